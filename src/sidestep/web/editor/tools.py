"""The drawing tools, each of which adds an object. All points here are in user coordinates."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import shapely
from shapely.ops import substring

from sidestep.scenario.editing import changed_quietly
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
    """A drawing tool, which makes an object of one `kind` from at least `fewest` points.

    The object is named after `stem`, as in "Fence 2", and `fields` returns the rest of its fields.
    """

    kind: ObjectKind
    stem: str
    fewest: int
    fields: Callable[[World, Points], Fields]


def added(world: World, tool: str, points: Points) -> Scenario:
    """Return the scenario with the object that a tool makes from some points.

    A new target or exit replaces the old one. If the only agent may start anywhere, the agent tool
    fixes its start instead of adding another agent.
    """
    scenario, (kind, stem, fewest, fields) = world.scenario, TOOLS[tool]
    if len(set(map(tuple, points))) < fewest:
        raise InputError(f"that takes {'a point' if fewest == 1 else 'two points or more'}")
    if kind not in LISTS:
        return changed_quietly(scenario, {kind: place_at(world, points[0])})
    if (
        kind == "agent"
        and len(scenario.agents) == 1
        and value_at(scenario, "agents.0.start.border")
    ):
        return changed_quietly(scenario, {"agents.0.start": place_at(world, points[0])})
    new = {"name": next(unused_names(scenario, kind, stem)), **fields(world, points)}
    return changed_quietly(scenario, {LISTS[kind]: [*parts_of(scenario, kind), new]})


def usual_radius(world: World) -> float:
    """Return the radius for a new sensor: the median so far, or else a tenth of the map."""
    if radii := [sensor.radius for sensor in world.scenario.sensors if sensor.radius]:
        return median(radii)
    return float(f"{span(world) / _SENSORS_ACROSS_A_MAP:.2g}")


def usual_time(world: World, by_the_clock: str, steps: int) -> str | int:
    """Return a default length of time: with its unit if a step has a length, or else in steps."""
    return by_the_clock if world.step_seconds else steps


def usual_pace(world: World) -> float:
    """Return the speed factor for a new zone, or raise if the scenario has no `travel`."""
    if not world.scenario.travel:
        raise InputError("a zone changes the pace; first switch on “Real distances” in Settings")
    return 0.5


def _building(world: World, points: Points) -> Fields:
    """Return the fields of a building. One round the target gets a delay, to let agents in."""
    fields = _shape(points) | {"height": BUILDING_HEIGHT}
    if "polygon" in fields:
        outline = shapely.Polygon(world.ground.frame.to_projected(points))
        if shapely.intersects_xy(outline, *point_of(world.ground, world.scenario.target)):
            fields["delay"] = usual_time(world, "3 min", 30)
    return fields


def fence(world: World, points: Points) -> Fields:
    """Return the fields of a fence. If a step has no length it gets no delay, and so is solid."""
    return {"line": points} | ({"delay": FENCE_DELAY} if world.step_seconds else {})


def _zone(world: World, points: Points) -> Fields:
    width = {"buffer": world.ground.network.spacing / 2} if len(points) == 2 else {}
    return {"factor": usual_pace(world), **_shape(points), **width}


def _gate(world: World, points: Points) -> Fields:
    """Return the fields of a gate, moved exactly onto the fence or wall that it was drawn near.

    A gate replaces the delay of a fence only where the two coincide.
    """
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
    """Return the part of a line between two distances along it, the shorter way round.

    If the line is open and that part is a long detour, the two points lie on either side of a gap,
    and the straight segment across the gap is returned.
    """
    if math.isclose(start, end):
        raise InputError("a gate has two ends; put them apart, along the fence")
    along = substring(line, start, end)
    across = shapely.LineString([along.coords[0], along.coords[-1]])
    if line.is_closed and along.length > line.length / 2:
        before, after = substring(line, end, line.length), substring(line, 0, start)
        return shapely.LineString([*before.coords, *after.coords[1:]])
    return along if along.length < 2 * across.length else across


def _sensor(world: World, points: Points) -> Fields:
    """Return the fields of a sensor. It sees all round, unless a second point aims it."""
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
