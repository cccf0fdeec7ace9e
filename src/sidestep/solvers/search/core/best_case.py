"""The most that the team's actions can do, whoever takes them and wherever."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import ConfusionAbility, Flags, KnockoutAbility, Problem
from sidestep.solvers.search.core.risk import Hazard, level_of
from sidestep.solvers.search.team.parts import abilities_of


class Relief(NamedTuple):
    dark: Flags  # the sensors that can be disabled
    level: int  # the strongest confusion
    window: int  # the most steps that one action covers
    cheapest: float
    most: float  # how many actions the budget can pay for


def relief_of(problem: Problem, hazard: Hazard) -> Relief:
    abilities = abilities_of(problem)
    dark, factor = np.zeros(problem.sensor_count, np.bool_), 1.0
    for ability in abilities:
        if isinstance(ability, KnockoutAbility):
            dark[ability.reach.sensors] = True
        elif isinstance(ability, ConfusionAbility):
            factor = min(factor, ability.factor)
    window = max((ability.duration for ability in abilities), default=0) + 1
    most = actions_bought(problem, problem.max_cost)
    return Relief(dark, level_of(hazard, factor), window, _cheapest(problem), most)


def actions_bought(problem: Problem, money: float) -> float:
    """The most actions that some money can pay for."""
    cheapest = _cheapest(problem)
    return money // cheapest if cheapest else math.inf


def _cheapest(problem: Problem) -> float:
    """A shade less than the least cost, so that rounding never counts one action too few."""
    return min((ability.cost for ability in abilities_of(problem)), default=math.inf) * (1 - 1e-12)
