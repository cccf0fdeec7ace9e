"""Which of a runner's looks come in time for the response, without knowing when it will finish.

Call a step *late* if the end could be reached from there in fewer steps than the response takes.
Any other look is timely, whatever follows. At its first late step a runner may as well go straight
to the end and act no more: that ends no later, and no further look counts. So the program charges
only the steps that are not late, and from a late node allows only shortest paths.

Only a dwell could keep the runner from going straight, and only if it became late by waiting, as in
a task. Without an exit that wait is the shortest path. With one, the graph lets the extra steps be
spent before the task, which is the same route.

Under `arrive_at` nobody may hurry, but the time of completion is known, and `looks.py` goes by the
clock. Every look that is too late is still on a late step, so these risks remain lower bounds.

A helper's looks all count: an action too late to matter can be dropped, with the way to it.
"""

import numpy as np

from sidestep.model.problem import Floats, Problem
from sidestep.solvers.mip.graph import MissionGraph
from sidestep.solvers.mip.program import Index


class Response:
    """Only the first `counted[arc]` steps of an arc are not late. None without a response."""

    def __init__(self, problem: Problem, graph: MissionGraph) -> None:
        self._graph = graph
        self.counted: Index | None = None
        self.late_nodes = np.zeros(graph.count, bool)
        self.detours = np.zeros(len(graph.tails), bool)
        if not problem.response:
            return
        to_end = graph.cost_to_end(graph.times.astype(float))
        through = graph.times + to_end[graph.heads]
        self.counted = np.clip(through - problem.response, 0, graph.times).astype(np.int64)
        self.late_nodes = to_end < problem.response
        if problem.arrive_at is None:
            self.detours = self.late_nodes[graph.tails] & (through > to_end[graph.tails])

    def runner_risks(self, row_risks: Floats) -> Floats:
        """The risk of each arc to a runner; infinite for one that it need never take."""
        risks = self._graph.arc_risks(row_risks, self.counted)
        risks[self.detours] = np.inf
        return risks
