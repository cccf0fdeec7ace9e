"""Gives one agent's search the start times and phases that changing sensors call for."""

import math

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_from
from sidestep.model.problem import Adjacency, Flags, Ints
from sidestep.solvers.search.core.heap import enlarged
from sidestep.solvers.search.core.labels import PARETO_SET, LabelArrays
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.astar import SearchInputs
from sidestep.solvers.search.timed.astar import PROGRESS, START, Cycles, Phases, search
from sidestep.solvers.search.timed.looks import (
    TimedLooks,
    calm_nodes,
    rows_seen,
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
        self._phases = Phases(
            progress=np.zeros(1, PROGRESS),
            starts=np.empty(0, START),
            cycles=_cycles_of(graph, self._timed),
            keys=np.zeros(1, np.int64),
            is_calm=calm_nodes(graph, self._timed),
            is_timeless=is_timeless,
        )
        self.start_times = [0]
        """The start times of the first labels on each start."""
        self._modulus = self._timed.period
        if not self._timed.is_fixed and params.uses(Rule.OPEN_START):
            self._modulus = 1
        elif not self._timed.is_fixed:
            self.start_times = list(range(self._timed.period))
            cycles = self._phases.cycles
            cycles.steps_left[:] = 0  # so that no cycle is forgotten
            cycles.ahead[:] = self._timed.period

    def begin(self, arrays: LabelArrays, starts: int) -> LabelArrays:
        """Give the first labels their start times, and return the arrays with no Pareto sets."""
        first = np.array([(time, self._modulus) for time in self.start_times] * starts, START)
        self._phases = self._phases._replace(starts=first)
        return arrays._replace(pareto_sets=np.zeros(1, PARETO_SET))

    @property
    def is_branching(self) -> bool:
        """Whether a label has left the queue, and has yet to be extended for some start times."""
        return bool(self._phases.progress[0]["starts_left"])

    def with_capacity(self, arrays: LabelArrays) -> LabelArrays:
        """Return the arrays with enough Pareto sets for one more extension."""
        phases = self._phases
        if len(arrays.labels) > len(phases.starts):
            phases = phases._replace(starts=enlarged(phases.starts, len(arrays.labels)))
        used = phases.progress[0]["keys"] + arrays.header[0]["most_moves"]
        if 2 * used > len(phases.keys):
            slots = slots_needed(max(used, 4096))
            in_use = sum(part.nbytes for part in (*arrays, phases.starts, phases.keys))
            self._control.check_memory(in_use + slots * (8 + PARETO_SET.itemsize))
            keys, sets = rehashed(phases.keys, arrays.pareto_sets, slots)
            phases, arrays = phases._replace(keys=keys), arrays._replace(pareto_sets=sets)
        self._phases = phases
        return arrays

    def advance(self, inputs: SearchInputs, arrays: LabelArrays, pause_at: int) -> int:
        return search(inputs, self._timed, arrays, self._phases, pause_at)

    def start_time_of(self, label: int) -> int | None:
        """Return the time on the problem's own clock at which a label's route sets out."""
        return start_time_on(self._problem, int(self._phases.starts["time"][label]))


def _cycles_of(graph: SearchGraph, timed: TimedLooks) -> Cycles:
    """Return where the cycles matter. A fixed start time is never split, so it needs none."""
    arcs, periods, least_left = graph.successors, np.ones_like(graph.vertex), [(0, 1)]
    left = graph.to_go[arcs.ends] + (arcs.times if len(arcs.times) else 1)
    for length in [] if timed.is_fixed else np.unique(timed.poses.lengths).tolist():
        is_own = timed.poses.lengths == length
        on_nodes = rows_seen(*timed.at_vertices[:2], is_own)[graph.vertex]
        under_way = np.append(rows_seen(*timed.on_arcs[:2], is_own), False)[timed.graph_arcs]
        moves = under_way | on_nodes[arcs.ends]
        is_met = on_nodes | tails_of(graph, moves)
        periods[is_met] = np.lcm(periods[is_met], length)
        if is_met.any():
            least_left.append((np.append(left[moves], graph.to_go[on_nodes] + 1).min(), length))
    steps_left, lengths = np.array(sorted(least_left), np.int32).T.copy()
    divisors = _divisors_of(1 if timed.is_fixed else timed.period)
    offsets = np.cumsum(divisors, dtype=np.int32) - divisors
    return Cycles(
        periods, steps_left, np.lcm.accumulate(lengths, dtype=np.int32), divisors, offsets
    )


def _divisors_of(number: int) -> Ints:
    small = np.arange(1, math.isqrt(number) + 1)
    small = small[number % small == 0]
    return np.union1d(small, number // small).astype(np.int32)


def _timeless_nodes(graph: SearchGraph, timed: TimedLooks) -> Flags:
    """Return the nodes from which any way to a pose's view passes a free place to wait."""
    is_free = (graph.risk == 0) & ~timed.sights_node
    is_free[graph.first_task : graph.end_task] = False
    sighted = np.flatnonzero(tails_of(graph, timed.sights_arc) | timed.sights_node)
    arcs = graph.predecessors
    backward = Adjacency(arcs.starts, arcs.ends.view(np.int32), np.ones(len(arcs.ends), np.int32))
    backward = backward.keeping(np.repeat(~is_free, np.diff(arcs.starts)))
    return np.asarray(steps_from(backward, sighted.astype(np.int32)) == UNREACHABLE)
