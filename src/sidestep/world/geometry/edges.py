"""Edges, which are the lines on the ground that join vertices, in whichever direction.

An edge is one straight *leg*, or several if it bends. A place on an edge is given as a fraction of
its length, from 0 at its tail to 1 at its head.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner

Vector = tuple[float, float]


class Edges(NamedTuple):
    """Some edges. Those of a mesh or a graph are in order of their tails, the ends of lower number.

    `points` are the vertices and then all the bends. The bends of an edge are the points from
    `bend_starts[edge]` up to `bend_starts[edge + 1]`; that array is empty if no edge bends.
    """

    points: Annotated[Floats, 2]
    tails: Ints
    heads: Ints
    bend_starts: Ints = np.empty(0, np.int32)

    def corners(self, edge: int) -> list[int]:
        """Return the numbers of an edge's points, from tail to head."""
        bends = range(*self.bend_starts[edge : edge + 2]) if len(self.bend_starts) else ()
        return [int(self.tails[edge]), *bends, int(self.heads[edge])]

    def ends_of(self, kept: Flags) -> Ints:
        """Return the vertices on which any of the flagged edges ends."""
        ends = np.zeros(len(self.points), np.bool_)
        ends[self.tails[kept]] = ends[self.heads[kept]] = True
        return np.flatnonzero(ends).astype(np.int32)

    def lengths(self, edges: Ints | None = None) -> Floats:
        """Return the length of each of these edges, or of every edge, bends included."""
        edges = np.arange(len(self.tails), dtype=np.int32) if edges is None else edges
        lengths = np.empty(len(edges))
        _measure(self, edges, lengths)
        return lengths

    def points_at(self, edges: Ints, fractions: Floats) -> Floats:
        """Return the point that lies at a fraction of each of these edges."""
        points = np.empty((len(edges), 2))
        _place(self, edges, fractions, points)
        return points


@inner
def leg_count(edges: Edges, edge: int) -> int:
    if len(edges.bend_starts) == 0:
        return 1
    return int(edges.bend_starts[edge + 1] - edges.bend_starts[edge] + 1)


@inner
def leg_ends(edges: Edges, edge: int, leg: int) -> tuple[int, int]:
    """Return the numbers of the two points that a leg joins."""
    here, there = int(edges.tails[edge]), int(edges.heads[edge])
    if leg > 0:
        here = edges.bend_starts[edge] + leg - 1
    if leg < leg_count(edges, edge) - 1:
        there = edges.bend_starts[edge] + leg
    return here, there


@inner
def distance(points: Floats, here: int, there: int) -> float:
    dx, dy = points[there, 0] - points[here, 0], points[there, 1] - points[here, 1]
    return math.sqrt(dx * dx + dy * dy)


@inner
def length_of(edges: Edges, edge: int) -> float:
    length = 0.0
    for leg in range(leg_count(edges, edge)):
        here, there = leg_ends(edges, edge, leg)
        length += distance(edges.points, here, there)
    return length


@compiled(allocates=False)
def _measure(edges: Edges, numbers: Ints, lengths: Floats) -> None:
    for i, edge in enumerate(numbers):
        lengths[i] = length_of(edges, edge)


@compiled(allocates=False)
def _place(edges: Edges, numbers: Ints, fractions: Floats, points: Annotated[Floats, 2]) -> None:
    for i, edge in enumerate(numbers):
        here, there = leg_ends(edges, edge, 0)
        fraction = fractions[i]
        if leg_count(edges, edge) > 1:
            left = fraction * length_of(edges, edge)
            for leg in range(leg_count(edges, edge)):
                here, there = leg_ends(edges, edge, leg)
                length = distance(edges.points, here, there)
                fraction = min(left / length, 1.0) if length > 0 else 0.0
                left -= length
                if left <= 0:
                    break
        for axis in range(2):
            start = edges.points[here, axis]
            points[i, axis] = start + fraction * (edges.points[there, axis] - start)
