"""Names the likely cause when coordinates are not where they should be."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.readers.crs.systems import (
    WGS84,
    Bounds,
    bounds_of,
    convert,
    name_of,
    parse,
    unwrapped,
)

if TYPE_CHECKING:
    from pyproj import CRS

_SWAPPED = "latitude and longitude look swapped; the order is [longitude, latitude]"


def could_be_degrees(points: ArrayLike) -> bool:
    """Return whether all points are possible degrees. Maps of the Pacific go past 180 east."""
    return bool((np.abs(np.reshape(points, (-1, 2))) <= (360.5, 90.5)).all())


def looks_like_degrees(points: Floats) -> bool:
    """Return whether points could be degrees, span under two of them, and are not all round."""
    is_heap = len(points) > 0 and np.ptp(unwrapped(points, points[0, 0]), axis=0).max() < 2
    return bool(is_heap and could_be_degrees(points) and (points % 0.5).any())


def why_impossible(points: Floats, crs: "CRS | None", key: str = "crs") -> str | None:
    """Return the reason why points cannot be coordinates in a system, or None if they can be.

    `key` is the field of the scenario that the user should set to correct it.
    """
    if crs is None or not crs.is_geographic or could_be_degrees(points):
        return None
    if np.abs(points).max() <= 180 and could_be_degrees(points[..., ::-1]):
        return _SWAPPED
    return (
        f"the numbers look like metres or feet, but {name_of(crs)} is in degrees; "
        f"set {key} to the system that they are in"
    )


def why_elsewhere(
    points: Floats, crs: "CRS | None", bounds: Bounds, bounds_crs: "CRS | None"
) -> str | None:
    """Return the common mistake that would explain why points lie outside a box, if any does."""
    if cause := why_impossible(points, crs):
        return cause
    in_degrees = crs is not None and crs.is_geographic
    if meets(points, crs, bounds, bounds_crs):
        return None
    if crs is not None:
        if meets(points[..., ::-1], crs, bounds, bounds_crs):
            return _SWAPPED if in_degrees else "x and y look swapped; the order is [east, north]"
        # They may have been swapped in a file of degrees, before they were converted.
        if meets(convert(points, crs, parse(WGS84))[..., ::-1], parse(WGS84), bounds, bounds_crs):
            return _SWAPPED
    if not in_degrees and could_be_degrees(points) and np.abs(bounds[:2]).max() > 10_000:
        return (
            "the numbers look like degrees, but are read as metres or feet; "
            "set crs to the system that they are in, such as EPSG:4326"
        )
    return None


def meets(points: Floats, crs: "CRS | None", bounds: Bounds, bounds_crs: "CRS | None") -> bool:
    """Return whether the bounding box of some points overlaps a box in another system."""
    points = convert(points, crs, bounds_crs).reshape(-1, 2)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) == 0:
        return False
    if bounds_crs is not None and bounds_crs.is_geographic:
        points = unwrapped(points, (bounds[0] + bounds[2]) / 2)
    left, bottom, right, top = bounds_of(points)
    return left <= bounds[2] and bounds[0] <= right and bottom <= bounds[3] and bounds[1] <= top


def span_text(points: Floats) -> str:
    """Return the bounding box of some points in words.

    >>> span_text(np.array([[0, 5], [2.5, 1]]))
    'x 0 to 2.5, y 1 to 5'
    """
    left, bottom, right, top = bounds_of(points)
    if (left, bottom) == (right, top):
        return f"[{left:.8g}, {bottom:.8g}]"
    return f"x {left:.8g} to {right:.8g}, y {bottom:.8g} to {top:.8g}"
