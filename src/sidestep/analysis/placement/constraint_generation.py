"""Finds the best purchase for one question, by constraint generation.

Upgrades may help only together, and one may even help the agents, so nothing is assumed of them:
each affordable set of them is a branch of its own, or one for each timing if candidates change (see
`timings`). In a branch, the master problem proposes a
layout that satisfies every cut so far. The subproblems find the agents' best plans against it,
which gives new cuts and perhaps a new incumbent. When no layout of any branch satisfies all of its
cuts, the incumbent is optimal.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, get_args

from sidestep.analysis.placement.branch import Branch
from sidestep.analysis.placement.choices import Choice, Purchase
from sidestep.analysis.placement.questions import Level, Question, Turn
from sidestep.analysis.placement.stock import UpgradeSet
from sidestep.analysis.placement.subproblems import Subproblems
from sidestep.analysis.placement.timings import NO_TIMING, Timing
from sidestep.support.run_control import RunControl, StoppedError

_HEAD_START = 1_000_000
"""The local search gets this much more work at first, and again with each new incumbent.

That is for each pair of sensors that the money buys, since a small layout is soon found anyway.
"""
_WORK_ON_ONE_BRANCH = 50_000_000
"""A branch keeps its turns for this long, so that what was built for it is still at hand."""

Report = Callable[[Question[Any], Purchase | None, Any], None]
"""Is told the question, the incumbent and the bound after each step."""


class Found(NamedTuple, Generic[Level]):
    """The best purchase that was found, if any, and a `bound` on the level of all purchases.

    `reason` is None if that is proven to be the answer, and otherwise says why it is not.
    """

    purchase: Purchase | None
    bound: Level
    reason: str | None


class ConstraintGeneration:
    """Answers questions about one study. All of them share its choices, with their cuts."""

    def __init__(self, subproblems: Subproblems, report: Report) -> None:
        self.subproblems, self.report, self.nodes = subproblems, report, 0
        self._choices: dict[tuple[UpgradeSet, Timing], Choice] = {}
        self.master_work = 0

    @property
    def work(self) -> int:
        return self.master_work + self.subproblems.work

    def choice(self, upgrades: UpgradeSet, timing: Timing = NO_TIMING) -> Choice:
        if (upgrades, timing) not in self._choices:
            self._choices[upgrades, timing] = Choice(upgrades, self.subproblems, timing)
        return self._choices[upgrades, timing]

    def best(
        self, question: Question[Level], control: RunControl, work_budget: float = math.inf
    ) -> Found[Level]:
        """Return the answer to a question, or the best that is sure once a limit is reached.

        The incumbent is the purchase whose level may be highest. If its subproblems were not
        proven, they are solved again with more time. Its level may then fall, and the search starts
        afresh with the lower aim.
        """
        bound, until, tree = question.top(0.0), self.work + work_budget, None
        try:
            while True:
                tree = _Tree(self, question, max(self._known(), key=question.level_of), bound)
                incumbent = tree.search(control, until)
                bound, level = tree.bound, tree.level
                if incumbent is None:
                    return Found(None, bound, None)
                if not question.reaches(question.level_of(incumbent, is_sure=True), level):
                    reason = incumbent.solve_again(question.aim_beyond(level), control)
                    if not question.reaches(question.level_of(incumbent, is_sure=True), level):
                        if question.level_of(incumbent) < level:
                            continue
                        raise StoppedError(f"a layout was left without a proof: {reason}")
                return Found(incumbent, bound, None)
        except (StoppedError, KeyboardInterrupt) as stop:
            reason = control.acknowledge(stop)
        best = max(
            self._known(), key=lambda p: (question.level_of(p, is_sure=True), question.level_of(p))
        )
        level, bound = question.level_of(best, is_sure=True), tree.bound if tree else bound
        return Found(best if level > question.bottom else None, max(bound, level), reason)

    def _known(self) -> list[Purchase]:
        """Return the purchases that were solved in any case, cheapest first so as to win ties."""
        known = (Purchase(choice, own) for choice in self._choices.values() for own in choice.known)
        return sorted(known, key=lambda purchase: (purchase.cost, purchase.size))


class _Tree(Generic[Level]):
    """One search over all branches, which are opened one by one.

    Any affordable set of upgrades can be reached from the empty one by adding an upgrade at a time.
    So every set has been opened once no neighbour of an opened set is `_waiting`. Until then, each
    unopened set holds one that is waiting, and costs at least as much.
    """

    def __init__(
        self, owner: ConstraintGeneration, question: Question[Level], start: Purchase, bound: Level
    ) -> None:
        self._owner, self._stock = owner, owner.subproblems.stock
        self._question: Question[Level] = question
        self.level: Level = question.level_of(start)
        self.bound: Level = bound
        self._incumbent = start if self.level > question.bottom else None
        self._branches: list[Branch[Level]] = []
        self._opened: set[UpgradeSet] = set()
        self._waiting: dict[UpgradeSet, float] = {(): 0.0}
        self._due: dict[Turn, float] = dict.fromkeys(get_args(Turn), 0.0)
        most = self._stock.catalogue.most_bought(question.aim_beyond(self.level).money)
        self._head_start = _HEAD_START * min(most, 20) ** 2
        self._due["local search"] = -self._head_start * len(owner.subproblems.worlds) / 4

    def search(self, control: RunControl, until: float) -> Purchase | None:
        """Return the incumbent once no purchase can have a higher level, or raise `StoppedError`.

        The next turn goes to the kind that has used the least of its share of the work. Work is
        counted and not timed, so that a run without limits always gives the same purchase.
        """
        # Where every case needs its own upgrade, only a full set is better than none.
        fullest = self._stock.fullest_within(self._question.aim_beyond(self.level).money)
        for upgrades in (fullest, self._incumbent.choice.upgrades if self._incumbent else ()):
            self._open(upgrades)
        while self._is_unsettled():
            self._check_limits(control, until)
            turns = list(self._turns())
            turn = min(turns, key=self._due.__getitem__)
            for idle in self._due.keys() - turns:  # a kind that has no work saves up no turns
                self._due[idle] = max(self._due[idle], self._due[turn])
            shares = self._question.shares(self.level, self.bound, bool(self._waiting))
            self._due[turn] += self._take_turn(turn, control) / shares[turn]
            self._owner.report(self._question, self._incumbent, self.bound)
        return self._incumbent

    def _is_unsettled(self) -> bool:
        """Drop the branches that cannot beat the incumbent, and return whether any is left."""
        question, level = self._question, self.level
        money = question.aim_beyond(level).money
        self._branches = [b for b in self._branches if not question.reaches(level, b.bound)]
        self._waiting = {own: cost for own, cost in self._waiting.items() if cost <= money}
        bounds: list[Level] = [branch.bound for branch in self._branches]
        if self._waiting:
            bounds.append(question.top(min(self._waiting.values())))
        self.bound = min(self.bound, max(level, max(bounds, default=level)))
        return not question.reaches(level, self.bound)

    def _check_limits(self, control: RunControl, until: float) -> None:
        """Stop the search while there is still time to drop the incumbent's needless items."""
        control.check()
        subproblems, size = self._owner.subproblems, self._incumbent.size if self._incumbent else 0
        needed = subproblems.seconds / subproblems.solves * 2 * size
        if control.seconds_left < min(needed, control.seconds / 4):
            raise StoppedError("the time limit was reached")
        if self._owner.work > until:
            raise StoppedError("the work budget was used up")

    def _turns(self) -> Iterator[Turn]:
        """Yield the kinds of turn that have something to do."""
        rules = self._owner.subproblems.rules
        if self._may_search_locally and self._branches:
            yield "local search"
        if self._branches:
            yield "proof"
        if self._waiting:
            yield "opening"
        if rules.bound_search and self._question.between(self.level, self.bound) is not None:
            yield "bound"

    @property
    def _may_search_locally(self) -> bool:
        """Whether it is of use. With no incumbent, it would spend all that may be spent."""
        subproblems = self._owner.subproblems
        return bool(subproblems.rules.local_search and subproblems.is_monotone and self._incumbent)

    def _take_turn(self, turn: Turn, control: RunControl) -> int:
        """Advance one branch, judge any layout that it proposes, and return the work done."""
        owner, branch = self._owner, self._branch_for(turn)
        earlier_work, own_work, nodes = owner.work, branch.work, branch.nodes
        if turn == "local search" or (turn == "opening" and self._may_search_locally):
            layout = branch.search_locally(self.level)
        else:
            layout = (branch.tighten_bound if turn == "bound" else branch.prove)(self.level)
        if layout is not None:
            branch.choice.meets(layout, branch.latest_aim, control)
            purchase = Purchase(branch.choice, layout)
            if purchase.meets(self._question.aim_beyond(self.level)):
                self._incumbent, self.level = purchase, self._question.level_of(purchase)
                self._due["local search"] -= self._head_start
        if turn == "opening":
            branch.prove(self.level)  # most branches end here, and any proposal will come again
        owner.master_work += branch.work - own_work
        owner.nodes += branch.nodes - nodes
        branch.work_on_proof += (owner.work - earlier_work) * (turn == "proof")
        return owner.work - earlier_work

    def _branch_for(self, turn: Turn) -> Branch[Level]:
        """Return the branch whose turn it is. Those like the incumbent's are opened first."""
        if turn == "proof":
            return min(self._branches, key=lambda b: b.work_on_proof // _WORK_ON_ONE_BRANCH)
        if turn == "local search":
            return max(self._branches, key=lambda branch: branch.promise)
        if turn == "opening":
            leader = set(self._incumbent.choice.upgrades if self._incumbent else ())
            return self._open(min(self._waiting, key=lambda own: len(leader ^ set(own))))
        highest = (branch for branch in self._branches if branch.bound >= self.bound)
        return next(highest, None) or self._open(min(self._waiting, key=self._stock.cost_of))

    def _open(self, upgrades: UpgradeSet) -> Branch[Level]:
        if upgrades not in self._opened:
            self._opened.add(upgrades)
            self._waiting.pop(upgrades, None)
            for other in self._stock.neighbours_of(upgrades):
                if other not in self._opened:
                    self._waiting[other] = self._stock.cost_of(other)
            start = self._incumbent.layout if self._incumbent else ()
            for timing in self._stock.timings.all:
                choice = self._owner.choice(upgrades, timing)
                self._branches.append(Branch(choice, self._question, start))
        return self._branches[-1]
