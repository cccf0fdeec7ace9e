"""Words the sensors that change: their timetables, their poses, and the time on their clock."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from sidestep.output.text.words import (
    Units,
    count_text,
    duration_text,
    listed,
    point_text,
    sensors_text,
)
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.scenario.model import Scenario, sensor_name
from sidestep.scenario.schema import Sensor
from sidestep.scenario.schema.units import seconds_in
from sidestep.world import World
from sidestep.world.network.cycle_steps import stated_times
from sidestep.world.sensing.cycles import Cycle, point_of

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def period_text(world: World, cycle: Cycle) -> str:
    """Return how often a cycle repeats: as the scenario states it, before any rounding to steps."""
    times = stated_times(world.scenario.sensors[cycle.sensor])
    seconds = [seconds_in(time) for time in times if isinstance(time, str)]
    if seconds and len(seconds) == len(times):
        return duration_text(math.fsum(seconds))
    return Units.of(world).brief_span(cycle.length)


def timetable_text(world: World, cycle: Cycle) -> str:
    """Return what a sensor does, as in "walks a round of 1.6 km in 22 min, every 40 min"."""
    sensor, units = world.scenario.sensors[cycle.sensor], Units.of(world)
    whole, live = period_text(world, cycle), sum(len(span.steps) for span in cycle.spans)
    if sensor.patrol:
        length = sum(math.dist(point_of(s.begins), point_of(s.ends)) for s in cycle.spans)
        words = f"walks a round of {units.length(length)} in {units.brief_span(live)}"
        words += f", every {whole}" if live < cycle.length else ", again and again"
    else:
        words = f"has a cycle of {count_text(len(sensor.cycle or ()), 'stage')} in {whole}"
        words += f", and is off for {units.brief_span(cycle.length - live)} of it" * (
            live < cycle.length
        )
    return words + f", with a phase of {units.brief_span(cycle.phase)}" * bool(cycle.phase)


def pose_text(world: World, cycle: Cycle, clock: int) -> str:
    """Return a clause on a sensor at a time on the clock, as in "PTZ faces east (90°)"."""
    sensor, pose = world.scenario.sensors[cycle.sensor], cycle.pose_at(clock)
    name = sensor_name(world.scenario, cycle.sensor)
    if pose is None:
        return f"{name} is off duty" if sensor.patrol else f"{name} is off"
    return f"{name} {' and '.join(_what_varies(world, cycle, sensor, pose, clock)) or 'is on'}"


def _what_varies(
    world: World, cycle: Cycle, sensor: Sensor, pose: Sensor, clock: int
) -> Iterator[str]:
    def varies(field: str) -> bool:
        return len({repr(getattr(span.ends, field)) for span in cycle.spans}) > 1

    if sensor.moves:
        here, later = np.array(point_of(pose)), cycle.pose_at(clock + 0.01)
        east, north = point_of(later) - here if later and sensor.patrol else (0, 0)
        heading = math.degrees(math.atan2(east, north)) - world.ground.frame.grid_bearing(0, here)
        going = f" going {_compass(heading)}" if east or north else ""
        yield f"is at {point_text(world, here)}{going}"
    if pose.bearing is not None and varies("bearing") and not sensor.patrol:
        yield f"faces {_compass(pose.bearing)} ({round(pose.bearing) % 360}°)"
    if pose.radius is not None and varies("radius"):
        yield f"sees to {Units.of(world).length(pose.radius)}"
    if isinstance(pose.probability, float | int) and varies("probability"):
        yield f"has a probability of {pose.probability:.2g}"


def _compass(bearing: float) -> str:
    return _COMPASS[round(bearing / 45) % 8]


def purpose_text(scenario: Scenario, sensors: Collection[int]) -> str:
    """Return what a wait is for, as in "for guard to pass and for PTZ to turn away"."""
    by_verb: dict[str, list[int]] = {}
    for index in sensors:
        by_verb.setdefault(_how_it_lets_by(scenario.sensors[index]), []).append(index)
    return listed([f"for {sensors_text(scenario, own)} to {verb}" for verb, own in by_verb.items()])


def _how_it_lets_by(sensor: Sensor) -> str:
    stages = sensor.cycle or ()
    if sensor.moves:
        return "pass"
    if len({stage.pose.get("bearing", sensor.bearing) for stage in stages if stage.live}) > 1:
        return "turn away"
    return "change" if all(stage.live for stage in stages) else "switch off"


def starts_at_random(scenario: Scenario) -> bool:
    """Return whether some sensors change, and the agents cannot time them."""
    return scenario.start_time == "random" and any(sensor.changes for sensor in scenario.sensors)


def start_text(plan: EvaluatedPlan) -> str:
    """Return a clause on when a plan sets out, or nothing if no sensor changes."""
    if (start_time := plan.replay.start_time) is None:
        return ""
    if plan.replay.means:
        return "at a random moment"
    return f"when the sensors' clock reads {Units.of(plan.world).bare_moment(start_time)}"


def example_text(plan: EvaluatedPlan | None) -> str:
    """Return the sentence that must go with the details of a random start, or else nothing."""
    if plan is None or not plan.replay.means:
        return ""
    moment = Units.of(plan.world).bare_moment(plan.replay.start_time or 0)
    return (
        "The start is random, so the plan's own figures are means. The chances along the way are"
        f" only an example, for a start when the sensors' clock reads {moment}."
    )


def start_rule_text(world: World) -> str:
    """Return a sentence on who decides the start time, in a world whose sensors change."""
    clock = world.problem.clock
    assert clock
    if clock.is_random:
        return "The agents cannot time their start, so a plan's figures are means over all moments."
    if clock.start_time is None:
        return "The agents know the timetable, and set out at the moment that suits them best."
    moment = Units.of(world).bare_moment(clock.start_time)
    return f"The agents know the timetable, and set out when the clock reads {moment}."
