"""The search for other plans: forbid part of a known plan, solve again, and repeat on the answer.

Restrictions only add up along a branch, so no plan is better than the one that it came from, and
taking branches best first meets good plans first. The effort is bounded: this is not a proof.
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Self

from sidestep.analysis.answer import Rank, rank_of
from sidestep.analysis.options.difference import Corridor, Profile, differences
from sidestep.analysis.options.restrictions import (
    Ban,
    Closure,
    Restriction,
    Restrictor,
    ways_to_differ,
    whole_route,
)
from sidestep.model.result import Result
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.support.run_control import RunControl
from sidestep.world import World

SOLVES_FOR_AN_OPTION = 24
"""After so many, the best distinct plan at hand is taken without looking for a better."""
PATIENCE = 4
"""How many times that effort to spend while no distinct plan is at hand."""


@dataclass(frozen=True, eq=False)
class Alternative:
    result: Result
    profile: Profile
    restriction: Restriction

    @classmethod
    def of(
        cls, world: World, result: Result, way_in_only: bool, restriction: Restriction = ()
    ) -> Self:
        """A result of any restricted problem, which must pass the replay of the whole one."""
        profile = Profile(evaluation_of(world, result.agents), way_in_only)
        if not profile.judged.valid:
            raise RuntimeError(f"a fault in an option: {profile.judged.violations[0]}")
        return cls(result, profile, restriction)

    @property
    def rank(self) -> Rank:
        return rank_of(self.result, self.profile.world.problem)

    def ties(self, other: "Alternative") -> bool:
        risks = self.profile.judged.risk, other.profile.judged.risk
        return self.result.time == other.result.time and math.isclose(*risks)


class AlternativeSearch:
    """Holds the chosen plans, spare ones that differ from all of those, and branches to solve."""

    def __init__(
        self,
        world: World,
        best: Alternative,
        min_difference: float,
        corridor: Corridor,
        control: RunControl,
    ) -> None:
        self._world, self._control = world, control
        self._min_difference, self._corridor = min_difference, corridor
        # A restricted problem can be far harder than the whole one, and is not worth waiting for.
        self._seconds_a_solve = max(1.0, 4 * best.result.seconds)
        places = best.profile.route.places
        self._pace = max(len(places) // max(len(set(places.tolist())), 1), 1)
        self._restrictor = Restrictor(world, corridor)
        self.ran_out_of_effort = False
        self._chosen = [best]
        self._spare: list[Alternative] = []
        self._branches: list[tuple[Rank, int, Restriction]] = []
        self._seen: set[frozenset[Ban | Closure]] = set()
        self._serial = itertools.count()
        self._branch(best, best)

    def find(self, n: int) -> None:
        """Choose plans until there are `n`, or no more turn up."""
        while len(self._chosen) < n:
            self._control.report(f"Looking for option {len(self._chosen) + 1} of {n}")
            self._explore()
            if not self._spare:
                return
            self._choose(min(self._spare, key=_rank))

    def chosen(self) -> list[Alternative]:
        """The options so far, best first."""
        return sorted(self._chosen, key=_rank)

    def _explore(self) -> None:
        effort = self._control.within(5 * self._seconds_a_solve)
        if len(self._chosen) > 1:
            # Near misses of the best plan can use up the effort, so first try clear of all so far.
            width = self._corridor.width
            self._queue(tuple(whole_route(c.profile, width) for c in self._chosen), (0, 0))
        for solves in range(PATIENCE * SOLVES_FOR_AN_OPTION):
            self.ran_out_of_effort = bool(self._branches)
            if not self._branches or effort.stopped():
                return
            at_hand = min(map(_rank, self._spare), default=None)
            if at_hand and (solves >= SOLVES_FOR_AN_OPTION or at_hand <= self._branches[0][0]):
                return
            rank, _, restriction = heapq.heappop(self._branches)
            self._solve(restriction, rank)

    def _solve(self, restriction: Restriction, parent_rank: Rank) -> None:
        if not (world := self._restrictor.restricted(restriction)):
            return
        result = solve_world(world, "auto", self._control.within(self._seconds_a_solve, quiet=True))
        if result.time is None:
            *earlier, latest = restriction
            if isinstance(latest, Closure) and result.status == "infeasible":
                for closure in latest.smaller(self._pace):
                    self._queue((*earlier, closure), parent_rank)
            return
        plan = Alternative.of(self._world, result, self._chosen[0].profile.way_in_only, restriction)
        if rival := next((c for c in self._chosen if self._alike(plan, c)), None):
            self._branch(plan, rival)
        else:
            self._spare.append(plan)

    def _choose(self, choice: Alternative) -> None:
        self._chosen.append(choice)
        for plan in list(self._spare):
            if self._alike(plan, choice):
                self._spare.remove(plan)
                self._branch(plan, choice)

    def _branch(self, plan: Alternative, rival: Alternative) -> None:
        plans = plan.profile, rival.profile
        for ban in ways_to_differ(*plans, self._min_difference, self._corridor.width):
            self._queue((*plan.restriction, ban), plan.rank)

    def _queue(self, restriction: Restriction, rank: Rank) -> None:
        if (key := frozenset(restriction)) not in self._seen:
            self._seen.add(key)
            heapq.heappush(self._branches, (rank, next(self._serial), restriction))

    def _alike(self, one: Alternative, other: Alternative) -> bool:
        shares = differences(one.profile, other.profile, self._corridor)
        return max(shares.values()) < self._min_difference


def _rank(plan: Alternative) -> Rank:
    return plan.rank
