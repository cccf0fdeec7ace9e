"""Distances in steps, with sensors ignored."""

import heapq
from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import Adjacency, Flags, Ints
from sidestep.support.errors import InputError
from sidestep.support.numba.compiling import compiled

UNREACHABLE = 500_000_000
"""Small enough that four of them add up within 32 bits."""

_LONGEST = UNREACHABLE // 5
"""Two legs and a task must add up to less than `UNREACHABLE`, or a way would pass for none."""


def steps_from(graph: Adjacency, sources: Sequence[int] | Ints) -> Ints:
    """The fewest steps from any source to each vertex."""
    steps = np.full(len(graph.starts) - 1, UNREACHABLE, np.int32)
    sources = np.asarray(sources, np.int32)
    if graph.is_plain:
        _flood(graph, sources, steps, np.empty_like(steps))
    elif _dijkstra(graph, sources, steps) > _LONGEST:
        raise InputError(f"some routes take over {_LONGEST:,} steps, the limit; use longer steps")
    return steps


def steps_avoiding(graph: Adjacency, sources: Sequence[int], barred: Flags) -> Ints:
    """The same on a plain graph, never entering a barred vertex. Those get over `UNREACHABLE`."""
    steps = np.add(barred, UNREACHABLE, dtype=np.int32)
    _flood(graph, np.asarray(sources, np.int32), steps, np.empty_like(steps))
    return steps


def steps_to(graph: Adjacency, goals: Sequence[int] | Ints) -> Ints:
    """The fewest steps from each vertex to any goal."""
    return steps_from(reversed_graph(graph), goals)


def reversed_graph(graph: Adjacency) -> Adjacency:
    """Every edge turned round."""
    if graph.is_plain:
        return graph
    starts = np.zeros(len(graph.starts) + 1, np.int32)
    backward = Adjacency(starts, np.empty_like(graph.neighbours), np.empty_like(graph.times))
    _reverse(graph, backward)
    return backward._replace(starts=starts[:-1])


def least_time(
    graph: Adjacency, starts: Sequence[int], target: int, exit: int | None, task: int = 0
) -> int | None:
    """The least time in which anyone could complete the mission; None if it is cut off."""
    total = int(steps_from(graph, starts)[target]) + task
    if exit is not None:
        total += int(steps_from(graph, [target])[exit])
    return total if total < UNREACHABLE else None


@compiled(allocates=False)
def _flood(graph: Adjacency, sources: Ints, steps: Ints, queue: Ints) -> None:
    """Unsigned indices spare the test for a negative one."""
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
def _dijkstra(graph: Adjacency, sources: Ints, steps: Ints) -> int:
    """Returns the greatest distance, and gives up once that is over `_LONGEST`."""
    queue = [(0, np.int64(source)) for source in sources]
    for source in sources:
        steps[source] = 0
    heapq.heapify(queue)
    farthest = 0
    while queue and farthest <= _LONGEST:
        distance, vertex = heapq.heappop(queue)
        if distance == steps[vertex]:
            farthest = distance
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                neighbour = np.int64(graph.neighbours[arc])
                further = min(distance + graph.times[arc], _LONGEST + 1)
                if further < steps[neighbour]:
                    steps[neighbour] = further
                    heapq.heappush(queue, (further, neighbour))
    return farthest


@compiled(allocates=False)
def _reverse(graph: Adjacency, backward: Adjacency) -> None:
    """A counting sort. Counts begin two places late, so that filling leaves the row starts."""
    for head in graph.neighbours:
        backward.starts[head + 2] += 1
    for row in range(2, len(backward.starts)):
        backward.starts[row] += backward.starts[row - 1]
    for tail in range(len(graph.starts) - 1):
        for arc in range(graph.starts[tail], graph.starts[tail + 1]):
            row = graph.neighbours[arc] + 1
            backward.neighbours[backward.starts[row]] = tail
            backward.times[backward.starts[row]] = graph.times[arc]
            backward.starts[row] += 1
