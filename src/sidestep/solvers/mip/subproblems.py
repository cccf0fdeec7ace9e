"""Solves one subproblem with the smallest program that will do, and keeps the best plan seen."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Floats
from sidestep.model.replay import Replay, replay
from sidestep.solvers.mip import highs
from sidestep.solvers.mip.constraints.actions import forbid_spending
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.model import Model
from sidestep.solvers.mip.reductions import Window, reduce
from sidestep.solvers.mip.rules import Rule
from sidestep.support.run_control import StoppedError

FEW_POSITIONS = 3000
"""If helpers add no more positions than this, `SOLO_FIRST` is not worth a second program."""

RISK_SCALE = 1e4
"""The factor on risks, which must be told apart to 1e-9 although HiGHS resolves only 1e-6."""

LARGEST_COST = 1e8

ROW_TOLERANCES = (1e-6, 1e-9)
"""HiGHS's default, and a stricter one for when a slightly violated row has lowered the bound."""


class Incumbent(NamedTuple):
    plan: Plan
    time: int
    risk: float


class SubproblemSolver:
    """Solves subproblems of one instance, and remembers what they have shown.

    `incumbent` is the best plan so far, and `risk_bound` is a lower bound on the risk of every
    plan. `stats` counts the programs and gives the size of the largest.
    """

    def __init__(self, instance: Instance, risk_bound: float) -> None:
        self._instance = instance
        self.risk_bound = risk_bound
        self.incumbent: Incumbent | None = None
        self.stats = no_stats()

    def least(self, subproblem: Subproblem) -> float:
        """Returns the least time or risk in the subproblem, or infinity if it has no plan.

        SOLO_FIRST: helpers may roam over most of the ground, so the subproblem is first solved
        without them. A plan with helpers then matters only if it is better, which gives the
        reductions a tighter limit.

        A time may be that of a plan which a solver's tolerance let just over `max_risk`.
        """
        team = self.windows(subproblem)
        if _size(team) <= FEW_POSITIONS or Rule.SOLO_FIRST not in self._instance.rules:
            return self._solve(subproblem, team)
        solo = self.windows(replace(subproblem, helpers="none"))
        if _size(team) - _size(solo) <= FEW_POSITIONS:
            return self._solve(subproblem, team)
        alone = self._solve(subproblem, solo)
        if subproblem.minimise == "time":
            better = replace(subproblem, last=int(min(subproblem.last, alone - 1)))
        else:
            better = replace(subproblem, max_risk=min(subproblem.max_risk, alone - TOLERANCE))
        if better.first > better.last or better.max_risk < self.risk_bound:
            return alone
        team = self.windows(better)
        return (
            alone if self._help_is_futile(better, team) else min(alone, self._solve(better, team))
        )

    def windows(self, subproblem: Subproblem) -> list[Window]:
        return reduce(self._instance_for(subproblem), subproblem)

    def update(self, plan: Plan) -> Replay:
        """Makes a plan the incumbent if it is valid and the best so far. Returns its replay."""
        problem = self._instance.problem
        verdict = replay(problem, plan)
        if (cut := _cut_at_completion(plan, verdict)) != plan:
            plan, verdict = cut, replay(problem, cut)
        if verdict.valid and verdict.time is not None:
            found = Incumbent(plan=plan, time=verdict.time, risk=verdict.risk)
            if self.incumbent is None or self._beats(found, self.incumbent):
                self.incumbent = found
        return verdict

    def _help_is_futile(self, subproblem: Subproblem, windows: list[Window]) -> bool:
        """Returns whether a relaxation shows that the subproblem has no plan even with helpers.

        UNROUTED_HELPERS: the relaxation keeps the helpers' actions, and drops their routes, dwells
        and risk. That only removes rows and costs, so if it has no solution, the full program has
        none.
        """
        if subproblem.printed or Rule.UNROUTED_HELPERS not in self._instance.rules:
            return False
        return math.isinf(self._solve(replace(subproblem, helpers="unrouted"), windows))

    def _instance_for(self, subproblem: Subproblem) -> Instance:
        return self._instance.in_unit_steps if subproblem.compressed else self._instance

    def _beats(self, new: Incumbent, old: Incumbent) -> bool:
        if self._instance.problem.objective == "safest" and abs(new.risk - old.risk) > TOLERANCE:
            return new.risk < old.risk
        return (new.time, new.risk) < (old.time, old.risk)

    def _solve(self, subproblem: Subproblem, windows: list[Window]) -> float:
        end = self._instance.graph.end
        if not any(w.role != "helper" and w.first[end] <= w.last[end] for w in windows):
            return math.inf
        model = Model(self._instance_for(subproblem), subproblem, windows)
        self._record(subproblem, model)
        # No replay can check a compressed program's bound, so it gets only the strict tolerance.
        for tolerance in ROW_TOLERANCES[subproblem.compressed :]:
            if (value := self._prove(subproblem, model, tolerance)) is not None:
                return value
        raise StoppedError("HiGHS's rounding left a gap between its plan and its bound")

    def _prove(self, subproblem: Subproblem, model: Model, tolerance: float) -> float | None:
        """Returns the optimum, or None if the replay of the plan does not match HiGHS's bound."""
        while True:
            values, bound = self._run(subproblem, model, tolerance)
            if values is None or subproblem.is_relaxation:
                return bound
            verdict = self.update(model.plan(values))
            broken = {violation.rule for violation in verdict.violations}
            if broken - {"budget", "min_ped"} or verdict.time is None:
                raise RuntimeError(f"a fault in the 0-1 program: {verdict.violations[0]}")
            if "budget" in broken:
                forbid_spending(model.program, model.copies, values)
            elif subproblem.minimise == "time":
                return verdict.time if verdict.time < bound + 0.999 else None
            else:
                return verdict.risk if verdict.risk <= bound + TOLERANCE * max(bound, 1) else None

    def _run(
        self, subproblem: Subproblem, model: Model, tolerance: float
    ) -> tuple[Floats | None, float]:
        """Returns HiGHS's solution, if there is one, and its bound in steps or in risk."""
        costs, scale, cutoff = model.costs(), 1.0, math.inf
        if subproblem.minimise == "risk":
            scale = min(RISK_SCALE, LARGEST_COST / np.abs(costs).max(initial=1))
            cutoff = subproblem.max_risk * scale

        def improved(values: Floats) -> None:
            if not subproblem.is_relaxation:
                self.update(model.plan(values))

        matrix, control, started = (
            model.program.matrix(),
            self._instance.control,
            time.perf_counter(),
        )
        try:
            solution = highs.minimise(
                matrix,
                costs * scale,
                control,
                cutoff=cutoff,
                tolerance=tolerance,
                heuristics=subproblem.printed,  # on flows they cost more time than they save
                improved=improved,
            )
        except (StoppedError, KeyboardInterrupt):
            self.stats["solver_seconds"] += time.perf_counter() - started
            raise
        self.stats["solver_seconds"] += solution.seconds
        return solution.values, solution.bound / scale

    def _record(self, subproblem: Subproblem, model: Model) -> None:
        program = model.program
        scope = "any length" if subproblem.compressed else f"up to {subproblem.last} steps"
        self._instance.control.report(f"plans of {scope}: {program.variable_count:,} variables")
        self.stats["programs"] += 1
        if program.variable_count > self.stats["variables"] and not subproblem.is_relaxation:
            self.stats["variables"] = program.variable_count
            self.stats["rows"] = program.row_count
            self.stats["removed_share"] = model.removed_fraction


def no_stats() -> dict[str, float]:
    counts = ("variables", "rows", "programs", "solver_seconds")
    return {**dict.fromkeys(counts, 0), "removed_share": 1.0}


def _size(windows: list[Window]) -> int:
    return sum(window.size for window in windows)


def _cut_at_completion(plan: Plan, verdict: Replay) -> Plan:
    """Returns the plan without what follows the completion of the mission.

    Each helper withdraws after its last action, so that no route ends under way.
    """
    if verdict.time is None:
        return plan
    routes = []
    for route in plan:
        actions = tuple(action for action in route.actions if action.time <= verdict.time)
        if route.agent == verdict.finisher or actions:
            last = verdict.time if route.agent == verdict.finisher else actions[-1].time
            routes.append(route.until(last))
    return tuple(routes) or plan
