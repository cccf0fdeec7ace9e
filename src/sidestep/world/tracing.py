"""Follows outlines across the triangular mesh, in time linear in their length.

Lengths here are in spacings, measured from the mesh's first vertex.
"""

import math

from sidestep.model.problem import TOLERANCE, Adjacency, Flags, Floats
from sidestep.support.compiling import compiled, inner
from sidestep.world.lattice import ROW_HEIGHT, nearest_vertex
from sidestep.world.network import drop_edge

Point = tuple[float, float]


@compiled(allocates=False)
def cut_along(
    segments: Floats, columns: int, rows: int, graph: Adjacency, removed: Flags, kept: Flags
) -> None:
    """Remove the vertices that lie on a segment, and drop the edges that meet one.

    Any point within 0.28 of an edge is nearest to one of its ends, so samples 0.5 apart find an
    end of every edge that is crossed.
    """
    for i in range(len(segments)):
        a, b = (segments[i, 0, 0], segments[i, 0, 1]), (segments[i, 1, 0], segments[i, 1, 1])
        dx, dy = b[0] - a[0], b[1] - a[1]
        first, last = _clipped(0.0, 1.0, a[0], dx, float(columns))
        first, last = _clipped(first, last, a[1], dy, rows * ROW_HEIGHT)
        steps = int((last - first) * math.hypot(dx, dy) * 2) + 1 if first <= last else -1
        previous = -1
        for step in range(steps + 1):
            t = first + (last - first) * step / steps
            vertex = nearest_vertex(columns, rows, a[0] + t * dx, a[1] + t * dy)
            if vertex == previous:
                continue
            previous, here = vertex, _position(columns, vertex)
            if _touches(here, a, b):
                removed[vertex] = True
                continue
            for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
                there = _position(columns, graph.neighbours[edge])
                if (
                    _cross(a, b, here, there)
                    or _touches(a, here, there)
                    or _touches(b, here, there)
                ):
                    drop_edge(graph, vertex, edge, kept)


@inner
def _clipped(first: float, last: float, start: float, change: float, size: float) -> Point:
    """Narrow the shares of a segment to those at which one coordinate is on or by the mesh."""
    if change == 0:
        return (first, last) if -1 <= start <= size + 1 else (1.0, 0.0)
    enters, leaves = (-1 - start) / change, (size + 1 - start) / change
    return max(first, min(enters, leaves)), min(last, max(enters, leaves))


@inner
def _position(columns: int, vertex: int) -> Point:
    row = vertex // columns
    return vertex - row * columns + (row & 1) / 2, row * ROW_HEIGHT


@inner
def _touches(point: Point, a: Point, b: Point) -> bool:
    x, y, dx, dy = point[0] - a[0], point[1] - a[1], b[0] - a[0], b[1] - a[1]
    t = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return (x - t * dx) ** 2 + (y - t * dy) ** 2 <= TOLERANCE**2


@inner
def _cross(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether each of two segments has its ends clearly on either side of the other."""
    return _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0


@inner
def _side(a: Point, b: Point, point: Point) -> int:
    dx, dy = b[0] - a[0], b[1] - a[1]
    area = dx * (point[1] - a[1]) - dy * (point[0] - a[0])
    slack = TOLERANCE / 2 * max(abs(dx), abs(dy))
    return int(area > slack) - int(area < -slack)
