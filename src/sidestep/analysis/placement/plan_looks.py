"""Lists the looks that every candidate would take at a plan, and weighs them for its cut.

A cut needs a *weighted risk*: a constant, plus each look's risk times a weight. Under `fastest` and
`safest` that is simply the plan's risk, in which a timely step weighs 1 and a late one 0.

Under `weakest` the estimate is no sum of risks, but it is bounded by one. Let w(t) be the chance
that an alarm in step t is in time, which never rises with t, and R(t) the risk of all steps through
t. Sum the estimate by parts, from the first step s in which any sensor looks. It is then

    ceiling * (1 - exp(-V)),  where  V = -ln sum(p(t) exp(-R(t))).

Here the ceiling is w(s) times the chance of communication, and p(t) = (w(t) - w(t + 1)) / w(s) is a
distribution over the steps. By Jensen's inequality, every other distribution q gives

    V <= sum(q(t) ln(q(t) / p(t))) + sum(q(t) R(t)).

That is a weighted risk, in which step t weighs the sum of q from t on. The two sides are equal at
one chosen layout if q(t) is in proportion to p(t) exp(-R(t)) there, so the bound is a *tangent*.
Nothing is assumed of how a layout gives the risks, so it holds for any threshold and any actions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.model.detection import evasion_chances
from sidestep.model.estimate import chances_in_time
from sidestep.model.plan import Plan
from sidestep.model.problem import Coverage, Flags, Floats, Indices, Ints, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import Replay, rows_passed

_CERTAIN = 800.0
"""A risk whose chance of evasion rounds to exactly 0. It stands in for infinity in sums."""
_LEAST_WEIGHT = 1e-300


class Weighting(NamedTuple):
    """A weighted risk: `constant`, plus the risk of one look of each run times its `weights`.

    The plan's chance is at most `ceiling * (1 - exp(-weighted risk))`. Every timely step weighs at
    least `least_timely`.
    """

    weights: Floats
    constant: float = 0.0
    ceiling: float = 1.0
    least_timely: float = 1.0


class Runs(NamedTuple):
    """The sensors in the row `rows[i]` of `coverage` look in the steps `first[i]` ... `last[i]`."""

    first: Indices
    last: Indices
    rows: Indices
    is_crossing: Flags
    coverage: Coverage


@dataclass(frozen=True, eq=False)
class PlanLooks:
    """The looks at a plan, as they would be if every candidate were bought.

    In run i, the sensors of the coverage row `rows[i]` look in each of the steps `first[i]` ...
    `last[i]`. A run is either all timely or all late. The last three arrays have a cell for each
    sensor of each run, unless that sensor is then knocked out. A cell holds the run, the candidate
    and its probability under any confusion. Cells are sorted by run. The sensors that already stand
    all count as one more candidate, which is the last.
    """

    first: Ints
    last: Ints
    rows: Ints
    is_crossing: Flags
    runs: Ints
    candidates: Ints
    probabilities: Floats
    threshold: int
    looks_per_step: float
    last_timely_step: int
    spread: int
    communication: float

    @cached_property
    def rates(self) -> Floats:
        """The number of looks in one step of each run."""
        return np.where(self.is_crossing, 1.0, self.looks_per_step)

    def with_more(self, looks: Sequence[tuple[int, int, float]]) -> "PlanLooks":
        """Return these and some single looks, each given by its step, candidate and chance."""
        steps, candidates, chances = np.reshape(looks, (-1, 3)).T
        return replace(
            self,
            first=np.append(self.first, steps.astype(np.int32)),
            last=np.append(self.last, steps.astype(np.int32)),
            rows=np.append(self.rows, np.zeros(len(looks), np.int32)),
            is_crossing=np.append(self.is_crossing, np.ones(len(looks), np.bool_)),
            runs=np.append(self.runs, len(self.rows) + np.arange(len(looks), dtype=np.int32)),
            candidates=np.append(self.candidates, candidates.astype(np.int32)),
            probabilities=np.append(self.probabilities, chances),
        )

    def timely(self) -> Weighting:
        """Return the weighting that gives the plan's risk."""
        steps = np.where(self.last <= self.last_timely_step, self.last - self.first + 1, 0)
        return Weighting(steps * self.rates)

    def estimate(self, is_bought: Flags) -> float:
        """Return the plan's estimate against the flagged candidates."""
        ceiling, chances = self._deadlines
        return ceiling * (1 - float(chances @ np.exp(-self._risks_so_far(is_bought))))

    def tangent(self, is_bought: Flags) -> Weighting:
        """Return a weighting that bounds the estimate, and equals it for the flagged candidates.

        No timely run has a weight of 0, since certain detection in it rules the plan out.
        """
        (ceiling, chances), risks = self._deadlines, self._risks_so_far(is_bought)
        with np.errstate(divide="ignore"):
            logs = np.log(chances) - risks
        if ceiling == 0 or logs.max() < -_CERTAIN / 2:
            tilted, constant = chances, 0.0
        else:
            log_total = logs.max() + math.log(np.exp(logs - logs.max()).sum())
            tilted = np.exp(logs - log_total)
            constant = max(-log_total - float(tilted @ risks), 0.0)
        by_step = np.append(np.cumsum(tilted[::-1])[::-1], 0.0)
        from_step_on = np.cumsum(by_step[::-1])[::-1]
        weights = (from_step_on[self.first] - from_step_on[self.last + 1]) * self.rates
        is_timely = self.last <= self.last_timely_step
        weights = np.where(is_timely, np.maximum(weights, _LEAST_WEIGHT), weights)
        least = by_step[self.last[is_timely]].min(initial=1.0)
        return Weighting(weights, constant, ceiling, float(least))

    @cached_property
    def _deadlines(self) -> tuple[float, Floats]:
        """The ceiling, and for each step the chance p(t) that it is the last that is in time."""
        steps = np.arange(self.last.max(initial=0) + 1)
        in_time = chances_in_time(self.last_timely_step - steps, self.spread)
        start = self.first.min(initial=steps[-1])
        if len(self.runs) == 0 or in_time[start] == 0:
            return 0.0, np.zeros(len(steps))
        chances = np.where(steps >= start, -np.diff(in_time, append=0.0), 0.0) / in_time[start]
        return self.communication * float(in_time[start]), np.maximum(chances, 0.0)

    def _risks_so_far(self, is_bought: Flags) -> Floats:
        """Return the risk R(t) through each step, against the flagged candidates."""
        cells = np.flatnonzero(is_bought[self.candidates])
        runs, chances, count = self.runs[cells], self.probabilities[cells], len(self.rows)
        with np.errstate(divide="ignore"):
            risks = np.bincount(runs, -np.log1p(-chances), count)
            if self.threshold > 1:
                ranks = np.arange(len(runs)) - np.searchsorted(runs, runs)
                sightings = ((runs[ranks == r], chances[ranks == r]) for r in np.unique(ranks))
                evasion = evasion_chances(sightings, (count,), self.threshold)
                risks = np.where(self.is_crossing, risks, -np.log(evasion))
        owners, steps = self._steps
        by_step = np.bincount(steps, np.minimum(risks * self.rates, _CERTAIN)[owners], 1)
        return np.cumsum(by_step)

    @cached_property
    def _steps(self) -> tuple[Ints, Ints]:
        return expand_ranges(self.first, self.last + 1)


def still_runs(whole: Problem, plan: Plan) -> Runs:
    """Return the looks of the still sensors at a plan."""
    first, last, rows = np.hstack([np.empty((3, 0), int), *(rows_passed(whole, r) for r in plan)])
    return Runs(first, last, rows, rows >= whole.looks.first_crossing, whole.coverage)


def looks_at(
    whole: Problem, candidate_of: Ints, passed: Runs, judged: Replay, keeps_unseen: bool = False
) -> PlanLooks:
    """Return the looks at a plan, given the runs that it passes with every candidate bought.

    `candidate_of` gives the candidate of each sensor. `judged` may be the plan's replay against any
    layout, since moves, actions and times are the same in all. Runs in which no sensor looks are
    left out, unless `keeps_unseen`.
    """
    assert judged.time is not None
    first, last, rows, is_crossing, coverage = passed
    due, starts = judged.last_timely_step, coverage.starts
    end = judged.time if whole.objective == "weakest" else due
    changes = [step for effect in judged.effects for step in (effect.first, effect.last + 1)]
    edges = np.unique(np.clip([0, due + 1, end + 1, *changes], 0, max(end + 1, 0)))
    first, last = np.maximum(first, edges[:-1, None]), np.minimum(last, edges[1:, None] - 1)
    is_kept = (first <= last) & ((starts[rows] < starts[rows + 1]) | keeps_unseen)
    first, last, kept = first[is_kept], last[is_kept], np.nonzero(is_kept)[1]
    rows = rows[kept]
    runs, cells = expand_ranges(starts[rows], starts[rows + 1])
    sensors, probabilities = coverage.sensors[cells], coverage.probabilities[cells]
    is_live = np.ones(len(cells), np.bool_)
    for effect in judged.effects:
        is_during = ((effect.first <= first) & (first <= effect.last))[runs]
        knockout = whole.agents[effect.agent].knockout
        if effect.type == "knockout" and knockout:
            is_live &= ~(is_during & np.isin(sensors, knockout.reach.of(effect.vertex)))
        else:
            probabilities[is_during] *= effect.factor
    return PlanLooks(
        first=first.astype(np.int32),
        last=last.astype(np.int32),
        rows=rows.astype(np.int32),
        is_crossing=is_crossing[kept],
        runs=runs[is_live],
        candidates=candidate_of[sensors[is_live]],
        probabilities=probabilities[is_live],
        threshold=min(whole.threshold, whole.sensor_count + 1),
        looks_per_step=float(whole.looks_per_step),
        last_timely_step=due,
        spread=whole.spread,
        communication=whole.communication,
    )
