"""The fewest steps to each place of the mission, and from there to its end, whatever the sensors.

A *place* is a vertex on the way to the target, a step of the task, or a vertex on the way to the
exit. The rest of the search therefore sees a single goal, and need not know about exits.
"""

from functools import partial

import numpy as np

from sidestep.model.paths import UNREACHABLE, reversed_graph, steps_from
from sidestep.model.problem import Adjacency, Ints, Problem
from sidestep.support.run_control import RunControl
from sidestep.support.threads import side_by_side

_BYTES_A_VERTEX = 24


class Distances:
    """The fewest steps from a start to each place (`earliest`), and on to the goal (`to_go`).

    Places are numbered in order: the first leg, the task and, with an exit, the second leg. `to_go`
    is exact. `earliest` may be too low, because it lets the first leg run through the target.
    """

    def __init__(self, problem: Problem, control: RunControl) -> None:
        def steps(graph: Adjacency, sources: list[int]) -> Ints:
            control.check()
            return steps_from(graph, sources)

        count, target, task = problem.vertex_count, problem.target, problem.task
        control.check_memory(_BYTES_A_VERTEX * count + 2 * problem.graph.times.nbytes)
        has_exit, backward = problem.destination != target, reversed_graph(problem.graph)
        self.first_task = count
        self.second_leg = count + task if has_exit else 0
        self.task_done = self.second_leg + target
        self.on_target = self.first_task if task else self.task_done
        """The place to which a step onto the target leads from the first leg."""
        self.goal = self.second_leg + problem.destination
        sweeps = (problem.graph, problem.starts), (backward, [target])
        self.earliest, self.to_go = side_by_side([partial(steps, *one) for one in sweeps], count)
        self.vertex = np.arange(count, dtype=np.int32)
        if task or has_exit:
            arrival, done = int(self.earliest[target]), np.arange(task, dtype=np.int32)
            to_exit = steps(backward, [problem.destination]) if has_exit else done[:0]
            from_target = steps(problem.graph, [target]) if has_exit else done[:0]
            way_out = int(to_exit[target]) if has_exit else 0
            self.earliest = _joined(self.earliest, arrival + done, arrival + task + from_target)
            self.to_go = _joined(self.to_go + task + way_out, task - done + way_out, to_exit)
            self.vertex = _joined(self.vertex, done * 0 + target, self.vertex[: len(to_exit)])
            self.earliest[target] = UNREACHABLE if has_exit else min(arrival + task, UNREACHABLE)
            self.to_go[target] = UNREACHABLE if has_exit else 0
        self.shortest = int(self.earliest[self.goal])
        """The least time of the mission; `UNREACHABLE` if it is cut off."""


def _joined(*parts: Ints) -> Ints:
    return np.minimum(np.concatenate(parts, dtype=np.int32), np.int32(UNREACHABLE))
