"""Finds the segments of edges that lie in a sensor's area and in its view."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner, inner_call
from sidestep.world.geometry.edges import Edges, Vector, distance, leg_count, leg_ends, length_of
from sidestep.world.sight.viewshed import (
    HIDDEN,
    MIXED,
    SEEN,
    Viewshed,
    bits_along,
    cell_at,
    ray_is_clear,
)

_TINY = 1e-9  # metres: the length given to an edge between two vertices in one place
_FINE = 3  # pieces to the width of a ring
_FINER_AT_BARRIERS = 8


class SensorArea(NamedTuple):
    """A sensor's area for a kernel: between two radii of the `eye`, and inside any `sides`.

    A segment ends at each of the distances `knots`. It is no longer than `longest`. If it is over
    `shortest`, it is also no longer than `spread` times its distance from the eye. One glimpse by a
    `certain` sensor is too many, so it is given every cell of its viewshed of which it sees a part.
    """

    eye: Vector
    min_radius: float
    radius: float
    sides: Annotated[Floats, 3]
    knots: Floats
    shortest: float
    longest: float
    spread: float
    certain: bool


class Segments(NamedTuple):
    """Segments from the fraction `begins` of an edge to `ends`, each judged by its middle.

    `places` holds the place of each segment's edge among those that were asked about.
    """

    places: Ints
    begins: Floats
    ends: Floats
    middles: Annotated[Floats, 2]


def segments_in(
    area: SensorArea, view: Viewshed, edges: Edges, pixels: Floats, near: Ints, barred: Flags
) -> Segments:
    """Return the segments of the edges `near` that a sensor sees, in order.

    `barred` flags the edges that cross a barrier. `pixels` places all points in the viewshed.
    """
    capacity, count = -1, 3 * len(near)
    crossings = np.empty(len(area.sides) + 2)
    while count > capacity:
        capacity = count
        found = Segments(
            np.empty(capacity, np.int32),
            np.empty(capacity),
            np.empty(capacity),
            np.empty((capacity, 2)),
        )
        count = _find(area, view, edges, pixels, near, barred, crossings, found)
    return Segments._make(column[:count] for column in found)


class _Leg(NamedTuple):
    """A leg that sets out from the offset `start`, `walked` metres into an edge of `length`.

    `bits` says whether all of it is seen, or only some.
    """

    place: int
    start: Vector
    heading: Vector
    walked: float
    length: float
    barred: bool
    view_start: Vector
    view_heading: Vector
    bits: int


@compiled(allocates=False)
def _find(
    area: SensorArea,
    view: Viewshed,
    edges: Edges,
    pixels: Annotated[Floats, 2],
    near: Ints,
    barred: Flags,
    crossings: Floats,
    found: Segments,
) -> int:
    """Fill in the segments and return their number, which may exceed the size of `found`."""
    count = 0
    for place, edge in enumerate(near):
        length, walked = length_of(edges, edge), 0.0
        for number in range(leg_count(edges, edge)):
            tail, head = leg_ends(edges, edge, number)
            run = distance(edges.points, tail, head)
            x, y = edges.points[tail, 0], edges.points[tail, 1]
            heading = (edges.points[head, 0] - x) / run, (edges.points[head, 1] - y) / run
            if length == 0 and number == 0:
                run, heading = _TINY, (1.0, 0.0)
            start = x - area.eye[0], y - area.eye[1]
            enters, leaves = _chord(start, heading, area.radius)
            enters, leaves = max(enters, 0.0), min(leaves, run)
            crossed = _cross_sides(area, start, heading, crossings) if enters < leaves else 0
            if crossed and crossings[0] < leaves and enters < crossings[crossed - 1]:
                here, there = _in_viewshed(view, pixels, tail), _in_viewshed(view, pixels, head)
                leg = _Leg(
                    place=place,
                    start=start,
                    heading=heading,
                    walked=walked,
                    length=max(length, _TINY),
                    barred=barred[place],
                    view_start=here,
                    view_heading=((there[0] - here[0]) / run, (there[1] - here[1]) / run),
                    bits=bits_along(view, here, there),
                )
                blinded, cleared = _chord(start, heading, area.min_radius)
                # Each span between two sides is taken before the blind disc, and then beyond it.
                for i in range(0 if leg.bits == HIDDEN else crossed):
                    first, last = max(enters, crossings[i & ~1]), min(leaves, crossings[i | 1])
                    if blinded < cleared:
                        first, last = (
                            (max(first, cleared), last) if i & 1 else (first, min(last, blinded))
                        )
                    if blinded < cleared or i & 1:
                        count = _divide(area, view, leg, first, last, count, found)
            walked += run
    return count


@inner
def _in_viewshed(view: Viewshed, pixels: Floats, point: int) -> Vector:
    x, y, turn = pixels[point, 0] - view.eye[0], pixels[point, 1] - view.eye[1], view.to_metres
    return turn[0, 0] * x + turn[0, 1] * y, turn[1, 0] * x + turn[1, 1] * y


@inner
def _chord(start: Vector, heading: Vector, radius: float) -> tuple[float, float]:
    """Return how far along a line it enters and leaves a circle about the eye, or 1 and -1."""
    nearest = -(start[0] * heading[0] + start[1] * heading[1])
    square = radius**2 - (start[0] * heading[1] - start[1] * heading[0]) ** 2
    return (nearest - math.sqrt(square), nearest + math.sqrt(square)) if square > 0 else (1.0, -1.0)


@inner
def _cross_sides(area: SensorArea, start: Vector, heading: Vector, crossings: Floats) -> int:
    """List where a leg's whole line crosses the sides, in order. It is inside between each pair."""
    if len(area.sides) == 0:
        crossings[0], crossings[1] = -math.inf, math.inf
        return 2
    count, (east, north) = 0, heading
    for side in range(len(area.sides)):
        x0, y0 = area.sides[side, 0, 0] - start[0], area.sides[side, 0, 1] - start[1]
        x1, y1 = area.sides[side, 1, 0] - start[0], area.sides[side, 1, 1] - start[1]
        left0, left1 = east * y0 - north * x0, east * y1 - north * x1
        if (left0 > 0) != (left1 > 0):
            fraction = left0 / (left0 - left1)
            along, place = (
                east * (x0 + fraction * (x1 - x0)) + north * (y0 + fraction * (y1 - y0)),
                count,
            )
            while place and crossings[place - 1] > along:
                crossings[place] = crossings[place - 1]
                place -= 1
            crossings[place] = along
            count += 1
    return count


@inner
def _divide(
    area: SensorArea,
    view: Viewshed,
    leg: _Leg,
    first: float,
    last: float,
    count: int,
    found: Segments,
) -> int:
    """Cut part of a leg into segments over which the chance of being seen hardly changes."""
    while first < last:
        x, y = leg.start[0] + first * leg.heading[0], leg.start[1] + first * leg.heading[1]
        away = math.sqrt(x * x + y * y)
        most = min(max(area.spread * away, area.shortest), area.longest)
        if leg.barred:  # an agent stands long on one point of such an edge
            most /= _FINER_AT_BARRIERS
        end = first + (last - first) / max(np.ceil((last - first) / most), 1.0)
        end = _before_knots(area, leg, away, first, end)
        if end <= first or last - end < _TINY:
            end = last
        count = _keep_seen(area, view, leg, first, end, count, found)
        first = end
    return count


@inner
def _before_knots(area: SensorArea, leg: _Leg, away: float, first: float, end: float) -> float:
    low, high = 0, len(area.knots)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if area.knots[middle] < away else (low, middle)
    for knot in range(max(low - 2, 0), min(low + 2, len(area.knots))):
        enters, leaves = _chord(leg.start, leg.heading, area.knots[knot])
        for crossing in (enters, leaves):
            if enters < leaves and first + 1e-6 < crossing < end:
                end = crossing
    return end


@inner
def _keep_seen(
    area: SensorArea,
    view: Viewshed,
    leg: _Leg,
    first: float,
    last: float,
    count: int,
    found: Segments,
) -> int:
    """Record the parts of a segment that are in view. A piece is seen if either of its ends is."""
    pieces = _FINE * (int((last - first) / view.ring_width) + 1)
    size, begun, piece, stride = (last - first) / pieces, -1, 0, pieces
    here = there = leg.bits
    is_on_a_grid, seen_here = leg.bits == MIXED and view.cells.size > 0, True
    if is_on_a_grid:
        here = there = cell_at(view, *_viewed(leg, first))
        seen_here = _is_seen(area, view, leg, first, here)
    while piece <= pieces:
        if piece == pieces:
            seen, stride = False, 1
        elif is_on_a_grid:
            stride = 1
            if piece % _FINE == 0:
                there = cell_at(view, *_viewed(leg, first + (piece + _FINE) * size))
                stride = _FINE if here == there != MIXED else 1
            cell = there if (piece + stride) % _FINE == 0 else MIXED
            seen_there = _is_seen(area, view, leg, first + (piece + stride) * size, cell)
            seen, seen_here, here = seen_here or seen_there, seen_there, cell
        elif leg.bits == MIXED:
            most = min(2 * stride, pieces - piece)
            seen, stride = _alike_from(view, leg, first + piece * size, size, most)
        else:
            seen = True
        if seen and begun < 0:
            begun = piece
        elif begun >= 0 and not seen:
            ends = last if piece == pieces else first + piece * size
            if count < len(found.places):
                _record(area, leg, first + begun * size, ends, count, found)
            count, begun = count + 1, -1
        piece += stride
    return count


@inner_call
def _alike_from(
    view: Viewshed, leg: _Leg, along: float, size: float, most: int
) -> tuple[bool, int]:
    """Return whether the next piece on level ground is seen, and how many are surely like it."""
    here, pieces = _viewed(leg, along), most
    while pieces:
        bits = bits_along(view, here, _viewed(leg, along + pieces * size))
        if bits != MIXED:
            return bits == SEEN, pieces
        pieces //= 2
    return ray_is_clear(view, *here) or ray_is_clear(view, *_viewed(leg, along + size)), 1


@inner
def _viewed(leg: _Leg, along: float) -> Vector:
    (x, y), (east, north) = leg.view_start, leg.view_heading
    return x + along * east, y + along * north


@inner
def _is_seen(area: SensorArea, view: Viewshed, leg: _Leg, along: float, cell: int) -> bool:
    if cell == MIXED and not area.certain:
        return ray_is_clear(view, *_viewed(leg, along))
    return cell != HIDDEN


@inner
def _record(
    area: SensorArea, leg: _Leg, begins: float, ends: float, place: int, found: Segments
) -> None:
    found.places[place] = leg.place
    found.begins[place] = (leg.walked + begins) / leg.length
    found.ends[place] = (leg.walked + ends) / leg.length
    for axis in range(2):
        offset = leg.start[axis] + (begins + ends) / 2 * leg.heading[axis]
        found.middles[place, axis] = area.eye[axis] + offset
