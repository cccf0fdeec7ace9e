"""The vertices that each sensor covers, and how likely it is to see an agent on them."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Indices, Ints
from sidestep.readers.crs.diagnosis import span_text
from sidestep.readers.crs.systems import grown, holds
from sidestep.scenario.model import Scenario, error_at, sensor_name
from sidestep.scenario.schema import Area, Sensor
from sidestep.scenario.schema.units import seconds_in
from sidestep.scenario.validate.diagnostics import blamed_on, recorded, warn_at
from sidestep.support.errors import Fault, mention
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.planar import lengths
from sidestep.world.network.ground import Ground, point_of
from sidestep.world.network.snapping import place_text
from sidestep.world.network.steps import looks_per_step
from sidestep.world.sensing.areas import ContinuousRegion, Polygon, Shape, kind_of, sensor_shape

_CIRCLE_FIELDS = {"name", "at", "radius"}
_MOST_PLAIN_CELLS = 1_000_000
_NOWHERE = np.empty((0, 2))
VIEW_FIELDS = ("at", "height", "line_of_sight", "min_radius", "lens", *Area.model_fields)


class _View(NamedTuple):
    """The vertices of a sensor's area that it can see, their distances, and what to warn of."""

    vertices: Ints
    distances: Floats
    warnings: list[Fault]
    is_walled_in: bool


class SensorKeys(NamedTuple):
    """The keys of what a sensor can see, and of its chance of seeing an agent there.

    A user's function has no key, since it may answer otherwise next time.
    """

    view: str
    chance: Hashable | None


class Footprint(NamedTuple):
    """The vertices that one sensor covers, and its chance of seeing an agent on each."""

    vertices: Ints
    probabilities: Floats


NO_FOOTPRINT = Footprint(np.empty(0, np.int32), np.empty(0))


def view_key(scenario: Scenario, sensor: Sensor) -> str:
    """Return a key that stands for a sensor's area and for the eye that looks over it."""
    return repr([scenario.detection.margin, *(getattr(sensor, name) for name in VIEW_FIELDS)])


def sensor_keys(scenario: Scenario, ground: Ground, index: int) -> SensorKeys:
    """Return the keys under which the work on one sensor is kept in the survey's memo."""
    sensor, detection = scenario.sensors[index], scenario.detection
    view = view_key(scenario, sensor)
    if callable(sensor.probability):
        return SensorKeys(view, None)
    looks = own_looks(scenario, ground, index)
    return SensorKeys(view, (repr(sensor.probability), detection.model, detection.threshold, looks))


def footprint_of(
    scenario: Scenario, ground: Ground, index: int, keys: SensorKeys | None
) -> Footprint:
    """Return the footprint of a sensor. With its `keys`, no view is traced a second time."""
    sensor = scenario.sensors[index]
    if sensor.is_line or sensor.changes:  # the poses of one that changes have their own
        return NO_FOOTPRINT
    if keys is None:
        shape = sensor_shape(scenario, ground.basemap, index)
        return _footprint(
            scenario, ground, index, shape, *shape.vertices(scenario.detection.margin)
        )
    is_new = False

    def trace() -> _View:
        nonlocal is_new
        is_new = True
        return _view(scenario, ground, index)

    key = "view", ground.vertices_key, keys.view
    view = ground.survey.memo.get(key, trace)
    for fault in () if is_new else view.warnings:  # the sensor may have had another number then
        warn_at(scenario, ("sensors", index, *fault.field[2:]), replace(fault, field=()))
    if view.is_walled_in:
        found = "is inside an obstacle and below its top, so it cannot see out"
        hint = "move it or raise its height"
        warn_at(scenario, ("sensors", index), f"{_who(scenario, index)} {found}; {hint}")
    return ground.survey.memo.get(
        keys.chance and (key, keys.chance),
        lambda: _footprint(scenario, ground, index, None, view.vertices, view.distances),
    )


def plain_footprints(scenario: Scenario, ground: Ground) -> list[Footprint] | None:
    """Return all footprints at once if they are plain circles on a small, open mesh, or else None.

    They are those that `footprint_of` gives, whose calls would be a good part of such a solve.
    """
    if not (circles := _plain_circles(scenario, ground)):
        return None
    assert isinstance(ground.network, Lattice)
    margin = scenario.detection.margin
    table = np.array(
        [(x, y, (r + margin) * (1 + TOLERANCE), (r + margin) ** 2) for x, y, r in circles]
    )
    starts, vertices, distances = ground.network.near_each(table[:, :3])
    if scenario.detection.model == "binary":
        chances = np.ones(len(vertices))
    else:
        chances = _halved_at(table[:, 3].repeat(starts[1:] - starts[:-1]), distances)
    return [Footprint(vertices[a:b], chances[a:b]) for a, b in pairwise(starts.tolist())]


def plain_knockout_areas(scenario: Scenario, ground: Ground, distance: float) -> list[Ints] | None:
    """Return all that `knockout_vertices` gives for a range, if `plain_footprints` applies."""
    if not (distance and (circles := _plain_circles(scenario, ground))):
        return None
    assert isinstance(ground.network, Lattice)
    discs = np.array([(x, y, distance * (1 + TOLERANCE)) for x, y, _ in circles])
    starts, vertices, _ = ground.network.near_each(discs)
    return [vertices[a:b] for a, b in pairwise(starts.tolist())]


def _plain_circles(scenario: Scenario, ground: Ground) -> list[tuple[float, float, float]]:
    """Return each sensor's x, y and radius if all are plain circles on a small, open mesh."""
    network, sensors = ground.network, scenario.sensors
    if not isinstance(network, Lattice) or ground.drawn or ground.sight or ground.frame.user_crs:
        return []
    circles = [
        (*sensor.at, sensor.radius)
        for sensor in sensors
        if sensor.model_fields_set <= _CIRCLE_FIELDS
        and sensor.radius
        and isinstance(sensor.at, tuple)
    ]
    return circles if len(circles) == len(sensors) <= _MOST_PLAIN_CELLS / network.count else []


def _footprint(
    scenario: Scenario,
    ground: Ground,
    index: int,
    shape: Shape | None,
    vertices: Ints,
    distances: Floats,
) -> Footprint:
    """Return the footprint of a sensor that sees these vertices. Its `shape` may be known."""
    if scenario.detection.model == "binary" or len(vertices) == 0:
        return Footprint(vertices, np.ones(len(vertices)))
    if scenario.sensors[index].probability is None:
        chances = _default_chances(
            shape or sensor_shape(scenario, ground.basemap, index), distances
        )
        return Footprint(vertices, at_own_rate(scenario, ground, index, chances))
    if not (chances := probabilities_of(scenario, ground, index, vertices, distances)).all():
        vertices, chances = vertices[chances > 0], chances[chances > 0]
    return Footprint(vertices, chances)


def probabilities_of(
    scenario: Scenario, ground: Ground, index: int, vertices: Ints, distances: Floats
) -> Floats:
    """Return a sensor's chance of seeing an agent on vertices it covers, at these distances."""
    rule = scenario.sensors[index].probability
    if isinstance(rule, dict):
        assert isinstance(ground.network, NamedGraph)
        chances = np.array([rule.get(ground.network.names[vertex], 0.0) for vertex in vertices])
        return at_own_rate(scenario, ground, index, chances)
    points = ground.network.points(vertices) if callable(rule) else _NOWHERE
    return probabilities_at(scenario, ground, index, points, distances)


def probabilities_at(
    scenario: Scenario, ground: Ground, index: int, points: Floats, distances: Floats
) -> Floats:
    """Return that chance at any points that it covers. Only a user's function reads `points`."""
    if scenario.detection.model == "binary":
        return np.ones(len(distances))
    chances = _in_one_look(scenario, ground, index, points, distances)
    return at_own_rate(scenario, ground, index, chances)


def own_looks(scenario: Scenario, ground: Ground, index: int) -> float:
    """Return how many looks a sensor takes in the time of one look at the scenario's rate."""
    own, shared = scenario.sensors[index].look_every, scenario.detection.look_every
    if own is None:
        return 1.0
    if isinstance(own, str) and isinstance(shared, str):  # exact, whatever the step
        return seconds_in(shared) / seconds_in(own)
    if isinstance(own, str):
        assert ground.step_seconds
        return ground.step_seconds / seconds_in(own) / looks_per_step(scenario, ground.step_seconds)
    return 1 / own / looks_per_step(scenario, ground.step_seconds)


def at_own_rate(scenario: Scenario, ground: Ground, index: int, chances: Floats) -> Floats:
    """Return the chance that any of a sensor's `own_looks` sees, given the chance of one."""
    looks = own_looks(scenario, ground, index)
    if looks == 1:
        return chances
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(looks * np.log1p(-chances)))


def _in_one_look(
    scenario: Scenario, ground: Ground, index: int, points: Floats, distances: Floats
) -> Floats:
    rule, margin = scenario.sensors[index].probability, scenario.detection.margin
    assert not isinstance(rule, dict)
    if rule is None:
        return _default_chances(sensor_shape(scenario, ground.basemap, index), distances)
    if isinstance(rule, int | float):
        return np.full(len(distances), float(rule))
    distances = np.maximum(distances - margin, 0)
    if callable(rule):
        return _users_probabilities(scenario, index, rule, ground.frame.to_user(points), distances)
    return np.asarray(np.interp(distances, *np.transpose(sorted(rule))))


def _default_chances(shape: Shape, distances: Floats) -> Floats:
    """Return the chances of a sensor that states none. They fall to a half at its reach."""
    return _halved_at((shape.reach + shape.scenario.detection.margin) ** 2 or 1.0, distances)


def _halved_at(square: Floats | float, distances: Floats) -> Floats:
    return np.asarray(square / (square + distances * distances))


def looks_between_vertices(sensor: Sensor) -> bool:
    """Return whether a sensor is still, and also sees the ground between vertices."""
    if sensor.changes or isinstance(sensor.probability, dict):
        return False
    return issubclass(kind_of(sensor), ContinuousRegion)


def chances_at(
    scenario: Scenario, ground: Ground, index: int, points: Floats, slack: Floats | None = None
) -> Floats:
    """Return a sensor's chance of seeing an agent at each projected point, or 0 if it is unseen.

    `slack` is as for `points_in_view`.
    """
    chances = np.zeros(len(points))
    if not looks_between_vertices(scenario.sensors[index]):
        return chances
    shape = sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    seen = points_in_view(scenario, ground, index, shape, points, slack)
    distances = lengths(points[seen] - shape.centre)
    chances[seen] = probabilities_at(scenario, ground, index, points[seen], distances)
    return chances


def points_in_view(
    scenario: Scenario,
    ground: Ground,
    index: int,
    shape: ContinuousRegion,
    points: Floats,
    slack: Floats | None,
) -> Indices:
    """Return the numbers of the projected points that are in a sensor's `shape` and in its view.

    An agent at a barrier is on every line that lies on that barrier, to within its `slack`. No such
    wall hides it, and a polygon that ends on such a line holds it.
    """
    sensor, margin = scenario.sensors[index], scenario.detection.margin
    slack = np.zeros(len(points)) if slack is None else slack
    is_covered = shape.holds(points, margin)
    if isinstance(shape, Polygon) and (is_unsure := (slack > 0) & ~is_covered).any():
        is_covered[is_unsure] = shape.holds(points[is_unsure], margin + slack.max())
    covered = np.flatnonzero(is_covered)
    if not (ground.sight and sensor.line_of_sight and len(covered)):
        return covered
    points = points[covered]
    samples = ground.sight.sample(points)
    clear = ground.sight.sees(shape.centre, sensor.height, points, samples, slack[covered])
    return covered if clear is None else covered[clear]


def _users_probabilities(
    scenario: Scenario,
    index: int,
    function: Callable[[float, float, float], float],
    points: Floats,
    distances: Floats,
) -> Floats:
    probabilities = np.empty(len(points))
    for i, (x, y, distance) in enumerate(np.column_stack([points, distances]).tolist()):
        probabilities[i] = function(x, y, distance)
        if not 0 <= probabilities[i] <= 1:
            message = f"gave {probabilities[i]} at [{x:g}, {y:g}]; return a number from 0 to 1"
            raise error_at(scenario, ("sensors", index, "probability"), message)
    return probabilities


def _view(scenario: Scenario, ground: Ground, index: int) -> _View:
    sensor, shape = scenario.sensors[index], sensor_shape(scenario, ground.basemap, index)
    with recorded() as warnings:
        vertices, distances = shape.vertices(scenario.detection.margin)
    if not (ground.sight and sensor.line_of_sight and len(vertices)):
        return _View(vertices, distances, warnings, is_walled_in=False)
    clear = _in_sight(scenario, ground, index, shape, vertices)
    is_walled_in = ground.sight.is_walled_in(shape.centre, sensor.height)
    return _View(vertices[clear], distances[clear], warnings, is_walled_in)


def _in_sight(
    scenario: Scenario, ground: Ground, index: int, shape: Shape, vertices: Ints
) -> Flags:
    """Return whether a ray from a sensor reaches an agent on each of these vertices."""
    assert ground.sight
    points, eye = ground.network.points(vertices), shape.centre
    samples = (
        ground.sight.sample(points) if ground.dem_samples is None else ground.dem_samples[vertices]
    )
    with blamed_on(scenario, shape.field):
        clear = ground.sight.sees(eye, scenario.sensors[index].height, points, samples)
    if clear is None:
        assert ground.dem
        where = "on a nodata cell of" if ground.dem.covers(ground.dem.stand(eye)) else "off"
        found = f"{_who(scenario, index)} is {where} the elevation raster"
        hint = ("move it, or set ", mention(*shape.field, "line_of_sight", short=True), ": false")
        fault = Fault(f"{found}, so what it sees is unknown", hint=hint)
        raise error_at(scenario, (*shape.field, "at"), fault)
    return clear


def _who(scenario: Scenario, index: int) -> str:
    return f"sensor {sensor_name(scenario, index)!r} at {place_text(scenario.sensors[index].place)}"


def check_places(scenario: Scenario, ground: Ground) -> None:
    """Report sensors out of reach of a real map, which most likely have the wrong coordinates."""
    strays = [i for i in range(len(scenario.sensors)) if is_stray(scenario, ground, i)]
    if not strays:
        return
    places = np.array([scenario.sensors[index].place for index in strays], np.float64)
    for index, place in zip(strays, places, strict=True):
        cause = ground.basemap.why_off(place[None])
        if cause or not np.isfinite(ground.frame.to_projected(place)).all():
            found = f"sensor {sensor_name(scenario, index)!r} at {place_text(tuple(place))}"
            message = f"{found} is off the map: {cause or 'it is half a world away; move it'}"
            raise error_at(scenario, ("sensors", index, "at"), message)
    where = f"at {span_text(places)}; the map spans {ground.frame.user_span(ground.basemap.extent)}"
    if len(strays) == len(scenario.sensors):
        they_lie, their = ("they lie", "their") if len(strays) > 1 else ("it lies", "its")
        hint = f"check {their} crs and the order of x and y"
        raise error_at(scenario, ("sensors",), f"{they_lie} wholly off the map, {where}; {hint}")
    which = f"it and {len(strays) - 1:,} more lie" if len(strays) > 1 else "it lies"
    warn_at(scenario, ("sensors", strays[0]), f"{which} off the map, out of range, {where}")


def is_stray(scenario: Scenario, ground: Ground, index: int) -> bool:
    """Return whether a sensor is too far from the map to reach it."""
    sensor = scenario.sensors[index]
    if sensor.part_of:
        return False
    centre = point_of(ground, sensor.place)
    if not math.isfinite(sum(centre)):
        return True
    reach = sensor_shape(scenario, ground.basemap, index).reach + scenario.detection.margin
    return not holds(grown(ground.basemap.extent, reach), centre)
