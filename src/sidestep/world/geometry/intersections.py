"""Where links meet the straight segments of walls, zones and cables."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.readers.crs.systems import Bounds
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.edges import Links, Vector, leg_count, leg_ends, length_of

NUDGE = 1e-5
"""The share of a spacing by which points may be moved without making a new index."""


class Meetings(NamedTuple):
    """A link touches a segment from share `enters` to `leaves`: one point, unless it runs along it.

    `crosses` says that the segment's ends lie on either side of the link. An end that is on the
    link counts for one fixed side, so that one passage through a corner is one crossing.
    """

    links: Ints
    segments: Ints
    enters: Floats
    leaves: Floats
    crosses: Flags


class LinkIndex:
    """Finds the links near a shape. They are filed in blocks, since a mesh has millions."""

    def __init__(self, links: Links, spacing: float, block: int) -> None:
        self.links, self._block = links, block
        self.tolerance = TOLERANCE * spacing + 4 * math.ulp(np.abs(links.points).max())
        boxes = np.empty((-(-len(links.tails) // block), 4))
        _box_blocks(links, block, 2 * NUDGE * spacing + self.tolerance, boxes)
        self._tree = shapely.STRtree(shapely.box(*boxes.T))

    def near(self, bounds: Bounds) -> Ints:
        """Every link that enters a box and some that pass close by, in rising order."""
        blocks = np.sort(self._tree.query(shapely.box(*bounds))).astype(np.int32)
        links = (blocks[:, None] * self._block + np.arange(self._block, dtype=np.int32)).ravel()
        return np.asarray(links[: np.searchsorted(links, len(self.links.tails))], np.int32)

    def meetings(self, segments: Floats, points: Floats | None = None) -> Meetings:
        """In order along each link. `points` are the links' own, some of them nudged."""
        links = self.links if points is None else self.links._replace(points=points)
        shapes = shapely.linestrings(segments)
        dots = (segments[:, 0] == segments[:, 1]).all(axis=1)
        shapes[dots] = shapely.points(segments[dots, 0])
        pairs = np.ascontiguousarray(self._tree.query(shapes, predicate="intersects").T)
        room, count = -1, 4 * len(pairs)
        while count > room:
            room = count
            found = Meetings(
                links=np.empty(room, np.int32),
                segments=np.empty(room, np.int32),
                enters=np.empty(room),
                leaves=np.empty(room),
                crosses=np.empty(room, np.bool_),
            )
            count = _meet(links, self._block, segments, pairs, self.tolerance, found)
        order = np.lexsort((found.enters[:count], found.links[:count]))
        return Meetings._make(column[order] for column in found)


@compiled(allocates=False)
def _box_blocks(links: Links, block: int, rim: float, boxes: Floats) -> None:
    for number in range(len(boxes)):
        left = bottom = math.inf
        right = top = -math.inf
        for link in range(number * block, min((number + 1) * block, len(links.tails))):
            for leg in range(leg_count(links, link)):
                for point in leg_ends(links, link, leg):
                    x, y = links.points[point, 0], links.points[point, 1]
                    left, right = min(left, x), max(right, x)
                    bottom, top = min(bottom, y), max(top, y)
        boxes[number, 0], boxes[number, 1] = left - rim, bottom - rim
        boxes[number, 2], boxes[number, 3] = right + rim, top + rim


@compiled(allocates=False)
def _meet(
    links: Links, block: int, segments: Floats, pairs: Ints, tolerance: float, found: Meetings
) -> int:
    """Returns how many meetings there are, which may be more than `found` has room for."""
    count = 0
    for pair in range(len(pairs)):
        segment, first = pairs[pair, 0], pairs[pair, 1] * block
        a = segments[segment, 0, 0], segments[segment, 0, 1]
        b = segments[segment, 1, 0], segments[segment, 1, 1]
        for link in range(first, min(first + block, len(links.tails))):
            walked = 0.0
            for leg in range(leg_count(links, link)):
                here, there = leg_ends(links, link, leg)
                p = links.points[here, 0], links.points[here, 1]
                q = links.points[there, 0], links.points[there, 1]
                run = math.sqrt((q[0] - p[0]) ** 2 + (q[1] - p[1]) ** 2)
                enters, leaves = _contact(p, q, a, b, tolerance)
                if enters <= leaves and count < len(found.links):
                    length = length_of(links, link)
                    found.links[count], found.segments[count] = link, segment
                    found.enters[count] = (walked + enters * run) / length if length else 0.0
                    found.leaves[count] = (walked + leaves * run) / length if length else 1.0
                    found.crosses[count] = (_area(p, q, a) > 0) != (_area(p, q, b) > 0)
                count += enters <= leaves
                walked += run
    return count


@inner
def _contact(p: Vector, q: Vector, a: Vector, b: Vector, tolerance: float) -> tuple[float, float]:
    """The first and last share of the way from p to q that is on a to b; out of order if none."""
    enters, leaves = 2.0, -1.0
    for axis in range(2):
        if min(p[axis], q[axis]) > max(a[axis], b[axis]) + tolerance:
            return enters, leaves
        if max(p[axis], q[axis]) < min(a[axis], b[axis]) - tolerance:
            return enters, leaves
    if _foot(p, a, b, tolerance) >= 0:
        enters = leaves = 0.0
    if _foot(q, a, b, tolerance) >= 0:
        enters, leaves = min(enters, 1.0), 1.0
    for end in (a, b):
        share = _foot(end, p, q, tolerance)
        if share >= 0:
            enters, leaves = min(enters, share), max(leaves, share)
    before, after = _area(a, b, p), _area(a, b, q)
    if enters > leaves and before * after < 0 and _area(p, q, a) * _area(p, q, b) < 0:
        share = before / (before - after)
        # Segments that lie in one line, but apart, have areas that are only rounding noise.
        point = p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])
        if _foot(point, a, b, 1_000 * tolerance) >= 0:
            enters = leaves = share
    return enters, leaves


@inner
def _foot(point: Vector, a: Vector, b: Vector, tolerance: float) -> float:
    """The share of the way from a to b at which a point lies, or -1 if it is off that segment."""
    x, y, dx, dy = point[0] - a[0], point[1] - a[1], b[0] - a[0], b[1] - a[1]
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return share if (x - share * dx) ** 2 + (y - share * dy) ** 2 <= tolerance**2 else -1.0


@inner
def _area(a: Vector, b: Vector, point: Vector) -> float:
    """Above 0 if a point lies to the left of the line from a to b."""
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
