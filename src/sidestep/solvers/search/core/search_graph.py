"""The directed graph that is searched, with a node for each place that can be of use in time."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.paths import UNREACHABLE
from sidestep.model.problem import Adjacency, Floats, Ints, Looks, Problem
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, risk_of_runs, risks_on
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl

NO_DEADLINE = UNREACHABLE - 1

Indices = NDArray[np.uint32]
"""Unsigned indices. They spare the test for a negative index, which is much of an inner loop."""

WAIT = -1
"""Stands for an arc when an agent stays on its node."""

COVERED_ARC = np.dtype(
    [("under_way", "f8"), ("crossing", "f8"), ("graph_arc", "i4"), ("steps", "i4"), ("head", "i4")],
    align=True,
)
"""An arc with a risk of its own: `under_way` before its last step, and `crossing` from the line
sensors that are crossed in that step.
"""


class Arcs(NamedTuple):
    """Compressed rows, by the node that arcs leave or else by the node that they enter."""

    starts: Ints
    ends: Indices  # the node at the arc's other end
    times: Ints  # empty if every arc takes one step
    covered: Ints  # the arc's row of `SearchGraph.covered` or -1; empty if there are none


class SearchGraph(NamedTuple):
    """The nodes and arcs of a mission, with their distances and risks.

    The goal has no successor. Nobody waits on a node of the task, because staying on the target
    leads to the task's next node.
    """

    vertex: Ints
    successors: Arcs
    predecessors: Arcs
    covered: Annotated[Records, COVERED_ARC]
    looks: Looks
    goal: int
    first_task: int
    end_task: int
    earliest: Ints
    to_go: Ints
    risk: Floats  # of a step on each node, with no action at work
    row_risks: Floats  # the same for each coverage row; empty if no arc has looks
    response: int


class _NodeMap(NamedTuple):
    places: Ints  # the place of each node
    node_at: Ints  # the node of each place, or -1
    second_leg: int
    on_target: int
    task_done: int
    target: int


def search_graph(
    problem: Problem, distances: Distances, model: RiskModel, limit: int | None, control: RunControl
) -> tuple[SearchGraph, list[Ints]]:
    """Return the graph for routes of at most `limit` steps, and each agent's start nodes.

    The limit must be at least `distances.shortest`. With no limit the graph holds every place that
    can be reached, even if it leads nowhere.

    Rule IN_TIME: a route through a node or an arc takes at least the earliest arrival there, plus
    the arc's time, plus the fewest steps still to go. If that exceeds the limit, the node or arc is
    on no route within the limit, and is left out.
    """
    is_cut = limit is not None
    through = distances.earliest + distances.to_go if is_cut else distances.earliest
    latest = NO_DEADLINE if limit is None else limit
    places = (through <= latest).nonzero()[0].astype(np.int32)
    node_at = np.full(len(through), -1, np.int32)
    node_at[places] = np.arange(len(places), dtype=np.int32)
    control.check()
    vertex, none_disabled = distances.vertex.take(places), np.zeros(problem.sensor_count, np.bool_)
    starts = problem.graph.starts
    capacity = int((starts[1:].take(vertex) - starts.take(vertex)).sum()) + problem.task
    control.check_memory(bytes_for(problem, len(places), capacity))
    row_risks = np.empty(0)
    if len(problem.looks.starts):
        rows = np.arange(len(problem.coverage.starts) - 1, dtype=np.int32)
        row_risks = risks_on(model, rows, none_disabled)
    first_task = int(node_at[distances.first_task]) if problem.task else 0
    graph = SearchGraph(
        vertex=vertex,
        successors=_empty_arcs(problem, len(places), capacity),
        predecessors=_empty_arcs(problem, len(places), capacity),
        covered=np.empty(min(capacity, (problem.task + 2) * len(problem.looks.rows)), COVERED_ARC),
        looks=problem.looks,
        goal=int(node_at[distances.goal]),
        first_task=first_task,
        end_task=first_task + problem.task,
        earliest=distances.earliest.take(places),
        to_go=distances.to_go.take(places),
        risk=row_risks[vertex] if len(row_risks) else risks_on(model, vertex, none_disabled),
        row_risks=row_risks,
        response=problem.response,
    )
    node_map = _NodeMap(
        places=places,
        node_at=node_at,
        second_leg=distances.second_leg,
        on_target=distances.on_target,
        task_done=distances.task_done,
        target=problem.target,
    )
    control.check()
    latest = latest if is_cut else 4 * UNREACHABLE
    arcs, covered = _fill_successors(problem.graph, node_map, latest, graph)
    control.check()
    cursors = rows_for([graph.successors.ends[:arcs].view(np.int32)], len(places))
    predecessors = graph.predecessors._replace(starts=cursors)
    _fill_predecessors(graph.successors, predecessors)
    graph = graph._replace(
        successors=_used(graph.successors, arcs, covered),
        predecessors=_used(predecessors, arcs, covered),
        covered=graph.covered[:covered],
    )
    node_at[problem.target] = node_at[distances.on_target]  # a start there has reached it
    nodes = (node_at.take(agent.starts) for agent in problem.agents)
    return graph, [first[first >= 0] for first in nodes]


def bytes_for(problem: Problem, nodes: int, arcs: int) -> int:
    """Return roughly the memory that a graph takes, with a search's distances and scratch space."""
    arc_bytes = 8 + (0 if problem.graph.is_plain else 8) + (8 if len(problem.looks.starts) else 0)
    return 24 * problem.vertex_count + 100 * nodes + arc_bytes * arcs + 32 * len(problem.looks.rows)


def _empty_arcs(problem: Problem, nodes: int, capacity: int) -> Arcs:
    return Arcs(
        starts=np.zeros(nodes + 2, np.int32),
        ends=np.empty(capacity, np.uint32),
        times=np.empty(capacity if problem.graph.has_slow_arcs else 0, np.int32),
        covered=np.empty(capacity if len(problem.looks.starts) else 0, np.int32),
    )


def _used(arcs: Arcs, count: int, covered: int) -> Arcs:
    return Arcs(
        starts=arcs.starts[:-1],
        ends=arcs.ends[:count],
        times=arcs.times[:count],
        covered=arcs.covered[: count if covered else 0],
    )


@compiled(allocates=False)
def _fill_successors(
    adjacency: Adjacency, node_map: _NodeMap, limit: int, graph: SearchGraph
) -> tuple[int, int]:
    """Fill in the successors, and return the number of arcs and of covered arcs."""
    arcs, row_risks, count, covered = graph.successors, graph.row_risks, 0, 0
    for node in range(len(graph.vertex)):
        arcs.starts[node] = count
        if node == graph.goal:
            continue
        vertex, in_task = graph.vertex[node], graph.first_task <= node < graph.end_task
        leg = 0 if in_task else node_map.places[node] - vertex
        end = adjacency.starts[vertex + 1]
        for graph_arc in range(adjacency.starts[vertex], end + in_task):
            if graph_arc == end:
                steps = 1
                head = (
                    node + 1 if node + 1 < graph.end_task else node_map.node_at[node_map.task_done]
                )
            else:
                steps, there = (
                    adjacency.times[graph_arc] if len(adjacency.times) else 1,
                    adjacency.neighbours[graph_arc],
                )
                onto_target = leg == 0 and there == node_map.target
                head = node_map.node_at[node_map.on_target if onto_target else leg + there]
            if head < 0 or graph.earliest[node] + steps + graph.to_go[head] > limit:
                continue
            arcs.ends[count] = head
            if len(arcs.times):
                arcs.times[count] = steps
            if len(arcs.covered):
                arcs.covered[count] = -1
                if (
                    graph_arc < end
                    and risk_of_runs(graph.looks, row_risks, graph_arc, 1, steps) > 0
                ):
                    arc = graph.covered[covered]
                    arc.graph_arc, arc.steps, arc.head = graph_arc, steps, head
                    arc.under_way = risk_of_runs(graph.looks, row_risks, graph_arc, 1, steps - 1)
                    arc.crossing = risk_of_runs(graph.looks, row_risks, graph_arc, steps, steps)
                    arcs.covered[count] = covered
                    covered += 1
            count += 1
    arcs.starts[len(graph.vertex)] = count
    return count, covered


@compiled(allocates=False)
def _fill_predecessors(forward: Arcs, backward: Arcs) -> None:
    """Fill in the reversed arcs. `backward.starts` must hold the cursors of a counting sort."""
    for node in range(len(forward.starts) - 2):
        for arc in range(forward.starts[node], forward.starts[node + 1]):
            slot = next_place(backward.starts, forward.ends[arc])
            backward.ends[slot] = node
            if len(forward.times):
                backward.times[slot] = forward.times[arc]
            if len(forward.covered):
                backward.covered[slot] = forward.covered[arc]


@inner
def arcs_of(arcs: Arcs, node: int) -> tuple[int, int]:
    """Return the range of a node's arcs, as numbers that the compiler knows are not negative."""
    starts = arcs.starts
    return np.int64(np.uint32(starts[node])), np.int64(np.uint32(starts[node + 1]))  # type: ignore[return-value]


@inner
def time_of(arcs: Arcs, arc: int) -> int:
    """Return the steps that an arc or a wait takes."""
    return int(arcs.times[arc]) if len(arcs.times) and arc != WAIT else 1


@inner
def covered_row(arcs: Arcs, arc: int) -> int:
    """Return an arc's row in `SearchGraph.covered`, or -1 if it has no risk of its own."""
    return int(arcs.covered[arc]) if len(arcs.covered) and arc != WAIT else -1


@inner
def can_wait(graph: SearchGraph, node: int) -> bool:
    return node != graph.goal and not graph.first_task <= node < graph.end_task


@inner
def least_steps_left(graph: SearchGraph, node: int, dwell_left: int) -> int:
    """Return the fewest steps to the goal, whatever the sensors, given the dwell that is left.

    A dwell runs at the same time as the task, and ends when the mission does.
    """
    task_left = graph.end_task - node if graph.first_task <= node < graph.end_task else 0
    to_go = int(graph.to_go[node])
    return to_go if to_go == task_left else to_go + max(dwell_left - task_left, 0)


def completed(
    graph: SearchGraph, visits: list[tuple[int, int]], node: int, stay_until: int
) -> list[tuple[int, int]]:
    """Return the visits (step, vertex) of a route to `node`, followed by its shortest way on.

    The agent does not leave the route's last vertex before the step `stay_until`.
    """
    arcs, visits = graph.successors, visits.copy()
    step, vertex = visits[-1]
    while node != graph.goal:
        row = slice(arcs.starts[node], arcs.starts[node + 1])
        heads = arcs.ends[row]
        times = arcs.times[row] if len(arcs.times) else np.ones_like(heads)
        best = np.argmin(times + graph.to_go[heads])
        node = int(heads[best])
        if graph.vertex[node] != vertex and step < stay_until:
            visits.append((step := stay_until, vertex))
        step, vertex = step + int(times[best]), int(graph.vertex[node])
        visits.append((step, vertex))
    return visits
