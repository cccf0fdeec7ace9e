"""The figures of one plan at every start time, and their means for agents who cannot choose one."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.estimate import chances_in_time
from sidestep.model.glimpses import Glimpses, Passage
from sidestep.model.problem import Flags, Floats, Poses, Problem
from sidestep.support.numba.compiling import compiled, inner

_MOST_WORK = 1_000_000_000
"""The most steps, over all start times, that are judged for one plan. They take a few seconds."""

_WORK_AT_A_TIME = 30_000_000
_MOST_TIMES = 2**21  # for their memory
_LATEST_START = 2**40


class ByStartTime(NamedTuple):
    """A plan's risk, and its chance of a timely alarm, if it sets out at each of some `times`.

    That chance is the estimate before `communication` scales it. Unless the times are all those of
    the period, they are a sample of them, in rising order.
    """

    times: NDArray[np.int64]
    risks: Floats
    chances: Floats
    is_sample: bool


class Means(NamedTuple):
    """The risk that gives a plan's mean PED over start times, and its mean chance of an alarm."""

    risk: float
    chance: float
    is_sample: bool


class _Steps(NamedTuple):
    """What a plan meets at each step. Its routes' steps are laid end to end, `length` for each."""

    length: int
    seen_by: Annotated[Floats, 2]  # the chance that exactly 0, 1, ... still sensors see an agent
    still_risks: Floats  # of the same sensors
    crossings: Floats  # the risk of the still line sensors, for all routes together
    weights: Floats  # the chance that an alarm is in time
    last_timely: int
    looks_per_step: float


class _Scratch(NamedTuple):
    seen_by: Annotated[Floats, 2]
    is_touched: Flags
    crossings: Floats


def means_of(problem: Problem, passages: Sequence[Passage], last_timely_step: int) -> Means:
    """Return a plan's means over all start times, or over a sample if there are too many."""
    assert problem.clock
    period = _period_of(problem.clock.poses, *(own.glimpses for own in passages))
    times = start_times(period, _MOST_TIMES)
    times, risks, chances, _ = figures_by_start_time(problem, passages, last_timely_step, times)
    least = float(risks.min())
    risk = least - math.log(np.exp(least - risks).mean()) if least < math.inf else least
    return Means(risk, float(chances.mean()), len(times) < period)


def figures_by_start_time(
    problem: Problem,
    passages: Sequence[Passage],
    last_timely_step: int,
    times: NDArray[np.int64] | None = None,
) -> ByStartTime:
    """Return the figures of the plan with these passages, at some start times or at all.

    If that would take too long, it is done for a sample of them.
    """
    assert problem.clock
    poses, count = problem.clock.poses, max((own.end for own in passages), default=0) + 1
    steps = _steps_of(problem, passages, count, last_timely_step)
    glimpses, offsets = _under_effects(poses, passages, count)
    work, period = steps.seen_by.size + count + len(offsets), problem.clock.period
    most = min(max(_MOST_WORK // work, 1), _MOST_TIMES)
    times = start_times(period, most) if times is None else times[start_times(len(times), most)]
    own_period = _period_of(poses, glimpses)
    distinct, which = np.unique(times % min(own_period, 2**62), return_inverse=True)
    risks, chances = np.empty((2, len(distinct)))
    scratch = _Scratch(
        steps.seen_by.copy(), np.zeros(len(steps.seen_by), np.bool_), np.zeros(count)
    )
    batch = _WORK_AT_A_TIME // work + 1
    for first in range(0, len(distinct), batch):
        part = slice(first, first + batch)
        _judge(poses, glimpses, offsets, steps, scratch, distinct[part], risks[part], chances[part])
    return ByStartTime(times, risks[which], chances[which], len(times) < period)


def start_times(period: int, most: int) -> NDArray[np.int64]:
    """Return every time of the period, or one from each of `most` equal parts of it."""
    if period <= most:
        return np.arange(period, dtype=np.int64)
    # Even spacing could keep in step with a short cycle, and so miss most of its moments.
    within = np.random.default_rng(0).random(most)
    return np.unique(
        ((np.arange(most) + within) * min(period, _LATEST_START) / most).astype(np.int64)
    )


def _period_of(poses: Poses, *glimpses: Glimpses) -> int:
    """Return after how long a plan's figures repeat. Only the cycles that could see it count."""
    return math.lcm(*{n for own in glimpses for n in np.unique(poses.lengths[own.poses]).tolist()})


def _steps_of(problem: Problem, passages: Sequence[Passage], count: int, due: int) -> _Steps:
    counted = min(problem.threshold, problem.sensor_count + 1)
    seen_by, crossings = np.zeros((len(passages) * count, counted)), np.zeros(count)
    seen_by[:, 0] = 1
    for number, passage in enumerate(passages):
        for first, last, row in passage.rows.T.tolist():
            sensors, chances = problem.coverage.of(row)
            for since, stop, disabled, factor in _periods(passage, first, last):
                here = seen_by[number * count + since : number * count + stop]
                for chance in chances[[s not in disabled for s in sensors.tolist()]] * factor:
                    if row >= problem.looks.first_crossing:
                        crossings[since:stop] += -math.log1p(-chance) if chance < 1 else math.inf
                    else:
                        here[:, 1:] = here[:, 1:] * (1 - chance) + here[:, :-1] * chance
                        here[:, 0] *= 1 - chance
    with np.errstate(divide="ignore"):
        risks = np.abs(np.log(np.minimum(seen_by.sum(axis=1), 1))) * problem.looks_per_step
    weights = chances_in_time(due - np.arange(count), problem.spread)
    return _Steps(count, seen_by, risks, crossings, weights, due, problem.looks_per_step)


def _periods(
    passage: Passage, first: int, last: int
) -> list[tuple[int, int, frozenset[int], float]]:
    """Return the first step, the stop and the effects of each period within some steps."""
    changes = pairwise([*passage.effects, last + 1])
    return [
        (max(since, first), min(stop, last + 1), *passage.effects[since])
        for since, stop in changes
        if max(since, first) < min(stop, last + 1)
    ]


def _under_effects(
    poses: Poses, passages: Sequence[Passage], count: int
) -> tuple[Glimpses, NDArray[np.int64]]:
    """Return the glimpses that the actions leave, and where the steps of each one's route begin."""
    rows, chances = [], []
    for number, passage in enumerate(passages):
        for first, last, pose, chance in zip(*(c.tolist() for c in passage.glimpses), strict=True):
            for since, stop, disabled, factor in _periods(passage, first, last):
                if poses.sensors[pose] not in disabled:
                    rows.append((since, stop - 1, pose, number * count))
                    chances.append(chance * factor)
    first, last, seers, offsets = np.array(rows, np.int64).reshape(-1, 4).T.copy()
    return Glimpses(first, last, seers, np.array(chances, np.float64)), offsets


@compiled(allocates=False)
def _judge(
    poses: Poses,
    glimpses: Glimpses,
    offsets: NDArray[np.int64],
    steps: _Steps,
    scratch: _Scratch,
    times: NDArray[np.int64],
    risks: Floats,
    chances: Floats,
) -> None:
    for index, time in enumerate(times):
        for glimpse, pose in enumerate(glimpses.poses):
            first, last, length = (
                glimpses.first[glimpse],
                glimpses.last[glimpse],
                poses.lengths[pose],
            )
            chance = glimpses.probabilities[glimpse]
            for since in range(
                first - (time + first - poses.opens[pose]) % length, last + 1, length
            ):
                for step in range(max(since, first), min(since + poses.durations[pose], last + 1)):
                    if poses.is_line[pose]:
                        scratch.crossings[step] -= math.log1p(-chance)
                    else:
                        _add_sensor(steps, scratch, offsets[glimpse] + step, chance)
        risks[index], chances[index] = _add_up(steps, scratch)


@inner
def _add_sensor(steps: _Steps, scratch: _Scratch, place: int, chance: float) -> None:
    seen_by = scratch.seen_by
    for count in range(0 if scratch.is_touched[place] else seen_by.shape[1]):
        seen_by[place, count] = steps.seen_by[place, count]
    scratch.is_touched[place] = True
    for count in range(seen_by.shape[1] - 1, 0, -1):
        seen_by[place, count] += chance * (seen_by[place, count - 1] - seen_by[place, count])
    seen_by[place, 0] *= 1 - chance


@inner
def _add_up(steps: _Steps, scratch: _Scratch) -> tuple[float, float]:
    """Return the timely risk and the chance of a timely alarm, and clear the scratch space."""
    total, chance, unseen = 0.0, 0.0, 1.0
    known_miss, risk_of_miss, known_risk, seen = 1.0, 0.0, 0.0, 0.0  # most steps are like the last
    for step in range(steps.length):
        risk = steps.crossings[step] + scratch.crossings[step]
        scratch.crossings[step], place = 0.0, step
        while place < len(steps.still_risks):
            if scratch.is_touched[place]:
                scratch.is_touched[place], miss = False, 0.0
                for count in range(scratch.seen_by.shape[1]):
                    miss += scratch.seen_by[place, count]
                if miss != known_miss:
                    known_miss = miss
                    risk_of_miss = abs(math.log(min(max(miss, 0.0), 1.0))) * steps.looks_per_step
                risk += risk_of_miss
            else:
                risk += steps.still_risks[place]
            place += steps.length
        if risk > 0:
            if risk != known_risk:
                known_risk, seen = risk, -math.expm1(-risk)
            total += risk if step <= steps.last_timely else 0.0
            chance += unseen * seen * steps.weights[step]
            unseen *= 1 - seen
    return total, chance
