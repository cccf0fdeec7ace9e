"""What each drawing tool adds to a scenario. Points come in typed coordinates."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import shapely
from shapely.ops import substring

from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError
from sidestep.web.editor.coordinates import place_at, span, user_points
from sidestep.web.editor.edits import range_and_bearing
from sidestep.web.editor.objects import (
    LISTS,
    ObjectKind,
    ObjectRef,
    parts_of,
    unused_names,
    value_at,
)
from sidestep.world import World
from sidestep.world.network.ground import point_of

Points = Sequence[Point]
Fields = dict[str, Any]

BUILDING_HEIGHT = 6
FENCE_DELAY = "30 s"
USUAL_OPENING = 90

_SENSORS_ACROSS_A_MAP = 10
_GATE_SNAPS_WITHIN = 1 / 40  # of the map's width


class Tool(NamedTuple):
    """It takes `fewest` points or more, and names what it makes after `stem`."""

    kind: ObjectKind
    stem: str
    fewest: int
    fields: Callable[[World, Points], Fields]


def added(world: World, tool: str, points: Points) -> Scenario:
    """A target or exit replaces the old one, and an agent a lone one that starts anywhere."""
    scenario, (kind, stem, fewest, fields) = world.scenario, TOOLS[tool]
    if len(set(map(tuple, points))) < fewest:
        raise InputError(f"that takes {'a point' if fewest == 1 else 'two points or more'}")
    if kind not in LISTS:
        return changed(scenario, {kind: place_at(world, points[0])})
    if (
        kind == "agent"
        and len(scenario.agents) == 1
        and value_at(scenario, "agents.0.start.border")
    ):
        return changed(scenario, {"agents.0.start": place_at(world, points[0])})
    new = {"name": next(unused_names(scenario, kind, stem)), **fields(world, points)}
    return changed(scenario, {LISTS[kind]: [*parts_of(scenario, kind), new]})


def usual_radius(world: World) -> float:
    if radii := [sensor.radius for sensor in world.scenario.sensors if sensor.radius]:
        return median(radii)
    return float(f"{span(world) / _SENSORS_ACROSS_A_MAP:.2g}")


def usual_time(world: World, by_the_clock: str, steps: int) -> str | int:
    return by_the_clock if world.step_seconds else steps


def usual_pace(world: World) -> float:
    if not world.scenario.travel:
        raise InputError("a zone changes the pace; first switch on “Real distances” in Settings")
    return 0.5


def _building(world: World, points: Points) -> Fields:
    """One that stands round the target must be broken into, or there would be no mission."""
    fields = _shape(points) | {"height": BUILDING_HEIGHT}
    if "polygon" in fields:
        outline = shapely.Polygon(world.ground.frame.to_projected(points))
        if shapely.intersects_xy(outline, *point_of(world.ground, world.scenario.target)):
            fields["delay"] = usual_time(world, "3 min", 30)
    return fields


def fence(world: World, points: Points) -> Fields:
    """Where a step has no length there is no usual delay, so it cannot be crossed."""
    return {"line": points} | ({"delay": FENCE_DELAY} if world.step_seconds else {})


def _zone(world: World, points: Points) -> Fields:
    width = {"buffer": world.ground.network.spacing / 2} if len(points) == 2 else {}
    return {"factor": usual_pace(world), **_shape(points), **width}


def _gate(world: World, points: Points) -> Fields:
    """Near a fence or wall, a gate lies exactly on it: only then does it stand in for it."""
    ground, delay = world.ground, usual_time(world, "10 s", 2)
    ends = shapely.points(ground.frame.to_projected([points[0], points[-1]]))
    near = [
        (gap, -line.length, number, line)
        for number, shape in enumerate(ground.obstacles)
        for line in shapely.get_parts(shape.boundary if shape.area else shape)
        if (gap := shapely.distance(line, ends).max()) < _GATE_SNAPS_WITHIN * span(world)
    ]
    if not near:
        return {"line": points, "delay": delay}
    _, _, number, line = min(near, key=lambda found: found[:3])
    segment = _segment(line, *sorted(line.project(end) for end in ends))
    if (
        ground.delays[number] is None
        and line.distance(segment.interpolate(0.5, normalized=True)) < 1e-6
    ):
        name = ObjectRef("obstacle", number).name_in(world.scenario)
        raise InputError(f"{name!r} is solid; give it a time to cross before you put a gate in it")
    return {
        "line": user_points(world, shapely.get_coordinates(segment), extra_digits=3),
        "delay": delay,
    }


def _segment(line: shapely.LineString, start: float, end: float) -> shapely.LineString:
    """The short way between two places on a line, which may be across the gap between its ends."""
    if math.isclose(start, end):
        raise InputError("a gate has two ends; put them apart, along the fence")
    along = substring(line, start, end)
    across = shapely.LineString([along.coords[0], along.coords[-1]])
    if line.is_closed and along.length > line.length / 2:
        before, after = substring(line, end, line.length), substring(line, 0, start)
        return shapely.LineString([*before.coords, *after.coords[1:]])
    return along if along.length < 2 * across.length else across


def _sensor(world: World, points: Points) -> Fields:
    """A second point aims it."""
    if len(points) == 1:
        return {"at": points[0], "radius": usual_radius(world)}
    radius, bearing = range_and_bearing(
        world, *world.ground.frame.to_projected(points[:2]).tolist()
    )
    return {"at": points[0], "radius": radius, "bearing": bearing, "field_of_view": USUAL_OPENING}


def _line_sensor(world: World, points: Points) -> Fields:
    by_chance = world.scenario.detection.model == "probabilistic"
    return {"line": points} | ({"probability": 0.9} if by_chance else {})


def _agent(world: World, points: Points) -> Fields:
    return {"start": place_at(world, points[0])}


def _shape(points: Points) -> Fields:
    return {"polygon" if len(points) > 2 else "line": points}


TOOLS = {
    "building": Tool("obstacle", "Building", 2, _building),
    "fence": Tool("obstacle", "Fence", 2, fence),
    "gate": Tool("obstacle", "Gate", 2, _gate),
    "zone": Tool("zone", "Zone", 2, _zone),
    "sensor": Tool("sensor", "Sensor", 1, _sensor),
    "line sensor": Tool("sensor", "Line sensor", 2, _line_sensor),
    "candidate": Tool("candidate", "Candidate", 1, _sensor),
    "agent": Tool("agent", "agent", 1, _agent),
    "target": Tool("target", "", 1, _agent),
    "exit": Tool("exit", "", 1, _agent),
}
