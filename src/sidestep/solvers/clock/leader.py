"""The best plan so far under any objective, and what relaxations have proven about it."""

import math

from sidestep.model.objective import value_of
from sidestep.model.plan import Plan, fits
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import Replay, replay
from sidestep.solvers.clock.fitting import at_its_best_time
from sidestep.solvers.outcome import Outcome, gap_between
from sidestep.support.run_control import RunControl, StoppedError

Rank = tuple[float, float]
"""The two parts of the objective, in order."""

_NO_PLAN = math.inf, math.inf


class Leader:
    """The best valid plan that has been offered for a problem, and a bound on all its plans."""

    def __init__(self, problem: Problem, control: RunControl) -> None:
        self._problem, self._control = problem, control
        self.plan: Plan | None = None
        self._rank: Rank = _NO_PLAN
        self._least: Rank | None = None  # the optimum of the tightest relaxation that was proven
        self._bound = 0.0
        self._stats: dict[str, float] = {}

    def offer(self, plan: Plan | None) -> None:
        """Keep a plan if it is valid and better. One with no start time is given its best."""
        problem = self._problem
        if not (plan and fits(plan, problem)):
            return
        if plan[0].start_time is None:
            plan = at_its_best_time(problem, plan)
        judged = replay(problem, plan)
        if judged.valid and _is_better(rank := _rank_of(problem, judged), self._rank):
            self.plan, self._rank = plan, rank
        self._report()

    @property
    def work(self) -> float:
        return self._stats.get("work", 0)

    def count(self, outcome: Outcome) -> None:
        """Add the labels and the work of a search to those of the whole solve."""
        for key, count in outcome.stats.items():
            self._stats[key] = self._stats.get(key, 0) + count

    def learn(self, relaxed: Problem, outcome: Outcome) -> None:
        """Take a bound from the outcome of a relaxation."""
        if outcome.proven:
            plan = outcome.plan
            self._least = _rank_of(relaxed, replay(relaxed, plan)) if plan else _NO_PLAN
        self._bound = max(self._bound, (self._least or (0,))[0], outcome.bound or 0.0)

    @property
    def is_proven(self) -> bool:
        """Whether no plan is better, or none exists."""
        return self._least is not None and not _is_better(self._least, self._rank)

    def is_within(self, points: float) -> bool:
        """Return whether there is a plan whose bound is as near as `gap_within` says."""
        gap = gap_between(self._rank[0], self._bound)
        return self.plan is not None and gap <= self.gap_within(points)

    def gap_within(self, points: float) -> float:
        """Return the gap of a bound that is this near the plan's estimate or risk.

        Under `fastest`, `points` is a fraction of the time.
        """
        if self._problem.objective == "fastest":
            return points
        return points / max(self._rank[0], points)

    def outcome(self, reason: str | None) -> Outcome:
        """Return the outcome. `reason` says why it is not proven, if it is not."""
        if self.is_proven:
            return Outcome(self.plan, proven=True, stats=self._stats)
        return Outcome(self.plan, False, min(self._bound, self._rank[0]), reason, self._stats)

    def _report(self) -> None:
        if self.plan is None or self.is_proven:
            return
        control, problem, value = self._control, self._problem, self._rank[0]
        plan, bound = (_in_words(problem, control, own) for own in (value, self._bound))
        gap = gap_between(value, self._bound)
        control.report(f"Best plan so far: {plan}; bound {bound}; gap {gap:.1%}")
        control.show(self.plan)
        if control.gap and gap <= control.gap:
            raise StoppedError("the plan is within the gap that was asked for")


def _rank_of(problem: Problem, judged: Replay) -> Rank:
    assert judged.time is not None
    return value_of(problem, judged), judged.risk if problem.objective == "fastest" else judged.time


def _is_better(one: Rank, other: Rank) -> bool:
    """Return whether one rank comes first. Values within the tolerance are a tie."""
    if one[0] < other[0] - TOLERANCE or other[0] < one[0] - TOLERANCE:
        return one[0] < other[0]
    return one[1] < other[1] - TOLERANCE


def _in_words(problem: Problem, control: RunControl, value: float) -> str:
    if problem.objective == "fastest":
        return control.in_words(value)
    return (
        f"PED {math.exp(-value):.4g}" if problem.objective == "safest" else f"estimate {value:.2%}"
    )
