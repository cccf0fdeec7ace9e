"""The incumbent: the best plan so far, the limits for beating it, and the proven lower bound."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.outcome import gap_between
from sidestep.solvers.search.core.queue import beats
from sidestep.solvers.search.core.risk import MOST_DRIFT, NO_LIMIT
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.support.run_control import RunControl, StoppedError


@dataclass(frozen=True)
class Limits:
    """The limits within which a search accepts plans, and whether it minimises risk first."""

    safest: bool
    max_time: int
    max_risk: float
    money: float
    time_to_beat: int = NO_DEADLINE + 1
    risk_to_beat: float = math.inf


class Found(NamedTuple):
    """A plan with its time and risk."""

    plan: Plan
    time: int
    risk: float


class Incumbent:
    """The best plan so far, with its time and risk.

    `bound` is a lower bound, over all plans, on the first part of the objective. That is the risk
    if `safest` is true, and otherwise the time.
    """

    def __init__(self, problem: Problem, max_risk: float, control: RunControl) -> None:
        self._problem, self._control = problem, control
        # The replay does not round risks, and must accept whatever is found.
        self.max_risk = min(max_risk, problem.max_risk - 2 * MOST_DRIFT, NO_LIMIT)
        # When the time is fixed, only the risk is left to lower.
        self.safest = problem.objective == "safest" or problem.arrive_at is not None
        self.plan: Plan | None = None
        self.time, self.risk = NO_DEADLINE + 1, math.inf
        self.bound = 0.0
        self.beats_all_alone = False
        """Whether it is proven that no plan of one agent is better, here or with fewer actions."""

    def for_narrower(self, problem: Problem) -> "Incumbent":
        """Return a copy for a restricted problem, with the same plan but a bound of its own."""
        other = copy.copy(self)
        other._problem, other.bound = problem, 0.0
        return other

    def adopt(self, other: "Incumbent") -> bool:
        """Take the other incumbent's plan if it is better, and return whether it was."""
        self.beats_all_alone |= other.beats_all_alone
        return other.plan is not None and self.update(other.plan, other.time, other.risk)

    def beaten_by(self, time: float, risk: float) -> bool:
        """Return whether a plan with this time and risk would be allowed, and better."""
        is_better = beats.py_func(self.safest, time, risk, self.time, self.risk)  # type: ignore[attr-defined]
        return bool(is_better and risk <= self.max_risk)

    def beaten_by_first(self, value: float) -> bool:
        """Return whether a plan with this value of the objective's first part might be better."""
        return self.beaten_by(0, value) if self.safest else self.beaten_by(value, 0.0)

    def is_unbeatable(self, shortest: int) -> bool:
        """Return whether even a plan with the least possible time and no risk is no better."""
        return not self.beaten_by(self._problem.arrive_at or shortest, 0.0)

    def update(self, plan: Plan, time: int, risk: float) -> bool:
        """Keep a plan if it is better, and return whether it was."""
        if not self.beaten_by(time, risk):
            return False
        self.plan, self.time, self.risk = plan, time, risk
        if self.safest:  # so that a chain of ties cannot drift upwards
            self.max_risk = min(self.max_risk, risk + TOLERANCE)
        return True

    def prove(self, bound: float) -> None:
        """Record that no plan which beats the incumbent has a value below this bound."""
        self.bound = max(self.bound, min(bound, self.risk if self.safest else self.time))

    def report(self) -> None:
        """Report the plan, bound and gap, and stop if the gap is as small as the user asked for."""
        if self.safest:
            plan, bound = f"PED {math.exp(-self.risk):.4g}", f"{math.exp(-self.bound):.4g}"
        else:
            plan, bound = (self._control.in_words(steps) for steps in (self.time, self.bound))
        if self.plan is None:
            self._control.report(f"No plan yet; bound {'PED ' * self.safest}{bound}")
            return
        gap = gap_between(self.risk if self.safest else self.time, self.bound)
        self._control.report(f"Best plan so far: {plan}; bound {bound}; gap {gap:.1%}")
        self._control.show(self.plan)
        if self._control.gap and gap <= self._control.gap:
            raise StoppedError("the plan is within the gap that was asked for")

    def limits(self) -> Limits:
        """Return the tightest limits that leave out no better plan."""
        problem = self._problem
        max_time = NO_DEADLINE if problem.last_step is None else problem.last_step
        is_unseen = self.risk <= TOLERANCE
        if problem.arrive_at is not None:  # a route that is early waits at its start
            max_risk = min(self.max_risk, self.risk - TOLERANCE)
            return Limits(safest=True, max_time=max_time, max_risk=max_risk, money=problem.max_cost)
        if is_unseen or not self.safest:
            max_time = min(max_time, self.time - is_unseen)
        return Limits(
            safest=self.safest,
            max_time=max_time,
            max_risk=self.max_risk,
            money=problem.max_cost,
            time_to_beat=self.time,
            risk_to_beat=self.risk,
        )
