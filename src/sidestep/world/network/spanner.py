"""Chooses the few spare edges that a network needs to have no long detour: a greedy spanner.

Each spare vertex belongs to the nearest vertex that is in use. A spare edge between two such
territories shows a way from one vertex in use to another. These ways are taken shortest first, and
each is put to use unless the network already has a way between its ends that is not much longer
(Mehlhorn 1988; Althöfer and others 1993). So all that the spare edges could join ends up joined.
"""

import heapq
import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.planar import least_in_each, lengths
from sidestep.world.network.arcs import arcs_along

_STRETCH = 1.2  # a mesh of six directions makes even a straight walk 15% longer


class _Search(NamedTuple):
    """A graph whose arc a follows `edges[a]`, and the state of Dijkstra's method on it.

    Each vertex that has been reached has its distance, its source and the edge that it came by.
    """

    graph: Adjacency
    edges: Ints
    lengths: Floats
    distances: Floats
    sources: Ints
    came_by: Ints


def needed_edges(edges: Edges, is_used: Flags, is_kept: Flags, detour: float) -> Flags:
    """Flag the spare edges to add to those that are used.

    `is_kept` flags the vertices that are in use, and `detour` is the length by which a way may be
    longer than it need be.
    """
    count, runs = len(edges.points), lengths(edges.points[edges.heads] - edges.points[edges.tails])
    geometry = arcs_along(edges, np.ones((len(runs), 2), np.bool_), count)
    territories, scratch = (
        _Search(
            graph=geometry.graph,
            edges=geometry.half_edges >> 1,
            lengths=runs,
            distances=np.full(count, math.inf),
            sources=np.full(count, -1, np.int32),
            came_by=np.full(count, -1, np.int32),
        )
        for _ in range(2)
    )
    _spread(territories, ~is_used, np.flatnonzero(is_kept).astype(np.int32), -1, math.inf)
    ends = np.column_stack([edges.tails, edges.heads])
    pairs = np.sort(territories.sources[ends], axis=1).astype(np.int64)
    ways = np.flatnonzero(~is_used & (pairs[:, 0] != pairs[:, 1]))
    totals = runs[ways] + territories.distances[ends[ways]].sum(axis=1)
    shortest = least_in_each(pairs[ways, 0] * count + pairs[ways, 1], totals)
    shortest = shortest[np.argsort(totals[shortest], kind="stable")]
    now_used, limits = is_used.copy(), _STRETCH * totals[shortest] + detour
    _add_ways(territories, scratch, ends, ways[shortest].astype(np.int32), limits, now_used)
    return now_used & ~is_used


@compiled
def _add_ways(
    territories: _Search,
    scratch: _Search,
    ends: Annotated[Ints, 2],
    ways: Ints,
    limits: Floats,
    is_used: Flags,
) -> None:
    """Put the way through each of some edges to use, unless one within its limit is in use."""
    for i, edge in enumerate(ways):
        tail, goal = ends[edge, 0], territories.sources[ends[edge, 1]] + 0
        reached = _spread(scratch, is_used, territories.sources[tail : tail + 1], goal, limits[i])
        if scratch.distances[goal] == math.inf:
            is_used[edge] = True
            for end in range(2):
                vertex = ends[edge, end] + 0
                while territories.came_by[vertex] >= 0:
                    back = territories.came_by[vertex]
                    is_used[back] = True
                    vertex = ends[back, 0] + ends[back, 1] - vertex
        for each in reached:
            scratch.distances[each] = math.inf


@compiled
def _spread(search: _Search, is_open: Flags, sources: Ints, goal: int, limit: float) -> list[Any]:
    """Search along the open edges up to a distance, and return the vertices that were reached.

    The search ends as soon as it reaches the `goal` by any way, which need not be the shortest.
    """
    graph, queue = search.graph, [(0.0, np.int64(source)) for source in sources]
    reached = [np.int64(source) for source in sources]
    for source in sources:
        search.distances[source], search.sources[source] = 0.0, source
    while queue:
        distance, vertex = heapq.heappop(queue)
        if distance > search.distances[vertex]:
            continue
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            edge, head = search.edges[arc], np.int64(graph.neighbours[arc])
            further = distance + search.lengths[edge]
            if is_open[edge] and further <= limit and further < search.distances[head]:
                search.distances[head], search.came_by[head] = further, edge
                search.sources[head] = search.sources[vertex]
                reached.append(head)
                if head == goal:
                    return reached
                heapq.heappush(queue, (further, head))
    return reached
