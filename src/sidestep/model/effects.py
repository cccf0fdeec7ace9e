"""What the actions of a plan do to the sensors, and for how long."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sidestep.model.plan import UNDER_WAY, ActionType, Plan, Route
from sidestep.model.problem import Problem

AtWork = tuple[frozenset[int], float]
"""The sensors that actions have disabled, and the factor by which the rest are confused."""


class Effect(NamedTuple):
    """What one action does during the steps `first` ... `last`, both included."""

    type: ActionType
    agent: int
    vertex: int
    first: int
    last: int
    cost: float
    disabled: frozenset[int] = frozenset()
    factor: float = 1.0


def effects_of(problem: Problem, plan: Plan) -> Iterator[Effect]:
    """The effect of each action of a plan that its agent is able and in a place to take."""
    for route in plan:
        member = problem.agents[route.agent]
        for kind, time in route.actions:
            ability = member.ability(kind)
            if ability is None or not can_act_at(route, time):
                continue
            vertex = route.vertex_at(time)
            effect = Effect(kind, route.agent, vertex, time, time + ability.duration, ability.cost)
            if kind == "knockout" and member.knockout:
                yield effect._replace(disabled=frozenset(member.knockout.reach.of(vertex).tolist()))
            elif member.confusion:
                yield effect._replace(factor=member.confusion.factor)


def can_act_at(route: Route, time: int) -> bool:
    """Whether an agent is in the field and on a vertex at a step after the first."""
    return 1 <= time <= route.end and route.vertex_at(time) != UNDER_WAY


def effects_at(effects: Sequence[Effect], step: int) -> AtWork:
    """The sensors that are disabled in a step, and the factor by which the rest are confused."""
    disabled, factor = frozenset[int](), 1.0
    for effect in effects:
        if effect.first <= step <= effect.last:
            disabled, factor = disabled | effect.disabled, min(factor, effect.factor)
    return disabled, factor
