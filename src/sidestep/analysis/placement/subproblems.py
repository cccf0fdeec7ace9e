"""The subproblem: to find the agents' best plan in one case, against one purchase."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sidestep.analysis.placement.layouts import LayoutProblems
from sidestep.analysis.placement.model import (
    NO_PLAN,
    UNPROTECTED,
    Layout,
    Protection,
    Rules,
    risk_of_chance,
)
from sidestep.analysis.placement.retiming import FoundPlan, found_on
from sidestep.analysis.placement.stock import Stock, UpgradeSet
from sidestep.analysis.placement.timings import Timing
from sidestep.model.problem import Problem
from sidestep.model.replay import Replay, replay
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.upgrades import with_upgrades
from sidestep.solvers.exact import solve_problem
from sidestep.solvers.outcome import Outcome
from sidestep.support.run_control import RunControl
from sidestep.world import World

_WORK_PER_SOLVE, _WORK_PER_ARC = 200_000, 40
_SOLVES_PER_BUILD = 3
_MOST_ARCS_KEPT = 6_000_000
"""Situations are built again when they are next needed, once those in use have this many arcs."""


class Solved(NamedTuple):
    """The `outcome` of one subproblem, and the `time`, `risk` and `chance` of the plan found.

    The chance is that of interruption, as `require` counts it. The protection is at least `lower`
    and at most `upper`. The two are equal if the solve was proven.

    No solve can prove a plan best for a random start. Unless it was cut short, its plan is taken to
    be so, as it is by `assess`. `lower` then `is_assumed`, and nothing that rests on it is a proof.
    """

    outcome: Outcome
    time: int | None
    risk: float
    chance: float | None
    lower: Protection
    upper: Protection
    step_seconds: float | None
    seconds: float
    is_assumed: bool = False


@dataclass(eq=False)
class Situation:
    """The scenario of one `case` with some upgrades made, and its solved layouts of a `timing`."""

    case: int
    scenario: Scenario
    timing: Timing
    known: dict[Layout, Solved] = field(default_factory=dict)


class Subproblems:
    """Builds and solves the situations of a study, and counts that work.

    With `is_timed`, protection is the time of the agents' best plan and then its risk. Otherwise it
    is the risk alone. `found[case]` lists the plans of a case under any upgrades, oldest first.
    """

    def __init__(self, stock: Stock, worlds: Sequence[World], is_timed: bool, rules: Rules) -> None:
        self.stock, self.worlds, self.is_timed, self.rules = stock, worlds, is_timed, rules
        self.is_monotone = not any(
            world.scenario.detection.evasion or self.hides_time(world.problem) for world in worlds
        )
        """Whether a further sensor is known never to lower the protection."""
        self.found: list[list[tuple[Situation, FoundPlan]]] = [[] for _ in worlds]
        self.hardest_first = list(range(len(worlds)))
        """The cases, beginning with those in which a purchase most lately fell short."""
        self.solves = self.work = self.pool_bytes = 0
        self.seconds = 0.0
        self._situations: dict[tuple[int, UpgradeSet, Timing], Situation] = {}
        self._by_content: dict[tuple[bytes, Timing], Situation] = {}
        self._built: dict[Situation, LayoutProblems] = {}

    def hides_time(self, problem: Problem) -> bool:
        """Return whether the agents put time first, although only their risk is being judged.

        A further sensor can then lower the protection, by driving them to a slower, safer plan.
        """
        return problem.objective == "fastest" and not self.is_timed

    def situation(self, case: int, upgrades: UpgradeSet, timing: Timing) -> Situation:
        """Return a case with some upgrades made. Equal scenarios share one situation."""
        if (case, upgrades, timing) not in self._situations:
            before = self.worlds[case].scenario
            after = with_upgrades(before, self.stock.names_of(upgrades))
            _check_same_rules(before, after)
            situation = Situation(case, after, timing)
            if self.rules.shared_solves and (self.stock.upgrades or len(self.worlds) > 1):
                content = _digest(after), timing
                situation = self._by_content.setdefault(content, situation)
            self._situations[case, upgrades, timing] = situation
        return self._situations[case, upgrades, timing]

    def problems_of(self, situation: Situation, control: RunControl | None) -> LayoutProblems:
        """Return the problems of a situation's layouts, and build them if they are not at hand."""
        if not (layouts := self._built.pop(situation, None)):
            like, timings = self.worlds[situation.case], self.stock.timings
            candidates = [
                candidate if timings.allows(situation.timing, number) else None
                for number, candidate in enumerate(self.stock.by_case[situation.case])
            ]
            layouts = LayoutProblems(situation.scenario, candidates, like, control)
            self.work += _SOLVES_PER_BUILD * work_on(layouts.whole)
            arcs = [len(each.whole.graph.neighbours) + 1_000 for each in self._built.values()]
            while sum(arcs) > _MOST_ARCS_KEPT:
                del self._built[next(iter(self._built))], arcs[0]
        self._built[situation] = layouts
        return layouts

    def solve(
        self, situation: Situation, layout: Layout, control: RunControl, time_fraction: float
    ) -> Solved:
        """Solve a layout, even a known one, within a fraction of the time that is left."""
        control.check()
        control.check_memory(self.pool_bytes)
        started, layouts = control.seconds, self.problems_of(situation, control)
        problem = layouts.problem_with(layout, control)
        allowed = control.within(control.seconds_left * time_fraction, quiet=True)
        outcome = solve_problem(problem, allowed.less_memory(self.pool_bytes))
        time, risk, upper, step = None, math.inf, NO_PLAN, layouts.ground.step_seconds
        chance = 1.0 if outcome.proven else None
        if outcome.plan is not None:
            judged = replay(problem, outcome.plan)
            if not judged.valid or judged.time is None:
                raise RuntimeError(f"a fault in the search solver: {judged.violations[0]}")
            time, risk = judged.time, judged.risk
            upper = Protection(self.time_of(time, step), _ranked_risk(problem, judged))
            chance = judged.estimate if problem.objective == "weakest" else upper.chance
            if self.stock.upgrades or len(self.stock.timings.all) > 1:
                found = found_on(layouts.ground, problem, outcome.plan)
                self.found[situation.case].append((situation, found))
        seconds = control.seconds - started
        self.solves, self.seconds = self.solves + 1, self.seconds + seconds
        self.work += work_on(problem)
        solved = Solved(outcome, time, risk, chance, upper, upper, step, seconds)
        if not outcome.proven:
            if layout:
                control.check()  # a solve that was cut off at the very end says little
            solved = self._unproven(situation, layout, problem, solved)
            is_random = problem.clock and problem.clock.is_random
            if is_random and solved.upper == upper < NO_PLAN and not allowed.stopped():
                solved = solved._replace(lower=upper, is_assumed=True)
        situation.known[layout] = solved
        return solved

    def time_of(self, steps: float, step_seconds: float | None) -> float:
        """Return a time as `Protection` has it: in steps of the first case as it stands, or 0."""
        scale = (step_seconds or 1) / (self.worlds[0].step_seconds or 1)
        return round(steps * scale, 6) if self.is_timed else 0

    def _unproven(
        self, situation: Situation, layout: Layout, problem: Problem, solved: Solved
    ) -> Solved:
        """Return the best plan and the best lower bound from this solve and all earlier ones."""
        bound, lower_bounds = solved.outcome.bound, [UNPROTECTED]
        if self.hides_time(problem):
            if bound is None or (solved.time or 0) - 1 >= bound - 1e-6:
                solved = solved._replace(upper=NO_PLAN)  # a faster plan may exist, of any risk
        elif bound is not None and math.isfinite(bound):
            time = self.time_of(math.ceil(bound - 1e-6), solved.step_seconds)
            risk = risk_of_chance(bound) if problem.objective == "weakest" else bound
            lower_bounds.append(Protection(time, 0.0 if self.is_timed else risk))
        if self.is_monotone and (bare := situation.known.get(())) and not bare.is_assumed:
            lower_bounds.append(bare.lower)
        if earlier := situation.known.get(layout):
            lower_bounds.append(earlier.lower)
            solved = earlier if earlier.upper < solved.upper else solved
            solved = solved._replace(is_assumed=earlier.is_assumed)
        return solved._replace(lower=min(max(lower_bounds), solved.upper))


def work_on(problem: Problem) -> int:
    """Return the work that a solve counts as, in the units of the master problem."""
    return _WORK_PER_SOLVE + _WORK_PER_ARC * len(problem.graph.neighbours)


def _ranked_risk(problem: Problem, judged: Replay) -> float:
    return risk_of_chance(judged.estimate) if problem.objective == "weakest" else judged.risk


def _digest(scenario: Scenario) -> bytes:
    data = scenario.model_dump(exclude={"upgrades"}, exclude_unset=True, warnings=False)
    return hashlib.sha256(ascii(data).encode()).digest()


def _check_same_rules(before: Scenario, after: Scenario) -> None:
    """Refuse an upgrade that changes what protection means, since purchases could not be ranked."""
    for key, old, new in (
        ("goal.objective", before.goal.objective, after.goal.objective),
        ("detection.evasion", before.detection.evasion, after.detection.evasion),
    ):
        if old != new:
            message = f"an upgrade changes {key}, by which place judges a purchase; leave that out"
            raise error_at(before, ("upgrades",), message)
