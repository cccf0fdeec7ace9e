"""Which vertices an area holds."""

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Ints
from sidestep.scenario.model import Scenario
from sidestep.scenario.parts import Area, Point
from sidestep.support.errors import FieldPath
from sidestep.world.ground import Ground
from sidestep.world.snapping import vertices_by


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
        assert area.field_of_view
        offsets = network.points(vertices) - centre
        bearing = ground.frame.grid_bearing(area.bearing, centre)
        gaps = sector_gaps(offsets, area.radius, bearing, area.field_of_view)
        inside = gaps <= margin + TOLERANCE * (area.radius + margin or network.spacing)
        return vertices[inside], distances[inside]
    if area.polygon:
        from sidestep.world.obstacles import polygon_shape
        from sidestep.world.shapes import vertices_within

        shape = polygon_shape(scenario, ground.site, area.polygon, (*field, "polygon"))
        vertices = vertices_within(network, shape, margin)
    else:
        listed = listed_vertices(scenario, ground, area, field)
        grown = [within_range(ground, p, margin)[0] for p in network.points(listed) if margin]
        vertices = np.unique(np.concatenate([listed, *grown]))
    return vertices, np.hypot(*(network.points(vertices) - centre).T)


def listed_vertices(scenario: Scenario, ground: Ground, area: Area, field: FieldPath) -> Ints:
    """The vertices that an area names. Obstacles do not shift them, as they would a start."""
    listed = [
        vertices_by(scenario, ground, place, (*field, "vertices", index), "the vertex")[0]
        for index, place in enumerate(area.vertices or ())
    ]
    return np.array(listed, np.int32)


def within_range(ground: Ground, centre: Point, radius: float) -> tuple[Ints, Floats]:
    """Ranges include their edge; even a range of 0 holds the vertex under its centre."""
    network = ground.network
    return network.near(*centre, radius * (1 + TOLERANCE) or TOLERANCE * network.spacing)


def sector_gaps(
    offsets: Floats, radius: float | Floats, bearing: float, field_of_view: float
) -> Floats:
    """How far outside a sector points are, by their offsets from its tip; 0 inside it.

    The bearing is from the working y axis: see `Frame.grid_bearing`.
    """
    distances = np.hypot(offsets[..., 0], offsets[..., 1])
    bearings = np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1]))
    off_centre = np.abs((bearings - bearing + 180) % 360 - 180)
    beyond_side = np.radians(np.maximum(off_centre - field_of_view / 2, 0))
    along, across = distances * np.cos(beyond_side), distances * np.sin(beyond_side)
    return np.asarray(np.hypot(along - np.clip(along, 0, radius), across))
