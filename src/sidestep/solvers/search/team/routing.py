"""Once it is settled who acts where and when, each agent's safest route is a problem of its own."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Adjacency, Flags, Floats, Ints, Problem
from sidestep.solvers.search.core.bounds import Wave
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import eased, level_of
from sidestep.solvers.search.single.labels import Deed, Stage, doubled, route_of
from sidestep.solvers.search.team.parts import ability_for
from sidestep.support.compiling import compiled, inner
from sidestep.support.watch import Watch

CHANGE = np.dtype([("risk", "f8"), ("time", "i4"), ("earlier", "i4")])
"""From `time` on, this is the least risk of being on a node. Nodes change seldom."""

_SLICE_OF_WORK = 3_000_000


class Ground(NamedTuple):
    """What an agent walks on: the course if it finishes, the whole graph if it helps."""

    vertex: Ints
    successors: Adjacency
    predecessors: Adjacency
    risk: Floats


class Router:
    def __init__(self, problem: Problem, stage: Stage, everywhere: Ground, watch: Watch) -> None:
        self._problem, self._stage, self._everywhere, self._watch = (
            problem,
            stage,
            everywhere,
            watch,
        )

    def plan(self, runner: int, time: int, deeds: Sequence[Deed]) -> Plan | None:
        """Routes that carry out the deeds and end the mission at `time`, if there are any."""
        course, routes = self._stage.course, []
        for agent in sorted({deed.agent for deed in deeds} - {runner}):
            last = max(deed.time for deed in deeds if deed.agent == agent)
            start = self._problem.agents[agent].starts[0]
            goal = self._problem.target if self._problem.exit is None else -1
            if not (path := self._path(self._everywhere, agent, start, goal, last, time, deeds)):
                return None
            routes.append(route_of(agent, path, deeds))
        ground = Ground(course.vertex, course.successors, course.predecessors, course.risk)
        start = self._stage.first_nodes[runner]
        path = self._path(ground, runner, start, course.goal, time, time, deeds, finishes=True)
        return (route_of(runner, path, deeds), *routes) if path else None

    def _path(
        self,
        ground: Ground,
        agent: int,
        start: int,
        goal: int,
        last: int,
        completion: int,
        deeds: Sequence[Deed],
        finishes: bool = False,
    ) -> list[int]:
        history = _History(ground, start, self._watch)
        frozen = np.zeros(last + 1, np.bool_)
        breaks = {1, completion, last + 1} | {t for deed in deeds for t in self._breaks(deed)}
        for first, end in pairwise(sorted(t for t in breaks if 1 <= t <= last + 1)):
            risks, frozen[first:end] = self._conditions(ground, agent, first, deeds)
            if goal >= 0 and first < completion and self._problem.arrive_at is not None:
                risks[goal] = np.inf
            history.extend(risks, first, end, frozen[first])
        end = goal if finishes else int(np.argmin(history.risk))
        if history.risk[end] == math.inf:
            return []
        nodes = np.empty(last + 1, np.int32)
        _walk_back(ground.predecessors, history.changes, history.latest, frozen, end, nodes)
        return list(ground.vertex[nodes].tolist())

    def _breaks(self, deed: Deed) -> Iterator[int]:
        ability = ability_for(self._problem, deed.agent, deed.type)
        return (deed.time + wait for wait in (0, 1, ability.dwell + 1, ability.duration + 1))

    def _conditions(
        self, ground: Ground, agent: int, time: int, deeds: Sequence[Deed]
    ) -> tuple[Floats, bool]:
        """The risk of each node at a time, infinite off the agent's post, and whether it dwells."""
        dark, level = np.zeros(self._problem.sensor_count, np.bool_), 0
        barred, dwells = np.zeros(len(ground.vertex), np.bool_), False
        for deed in deeds:
            member = self._problem.agents[deed.agent]
            ability, age = ability_for(self._problem, deed.agent, deed.type), time - deed.time
            dwells |= deed.agent == agent and 0 < age <= ability.dwell
            if not 0 <= age <= ability.duration:
                continue
            if deed.type == "knockout" and member.knockout:
                dark[member.knockout.reach.of_zone(deed.zone)] = True
                if deed.agent == agent and age == 0:
                    barred |= member.knockout.reach.zone_of[ground.vertex] != deed.zone
            elif member.confusion:
                level = level_of(self._stage.hazard, member.confusion.factor)
        risks = eased(self._stage.hazard, ground.vertex, ground.risk, dark, level)
        return np.where(barred, np.inf, risks), dwells


class _History:
    """The least risk of being on each node at each time, stored only where it changes."""

    def __init__(self, ground: Ground, start: int, watch: Watch) -> None:
        count = len(ground.vertex)
        self._ground, self._watch, self._wave = ground, watch, Wave.of_size(count)
        self.risk, self.latest = np.full(count, np.inf), np.full(count, -1, np.int32)
        self.changes, self._used = np.empty(4 * count, CHANGE), 1
        self.risk[start], self.latest[start], self.changes[0] = 0, 0, (0, 0, -1)

    def extend(self, risks: Floats, time: int, end: int, frozen: bool) -> None:
        size = len(risks)
        self._wave.nodes[:] = np.arange(size)
        while size and time < end:
            self._watch.check()
            if self._used + len(risks) > len(self.changes):
                self._watch.check_memory(3 * self.changes.nbytes)
                self.changes = doubled(self.changes)
            memory = self.risk, self.latest, self.changes, self._wave
            size, self._used, time = _extend(
                self._ground, risks, bool(frozen), *memory, size, self._used, time, end
            )


@compiled(allocates=False)
def _extend(
    ground: Ground,
    risks: Floats,
    frozen: bool,
    least: Floats,
    latest: Ints,
    changes: Records,
    wave: Wave,
    size: int,
    used: int,
    time: int,
    end: int,
) -> tuple[int, int, int]:
    """Step the nodes in the wave on in time; the next wave is where that changed anything."""
    forward, backward, work = ground.successors, ground.predecessors, 0
    while size and time < end and used + size <= len(changes) and work < _SLICE_OF_WORK:
        changed = 0
        for node in wave.nodes[:size]:
            wave.listed[node] = False
            risk = least[node]
            if not frozen and risks[node] < math.inf:
                for edge in range(backward.starts[node], backward.starts[node + 1]):
                    risk = min(risk, least[backward.neighbours[edge]])
            if risk + risks[node] != least[node]:
                wave.next_nodes[changed], wave.offers[changed] = node, risk + risks[node]
                changed += 1
        work, size = work + size, 0
        for i, node in enumerate(wave.next_nodes[:changed]):
            change = changes[used]
            change.risk, change.time, change.earlier = wave.offers[i], time, latest[node]
            least[node], latest[node] = change.risk, used
            used += 1
            for edge in range(forward.starts[node], forward.starts[node + 1] + 1):
                other = forward.neighbours[edge] if edge < forward.starts[node + 1] else node
                if not wave.listed[other]:
                    wave.listed[other], wave.nodes[size] = True, other
                    size += 1
        time += 1
    for node in wave.nodes[:size]:
        wave.listed[node] = False
    return size, used, time


@compiled(allocates=False)
def _walk_back(
    graph: Adjacency, changes: Records, latest: Ints, frozen: Flags, node: int, nodes: Ints
) -> None:
    """Among equally safe ways to have come, take the one that was open first."""
    for time in range(len(nodes) - 1, 0, -1):
        nodes[time] = here = node
        best = _as_of(changes, latest[here], time - 1)
        for edge in range(graph.starts[here], graph.starts[here + 1]):
            other = _as_of(changes, latest[graph.neighbours[edge]], time - 1)
            if other < best and not frozen[time]:
                node, best = graph.neighbours[edge], other
    nodes[0] = node


@inner
def _as_of(changes: Records, index: int, time: int) -> tuple[float, int]:
    while index >= 0 and changes[index].time > time:
        index = changes[index].earlier
    return (changes[index].risk, int(changes[index].time)) if index >= 0 else (math.inf, 0)
