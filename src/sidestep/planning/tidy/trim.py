"""Drops the actions and helpers that a plan does as well without."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from sidestep.model.plan import Action, Plan, Route
from sidestep.model.problem import Problem
from sidestep.model.replay import Effect, Replay, effects_at, replay, step_risk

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
    routes = {finisher: Route(finisher, problem.agents[finisher].starts[0])}
    for route in plan:
        actions = tuple(sorted((a for a in route.actions if a.time <= time), key=_order))
        if route.agent == finisher or actions:
            last = time if route.agent == finisher else actions[-1].time
            route = route.until(last)
            routes[route.agent] = (
                route if route.actions == actions else replace(route, actions=actions)
            )
    return tuple(routes.values())


def _simpler_plans(problem: Problem, plan: Plan, verdict: Replay) -> Iterator[Plan]:
    """Without one action, without one helper, or with the finisher doing that helper's work."""
    needed = {
        (e.agent, e.type, e.first) for e in verdict.effects if _is_needed(problem, verdict, e)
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


def _is_needed(problem: Problem, verdict: Replay, effect: Effect) -> bool:
    """Whether the finisher is plainly at more risk without it, which saves a whole replay.

    A helper's action is always tried without, as that may spare the helper a risk.
    """
    if effect.agent != verdict.finisher:
        return False
    others = [other for other in verdict.effects if other is not effect]
    return any(
        step_risk(problem, look.row, *effects_at(others, look.first)) > look.risk + 2 * _ROUNDING
        for look in verdict.looks[0]
        if effect.first <= look.first <= min(effect.last, verdict.last_timely_step)
    )


def _order(action: Action) -> tuple[int, bool]:
    return action.time, action.type == "confusion"
