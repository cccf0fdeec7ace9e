"""Turns a scenario's obstacles, zones and polygons into shapes in the projected CRS."""

from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import meets, span_text, why_elsewhere, why_impossible
from sidestep.readers.import_log import ImportLog, import_log_of
from sidestep.readers.vector.features import Shapes, Use, single_parts
from sidestep.readers.vector.globe import bends_by_a_pole
from sidestep.scenario.importers.shape_columns import ShapeColumns
from sidestep.scenario.model import Scenario, error_at, file_named
from sidestep.scenario.schema import Obstacle, Point, Sensor
from sidestep.scenario.schema.terrain import Shaped
from sidestep.scenario.schema.values import Ring
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import FieldPath, InputError, mention
from sidestep.world.geometry.basemap import Basemap, degrees_warning
from sidestep.world.geometry.parts import projected_onto
from sidestep.world.geometry.reprojection import Warn, converted, laid_out, repaired, unwound

if TYPE_CHECKING:
    from pyproj import CRS


_SIGHT_DISTANCE = 20_000  # metres round the map within which a wall may stand before a sensor


class LaidOut(NamedTuple):
    """An obstacle's or zone's single-part shapes, and their heights: 0 where they hide nothing."""

    shapes: Shapes
    heights: Floats
    is_barrier: bool = False

    @property
    def whole(self) -> Geometry:
        return self.shapes[0] if len(self.shapes) == 1 else shapely.geometrycollections(self.shapes)


def shapes_of(scenario: Scenario, basemap: Basemap, part: Shaped, field: FieldPath) -> LaidOut:
    """Return the shapes of an obstacle or a zone, whether it lists its points or names a file."""
    if part.file:
        path = file_named(scenario, part.file, (*field, "file"))
        with blamed_on(scenario, (*field, "file"), part.file), import_log_of(path) as log:
            return _from_file(scenario, basemap, part, field, log)
    points = np.array(part.polygon or part.line, np.float64)
    _check_place(scenario, basemap, points, field)
    shapes = np.array([(shapely.Polygon if part.polygon else shapely.LineString)(points)])
    shapes, _ = _grown(
        basemap, part, shapes, basemap.frame.user_crs, partial(warn_at, scenario, field)
    )
    return LaidOut(shapes, np.full(len(shapes), float(_height(part) or 0)))


def obstacles_of(scenario: Scenario, basemap: Basemap) -> tuple[LaidOut, ...]:
    """Return the shapes of each obstacle, with every part projected onto its barrier."""
    numbers = {obstacle.name: number for number, obstacle in enumerate(scenario.obstacles)}

    @cache
    def own_shapes(number: int) -> LaidOut:
        obstacle, field = scenario.obstacles[number], ("obstacles", number)
        shapes, heights, _ = shapes_of(scenario, basemap, obstacle, field)
        if obstacle.part_of and len(shapes):
            host = own_shapes(numbers[obstacle.part_of]).shapes
            with blamed_on(scenario, (*field, "file" if obstacle.file else "line")):
                lines = [projected_onto(host, shape, obstacle.part_of) for shape in shapes]
            shapes, owners = single_parts(np.array(lines))
            heights = heights[owners]
        return LaidOut(shapes, heights, is_barrier=obstacle.delay is not None)

    return tuple(map(own_shapes, range(len(scenario.obstacles))))


def guarded_line(
    scenario: Scenario, basemap: Basemap, sensor: Sensor, host: Shapes | None, field: FieldPath
) -> Geometry:
    """Return a sensor's `line`, projected onto the shapes of its barrier if it is part of one."""
    line = line_shape(scenario, basemap, sensor.line or (), (*field, "line"))
    if host is None:
        return line
    with blamed_on(scenario, (*field, "line")):
        return projected_onto(host, line, sensor.part_of or "")


def line_shape(
    scenario: Scenario, basemap: Basemap, line: Sequence[Point], field: FieldPath
) -> Geometry:
    """Return a user's line in the projected CRS, in which its straight segments may bend."""
    points, user_crs = np.array(line, np.float64), basemap.frame.user_crs
    cause = basemap.why_off(points)
    if cause or not np.isfinite(basemap.frame.to_projected(points)).all():
        cause = cause or "it is half a world away; move it"
        raise error_at(scenario, field, f"found {span_text(points)}, off the map: {cause}")
    shapes = unwound(
        basemap, np.array([shapely.LineString(points)]), user_crs, partial(warn_at, scenario, field)
    )
    if basemap.frame.converts:
        shapes = converted(basemap, shapes, user_crs, shapes[0].length / 256 or 1)
    return shapes[0]


def polygon_shape(scenario: Scenario, basemap: Basemap, ring: Ring, field: FieldPath) -> Geometry:
    """Return a user's ring of corners as a valid polygon in the projected CRS."""
    warn, user_crs = partial(warn_at, scenario, field), basemap.frame.user_crs
    shapes = repaired(unwound(basemap, np.array([shapely.Polygon(ring)]), user_crs, warn), warn)
    _check_place(scenario, basemap, np.array(ring, np.float64), field)
    if basemap.frame.converts:
        shapes = converted(basemap, shapes, user_crs, shapes[0].length / 256 or 1)
        if not np.isfinite(shapes[0].bounds).all():
            raise error_at(scenario, field, "reaches too far round the earth; make it smaller")
    return shapes[0]


def _height(part: Shaped) -> float | str | None:
    return part.height if isinstance(part, Obstacle) else None


def _use_of(part: Shaped) -> Use:
    """Return what a file's shapes are read for. A zone's lines stay lines if it has a buffer."""
    if isinstance(part, Obstacle):
        return Use.SOLIDS if part.delay is None else Use.LINES
    return Use.SOLIDS if part.buffer else Use.AREAS


def _check_place(scenario: Scenario, basemap: Basemap, points: Floats, field: FieldPath) -> None:
    if cause := basemap.why_off(points):
        raise error_at(scenario, field, f"found {span_text(points)}, off the map: {cause}")
    if basemap.frame.user_crs and basemap.frame.user_crs.is_geographic and bends_by_a_pole(points):
        found = "its sides are straight in degrees, so this near a pole they are arcs"
        warn_at(scenario, field, f"{found}; for straight ones, use a polar crs such as EPSG:3413")


def _grown(
    basemap: Basemap, part: Shaped, shapes: Shapes, crs: "CRS | None", warn: Warn
) -> tuple[Shapes, NDArray[np.intp]]:
    """Return single-part shapes with their buffer, and the index that each came from."""
    boundary = part.buffer + (_SIGHT_DISTANCE if _height(part) else 2 * basemap.network.spacing)
    is_whole = not (part.file or basemap.frame.converts or (_height(part) and basemap.raster))
    shapes, owners = laid_out(basemap, shapes, crs, None if is_whole else boundary, warn)
    if part.buffer:
        # A line with a delay is one barrier, which a buffer would make two.
        fences = (shapely.get_dimensions(shapes) == 1) & (getattr(part, "delay", None) is not None)
        if fences.any():
            buffer = mention("buffer", short=True)
            warn(("a line with a delay is crossed once, so its ", buffer, " has no effect"))
        shapes = np.where(fences, shapes, shapely.buffer(shapes, part.buffer, quad_segs=16))
    shapes, parts = single_parts(shapes)
    return shapes, owners[parts]


def _from_file(
    scenario: Scenario, basemap: Basemap, part: Shaped, field: FieldPath, log: ImportLog
) -> LaidOut:
    from sidestep.readers.crs.reprojection import layer_system
    from sidestep.readers.vector.layers import kinds_text, read_layer

    pieces, user_crs = read_layer(log.file, part.layer, _use_of(part)), basemap.frame.user_crs
    shapes, named = layer_system(
        pieces, part.crs, user_crs.srs if user_crs else None, log, part.unit
    )
    crs = user_crs if named is None or systems.parse(named) == user_crs else systems.parse(named)
    if not (isinstance(part, Obstacle) or pieces.crs) and shapely.is_closed(shapes).any():
        log.warn("with a buffer, a closed line is a strip; without one, it is the area within")
    points = shapely.get_coordinates(shapes)
    if cause := why_impossible(points, crs):
        raise InputError(f"found {span_text(points)}: {cause}")
    solid = np.flatnonzero((shapely.get_dimensions(shapes) > 0) | (part.buffer > 0))
    log.took(kinds_text(shapes[solid]))
    if dots := len(shapes) - len(solid):
        found = f"points block nothing, so {dots:,} were left out"
        log.warn(f"{found}; add a buffer to give them a size")
    elif len(shapes) == 0:
        log.warn("holds no shapes, so it has no effect")
    shapes, owners = _grown(basemap, part, shapes[solid], crs, log.warn)
    if len(solid):
        _check_overlap(basemap, shapes, points, crs, log)
        if warning := degrees_warning(basemap, points, pieces.crs):
            log.warn(warning)
    if far := len(solid) - len(np.unique(owners)):
        log.left(f"{far:,} of them, which lie off the map")
    height = _height(part)
    column = height if isinstance(height, str) else None
    table = ShapeColumns(pieces.attributes, ["height"] if column else [], log, column)
    if len(owners) and (missing := table.missing_columns()):
        raise error_at(scenario, (*field, "height"), f"the file {missing[0]}")
    table.log_columns(are_obstacles=isinstance(part, Obstacle))
    if not isinstance(height, str):
        return LaidOut(shapes, np.full(len(shapes), float(height or 0)))
    in_feet = crs is not None and "foot" in crs.axis_info[0].unit_name
    heights = table.heights(solid[owners], coordinates_in_feet=in_feet) if len(owners) else []
    if blank := heights.count(None):
        log.warn(f"{blank:,} shapes have none under {column!r}, so they hide nothing")
    return LaidOut(shapes, np.array([metres or 0.0 for metres in heights]))


def _check_overlap(
    basemap: Basemap, shapes: Shapes, points: Floats, crs: "CRS | None", log: ImportLog
) -> None:
    if shapely.intersects(shapes, shapely.box(*basemap.extent)).any():
        return
    by_it = len(shapes) > 0 or meets(points, crs, basemap.extent, basemap.frame.projected_crs)
    cause = why_elsewhere(points, crs, basemap.extent, basemap.frame.projected_crs)
    if cause or not by_it:
        there = basemap.frame.user_span(basemap.extent)
        cause = (
            cause
            or f"the map spans {there}; check the layer's crs (or a drawing's unit), or remove it"
        )
        raise InputError(f"lies wholly off the map, at {span_text(points)}: {cause}")
    log.warn("its shapes lie near the map, but none is on it")
