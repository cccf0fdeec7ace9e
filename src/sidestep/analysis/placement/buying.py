"""Puts questions to constraint generation, to get the purchases that `place` reports.

The proof is one question. Others then share out the money that is left, drop needless items and
look for savings. Those have a work budget, which a small study never reaches.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.constraint_generation import ConstraintGeneration, Found
from sidestep.analysis.placement.model import (
    LONGER_THAN_ANY_PLAN,
    Aim,
    Cutoffs,
    Protection,
    just_short_of,
)
from sidestep.analysis.placement.questions import LeastCost, MostProtection
from sidestep.model.problem import TOLERANCE
from sidestep.support.run_control import RunControl, StoppedError

_LEAST_WORK_BUDGET = 100_000_000
"""A question that is no part of the proof may take this much work for each case, or as much as the
proof did."""
_TIME_FRACTION_OF_THE_WORST_CASE = 0.8
_TIME_FRACTION_OF_THE_OTHERS = 0.6
"""The fraction of the time then left for the other cases. The rest is for dropping items."""
_MOST_WAYS_TO_SHARE = 24


class Bought(NamedTuple):
    """A purchase, a `bound` on the protection of any other, and the `reason` if it is unproven."""

    purchase: Purchase
    bound: Protection
    reason: str | None

    @property
    def stated_bound(self) -> float | None:
        """The bound as a result of the worst case would state it."""
        purchase, subproblems = self.purchase, self.purchase.choice.subproblems
        bound, case = self.bound if self.reason else purchase.worst(), purchase.worst_first[0]
        if not subproblems.is_timed:
            is_estimated = subproblems.worlds[case].problem.objective == "weakest"
            return bound.chance if is_estimated else math.exp(-bound.risk)
        step = subproblems.time_of(1e6, purchase.solves[case].step_seconds) / 1e6
        return math.ceil(bound.time / step - 1e-4) if bound.time < LONGER_THAN_ANY_PLAN else None


class _Sharing(NamedTuple):
    """The `floors` of the cases that are settled, and a purchase that keeps to them."""

    floors: Cutoffs
    purchase: Purchase
    is_proven: bool

    @property
    def open_cases(self) -> list[int]:
        return [case for case, floor in enumerate(self.floors) if floor is None]


class Buyer:
    """Finds purchases for one study, whose cases must have been solved with nothing bought."""

    def __init__(self, search: ConstraintGeneration) -> None:
        self.search, self._subproblems = search, search.subproblems
        self.cases = range(len(search.subproblems.worlds))
        self.nothing = Purchase(search.choice(()), ())
        self._work_on_proof = 0

    @property
    def work_budget(self) -> int:
        return max(self._work_on_proof, _LEAST_WORK_BUDGET * len(self.cases))

    @property
    def _budget_of_a_round(self) -> float:
        """The work budget for settling one more case, so that all the rounds take a few proofs."""
        return self.work_budget / len(self.cases) * min(len(self.cases), 3)

    def money_for(self, spend: float | None) -> float:
        """Return the most that a purchase may cost, with the tolerance for rounding."""
        everything = math.fsum(self._subproblems.stock.costs)
        return min(everything, math.inf if spend is None else spend) * (1 + TOLERANCE)

    def best_within(self, spend: float, control: RunControl, *, shares: bool = True) -> Bought:
        """Return the purchase within a spend that is best in the worst case.

        With `shares`, it is then best in the next worst, and so on. It has no needless item, and it
        is the cheapest among its equals that a brief search finds.
        """
        money, shares = self.money_for(spend), shares and len(self.cases) > 1
        fraction, work = _TIME_FRACTION_OF_THE_WORST_CASE if shares else 1, self.search.work
        question = self._raising(money, (None,) * len(self.cases), is_sure=False)
        best, bound, reason = self.search.best(
            question, control.within(fraction * control.seconds_left)
        )
        assert best
        self._work_on_proof = self.search.work - work
        if shares:
            allowed = control.within(_TIME_FRACTION_OF_THE_OTHERS * control.seconds_left)
            best = self._shared_out(best, money, reason is None, allowed)
        return self.finished(Bought(best, bound, reason), control, in_each_case=shares)

    def finished(self, bought: Bought, control: RunControl, *, in_each_case: bool) -> Bought:
        """Return as good a purchase with no needless item, and a cheaper one if one is found.

        It is as good in the worst case or, with `in_each_case`, in all of them.
        """
        best, bound, reason = bought

        def matching(is_sure: bool) -> Aim:
            levels = (
                best.worst([c] if in_each_case else None, is_sure=is_sure) for c in self.cases
            )
            return Aim(
                best.cost * (1 + TOLERANCE), tuple(own.just_under for own in levels), is_sure
            )

        aims = matching(is_sure=True), matching(is_sure=False)
        best, doubt = self._trimmed(best, aims, control)
        if not (reason or doubt) and best.cost:
            cheaper = self.search.best(LeastCost(aims[0]), control, self.work_budget).purchase
            if cheaper and cheaper != best:
                cheaper, cheaper_doubt = self._trimmed(cheaper, aims[:1], control)
                best = best if cheaper_doubt else cheaper
        return Bought(best, max(bound, best.worst()), _joined(reason, doubt))

    def cheapest_meeting(self, aim: Aim, control: RunControl) -> Found[float]:
        """Return the cheapest purchase that is sure to meet an aim. It has no needless item."""
        work, sure = self.search.work, aim._replace(is_sure=True)
        best, bound, reason = self.search.best(LeastCost(aim), control)
        self._work_on_proof = self.search.work - work
        if reason and not control.stopped():  # a purchase that may be cheaper was left in doubt
            best = self.search.best(LeastCost(sure), control, self.work_budget).purchase
            best = best or self.search.best(LeastCost(sure, any_will_do=True), control).purchase
        if best is None:
            return Found(None, bound, reason)
        best, doubt = self._trimmed(best, [sure], control)
        return Found(best, max(bound, -best.cost), _joined(reason, doubt))

    def curve(self, dearest: Bought, control: RunControl) -> list[Bought]:
        """Return the best purchase at each cost where the worst case improves, cheapest first.

        After the dearest, it finds the best that costs less than that one, and so on.
        """
        steps = [dearest]
        while (last := steps[-1].purchase).cost:
            allowed = control.within(control.seconds_left / (last.size + 1))  # steps to come
            found = self.best_within(just_short_of(last.cost), allowed, shares=False)
            while steps and found.purchase.worst().matches(steps[-1].purchase.worst()):
                dearer = steps.pop()
                found = Bought(found.purchase, dearer.bound, dearer.reason or found.reason)
            steps.append(found)
        return steps[::-1]

    def _raising(self, money: float, floors: Cutoffs, *, is_sure: bool = True) -> MostProtection:
        """Return the question of the worst among the cases that have no floor."""
        return MostProtection(money, floors, self._subproblems.is_timed, is_sure)

    def _shared_out(
        self, best: Purchase, money: float, is_proven: bool, control: RunControl
    ) -> Purchase:
        """Return a purchase as good in the worst case, and the best in each next worst in turn.

        Each round settles one case at the level that has been reached, and raises the worst of the
        others. If it is not clear which case must stay at that level, each is tried, and those that
        then do best go on.
        """
        sharings = [_Sharing((None,) * len(self.cases), best, is_proven)]
        for rounds_left in reversed(self.cases[1:]):
            allowed = control.within(control.seconds_left / min(rounds_left + 1, 3))
            ways = (way for own in sharings for way in self._settlings(own, money, allowed))
            floors, raised = list(dict.fromkeys(ways))[:_MOST_WAYS_TO_SHARE], []
            for own in floors:
                budget = self._budget_of_a_round / len(floors)
                found = self.search.best(self._raising(money, own), allowed, budget)
                assert found.purchase
                raised.append(_Sharing(own, found.purchase, found.reason is None))
            levels = [sharing.purchase.worst(sharing.open_cases) for sharing in raised]
            sharings = [
                s for s, own in zip(raised, levels, strict=True) if own.matches(max(levels))
            ]
        return sharings[0].purchase

    def _settlings(self, sharing: _Sharing, money: float, control: RunControl) -> Iterator[Cutoffs]:
        """Yield the floors that settle one more case, beginning with the worst that is open.

        If no purchase raises that case while it keeps the others at its level, then nothing is lost
        by settling it, and no other need be tried.
        """
        (floors, purchase, is_proven), open_cases = sharing, sharing.open_cases
        cases = sorted(open_cases, key=lambda case: purchase.worst([case]))
        level, can_rise = purchase.worst(cases), False
        if is_proven:
            cutoffs = [floor or level.just_under for floor in floors]
            cutoffs[cases[0]] = level
            question = LeastCost(Aim(money, tuple(cutoffs), is_sure=True), any_will_do=True)
            can_rise = bool(self.search.best(question, control, self._budget_of_a_round).purchase)
        for case in cases if can_rise else cases[:1]:
            yield (*floors[:case], level.just_under, *floors[case + 1 :])

    def _trimmed(
        self, best: Purchase, aims: Sequence[Aim], control: RunControl
    ) -> tuple[Purchase, str | None]:
        """Return a purchase without the items that no aim needs, and why any may be needless.

        The first aim must be sure. A second may be for the most that the purchase could be worth.
        """
        sure, hopeful = aims[0], aims[0]._replace(is_sure=False)
        try:
            while True:
                doubt = None
                for fewer in self._with_one_fewer(best):
                    if fewer.choice.meets(fewer.layout, aims[-1]._replace(is_sure=False), control):
                        reason = fewer.solve_again(sure, control)
                        if all(map(fewer.meets, aims)):
                            best = fewer
                            break
                        doubt = reason if reason and fewer.meets(hopeful) else doubt
                else:
                    return best, doubt
        except (StoppedError, KeyboardInterrupt) as stop:
            return best, control.acknowledge(stop)

    def _with_one_fewer(self, purchase: Purchase) -> list[Purchase]:
        """Return the purchase without each of its items, the most costly first."""
        (choice, layout), timings, fewer = purchase, self._subproblems.stock.timings, []
        for own in (layout[:n] + layout[n + 1 :] for n in range(len(layout))):
            fewer.append(Purchase(self.search.choice(choice.upgrades, timings.of(own)), own))
        for upgrade in choice.upgrades:
            others = tuple(other for other in choice.upgrades if other != upgrade)
            fewer.append(Purchase(self.search.choice(others, choice.timing), layout))
        return sorted(fewer, key=lambda each: each.cost)


def _joined(reason: str | None, doubt: str | None) -> str | None:
    return f"{reason or doubt}, and some of these items may be needless" if doubt else reason
