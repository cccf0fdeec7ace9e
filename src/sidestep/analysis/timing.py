"""What timing is worth where sensors change: both kinds of start, and the weak part of a cycle."""

import math

import numpy as np

from sidestep.analysis.variants import time_for_one, with_start
from sidestep.model.plan import starting_at
from sidestep.model.replay import by_start_time
from sidestep.model.result import Result
from sidestep.output.text.timing import Timing, WeakWindow
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.passing import encounters_of
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import result_of, work_of
from sidestep.solvers.exact import solve_problem
from sidestep.support.run_control import RunControl
from sidestep.world import World

_LEAST_WORK, _HARDER = 3e8, 2
_MOST_START_TIMES = 8_192
_LONGEST_CYCLES_SEARCHED = 8
_AS_GOOD = 0.1
"""A start time is as good as the best if it loses at most this fraction of what the worst does."""
_NEGLIGIBLE = 0.005


def leaving_time(world: World, control: RunControl) -> RunControl:
    """Return the control for a solve, which keeps a fifth of any time limit for `timing_of`."""
    if world.problem.clock is None or control.seconds_left == math.inf:
        return control
    allowed = control.within(0.8 * control.seconds_left)
    allowed.gap = control.gap
    return allowed


def timing_of(world: World, result: Result, control: RunControl) -> Timing | None:
    """Return the best plans with and without timing, or None if no sensor changes.

    `result` is the world's own, which serves as one of the two unless the start time is fixed. Each
    further solve gets a few times its work, and keeps to the limits of `control`.
    """
    clock = world.problem.clock
    if clock is None:
        return None
    work = max(_LEAST_WORK, _HARDER * work_of(world, result))
    timed_world, timed = with_start(world, "best"), result
    if clock.is_random or clock.start_time is not None:
        control.report("Solving for agents who time the sensors")
        timed = _solved(timed_world, result, time_for_one(control, 2), work)
    window = None
    try:
        if timed.agents and not control.stopped():
            window = weak_window(evaluation_of(timed_world, timed.agents))
    except KeyboardInterrupt:
        control.interrupt()
    untimed = result
    if timed.status == "infeasible":  # a mean can keep the goal only if some moment does
        untimed = timed
    elif not clock.is_random:
        control.report("Solving for agents who cannot time the sensors")
        untimed = _solved(with_start(world, "random"), timed, time_for_one(control, 1), work)
    return Timing(world, timed, untimed, window)


def _solved(world: World, known: Result, control: RunControl, work: float) -> Result:
    """Return the best plan that is found, which is no worse than a plan for another start time."""
    try:
        if control.stopped():
            return Result("unknown", reason=control.reason)
        initial = (
            starting_at(evaluation_of(world, known.agents).plan, None) if known.agents else None
        )
        outcome = solve_problem(world.problem, control, initial=initial, max_work=work)
        return result_of(world, outcome, "search", control)
    except KeyboardInterrupt as stop:
        return Result("unknown", reason=control.acknowledge(stop))


def weak_window(plan: EvaluatedPlan) -> WeakWindow:
    """Return the start times round a plan's own at which that plan does about as well."""
    problem, start_time = plan.world.problem, plan.replay.start_time or 0
    clock = problem.clock
    assert clock
    span = min(clock.period, _LONGEST_CYCLES_SEARCHED * int(clock.poses.lengths.max()))
    stride = math.ceil(span / _MOST_START_TIMES)
    times = start_time + stride * (np.arange(span // stride) - span // stride // 2)
    figures = by_start_time(problem, plan.plan, times)
    assert figures
    times, chances = figures.times, np.abs(np.expm1(-figures.risks))
    if problem.objective == "weakest":
        chances = problem.communication * figures.chances
    own, worst = int(np.abs(times - start_time).argmin()), float(chances.max())
    is_good = chances <= chances[own] + max(_AS_GOOD * (worst - chances[own]), _NEGLIGIBLE)
    # The times go once round the period, unless that is very long.
    laps = np.array([-span, 0, span] if span == clock.period else [0])
    along, flags = (laps[:, None] + times).ravel(), np.tile(is_good, len(laps))
    middle, bad = own + len(times) * (len(laps) // 2), np.flatnonzero(~flags)
    first = int(bad[bad < middle].max(initial=-1)) + 1
    stop = int(bad[bad > middle].min(initial=len(flags)))
    count = int(np.count_nonzero(is_good & ~np.roll(is_good, 1)))
    return WeakWindow(
        first=int(along[first]),
        last=int(along[stop - 1]),
        level=float(np.tile(chances, len(laps))[first:stop].max()),
        worst=worst,
        fraction=float(is_good.mean()),
        windows=None if figures.is_sample else count,
        sensors=tuple(each.sensor for each in encounters_of(plan)),
    )
