"""A plan as the sensors meet it: the places and times at which they look at an agent."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Flags, Floats, Ints
from sidestep.model.replay import Replay
from sidestep.model.risk_profile import RiskInterval, RiskProfile
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.scenario.model import knockout_of
from sidestep.scenario.schema import Area, Point
from sidestep.world.sensing.areas import Region, knockout_shape, sensor_shape
from sidestep.world.sensing.footprints import (
    looks_between_vertices,
    probabilities_at,
    probabilities_of,
)

Indices = NDArray[np.integer]

_TOO_LATE = 7
"""A look that is this many standard deviations late adds less than a tie to an estimate."""


class KnockoutTry(NamedTuple):
    """A knockout as one sensor meets it: the region it must come from, and the looks it spans."""

    region: Region
    offset: Floats
    vertex: Ints
    spans: Flags


class Exposure:
    """The looks that count against a plan: look i is at `agents[i]`, on `points[i]`, at `steps[i]`.

    They are those that come in time, and under `weakest` also those that may, up to `last_step`.

    A confusion scales it by `factors[i]`. It stands for `repeats[i]` steps, which are those of a
    halt or up to `stride` steps of walking. `vertices[i]` may be `UNDER_WAY`.

    `regions` and `centres` are by sensor, and are as drawn, because a margin is the hedge against
    their errors and no part of them. Line sensors have neither. They are fixed to a fence or a
    door, so they are taken as exact, and add their `crossing_risks`.
    """

    def __init__(self, evaluated: EvaluatedPlan, stride: int = 1) -> None:
        world, routes = evaluated.world, evaluated.routes
        scenario, ground = world.scenario, world.ground
        detection = scenario.detection.model_copy(update={"margin": 0})
        self.world = world
        self.scenario = scenario.model_copy(update={"detection": detection})
        self.judged = judged = evaluated.replay
        spread = world.problem.spread if world.problem.objective == "weakest" else 0
        self.last_step = last = judged.last_timely_step + _TOO_LATE * spread
        looks = [np.empty((6, 0)), *(_looks(judged, route, stride, last) for route in routes)]
        *whole, x, y = np.hstack(looks)
        self.agents, self.steps, self.vertices, self.repeats = np.array(whole, np.int32)
        self.points = np.column_stack([x, y])
        self._samples = ground.sight.sample(self.points) if ground.sight else self.points
        self._slack = np.where(
            (self.vertices == UNDER_WAY) & (self.repeats > stride), ground.tolerance, 0.0
        )
        crossings = (crossing for route in routes for crossing in route.lines_crossed)
        self.crossing_risks = RiskProfile.adding(
            (RiskInterval(step, step, risk) for step, _, risk in crossings), judged.time or 0
        )
        self.factors = np.ones(len(self.steps))
        self._knockouts = []
        for effect in judged.effects:
            spans = (effect.first <= self.steps) & (self.steps <= effect.last)
            self.factors[spans] *= effect.factor
            if effect.type == "knockout":
                terms = knockout_of(scenario, scenario.agents[effect.agent])
                assert terms
                self._knockouts.append((Area(radius=terms.range), effect.vertex, spans))
        shapes = (sensor_shape(scenario, ground.basemap, i) for i in range(len(scenario.sensors)))
        self.regions = {i: shape for i, shape in enumerate(shapes) if isinstance(shape, Region)}
        self.centres = {index: region.centre for index, region in self.regions.items()}
        # A user's own chance of evasion may answer to a single sensor.
        self.threshold = 1 if detection.evasion else detection.threshold

    def open_to(self, index: int) -> Flags:
        """Flag the looks that a sensor can take. One tied to vertices has none under way."""
        anywhere = looks_between_vertices(self.scenario.sensors[index])
        return np.asarray(anywhere | (self.vertices != UNDER_WAY))

    def in_view(self, index: int, eye: Point, looks: Indices) -> Flags:
        """Flag the looks that are in sight of a sensor at `eye`. Over unknown ground, all are."""
        sensor, sight, clear = self.scenario.sensors[index], self.world.ground.sight, None
        if sight and sensor.line_of_sight and len(looks):
            clear = sight.sees(
                eye, sensor.height, self.points[looks], self._samples[looks], self._slack[looks]
            )
        return np.ones(len(looks), np.bool_) if clear is None else clear

    def probabilities(self, index: int, looks: Indices, distances: Floats) -> Floats:
        """Return a sensor's chance of seeing the agent in looks it covers, at these distances."""
        scenario, ground = self.scenario, self.world.ground
        by_vertex = isinstance(scenario.sensors[index].probability, dict)
        if by_vertex and scenario.detection.model == "probabilistic":
            return probabilities_of(scenario, ground, index, self.vertices[looks], distances)
        if by_vertex:
            return np.ones(len(looks))
        return probabilities_at(scenario, ground, index, self.points[looks], distances)

    def knockouts_of(self, index: int) -> Iterator[KnockoutTry]:
        """Yield every knockout of the plan as one sensor meets it, in range or not."""
        basemap = self.world.ground.basemap
        for in_range, vertex, spans in self._knockouts:
            if region := knockout_shape(self.scenario, basemap, index, in_range):
                vertices = np.array([vertex], np.int32)
                offset = basemap.network.points(vertices) - region.centre
                yield KnockoutTry(region=region, offset=offset, vertex=vertices, spans=spans)


def _looks(judged: Replay, part: EvaluatedRoute, stride: int, last_step: int) -> Floats:
    """Return the looks at one route, as rows of agents, steps, vertices, repeats, x and y."""
    world, route, problem = part.world, part.route, part.world.problem
    steps = np.arange(1, min(route.end, last_step) + 1)
    path, points = route.path(), part.points
    changes = [step for effect in judged.effects for step in (effect.first, effect.last + 1)]
    moved = (points[steps] != points[steps - 1]).any(axis=1) | (path[steps] != path[steps - 1])
    # A halt and the destination each have a look of their own, as has the step that follows.
    apart = ~np.roll(moved, -1) | (path[steps] == problem.destination)
    apart |= np.isin(steps, [step for link in part.track.links for step in link[:2]])
    due = (steps % stride == 0) | apart | np.roll(apart, 1) | ~np.roll(moved, 1)
    firsts = np.flatnonzero((moved & due) | np.isin(steps, [1, *changes]))
    repeats, steps = np.diff(firsts, append=len(steps)), steps[firsts]
    looks = np.array(
        [np.full(len(steps), route.agent), steps, path[steps], repeats, *points[steps].T]
    )
    looked_at = world.scenario.detection.at_destination | (path[steps] != problem.destination)
    return np.asarray(looks[:, looked_at & ~part.track.is_in_link(steps)])
