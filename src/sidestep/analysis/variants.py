"""The same world with one thing changed, made without building it again."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from sidestep.model.problem import Coverage, Reach
from sidestep.world import World, build_world


def varied(world: World, **changes: Any) -> World:
    """The world with fields of its problem replaced. Its scenario stays as it was."""
    return dataclasses.replace(world, problem=dataclasses.replace(world.problem, **changes))


def without_sensor(world: World, index: int) -> World:
    """The world in which one sensor sees nothing."""
    if world.problem.evasion:  # its table is laid out by the sensors on each vertex
        others = [s for number, s in enumerate(world.scenario.sensors) if number != index]
        return build_world(world.scenario.model_copy(update={"sensors": others}), world.ground)
    starts, sensors, probabilities = world.problem.coverage
    kept = sensors != index
    kept_before = np.concatenate([[0], np.cumsum(kept)]).astype(np.int32)
    coverage = Coverage(kept_before[starts], sensors[kept], probabilities[kept])
    return varied(world, coverage=coverage)


def without_margin(world: World) -> World:
    """The world with its sensors as drawn."""
    scenario = world.scenario
    if not scenario.detection.margin:
        return world
    detection = scenario.detection.model_copy(update={"margin": 0})
    return build_world(scenario.model_copy(update={"detection": detection}), world.ground)


def sparing(reach: Reach, sensors: Collection[int]) -> Reach:
    """No knockout from where it would hit one of these sensors."""
    sizes = np.diff(reach.starts)
    kept = np.ones(len(sizes), np.bool_)
    kept[np.repeat(np.arange(len(sizes)), sizes)[np.isin(reach.sensors, list(sensors))]] = False
    numbers = ((np.cumsum(kept) - 1) * kept).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(sizes[kept])]).astype(np.int32)
    return Reach(numbers[reach.zone_of], starts, reach.sensors[np.repeat(kept, sizes)])
