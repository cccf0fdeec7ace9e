"""The stretches of links that lie in a sensor's area and in its view."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.edges import Edges, Vector, distance, leg_count, leg_ends, length_of
from sidestep.world.sight.viewshed import HIDDEN, SEEN, Viewshed, cell_at, ray_is_clear

_TINY = 1e-9  # metres: the length given to a link between two vertices in one place
_FINE = 3  # pieces to the width of a ring
_FINER_AT_BARRIERS = 8


class Field(NamedTuple):
    """A sensor's area: within `radius` of the `eye`, and inside the `sides`, if there are any.

    A stretch ends at each of the distances `knots`. It is no longer than `longest`, nor, if it is
    over `shortest`, than `spread` times its distance from the eye. One glimpse by a `certain`
    sensor is too many, so it is given every cell of its viewshed of which it sees a part.
    """

    eye: Vector
    radius: float
    sides: Floats
    knots: Floats
    shortest: float
    longest: float
    spread: float
    certain: bool


class Segments(NamedTuple):
    """From the share `begins` of a link to `ends`, in order. Each is judged by its middle."""

    edges: Ints
    begins: Floats
    ends: Floats
    middles: Floats


def segments_in(
    field: Field, view: Viewshed, edges: Edges, spots: Floats, near: Ints, barred: Flags
) -> Segments:
    """Of the links `near`, which may be `barred`. `spots` place all points in the viewshed."""
    room, count = -1, 2 * len(near)
    crossings = np.empty(len(field.sides) + 2)
    while count > room:
        room = count
        found = Segments(
            np.empty(room, np.int32), np.empty(room), np.empty(room), np.empty((room, 2))
        )
        count = _find(field, view, edges, spots, near, barred, crossings, found)
    return Segments._make(column[:count] for column in found)


class _Leg(NamedTuple):
    """It sets out from `start`, as seen from the eye, `walked` metres into a link of `length`."""

    edge: int
    start: Vector
    heading: Vector
    walked: float
    length: float
    barred: bool
    view_start: Vector
    view_heading: Vector


@compiled(allocates=False)
def _find(
    field: Field,
    view: Viewshed,
    edges: Edges,
    spots: Floats,
    near: Ints,
    barred: Flags,
    crossings: Floats,
    found: Segments,
) -> int:
    """Returns how many stretches there are, which may be more than `found` has room for."""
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
            start = x - field.eye[0], y - field.eye[1]
            enters, leaves = _chord(start, heading, field.radius)
            if max(enters, 0.0) < min(leaves, run):
                here, there = _in_viewshed(view, spots, tail), _in_viewshed(view, spots, head)
                leg = _Leg(
                    edge=edge,
                    start=start,
                    heading=heading,
                    walked=walked,
                    length=max(length, _TINY),
                    barred=barred[place],
                    view_start=here,
                    view_heading=((there[0] - here[0]) / run, (there[1] - here[1]) / run),
                )
                for i in range(0, _cross_sides(field, leg, crossings), 2):
                    first, last = max(enters, crossings[i], 0.0), min(leaves, crossings[i + 1], run)
                    count = _divide(field, view, leg, first, last, count, found)
            walked += run
    return count


@inner
def _in_viewshed(view: Viewshed, spots: Floats, point: int) -> Vector:
    x, y, turn = spots[point, 0] - view.eye[0], spots[point, 1] - view.eye[1], view.to_metres
    return turn[0, 0] * x + turn[0, 1] * y, turn[1, 0] * x + turn[1, 1] * y


@inner
def _chord(start: Vector, heading: Vector, radius: float) -> tuple[float, float]:
    """How far along a line it enters and leaves a circle about the eye; out of order if never."""
    nearest = -(start[0] * heading[0] + start[1] * heading[1])
    square = radius**2 - (start[0] * heading[1] - start[1] * heading[0]) ** 2
    return (nearest - math.sqrt(square), nearest + math.sqrt(square)) if square > 0 else (1.0, -1.0)


@inner
def _cross_sides(field: Field, leg: _Leg, crossings: Floats) -> int:
    """Where a leg's whole line crosses the sides, in order: it is inside between each pair."""
    if len(field.sides) == 0:
        crossings[0], crossings[1] = -math.inf, math.inf
        return 2
    count, (east, north) = 0, leg.heading
    for side in range(len(field.sides)):
        x0, y0 = field.sides[side, 0, 0] - leg.start[0], field.sides[side, 0, 1] - leg.start[1]
        x1, y1 = field.sides[side, 1, 0] - leg.start[0], field.sides[side, 1, 1] - leg.start[1]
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
    field: Field, view: Viewshed, leg: _Leg, first: float, last: float, count: int, found: Segments
) -> int:
    """Cut part of a leg into stretches over which the chance of being seen hardly changes."""
    while first < last:
        x, y = leg.start[0] + first * leg.heading[0], leg.start[1] + first * leg.heading[1]
        away = math.sqrt(x * x + y * y)
        most = min(max(field.spread * away, field.shortest), field.longest)
        if leg.barred:  # an agent stands long on one point of such a link
            most /= _FINER_AT_BARRIERS
        end = first + (last - first) / max(np.ceil((last - first) / most), 1.0)
        end = _before_knots(field, leg, away, first, end)
        if end <= first or last - end < _TINY:
            end = last
        count = _keep_seen(field, view, leg, first, end, count, found)
        first = end
    return count


@inner
def _before_knots(field: Field, leg: _Leg, away: float, first: float, end: float) -> float:
    low, high = 0, len(field.knots)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if field.knots[middle] < away else (low, middle)
    for knot in range(max(low - 2, 0), min(low + 2, len(field.knots))):
        enters, leaves = _chord(leg.start, leg.heading, field.knots[knot])
        for crossing in (enters, leaves):
            if enters < leaves and first + 1e-6 < crossing < end:
                end = crossing
    return end


@inner
def _keep_seen(
    field: Field, view: Viewshed, leg: _Leg, first: float, last: float, count: int, found: Segments
) -> int:
    """A piece is seen if either of its ends is. Pieces are short only at the edge of a shadow."""
    pieces = _FINE * (int((last - first) / view.ring_width) + 1)
    size, begun, piece = (last - first) / pieces, -1, 0
    here = there = cell_at(view, *_viewed(leg, first))
    seen_here = _is_seen(field, view, leg, first, here)
    while piece <= pieces:
        seen, stride = False, 1
        if piece < pieces:
            if piece % _FINE == 0:
                there = cell_at(view, *_viewed(leg, first + (piece + _FINE) * size))
                stride = _FINE if here == there != SEEN | HIDDEN else 1
            cell = there if (piece + stride) % _FINE == 0 else SEEN | HIDDEN
            seen_there = _is_seen(field, view, leg, first + (piece + stride) * size, cell)
            seen, seen_here, here = seen_here or seen_there, seen_there, cell
        if seen and begun < 0:
            begun = piece
        elif begun >= 0 and not seen:
            ends = last if piece == pieces else first + piece * size
            if count < len(found.edges):
                _record(field, leg, first + begun * size, ends, count, found)
            count, begun = count + 1, -1
        piece += stride
    return count


@inner
def _viewed(leg: _Leg, along: float) -> Vector:
    (x, y), (east, north) = leg.view_start, leg.view_heading
    return x + along * east, y + along * north


@inner
def _is_seen(field: Field, view: Viewshed, leg: _Leg, along: float, cell: int) -> bool:
    if cell == SEEN | HIDDEN and not field.certain:
        return ray_is_clear(view, *_viewed(leg, along))
    return cell != HIDDEN


@inner
def _record(
    field: Field, leg: _Leg, begins: float, ends: float, place: int, found: Segments
) -> None:
    found.edges[place] = leg.edge
    found.begins[place] = (leg.walked + begins) / leg.length
    found.ends[place] = (leg.walked + ends) / leg.length
    for axis in range(2):
        offset = leg.start[axis] + (begins + ends) / 2 * leg.heading[axis]
        found.middles[place, axis] = field.eye[axis] + offset
