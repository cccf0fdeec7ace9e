"""The frontier of time and chance where sensors change, from solves under chosen deadlines.

The best plan under a deadline is a point of the frontier. Between two known points, a solve under
the deadline halfway either finds a third, or shows that the earlier half holds none. The widest
interval is always halved next, so a list that is cut short is still spread over the whole range.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

from sidestep.model.objective import value_of
from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.solvers.exact import solve_problem
from sidestep.solvers.outcome import OUT_OF_WORK
from sidestep.support.run_control import RunControl, StoppedError

_LEAST_WORK, _SOLVES_AS_HARD = 3e9, 20
_WORK_AN_ARC = 300  # of a solve, beside its search


class _Point(NamedTuple):
    time: int
    value: float
    escape: float
    """The PED, or under `weakest` one minus the estimate."""
    plan: Plan


class _Interval(NamedTuple):
    """The times after `since` and before that of `later`. No plan by `since` beats `earlier`."""

    fall: float
    """The escape of `earlier` less that of `later`, so that the widest interval sorts first."""
    since: int
    earlier: _Point
    later: _Point


class TimedFrontier:
    """Finds the `plans` of a frontier. The problem's objective must be `safest` or `weakest`.

    `why` says why some may be missing or beaten, and is None if they are proven.
    """

    def __init__(self, problem: Problem, control: RunControl) -> None:
        self._problem, self._control = problem, control
        self._points: dict[tuple[int, float], _Point] = {}
        self._work = 0.0
        self.why: str | None = None
        self.is_thinned = False

    @property
    def plans(self) -> list[Plan]:
        """The plans so far, by rising time."""
        return [self._points[key].plan for key in sorted(self._points)]

    def trace(self, tolerance: float, most_exact: float) -> None:
        """Find the plans. Past `most_exact` of them, an interval within `tolerance` is left."""
        try:
            self._trace(tolerance, most_exact)
        except (StoppedError, KeyboardInterrupt) as stop:
            self.why = self._control.acknowledge(stop)

    def _trace(self, tolerance: float, most_exact: float) -> None:
        problem = self._problem
        last = self._best(problem, None, part=1 / 2)
        if last is None or problem.arrive_at is not None:
            return
        first = self._best(replace(problem, objective="fastest"), last, part=1 / 2) or last
        if problem.objective == "weakest":  # ties in time were broken by PED
            first = self._best(replace(problem, deadline=first.time), first) or first
        most_work = max(_LEAST_WORK, _SOLVES_AS_HARD * self._work)
        waiting: list[_Interval] = []

        def add(since: int, earlier: _Point, later: _Point) -> None:
            if since + 1 < later.time and later.value < earlier.value - TOLERANCE:
                heapq.heappush(
                    waiting, _Interval(earlier.escape - later.escape, since, earlier, later)
                )

        add(first.time, first, last)
        while waiting:
            fall, since, earlier, later = heapq.heappop(waiting)
            if tolerance and -fall <= tolerance and len(self._points) > most_exact:
                self.is_thinned = True
                return
            if self._work > most_work:
                raise StoppedError(OUT_OF_WORK)
            deadline = (since + later.time) // 2
            found = self._best(replace(problem, deadline=deadline), earlier) or earlier
            add(since, earlier, found)
            add(deadline, found, later)

    def _best(self, problem: Problem, known: _Point | None, part: float = 1) -> _Point | None:
        """Solve a problem in some part of the time that is left, and keep its plan."""
        control = self._control
        control.check()
        control.report(f"Tracing the frontier: {len(self._points):,} points so far")
        allowed = control.within(part * control.seconds_left, quiet=True)
        outcome = solve_problem(problem, allowed, initial=known and known.plan)
        self._work += outcome.stats.get("work", 0) + _WORK_AN_ARC * len(problem.graph.neighbours)
        self.why = self.why or (None if outcome.proven else outcome.reason or OUT_OF_WORK)
        if outcome.plan is None:
            return None
        judged = replay(self._problem, outcome.plan)
        assert judged.time is not None
        value = value_of(self._problem, judged)
        escape = 1 - value if self._problem.objective == "weakest" else math.exp(-value)
        point = _Point(judged.time, value, escape, outcome.plan)
        return self._points.setdefault((point.time, round(value, 10)), point)
