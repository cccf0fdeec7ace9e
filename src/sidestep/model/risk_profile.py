"""Risk as a function of time, kept as intervals so that a long edge costs no more than a short one.

The risk of a step is -ln of the chance of not being detected in it, so risks add up to -ln PED.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Indices
from sidestep.model.ranges import expand_ranges


class RiskInterval(NamedTuple):
    """The same `risk` in each of the steps `first` ... `last`."""

    first: int
    last: int
    risk: float

    @property
    def total(self) -> float:
        return self.risk * (self.last - self.first + 1)


@dataclass(frozen=True, eq=False)
class RiskProfile:
    """The risk of each step from 0 through `end`, as intervals with an array for each field.

    The intervals are in order and do not overlap. A step that lies in none has no risk.
    """

    first: Indices
    last: Indices
    risks: Floats
    end: int

    @classmethod
    def adding(cls, intervals: Iterable[tuple[int, int, float]], end: int) -> "RiskProfile":
        """The sum of intervals that may overlap and may come in any order."""
        first, last, risks = np.array(list(intervals), np.float64).reshape(-1, 3).T
        return cls.of_columns(first.astype(np.int64), last.astype(np.int64), risks, end)

    @classmethod
    def of_columns(cls, first: Indices, last: Indices, risks: Floats, end: int) -> "RiskProfile":
        """The same as `adding`, for intervals that are given as an array for each field."""
        risky = risks.nonzero()[0]
        risky = risky[first[risky].argsort(kind="stable")]
        first, last, risks = first[risky], last[risky], risks[risky]
        if (last[:-1] < first[1:]).all():
            return cls(first, last, risks, end)
        cuts = np.union1d(first, last + 1)
        owners, pieces = expand_ranges(*np.searchsorted(cuts, [first, last + 1]))
        sums = np.bincount(pieces, risks[owners], len(cuts) - 1).astype(np.float64)
        return cls(cuts[:-1][sums > 0], cuts[1:][sums > 0] - 1, sums[sums > 0], end)

    @classmethod
    def sum_of(cls, profiles: Sequence["RiskProfile"]) -> "RiskProfile":
        """The sum of some profiles, which lasts as long as the longest."""
        if len(profiles) == 1:
            return profiles[0]
        none = np.empty(0, np.int64)
        return cls.of_columns(
            np.concatenate([none, *(own.first for own in profiles)]),
            np.concatenate([none, *(own.last for own in profiles)]),
            np.concatenate([np.empty(0), *(own.risks for own in profiles)]),
            max((own.end for own in profiles), default=-1),
        )

    @cached_property
    def intervals(self) -> tuple[RiskInterval, ...]:
        return tuple(
            map(RiskInterval, self.first.tolist(), self.last.tolist(), self.risks.tolist())
        )

    @cached_property
    def total(self) -> float:
        return math.fsum((self.risks * (self.last - self.first + 1)).tolist())

    def between(self, first: int, last: int) -> "RiskProfile":
        """The same profile with no risk outside the steps `first` ... `last`."""
        if first <= 0 and last >= self.end:
            return self
        since, until = np.maximum(self.first, first), np.minimum(self.last, last)
        kept = since <= until
        return RiskProfile(since[kept], until[kept], self.risks[kept], self.end)

    def by_step(self) -> Floats:
        """An array with the risk of every step."""
        risks, (owners, steps) = np.zeros(self.end + 1), expand_ranges(self.first, self.last + 1)
        risks[steps] = self.risks[owners]
        return risks
