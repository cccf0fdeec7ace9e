"""The terms of the placement problem: its objective, its constraints and its pruning rules."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Ints
from sidestep.world.sensing.candidates import CandidateSensor

Layout = tuple[int, ...]
"""The numbers of some candidates, in rising order."""


class Protection(NamedTuple):
    """The time and risk of the agents' best plan against a purchase. Greater is better protection.

    Values compare by time first and then by risk. The time is 0 unless purchases are ranked by how
    much they slow the fastest plan. Under `weakest`, the risk is that of the estimate.
    """

    time: float
    risk: float

    def beats(self, other: "Protection") -> bool:
        """Return whether this is greater than the other by more than half the tolerance.

        A cut demands the whole tolerance. So a layout that does not beat a cutoff violates the cut
        of its own best plan, however the risk was rounded.
        """
        return self > (other.time, other.risk + TOLERANCE / 2)

    def matches(self, other: "Protection") -> bool:
        """Return whether this is at least as great as the other, to within the tolerance."""
        return self >= (other.time, other.risk - TOLERANCE)

    @property
    def chance(self) -> float:
        """The chance that the plan is interrupted or, with no response, detected."""
        return abs(math.expm1(-self.risk))

    @property
    def just_under(self) -> "Protection":
        """A cutoff so slightly lower than this that every layout which matches this beats it."""
        if self == NO_PLAN:
            return Protection(time=LONGER_THAN_ANY_PLAN, risk=math.inf)
        return Protection(time=self.time, risk=self.risk - 2 * TOLERANCE)


NO_PLAN = Protection(time=math.inf, risk=math.inf)
"""The protection of a layout that leaves the agents no plan at all."""

UNPROTECTED = Protection(time=0, risk=0.0)

LONGER_THAN_ANY_PLAN = 1e18


def risk_of_chance(chance: float) -> float:
    """Return -ln(1 - chance). It is finite even for a chance of 1, which rounding can give."""
    return -math.log1p(-min(chance, math.nextafter(1, 0)))


def just_short_of(cost: float) -> float:
    """Return a spend that just fails to buy a layout of this cost, even with the tolerance."""
    return cost * (1 - 4 * TOLERANCE)


Cutoffs = tuple[Protection | None, ...]
"""For each case, the protection that a purchase must beat, or None if the case does not count."""


class Aim(NamedTuple):
    """What a purchase must do: cost at most `money`, and beat the cutoff of each case.

    A subproblem that was left without a proof gets the benefit of the doubt, unless `is_sure`.
    """

    money: float
    cutoffs: Cutoffs
    is_sure: bool = False

    def is_met(self, case: int, lower: Protection, upper: Protection) -> bool:
        """Return whether a protection that is known to lie between two values will do in a case."""
        cutoff = self.cutoffs[case]
        return cutoff is None or (lower if self.is_sure else upper).beats(cutoff)


class Catalogue(NamedTuple):
    """The cost and the group of each candidate. A layout holds at most one candidate of a group.

    Candidates with the same `site` form a group, and a candidate with none is a group by itself.
    `by_group` lists the candidates so that those of a group are adjacent. Every cost is a whole
    multiple of `unit`, unless that is 0.
    """

    costs: Floats
    groups: Ints
    by_group: Ints
    unit: float

    def around(self, money: float) -> tuple[float, float]:
        """Return a spend that buys the same layouts as `money`, and the least that others cost.

        Spends that lie between the same multiples of the unit give the same answer.
        """
        if not self.unit:
            return money, money
        units = money / self.unit // 1
        return units * self.unit * (1 + TOLERANCE), (units + 1) * self.unit

    def cost_of(self, layout: Layout) -> float:
        return float(self.costs[list(layout)].sum())

    def most_bought(self, money: float) -> int:
        """Return an upper bound on the number of candidates that `money` buys."""
        affordable = int(np.searchsorted(np.cumsum(np.sort(self.costs)), money, "right"))
        return min(affordable, int(self.groups.max(initial=-1)) + 1)

    @property
    def free(self) -> Layout:
        """The candidates that cost nothing and are alone in their groups."""
        is_free = (self.costs == 0) & (np.bincount(self.groups)[self.groups] == 1)
        return tuple(np.flatnonzero(is_free).tolist())


def catalogue_of(candidates: Sequence[CandidateSensor]) -> Catalogue:
    """Return the catalogue of these candidates, which keep their order."""
    numbers: dict[Hashable, int] = {}
    groups = [
        numbers.setdefault(candidate.site or i, len(numbers))
        for i, candidate in enumerate(candidates)
    ]
    costs = np.array([candidate.cost for candidate in candidates], np.float64)
    quarters = costs * 4
    is_whole = bool((quarters == quarters.round()).all()) and quarters.sum() < 1e15
    return Catalogue(
        costs=costs,
        unit=math.gcd(*map(int, quarters)) / 4 if is_whole else 0.0,
        groups=np.array(groups, np.int32),
        by_group=np.argsort(groups, kind="stable").astype(np.int32),
    )


class Rules(NamedTuple):
    """A switch for each shortcut, so that tests can do without it.

    With all of them off, the master problem branches on every candidate in a violated cut.
    """

    knapsack: bool = True
    """Exclude the candidates that cannot help to satisfy a cut: see `knapsack.bound_and_fix`."""
    surrogate: bool = True
    """Do the same with weighted means of several cuts: see `branching._fix_by_surrogates`."""
    free_candidates: bool = True
    """Start by taking each candidate that costs nothing and is alone in its group."""
    local_search: bool = True
    """Look for good layouts by exchanging sensors. This only proposes, and proves nothing."""
    bound_search: bool = True
    """Keep a bound in case of a stop: see `Branch.tighten_bound`."""
    tangents: bool = True
    """Under `weakest`, try a new tangent of a pooled plan before a solve: see `CutPool.tighten`."""
    shared_plans: bool = True
    """Make cuts of the plans that were found under other upgrades: see `retiming`."""
    shared_solves: bool = True
    """Solve only once where two cases, or two sets of upgrades, give the same scenario."""
