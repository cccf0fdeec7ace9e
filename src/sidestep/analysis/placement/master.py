"""The master problem: to find a layout within the spend that satisfies every cut in the pool."""

from collections.abc import Callable

import numpy as np

from sidestep.analysis.placement.branching import (
    CURSOR,
    EXHAUSTED,
    MOST_CUTS_COMBINED,
    SATISFIES_ALL,
    Tree,
    advance,
)
from sidestep.analysis.placement.cuts import CutPool
from sidestep.analysis.placement.knapsack import root_node
from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.model import NO_PLAN, Catalogue, Protection, Rules

_WORK_AT_A_TIME = 2_000_000
_WORK_IN_PYTHON = 100_000
_STEP_DOWN = 0.7
"""The fraction of the gap that is left by each new bound. Each is harder to prove than the last."""


class Master:
    """One branch-and-bound search over the layouts that hold `root` and cost at most `money`.

    It advances in short steps. The cutoff must never fall from one step to the next. Once the
    search `is_exhausted`, none of those layouts beats the last cutoff that it was given.
    """

    def __init__(
        self, pool: CutPool, catalogue: Catalogue, money: float, root: Layout, rules: Rules
    ) -> None:
        self._pool, self._catalogue, self._rules = pool, catalogue, rules
        self.is_exhausted = False
        count, levels = pool.candidate_count, catalogue.most_bought(money) + 2
        self._tree = Tree(
            cursor=np.zeros(1, CURSOR).view(np.recarray),
            path=np.zeros(levels, np.int32),
            money=np.full(levels, money),
            branching_cuts=np.zeros((levels, count)),
            order=np.empty(0, np.int32),
            coefficients=np.zeros((MOST_CUTS_COMBINED, count)),
            surrogate=np.zeros(count),
            activities=np.zeros(MOST_CUTS_COMBINED),
        )
        self._node = root_node(pool.states(root))
        # The search starts below the root's candidates, with nothing to branch on above them.
        self._tree.path[: len(root)] = root
        self._node.scalars["level"] = len(root)

    @property
    def work(self) -> int:
        return int(self._tree.cursor["work"][0])

    @property
    def nodes(self) -> int:
        return int(self._tree.cursor["nodes"][0])

    def step(self, cutoff: Protection) -> Layout | None:
        """Search a little further, and return a layout that satisfies all cuts, if one is reached.

        The caller must solve that layout before the next step, or the same layout comes back.
        """
        pool, tree = self._pool, self._tree
        if cutoff == NO_PLAN:
            self.is_exhausted = True
            return None
        if len(tree.order) < pool.size:
            newest = np.arange(len(tree.order), pool.size, dtype=np.int32)
            tree = self._tree = tree._replace(order=np.concatenate([newest, tree.order]))
        until = self.work + _WORK_AT_A_TIME
        status = advance(
            pool.table, pool.limits(cutoff), self._catalogue, tree, self._node, self._rules, until
        )
        tree.cursor["work"] += _WORK_IN_PYTHON
        self.is_exhausted = status == EXHAUSTED
        if status != SATISFIES_ALL:
            return None
        level = self._node.scalars["level"][0]
        layout = tuple(sorted(tree.path[:level].tolist()))
        seeing = pool.violated_cut(layout, cutoff)
        if seeing is None:
            return layout
        # The kernel could not judge this cut, so assume that any one of its sensors may satisfy it.
        tree.branching_cuts[level], tree.cursor["has_branching_cut"] = seeing, True
        return None


class BoundSearch:
    """Keeps an upper `bound` on the protection of all layouts, in case the search is stopped.

    It solves master problems whose cutoffs are above the incumbent, and which therefore prune far
    more. Each one that is exhausted proves its cutoff to be a bound, and the next tries a lower
    one.
    """

    def __init__(self, new_master: Callable[[], Master], is_timed: bool) -> None:
        self._new_master, self._is_timed = new_master, is_timed
        self._master, self._cutoff, self._earlier_work = new_master(), NO_PLAN.just_under, 0
        self.bound = NO_PLAN

    @property
    def work(self) -> int:
        return self._earlier_work + self._master.work

    def can_tighten(self, best: Protection) -> bool:
        """Return whether the bound can still fall. For `fastest`, only its time is reported."""
        return not (self._is_timed and self.bound.time <= best.time)

    def step(self, best: Protection) -> Layout | None:
        """Search a little further, as `Master.step` does. `best` is the incumbent's protection."""
        if best >= self._cutoff:
            self._cutoff = max(self._next_cutoff(best), best)
        layout = self._master.step(self._cutoff)
        if self._master.is_exhausted:
            self.bound = min(self.bound, self._cutoff)
            self._earlier_work, self._master = self.work, self._new_master()
            self._cutoff = self._next_cutoff(best)
        return layout

    def _next_cutoff(self, best: Protection) -> Protection:
        """Return the next cutoff to try, which lies between the incumbent and the bound.

        The first only asks whether any layout leaves no plan at all.
        """
        if self.bound == NO_PLAN:
            return NO_PLAN.just_under
        if self._is_timed:
            gap = min(self.bound.time - best.time, 4 * best.time + 4)
            return Protection(time=best.time + gap * _STEP_DOWN // 1, risk=NO_PLAN.risk)
        gap = min(self.bound.risk - best.risk, 4 * best.risk + 4)
        return Protection(time=0, risk=best.risk + gap * _STEP_DOWN)
