"""Handles shapes in degrees that cross the 180th meridian or go round a pole."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Floats
from sidestep.readers.vector.features import Shapes

_SURELY_ACROSS = 350  # a side whose ends are more degrees apart than this goes the short way
_WIDE = 20  # degrees of longitude, over which a parallel strays 4% of its length from straight
_POLAR = 80  # the latitude beyond which a ring may go round the pole


def the_short_way(shapes: Shapes, longitude: float, warn: Callable[[str], None]) -> Shapes:
    """Return single-part shapes whose longitudes continue past 180 where a side crosses it.

    A side from 170 to -170 may be meant to go either way round the earth. It goes the short way if
    that passes the map's `longitude`, and the user is warned in both cases.
    """
    left, _, right, _ = shapely.bounds(shapes).T
    # Longitudes that already continue past 180 are left alone, unless they count from 0 to 360.
    runs_on = (left < -180) | ((right > 180) & (left < 0))
    shapes = shapes.copy()
    for index in np.flatnonzero((right - left > 180) & ~runs_on):
        shape = shapes[index]
        if isinstance(shape, shapely.Polygon):
            outer, *holes = (_ring(r, longitude, warn) for r in shapely.get_rings(shape))
            middle = (outer[:, 0].min() + outer[:, 0].max()) / 2
            holes = [ring - (360 * round((ring[0, 0] - middle) / 360), 0) for ring in holes]
            shapes[index] = shapely.Polygon(outer, holes)
        else:
            points = shapely.get_coordinates(shape)
            if _is_polar(points):
                crossings = _turns(points)
            else:
                crossings = _crossings(points, longitude, warn, seams=len(points) > 2)
            shapes[index] = shapely.LineString(_unwound(points, crossings))
    return shapes


def bends_by_a_pole(points: Floats) -> bool:
    """Return whether any side that is straight in degrees is visibly curved round a pole."""
    spans = np.abs((np.diff(points[:, 0]) + 180) % 360 - 180)
    by_the_pole = (np.abs(points[:, 1]) > _POLAR) & (np.abs(points[:, 1]) < 90)
    return bool(((spans > _WIDE) & by_the_pole[:-1] & by_the_pole[1:]).any())


def _is_polar(points: Floats) -> bool:
    """Return whether points lie near a pole, without touching it or spanning a world map."""
    latitudes, is_whole_turn = np.abs(points[:, 1]), np.abs(np.diff(points[:, 0])) == 360
    return _POLAR < latitudes.min() <= latitudes.max() < 90 and not is_whole_turn.all()


def _turns(points: Floats) -> Floats:
    """Return 1 or -1 for each side whose short way crosses the 180th meridian, and else 0."""
    jumps = np.diff(points[:, 0])
    return np.where(np.abs(jumps) > 180, np.sign(jumps), 0)


def _ring(ring: Geometry, longitude: float, warn: Callable[[str], None]) -> Floats:
    """Return a ring's points with continuous longitudes, closed over any pole that it circles."""
    points = shapely.get_coordinates(ring)
    if _is_polar(points) and _turns(points).sum():
        points, pole = _unwound(points, _turns(points)), math.copysign(90, points[0, 1])
        return np.vstack([points, [(points[-1, 0], pole), (points[0, 0], pole)]])
    crossings = _crossings(points, longitude, warn, seams=False)
    if crossings.sum():
        crossings = _crossings(points, longitude, warn, seams=True)
    return points if crossings.sum() else _unwound(points, crossings)


def _crossings(
    points: Floats, longitude: float, warn: Callable[[str], None], *, seams: bool
) -> Floats:
    """Return 1 or -1 for each side that is taken to cross the 180th meridian, and else 0.

    A side from exactly -180 to 180 counts as crossing only if `seams` is set.
    """
    jumps = np.diff(points[:, 0])
    spans = np.abs(jumps)
    east = np.maximum(points[:-1, 0], points[1:, 0])
    passes_map = (longitude - east) % 360 <= 360 - spans
    is_ambiguous = (spans > 180) & (spans <= _SURELY_ACROSS)
    crosses = (is_ambiguous & passes_map) | ((spans > _SURELY_ACROSS) & (seams | (spans < 360)))
    for side in np.flatnonzero(is_ambiguous & (np.abs(points[1:, 1]) < 90))[:1]:
        route = "across the 180th meridian" if crosses[side] else "the long way round the earth"
        found = f"a side from longitude {points[side, 0]:g} to {points[side + 1, 0]:g}"
        warn(f"{found} is taken {route}; add a point on it to say which way it goes")
    return np.where(crosses, np.sign(jumps), 0)


def _unwound(points: Floats, crossings: Floats) -> Floats:
    """Return the points with 360 degrees added or taken away after each crossing."""
    return np.asarray(points - np.outer(np.append(0, np.cumsum(crossings)), (360, 0)))
