"""The best that one agent can do alone."""

import math
from contextlib import suppress
from dataclasses import replace

from sidestep.plan import Plan
from sidestep.problem import TOLERANCE, Problem
from sidestep.solvers.search.labels import OutOfEffortError, Trace, route_of
from sidestep.solvers.search.ledger import Ledger
from sidestep.solvers.search.parts import Part, solo_parts
from sidestep.solvers.search.planner import Planner
from sidestep.watch import StoppedError

ATTEMPTS = ((0, 1.5), (1, 3), (1, 1.3))
"""Greedy searches: the share of the budget, and how much the way still to go is overrated."""


def parts_alone(planner: Planner) -> list[Part]:
    problem = planner.problem
    agents = [
        agent
        for agent, member in enumerate(problem.agents)
        if not (problem.arrive_at and member.start == problem.target == problem.destination)
    ]
    return solo_parts(problem, agents)


def solve_alone(planner: Planner, ledger: Ledger, is_whole_team: bool) -> None:
    """Leave the best plan for one agent in the ledger."""
    parts, aim = parts_alone(planner), ledger.aim()
    limits = [aim.max_time]
    if not aim.safest and planner.survey.shortest < aim.max_time:
        limits.insert(0, planner.survey.shortest)  # a thin course, and often enough
    for limit in limits:
        try:
            trace = planner.best(
                parts, replace(ledger.aim(), max_time=limit), lambda: _hurry(planner, ledger, parts)
            )
        except (StoppedError, KeyboardInterrupt):
            if is_whole_team:
                ledger.prove(min(planner.bound_so_far, math.inf if aim.safest else limit + 1))
            raise
        if trace:
            record(ledger, trace)
            return
        if is_whole_team and not aim.safest:
            ledger.prove(limit + 1)


def record(ledger: Ledger, trace: Trace) -> None:
    ledger.offer((route_of(trace.agent, trace.path, trace.deeds),), trace.time, trace.risk)


def _hurry(planner: Planner, ledger: Ledger, parts: list[Part]) -> None:
    """Find some plan to hand back if the proof is cut short."""
    for share, haste in ATTEMPTS:
        aim = ledger.aim()
        if aim.max_time < planner.survey.shortest:
            return
        search = planner.search(parts, replace(aim, money=aim.money * share), haste)
        with suppress(OutOfEffortError):
            if trace := search.next_trace(2 * planner.patience):
                record(ledger, planner.on_time(trace))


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
