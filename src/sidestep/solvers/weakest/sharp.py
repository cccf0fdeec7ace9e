"""Plans and a bound for agents that can act, from solves against responses with no spread.

Let X be the response's time, rounded up to whole steps. A look with t steps to go is in time just
when X <= t. So a plan's chance of a timely alarm is the mean over X of its chance of a timely
detection against a *sharp* response of X steps, which is 1 - PED. No plan has less than m(X) there,
the least such chance of any plan, which is what `safest` finds. The mean of m(X) is thus a bound.

A longer response makes fewer looks timely, so m never rises with X. A solve at one time therefore
bounds m at all shorter times too, and a few solves bound the whole mean. The bound need not be
reached, because the intruder must choose one plan before X is known.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sidestep.model.estimate import chances_in_time
from sidestep.model.paths import least_time
from sidestep.model.problem import TOLERANCE, Floats, Indices, Problem
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.outcome import OUT_OF_WORK
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.weakest.hazards import weights_of
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.support.run_control import RunControl, StoppedError

_MOST_SOLVES = 48
"""The most sharp solves for the estimate, and then the most for the time."""

_SMALL_GAIN = 1e-3
_SMALL_FRACTION = 0.1
"""Unless the bound could still meet the plan, solves end once all that are left could add no more
than that gain to the bound, or this fraction of the gap.
"""


def search_with_actions(problem: Problem, control: RunControl, incumbent: Incumbent) -> str | None:
    """Improve the incumbent and its bound. Return why it is not proven best, or None if it is."""
    times = _SharpTimes(problem, control, incumbent)
    while times.solves < _MOST_SOLVES and times.refine(incumbent.least - TOLERANCE):
        incumbent.prove(times.bound)
        incumbent.report()
    if times.bound == math.inf:
        return None
    if incumbent.plan is None or times.bound < incumbent.least - TOLERANCE:
        return times.cut_short or "with actions, the search gives only a bound on the estimate"
    if _is_quickest(problem, control, incumbent):
        return None
    return "the least estimate is proven, but a quicker plan may have it too"


def _is_quickest(problem: Problem, control: RunControl, incumbent: Incumbent) -> bool:
    """Return whether the bound for quicker plans proves that none ties with the incumbent."""
    shortest = least_time(problem.graph, problem.starts, problem.target, problem.exit, problem.task)
    solves = 0
    while problem.arrive_at is None and (time := incumbent.time) != shortest:
        times = _SharpTimes(replace(problem, deadline=int(time) - 1), control, incumbent)
        while incumbent.time == time and times.bound <= incumbent.least + TOLERANCE:
            solves += 1
            if solves > _MOST_SOLVES or not times.refine(incumbent.least + TOLERANCE):
                return False
        if incumbent.time == time:
            break
    return True


class _SharpTimes:
    """The sharp response times that have been solved, with a lower bound on m at each.

    Their plans go to the incumbent. `cut_short` is the reason why some solve gave no proof.
    """

    def __init__(self, problem: Problem, control: RunControl, incumbent: Incumbent) -> None:
        self._problem, self._control, self._incumbent = problem, control, incumbent
        self._weights = weights_of(problem, control)
        self._least: dict[int, float] = {}
        self.cut_short: str | None = None

    @property
    def solves(self) -> int:
        return len(self._least)

    @property
    def bound(self) -> float:
        """The least chance of a timely alarm that a plan can have. It is infinite with no plan."""
        if math.inf in self._least.values():
            return math.inf
        times, least = self._steps()
        return float(np.sum(np.diff(self._chances_within(times)) * least[1:]))

    def refine(self, wanted: float) -> bool:
        """Solve the time that could raise the bound most, or return False if none is worth it."""
        if not self._least:
            self._solve(self._problem.response)
            return True
        if (gap := wanted - self.bound) < 0 or self.bound == math.inf:
            return False
        times, least = self._steps()
        between = self._chances_within(times[1:] - 1) - self._chances_within(times[:-1])
        gains = between * -np.diff(least)
        could_meet = gains.sum() >= gap and (
            np.sum(np.diff(times)[gains > 0] - 1) <= _MOST_SOLVES or gains.sum() > _SMALL_GAIN
        )
        is_small = gains.sum() <= max(_SMALL_GAIN, _SMALL_FRACTION * min(gap, 1))
        if gains.max() <= 0 or (is_small and not could_meet):
            return False
        low, high = list(pairwise(times.tolist()))[gains.argmax()]
        self._solve(self._splitting(low, high))
        return True

    def _steps(self) -> tuple[Indices, Floats]:
        """Return the solved times and the bound on m at each, between two times that end them."""
        times = sorted(self._least)
        least = [1.0, *(self._least[time] for time in times), 0.0]
        ends = self._weights.first - 1, self._weights.saturated + 1
        return np.array([ends[0], *times, ends[1]]), np.maximum.accumulate(least[::-1])[::-1]

    def _chances_within(self, times: Indices) -> Floats:
        """Return the chance that X is at most each time. A time below 0 counts as 0."""
        problem = self._problem
        chances = chances_in_time(times - problem.response, problem.spread)
        return np.where(times < self._weights.first, 0.0, chances)

    def _splitting(self, low: int, high: int) -> int:
        """Return the time to solve between two others.

        That is the median, unless one end is unsolved and the other lies two deviations out. It is
        then that end, which settles the whole tail at once if m is level there.
        """
        weights, problem = self._weights, self._problem
        if low < weights.first and high <= problem.response - 2 * problem.spread:
            return weights.first
        if high > weights.saturated and low >= problem.response + 2 * problem.spread:
            return weights.saturated
        middle = self._chances_within(np.array([low, high - 1])).mean()
        return min(
            max(weights.first + int(np.searchsorted(weights.table, middle)), low + 1), high - 1
        )

    def _solve(self, time: int) -> None:
        """Bound m at one time. Only the mean time keeps the floor on PED, which is about it."""
        problem, control = self._problem, self._control
        control.check()
        if self._incumbent.work_left <= 0:
            raise StoppedError(OUT_OF_WORK)
        is_mean = time == problem.response
        sharp = replace(
            problem, objective="safest", response=time, min_ped=problem.min_ped * is_mean
        )
        fraction = 1 / 2 if is_mean else 1 / 4
        allowed = control.within(fraction * control.seconds_left, quiet=True)
        params = SearchParams(max_work=fraction * self._incumbent.work_left)
        outcome = search.solve(sharp, allowed, params=params, initial=self._incumbent.plan)
        self._incumbent.add_counts(outcome.stats)
        self._incumbent.update(outcome.plan)
        if not outcome.proven:
            self.cut_short, risk = outcome.reason, outcome.bound or 0.0
        else:
            risk = replay(sharp, outcome.plan).risk if outcome.plan else math.inf
        has_no_plan = risk == math.inf and time >= problem.response
        self._least[time] = math.inf if has_no_plan else -math.expm1(-risk)
