"""The exact search for a problem of any objective. Analyses solve their problems through this."""

import math

from sidestep.model.plan import Plan
from sidestep.model.problem import Objective, Problem
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import RunControl

_TWO_CRITERIA_KERNELS = [
    f"two_criteria.{name}" for name in ("search", "fill_network", "put_starts")
]


def expect_solving(objective: Objective, has_actions: bool) -> None:
    """Let a first run compile the search's kernels while it builds a map with slow edges."""
    kernels = ["solvers.search.core.risk._fill_risks", "model.paths._reverse"]
    if objective == "weakest":
        kernels += [
            "solvers.weakest.hazards._fill_intervals",
            "solvers.weakest.approach._settle",
            "solvers.weakest.labels.advance",
        ]
    if objective != "weakest" or has_actions:
        kernels += [
            "model.paths._dijkstra",
            "solvers.search.core.search_graph._fill_successors",
            "solvers.search.core.search_graph._fill_predecessors",
            "solvers.search.core.dijkstra._seed",
            "solvers.search.core.dijkstra._settle",
        ]
        single = ["astar.search"] if has_actions else _TWO_CRITERIA_KERNELS
        kernels += [f"solvers.search.single.{name}" for name in single]
    expect(*(f"sidestep.{name}" for name in kernels))


def solve_problem(
    problem: Problem,
    control: RunControl,
    *,
    initial: Plan | None = None,
    max_work: float = math.inf,
) -> Outcome:
    """Return the best plan with a proof, or else the best plan found, with a bound and a reason.

    `initial` is a known plan to beat, which is ignored if it is not valid for this problem. Under
    `weakest` with actions, the outcome may be unproven although `control` has not stopped.

    The search also stops after about `max_work`, in the units of `stats["work"]`, which are roughly
    10 ns. Unlike a time limit, that ends it at the same point on every machine.
    """
    if problem.clock:
        from sidestep.solvers.clock import best_start, random_start

        solve = random_start.solve if problem.clock.is_random else best_start.solve
        return solve(problem, control, _solve_exactly, initial, max_work)
    return _solve_exactly(problem, control, initial, max_work)


def _solve_exactly(
    problem: Problem, control: RunControl, initial: Plan | None, max_work: float
) -> Outcome:
    if problem.objective != "weakest":
        params = SearchParams(max_work=max_work) if max_work < math.inf else DEFAULT_PARAMS
        return search.solve(problem, control, params=params, initial=initial)
    from sidestep.solvers import weakest

    return weakest.solve(problem, control, initial=initial, max_work=max_work)
