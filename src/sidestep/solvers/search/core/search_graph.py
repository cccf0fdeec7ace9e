"""The directed graph that a finishing agent can use within a time limit.

A node is a vertex on one leg of the mission: to the target, or from there to the exit. So the rest
of the search knows a single goal and nothing of exits.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_from
from sidestep.model.problem import Adjacency, Floats, Ints, Problem
from sidestep.solvers.search.core.best_case import Relief
from sidestep.solvers.search.core.risk import Hazard, eased, risks_on
from sidestep.support.compiling import compiled
from sidestep.support.watch import Watch


class Course(NamedTuple):
    vertex: Ints
    successors: Adjacency
    predecessors: Adjacency
    goal: int
    earliest: Ints  # the fewest steps from any start, sensors ignored
    to_go: Ints  # and from here to the goal
    risk: Floats  # of a step here with no action at work
    eased: Floats  # and at best, whatever is done
    calm: Ints  # steps until a step can carry risk, at least 1
    nearest: Ints  # for each sensor, the least `to_go` of a risky node that it covers
    farthest: Ints  # and the greatest


class Survey:
    """Distances with sensors ignored, from which a course is cut for any time limit."""

    def __init__(self, problem: Problem, hazard: Hazard, relief: Relief, watch: Watch) -> None:
        self._watch = watch
        self._problem, self._hazard, self._relief = problem, hazard, relief
        self._starts = [agent.starts[0] for agent in problem.agents]
        self._earliest = self._steps_from(self._starts)
        self._to_go = self._steps_from([problem.target])
        self._second_leg = 0  # where the second leg's copy of the vertices begins
        if problem.destination != problem.target:
            from_target, to_exit = self._to_go, self._steps_from([problem.destination])
            self._second_leg = problem.vertex_count
            self._earliest = np.append(self._earliest, self._earliest[problem.target] + from_target)
            self._to_go = np.append(from_target + to_exit[problem.target], to_exit)
            self._earliest[problem.target] = UNREACHABLE  # on the target, the first leg is over
        self._through = self._earliest + self._to_go
        self.shortest = int(self._through[self._second_leg + problem.destination])

    def _steps_from(self, sources: list[int]) -> Ints:
        self._watch.check()
        return steps_from(self._problem.graph, sources)

    def course(self, limit: int) -> tuple[Course, list[int]]:
        """The course for a limit of `shortest` or more, and each agent's first node or -1."""
        problem = self._problem
        places = np.flatnonzero(self._through <= limit).astype(np.int32)
        count = len(places)
        self._watch.check()
        node_at = np.full(len(self._through), -1, np.int32)
        node_at[places] = np.arange(count, dtype=np.int32)
        node_at[problem.target] = node_at[self._second_leg + problem.target]
        vertex = places % np.int32(problem.vertex_count) if self._second_leg else places
        room = len(problem.graph.neighbours) * (2 if self._second_leg else 1)
        risk = risks_on(self._hazard, vertex, np.zeros(problem.sensor_count, np.bool_))
        course = Course(
            vertex,
            Adjacency(np.empty(count + 1, np.int32), np.empty(room, np.int32)),
            Adjacency(np.zeros(count + 2, np.int32), np.empty(room, np.int32)),
            int(node_at[self._second_leg + problem.destination]),
            self._earliest[places],
            self._to_go[places],
            risk,
            eased(self._hazard, vertex, risk, self._relief.dark, self._relief.level),
            np.full(count, UNREACHABLE, np.int32),
            np.full(problem.sensor_count, UNREACHABLE, np.int32),
            np.zeros(problem.sensor_count, np.int32),
        )
        self._watch.check()
        _link(problem.graph, places, node_at, limit, course)
        self._watch.check()
        _locate_risk(self._hazard, course, np.empty(count, np.int32))
        return course, node_at[self._starts].tolist()


@compiled(allocates=False)
def _link(graph: Adjacency, places: Ints, node_at: Ints, limit: int, course: Course) -> None:
    forward, backward = course.successors, course.predecessors
    edges = 0
    for node, vertex in enumerate(course.vertex):
        forward.starts[node] = edges
        if node == course.goal:
            continue
        leg, steps_left = places[node] - vertex, limit - course.earliest[node]
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            successor = node_at[leg + graph.neighbours[edge]]
            if successor >= 0 and course.to_go[successor] < steps_left:
                forward.neighbours[edges] = successor
                backward.starts[successor + 2] += 1
                edges += 1
    forward.starts[len(places)] = edges
    # A counting sort whose counts begin two places late, so that filling leaves the row starts.
    for row in range(2, len(backward.starts)):
        backward.starts[row] += backward.starts[row - 1]
    for node in range(len(places)):
        for edge in range(forward.starts[node], forward.starts[node + 1]):
            row = forward.neighbours[edge] + 1
            backward.neighbours[backward.starts[row]] = node
            backward.starts[row] += 1


@compiled(allocates=False)
def _locate_risk(hazard: Hazard, course: Course, queue: Ints) -> None:
    coverage, backward, calm = hazard.coverage, course.predecessors, course.calm
    head = tail = 0
    for node, vertex in enumerate(course.vertex):
        if course.risk[node] > 0:
            calm[node] = 0
            queue[tail] = node
            tail += 1
            for cell in range(coverage.starts[vertex], coverage.starts[vertex + 1]):
                sensor = coverage.sensors[cell]
                course.nearest[sensor] = min(course.nearest[sensor], course.to_go[node])
                course.farthest[sensor] = max(course.farthest[sensor], course.to_go[node])
    while head < tail:
        node = queue[head]
        head += 1
        for edge in range(backward.starts[node], backward.starts[node + 1]):
            predecessor = backward.neighbours[edge]
            if calm[predecessor] == UNREACHABLE:
                calm[predecessor] = calm[node] + 1
                queue[tail] = predecessor
                tail += 1
        calm[node] = max(calm[node], 1)
