"""Ranks sensors and barriers by how much the agents gain from the loss of each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sidestep.analysis.answer import rank_of
from sidestep.analysis.variants import without_delay, without_sensor
from sidestep.model.findings import BarrierLoss, SensorLoss
from sidestep.model.plan import Plan
from sidestep.model.result import Result
from sidestep.output.text.words import obstacle_name
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import result_of, solve_world
from sidestep.scenario.model import sensor_name
from sidestep.solvers import search
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World


def ranked_losses(
    world: World, best: Result, control: RunControl
) -> tuple[tuple[SensorLoss, ...], tuple[BarrierLoss, ...]]:
    """Return the losses of the sensors and of the barriers, each with the most serious first.

    `best` is the best plan with nothing lost. A loss that was not judged in time is `unknown`.
    """
    scenario, sensors = world.scenario, range(world.problem.sensor_count)
    barriers = [index for index, delay in enumerate(world.ground.delays) if delay is not None]
    solved: list[Result] = []
    try:
        for result in _solved_without_each(world, best, barriers, control):
            solved.append(result)
    except KeyboardInterrupt:
        control.interrupt()
    solved += [Result("unknown")] * (len(sensors) + len(barriers) - len(solved))

    def ranked(numbers: Sequence[int], results: list[Result]) -> list[dict[str, Any]]:
        pairs = zip(numbers, results, strict=True)
        in_order = sorted(pairs, key=lambda pair: rank_of(pair[1], world.problem))
        return [{"index": index, **_gains(best, result)} for index, result in in_order]

    return (
        tuple(
            SensorLoss(sensor=sensor_name(scenario, loss["index"]), **loss)
            for loss in ranked(sensors, solved[: len(sensors)])
        ),
        tuple(
            BarrierLoss(barrier=obstacle_name(scenario, loss["index"]), **loss)
            for loss in ranked(barriers, solved[len(sensors) :])
        ),
    )


def _solved_without_each(
    world: World, best: Result, barriers: Sequence[int], control: RunControl
) -> Iterator[Result]:
    """Yield the best plan without each sensor in turn, and then without each barrier's delay."""
    sensors = world.problem.sensor_count
    count = sensors + len(barriers)
    sees_something = np.bincount(world.problem.coverage.sensors, minlength=sensors) > 0
    plan = evaluation_of(world, best.agents).plan if best.agents else None
    for done in range(count):
        if control.stopped():
            return
        control.report(f"Solving without each sensor or barrier: {done + 1} of {count}")
        # Allow about twice an equal part of the time, since most solves need far less.
        allowed = control.within(2 * control.seconds_left / (count - done + 1), quiet=True)
        if done >= sensors:
            yield _without_barrier(world, barriers[done - sensors], allowed)
        else:
            yield _without_sensor(world, done, plan, allowed) if sees_something[done] else best


def _without_sensor(world: World, index: int, plan: Plan | None, control: RunControl) -> Result:
    """Return the best plan without one sensor.

    The search starts from `plan`, the best past all the sensors, if the network is the same. That
    saves work, and a solve that is cut short still has that plan, as judged without the sensor.
    """
    without = without_sensor(world, index)
    initial = plan if without.ground.has_arcs_of(world.ground) else None
    outcome = search.solve(without.problem, control, initial=initial)
    return result_of(without, outcome, "search", control)


def _without_barrier(world: World, index: int, control: RunControl) -> Result:
    try:
        return solve_world(without_delay(world, index, control), "auto", control)
    except StoppedError:
        return Result("unknown")


def _gains(before: Result, after: Result) -> dict[str, Any]:
    steps = ped = None
    if before.time is not None and after.time is not None:
        steps = before.time - after.time
        same = math.isclose(before.log_ped or 0, after.log_ped or 0)
        ped = 0.0 if same else (after.ped or 0) - (before.ped or 0)
    return {
        "status": after.status,
        "time": after.time,
        "ped": after.ped,
        "log_ped": after.log_ped,
        "steps_gained": steps,
        "ped_gained": ped,
        "opens": before.status == "infeasible" and after.time is not None,
    }
