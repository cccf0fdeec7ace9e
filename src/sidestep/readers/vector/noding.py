"""Lines as a network: cut into stretches between the points that they share."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.vector.features import Shapes

EPSILON = 1e-4
"""Points this close, in metres, are one: conversions leave less, and surveys more."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The part of the line `owner` between two shares of its length, and between two vertices."""

    owner: int
    tail: int
    head: int
    points: Floats
    fractions: tuple[float, float] = (0, 1)

    def distances(self, scale: Floats) -> Floats:
        """How far along it each point is."""
        return np.append(0, np.cumsum(np.hypot(*(np.diff(self.points, axis=0) * scale).T)))

    def course(self) -> tuple[int, int, bytes]:
        """Equal for stretches that follow the same way, in whichever direction."""
        bends = self.points[1:-1]
        there = self.tail, self.head, bends.tobytes()
        return min(there, (self.head, self.tail, bends[::-1].tobytes()))


@dataclass(eq=False)
class LineNetwork:
    """`scale` turns a difference of coordinates into metres, or into a plain map's own unit."""

    scale: Floats
    vertices: list[Floats] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)

    @classmethod
    def where_shared(cls, lines: Shapes, scale: Floats) -> "LineNetwork":
        """Lines are joined at their ends and bends, but not where they merely cross."""
        points, owners = shapely.get_coordinates(lines, return_index=True)
        cells = np.round(points * scale / EPSILON) @ (1, 1j)
        moves_on = np.append(True, (np.diff(cells) != 0) | (np.diff(owners) != 0))
        points, owners, cells = points[moves_on], owners[moves_on], cells[moves_on]
        _, places, uses = np.unique(cells, return_inverse=True, return_counts=True)
        network, numbers = cls(scale), dict[int, int]()
        for start, stop in pairwise(np.searchsorted(owners, np.arange(len(lines) + 1)).tolist()):
            if stop - start < 2:
                continue
            shared = np.flatnonzero(uses[places[start + 1 : stop - 1]] > 1) + start + 1
            stops = [start, *shared.tolist(), stop - 1]
            for index in stops:
                if numbers.setdefault(places[index], len(numbers)) == len(network.vertices):
                    network.vertices.append(points[index])
            vertices = [numbers[places[index]] for index in stops]
            whole = Segment(int(owners[start]), vertices[0], vertices[-1], points[start:stop])
            at = whole.distances(scale)[np.subtract(stops[1:-1], start).astype(int)].tolist()
            network.segments += network._cut(whole, dict(zip(at, vertices[1:-1], strict=True)))
        return network

    def join_ends(self, reach: float) -> int:
        """Join each loose end to another stretch within reach. Returns how many were."""
        return len(self._attach(self.loose_ends(reach)))

    def loose_ends(self, reach: float) -> list[tuple[int, int]]:
        """Each vertex that ends one stretch only and lies near another, with the nearest."""
        uses = Counter(end for segment in self.segments for end in (segment.tail, segment.head))
        ends = [vertex for vertex, count in uses.items() if count == 1]
        lines = self._lines()
        spots = shapely.points(
            np.reshape([self.vertices[end] for end in ends], (-1, 2)) * self.scale
        )
        near = shapely.STRtree(lines).query(spots, predicate="dwithin", distance=reach)
        gaps = shapely.distance(spots[near[0]], lines[near[1]])
        nearest: dict[int, int] = {}
        for spot, index in near.T[np.argsort(gaps, kind="stable")].tolist():
            end, segment = ends[spot], self.segments[index]
            if end not in (segment.tail, segment.head):
                nearest.setdefault(end, index)
        return list(nearest.items())

    def vertex_by(self, point: Floats) -> int:
        """A place's vertex: a new one on the nearest stretch, if no other is about as near."""
        lines, spot = self._lines(), shapely.Point(point * self.scale)
        gaps = shapely.distance(lines, spot)
        away = np.hypot(*((np.array(self.vertices) - point) * self.scale).T)
        line = lines[gaps.argmin()]
        if away.min() <= 2 * gaps.min() + min(line.length / 50, 5):
            return int(away.argmin())
        self.vertices.append(np.array(line.interpolate(line.project(spot)).coords[0]) / self.scale)
        course = self.segments[gaps.argmin()].course()
        twins = (i for i in np.flatnonzero(gaps < gaps.min() + EPSILON).tolist())
        vertex = len(self.vertices) - 1
        self._attach([(vertex, i) for i in twins if self.segments[i].course() == course])
        return vertex

    def split_parallel_edges(self) -> None:
        """Put vertices on loops, and on all but the shortest way between the same two vertices.

        A path names only its vertices, so it could not tell such ways apart.
        """
        courses: dict[tuple[int, int], dict[bytes, list[int]]] = {}
        for index, segment in enumerate(self.segments):
            tail, head, bends = segment.course()
            courses.setdefault((tail, head), {}).setdefault(bends, []).append(index)
        lines, cuts = self._lines(), []
        for (tail, head), groups in courses.items():
            by_length = sorted(groups.values(), key=lambda twins: lines[twins[0]].length)
            for twins in by_length[tail != head :]:
                for fraction in (1 / 3, 2 / 3) if tail == head else (1 / 2,):
                    middle = lines[twins[0]].interpolate(fraction, normalized=True)
                    self.vertices.append(np.array(middle.coords[0]) / self.scale)
                    cuts += [(len(self.vertices) - 1, index) for index in twins]
        self._attach(cuts)

    def crossings(self) -> int:
        """How many pairs of stretches cross with no junction."""
        lines = self._lines()
        return int(shapely.STRtree(lines).query(lines, predicate="crosses").shape[1]) // 2

    def components(self) -> list[int]:
        """For each vertex, a number that it shares with those that it is joined to."""
        return _components(len(self.vertices), [(s.tail, s.head) for s in self.segments])

    def _lines(self) -> Shapes:
        owners = np.repeat(np.arange(len(self.segments)), [len(s.points) for s in self.segments])
        points = np.vstack([np.empty((0, 2)), *(segment.points for segment in self.segments)])
        return np.asarray(shapely.linestrings(points * self.scale, indices=owners))

    def _attach(self, pairs: Sequence[tuple[int, int]]) -> set[int]:
        """Make each stretch pass through a vertex that lies on it or by it."""
        cuts: dict[int, dict[float, int]] = {}
        same = []
        for vertex, index in pairs:
            segment = self.segments[index]
            line = shapely.LineString(segment.points * self.scale)
            distance = line.project(shapely.Point(self.vertices[vertex] * self.scale))
            stops = {0.0: segment.tail, line.length: segment.head, **cuts.get(index, {})}
            if (
                abs((nearest := min(stops, key=lambda stop: abs(stop - distance))) - distance)
                < EPSILON
            ):
                same.append((vertex, stops[nearest]))
            else:
                cuts.setdefault(index, {})[distance] = vertex
        numbered = enumerate(self.segments)
        self.segments = [
            part for i, whole in numbered for part in self._cut(whole, cuts.get(i, {}))
        ]
        if same:
            first = _components(len(self.vertices), same)
            renamed = (replace(s, tail=first[s.tail], head=first[s.head]) for s in self.segments)
            self.segments = list(renamed)
        return {vertex for vertex, _ in pairs}

    def _cut(self, whole: Segment, vertices: Mapping[float, int]) -> Iterator[Segment]:
        """`vertices` are by their distance along the stretch."""
        if not vertices:
            yield whole
            return
        along = whole.distances(self.scale)
        stops = [(0.0, whole.tail), *sorted(vertices.items()), (along[-1], whole.head)]
        first, last = whole.fractions
        for (start, tail), (stop, head) in pairwise(stops):
            bends = whole.points[slice(*np.searchsorted(along, (start + EPSILON, stop - EPSILON)))]
            fractions = [
                first + (last - first) * distance / along[-1] for distance in (start, stop)
            ]
            points = np.vstack([self.vertices[tail], bends, self.vertices[head]])
            yield Segment(whole.owner, tail, head, points, (fractions[0], fractions[1]))


def scale_at(latitude: float) -> Floats:
    """About how many metres there are in a degree of longitude, and in one of latitude."""
    return np.array([111_200 * max(math.cos(math.radians(latitude)), 1e-3), 111_200])


def _components(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """For each of some items, the first of those that the pairs tie it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ties = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), (count, count))
    _, labels = connected_components(ties, directed=False)
    return list(np.unique(labels, return_index=True)[1][labels].tolist())
