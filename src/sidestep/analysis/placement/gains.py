"""A pooled plan's risk under a layout, and the most that each further sensor could add to it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner

States = NDArray[np.int8]
"""For each offer, and last for all the standing sensors together, one of these:"""
BARRED, OPEN, BOUGHT = 0, 1, 2


class PlanTable(NamedTuple):
    """The risks of the pooled plans, in two parts.

    Where one sensor raises the alarm, a plan's risk is `base[plan]` plus `gains[plan, candidate]`
    for each offer bought. Where it takes `len(seen_by)` of them, the plan has the looks
    `first_look[plan]` ... and a look the cells `first_cell[look]` ..., by falling probability.
    `seen_by` is scratch space.
    """

    base: Floats
    gains: Floats
    first_look: Ints
    first_cell: Ints
    candidates: Ints
    probabilities: Floats
    looks_per_step: float
    seen_by: Floats


@inner
def risk_of(table: PlanTable, plan: int, layout: Ints, states: States) -> float:
    risk = table.base[plan]
    for candidate in layout:
        risk += table.gains[plan, candidate]
    for look in range(table.first_look[plan], table.first_look[plan + 1]):
        evasion = _count_bought(table, look, states)
        if evasion < 1:
            risk += -math.log(evasion) * table.looks_per_step if evasion > 0 else math.inf
    return float(risk)


@inner
def add_joint_gains(table: PlanTable, plan: int, states: States, most: int, gains: Floats) -> None:
    """Any `most` open offers add no more risk in the looks than the sum of what they get here.

    A sensor of probability p that joins others adds -ln(1 - p h) to a look, where h is the chance
    that exactly k - 1 of the others see, given that fewer than k do. By Newton's inequalities, h
    never falls when a sensor is added or made stronger. So after j other new sensors, h is at most
    h(j), its value after the j strongest that are open. Over all orders of adding s sensors, each
    comes after 0 ... s - 1 others equally often, and what they add sums to the same in each order.
    Hence the mean of -ln(1 - p h(j)) over j < s will do for each, and a mean over more j is no
    less. The term is convex in h, so the chord to the greatest h(j) lies above it.
    With `most` 1, this is exactly what one more sensor adds.
    """
    for look in range(table.first_look[plan], table.first_look[plan + 1]):
        cells = range(table.first_cell[look], table.first_cell[look + 1])
        evasion, count, total, brink = _count_bought(table, look, states), 0, 0.0, 0.0
        for cell in cells:
            if states[table.candidates[cell]] == OPEN and count < most:
                brink = table.seen_by[-1] / evasion if evasion > 0 else 1.0
                count, total = count + 1, total + brink
                evasion = _count_in(table.seen_by, table.probabilities[cell])
        if brink > 0:
            weight = table.looks_per_step * total / count / brink
            for cell in cells:
                if states[table.candidates[cell]] == OPEN:
                    chance = table.probabilities[cell] * brink
                    added = -math.log1p(-chance) * weight if chance < 1 else math.inf
                    gains[table.candidates[cell]] += added


@compiled(allocates=False)
def fill_risks(table: PlanTable, layout: Ints, states: States, risks: Floats) -> None:
    for plan in range(len(risks)):
        risks[plan] = risk_of(table, plan, layout, states)


@compiled(allocates=False)
def fill_gains(table: PlanTable, plans: Ints, states: States, most: int, gains: Floats) -> None:
    for row, plan in enumerate(plans):
        for candidate in range(gains.shape[1]):
            gains[row, candidate] = table.gains[plan, candidate]
        add_joint_gains(table, plan, states, most, gains[row])


@inner
def _count_bought(table: PlanTable, look: int, states: States) -> float:
    """Leaves the chances that 0 ... k - 1 bought sensors see in `seen_by`, and gives their sum."""
    for count in range(len(table.seen_by)):
        table.seen_by[count] = count == 0
    evasion, bought = 1.0, 0
    for cell in range(table.first_cell[look], table.first_cell[look + 1]):
        if states[table.candidates[cell]] == BOUGHT:
            evasion, bought = _count_in(table.seen_by, table.probabilities[cell]), bought + 1
    return evasion if bought >= len(table.seen_by) else 1.0


@inner
def _count_in(seen_by: Floats, probability: float) -> float:
    total = 0.0
    for count in range(len(seen_by) - 1, 0, -1):
        seen_by[count] = seen_by[count] * (1 - probability) + seen_by[count - 1] * probability
        total += seen_by[count]
    seen_by[0] *= 1 - probability
    return float(total + seen_by[0])
