"""Which sensors hold the layout together."""

import math
from collections.abc import Iterator

from sidestep.analysis.judging import rank_of
from sidestep.analysis.variants import without_sensor
from sidestep.model.findings import SensorLoss
from sidestep.model.result import Result
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import sensor_name
from sidestep.support.watch import Watch
from sidestep.world import World


def ranked_sensors(world: World, best: Result, watch: Watch) -> tuple[SensorLoss, ...]:
    """Each sensor by how well the best intruder does without it, the gravest loss first."""
    solved: list[Result] = []
    try:
        for result in _solved_without_each(world, best, watch):
            solved.append(result)
    except KeyboardInterrupt:
        watch.interrupt()
    solved += [Result("unknown")] * (world.problem.sensor_count - len(solved))
    order = sorted(range(len(solved)), key=lambda index: rank_of(solved[index], world.problem))
    return tuple(_loss(world, index, best, solved[index]) for index in order)


def _solved_without_each(world: World, best: Result, watch: Watch) -> Iterator[Result]:
    count = world.problem.sensor_count
    for index in range(count):
        if watch.stopped():
            return
        if not len(world.footprints[index].vertices):
            yield best
            continue
        watch.report(f"Solving without sensor {index + 1} of {count}")
        # Twice an even share: most solves leave theirs unused.
        share = watch.within(2 * watch.seconds_left / (count - index + 1))
        result = solve_world(without_sensor(world, index), "auto", share)
        # A solve that was cut short may not even have matched the plan past all the sensors.
        worse = rank_of(result, world.problem) > rank_of(best, world.problem)
        unmatched = worse and result.status != "optimal"
        yield Result("feasible", best.time, best.ped, best.log_ped) if unmatched else result


def _loss(world: World, index: int, before: Result, after: Result) -> SensorLoss:
    steps = ped = None
    if before.time is not None and after.time is not None:
        steps = before.time - after.time
        same = math.isclose(before.log_ped or 0, after.log_ped or 0)
        ped = 0.0 if same else (after.ped or 0) - (before.ped or 0)
    opens = before.status == "infeasible" and after.time is not None
    name = sensor_name(world.scenario, index)
    return SensorLoss(name, index, after.status, after.time, after.ped, steps, ped, opens)
