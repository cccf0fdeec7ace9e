"""A sensor's looks under `travel`, where it sees the whole line walked, not only points of it.

They are worked out in three stages, and the survey's memo keeps the result of each. The segments in
view hold whatever the chances are, their weights hold whatever the times are, and the intervals
hold for as long as the times of those very edges stay the same.
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Indices, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.readers.crs.systems import grown
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.units import metres_a_second
from sidestep.support.run_control import RunControl, check_limits
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.planar import lengths
from sidestep.world.network.ground import Ground
from sidestep.world.network.steps import looks_per_step
from sidestep.world.sensing.areas import ContinuousRegion, sensor_shape
from sidestep.world.sensing.footprints import (
    Footprint,
    SensorKeys,
    at_own_rate,
    points_in_view,
    probabilities_at,
)
from sidestep.world.sensing.hazard import SeenEdges, Weighing, intervals_along, weights_of
from sidestep.world.sensing.looks import LookIntervals, joined
from sidestep.world.sensing.visible_segments import Segments, SensorArea, segments_in
from sidestep.world.sight.memo import digest_of
from sidestep.world.sight.viewshed import Viewshed, viewshed_of

_EDGES_A_TASK = 30_000
_EPSILON = 1e-4  # of a step's length: an outline is inside its area
_SPREAD = 0.1  # the middle of such a segment has the mean of a hazard of 1/r to within 0.1%
_HIGHEST_POWER = 8
_STEPS_A_GRAIN = 15


def step_length(scenario: Scenario, ground: Ground) -> float:
    """Return the metres of one step on level, open ground."""
    assert scenario.travel
    assert ground.step_seconds
    return _rounded(metres_a_second(scenario.travel.speed) * ground.step_seconds)


def _rounded(length: float) -> float:
    """Return a length without the last digits, in which it may differ from one speed to another."""
    return float(f"{length:.12g}")


def is_thin(scenario: Scenario, ground: Ground, shape: ContinuousRegion) -> bool:
    """Return whether a sensor's area is nowhere as wide as a step is long."""
    radius = step_length(scenario, ground) / 2 - scenario.detection.margin
    return radius > 0 and not shape.holds_disc(radius)


class _InView(NamedTuple):
    """What a sensor can see of some edges, in the rows of `SeenEdges`.

    `points` holds the middle of each segment, and then the place of each of the stops `seen_stops`.
    Only a user's function needs them; all else goes by their `distances` from the sensor.
    """

    edges: Ints
    starts: Ints
    stop_starts: Ints
    begins: Floats
    ends: Floats
    seen_stops: Indices
    points: Floats
    distances: Floats


class Sweeper:
    """Works out the looks of a scenario's sensors along the edges of its ground."""

    def __init__(self, scenario: Scenario, ground: Ground, control: RunControl | None) -> None:
        self._scenario, self._ground, self._control = scenario, ground, control
        self._memo = ground.survey.memo
        self.key = ground.edges_key, step_length(scenario, ground), _grain(scenario, ground)
        """Stands for all that the segments in a sensor's view depend on, but for the sensor."""
        epsilon, margin = _EPSILON * step_length(scenario, ground), scenario.detection.margin
        self.slack = 2 * epsilon + 0.002 * margin + ground.tolerance
        """The distance beyond the box of its area within which a sensor may still see an agent."""
        self.weighing = Weighing(
            power=float(min(scenario.detection.threshold, _HIGHEST_POWER)),
            looks_per_step=looks_per_step(scenario, ground.step_seconds),
        )

    def intervals(self, index: int, keys: SensorKeys, footprint: Footprint) -> LookIntervals:
        """Return the looks of a sensor that has an area."""
        seen, geometry = self.seen_edges(index, keys, footprint), self._ground.geometry

        def fill() -> LookIntervals:
            batches, constant = {}, self.constant(index)

            def fill_part(part: slice) -> None:
                check_limits(self._control)
                rows = np.arange(part.start, part.stop, dtype=np.int32)
                constants = np.full(len(rows), constant)
                found, _ = intervals_along(geometry, seen, rows, constants, self.weighing)
                batches[part.start] = found

            in_parallel(fill_part, len(seen.edges), _EDGES_A_TASK)
            return joined([batches[start] for start in sorted(batches)])

        arcs = geometry.arcs.reshape(-1, 2).take(seen.edges, axis=0).ravel()
        delays = geometry.stops.steps[self._stops_on(seen.edges)[1]]
        timing = digest_of(arcs, geometry.times_of(arcs[arcs >= 0]), delays)
        key = keys.chance and ("intervals", self.key, keys, self.weighing, timing)
        return self._memo.get(key, fill, self._control)

    def seen_edges(self, index: int, keys: SensorKeys, footprint: Footprint) -> SeenEdges:
        """Return the weights of all that a sensor with an area sees of the edges."""
        scenario, ground, power = self._scenario, self._ground, self.weighing.power

        def weigh() -> SeenEdges:
            key = keys.chance and ("in view", self.key, keys.view, _cuts_key(scenario, index))
            view = self._memo.get(key, lambda: self._in_view(index), self._control)
            chances = probabilities_at(scenario, ground, index, view.points, view.distances)
            weights, count = weights_of(chances, power), len(view.begins)
            at_stops = np.zeros(view.stop_starts[-1])
            at_stops[view.seen_stops] = weights[count:]
            at_vertex = np.zeros(ground.network.count)
            at_vertex[footprint.vertices] = weights_of(footprint.probabilities, power)
            at_ends, edges = np.empty((len(view.edges), 2)), ground.geometry.edges
            for end, vertices in enumerate((edges.tails, edges.heads)):
                at_ends[:, end] = at_vertex.take(vertices.take(view.edges))
            return SeenEdges(
                view.edges,
                starts=view.starts,
                stop_starts=view.stop_starts,
                at_ends=at_ends,
                begins=view.begins,
                ends=view.ends,
                weights=weights[:count],
                at_stops=at_stops,
            )

        return self._memo.get(keys.chance and ("seen", self.key, keys), weigh, self._control)

    def constant(self, index: int) -> float:
        """Return the weight of a sensor's whole area, or NaN if it varies."""
        rule = self._scenario.sensors[index].probability
        if not isinstance(rule, float):
            return math.nan
        chances = at_own_rate(self._scenario, self._ground, index, np.array([rule]))
        return float(weights_of(chances, self.weighing.power)[0])

    def _stops_on(self, edges: Ints) -> tuple[Indices, Indices]:
        """Return every barrier stop on some edges, after the place of its edge among them."""
        if len(self._ground.geometry.stops.edges) == 0:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        starts = self._ground.stop_starts
        first, stop = starts.take(edges), starts.take(edges + 1)
        barred = np.flatnonzero(first < stop)
        owners, stops = expand_ranges(first[barred], stop[barred])
        return barred[owners], stops

    def _in_view(self, index: int) -> _InView:
        scenario, ground, geometry = self._scenario, self._ground, self._ground.geometry
        shape = sensor_shape(scenario, ground.basemap, index)
        assert isinstance(shape, ContinuousRegion)
        near = ground.edge_index.near(grown(shape.tight_box(scenario.detection.margin), self.slack))
        owners, stops = self._stops_on(near)
        is_barred = np.zeros(len(near), np.bool_)
        is_barred[owners] = True
        segments = self._segments(index, shape, near, is_barred)
        points = geometry.edges.points_at(near[owners], geometry.stops.fractions[stops])
        in_view: Indices = np.empty(0, np.intp)
        if len(stops):
            slack = np.full(len(stops), ground.tolerance)
            in_view = points_in_view(scenario, ground, index, shape, points, slack)
        counts = np.bincount(segments.places, minlength=len(near))
        is_seen = counts > 0
        is_seen[owners[in_view]] = True
        starts, stop_starts = np.zeros((2, np.count_nonzero(is_seen) + 1), np.int32)
        np.cumsum(counts[is_seen], out=starts[1:])
        if len(stops):
            np.cumsum(np.bincount(owners, minlength=len(near))[is_seen], out=stop_starts[1:])
        points = np.concatenate([segments.middles, points[in_view]])
        return _InView(
            near[is_seen],
            starts=starts,
            stop_starts=stop_starts,
            begins=segments.begins,
            ends=segments.ends,
            seen_stops=np.cumsum(is_seen[owners])[in_view] - 1,
            points=points if callable(scenario.sensors[index].probability) else np.empty((0, 2)),
            distances=lengths(points - shape.centre),
        )

    def _segments(
        self, index: int, shape: ContinuousRegion, near: Ints, is_barred: Flags
    ) -> Segments:
        """Return the segments of the edges `near` a sensor that it can see."""
        scenario, ground, edges = self._scenario, self._ground, self._ground.geometry.edges
        area = _sensor_area(scenario, ground, index, shape)
        view = _view(scenario, ground, index, shape, area.certain) if len(near) else Viewshed()
        pixels, batches = edges.points if ground.dem_samples is None else ground.dem_samples, {}

        def find(part: slice) -> None:
            check_limits(self._control)
            found = segments_in(area, view, edges, pixels, near[part], is_barred[part])
            batches[part.start] = found._replace(places=found.places + part.start)

        in_parallel(find, len(near), _EDGES_A_TASK)
        columns = zip(*(batches[start] for start in sorted(batches)), strict=True)
        return Segments._make(map(np.concatenate, columns))


def _cuts_key(scenario: Scenario, index: int) -> Hashable:
    """Return all that `_sensor_area` reads of a sensor's chances, if they are not a function."""
    rule = scenario.sensors[index].probability if scenario.detection.model != "binary" else 1.0
    knots = tuple(distance for distance, _ in rule) if isinstance(rule, Sequence) else ()
    return knots, isinstance(rule, float), rule == 1


def _sensor_area(
    scenario: Scenario, ground: Ground, index: int, shape: ContinuousRegion
) -> SensorArea:
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    eye, step = shape.centre, step_length(scenario, ground)
    rule = sensor.probability if scenario.detection.model == "probabilistic" else 1.0
    knots = [distance + margin for distance, _ in rule] if isinstance(rule, Sequence) else []
    reach = math.dist(*np.reshape(shape.box(margin), (2, 2))) / 3
    longest = math.inf if isinstance(rule, float) else step if callable(rule) else reach / 20
    return SensorArea(
        eye=(float(eye[0]), float(eye[1])),
        min_radius=shape.blind_radius(margin + _EPSILON * step),
        radius=(shape.radius + margin) * (1 + TOLERANCE),
        sides=shape.side_segments(margin, _EPSILON * step) - eye,
        knots=np.array(sorted(knots), np.float64),
        shortest=math.inf if isinstance(rule, float) else step / 4,
        longest=max(longest, step / 4),
        spread=_SPREAD,
        certain=rule == 1,
    )


def _view(
    scenario: Scenario, ground: Ground, index: int, shape: ContinuousRegion, is_certain: bool
) -> Viewshed:
    sensor = scenario.sensors[index]
    if not (ground.sight and sensor.line_of_sight):
        return Viewshed()
    eye, margin = shape.centre, scenario.detection.margin
    boxes = np.reshape([shape.box(margin), ground.network.bounds], (2, 2, 2))
    overlap = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])
    reach = min(math.hypot(*np.abs(overlap - eye).max(axis=0)), shape.radius + margin)
    grain = _grain(scenario, ground)
    return viewshed_of(
        ground.sight, eye, sensor.height, reach, grain, is_certain, ground.survey.memo
    )


def _grain(scenario: Scenario, ground: Ground) -> float:
    """Return the length that sets how finely shadows are drawn. No mission can change it."""
    assert scenario.travel
    network, speed = ground.network, metres_a_second(scenario.travel.speed)
    if scenario.step_seconds:
        return min(network.spacing, _rounded(_STEPS_A_GRAIN * speed * scenario.step_seconds))
    if isinstance(network, Lattice):
        return network.spacing
    return min(network.typical_length, _STEPS_A_GRAIN * speed)  # a step is mostly a second or less
