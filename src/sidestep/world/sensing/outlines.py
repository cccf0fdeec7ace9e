"""The areas that sensors cover, as shapes for maps and GIS files."""

import math

import contourpy
import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Ints
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice
from sidestep.world.geometry.shapes import polygon_shape
from sidestep.world.model import World
from sidestep.world.network.ground import point_of
from sidestep.world.sensing.areas import QUARTER_CIRCLE, line_shape, listed_vertices, sector_shape

_LINE_WIDTH = 0.003  # of the map's diagonal
_SAMPLES_ACROSS = 150  # where there is no mesh to show what is visible


def sensor_outline(world: World, index: int) -> Geometry:
    """What a sensor covers, in working coordinates: margin included, hidden ground left out."""
    area = _area(world, index)
    if world.scenario.sensors[index].line:
        return area
    if world.ground.sight and world.scenario.sensors[index].line_of_sight and area.area:
        return _polygons(area.intersection(_visible(world, index, area)))
    return area


def _area(world: World, index: int) -> Geometry:
    scenario, ground, field = world.scenario, world.ground, ("sensors", index)
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    centre = point_of(ground, sensor.place)
    if sensor.line:
        line = line_shape(scenario, ground.basemap, sensor.line, (*field, "line"))
        return line.buffer(_LINE_WIDTH * math.dist(*np.reshape(ground.basemap.extent, (2, 2))) / 2)
    if sensor.polygon:
        shape = polygon_shape(scenario, ground.basemap, sensor.polygon, (*field, "polygon"))
    elif sensor.radius is None:
        points = ground.network.points(listed_vertices(scenario, ground, sensor, field))
        shape = shapely.MultiPoint(points)
        dot = 0.58 if isinstance(ground.network, Lattice) else 0.15
        margin = max(margin, dot * ground.network.spacing)
    elif sensor.bearing is None or sensor.field_of_view == 360 or sensor.radius == 0:
        return shapely.Point(centre).buffer(sensor.radius + margin, QUARTER_CIRCLE)
    else:
        shape = sector_shape(ground, sensor, centre)
    return shape.buffer(margin) if margin else _polygons(shape)


def _visible(world: World, index: int, area: Geometry) -> Geometry:
    ground, sensor = world.ground, world.scenario.sensors[index]
    if isinstance(ground.network, Lattice):
        rows, columns = np.divmod(world.footprints[index].vertices, ground.network.columns)
        return outline_round(ground.network, rows, columns)
    assert ground.sight
    left, bottom, right, top = area.bounds
    spacing = max(right - left, (top - bottom) / ROW_HEIGHT) / _SAMPLES_ACROSS
    samples = Lattice(_SAMPLES_ACROSS + 1, _SAMPLES_ACROSS + 1, spacing, (left, bottom))
    points = samples.points(np.arange(samples.count))
    survey = ground.sight.survey(points)
    clear = ground.sight.sees(point_of(ground, sensor.place), sensor.height, points, survey)
    if clear is None:
        return area
    return outline_round(samples, *np.divmod(np.flatnonzero(clear), samples.columns))


def outline_round(lattice: Lattice, rows: Ints, columns: Ints) -> Geometry:
    """Polygons whose outlines pass halfway between these vertices and all others."""
    if len(rows) == 0:
        return shapely.MultiPolygon()
    first_row, first_column = rows.min() - 1, columns.min() - 1
    row, column = np.mgrid[first_row : rows.max() + 2, first_column : columns.max() + 2]
    inside = np.zeros(row.shape)
    inside[rows - first_row, columns - first_column] = 1
    x = (column + row % 2 / 2) * lattice.spacing + lattice.origin[0]
    y = row * ROW_HEIGHT * lattice.spacing + lattice.origin[1]
    contours = contourpy.contour_generator(x, y, inside, fill_type="ChunkCombinedOffsetOffset")
    points, rings, polygons = (chunks[0] for chunks in contours.filled(0.5, 2))
    kind = shapely.GeometryType.POLYGON
    return shapely.multipolygons(shapely.from_ragged_array(kind, points, (rings, polygons)))


def _polygons(shape: Geometry) -> Geometry:
    """Leaves out the stray lines and points that cutting and repairing make."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[shapely.area(parts) > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
