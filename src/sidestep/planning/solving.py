"""Runs a solver on a world, tidies its plan, and has the replay and the audit judge it."""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

from sidestep.model.objective import as_stated, value_of
from sidestep.model.problem import Problem
from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.planning.audit import audit
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import result_from
from sidestep.planning.tidy import expect_tidying, tidied
from sidestep.solvers.outcome import Outcome, gap_between
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.world import World

SOLVERS = ("auto", "search", "mip", "mip-printed", "heuristic")

_WORK_A_SOLVE, _WORK_AN_ARC = 200_000, 10

_SAMPLED = "the means are over a sample of the start times, since there are too many to judge all"

Answer = TypeVar("Answer")


def solve_world(
    world: World, solver: str, control: RunControl, max_work: float = math.inf
) -> Result:
    """Solve `world.problem`. Ctrl-C ends the solve with the best plan so far.

    `max_work` limits the default solver, as in `solve_problem`.
    """
    if solver not in SOLVERS:
        raise InputError(f"there is no solver {solver!r}; choose one of {', '.join(SOLVERS)}")
    control.step_seconds = world.step_seconds
    world.count_against(control)
    name = "search" if solver == "auto" else solver
    try:
        expect_tidying(world.problem)
        outcome = _solver(name, max_work)(world.problem, control)
    except KeyboardInterrupt as stop:
        outcome = Outcome(None, proven=False, reason=control.acknowledge(stop))
    return despite_ctrl_c(lambda: result_of(world, outcome, name, control), control)


def despite_ctrl_c(finish: Callable[[], Answer], control: RunControl) -> Answer:
    """Return what `finish` does. On Ctrl-C, it stops the control and calls `finish` once more.

    This is for work that ends in a moment once the control has stopped, such as wording what has
    been found. A second Ctrl-C is raised.
    """
    try:
        return finish()
    except KeyboardInterrupt:
        control.interrupt()
        return finish()


def work_of(world: World, result: Result) -> float:
    """Return about the work that a solve took, with a part for preparing it and its result."""
    return (
        result.stats.get("work", 0)
        + _WORK_A_SOLVE
        + _WORK_AN_ARC * len(world.problem.graph.neighbours)
    )


def result_of(world: World, outcome: Outcome, solver: str, control: RunControl) -> Result:
    """Return the result that a user gets for a solver's outcome.

    This is the only way from a solver to a user, and every figure in it comes from the replay. A
    plan that fails the replay or the audit is a fault in Sidestep, and raises `RuntimeError`.
    """
    problem = world.problem
    least = None
    if outcome.bound is not None and math.isfinite(outcome.bound):
        least = math.ceil(outcome.bound - 1e-6) if problem.objective == "fastest" else outcome.bound
    if outcome.plan is None:
        return Result(
            "infeasible" if outcome.proven else "unknown",
            bound=None if outcome.proven or least is None else as_stated(problem, least),
            gap=0.0 if outcome.proven else None,
            solver=solver,
            seconds=control.seconds,
            reason=outcome.reason,
            stats=outcome.stats,
            step_seconds=world.step_seconds,
        )
    plan, judged = outcome.plan, replay(problem, outcome.plan)
    if not judged.valid:
        raise RuntimeError(f"a fault in the {solver} solver: {judged.violations[0]}")
    plan, judged = tidied(world, plan, judged, control)
    evaluated = EvaluatedPlan(world, plan, judged)
    if mismatch := next(audit(evaluated), None):
        raise RuntimeError(f"a fault in the network, which is not the site as drawn: {mismatch}")
    value = value_of(problem, judged)
    least = value if outcome.proven else least
    is_proven, reason = outcome.proven, outcome.reason
    if judged.means and judged.means.is_sample:
        is_proven, reason = False, "; ".join(filter(None, [reason, _SAMPLED]))
    return result_from(
        evaluated,
        "optimal" if is_proven else "feasible",
        bound=None if least is None else as_stated(problem, min(least, value)),
        gap=None if least is None else gap_between(value, least),
        solver=solver,
        seconds=control.seconds,
        reason=reason,
        stats=outcome.stats,
    )


def _solver(name: str, max_work: float) -> Callable[[Problem, RunControl], Outcome]:
    if name == "search":
        from sidestep.solvers.exact import solve_problem

        return functools.partial(solve_problem, max_work=max_work)
    if name == "heuristic":
        from sidestep.solvers import heuristic

        return heuristic.solve
    from sidestep.solvers import mip

    return functools.partial(mip.solve, formulation="tight" if name == "mip" else "printed")
