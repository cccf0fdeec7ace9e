"""The quickest route that takes no action and runs no risk, found by breadth-first search."""

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_avoiding
from sidestep.model.plan import Route
from sidestep.model.problem import Adjacency, Flags, Ints, Problem
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import risk_model_of, risks_on
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.support.numba.compiling import compiled


def try_unseen_route(problem: Problem, incumbent: Incumbent, params: SearchParams) -> bool:
    """Update the incumbent with that route, and return whether this settles the problem.

    If it does not, the route's time still limits a search that has no deadline.

    Rule UNSEEN_ROUTE: with no action to take and no response, each vertex has one fixed risk.
    Suppose that each such risk is either zero or more than a better plan could bear. A better plan
    would then be a quicker route over vertices with no risk, and the breadth-first search shows
    that there is none.
    """
    max_time = incumbent.limits().max_time
    is_worth_it = max_time == NO_DEADLINE or problem.coverage.probabilities.min(initial=1) == 1
    if not (params.uses(Rule.UNSEEN_ROUTE) and is_worth_it):
        return False
    count = problem.vertex_count
    model = risk_model_of(problem, steps=2 * count + problem.task)
    risks = risks_on(model, np.arange(count, dtype=np.int32), np.zeros(problem.sensor_count, bool))
    is_risky = risks > 0
    path = _unseen_path(problem, is_risky)
    if path and len(path) - 1 <= max_time:
        agent = next(a for a, member in enumerate(problem.agents) if path[0] in member.starts)
        incumbent.update((Route.from_path(problem, agent, path),), len(path) - 1, 0.0)
    can_bear_risk = (is_risky & (risks <= incumbent.max_risk)).any()
    return not (problem.response or abilities_of(problem) or can_bear_risk)


def _unseen_path(problem: Problem, is_risky: Flags) -> list[int]:
    """Return the vertex at each step of the quickest route with no risk, or an empty list."""
    target = problem.target
    path = _leg(problem.graph, problem.starts, target, is_risky)
    if not path or (problem.task and is_risky[target]):
        return []
    if problem.destination == target:
        return path + [target] * problem.task
    way_out = _leg(problem.graph, [target], problem.destination, is_risky)
    return way_out and path + [target] * problem.task + way_out[1:]


def _leg(graph: Adjacency, sources: list[int], end: int, is_risky: Flags) -> list[int]:
    steps = steps_avoiding(graph, sources, is_risky)
    if steps[end] >= UNREACHABLE:
        return []
    path = np.full(steps[end] + 1, end, np.int32)
    _retrace(graph, steps, path)
    return list(path.tolist())


@compiled(allocates=False)
def _retrace(graph: Adjacency, steps: Ints, path: Ints) -> None:
    """Fill in a shortest path backwards from its last vertex, keeping straight on where it can.

    On a mesh, the position of an arc in its row stands for its heading.
    """
    heading = 0
    for time in range(len(path) - 1, 0, -1):
        first, end = graph.starts[path[time]], graph.starts[path[time] + 1]
        while heading >= end - first or steps[graph.neighbours[first + heading]] != time - 1:
            heading = (heading + 1) % (end - first)
        path[time - 1] = graph.neighbours[first + heading]
