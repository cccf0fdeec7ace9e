"""The least risk of a way from a start to each node of a search graph, at each phase.

Rule RISK_BY_PHASE: at a threshold of 1 the risks of sensors add up, and so do those of steps. The
least risk at each node and phase is then a shortest path, and whole rows of phases can be lowered
at once. Three things keep the table small, and each can only lower a risk. It follows only the
shortest cycles, and has the other sensors as a relaxation does. The agent may set out at any phase.
And on a node that none of those cycles sees, it may take on any phase at no cost.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE
from sidestep.model.problem import (
    NO_ARC,
    Adjacency,
    Clock,
    Coverage,
    Flags,
    Floats,
    Indices,
    Ints,
    Poses,
    Problem,
    Sightings,
)
from sidestep.solvers.search.core.risk import RESOLUTION
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.timed.freezing import relaxation
from sidestep.solvers.search.timed.looks import rows_seen
from sidestep.solvers.search.timed.trapezoids import Sums, add_sighting, clear, units_of
from sidestep.solvers.weakest.approach import least_costs
from sidestep.solvers.weakest.hazards import Hazards, hazards_of
from sidestep.support.numba.compiling import compiled, inner, inner_call
from sidestep.support.run_control import RunControl

RISK_A_STEP = 2.0**-22
"""What a step is worth in a blend of risk and time, which is little more than a tie-break."""

_MOST_CELLS = 50_000_000
_MOST_WORK = 5e9  # in cells that are read, after which the table is given up
_CELLS_AT_A_TIME = 20_000_000
_CELLS_A_UNIT_OF_WORK = 10


class Ways(NamedTuple):
    """The moves of a search graph, with the problem's own arc for each, and its nodes' vertices."""

    forward: Adjacency
    graph_arcs: Ints
    vertex: Ints
    starts: Ints  # the nodes from which an agent may set out

    def risks(self, hazards: Hazards) -> Floats:
        """Return the risk of each move."""
        on_arrival = hazards.on_vertex[self.vertex[self.forward.neighbours]]
        on_arcs = np.append(hazards.totals, 0)[self.graph_arcs]
        return np.where(self.graph_arcs == NO_ARC, on_arrival, on_arcs)


class TimedApproach(NamedTuple):
    """The least `risk` of a way to each node. Where `rows` is not -1, it is known `by_phase` too.

    A search's phase p is the column `p + offset` there. `blend` is the least sum of the risk and of
    `RISK_A_STEP` for each step, and `steps` is about the time of the way that has it.
    """

    risk: Floats
    rows: Ints
    by_phase: Annotated[Floats, 2]
    offset: int
    blend: Floats
    steps: Ints


class _Moves(NamedTuple):
    """The risks of the moves, and after them those of a wait on each node.

    Each has a `still` part. Where `rows` is not -1, poses add a part `by_phase` of departure.
    """

    still: Floats
    rows: Ints
    by_phase: Annotated[Floats, 2]


class _Seers(NamedTuple):
    poses: Poses
    at_vertices: Coverage
    on_arcs: Sightings
    looks_per_step: float


def ways_of(graph: SearchGraph, graph_arcs: Ints, starts: Indices) -> Ways:
    arcs = graph.successors
    times = arcs.times if len(arcs.times) else np.ones(len(arcs.ends), np.int32)
    forward = Adjacency(arcs.starts, arcs.ends.view(np.int32), times)
    return Ways(forward, graph_arcs, graph.vertex, starts.astype(np.int32))


def plain_approach(ways: Ways, hazards: Hazards, control: RunControl) -> TimedApproach:
    """Return the approach under a relaxation's hazards, which is the same at every phase."""
    forward, risks, starts = ways.forward, ways.risks(hazards), ways.starts.tolist()
    risk = least_costs(forward, risks, starts, control)
    blend = least_costs(forward, risks + RISK_A_STEP * forward.times, starts, control)
    extra = np.subtract(blend, risk, out=np.zeros_like(risk), where=risk < math.inf)
    steps = np.minimum(np.rint(extra / RISK_A_STEP), UNREACHABLE).astype(np.int32)
    return TimedApproach(risk, np.full(len(risk), -1, np.int32), np.empty((0, 1)), 0, blend, steps)


def with_phases(
    plain: TimedApproach, problem: Problem, ways: Ways, control: RunControl
) -> tuple[TimedApproach, int]:
    """Return the approach with its risks by phase, if they can be had, and the work it took."""
    assert problem.clock
    if problem.threshold > 1:
        return plain, 0
    most_cells = min(_MOST_CELLS, control.memory_bytes / 20)
    followed = relaxation(problem, _left_out(problem.clock, ways, most_cells))
    if (clock := followed.clock) is None:
        return plain, 0
    moves = _moves_of(followed, ways, control)
    is_timed = moves.rows[len(ways.graph_arcs) :] >= 0
    found = plain._replace(
        risk=np.full(len(is_timed), math.inf),
        rows=_numbered(is_timed),
        by_phase=np.full((is_timed.sum(), clock.period), math.inf),
        offset=(clock.start_time or 0) % clock.period,
    )
    rows, is_stale = found.rows[ways.starts], np.zeros(len(is_timed), np.bool_)
    found.risk[ways.starts], found.by_phase[rows[rows >= 0]], is_stale[ways.starts] = 0, 0, True
    # Sweeps go outwards and back by turns, since good ways lead in both directions.
    order, work = np.argsort(plain.blend, kind="stable").astype(np.int32), 3 * moves.by_phase.size
    while is_stale.any() and work < _MOST_WORK:
        for part in np.array_split(order, 1 + moves.by_phase.size // _CELLS_AT_A_TIME):
            control.check()
            work += _sweep(ways.forward, moves, found, part, is_stale)
        order = order[::-1].copy()
    return plain if is_stale.any() else found, work // _CELLS_A_UNIT_OF_WORK


def _left_out(clock: Clock, ways: Ways, most_cells: float) -> Indices:
    """Return the sensors whose cycles would make the table too large, the shortest going first."""
    poses, period = clock.poses, 1
    for length in np.unique(poses.lengths).tolist():
        longer = math.lcm(period, length)
        if longer <= most_cells:
            is_seen = _seen_moves(clock, ways, longer % poses.lengths == 0)
            rows = is_seen.sum() + is_seen[len(ways.graph_arcs) :].sum()  # a node has two
            period = longer if longer * rows <= most_cells else period
    return np.unique(poses.sensors[period % poses.lengths != 0])


def _seen_moves(clock: Clock, ways: Ways, is_wanted: Flags) -> Flags:
    """Return whether any wanted pose sees each move, and then a wait on each node."""
    on_nodes = rows_seen(*clock.at_vertices[:2], is_wanted)[ways.vertex]
    under_way = np.append(rows_seen(*clock.on_arcs[:2], is_wanted), False)[ways.graph_arcs]
    return np.append(under_way | on_nodes[ways.forward.neighbours], on_nodes)


def _numbered(flags: Flags) -> Ints:
    return np.where(flags, np.cumsum(flags) - 1, -1).astype(np.int32)


def _moves_of(problem: Problem, ways: Ways, control: RunControl) -> _Moves:
    clock, forward, hazards = problem.clock, ways.forward, hazards_of(problem, control)
    assert clock
    still = np.append(ways.risks(hazards), hazards.on_vertex[ways.vertex])
    is_seen = _seen_moves(clock, ways, np.ones_like(clock.poses.is_line))
    waits = np.ones_like(ways.vertex)
    columns = (
        np.append(ways.graph_arcs, NO_ARC * waits)[is_seen],
        np.append(ways.vertex[forward.neighbours], ways.vertex)[is_seen],
        np.append(forward.times, waits)[is_seen],
    )
    seers = _Seers(clock.poses, clock.at_vertices, clock.on_arcs, float(problem.looks_per_step))
    table, sums = np.empty((is_seen.sum(), clock.period)), np.empty(clock.period + 2, np.int64)
    batch = 1 + _CELLS_AT_A_TIME // clock.period
    for first in range(0, len(table), batch):
        control.check()
        arcs, heads, times = (column[first : first + batch] for column in columns)
        _fill_risks(seers, arcs, heads, times, sums, table[first : first + batch])
    # Sums of these are exact, so that no rounding passes for a better way.
    return _Moves(np.floor(still / RESOLUTION) * RESOLUTION, _numbered(is_seen), table)


@compiled(allocates=False)
def _fill_risks(
    seers: _Seers, arcs: Ints, heads: Ints, times: Ints, sums: Sums, table: Annotated[Floats, 2]
) -> None:
    """Fill in the risk that the poses add to each of some moves, by the phase of departure."""
    poses, seen, at_vertices, period = seers.poses, seers.on_arcs, seers.at_vertices, table.shape[1]
    for row, arc in enumerate(arcs):
        clear(sums, period)
        first, stop = seen.starts[max(arc, 0)], seen.starts[arc + 1]
        steps, head = int(times[row]), heads[row]
        all_steps = steps * (stop - first) + at_vertices.starts[head + 1] - at_vertices.starts[head]
        for cell in range(first, stop):
            pose = seen.poses[cell]
            looks = 1.0 if poses.is_line[pose] else seers.looks_per_step
            units = units_of(seen.probabilities[cell], looks, all_steps)
            add_sighting(sums, period, poses, pose, seen.first[cell], seen.last[cell], units)
        for cell in range(at_vertices.starts[head], at_vertices.starts[head + 1]):
            units = units_of(at_vertices.probabilities[cell], seers.looks_per_step, all_steps)
            add_sighting(sums, period, poses, at_vertices.sensors[cell], steps, steps, units)
        risk, slope = sums[period], sums[period + 1] - sums[period]
        for phase in range(period):
            table[row, phase] = risk * RESOLUTION
            risk, slope = risk + slope, slope + sums[phase + 1]


@compiled(allocates=False)
def _sweep(
    forward: Adjacency, moves: _Moves, found: TimedApproach, nodes: Ints, is_stale: Flags
) -> int:
    """Pass on the risks of those of some nodes that are stale, and return the cells read."""
    period, work = found.by_phase.shape[1], len(nodes)
    for node in nodes:
        if not is_stale[node]:
            continue
        is_stale[node] = False
        if found.rows[node] >= 0:
            wait = len(forward.neighbours) + node
            found.risk[node] = _after_waits(found.by_phase[found.rows[node]], moves, wait)
            work += 5 * period
        for move in range(forward.starts[node], forward.starts[node + 1]):
            head, least = forward.neighbours[move], found.risk[node] + moves.still[move]
            if found.rows[head] >= 0:
                is_stale[head] |= _lower_row(found, moves, node, move, head, forward.times[move])
                work += period
            elif least < found.risk[head]:
                if moves.rows[move] >= 0:
                    least = moves.still[move] + _least_after(found, moves, node, move)
                    work += 2 * period
                is_stale[head] |= least < found.risk[head]
                found.risk[head] = min(found.risk[head], least)
            work += 10
    return int(work)


@inner
def _after_waits(risks: Floats, moves: _Moves, wait: int) -> float:
    """Lower each of a node's risks to that of coming earlier and waiting. Return the least."""
    added, still, period = moves.by_phase[moves.rows[wait]], moves.still[wait], len(risks)
    phase = 0
    for other in range(period):
        phase = other if risks[other] < risks[phase] else phase
    least = risk = risks[phase]
    for _ in range(period - 1):
        later = phase + 1 if phase + 1 < period else 0
        risk = risks[later] = min(risks[later], risk + (added[phase] + still))
        phase = later
    return float(least)


@inner
def _least_after(found: TimedApproach, moves: _Moves, tail: int, move: int) -> float:
    """Return the least, over the phases, of a node's risk and what the poses add to a move."""
    added, row, least = moves.by_phase[moves.rows[move]], found.rows[tail], math.inf
    for phase in range(len(added)):
        risk = found.by_phase[row, phase] if row >= 0 else found.risk[tail]
        least = min(least, risk + added[phase])
    return least


@inner_call
def _lower_row(
    found: TimedApproach, moves: _Moves, tail: int, move: int, head: int, steps: int
) -> bool:
    """Lower the risks of a node by way of one move, and return whether any fell."""
    added, period = moves.by_phase[moves.rows[move]], found.by_phase.shape[1]
    is_timed, risks = found.rows[tail] >= 0, found.by_phase[found.rows[head]]
    before, still = found.by_phase[max(found.rows[tail], 0)], moves.still[move]
    shift, fallen, plain = steps % period, 0, found.risk[tail]
    for first, stop, to in ((0, period - shift, shift), (period - shift, period, 0)):
        for index in range(np.uint64(stop - first)):  # unsigned, so that the loop is vectorised
            phase, later = np.uint64(first) + index, np.uint64(to) + index
            risk = (before[phase] if is_timed else plain) + still + added[phase]
            fallen += risk < risks[later]
            risks[later] = risk if risk < risks[later] else risks[later]
    return fallen > 0


@inner
def least_risk(approach: TimedApproach, node: int, phase: int) -> float:
    """Return the least risk of a way to a node at a phase. A phase below 0 stands for any."""
    row, period = approach.rows[node], approach.by_phase.shape[1]
    if row < 0 or phase < 0:
        return float(approach.risk[node])
    return float(approach.by_phase[row, (phase + approach.offset) % period])
