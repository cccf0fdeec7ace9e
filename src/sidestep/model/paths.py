"""The fewest steps between vertices, with sensors ignored."""

import heapq
from collections.abc import Sequence

import numpy as np

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.support.errors import InputError
from sidestep.support.numba.compiling import compiled

UNREACHABLE = 500_000_000
"""Small enough that four of them add up within 32 bits."""

_LONGEST = UNREACHABLE // 5
"""Two legs and a task must add up to less than `UNREACHABLE`, or a way would pass for none."""


def steps_from(graph: Adjacency, sources: Sequence[int] | Ints) -> Ints:
    """Return the fewest steps from any source to each vertex."""
    steps = np.full(len(graph.starts) - 1, UNREACHABLE, np.int32)
    sources = np.asarray(sources, np.int32)
    if graph.is_plain:
        _flood(graph, sources, steps, np.empty_like(steps))
    elif _dijkstra(graph, sources, -1, steps, np.empty(0), np.empty(0)) > _LONGEST:
        raise InputError(f"some routes take over {_LONGEST:,} steps, the limit; use longer steps")
    return steps


def steps_avoiding(graph: Adjacency, sources: Sequence[int], barred: Flags) -> Ints:
    """Return the fewest steps on a plain graph, by routes that never enter a barred vertex.

    The barred vertices themselves get more than `UNREACHABLE`.
    """
    steps = np.add(barred, UNREACHABLE, dtype=np.int32)
    _flood(graph, np.asarray(sources, np.int32), steps, np.empty_like(steps))
    return steps


def steps_to(graph: Adjacency, goals: Sequence[int] | Ints) -> Ints:
    """Return the fewest steps from each vertex to any goal."""
    return steps_from(reversed_graph(graph), goals)


def totals_on_quickest_routes(
    graph: Adjacency, source: int, goal: int, weights: Floats
) -> tuple[Ints, Floats]:
    """Return the fewest steps to each vertex, and the sum of the arcs' `weights` on that route.

    The search ends at the goal, so every vertex that is farther off has `UNREACHABLE` steps. The
    graph must have times.
    """
    steps = np.full(len(graph.starts) - 1, UNREACHABLE, np.int32)
    totals = np.zeros(len(steps))
    farthest = _dijkstra(graph, np.array([source], np.int32), int(goal), steps, weights, totals)
    steps[steps > farthest] = UNREACHABLE
    return steps, totals


def reversed_graph(graph: Adjacency) -> Adjacency:
    """Return the graph with every arc turned round."""
    if graph.is_plain:
        return graph
    starts = rows_for([graph.neighbours], len(graph.starts) - 1)
    backward = Adjacency(starts, np.empty_like(graph.neighbours), np.empty_like(graph.times))
    _reverse(graph, backward)
    return backward._replace(starts=starts[:-1])


def least_time(
    graph: Adjacency, starts: Sequence[int], target: int, exit: int | None, task: int = 0
) -> int | None:
    """Return the least time in which anyone could complete the mission, or None if nobody can."""
    total = int(steps_from(graph, starts)[target]) + task
    if exit is not None:
        total += int(steps_from(graph, [target])[exit])
    return total if total < UNREACHABLE else None


@compiled(allocates=False)
def _flood(graph: Adjacency, sources: Ints, steps: Ints, queue: Ints) -> None:
    """Fill in `steps` by breadth-first search. Unsigned indices spare a test for negative ones."""
    head = tail = 0
    for source in sources:
        if steps[source]:
            steps[source], queue[tail] = 0, source
            tail += 1
    while head < tail:
        vertex = np.uint32(queue[np.uint32(head)])
        head, further = head + 1, steps[vertex] + 1
        for arc in range(np.uint32(graph.starts[vertex]), np.uint32(graph.starts[vertex + 1])):
            neighbour = np.uint32(graph.neighbours[arc])
            if steps[neighbour] == UNREACHABLE:
                steps[neighbour], queue[np.uint32(tail)] = further, neighbour
                tail += 1


@compiled
def _dijkstra(
    graph: Adjacency, sources: Ints, goal: int, steps: Ints, weights: Floats, totals: Floats
) -> int:
    """Fill in `steps` by Dijkstra's method, and return the greatest distance that was settled.

    It stops at the `goal`, which may be -1, or beyond `_LONGEST`. Unless `totals` is empty, it
    receives the sum of the `weights` along each route.
    """
    queue = [(0, np.int64(source)) for source in sources]
    for source in sources:
        steps[source] = 0
    heapq.heapify(queue)
    farthest = 0
    while queue and farthest <= _LONGEST and (goal < 0 or farthest < steps[goal]):
        distance, vertex = heapq.heappop(queue)
        if distance == steps[vertex]:
            farthest = distance
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                neighbour = np.int64(graph.neighbours[arc])
                further = min(distance + graph.times[arc], _LONGEST + 1)
                if further < steps[neighbour]:
                    steps[neighbour] = further
                    if len(totals):
                        totals[neighbour] = totals[vertex] + weights[arc]
                    heapq.heappush(queue, (further, neighbour))
    return farthest


@compiled(allocates=False)
def _reverse(graph: Adjacency, backward: Adjacency) -> None:
    for tail in range(len(graph.starts) - 1):
        for arc in range(graph.starts[tail], graph.starts[tail + 1]):
            place = next_place(backward.starts, graph.neighbours[arc])
            backward.neighbours[place], backward.times[place] = tail, graph.times[arc]
