"""The triangular mesh. Positions are computed when asked for, never stored."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sidestep.compiling import compiled
from sidestep.problem import Adjacency, Floats, Ints

ROW_HEIGHT = math.sqrt(3) / 2


@dataclass(frozen=True)
class Lattice:
    """Vertex `row * columns + column`; odd rows are shifted half a spacing to the right."""

    columns: int
    rows: int
    spacing: float
    origin: tuple[float, float]

    @property
    def count(self) -> int:
        return self.columns * self.rows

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
        return points

    def near(self, x: float, y: float, radius: float) -> tuple[Ints, Floats]:
        """The vertices within `radius` of a point, in rising order, and their distances."""
        reach = radius / self.spacing
        room = int(min(2 * reach + 2, self.columns) * min(2 * reach / ROW_HEIGHT + 2, self.rows))
        vertices, distances = np.empty(room, np.int32), np.empty(room)
        x, y = (x - self.origin[0]) / self.spacing, (y - self.origin[1]) / self.spacing
        found = _disc(self.columns, self.rows, x, y, reach, vertices, distances)
        return vertices[:found], distances[:found] * self.spacing

    def nearest(self, points: Floats) -> Ints:
        """The nearest vertex to each of an (n, 2) array of points."""
        x, y = ((points - self.origin) / self.spacing).T
        rows = np.clip(np.floor(y / ROW_HEIGHT) + np.array([[0], [1]]), 0, self.rows - 1)
        rows[0] = np.minimum(rows[0], max(self.rows - 2, 0))
        rows[1] = np.maximum(rows[1], min(1, self.rows - 1))
        columns = np.clip(np.ceil(x - rows % 2 / 2 - 0.5), 0, self.columns - 1)
        gaps = np.hypot(columns + rows % 2 / 2 - x, rows * ROW_HEIGHT - y)
        lower, upper = (rows * self.columns + columns).astype(np.int32)
        return np.where(gaps[0] <= gaps[1], lower, upper)

    def adjacency(self) -> Adjacency:
        starts, neighbours = np.empty(self.count + 1, np.int32), np.empty(6 * self.count, np.int32)
        _join(self.columns, self.rows, starts, neighbours)
        return Adjacency(starts, neighbours[: starts[-1]])


@compiled
def _disc(
    columns: int, rows: int, x: float, y: float, reach: float, vertices: Ints, distances: Floats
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
            distances[found] = math.sqrt((column - centre) * (column - centre) + dy * dy)
            found += 1
    return found


@compiled
def _join(columns: int, rows: int, starts: Ints, neighbours: Ints) -> None:
    edges = 0
    for row in range(rows):
        for column in range(columns):
            starts[row * columns + column] = edges
            left = column - 1 + (row & 1)
            for other_row, other_column in (
                (row - 1, left),
                (row - 1, left + 1),
                (row, column - 1),
                (row, column + 1),
                (row + 1, left),
                (row + 1, left + 1),
            ):
                if 0 <= other_row < rows and 0 <= other_column < columns:
                    neighbours[edges] = other_row * columns + other_column
                    edges += 1
    starts[rows * columns] = edges
