"""The way into the search: it tries the quickest methods first, and stops at the first proof."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sidestep.model.plan import Plan, fits
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.solvers.outcome import OUT_OF_WORK, Outcome
from sidestep.solvers.search import phases
from sidestep.solvers.search.background import BackgroundThread
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.primal_heuristic import search_with_fewer_actions
from sidestep.solvers.search.single.solver import frontier_alone, lower_cost
from sidestep.solvers.search.single.unseen import try_unseen_route
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import RunControl, StoppedError


def solve(
    problem: Problem,
    control: RunControl,
    *,
    params: SearchParams = DEFAULT_PARAMS,
    initial: Plan | None = None,
) -> Outcome:
    """Return the best plan with a proof, or the best plan so far if `control` stops the search.

    `initial` is a known plan to beat. It is replayed first, and ignored if it is not valid for this
    problem. It can shorten the proof, but it never changes the proven time and risk.
    """
    if problem.objective == "weakest":
        raise ValueError("this search does not know `weakest`; use `solvers.exact.solve_problem`")
    incumbent = Incumbent(problem, problem.max_risk, control)
    try:
        if initial:
            _start_from(problem, initial, incumbent)
        control.check()
        if not abilities_of(problem) and try_unseen_route(
            problem, incumbent, params.for_problem(problem)
        ):
            return Outcome(incumbent.plan, proven=True, stats={"labels": 0})
        workspace = _workspace_for(problem, control, params)
    except (StoppedError, KeyboardInterrupt) as stop:
        return Outcome(incumbent.plan, proven=False, reason=control.acknowledge(stop))
    return _solve(workspace, incumbent)


def frontier(
    problem: Problem,
    control: RunControl,
    spacing: Callable[[float], float] = lambda risk: 0.0,
    *,
    params: SearchParams = DEFAULT_PARAMS,
) -> tuple[list[Plan], bool]:
    """Return a plan for each Pareto-optimal time and risk, and whether the list is complete.

    The plans come in order of rising time. `spacing` is given each plan's risk, and returns by how
    much the next plan must be safer. The safest plan is included whatever the spacing.
    """
    plans: list[Plan] = []
    last_risk, skipped = 0.0, 0.0

    def next_max_risk(plan: Plan, risk: float) -> float:
        nonlocal last_risk, skipped
        plans.append(plan)
        last_risk, skipped = risk, spacing(risk)
        return risk - max(skipped, TOLERANCE)

    try:
        fastest = replace(problem, objective="fastest")
        safest = replace(problem, objective="safest")
        # One workspace serves both objectives, so its rules must support both.
        workspace = _workspace_for(fastest, control, params.for_problem(safest))
        if problem.arrive_at is not None or workspace.best_case.with_helpers:
            _one_by_one(workspace, fastest, problem.max_risk, next_max_risk)
        elif not _is_hopeless(workspace):
            limits = Incumbent(fastest, problem.max_risk, control).limits()
            frontier_alone(workspace, limits, next_max_risk)
        if skipped > TOLERANCE:
            _one_by_one(workspace, safest, last_risk - TOLERANCE, next_max_risk, is_last=True)
    except (StoppedError, KeyboardInterrupt) as stop:
        control.acknowledge(stop)
        return plans, False
    return plans, True


def _start_from(problem: Problem, plan: Plan, incumbent: Incumbent) -> None:
    """Make a plan the incumbent if it is valid. It may come from a problem with other numbers."""
    if not fits(plan, problem):
        return
    verdict = replay(problem, plan)
    if verdict.valid and (time := verdict.time) is not None:
        incumbent.update(tuple(route.until(time) for route in plan), time, verdict.risk)


def _workspace_for(problem: Problem, control: RunControl, params: SearchParams) -> Workspace:
    kernel = "astar" if abilities_of(problem) else "two_criteria"
    expect(f"{__package__}.single.{kernel}.search")
    return phases.workspace_for(problem, control, params)


def _one_by_one(
    workspace: Workspace,
    problem: Problem,
    max_risk: float,
    next_max_risk: Callable[[Plan, float], float],
    is_last: bool = False,
) -> None:
    """Find points of the frontier by one solve each, under a falling limit on risk."""
    while max_risk >= 0:
        incumbent = Incumbent(problem, max_risk, workspace.control)
        outcome = _solve(workspace, incumbent)
        max_risk = next_max_risk(outcome.plan, incumbent.risk) if outcome.plan else -1
        if not outcome.proven:
            raise StoppedError(outcome.reason)
        if is_last:
            return


def _solve(workspace: Workspace, incumbent: Incumbent) -> Outcome:
    problem, reason, proven = workspace.problem, None, False
    try:
        if not _is_hopeless(workspace):
            _prove(workspace, incumbent)
        proven = True
        lower_cost(workspace, incumbent)
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = workspace.control.acknowledge(stop)
    stats: dict[str, float] = dict(workspace.stats)
    if proven:
        return Outcome(incumbent.plan, proven=True, stats=stats)
    is_fixed_time = problem.objective == "fastest" and problem.arrive_at is not None
    bound = problem.arrive_at if is_fixed_time else incumbent.bound
    return Outcome(incumbent.plan, proven=False, bound=bound, reason=reason, stats=stats)


def _prove(workspace: Workspace, incumbent: Incumbent) -> None:
    shortest = workspace.distances.shortest
    incumbent.prove(0 if incumbent.safest else shortest)
    finder = partial(search_with_fewer_actions, workspace.problem, workspace.params)
    with BackgroundThread(workspace, incumbent, finder) as background:
        background.begin_if_due()
        for phase in (phases.alone, phases.together):
            for _ in phase(workspace, incumbent):
                background.exchange()
                if incumbent.is_unbeatable(shortest):
                    return
                if workspace.stats["work"] > workspace.params.max_work:
                    raise StoppedError(OUT_OF_WORK)
            incumbent.beats_all_alone = True


def _is_hopeless(workspace: Workspace) -> bool:
    """Return whether the goal's times rule out every plan, whatever the sensors do."""
    problem = workspace.problem
    last_step = NO_DEADLINE if problem.last_step is None else problem.last_step
    is_there = (problem.target,) in (agent.starts for agent in problem.agents)
    if is_there and workspace.distances.shortest == 0 and not problem.single_agent:
        last_step = 0  # an agent that starts on the goal completes the mission at step 0
    return max(workspace.distances.shortest, problem.arrive_at or 0) > last_step
