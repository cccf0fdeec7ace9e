"""While a proof brings no better plan, the same problem is tried with smaller budgets.

Their bounds are far tighter, and their plans are plans here too. So a larger budget does not leave
the user with less. Each is given up once it has stalled, and tried again later for longer.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

from sidestep.solvers.search import phases
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.helpers import helpers_may_matter
from sidestep.support.watch import StoppedError

_ACTIONS = (1, 2, 3, 4, 6, 8)
_HEAD_START = 20_000_000
"""The work that the proof gets to itself after each better plan."""

_FIRST_SHARE, _LATER_SHARE = 3.0, 1 / 8
_TABLES_TO_STALL = 50
_SHARE_OF_MEMORY = 0.1


class Ladder:
    """Its turns go by work done, so no answer depends on timing."""

    def __init__(self, workspace: Workspace, incumbent: Incumbent) -> None:
        self._workspace, self._incumbent = workspace, incumbent
        self._turns, self._share = self._climb(), _FIRST_SHARE
        self._plan, self._even_at = incumbent.plan, workspace.tally["work"] + _HEAD_START

    def catch_up(self) -> None:
        incumbent, work = self._incumbent, self._workspace.tally["work"]
        if incumbent.plan is not self._plan:
            self._even_at = max(self._even_at, work + _HEAD_START)
        while self._even_at < work and (done := next(self._turns, None)) is not None:
            self._even_at += int(done / self._share)
            incumbent.report()
        self._plan = incumbent.plan

    def close(self) -> None:
        self._turns.close()  # it refers back here, and would keep the memory in use

    def _climb(self) -> Generator[int, None, None]:
        """Yields the work of each turn."""
        problem, watch = self._workspace.problem, self._workspace.watch
        least = min((a.cost for a in abilities_of(problem) if a.cost), default=problem.budget)
        budgets = [n * least for n in _ACTIONS if n * least < problem.budget] + [problem.budget]
        for attempt in count():
            for budget in budgets:
                try:
                    is_settled = yield from self._try(budget, _TABLES_TO_STALL * 4**attempt)
                except StoppedError:  # if only for want of memory, the proof may go on
                    watch.check()
                    return
                if is_settled:
                    smallest = 0 if budget < problem.budget else budget
                    budgets = [other for other in budgets if not smallest <= other <= budget]
            if not budgets:
                return
            self._share = _LATER_SHARE

    def _try(self, budget: float, tables_to_stall: int) -> Generator[int, None, bool]:
        """Whether nothing is left to find within this budget that the proof is not looking for."""
        whole, incumbent = self._workspace, self._incumbent
        is_past_alone, is_whole = whole.tally["branches"] > 0, budget == whole.problem.budget
        to_run = []
        if not (is_past_alone or is_whole or budget < whole.outdone_budget):
            to_run.append(phases.alone)
        if whole.best_case.from_afar and not (is_past_alone and is_whole):
            to_run.append(phases.together)
        if not to_run:
            return True
        problem, rung = replace(whole.problem, budget=budget), incumbent.with_budget(budget)
        watch = whole.watch.less_memory((1 - _SHARE_OF_MEMORY) * whole.watch.memory_bytes)
        workspace, is_settled = Workspace(problem, watch, helpers_may_matter(problem)), True
        for phase in to_run:
            turns = phase(workspace, rung)
            is_settled &= yield from self._until_stalled(turns, workspace, rung, tables_to_stall)
        return is_settled

    def _until_stalled(
        self, turns: Iterator[None], workspace: Workspace, rung: Incumbent, tables: int
    ) -> Generator[int, None, bool]:
        """Whether the turns came to their end first."""
        incumbent, tally = self._incumbent, workspace.tally
        before = improved_at = tally["work"]
        for _ in turns:
            if incumbent.adopt(rung):
                improved_at = tally["work"]
            yield tally["work"] - before
            rung.adopt(incumbent)
            before = tally["work"]
            if before > improved_at + tables * self._workspace.patience:
                return False
        incumbent.adopt(rung)
        yield tally["work"] - before
        return True
