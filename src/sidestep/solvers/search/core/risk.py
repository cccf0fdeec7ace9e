"""The risk of one step on a vertex, given which sensors are dark and how confused the rest are."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Coverage, Flags, Floats, Ints, Problem
from sidestep.support.compiling import compiled, inner

GRAIN = 2.0**-42
"""Risks are rounded to this, so that sums do not depend on their order and ties are exact."""

NO_LIMIT = 1e300
"""A limit on risk that only certain detection exceeds."""


class Hazard(NamedTuple):
    """Confusion comes in levels: level i multiplies by `factors[i]`, which falls from 1."""

    coverage: Coverage
    factors: Floats
    threshold: int
    looks: float
    table_starts: Ints  # empty unless the user gave a function for the chance of evasion
    table: Floats
    seen_by: Floats  # scratch: the chance that exactly 0, 1, ... sensors see the agent


def hazard_of(problem: Problem) -> Hazard:
    confusions = {agent.confusion.factor for agent in problem.agents if agent.confusion}
    factors = tuple(sorted({1.0, *confusions}, reverse=True))
    factors, starts, chances = problem.evasion or (factors, np.empty(0, np.int32), np.empty((0, 0)))
    return Hazard(
        problem.coverage,
        np.array(factors, np.float64),
        problem.threshold,
        problem.looks_per_step,
        starts,
        chances,
        np.empty(problem.threshold),
    )


def level_of(hazard: Hazard, factor: float) -> int:
    return list(hazard.factors).index(factor)


def risks_on(hazard: Hazard, vertices: Ints, dark: Flags, level: int = 0) -> Floats:
    risks = np.empty(len(vertices))
    _fill_risks(hazard, vertices, dark, level, risks)
    return risks


def eased(hazard: Hazard, vertices: Ints, plain: Floats, dark: Flags, level: int = 0) -> Floats:
    """The same as `risks_on`, but quicker for knowing the risks with no action at work."""
    if level == 0 and not dark.any():
        return plain
    risks, risky = plain.copy(), np.flatnonzero(plain)
    risks[risky] = risks_on(hazard, vertices[risky], dark, level)
    return risks


@compiled(allocates=False)
def _fill_risks(hazard: Hazard, vertices: Ints, dark: Flags, level: int, risks: Floats) -> None:
    starts = hazard.coverage.starts
    for i, vertex in enumerate(vertices):
        if starts[vertex + 1] - starts[vertex] < hazard.threshold and len(hazard.table_starts) == 0:
            risks[i] = 0.0
        else:
            risks[i] = risk_on(hazard, vertex, dark, level)


@inner
def risk_on(hazard: Hazard, vertex: int, dark: Flags, level: int) -> float:
    coverage, seen_by = hazard.coverage, hazard.seen_by
    first, end = coverage.starts[vertex], coverage.starts[vertex + 1]
    live = pattern = 0
    for cell in range(first, end):
        if dark[coverage.sensors[cell]]:
            pattern |= 1 << ((cell - first) & 31)
        else:
            live += 1
    chance = 0.0
    if len(hazard.table_starts):
        chance = hazard.table[level, hazard.table_starts[vertex] + pattern]
    elif live < hazard.threshold:
        return 0.0
    else:
        for count in range(hazard.threshold):
            seen_by[count] = 0.0 if count else 1.0
        for cell in range(first, end):
            if not dark[coverage.sensors[cell]]:
                p = coverage.probabilities[cell] * hazard.factors[level]
                for count in range(hazard.threshold - 1, 0, -1):
                    seen_by[count] = seen_by[count] * (1 - p) + seen_by[count - 1] * p
                seen_by[0] *= 1 - p
        for count in range(hazard.threshold):
            chance += seen_by[count]
    if chance <= 0:
        return math.inf
    return float(np.rint(abs(math.log(chance)) * hazard.looks / GRAIN) * GRAIN)
