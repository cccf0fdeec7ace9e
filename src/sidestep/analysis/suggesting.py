"""Sensors to add to a site, whether or not its scenario lists candidates."""

import dataclasses
import math
from operator import attrgetter

import numpy as np

from sidestep.analysis.placement import placement_of
from sidestep.analysis.placement.findings import Placement
from sidestep.output.text.words import Units, point_text
from sidestep.scenario.schema import Candidate, Sensor
from sidestep.scenario.schema.base import given
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.network.ground import point_of

_POSTS = 36
_LIKENESS = ("radius", "probability", "height", "line_of_sight")


def suggested(world: World, spend: float, control: RunControl) -> Placement:
    """Without candidates, the choice is among `posts_over` the map, which leave no trace."""
    scenario = world.scenario
    if scenario.candidates:
        return placement_of(world, spend, control)
    offering = scenario.model_copy(update={"candidates": [posts_over(world)]})
    with quietly():  # of posts in buildings
        found = placement_of(dataclasses.replace(world, scenario=offering), spend, control)
    guarded = scenario.model_copy(update={"sensors": found.scenario.sensors})
    return dataclasses.replace(found, scenario=guarded)


def posts_over(world: World) -> Candidate:
    """A grid of posts, each for a sensor like the site's middling one that sees all round."""
    left, bottom, right, top = world.ground.basemap.extent
    span = max(right - left, top - bottom, world.ground.network.spacing)
    every = float(f"{max(math.sqrt((right - left) * (top - bottom) / _POSTS), span / _POSTS):.2g}")
    by_reach = sorted(
        filter(attrgetter("radius"), world.scenario.sensors), key=attrgetter("radius")
    )
    like = given(by_reach[len(by_reach) // 2]) if by_reach else {"radius": every}
    own = {key: like[key] for key in _LIKENESS if key in like and not isinstance(like[key], dict)}
    rim = span / 1000
    corners = [(x, y) for x in (left - rim, right + rim) for y in (bottom - rim, top + rim)]
    over = world.ground.frame.to_user([corners[number] for number in (0, 2, 3, 1)]).tolist()
    return Candidate(name="Post", over=over, every=every, **own)


def sensor_text(world: World, sensor: Sensor) -> str:
    """Where a sensor stands and what it covers."""
    if sensor.line:
        return "along its line"
    words = [f"at {point_text(world, np.array(point_of(world.ground, sensor.place)))}"]
    if sensor.bearing is not None and "facing" not in (sensor.name or ""):
        words.append(f"facing {sensor.bearing:g}°")
    if sensor.radius is not None:
        reach = "all round to" if sensor.bearing is None else "to"
        words.append(f"{reach} {Units.of(world).length(sensor.radius)}")
    return ", ".join(words)
