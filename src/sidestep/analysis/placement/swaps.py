"""Proposes good layouts long before the walk would come to them."""

import numpy as np

from sidestep.analysis.placement.gains import BARRED, OPEN, fill_gains
from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.market import Market
from sidestep.analysis.placement.pool import ANY_FINITE_RISK, Pool
from sidestep.analysis.placement.protection import Protection
from sidestep.model.problem import Floats

_WORK_IN_PYTHON = 100_000
_WORK_A_LOOK = 80
_MOST_DROPPED = 3


class Swaps:
    """Drops a few sensors at random and buys greedily, heeding the plans that have often got by."""

    def __init__(self, pool: Pool, market: Market, money: float, start: Layout) -> None:
        self._pool, self._market, self._money, self._layout = pool, market, money, start
        self._most = market.most_bought(money)
        self._random = np.random.default_rng(0)
        self._weights = np.empty(0)
        self.work = 0

    def step(self, bar: Protection) -> Layout | None:
        """One exchange. It gives the layout if that spoils every pooled plan."""
        pool, layout = self._pool, self._layout
        limits = pool.limits(bar)
        unweighed = np.full(pool.size - len(self._weights), self._weights.max(initial=1.0))
        self._weights = np.append(self._weights, unweighed)
        dropped = self._random.permutation(layout)[: self._random.integers(1, _MOST_DROPPED + 1)]
        layout = tuple(candidate for candidate in layout if candidate not in dropped)
        while (candidate := self._best_addition(layout, limits)) is not None:
            layout = tuple(sorted((*layout, candidate)))
        self._layout = layout
        refutes = pool.risks(layout) <= limits
        self._weights[refutes] += 1
        self._weights *= 0.99
        return None if refutes.any() else layout

    def _best_addition(self, layout: Layout, limits: Floats) -> int | None:
        pool, market = self._pool, self._market
        self.work += _WORK_IN_PYTHON
        is_open = market.open_to(layout, self._money)
        if not is_open.any():
            return None
        risks = pool.risks(layout)
        # Once all plans are spoiled, money that is left goes on spoiling them by more.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            limits = limits * max(1, 1.2 * np.min(risks / limits, where=limits > 0, initial=1e12))
        limits = np.minimum(limits, ANY_FINITE_RISK)
        plans = np.flatnonzero(risks <= limits).astype(np.int32)
        states, gains = pool.states(layout), np.empty((len(plans), pool.offer_count))
        states[:-1][(states[:-1] == OPEN) & ~is_open] = BARRED
        fill_gains(pool.table, plans, states, self._most - len(layout), gains)
        self.work += 4 * gains.size + _WORK_A_LOOK * int(pool.table.first_look[pool.size])
        room, whole = (limits - risks)[plans, None], np.maximum(limits[plans, None], 1e-300)
        # The square of what each plan has left, so that the least hurt count most.
        dem = (room / whole) ** 2 - (np.maximum(room - gains, 0) / whole) ** 2
        worth = (self._weights[plans, None] * dem).sum(axis=0) * is_open
        worth *= self._random.uniform(0.8, 1, len(worth))
        best = int(np.argmax(worth / np.maximum(market.costs, 1e-12)))
        return best if worth[best] > 0 else None
