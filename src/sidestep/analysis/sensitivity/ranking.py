"""Ranks sensors and barriers by how much the agents gain from the loss of each."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from sidestep.analysis.answer import rank_of
from sidestep.analysis.sensitivity.screening import idle_barriers, idle_sensors
from sidestep.analysis.variants import time_for_one, without_delay, without_sensor
from sidestep.model.findings import BarrierLoss, SensorLoss
from sidestep.model.replay import seers_of
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof
from sidestep.output.text.words import obstacle_name
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import result_of
from sidestep.scenario.model import alarmed_links, sensor_name
from sidestep.solvers.exact import solve_problem
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.threads import core_count, in_parallel
from sidestep.world import World

_NOT_JUDGED = Result("unknown")


class _Defence(NamedTuple):
    kind: Literal["sensor", "barrier"]
    number: int


def ranked_losses(
    world: World,
    best: Result,
    control: RunControl,
    *,
    most_solves: int | None = None,
    max_work: float = math.inf,
    screening: bool = True,
) -> tuple[tuple[SensorLoss, ...], tuple[BarrierLoss, ...]]:
    """Return the losses of the sensors and of the barriers, each with the most serious first.

    `best` is the best plan with nothing lost. A loss takes a solve, unless the `screening` proves
    that it changes nothing. A loss is not judged if it is left after `most_solves`, if its solve
    needs more than `max_work`, or if the control stops first.
    """
    scenario, problem = world.scenario, world.problem
    sensors = [_Defence("sensor", number) for number in range(problem.sensor_count)]
    delays = enumerate(world.ground.delays)
    barriers = [_Defence("barrier", number) for number, delay in delays if delay is not None]
    plan = evaluation_of(world, best.agents) if best.agents else None
    results: dict[_Defence, Result] = {}
    try:
        # A plan of no steps may have no agent, and must not pass for a proof that there is none.
        if screening and is_proof(best.status) and (plan or best.time is None):
            control.report("Finding the sensors and barriers that no good route meets")
            idle = _idle(world, plan, barriers, time_for_one(control, 2))
            results = dict.fromkeys(idle, best)
        waiting = [defence for defence in (*sensors, *barriers) if defence not in results]
        waiting.sort(key=_promise(plan).__getitem__, reverse=True)
        _solve_each(world, plan, waiting[:most_solves], results, control, max_work)
    except KeyboardInterrupt:
        control.interrupt()
    results = results.copy()  # after Ctrl-C, a thread may still be adding to it

    def ranked(defences: Sequence[_Defence]) -> list[dict[str, Any]]:
        """A loss that is not judged may be grave, so it comes before those that change nothing."""

        def seriousness(defence: _Defence) -> tuple[float, ...]:
            result = results.get(defence, _NOT_JUDGED)
            return *min(rank_of(result, problem), rank_of(best, problem)), is_proof(result.status)

        return [
            {"index": each.number, **_gains(world, best, results.get(each, _NOT_JUDGED))}
            for each in sorted(defences, key=seriousness)
        ]

    alarms = range(len(scenario.sensors), len(scenario.sensors) + len(alarmed_links(scenario)))
    return (
        tuple(
            SensorLoss(
                sensor=sensor_name(scenario, loss["index"]), in_link=loss["index"] in alarms, **loss
            )
            for loss in ranked(sensors)
        ),
        tuple(
            BarrierLoss(barrier=obstacle_name(scenario, loss["index"]), **loss)
            for loss in ranked(barriers)
        ),
    )


def _idle(
    world: World, plan: EvaluatedPlan | None, barriers: Sequence[_Defence], control: RunControl
) -> list[_Defence]:
    """Return the defences that the screening clears before it ends or is stopped."""
    idle, numbers = [], [barrier.number for barrier in barriers]
    with suppress(StoppedError):
        for number in idle_sensors(world, plan, control):
            idle.append(_Defence("sensor", number))
        for number in idle_barriers(world, plan, numbers, control):
            idle.append(_Defence("barrier", number))
    return idle


def _promise(plan: EvaluatedPlan | None) -> defaultdict[_Defence, float]:
    """Return a guess at how much each defence matters, from what it does to the best plan.

    The barriers that it crosses come first, and then the sensors, by their part in its risk.
    """
    promise = defaultdict[_Defence, float](float)
    if plan is None:
        return promise
    for route in plan.routes:
        for look in route.looks_between(0, plan.replay.last_timely_step):
            chances = seers_of(plan.world.problem, look)
            risk = min(look.risk, 1.0) * (look.last - look.first + 1) / (sum(chances.values()) or 1)
            for sensor, chance in chances.items():
                promise[_Defence("sensor", sensor)] += risk * chance
        for _, number in route.barriers_crossed:
            promise[_Defence("barrier", number)] = math.inf
    return promise


def _solve_each(
    world: World,
    plan: EvaluatedPlan | None,
    waiting: Sequence[_Defence],
    results: dict[_Defence, Result],
    control: RunControl,
    max_work: float,
) -> None:
    """Add the best plan without each defence to `results`, in order, until a limit is reached."""

    def solve(defences: Sequence[_Defence], place: int, threads: int) -> None:
        if control.stopped():
            return
        control.report(f"Solving without each sensor or barrier: {place + 1} of {len(defences)}")
        allowed = time_for_one(control, math.ceil((len(defences) - place) / threads))
        allowed = allowed.less_memory(allowed.memory_bytes * (1 - 1 / threads))
        with suppress(StoppedError):
            results[defences[place]] = _without(world, defences[place], plan, allowed, max_work)

    if (threads := min(core_count(), len(waiting))) > 1 and _suits_threads(world):
        in_parallel(lambda part: solve(waiting, part.start, threads), len(waiting), 1)
        # What ran short of its part of the memory or the time gets another try alone.
        waiting = [each for each in waiting if not is_proof(results.get(each, _NOT_JUDGED).status)]
    for place in range(len(waiting)):
        solve(waiting, place, 1)


def _suits_threads(world: World) -> bool:
    """A search with actions has a second thread already, and a user's function expects only one."""
    scenario = world.scenario
    has_a_function = any(callable(sensor.probability) for sensor in scenario.sensors)
    return not (abilities_of(world.problem) or has_a_function or scenario.detection.evasion)


def _without(
    world: World,
    defence: _Defence,
    plan: EvaluatedPlan | None,
    control: RunControl,
    max_work: float,
) -> Result:
    """Return the best plan without one defence.

    The search starts from `plan`, if that is still valid. That saves work, and a solve that is cut
    short still has that plan, as judged without the defence.
    """
    if defence.kind == "sensor":
        without = without_sensor(world, defence.number)
    else:
        without = without_delay(world, defence.number, control)
    initial = plan.plan if plan else None
    outcome = solve_problem(without.problem, control, initial=initial, max_work=max_work)
    return result_of(without, outcome, "search", control)


def _gains(world: World, before: Result, after: Result) -> dict[str, Any]:
    """Return the fields of a `Loss`. A gain is given only if it is proven, or proven at least."""
    judged = is_proof(before.status) and is_proof(after.status)
    is_better = rank_of(after, world.problem) < rank_of(before, world.problem)
    steps = ped = estimate = None
    is_shown = judged or (is_better and is_proof(before.status))
    if is_shown and before.time is not None and after.time is not None:
        steps = before.time - after.time
        same = math.isclose(before.log_ped or 0, after.log_ped or 0)
        ped = 0.0 if same else (after.ped or 0) - (before.ped or 0)
        if world.problem.objective == "weakest":
            then, now = before.interruption_estimate or 0, after.interruption_estimate or 0
            estimate = 0.0 if math.isclose(then, now) else then - now
    return {
        "status": after.status,
        "judged": judged,
        "time": after.time,
        "ped": after.ped,
        "log_ped": after.log_ped,
        "interruption_estimate": after.interruption_estimate,
        "steps_gained": steps,
        "ped_gained": ped,
        "estimate_gained": estimate,
        "opens": before.status == "infeasible" and after.time is not None,
    }
