"""Makes shapes from any CRS valid, and converts them to a world's projected CRS."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from sidestep.readers.crs import systems
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.readers.vector.globe import the_short_way
from sidestep.support.errors import InputError, Text
from sidestep.world.geometry.basemap import Basemap

if TYPE_CHECKING:
    from pyproj import CRS

Warn = Callable[[Text], None]

_LONGEST_SIDE = 0.5  # degrees; by a pole, a longer one is far from straight on the ground


def laid_out(
    basemap: Basemap, shapes: Shapes, crs: "CRS | None", boundary: float | None, warn: Warn
) -> tuple[Shapes, NDArray[np.intp]]:
    """Return valid shapes in the projected CRS, and the index that each had before.

    If `boundary` is given, only what lies within about that distance of the map is kept. What is
    far away would only cost time, and may have no place in the projected CRS.
    """
    shapes, owners = unwound(basemap, shapes, crs, warn), np.arange(len(shapes))
    if boundary is None:
        return repaired(shapes, warn), owners
    window = _window(basemap, boundary, crs)
    owners = np.flatnonzero(shapely.intersects(window, shapely.envelope(shapes)))
    shapes = repaired(shapes[owners], warn)
    if crs is not basemap.frame.projected_crs or basemap.raster:
        beyond = ~shapely.covers(window, shapes)
        shapes[beyond] = shapely.intersection(shapes[beyond], window)
    if crs is not basemap.frame.projected_crs:
        shapes, parts = single_parts(shapes)
        shapes, owners = converted(basemap, shapes, crs, window.length / 4_000), owners[parts]
    return shapes, owners


def unwound(basemap: Basemap, shapes: Shapes, crs: "CRS | None", warn: Warn) -> Shapes:
    """Return shapes in degrees with their longitudes shifted to lie nearest to the map."""
    if crs is None or not crs.is_geographic:
        return shapes
    middle = np.reshape(basemap.extent, (2, 2)).mean(axis=0)
    return the_short_way(shapes, systems.convert(middle, basemap.frame.projected_crs, crs)[0], warn)


def repaired(shapes: Shapes, warn: Warn) -> Shapes:
    """Return the shapes made valid, and warn of any polygon that was not."""
    faulty = ~shapely.is_valid(shapes)
    if count := int((shapely.get_dimensions(shapes[faulty]) == 2).sum()):
        which = "a polygon that touches" if count == 1 else f"{count:,} polygons, as each touches"
        warn(f"repaired {which} or crosses itself")
    return _valid(shapes.copy(), faulty)


def converted(basemap: Basemap, shapes: Shapes, crs: "CRS | None", step: float) -> Shapes:
    """Return shapes in the projected CRS. Their sides will bend, so are first cut to `step`."""
    in_degrees = crs is not None and crs.is_geographic
    shapes = shapely.segmentize(shapes, min(step, _LONGEST_SIDE) if in_degrees else step)
    shapes = shapely.transform(
        shapes, lambda xy: systems.convert(xy, crs, basemap.frame.projected_crs)
    )
    if not (in_degrees and basemap.pole):
        return shapes
    # A cap on a pole has a seam, whose two sides now lie on each other.
    return _valid(shapes, np.isfinite(shapely.length(shapes)) & ~shapely.is_valid(shapes))


def _valid(shapes: Shapes, faulty: Any) -> Shapes:
    shapes[faulty] = shapely.make_valid(shapes[faulty], method="structure")
    return shapes


def _window(basemap: Basemap, boundary: float, crs: "CRS | None") -> Geometry:
    """Return a box in another CRS that holds the map and some distance round it."""
    points = systems.convert(
        systems.boundary(systems.grown(basemap.extent, boundary)), basemap.frame.projected_crs, crs
    )
    if not np.isfinite(points).all():
        raise InputError("lies wholly off the map, which has no place in its system; check its crs")
    left, bottom, right, top = systems.bounds_of(points)
    if crs is None or not crs.is_geographic:
        window = shapely.box(left, bottom, right, top)
    elif np.ptp(longitudes := systems.unwrapped(points, points[0, 0])[:, 0]) > 180:
        window = shapely.box(-720, bottom, 720, 90) if top > 0 else shapely.box(-720, -90, 720, top)
    else:
        turns = np.array([-360, 0, 360])
        boxes = shapely.box(longitudes.min() + turns, bottom, longitudes.max() + turns, top)
        window = shapely.union_all(boxes)
    shapely.prepare(window)
    return window
