"""The best plan so far, what it takes to beat it, and what has been proven."""

import math

from sidestep.model.paths import UNREACHABLE
from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.search.core.risk import NO_LIMIT
from sidestep.solvers.search.single.labels import Aim

NO_DEADLINE = UNREACHABLE - 1


class Ledger:
    """`bound` limits the first part of the objective for the whole team."""

    def __init__(self, problem: Problem, max_risk: float) -> None:
        self._problem, self.max_risk = problem, min(max_risk, NO_LIMIT)
        # When the time is fixed, only the risk is left to lower.
        self.safest = problem.objective == "safest" or problem.arrive_at is not None
        self.plan: Plan | None = None
        self.time, self.risk = NO_DEADLINE, math.inf
        self.bound = 0.0

    def beaten_by(self, time: float, risk: float) -> bool:
        """Risks within the tolerance of each other are a tie."""
        if self.plan is None:
            return risk <= self.max_risk
        safer, tied = risk < self.risk - TOLERANCE, abs(risk - self.risk) <= TOLERANCE
        if self.safest:
            return safer or (tied and time < self.time)
        return time < self.time or (time == self.time and safer)

    def can_be_beaten(self, shortest: int) -> bool:
        return self.beaten_by(self._problem.arrive_at or shortest, 0.0)

    def offer(self, plan: Plan, time: int, risk: float) -> None:
        if risk <= self.max_risk and self.beaten_by(time, risk):
            self.plan, self.time, self.risk = plan, time, risk

    def prove(self, bound: float) -> None:
        """No plan that beats the best so far is below this."""
        self.bound = max(self.bound, min(bound, self.risk if self.safest else self.time))

    def aim(self) -> Aim:
        """Limits that leave out no better plan."""
        last_step = self._problem.last_step
        max_time, max_risk = NO_DEADLINE if last_step is None else last_step, self.max_risk
        if self.plan and self._problem.arrive_at is not None:
            max_risk = self.risk - TOLERANCE
        elif self.plan:
            unseen = self.risk <= TOLERANCE
            if self.safest:
                max_risk = min(max_risk, self.risk + TOLERANCE)
            if unseen or not self.safest:
                max_time = self.time - unseen
        return Aim(self.safest, max_time, max_risk, self._problem.max_cost)
