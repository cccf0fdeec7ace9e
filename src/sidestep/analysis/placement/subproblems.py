"""The subproblem: to find the agents' best plan against one layout. Each such plan gives a cut."""

import math
from typing import NamedTuple

from sidestep.analysis.placement.cuts import CutPool, OwnEvasionCutPool, looks_at
from sidestep.analysis.placement.layouts import Layout, LayoutProblems
from sidestep.analysis.placement.model import NO_PLAN, UNPROTECTED, Protection
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.support.run_control import RunControl

_TIME_FRACTION = 0.25


class SolvedLayout(NamedTuple):
    """A layout, the `outcome` of its subproblem, and the `time` of the plan that was found.

    Its protection is at least `lower` and at most `upper`, which is the value of that plan. The two
    are equal if the solve was proven.
    """

    layout: Layout
    outcome: Outcome
    time: int | None
    lower: Protection
    upper: Protection


class Subproblems:
    """Solves layouts, keeps the answers in `known`, and adds their cuts to `pool`."""

    def __init__(self, layouts: LayoutProblems) -> None:
        self.layouts = layouts
        self.is_monotone = not layouts.world.scenario.detection.evasion
        """Whether a further sensor is known never to help the agents."""
        self.pool = CutPool(layouts) if self.is_monotone else OwnEvasionCutPool(layouts)
        self.known: dict[Layout, SolvedLayout] = {}
        self.solves, self.seconds = 0, 0.0

    def of(self, layout: Layout, control: RunControl) -> SolvedLayout:
        """Return what is known of a layout, and solve it first if it is new.

        One hard layout must not take all the time that is left, so it may be left without a proof.
        """
        return self.known.get(layout) or self.solve(layout, control, _TIME_FRACTION)

    def solve(
        self, layout: Layout, control: RunControl, time_fraction: float = 1.0
    ) -> SolvedLayout:
        """Solve a layout, even a known one, within a fraction of the time that is left."""
        control.check()
        control.check_memory(self.pool.bytes)
        started, problem = control.seconds, self.layouts.problem_with(layout)
        allowed = control.within(control.seconds_left * time_fraction, quiet=True)
        outcome = search.solve(problem, allowed.less_memory(self.pool.bytes))
        is_timed, time, upper = problem.objective == "fastest", None, NO_PLAN
        if outcome.plan is not None:
            judged = replay(problem, outcome.plan)
            if not judged.valid or judged.time is None:
                raise RuntimeError(f"a fault in the search solver: {judged.violations[0]}")
            time = judged.time
            upper = Protection(time=time if is_timed else 0, risk=judged.risk)
            self.pool.add(looks_at(self.layouts.whole, outcome.plan, judged), layout, upper)
        self.solves, self.seconds = self.solves + 1, self.seconds + control.seconds - started
        if not outcome.proven and layout:
            control.check()  # a solve that was cut off at the very end says little
        solved = SolvedLayout(layout=layout, outcome=outcome, time=time, lower=upper, upper=upper)
        if not outcome.proven:
            solved = self._unproven(solved, is_timed)
        self.known[layout] = solved
        return solved

    def _unproven(self, solved: SolvedLayout, is_timed: bool) -> SolvedLayout:
        """Return the best plan and the best lower bound from this solve and all earlier ones."""
        bound, lower_bounds = solved.outcome.bound, [UNPROTECTED]
        if bound is not None and math.isfinite(bound):
            time, risk = (math.ceil(bound - 1e-6), 0.0) if is_timed else (0, bound)
            lower_bounds.append(Protection(time=time, risk=risk))
        if self.is_monotone and () in self.known:
            lower_bounds.append(self.known[()].lower)
        if earlier := self.known.get(solved.layout):
            lower_bounds.append(earlier.lower)
            solved = earlier if earlier.upper < solved.upper else solved
        return solved._replace(lower=min(max(lower_bounds), solved.upper))
