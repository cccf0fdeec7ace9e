"""Keeps a true bound at hand, in case the search is stopped."""

from collections.abc import Callable

from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.protection import CLOSED, Protection
from sidestep.analysis.placement.tree import Tree

_STEP_DOWN = 0.7
"""The share of the gap that is left after a probe succeeds. Each is harder than the last."""


class Probes:
    """Walks with bars above the best so far, which prune far more. No layout beats `ceiling`."""

    def __init__(self, new_tree: Callable[[], Tree], is_timed: bool) -> None:
        self._new_tree, self._is_timed = new_tree, is_timed
        self._tree, self._bar, self._earlier_work = new_tree(), CLOSED.just_under, 0
        self.ceiling = CLOSED

    @property
    def work(self) -> int:
        return self._earlier_work + self._tree.work

    def can_narrow(self, best: Protection) -> bool:
        """For `fastest`, the bound is on the time alone."""
        return not (self._is_timed and self.ceiling.time <= best.time)

    def step(self, best: Protection) -> Layout | None:
        if best >= self._bar:
            self._bar = max(self._next_bar(best), best)
        layout = self._tree.step(self._bar)
        if self._tree.is_exhausted:
            self.ceiling = min(self.ceiling, self._bar)
            self._earlier_work, self._tree = self.work, self._new_tree()
            self._bar = self._next_bar(best)
        return layout

    def _next_bar(self, best: Protection) -> Protection:
        """The first probe shows that some plan is always left; then come bars that are numbers."""
        if self.ceiling == CLOSED:
            return CLOSED.just_under
        if self._is_timed:
            gap = min(self.ceiling.time - best.time, 4 * best.time + 4)
            return Protection(time=best.time + gap * _STEP_DOWN // 1, risk=CLOSED.risk)
        gap = min(self.ceiling.risk - best.risk, 4 * best.risk + 4)
        return Protection(time=0, risk=best.risk + gap * _STEP_DOWN)
