"""Worlds without a CRS, and their arrays as plain sets."""

from sidestep import Scenario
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
