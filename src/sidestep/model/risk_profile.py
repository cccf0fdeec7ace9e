"""Risk as a function of time, kept as intervals so that a long edge costs no more than a short one.

The risk of a step is -ln of the chance of not being detected in it, so risks add up to -ln PED.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, repeat
from operator import itemgetter, lt
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats


class RiskInterval(NamedTuple):
    """The same `risk` in each of the steps `first` ... `last`."""

    first: int
    last: int
    risk: float

    @property
    def total(self) -> float:
        return self.risk * (self.last - self.first + 1)


@dataclass(frozen=True)
class RiskProfile:
    """The risk of each step from 0 through `end`.

    The `intervals` are in order and do not overlap. A step that lies in none has no risk.
    """

    intervals: tuple[RiskInterval, ...]
    end: int

    @classmethod
    def adding(cls, intervals: Iterable[tuple[int, int, float]], end: int) -> "RiskProfile":
        """The sum of intervals that may overlap and may come in any order."""
        risky = sorted(filter(itemgetter(2), intervals))
        if all(map(lt, map(itemgetter(1), risky), map(itemgetter(0), risky[1:]))):
            return cls(tuple(map(tuple.__new__, repeat(RiskInterval), risky)), end)
        cuts = sorted({cut for first, last, _ in risky for cut in (first, last + 1)})
        position = {cut: index for index, cut in enumerate(cuts)}
        sums = [0.0] * (len(cuts) - 1)
        for first, last, risk in risky:
            for piece in range(position[first], position[last + 1]):
                sums[piece] += risk
        pieces = zip(pairwise(cuts), sums, strict=True)
        return cls(tuple(RiskInterval(a, b - 1, risk) for (a, b), risk in pieces if risk), end)

    @cached_property
    def total(self) -> float:
        return math.fsum([risk * (last - first + 1) for first, last, risk in self.intervals])

    def between(self, first: int, last: int) -> "RiskProfile":
        """The same profile with no risk outside the steps `first` ... `last`."""
        if first <= 0 and last >= self.end:
            return self
        cut = (RiskInterval(max(a, first), min(b, last), risk) for a, b, risk in self.intervals)
        return RiskProfile(tuple(piece for piece in cut if piece.first <= piece.last), self.end)

    def by_step(self) -> Floats:
        """An array with the risk of every step."""
        risks = np.zeros(self.end + 1)
        for first, last, risk in self.intervals:
            risks[first : last + 1] = risk
        return risks
