"""The best that one agent can do alone."""

from contextlib import suppress
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.search.core.incumbent import Ledger
from sidestep.solvers.search.single.labels import Aim, OutOfEffortError, Trace, route_of
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.team.parts import Part, solo_parts
from sidestep.support.watch import StoppedError

ATTEMPTS = ((0, 1.5), (1, 3), (1, 1.3), (1, 1.1), (1, 1.03))
"""Greedy searches: the share of the budget, and how much the way still to go is overrated."""


def parts_alone(planner: Planner) -> list[Part]:
    problem = planner.problem
    agents = [
        agent
        for agent, member in enumerate(problem.agents)
        if not (problem.arrive_at and member.starts[0] == problem.target == problem.destination)
    ]
    return solo_parts(problem, agents)


def solve_alone(planner: Planner, ledger: Ledger, is_whole_team: bool) -> None:
    """Leave the best plan for one agent in the ledger."""
    shortest = planner.survey.shortest
    try:
        if not ledger.safest and shortest < ledger.aim().max_time:
            _solve_within(planner, ledger, shortest)  # a thin course, and often enough
            if ledger.time == shortest:
                return
            if is_whole_team:
                ledger.prove(shortest + 1)
        _solve_within(planner, ledger, ledger.aim().max_time)
    except (StoppedError, KeyboardInterrupt):
        if is_whole_team:
            ledger.prove(planner.bound_so_far)
        raise


def _solve_within(planner: Planner, ledger: Ledger, limit: int) -> None:
    parts = parts_alone(planner)

    def aim() -> Aim:
        return replace(ledger.aim(), max_time=min(ledger.aim().max_time, limit))

    def hurried_aim() -> Aim:
        _hurry(planner, ledger, parts)
        return aim()

    if trace := planner.best(parts, aim(), hurried_aim):
        _record(ledger, trace)


def _record(ledger: Ledger, trace: Trace) -> None:
    ledger.offer((route_of(trace.agent, trace.path, trace.deeds),), trace.time, trace.risk)


def _hurry(planner: Planner, ledger: Ledger, parts: list[Part]) -> None:
    """Find a good plan to hand back if the proof is cut short, and to narrow that proof."""
    for share, haste in ATTEMPTS:
        aim = ledger.aim()
        if aim.max_time < planner.survey.shortest:
            return
        search = planner.search(parts, replace(aim, money=aim.money * share), haste)
        with suppress(OutOfEffortError):
            if trace := search.next_trace(2 * planner.patience):
                _record(ledger, planner.on_time(trace))


def economise(planner: Planner, ledger: Ledger) -> None:
    """Look briefly for as good a plan, for one agent, that costs less."""
    while ledger.plan and (cost := _cost(planner.problem, ledger.plan)):
        aim = replace(
            ledger.aim(),
            max_time=ledger.time,
            max_risk=min(ledger.risk + TOLERANCE / 2, ledger.max_risk),
            money=cost * (1 - 1e-6),
        )
        try:
            trace = planner.search(parts_alone(planner), aim).next_trace(planner.patience)
        except OutOfEffortError:
            return
        if trace is None:
            return
        trace = planner.on_time(trace)
        ledger.plan = (route_of(trace.agent, trace.path, trace.deeds),)


def _cost(problem: Problem, plan: Plan) -> float:
    used = (
        problem.agents[route.agent].ability(kind) for route in plan for kind, _ in route.actions
    )
    return sum(ability.cost for ability in used if ability)
