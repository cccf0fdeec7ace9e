"""Tells which edge each arc follows, and where an agent on it is at any time.

An agent keeps an even pace along an arc, except that it stands still at each barrier.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import TOLERANCE, Adjacency, Flags, Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.edges import Edges


class BarrierStops(NamedTuple):
    """The places at which edges cross barriers, in order along each edge, and the delays."""

    edges: Ints = np.empty(0, np.int32)
    fractions: Floats = np.empty(0)
    steps: Ints = np.empty(0, np.int32)
    obstacles: Ints = np.empty(0, np.int32)


class ArcGeometry(NamedTuple):
    """The arcs of a graph together with the edges that they follow.

    Half-edge `2 * edge` runs from an edge's tail to its head, and the next half-edge runs back.
    `half_edges[arc]` is the one that an arc follows. `arcs[half_edge]` is that arc again, or -1 if
    the edge cannot be walked in that direction.
    """

    edges: Edges
    graph: Adjacency
    half_edges: Ints
    arcs: Ints
    stops: BarrierStops

    def times_of(self, arcs: Ints) -> Ints:
        return np.ones(len(arcs), np.int32) if self.graph.is_plain else self.graph.times[arcs]

    def arcs_of(self, edges: Ints) -> Ints:
        """Return the arcs that follow some edges, in either direction."""
        arcs = self.arcs.reshape(-1, 2)[edges].ravel()
        return arcs[arcs >= 0]

    def points_at(self, arcs: Ints, times: Floats) -> Floats:
        """Return where an agent is on each arc, so many steps after setting out."""
        return self.edges.points_at(self.half_edges[arcs] >> 1, self.fractions_at(arcs, times))

    def fractions_at(self, arcs: Ints, times: Floats) -> Floats:
        """Return the same as `points_at`, as a fraction of each arc's edge from its tail."""
        fractions = np.empty(len(arcs))
        _fill_fractions(self, arcs, np.asarray(times, np.float64), fractions)
        return fractions

    def steps_at(self, arcs: Ints, fractions: Floats) -> Ints:
        """Return the step in which an agent on each arc first gets to a fraction of its edge."""
        times = np.empty(len(arcs))
        _fill_times(self, arcs, fractions, times)
        return np.maximum(np.ceil(times - 1e-6), 1).astype(np.int32)

    def has_a_stop(self, arcs: Ints, ones: Floats, others: Floats) -> Flags:
        """Return whether each arc's edge has a barrier at or between two fractions of it."""
        edges = self.half_edges[arcs] >> 1
        owners, stops = expand_ranges(*np.searchsorted(self.stops.edges, [edges, edges + 1]))
        off_middle = np.abs(self.stops.fractions[stops] - (ones + others)[owners] / 2)
        is_there = off_middle < np.abs(ones - others)[owners] / 2 + TOLERANCE
        return np.bincount(owners[is_there], minlength=len(arcs)) > 0

    def corners(self, arc: int) -> list[int]:
        """Return the numbers of an arc's points, in the order in which they are passed."""
        edge, backward = divmod(int(self.half_edges[arc]), 2)
        return self.edges.corners(edge)[:: -1 if backward else 1]


def arcs_along(edges: Edges, is_open: Flags, vertex_count: int) -> ArcGeometry:
    """Return the arcs that follow some edges, as yet with no stops and of one step each.

    `is_open[edge]` says whether there is an arc from its tail, and whether there is one back.
    """
    starts = rows_for((edges.tails[is_open[:, 0]], edges.heads[is_open[:, 1]]), vertex_count)
    neighbours, half_edges = np.empty((2, int(starts[-1])), np.int32)
    arcs = np.empty(is_open.size, np.int32)
    geometry = ArcGeometry(edges, Adjacency(starts, neighbours), half_edges, arcs, BarrierStops())
    _sort_by_tail(is_open.ravel(), geometry)
    return geometry._replace(graph=Adjacency(starts[:-1], neighbours))


def retimed(geometry: ArcGeometry, steps: Ints) -> ArcGeometry:
    """Return arcs of one step each with their true times.

    `steps[edge]` holds the times there and back, delays included, or 0 where there is no arc.
    """
    if steps.max(initial=0) <= 1 and np.array_equal(steps[:, 0], steps[:, 1]):
        return geometry
    times = np.empty_like(geometry.half_edges)

    def fill(part: slice) -> None:
        times[part] = steps.take(geometry.half_edges[part])

    in_parallel(fill, len(times), 200_000)
    return geometry._replace(graph=geometry.graph._replace(times=times))


@compiled(allocates=False)
def _sort_by_tail(is_open: Flags, geometry: ArcGeometry) -> None:
    graph, ends = geometry.graph, (geometry.edges.tails, geometry.edges.heads)
    for half_edge in range(len(is_open)):
        geometry.arcs[half_edge] = -1
        if is_open[half_edge]:
            edge, backward = half_edge >> 1, half_edge & 1
            arc = geometry.arcs[half_edge] = next_place(graph.starts, ends[backward][edge])
            graph.neighbours[arc], geometry.half_edges[arc] = ends[1 - backward][edge], half_edge


class ArcTiming(NamedTuple):
    """The `steps` of an arc, of which `walking` are not spent at the stops `first` to `stop`."""

    backward: bool
    steps: int
    walking: int
    first: int
    stop: int


@inner
def timing_of(geometry: ArcGeometry, arc: int, may_stop: bool) -> ArcTiming:
    """Return the timing of an arc. Its stops are searched for only if it `may_stop`."""
    edge, stops = geometry.half_edges[arc] >> 1, geometry.stops
    first, stop = 0, len(stops.edges) if may_stop else 0
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if stops.edges[middle] < edge else (first, middle)
    steps = walking = np.int64(geometry.graph.times[arc] if len(geometry.graph.times) else 1)
    while stop < len(stops.edges) and stops.edges[stop] == edge:
        walking -= stops.steps[stop]
        stop += 1
    backward = (geometry.half_edges[arc] & 1) == 1
    return ArcTiming(
        backward=backward, steps=int(steps), walking=int(walking), first=first, stop=stop
    )


@inner
def time_at(stops: BarrierStops, timing: ArcTiming, fraction: float) -> float:
    """Return when an agent first gets to a fraction of the edge, before any delay at that place."""
    progress = 1 - fraction if timing.backward else fraction
    time = progress * timing.walking
    for i in range(timing.first, timing.stop):
        if (stops.fractions[i] > fraction) if timing.backward else (stops.fractions[i] < fraction):
            time += stops.steps[i]
    return time


@compiled(allocates=False)
def _fill_times(geometry: ArcGeometry, arcs: Ints, fractions: Floats, times: Floats) -> None:
    may_stop = len(geometry.stops.edges) > 0
    for i, arc in enumerate(arcs):
        times[i] = time_at(geometry.stops, timing_of(geometry, arc, may_stop), fractions[i])


@compiled(allocates=False)
def _fill_fractions(geometry: ArcGeometry, arcs: Ints, times: Floats, fractions: Floats) -> None:
    stops, may_stop = geometry.stops, len(geometry.stops.edges) > 0
    for i, arc in enumerate(arcs):
        timing, walked = timing_of(geometry, arc, may_stop), times[i]
        for passed in range(timing.stop - timing.first):
            stop = timing.stop - 1 - passed if timing.backward else timing.first + passed
            progress = 1 - stops.fractions[stop] if timing.backward else stops.fractions[stop]
            # This form gives exactly the same position in every step of a delay.
            walked = max(min(walked, progress * timing.walking), walked - stops.steps[stop])
        progress = walked / timing.walking
        fractions[i] = 1 - progress if timing.backward else progress
