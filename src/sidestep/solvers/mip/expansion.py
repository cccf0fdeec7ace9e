"""Builds the mission graph: two legs for an exit, a chain for a task, and one arc for each step."""

from dataclasses import replace

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Looks, Problem
from sidestep.solvers.mip.graph import MissionGraph, Runs
from sidestep.solvers.mip.program import Index, check_room, spans
from sidestep.support.run_control import RunControl


def entry(problem: Problem, vertex: int) -> int:
    """The node of an agent that starts on a vertex."""
    reached = vertex == problem.target != problem.destination and not problem.task
    return vertex + problem.vertex_count * reached


def mission_graph(problem: Problem, control: RunControl) -> MissionGraph:
    """Nodes are the vertices, then the vertices again on the way to an exit, then the task's.

    Each wait on the target leads one node along the task, and a move from there throws that away.
    """
    size, target, task = problem.vertex_count, problem.target, problem.task
    legs = 1 if problem.destination == target else 2
    extra = max(task - (legs - 1), 0)
    check_room(control, extra * len(problem.graph.of(target)) / 4)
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
        waits = np.append(waits, [[target], [target]], axis=1)  # see response.py

    ground = problem.graph
    movers, edges = spans(ground.starts[vertex], ground.starts[vertex + 1] - 1)
    tails = np.append(waits[0], movers)
    order = np.argsort(tails, kind="stable")
    order = order[tails[order] != end]
    heads = np.append(waits[1], entered[ground.neighbours[edges] + leg[movers] * size])[order]
    edges = np.append(np.full(waits.shape[1], -1), edges)[order]
    times = np.ones_like(edges)
    if not ground.is_plain:
        times[edges >= 0] = ground.times[edges[edges >= 0]]
    return MissionGraph(
        vertex=vertex,
        stages=stages,
        end=end,
        tails=tails[order],
        heads=heads,
        times=times,
        is_move=edges >= 0,
        runs=_runs(problem.looks, edges),
        control=control,
    )


def subdivided(graph: MissionGraph) -> MissionGraph:
    """The same moves in arcs of one step, through new nodes on which nobody can wait or act."""
    if not graph.has_slow_arcs:
        return graph
    check_room(graph.control, graph.times.sum() / 4)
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


def _runs(looks: Looks, edges: Index) -> Runs:
    """The looks on each arc's edge, which is -1 for a wait."""
    moves = np.flatnonzero(edges >= 0) if len(looks.starts) else edges[:0]
    move, run = spans(looks.starts[edges[moves]], looks.starts[edges[moves] + 1] - 1)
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
