"""Moves, reshapes and deletes objects. All points here are in projected coordinates."""

import math
from typing import Any

import numpy as np

from sidestep.model.problem import Floats
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Agent, Entry, Point, Sensor, Underlay
from sidestep.support.errors import InputError
from sidestep.web.editor.coordinates import place_at, user_points
from sidestep.web.editor.objects import ObjectRef, corners_of
from sidestep.world import World
from sidestep.world.network.ground import point_of

_MOST_HANDLES = 200


def deleted(world: World, ref: ObjectRef) -> Scenario:
    """Return the scenario without an object. The target and the last agent cannot be deleted."""
    if ref.kind == "target":
        raise InputError("a mission needs its target; drag it elsewhere instead")
    if ref.kind == "agent" and len(world.scenario.agents) == 1:
        raise InputError("a mission needs an agent; add another before deleting this one")
    existing(world, ref)
    return changed_quietly(world.scenario, {ref.key: None})


def moved(world: World, ref: ObjectRef, start: Point, end: Point) -> Scenario:
    """Return the scenario with an object, and all its shapes, shifted from `start` to `end`."""
    part, shift = existing(world, ref), np.subtract(end, start)
    key, corners = corners_of(world.scenario, ref)
    changes: dict[str, Any] = {key: _shifted(world, corners, shift)} if corners else {}
    if isinstance(part, Sensor):
        if part.at is not None:
            changes[f"{ref.key}.at"] = user_points(world, point_of(world.ground, part.at) + shift)
        if part.knockout_area and (polygon := part.knockout_area.polygon):
            changes[f"{ref.key}.knockout_area.polygon"] = _shifted(world, polygon, shift)
    elif isinstance(part, Underlay):
        low, high = _shifted(world, [part.bounds[:2], part.bounds[2:]], shift)
        changes["underlay.bounds"] = [*low, *high]
    elif isinstance(part, Agent) and not isinstance(part.start, Entry):
        changes[f"{ref.key}.start"] = place_at(world, user_points(world, end))
    elif ref.kind in ("target", "exit"):
        changes[ref.key] = place_at(world, user_points(world, end))
    return changed_quietly(world.scenario, changes)


def handles(world: World, ref: ObjectRef) -> list[list[float]]:
    """Return the points by which an object is reshaped: its corners, or one point on its circle."""
    part = ref.part_of(world.scenario)
    if _is_round(part):
        x, y = point_of(world.ground, part.place)
        bearing = 90 if part.bearing is None else part.bearing
        angle = math.radians(world.ground.frame.grid_bearing(bearing, (x, y)))
        return [[x + part.radius * math.sin(angle), y + part.radius * math.cos(angle)]]
    _, corners = corners_of(world.scenario, ref)
    if not 0 < len(corners) <= _MOST_HANDLES:
        return []
    return list(world.ground.frame.to_projected(corners).tolist())


def reshaped(world: World, ref: ObjectRef, handle: int, end: Point) -> Scenario:
    """Return the scenario with one of an object's `handles` moved to `end`.

    Moving the handle of a sector also turns the sector. Corners that coincide move together, so a
    closed fence stays closed.
    """
    part = existing(world, ref)
    if _is_round(part):
        radius, bearing = range_and_bearing(world, point_of(world.ground, part.place), end)
        turned = {} if part.bearing is None else {f"{ref.key}.bearing": bearing}
        return changed_quietly(world.scenario, {f"{ref.key}.radius": radius, **turned})
    key, corners = corners_of(world.scenario, ref)
    together = (number for number, corner in enumerate(corners) if corner == corners[handle])
    return changed_quietly(
        world.scenario, {f"{key}.{number}": user_points(world, end) for number in together}
    )


def range_and_bearing(world: World, centre: Point, end: Point) -> tuple[float, int]:
    """Return the distance and the true bearing from `centre` to `end`, both rounded."""
    east, north = np.subtract(end, centre).tolist()
    bearing = math.degrees(math.atan2(east, north)) - world.ground.frame.grid_bearing(0, centre)
    return float(f"{math.hypot(east, north):.3g}"), round(bearing) % 360


def existing(world: World, ref: ObjectRef) -> Any:
    """Return the part of the scenario that `ref` stands for, or raise if it has been deleted."""
    if (part := ref.part_of(world.scenario)) is None:
        raise InputError(f"that {ref.kind} has been deleted; choose another")
    return part


def _is_round(part: Any) -> bool:
    """Return whether a part is reshaped by its radius. A grid or row of candidates is not."""
    return isinstance(part, Sensor) and part.radius is not None and not getattr(part, "every", None)


def _shifted(world: World, corners: Any, shift: Floats) -> Any:
    """Return corners in user coordinates, moved by a shift in projected ones.

    Where both systems are the same, the shift is rounded rather than each corner, so that the shape
    stays exactly as it was. Otherwise the corners keep two more decimals than usual.
    """
    first = world.ground.frame.to_projected(corners[:1])
    if world.ground.frame.converts:
        return user_points(world, world.ground.frame.to_projected(corners) + shift, extra_digits=2)
    step = np.subtract(user_points(world, first + shift), user_points(world, first))
    return np.add(corners, step).round(9).tolist()
