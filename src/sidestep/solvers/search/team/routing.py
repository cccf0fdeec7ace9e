"""Routes a team through fixed actions, and assigns helpers to the actions of pools.

Once it is settled who acts where and when, each agent's safest route is an independent problem.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY, Action, Plan, Route
from sidestep.model.problem import Flags, Floats, Ints, Problem
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.labels import FOREVER
from sidestep.solvers.search.core.risk import eased
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.commitments import Commitment, Commitments, at_work, changes_of
from sidestep.solvers.search.team.helpers import ability_of, knockout_of
from sidestep.solvers.search.team.timetable import Schedule, Timetable


class Router:
    """Finds each agent's safest route through fixed actions.

    Helpers walk on the whole graph, and withdraw after their last action.
    """

    def __init__(
        self,
        workspace: Workspace,
        whole_graph: SearchGraph,
        first_nodes: Sequence[Ints],
        risks_under: Callable[[Flags, int], Floats],
    ) -> None:
        self._workspace, self._problem = workspace, workspace.problem
        self._whole_graph, self._first_nodes = whole_graph, first_nodes
        self._risks_under = risks_under
        self._path = lru_cache(workspace.params.cached_helper_paths)(self._new_path)

    def improve_on(
        self, incumbent: Incumbent, runner: int, actions: Sequence[Commitment]
    ) -> Plan | None:
        """Return the best routes that carry out the actions, or None if none beat the incumbent.

        The caller must replay the plan, because looks near the goal are assumed here to be too late
        for the response.
        """
        limits, routes, risk = incumbent.limits(), [], 0.0
        for agent in sorted({action.agent for action in actions} - {runner}):
            own = [action for action in actions if action.agent == agent]
            if not (path := self._helper_path([agent], own, actions, limits.max_risk - risk)):
                return None
            risk += path[1]
            routes.append(_route(self._problem, self._whole_graph, agent, path[0], actions))
        space = self._workspace.space(limits.max_time)
        graph, starts = space.graph, space.first_nodes[runner]
        duties = [action for action in actions if action.agent == runner]
        table = self._timetable(
            graph, starts, duties, actions, limits.max_time, limits.max_risk - risk, True
        )
        ends = [(time, risk + own) for time, own in table.changes_of(graph.goal)]
        if not (ends := [end for end in ends if incumbent.beaten_by(*end)]):
            return None
        time, _ = min(ends, key=lambda end: end[::-1]) if limits.safest else ends[0]
        return (
            _route(self._problem, graph, runner, table.path_to(graph.goal, time), actions),
            *routes,
        )

    def safest_for(
        self,
        action: Commitment,
        helpers: Sequence[int],
        actions: Sequence[Commitment],
        max_risk: float,
    ) -> int | None:
        """Return the helper that could most safely take one of the actions, if it took no other."""
        if not (helpers and (path := self._helper_path(helpers, [action], actions, max_risk))):
            return None
        return next(agent for agent in helpers if path[0][0] in self._first_nodes[agent])

    def _helper_path(
        self,
        helpers: Sequence[int],
        own: list[Commitment],
        actions: Sequence[Commitment],
        max_risk: float,
    ) -> tuple[Ints, float] | None:
        """Return the safest path from any helper's start through `own`, with its risk."""
        last = max(action.earliest for action in own)
        so_far = tuple(action for action in actions if action.earliest <= last)
        return self._path(tuple(helpers), tuple(own), so_far, max_risk)

    def _new_path(
        self, helpers: tuple[int, ...], own: Commitments, actions: Commitments, max_risk: float
    ) -> tuple[Ints, float] | None:
        starts = np.concatenate([self._first_nodes[agent] for agent in helpers])
        last = max(action.earliest for action in own)
        table = self._timetable(self._whole_graph, starts, own, actions, last, max_risk, False)
        node = int(np.argmin(table.risks))
        return (
            (table.path_to(node, last), table.risks[node]) if table.risks[node] < math.inf else None
        )

    def _timetable(
        self,
        graph: SearchGraph,
        starts: Ints,
        own: Sequence[Commitment],
        actions: Sequence[Commitment],
        last_step: int,
        ceiling: float,
        is_runner: bool,
    ) -> Timetable:
        problem = self._problem
        first_goal = problem.arrive_at or max((a.earliest for a in own if is_runner), default=0)
        schedule = self._schedule(own, actions, last_step, is_runner)
        table = Timetable(self._workspace, graph, schedule, ceiling, keeps_history=True)
        starts = starts[starts != graph.goal]
        table.put(starts, np.zeros(len(starts)))
        for period, (first, end) in enumerate(pairwise([*schedule.first_steps, last_step + 1])):
            risks = self._node_risks(graph, schedule, period, own)
            if first < first_goal:
                risks[graph.goal] = np.inf
            is_open_ended = is_runner and problem.arrive_at is None and end > last_step
            table.begin_period(risks, is_open_ended and all(a.earliest < first for a in own))
            while table.time < end - 1:
                table.advance(end - 1)
        return table

    def _schedule(
        self,
        own: Sequence[Commitment],
        actions: Sequence[Commitment],
        last_step: int,
        is_runner: bool,
    ) -> Schedule:
        problem, arrive_at = self._problem, self._problem.arrive_at
        stays = [(a.earliest, a.earliest + ability_of(problem, a.agent, a.type).dwell) for a in own]
        last_look = FOREVER if arrive_at is None else arrive_at - problem.response
        steps = {1, arrive_at or 1, last_look + 1, *changes_of(problem, actions)}
        steps |= {step + 1 for stay in stays for step in stay}
        firsts = sorted(step for step in steps if 1 <= step <= last_step)
        effects = [at_work(problem, self._workspace.model, actions, step) for step in firsts]
        free_from = [max((end for at, end in stays if at < step), default=0) for step in firsts]
        return Schedule(
            first_steps=np.array(firsts, np.int32),
            disabled=np.array([disabled for disabled, _ in effects]),
            levels=np.array([level for _, level in effects], np.int32),
            free_from=np.array(free_from, np.int32),
            last_look=last_look,
            response=problem.response if is_runner and arrive_at is None else 0,
        )

    def _node_risks(
        self, graph: SearchGraph, schedule: Schedule, period: int, own: Sequence[Commitment]
    ) -> Floats:
        """Return each node's risk in a period.

        It is infinite wherever the agent could not take a knockout that is due in that period.
        """
        step = schedule.first_steps[period]
        disabled = schedule.disabled[period]
        level = schedule.levels[period]
        if graph is self._whole_graph:
            risks = self._risks_under(disabled, int(level))
        else:
            risks = eased(self._workspace.model, graph.vertex, graph.risk, disabled, int(level))
        risks = np.where((graph.to_go < schedule.response) | (step > schedule.last_look), 0, risks)
        for action in own:
            if action.type == "knockout" and action.earliest == step:
                class_of = knockout_of(self._problem, action.agent).reach.class_of
                risks[class_of[graph.vertex] != action.knockout_class] = np.inf
        return risks


def _route(
    problem: Problem, graph: SearchGraph, agent: int, nodes: Ints, actions: Sequence[Commitment]
) -> Route:
    path = np.where(nodes < 0, UNDER_WAY, graph.vertex[nodes])
    own = sorted((a for a in actions if a.agent == agent), key=lambda action: action.earliest)
    return Route.from_path(problem, agent, path, (Action(a.type, a.earliest) for a in own))


class Assignment(NamedTuple):
    """Fixed actions, each of which now names one agent."""

    actions: list[Commitment]
    is_short_handed: bool  # some helper has had to be chosen twice


def assign_helpers(
    router: Router, actions: Sequence[Commitment], max_risk: float
) -> Assignment | None:
    """Choose a helper for each action of a pool, greedily and with a few retries.

    Return None if there is an action that no helper can get to.
    """
    order, assignment = [i for i, action in enumerate(actions) if action.stand_ins], None
    for _ in range(max(len(order), 1)):
        named, left_short = list(actions), []
        for index in order:
            action, busy = actions[index], {a.agent for a in named if not a.stand_ins}
            idle = [agent for agent in action.actors if agent not in busy]
            if (agent := router.safest_for(action, idle, actions, max_risk)) is None:
                left_short.append(index)
                taken = sorted(busy.intersection(action.actors))
                if (agent := router.safest_for(action, taken, actions, max_risk)) is None:
                    return None
            named[index] = action.left_to(agent)
        assignment = Assignment(named, is_short_handed=bool(left_short))
        if order[: len(left_short)] == left_short:
            break
        order.sort(key=lambda index: index not in left_short)  # those get the first choice
    return assignment
