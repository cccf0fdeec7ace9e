"""Solves layouts, and keeps what each solve has shown."""

import math
from typing import NamedTuple

from sidestep.analysis.placement.exposure import exposure_of
from sidestep.analysis.placement.layouts import Layout, Layouts
from sidestep.analysis.placement.pool import OwnEvasionPool, Pool
from sidestep.analysis.placement.protection import CLOSED, NONE, Protection
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.support.run_control import RunControl

_SHARE_OF_TIME = 0.25


class Trial(NamedTuple):
    """A layout's protection is at least `sure` and at most `hoped`. With a proof they are equal."""

    layout: Layout
    outcome: Outcome
    time: int | None
    sure: Protection
    hoped: Protection


class Trials:
    def __init__(self, layouts: Layouts) -> None:
        self.layouts = layouts
        self.is_monotone = not layouts.world.scenario.detection.evasion
        """Whether a further sensor is known never to help the agents."""
        self.pool = Pool(layouts) if self.is_monotone else OwnEvasionPool(layouts)
        self.known: dict[Layout, Trial] = {}
        self.solves, self.seconds = 0, 0.0

    def of(self, layout: Layout, control: RunControl) -> Trial:
        """One hard layout must not take all the time, so it may be left without a proof."""
        return self.known.get(layout) or self.solved(layout, control, _SHARE_OF_TIME)

    def solved(self, layout: Layout, control: RunControl, share_of_time: float = 1.0) -> Trial:
        """Solve a layout, perhaps once more, and pool the plan."""
        control.check()
        control.check_memory(self.pool.bytes)
        started, problem = control.seconds, self.layouts.problem_with(layout)
        share = control.within(control.seconds_left * share_of_time, quiet=True)
        outcome = search.solve(problem, share.less_memory(self.pool.bytes))
        is_timed, time, hoped = problem.objective == "fastest", None, CLOSED
        if outcome.plan is not None:
            judged = replay(problem, outcome.plan)
            if not judged.valid or judged.time is None:
                raise RuntimeError(f"a fault in the search solver: {judged.violations[0]}")
            time = judged.time
            hoped = Protection(time=time if is_timed else 0, risk=judged.risk)
            self.pool.add(exposure_of(self.layouts.whole, outcome.plan, judged), layout, hoped)
        self.solves, self.seconds = self.solves + 1, self.seconds + control.seconds - started
        if not outcome.proven and layout:
            control.check()  # a solve that was cut off at the very end says little
        trial = Trial(layout=layout, outcome=outcome, time=time, sure=hoped, hoped=hoped)
        if not outcome.proven:
            trial = self._unproven(trial, is_timed)
        self.known[layout] = trial
        return trial

    def _unproven(self, trial: Trial, is_timed: bool) -> Trial:
        """Keeps the better plan and the better bound of this solve and any earlier one."""
        bound, floors = trial.outcome.bound, [NONE]
        if bound is not None and math.isfinite(bound):
            time, risk = (math.ceil(bound - 1e-6), 0.0) if is_timed else (0, bound)
            floors.append(Protection(time=time, risk=risk))
        if self.is_monotone and () in self.known:
            floors.append(self.known[()].sure)
        if earlier := self.known.get(trial.layout):
            floors.append(earlier.sure)
            trial = earlier if earlier.hoped < trial.hoped else trial
        return trial._replace(sure=min(max(floors), trial.hoped))
