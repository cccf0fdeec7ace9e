"""A sensor's looks under `travel`, where it sees the whole line walked, not only points of it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from sidestep.model.problem import TOLERANCE, Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.readers.crs.systems import grown
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.units import metres_a_second
from sidestep.support.run_control import RunControl, check_limits
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.network.ground import Ground
from sidestep.world.network.steps import looks_per_step
from sidestep.world.sensing.areas import ContinuousRegion, sensor_shape
from sidestep.world.sensing.footprints import Footprint, at_own_rate, chances_at, probabilities_at
from sidestep.world.sensing.hazard import Weighing, intervals_along, weights_of
from sidestep.world.sensing.looks import LookIntervals
from sidestep.world.sensing.visible_segments import SensorArea, segments_in
from sidestep.world.sight.memo import Memo
from sidestep.world.sight.viewshed import Viewshed, grown_by_a_cell, viewshed_of

_EDGES_A_TASK = 30_000
_EPSILON = 1e-4  # of a step's length: an outline is inside its area
_SPREAD = 0.1  # the middle of such a segment has the mean of a hazard of 1/r to within 0.1%
_HIGHEST_POWER = 8
_STEPS_A_GRAIN = 15


def step_length(scenario: Scenario, ground: Ground) -> float:
    """Return the metres of one step on level, open ground."""
    assert scenario.travel
    assert ground.step_seconds
    return metres_a_second(scenario.travel.speed) * ground.step_seconds


def is_thin(scenario: Scenario, ground: Ground, shape: ContinuousRegion) -> bool:
    """Return whether a sensor's area is nowhere as wide as a step is long."""
    radius = step_length(scenario, ground) / 2 - scenario.detection.margin
    return radius > 0 and not shape.holds_disc(radius)


def swept_intervals(
    scenario: Scenario,
    ground: Ground,
    index: int,
    footprint: Footprint,
    longest: int,
    viewsheds: Memo[Viewshed],
    control: RunControl | None,
) -> Iterator[LookIntervals]:
    """Yield the looks of a sensor with an area, in batches. No arc takes over `longest` steps."""
    shape = sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    geometry, box = ground.geometry, shape.box(scenario.detection.margin)
    near = ground.edge_index.near(
        grown(box, _EPSILON * step_length(scenario, ground) + ground.tolerance)
    )
    if len(near) == 0:
        return
    area, view = (
        _sensor_area(scenario, ground, index, shape),
        _view(scenario, ground, index, shape, viewsheds),
    )
    if area.certain:
        view = grown_by_a_cell(view)
    pixels = geometry.edges.points if ground.dem_samples is None else ground.dem_samples
    rule, power = (
        scenario.sensors[index].probability,
        min(scenario.detection.threshold, _HIGHEST_POWER),
    )
    constant = np.array([rule if isinstance(rule, float) else math.nan])
    weighing = Weighing(
        power=float(power),
        looks_per_step=looks_per_step(scenario, ground.step_seconds),
        constant=float(weights_of(at_own_rate(scenario, ground, index, constant), power)[0]),
        at_vertex=np.zeros(ground.network.count),
        at_stop=weights_of(_chances_at_stops(scenario, ground, index, near), power),
    )
    weighing.at_vertex[footprint.vertices] = weights_of(footprint.probabilities, power)
    batches = {}

    def sweep(part: slice) -> None:
        check_limits(control)
        barred = np.isin(near[part], geometry.stops.edges)
        seen = segments_in(area, view, geometry.edges, pixels, near[part], barred)
        distances = np.hypot(*(seen.middles - area.eye).T)
        chances = probabilities_at(scenario, ground, index, seen.middles, distances)
        batches[part.start] = intervals_along(
            geometry, near[part], seen, weights_of(chances, power), weighing, longest
        )

    # A user's function is called from one thread, as it is everywhere else.
    in_parallel(sweep, len(near), len(near) if callable(rule) else _EDGES_A_TASK)
    yield from (batches[start] for start in sorted(batches))


def _chances_at_stops(scenario: Scenario, ground: Ground, index: int, near: Ints) -> Floats:
    """Return a sensor's chance of seeing an agent at each barrier stop on the edges `near` it."""
    edges, stops = ground.geometry.edges, ground.geometry.stops
    chances = np.zeros(len(stops.edges))
    if len(chances) and len(
        own := expand_ranges(*np.searchsorted(stops.edges, [near, near + 1]))[1]
    ):
        points = edges.points_at(stops.edges[own], stops.fractions[own])
        chances[own] = chances_at(
            scenario, ground, index, points, np.full(len(own), ground.tolerance)
        )
    return chances


def _sensor_area(
    scenario: Scenario, ground: Ground, index: int, shape: ContinuousRegion
) -> SensorArea:
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    eye, step, outline = shape.centre, step_length(scenario, ground), shape.sides()
    sides = np.empty((0, 2, 2))
    if outline is not None:
        sides = segments_of(shapely.get_parts(outline.buffer(1.002 * margin + _EPSILON * step)))[0]
    rule = sensor.probability if scenario.detection.model == "probabilistic" else 1.0
    knots = [distance + margin for distance, _ in rule] if isinstance(rule, Sequence) else []
    reach = math.dist(*np.reshape(shape.box(margin), (2, 2))) / 3
    longest = math.inf if isinstance(rule, float) else step if callable(rule) else reach / 20
    return SensorArea(
        eye=(float(eye[0]), float(eye[1])),
        min_radius=shape.blind_radius(margin + _EPSILON * step),
        radius=(shape.radius + margin) * (1 + TOLERANCE),
        sides=sides - eye,
        knots=np.array(sorted(knots), np.float64),
        shortest=math.inf if isinstance(rule, float) else step / 4,
        longest=max(longest, step / 4),
        spread=_SPREAD,
        certain=rule == 1,
    )


def _view(
    scenario: Scenario, ground: Ground, index: int, shape: ContinuousRegion, known: Memo[Viewshed]
) -> Viewshed:
    sensor = scenario.sensors[index]
    if not (ground.sight and sensor.line_of_sight):
        return Viewshed()
    eye, margin = shape.centre, scenario.detection.margin
    boxes = np.reshape([shape.box(margin), ground.network.bounds], (2, 2, 2))
    overlap = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])
    reach = min(math.hypot(*np.abs(overlap - eye).max(axis=0)), shape.radius + margin)
    return viewshed_of(ground.sight, eye, sensor.height, reach, _grain(scenario, ground), known)


def _grain(scenario: Scenario, ground: Ground) -> float:
    """Return the length that sets how finely shadows are drawn. No mission can change it."""
    assert scenario.travel
    network, speed = ground.network, metres_a_second(scenario.travel.speed)
    if scenario.step_seconds:
        return min(network.spacing, _STEPS_A_GRAIN * speed * scenario.step_seconds)
    if isinstance(network, Lattice):
        return network.spacing
    return min(network.typical_length, _STEPS_A_GRAIN * speed)  # a step is mostly a second or less
