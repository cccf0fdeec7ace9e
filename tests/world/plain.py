"""Worlds without a CRS, and their arrays as plain sets."""

from itertools import pairwise

from sidestep import Scenario
from sidestep.model.plan import UNDER_WAY, Route
from sidestep.world import build_world
from sidestep.world.network import edge_tails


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


def points(world):
    return world.ground.network.points(range(world.ground.network.count))


def edges(graph):
    return set(zip(edge_tails(graph).tolist(), graph.neighbours.tolist(), strict=True))


def covered(world, sensor=0):
    return set(world.footprints[sensor].vertices.tolist())


def timed_edges(world):
    graph = world.problem.graph
    times = map(graph.time_of, range(len(graph.neighbours)))
    return sorted(zip(edge_tails(graph).tolist(), graph.neighbours.tolist(), times, strict=True))


def route(world, *vertices):
    """Through some vertices, by the quickest edge from each to the next."""
    graph, path = world.problem.graph, list(vertices[:1])
    for tail, head in pairwise(vertices):
        edges = range(graph.starts[tail], graph.starts[tail + 1])
        time = min(graph.time_of(edge) for edge in edges if graph.neighbours[edge] == head)
        path += [*[UNDER_WAY] * (time - 1), int(head)]
    return Route(0, tuple(path))
