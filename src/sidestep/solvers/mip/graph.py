"""The graph on which agents move in the 0-1 program, and the shortest paths in it.

A *node* is a vertex together with how far the mission has come, and an *arc* is a move or a wait.
The *end* is the node that completes the mission.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Flags, Floats, Ints, Looks, Problem
from sidestep.solvers.mip.program import Index, check_memory, spans
from sidestep.support.run_control import RunControl


class Runs(NamedTuple):
    """The looks along arcs, sorted by arc.

    The sensors of coverage row `rows[i]` look in steps `first[i]` ... `last[i]` of arc `arcs[i]`.
    Looks that fall in the same step have different `channels`. A vertex or a place under way is
    channel 0, and crossings of line sensors are numbered from 1.
    """

    arcs: Index
    first: Index
    last: Index
    rows: Index
    channels: Index

    def at(self, chosen: Index) -> "Runs":
        return Runs._make(column[chosen] for column in self)


@dataclass(frozen=True, eq=False)
class MissionGraph:
    """The nodes and arcs of a mission. Arcs are sorted by tail, and none leaves `end`.

    `vertex` gives each node's vertex. `stages` holds the leg and the progress of the task, which
    tell apart the nodes of one vertex in the names of variables.
    """

    vertex: Index
    stages: dict[str, Index]
    end: int
    tails: Index
    heads: Index
    times: Index
    is_move: Flags
    runs: Runs
    control: RunControl = field(repr=False)

    @property
    def count(self) -> int:
        return len(self.vertex)

    @cached_property
    def starts(self) -> Index:
        """The arcs of each node, as compressed rows."""
        return np.searchsorted(self.tails, np.arange(self.count + 1))

    @cached_property
    def has_slow_arcs(self) -> bool:
        return bool((self.times > 1).any())

    def labels(self, nodes: Index, key: str = "v") -> dict[str, Any]:
        """Returns the labels that stand for these nodes in the names of variables and rows."""
        stages = {key + name: stage[nodes] for name, stage in self.stages.items()}
        return {key: self.vertex[nodes], **stages}

    def by_node(self, by_vertex: Floats | Ints) -> Any:
        """Returns the value of each node's vertex, or 0 for a node that lies between vertices."""
        return np.where(self.vertex == UNDER_WAY, 0, by_vertex[self.vertex])

    def arc_risks(self, row_risks: Floats, counted: Index | None = None) -> Floats:
        """Returns the risk of each arc, including the look on arrival at its head.

        If `counted` is given, only the first `counted[arc]` steps of each arc are charged.
        """
        risks: Floats = self.by_node(row_risks)[self.heads]
        runs, last = self.runs, self.runs.last
        if counted is not None:
            risks[counted < self.times] = 0
            last = np.minimum(last, counted[runs.arcs])
        some = last >= runs.first
        steps = (last - runs.first + 1)[some]
        np.add.at(risks, runs.arcs[some], row_risks[runs.rows[some]] * steps)
        return risks

    def steps_on(self, usable: Flags) -> Floats:
        """Returns costs for the arcs: the time of a usable arc, and infinity for any other."""
        return np.where(usable, self.times, np.inf)

    def cost_from(self, origins: list[int], costs: Floats) -> Floats:
        """Returns the least sum of arc costs from any origin to each node."""
        return np.asarray(dijkstra(self._matrix(costs), indices=origins, min_only=True))

    def cost_to(self, stop_costs: Floats, costs: Floats) -> Floats:
        """Returns the least cost of going on from each node and stopping somewhere.

        That is the sum of the arcs' `costs` and the `stop_costs` of the node where the path ends.
        """
        stops = np.flatnonzero(np.isfinite(stop_costs))
        back = self._matrix(costs).T.tocsr()
        rows = (
            np.concatenate([back.data, stop_costs[stops]]),
            np.concatenate([back.indices, stops]).astype(np.int32),
            np.append(back.indptr, back.nnz + len(stops)).astype(np.int32),
        )
        self.control.check()
        matrix = sparse.csr_array(rows, shape=(self.count + 1, self.count + 1))
        return np.asarray(dijkstra(matrix, indices=self.count)[:-1])

    def cost_to_end(self, costs: Floats) -> Floats:
        return self.cost_to(np.where(np.arange(self.count) == self.end, 0, np.inf), costs)

    def cost_with_last_arc(self, origins: list[int], costs: Floats, last_costs: Floats) -> Floats:
        """Returns what `cost_from` does, but a path's last arc may cost its `last_costs`."""
        totals = self.cost_from(origins, costs)
        np.minimum.at(totals, self.heads, totals[self.tails] + last_costs)
        return totals

    def cheapest_path(self, origins: list[int], costs: Floats) -> list[int]:
        """Returns the node at each step of a cheapest path from an origin to the end.

        A step between nodes is `UNDER_WAY`. The list is empty if the end cannot be reached.
        """
        totals, before, _ = dijkstra(
            self._matrix(costs), indices=origins, min_only=True, return_predecessors=True
        )
        path = [self.end] if np.isfinite(totals[self.end]) else []
        while path and (tail := int(before[path[-1]])) >= 0:
            self.control.check()
            arcs = np.arange(self.starts[tail], self.starts[tail + 1])
            arcs = arcs[self.heads[arcs] == path[-1]]
            path += [UNDER_WAY] * (self.times[arcs[costs[arcs].argmin()]] - 1) + [tail]
        return path[::-1]

    @cached_property
    def _pairs(self) -> tuple[Index, Index]:
        """The distinct pairs of tail and head, each coded as one number, and each arc's pair."""
        pairs, pair_of = np.unique(self.tails * self.count + self.heads, return_inverse=True)
        return pairs, pair_of

    def _matrix(self, costs: Floats) -> Any:
        """Returns the graph as a SciPy matrix, in which 0 is a free arc and infinity is none."""
        self.control.check()
        heads, starts = self.heads, self.starts
        if self.has_slow_arcs:  # arcs may be parallel, and a sparse matrix would add their costs
            pairs, pair_of = self._pairs
            cheapest = np.full(len(pairs), np.inf)
            np.minimum.at(cheapest, pair_of, costs)
            costs, heads = cheapest, pairs % self.count
            starts = np.searchsorted(pairs, np.arange(self.count + 1) * self.count)
        rows = costs, heads.astype(np.int32), starts.astype(np.int32)
        return sparse.csr_array(rows, shape=(self.count, self.count))


def entry(problem: Problem, vertex: int) -> int:
    """Returns the node of an agent that starts on this vertex."""
    reached = vertex == problem.target != problem.destination and not problem.task
    return vertex + problem.vertex_count * reached


def mission_graph(problem: Problem, control: RunControl) -> MissionGraph:
    """Returns the mission graph of a problem.

    The first nodes are the vertices. With an exit, a second copy of the vertices follows, for the
    leg from the target to the exit. Last comes a chain of nodes for the task. Each wait on the
    target leads one node along that chain, and a move away from the target loses the progress.
    """
    size, target, task = problem.vertex_count, problem.target, problem.task
    legs = 1 if problem.destination == target else 2
    extra = max(task - (legs - 1), 0)
    check_memory(control, extra * len(problem.graph.of(target)) / 4)
    vertex = np.concatenate([*[np.arange(size)] * legs, np.full(extra, target)])
    nodes = np.arange(len(vertex))
    leg = np.where(nodes < legs * size, nodes // size, 0)
    chain = np.array([target, *nodes[legs * size :], *[size + target] * (legs - 1)])
    end = size + problem.destination if legs == 2 else int(chain[-1])

    entered, after_wait = nodes.copy(), nodes.copy()
    entered[target] = entry(problem, target)
    stages = {"leg": leg + 1} if legs == 2 else {}
    if task:
        after_wait[chain[:-1]] = chain[1:]
        stages["task"] = np.zeros_like(nodes)
        stages["task"][chain] = np.arange(task + 1)
    waits = np.stack([nodes, after_wait])
    if task and legs == 2 and problem.response and problem.arrive_at is None:
        waits = np.append(waits, [[target], [target]], axis=1)  # see `Timeliness`

    ground = problem.graph
    movers, ground_arcs = spans(ground.starts[vertex], ground.starts[vertex + 1] - 1)
    tails = np.append(waits[0], movers)
    order = np.argsort(tails, kind="stable")
    order = order[tails[order] != end]
    heads = np.append(waits[1], entered[ground.neighbours[ground_arcs] + leg[movers] * size])[order]
    ground_arcs = np.append(np.full(waits.shape[1], -1), ground_arcs)[order]
    times = np.ones_like(ground_arcs)
    if not ground.is_plain:
        times[ground_arcs >= 0] = ground.times[ground_arcs[ground_arcs >= 0]]
    return MissionGraph(
        vertex=vertex,
        stages=stages,
        end=end,
        tails=tails[order],
        heads=heads,
        times=times,
        is_move=ground_arcs >= 0,
        runs=_runs(problem.looks, ground_arcs),
        control=control,
    )


def subdivided(graph: MissionGraph) -> MissionGraph:
    """Returns the graph with each arc cut into arcs of one step.

    Nobody can wait or act on the new nodes, which lie between vertices.
    """
    if not graph.has_slow_arcs:
        return graph
    check_memory(graph.control, graph.times.sum() / 4)
    arcs, steps = spans(1, graph.times)
    inner = steps < graph.times[arcs]
    heads = np.where(inner, graph.count + np.cumsum(inner) - 1, graph.heads[arcs])
    tails = np.where(steps == 1, graph.tails[arcs], np.roll(heads, 1))
    order = np.argsort(tails, kind="stable")

    run, step = spans(graph.runs.first, graph.runs.last)
    runs = graph.runs.at(run)
    pieces = np.argsort(order)[np.searchsorted(arcs, runs.arcs) + step - 1]
    runs = runs._replace(arcs=pieces, first=np.ones_like(step), last=np.ones_like(step))
    return replace(
        graph,
        vertex=np.append(graph.vertex, np.full(inner.sum(), UNDER_WAY)),
        stages={},
        tails=tails[order],
        heads=heads[order],
        times=np.ones_like(order),
        is_move=graph.is_move[arcs[order]],
        runs=runs.at(np.argsort(pieces, kind="stable")),
    )


def _runs(looks: Looks, ground_arcs: Index) -> Runs:
    """Returns the looks along each arc, given its number in the problem's graph (-1 for a wait)."""
    moves = np.flatnonzero(ground_arcs >= 0) if len(looks.starts) else ground_arcs[:0]
    move, run = spans(looks.starts[ground_arcs[moves]], looks.starts[ground_arcs[moves] + 1] - 1)
    arcs, first, rows = moves[move], looks.first[run].astype(np.int64), looks.rows[run]
    crossings = np.flatnonzero(rows >= looks.first_crossing)
    moments = arcs[crossings] * (first.max(initial=0) + 1) + first[crossings]
    order = np.argsort(moments, kind="stable")
    channels = np.zeros_like(arcs)
    earlier_in_step = np.arange(len(order)) - np.searchsorted(moments[order], moments[order])
    channels[crossings[order]] = 1 + earlier_in_step
    return Runs(
        arcs=arcs,
        first=first,
        last=looks.last[run].astype(np.int64),
        rows=rows.astype(np.int64),
        channels=channels,
    )


class Timeliness:
    """Which looks at a runner come in time for the response, whenever the runner finishes.

    Call a step *late* if the end could be reached from there in fewer steps than the response
    takes. A look on any other step is timely, whatever follows. At its first late step, a runner
    may as well go straight to the end and act no more, because it then finishes no later and no
    further look counts. So the program charges only the steps that are not late, and allows only
    shortest paths from a late node.

    Only a dwell could keep the runner from going straight, and only if it became late by waiting,
    as it does in a task. Without an exit, that wait is the shortest path. With an exit, the graph
    lets the extra steps be spent before the task, which gives the same route.

    Under `arrive_at` nobody may hurry, but the time of completion is known, so `timely_intervals`
    goes by the clock. Every look that is too late is still on a late step, so the risks given here
    remain lower bounds.

    All the looks at a helper count, because an action that comes too late to matter can be dropped
    together with the route to it.

    `counted[arc]` is the number of the arc's first steps that are not late, and `counted` is None
    without a response. `detours` flags the arcs that leave a late node and are on no shortest path.
    """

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
        """Returns the risk of each arc to a runner, which is infinite for a needless detour."""
        risks = self._graph.arc_risks(row_risks, self.counted)
        risks[self.detours] = np.inf
        return risks
