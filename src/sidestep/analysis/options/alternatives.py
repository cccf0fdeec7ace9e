"""The search for other plans: it forbids part of a known plan, solves again, and repeats.

Along a branch, restrictions are only ever added, so no plan is better than the one that it came
from. Solving the branches best first therefore finds good plans first. The work is limited, so the
search proves nothing about the plans that it did not find.
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Self

from sidestep.analysis.answer import Rank, rank_of
from sidestep.analysis.options.difference import Corridor, Features, differences
from sidestep.analysis.options.restrictions import (
    Ban,
    Closure,
    Restriction,
    Restrictor,
    branches_from,
    whole_route,
)
from sidestep.model.result import Result
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world, work_of
from sidestep.support.run_control import RunControl
from sidestep.world import World

SOLVES_PER_OPTION = 24
"""After this many solves, the best spare plan is chosen without looking for a better one."""
WORK_BUDGET_FACTOR = 4
"""While there is no spare plan, this many times as many solves are allowed."""
LEAST_WORK_A_SOLVE = 1e8
"""A restricted solve gets this much work, about a second, or a few times that of the best plan."""


@dataclass(frozen=True, eq=False)
class Alternative:
    """A plan, its features, and the restriction under which it was found."""

    result: Result
    features: Features
    restriction: Restriction

    @classmethod
    def of(
        cls, world: World, result: Result, way_in_only: bool, restriction: Restriction = ()
    ) -> Self:
        """Return the alternative for a result, after replaying it in the unrestricted world."""
        features = Features(evaluation_of(world, result.agents), way_in_only)
        if not features.replay.valid:
            raise RuntimeError(f"a fault in an option: {features.replay.violations[0]}")
        return cls(result, features, restriction)

    @property
    def rank(self) -> Rank:
        return rank_of(self.result, self.features.world.problem)

    def ties(self, other: "Alternative") -> bool:
        """Return whether the two plans are as good in time, and in risk or else the estimate."""
        own, others = self.features.replay, other.features.replay
        is_weakest = self.features.world.problem.objective == "weakest"
        chances = (own.estimate, others.estimate) if is_weakest else (own.risk, others.risk)
        return own.time == others.time and math.isclose(*chances)


class AlternativeSearch:
    """Chooses plans one at a time, each different from all that were chosen before.

    It keeps the chosen plans, spare plans that differ from all of those, and a queue of
    restrictions that are still to be solved.
    """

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
        self._work_a_solve = max(LEAST_WORK_A_SOLVE, 4 * work_of(world, best.result))
        self._work = 0.0
        places = best.features.route.places
        self._steps_per_place = max(len(places) // max(len(set(places.tolist())), 1), 1)
        self._restrictor = Restrictor(world, corridor)
        self.is_cut_short = False
        """Whether some restriction was left unsolved, or its solve ended with no plan or proof."""
        self._gave_up_a_solve = False
        self.best, self._chosen = best, [best]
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
        """Return the plans chosen so far, best first."""
        return sorted(self._chosen, key=_rank)

    def _explore(self) -> None:
        """Solve branches until none can beat the best spare plan, or the work budget is used."""
        most_work = self._work + 5 * self._work_a_solve
        if len(self._chosen) > 1:
            # Near copies of the best plan can use up the work, so first avoid all chosen routes.
            width = self._corridor.width
            self._queue(tuple(whole_route(c.features, width) for c in self._chosen), (0, 0))
        for solves in range(WORK_BUDGET_FACTOR * SOLVES_PER_OPTION):
            self.is_cut_short = bool(self._branches) or self._gave_up_a_solve
            if not self._branches or self._work >= most_work or self._control.stopped():
                return
            at_hand = min(map(_rank, self._spare), default=None)
            if at_hand and (solves >= SOLVES_PER_OPTION or at_hand <= self._branches[0][0]):
                return
            rank, _, restriction = heapq.heappop(self._branches)
            self._solve(restriction, rank)

    def _solve(self, restriction: Restriction, parent_rank: Rank) -> None:
        """Solve one branch. Its plan becomes a spare, or is branched on if like a chosen one."""
        if not (world := self._restrictor.restricted(restriction)):
            return
        quiet = self._control.within(math.inf, quiet=True)
        result = solve_world(world, "auto", quiet, self._work_a_solve)
        self._work += work_of(world, result)
        self._gave_up_a_solve |= result.status == "unknown"
        if result.time is None:
            *earlier, latest = restriction
            if isinstance(latest, Closure) and result.status == "infeasible":
                for closure in latest.smaller(self._steps_per_place):
                    self._queue((*earlier, closure), parent_rank)
            return
        plan = Alternative.of(
            self._world, result, self._chosen[0].features.way_in_only, restriction
        )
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
        plans = plan.features, rival.features
        for ban in branches_from(*plans, self._min_difference, self._corridor.width):
            self._queue((*plan.restriction, ban), plan.rank)

    def _queue(self, restriction: Restriction, rank: Rank) -> None:
        if (key := frozenset(restriction)) not in self._seen:
            self._seen.add(key)
            heapq.heappush(self._branches, (rank, next(self._serial), restriction))

    def _alike(self, one: Alternative, other: Alternative) -> bool:
        fractions = differences(one.features, other.features, self._corridor)
        return max(fractions.values()) < self._min_difference


def _rank(plan: Alternative) -> Rank:
    return plan.rank
