"""Where each changing sensor is and how it looks at any time on the clock."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats
from sidestep.scenario.model import Scenario, area_of, error_at
from sidestep.scenario.schema import Probability, Sensor, Time
from sidestep.scenario.schema.sensors import stage_sensors
from sidestep.scenario.schema.units import metres_a_second, seconds_in
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, FieldPath, mention, shown
from sidestep.support.limits import MAX_CYCLE_STEPS
from sidestep.world.network.cycle_steps import common_unit, stated_times
from sidestep.world.network.ground import Ground
from sidestep.world.network.step_length import MOST_ERROR


class Span(NamedTuple):
    """A time in which a sensor goes evenly from the pose `begins` to the pose `ends`.

    It lasts from `since` until `until`, in steps from the start of the cycle, which need not be
    whole. Both poses are still sensors with no lens, whose `at` is a projected point.
    """

    since: float
    until: float
    begins: Sensor
    ends: Sensor

    @property
    def steps(self) -> range:
        """The whole steps that fall within the span."""
        return range(math.ceil(self.since - TOLERANCE), math.ceil(self.until - TOLERANCE))

    @property
    def turn(self) -> float:
        """The degrees through which the sensor turns clockwise. A half turn goes clockwise."""
        if self.begins.bearing is None or self.ends.bearing is None:
            return 0.0
        return 180 - (180 - self.ends.bearing + self.begins.bearing) % 360

    def pose_at(self, time: float) -> Sensor:
        """Return the pose at a time within the span."""
        begins, ends = self.begins, self.ends
        if begins is ends:
            return begins
        part = min(max((time - self.since) / (self.until - self.since), 0.0), 1.0)
        pose: dict[str, Any] = {"probability": _blended(begins.probability, ends.probability, part)}
        if begins.radius is not None and ends.radius is not None:
            pose["radius"] = _between(begins.radius, ends.radius, part)
            pose["at"] = tuple(map(_between, point_of(begins), point_of(ends), (part, part)))
        if (bearing := ends.bearing if begins.bearing is None else begins.bearing) is not None:
            pose["bearing"] = bearing + part * self.turn
            pose["field_of_view"] = _between(opening_of(begins), opening_of(ends), part)
        return ends.model_copy(update=pose)


class Cycle(NamedTuple):
    """One sensor's cycle or patrol, which repeats after `length` steps.

    When the clock reads c, the sensor is `(c + phase) % length` steps into it. It is off at any
    time that none of its `spans` holds.
    """

    sensor: int
    length: int
    phase: int
    spans: tuple[Span, ...]

    def pose_at(self, clock: float) -> Sensor | None:
        """Return the sensor's pose, at a projected point, or None if it is off."""
        time = (clock + self.phase) % self.length + TOLERANCE
        span = next((span for span in self.spans if span.since <= time < span.until), None)
        return span and span.pose_at(time - TOLERANCE)


def point_of(pose: Sensor) -> tuple[float, float]:
    """Return the projected position of a pose of a `Span`."""
    assert isinstance(pose.at, tuple)
    return pose.at


def opening_of(pose: Sensor) -> float:
    """Return a pose's field of view in degrees, which is 360 for a circle."""
    return pose.field_of_view or 360.0


def cycle_of(scenario: Scenario, ground: Ground, index: int) -> Cycle:
    """Return the cycle of a sensor that changes."""
    sensor = scenario.sensors[index]
    timed = _stage_spans if sensor.cycle else _patrol_spans
    length, spans = timed(scenario, ground, index, common_unit(scenario))
    exact = _stated_steps(sensor, ground.step_seconds) or length
    phase = math.floor(_steps(sensor.phase, ground.step_seconds) / exact * length + 0.5)
    return Cycle(index, length, phase % length, tuple(spans))


def _steps(time: Time, step_seconds: float | None) -> float:
    if isinstance(time, int):
        return time
    assert step_seconds
    return seconds_in(time) / step_seconds


def _stated_steps(sensor: Sensor, step_seconds: float | None) -> float:
    return math.fsum(_steps(time, step_seconds) for time in stated_times(sensor))


def _whole_length(
    scenario: Scenario, ground: Ground, steps: float, unit: float | None, field: FieldPath
) -> int:
    """Return the length of a cycle in whole steps.

    Cycles of 30 s and 60 s keep in time with each other. If each were rounded by itself they might
    drift apart, and an agent could wait for a moment that never comes. So it is their common `unit`
    that is rounded, wherever that is near enough.
    """
    if steps > MAX_CYCLE_STEPS:
        found = f"takes {steps:,.0f} steps, over the limit of {MAX_CYCLE_STEPS:,}"
        hint = ("make it shorter, or set a longer ", mention("step_seconds"))
        raise error_at(scenario, field, Fault(found, hint=hint))
    if unit is None or ground.step_seconds is None:
        return max(math.floor(steps + 0.5), 1)
    unit_steps = unit / ground.step_seconds
    count = steps / unit_steps
    if abs(count - round(count)) < 1e-6 and abs(round(unit_steps) / unit_steps - 1) < MOST_ERROR:
        return round(count) * round(unit_steps)
    if abs(steps - round(steps)) > 1e-6 * steps:
        found = f"takes {steps:.2f} steps, which is rounded, so it may drift from the other cycles"
        cure = ("set a ", mention("step_seconds"), f" that divides {unit:g} s")
        warn_at(scenario, field, Fault(found, hint=cure))
    return max(math.floor(steps + 0.5), 1)


def _stage_spans(
    scenario: Scenario, ground: Ground, index: int, unit: float | None
) -> tuple[int, Iterator[Span]]:
    sensor, field = scenario.sensors[index], ("sensors", index, "cycle")
    stages = sensor.cycle or ()
    times = [_steps(stage.time, ground.step_seconds) for stage in stages]
    for number, time in enumerate(times):
        if time < 1 - TOLERANCE:
            found = f"lasts {stages[number].time}, less than a step ({ground.step_seconds:.3g} s)"
            hint = ("make it longer, or set a shorter ", mention("step_seconds"))
            key = "hold" if stages[number].hold else "move"
            raise error_at(scenario, (*field, number, key), Fault(found, hint=hint))
    total = math.fsum(times)
    length = _whole_length(scenario, ground, total, unit, field)
    ends = [math.floor(time / total * length + 0.5) for time in accumulate(times, initial=0.0)]
    poses = [_projected(scenario, ground, still) for still in stage_sensors(sensor)]
    return length, (
        Span(since, until, poses[number - 1 if stage.move else number], poses[number])
        for number, (stage, (since, until)) in enumerate(zip(stages, pairwise(ends), strict=True))
        if stage.live and since < until
    )


def _projected(scenario: Scenario, ground: Ground, still: Sensor) -> Sensor:
    if still.is_line:
        return still
    at = tuple(map(float, ground.basemap.point_of(still.place)))
    return area_of(scenario, still).model_copy(update={"at": at})


def _patrol_spans(
    scenario: Scenario, ground: Ground, index: int, unit: float | None
) -> tuple[int, Iterator[Span]]:
    sensor, field = scenario.sensors[index], ("sensors", index, "patrol")
    patrol = sensor.patrol
    assert patrol
    corners = ground.frame.to_projected(patrol.route)
    _check_route(scenario, ground, corners, (*field, "route"))
    if patrol.route[0] != patrol.route[-1]:
        corners = np.vstack([corners, corners[-2::-1]])
    walked = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    walking = walked[-1] / metres_a_second(patrol.speed) / (ground.step_seconds or 1)
    if walking < 1:
        hint = ("give a lower speed, or set a shorter ", mention("step_seconds"))
        raise error_at(scenario, field, Fault("its round takes less than a step", hint=hint))
    every = _stated_steps(sensor, ground.step_seconds) or walking
    if walking > every + 0.5:
        step = ground.step_seconds
        takes = f"{math.ceil(walking * (step or 1)):,} {'s' if step else 'steps'}"
        found = f"found {shown(patrol.every)}, but the round takes {takes}"
        cure = "give at least that, or leave it out to have the rounds follow one another"
        raise error_at(scenario, (*field, "every"), Fault(found, hint=cure))
    length = _whole_length(scenario, ground, every, unit if patrol.every else None, field)
    times = (walked / walked[-1] * min(walking / every, 1) * length).tolist()
    still = area_of(scenario, sensor)

    def leg(since: float, until: float, here: Floats, there: Floats) -> Span:
        facing = {}
        if still.bearing is not None:
            on_grid = math.degrees(math.atan2(*(there - here)))
            facing["bearing"] = 2 * on_grid - ground.frame.grid_bearing(on_grid, here)
        ends = (still.model_copy(update={"at": tuple(p.tolist()), **facing}) for p in (here, there))
        return Span(since, until, *ends)

    legs = zip(pairwise(times), pairwise(corners), strict=True)
    return length, (leg(*when, *where) for when, where in legs if when[0] < when[1])


def _check_route(scenario: Scenario, ground: Ground, corners: Floats, field: FieldPath) -> None:
    """Refuse a route that goes through a solid. It may run along one, and cross any barrier."""
    if not np.isfinite(corners).all():
        raise error_at(scenario, field, "is off the map; check its crs and the order of x and y")
    if all(obstacle.delay is not None for obstacle in scenario.obstacles):
        return
    import shapely

    route, slack = shapely.LineString(corners), ground.tolerance
    for number, (obstacle, shape) in enumerate(
        zip(scenario.obstacles, ground.obstacles, strict=True)
    ):
        if obstacle.delay is not None or not route.intersects(shape):
            continue
        for part in shapely.get_parts(shapely.get_parts(shape)):
            core = part.buffer(-slack) if part.area else part
            if route.crosses(core) or (part.area and route.within(core)):
                x, y = ground.frame.to_user(shapely.get_coordinates(route.intersection(core))[0])
                name = repr(obstacle.name) if obstacle.name else f"obstacles[{number}]"
                found = f"goes through {name} at [{x:g}, {y:g}]"
                hint = "lead it round, or give that obstacle a delay if it can be crossed"
                raise error_at(scenario, field, Fault(found, hint=hint))


def _between(first: float, last: float, part: float) -> float:
    return first + part * (last - first)


def _blended(first: Probability | None, last: Probability | None, part: float) -> Any:
    """Return the chance that lies some part of the way between two numbers or tables."""
    if first == last:
        return last
    tables = [
        np.transpose(sorted(rule) if isinstance(rule, Sequence) else [(0.0, rule)])
        for rule in (first, last)
    ]
    distances = np.union1d(tables[0][0], tables[1][0])
    before, after = (np.interp(distances, *table) for table in tables)
    chances = np.clip(before + part * (after - before), 0, 1).tolist()
    return chances[0] if len(chances) == 1 else list(zip(distances.tolist(), chances, strict=True))
