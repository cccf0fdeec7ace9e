"""The drawing tools, each of which adds an object. All points here are in user coordinates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError
from sidestep.web.editor import edits
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import exact_points, place_at, span
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import (
    LISTS,
    ObjectKind,
    ObjectRef,
    parts_of,
    unused_names,
    value_at,
)
from sidestep.web.editor.stages import USUAL_OPENING
from sidestep.world import World

Points = Sequence[Point]
Fields = dict[str, Any]

BUILDING_HEIGHT = 6
FENCE_DELAY = "30 s"
GATE_DELAY = "10 s"
LINE_SENSOR_PROBABILITY = 0.9
ZONE_PACE = 0.5
PATROL_SPEED = "1.2 m/s"

_SENSORS_ACROSS_A_MAP = 10
_GATE_SNAPS_WITHIN = 1 / 40  # of the map's width


class Tool(NamedTuple):
    """A drawing tool, which makes an object of one `kind` from at least `fewest` points.

    The object is named after `stem`, as in "Fence 2", and `fields` returns the rest of its fields.
    `seat` returns the changes that then put it on the barrier that it was drawn on, if any.
    """

    kind: ObjectKind
    stem: str
    fewest: int
    fields: Callable[[World, Points], Fields]
    seat: Callable[[Draft, World, ObjectRef, Fields], Changes] = lambda *_: {}


def added(draft: Draft, world: World, tool: str, points: Points) -> Draft:
    """Return the draft with the object that a tool makes from some points.

    A new target or exit replaces the old one. If the only agent may start anywhere, the agent tool
    fixes its start instead of adding another agent.
    """
    scenario, (kind, stem, fewest, fields, seat) = draft.scenario, TOOLS[tool]
    if len(set(map(tuple, points))) < fewest:
        raise InputError(f"that takes {'a point' if fewest == 1 else 'two points or more'}")
    is_first_start = len(scenario.agents) == 1 and value_at(scenario, "agents.0.start.border")
    if kind not in LISTS or (kind == "agent" and is_first_start):
        return edits.placed(draft, world, ObjectRef(kind), points[0])
    new = {"name": next(unused_names(draft.names(kind), stem)), **fields(world, points)}
    others = parts_of(scenario, kind)
    changes = {LISTS[kind]: [*others, new]} | seat(draft, world, ObjectRef(kind, len(others)), new)
    draft = draft.changed(changes)
    if kind != "agent":  # what is drawn may run up to the map's edge on purpose
        draft = replace(draft, edges="own")
    return edits.with_a_way_in(draft, world.ground.frame) if tool == "building" else draft


def typed_shape(tool: str, points: Points) -> Points:
    """Return the shape that typed points mean. For an area, two are a rectangle's far corners."""
    if tool in ("building", "zone") and len(points) == 2:
        (x, y), (far_x, far_y) = points
        if x != far_x and y != far_y:
            return [(x, y), (far_x, y), (far_x, far_y), (x, far_y)]
    return points


def usual_radius(world: World) -> float:
    """Return the radius for a new sensor: the median so far, or else a tenth of the map."""
    areas = (area_of(world.scenario, sensor) for sensor in world.scenario.sensors)
    if radii := [area.radius for area in areas if area.radius]:
        return float(f"{median(radii):.4g}")
    return float(f"{span(world) / _SENSORS_ACROSS_A_MAP:.2g}")


def usual_time(world: World, by_the_clock: str, steps: int) -> str | int:
    """Return a default length of time: with its unit if a step has a length, or else in steps."""
    return by_the_clock if world.step_seconds else steps


def usual_patrol_speed(world: World) -> str | float:
    """Return the speed for a new patrol. If steps have no length, it keeps pace with an agent."""
    return PATROL_SPEED if world.step_seconds else float(f"{world.ground.network.spacing:.3g}")


def usual_pace(world: World) -> float:
    """Return the speed factor for a new zone, or raise if the scenario has no `travel`."""
    if not world.scenario.travel:
        raise InputError("a zone changes the pace; first switch on “Real distances” in Settings")
    return ZONE_PACE


def _building(world: World, points: Points) -> Fields:
    return _shape(points) | {"height": BUILDING_HEIGHT}


def _fence(world: World, points: Points) -> Fields:
    """Return the fields of a fence. If a step has no length it gets no delay, and so is solid."""
    return {"line": points} | ({"delay": FENCE_DELAY} if world.step_seconds else {})


def _zone(world: World, points: Points) -> Fields:
    width = {"buffer": world.ground.network.spacing / 2} if len(points) == 2 else {}
    return {"factor": usual_pace(world), **_shape(points), **width}


def _gate(world: World, points: Points) -> Fields:
    return {"line": points, "delay": usual_time(world, GATE_DELAY, 2)}


def _seat_gate(draft: Draft, world: World, ref: ObjectRef, fields: Fields) -> Changes:
    """Return the changes that put a gate on the fence or wall that its two ends were drawn near.

    If that is open and the part between them is a long detour, the ends lie on either side of a
    gap, and the gate goes straight across.
    """
    attachments, frame = Attachments(draft, world), world.ground.frame
    ends = frame.to_projected([fields["line"][0], fields["line"][-1]])
    reach = _GATE_SNAPS_WITHIN * span(world)
    near = [wall for wall in attachments.walls if wall.outline.gap_to(ends) < reach]
    if not near:
        return {}
    # Of outlines that are equally near, such as a fence and a gate in it, the longest is meant.
    host = min(near[::-1], key=lambda wall: round(wall.outline.gap_to(ends) / reach, 4))
    interval = host.outline.shortest_between(*map(host.outline.distance_of, ends))
    if math.isclose(*interval):
        raise InputError("a gate has two ends; put them apart, along the fence")
    across = host.outline.points_of(interval)[[0, -1]]
    if abs(np.subtract(*interval)) > 2 * math.dist(*across) and not host.outline.line.is_closed:
        return {f"{ref.key}.line": exact_points(frame, across)}
    if host.ref.part_of(draft.scenario).delay is None:
        name = host.ref.name_in(draft.scenario)
        raise InputError(f"“{name}” is solid; give it a time to cross before you put a gate in it")
    return attachments.seated(ref, host, interval)


def _seat_line_sensor(draft: Draft, world: World, ref: ObjectRef, fields: Fields) -> Changes:
    """Return the changes that put a line sensor on the barrier that all of it was drawn along."""
    attachments, line = Attachments(draft, world), world.ground.frame.to_projected(fields["line"])
    host = attachments.barrier_under(line, ref, attachments.reach)
    return attachments.seated(ref, host, host.outline.interval_of(line)) if host else {}


def _sensor(world: World, points: Points) -> Fields:
    """Return the fields of a sensor. It sees all round, unless a second point aims it."""
    if len(points) == 1:
        return {"at": points[0], "radius": usual_radius(world)}
    radius, bearing = edits.range_and_bearing(
        world, *world.ground.frame.to_projected(points[:2]).tolist()
    )
    return {"at": points[0], "radius": radius, "bearing": bearing, "field_of_view": USUAL_OPENING}


def _patrol(world: World, points: Points) -> Fields:
    patrol = {"route": points, "speed": usual_patrol_speed(world)}
    return {"radius": usual_radius(world), "patrol": patrol}


def _line_sensor(world: World, points: Points) -> Fields:
    by_chance = world.scenario.detection.model == "probabilistic"
    return {"line": points} | ({"probability": LINE_SENSOR_PROBABILITY} if by_chance else {})


def _link(world: World, points: Points) -> Fields:
    ends = {"from": place_at(world, points[0]), "to": place_at(world, points[-1])}
    return ends | {"time": usual_time(world, "1 min", 10)}


def _agent(world: World, points: Points) -> Fields:
    return {"start": place_at(world, points[0])}


def _shape(points: Points) -> Fields:
    return {"polygon" if len(points) > 2 else "line": points}


TOOLS = {
    "building": Tool("obstacle", "Building", 2, _building),
    "fence": Tool("obstacle", "Fence", 2, _fence),
    "gate": Tool("obstacle", "Gate", 2, _gate, _seat_gate),
    "link": Tool("link", "Link", 2, _link),
    "zone": Tool("zone", "Zone", 2, _zone),
    "sensor": Tool("sensor", "Sensor", 1, _sensor),
    "line sensor": Tool("sensor", "Line sensor", 2, _line_sensor, _seat_line_sensor),
    "patrol": Tool("sensor", "Patrol", 2, _patrol),
    "candidate": Tool("candidate", "Candidate", 1, _sensor),
    "candidate patrol": Tool("candidate", "Candidate patrol", 2, _patrol),
    "agent": Tool("agent", "agent", 1, _agent),
    "target": Tool("target", "", 1, _agent),
    "exit": Tool("exit", "", 1, _agent),
}
