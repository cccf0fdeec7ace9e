"""By how much a plan escapes the sensors that it does not pay for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sidestep.analysis.sensitivity.exposure import Exposure
from sidestep.model.findings import Clearance
from sidestep.model.problem import Flags, Floats
from sidestep.scenario.model import sensor_name


class _Slack(NamedTuple):
    """Whether one sensor counts at each look, and the growth or move that would change that."""

    counts: Flags
    growth: Floats
    move: Floats


def clearance(exposure: Exposure) -> Clearance | None:
    """Return how far every area can grow before one more sensor counts against a step."""
    return _narrowest(exposure, lambda slack: slack.growth)


def knockout_clearance(exposure: Exposure) -> Clearance | None:
    """Return how far the knockouts can fall short before one more sensor counts against a step."""
    return _narrowest(exposure, lambda slack: slack.move)


def _narrowest(exposure: Exposure, slack_of: Callable[[_Slack], Floats]) -> Clearance | None:
    """Return the least slack at any look, or None if there is no limit.

    Below the threshold it takes several more sensors, and the last of them sets the distance.
    """
    looks, threshold = len(exposure.steps), exposure.threshold
    if not looks or threshold > len(exposure.regions):
        return None
    counting = np.zeros(looks, np.intp)
    slacks, sensors = np.full((threshold, looks), np.inf), np.zeros((threshold, looks), np.intp)
    for index in exposure.regions:
        slack = _slack(exposure, index)
        counting += slack.counts
        slacks = np.vstack([slacks, slack_of(slack)])
        sensors = np.vstack([sensors, np.full(looks, index)])
        least = np.argsort(slacks, axis=0, kind="stable")[:threshold]
        slacks, sensors = (np.take_along_axis(rows, least, axis=0) for rows in (slacks, sensors))
    decisive = np.maximum(threshold - counting, 1) - 1, np.arange(looks)
    look = int(slacks[decisive].argmin())
    if (distance := float(slacks[decisive][look])) == np.inf:
        return None
    agent = exposure.scenario.agents[exposure.agents[look]].name
    sensor = sensor_name(exposure.scenario, int(sensors[decisive][look]))
    return Clearance(distance, agent=agent, step=int(exposure.steps[look]), sensor=sensor)


def _slack(exposure: Exposure, index: int) -> _Slack:
    region, centre, vertices = exposure.regions[index], exposure.centres[index], exposure.vertices
    offsets = exposure.points - centre
    spare = np.full(len(vertices), -np.inf)
    for knockout in exposure.knockouts_of(index):
        if knockout.region.holds_offsets(knockout.offset, knockout.vertex)[0]:
            spare[knockout.spans] = np.maximum(
                spare[knockout.spans], knockout.region.depths(knockout.offset)
            )
    in_view = exposure.open_to(index) & (exposure.factors > 0)
    in_view[in_view] = exposure.in_view(index, centre, np.flatnonzero(in_view))
    inside, live = region.holds_offsets(offsets, vertices), spare < 0
    return _Slack(
        counts=in_view & inside & live,
        growth=np.where(in_view & ~inside & live, region.gaps(offsets), np.inf),
        move=np.where(in_view & inside & ~live, spare, np.inf),
    )
