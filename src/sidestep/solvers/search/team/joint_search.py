"""Runs the joint search, and reads the team's routes from its labels."""

import math
from collections import defaultdict

import numpy as np

from sidestep.model.plan import Action, ActionType, Plan, Route, starting_at
from sidestep.model.problem import Problem
from sidestep.solvers.search.core.heap import QUEUED, Records
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.label_search import PausableSearch, lineage
from sidestep.solvers.search.core.risk import level_of
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import WAIT, completed
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team import joint
from sidestep.solvers.search.team.class_sets import class_members
from sidestep.solvers.search.timed.looks import start_time_on

_BITS: dict[ActionType, int] = {"knockout": joint.KNOCKOUT, "confusion": joint.CONFUSION}


class JointSearch(PausableSearch):
    """One run of A* over the state of the whole team."""

    def __init__(self, workspace: Workspace, limits: Limits) -> None:
        problem, space = workspace.problem, workspace.new_space(limits.max_time, is_cut=False)
        space.sweep_first_tables()
        super().__init__(workspace, space, limits, exact_time=problem.arrive_at is not None)
        self._team, size = _team_of(workspace, space), len(problem.agents)
        count = size * (1 if self._team.timed.is_fixed else self._team.timed.period)
        self._arrays = arrays = joint.JointArrays(
            header=self._headers,
            labels=np.zeros(count, joint.JOINT_LABEL),
            agents=np.zeros((count, size), joint.AGENT),
            disabled=np.zeros((count, problem.sensor_count), np.int32),
            queue=np.zeros(count, QUEUED),
            first_label=np.empty(0, np.int32),
            flags=np.zeros(problem.sensor_count, np.bool_),
        )
        arrays.queue["item"] = np.arange(count)
        arrays.labels["start_time"], arrays.labels["runner"] = np.divmod(np.arange(count), size)
        arrays.labels["money"] = limits.money
        arrays.labels["time"] = -1
        arrays.labels["parent"] = -1
        arrays.agents["node"], arrays.agents["arc"] = joint.UNPLACED, WAIT
        self._header["labels"] = self._header["queued"] = count
        self._header["most_moves"] = max(space.most_moves, self._team.starts.shape[1]) + 2

    def plan_of(self, label: int) -> Plan:
        """Return the plan for a complete label. Each helper withdraws after its last action."""
        arrays, graph = self._arrays, self.space.graph
        runner, indices = int(arrays.labels[label]["runner"]), lineage(arrays.labels, label)
        visits: dict[int, list[tuple[int, int]]] = defaultdict(list)
        actions: dict[int, list[Action]] = defaultdict(list)
        clocks: dict[int, int] = defaultdict(lambda: -1)
        for index, turn in zip(indices[1:], arrays.labels["turn"][indices].tolist(), strict=False):
            me, clocks[turn] = arrays.agents[index, turn], clocks[turn] + 1
            if not me["under_way"]:
                visits[turn].append((clocks[turn], int(graph.vertex[me["node"]])))
            taken = [kind for kind, bit in _BITS.items() if arrays.labels[index]["actions"] & bit]
            actions[turn] += [Action(kind, clocks[turn]) for kind in taken]
        me = arrays.agents[label, 0]
        if me["under_way"]:
            visits[0].append((clocks[0] + int(me["under_way"]), int(graph.vertex[me["node"]])))
        stay_until = visits[0][-1][0] + int(me["dwell"])
        visits[0] = completed(graph, visits[0], int(me["node"]), stay_until)
        agents, routes = [runner, *(a for a in range(arrays.agents.shape[1]) if a != runner)], []
        for turn, own in visits.items():
            if turn == 0 or actions[turn]:
                steps, vertices = np.transpose(own)
                problem = self._workspace.problem
                route = Route.through(problem, agents[turn], steps, vertices, actions[turn])
                routes.append(route.until(actions[turn][-1].time) if turn else route)
        start_time = start_time_on(self._workspace.problem, int(arrays.labels[label]["start_time"]))
        return starting_at(tuple(routes), start_time)

    def _queue(self) -> Records:
        return self._arrays.queue

    def _make_capacity(self) -> None:
        arrays, header = self._arrays, self._header
        rows = max(
            header["labels"] + 4 * header["most_moves"] + 3, self._workspace.params.first_capacity
        )
        if rows <= len(arrays.labels):
            return
        for name in ("labels", "agents", "disabled", "queue"):
            larger = self._with_capacity(getattr(arrays, name), rows, sum(a.nbytes for a in arrays))
            arrays = arrays._replace(**{name: larger})
        self._arrays = arrays._replace(first_label=np.full(len(arrays.labels), -1, np.int32))
        joint.rehash(self._arrays, self._team.timed.period)

    def _advance(self, pause_at: int) -> int:
        return joint.search(self._team._replace(bounds=self.space.bounds), self._arrays, pause_at)


def _team_of(workspace: Workspace, space: SearchSpace) -> joint.JointInputs:
    problem, graph = workspace.problem, space.graph
    starts = np.full((len(problem.agents), max(map(len, space.first_nodes))), joint.GONE, np.int32)
    classes = np.zeros((len(problem.agents), len(graph.vertex)), np.int32)
    disables = [np.zeros((1, problem.sensor_count), np.bool_)]
    for agent, member in enumerate(problem.agents):
        starts[agent, : len(space.first_nodes[agent])] = space.first_nodes[agent]
        if member.knockout:
            reach, known = member.knockout.reach, sum(map(len, disables))
            workspace.control.check_memory((known + len(reach.starts)) * problem.sensor_count)
            class_of = reach.class_of[graph.vertex]
            classes[agent] = np.where(class_of > 0, class_of + known, 0)
            disables.append(np.zeros((len(reach.starts) - 1, problem.sensor_count), np.bool_))
            disables[-1][class_members(reach, np.arange(len(reach.starts) - 1, dtype=np.int32))] = (
                True
            )
    levels = [
        level_of(space.model, a.confusion.factor) if a.confusion else 0 for a in problem.agents
    ]
    return joint.JointInputs(
        graph=graph,
        model=space.model,
        timed=workspace.timed_looks(graph),
        bounds=space.bounds,
        starts=starts,
        knockouts=_terms(problem, "knockout"),
        confusions=_terms(problem, "confusion"),
        levels=np.array(levels, np.int32),
        classes=classes,
        disables=np.concatenate(disables),
        compares_states=workspace.params.uses(Rule.JOINT_DOMINANCE),
        withdraws_idle=workspace.params.uses(Rule.IDLE_HELPER),
    )


def _terms(problem: Problem, kind: ActionType) -> Records:
    table = np.zeros(len(problem.agents), joint.TERMS)
    table["cost"] = math.inf
    for row, member in zip(table, problem.agents, strict=True):
        if ability := member.ability(kind):
            for name in table.dtype.names or ():
                row[name] = getattr(ability, name)
    return table
