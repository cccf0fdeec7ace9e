"""Grows the horizon until both parts of the objective are proven, or no plan can exist."""

import contextlib
import math
from collections.abc import Iterator

from sidestep.model.problem import TOLERANCE
from sidestep.solvers.mip import bounds, compressed, lone_agent
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import TooLargeError
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.subproblems import Incumbent, SubproblemSolver
from sidestep.support.run_control import StoppedError


class HorizonSearch:
    """`prove` returns once `solver.incumbent` is the optimum, or is None and there is no plan.

    Meanwhile, no plan that is still of interest completes before `first`.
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
        max_risk = self._instance.problem.max_risk
        if math.isinf(self.first) or self.solver.risk_bound > max_risk:
            return
        if not self._printed:
            self.solver.offer(bounds.safest_path(self._instance))
        if self._instance.problem.objective == "safest":
            self._prove_risk()
            if self.solver.incumbent is None:
                return
            max_risk = min(max_risk, self.solver.incumbent.risk + TOLERANCE)
            self.first = max(self.first, bounds.least_time(self._instance, max_risk))
        self._prove_time(max_risk)

    def _prove_risk(self) -> None:
        """Find the least risk, and leave `first` where a plan could first come near it."""
        soonest = self.first
        ruled_out: list[tuple[int, float]] = []
        for last in self._horizons():
            if self._out_of_reach(self._safer()):
                break
            self._least_risk(int(self.first), last, self._safer())
            ruled_out.append((last, self._safer()))
            self.first = last + 1
            if self._nothing_later(last, self._safer()):
                break
        if best := self.solver.incumbent:
            self.solver.risk_bound = best.risk
            failed = [last + 1 for last, risk in ruled_out if risk > best.risk + TOLERANCE]
            self.first = max([soonest, *failed])

    def _prove_time(self, max_risk: float) -> None:
        """Find the least time within a risk, and the least risk at that time."""
        for horizon in self._horizons():
            if self._close_in(horizon, max_risk):
                return
            if not self.solver.incumbent and self._nothing_later(horizon, max_risk):
                return

    def _close_in(self, horizon: int, max_risk: float) -> bool:
        """Raise `first` until it meets the best plan (True) or passes the horizon."""
        solver, safest_of_its_time = self.solver, None
        while (probe := self._probe(horizon, max_risk)) >= self.first:
            if solver.incumbent and solver.incumbent.time == self.first:
                if solver.incumbent is not safest_of_its_time:
                    self._break_tie(solver.incumbent, max_risk)
                return True
            risk = self._least_risk(int(self.first), probe, max_risk)
            if not solver.incumbent or solver.incumbent.time > probe:
                self.first = probe + 1
            elif solver.incumbent.risk <= risk:  # or it is a quicker plan, met on the way
                safest_of_its_time = solver.incumbent
        return False

    def _probe(self, horizon: int, max_risk: float) -> int:
        """The time by which to ask for the safest plan next.

        The paper minimises time under a row for PED. Bisection needs no such row, which spoils
        the flow structure and can be bent by a tolerance.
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
        if not self._out_of_reach(max_risk):
            self._least_risk(best.time, best.time, max_risk)

    def _least_risk(self, first: int, last: int, max_risk: float) -> float:
        return self.solver.least(
            Subproblem(first=first, last=last, max_risk=max_risk, printed=self._printed)
        )

    def _horizons(self) -> Iterator[int]:
        """A program grows fast with its slack over the least time, so that grows by thirds."""
        soonest = self.first
        horizon = max(soonest, self._horizon or 0)
        while self.first <= self._last:
            yield int(min(horizon, self._last))
            horizon += (horizon - soonest) // 3 + 1

    def _safer(self) -> float:
        best = self.solver.incumbent
        return best.risk - TOLERANCE if best else self._instance.problem.max_risk

    def _out_of_reach(self, max_risk: float) -> bool:
        return math.isinf(self.solver.risk_bound) or self.solver.risk_bound > max_risk

    def _nothing_later(self, horizon: int, max_risk: float) -> bool:
        """Whether a relaxation shows that no longer plan keeps within `max_risk`."""
        if horizon >= self._last or self._out_of_reach(max_risk):
            return True
        if not self._tried_paths:
            self._tried_paths = True
            self._raise_bound(bounds.lasting_risk(self._instance, self._instance.problem.max_risk))
            with contextlib.suppress(TooLargeError):
                self._raise_bound(lone_agent.risk_bound(self._instance))
        if not self._tried_compressed and not self._out_of_reach(max_risk):
            self._try_compressed(horizon, max_risk)
        if self._out_of_reach(max_risk):
            return True
        if obstacle := self._obstacle_to_proof(horizon):
            raise StoppedError(
                f"no {'safer ' if self.solver.incumbent else ''}plan takes {horizon} steps or"
                f" fewer, and with {obstacle} the 0-1 program cannot rule out longer ones;"
                " set a deadline, or use the search"
            )
        return False

    def _obstacle_to_proof(self, horizon: int) -> str | None:
        """Why it is time to give up, if it is: once there has been room to wait at every step."""
        instance = self._instance
        if instance.problem.last_step is not None:
            return None
        if horizon >= bounds.furthest_horizon(instance):
            return "a team on slow edges or with a task"
        pause = max((max(a.cooldown, a.dwell) for a in instance.resources.abilities), default=0)
        ample = (bounds.least_time(instance, instance.problem.max_risk) + 2) * (pause + 3)
        if horizon >= ample and compressed.steps_needed(instance, quiet_stretch=1) > 16 * horizon:
            return "actions so cheap or long"
        return None

    def _try_compressed(self, horizon: int, max_risk: float) -> None:
        """It is large, so it waits until the ordinary programs are nearly as large."""
        steps = compressed.steps_needed(self._instance, quiet_stretch=1)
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
