"""While a proof brings no better plan, the same problem is tried with fewer actions.

Its bounds are then far tighter, and its plans are plans here too. So a larger budget does not leave
the user with less. Each rung is given up once it has stalled, and tried again later for longer.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import TypeVar

from sidestep.model.problem import Ability, Problem
from sidestep.solvers.search import phases
from sidestep.solvers.search.core.best_case import affordable
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.helpers import helpers_may_matter
from sidestep.support.watch import StoppedError

_RUNGS = (1, 2, 3, 4, 6, 8)
"""In actions. The last rung has them all, and lets a team plan while one agent's proof goes on."""

_HEAD_START = 20_000_000
"""The work that the proof gets to itself after each better plan."""

_FIRST_SHARE, _LATER_SHARE = 3.0, 1 / 8
_TABLES_TO_STALL = 50
_SHARE_OF_MEMORY = 0.1

SomeAbility = TypeVar("SomeAbility", bound=Ability)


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
            self._even_at += math.ceil(done / self._share)
            incumbent.report()
        self._plan = incumbent.plan

    def close(self) -> None:
        self._turns.close()  # it refers back here, and would keep the memory in use

    def _climb(self) -> Generator[int, None, None]:
        """Yields the work of each turn."""
        most = self._workspace.best_case.most_actions
        rungs, tables = [actions for actions in _RUNGS if actions < most], _TABLES_TO_STALL
        try:
            while True:
                for actions in rungs:
                    before = self._incumbent.plan
                    if (yield from self._try(actions, tables)):
                        rungs = [higher for higher in rungs if higher > actions]
                    elif self._incumbent.plan is before:  # a higher rung is only harder
                        break
                if (yield from self._try(most, tables)) and not rungs:
                    return
                self._share, tables = _LATER_SHARE, 4 * tables
        except StoppedError:  # if only for want of memory, the proof may go on
            self._workspace.watch.check()

    def _try(self, actions: float, tables_to_stall: int) -> Generator[int, None, bool]:
        """Whether nothing is left to find there that the proof is not looking for."""
        whole, to_run = self._workspace, []
        is_past_alone = whole.tally["branches"] > 0
        is_last = actions == whole.best_case.most_actions
        if not (is_past_alone or is_last or actions < whole.guided_actions):
            to_run.append(phases.alone)
        if whole.best_case.from_afar and not (is_past_alone and is_last):
            to_run.append(phases.together)
        if not to_run:
            return True

        def narrowed(problem: Problem) -> Problem:
            return problem if is_last else _with_at_most(problem, actions)

        problem, rung = narrowed(whole.problem), self._incumbent.changed(narrowed)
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


def _with_at_most(problem: Problem, actions: float) -> Problem:
    """Actions are made dearer, until the budget buys no more than so many."""
    binds = 0 < problem.budget < math.inf

    def dearer(ability: SomeAbility | None) -> SomeAbility | None:
        if not (ability and affordable(problem, ability)):
            return None
        return replace(ability, cost=max(ability.cost, problem.budget / actions) if binds else 1.0)

    agents = tuple(
        replace(agent, knockout=dearer(agent.knockout), confusion=dearer(agent.confusion))
        for agent in problem.agents
    )
    return replace(problem, agents=agents, budget=problem.budget if binds else float(actions))
