"""Which vertices an area holds, and how likely a sensor is to see each of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sidestep.errors import FieldPath, field_name
from sidestep.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.parts import Area, Point
from sidestep.world.ground import Ground, point_of, snap
from sidestep.world.network import NamedGraph


class Footprint(NamedTuple):
    """The vertices that one sensor covers, and its chance of seeing an agent on each."""

    vertices: Ints
    probabilities: Floats


def footprint(scenario: Scenario, ground: Ground, index: int) -> Footprint:
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    centre = point_of(ground, sensor.at)
    vertices, distances = vertices_in(scenario, ground, sensor, centre, ("sensors", index), margin)
    if scenario.detection.model == "binary":
        return Footprint(vertices, np.ones(len(vertices)))
    probabilities = _probabilities(scenario, ground, index, vertices, distances)
    if sensor.probability is None:
        return Footprint(vertices, probabilities)
    return Footprint(vertices[probabilities > 0], probabilities[probabilities > 0])


def vertices_in(
    scenario: Scenario,
    ground: Ground,
    area: Area,
    centre: Point,
    field: FieldPath,
    margin: float = 0,
) -> tuple[Ints, Floats]:
    """The vertices within `margin` of an area, and their distances from `centre`."""
    network = ground.network
    if area.radius is not None:
        vertices, distances = within_range(ground, centre, area.radius + margin)
        if area.bearing is None:
            return vertices, distances
        inside = _in_sector(area, network.points(vertices) - centre, distances, margin)
        return vertices[inside], distances[inside]
    if area.polygon:
        from sidestep.world.obstacles import polygon_shape, vertices_within

        vertices = vertices_within(network, polygon_shape(area.polygon, field_name(field)), margin)
    else:
        listed = [
            snap(scenario, ground, place, (*field, "vertices", i), "the vertex")
            for i, place in enumerate(area.vertices or ())
        ]
        grown = [within_range(ground, p, margin)[0] for p in network.points(listed) if margin]
        vertices = np.unique(np.concatenate([np.array(listed, np.int32), *grown]))
    return vertices, np.hypot(*(network.points(vertices) - centre).T)


def within_range(ground: Ground, centre: Point, radius: float) -> tuple[Ints, Floats]:
    """Ranges include their edge; even a range of 0 holds the vertex under its centre."""
    return ground.network.near(*centre, radius * (1 + TOLERANCE) or 1e-9 * ground.network.spacing)


def _in_sector(area: Area, offsets: Floats, distances: Floats, margin: float) -> Flags:
    assert area.bearing is not None
    assert area.field_of_view is not None
    assert area.radius is not None
    bearings = np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1]))
    off_centre = np.abs((bearings - area.bearing + 180) % 360 - 180)
    beyond_side = np.radians(np.maximum(off_centre - area.field_of_view / 2, 0))
    along, across = distances * np.cos(beyond_side), distances * np.sin(beyond_side)
    gap = np.hypot(along - np.clip(along, 0, area.radius), across)
    return np.asarray(gap <= margin + TOLERANCE * (area.radius + margin))


def _probabilities(
    scenario: Scenario, ground: Ground, index: int, vertices: Ints, distances: Floats
) -> Floats:
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    rule = sensor.probability
    if rule is None:
        if sensor.radius is not None:
            radius = sensor.radius + margin
        elif sensor.polygon:
            centre = point_of(ground, sensor.at)
            radius = max(math.dist(centre, corner) for corner in sensor.polygon) + margin
        else:
            radius = distances.max(initial=0)
        return 1 / (1 + np.square(distances / (radius or 1)))
    if isinstance(rule, int | float):
        return np.full(len(vertices), float(rule))
    if isinstance(rule, dict):
        assert isinstance(ground.network, NamedGraph)
        return np.array([rule.get(ground.network.names[vertex], 0.0) for vertex in vertices])
    distances = np.maximum(distances - margin, 0)
    if callable(rule):
        return _users_probabilities(
            scenario, index, rule, ground.network.points(vertices), distances
        )
    return np.asarray(np.interp(distances, *np.transpose(sorted(rule))))


def _users_probabilities(
    scenario: Scenario,
    index: int,
    function: Callable[[float, float, float], float],
    points: Floats,
    distances: Floats,
) -> Floats:
    probabilities = np.empty(len(points))
    for i, (x, y, distance) in enumerate(np.column_stack([points, distances]).tolist()):
        probabilities[i] = function(x, y, distance)
        if not 0 <= probabilities[i] <= 1:
            message = f"gave {probabilities[i]} at [{x:g}, {y:g}]; return a number from 0 to 1"
            raise error_at(scenario, ("sensors", index, "probability"), message)
    return probabilities
