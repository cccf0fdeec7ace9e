"""The rules that a replayed plan may break, and the words for each breach."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.effects import Effect, can_act_at
from sidestep.model.plan import UNDER_WAY, Move, Plan, Route
from sidestep.model.problem import NO_ARC, Problem
from sidestep.model.risk_profile import RiskProfile
from sidestep.model.start_times import Means


class Violation(NamedTuple):
    """A broken rule, with the agent and the step where they apply."""

    rule: str
    message: str
    agent: str | None = None
    step: int | None = None

    def __str__(self) -> str:
        who = "" if self.agent is None else f"{self.agent}, "
        when = "" if self.step is None else f"step {self.step}, "
        return f"{who}{when}{self.rule}: {self.message}"


def violations_of(
    problem: Problem,
    plan: Plan,
    arcs: Sequence[NDArray[np.int64]],
    effects: Sequence[Effect],
    risks: Sequence[RiskProfile] | Means,
    time: int | None,
) -> Iterator[Violation]:
    """Every rule that a plan breaks, given what the replay has found of it.

    `arcs` holds the arcs that each route follows. `risks` holds each route's timely risks or, for a
    random start, the plan's means.
    """
    yield from _team_violations(problem, plan)
    for route, followed in zip(plan, arcs, strict=True):
        yield from _move_violations(problem, route, followed, time)
    for route in plan:
        yield from _action_violations(problem, route)
    yield from _effect_violations(problem, effects)
    if isinstance(risks, Means):
        yield from _mean_violations(problem, risks)
    else:
        yield from _risk_violations(problem, plan, risks)
    yield from _time_violations(problem, time)


def _team_violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    names = [problem.agents[route.agent].name for route in plan]
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield Violation("agents", "has more than one route", name)
    if problem.clock:
        given = {route.start_time for route in plan} | {problem.clock.start_time}
        if len({time % problem.clock.period for time in given if time is not None}) > 1:
            fixed = problem.clock.start_time
            wanted = "together" if fixed is None else f"when the clock reads {fixed}"
            yield Violation("start_time", f"the agents must set out {wanted}", step=0)
    leavers = [name for name, route in zip(names, plan, strict=True) if route.end > 0]
    if problem.single_agent:
        for name in leavers[1:]:
            yield Violation("single_agent", f"takes part as well as {leavers[0]}", name, 1)


def _move_violations(
    problem: Problem, route: Route, arcs: NDArray[np.int64], time: int | None
) -> Iterator[Violation]:
    member = problem.agents[route.agent]
    if route.start not in member.starts:
        yield Violation("start", "the path does not begin on the agent's start", member.name, 0)
    for move in (route.moves[index] for index in (arcs == NO_ARC).nonzero()[0].tolist()):
        if move.head == UNDER_WAY:
            yield Violation(
                "move", "the path ends between two vertices", member.name, move.arrival - 1
            )
            return
        yield Violation("move", _why_no_arc_fits(problem, move), member.name, move.arrival)
    if route.moves and route.end < route.moves[-1].arrival and route.end != time:
        yield Violation("move", "the path ends between two vertices", member.name, route.end)


def _why_no_arc_fits(problem: Problem, move: Move) -> str:
    graph = problem.graph
    since = "the step before" if move.time == 1 else f"step {move.departure}"
    arcs = np.arange(*graph.starts[move.tail : move.tail + 2]) if move.tail >= 0 else np.arange(0)
    times = graph.times_of(arcs[graph.neighbours[arcs] == move.head]).tolist()
    if not times or move.time in times:
        return f"no edge leads here from {since}"
    time = min(times, key=lambda time: abs(time - move.time))
    takes = "1 step" if time == 1 else f"{time:,} steps"
    nulls = {1: "nothing", 2: "one null"}.get(time, f"{time - 1:,} nulls")
    return (
        f"the edge that leads here from {since} takes {takes}, not {move.time:,};"
        f" the path needs {nulls} between its two ends"
    )


def _action_violations(problem: Problem, route: Route) -> Iterator[Violation]:
    member = problem.agents[route.agent]
    ready = {"knockout": 1, "confusion": 1}
    for kind, time in sorted(route.actions, key=lambda action: action.time):
        ability = member.ability(kind)
        if ability is None:
            yield Violation("ability", f"this agent has no {kind}", member.name, time)
            continue
        if not can_act_at(route, time):
            where = "on a vertex" if 1 <= time <= route.end else "in the field at step 1 or later"
            message = f"a {kind} needs the agent {where}"
            yield Violation("action", message, member.name, time)
            continue
        if time < ready[kind]:
            message = f"the next {kind} is not ready before step {ready[kind]}"
            yield Violation("cooldown", message, member.name, time)
        ready[kind] = time + ability.cooldown + 1
        if (move := route.next_move(time)) and move.departure < time + ability.dwell:
            message = f"must stay put through step {time + ability.dwell} after its {kind}"
            yield Violation("dwell", message, member.name, move.departure + 1)


def _effect_violations(problem: Problem, effects: Sequence[Effect]) -> Iterator[Violation]:
    confused_until = 0
    spent = 0.0
    for effect in effects:
        name = problem.agents[effect.agent].name
        if effect.type == "confusion":
            if effect.first <= confused_until:
                message = f"another confusion lasts through step {confused_until}"
                yield Violation("overlap", message, name, effect.first)
            confused_until = max(confused_until, effect.last)
        if spent <= problem.max_cost < spent + effect.cost:
            message = f"takes the cost to {spent + effect.cost:g}, over {problem.budget:g}"
            yield Violation("budget", message, name, effect.first)
        spent += effect.cost


def _risk_violations(
    problem: Problem, plan: Plan, risks: Sequence[RiskProfile]
) -> Iterator[Violation]:
    for route, profile in zip(plan, risks, strict=True):
        for first, _, risk in profile.intervals if profile.total == math.inf else ():
            if risk == math.inf:
                message = f"certain to be seen by {problem.threshold} or more sensors"
                if problem.looks.first_crossing < len(problem.coverage.starts) - 1:
                    message += ", or by a line sensor"
                yield Violation("detection", message, problem.agents[route.agent].name, first)
    total = math.fsum(profile.total for profile in risks)
    if problem.max_risk < total < math.inf:
        yield Violation("min_ped", f"PED is {math.exp(-total):.6g}, under {problem.min_ped:g}")


def _mean_violations(problem: Problem, means: Means) -> Iterator[Violation]:
    if means.risk == math.inf:
        yield Violation("detection", "certain to be detected, whenever the agents set out")
    elif means.risk > problem.max_risk:
        found = f"the mean PED is {math.exp(-means.risk):.6g}"
        yield Violation("min_ped", f"{found}, under {problem.min_ped:g}")


def _time_violations(problem: Problem, time: int | None) -> Iterator[Violation]:
    if time is None:
        goal = "the target" if problem.exit is None else "the target and then the exit"
        yield Violation("completion", f"no agent reaches {goal}")
        return
    if problem.deadline is not None and time > problem.deadline:
        yield Violation("deadline", f"complete only after step {problem.deadline}", step=time)
    if problem.arrive_at is not None and time != problem.arrive_at:
        yield Violation("arrive_at", f"must be complete at step {problem.arrive_at}", step=time)
