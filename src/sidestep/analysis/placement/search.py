"""The best layout within a spend."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sidestep.analysis.placement.layouts import Layout
from sidestep.analysis.placement.market import Market
from sidestep.analysis.placement.probes import Probes
from sidestep.analysis.placement.protection import CLOSED, Protection
from sidestep.analysis.placement.rules import Rules
from sidestep.analysis.placement.swaps import Swaps
from sidestep.analysis.placement.tree import Tree
from sidestep.analysis.placement.trials import Trial, Trials
from sidestep.model.problem import TOLERANCE
from sidestep.support.run_control import RunControl, StoppedError

_SIDE_WORK = 0.15
"""What swaps and probes each get for a unit of the main walk's work. All is counted, not timed."""
_HEAD_START_OF_SWAPS = 20_000_000
_WORK_A_SOLVE = 2_000_000
_LEAST_WORK_ON_SAVINGS = 100_000_000


class Found(NamedTuple):
    """No layout within the spend beats `ceiling`. There is a `reason` if a proof is missing."""

    trial: Trial
    ceiling: Protection
    reason: str | None


class Search:
    """Searches with different spends share their trials. The empty layout must be among them."""

    def __init__(
        self,
        trials: Trials,
        market: Market,
        rules: Rules,
        report: Callable[[float, Trial, Protection], None],
    ) -> None:
        self.trials, self._market, self._rules, self._report = trials, market, rules, report
        self._is_timed = trials.layouts.whole.objective == "fastest"
        self._ceiling, self._work, self.nodes = CLOSED, 0, 0

    def best_within(self, spend: float, control: RunControl) -> Found:
        """It has no needless sensor, and is the cheapest of its equals that a brief look finds."""
        money, reason = spend * (1 + TOLERANCE), None
        self._ceiling, self._work = CLOSED, 0
        try:
            best = self._proven_best(money, control)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = control.acknowledge(stop)
            best = max(self._within(money), key=lambda trial: (trial.sure, trial.hoped))
        try:
            best = self._trimmed(best, control)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = f"{control.acknowledge(stop)}, and some of these sensors may be needless"
        if reason is None:
            best = self._cheapened(best, control)
        return Found(trial=best, ceiling=max(self._ceiling, best.sure), reason=reason)

    def _proven_best(self, money: float, control: RunControl) -> Trial:
        """The bar is the most that a tried layout may give; unproven, it may have to come down."""
        while True:
            leader = max(self._within(money), key=lambda trial: trial.hoped)
            if not leader.hoped.matches(self._ceiling):
                leader = self._race(money, leader, control)
            if leader.outcome.proven:
                return leader
            leader = self.trials.solved(leader.layout, control, share_of_time=0.8)
            if not leader.outcome.proven:
                raise StoppedError(f"a layout was left without a proof: {leader.outcome.reason}")

    def _race(self, money: float, leader: Trial, control: RunControl) -> Trial:
        """Whichever has had the least of its share takes the next step, until the walk is done."""
        tree = self._tree(money)
        swaps = Swaps(self.trials.pool, self._market, money, leader.layout)
        probes = Probes(lambda: self._tree(money), self._is_timed)
        spent: dict[Tree | Swaps | Probes, float] = {tree: 0}
        if self._rules.swaps and self.trials.is_monotone:
            spent[swaps] = -_HEAD_START_OF_SWAPS / _SIDE_WORK
        if self._rules.probes:
            spent[probes] = 0
        while not (tree.is_exhausted or leader.hoped.matches(self._ceiling)):
            self._check_time_to_trim(leader, control)
            if not probes.can_narrow(leader.hoped):
                spent.pop(probes, None)
            turn = min(spent, key=spent.__getitem__)
            work, nodes = turn.work, tree.nodes
            layout = turn.step(leader.hoped)
            if layout is not None:
                trial = self.trials.of(layout, control)
                leader = trial if trial.hoped.beats(leader.hoped) else leader
            work = turn.work - work + _WORK_A_SOLVE * (layout is not None)
            spent[turn] += work if turn is tree else work / _SIDE_WORK
            self._work, self.nodes = self._work + work, self.nodes + tree.nodes - nodes
            self._ceiling = min(self._ceiling, probes.ceiling)
            self._report(money, leader, self._ceiling)
        self._ceiling = min(self._ceiling, leader.hoped)
        return leader

    def _check_time_to_trim(self, leader: Trial, control: RunControl) -> None:
        control.check()
        needed = self.trials.seconds / self.trials.solves * 2 * len(leader.layout)
        if control.seconds_left < min(needed, control.seconds / 4):
            raise StoppedError("the time limit was reached")

    def _tree(self, money: float) -> Tree:
        return Tree(self.trials.pool, self._market, money, self._free_offers(), self._rules)

    def _free_offers(self) -> Layout:
        """Those with no cost and no rival can join any layout, and never help the agents."""
        if not (self._rules.free_offers and self.trials.is_monotone):
            return ()
        sites = self._market.sites
        is_free = (self._market.costs == 0) & (np.bincount(sites)[sites] == 1)
        return tuple(np.flatnonzero(is_free).tolist())

    def _within(self, money: float) -> list[Trial]:
        """The cheapest come first, and so win ties."""
        trials = sorted(self.trials.known.values(), key=lambda t: (self.cost_of(t), len(t.layout)))
        return [trial for trial in trials if self.cost_of(trial) <= money]

    def cost_of(self, trial: Trial) -> float:
        return self._market.cost_of(trial.layout)

    def _trimmed(self, best: Trial, control: RunControl) -> Trial:
        """Drops sensors, the dearest first, until each one that is left is shown to be needed."""
        aim = best
        while True:
            for candidate in sorted(
                best.layout, key=lambda candidate: -self._market.costs[candidate]
            ):
                fewer = tuple(other for other in best.layout if other != candidate)
                if self.trials.pool.refutation(fewer, aim.hoped.just_under) is not None:
                    continue
                trial = self.trials.of(fewer, control)
                if (
                    aim.outcome.proven
                    and not trial.outcome.proven
                    and trial.hoped.matches(aim.hoped)
                ):
                    trial = self.trials.solved(fewer, control)
                    if not trial.outcome.proven and trial.hoped.matches(aim.hoped):
                        raise StoppedError(trial.outcome.reason)
                if trial.sure.matches(aim.sure) and trial.hoped.matches(aim.hoped):
                    best = trial
                    break
            else:
                return best

    def _cheapened(self, best: Trial, control: RunControl) -> Trial:
        """Looks for as good a layout that costs less, for at most as long as the proof took."""
        allowance, bar = max(self._work, _LEAST_WORK_ON_SAVINGS), best.hoped.just_under
        try:
            tree = self._cheaper_tree(best)
            while self.cost_of(best) and not tree.is_exhausted and tree.work < allowance:
                control.check()
                if (layout := tree.step(bar)) is None:
                    continue
                trial = self.trials.of(layout, control)
                allowance -= _WORK_A_SOLVE
                if trial.outcome.proven and trial.hoped.matches(best.hoped):
                    best = self._trimmed(trial, control)
                    allowance, tree = allowance - tree.work, self._cheaper_tree(best)
                elif trial.hoped.matches(best.hoped):
                    break
        except (StoppedError, KeyboardInterrupt) as stop:
            control.acknowledge(stop)
        return best

    def _cheaper_tree(self, best: Trial) -> Tree:
        return self._tree(just_short_of(self.cost_of(best)))


def just_short_of(cost: float) -> float:
    """A spend that does not buy a layout of this cost, the tolerance included."""
    return cost * (1 - 4 * TOLERANCE)
