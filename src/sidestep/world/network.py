"""A user's own graph, which answers the same questions as the triangular mesh."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.support.compiling import inner
from sidestep.world.lattice import Lattice


class NamedGraph:
    """Vertices are numbered in the order in which the scenario lists them."""

    def __init__(
        self, names: Sequence[str], positions: Floats, edges: Sequence[tuple[str, str]]
    ) -> None:
        self.names = tuple(names)
        self.numbers = {name: number for number, name in enumerate(names)}
        self.count = len(names)
        self._positions = positions = np.asarray(positions, np.float64)
        self._by_x = np.argsort(positions[:, 0]).astype(np.int32)
        self._sorted_x = positions[self._by_x, 0]
        ends = [(self.numbers[a], self.numbers[b]) for a, b in edges if a != b]
        self._edges = np.array(ends, np.int32).reshape(-1, 2)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        (left, bottom), (right, top) = self._positions.min(axis=0), self._positions.max(axis=0)
        return float(left), float(bottom), float(right), float(top)

    @cached_property
    def spacing(self) -> float:
        """The longest edge stands in for a mesh's spacing."""
        here, there = self._positions[self._edges.T]
        return float(np.hypot(*(here - there).T).max(initial=0)) or 1.0

    @cached_property
    def has_twins(self) -> bool:
        """Whether two vertices share a position, like a bridge and the road under it."""
        return len(np.unique(self._positions, axis=0)) < self.count

    def points(self, vertices: ArrayLike) -> Floats:
        return self._positions[np.asarray(vertices, np.intp)]

    def near(self, x: float, y: float, radius: float) -> tuple[Ints, Floats]:
        """The vertices within `radius` of a point, in rising order, and their distances."""
        first = np.searchsorted(self._sorted_x, x - radius, "left")
        last = np.searchsorted(self._sorted_x, x + radius, "right")
        strip = np.sort(self._by_x[first:last])
        distances = np.hypot(*(self._positions[strip] - (x, y)).T)
        return strip[distances <= radius], distances[distances <= radius]

    def nearest(self, points: Floats) -> Ints:
        """The nearest vertex to each of an (n, 2) array of points."""
        return np.asarray(self._tree.query(points)[1], np.int32)

    def adjacency(self) -> Adjacency:
        pairs = np.concatenate([self._edges, self._edges[:, ::-1]]).astype(np.int64)
        tails, heads = np.divmod(np.unique(pairs[:, 0] * self.count + pairs[:, 1]), self.count)
        starts = np.searchsorted(tails, np.arange(self.count + 1))
        return Adjacency(starts.astype(np.int32), heads.astype(np.int32))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._positions)


Network = Lattice | NamedGraph


def edge_tails(graph: Adjacency) -> Ints:
    """The vertex that each entry of `graph.neighbours` leads from."""
    return np.repeat(np.arange(len(graph.starts) - 1, dtype=np.int32), np.diff(graph.starts))


def without_vertices(graph: Adjacency, removed: Flags) -> Adjacency:
    return graph.keeping(edges_clear_of(graph, removed))


def edges_clear_of(graph: Adjacency, removed: Flags) -> Flags:
    return ~(np.repeat(removed, np.diff(graph.starts)) | removed[graph.neighbours])


@inner
def drop_edge(graph: Adjacency, tail: int, edge: int, kept: Flags) -> None:
    """Clear the flags of one of `tail`'s edges, in both directions."""
    head = graph.neighbours[edge]
    kept[edge] = False
    for back in range(graph.starts[head], graph.starts[head + 1]):
        if graph.neighbours[back] == tail:
            kept[back] = False
