"""The risks along each arc, and what they add to the chance of a timely alarm.

The *weight* of a look is the chance that the response to it is in time. It depends only on the
steps that are still to go, and it never falls as they rise.
"""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.estimate import chances_in_time
from sidestep.model.problem import Adjacency, Floats, Ints, Looks, Problem
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, risk_model_of, risks_on
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl

DEVIATIONS = 7.5
"""A weight this many standard deviations from the response's time counts as 0 or 1.

That is wrong by under 4e-14, and no estimate is more wrong than its weights are.
"""

INTERVAL = np.dtype([("first", "i4"), ("last", "i4"), ("risk", "f8")], align=True)
"""The same risk in each of the steps `first` ... `last` of a move, counted from 1."""

_ARCS_AT_A_TIME = 1_000_000
_WEIGHTS_AT_A_TIME = 100_000


class Weights(NamedTuple):
    """The weights by steps to go: 0 below `first`, then the `table`, and 1 from `saturated` on."""

    first: int
    saturated: int
    table: Floats


class Hazards(NamedTuple):
    """The risks of a problem with no action at work.

    Each arc has a compressed row of `intervals`, which are in order and do not overlap. They
    include the look on arrival, and `totals` adds them up.
    """

    on_vertex: Floats
    starts: Ints
    intervals: Annotated[Records, INTERVAL]
    totals: Floats


def weights_of(problem: Problem, control: RunControl) -> Weights:
    """Return the weights for a problem's response. A wide spread makes millions of them."""
    reach = math.ceil(DEVIATIONS * problem.spread)
    steps = range(max(problem.response - reach, 0), problem.response + reach)
    control.check_memory(8 * len(steps))
    table = np.empty(len(steps))
    for first in range(0, len(steps), _WEIGHTS_AT_A_TIME):
        control.check()
        part = slice(first, first + _WEIGHTS_AT_A_TIME)
        table[part] = _weights_at(steps[part], problem.response, problem.spread)
    return Weights(steps.start, steps.stop, table)


@lru_cache(maxsize=16)
def _weights_at(steps: range, response: int, spread: int) -> Floats:
    return chances_in_time(np.arange(steps.start, steps.stop) - response, spread)


def unrounded_model(problem: Problem) -> RiskModel:
    """Return a risk model that rounds nothing, since chances do not add up exactly in any case."""
    return risk_model_of(problem)._replace(resolution=2.0**-70)


def hazards_of(problem: Problem, control: RunControl) -> Hazards:
    """Return the risks of every vertex and arc."""
    arcs, looks = len(problem.graph.neighbours), problem.looks
    capacity = arcs + 2 * len(looks.rows)
    control.check_memory(INTERVAL.itemsize * capacity + 32 * arcs + 64 * problem.vertex_count)
    rows = np.arange(len(problem.coverage.starts) - 1, dtype=np.int32)
    row_risks = risks_on(unrounded_model(problem), rows, np.zeros(problem.sensor_count, np.bool_))
    hazards = Hazards(
        on_vertex=row_risks[: problem.vertex_count],
        starts=np.zeros(arcs + 1, np.int32),
        intervals=np.empty(capacity, INTERVAL),
        totals=np.zeros(arcs),
    )
    runs = np.empty(np.diff(looks.starts).max(initial=0), np.int32)
    for first in range(0, arcs, _ARCS_AT_A_TIME):
        control.check()
        stop = min(first + _ARCS_AT_A_TIME, arcs)
        _fill_intervals(problem.graph, looks, row_risks, first, stop, runs, hazards)
    return hazards


@compiled(allocates=False)
def _fill_intervals(
    graph: Adjacency,
    looks: Looks,
    row_risks: Floats,
    first_arc: int,
    stop_arc: int,
    runs: Ints,
    hazards: Hazards,
) -> None:
    """Add up the runs of some arcs, which may overlap and come in any order. `runs` is scratch."""
    filled = hazards.starts[first_arc]
    for arc in range(first_arc, stop_arc):
        count = _sort_risky_runs(looks, row_risks, arc, runs) if len(looks.starts) else 0
        arrival = graph.times[arc] if len(graph.times) else 1
        step, unfinished = 1, 0
        while step <= arrival:
            risk = row_risks[graph.neighbours[arc]] if step == arrival else 0.0
            last = max(arrival - 1, step)
            while unfinished < count and looks.last[runs[unfinished]] < step:
                unfinished += 1
            for index in range(unfinished, count):
                run = runs[index]
                if looks.first[run] > step:
                    last = min(last, looks.first[run] - 1)
                    break
                if looks.last[run] >= step:
                    risk, last = risk + row_risks[looks.rows[run]], min(last, looks.last[run])
            if risk > 0:
                interval = hazards.intervals[filled]
                interval.first, interval.last, interval.risk = step, last, risk
                hazards.totals[arc] += risk * (last - step + 1)
                filled += 1
            step = last + 1
        hazards.starts[arc + 1] = filled


@inner
def _sort_risky_runs(looks: Looks, row_risks: Floats, arc: int, runs: Ints) -> int:
    """List an arc's runs that have a risk, by their first steps, and return how many there are."""
    count = 0
    for run in range(looks.starts[arc], looks.starts[arc + 1]):
        if row_risks[looks.rows[run]] > 0:
            place = count
            while place and looks.first[runs[place - 1]] > looks.first[run]:
                runs[place] = runs[place - 1]
                place -= 1
            runs[place] = run
            count += 1
    return count


@inner
def weight_at(weights: Weights, to_go: int) -> float:
    """Return the weight of a look with this many steps to go."""
    if to_go >= weights.saturated:
        return 1.0
    return float(weights.table[to_go - weights.first]) if to_go >= weights.first else 0.0


@inner
def with_earlier_looks(weights: Weights, chance: float, risk: float, low: int, high: int) -> float:
    """Return the chance of a timely alarm, once looks of one risk precede those behind `chance`.

    There is a look at each number of steps to go from `low` through `high`.
    """
    seen, table = -math.expm1(-risk), weights.table
    for to_go in range(max(low, weights.first), min(high + 1, weights.saturated)):
        chance += seen * (table[np.uint32(to_go - weights.first)] - chance)
    sure_looks = high + 1 - max(low, weights.saturated)
    return chance - math.expm1(-risk * sure_looks) * (1 - chance) if sure_looks > 0 else chance
