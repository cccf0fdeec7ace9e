"""Edges as ways along links: which link each follows, and where an agent on it is at any time.

An agent keeps an even pace along an edge, except that it stands still at each barrier.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.edges import Links


class Stops(NamedTuple):
    """Where links cross barriers, in order along each link, and how many steps that takes.

    A gate that is too narrow for any link takes over a crossing beside it. `gates` says where it
    really is, and is NaN for all other stops.
    """

    links: Ints = np.empty(0, np.int32)
    shares: Floats = np.empty(0)
    steps: Ints = np.empty(0, np.int32)
    obstacles: Ints = np.empty(0, np.int32)
    gates: Floats = np.empty((0, 2))


class Ways(NamedTuple):
    """Arc `2 * link` runs from a link's tail to its head, and the next arc runs back.

    `arcs[edge]` is the arc that an edge follows. `edges[arc]` is that edge again, or -1.
    """

    links: Links
    graph: Adjacency
    arcs: Ints
    edges: Ints
    stops: Stops

    def times_of(self, edges: Ints) -> Ints:
        return np.ones(len(edges), np.int32) if self.graph.is_plain else self.graph.times[edges]

    def edges_of(self, links: Ints) -> Ints:
        """The edges that follow some links, in either direction."""
        edges = self.edges.reshape(-1, 2)[links].ravel()
        return edges[edges >= 0]

    def points_at(self, edges: Ints, times: Floats) -> Floats:
        """Where an agent is on each edge, so many steps after setting out."""
        return self.links.points_at(self.arcs[edges] >> 1, self.shares_at(edges, times))

    def shares_at(self, edges: Ints, times: Floats) -> Floats:
        """The same as a share of each edge's link, from its tail."""
        shares = np.empty(len(edges))
        _fill_shares(self, edges, np.asarray(times, np.float64), shares)
        return shares

    def steps_at(self, edges: Ints, shares: Floats) -> Ints:
        """The step of the move in which an agent on each edge first gets to a share of its link."""
        times = np.empty(len(edges))
        _fill_times(self, edges, shares, times)
        return np.maximum(np.ceil(times - 1e-6), 1).astype(np.int32)

    def corners(self, edge: int) -> list[int]:
        """The numbers of an edge's points, in the order in which they are passed."""
        link, backward = divmod(int(self.arcs[edge]), 2)
        return self.links.corners(link)[:: -1 if backward else 1]


def ways_along(links: Links, steps: Ints, stops: Stops, vertex_count: int) -> Ways:
    """`steps[link]` holds the time there and the time back, delays included: 0 for no way."""
    count = np.count_nonzero(steps)
    plain = steps.max(initial=0) <= 1 and np.array_equal(steps[:, 0], steps[:, 1])
    starts, times = np.zeros(vertex_count + 2, np.int32), np.empty(0 if plain else count, np.int32)
    graph = Adjacency(starts, np.empty(count, np.int32), times)
    ways = Ways(links, graph, np.empty(count, np.int32), np.empty(steps.size, np.int32), stops)
    _sort_by_tail(steps.ravel(), ways)
    return ways._replace(graph=graph._replace(starts=starts[:-1]))


@compiled(allocates=False)
def _sort_by_tail(steps: Ints, ways: Ways) -> None:
    """A counting sort. Counts begin two places late, so that filling leaves the row starts."""
    graph, ends = ways.graph, (ways.links.tails, ways.links.heads)
    for arc in range(len(steps)):
        graph.starts[ends[arc & 1][arc >> 1] + 2] += steps[arc] > 0
    for row in range(2, len(graph.starts)):
        graph.starts[row] += graph.starts[row - 1]
    for arc in range(len(steps)):
        ways.edges[arc] = -1
        if steps[arc] > 0:
            row = ends[arc & 1][arc >> 1] + 1
            edge = ways.edges[arc] = graph.starts[row]
            graph.starts[row] += 1
            graph.neighbours[edge], ways.arcs[edge] = ends[1 - (arc & 1)][arc >> 1], arc
            if len(graph.times):
                graph.times[edge] = steps[arc]


class Timetable(NamedTuple):
    """An edge's `steps`, of which `walking` are not spent at the stops `first` ... `stop`."""

    backward: bool
    steps: int
    walking: int
    first: int
    stop: int


@inner
def timetable_of(ways: Ways, edge: int) -> Timetable:
    link, stops = ways.arcs[edge] >> 1, ways.stops
    first, stop = 0, len(stops.links)
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if stops.links[middle] < link else (first, middle)
    steps = walking = np.int64(ways.graph.times[edge] if len(ways.graph.times) else 1)
    while stop < len(stops.links) and stops.links[stop] == link:
        walking -= stops.steps[stop]
        stop += 1
    backward = (ways.arcs[edge] & 1) == 1
    return Timetable(
        backward=backward, steps=int(steps), walking=int(walking), first=first, stop=stop
    )


@inner
def time_at(stops: Stops, timetable: Timetable, share: float) -> float:
    """When an agent first gets to a share of the link: on a barrier, as its delay begins."""
    way = 1 - share if timetable.backward else share
    time = way * timetable.walking
    for i in range(timetable.first, timetable.stop):
        if (stops.shares[i] > share) if timetable.backward else (stops.shares[i] < share):
            time += stops.steps[i]
    return time


@compiled(allocates=False)
def _fill_times(ways: Ways, edges: Ints, shares: Floats, times: Floats) -> None:
    for i, edge in enumerate(edges):
        times[i] = time_at(ways.stops, timetable_of(ways, edge), shares[i])


@compiled(allocates=False)
def _fill_shares(ways: Ways, edges: Ints, times: Floats, shares: Floats) -> None:
    stops = ways.stops
    for i, edge in enumerate(edges):
        timetable, walked = timetable_of(ways, edge), times[i]
        for passed in range(timetable.stop - timetable.first):
            stop = timetable.stop - 1 - passed if timetable.backward else timetable.first + passed
            way = 1 - stops.shares[stop] if timetable.backward else stops.shares[stop]
            walked -= min(max(walked - way * timetable.walking, 0.0), stops.steps[stop])
        way = walked / timetable.walking
        shares[i] = 1 - way if timetable.backward else way
