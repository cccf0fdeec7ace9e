"""The same world with one thing changed, building no more of it again than need be."""

import dataclasses
from collections.abc import Collection
from typing import Any, Literal

import numpy as np

from sidestep.model.problem import Coverage, Reach
from sidestep.scenario.model import alarmed_links
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world
from sidestep.world.reuse import keys_of


def varied(world: World, **changes: Any) -> World:
    """Return the world with fields of its problem replaced. Its scenario stays as it was."""
    return dataclasses.replace(world, problem=dataclasses.replace(world.problem, **changes))


def with_start(world: World, start: Literal["best", "random"]) -> World:
    """Return a world whose sensors change, with another rule for the agents' start time."""
    assert world.problem.clock
    clock = dataclasses.replace(world.problem.clock, start_time=None, is_random=start == "random")
    scenario = world.scenario.model_copy(update={"start_time": start})
    return varied(dataclasses.replace(world, scenario=scenario), clock=clock)


def without_sensor(world: World, index: int) -> World:
    """Return the world in which one sensor, or the alarm of a link or of the edges, sees nothing.

    The network keeps any vertices that were added for the line of a still sensor. A sensor that
    changes is taken out with all its poses, so the sensors after it get other numbers.
    """
    scenario = world.scenario
    # The audit reads the scenario, and must not expect a look from this sensor.
    if index < len(scenario.sensors):
        sensor, sensors = scenario.sensors[index], list(scenario.sensors)
        # A clock's poses and an evasion table are both laid out by the sensors in them.
        if sensor.changes or (world.problem.evasion and not sensor.is_line):
            return rebuilt(world, None, sensors=sensors[:index] + sensors[index + 1 :])
        sensors[index] = sensor.model_copy(update={"probability": 0})
        scenario = scenario.model_copy(update={"sensors": sensors})
    elif alarmed := alarmed_links(scenario)[index - len(scenario.sensors) :]:
        links = list(scenario.links)
        links[alarmed[0]] = links[alarmed[0]].model_copy(update={"probability": None})
        scenario = scenario.model_copy(update={"links": links})
    starts, seers, probabilities = world.problem.coverage
    cells = np.flatnonzero(seers == index)
    starts = starts - np.searchsorted(cells, starts).astype(np.int32)
    coverage = Coverage(starts, np.delete(seers, cells), np.delete(probabilities, cells))
    return varied(dataclasses.replace(world, scenario=scenario), coverage=coverage)


def without_margin(world: World, control: RunControl) -> World:
    """Return the world with its sensors as drawn, without the safety margin."""
    detection = world.scenario.detection.model_copy(update={"margin": 0})
    return rebuilt(world, control, detection=detection)


def without_delay(world: World, index: int, control: RunControl) -> World:
    """Return the world in which one barrier holds nobody up."""
    obstacles = list(world.scenario.obstacles)
    obstacles[index] = obstacles[index].model_copy(update={"delay": 0})
    return rebuilt(world, control, obstacles=obstacles)


def rebuilt(world: World, control: RunControl | None, **changes: Any) -> World:
    """Return the world with fields of its scenario replaced, and with steps of the same length."""
    scenario = world.scenario.model_copy(update=changes)
    keys, before = keys_of(scenario), world.built.keys
    with quietly():
        if (keys.survey, keys.trip) == (before.survey, before.trip):
            other = build_world(scenario, like=world, control=control)
            if other.step_seconds == world.step_seconds:
                return other
        scenario = scenario.model_copy(update={"step_seconds": world.step_seconds})
        return build_world(scenario, like=world, control=control)


def time_for_one(control: RunControl, waiting: int) -> RunControl:
    """Return a quiet run control for the first of so many variants that are still to be solved.

    It has half of the time that is left, or all of it for the last. An equal part could be too
    little for any solve, and then none would be judged.
    """
    return control.within(control.seconds_left / min(waiting, 2), quiet=True)


def sparing(reach: Reach, sensors: Collection[int]) -> Reach:
    """Return the reach without the knockouts that would disable any of these sensors."""
    sizes = np.diff(reach.starts)
    kept = np.ones(len(sizes), np.bool_)
    kept[np.repeat(np.arange(len(sizes)), sizes)[np.isin(reach.sensors, list(sensors))]] = False
    numbers = ((np.cumsum(kept) - 1) * kept).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(sizes[kept])]).astype(np.int32)
    return Reach(numbers[reach.class_of], starts, reach.sensors[np.repeat(kept, sizes)])
