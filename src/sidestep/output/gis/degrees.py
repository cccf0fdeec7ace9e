"""Converts projected shapes to longitude and latitude, minding the poles and the seam at 180°."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely
import shapely.affinity
from shapely import Geometry

from sidestep.model.problem import Floats
from sidestep.readers.vector.features import single_parts

Conversion = Callable[[Floats], Floats]

_LONGEST_SIDE = 1.0
"""A side is split if it spans more degrees of longitude, since near a pole it is a curve."""
_MOST_HALVINGS = 30
_ROUNDING = 1e-9  # of a degree: a tenth of a millimetre


def in_degrees(shape: Geometry, convert: Conversion) -> Geometry:
    """Return a shape in degrees, cut at the seam and closed along a pole that it surrounds.

    Outer rings run anticlockwise. `convert` gives the longitude and latitude of projected points.
    """
    converted = shapely.transform(shape, convert)
    if not np.isfinite(shapely.get_coordinates(converted)).all():
        return shapely.MultiPolygon()  # an area too vast for a flat map
    west, _, east, _ = converted.bounds
    if shapely.get_dimensions(shape) == 0 or not east - west > _LONGEST_SIDE:
        return shapely.orient_polygons(converted)
    parts = shapely.get_parts(shape)
    if shapely.get_dimensions(shape) == 1:
        lines = [line for part in parts for line in _cut_line(_traced(part, convert))]
        return lines[0] if len(lines) == 1 else shapely.MultiLineString(lines)
    areas = []
    for part in parts:
        outer, *holes = (_enclosed(_traced(ring, convert)) for ring in shapely.get_rings(part))
        areas.append(outer.difference(shapely.union_all(holes)))
    return shapely.orient_polygons(_united(areas))


def within_range(points: Floats) -> Floats:
    """Return points with longitudes from -180 to 180. One within rounding of the seam is on it."""
    longitudes = points[..., :1]
    with np.errstate(invalid="ignore"):
        beyond = np.abs(longitudes) > 180 + _ROUNDING
        longitudes = np.where(beyond, (longitudes + 180) % 360 - 180, longitudes)
        on_seam = np.abs(np.abs(longitudes) - 180) <= _ROUNDING
    longitudes = np.where(on_seam, np.copysign(180, longitudes), longitudes)
    return np.concatenate([longitudes, points[..., 1:]], axis=-1)


def _traced(line: Geometry, convert: Conversion) -> Floats:
    """Return a line in degrees, whose longitude runs on past 180 instead of jumping."""
    flat = shapely.get_coordinates(line)
    for _ in range(_MOST_HALVINGS):
        points = convert(flat)
        turns = np.concatenate([[0], np.cumsum(np.round(np.diff(points[:, 0]) / 360))])
        points = points - np.outer(turns, (360, 0))
        long = np.abs(np.diff(points[:, 0])) > _LONGEST_SIDE
        # A side that meets the pole stays wide however short it gets.
        sides = np.flatnonzero(long & (np.hypot(*np.diff(flat, axis=0).T) > 1e-3))
        if not len(sides):
            break
        flat = np.insert(flat, sides + 1, (flat[sides] + flat[sides + 1]) / 2, axis=0)
    return points


def _cut_line(points: Floats) -> Iterator[Geometry]:
    """Yield a line's pieces between seams. A side along the seam stays with the piece before."""
    off_seam = points[(points[:, 0] + 180) % 360 != 0]
    turn = round((off_seam if len(off_seam) else points)[0, 0] / 360)
    piece = [points[0]]
    for point in points[1:]:
        if abs(beyond := point[0] - 360 * turn) > 180:
            last, seam = piece[-1], 360 * turn + math.copysign(180, beyond)
            latitude = last[1] + (point[1] - last[1]) * (seam - last[0]) / (point[0] - last[0])
            crossing = np.array([seam, latitude])
            piece += [crossing] if last[0] != seam else []
            yield shapely.LineString(np.array(piece) - (360 * turn, 0))
            turn, piece = turn + int(math.copysign(1, beyond)), [crossing]
        piece.append(point)
    yield shapely.LineString(np.array(piece) - (360 * turn, 0))


def _enclosed(ring: Floats) -> Geometry:
    """Return the area inside a traced ring, cut at the seam."""
    if abs(winding := ring[-1, 0] - ring[0, 0]) > 180:
        # It goes round a pole. From its nearest point, the way there does not cross it.
        nearest = int(np.abs(ring[:, 1]).argmax())
        ring = np.concatenate([ring[nearest:-1], ring[: nearest + 1] + np.array([winding, 0])])
        pole = math.copysign(90, ring[0, 1])
        ring = np.concatenate([ring, [(ring[-1, 0], pole), (ring[0, 0], pole)]])
    area = shapely.make_valid(shapely.Polygon(ring))
    west, _, east, _ = area.bounds
    pieces = []
    for middle in range(360 * round(west / 360), 360 * round(east / 360) + 1, 360):
        piece = _united([area]).intersection(shapely.box(middle - 180, -90, middle + 180, 90))
        pieces.append(shapely.affinity.translate(piece, -middle))
    return _united(pieces)


def _united(shapes: list[Geometry]) -> Geometry:
    """Return the union of some shapes' areas, snapped so that rounding leaves no gap in it."""
    parts = single_parts(np.array(shapes, object))[0]
    areas = shapely.make_valid(parts[shapely.area(parts) > 0])
    parts = single_parts(np.array([shapely.union_all(areas, grid_size=_ROUNDING)]))[0]
    parts = parts[shapely.area(parts) > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
