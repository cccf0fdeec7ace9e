"""The risk of one step in one place, under given knockouts and confusion."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Coverage, Flags, Floats, Ints, Looks, Problem
from sidestep.support.numba.compiling import compiled, inner

RESOLUTION = 2.0**-42
"""Risks are rounded to this or finer, so that sums do not depend on order and ties are exact."""

MOST_DRIFT = TOLERANCE / 8
"""The most that this rounding should add up to along a route."""

NO_LIMIT = 1e300
"""A limit on risk that only certain detection exceeds."""


class RiskModel(NamedTuple):
    """The detection model in the form that kernels read.

    Confusion comes in levels. Level i multiplies each chance of detection by `factors[i]`, and the
    factors fall from 1.
    """

    coverage: Coverage
    first_crossing: int
    factors: Floats
    threshold: int
    looks_per_step: float
    resolution: float
    table_starts: Ints  # empty unless the user gave a function for the chance of evasion
    table: Annotated[Floats, 2]
    seen_by: Floats  # scratch: the chance that exactly 0, 1, ... sensors see the agent


class Risks(NamedTuple):
    """The risk of a step on each node, and of each covered arc before its last step and in it."""

    node: Floats
    under_way: Floats
    crossing: Floats


def risk_model_of(problem: Problem, steps: int = 1) -> RiskModel:
    """Return a risk model whose rounding is fine enough for routes of up to `steps` steps."""
    confusions = {agent.confusion.factor for agent in problem.agents if agent.confusion}
    factors = tuple(sorted({1.0, *confusions}, reverse=True))
    factors, starts, chances = problem.evasion or (factors, np.empty(0, np.int32), np.empty((0, 0)))
    return RiskModel(
        coverage=problem.coverage,
        first_crossing=int(problem.looks.first_crossing),
        factors=np.array(factors, np.float64),
        threshold=problem.threshold,
        looks_per_step=problem.looks_per_step,
        resolution=_resolution(problem, steps),
        table_starts=starts,
        table=chances,
        seen_by=np.empty(problem.threshold),
    )


def _resolution(problem: Problem, steps: int) -> float:
    """Return the power of two to which risks are rounded.

    Under a floor on PED the sums stay small, so they are exact at a far finer resolution.
    """
    finest = min(RESOLUTION, 2 * MOST_DRIFT / max(steps, 1), problem.max_risk * 2.0**-46)
    return float(2.0 ** math.floor(math.log2(finest)))


def level_of(model: RiskModel, factor: float) -> int:
    return list(model.factors).index(factor)


def risks_on(model: RiskModel, rows: Ints, disabled: Flags, level: int = 0) -> Floats:
    """Return the risk of a step on each of some vertices, or other rows of the coverage."""
    risks = np.empty(len(rows))
    _fill_risks(model, rows, disabled, level, risks)
    return risks


def eased(model: RiskModel, rows: Ints, plain: Floats, disabled: Flags, level: int = 0) -> Floats:
    """Return the same as `risks_on`, more quickly, from the `plain` risks with no effects."""
    if level == 0 and not disabled.any():
        return plain
    risks, risky = plain.copy(), (plain > 0).nonzero()[0]
    risks[risky] = risks_on(model, rows.take(risky), disabled, level)
    return risks


@compiled(allocates=False)
def _fill_risks(model: RiskModel, rows: Ints, disabled: Flags, level: int, risks: Floats) -> None:
    for i in range(len(rows)):
        risks[i] = risk_on(model, rows[i], disabled, level)


@inner
def risk_on(model: RiskModel, row: int, disabled: Flags, level: int) -> float:
    """Return the rounded risk of one step on a coverage row. It is infinite for certain
    detection.
    """
    coverage, seen_by = model.coverage, model.seen_by
    first, end = coverage.starts[row], coverage.starts[row + 1]
    is_crossing = row >= model.first_crossing
    threshold = 1 if is_crossing else model.threshold
    chance = 0.0
    if len(model.table_starts) and not is_crossing:
        pattern = 0
        for cell in range(first, end):
            pattern |= disabled[coverage.sensors[cell]] << (cell - first)
        chance = model.table[level, model.table_starts[row] + pattern]
    elif end - first < threshold:
        return 0.0
    else:
        for count in range(threshold):
            seen_by[count] = 0.0 if count else 1.0
        live = 0
        for cell in range(first, end):
            if not disabled[coverage.sensors[cell]]:
                live += 1
                p = coverage.probabilities[cell] * model.factors[level]
                for count in range(threshold - 1, 0, -1):
                    seen_by[count] = seen_by[count] * (1 - p) + seen_by[count - 1] * p
                seen_by[0] *= 1 - p
        if live < threshold:
            return 0.0
        for count in range(threshold):
            chance += seen_by[count]
    if chance <= 0:
        return math.inf
    looks = 1.0 if is_crossing else model.looks_per_step
    return float(
        np.rint(abs(math.log(min(chance, 1.0))) * looks / model.resolution) * model.resolution
    )


@inner
def risk_of_runs(looks: Looks, row_risks: Floats, graph_arc: int, first: int, last: int) -> float:
    """Return the risk of the steps `first` ... `last` along an arc, given each row's risk.

    The risk of the arc's head is not included.
    """
    risk = 0.0
    for run in range(looks.starts[graph_arc], looks.starts[graph_arc + 1]):
        steps = min(looks.last[run], last) - max(looks.first[run], first) + 1
        if steps > 0:
            risk += steps * row_risks[looks.rows[run]]
    return risk
