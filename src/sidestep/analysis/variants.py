"""The same world with one thing changed, building no more of it again than need be."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from sidestep.model.problem import Coverage, Reach
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world
from sidestep.world.reuse import keys_of


def varied(world: World, **changes: Any) -> World:
    """Return the world with fields of its problem replaced. Its scenario stays as it was."""
    return dataclasses.replace(world, problem=dataclasses.replace(world.problem, **changes))


def without_sensor(world: World, index: int) -> World:
    """Return the world in which one sensor sees nothing."""
    if world.problem.evasion:  # its table is laid out by the sensors of each row
        others = [s for number, s in enumerate(world.scenario.sensors) if number != index]
        return rebuilt(world, None, sensors=others)
    starts, sensors, probabilities = world.problem.coverage
    kept = sensors != index
    kept_before = np.concatenate([[0], np.cumsum(kept)]).astype(np.int32)
    coverage = Coverage(kept_before[starts], sensors[kept], probabilities[kept])
    typed = list(world.scenario.sensors)
    # The audit reads the scenario, and must not expect a look from this sensor.
    typed[index] = typed[index].model_copy(update={"probability": 0})
    scenario = world.scenario.model_copy(update={"sensors": typed})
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
    if (keys.ground, keys.trip) != (before.ground, before.trip):
        scenario = scenario.model_copy(update={"step_seconds": world.step_seconds})
    with quietly():
        return build_world(scenario, like=world, control=control)


def sparing(reach: Reach, sensors: Collection[int]) -> Reach:
    """Return the reach without the knockouts that would disable any of these sensors."""
    sizes = np.diff(reach.starts)
    kept = np.ones(len(sizes), np.bool_)
    kept[np.repeat(np.arange(len(sizes)), sizes)[np.isin(reach.sensors, list(sensors))]] = False
    numbers = ((np.cumsum(kept) - 1) * kept).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(sizes[kept])]).astype(np.int32)
    return Reach(numbers[reach.class_of], starts, reach.sensors[np.repeat(kept, sizes)])
