"""How a plan gets past the sensors that change: when they could see it, and why it waits."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from sidestep.model.effects import effects_at
from sidestep.model.glimpses import Glimpses, glimpses_along, live_glimpses
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute

_SPREADS_THAT_COUNT = 3
_NEARLY_CERTAIN = 1 - 1e-9


class Encounter(NamedTuple):
    """A changing sensor's intervals of steps on one plan, each as its first and its last step.

    An agent is on ground that the sensor covers at some time while `within_reach`, and on ground
    that it covers just then while `in_view`. Neither allows for actions.
    """

    sensor: int
    within_reach: list[tuple[int, int]]
    in_view: list[tuple[int, int]]


def encounters_of(plan: EvaluatedPlan) -> list[Encounter]:
    """Return an encounter for each changing sensor that could see a plan at some start time."""
    clock, found = plan.world.problem.clock, dict[int, Encounter]()
    if clock is None:
        return []
    for route in plan.routes:
        glimpses = _glimpses_of(route)
        columns = clock.poses.sensors[glimpses.poses], glimpses.first, glimpses.last
        for sensor, first, last in zip(*(column.tolist() for column in columns), strict=True):
            found.setdefault(sensor, Encounter(sensor, [], [])).within_reach.append((first, last))
        live = live_glimpses(clock.poses, glimpses, plan.replay.start_time or 0)
        for first, last, sensor, *_ in live:
            found[sensor].in_view.append((first, last))
    return [Encounter(s, _merged(near), _merged(seen)) for s, near, seen in sorted(found.values())]


def waited_for(plan: EvaluatedPlan, route: EvaluatedRoute, first: int, last: int) -> list[int]:
    """Return the changing sensors that would see more of a route if it left out one of its waits.

    The wait lasts from step `first` to step `last`. The way up to the next wait is judged first,
    since a later wait could make up for this one. Agents who cannot time sensors wait for none.
    """
    clock, judged = plan.world.problem.clock, plan.replay
    if clock is None or judged.means or judged.start_time is None:
        return []
    glimpses, stays = _glimpses_of(route), route.route.stays
    due = judged.last_timely_step + _SPREADS_THAT_COUNT * judged.spread
    halts = stays.first[(stays.last > stays.first) & (stays.first > last)]

    def hazards(until: int, start_time: int) -> Counter[int]:
        own = glimpses._replace(
            first=np.maximum(glimpses.first, last + 1), last=np.minimum(glimpses.last, until)
        )
        total = Counter[int]()
        for since, through, sensor, chance, _ in live_glimpses(clock.poses, own, start_time):
            if since <= through and sensor not in effects_at(judged.effects, since)[0]:
                hazard = -math.log1p(-min(chance, _NEARLY_CERTAIN))
                total[sensor] += (through - since + 1) * math.ceil(hazard * 1e6)
        return total

    for until in np.minimum([*halts[:1], due], due).tolist():
        hurried = hazards(until, judged.start_time - (last - first))
        if gained := hurried - hazards(until, judged.start_time):
            return sorted(gained)
    return []


def _glimpses_of(route: EvaluatedRoute) -> Glimpses:
    problem = route.world.problem
    return glimpses_along(problem, route.route, problem.find_arcs(route.route.columns.arcs))


def _merged(intervals: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(intervals):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged
