"""A choice is a set of upgrades and a timing. It judges layouts, and pools their cuts."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.analysis.placement.cuts import CutPool, PooledPlan
from sidestep.analysis.placement.model import Aim, Layout, Protection
from sidestep.analysis.placement.retiming import retimed
from sidestep.analysis.placement.stock import UpgradeSet
from sidestep.analysis.placement.subproblems import Situation, Solved, Subproblems, work_on
from sidestep.analysis.placement.timings import NO_TIMING, Timing
from sidestep.model.plan import Plan
from sidestep.model.problem import Flags
from sidestep.support.run_control import RunControl

_TIME_FRACTION = 0.25
"""One hard subproblem must not take all the time left, so it may be left without a proof."""
_MOST_PLANS_RETIMED = 8


class Choice:
    """One set of upgrades, with the `pool` of cuts and the solves that hold when it is bought.

    They are for the layouts of one `timing`, which all are unless some candidates change.

    A case is built only when a layout has passed the cases that are tried before it. So a choice
    that cannot meet an aim mostly costs one case, and often no solve.
    """

    def __init__(
        self, upgrades: UpgradeSet, subproblems: Subproblems, timing: Timing = NO_TIMING
    ) -> None:
        self.upgrades, self.subproblems, self.timing = upgrades, subproblems, timing
        stock = subproblems.stock
        self.cost = stock.cost_of(upgrades)
        self.pool = CutPool(len(stock.candidates), partial(stock.timings.cut_for, timing))
        self.known: dict[Layout, dict[int, Solved]] = {}
        self._plans_seen = [0] * len(subproblems.worlds)

    def meets(self, layout: Layout, aim: Aim, control: RunControl) -> bool:
        """Return whether a layout beats the cutoff of every case. If not, the pool says why."""
        order = self.subproblems.hardest_first
        if self._is_cut_off(layout, aim):
            return False
        for case in [case for case in order if aim.cutoffs[case] is not None]:
            if not (self._borrow_plans(case, layout, control) and self._is_cut_off(layout, aim)):
                solved = self.solved(case, layout, control)
                if aim.is_met(case, solved.lower, solved.upper):
                    continue
            order.insert(0, order.pop(order.index(case)))
            return False
        return True

    def solved(self, case: int, layout: Layout, control: RunControl) -> Solved:
        """Return what is known of a layout in one case, and solve it first if it is new."""
        if solved := self.known.get(layout, {}).get(case):
            return solved
        if solved := self.situation(case).known.get(layout):
            return self._keep(case, layout, solved, control)
        return self.solve(case, layout, control, _TIME_FRACTION)

    def solve(self, case: int, layout: Layout, control: RunControl, time_fraction: float) -> Solved:
        """Solve a layout in one case, even if it is known, in a fraction of the time left."""
        solved = self.subproblems.solve(self.situation(case), layout, control, time_fraction)
        return self._keep(case, layout, solved, control)

    def situation(self, case: int) -> Situation:
        return self.subproblems.situation(case, self.upgrades, self.timing)

    def allowed(self, layout: Layout) -> Layout:
        """Return a layout without the candidates that its timing rules out."""
        return tuple(n for n in layout if self.subproblems.stock.timings.allows(self.timing, n))

    def _is_cut_off(self, layout: Layout, aim: Aim) -> bool:
        return self.pool.violated_cut(layout, aim) is not None or (
            self.subproblems.rules.tangents and self.pool.tighten(layout, aim.cutoffs)
        )

    def _keep(self, case: int, layout: Layout, solved: Solved, control: RunControl) -> Solved:
        seeing, world = np.ones(self.pool.candidate_count, np.bool_), self.subproblems.worlds[case]
        if solved.outcome.plan is not None:
            (seen,) = self._pool(case, [solved.outcome.plan], layout, control)
            # More sensors leave this plan the fastest, unless it is unproven or they help agents.
            stays_best = solved.outcome.proven and not world.scenario.detection.evasion
            seeing = (
                seen if stays_best or not self.subproblems.hides_time(world.problem) else seeing
            )
        self.pool.note(case, layout, solved.lower, solved.upper, seeing)
        self.known.setdefault(layout, {})[case] = solved
        return solved

    def _borrow_plans(self, case: int, layout: Layout, control: RunControl) -> bool:
        """Pool the latest plans that other choices found in a case, and return whether any was."""
        subproblems, situation = self.subproblems, self.situation(case)
        found = subproblems.found[situation.case]
        if not subproblems.rules.shared_plans or layout in situation.known:
            return False
        news = [plan for where, plan in found[self._plans_seen[case] :] if where is not situation]
        self._plans_seen[case] = len(found)
        if not news:
            return False
        layouts = subproblems.problems_of(situation, control)
        plans = (retimed(p, layouts.ground, layouts.whole) for p in news[-_MOST_PLANS_RETIMED:])
        valid = [p for p in dict.fromkeys(plans) if p is not None and layouts.unseen(p).valid]
        subproblems.work += work_on(layouts.whole)
        return bool(valid and self._pool(case, valid, layout, control))

    def _pool(
        self, case: int, plans: Sequence[Plan], layout: Layout, control: RunControl
    ) -> list[Flags]:
        """Add the cuts of some plans, and return the candidates that see each plan."""
        subproblems, situation = self.subproblems, self.situation(case)
        layouts, seeing = subproblems.problems_of(situation, control), []
        whole, earlier_bytes = layouts.whole, self.pool.bytes
        for looks, steps in layouts.looks_at(plans, layout, control):
            time = subproblems.time_of(steps, layouts.ground.step_seconds)
            if subproblems.hides_time(whole) and steps != self._least_steps(situation, control):
                time = math.inf
            is_estimated, own_risk = whole.objective == "weakest", layouts.own_risk(looks)
            plan = PooledPlan(case, looks, time, whole.max_risk, is_estimated, own_risk)
            seeing.append(self.pool.add(plan, layout))
        subproblems.pool_bytes += self.pool.bytes - earlier_bytes
        return seeing

    def _least_steps(self, situation: Situation, control: RunControl) -> int | None:
        """Return a time that no plan beats under any layout, if one is known.

        A plan of that time bounds the risk of the fastest plan wherever it is allowed. A slower one
        does not, since the agents would pass it over for a faster and riskier plan.
        """
        if situation.scenario.detection.evasion:
            return None
        bare = situation.known.get(()) or self.subproblems.solve(
            situation, (), control, _TIME_FRACTION
        )
        return bare.time if bare.outcome.proven else None


class Purchase(NamedTuple):
    """A set of upgrades and a layout. Its figures can be read for the cases that are solved."""

    choice: Choice
    layout: Layout

    @property
    def cost(self) -> float:
        stock = self.choice.subproblems.stock
        upgrades = (stock.upgrades[number].cost for number in self.choice.upgrades)
        return math.fsum([*upgrades, *(stock.candidates[number].cost for number in self.layout)])

    @property
    def size(self) -> int:
        """The number of items."""
        return len(self.choice.upgrades) + len(self.layout)

    @property
    def names(self) -> list[str]:
        """The names of its upgrades, and then of its candidates."""
        stock = self.choice.subproblems.stock
        sensors = (stock.candidates[number].name for number in self.layout)
        return [*stock.names_of(self.choice.upgrades), *sensors]

    @property
    def solves(self) -> dict[int, Solved]:
        """What is known of it, by case."""
        return self.choice.known.get(self.layout, {})

    @property
    def is_assumed(self) -> bool:
        """Whether a figure of it takes a plan for a random start to be the best."""
        return any(solved.is_assumed for solved in self.solves.values())

    def meets(self, aim: Aim) -> bool:
        """Return whether it is known to meet an aim, without any further solve."""
        solves = self.solves
        return self.cost <= aim.money and all(
            case in solves and aim.is_met(case, solves[case].lower, solves[case].upper)
            for case, cutoff in enumerate(aim.cutoffs)
            if cutoff is not None
        )

    def solve_again(self, aim: Aim, control: RunControl) -> str | None:
        """Give more time to the cases that may miss an aim, and return why any stays unproven."""
        reason, sure = None, aim._replace(is_sure=True)
        for case, solved in list(self.solves.items()):
            if not (solved.outcome.proven or sure.is_met(case, solved.lower, solved.upper)):
                solved = self.choice.solve(case, self.layout, control, time_fraction=0.8)
                reason = reason or solved.outcome.reason
        return reason

    def worst(self, cases: Iterable[int] | None = None, *, is_sure: bool = True) -> Protection:
        """Return its least protection in these cases, or in all. That is a bound unless proven."""
        solves = (self.solves[case] for case in cases or self.solves)
        return min(solved.lower if is_sure else solved.upper for solved in solves)

    @property
    def worst_first(self) -> list[int]:
        """The cases, in order of rising protection and then of rising time."""

        def rank(case: int) -> tuple[Protection, Protection, float, int]:
            solved = self.solves[case]
            return solved.upper, solved.lower, (solved.time or 0) * (solved.step_seconds or 1), case

        return sorted(self.solves, key=rank)
