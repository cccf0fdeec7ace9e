"""What gestures on the map do to a scenario. Points come in working coordinates."""

import math
from collections.abc import Iterable, Sequence
from itertools import count
from statistics import median
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario
from sidestep.scenario.parts import Area, Obstacle, Point, Sensor
from sidestep.support.errors import InputError
from sidestep.world import World
from sidestep.world.ground import point_of
from sidestep.world.network import NamedGraph

ThingKind = Literal["sensor", "agent", "obstacle", "target", "exit"]

_LISTS = {"sensor": "sensors", "agent": "agents", "obstacle": "obstacles"}
_MOST_GRIPS = 200
_SENSORS_ACROSS_A_MAP = 10


class Thing(NamedTuple):
    """Something on the map; `number` is its place in the scenario's list, if it has one."""

    kind: ThingKind
    number: int = 0

    @property
    def key(self) -> str:
        return f"{_LISTS[self.kind]}.{self.number}" if self.kind in _LISTS else self.kind

    def part_of(self, scenario: Scenario) -> Any:
        """None if the scenario does not have it."""
        if self.kind not in _LISTS:
            return getattr(scenario, self.kind)
        listed = getattr(scenario, _LISTS[self.kind])
        return listed[self.number] if 0 <= self.number < len(listed) else None


def newest(scenario: Scenario, kind: ThingKind) -> Thing:
    return Thing(kind, len(getattr(scenario, _LISTS[kind])) - 1 if kind in _LISTS else 0)


def added(world: World, kind: ThingKind, points: Sequence[Point]) -> Scenario:
    """An obstacle takes several points, two for a wall. A target or exit replaces the old one."""
    scenario = world.scenario
    if kind not in _LISTS:
        return changed(scenario, {kind: _place(world, points[0])})
    new: dict[str, Any]
    if kind == "sensor":
        new = {"at": _typed(world, points[0]), "radius": usual_radius(world)}
    elif kind == "agent":
        name = _unused_name(agent.name for agent in scenario.agents)
        new = {"name": name, "start": _place(world, points[0])}
    else:
        new = {"polygon" if len(points) > 2 else "line": _typed(world, points)}
    return changed(scenario, {_LISTS[kind]: [*getattr(scenario, _LISTS[kind]), new]})


def deleted(world: World, thing: Thing) -> Scenario:
    if thing.kind == "target":
        raise InputError("a mission needs its target; drag it elsewhere instead")
    if thing.kind == "agent" and len(world.scenario.agents) == 1:
        raise InputError("a mission needs an agent; add another before deleting this one")
    return changed(world.scenario, {thing.key: None})


def moved(world: World, thing: Thing, start: Point, end: Point) -> Scenario:
    """A pin goes to `end`, with the polygons that belong to it. An obstacle moves as far."""
    part = _existing(world, thing)
    changes: dict[str, Any]
    if isinstance(part, Obstacle):
        changes = _shifted(world, thing.key, part, np.subtract(end, start))
    elif isinstance(part, Sensor):
        shift = np.subtract(end, point_of(world.ground, part.place))
        changes = {f"{thing.key}.at": _typed(world, end), **_shifted(world, thing.key, part, shift)}
        if part.knockout_area:
            changes |= _shifted(world, f"{thing.key}.knockout_area", part.knockout_area, shift)
    else:
        changes = {f"{thing.key}.start" if thing.kind == "agent" else thing.key: _place(world, end)}
    return changed(world.scenario, changes)


def grips(world: World, thing: Thing) -> list[list[float]]:
    """The handles that reshape a thing: its corners, or one point on the rim of its circle."""
    part = thing.part_of(world.scenario)
    if isinstance(part, Sensor) and part.radius is not None:
        x, y = point_of(world.ground, part.place)
        bearing = 90 if part.bearing is None else part.bearing
        angle = math.radians(world.ground.frame.grid_bearing(bearing, (x, y)))
        return [[x + part.radius * math.sin(angle), y + part.radius * math.cos(angle)]]
    _, corners = _corners(part)
    if not 0 < len(corners) <= _MOST_GRIPS:
        return []
    return list(world.ground.frame.to_working(corners).tolist())


def reshaped(world: World, thing: Thing, grip: int, end: Point) -> Scenario:
    """Move one of the `grips`. That of a sector turns it too."""
    part = _existing(world, thing)
    if not (isinstance(part, Sensor) and part.radius is not None):
        key, _ = _corners(part)
        return changed(world.scenario, {f"{thing.key}.{key}.{grip}": _typed(world, end)})
    centre = point_of(world.ground, part.place)
    east, north = np.subtract(end, centre).tolist()
    changes = {f"{thing.key}.radius": float(f"{math.hypot(east, north):.3g}")}
    if part.bearing is not None:
        bearing = math.degrees(math.atan2(east, north)) - world.ground.frame.grid_bearing(0, centre)
        changes[f"{thing.key}.bearing"] = round(bearing) % 360
    return changed(world.scenario, changes)


def usual_radius(world: World) -> float:
    if radii := [sensor.radius for sensor in world.scenario.sensors if sensor.radius]:
        return median(radii)
    return float(f"{_span(world) / _SENSORS_ACROSS_A_MAP:.2g}")


def _existing(world: World, thing: Thing) -> Any:
    if (part := thing.part_of(world.scenario)) is None:
        raise InputError(f"that {thing.kind} has been deleted; choose another")
    return part


def _corners(part: object) -> tuple[str, Sequence[Point]]:
    key = "line" if getattr(part, "line", None) else "polygon"
    return key, getattr(part, key, None) or ()


def _shifted(world: World, key: str, part: Area | Obstacle, shift: Floats) -> dict[str, Any]:
    name, corners = _corners(part)
    if not corners:
        return {}
    return {f"{key}.{name}": _typed(world, world.ground.frame.to_working(corners) + shift)}


def _place(world: World, point: Point) -> Any:
    """On a graph, the name of the nearest vertex."""
    network = world.ground.network
    if isinstance(network, NamedGraph):
        return network.names[network.nearest(np.array([point]))[0]]
    return _typed(world, point)


def _typed(world: World, points: ArrayLike) -> Any:
    """Typed coordinates, without the digits that no hand could have meant."""
    frame, network = world.ground.frame, world.ground.network
    grain = min(network.spacing / 10, _span(world) / 1000)
    corner = np.array(network.bounds[:2])
    typed_grain = math.dist(*frame.to_typed([corner, corner + grain]))
    return frame.to_typed(points).round(-math.floor(math.log10(typed_grain))).tolist()


def _span(world: World) -> float:
    left, bottom, right, top = world.ground.network.bounds
    return max(right - left, top - bottom) or world.ground.network.spacing


def _unused_name(names: Iterable[str]) -> str:
    taken = set(names)
    return next(name for n in count(len(taken) + 1) if (name := f"agent {n}") not in taken)
