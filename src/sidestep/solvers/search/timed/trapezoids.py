"""Adds up the risk that poses give a move, for every phase at which the move could begin.

This is for a threshold of 1, at which the risks of sensors add up. Against the phase, the risk of
one sighting is a trapezoid. So a sum is kept as its second differences, of which each sighting
changes only four. Risks are counted in whole units of `RESOLUTION`, rounded down, so that sums are
exact and never too great.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Poses
from sidestep.solvers.search.core.risk import RESOLUTION
from sidestep.support.numba.compiling import inner, inner_call

Sums = NDArray[np.int64]
"""The second difference at each phase of a period, and then the sums at the phases 0 and 1."""

MOST_RISK = 10.0
"""The cap on the risk of a look, which keeps the chance of evading it clear of rounding."""

_MOST_TOTAL = 2.0**61 * RESOLUTION


@inner
def units_of(chance: float, looks_per_step: float, all_steps: int) -> int:
    """Return the risk of a step in units, capped so that a sum over `all_steps` cannot overflow."""
    risk = -math.log1p(-chance) * looks_per_step
    return int(min(risk, MOST_RISK, _MOST_TOTAL / all_steps) / RESOLUTION)


@inner
def clear(sums: Sums, period: int) -> None:
    for place in range(period + 2):
        sums[place] = 0


@inner_call
def add_sighting(
    sums: Sums, period: int, poses: Poses, pose: int, first: int, last: int, units: int
) -> None:
    """Add a pose's looks in the steps `first` ... `last`. Its cycle must divide the period."""
    length, lasts = poses.lengths[pose], poses.durations[pose]
    since, until = first - poses.opens[pose], last + 1 - poses.opens[pose]
    sums[period] += units * _live_steps(since, until, lasts, length)
    sums[period + 1] += units * _live_steps(since + 1, until + 1, lasts, length)
    for bend, change in (
        (-until, units),
        (-since, -units),
        (lasts - until, -units),
        (lasts - since, units),
    ):
        for phase in range(bend % length, period, length):
            sums[phase] += change


@inner
def _live_steps(since: int, until: int, lasts: int, length: int) -> int:
    """Count the times from `since` up to `until` that are among the first `lasts` of a cycle."""
    whole_cycles = until // length - since // length
    return whole_cycles * lasts + min(until % length, lasts) - min(since % length, lasts)
