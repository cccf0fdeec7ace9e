"""The primal heuristic: good plans from the same problem restricted to fewer actions.

A restricted problem has far tighter bounds, and its plans are valid in the full problem too. So a
larger budget does not leave the user with a worse plan than a smaller one would. A restriction is
set aside once it stalls, and is tried again later with more work.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from sidestep.model.problem import Problem, SomeAbility
from sidestep.solvers.search import phases
from sidestep.solvers.search.core.best_case import actions_bought, affordable
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.team.helpers import helpers_may_matter
from sidestep.support.run_control import RunControl

_END = object()


def search_with_fewer_actions(
    problem: Problem, params: SearchParams, incumbent: Incumbent, control: RunControl
) -> Iterator[int]:
    """Improve the incumbent from one restriction after another, and yield the work of each turn.

    For a team, the last try has all the actions. It lets the team's search begin while the proof is
    still busy with one agent.
    """
    most = actions_bought(problem, problem.max_cost)
    action_limits = [actions for actions in params.action_limits if actions < most]
    budgets = params.budgets_to_stall
    is_last_left = helpers_may_matter(problem, params)
    while action_limits or is_last_left:
        for actions in action_limits:
            before = incumbent.plan
            restriction = _Restriction(_with_at_most(problem, actions), incumbent, control, params)
            is_settled = yield from restriction.run(
                phases.alone, budgets, until_alone_is_proven=True
            )
            if (yield from restriction.run(phases.together, budgets)) and is_settled:
                action_limits = [higher for higher in action_limits if higher > actions]
            elif incumbent.plan is before:  # a restriction with more actions would only be harder
                break
        if is_last_left:
            restriction = _Restriction(problem, incumbent, control, params)
            is_settled = yield from restriction.run(
                phases.together, budgets, until_alone_is_proven=True
            )
            is_last_left = not is_settled
        budgets *= 4


class _Restriction:
    """A restricted problem, with a workspace and an incumbent of its own."""

    def __init__(
        self, problem: Problem, incumbent: Incumbent, control: RunControl, params: SearchParams
    ) -> None:
        self._whole, self._own = incumbent, incumbent.for_narrower(problem)
        self._workspace = phases.workspace_for(problem, control, params)

    def run(
        self, phase: phases.Phase, budgets_to_stall: int, until_alone_is_proven: bool = False
    ) -> Generator[int, None, bool]:
        """Run one phase, and yield the work of each turn. Return False if the phase stalled.

        With `until_alone_is_proven`, it also ends once the main proof has dealt with the plans of
        one agent, because from then on it would only repeat that proof's work.
        """
        whole, own, workspace = self._whole, self._own, self._workspace
        before = improved_at = workspace.stats["work"]
        turns, is_over = phase(workspace, own), False
        while not (is_over or (until_alone_is_proven and whole.beats_all_alone)):
            if before > improved_at + budgets_to_stall * workspace.work_budget:
                return False
            is_over, work = next(turns, _END) is _END, workspace.stats["work"]
            improved_at = work if whole.adopt(own) else improved_at
            yield work - before
            own.adopt(whole)
            before = work
        return True


def _with_at_most(problem: Problem, actions: float) -> Problem:
    """Return the problem with its actions made so dear that the budget buys at most so many."""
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
