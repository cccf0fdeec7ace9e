"""The best plan for one agent, with its proof and with good plans to show in the meantime."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.search.core.incumbent import Found, Incumbent, Limits
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.no_actions import (
    frontier_without_actions,
    has_two_criteria,
    solve_without_actions,
)
from sidestep.solvers.search.single.search import RouteSearch
from sidestep.solvers.search.single.subproblem import Subproblem
from sidestep.solvers.search.single.unseen import try_unseen_route


def solve_alone(workspace: Workspace, incumbent: Incumbent, is_whole_team: bool) -> Iterator[None]:
    """Leave the best plan for one agent in the incumbent, and yield at each pause.

    `is_whole_team` says that no helper can matter, so that this search's bounds hold for all plans.
    """
    shortest = workspace.distances.shortest
    if not incumbent.safest and shortest < incumbent.limits().max_time:
        # The least possible time makes a thin graph, and is often enough.
        yield from _solve_within(workspace, incumbent, shortest, is_whole_team)
        if incumbent.time == shortest:
            return
        if is_whole_team:
            incumbent.prove(shortest + 1)
    if workspace.best_case.most_actions and incumbent.limits().max_time == NO_DEADLINE:
        try_unseen_route(workspace.problem, incumbent, workspace.params)
    if not incumbent.is_unbeatable(shortest):
        yield from _solve_within(workspace, incumbent, incumbent.limits().max_time, is_whole_team)


def _solve_within(
    workspace: Workspace, incumbent: Incumbent, limit: int, is_whole_team: bool
) -> Iterator[None]:
    space = workspace.space(limit)
    if has_two_criteria(workspace, space):
        yield from solve_without_actions(workspace, incumbent, space)
        return
    beyond = math.inf if incumbent.safest else space.limit + 1
    if space.rules_out(limits := incumbent.limits()):
        incumbent.prove(min(beyond, space.root_bound(limits)))
        return
    left = [Subproblem(workspace, incumbent, space, *group) for group in workspace.alike_agents]
    while left:
        incumbent.prove(min(beyond, space.root_bound(incumbent.limits())))
        left.sort(key=lambda subproblem: subproblem.bound)
        if not left[0].advance():
            left.pop(0)
        if left:
            if is_whole_team:
                incumbent.prove(min(beyond, *(subproblem.bound for subproblem in left)))
            yield


def frontier_alone(
    workspace: Workspace, limits: Limits, next_max_risk: Callable[[Plan, float], float]
) -> None:
    """Pass each Pareto-optimal plan and its risk to `next_max_risk`, in order of rising time.

    That function returns the limit on risk for the next plan.
    """
    space = workspace.space(limits.max_time)
    if has_two_criteria(workspace, space):
        frontier_without_actions(workspace, space, limits, next_max_risk)
        return
    space.sweep_first_tables()
    searches = [RouteSearch(workspace, space, *group, limits) for group in workspace.alike_agents]
    next_of = {search: _next_route(search) for search in searches}
    while routes := [found for found in next_of.values() if found]:
        best = min(routes, key=lambda found: (found.time, found.risk))
        limits = replace(limits, max_risk=next_max_risk(best.plan, best.risk))
        for search, found in next_of.items():
            search.restrict(limits)
            if found and found.risk > limits.max_risk:
                next_of[search] = _next_route(search)


def lower_cost(workspace: Workspace, incumbent: Incumbent) -> None:
    """Look briefly for a plan of one agent that is as good as the incumbent and costs less."""
    problem = workspace.problem
    if not workspace.best_case.most_actions:
        return
    for group in workspace.alike_agents:
        while incumbent.plan and (cost := _cost(problem, incumbent.plan)):
            limits = Limits(
                safest=incumbent.safest,
                max_time=incumbent.time,
                max_risk=min(incumbent.risk + TOLERANCE / 2, incumbent.max_risk),
                money=cost * (1 - 1e-6),
            )
            if (space := workspace.space(incumbent.time)).rules_out(limits):
                return
            search = RouteSearch(workspace, space, *group, limits)
            if (label := search.next_label(space.work_budget)) is None:
                break
            incumbent.plan = search.plan_to(label).plan


def _next_route(search: RouteSearch) -> Found | None:
    label = search.next_label()
    return None if label is None else search.plan_to(label)


def _cost(problem: Problem, plan: Plan) -> float:
    used = (
        problem.agents[route.agent].ability(kind) for route in plan for kind, _ in route.actions
    )
    return sum(ability.cost for ability in used if ability)
