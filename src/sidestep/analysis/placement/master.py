"""The master problem: to find a layout within the spend that satisfies every cut in the pool."""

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
from sidestep.analysis.placement.model import NO_PLAN, Aim, Catalogue, Layout, Rules

_WORK_AT_A_TIME = 2_000_000
_WORK_IN_PYTHON = 100_000


class Master:
    """One branch-and-bound search over the layouts that hold `root` and cost at most `money`.

    It advances in short steps. No cutoff may fall from one step to the next. Once the search
    `is_exhausted`, none of those layouts beats the last cutoffs that it was given.
    """

    def __init__(
        self, pool: CutPool, catalogue: Catalogue, money: float, root: Layout, rules: Rules
    ) -> None:
        self._pool, self._catalogue, self._rules = pool, catalogue, rules
        self.money, self.is_exhausted = money, False
        count, levels = pool.candidate_count, catalogue.most_bought(money) + 2
        self._tree = Tree(
            cursor=np.zeros(1, CURSOR).view(np.recarray),
            path=np.zeros(levels, np.int32),
            money=np.full(levels, money),
            branching_cuts=np.zeros((levels, count)),
            weights=np.zeros((levels, 0)),
            order=np.empty(0, np.int32),
            coefficients=np.zeros((MOST_CUTS_COMBINED, count)),
            cuts=np.zeros(MOST_CUTS_COMBINED, np.int32),
            shares=np.zeros(MOST_CUTS_COMBINED),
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

    def step(self, aim: Aim) -> Layout | None:
        """Search a little further, and return a layout that satisfies all cuts, if one is reached.

        The caller must solve that layout before the next step, or the same layout comes back.
        """
        pool, tree = self._pool, self._tree
        if NO_PLAN in aim.cutoffs:
            self.is_exhausted = True
            return None
        if len(tree.order) < pool.size:
            newest = np.arange(len(tree.order), pool.size, dtype=np.int32)
            weights = np.hstack([tree.weights, np.zeros((len(tree.weights), len(newest)))])
            order = np.concatenate([newest, tree.order])
            tree = self._tree = tree._replace(order=order, weights=weights)
        until = self.work + _WORK_AT_A_TIME
        limits = pool.limits(aim.cutoffs)
        status = advance(pool.table, limits, self._catalogue, tree, self._node, self._rules, until)
        tree.cursor["work"] += _WORK_IN_PYTHON
        self.is_exhausted = status == EXHAUSTED
        if status != SATISFIES_ALL:
            return None
        level = self._node.scalars["level"][0]
        layout = tuple(sorted(tree.path[:level].tolist()))
        seeing = pool.violated_cut(layout, aim)
        if seeing is None:
            return layout
        # The kernel could not judge this cut, so assume that any one of its sensors may satisfy it.
        tree.branching_cuts[level], tree.cursor["has_branching_cut"] = seeing, True
        return None
