"""Turns the segments that a sensor sees into its looks, step by step.

A step stands for the half step on either side of it. It gets the hazard, -ln(1 - p), of all that is
seen in that time, so a look at one point never decides for the ground between two points. Steps
that are much alike share their mean, which keeps the sum and makes one interval.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.network.arcs import ArcGeometry, ArcTiming, BarrierStops, timing_of
from sidestep.world.sensing.looks import LookIntervals

_VERGE = 1 / 6
"""The part of a step by which a segment grows, which is all that three looks a step could add."""
_LEVELS = 256  # to each doubling of hazard; rounding up to them lets runs share rows
_ALIKE, _ALIKE_TOGETHER = 1.35, 1.1
_FAINT = 1e-5  # a difference in the risk of a step that is not worth a run


class Weighing(NamedTuple):
    """How a sensor's hazard is averaged over a step: as a *weight*, which is its `power`.

    The power is the detection threshold, so that two sensors that see the same part of a step are
    together not made less dangerous than they are.
    """

    power: float
    looks_per_step: float


class SeenEdges(NamedTuple):
    """The weights of what sensors see of edges, however long those take to walk.

    Each row is one sensor's view of the edge `edges[row]`. Its segments are those from
    `starts[row]` up to `starts[row + 1]`, and each lies between the fractions `begins` and `ends`.
    `at_stops` has a weight for each barrier stop of the edge, from `stop_starts[row]` on.
    `at_ends[row]` holds the weights on the edge's tail and head.
    """

    edges: Ints
    starts: Ints
    stop_starts: Ints
    at_ends: Annotated[Floats, 2]
    begins: Floats
    ends: Floats
    weights: Floats
    at_stops: Floats


def weights_of(probabilities: Floats, power: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray((-np.log1p(-probabilities)) ** power)


def intervals_along(
    geometry: ArcGeometry, seen: SeenEdges, rows: Ints, constants: Floats, weighing: Weighing
) -> tuple[LookIntervals, Ints]:
    """Return the intervals in which sensors look along some rows, and how many each row has.

    `constants[i]` is the weight of the whole area of the sensor of `rows[i]`, or NaN if it varies.
    An arc of one step has no step under way. It gets an interval in step 1 if its head is unseen
    and the look at its tail stands for less hazard than the arc has.
    """
    longest = geometry.times_of(geometry.arcs_of(seen.edges.take(rows))).max(initial=1)
    steps, counts = np.empty((longest + 2, 2)), np.empty(len(rows), np.int32)
    capacity, count = -1, 4 * len(rows) + 64
    while count > capacity:
        capacity = count
        arcs, first, last = (np.empty(capacity, np.int32) for _ in range(3))
        intervals = LookIntervals(arcs, first=first, last=last, probabilities=np.empty(capacity))
        count = _fill_intervals(geometry, seen, rows, constants, weighing, steps, intervals, counts)
    return LookIntervals._make(column[:count] for column in intervals), counts


@compiled(allocates=False)
def _fill_intervals(
    geometry: ArcGeometry,
    seen: SeenEdges,
    rows: Ints,
    constants: Floats,
    weighing: Weighing,
    steps: Annotated[Floats, 2],
    intervals: LookIntervals,
    counts: Ints,
) -> int:
    """Fill in the intervals and return their number. `steps` is scratch space."""
    count = 0
    for i, row in enumerate(rows):
        before = count
        for backward in range(2):
            arc = geometry.arcs[2 * seen.edges[row] + backward]
            if arc >= 0:
                time = _weigh_steps(geometry, arc, seen, row, steps)
                at_tail, at_head = seen.at_ends[row, backward], seen.at_ends[row, 1 - backward]
                last = _leave_to_vertices(steps, time, at_tail, at_head)
                count = _merge(arc, steps, last, weighing, constants[i], count, intervals)
        counts[i] = count - before
    return count


@inner
def _weigh_steps(geometry: ArcGeometry, arc: int, seen: SeenEdges, row: int, steps: Floats) -> int:
    """Weigh each step of an arc by what is seen of the walk and of the delays. Returns its time."""
    weights, first, stop = seen.weights, seen.starts[row], seen.starts[row + 1]
    has_stops = seen.stop_starts[row] < seen.stop_starts[row + 1]
    timing, stops = timing_of(geometry, arc, has_stops), geometry.stops
    for step in range(timing.steps + 1):
        steps[step, 0] = steps[step, 1] = 0.0
    verge = _VERGE / timing.walking
    for i in range(first, stop):
        if weights[i] == 0:
            continue
        begins, ends = seen.begins[i], seen.ends[i]
        if i == first or begins - seen.ends[i - 1] > 1e-9 or weights[i - 1] == 0:
            begins -= verge
        if i == stop - 1 or seen.begins[i + 1] - ends > 1e-9 or weights[i + 1] == 0:
            ends += verge
        if timing.backward:
            begins, ends = 1 - ends, 1 - begins
        since, until = max(begins, 0.0) * timing.walking, min(ends, 1.0) * timing.walking
        delayed = 0
        for passed in range(timing.stop - timing.first):
            barrier, reached = _stop_on(stops, timing, passed)
            if reached < until:
                _weigh(steps, since + delayed, reached + delayed, weights[i])
                since, delayed = max(since, reached), delayed + stops.steps[barrier]
        _weigh(steps, since + delayed, until + delayed, weights[i])
    delayed = 0
    for passed in range(timing.stop - timing.first):
        barrier, reached = _stop_on(stops, timing, passed)
        since, delayed = reached + delayed, delayed + stops.steps[barrier]
        # The barrier itself says whether a delay is seen. How well is the same as for the walk
        # through that place, if any of it is seen, so that the two have one rate.
        weight = seen.at_stops[seen.stop_starts[row] + barrier - timing.first]
        fraction, least = stops.fractions[barrier], verge
        for i in range(first, stop if weight > 0 else first):
            gap = max(seen.begins[i] - fraction, fraction - seen.ends[i])
            if gap < least and weights[i] > 0:
                weight, least = weights[i], gap
        if weight > 0:
            _weigh(steps, since, reached + delayed, weight)
    return timing.steps


@inner
def _stop_on(stops: BarrierStops, timing: ArcTiming, passed: int) -> tuple[int, float]:
    """Return the stop that comes after so many others, and the steps of walking up to it."""
    if timing.backward:
        return timing.stop - 1 - passed, (
            1 - stops.fractions[timing.stop - 1 - passed]
        ) * timing.walking
    return timing.first + passed, stops.fractions[timing.first + passed] * timing.walking


@inner
def _weigh(steps: Floats, since: float, until: float, weight: float) -> None:
    """Add a weight to the steps between two times, and note it as the greatest if it is."""
    for step in range(int(since + 0.5), int(until + 0.5) + 1):
        fraction = min(until, step + 0.5) - max(since, step - 0.5)
        if fraction > 0:
            steps[step, 0] += weight * fraction
            steps[step, 1] = max(steps[step, 1], weight)


@inner
def _leave_to_vertices(steps: Floats, time: int, at_tail: float, at_head: float) -> int:
    """Move inward the weight that the looks at an arc's ends do not already stand for.

    The look at a vertex stands for half a step on each side. The result is the last step that may
    be in an interval.
    """
    if time == 1:
        steps[1, 0], steps[1, 1] = steps[0, 0] + steps[1, 0], max(steps[0, 1], steps[1, 1])
        return int(at_head == 0 and steps[1, 0] > at_tail / 2 * (1 + 1e-9))
    for end, inward, looked in ((0, 1, at_tail), (time + 0, time - 1, at_head)):
        if steps[end, 0] == math.inf or steps[end, 0] > looked / 2 * (1 + 1e-9):
            steps[inward, 0] += steps[end, 0] - (looked / 2 if looked < math.inf else 0.0)
            steps[inward, 1] = max(steps[inward, 1], steps[end, 1])
    return time - 1


@inner
def _merge(
    arc: int,
    steps: Floats,
    last: int,
    weighing: Weighing,
    constant: float,
    count: int,
    intervals: LookIntervals,
) -> int:
    # A lone sensor's hazards simply add up, so a step that is only partly seen may join the rest.
    alone = weighing.power == 1
    column, ratio = (1, _ALIKE) if alone else (0, _ALIKE_TOGETHER**weighing.power)
    faint, step = _FAINT / weighing.looks_per_step, 1
    while step <= last:
        first, total = step, steps[step, 0]
        low = high = steps[step, column]
        step += 1
        if total == 0:
            continue
        while step <= last and steps[step, 0] > 0:
            low, high = min(low, steps[step, column]), max(high, steps[step, column])
            if high > low * ratio + faint:
                break
            total += steps[step, 0]
            step += 1
        if count < len(intervals.arcs):
            intervals.arcs[count], intervals.first[count], intervals.last[count] = (
                arc,
                first,
                step - 1,
            )
            intervals.probabilities[count] = _probability(
                total / (step - first), weighing.power, constant
            )
        count += 1
    return count


@inner
def _probability(weight: float, power: float, constant: float) -> float:
    if weight == math.inf:
        return 1.0
    if abs(weight - constant) <= 1e-9 * weight:
        return -math.expm1(-(constant ** (1 / power)))
    level = np.ceil(np.log2(weight) / power * _LEVELS)
    return -math.expm1(-np.exp2(level / _LEVELS))
