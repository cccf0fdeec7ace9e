"""The best that one agent can do: a proof, and good plans to show while that takes its time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Member, Problem, Reach
from sidestep.solvers.search.core.best_case import affordable
from sidestep.solvers.search.core.incumbent import Incumbent, Limits
from sidestep.solvers.search.core.workspace import SearchSpace, Workspace
from sidestep.solvers.search.single.search import Found, RouteSearch

GREEDY_ATTEMPTS = ((0, 1.5), (1, 3), (1, 1.3), (1, 1.1), (1, 1.03), (1, 1.01), (1, 1.003))
"""The share of the budget, and the weight on the way still to go."""


def solve_alone(workspace: Workspace, incumbent: Incumbent, is_whole_team: bool) -> None:
    """Leave the best plan for one agent in the incumbent."""
    shortest = workspace.distances.shortest
    if not incumbent.safest and shortest < incumbent.limits().max_time:
        _solve_within(
            workspace, incumbent, shortest, is_whole_team
        )  # a thin graph, and often enough
        if incumbent.time == shortest:
            return
        if is_whole_team:
            incumbent.prove(shortest + 1)
    _solve_within(workspace, incumbent, incumbent.limits().max_time, is_whole_team)


def _solve_within(
    workspace: Workspace, incumbent: Incumbent, limit: int, is_whole_team: bool
) -> None:
    space = workspace.space(limit)
    searches = [
        RouteSearch(workspace, space, agents, incumbent.limits())
        for agents in alike_agents(workspace.problem)
    ]
    improvements, effort = _improvements(workspace, space, incumbent), space.patience
    beyond = math.inf if incumbent.safest else space.limit + 1
    while searches := [search for search in searches if not search.is_exhausted]:
        incumbent.prove(min(beyond, space.root_bound(incumbent.limits())))
        search = min(searches, key=lambda search: search.bound)
        if (label := search.next_label(effort)) is not None:
            _offer(incumbent, search.route_to(label))
        elif not search.is_exhausted:
            if is_whole_team:
                incumbent.prove(min(beyond, *(search.bound for search in searches)))
            incumbent.report()
            if not next(improvements, False):
                continue
        for search in searches:
            search.restrict(incumbent.limits())


def _improvements(workspace: Workspace, space: SearchSpace, incumbent: Incumbent) -> Iterator[bool]:
    """Tighter bounds and better plans, by turns. Each narrows the proof."""
    if space.tighten(incumbent.limits()):
        yield True
    for share, weight in GREEDY_ATTEMPTS:
        for agents in alike_agents(workspace.problem):
            limits = incumbent.limits()
            limits = replace(limits, money=limits.money * share)
            search = RouteSearch(workspace, space, agents, limits, weight)
            if (label := search.next_label(2 * space.patience)) is not None:
                _offer(incumbent, search.route_to(label))
        space.tighten(incumbent.limits())
        yield True
    while space.tighten(incumbent.limits()):
        yield True


def frontier_alone(
    workspace: Workspace, limits: Limits, next_max_risk: Callable[[Plan, float], float]
) -> None:
    """Hands over plans and their risks by rising time, and is told each next one's limit on risk."""
    space = workspace.space(limits.max_time)
    searches = [RouteSearch(workspace, space, a, limits) for a in alike_agents(workspace.problem)]
    next_of = {search: _next_route(search) for search in searches}
    while routes := [found for found in next_of.values() if found]:
        best = min(routes, key=lambda found: (found.time, found.risk))
        limits = replace(limits, max_risk=next_max_risk((best.route,), best.risk))
        for search, found in next_of.items():
            search.restrict(limits)
            if found and found.risk > limits.max_risk:
                next_of[search] = _next_route(search)


def economise(workspace: Workspace, incumbent: Incumbent) -> None:
    """Look briefly for as good a plan, for one agent, that costs less."""
    problem = workspace.problem
    for agents in alike_agents(problem):
        while incumbent.plan and (cost := _cost(problem, incumbent.plan)):
            limits = Limits(
                safest=incumbent.safest,
                max_time=incumbent.time,
                max_risk=min(incumbent.risk + TOLERANCE / 2, incumbent.max_risk),
                money=cost * (1 - 1e-6),
            )
            search = RouteSearch(workspace, workspace.space(incumbent.time), agents, limits)
            if (label := search.next_label(search.space.patience)) is None:
                break
            incumbent.plan = (search.route_to(label).route,)


def alike_agents(problem: Problem) -> list[list[int]]:
    """Agents with the same abilities share one search."""
    groups: dict[object, list[int]] = {}
    for agent, member in enumerate(problem.agents):
        groups.setdefault(_abilities_key(problem, member), []).append(agent)
    return list(groups.values())


def _abilities_key(problem: Problem, member: Member) -> object:
    return tuple(
        tuple(id(term) if isinstance(term, Reach) else term for term in vars(ability).values())
        if affordable(problem, ability)
        else None
        for ability in (member.knockout, member.confusion)
    )


def _next_route(search: RouteSearch) -> Found | None:
    label = search.next_label()
    return None if label is None else search.route_to(label)


def _offer(incumbent: Incumbent, found: Found) -> None:
    incumbent.offer((found.route,), found.time, found.risk)


def _cost(problem: Problem, plan: Plan) -> float:
    used = (
        problem.agents[route.agent].ability(kind) for route in plan for kind, _ in route.actions
    )
    return sum(ability.cost for ability in used if ability)
