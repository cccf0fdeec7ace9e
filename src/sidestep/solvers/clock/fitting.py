"""Finds the start time that suits a given plan best."""

import math
from dataclasses import replace

import numpy as np

from sidestep.model.plan import Plan, starting_at
from sidestep.model.problem import Flags, Problem
from sidestep.model.replay import by_start_time
from sidestep.model.start_times import start_times

_MOST_TIMES = 8_192
_MOST_TIMES_FOR_A_MEAN = 512
_MOST_WAITS = 200
_ROUNDING = 1e-12


def at_its_best_time(
    problem: Problem, plan: Plan, stride: int = 1, most: int = _MOST_TIMES
) -> Plan:
    """Return the plan with the start time that gives it the least risk, or estimate.

    Only times that are a multiple of `stride` from its own are tried, and only a sample of them if
    there are over `most`. Among equally good times it picks the middle of the longest window, which
    leaves the most room for error. A start time that is fixed or random is not the plan's to pick:
    it then gets the fixed one, or the one at which it fares about as it does on average.
    """
    clock = problem.clock
    if clock is None or clock.start_time is not None or not plan:
        return starting_at(plan, clock.start_time if clock else None)
    own = (plan[0].start_time or 0) % stride
    most = min(most, _MOST_TIMES_FOR_A_MEAN) if clock.is_random else most
    times = own + stride * start_times(clock.period // stride, most)
    times = times[times >= 0]  # the product may overflow
    if (figures := by_start_time(problem, plan, times)) is None:
        return starting_at(plan, own)
    values = figures.chances if problem.objective == "weakest" else figures.risks
    if clock.is_random:
        chances = values if problem.objective == "weakest" else np.exp(-values)
        return starting_at(plan, int(figures.times[np.abs(chances - chances.mean()).argmin()]))
    is_allowed = (figures.risks <= problem.max_risk) & (figures.risks < math.inf)
    if is_allowed.any():
        values = np.where(is_allowed, values, math.inf)
    best = _middle_of_longest_run(values <= values.min() + _ROUNDING)
    return starting_at(plan, int(figures.times[best]))


def put_off(problem: Problem, plan: Plan, stride: int) -> Plan:
    """Return the plan after a wait at its start, for a problem whose start time is fixed.

    The wait is the least multiple of `stride` after which the rest does best. Its own risk is left
    for the replay to judge.
    """
    clock = problem.clock
    if clock is None or clock.start_time is None or stride == 1:
        return plan
    waits = stride * np.arange(min(clock.period // stride, _MOST_WAITS))
    figures = by_start_time(problem, plan, clock.start_time + waits)
    if figures is None:
        return plan
    values = figures.chances if problem.objective == "weakest" else figures.risks
    wait = int(figures.times[(values <= values.min() + _ROUNDING).argmax()]) - clock.start_time
    return tuple(
        replace(
            route,
            moves=tuple(
                move._replace(departure=move.departure + wait, arrival=move.arrival + wait)
                for move in route.moves
            ),
            end=route.end + wait,
            actions=tuple(action._replace(time=action.time + wait) for action in route.actions),
        )
        for route in plan
    )


def _middle_of_longest_run(flags: Flags) -> int:
    """Return the middle of the longest run of true flags, which may wrap round. All true gives 0.

    >>> _middle_of_longest_run(np.array([1, 1, 0, 1, 1, 0, 1], bool))
    0
    """
    if flags.all():
        return 0
    firsts, stops = (
        np.flatnonzero(np.diff(np.tile(flags, 2), prepend=False, append=False)).reshape(-1, 2).T
    )
    longest = int((stops - firsts).argmax())
    return int(firsts[longest] + stops[longest] - 1) // 2 % len(flags)
