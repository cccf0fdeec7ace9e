"""The branches of a team's search: how each is relaxed, and how it is divided.

A branch is a set of plans that begin alike. A plan's actions are put in order of time. Within a
step the runner's come first, then the helpers' confusions, and then their knockouts. Without loss,
a plan has no action that comes too late for the response, and each helper withdraws after its last
action. Every look at a helper therefore counts.

Rule HELPER_ACTS: the best plan for one agent is already known, so a branch need hold only the plans
in which a helper acts. Until one has acted, the runner must leave the money for that, and the plan
cannot be complete.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Problem
from sidestep.solvers.search.core.best_case import actions_bought
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.class_sets import classes_of, classes_within, every_class
from sidestep.solvers.search.team.commitments import (
    ANYWHERE,
    Commitment,
    Commitments,
    last_step_of,
    soonest,
)
from sidestep.solvers.search.team.helpers import KINDS, ability_of, knockout_of, pools_for
from sidestep.solvers.search.team.relaxed_search import RelaxedPlan
from sidestep.solvers.search.team.support import UNCOMMITTED, Help, RelaxedProblem
from sidestep.solvers.search.team.support_windows import SupportWindowFinder


class Branch(NamedTuple):
    """The plans of one runner that begin with the commitments.

    If the branch is closed, its plans have no other action.
    """

    runner: int
    commitments: Commitments = ()
    is_closed: bool = False


class _Wait(NamedTuple):
    """A helper's wait, after the earlier effects are over, for which no risk is charged."""

    commitment: int  # its index, or the number of commitments if it is the next action
    first: int
    last: int


def relaxation(
    workspace: Workspace, finder: SupportWindowFinder, branch: Branch, max_time: int
) -> RelaxedProblem | None:
    """Return a relaxed problem whose runner can do all that the branch's plans can.

    Return None if the commitments cannot be kept.
    """
    problem = workspace.problem
    kept: list[Commitment] = []
    helps = []
    for index, commitment in enumerate(branch.commitments):
        latest = min(max_time, *(later.latest for later in branch.commitments[index:]))
        commitment = commitment._replace(earliest=soonest(problem, commitment, kept), latest=latest)
        if commitment.earliest > commitment.latest:
            return None
        is_runners = commitment.agent == branch.runner
        if len(windows := finder.for_committed(commitment, tuple(kept), is_runners)) == 0:
            return None
        commitment = commitment._replace(
            classes=classes_of(windows["knockout_class"]), earliest=int(windows["earliest"].min())
        )
        if not is_runners:
            helps.append(Help(commitment, windows, commitment=index))
        kept.append(commitment)
    is_aided, unaided = actions_left(problem, branch) > 1, []
    has_tables = workspace.space(max_time).builder.has_sweeps
    for action in _next_actions(workspace, branch, max_time):
        if action.agent != branch.runner:
            action = action._replace(earliest=soonest(problem, action, kept))
            helps.append(Help(action, finder.for_next(action, tuple(kept), is_aided)))
            if is_aided and has_tables and workspace.params.uses(Rule.BRANCH_BOUNDS):
                unaided.append(Help(action, finder.for_committed(action, tuple(kept), False)))
    return RelaxedProblem(
        runner=branch.runner,
        helps=tuple(helps),
        money=-1 if branch.is_closed else _spare_money(problem, branch),
        commitments=tuple(kept),
        helper_risk=_take_out_certain_risk(helps),
        barred=_barred_to_runner(workspace, branch),
        unaided_helps=tuple(unaided),
    )


def unaided_help(
    workspace: Workspace, finder: SupportWindowFinder, runner: int, max_time: int
) -> RelaxedProblem:
    """Return a problem in which each helper gets to one action of each kind without any aid.

    This is a heuristic and no relaxation, but most of its plans can be routed.
    """
    actions = [a for a in _next_actions(workspace, Branch(runner), max_time) if a.agent != runner]
    helps = (Help(a, finder.for_next(a, (), False), only_once=not a.stand_ins) for a in actions)
    return RelaxedProblem(
        runner=runner, helps=tuple(helps), money=workspace.problem.max_cost, is_heuristic=True
    )


def actions_left(problem: Problem, branch: Branch) -> float:
    """Return the most actions that a branch's plans can take beyond its commitments."""
    return 0 if branch.is_closed else actions_bought(problem, _spare_money(problem, branch))


def extensions(workspace: Workspace, branch: Branch, latest: int) -> list[Branch]:
    """Return a child for each action that could come next, and one in which none does."""
    longer = [
        branch._replace(commitments=(*branch.commitments, action))
        for action in _next_actions(workspace, branch, latest)
    ]
    may_end = longer and branch.commitments and not _awaits_help(workspace, branch)
    return [branch._replace(is_closed=True), *longer] if may_end else longer


def divided(
    problem: Problem, branch: Branch, relaxed_plan: RelaxedPlan, first_few: int
) -> list[Branch]:
    """Return the children that split one of the first few commitments, or an empty list.

    A commitment is split by its knockout classes or, if each has only one, by its times.
    """
    suspects, used = list(enumerate(branch.commitments[:first_few])), dict(relaxed_plan.actions)
    if vague := [(i, c) for i, c in suspects if c.classes.bit_count() > 1]:
        index, whole = vague[0]
        knockout_class = used.get(index, whole).knockout_class
        some = whole.classes & classes_within(
            knockout_class, knockout_of(problem, whole.agent).reach
        )
        some = 1 << knockout_class if some == whole.classes else some
        parts = [whole._replace(classes=whole.classes & ~some), whole._replace(classes=some)]
    elif loose := [(i, c) for i, c in suspects if c.earliest < c.latest]:
        index, whole = max(loose, key=lambda item: item[1].latest - item[1].earliest)
        first, last = whole.earliest, whole.latest
        if problem.objective == "fastest" and index in used:  # a later step is usually too late
            step = min(max(used[index].earliest, first), last)
            intervals = [(step + 1, last), (first, step - 1), (step, step)]
        else:
            step = (first + min(last, max(relaxed_plan.time, 2 * first))) // 2
            intervals = [(step + 1, last), (first, step)]
        parts = [whole._replace(earliest=a, latest=b) for a, b in intervals if a <= b]
    else:
        return []
    return _with_parts(branch, index, parts)


def by_wait(
    workspace: Workspace, branch: Branch, relaxed_plan: RelaxedPlan, latest: int
) -> list[Branch]:
    """Return children that halve a helper's long free wait in the relaxed plan, if there is one."""
    if not (
        workspace.params.uses(Rule.WAITING_HELPER)
        and (wait := _uncounted_wait(workspace.problem, branch, relaxed_plan))
    ):
        return []
    index, middle, children = wait.commitment, (wait.first + wait.last) // 2, []
    is_committed = index < len(branch.commitments)
    for child in [branch] if is_committed else extensions(workspace, branch, latest):
        if index == len(child.commitments) or child.commitments[index].agent == child.runner:
            children.append(child)
        else:
            whole = child.commitments[index]
            parts = whole._replace(earliest=middle + 1), whole._replace(latest=middle)
            children += _with_parts(child, index, parts)
    return children


def by_helper(branch: Branch, chosen: Mapping[int, int]) -> list[Branch]:
    """Return children that split the first pool into one helper and the rest.

    `chosen` may name that helper, by the index of the commitment.
    """
    for index, whole in enumerate(branch.commitments):
        if whole.stand_ins:
            one = chosen.get(index, whole.agent)
            rest = (agent for agent in whole.actors if agent != one)
            return _with_parts(branch, index, (whole.left_to(*rest), whole.left_to(one)))
    return []


def fixed_actions(branch: Branch, relaxed_plan: RelaxedPlan) -> list[tuple[int, Commitment]]:
    """Return the relaxed plan's actions, and the commitments that it did not use.

    A helper may need the effects of the unused ones.
    """
    used = dict(relaxed_plan.actions)
    unused = [
        (index, c._replace(classes=1 << c.knockout_class, latest=c.earliest))
        for index, c in enumerate(branch.commitments)
        if index not in used
    ]
    return [*relaxed_plan.actions, *unused]


def _uncounted_wait(problem: Problem, branch: Branch, relaxed_plan: RelaxedPlan) -> _Wait | None:
    """Return a helper's free wait that is worth splitting, or None.

    It must be longer than the part of the wait that is already charged for, and longer than the
    range of times of any earlier commitment.
    """
    for kept, action in relaxed_plan.actions:
        index = len(branch.commitments) if kept == UNCOMMITTED else kept
        if action.agent == branch.runner or not (before := branch.commitments[:index]):
            continue
        if any(commitment.classes.bit_count() > 1 for commitment in before):
            return None
        over = max(last_step_of(problem, commitment) for commitment in before)
        first = over if kept == UNCOMMITTED else max(over, branch.commitments[index].earliest)
        if action.earliest - first > max(first - over, *(c.latest - c.earliest for c in before)):
            return _Wait(index, first, action.earliest)
    return None


def _with_parts(branch: Branch, index: int, parts: Iterable[Commitment]) -> list[Branch]:
    before, after = branch.commitments[:index], branch.commitments[index + 1 :]
    return [branch._replace(commitments=(*before, part, *after)) for part in parts]


def _next_actions(workspace: Workspace, branch: Branch, latest: int) -> Iterator[Commitment]:
    """Yield a commitment for each action that could follow the branch's own.

    Class 0 is left out, because a knockout from there disables nothing.
    """
    problem = workspace.problem
    if branch.is_closed:
        return
    named = {commitment.agent for commitment in branch.commitments if not commitment.stand_ins}
    barred = _barred_to_runner(workspace, branch)
    own = [([branch.runner], kind) for kind in KINDS if kind not in barred]
    for (agent, *stand_ins), kind in own + pools_for(
        problem, branch.runner, named, workspace.params
    ):
        ability = problem.agents[agent].ability(kind)
        if ability and ability.cost <= _spare_money(problem, branch):
            classes = (
                every_class(knockout_of(problem, agent).reach) if kind == "knockout" else ANYWHERE
            )
            if classes:
                yield Commitment(agent, kind, classes, 1, latest, tuple(stand_ins))


def _awaits_help(workspace: Workspace, branch: Branch) -> bool:
    return workspace.params.uses(Rule.HELPER_ACTS) and all(
        c.agent == branch.runner for c in branch.commitments
    )


def _barred_to_runner(workspace: Workspace, branch: Branch) -> tuple[ActionType, ...]:
    problem = workspace.problem
    if not _awaits_help(workspace, branch):
        return ()
    own, money = problem.agents[branch.runner].ability, _spare_money(problem, branch)
    return tuple(k for k in KINDS if (a := own(k)) and actions_bought(problem, money - a.cost) < 1)


def _spare_money(problem: Problem, branch: Branch) -> float:
    costs = (ability_of(problem, c.agent, c.type).cost for c in branch.commitments)
    return max(problem.max_cost - sum(costs), 0)


def _take_out_certain_risk(helps: list[Help]) -> float:
    """Return the least risk of keeping the commitments, and subtract it from the support windows.

    A window's risk is that of its helper's whole route, which must be counted only once. So the
    risks of named helpers add up. A pool's risk does not add to theirs or to another pool's,
    because the same helper may be meant.
    """
    committed = [help for help in helps if help.commitment != UNCOMMITTED]
    named = {h.action.agent: h.least_risk for h in committed if not h.action.stand_ins}
    for help in helps:
        help.windows["risk"] -= max(named.get(agent, 0.0) for agent in help.action.actors)
    pooled = max([0.0, *(help.least_risk for help in committed if help.action.stand_ins)])
    for help in helps:
        help.windows["risk"] = np.maximum(help.windows["risk"] - pooled, 0)
    return sum(named.values()) + pooled
