"""What sensors see of an agent between vertices, judged at the point where it is at each step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Indices, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.readers.crs.systems import grown
from sidestep.scenario.model import Scenario
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.areas import ContinuousRegion, sensor_shape
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.looks import LookIntervals

_POINTS_AT_ONCE = 2_000_000
_PARTS = 64  # a span of more steps than this is cut into so many parts


class _Spans(NamedTuple):
    """The steps `first` ... `last` of some arcs. A sensor's chance is constant in an even span."""

    arcs: Ints
    first: Ints
    last: Ints
    is_even: Flags

    def taking(self, which: Flags | Indices) -> "_Spans":
        return _Spans._make(column[which] for column in self)


def places_at(ground: Ground, arcs: Ints, steps: Ints) -> tuple[Floats, Floats]:
    """Return where an agent is in some steps of arcs, and the slack that `chances_at` takes."""
    geometry = ground.geometry
    fractions = geometry.fractions_at(arcs, steps.astype(np.float64))
    points = geometry.edges.points_at(geometry.half_edges[arcs] >> 1, fractions)
    return points, np.where(geometry.has_a_stop(arcs, fractions, fractions), ground.tolerance, 0.0)


def intervals_at_steps(scenario: Scenario, ground: Ground, index: int) -> Iterator[LookIntervals]:
    """Yield the looks of a sensor with an area, for a batch of arcs at a time.

    The result is that of a point test at every step. But an even span needs only one such test, so
    the cost follows the number of distinct looks, and not the number of steps.
    """
    spans = _spans_of(scenario, ground, index)
    tests = np.where(spans.is_even, 1, spans.last - spans.first + 1)
    arc_starts = np.flatnonzero(np.diff(spans.arcs, prepend=-1))
    batches = (np.cumsum(tests, dtype=np.int64) - tests)[arc_starts] // _POINTS_AT_ONCE
    for batch in np.split(np.arange(len(tests)), arc_starts[np.flatnonzero(np.diff(batches)) + 1]):
        own = spans.taking(batch)
        owners, first = expand_ranges(own.first, own.first + tests[batch])
        arcs, last = own.arcs[owners], np.where(own.is_even[owners], own.last[owners], first)
        chances = chances_at(scenario, ground, index, *places_at(ground, arcs, first))
        changes = np.diff(arcs, prepend=-1, append=-1) != 0
        changes[1:-1] |= np.diff(chances) != 0
        begins, ends = (np.flatnonzero(at & (chances > 0)) for at in (changes[:-1], changes[1:]))
        yield LookIntervals(arcs[begins], first[begins], last[ends], chances[begins])


def _spans_of(scenario: Scenario, ground: Ground, index: int) -> _Spans:
    """Return spans that hold every step under way near a sensor, in order of arc and time."""
    geometry, shape = ground.geometry, sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    box = grown(shape.box(scenario.detection.margin), ground.tolerance)
    arcs = geometry.arcs_of(ground.edge_index.near(box))
    last = geometry.times_of(arcs) - 1
    spans = _Spans(arcs, np.ones_like(arcs), last, np.zeros(len(arcs), np.bool_)).taking(last > 0)
    is_open = spans.last > _PARTS
    while is_open.any():
        counts = np.where(is_open, _PARTS, 1)
        owners, parts = expand_ranges(0, counts)
        spans, counts, is_open = spans.taking(owners), counts[owners], is_open[owners]
        steps = (spans.last - spans.first + 1).astype(np.int64)
        first, stop = (spans.first + steps * part // counts for part in (parts, parts + 1))
        spans = spans._replace(first=first.astype(np.int32), last=(stop - 1).astype(np.int32))
        is_even, is_varied = _judged(scenario, ground, index, shape, spans.taking(is_open))
        spans.is_even[is_open] = is_even
        is_open[is_open] = ~(is_even | is_varied)
        is_open &= stop - first > _PARTS
    return spans


def _judged(
    scenario: Scenario, ground: Ground, index: int, shape: ContinuousRegion, spans: _Spans
) -> tuple[Flags, Flags]:
    """Return which spans are sure to be even, and in which it is no use to look for even parts.

    Throughout a span, the agent is within half the length walked of the span's middle. If the
    boundary of the area is farther from that middle, the span is wholly inside or wholly outside.
    """
    geometry, sensor = ground.geometry, scenario.sensors[index]
    margin, edges = scenario.detection.margin, geometry.half_edges[spans.arcs] >> 1
    begins, ends = (
        geometry.fractions_at(spans.arcs, steps.astype(np.float64))
        for steps in (spans.first, spans.last)
    )
    offsets = geometry.edges.points_at(edges, (begins + ends) / 2) - shape.centre
    # This is far more than the tolerance that any shape gives to its boundary.
    epsilon = 100 * (ground.edge_index.tolerance + TOLERANCE * (shape.reach + margin))
    stray = np.abs(ends - begins) / 2 * geometry.edges.lengths(edges) + epsilon
    stray += ground.tolerance * geometry.has_a_stop(spans.arcs, begins, ends)
    gaps = shape.gaps(offsets)
    is_outside = gaps > margin + stray
    is_inside = margin + np.where(gaps > 0, -gaps, shape.depths(offsets)) > stray
    is_constant = scenario.detection.model == "binary" or isinstance(sensor.probability, float)
    is_uniform = is_constant and not (ground.sight and sensor.line_of_sight)
    is_even = (begins == ends) | is_outside | (is_inside & is_uniform)
    return is_even, is_inside & ~np.isin(edges, geometry.stops.edges)
