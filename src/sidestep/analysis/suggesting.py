"""Suggests sensors to add, whether or not the scenario lists any candidates."""

import dataclasses
import math
from operator import attrgetter

import numpy as np

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.placing import placement_of
from sidestep.output.text.words import Units, point_text
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Candidate, Sensor
from sidestep.scenario.schema.base import given
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.network.ground import point_of

_POSTS = 36
_COPIED_FIELDS = ("radius", "probability", "height", "line_of_sight", "min_radius", "look_every")


def suggested(world: World, spend: float, control: RunControl) -> Placement:
    """Return the best placement within a spend.

    If the scenario has no candidates, it chooses among those of `posts_over`. The scenario that it
    returns then has the chosen sensors, but not the candidates.
    """
    scenario = world.scenario
    if scenario.candidates:
        return placement_of(world, spend, control)
    with_posts = scenario.model_copy(update={"candidates": [posts_over(world)]})
    with quietly():  # no warnings about posts that fall inside buildings
        found = placement_of(dataclasses.replace(world, scenario=with_posts), spend, control)
    guarded = scenario.model_copy(update={"sensors": found.scenario.sensors})
    return dataclasses.replace(found, scenario=guarded)


def posts_over(world: World) -> Candidate:
    """Return candidates on a grid over the whole map, each of which sees all round.

    They copy the scenario's sensor of median radius, if it has a sensor with a radius.
    """
    left, bottom, right, top = world.ground.basemap.extent
    span = max(right - left, top - bottom, world.ground.network.spacing)
    every = float(f"{max(math.sqrt((right - left) * (top - bottom) / _POSTS), span / _POSTS):.2g}")
    areas = (area_of(world.scenario, sensor) for sensor in world.scenario.sensors)
    by_radius = sorted(filter(attrgetter("radius"), areas), key=attrgetter("radius"))
    like = given(by_radius[len(by_radius) // 2]) if by_radius else {"radius": every}
    own = {
        key: like[key] for key in _COPIED_FIELDS if key in like and not isinstance(like[key], dict)
    }
    margin = span / 1000
    corners = [
        (x, y) for x in (left - margin, right + margin) for y in (bottom - margin, top + margin)
    ]
    over = world.ground.frame.to_user([corners[number] for number in (0, 2, 3, 1)]).tolist()
    return Candidate(name="Post", over=over, every=every, **own)


def sensor_text(world: World, sensor: Sensor) -> str:
    """Return words for where a sensor stands and what it covers."""
    if sensor.is_line:
        return f"on {sensor.part_of}" if sensor.part_of else "along its line"
    if sensor.changes:
        start = point_text(world, np.array(point_of(world.ground, sensor.place)))
        return f"on its round from {start}" if sensor.moves else f"at {start}, with its cycle"
    sensor = area_of(world.scenario, sensor)
    words = [f"at {point_text(world, np.array(point_of(world.ground, sensor.place)))}"]
    if sensor.bearing is not None and "facing" not in (sensor.name or ""):
        words.append(f"facing {sensor.bearing:g}°")
    if sensor.radius is not None:
        reach = "all round to" if sensor.bearing is None else "to"
        words.append(f"{reach} {Units.of(world).length(sensor.radius)}")
    return ", ".join(words)
