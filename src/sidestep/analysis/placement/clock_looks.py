"""Works out what changing sensors see of a plan, for its cut.

A plan with its start time is a fixed schedule, which the agents can keep against any layout. So at
a fixed or the best start, a changing sensor's looks at it are as well known as a still one's.

With a random start, a plan's figures are means over all start times, and do not add up by sensor.
Its cut needs only an upper bound on them, for which see `stand_ins`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sidestep.analysis.placement.plan_looks import Runs
from sidestep.model.estimate import chances_in_time
from sidestep.model.glimpses import Glimpses, glimpses_along, live_glimpses
from sidestep.model.plan import Plan, Route, starting_at
from sidestep.model.problem import Clock, Coverage, Flags, Poses, Problem, Sightings
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import replay, rows_passed


def clock_with(clock: Clock | None, is_present: Flags) -> Clock | None:
    """Return the clock of the flagged sensors, or None if none of them changes."""
    if clock is None or not (is_kept := is_present[clock.poses.sensors]).any():
        return None
    if is_kept.all():
        return clock
    numbers = np.cumsum(is_kept, dtype=np.int32) - 1

    def kept(starts: np.ndarray, poses: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
        cells = is_kept[poses]
        starts = np.append(0, np.cumsum(cells)).astype(np.int32)[starts]
        return [starts, numbers[poses[cells]], *(column[cells] for column in others)]

    return replace(
        clock,
        poses=Poses._make(column[is_kept] for column in clock.poses),
        at_vertices=Coverage._make(kept(*clock.at_vertices)),
        on_arcs=Sightings._make(kept(*clock.on_arcs)),
    )


def timed_runs(whole: Problem, plan: Plan) -> Runs:
    """Return the looks of still and changing sensors at a plan, at its start time.

    Sensors that look in the same step count together towards the threshold. So each route is cut
    wherever a look begins or ends, and each piece gets a row. A crossing has a row of its own.
    """
    assert whole.clock
    given = (whole.clock.start_time, *(route.start_time for route in plan[:1]), 0)
    start_time, coverage = next(time for time in given if time is not None), whole.coverage
    runs, cells, count = [], [], 0
    for route in plan:
        first, last, rows = rows_passed(whole, route)
        owners, own = expand_ranges(coverage.starts[rows], coverage.starts[rows + 1])
        still = first[owners], last[owners], coverage.sensors[own], coverage.probabilities[own]
        posed = list(live_glimpses(whole.clock.poses, _glimpses(whole, route), start_time))
        is_crossing = rows[owners] >= whole.looks.first_crossing
        looks = np.vstack([np.column_stack([*still, is_crossing]), np.reshape(posed, (-1, 5))])
        since, until, sensors, _, is_alone = looks.T.astype(np.int64)
        alone, together = np.flatnonzero(is_alone), np.flatnonzero(is_alone == 0)
        ends = np.union1d(since[together], until[together] + 1)
        seers, pieces = expand_ranges(*np.searchsorted(ends, [since, until + 1])[:, together])
        runs += [(since[alone], until[alone], True), (ends[:-1], ends[1:] - 1, False)]
        seers = np.append(alone, together[seers])
        rows = count + np.append(np.arange(len(alone)), len(alone) + pieces)
        cells.append((rows, sensors[seers], looks[seers, 3]))
        count += len(alone) + len(ends[1:])
    rows, sensors, chances = map(np.concatenate, zip(*cells, strict=True))
    order, starts = np.argsort(rows, kind="stable"), np.bincount(rows + 1, None, count + 1).cumsum()
    return Runs(
        first=np.concatenate([first for first, _, _ in runs]),
        last=np.concatenate([last for _, last, _ in runs]),
        rows=np.arange(count),
        is_crossing=np.concatenate([np.full(len(first), flag) for first, _, flag in runs]),
        coverage=Coverage(starts, sensors[order], chances[order]),
    )


def stand_ins(blind: Problem, plan: Plan, is_present: Flags) -> Iterator[tuple[int, int, float]]:
    """Yield single looks that are no better for a plan with a random start than the true ones.

    Each is a step, a sensor and a chance, and raises the alarm alone. The sensor -1 stands for all
    that are present. `blind` has every changing sensor, but no still one.

    A sensor that might see the plan can do no more than detect it for certain at its first glimpse.

    At a threshold of 1 there is a closer bound for those that are present. The chance of being
    unseen through step t is then S(t) M(t). S is that of the still sensors, and M is the mean over
    start times for the changing ones. So one look at step 1 can stand for M, and gives the PED
    exactly. The estimate falls as the mean of S(t) M(t) over the last step that is in time rises
    (see `plan_looks`). Neither factor rises with t, so by Chebyshev's sum inequality that mean is
    at least the product of their means, which is again what one look at step 1 gives.
    """
    assert blind.clock
    earliest = np.full(blind.sensor_count, np.iinfo(np.int64).max)
    for glimpses in (_glimpses(blind, route) for route in plan):
        np.minimum.at(earliest, blind.clock.poses.sensors[glimpses.poses], glimpses.first)
    sees = earliest < np.iinfo(np.int64).max
    if blind.threshold == 1 and (clock := clock_with(blind.clock, is_present & sees)):
        judged = replay(replace(blind, clock=clock), starting_at(plan, None))
        sees &= ~is_present
        assert judged.means
        chance = -math.expm1(-judged.risk)
        if blind.objective == "weakest" and chance < 1:
            in_time = chances_in_time(np.array([judged.last_timely_step - 1]), blind.spread)[0]
            mean = min(judged.means.chance / in_time, 1.0) if in_time else 0.0
            chance = max(mean, chance) if blind.min_ped else mean
        yield 1, -1, chance
    for sensor in np.flatnonzero(sees).tolist():
        yield int(earliest[sensor]), sensor, 1.0


def _glimpses(whole: Problem, route: Route) -> Glimpses:
    return glimpses_along(whole, route, whole.find_arcs(route.columns.arcs))
