"""A scenario's obstacles and polygons as valid shapes in working coordinates."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sidestep.gis import crs as systems
from sidestep.gis.diagnosis import meets, span_text, why_elsewhere, why_impossible
from sidestep.gis.features import Shapes, single_parts
from sidestep.model.problem import Floats
from sidestep.scenario.model import Scenario, error_at, file_named
from sidestep.scenario.parts import Obstacle
from sidestep.scenario.parts.values import Ring
from sidestep.support.errors import FieldPath, InputError, choose_from, shown
from sidestep.world.complaints import blamed_on, warn_at
from sidestep.world.frame import Frame
from sidestep.world.site import Site

if TYPE_CHECKING:
    from pyproj import CRS

_SIGHT_RIM = 20_000  # metres round the map within which a wall may stand before a sensor


class Barrier(NamedTuple):
    """The single-part shapes of one obstacle, and their heights: 0 where they hide nothing."""

    shapes: Shapes
    heights: Floats

    @property
    def whole(self) -> Geometry:
        return self.shapes[0] if len(self.shapes) == 1 else shapely.geometrycollections(self.shapes)


def barrier_of(scenario: Scenario, site: Site, index: int) -> Barrier:
    obstacle, field = scenario.obstacles[index], ("obstacles", index)
    if obstacle.file:
        with blamed_on(scenario, (*field, "file"), obstacle.file):
            return _from_file(scenario, site, obstacle, field)
    points = np.array(obstacle.polygon or obstacle.line, np.float64)
    _check_place(scenario, site, points, field)
    shapes = np.array([(shapely.Polygon if obstacle.polygon else shapely.LineString)(points)])
    shapes, _ = _laid_out(scenario, site, obstacle, field, shapes, site.frame.typed)
    return Barrier(shapes, np.full(len(shapes), float(obstacle.height or 0)))


def polygon_shape(scenario: Scenario, site: Site, ring: Ring, field: FieldPath) -> Geometry:
    """The area of a sensor."""
    shape = _repaired(scenario, field, np.array([shapely.Polygon(ring)]))[0]
    _check_place(scenario, site, np.array(ring, np.float64), field)
    if site.frame.converts:
        shape = _converted(shape, site.frame.typed, site.frame, shape.length / 256 or 1)
        if not np.isfinite(shape.bounds).all():
            raise error_at(scenario, field, "reaches too far round the earth; make it smaller")
    return shape


def _check_place(scenario: Scenario, site: Site, points: Floats, field: FieldPath) -> None:
    if cause := site.why_off(points):
        raise error_at(scenario, field, f"found {span_text(points)}, off the map: {cause}")


def _from_file(scenario: Scenario, site: Site, obstacle: Obstacle, field: FieldPath) -> Barrier:
    from sidestep.gis.layers import read_layer

    assert obstacle.file
    path = file_named(scenario, obstacle.file, (*field, "file"))
    shapes, attributes, own_crs = read_layer(path, obstacle.layer)
    crs = _layer_crs(site.frame, obstacle.crs, own_crs)
    points = shapely.get_coordinates(shapes)
    if cause := why_impossible(points, crs):
        raise InputError(f"found {span_text(points)}: {cause}")
    solid = np.flatnonzero((shapely.get_dimensions(shapes) > 0) | (obstacle.buffer > 0))
    if dots := len(shapes) - len(solid):
        found = f"{obstacle.file}: points block nothing, so {dots:,} were left out"
        warn_at(scenario, field, f"{found}; add a buffer to give them a size")
    elif len(shapes) == 0:
        warn_at(scenario, field, f"{obstacle.file} holds no shapes, so it blocks nothing")
    shapes, owners = _laid_out(scenario, site, obstacle, field, shapes[solid], crs)
    if len(solid) and not shapely.intersects(shapes, shapely.box(*site.extent)).any():
        by_it = len(shapes) > 0 or meets(points, crs, site.extent, site.frame.working)
        cause = why_elsewhere(points, crs, site.extent, site.frame.working)
        if cause or not by_it:
            there = site.frame.typed_span(site.extent)
            cause = cause or f"the map spans {there}; check the layer's crs, or remove it"
            raise InputError(f"lies wholly off the map, at {span_text(points)}: {cause}")
        warn_at(scenario, field, f"{obstacle.file}: its shapes lie near the map, but none is on it")
    if isinstance(obstacle.height, str):
        rows = [attributes[owner] for owner in solid[owners]]
        return Barrier(shapes, _heights(scenario, field, obstacle.height, rows))
    return Barrier(shapes, np.full(len(shapes), float(obstacle.height or 0)))


def _layer_crs(frame: Frame, stated: str | None, own: str | None) -> "CRS | None":
    """A scenario without a CRS takes a file's numbers as they are."""
    if stated and not frame.typed:
        raise InputError(f"is in {stated}, but the scenario has no crs; add one")
    text = stated or own
    crs = systems.parse(text) if text and frame.typed else frame.typed
    return frame.typed if crs == frame.typed else crs


def _laid_out(
    scenario: Scenario,
    site: Site,
    obstacle: Obstacle,
    field: FieldPath,
    shapes: Shapes,
    crs: "CRS | None",
) -> tuple[Shapes, Any]:
    """Valid, grown parts in working coordinates, and the index of the shape that each came from."""
    converts = crs is not site.frame.working
    clips = converts or bool(obstacle.height and site.raster)
    owners = np.arange(len(shapes))
    if clips or obstacle.file:
        # What is far away would only cost time, and may have no place in the working system.
        rim = obstacle.buffer + (_SIGHT_RIM if obstacle.height else 2 * site.network.spacing)
        window = _window(site, rim, crs)
        owners = np.flatnonzero(shapely.intersects(window, shapely.envelope(shapes)))
    shapes = _repaired(scenario, field, shapes[owners])
    if clips:
        beyond = ~shapely.covers(window, shapes)
        shapes[beyond] = shapely.intersection(shapes[beyond], window)
    if converts:
        shapes = _converted(shapes, crs, site.frame, window.length / 4_000)
    if obstacle.buffer:
        shapes = shapely.buffer(shapes, obstacle.buffer, quad_segs=16)
    shapes, parts = single_parts(shapes)
    return shapes, owners[parts]


def _window(site: Site, rim: float, crs: "CRS | None") -> Geometry:
    """A box in another system that holds the map and a rim round it."""
    points = systems.convert(systems.rim(systems.grown(site.extent, rim)), site.frame.working, crs)
    if not np.isfinite(points).all():
        raise InputError("lies wholly off the map, which has no place in its system; check its crs")
    if crs is None or not crs.is_geographic:
        window = shapely.box(*systems.bounds_of(points))
    else:
        points = systems.unwrapped(points, points[0, 0])
        turns = (systems.bounds_of(points + np.array([turn, 0])) for turn in (-360, 0, 360))
        window = shapely.union_all([shapely.box(*bounds) for bounds in turns])
    shapely.prepare(window)
    return window


def _converted(shapes: Any, crs: "CRS | None", frame: Frame, step: float) -> Any:
    """A side that is straight in its own system bends in another, so it is cut short first."""
    shapes = shapely.segmentize(shapes, step)
    return shapely.transform(shapes, lambda points: systems.convert(points, crs, frame.working))


def _repaired(scenario: Scenario, field: FieldPath, shapes: Shapes) -> Shapes:
    faulty = ~shapely.is_valid(shapes)
    if count := int((shapely.get_dimensions(shapes[faulty]) == 2).sum()):
        which = "a polygon that touches" if count == 1 else f"{count:,} polygons, as each touches"
        warn_at(scenario, field, f"repaired {which} or crosses itself")
    shapes[faulty] = shapely.make_valid(shapes[faulty], method="structure")
    return shapes


def _heights(
    scenario: Scenario, field: FieldPath, column: str, rows: list[dict[str, Any]]
) -> Floats:
    columns = {name.strip().lower(): name for row in rows for name in row}
    if rows and column.lower() not in columns:
        mend = choose_from(column, list(columns.values())) if columns else "give a number"
        raise error_at(scenario, (*field, "height"), f"the file has no column {column!r}; {mend}")
    cells = [row.get(column, row.get(columns[column.lower()])) for row in rows]
    if blank := sum(cell in (None, "") for cell in cells):
        warn_at(scenario, (*field, "height"), f"{blank:,} shapes have none, so they hide nothing")
    return np.array([_metres(cell, column) for cell in cells])


def _metres(cell: Any, column: str) -> float:
    try:
        metres = float(str(cell or 0).strip().removesuffix("m"))
    except ValueError:
        metres = math.nan
    if not 0 <= metres < math.inf:
        raise InputError(f"found {shown(cell)} under {column!r}; give metres above the ground")
    return metres
