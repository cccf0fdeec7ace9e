"""Worlds without a CRS, and their arrays as plain sets."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sidestep import Scenario
from sidestep.model.plan import UNDER_WAY
from sidestep.model.replay import step_risk
from sidestep.world import build_world, site_cache
from sidestep.world.geometry.graph import arc_tails
from tests.plans import along


def scenario(**fields):
    data = {
        "target": [0, 0],
        "agents": [{"name": "a", "start": [0, 0]}],
        "detection": {"threshold": 1},
    }
    return Scenario.from_dict(
        data | ({} if "graph" in fields else {"mesh": {"size": [12, 12]}}) | fields
    )


def world(**fields):
    return build_world(scenario(**fields))


def cold(scenario):
    """The world as it is built from nothing."""
    site_cache.clear()
    return build_world(scenario)


def points(world):
    return world.ground.network.points(range(world.ground.network.count))


def edges(graph):
    return set(zip(arc_tails(graph).tolist(), graph.neighbours.tolist(), strict=True))


def covered(world, sensor=0):
    return set(world.footprints[sensor].vertices.tolist())


def timed_edges(world):
    graph = world.problem.graph
    times = graph.times_of(np.arange(len(graph.neighbours))).tolist()
    return sorted(zip(arc_tails(graph).tolist(), graph.neighbours.tolist(), times, strict=True))


def route(world, *vertices):
    """Through some vertices, by the quickest edge from each to the next."""
    graph, path = world.problem.graph, list(vertices[:1])
    for tail, head in pairwise(vertices):
        arcs = np.arange(graph.starts[tail], graph.starts[tail + 1])
        time = graph.times_of(arcs[graph.neighbours[arcs] == head]).min()
        path += [*[UNDER_WAY] * (time - 1), int(head)]
    return along(world, path)


def quickest(world, weights=None):
    """The first agent's route of least time, or of least weight by edge, with sensors ignored."""
    problem = world.problem
    graph, count = problem.graph, problem.vertex_count
    weights = graph.times if weights is None else weights
    matrix = csr_array((weights.astype(float), graph.neighbours, graph.starts), (count, count))
    _, before, _ = dijkstra(
        matrix, indices=problem.agents[0].starts, return_predecessors=True, min_only=True
    )
    vertices = [problem.target]
    while before[vertices[-1]] >= 0:
        vertices.append(int(before[vertices[-1]]))
    return route(world, *vertices[::-1]) if vertices[-1] in problem.agents[0].starts else None


def seconds(world):
    """The least time to the target; None if there is no way."""
    found = quickest(world)
    return found and found.end * world.step_seconds


def edge_risks(problem):
    """With no action taken, and the arrival included."""
    rows = [step_risk(problem, row) for row in range(len(problem.coverage.starts) - 1)]
    risks, looks = np.array(rows)[problem.graph.neighbours], problem.looks
    edges = np.repeat(np.arange(len(risks)), np.diff(looks.starts))
    np.add.at(risks, edges, np.array(rows)[looks.rows] * (looks.last - looks.first + 1))
    return risks
