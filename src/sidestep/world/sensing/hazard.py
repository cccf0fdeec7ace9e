"""Turns the segments that a sensor sees into its looks, step by step.

A step stands for the half step on either side of it. It gets the hazard, -ln(1 - p), of all that is
seen in that time, so a look at one point never decides for the ground between two points. Steps
that are much alike share their mean, which keeps the sum and makes one interval.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.network.arcs import ArcGeometry, ArcTiming, BarrierStops, timing_of
from sidestep.world.sensing.looks import LookIntervals
from sidestep.world.sensing.visible_segments import Segments

_VERGE = 1 / 6
"""The part of a step by which a segment grows, which is all that three looks a step could add."""
_LEVELS = 256  # to each doubling of hazard; rounding up to them lets runs share rows
_ALIKE, _ALIKE_TOGETHER = 1.35, 1.1
_FAINT = 1e-5  # a difference in the risk of a step that is not worth a run


class Weighing(NamedTuple):
    """How a sensor's hazard is averaged over a step: as a *weight*, which is its `power`.

    The power is the detection threshold, so that two sensors that see the same part of a step are
    together not made less dangerous than they are. `at_vertex` is the sensor's weight on each
    vertex, and `at_stop` at each barrier stop. `constant` is the weight of its whole area, or NaN
    if that varies.
    """

    power: float
    looks_per_step: float
    constant: float
    at_vertex: Floats
    at_stop: Floats


def weights_of(probabilities: Floats, power: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray((-np.log1p(-probabilities)) ** power)


def intervals_along(
    geometry: ArcGeometry,
    edges: Ints,
    segments: Segments,
    weights: Floats,
    weighing: Weighing,
    longest: int,
) -> LookIntervals:
    """Return the intervals in which a sensor looks along some edges, of at most `longest` steps.

    An arc of one step has no step under way. It gets an interval in step 1 if its head is unseen
    and the look at its tail stands for less hazard than the arc has.
    """
    steps, stopped = np.empty((longest + 2, 2)), geometry.stops.edges[weighing.at_stop > 0]
    is_seen = np.zeros(len(edges), np.bool_)
    is_seen[np.searchsorted(edges, segments.edges)] = True
    edges = edges[is_seen | np.isin(edges, stopped)]
    capacity, count = -1, 2 * len(weights)
    while count > capacity:
        capacity = count
        arcs, first, last = (np.empty(capacity, np.int32) for _ in range(3))
        intervals = LookIntervals(arcs, first=first, last=last, probabilities=np.empty(capacity))
        count = _fill_intervals(geometry, edges, segments, weights, weighing, steps, intervals)
    return LookIntervals._make(column[:count].copy() for column in intervals)


@compiled(allocates=False)
def _fill_intervals(
    geometry: ArcGeometry,
    edges: Ints,
    segments: Segments,
    weights: Floats,
    weighing: Weighing,
    steps: Floats,
    intervals: LookIntervals,
) -> int:
    """Fill in the intervals and return their number. `steps` is scratch space."""
    count = first = stop = 0
    for edge in edges:
        while stop < len(weights) and segments.edges[stop] == edge:
            stop += 1
        ends = (
            weighing.at_vertex[geometry.edges.tails[edge]],
            weighing.at_vertex[geometry.edges.heads[edge]],
        )
        for backward in range(2):
            arc = geometry.arcs[2 * edge + backward]
            if arc >= 0:
                time = _weigh_steps(geometry, arc, segments, weights, first, stop, weighing, steps)
                last = _leave_to_vertices(steps, time, ends[backward], ends[1 - backward])
                count = _merge(arc, steps, last, weighing, count, intervals)
        first = stop
    return count


@inner
def _weigh_steps(
    geometry: ArcGeometry,
    arc: int,
    segments: Segments,
    weights: Floats,
    first: int,
    stop: int,
    weighing: Weighing,
    steps: Floats,
) -> int:
    """Weigh each step of an arc by what is seen of the walk and of the delays. Returns its time."""
    timing, stops = timing_of(geometry, arc), geometry.stops
    for step in range(timing.steps + 1):
        steps[step, 0] = steps[step, 1] = 0.0
    verge = _VERGE / timing.walking
    for i in range(first, stop):
        if weights[i] == 0:
            continue
        begins, ends = segments.begins[i], segments.ends[i]
        if i == first or begins - segments.ends[i - 1] > 1e-9 or weights[i - 1] == 0:
            begins -= verge
        if i == stop - 1 or segments.begins[i + 1] - ends > 1e-9 or weights[i + 1] == 0:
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
        weight, fraction, least = weighing.at_stop[barrier], stops.fractions[barrier], verge
        for i in range(first, stop if weight > 0 else first):
            gap = max(segments.begins[i] - fraction, fraction - segments.ends[i])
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
    arc: int, steps: Floats, last: int, weighing: Weighing, count: int, intervals: LookIntervals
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
            intervals.probabilities[count] = _probability(total / (step - first), weighing)
        count += 1
    return count


@inner
def _probability(weight: float, weighing: Weighing) -> float:
    if weight == math.inf:
        return 1.0
    if abs(weight - weighing.constant) <= 1e-9 * weight:
        return -math.expm1(-(weighing.constant ** (1 / weighing.power)))
    level = np.ceil(np.log2(weight) / weighing.power * _LEVELS)
    return -math.expm1(-np.exp2(level / _LEVELS))
