"""Where on the ground a route goes: its line, its position at any time, and the barriers on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidestep.model.plan import Route
from sidestep.model.problem import Adjacency, Flags, Floats
from sidestep.model.ranges import expand_ranges
from sidestep.world.geometry.edges import Edges
from sidestep.world.network.arcs import ArcGeometry, BarrierStops
from sidestep.world.network.ground import Ground


class BarrierCrossing(NamedTuple):
    """The step in which an agent reaches a barrier, and the number of that obstacle."""

    step: int
    obstacle: int


class LinkPassage(NamedTuple):
    """The steps at which an agent enters and leaves a link, and whether it goes from `to`."""

    departure: int
    arrival: int
    link: int
    is_backward: bool


class Track(NamedTuple):
    """A route as a line in projected coordinates, and the agent's progress along it.

    `corners` are the vertices and bends of the line, and `to_corners` their distances along it. At
    step `times[i]` the agent has come the distance `walked[i]`, and between two such times it keeps
    an even pace. A link is a straight line. A track refers to nothing else, so it is small enough
    to keep with a result.
    """

    corners: Floats
    to_corners: Floats
    times: Floats
    walked: Floats
    crossings: tuple[BarrierCrossing, ...] = ()
    links: tuple[LinkPassage, ...] = ()
    arcs: ArcGeometry | None = None
    """A copy of the route's own arcs, one for each move, unless it is on a plain mesh."""
    departures: NDArray[np.int64] = np.empty(0, np.int64)

    def is_in_link(self, steps: ArrayLike) -> Flags:
        """Whether the agent is inside a link, out of all sight, at each of these steps."""
        times = np.reshape([passage[:2] for passage in self.links], (-1, 2))
        return np.searchsorted(times[:, 0], steps, "left") > np.searchsorted(
            times[:, 1], steps, "right"
        )

    def distance_at(self, steps: ArrayLike) -> Floats:
        """How far the agent has come at each of these steps, which need not be whole."""
        return np.asarray(np.interp(np.asarray(steps, np.float64), self.times, self.walked))

    def points_at(self, steps: ArrayLike) -> Floats:
        """Where the agent is at each of these steps, which need not be whole."""
        when = np.asarray(steps, np.float64).ravel()
        distances = self.distance_at(when)
        points = np.column_stack([np.interp(distances, self.to_corners, x) for x in self.corners.T])
        if self.arcs and len(self.departures):
            # Distances along a whole route carry rounding errors, so between two vertices the arc
            # is asked. That gives exactly the points at which the sensors looked.
            moves = (np.searchsorted(self.departures, when) - 1).astype(np.int32)
            since = when - self.departures[moves]
            under_way = (moves >= 0) & (since < self.arcs.times_of(moves))
            points[under_way] = self.arcs.points_at(moves[under_way], since[under_way])
        return points.reshape(*np.shape(steps), 2)

    def line_between(self, first: int, last: int) -> Floats:
        """The line that the agent walks from one step to another. It is one point if it waits."""
        start, end = self.distance_at([first, last])
        inner = self.corners[(start < self.to_corners) & (self.to_corners < end)]
        ends = self.points_at([first, last])
        return np.vstack([ends[:1], inner, ends[1:]]) if start < end else ends[:1]


def track_of(ground: Ground, route: Route) -> Track:
    """The track of a route, all of whose moves follow arcs of the ground."""
    moves, geometry = route.columns, ground.arc_geometry
    if geometry:
        half_edges = geometry.half_edges[moves.arcs]
        numbers, vertices = _corners_of(geometry, route, half_edges)
        corners = geometry.edges.points[numbers]
    else:
        corners = ground.network.points(np.concatenate([[route.start], moves.heads]))
        vertices = np.arange(len(corners))
    to_corners, times = np.zeros(len(corners)), np.zeros(2 * len(moves.arcs) + 1)
    to_corners[1:] = np.hypot(*(corners[1:] - corners[:-1]).T).cumsum()
    # The agent is on each vertex from one move's arrival until the next one's departure.
    times[1::2], times[2::2] = moves.departures, moves.arrivals
    walked = to_corners[vertices].repeat(2)[:-1]
    track = Track(corners, to_corners, times, walked)
    if geometry:
        track = track._replace(arcs=_copy_of(geometry, moves.arcs), departures=moves.departures)
    if len(ground.link_ends):
        links, is_backward = np.divmod(half_edges - 2 * ground.first_link, 2)
        columns = moves.departures, moves.arrivals, links, is_backward.astype(np.bool_)
        passages = map(LinkPassage, *(column[links >= 0].tolist() for column in columns))
        track = track._replace(links=tuple(passages))
    if geometry and len(geometry.stops.edges):
        return _with_stops(track, geometry, route, to_corners[vertices])
    return track


def _copy_of(geometry: ArcGeometry, arcs: NDArray[np.int64]) -> ArcGeometry:
    """Some arcs alone, numbered in the order given, each with an edge of its own."""
    whole, stops, count = geometry.edges, geometry.stops, len(arcs)
    edges, is_backward = np.divmod(geometry.half_edges[arcs], 2)
    own, points = np.arange(count, dtype=np.int32), [whole.tails[edges], whole.heads[edges]]
    bend_starts = whole.bend_starts
    if len(bend_starts):
        firsts, ends = bend_starts[edges], bend_starts[edges + 1]
        points.append(expand_ranges(firsts, ends)[1])
        bend_starts = np.cumsum([2 * count, *(ends - firsts)], dtype=np.int32)
    owners, met = expand_ranges(*np.searchsorted(stops.edges, [edges, edges + 1]))
    return geometry._replace(
        edges=Edges(whole.points[np.concatenate(points)], own, own + count, bend_starts),
        graph=Adjacency(own[:0], own[:0], geometry.graph.times_of(arcs)),
        half_edges=2 * own + is_backward,
        arcs=own[:0],
        stops=BarrierStops._make([owners, *(column[met] for column in stops[1:])]),
    )


def _corners_of(
    geometry: ArcGeometry, route: Route, half_edges: NDArray[np.int32]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The numbers of the points that a route passes, and where its vertices stand among them."""
    vertices, bend_starts = np.append(route.start, route.columns.heads), geometry.edges.bend_starts
    if len(bend_starts) == 0:
        return vertices, np.arange(len(vertices))
    firsts, stops = bend_starts[half_edges >> 1], bend_starts[(half_edges >> 1) + 1]
    moves, bends = expand_ranges(firsts, stops)
    bends = np.where(half_edges[moves] & 1, (firsts + stops - 1)[moves] - bends, bends)
    return np.insert(vertices, moves + 1, bends), np.append(0, np.cumsum(stops - firsts + 1))


def _with_stops(track: Track, geometry: ArcGeometry, route: Route, to_vertices: Floats) -> Track:
    """The same track, on which the agent stands still at each barrier for its delay."""
    stops, (arcs, _, _, departures, arrivals) = geometry.stops, route.columns
    edges, is_backward = np.divmod(geometry.half_edges[arcs], 2)
    firsts, ends = np.searchsorted(stops.edges, [edges, edges + 1])
    moves, met = expand_ranges(firsts, ends)
    met = np.where(is_backward[moves], (firsts + ends - 1)[moves] - met, met)
    fractions = np.abs(is_backward[moves] - stops.fractions[met])
    delays = stops.steps[met].astype(np.int64)
    walking = arrivals - departures - np.bincount(moves, delays, len(arcs))
    delayed = np.cumsum(delays) - delays
    delayed -= delayed[np.searchsorted(moves, moves)]  # within the same move
    reached = departures[moves] + fractions * walking[moves] + delayed
    there = to_vertices[moves] + fractions * np.diff(to_vertices)[moves]
    after_departure = np.repeat(2 * moves + 2, 2)
    steps = departures[moves] + geometry.steps_at(
        arcs[moves].astype(np.int32), stops.fractions[met]
    )
    return track._replace(
        times=np.insert(track.times, after_departure, np.ravel([reached, reached + delays], "F")),
        walked=np.insert(track.walked, after_departure, np.repeat(there, 2)),
        crossings=tuple(
            sorted(map(BarrierCrossing, steps.tolist(), stops.obstacles[met].tolist()))
        ),
    )
