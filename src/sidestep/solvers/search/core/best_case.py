"""The most that actions can do, which is what the lower bounds must allow for."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Ability, ConfusionAbility, Flags, KnockoutAbility, Problem, Reach
from sidestep.solvers.search.core.risk import RiskModel, level_of


class BestCase(NamedTuple):
    """One imagined action that is as cheap, as long and as strong as the best of the real ones."""

    disabled: Flags  # the sensors that can be disabled
    level: int  # the strongest confusion
    duration: int  # of the longest action
    cheapest: float
    most_actions: float
    with_helpers: bool  # helpers may begin an action at any step, wherever the agent is
    dwell: int  # the least that the agent must stay after acting; 0 with helpers
    reaches: tuple[Reach, ...] | None  # where acting is of use; None if that is everywhere


def best_case_of(problem: Problem, model: RiskModel, with_helpers: bool) -> BestCase:
    """Return the best case over every action of every agent that the budget can pay for."""
    abilities = abilities_of(problem)
    knockouts = [ability for ability in abilities if isinstance(ability, KnockoutAbility)]
    factors = [ability.factor for ability in abilities if isinstance(ability, ConfusionAbility)]
    reaches = tuple({id(knockout.reach): knockout.reach for knockout in knockouts}.values())
    disabled = np.zeros(problem.sensor_count, np.bool_)
    for reach in reaches:
        disabled[reach.sensors] = True
    cheapest = _cheapest(abilities)
    dwell_is_free = with_helpers or problem.task > 0
    return BestCase(
        disabled=disabled,
        level=level_of(model, min(factors, default=1.0)),
        duration=max((ability.duration for ability in abilities), default=0),
        cheapest=cheapest,
        most_actions=actions_at(cheapest, problem.max_cost),
        with_helpers=with_helpers,
        dwell=0 if dwell_is_free else min((ability.dwell for ability in abilities), default=0),
        reaches=None if with_helpers or factors else reaches,
    )


def narrowed(best_case: BestCase, reach: Reach, level: int, dwell: int) -> BestCase:
    """Return the best case for one agent's own actions.

    The number and duration of actions stay as they are, so that the tables keep their layout.
    """
    disabled = np.zeros_like(best_case.disabled)
    disabled[reach.sensors] = True
    reaches = None if level or len(reach.class_of) == 0 else (reach,)
    return best_case._replace(
        disabled=disabled, level=level, with_helpers=False, dwell=dwell, reaches=reaches
    )


def affordable(problem: Problem, ability: Ability | None) -> bool:
    """Return whether there is such an ability and the budget can pay for one use of it."""
    return ability is not None and ability.cost <= problem.max_cost


def terms_of(ability: Ability) -> object:
    """Return a hashable key that is equal for abilities that are alike."""
    terms = (id(term) if isinstance(term, Reach) else term for term in vars(ability).values())
    return type(ability), *terms


def abilities_of(problem: Problem) -> list[Ability]:
    """Return every ability, of any agent, that the budget can pay for."""
    every = (ability for agent in problem.agents for ability in (agent.knockout, agent.confusion))
    return [ability for ability in every if ability and affordable(problem, ability)]


def actions_bought(problem: Problem, money: float) -> float:
    """Return the most actions that this much money can pay for."""
    return actions_at(_cheapest(abilities_of(problem)), money)


def actions_at(cheapest: float, money: float) -> float:
    """Return the most actions that this much money can pay for, at this cost each."""
    return money // cheapest if cheapest else math.inf


def _cheapest(abilities: list[Ability]) -> float:
    """Return slightly less than the least cost, so that rounding never loses an action."""
    return min((ability.cost for ability in abilities), default=math.inf) * (1 - 1e-12)
