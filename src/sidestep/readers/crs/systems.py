"""Parses coordinate systems, converts points between them, and measures their distortion.

Points are arrays whose last axis is x, y. East comes first, also in degrees.
"""

import functools
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.readers import extra
from sidestep.support.errors import Fault, InputError, mention, shown

if TYPE_CHECKING:
    from pyproj import CRS

Bounds = tuple[float, float, float, float]
"""A box, as its left, bottom, right and top."""

WGS84 = "EPSG:4326"

_NAMES_OF_WGS84 = re.compile(
    r"(?i)(urn:.*:|https?://.*/|OGC:|\+init=)?(CRS:?84h?|WGS ?84|EPSG([:/][\d.]*)?[:/](4326|4979))"
)
_SCALE_TOLERANCE = 1e-3  # the greatest scale error of UTM within its zones
_FARTHEST = 3e6  # metres from the middle of a map, where lengths are 11% out


@functools.lru_cache(maxsize=64)
def parse(text: str) -> "CRS":
    """Return the coordinate system of an EPSG code, WKT or a PROJ string. It must suit a map."""
    pyproj = extra("pyproj", "a coordinate system")
    try:
        crs: CRS = pyproj.CRS.from_user_input(text)
    except (pyproj.exceptions.CRSError, ValueError):
        hint = "give a code such as EPSG:32632, or EPSG:4326 for [lon, lat]"
        raise InputError(f"there is no coordinate system {shown(text)}; {hint}") from None
    if not (crs.is_geographic or crs.is_projected):
        hint = "give a projected or geographic one"
        raise InputError(f"{shown(text)} is not a coordinate system for maps; {hint}")
    return crs


def standard_name(text: str | None) -> str | None:
    """Return `WGS84` for any of the names of that system in degrees, and other text as it is.

    >>> standard_name("urn:ogc:def:crs:OGC:1.3:CRS84"), standard_name("epsg:4326")
    ('EPSG:4326', 'EPSG:4326')
    """
    return WGS84 if text and _NAMES_OF_WGS84.fullmatch(text.strip()) else text


def name_of(crs: "CRS") -> str:
    """Return a system's code, such as EPSG:32632, or its name if it has no code."""
    authority = crs.to_authority(min_confidence=90)
    return ":".join(authority) if authority else crs.name


def convert(points: ArrayLike, source: "CRS | None", target: "CRS | None") -> Floats:
    """Return points in another system. Those that have no place in it become infinite.

    The points are returned unchanged if either system is None.
    """
    points = np.asarray(points, np.float64)
    if source is None or target is None or source is target or points.size == 0:
        return points
    x, y = points.reshape(-1, 2).T
    if len(x) == 1:  # pyproj would turn arrays of one number into scalars, with a warning
        x, y = x[0], y[0]
    return np.column_stack(_transformer(source, target).transform(x, y)).reshape(points.shape)


@functools.lru_cache(maxsize=64)
def _transformer(source: "CRS", target: "CRS") -> Any:
    import pyproj

    # PROJ could otherwise download the grids that a CRS names.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        return pyproj.Transformer.from_crs(source.to_2d(), target.to_2d(), always_xy=True)
    except pyproj.exceptions.ProjError:
        pair = f"from {name_of(source)} to {name_of(target)}"
        raise InputError(f"no conversion is known {pair}; use systems with EPSG codes") from None


def boundary(bounds: Bounds) -> Floats:
    """Return points round a box, enough to follow its sides where another system bends them."""
    left, bottom, right, top = bounds
    corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    sides = np.linspace(corners[:-1], corners[1:], 64, endpoint=False, axis=1)
    return np.reshape(sides, (-1, 2))


def bounds_of(points: Floats) -> Bounds:
    """Return the bounding box of an (n, 2) array of points."""
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return left, bottom, right, top


def grown(bounds: Bounds, distance: float) -> Bounds:
    """Return a box that is larger by `distance` on every side."""
    left, bottom, right, top = bounds
    return left - distance, bottom - distance, right + distance, top + distance


def holds(bounds: Bounds, point: tuple[float, float]) -> bool:
    """Return whether a point lies in a box or on its boundary."""
    left, bottom, right, top = bounds
    return left <= point[0] <= right and bottom <= point[1] <= top


def unwrapped(points: Floats, longitude: float) -> Floats:
    """Return points in degrees, with each longitude within 180 degrees of the given one."""
    with np.errstate(invalid="ignore"):
        turns = np.round((points[..., :1] - longitude) / 360)
        return np.asarray(points - turns * (360, 0))


def projected_system(user_crs: "CRS", points: Floats) -> "CRS":
    """Return a projected CRS whose unit is a ground metre around some points.

    This is the user CRS itself if it is accurate enough. Otherwise it is a transverse Mercator
    through the middle of the points. That shares the datum of the user CRS, so that positions
    convert back exactly as they were given.
    """
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import TransverseMercatorConversion

    if user_crs.is_projected and scale_error(user_crs, points) <= _SCALE_TOLERANCE:
        return user_crs
    whole = unwrapped(points, points[0, 0]) if user_crs.is_geographic else points
    centre = degrees(np.reshape(bounds_of(whole), (2, 2)).mean(axis=0), user_crs)
    places = degrees(points, user_crs).T.tolist()
    _, _, metres = _ellipsoid(user_crs).inv(*([c] * len(points) for c in centre), *places)
    if not np.max(metres) <= _FARTHEST:
        hint = ("set ", mention("mesh", "bounds"), " round a part of it")
        raise InputError(Fault("the map is too large to lay flat", hint=hint))
    middle = TransverseMercatorConversion(centre[1], centre[0])
    local = ProjectedCRS(middle, "local transverse Mercator", geodetic_crs=_globe(user_crs))
    return parse(local.to_wkt())


def scale_error(crs: "CRS", points: Floats) -> float:
    """Return the greatest fraction by which a system's unit differs from a ground metre.

    It is measured at the given points, and is infinite for a mirrored system.
    """
    east, east_metres = _step(crs, points, (1, 0))
    north, north_metres = _step(crs, points, (0, 1))
    diagonal_metres = _step(crs, points, (math.sqrt(0.5), math.sqrt(0.5)))[1]
    error = float(np.abs(np.array([east_metres, north_metres, diagonal_metres]) - 1).max())
    return error if ((east - north) % 360 < 180).all() and math.isfinite(error) else math.inf


def grid_north(crs: "CRS", point: ArrayLike) -> float:
    """Return the true bearing of a projected system's y axis at a point, in degrees."""
    return float(_step(crs, np.array([point, point]), (0, 1))[0][0])


def _step(crs: "CRS", points: Floats, offset: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the true bearing and the ground length of a small step from each point."""
    here, there = degrees(np.array([points, points + offset]), crs)
    bearings, _, metres = _ellipsoid(crs).inv(*here.T, *there.T)
    return bearings, metres


def degrees(points: Floats, crs: "CRS") -> Floats:
    """Return the longitude and latitude of points, on their system's own datum."""
    globe = _globe(crs)
    return convert(points, crs, globe) * math.degrees(globe.axis_info[0].unit_conversion_factor)


@functools.lru_cache(maxsize=64)
def _globe(crs: "CRS") -> "CRS":
    assert crs.geodetic_crs
    return crs.geodetic_crs.to_2d()


@functools.lru_cache(maxsize=64)
def _ellipsoid(crs: "CRS") -> Any:
    return crs.get_geod()
