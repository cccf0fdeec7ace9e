"""The vertices that each sensor watches, and how likely it is to see an agent on them."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.crs.diagnosis import span_text
from sidestep.readers.crs.systems import grown, holds
from sidestep.scenario.model import Scenario, error_at, sensor_name
from sidestep.scenario.schema import Area, Point, Sensor
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import Fault, mention
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.network.ground import Ground, point_of
from sidestep.world.network.snapping import place_text
from sidestep.world.sensing.areas import ContinuousRegion, kind_of, lengths, sensor_shape

_NOWHERE = np.empty((0, 2))
VIEW_FIELDS = ("at", "height", "line_of_sight", *Area.model_fields)


class Footprint(NamedTuple):
    """The vertices that one sensor covers, and its chance of seeing an agent on each."""

    vertices: Ints
    probabilities: Floats


def footprints_of(scenario: Scenario, ground: Ground) -> Iterator[Footprint]:
    """One for each sensor. Views are kept on the ground, for the next world to use again."""
    if ground.frame.user_crs or ground.dem:
        check_places(scenario, ground)
    earlier = ground.sight.views if ground.sight else {}
    views = {}
    for index, sensor in enumerate(scenario.sensors):
        key = _view_key(scenario, sensor) if ground.sight else None
        vertices, distances = views[key] = earlier.get(key) or _view(scenario, ground, index)
        if scenario.detection.model == "binary":
            yield Footprint(vertices, np.ones(len(vertices)))
            continue
        chances = probabilities_of(scenario, ground, index, vertices, distances)
        if sensor.probability is not None and not chances.all():
            vertices, chances = vertices[chances > 0], chances[chances > 0]
        yield Footprint(vertices, chances)
    if ground.sight:
        ground.sight.views = views


def probabilities_of(
    scenario: Scenario, ground: Ground, index: int, vertices: Ints, distances: Floats
) -> Floats:
    """A sensor's chance of seeing an agent on vertices that it covers, at the distances given."""
    rule = scenario.sensors[index].probability
    if isinstance(rule, dict):
        assert isinstance(ground.network, NamedGraph)
        return np.array([rule.get(ground.network.names[vertex], 0.0) for vertex in vertices])
    points = ground.network.points(vertices) if callable(rule) else _NOWHERE
    return probabilities_at(scenario, ground, index, points, distances)


def probabilities_at(
    scenario: Scenario, ground: Ground, index: int, points: Floats, distances: Floats
) -> Floats:
    """The same anywhere that it covers. Only a user's function needs the `points`."""
    rule, margin = scenario.sensors[index].probability, scenario.detection.margin
    assert not isinstance(rule, dict)
    if scenario.detection.model == "binary":
        return np.ones(len(distances))
    if rule is None:
        square = (sensor_shape(scenario, ground.basemap, index).reach + margin) ** 2 or 1.0
        return np.asarray(square / (square + distances * distances))
    if isinstance(rule, int | float):
        return np.full(len(distances), float(rule))
    distances = np.maximum(distances - margin, 0)
    if callable(rule):
        return _users_probabilities(scenario, index, rule, ground.frame.to_user(points), distances)
    return np.asarray(np.interp(distances, *np.transpose(sorted(rule))))


def looks_between_vertices(sensor: Sensor) -> bool:
    """Whether it has an area that is more than a list of vertices."""
    is_by_vertex = isinstance(sensor.probability, dict)
    return issubclass(kind_of(sensor), ContinuousRegion) and not is_by_vertex


def chances_at(scenario: Scenario, ground: Ground, index: int, points: Floats) -> Floats:
    """A sensor's chance of seeing an agent at each working point; 0 where it covers none."""
    sensor, chances = scenario.sensors[index], np.zeros(len(points))
    if not looks_between_vertices(sensor):
        return chances
    shape = sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    eye, covered = shape.centre, np.flatnonzero(shape.holds(points, scenario.detection.margin))
    if ground.sight and sensor.line_of_sight and len(covered):
        points_in = points[covered]
        clear = ground.sight.sees(eye, sensor.height, points_in, ground.sight.survey(points_in))
        covered = covered if clear is None else covered[clear]
    distances = lengths(points[covered] - eye)
    chances[covered] = probabilities_at(scenario, ground, index, points[covered], distances)
    return chances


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


def _view_key(scenario: Scenario, sensor: Sensor) -> Hashable:
    return repr([scenario.detection.margin, *(getattr(sensor, name) for name in VIEW_FIELDS)])


def _view(scenario: Scenario, ground: Ground, index: int) -> tuple[Ints, Floats]:
    """The vertices in a sensor's area that are not hidden from it, and their distances."""
    sensor, field = scenario.sensors[index], ("sensors", index)
    shape = sensor_shape(scenario, ground.basemap, index)
    eye, (vertices, distances) = shape.centre, shape.vertices(scenario.detection.margin)
    if not (ground.sight and sensor.line_of_sight and len(vertices)):
        return vertices, distances
    who = f"sensor {sensor_name(scenario, index)!r} at {place_text(sensor.place)}"
    with blamed_on(scenario, field):
        clear = _sightings(ground, sensor, eye, vertices)
    if clear is None:
        assert ground.dem
        where = "on a nodata cell of" if ground.dem.covers(ground.dem.stand(eye)) else "off"
        found = f"{who} is {where} the elevation raster, so what it sees is unknown"
        hint = ("move it, or set ", mention(*field, "line_of_sight", short=True), ": false")
        raise error_at(scenario, (*field, "at"), Fault(found, hint=hint))
    if ground.sight.is_walled_in(eye, sensor.height):
        found = f"{who} is inside an obstacle and below its top, so it cannot see out"
        warn_at(scenario, field, f"{found}; move it or raise its height")
    return vertices[clear], distances[clear]


def _sightings(ground: Ground, sensor: Sensor, eye: Point, vertices: Ints) -> Flags | None:
    if not (ground.sight and sensor.line_of_sight):
        return None
    points = ground.network.points(vertices)
    survey = ground.sight.survey(points) if ground.survey is None else ground.survey[vertices]
    return ground.sight.sees(eye, sensor.height, points, survey)


def check_places(scenario: Scenario, ground: Ground) -> None:
    """On a real map, a sensor that is out of reach is most likely a mistake of coordinates."""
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
    sensor = scenario.sensors[index]
    centre = point_of(ground, sensor.place)
    if not math.isfinite(sum(centre)):
        return True
    reach = sensor_shape(scenario, ground.basemap, index).reach + scenario.detection.margin
    return not holds(grown(ground.basemap.extent, reach), centre)
