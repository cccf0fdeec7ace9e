"""A user's own graph, which answers the same questions as the triangular mesh."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.scenario.schema.ground import AnyEdge, Edge, ends_of
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.lattice import Lattice


class NamedGraph:
    """A graph whose vertices are numbered in the order in which the scenario lists them.

    Edge e is entry `sources[e]` of the scenario's edges, and is `turned` if that entry begins at
    the edge's head.
    """

    def __init__(
        self, names: Sequence[str], positions: Floats, listed: Sequence[AnyEdge], frame: Frame
    ) -> None:
        self.names = tuple(names)
        self.numbers = {name: number for number, name in enumerate(names)}
        self.count = len(names)
        self._positions = positions = np.asarray(positions, np.float64)
        self._by_x = np.argsort(positions[:, 0]).astype(np.int32)
        self._sorted_x = positions[self._by_x, 0]
        numbers = [self.numbers[end] for entry in listed for end in ends_of(entry)]
        ends = np.array(numbers, np.int32).reshape(-1, 2)
        tails, heads = ends.min(axis=1), ends.max(axis=1)
        order = np.lexsort((heads, tails))
        self.sources = order = order[tails[order] != heads[order]]
        self.turned = ends[order, 0] != tails[order]
        self.edges = Edges(positions, tails[order], heads[order])
        bends = [_bends(listed[index]) for index in order.tolist()]
        if any(bends):
            turns = zip(bends, self.turned, strict=True)
            user_points = [
                point for via, turned in turns for point in (via[::-1] if turned else via)
            ]
            self.edges = self.edges._replace(
                points=np.vstack([positions, frame.to_projected(user_points)]),
                bend_starts=np.cumsum([self.count, *map(len, bends)], dtype=np.int32),
            )

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        (left, bottom), (right, top) = self.edges.points.min(axis=0), self.edges.points.max(axis=0)
        return float(left), float(bottom), float(right), float(top)

    @cached_property
    def spacing(self) -> float:
        """The longest distance between the ends of an edge, which stands in for a spacing."""
        offsets = self._positions[self.edges.heads] - self._positions[self.edges.tails]
        return float(np.hypot(*offsets.T).max(initial=0)) or 1.0

    @cached_property
    def typical_length(self) -> float:
        """The median length of the edges that have any."""
        lengths = self.edges.lengths()
        return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0

    @cached_property
    def has_twins(self) -> bool:
        """Whether two vertices share a position, like a bridge and the road under it."""
        return len(np.unique(self._positions, axis=0)) < self.count

    def points(self, vertices: ArrayLike) -> Floats:
        return self._positions[np.asarray(vertices, np.intp)]

    def near(self, x: float, y: float, radius: float) -> tuple[Ints, Floats]:
        """Return the vertices within `radius` of a point, in rising order, and their distances."""
        first = np.searchsorted(self._sorted_x, x - radius, "left")
        last = np.searchsorted(self._sorted_x, x + radius, "right")
        strip = np.sort(self._by_x[first:last])
        distances = np.hypot(*(self._positions[strip] - (x, y)).T)
        return strip[distances <= radius], distances[distances <= radius]

    def nearest(self, points: Floats) -> Ints:
        """Return the nearest vertex to each of an (n, 2) array of points."""
        return np.asarray(self._tree.query(points)[1], np.int32)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._positions)


def _bends(entry: AnyEdge) -> Sequence[tuple[float, float]]:
    return entry.via if isinstance(entry, Edge) else ()


Network = Lattice | NamedGraph


def arc_tails(graph: Adjacency) -> Ints:
    """Return the vertex from which each arc leads."""
    return np.repeat(np.arange(len(graph.starts) - 1, dtype=np.int32), np.diff(graph.starts))


def without_vertices(graph: Adjacency, removed: Flags) -> Adjacency:
    """Return the graph without the arcs that touch a removed vertex."""
    return graph.keeping(arcs_clear_of(graph, removed))


def arcs_clear_of(graph: Adjacency, removed: Flags) -> Flags:
    """Flag the arcs that touch no removed vertex."""
    return ~(np.repeat(removed, np.diff(graph.starts)) | removed[graph.neighbours])
