"""The most that the team's actions can do, whoever takes them and wherever."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.problem import ConfusionAbility, Flags, KnockoutAbility, Problem
from sidestep.solvers.search.hazard import Hazard, level_of
from sidestep.solvers.search.parts import abilities_of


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
    # A shade less, so that rounding never counts one action too few.
    cheapest = min((ability.cost for ability in abilities), default=math.inf) * (1 - 1e-12)
    most = problem.max_cost // cheapest if cheapest else math.inf
    return Relief(dark, level_of(hazard, factor), window, cheapest, most)
