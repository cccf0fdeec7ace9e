"""Finds where edges intersect the straight segments of walls, zones and cables."""

import math
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from sidestep.model.problem import TOLERANCE, Floats, Indices, Ints
from sidestep.readers.crs.systems import Bounds
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.edges import Edges, Vector, leg_count, leg_ends, length_of

_SLANTING = 8  # in the shorter sides of a block
_FEW_BLOCKS = 50_000  # to test them all is quicker than to build and ask a tree


def tolerance_of(bounds: Bounds, spacing: float) -> float:
    """Return the distance within which two things on a map touch, allowing for rounding."""
    return TOLERANCE * spacing + 4 * math.ulp(max(map(abs, bounds)))


class Intersections(NamedTuple):
    """The places at which edges touch segments, from the fraction `enters` to `leaves` of the edge.

    The two are equal unless the edge runs along the segment.
    """

    edges: Ints
    segments: Ints
    enters: Floats
    leaves: Floats


class EdgeIndex:
    """Finds the edges near a shape. They are indexed in blocks, since a mesh has millions."""

    def __init__(self, edges: Edges, tolerance: float, block: int) -> None:
        self.edges, self.tolerance, self._block = edges, tolerance, block
        boxes = np.empty((-(-len(edges.tails) // block), 4))
        _box_blocks(edges, block, 2 * tolerance, boxes)
        self._boxes = np.ascontiguousarray(boxes.T)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.box(*self._boxes))

    @cached_property
    def _typical_side(self) -> float:
        sides = (self._boxes[2:] - self._boxes[:2]).min(axis=0)
        return float(np.median(sides)) if len(sides) else 0.0

    def near(self, bounds: Bounds) -> Ints:
        """Return every edge that enters a box, and some that pass close by, in rising order."""
        if self._boxes.shape[1] > _FEW_BLOCKS:
            return self._in_blocks(np.sort(self._tree.query(shapely.box(*bounds))))
        left, bottom, right, top = self._boxes
        meets = (
            (left <= bounds[2]) & (bottom <= bounds[3]) & (right >= bounds[0]) & (top >= bounds[1])
        )
        return self._in_blocks(np.flatnonzero(meets))

    def near_segments(self, segments: Floats, distance: float) -> Ints:
        """Return every edge within a distance of any segment, and some others, in rising order."""
        return self._in_blocks(np.unique(self._pairs(segments, distance)[:, 1]))

    def _pairs(self, segments: Floats, distance: float) -> NDArray[np.int64]:
        """Return each segment beside each block that it may come within a distance of."""
        corners = np.sort(segments, axis=1) + np.array([[-distance], [distance]])
        # A box stands in well for a segment, unless that is both long and slanting.
        is_slanting = np.ptp(segments, axis=1).min(axis=1) > _SLANTING * self._typical_side
        boxed, slanting = np.flatnonzero(~is_slanting), np.flatnonzero(is_slanting)
        pairs = self._tree.query(shapely.linestrings(corners[boxed]))
        more = self._tree.query(
            shapely.linestrings(segments[slanting]), "dwithin", distance + self.tolerance
        )
        pairs[0], more[0] = boxed[pairs[0]], slanting[more[0]]
        return np.ascontiguousarray(np.hstack([pairs, more]).T)

    def _in_blocks(self, blocks: Indices) -> Ints:
        blocks = blocks.astype(np.int32)
        edges = (blocks[:, None] * self._block + np.arange(self._block, dtype=np.int32)).ravel()
        return np.asarray(edges[: np.searchsorted(edges, len(self.edges.tails))], np.int32)

    def intersections(self, segments: Floats) -> Intersections:
        """Return the intersections with some segments, in order along each edge."""
        pairs = self._pairs(segments, 0.0)
        capacity, count = -1, 8 * len(pairs)
        while count > capacity:
            capacity = count
            found = Intersections(
                edges=np.empty(capacity, np.int32),
                segments=np.empty(capacity, np.int32),
                enters=np.empty(capacity),
                leaves=np.empty(capacity),
            )
            count = _meet(self.edges, self._block, segments, pairs, self.tolerance, found)
        order = np.lexsort((found.enters[:count], found.edges[:count]))
        return Intersections._make(column[order] for column in found)


@compiled(allocates=False)
def _box_blocks(edges: Edges, block: int, boundary: float, boxes: Annotated[Floats, 2]) -> None:
    for number in range(len(boxes)):
        left = bottom = math.inf
        right = top = -math.inf
        for edge in range(number * block, min((number + 1) * block, len(edges.tails))):
            for leg in range(leg_count(edges, edge)):
                for point in leg_ends(edges, edge, leg):
                    x, y = edges.points[point, 0], edges.points[point, 1]
                    left, right = min(left, x), max(right, x)
                    bottom, top = min(bottom, y), max(top, y)
        boxes[number, 0], boxes[number, 1] = left - boundary, bottom - boundary
        boxes[number, 2], boxes[number, 3] = right + boundary, top + boundary


@compiled(allocates=False)
def _meet(
    edges: Edges,
    block: int,
    segments: Annotated[Floats, 3],
    pairs: Annotated[NDArray[np.int64], 2],
    tolerance: float,
    found: Intersections,
) -> int:
    """Fill in the intersections and return their number, which may exceed the size of `found`."""
    count = 0
    for pair in range(len(pairs)):
        segment, first = pairs[pair, 0], pairs[pair, 1] * block
        a = segments[segment, 0, 0], segments[segment, 0, 1]
        b = segments[segment, 1, 0], segments[segment, 1, 1]
        for edge in range(first, min(first + block, len(edges.tails))):
            walked = 0.0
            for leg in range(leg_count(edges, edge)):
                here, there = leg_ends(edges, edge, leg)
                p = edges.points[here, 0], edges.points[here, 1]
                q = edges.points[there, 0], edges.points[there, 1]
                run = math.sqrt((q[0] - p[0]) ** 2 + (q[1] - p[1]) ** 2)
                enters, leaves = _contact(p, q, a, b, tolerance)
                if enters <= leaves and count < len(found.edges):
                    length = length_of(edges, edge)
                    found.edges[count], found.segments[count] = edge, segment
                    found.enters[count] = (walked + enters * run) / length if length else 0.0
                    found.leaves[count] = (walked + leaves * run) / length if length else 1.0
                count += enters <= leaves
                walked += run
    return count


@inner
def _contact(p: Vector, q: Vector, a: Vector, b: Vector, tolerance: float) -> tuple[float, float]:
    """Return the first and last fraction of the line from p to q that is on the line from a to b.

    If the two do not touch, the first is greater than the last.
    """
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
        fraction = _foot(end, p, q, tolerance)
        if fraction >= 0:
            enters, leaves = min(enters, fraction), max(leaves, fraction)
    before, after = _area(a, b, p), _area(a, b, q)
    if enters > leaves and before * after < 0 and _area(p, q, a) * _area(p, q, b) < 0:
        fraction = before / (before - after)
        # Segments that lie in one line, but apart, have areas that are only rounding noise.
        point = p[0] + fraction * (q[0] - p[0]), p[1] + fraction * (q[1] - p[1])
        if _foot(point, a, b, 1_000 * tolerance) >= 0:
            enters = leaves = fraction
    return enters, leaves


@inner
def _foot(point: Vector, a: Vector, b: Vector, tolerance: float) -> float:
    """Return the fraction of the line from a to b at which a point lies, or -1 if it is off it."""
    x, y, dx, dy = point[0] - a[0], point[1] - a[1], b[0] - a[0], b[1] - a[1]
    fraction = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return fraction if (x - fraction * dx) ** 2 + (y - fraction * dy) ** 2 <= tolerance**2 else -1.0


@inner
def _area(a: Vector, b: Vector, point: Vector) -> float:
    """Return a signed area, which is above 0 if a point lies left of the line from a to b."""
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
