"""Drops the actions and helpers that a plan does as well without."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from sidestep.model.plan import UNDER_WAY, Action, Plan, Route
from sidestep.model.problem import Problem
from sidestep.model.replay import Effect, Replay, replay, risk_at

_ROUNDING = 1e-12


def trimmed(
    problem: Problem, plan: Plan, verdict: Replay, is_late: Callable[[], bool]
) -> tuple[Plan, Replay]:
    """The finishing agent comes first, and each helper withdraws after its last action."""
    if (short := _cut_short(problem, plan, verdict)) != plan:
        plan, verdict = short, replay(problem, short)
    while True:
        for simpler in takewhile(lambda _: not is_late(), _simpler_plans(problem, plan, verdict)):
            simpler = _cut_short(problem, simpler, verdict)
            if is_as_good(trial := replay(problem, simpler), verdict):
                plan, verdict = simpler, trial
                break
        else:
            return plan, verdict


def is_as_good(trial: Replay, verdict: Replay) -> bool:
    return trial.valid and trial.time == verdict.time and trial.risk <= verdict.risk + _ROUNDING


def _cut_short(problem: Problem, plan: Plan, verdict: Replay) -> Plan:
    time, finisher = verdict.time, verdict.finisher
    assert time is not None
    assert finisher is not None
    routes = {finisher: Route(finisher, problem.agents[finisher].starts[:1])}
    for route in plan:
        actions = tuple(sorted((a for a in route.actions if a.time <= time), key=_order))
        if route.agent == finisher or actions:
            last = time if route.agent == finisher else actions[-1].time
            routes[route.agent] = Route(route.agent, route.path[: last + 1], actions)
    return tuple(routes.values())


def _simpler_plans(problem: Problem, plan: Plan, verdict: Replay) -> Iterator[Plan]:
    """Without one action, without one helper, or with the finisher doing that helper's work."""
    needed = {
        (e.agent, e.type, e.first) for e in verdict.effects if _is_needed(problem, plan, verdict, e)
    }
    for index, route in enumerate(plan):
        for action in route.actions:
            if (route.agent, *action) not in needed:
                fewer = replace(route, actions=tuple(a for a in route.actions if a != action))
                yield (*plan[:index], fewer, *plan[index + 1 :])
        if index:
            others = (*plan[1:index], *plan[index + 1 :])
            yield (plan[0], *others)
            yield (replace(plan[0], actions=plan[0].actions + route.actions), *others)


def _is_needed(problem: Problem, plan: Plan, verdict: Replay, effect: Effect) -> bool:
    """Whether the finisher is plainly at more risk without it, which saves a whole replay.

    A helper's action is always tried without, as that may spare the helper a risk.
    """
    if effect.agent != verdict.finisher:
        return False
    assert verdict.time is not None
    others, path = [other for other in verdict.effects if other is not effect], plan[0].path
    return any(
        risk_at(problem, path[step], step, others) > verdict.risks[0][step] + 2 * _ROUNDING
        for step in range(effect.first, min(effect.last, verdict.time - problem.response) + 1)
        if path[step] != UNDER_WAY
    )


def _order(action: Action) -> tuple[int, bool]:
    return action.time, action.type == "confusion"
