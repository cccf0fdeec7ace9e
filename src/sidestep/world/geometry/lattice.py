"""The triangular mesh. Its regular positions are computed when asked for, never stored."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidestep.model.problem import Adjacency, Floats, Indices, Ints
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.edges import Edges

ROW_HEIGHT = math.sqrt(3) / 2

_SPARE = 1e-3  # of a step: more than the distance by which a start is kept off a barrier

# The offset to each neighbour with a higher number, in rows and half spacings.
_AHEAD = {
    6: [(0, 2), (1, -1), (1, 1)],
    12: [(0, 2), (1, -3), (1, -1), (1, 1), (1, 3), (2, 0)],
}


@dataclass(frozen=True, eq=False)
class Lattice:
    """A mesh in which a vertex has the number `row * columns + column`.

    The odd rows are shifted half a spacing to the right. After these *regular* vertices come those
    that were `added` in places too narrow for the mesh.
    """

    columns: int
    rows: int
    spacing: float
    origin: tuple[float, float]
    added: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def regular(self) -> "Lattice":
        """The mesh without the added vertices."""
        return replace(self, added=self.added[:0]) if len(self.added) else self

    @property
    def count(self) -> int:
        return self.columns * self.rows + len(self.added)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        x, y = self.origin
        width = (self.columns - (0.5 if self.rows > 1 else 1)) * self.spacing
        return x, y, x + width, y + (self.rows - 1) * ROW_HEIGHT * self.spacing

    def points(self, vertices: ArrayLike) -> Floats:
        row, column = np.divmod(np.asarray(vertices), self.columns)
        points = np.empty((*row.shape, 2))
        points[..., 0] = (column + (row & 1) / 2) * self.spacing + self.origin[0]
        points[..., 1] = row * ROW_HEIGHT * self.spacing + self.origin[1]
        if len(self.added):
            is_added = row >= self.rows
            points[is_added] = self.added[np.asarray(vertices)[is_added] - self.columns * self.rows]
        return points

    def near(self, x: float, y: float, radius: float) -> tuple[Ints, Floats]:
        """Return the vertices within `radius` of a point, in rising order, and their distances."""
        reach = radius / self.spacing
        capacity = int(
            min(2 * reach + 2, self.columns) * min(2 * reach / ROW_HEIGHT + 2, self.rows)
        )
        vertices, distances = np.empty(capacity, np.int32), np.empty(capacity)
        across, up = (x - self.origin[0]) / self.spacing, (y - self.origin[1]) / self.spacing
        found = _disc(
            self.columns, self.rows, across, up, reach, float(self.spacing), vertices, distances
        )
        vertices, distances = vertices[:found], distances[:found]
        if len(self.added) == 0:
            return vertices, distances
        to_added = np.hypot(*(self.added - (x, y)).T)
        added = np.flatnonzero(to_added <= radius).astype(np.int32)
        vertices = np.append(vertices, added + np.int32(self.columns * self.rows))
        return vertices, np.append(distances, to_added[added])

    def near_each(self, discs: Floats) -> tuple[Ints, Ints, Floats]:
        """Return what `near` does for each row of x, y and radius, after the starts of its rows.

        It is for small meshes, since it sets space aside for every vertex in every disc, and it
        leaves out the added vertices.
        """
        starts, capacity = np.empty(len(discs) + 1, np.int32), len(discs) * self.columns * self.rows
        vertices, distances = np.empty(capacity, np.int32), np.empty(capacity)
        scaled, spacing = (discs - (*self.origin, 0)) / self.spacing, float(self.spacing)
        _discs(self.columns, self.rows, scaled, spacing, starts, vertices, distances)
        return starts, vertices[: starts[-1]].copy(), distances[: starts[-1]]

    def pairs_within(self, points: Floats, reach: float) -> tuple[Indices, Indices]:
        """Return the number of each point beside each regular vertex within so many spacings."""
        x, y = ((points - self.origin) / self.spacing).T[:, :, None, None]
        rows = np.ceil((y - reach) / ROW_HEIGHT) + np.arange(2 * reach // ROW_HEIGHT + 1)[:, None]
        along = x - rows % 2 / 2
        columns = np.ceil(along - reach) + np.arange(int(2 * reach) + 1)
        is_near = (columns - along) ** 2 + (rows * ROW_HEIGHT - y) ** 2 <= reach**2
        is_near &= (rows >= 0) & (rows < self.rows) & (columns >= 0) & (columns < self.columns)
        return np.nonzero(is_near)[0], (rows * self.columns + columns)[is_near].astype(np.intp)

    def steps_across(self, offsets: Floats) -> Floats:
        """Return the whole steps that the six directions of the mesh need to cover each offset."""
        across, rows = np.abs(offsets / self.spacing).T / [[1], [ROW_HEIGHT]]
        return np.asarray(np.maximum(np.ceil(np.maximum(rows, across + rows / 2) - _SPARE), 1))

    def nearest(self, points: Floats) -> Ints:
        """Return the nearest regular vertex to each of an (n, 2) array of points."""
        vertices = np.empty(len(points), np.int32)
        scaled = np.ascontiguousarray((points - self.origin) / self.spacing)
        _all_nearest(self.columns, self.rows, scaled, vertices)
        return vertices

    def adjacency(self) -> Adjacency:
        """Return the plain graph in which each vertex is joined to the six round it."""
        starts, neighbours = np.empty(self.count + 1, np.int32), np.empty(6 * self.count, np.int32)
        _join(self.columns, self.rows, starts, neighbours)
        return Adjacency(starts, neighbours[: starts[-1]])

    def edges(self, directions: int) -> Edges:
        """Return the edges. With 12 directions, vertices √3 spacings apart are joined too."""
        ahead = np.array(_AHEAD[directions])
        tails, heads = np.empty((2, len(ahead) * self.count), np.int32)
        count = _list_edges(self.columns, self.rows, ahead, tails, heads)
        return Edges(self.points(np.arange(self.count)), tails[:count], heads[:count])


@compiled(allocates=False)
def _disc(
    columns: int,
    rows: int,
    x: float,
    y: float,
    reach: float,
    spacing: float,
    vertices: Ints,
    distances: Floats,
) -> int:
    found = 0
    first_row = int(min(max(np.ceil((y - reach) / ROW_HEIGHT), 0.0), rows))
    last_row = int(max(min(np.floor((y + reach) / ROW_HEIGHT), rows - 1.0), -1.0))
    for row in range(first_row, last_row + 1):
        dy = row * ROW_HEIGHT - y
        centre = x - (row & 1) / 2
        half_chord = math.sqrt(max(reach * reach - dy * dy, 0.0))
        first = int(min(max(np.ceil(centre - half_chord), 0.0), columns))
        last = int(max(min(np.floor(centre + half_chord), columns - 1.0), -1.0))
        for column in range(first, last + 1):
            vertices[found] = row * columns + column
            distances[found] = spacing * math.sqrt((column - centre) ** 2 + dy * dy)
            found += 1
    return found


@compiled(allocates=False)
def _discs(
    columns: int,
    rows: int,
    discs: Floats,
    spacing: float,
    starts: Ints,
    vertices: Ints,
    distances: Floats,
) -> None:
    starts[0] = 0
    for i in range(len(discs)):
        x, y, reach, first = discs[i, 0], discs[i, 1], discs[i, 2], starts[i]
        found = _disc(columns, rows, x, y, reach, spacing, vertices[first:], distances[first:])
        starts[i + 1] = first + found


@compiled(allocates=False)
def _all_nearest(columns: int, rows: int, points: Floats, vertices: Ints) -> None:
    for i in range(len(points)):
        vertices[i] = _nearest(columns, rows, points[i, 0], points[i, 1])


@inner
def _nearest(columns: int, rows: int, x: float, y: float) -> int:
    """Return the vertex nearest to a point that is given in spacings from the first vertex."""
    nearest, least = 0, math.inf
    below = int(min(y / ROW_HEIGHT, rows - 2.0)) if y > 0 and rows > 1 else 0
    for row in range(below, min(below + 2, rows)):
        along = x - (row & 1) / 2
        column = math.ceil(min(along, columns - 1.0) - 0.5) if along > 0 else 0
        gap = (column - along) ** 2 + (row * ROW_HEIGHT - y) ** 2
        if gap < least:
            nearest, least = row * columns + column, gap
    return nearest


@compiled(allocates=False)
def _join(columns: int, rows: int, starts: Ints, neighbours: Ints) -> None:
    arcs = 0
    for row in range(rows):
        for column in range(columns):
            starts[row * columns + column] = arcs
            left = column - 1 + (row & 1)
            is_inside = 0 < row < rows - 1 and 0 < column < columns - 1
            for other_row, other_column in (
                (row - 1, left),
                (row - 1, left + 1),
                (row, column - 1),
                (row, column + 1),
                (row + 1, left),
                (row + 1, left + 1),
            ):
                if is_inside or (0 <= other_row < rows and 0 <= other_column < columns):
                    neighbours[np.uint32(arcs)] = other_row * columns + other_column
                    arcs += 1
    starts[rows * columns] = arcs


@compiled(allocates=False)
def _list_edges(
    columns: int, rows: int, ahead: Annotated[NDArray[np.int64], 2], tails: Ints, heads: Ints
) -> int:
    count = 0
    for row in range(rows):
        for column in range(columns):
            for direction in range(len(ahead)):
                other_row = row + ahead[direction, 0]
                other_column = (2 * column + (row & 1) + ahead[direction, 1]) >> 1
                if other_row < rows and 0 <= other_column < columns:
                    tails[count] = row * columns + column
                    heads[count] = other_row * columns + other_column
                    count += 1
    return count
