"""Works out a pooled plan's risk against a layout, and bounds what more sensors could add to it.

A candidate's gain is the risk that it adds to a plan.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner

States = NDArray[np.int8]
"""One of the values below for each candidate, and a last `BOUGHT` for all standing sensors."""
EXCLUDED, OPEN, BOUGHT = 0, 1, 2

_WORK_PER_LOOK = 40


class CutTable(NamedTuple):
    """The pooled plans, in a form from which their weighted risks against a layout are summed.

    Where one sensor is enough to raise the alarm, risks add up: that part of a plan's risk is
    `base[plan]`, plus `gains[plan, candidate]` for each candidate bought.

    Looks that need k = `thresholds[plan]` sensors, with k > 1, are kept as compressed rows. A
    plan's looks begin at `first_look[plan]`, and each counts `weights[look]` times. A look's cells
    begin at `first_cell[look]`, and hold `candidates` and `probabilities` in order of falling
    probability. `seen_by` is scratch space.
    """

    base: Floats
    gains: Floats
    thresholds: Ints
    first_look: Ints
    weights: Floats
    first_cell: Ints
    candidates: Ints
    probabilities: Floats
    seen_by: Floats


@inner
def work_on_looks(table: CutTable, plan: int) -> int:
    """Return the work that one pass over a plan's looks counts as. It is 0 if its risks add up."""
    return _WORK_PER_LOOK * int(table.first_look[plan + 1] - table.first_look[plan])


@inner
def risk_of(table: CutTable, plan: int, layout: Ints, states: States) -> float:
    """Return a plan's risk against a layout, whose candidates must be `BOUGHT` in `states`."""
    risk = table.base[plan]
    for candidate in layout:
        risk += table.gains[plan, candidate]
    for look in range(table.first_look[plan], table.first_look[plan + 1]):
        evasion = _count_bought(table, look, states, table.seen_by[: table.thresholds[plan]])
        if evasion < 1:
            risk += -math.log(evasion) * table.weights[look] if evasion > 0 else math.inf
    return float(risk)


@inner
def add_joint_gains(table: CutTable, plan: int, states: States, most: int, gains: Floats) -> None:
    """Add to `gains` each open candidate's gain in the looks that need k > 1 sensors.

    The gains are a bound: any set of at most `most` open candidates adds no more risk in these
    looks than the sum of its gains. If `most` is 1, they are exact. The argument is for one look.

    1. A sensor of probability p that joins some others adds the risk -ln(1 - p h). Here h is the
    chance that it is pivotal: that exactly k - 1 of the others see, given that fewer than k do.

    2. By Newton's inequalities, h never falls when one of the others is added or made stronger. So
    after any j new sensors, h is at most h(j), its value after the j strongest open candidates.

    3. A set of s sensors adds the same risk in whatever order they join. Over all orders, each
    comes after 0 ... s - 1 of the others equally often. So it is enough to give each the mean of
    -ln(1 - p h(j)) over j < s. Since h(j) rises with j, the mean over j < `most` is no less.

    4. That term is convex in h and is 0 at h = 0, so it lies below its chord from 0 to the greatest
    h(j). The gain is the mean of the chord, which takes only one logarithm for each candidate.
    """
    seen_by = table.seen_by[: table.thresholds[plan]]
    for look in range(table.first_look[plan], table.first_look[plan + 1]):
        cells = range(table.first_cell[look], table.first_cell[look + 1])
        evasion, count, total, pivotal = _count_bought(table, look, states, seen_by), 0, 0.0, 0.0
        for cell in cells:
            if states[table.candidates[cell]] == OPEN and count < most:
                pivotal = seen_by[-1] / evasion if evasion > 0 else 1.0
                count, total = count + 1, total + pivotal
                evasion = _count_in(seen_by, table.probabilities[cell])
        if pivotal > 0:
            weight = table.weights[look] * total / count / pivotal
            for cell in cells:
                if states[table.candidates[cell]] == OPEN:
                    chance = table.probabilities[cell] * pivotal
                    added = -math.log1p(-chance) * weight if chance < 1 else math.inf
                    gains[table.candidates[cell]] += added


@compiled(allocates=False)
def fill_risks(table: CutTable, layout: Ints, states: States, risks: Floats) -> None:
    """Fill `risks` with the risk of each plan against a layout."""
    for plan in range(len(risks)):
        risks[plan] = risk_of(table, plan, layout, states)


@inner
def _count_bought(table: CutTable, look: int, states: States, seen_by: Floats) -> float:
    """Return the chance that fewer than k of the bought sensors see in one look.

    The chances that exactly 0 ... k - 1 of them see are left in `seen_by`.
    """
    for count in range(len(seen_by)):
        seen_by[count] = count == 0
    evasion, bought = 1.0, 0
    for cell in range(table.first_cell[look], table.first_cell[look + 1]):
        if states[table.candidates[cell]] == BOUGHT:
            evasion, bought = _count_in(seen_by, table.probabilities[cell]), bought + 1
    return evasion if bought >= len(seen_by) else 1.0


@inner
def _count_in(seen_by: Floats, probability: float) -> float:
    """Update `seen_by` for one more sensor, and return its new sum."""
    total = 0.0
    for count in range(len(seen_by) - 1, 0, -1):
        seen_by[count] = seen_by[count] * (1 - probability) + seen_by[count - 1] * probability
        total += seen_by[count]
    seen_by[0] *= 1 - probability
    return float(total + seen_by[0])
