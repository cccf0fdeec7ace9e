"""What sensors see of an agent between vertices, judged at the point where it is at each step."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from sidestep.model.problem import TOLERANCE, Flags, Floats, Indices, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.network.arcs import ArcGeometry
from sidestep.world.network.barriers import coincidence
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.areas import ContinuousRegion, line_shape, sensor_shape
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.looks import LookIntervals

_POINTS_AT_ONCE = 2_000_000
_EPSILON = 1e-7  # as a fraction of an edge
_PARTS = 64  # a span of more steps than this is cut into so many parts


class _Spans(NamedTuple):
    """The steps `first` ... `last` of some arcs. A sensor's chance is constant in an even span."""

    arcs: Ints
    first: Ints
    last: Ints
    is_even: Flags

    def taking(self, which: Flags | Indices) -> "_Spans":
        return _Spans._make(column[which] for column in self)


def steps_under_way(geometry: ArcGeometry, arcs: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the arc, the step of the move and the position, for each step between two vertices."""
    owners, steps = expand_ranges(1, geometry.times_of(arcs))
    return arcs[owners], steps, geometry.points_at(arcs[owners], steps.astype(np.float64))


def intervals_at_steps(scenario: Scenario, ground: Ground, index: int) -> Iterator[LookIntervals]:
    """Yield the looks of a sensor with an area, for a batch of arcs at a time.

    The result is that of a point test at every step. But an even span needs only one such test, so
    the cost follows the number of distinct looks, and not the number of steps.
    """
    geometry, spans = ground.geometry, _spans_of(scenario, ground, index)
    tests = np.where(spans.is_even, 1, spans.last - spans.first + 1)
    arc_starts = np.flatnonzero(np.diff(spans.arcs, prepend=-1))
    batches = (np.cumsum(tests, dtype=np.int64) - tests)[arc_starts] // _POINTS_AT_ONCE
    for batch in np.split(np.arange(len(tests)), arc_starts[np.flatnonzero(np.diff(batches)) + 1]):
        own = spans.taking(batch)
        owners, first = expand_ranges(own.first, own.first + tests[batch])
        arcs, last = own.arcs[owners], np.where(own.is_even[owners], own.last[owners], first)
        points = geometry.points_at(arcs, first.astype(np.float64))
        chances = chances_at(scenario, ground, index, points)
        changes = np.diff(arcs, prepend=-1, append=-1) != 0
        changes[1:-1] |= np.diff(chances) != 0
        begins, ends = (np.flatnonzero(at & (chances > 0)) for at in (changes[:-1], changes[1:]))
        yield LookIntervals(arcs[begins], first[begins], last[ends], chances[begins])


def _spans_of(scenario: Scenario, ground: Ground, index: int) -> _Spans:
    """Return spans that hold every step under way near a sensor, in order of arc and time."""
    geometry, shape = ground.geometry, sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    arcs = geometry.arcs_of(ground.edge_index.near(shape.box(scenario.detection.margin)))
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
    gaps = shape.gaps(offsets)
    is_outside = gaps > margin + stray
    is_inside = margin + np.where(gaps > 0, -gaps, shape.depths(offsets)) > stray
    is_constant = scenario.detection.model == "binary" or isinstance(sensor.probability, float)
    is_uniform = is_constant and not (ground.sight and sensor.line_of_sight)
    is_even = (begins == ends) | is_outside | (is_inside & is_uniform)
    return is_even, is_inside & ~np.isin(edges, geometry.stops.edges)


class LineCrossings(NamedTuple):
    """Where arcs meet a line sensor: in the steps `first` ... `last` of each of the `arcs`.

    `vertices` holds the vertex at which they meet, or -1 if that is between vertices. `is_leaving`
    flags an arc that only leaves the line, and `is_barred` a place that is on a barrier.
    """

    arcs: Ints
    first: Ints
    last: Ints
    vertices: Ints
    is_leaving: Flags
    is_barred: Flags
    barred_vertices: Ints
    probability: float

    def looks(self, starts: Sequence[int]) -> LookIntervals:
        """Return one look for each step in which an agent moves onto or over the line.

        To leave the line is no look, so one passage over a vertex on it is one look. But nobody
        arrives on a start, so at a start that lies on a barrier the look goes with the delay.
        """
        on_barred_start = np.isin(self.vertices, np.intersect1d(self.barred_vertices, starts))
        seen = np.where(on_barred_start, self.is_barred, ~self.is_leaving) & (self.probability != 0)
        owners, steps = expand_ranges(self.first[seen], self.last[seen] + 1)
        arcs, steps = np.unique(np.column_stack([self.arcs[seen][owners], steps]), axis=0).T.copy()
        return LookIntervals(arcs, steps, steps, np.full(len(arcs), self.probability, np.float64))


def crossings_of(scenario: Scenario, ground: Ground, index: int) -> LineCrossings:
    """Return the places at which arcs meet a line sensor."""
    sensor, geometry = scenario.sensors[index], ground.geometry
    assert sensor.line
    probability = sensor.probability if isinstance(sensor.probability, float | int) else 1.0
    line = line_shape(scenario, ground.basemap, sensor.line, ("sensors", index, "line"))
    met = ground.edge_index.intersections(segments_of(shapely.get_parts(line))[0])
    enters, is_barred = _onto_barriers(ground, met.edges, met.enters)
    leaves, _ = _onto_barriers(ground, met.edges, met.leaves)
    at_ends = [met.leaves < _EPSILON, met.enters > 1 - _EPSILON]
    vertices = np.select(
        at_ends, [geometry.edges.tails[met.edges], geometry.edges.heads[met.edges]], -1
    )
    # A contact on a narrow gate goes with the gate.
    gates = np.flatnonzero(~np.isnan(geometry.stops.gates[:, 0]))
    near = coincidence(ground.network.spacing)
    gates = gates[shapely.dwithin(line, shapely.points(geometry.stops.gates[gates]), near)]
    edges = np.append(met.edges, geometry.stops.edges[gates])
    enters, leaves = (
        np.append(fractions, geometry.stops.fractions[gates]) for fractions in (enters, leaves)
    )
    arcs = np.concatenate([geometry.arcs[2 * edges], geometry.arcs[2 * edges + 1]])
    exists = arcs >= 0
    first, last = (
        geometry.steps_at(arcs[exists], np.concatenate(fractions)[exists])
        for fractions in ([enters, leaves], [leaves, enters])
    )

    def by_arc(values: ArrayLike, at_gates: int = 0) -> Any:
        both_ways = np.broadcast_to(values, (2, len(vertices)))
        padded = np.pad(both_ways, [(0, 0), (0, len(gates))], constant_values=at_gates)
        return padded.ravel()[exists]

    return LineCrossings(
        arcs=arcs[exists],
        first=first,
        last=last,
        vertices=by_arc(vertices, at_gates=-1),
        is_leaving=by_arc(at_ends),
        is_barred=by_arc(is_barred),
        barred_vertices=vertices[is_barred & (vertices >= 0)],
        probability=probability,
    )


def _onto_barriers(ground: Ground, edges: Ints, fractions: Floats) -> tuple[Floats, Flags]:
    """Move intersections onto a barrier that is almost there, and flag those that were moved.

    A cable that was drawn along a fence is then met exactly where the fence is.
    """
    stops, points_at = ground.geometry.stops, ground.geometry.edges.points_at
    first, stop = np.searchsorted(stops.edges, [edges, edges + 1])
    owners, near = expand_ranges(first, stop)
    gaps = points_at(edges[owners], fractions[owners]) - points_at(
        edges[owners], stops.fractions[near]
    )
    same = np.hypot(*gaps.T) <= coincidence(ground.network.spacing)
    fractions = fractions.copy()
    fractions[owners[same]] = stops.fractions[near[same]]
    return fractions, np.isin(np.arange(len(fractions)), owners[same])
