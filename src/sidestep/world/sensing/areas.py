"""Which vertices and points an area holds."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.readers.crs.diagnosis import span_text
from sidestep.readers.crs.systems import Bounds, bounds_of, grown
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Area, Point
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import FieldPath
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.network.ground import Ground, point_of
from sidestep.world.network.snapping import vertices_by

if TYPE_CHECKING:
    from shapely import Geometry

QUARTER_CIRCLE = 32  # sides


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
        inside = _in_sector(ground, area, centre, network.points(vertices), margin)
        return vertices[inside], distances[inside]
    if area.polygon:
        from sidestep.world.geometry.overlay import vertices_within
        from sidestep.world.geometry.shapes import polygon_shape

        shape = polygon_shape(scenario, ground.basemap, area.polygon, (*field, "polygon"))
        vertices = vertices_within(network, shape, margin)
    else:
        listed = listed_vertices(scenario, ground, area, field)
        rims = [within_range(ground, p, margin)[0] for p in network.points(listed) if margin]
        vertices = np.unique(np.concatenate([listed, *rims]))
    return vertices, np.hypot(*(network.points(vertices) - centre).T)


def holds_points(scenario: Scenario, ground: Ground, index: int, points: Floats) -> Flags:
    """Whether each point is within the margin of a sensor's circle, sector or polygon."""
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    if sensor.polygon:
        from sidestep.world.geometry.overlay import points_within

        return points_within(points, polygon_of(scenario, ground, index), margin, ground.network)
    assert sensor.radius is not None
    centre = point_of(ground, sensor.place)
    if sensor.bearing is not None:
        return _in_sector(ground, sensor, centre, points, margin)
    reach = _with_edge(ground, sensor.radius + margin)
    return np.asarray(np.hypot(*(points - centre).T) <= reach)


def box_round(scenario: Scenario, ground: Ground, index: int) -> Bounds:
    """A working box that holds a sensor's circle, sector or polygon, margin included."""
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    if sensor.polygon:
        box: Bounds = polygon_of(scenario, ground, index).bounds
    else:
        box = bounds_of(np.array([point_of(ground, sensor.place)], np.float64))
    return grown(box, _with_edge(ground, (sensor.radius or 0) + margin))


def polygon_of(scenario: Scenario, ground: Ground, index: int) -> "Geometry":
    from sidestep.world.geometry.shapes import polygon_shape

    ring = scenario.sensors[index].polygon
    assert ring
    return polygon_shape(scenario, ground.basemap, ring, ("sensors", index, "polygon"))


def sector_shape(ground: Ground, area: Area, centre: Point, scale: float = 1) -> "Geometry":
    import shapely

    assert area.field_of_view
    assert area.radius
    sides = math.ceil(area.field_of_view / 90 * QUARTER_CIRCLE)
    bearing = ground.frame.grid_bearing(area.bearing or 0, centre)
    angles = np.radians(bearing + np.linspace(-0.5, 0.5, sides + 1) * area.field_of_view)
    arc = centre + scale * area.radius * np.column_stack([np.sin(angles), np.cos(angles)])
    return shapely.Polygon([centre, *arc])


def line_shape(
    scenario: Scenario, basemap: Basemap, line: Sequence[Point], field: FieldPath
) -> "Geometry":
    """A typed line in working coordinates, in which a straight stretch of it may bend."""
    import shapely

    from sidestep.world.geometry.reprojection import converted, unwound

    points, typed = np.array(line, np.float64), basemap.frame.user_crs
    cause = basemap.why_off(points)
    if cause or not np.isfinite(basemap.frame.to_projected(points)).all():
        cause = cause or "it is half a world away; move it"
        raise error_at(scenario, field, f"found {span_text(points)}, off the map: {cause}")
    shapes = unwound(
        basemap, np.array([shapely.LineString(points)]), typed, partial(warn_at, scenario, field)
    )
    if basemap.frame.converts:
        shapes = converted(basemap, shapes, typed, shapes[0].length / 256 or 1)
    return shapes[0]


def listed_vertices(scenario: Scenario, ground: Ground, area: Area, field: FieldPath) -> Ints:
    """The vertices that an area names. Obstacles do not shift them, as they would a start."""
    listed = [
        vertices_by(scenario, ground, place, (*field, "vertices", index), "the vertex")[0]
        for index, place in enumerate(area.vertices or ())
    ]
    return np.array(listed, np.int32)


def within_range(ground: Ground, centre: Point, radius: float) -> tuple[Ints, Floats]:
    """Ranges include their edge; even a range of 0 holds the vertex under its centre."""
    return ground.network.near(*centre, _with_edge(ground, radius))


def _with_edge(ground: Ground, radius: float) -> float:
    return radius * (1 + TOLERANCE) or TOLERANCE * ground.network.spacing


def _in_sector(ground: Ground, area: Area, centre: Point, points: Floats, margin: float) -> Flags:
    assert area.radius is not None
    assert area.bearing is not None
    assert area.field_of_view
    bearing = ground.frame.grid_bearing(area.bearing, centre)
    gaps = sector_gaps(points - centre, area.radius, bearing, area.field_of_view)
    return gaps <= margin + TOLERANCE * (area.radius + margin or ground.network.spacing)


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
