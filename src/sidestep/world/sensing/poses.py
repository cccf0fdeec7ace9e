"""Cuts a cycle into fixed poses, each of which stands for the sensor during some steps.

Without `travel`, a sensor looks only at whole steps, so a moving one gets the exact pose of each
step. Under `travel` it looks all the time. A pose then covers *all* the ground that the sensor
sweeps during its steps, so no route can slip between two poses. The steps are few enough that this
is at most about a tenth more ground than the sensor covers at one moment, and less where finer
poses cost little.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sidestep.scenario.schema import Sensor
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.cycles import Cycle, Span, opening_of, point_of

_GROWTH = 0.1
_MOST_REFINEMENT = 4
_FEW_POSES, _FEW_SIGHTINGS = 300, 300_000
"""A sensor's poses are made finer for as long as it has no more than these."""


class Pose(NamedTuple):
    """A still `sensor` that stands for a changing one during some `steps` of its cycle.

    Its position is projected. Its area must be grown by `slack` to hold all that the sensor sweeps,
    and its hazard multiplied by `weight`. That is under 1 only where a single step sweeps so much
    ground that a look at all of it would overstate the hazard.
    """

    sensor: Sensor
    steps: range
    slack: float = 0.0
    weight: float = 1.0


def poses_of(cycle: Cycle, ground: Ground, is_swept: bool) -> Iterator[Pose]:
    """Yield the poses of a cycle in order of time. `is_swept` says that there is `travel`."""
    refinement = _refinement(cycle, ground) if is_swept else 1.0
    for span in cycle.spans:
        if not (steps := span.steps):
            continue
        if span.begins == span.ends:
            yield Pose(span.ends, steps)
        elif not is_swept or span.ends.is_line:
            yield from (Pose(span.pose_at(step), range(step, step + 1)) for step in steps)
        else:
            count = min(math.ceil(refinement * _poses_needed(span, ground)), len(steps))
            cuts = [steps.start + len(steps) * part // count for part in range(count + 1)]
            # A step's look stands for the time from half a step before it to half a step after.
            times = [span.since, *(cut - 0.5 for cut in cuts[1:-1]), span.until]
            for own, (since, until) in zip(pairwise(cuts), pairwise(times), strict=True):
                yield _swept(span, range(*own), since, until)


def _refinement(cycle: Cycle, ground: Ground) -> float:
    """Return how many times more poses than it needs a sensor can cheaply be given."""
    left, bottom, right, top = ground.basemap.extent
    whole, poses, sightings = (right - left) * (top - bottom) or 1.0, 1.0, 1.0
    for span in (span for span in cycle.spans if span.begins != span.ends):
        count = min(_poses_needed(span, ground), len(span.steps))
        poses += count
        sightings += count * min(_area(span.ends, 0) / whole, 1) * len(ground.graph.neighbours)
    return max(min(_FEW_POSES / poses, _FEW_SIGHTINGS / sightings, _MOST_REFINEMENT), 1.0)


def _poses_needed(span: Span, ground: Ground) -> float:
    begins, ends, network = span.begins, span.ends, ground.network
    needed = [1 if begins.probability == ends.probability else 1 / _GROWTH]
    if begins.radius is not None and ends.radius is not None:
        radius = max(begins.radius, ends.radius) or network.spacing
        opening = min(opening_of(begins), opening_of(ends))
        turn = abs(span.turn) + abs(opening_of(ends) - opening_of(begins))
        # Shadows move with the sensor, and are worth drawing as finely as the network is.
        grain = network.spacing if isinstance(network, Lattice) else network.typical_length
        stride = min(_GROWTH * radius * min(math.radians(opening) / 2, 1), grain)
        needed += [
            turn / (_GROWTH * opening),
            abs(ends.radius - begins.radius) / (_GROWTH * radius),
            math.dist(point_of(begins), point_of(ends)) / stride,
        ]
    return max(needed)


def _swept(span: Span, steps: range, since: float, until: float) -> Pose:
    """Return the pose that covers all that the sensor sees between two times of a span."""
    first, middle, last = map(span.pose_at, (since, (since + until) / 2, until))
    if first.radius is None or last.radius is None:
        return Pose(middle, steps)
    turn = abs(span.turn) * (until - since) / (span.until - span.since)
    opening = min(max(opening_of(first), opening_of(last)) + turn, 360.0)
    grown = {"radius": max(first.radius, last.radius)}
    if middle.bearing is not None:
        grown["field_of_view"] = opening
    pose = middle.model_copy(update=grown)
    slack = math.dist(point_of(first), point_of(last)) / 2
    covered = _area(pose, slack)
    weight = min((1 + 2 * _GROWTH) * _area(middle, 0) / covered, 1.0) if covered else 1.0
    return Pose(pose, steps, slack, weight or 1.0)


def _area(pose: Sensor, slack: float) -> float:
    """Return about how much ground a circle or sector covers when it is grown by a distance."""
    radius, opening = pose.radius or 0.0, math.radians(opening_of(pose))
    return min(
        opening / 2 * (radius + slack) ** 2 + 2 * radius * slack, math.pi * (radius + slack) ** 2
    )


def with_true_distances(sensor: Sensor, slack: float) -> Sensor:
    """Return a pose whose chances by distance are the sensor's own under a margin of `slack`.

    A safety margin brings every agent that much nearer. A pose's slack must only grow its area.
    """
    rule = sensor.probability
    if slack and isinstance(rule, Sequence):
        rule = [(distance - slack, chance) for distance, chance in rule]
    elif slack and callable(own := rule):
        rule = lambda x, y, distance: own(x, y, distance + slack)  # noqa: E731
    return sensor.model_copy(update={"probability": rule})
