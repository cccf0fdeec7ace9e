"""Distances in steps, with sensors ignored."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import Adjacency, Ints
from sidestep.support.compiling import compiled

UNREACHABLE = 500_000_000
"""Small enough that four of them add up within 32 bits."""


def steps_from(graph: Adjacency, sources: Sequence[int] | Ints) -> Ints:
    """The fewest steps from any source to each vertex."""
    steps = np.full(len(graph.starts) - 1, UNREACHABLE, np.int32)
    _flood(graph, np.unique(np.asarray(sources, np.int32)), steps, np.empty_like(steps))
    return steps


def least_time(
    graph: Adjacency, starts: Sequence[int], target: int, exit: int | None
) -> int | None:
    """The least time in which anyone could complete the mission; None if it is cut off."""
    steps = steps_from(graph, [target])
    total = int(steps[list(starts)].min()) + (0 if exit is None else int(steps[exit]))
    return total if total < UNREACHABLE else None


@compiled
def _flood(graph: Adjacency, sources: Ints, steps: Ints, queue: Ints) -> None:
    head = tail = 0
    for source in sources:
        steps[source] = 0
        queue[tail] = source
        tail += 1
    while head < tail:
        vertex = queue[head]
        head += 1
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            neighbour = graph.neighbours[edge]
            if steps[neighbour] == UNREACHABLE:
                steps[neighbour] = steps[vertex] + 1
                queue[tail] = neighbour
                tail += 1
