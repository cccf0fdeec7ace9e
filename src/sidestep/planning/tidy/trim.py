"""Drops the actions and helpers that a plan does as well without."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from sidestep.model.effects import Effect, effects_at
from sidestep.model.objective import value_of
from sidestep.model.plan import Action, Plan, Route, starting_at
from sidestep.model.problem import Problem
from sidestep.model.replay import Replay, replay, risk_of_look

_ROUNDING = 1e-12


def trimmed(
    problem: Problem, plan: Plan, judged: Replay, is_late: Callable[[], bool]
) -> tuple[Plan, Replay]:
    """The plan without the actions and helpers that it can spare, and its replay.

    The agent that finishes comes first, and each helper withdraws after its last action.
    """
    if (short := _cut_short(problem, plan, judged)) != plan:
        plan, judged = short, replay(problem, short)
    while True:
        for simpler in takewhile(lambda _: not is_late(), _simpler_plans(problem, plan, judged)):
            simpler = _cut_short(problem, simpler, judged)
            if is_as_good(problem, trial := replay(problem, simpler), judged):
                plan, judged = simpler, trial
                break
        else:
            return plan, judged


def is_as_good(problem: Problem, trial: Replay, judged: Replay) -> bool:
    """Whether a changed plan is valid, and is no worse in time, in risk or in the objective."""
    return (
        trial.valid
        and trial.time == judged.time
        and trial.risk <= judged.risk + _ROUNDING
        and value_of(problem, trial) <= value_of(problem, judged) + _ROUNDING
    )


def _cut_short(problem: Problem, plan: Plan, judged: Replay) -> Plan:
    time, finisher = judged.time, judged.finisher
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
    return starting_at(tuple(routes.values()), judged.start_time)


def _simpler_plans(problem: Problem, plan: Plan, judged: Replay) -> Iterator[Plan]:
    """The plans that lack one action or one helper, or give a helper's work to the finisher."""
    needed = {(e.agent, e.type, e.first) for e in judged.effects if _is_needed(problem, judged, e)}
    for index, route in enumerate(plan):
        for action in route.actions:
            if (route.agent, *action) not in needed:
                fewer = replace(route, actions=tuple(a for a in route.actions if a != action))
                yield (*plan[:index], fewer, *plan[index + 1 :])
        if index:
            others = (*plan[1:index], *plan[index + 1 :])
            yield (plan[0], *others)
            yield (replace(plan[0], actions=plan[0].actions + route.actions), *others)


def _is_needed(problem: Problem, judged: Replay, effect: Effect) -> bool:
    """Whether the finisher is plainly at more risk without an action. This saves a whole replay.

    It is never said of a helper's action, because dropping that may also spare the helper a risk.
    """
    if effect.agent != judged.finisher:
        return False
    others = [other for other in judged.effects if other is not effect]
    return any(
        risk_of_look(problem, look, *effects_at(others, look.first)) > look.risk + 2 * _ROUNDING
        for look in judged.looks[0]
        if effect.first <= look.first <= min(effect.last, judged.last_timely_step)
    )


def _order(action: Action) -> tuple[int, bool]:
    return action.time, action.type == "confusion"
