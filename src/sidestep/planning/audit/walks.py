"""Cuts a route into walks: the parts of it that go over the ground from one place to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.model.replay import seers_of
from sidestep.planning.evaluation import EvaluatedRoute
from sidestep.scenario.schema import Entry
from sidestep.scenario.schema.values import Place
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world import World
from sidestep.world.geometry.shapes import line_shape

_POINTS_TO_A_SPACING = 16  # along a start line


@dataclass(frozen=True, eq=False)
class Walk:
    """A route from step `first` to step `last`, drawn out to the typed places at its ends.

    `origin` and `goal` are those places in projected coordinates, or None where the walk begins or
    ends on a vertex that stands for no typed place. `away_from` is the target on a route's
    first walk, since a start on a barrier is on the side that is further from the target.
    """

    route: EvaluatedRoute
    first: int
    last: int
    origin: Floats | None
    goal: Floats | None
    away_from: Floats | None = None

    @cached_property
    def corners(self) -> Floats:
        """The line of the walk, in which no point is the same as the one before."""
        parts = (self.origin, self.route.track.line_between(self.first, self.last), self.goal)
        points = np.vstack([part for part in parts if part is not None])
        return np.asarray(points[np.append(True, np.diff(points, axis=0).any(axis=1))])

    @cached_property
    def to_corners(self) -> Floats:
        return np.append(0.0, np.cumsum(np.hypot(*np.diff(self.corners, axis=0).T)))

    def line_between(self, start: float, end: float) -> Floats:
        """Return the line from one distance along the walk to another."""
        ends = np.stack([np.interp([start, end], self.to_corners, x) for x in self.corners.T], -1)
        inner = self.corners[(start < self.to_corners) & (self.to_corners < end)]
        return np.vstack([ends[0], inner, ends[1]])

    def times_between(self, start: float, end: float) -> tuple[float, float]:
        """Return when the agent reaches one distance along the walk, and when it leaves another."""
        track = self.route.track
        before = float(track.distance_at(self.first))
        if self.origin is not None:
            before -= float(np.hypot(*(track.points_at(self.first) - self.origin)))
        slack = 1e-9 * (1 + track.walked[-1])  # to take in a stop that is at either end
        times = np.interp([before + start - slack, before + end + slack], track.walked, track.times)
        reached, left = np.clip(times, self.first, self.last).tolist()
        return reached, left

    def steps_stood(self, reached: float, left: float) -> float:
        """Return how long the agent stands still between two times."""
        track = self.route.track
        lengths = np.diff(np.clip(track.times, reached, left))
        return float(lengths[np.diff(track.walked) == 0].sum())

    def line_sensors_met(self, reached: float, left: float) -> set[int]:
        """Return the line sensors that look between two times, give or take a step's rounding."""
        problem = self.route.world.problem
        looks = self.route.looks_between(int(reached) - 1, int(left) + 2)
        met = {sensor for look in looks if look.is_crossing for sensor in seers_of(problem, look)}
        # A changing sensor may have been off, which the drawing cannot tell.
        return met | {cycle.sensor for cycle in self.route.world.site.cycles}


class _Break(NamedTuple):
    """One walk ends at `goal` in step `first`, and the next begins at `origin` in step `last`."""

    first: int
    last: int
    goal: Floats | None
    origin: Floats | None


def walks_of(route: EvaluatedRoute) -> Iterator[Walk]:
    """Yield the walks of a route, which the target and each link that it takes divide."""
    world, end = route.world, route.route.end
    scenario, target = world.scenario, _point(world, world.scenario.target)
    breaks = []
    for departure, arrival, number, is_backward in route.links_taken:
        ends = [
            _point(world, scenario.links[number].tail),
            _point(world, scenario.links[number].head),
        ]
        breaks.append(_Break(departure, arrival, *(ends[::-1] if is_backward else ends)))
    if (done := route.task_done) is not None:
        breaks.append(_Break(done - world.problem.task, done, target, target))
    if done is None or scenario.exit is not None:
        exit = None if done is None or scenario.exit is None else _point(world, scenario.exit)
        breaks.append(_Break(end, end, exit, None))
    breaks.sort(key=lambda each: (each.first, each.last))
    start = scenario.agents[route.route.agent].start
    origin = None if isinstance(start, Entry) else _point(world, start)
    yield Walk(route, 0, breaks[0].first, origin, breaks[0].goal, away_from=target)
    for before, after in pairwise(breaks):
        if before.last <= after.first:  # a helper may still be in a link when the mission ends
            yield Walk(route, before.last, after.first, before.origin, after.goal)


def readings_of(walk: Walk) -> Iterator[Walk]:
    """Yield the walk itself or, if it sets out from a start line, once from each likely point."""
    world, agent = walk.route.world, walk.route.route.agent
    start = world.scenario.agents[agent].start
    if walk.away_from is None or not (isinstance(start, Entry) and start.line):
        yield walk
        return
    basemap, vertex = world.ground.basemap, shapely.Point(walk.corners[0])
    with quietly():
        line = line_shape(world.scenario, basemap, start.line, ("agents", agent, "start", "line"))
    nearest, spacing = shapely.line_locate_point(line, vertex), basemap.network.spacing
    yield replace(
        walk, origin=shapely.get_coordinates(shapely.line_interpolate_point(line, nearest))[0]
    )
    near = shapely.intersection(line, shapely.buffer(vertex, spacing))
    for point in shapely.get_coordinates(shapely.segmentize(near, spacing / _POINTS_TO_A_SPACING)):
        yield replace(walk, origin=point)


def _point(world: World, place: Place) -> Floats:
    graph = world.scenario.graph
    typed = graph.vertices[place] if graph and isinstance(place, str) else place
    return np.reshape(world.ground.frame.to_projected(typed), 2)
