"""What the sensors that change ask of the length of a step, if Sidestep is to pick it."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sidestep.scenario.model import Scenario, area_of
from sidestep.scenario.schema import Sensor, Time
from sidestep.scenario.schema.sensors import stage_sensors
from sidestep.scenario.schema.units import metres_a_second, seconds_in

_MOST_SWEPT = 0.2
"""The fraction of its own breadth by which a sensor should move in one step."""


class StepWishes(NamedTuple):
    """A time that the step should divide, if any, and the `longest` that it should be."""

    unit: float | None
    longest: float


def step_wishes(scenario: Scenario) -> StepWishes:
    """Return the wishes, in seconds. The longest step is a power of two, so it seldom changes."""
    sensors = [sensor for sensor in scenario.sensors if sensor.changes and not sensor.is_line]
    times = [time for sensor in sensors for time in _times_to_pass(scenario, sensor) if time > 0]
    longest = 2.0 ** math.floor(math.log2(_MOST_SWEPT * min(times))) if times else math.inf
    return StepWishes(common_unit(scenario), longest)


def _times_to_pass(scenario: Scenario, sensor: Sensor) -> Iterator[float]:
    """Yield the seconds in which each walk or turn of a sensor takes it its own breadth, or 0."""
    if sensor.patrol:
        area = area_of(scenario, sensor)
        breadth = (area.radius or 0) * min(math.radians(area.field_of_view or 360) / 2, 1)
        spacing = scenario.mesh.spacing if scenario.mesh else math.inf  # to which shadows are true
        yield min(breadth, spacing) / metres_a_second(sensor.patrol.speed)
        return
    poses = [area_of(scenario, still) for still in stage_sensors(sensor)]
    for number, stage in enumerate(sensor.cycle or ()):
        before, after = poses[number - 1], poses[number]
        if isinstance(stage.move, str) and before.bearing is not None and after.bearing is not None:
            turn = abs((after.bearing - before.bearing + 180) % 360 - 180)
            yield turn and seconds_in(stage.move) * (after.field_of_view or 360) / turn


def common_unit(scenario: Scenario) -> float | None:
    """Return the longest time, in seconds, of which each cycle's length is a whole multiple.

    It is None unless some length is given with a unit. A patrol with no `every` states no length.
    """
    lengths = [
        sum(Fraction(seconds_in(str(time))).limit_denominator(1_000) for time in times)
        for sensor in scenario.sensors
        if (times := stated_times(sensor)) and all(isinstance(time, str) for time in times)
    ]
    return math.gcd(*(round(length * 1_000) for length in lengths)) / 1_000 or None


def stated_times(sensor: Sensor) -> list[Time]:
    """Return the times that add up to a sensor's cycle, or none if it states no length."""
    if sensor.patrol:
        return [sensor.patrol.every] if sensor.patrol.every else []
    return [stage.time for stage in sensor.cycle or ()]
