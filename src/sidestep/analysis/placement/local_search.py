"""A local search for the master problem, which proposes good layouts early and proves nothing."""

import numpy as np

from sidestep.analysis.placement.cuts import ANY_FINITE_RISK, CutPool
from sidestep.analysis.placement.gains import EXCLUDED, OPEN, fill_gains
from sidestep.analysis.placement.model import Catalogue, Cutoffs, Layout
from sidestep.model.problem import Floats

_WORK_IN_PYTHON = 100_000
_WORK_PER_LOOK = 80
_MOST_DROPPED = 3


class LocalSearch:
    """Drops a few sensors at random, and then buys others greedily until the money runs out.

    Each cut has a weight that grows whenever it is left violated, so later purchases attend to it
    more.
    """

    def __init__(self, pool: CutPool, catalogue: Catalogue, money: float, start: Layout) -> None:
        self._pool, self._catalogue, self.money, self.layout = pool, catalogue, money, start
        self._most = catalogue.most_bought(money)
        self._random = np.random.default_rng(0)
        self._weights = np.empty(0)
        self.work = 0

    def step(self, cutoffs: Cutoffs) -> Layout | None:
        """Make one exchange, and return the new layout if it satisfies every cut."""
        pool, layout = self._pool, self.layout
        limits = pool.limits(cutoffs)
        unweighed = np.full(pool.size - len(self._weights), self._weights.max(initial=1.0))
        self._weights = np.append(self._weights, unweighed)
        dropped = self._random.permutation(layout)[: self._random.integers(1, _MOST_DROPPED + 1)]
        layout = tuple(candidate for candidate in layout if candidate not in dropped)
        while self._catalogue.cost_of(layout) > self.money:
            layout = tuple(np.delete(layout, self._random.integers(len(layout))).tolist())
        while (candidate := self._best_addition(layout, limits)) is not None:
            layout = tuple(sorted((*layout, candidate)))
        self.layout = layout
        is_violated = pool.risks(layout) <= limits
        self._weights[is_violated] += 1
        self._weights *= 0.99
        return None if is_violated.any() else layout

    def _best_addition(self, layout: Layout, limits: Floats) -> int | None:
        """Return the candidate that does most for the violated cuts for its cost, or None."""
        pool, catalogue = self._pool, self._catalogue
        self.work += _WORK_IN_PYTHON
        is_open = catalogue.open_to(layout, self.money)
        if not is_open.any():
            return None
        risks = pool.risks(layout)
        # Once all cuts are satisfied, tighten them, so that the money that is left is still used.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            limits = limits * max(1, 1.2 * np.min(risks / limits, where=limits > 0, initial=1e12))
        limits = np.minimum(limits, ANY_FINITE_RISK)
        plans = np.flatnonzero(risks <= limits).astype(np.int32)
        states, gains = pool.states(layout), np.empty((len(plans), pool.candidate_count))
        states[:-1][(states[:-1] == OPEN) & ~is_open] = EXCLUDED
        fill_gains(pool.table, plans, states, self._most - len(layout), gains)
        self.work += 4 * gains.size + _WORK_PER_LOOK * int(pool.table.first_look[pool.size])
        slack, whole = (limits - risks)[plans, None], np.maximum(limits[plans, None], 1e-300)
        # Slacks are squared, so that the cuts which are furthest from satisfied count the most.
        reduction = (slack / whole) ** 2 - (np.maximum(slack - gains, 0) / whole) ** 2
        ratio = (self._weights[plans, None] * reduction).sum(axis=0) * is_open
        ratio *= self._random.uniform(0.8, 1, len(ratio))
        best = int(np.argmax(ratio / np.maximum(catalogue.costs, 1e-12)))
        return best if ratio[best] > 0 else None
