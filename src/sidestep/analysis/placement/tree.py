"""One walk over the layouts within a spend, which can be taken up again where it paused."""

import numpy as np

from sidestep.analysis.placement.branching import (
    CURSOR,
    EXHAUSTED,
    MOST_PLANS_MIXED,
    UNREFUTED,
    Walk,
    advance,
)
from sidestep.analysis.placement.knapsack import knapsack_of
from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.market import Market
from sidestep.analysis.placement.pool import Pool
from sidestep.analysis.placement.protection import CLOSED, Protection
from sidestep.analysis.placement.rules import Rules

_WORK_AT_A_TIME = 2_000_000
_WORK_IN_PYTHON = 100_000


class Tree:
    """Once it `is_exhausted`, no layout that holds `root` beats the last bar that it was given."""

    def __init__(
        self, pool: Pool, market: Market, money: float, root: Layout, rules: Rules
    ) -> None:
        self._pool, self._market, self._rules = pool, market, rules
        self.is_exhausted = False
        count, levels = pool.offer_count, market.most_bought(money) + 2
        self._walk = Walk(
            cursor=np.zeros(1, CURSOR).view(np.recarray),
            path=np.zeros(levels, np.int32),
            money=np.full(levels, money),
            branch_shares=np.zeros((levels, count)),
            order=np.empty(0, np.int32),
            shares=np.zeros((MOST_PLANS_MIXED, count)),
            mix=np.zeros(count),
            spoiled_so_far=np.zeros(MOST_PLANS_MIXED),
        )
        self._sack = knapsack_of(pool.states(root))
        # The walk starts below the root's offers, with nothing to branch on above them.
        self._walk.path[: len(root)] = root
        self._sack.terms["level"] = len(root)

    @property
    def work(self) -> int:
        return int(self._walk.cursor["work"][0])

    @property
    def nodes(self) -> int:
        return int(self._walk.cursor["nodes"][0])

    def step(self, bar: Protection) -> Layout | None:
        """Walk on a little. A layout that comes back must be solved before the next step."""
        pool, walk = self._pool, self._walk
        if bar == CLOSED:
            self.is_exhausted = True
            return None
        if len(walk.order) < pool.size:
            newest = np.arange(len(walk.order), pool.size, dtype=np.int32)
            walk = self._walk = walk._replace(order=np.concatenate([newest, walk.order]))
        until = self.work + _WORK_AT_A_TIME
        status = advance(
            pool.table, pool.limits(bar), self._market, walk, self._sack, self._rules, until
        )
        walk.cursor["work"] += _WORK_IN_PYTHON
        self.is_exhausted = status == EXHAUSTED
        if status != UNREFUTED:
            return None
        level = self._sack.terms["level"][0]
        layout = tuple(sorted(walk.path[:level].tolist()))
        seeing = pool.refutation(layout, bar)
        if seeing is None:
            return layout
        # Only a plan that the compiled walk cannot judge gets here: any one sensor may spoil it.
        walk.branch_shares[level], walk.cursor["is_refuted"] = seeing, True
        return None
