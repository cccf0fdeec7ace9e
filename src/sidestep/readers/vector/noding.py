"""Turns lines into a network, by cutting them into segments between the points that they share."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from sidestep.model.problem import Floats
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.readers.vector.squares import MOST_CORNERS, inward_corners, routes_across

EPSILON = 1e-4
"""Points within this many metres are the same. No conversion errs by so much."""
_SET_BACK = 0.1  # metres between a severed vertex and the new ends of its segments


@dataclass(frozen=True, eq=False)
class Segment:
    """A part of a line, which runs from the vertex `tail` through `points` to the vertex `head`.

    `owner` is the index of the line, and `fractions` say where on its length the part begins and
    ends.
    """

    owner: int
    tail: int
    head: int
    points: Floats
    fractions: tuple[float, float] = (0, 1)

    def distances(self, scale: Floats) -> Floats:
        """Return the distance of each point from the tail, measured along the segment."""
        return np.append(0, np.cumsum(np.hypot(*(np.diff(self.points, axis=0) * scale).T)))

    def course(self) -> tuple[int, int, bytes]:
        """Return a key that is equal for segments with the same points, in either direction."""
        bends = self.points[1:-1]
        there = self.tail, self.head, bends.tobytes()
        return min(there, (self.head, self.tail, bends[::-1].tobytes()))


@dataclass(eq=False)
class LineNetwork:
    """Vertices, and the segments that run between them.

    A difference of coordinates times `scale` is in metres, or in the map's own unit if it has no
    coordinate system.
    """

    scale: Floats
    vertices: list[Floats] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    marked: set[int] = field(default_factory=set)

    @classmethod
    def joined_at(cls, shapes: Shapes, nodes: NDArray[np.int64], scale: Floats) -> "LineNetwork":
        """Return the network of lines that are joined wherever they have the same node.

        `nodes` has a number for each coordinate of the shapes. A polygon stands for its rings. A
        point makes a vertex of its node, and that vertex is then among the `marked`.
        """
        points, lines, owners = _rings_and_lines(shapes)
        _, places = np.unique(nodes, return_inverse=True)
        # Neighbours on a line that have the same position count as one node.
        stays = (np.diff(_cells(points, scale)) == 0) & (np.diff(lines) == 0)
        twins = np.column_stack([places[:-1], places[1:]])[stays]
        places = np.array(_components(len(places), twins.tolist()))[places]
        moves_on = np.append(True, ~stays)
        points, lines, places = points[moves_on], lines[moves_on], places[moves_on]
        uses, network, numbers = np.bincount(places), cls(scale), dict[int, int]()
        bounds = np.searchsorted(lines, np.arange(len(owners) + 1)).tolist()
        for owner, (start, stop) in zip(owners, pairwise(bounds), strict=True):
            if stop - start < 2:
                continue
            shared = np.flatnonzero(uses[places[start + 1 : stop - 1]] > 1) + start + 1
            stops = [start, *shared.tolist(), stop - 1]
            for index in stops:
                if numbers.setdefault(places[index], len(numbers)) == len(network.vertices):
                    network.vertices.append(points[index])
            vertices = [numbers[places[index]] for index in stops]
            whole = Segment(owner, vertices[0], vertices[-1], points[start:stop])
            at = whole.distances(scale)[shared - start].tolist()
            network.segments += network._cut(whole, dict(zip(at, vertices[1:-1], strict=True)))
        is_point = shapely.get_dimensions(shapes)[owners][lines] == 0
        network.marked = {numbers[place] for place in places[is_point] if place in numbers}
        return network

    def sever(self, vertices: Collection[int]) -> None:
        """Make some vertices impassable, by ending each of their segments just short of them."""
        for index, segment in enumerate(self.segments):
            if segment.tail not in vertices and segment.head not in vertices:
                continue
            ends, points = [segment.tail, segment.head], segment.points.copy()
            for end, inner in ((0, 1), (-1, -2)):
                if ends[end] in vertices:
                    leg = segment.points[inner] - segment.points[end]
                    points[end] += leg * _SET_BACK / max(np.hypot(*leg * self.scale), 3 * _SET_BACK)
                    ends[end] = len(self.vertices)
                    self.vertices.append(points[end])
            self.segments[index] = replace(segment, tail=ends[0], head=ends[1], points=points)

    def cross_areas(self, shapes: Shapes, levels: Sequence[str], places: Floats) -> int:
        """Add the shortest routes across each polygon among the shapes that own the segments.

        They join the vertices on its boundary, those within it at its level, and any `places` in
        it. The result is the number of polygons that are too intricate to cross.
        """
        owners = np.flatnonzero(shapely.get_dimensions(shapes) == 2).tolist()
        if not owners:
            return 0
        ends: dict[int, set[int]] = {}
        met: dict[int, set[str]] = {}
        for segment in self.segments:
            ends.setdefault(segment.owner, set()).update((segment.tail, segment.head))
            for end in (segment.tail, segment.head):
                met.setdefault(end, set()).add(levels[segment.owner])
        tree, uncrossed = shapely.STRtree(shapely.points(np.array(self.vertices) * self.scale)), 0
        for owner in owners:
            area = shapely.transform(shapes[owner], lambda points: points * self.scale)
            within = tree.query(area, predicate="contains").tolist() if area.is_valid else []
            entrances = sorted(
                {v for v in within if levels[owner] in met.get(v, ())} | ends.get(owner, set())
            )
            corners = inward_corners(area)
            if not area.is_valid or not 0 < len(entrances) <= MOST_CORNERS - len(corners):
                uncrossed += 1
                continue
            for place in places[shapely.contains_xy(area, *(places * self.scale).T)]:
                gaps = (np.array([self.vertices[v] for v in entrances]) - place) * self.scale
                if np.hypot(*gaps.T).min() > _SET_BACK and not levels[owner]:
                    entrances.append(len(self.vertices))
                    self.vertices.append(place)
            spots = np.array([self.vertices[vertex] for vertex in entrances])
            for tail, head, bends in routes_across(area, spots * self.scale, corners):
                points = np.vstack([spots[tail], bends / self.scale, spots[head]])
                self.segments.append(Segment(owner, entrances[tail], entrances[head], points))
        return uncrossed

    def join_ends(self, reach: float, levels: Sequence[str]) -> int:
        """Join each loose end to another segment within `reach`, and return how many there were."""
        return len(self._attach(self.loose_ends(reach, levels)))

    def loose_ends(self, reach: float, levels: Sequence[str]) -> list[tuple[int, int]]:
        """Return each dead end that is within `reach` of another segment, with the nearest one.

        `levels` has a text for each line, which is "" on the ground. A segment that is off the
        ground and at another level than the dead end can be reached only at its own ends.
        """
        level_at = {end: levels[s.owner] for s in self.segments for end in (s.tail, s.head)}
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
            is_level = levels[segment.owner] in ("", level_at[end])
            if end not in (segment.tail, segment.head) and (
                is_level or shapely.dwithin(spots[spot], lines[index].boundary, reach)
            ):
                nearest.setdefault(end, index)
        return list(nearest.items())

    def vertex_by(self, point: Floats) -> int:
        """Return the vertex for a place. If none is near, add one on the nearest segment."""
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
        """Add vertices on loops, and on all but the shortest segment between the same two vertices.

        A path names only its vertices, so it could not otherwise tell such segments apart.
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

    def crossings(self, levels: Sequence[str]) -> int:
        """Return how many pairs of segments at one level cross without a shared vertex."""
        lines, own = self._lines(), np.array([levels[segment.owner] for segment in self.segments])
        one, other = shapely.STRtree(lines).query(lines, predicate="crosses")
        return int(np.count_nonzero(own[one] == own[other])) // 2

    def flyovers(self, levels: Sequence[str]) -> list[int]:
        """Return the vertices through which lines run on at two or more levels."""
        courses = {(segment.course(), levels[segment.owner]) for segment in self.segments}
        ends = Counter((end, level) for course, level in courses for end in course[:2])
        passing = Counter(end for (end, _), count in ends.items() if count > 1)
        return sorted(end for end, count in passing.items() if count > 1)

    def components(self) -> list[int]:
        """Return a label for each vertex, which is equal for vertices that are connected."""
        return _components(len(self.vertices), [(s.tail, s.head) for s in self.segments])

    def _lines(self) -> Shapes:
        owners = np.repeat(np.arange(len(self.segments)), [len(s.points) for s in self.segments])
        points = np.vstack([np.empty((0, 2)), *(segment.points for segment in self.segments)])
        return np.asarray(shapely.linestrings(points * self.scale, indices=owners))

    def _attach(self, pairs: Sequence[tuple[int, int]]) -> set[int]:
        """Make the segment of each (vertex, segment) pair pass through its vertex.

        The vertices, which must lie on or near their segments, are returned.
        """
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
        """Yield the parts of a segment between `vertices`, which are keyed by distance along it."""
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


def nodes_by_position(shapes: Shapes, levels: Sequence[str], scale: Floats) -> NDArray[np.int64]:
    """Return a node for each coordinate of some shapes, so that lines join where they share one.

    `levels` has a text for each line. Lines at different levels that both only pass through a
    point are not joined there, since one is a bridge or tunnel.
    """
    points, lines, owners = _rings_and_lines(shapes)
    _, cells = np.unique(_cells(points, scale), return_inverse=True)
    is_end = (np.diff(lines, prepend=-1) != 0) | (np.diff(lines, append=-1) != 0)
    _, numbers = np.unique([*levels, *[""] * (len(shapes) - len(levels))], return_inverse=True)
    level = np.where(np.isin(cells, cells[is_end]), 0, numbers[owners][lines])
    return np.asarray(cells + level * len(cells), np.int64)


def _rings_and_lines(shapes: Shapes) -> tuple[Floats, NDArray[np.intp], list[int]]:
    """Return all coordinates, the line or ring that each is in, and the shape of each line."""
    is_area = shapely.get_dimensions(shapes) == 2
    lines, owners = single_parts(np.where(is_area, shapely.boundary(shapes), shapes))
    return *shapely.get_coordinates(lines, return_index=True), owners.tolist()


def _cells(points: Floats, scale: Floats) -> NDArray[np.complex128]:
    """Return a number for each point, which is equal for points that round to the same position."""
    return np.asarray(np.round(points * scale / EPSILON) @ (1, 1j))


def scale_at(latitude: float) -> Floats:
    """Return the approximate metres in a degree of longitude, and in a degree of latitude."""
    return np.array([111_200 * max(math.cos(math.radians(latitude)), 1e-3), 111_200])


def _components(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """Return for each of `count` items the lowest item that the pairs connect it to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ties = coo_array(
        (np.ones(len(pairs)), tuple(np.array(pairs, np.intp).reshape(-1, 2).T)), (count, count)
    )
    _, labels = connected_components(ties, directed=False)
    return list(np.unique(labels, return_index=True)[1][labels].tolist())
