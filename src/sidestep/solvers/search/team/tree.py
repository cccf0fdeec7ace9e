"""Branch and bound over the first actions of a team's plan.

Rule BRANCHING: a branch is solved with helpers that act without being routed. That is a relaxation,
as `relaxed_astar` shows, so no real plan of the branch is better. If the relaxation cannot beat the
incumbent, the branch is closed. Otherwise it is divided into children that together hold all its
plans. Their relaxations are tighter, because what a helper can really do depends on the actions
before it.
"""

import heapq
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from sidestep.model.problem import TOLERANCE
from sidestep.model.replay import replay
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.label_search import can_wait_unseen
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, search_graph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team import branches
from sidestep.solvers.search.team.branches import Branch
from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.helpers import help_for
from sidestep.solvers.search.team.relaxed_search import RelaxedPlan, RelaxedSearch
from sidestep.solvers.search.team.routing import Assignment, Router, assign_helpers
from sidestep.solvers.search.team.support import UNCOMMITTED, RelaxedProblem
from sidestep.solvers.search.team.support_windows import SupportWindowFinder
from sidestep.solvers.search.unit_steps.convoy import convoys
from sidestep.solvers.search.unit_steps.last_help import LastHelp

Key = tuple[float, float]
"""Time and risk, in the objective's order."""

_BYTES_A_BRANCH = 1000


def runner_bounds(workspace: Workspace, incumbent: Incumbent) -> dict[int, float]:
    """Return the tables' bound for each runner that could be helped.

    A bound on time is rounded up to a whole step.
    """
    problem, limits, bounds = workspace.problem, incumbent.limits(), {}
    for runner in range(len(problem.agents)):
        if help_for(problem, runner, workspace.params):
            bound = max(workspace.space(limits.max_time).bound_for(runner, limits), 0)
            bounds[runner] = bound if limits.safest else float(np.ceil(bound))
    return bounds


class Tree:
    """The open branches of a team's search, which begin as one for each of the `runner_bounds`.

    Once `explore` has ended, `is_settled` says whether the incumbent is proven.
    """

    def __init__(
        self, workspace: Workspace, incumbent: Incumbent, bounds: dict[int, float]
    ) -> None:
        self._workspace, self._problem, self._incumbent = workspace, workspace.problem, incumbent
        problem, limits, self._params = workspace.problem, incumbent.limits(), workspace.params
        self._graph, self._first_nodes = whole = search_graph(
            problem, workspace.distances, workspace.model, None, workspace.control
        )
        self._finder = SupportWindowFinder(workspace, *whole, limits.max_time, limits.max_risk)
        self._router = Router(workspace, *whole, self._finder.risks_under)
        self._last_help = LastHelp(workspace, incumbent, *whole)
        self._runners = list(bounds)
        self._work_budget = workspace.space(limits.max_time).work_budget
        self._order = count()
        self._queue: list[tuple[Key, int, Branch]] = []
        self._unsettled: list[Key] = []
        for runner, bound in bounds.items():
            self._add(Branch(runner), (bound, 0))

    @property
    def node_count(self) -> int:
        return len(self._graph.vertex)

    @property
    def is_settled(self) -> bool:
        keys = [*(entry[0] for entry in self._queue), *self._unsettled]
        return not any(map(self._is_promising, keys))

    def explore(self) -> Iterator[None]:
        """Work through the branches, and yield at each pause.

        If that is slow, it takes turns with heuristics that look for a good plan.
        """
        stats, good_plans = self._workspace.stats, self._look_for_good_plans()
        slow_at = (
            stats["work"]
            + self._params.work_before_heuristics
            + self._params.budgets_before_heuristics * self._work_budget
        )
        last_early = (
            stats["branches"] + len(self._runners) + self._params.branches_before_heuristics
        )
        tightening = self._last_help.tighten()
        for _ in self._branch_and_bound():
            yield
            next(tightening, None)
            if stats["work"] > slow_at or stats["branches"] > last_early:
                next(good_plans, None)

    def _branch_and_bound(self) -> Iterator[None]:
        """Solve the branches in order of their bounds, and yield at each pause.

        A branch with tables of its own is slow to solve, but its bound rises at once. So a few such
        branches may be set aside half solved, while those with lower bounds catch up.
        """
        workspace = self._workspace
        has_sweeps = workspace.space(self._incumbent.limits().max_time).builder.has_sweeps
        most_set_aside = self._params.most_set_aside * has_sweeps
        set_aside: dict[int, Iterator[float]] = {}
        yield
        while self._queue:
            workspace.control.check_memory(len(self._queue) * _BYTES_A_BRANCH)
            key, order, branch = heapq.heappop(self._queue)
            solving = set_aside.pop(order, None)
            if not self._is_still_open(branch, key):
                continue
            if solving is None:
                workspace.stats["branches"] += 1
                workspace.stats["work"] += self._params.work_a_branch
                solving = self._solve(branch, key)
            for bound in solving:
                key = max(key, (bound, 0))
                self._is_still_open(branch, key)  # so that the pause shows the new bound
                yield
                if not self._is_still_open(branch, key):
                    break
                if len(set_aside) < most_set_aside and self._queue and self._queue[0][0] < key:
                    set_aside[order] = solving
                    heapq.heappush(self._queue, (key, order, branch))
                    break
            yield

    def _is_still_open(self, branch: Branch, key: Key) -> bool:
        """Return whether a branch may beat the incumbent, and record the overall bound."""
        bounds = self._last_help.bounds.tolist()
        keys = [key, *self._unsettled, *(entry[0] for entry in self._queue[:1])]
        least = min(keys)[0]
        self._incumbent.prove(max(least, min(bounds[runner] for runner in self._runners)))
        return self._is_promising(max(key, (bounds[branch.runner], 0)))

    def _solve(self, branch: Branch, key: Key) -> Iterator[float]:
        limits = self._incumbent.limits()
        self._finder.max_risk = limits.max_risk
        relaxed = branches.relaxation(self._workspace, self._finder, branch, limits.max_time)
        if relaxed and (relaxed_plan := (yield from self._best_relaxed_plan(relaxed))):
            found = (
                (relaxed_plan.risk, relaxed_plan.time)
                if limits.safest
                else (relaxed_plan.time, relaxed_plan.risk)
            )
            if narrowed := self._brought_forward(branch._replace(commitments=relaxed.commitments)):
                self._refine(narrowed, relaxed_plan, max(found, key))

    def _look_for_good_plans(self) -> Iterator[object]:
        for runner, actions in convoys(self._workspace, self._incumbent):
            self._route_through(runner, actions)
        yield None
        to_go, first_nodes = self._graph.to_go, self._first_nodes
        nearest = sorted(
            self._runners, key=lambda a: to_go[first_nodes[a]].min(initial=NO_DEADLINE)
        )
        for runner in nearest if self._workspace.best_case.most_actions > 1 else ():
            if not self._incumbent.beaten_by_first(self._last_help.bounds[runner]):
                continue
            max_time = self._incumbent.limits().max_time
            relaxed = branches.unaided_help(self._workspace, self._finder, runner, max_time)
            if relaxed_plan := (yield from self._best_relaxed_plan(relaxed)):
                self._assign_and_route(runner, relaxed_plan.actions)
            yield None

    def _best_relaxed_plan(
        self, relaxed: RelaxedProblem
    ) -> Generator[float, None, RelaxedPlan | None]:
        """Return the best relaxed plan that beats the incumbent, or None.

        For `safest`, it is the quickest of those whose risks tie. At each pause this yields a lower
        bound on the first part of that plan's objective.
        """
        workspace, incumbent = self._workspace, self._incumbent
        if incumbent.is_unbeatable(workspace.distances.shortest):
            return None
        limits, best = incumbent.limits(), None
        search = RelaxedSearch(workspace, relaxed, limits)
        while not search.is_exhausted:
            if (label := search.next_label(search.space.turn)) is not None:
                relaxed_plan = search.relaxed_plan_of(label)
                best = relaxed_plan._replace(risk=best.risk) if best else relaxed_plan
                if not limits.safest or self._problem.arrive_at is not None:
                    break
                max_risk = min(limits.max_risk, best.risk + TOLERANCE)
                search.restrict(
                    limits := replace(limits, max_time=best.time - 1, max_risk=max_risk)
                )
            elif not search.is_exhausted:
                yield best.risk if best else search.bound
                space = search.space
                space.tighten(incumbent.limits())
                if space.builder.has_sweeps and not best:
                    yield space.bound_for(relaxed.runner, incumbent.limits())
                search.restrict(limits := limits if best else incumbent.limits())
        return best

    def _refine(self, branch: Branch, relaxed_plan: RelaxedPlan, key: Key) -> None:
        """Try to route a relaxed plan, and divide its branch if that may hold a better one."""
        children = self._preferred_split(branch, relaxed_plan)
        fixed = branches.fixed_actions(branch, relaxed_plan)
        chosen: dict[int, int] = {}
        is_pooled = any(action.stand_ins for _, action in fixed)
        is_worth_routing = is_pooled or not (children and branch.commitments)
        if is_worth_routing and (assignment := self._assign_and_route(branch.runner, fixed)):
            chosen = {
                i: action.agent for (i, _), action in zip(fixed, assignment.actions, strict=True)
            }
            if assignment.is_short_handed or relaxed_plan.risk > 0:  # then it matters who acts
                children = branches.by_helper(branch, chosen) or children
        if not self._is_promising(key):
            return
        children = (
            children
            or branches.divided(self._problem, branch, relaxed_plan, len(branch.commitments))
            or branches.by_helper(branch, chosen)
            or self._extensions(branch)
        )
        if children and not self._is_far_off(branch):
            for child in children:
                self._add(child, key)
        elif children or not self._settle_fixed(branch):
            self._unsettled.append(key)

    def _preferred_split(self, branch: Branch, relaxed_plan: RelaxedPlan) -> list[Branch]:
        """Return the children that are most likely to rule out the relaxed plan, if any are.

        A helper's support window can be too hopeful only because of the actions that come before
        it.
        """
        problem, commitments = self._problem, branch.commitments
        if parts := branches.by_wait(
            self._workspace, branch, relaxed_plan, self._incumbent.limits().max_time
        ):
            return parts
        if not any(k == UNCOMMITTED and a.agent != branch.runner for k, a in relaxed_plan.actions):
            helped = (i for i, c in enumerate(commitments) if c.agent != branch.runner)
            return branches.divided(problem, branch, relaxed_plan, max(helped, default=0))
        # Classes that are left open would have to be divided again under every extension.
        is_vague = any(commitment.classes.bit_count() > 1 for commitment in commitments[:-1])
        if branches.actions_left(problem, branch) > 1 and not is_vague:
            return self._extensions(branch)
        return branches.divided(problem, branch, relaxed_plan, len(commitments))

    def _settle_fixed(self, branch: Branch) -> bool:
        """Solve a branch whose actions are all fixed, and return whether that settles it.

        Rule FIXED_SCHEDULE: if every action's agent, class and step are fixed and no other action
        can follow, the agents move independently. No plan of the branch then beats their safest
        routes.
        """
        if not self._params.uses(Rule.FIXED_SCHEDULE):
            return False
        while is_better := self._route_through(branch.runner, branch.commitments):
            pass
        return is_better is None

    def _assign_and_route(
        self, runner: int, fixed: Sequence[tuple[int, Commitment]]
    ) -> Assignment | None:
        actions = [action for _, action in fixed]
        if assignment := assign_helpers(self._router, actions, self._incumbent.limits().max_risk):
            self._route_through(runner, assignment.actions)
        return assignment

    def _route_through(self, runner: int, actions: Sequence[Commitment]) -> bool | None:
        """Route the team through fixed actions, and return whether that gave a better plan.

        Return None if no routes through these actions can beat the incumbent.
        """
        incumbent = self._incumbent
        if not (routed := self._router.improve_on(incumbent, runner, actions)):
            return None
        verdict = replay(self._problem, routed)
        if not verdict.valid or verdict.time is None:
            return False
        return incumbent.update(routed, verdict.time, verdict.risk)

    def _extensions(self, branch: Branch) -> list[Branch]:
        return branches.extensions(self._workspace, branch, self._incumbent.limits().max_time)

    def _brought_forward(self, branch: Branch) -> Branch | None:
        """Return the branch with a latest step for its first action, or None if that leaves no
        plan.

        Rule FIRST_ACTION: nothing changes until the first action. So each agent's way to where it
        then is need take no longer than the settling time, after which no node is reached more
        safely. If there is no deadline and all agents can wait unseen at their starts, a later
        first action only adds to that wait, and the whole plan can be brought forward.

        The rule is applied only once the action's class is known, because the relaxed search is
        quicker while no commitment has a latest step.
        """
        if not (branch.commitments and self._params.uses(Rule.FIRST_ACTION)):
            return branch
        first, *others = branch.commitments
        if first.latest < NO_DEADLINE or first.classes.bit_count() > 1:
            return branch
        starts = [node for nodes in self._first_nodes for node in nodes.tolist()]
        if can_wait_unseen(self._problem, self._graph, starts):
            first = first._replace(latest=self._settling_time + 1)
        narrowed = branch._replace(commitments=(first, *others))
        return narrowed if first.earliest <= first.latest else None

    def _is_far_off(self, branch: Branch) -> bool:
        """Return whether a commitment lies so far ahead that the branch is left to the joint
        search.

        With no deadline, its times could otherwise be divided for ever.
        """
        if self._incumbent.limits().max_time < NO_DEADLINE:
            return False
        pause = max(a.duration + a.cooldown + a.dwell for a in abilities_of(self._problem))
        gap = 2 * self._settling_time + pause + 1
        return any(c.earliest > gap * i for i, c in enumerate(branch.commitments, start=1))

    @cached_property
    def _settling_time(self) -> int:
        """The settling time plus the longest arc, along which an agent may be under way."""
        return self._finder.settling_time() + int(self._problem.graph.times.max(initial=1))

    def _add(self, branch: Branch, key: Key) -> None:
        heapq.heappush(self._queue, (key, -next(self._order), branch))

    def _is_promising(self, key: Key) -> bool:
        return self._incumbent.beaten_by(*(key[::-1] if self._incumbent.safest else key))
