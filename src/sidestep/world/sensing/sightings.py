"""Works out what every pose of the changing sensors sees, which gives a problem's `Clock`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Clock, Floats, Poses, Sightings
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import Fault, InputError
from sidestep.support.limits import MAX_POSES
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.cycles import Cycle
from sidestep.world.sensing.footprints import NO_FOOTPRINT, Footprint
from sidestep.world.sensing.looks import LookIntervals, filed_by_arc
from sidestep.world.sensing.poses import Pose, poses_of, with_true_distances

Seen = tuple[Footprint, LookIntervals]
"""What one sensor sees of the vertices, and of the arcs."""


class Posed(NamedTuple):
    """One changing sensor's poses, and what each of them sees."""

    cycle: Cycle
    poses: list[Pose]
    seen: list[Seen]


def posed(
    scenario: Scenario,
    ground: Ground,
    cycle: Cycle,
    crossings: LookIntervals,
    see: Callable[[Scenario], list[Seen]],
) -> Posed:
    """Return the poses of a cycle, and what they see.

    `crossings` are the looks of a line sensor, at any probability. `see` gives what each sensor of
    a scenario sees, if they are all still.
    """
    poses = list(islice(poses_of(cycle, ground, bool(scenario.travel)), MAX_POSES + 1))
    if len(poses) > MAX_POSES:
        found = f"it would have to be cut into more than {MAX_POSES:,} poses"
        hint = "give it fewer or shorter movements, or use a coarser mesh or step"
        raise error_at(scenario, ("sensors", cycle.sensor), Fault(found, hint=hint))
    poses.sort(key=lambda pose: pose.slack > 0)
    if scenario.sensors[cycle.sensor].is_line:
        return Posed(cycle, poses, [(NO_FOOTPRINT, _crossed(crossings, pose)) for pose in poses])
    return Posed(cycle, poses, list(_seen_from(scenario, ground, cycle.sensor, poses, see)))


def clock_of(changing: Sequence[Posed], ground: Ground) -> Clock:
    """Return the clock of some changing sensors, with the start time left open."""
    rows = [
        (sensor, length, (pose.steps.start - phase) % length, len(pose.steps), pose.sensor.is_line)
        for (sensor, length, phase, _), poses, _ in changing
        for pose in poses
    ]
    sensors, lengths, opens, durations, are_lines = np.array(rows, np.int32).reshape(-1, 5).T.copy()
    seen = [own for each in changing for own in each.seen]
    intervals = dict(enumerate(own for _, own in seen))
    return Clock(
        Poses(sensors, lengths, opens, durations, are_lines.astype(np.bool_)),
        at_vertices=coverage_of([footprint for footprint, _ in seen], ground.network.count),
        on_arcs=Sightings(*filed_by_arc(intervals, len(ground.graph.neighbours))),
    )


def _crossed(crossings: LookIntervals, pose: Pose) -> LookIntervals:
    chance = 1.0 if pose.sensor.probability is None else pose.sensor.probability
    if not chance:
        return LookIntervals()
    return crossings._replace(probabilities=np.full(len(crossings.arcs), chance, np.float64))


def _seen_from(
    scenario: Scenario,
    ground: Ground,
    index: int,
    poses: Sequence[Pose],
    see: Callable[[Scenario], list[Seen]],
) -> Iterator[Seen]:
    """Yield what each pose of one sensor sees. Those that have some slack all get the greatest."""
    for _, group in groupby(poses, key=lambda pose: pose.slack > 0):
        alike = list(group)
        slack = max(pose.slack for pose in alike)
        places = ground.frame.to_user(np.array([pose.sensor.at for pose in alike])).tolist()
        sensors = [
            with_true_distances(pose.sensor, slack).model_copy(update={"at": tuple(at)})
            for pose, at in zip(alike, places, strict=True)
        ]
        margin = {"margin": scenario.detection.margin + slack}
        update = {"sensors": sensors, "detection": scenario.detection.model_copy(update=margin)}
        try:
            with quietly():  # a warning about one pose among hundreds would mislead
                seen = see(scenario.model_copy(update=update))
        except InputError as error:
            fault = replace(error.faults[0], field=(), file=None, line=None)
            raise error_at(scenario, ("sensors", index), fault) from None
        for pose, (footprint, own) in zip(alike, seen, strict=True):
            yield (
                footprint._replace(probabilities=_weighted(footprint.probabilities, pose.weight)),
                own._replace(probabilities=_weighted(own.probabilities, pose.weight)),
            )


def _weighted(chances: Floats, weight: float) -> Floats:
    """Return the chances whose hazards are `weight` times as great. Certainty stays certain."""
    return chances if weight == 1 else np.asarray(1 - (1 - chances) ** weight)
