"""Finds the best layout within a spend, by constraint generation.

The master problem proposes a layout that satisfies every cut so far, with the incumbent's
protection as the cutoff. The subproblem finds the agents' best plan against that layout, which
gives a new cut and perhaps a new incumbent. When no layout satisfies all cuts, the incumbent is
optimal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.local_search import LocalSearch
from sidestep.analysis.placement.master import BoundSearch, Master
from sidestep.analysis.placement.model import NO_PLAN, Catalogue, Protection, Rules
from sidestep.analysis.placement.subproblems import SolvedLayout, Subproblems
from sidestep.model.problem import TOLERANCE
from sidestep.support.run_control import RunControl, StoppedError

_SIDE_WORK = 0.15
"""The work that the local search and the bound search each get for a unit of the master's.

Work is counted and not timed, so that a run without limits always gives the same layout.
"""
_HEAD_START_OF_LOCAL_SEARCH = 20_000_000
_WORK_PER_SOLVE = 2_000_000
_LEAST_WORK_ON_SAVINGS = 100_000_000


class BestLayout(NamedTuple):
    """The best layout that was found, and a `bound` that no layout within the spend beats.

    `reason` is None if the layout is proven best, and otherwise says why it is not.
    """

    solved: SolvedLayout
    bound: Protection
    reason: str | None


class ConstraintGeneration:
    """Finds the best layouts for one or more spends, which share their subproblems and cuts.

    The empty layout must have been solved already. `report` is given the money, the incumbent and
    the bound after each step.
    """

    def __init__(
        self,
        subproblems: Subproblems,
        catalogue: Catalogue,
        rules: Rules,
        report: Callable[[float, SolvedLayout, Protection], None],
    ) -> None:
        self.subproblems, self._catalogue = subproblems, catalogue
        self._rules, self._report = rules, report
        self._is_timed = subproblems.layouts.whole.objective == "fastest"
        self._bound, self._work, self.nodes = NO_PLAN, 0, 0

    def best_within(self, spend: float, control: RunControl) -> BestLayout:
        """Return the best layout that costs at most `spend`.

        It has no needless sensor, and it is the cheapest among its equals that a brief search
        finds.
        """
        money, reason = spend * (1 + TOLERANCE), None
        self._bound, self._work = NO_PLAN, 0
        try:
            best = self._proven_best(money, control)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = control.acknowledge(stop)
            best = max(self._within(money), key=lambda solved: (solved.lower, solved.upper))
        try:
            best = self._trimmed(best, control)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = f"{control.acknowledge(stop)}, and some of these sensors may be needless"
        if reason is None:
            best = self._cheapened(best, control)
        return BestLayout(solved=best, bound=max(self._bound, best.lower), reason=reason)

    def _proven_best(self, money: float, control: RunControl) -> SolvedLayout:
        """Return a layout that is proven best, or raise `StoppedError`.

        The incumbent is the layout with the greatest `upper`. If its subproblem was not proven, it
        is solved again with more time. Its value may then fall, and the search starts afresh with
        the lower cutoff.
        """
        while True:
            incumbent = max(self._within(money), key=lambda solved: solved.upper)
            if not incumbent.upper.matches(self._bound):
                incumbent = self._search(money, incumbent, control)
            if incumbent.outcome.proven:
                return incumbent
            incumbent = self.subproblems.solve(incumbent.layout, control, time_fraction=0.8)
            if not incumbent.outcome.proven:
                raise StoppedError(f"a layout was left without a proof: {incumbent.outcome.reason}")

    def _search(self, money: float, incumbent: SolvedLayout, control: RunControl) -> SolvedLayout:
        """Return the incumbent once no layout can have a greater `upper`.

        The master problem, the local search and the bound search take turns. The next turn goes to
        the one that has used the least of its part of the work.
        """
        master = self._master(money)
        local_search = LocalSearch(self.subproblems.pool, self._catalogue, money, incumbent.layout)
        bound_search = BoundSearch(lambda: self._master(money), self._is_timed)
        spent: dict[Master | LocalSearch | BoundSearch, float] = {master: 0}
        if self._rules.local_search and self.subproblems.is_monotone:
            spent[local_search] = -_HEAD_START_OF_LOCAL_SEARCH / _SIDE_WORK
        if self._rules.bound_search:
            spent[bound_search] = 0
        while not (master.is_exhausted or incumbent.upper.matches(self._bound)):
            self._check_time_to_trim(incumbent, control)
            if not bound_search.can_tighten(incumbent.upper):
                spent.pop(bound_search, None)
            turn = min(spent, key=spent.__getitem__)
            work, nodes = turn.work, master.nodes
            layout = turn.step(incumbent.upper)
            if layout is not None:
                solved = self.subproblems.of(layout, control)
                incumbent = solved if solved.upper.beats(incumbent.upper) else incumbent
            work = turn.work - work + _WORK_PER_SOLVE * (layout is not None)
            spent[turn] += work if turn is master else work / _SIDE_WORK
            self._work, self.nodes = self._work + work, self.nodes + master.nodes - nodes
            self._bound = min(self._bound, bound_search.bound)
            self._report(money, incumbent, self._bound)
        self._bound = min(self._bound, incumbent.upper)
        return incumbent

    def _check_time_to_trim(self, incumbent: SolvedLayout, control: RunControl) -> None:
        """Stop the search while there is still time to drop the incumbent's needless sensors."""
        control.check()
        needed = self.subproblems.seconds / self.subproblems.solves * 2 * len(incumbent.layout)
        if control.seconds_left < min(needed, control.seconds / 4):
            raise StoppedError("the time limit was reached")

    def _master(self, money: float) -> Master:
        return Master(
            self.subproblems.pool, self._catalogue, money, self._free_candidates(), self._rules
        )

    def _free_candidates(self) -> Layout:
        """Return the candidates that cost nothing and are alone in their groups.

        They can join any layout, and a further sensor never helps the agents. So some best layout
        holds them all. That cannot be assumed of a user's own function of evasion.
        """
        if not (self._rules.free_candidates and self.subproblems.is_monotone):
            return ()
        groups = self._catalogue.groups
        is_free = (self._catalogue.costs == 0) & (np.bincount(groups)[groups] == 1)
        return tuple(np.flatnonzero(is_free).tolist())

    def _within(self, money: float) -> list[SolvedLayout]:
        """Return the solved layouts that `money` buys, cheapest first so that those win ties."""
        known = (s for s in self.subproblems.known.values() if self.cost_of(s) <= money)
        return sorted(known, key=lambda solved: (self.cost_of(solved), len(solved.layout)))

    def cost_of(self, solved: SolvedLayout) -> float:
        return self._catalogue.cost_of(solved.layout)

    def _trimmed(self, best: SolvedLayout, control: RunControl) -> SolvedLayout:
        """Return the layout without its needless sensors. The most costly are tried first."""
        aim = best  # compared with the first layout, so that tolerances cannot add up
        while True:
            for candidate in sorted(best.layout, key=lambda c: -self._catalogue.costs[c]):
                fewer = tuple(other for other in best.layout if other != candidate)
                if self.subproblems.pool.violated_cut(fewer, aim.upper.just_under) is not None:
                    continue
                solved = self.subproblems.of(fewer, control)
                if (
                    aim.outcome.proven
                    and not solved.outcome.proven
                    and solved.upper.matches(aim.upper)
                ):
                    solved = self.subproblems.solve(fewer, control)
                    if not solved.outcome.proven and solved.upper.matches(aim.upper):
                        raise StoppedError(solved.outcome.reason)
                if solved.lower.matches(aim.lower) and solved.upper.matches(aim.upper):
                    best = solved
                    break
            else:
                return best

    def _cheapened(self, best: SolvedLayout, control: RunControl) -> SolvedLayout:
        """Return as good a layout that costs less, if one is found, or else this one.

        It may do as much work as the proof did, or `_LEAST_WORK_ON_SAVINGS` if that is more.
        """
        work_budget, cutoff = max(self._work, _LEAST_WORK_ON_SAVINGS), best.upper.just_under
        try:
            master = self._cheaper_master(best)
            while self.cost_of(best) and not master.is_exhausted and master.work < work_budget:
                control.check()
                if (layout := master.step(cutoff)) is None:
                    continue
                solved = self.subproblems.of(layout, control)
                work_budget -= _WORK_PER_SOLVE
                if solved.outcome.proven and solved.upper.matches(best.upper):
                    best = self._trimmed(solved, control)
                    work_budget, master = work_budget - master.work, self._cheaper_master(best)
                elif solved.upper.matches(best.upper):
                    break
        except (StoppedError, KeyboardInterrupt) as stop:
            control.acknowledge(stop)
        return best

    def _cheaper_master(self, best: SolvedLayout) -> Master:
        return self._master(just_short_of(self.cost_of(best)))


def just_short_of(cost: float) -> float:
    """Return a spend that just fails to buy a layout of this cost, even with the tolerance."""
    return cost * (1 - 4 * TOLERANCE)
