"""Solves programs with a growing horizon, until a best plan is proven or no plan can exist."""

import contextlib
import math
from collections.abc import Iterator

from sidestep.model.problem import TOLERANCE
from sidestep.solvers.mip import bounds, lone_agent
from sidestep.solvers.mip.constraints import compressed
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import TooLargeError
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.subproblems import Incumbent, SubproblemSolver
from sidestep.support.limits import MAX_STEPS
from sidestep.support.run_control import StoppedError


class HorizonSearch:
    """The sequence of programs that proves one problem.

    `solver.incumbent` is the best plan so far. At any moment, no plan that is still of interest
    completes before step `first`.
    """

    def __init__(
        self, instance: Instance, printed: bool, horizon: int | None, break_ties: bool
    ) -> None:
        self._instance, self._printed, self._horizon = instance, printed, horizon
        problem = instance.problem
        self._breaks_ties = break_ties or problem.objective == "safest"
        self.solver = SubproblemSolver(instance, bounds.least_risk(instance))
        self.first = max(bounds.least_time(instance, problem.max_risk), problem.arrive_at or 0)
        self._last = bounds.longest_plan(instance)
        if problem.arrive_at is not None:
            self._last = problem.arrive_at
        if problem.deadline is not None:
            self._last = min(self._last, problem.deadline)
        self._tried_paths = self._tried_compressed = False

    def prove(self) -> None:
        """Works until the incumbent is the optimum, or is None and no plan exists.

        If it is stopped or has to give up, it raises `StoppedError`.
        """
        max_risk = self._instance.problem.max_risk
        if math.isinf(self.first) or self.solver.risk_bound > max_risk:
            return
        if not self._printed:
            self.solver.update(bounds.safest_path(self._instance))
        if self._instance.problem.objective == "safest":
            self._prove_risk()
            if self.solver.incumbent is None:
                return
            max_risk = min(max_risk, self.solver.incumbent.risk + TOLERANCE)
            self.first = max(self.first, bounds.least_time(self._instance, max_risk))
        self._prove_time(max_risk)

    def _prove_risk(self) -> None:
        """Finds the least risk, and sets `first` to the earliest time that could tie it."""
        soonest = self.first
        ruled_out: list[tuple[int, float]] = []
        for last in self._horizons():
            if self._is_ruled_out(self._risk_to_beat()):
                break
            self._least_risk(int(self.first), last, self._risk_to_beat())
            ruled_out.append((last, self._risk_to_beat()))
            self.first = last + 1
            if self._nothing_later(last, self._risk_to_beat()):
                break
        if best := self.solver.incumbent:
            self.solver.risk_bound = best.risk
            failed = [last + 1 for last, risk in ruled_out if risk > best.risk + TOLERANCE]
            self.first = max([soonest, *failed])

    def _prove_time(self, max_risk: float) -> None:
        """Finds the least time within `max_risk`, and the least risk at that time."""
        for horizon in self._horizons():
            if self._narrow_time(horizon, max_risk):
                return
            if not self.solver.incumbent and self._nothing_later(horizon, max_risk):
                return

    def _narrow_time(self, horizon: int, max_risk: float) -> bool:
        """Increases `first` until it reaches the incumbent (True) or passes the horizon (False)."""
        solver, safest_of_its_time = self.solver, None
        while (probe := self._probe(horizon, max_risk)) >= self.first:
            if solver.incumbent and solver.incumbent.time == self.first:
                if solver.incumbent is not safest_of_its_time:
                    self._break_tie(solver.incumbent, max_risk)
                return True
            risk = self._least_risk(int(self.first), probe, max_risk)
            if not solver.incumbent or solver.incumbent.time > probe:
                self.first = probe + 1
            elif solver.incumbent.risk <= risk:
                # This is the program's optimum, and not a quicker but riskier plan found earlier.
                safest_of_its_time = solver.incumbent
        return False

    def _probe(self, horizon: int, max_risk: float) -> int:
        """Returns the last step of the next subproblem, which asks for the safest plan by then.

        The paper minimises time under a row for PED, and so does the printed formulation. The tight
        one bisects on time instead, because such a row destroys the flow structure and can be
        violated within a solver's tolerance.
        """
        first, best = int(self.first), self.solver.incumbent
        last = min(horizon, best.time) if best else horizon
        if self._printed and first < last:
            soonest = self.solver.least(
                Subproblem(first=first, last=last, max_risk=max_risk, minimise="time", printed=True)
            )
            self.first = min(soonest, last + 1, best.time if best else math.inf)
            return int(min(soonest, last))
        if best and first < best.time <= horizon:
            return (first + best.time - 1) // 2
        return last

    def _break_tie(self, best: Incumbent, max_risk: float) -> None:
        if not self._breaks_ties:
            raise StoppedError("the least time is proven; the safest such plan was not asked for")
        # Solve at least one program, so that even the plainest answer is a second opinion.
        if self.solver.stats["programs"]:
            max_risk = best.risk - TOLERANCE
        if not self._is_ruled_out(max_risk):
            self._least_risk(best.time, best.time, max_risk)

    def _least_risk(self, first: int, last: int, max_risk: float) -> float:
        return self.solver.least(
            Subproblem(first=first, last=last, max_risk=max_risk, printed=self._printed)
        )

    def _horizons(self) -> Iterator[int]:
        """Yields the horizons to try.

        A program grows quickly with its slack over the least time, so the slack grows by only a
        third each time.
        """
        soonest = self.first
        horizon = max(soonest, self._horizon or 0)
        while self.first <= self._last:
            yield int(min(horizon, self._last))
            horizon += (horizon - soonest) // 3 + 1

    def _risk_to_beat(self) -> float:
        best = self.solver.incumbent
        return best.risk - TOLERANCE if best else self._instance.problem.max_risk

    def _is_ruled_out(self, max_risk: float) -> bool:
        return math.isinf(self.solver.risk_bound) or self.solver.risk_bound > max_risk

    def _nothing_later(self, horizon: int, max_risk: float) -> bool:
        """Returns whether it is proven that no plan beyond the horizon keeps within `max_risk`."""
        if horizon >= self._last or self._is_ruled_out(max_risk):
            return True
        if not self._tried_paths:
            self._tried_paths = True
            self._raise_bound(bounds.lasting_risk(self._instance, self._instance.problem.max_risk))
            with contextlib.suppress(TooLargeError):
                self._raise_bound(lone_agent.risk_bound(self._instance))
        if not self._tried_compressed and not self._is_ruled_out(max_risk):
            self._try_compressed(horizon, max_risk)
        if self._is_ruled_out(max_risk):
            return True
        if obstacle := self._obstacle_to_proof(horizon):
            raise StoppedError(
                f"no {'safer ' if self.solver.incumbent else ''}plan takes {horizon} steps or"
                f" fewer, and with {obstacle} the 0-1 program cannot rule out longer ones;"
                " set a deadline, or use the search"
            )
        return False

    def _obstacle_to_proof(self, horizon: int) -> str | None:
        """Returns the reason for giving up at this horizon, or None if the search should go on.

        With a deadline it never gives up. Otherwise it goes on at least until the horizon is long
        enough for an agent to wait at every step.
        """
        instance = self._instance
        if instance.problem.last_step is not None:
            return None
        if horizon >= bounds.furthest_horizon(instance):
            if instance.schedule:
                return "sensors that change"
            return "a team on slow edges or with a task"
        pause = max((max(a.cooldown, a.dwell) for a in instance.resources.abilities), default=0)
        ample = (bounds.least_time(instance, instance.problem.max_risk) + 2) * (pause + 3)
        ample += 2 * min(instance.period - 1, MAX_STEPS)
        if horizon >= ample and compressed.steps_needed(instance, quiet_interval=1) > 16 * horizon:
            return "actions so cheap or long"
        return None

    def _try_compressed(self, horizon: int, max_risk: float) -> None:
        """Solves the compressed program for a bound, once ordinary ones are nearly as large."""
        steps = compressed.steps_needed(self._instance, quiet_interval=1)
        if steps > 4 * horizon or Rule.COMPRESSED_TIME not in self._instance.rules:
            return
        subproblem = Subproblem(first=0, last=int(steps), max_risk=max_risk, compressed=True)
        ordinary = Subproblem(first=0, last=horizon, max_risk=max_risk)
        overdue = horizon >= 4 * steps * self._instance.graph.times.max(initial=1)
        with contextlib.suppress(TooLargeError):
            if not overdue and self._size(subproblem) > 4 * self._size(ordinary):
                return
            self._raise_bound(
                min(self.solver.least(subproblem), math.nextafter(max_risk, math.inf))
            )
        self._tried_compressed = True

    def _raise_bound(self, risk: float) -> None:
        self.solver.risk_bound = max(self.solver.risk_bound, risk)

    def _size(self, subproblem: Subproblem) -> int:
        return sum(window.size for window in self.solver.windows(subproblem))
