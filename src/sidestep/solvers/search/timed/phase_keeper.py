"""Gives one agent's search the start times and phases that changing sensors call for."""

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_from
from sidestep.model.problem import Adjacency, Flags
from sidestep.solvers.search.core.labels import PARETO_SET, LabelArrays
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.astar import SearchInputs
from sidestep.solvers.search.timed.astar import PROGRESS, Phases, search
from sidestep.solvers.search.timed.looks import (
    ANY_TIME,
    TimedLooks,
    calm_nodes,
    start_time_on,
    tails_of,
)
from sidestep.solvers.search.timed.slots import rehashed, slots_needed


class PhaseKeeper:
    """Keeps the start times and phases of one `RouteSearch`, and runs its loop."""

    def __init__(self, workspace: Workspace, space: SearchSpace, has_actions: bool) -> None:
        problem, graph, params = workspace.problem, space.graph, workspace.params
        self._problem, self._control = problem, workspace.control
        self._timed = workspace.timed_looks(graph)
        is_plain = self._timed.is_fixed and not has_actions and problem.arrive_at is None
        is_timeless = np.zeros(len(graph.vertex), np.bool_)
        if is_plain and params.uses(Rule.UNSEEN_WAIT):
            is_timeless = _timeless_nodes(graph, self._timed)
        leaves_sighted = tails_of(graph, self._timed.sights_arc)
        self._phases = Phases(
            progress=np.zeros(1, PROGRESS),
            start_times=np.empty(0, np.int32),
            keys=np.zeros(1, np.int64),
            leaves_sighted=leaves_sighted,
            is_calm=calm_nodes(graph, self._timed),
            is_timeless=is_timeless,
        )
        self.start_times = [0]
        """The start times of the first labels on each start."""
        if not self._timed.is_fixed:
            is_open = params.uses(Rule.OPEN_START)
            self.start_times = [ANY_TIME] if is_open else list(range(self._timed.period))

    def begin(self, arrays: LabelArrays, starts: int) -> LabelArrays:
        """Give the first labels their start times, and return the arrays with no Pareto sets."""
        times = np.tile(np.array(self.start_times, np.int32), starts)
        self._phases = self._phases._replace(start_times=times)
        return arrays._replace(pareto_sets=np.zeros(1, PARETO_SET))

    @property
    def is_branching(self) -> bool:
        """Whether a label has left the queue, and has yet to be extended for some start times."""
        return bool(self._phases.progress[0]["starts_left"])

    def with_capacity(self, arrays: LabelArrays) -> LabelArrays:
        """Return the arrays with enough Pareto sets for one more extension."""
        phases = self._phases
        if (more := len(arrays.labels) - len(phases.start_times)) > 0:
            phases = phases._replace(start_times=np.pad(phases.start_times, (0, more)))
        used = phases.progress[0]["keys"] + arrays.header[0]["most_moves"]
        if 2 * used > len(phases.keys):
            slots = slots_needed(max(used, 4096))
            in_use = sum(part.nbytes for part in (*arrays, *phases))
            self._control.check_memory(in_use + slots * (8 + PARETO_SET.itemsize))
            keys, sets = rehashed(phases.keys, arrays.pareto_sets, slots)
            phases, arrays = phases._replace(keys=keys), arrays._replace(pareto_sets=sets)
        self._phases = phases
        return arrays

    def advance(self, inputs: SearchInputs, arrays: LabelArrays, pause_at: int) -> int:
        return search(inputs, self._timed, arrays, self._phases, pause_at)

    def start_time_of(self, label: int) -> int | None:
        """Return the time on the problem's own clock at which a label's route sets out."""
        return start_time_on(self._problem, int(self._phases.start_times[label]))


def _timeless_nodes(graph: SearchGraph, timed: TimedLooks) -> Flags:
    """Return the nodes from which any way to a pose's view passes a free place to wait."""
    is_free = (graph.risk == 0) & ~timed.sights_node
    is_free[graph.first_task : graph.end_task] = False
    sighted = np.flatnonzero(tails_of(graph, timed.sights_arc) | timed.sights_node)
    arcs = graph.predecessors
    backward = Adjacency(arcs.starts, arcs.ends.view(np.int32), np.ones(len(arcs.ends), np.int32))
    backward = backward.keeping(np.repeat(~is_free, np.diff(arcs.starts)))
    return np.asarray(steps_from(backward, sighted.astype(np.int32)) == UNREACHABLE)
