"""The plan with the least estimate so far, and the proven lower bound on that estimate."""

import math
from collections.abc import Mapping
from dataclasses import replace

from sidestep.model.plan import Plan, fits
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.solvers.outcome import Outcome, gap_between
from sidestep.support.run_control import RunControl, StoppedError


class Incumbent:
    """The best plan so far, with its time and its `chance` of a timely alarm.

    That chance is the estimate before `communication` scales it, and so is `bound`. A plan ties
    with the best if its chance is within `TOLERANCE` of the `least` chance of any plan seen.
    """

    def __init__(self, problem: Problem, control: RunControl, max_work: float = math.inf) -> None:
        self._problem, self._control = replace(problem, communication=1.0), control
        self._communication, self._max_work = problem.communication, max_work
        self.plan: Plan | None = None
        self.time, self.chance, self.least, self.bound = math.inf, math.inf, math.inf, 0.0
        self.stats: dict[str, float] = {"labels": 0, "work": 0}

    @property
    def work_left(self) -> float:
        return self._max_work - self.stats["work"]

    def add_counts(self, stats: Mapping[str, float]) -> None:
        """Add the labels and the work of a search to those of the whole solve."""
        for key in self.stats:
            self.stats[key] += stats.get(key, 0)

    def update(self, plan: Plan | None) -> bool:
        """Keep a plan if it is valid and better, and return whether it is valid.

        The plan may come from a problem with other agents or vertices.
        """
        if not plan or not fits(plan, self._problem):
            return False
        judged = replay(self._problem, plan)
        if not judged.valid or judged.time is None:
            return False
        self.least = min(self.least, judged.estimate)
        tie = self.least + TOLERANCE
        is_better = self.chance > tie or (judged.time, judged.estimate) < (self.time, self.chance)
        if judged.estimate <= tie and is_better:
            self.plan = tuple(route.until(judged.time) for route in plan)
            self.time, self.chance = judged.time, judged.estimate
        return True

    def prove(self, bound: float) -> None:
        """Record that no plan which beats those seen has a chance below this bound."""
        self.bound = max(self.bound, min(bound, self.least, 1.0))

    def report(self) -> None:
        """Report the plan, bound and gap, and stop if the gap is as small as the user asked for."""
        control, bound = self._control, f"bound {self._communication * self.bound:.2%}"
        if self.plan is None:
            control.report(f"No plan yet; {bound}")
            return
        estimate, gap = self._communication * self.chance, gap_between(self.chance, self.bound)
        control.report(f"Best plan so far: estimate {estimate:.2%}; {bound}; gap {gap:.1%}")
        control.show(self.plan)
        if control.gap and gap <= control.gap:
            raise StoppedError("the plan is within the gap that was asked for")

    def outcome(self, reason: str | None) -> Outcome:
        """Return the outcome, which is proven unless there is a `reason` why it is not."""
        bound = None if reason is None else self._communication * self.bound
        return Outcome(self.plan, reason is None, bound, reason, self.stats)
