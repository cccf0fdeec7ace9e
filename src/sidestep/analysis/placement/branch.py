"""The three searches among the layouts that go with one set of upgrades."""

import math
from typing import Generic

from sidestep.analysis.placement.choices import Choice
from sidestep.analysis.placement.local_search import LocalSearch
from sidestep.analysis.placement.master import Master
from sidestep.analysis.placement.model import Aim, Layout
from sidestep.analysis.placement.questions import Level, Question


class Branch(Generic[Level]):
    """The search among the layouts of one choice. None of them has a level above `bound`.

    Each of its three methods searches a little further, and may return a layout that satisfies
    every cut for its `latest_aim`. The caller must judge that layout before the next step.
    """

    def __init__(self, choice: Choice, question: Question[Level], start: Layout) -> None:
        self.choice, self._start = choice, choice.allowed(start)
        self._question: Question[Level] = question
        self.bound: Level = question.top(choice.cost)
        self.latest_aim = question.aim_beyond(question.bottom)
        self._trial_bound: Level | None = None
        self._masters: dict[bool, Master] = {}
        self._local_search: LocalSearch | None = None
        self._work = self.nodes = self.work_on_proof = 0

    @property
    def work(self) -> int:
        """The work done so far, apart from that of the subproblems."""
        return self._work + self.choice.pool.work

    @property
    def promise(self) -> float:
        """A guess of how good its best layout is, as a multiple of what is aimed at."""
        return self._local_search.margin if self._local_search else math.inf

    def prove(self, level: Level) -> Layout | None:
        """Advance the master problem, whose exhaustion shows that no layout beats the level."""
        return self._advance(level, is_trial=False)

    def tighten_bound(self, level: Level) -> Layout | None:
        """Advance a master problem with a higher aim, which is far easier to exhaust.

        Each one that is exhausted gives a bound, and the next tries a lower one.
        """
        if self._trial_bound is None or not level < self._trial_bound < self.bound:
            self._masters.pop(True, None)
            trial = self._question.between(level, self.bound)
            self._trial_bound = level if trial is None else max(trial, level)
        ours, theirs = map(self._question.aim_beyond, (self._trial_bound, level))
        if ours.cutoffs == theirs.cutoffs and self._money_for(ours) == self._money_for(theirs):
            return self.prove(level)
        return self._advance(self._trial_bound, is_trial=True)

    def search_locally(self, level: Level) -> Layout | None:
        aim = self.latest_aim = self._question.aim_beyond(level)
        catalogue = self.choice.subproblems.stock.catalogue
        search, money = self._local_search, max(self._money_for(aim)[0], 0.0)
        if search is None or search.money != money:
            start = search.layout if search else self._start
            search = self._local_search = LocalSearch(self.choice.pool, catalogue, money, start)
        work, layout = search.work, search.step(aim.cutoffs)
        self._work += search.work - work
        if layout is not None and self.choice.pool.scope(layout) is not None:
            search.margin = 0.0  # it would only propose that layout again
            return None
        return layout

    def _advance(self, level: Level, *, is_trial: bool) -> Layout | None:
        """Advance the master problem that looks for a layout above a level."""
        aim = self.latest_aim = self._question.aim_beyond(level)
        money, next_cost = self._money_for(aim)
        if money >= 0:
            master, subproblems = self._masters.get(is_trial), self.choice.subproblems
            if master is None or master.money != money:
                # A sensor that is free, and excludes no other, can join any layout at no loss.
                catalogue, rules = subproblems.stock.catalogue, subproblems.rules
                root = catalogue.free if rules.free_candidates and subproblems.is_monotone else ()
                root = self.choice.allowed(root)
                master = Master(self.choice.pool, catalogue, money, root, rules)
                self._masters[is_trial] = master
            work, nodes, layout = master.work, master.nodes, master.step(aim)
            self._work += master.work - work
            self.nodes += master.nodes - nodes
            if not master.is_exhausted:
                return layout
        self.bound = min(self.bound, level, self._question.top(self.choice.cost + next_cost))
        return None

    def _money_for(self, aim: Aim) -> tuple[float, float]:
        """Return what an aim leaves to spend on sensors, and the least that any others cost."""
        return self.choice.subproblems.stock.catalogue.around(aim.money - self.choice.cost)
