"""The two questions that constraint generation answers: the most protection, and the least cost.

Each gives a purchase a *level*, of which more is better, and turns any level into the aim that a
better purchase must meet.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, TypeVar

from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.model import NO_PLAN, Aim, Cutoffs, Protection, just_short_of
from sidestep.model.problem import TOLERANCE

Level = TypeVar("Level", Protection, float)

_STEP_DOWN = 0.7
"""The fraction of the gap that is left by each new bound. Each is harder to prove than the last."""
_WIDE_GAP = 0.25
"""A gap in risk of this fraction is too wide for a proof to end soon."""

Turn = Literal["proof", "opening", "local search", "bound"]
Shares = dict[Turn, float]


class Question(Protocol[Level]):
    """An order among purchases."""

    @property
    def bottom(self) -> Level:
        """The level of a purchase that is no answer at all."""

    def top(self, cost: float) -> Level:
        """Return a level that no purchase of at least this cost exceeds."""

    def level_of(self, purchase: Purchase, *, is_sure: bool = False) -> Level:
        """Return the most that a purchase's level may be or, with `is_sure`, the least."""

    def aim_beyond(self, level: Level) -> Aim:
        """Return the aim that is met by just those purchases whose level is higher."""

    def reaches(self, level: Level, bound: Level) -> bool:
        """Return whether nothing up to a bound is better than this level."""

    def between(self, level: Level, bound: Level) -> Level | None:
        """Return the next bound to try to prove, or None if no lower bound would say more."""

    def shares(self, level: Level, bound: Level, is_opening: bool) -> Shares:
        """Return how to divide the work at these levels, and while branches are yet to open."""


@dataclass(frozen=True)
class MostProtection:
    """Which purchase within `money` beats the `floors`, and is best in the worst other case?"""

    money: float
    floors: Cutoffs
    is_timed: bool
    is_sure: bool = False
    bottom: ClassVar[Protection] = Protection(time=0, risk=-1.0)

    @property
    def cases(self) -> list[int]:
        """The cases that have no floor."""
        return [case for case, floor in enumerate(self.floors) if floor is None]

    def top(self, cost: float) -> Protection:
        return NO_PLAN

    def level_of(self, purchase: Purchase, *, is_sure: bool = False) -> Protection:
        if not purchase.meets(self.aim_beyond(self.bottom)):
            return self.bottom
        return purchase.worst(self.cases, is_sure=is_sure or self.is_sure)

    def aim_beyond(self, level: Protection) -> Aim:
        return Aim(self.money, tuple(floor or level for floor in self.floors), self.is_sure)

    def reaches(self, level: Protection, bound: Protection) -> bool:
        return level.matches(bound)

    def between(self, level: Protection, bound: Protection) -> Protection | None:
        """The first bound only asks whether any purchase leaves no plan at all.

        Where time comes first, only the time of a bound is reported.
        """
        if bound == NO_PLAN:
            return NO_PLAN.just_under
        if self.is_timed:
            gap = min(bound.time - level.time, 4 * level.time + 4)
            return Protection(level.time + gap * _STEP_DOWN // 1, math.inf) if gap > 0 else None
        gap = min(bound.risk - level.risk, 4 * level.risk + 4)
        return Protection(time=0, risk=level.risk + gap * _STEP_DOWN)

    def shares(self, level: Protection, bound: Protection, is_opening: bool) -> Shares:
        """While the gap is wide, better layouts and better bounds are worth more than the proof."""
        if is_opening:
            return {"proof": 0.1, "opening": 1.0, "local search": 0.7, "bound": 0.05}
        if not self.is_timed and (1 + _WIDE_GAP) * (level.risk + 1) < bound.risk + 1 < math.inf:
            return {"proof": 0.1, "opening": 1.0, "local search": 1.0, "bound": 0.5}
        return {"proof": 1.0, "opening": 1.0, "local search": 0.2, "bound": 0.1}


@dataclass(frozen=True)
class LeastCost:
    """Which purchase that meets an `aim` costs least? Its level is its cost with a minus sign.

    With `any_will_do`, the first that is found is the answer.
    """

    aim: Aim
    any_will_do: bool = False
    bottom: ClassVar[float] = -math.inf

    def top(self, cost: float) -> float:
        return -cost

    def level_of(self, purchase: Purchase, *, is_sure: bool = False) -> float:
        aim = self.aim._replace(is_sure=is_sure or self.aim.is_sure)
        return -purchase.cost if purchase.meets(aim) else self.bottom

    def aim_beyond(self, level: float) -> Aim:
        return self.aim._replace(money=min(just_short_of(-level), self.aim.money))

    def reaches(self, level: float, bound: float) -> bool:
        return level >= bound * (1 + TOLERANCE) or (self.any_will_do and level > self.bottom)

    def between(self, level: float, bound: float) -> float | None:
        dearest = min(-level, self.aim.money)
        if self.any_will_do or dearest <= -bound * 1.001:
            return None
        return bound - (dearest + bound) * (1 - _STEP_DOWN)

    def shares(self, level: float, bound: float, is_opening: bool) -> Shares:
        """The bound tries the cheapest purchases first, which are the quickest to rule out."""
        return {"proof": 0.2, "opening": 0.1, "local search": 0.1, "bound": 1.0}
