"""The figures of a given plan at each start time, from the rules alone."""

import math
from itertools import pairwise
from statistics import NormalDist

from tests.exhaustive.geometry import TINY
from tests.exhaustive.ground import Ground, Spot
from tests.exhaustive.mission import terms_of
from tests.exhaustive.sensing import Sensors


def figures_by_start(data, result):
    """The (PED, estimate) of a result's plan at each time on the clock. The plan must be legal."""
    ground = Ground(data)
    sensors, response = Sensors(data, ground), data.get("response", {})
    routes = [_spots(ground, agent) for agent in result["agents"]]
    effects = [
        _effects(data, sensors, result["agents"], routes, step)
        for step in range(result["time"] + 1)
    ]
    figures = []
    for start in range(sensors.period):
        ped, unseen, estimate = 1.0, 1.0, 0.0
        for step in range(1, result["time"] + 1):
            conditions = *effects[step], (start + step) % sensors.period
            present = (spots[step] for spots in routes if step < len(spots))
            chance = math.prod(sensors.evasion(spot, *conditions) for spot in present)
            spare, spread = result["time"] - step - response.get("time", 0), response.get("spread")
            in_time = NormalDist(0, spread).cdf(spare) if spread else spare >= 0
            estimate += unseen * (1 - chance) * in_time
            ped, unseen = ped * (chance if spare >= 0 else 1), unseen * chance
        figures.append((ped, estimate * response.get("communication", 1)))
    return figures


def _spots(ground, agent):
    def vertex_on(point):
        nearest = ground.vertex(point)
        return nearest if math.dist(ground.where[nearest], point) < TINY else None

    vertices = agent.get("vertices") or [vertex_on(point) for point in agent["path"]]
    visits = [(step, vertex) for step, vertex in enumerate(vertices) if vertex]
    spots = [Spot.on(vertices[0])]
    for (left, tail), (arrived, head) in pairwise(visits):
        edges = (e for e in ground.departures[tail] if (e.head, e.time) == (head, arrived - left))
        move = Spot.on(tail) if head == tail else next(edges)
        spots += [move._replace(step=step + 1) for step in range(arrived - left)]
    return spots


def _effects(data, sensors, agents, routes, step):
    """The disabled sensors and the factor of confusion in one step."""
    disabled, factor = frozenset(), 1.0
    for agent, spots in zip(agents, routes, strict=True):
        (member,) = (member for member in data["agents"] if member["name"] == agent["name"])
        for action in agent["actions"]:
            terms = terms_of(data, member, action["type"])
            if not action["time"] <= step <= action["time"] + terms["duration"]:
                continue
            if action["type"] == "knockout":
                disabled |= sensors.in_reach(spots[action["time"]].vertex, terms["range"])
            else:
                factor = terms["factor"]
    return disabled, factor
