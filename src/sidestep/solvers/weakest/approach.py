"""What is known of the way from the starts to each node, before the search comes back along it.

A *node* is a vertex on one leg of the mission. Node v is the vertex v before the task is done, and
node `vertex_count + v` is the same vertex afterwards.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Floats, Indices, Problem
from sidestep.solvers.search.core.heap import QUEUED, Records, drop_top, push
from sidestep.solvers.weakest.hazards import Hazards
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl

_VERTICES_AT_A_TIME = 200_000


class Approach(NamedTuple):
    """The least `risk` and the fewest `steps` from a start to each node, by separate routes."""

    risk: Floats
    steps: Floats
    unseen: Floats  # exp(-risk)


def approach_of(problem: Problem, hazards: Hazards, control: RunControl, timed: bool) -> Approach:
    """Return the approach to every node. Unless it is `timed`, the steps are left at 0."""

    def on_both_legs(arc_costs: Floats, task_cost: float) -> Floats:
        before = least_costs(problem.graph, arc_costs, problem.starts, control)
        after = np.zeros_like(before)
        if problem.destination != problem.target:
            after = least_costs(problem.graph, arc_costs, [problem.target], control)
        return np.concatenate([before, before[problem.target] + task_cost + after])

    task_risk = problem.task * hazards.on_vertex[problem.target] if problem.task else 0.0
    risk = on_both_legs(hazards.totals, task_risk)
    steps = np.zeros_like(risk)
    if timed:
        times = problem.graph.times_of(np.arange(len(hazards.totals)))
        steps = on_both_legs(times.astype(np.float64), problem.task)
    return Approach(risk, steps, np.exp(-risk))


def no_approach(problem: Problem) -> Approach:
    """Return the approach for a search in which the agent may start anywhere."""
    nothing = np.zeros(2 * problem.vertex_count)
    return Approach(nothing, nothing, nothing + 1)


def least_costs(
    graph: Adjacency, arc_costs: Floats, sources: list[int], control: RunControl
) -> Floats:
    """Return the least cost from any source to each vertex, by Dijkstra's method."""
    seeds, costs = np.unique(sources), np.full(len(graph.starts) - 1, math.inf)
    costs[seeds] = 0
    lower_costs(graph, arc_costs, costs, seeds, control)
    return costs


def lower_costs(
    graph: Adjacency, arc_costs: Floats, costs: Floats, seeds: Indices, control: RunControl
) -> None:
    """Lower the `costs` to those of the ways from some seeds, which begin at their own costs."""
    heap, size = np.empty(len(seeds) + len(arc_costs) + 2, QUEUED), len(seeds)
    seeds = seeds[np.argsort(costs[seeds], kind="stable")]
    heap[:size] = 0
    heap["item"][:size], heap["first"][:size] = seeds, costs[seeds]
    while size:
        control.check()
        size = _settle(graph, arc_costs, costs, heap, size)


@compiled(allocates=False)
def _settle(
    graph: Adjacency, arc_costs: Floats, costs: Floats, heap: Annotated[Records, QUEUED], size: int
) -> int:
    """Settle a limited number of vertices, and return the new size of the heap."""
    for _ in range(_VERTICES_AT_A_TIME):
        if size == 0:
            break
        vertex, cost = heap[0].item, heap[0].first
        drop_top(heap, size)
        size -= 1
        if cost == costs[vertex]:
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                head, further = graph.neighbours[arc], cost + arc_costs[arc]
                if further < costs[head]:
                    costs[head] = further
                    push(heap, size, head, further, 0.0, 0, 0)
                    size += 1
    return size
