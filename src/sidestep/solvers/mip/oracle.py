"""Answers one question with as small a program as will do, and keeps the best plan seen."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE, Floats
from sidestep.model.replay import Replay, replay
from sidestep.solvers.mip import highs
from sidestep.solvers.mip.model import Model
from sidestep.solvers.mip.reductions import Window, windows
from sidestep.solvers.mip.restrictions import forbid_spending
from sidestep.solvers.mip.setting import Question, Setting
from sidestep.support.watch import StoppedError

FEW_CELLS = 3000
"""Helpers that add no more cells than this go straight into the program."""

RISK_SCALE = 1e4
"""HiGHS tells objectives apart to 1e-6, and risks must be told apart to 1e-9."""

LARGEST_COST = 1e8

ROW_TOLERANCES = (1e-6, 1e-9)
"""HiGHS's own, then a slower one for when a bent row has flattered the objective."""


class Best(NamedTuple):
    plan: Plan
    time: int
    risk: float


class Oracle:
    """`floor` is a proven limit on the risk of any plan. `stats` describe the largest program."""

    def __init__(self, setting: Setting, floor: float) -> None:
        self._setting = setting
        self.floor = floor
        self.best: Best | None = None
        self.stats = no_stats()

    def least(self, question: Question) -> float:
        """The least time or risk, or infinity if there is no such plan.

        A time may belong to a plan that a tolerance let just over `max_risk`.
        """
        team = windows(self._setting, question)
        if _size(team) <= FEW_CELLS:
            return self._solve(question, team)
        solo = windows(self._setting, replace(question, helpers="none"))
        if _size(team) - _size(solo) <= FEW_CELLS:
            return self._solve(question, team)
        # Helpers may roam most of the ground, so first see whether they could do any good.
        alone = self._solve(question, solo)
        if question.minimise == "time":
            better = replace(question, last=int(min(question.last, alone - 1)))
        else:
            better = replace(question, max_risk=min(question.max_risk, alone - TOLERANCE))
        if better.first > better.last or better.max_risk < self.floor:
            return alone
        team = windows(self._setting, better)
        if not question.printed and math.isinf(
            self._solve(replace(better, helpers="ghosts"), team)
        ):
            return alone
        return min(alone, self._solve(better, team))

    def offer(self, plan: Plan) -> Replay:
        """Keep a plan if the replay accepts it and it is the best so far."""
        verdict = replay(self._setting.problem, plan)
        if verdict.valid and verdict.time is not None:
            found = Best(_until(plan, verdict.time), verdict.time, verdict.risk)
            if self.best is None or self._beats(found, self.best):
                self.best = found
        return verdict

    def _beats(self, new: Best, old: Best) -> bool:
        if self._setting.problem.objective == "safest" and abs(new.risk - old.risk) > TOLERANCE:
            return new.risk < old.risk
        return (new.time, new.risk) < (old.time, old.risk)

    def _solve(self, question: Question, cells: list[Window]) -> float:
        end = self._setting.places.end
        if not any(w.role != "helper" and w.first[end] <= w.last[end] for w in cells):
            return math.inf
        model = Model(self._setting, question, cells)
        self._record(question, model)
        # An elastic program's bound cannot be checked by replay, so it gets the strict one.
        for tolerance in ROW_TOLERANCES[question.elastic :]:
            if (value := self._prove(question, model, tolerance)) is not None:
                return value
        raise StoppedError("HiGHS's rounding left a gap between its plan and its bound")

    def _prove(self, question: Question, model: Model, tolerance: float) -> float | None:
        """The optimum, or None if the replay's figure for the plan is not HiGHS's bound."""
        while True:
            values, bound = self._run(question, model, tolerance)
            if values is None or question.relaxed:
                return bound
            verdict = self.offer(model.plan(values))
            broken = {violation.rule for violation in verdict.violations}
            if broken - {"budget", "min_ped"} or verdict.time is None:
                raise RuntimeError(f"a fault in the 0-1 program: {verdict.violations[0]}")
            if "budget" in broken:
                forbid_spending(model.program, model.walkers, values)
            elif question.minimise == "time":
                return verdict.time if verdict.time < bound + 0.999 else None
            else:
                return verdict.risk if verdict.risk <= bound + TOLERANCE * max(bound, 1) else None

    def _run(
        self, question: Question, model: Model, tolerance: float
    ) -> tuple[Floats | None, float]:
        """HiGHS's solution and its bound."""
        costs, scale, cutoff = model.costs(), 1.0, math.inf
        if question.minimise == "risk":
            scale = min(RISK_SCALE, LARGEST_COST / np.abs(costs).max(initial=1))
            cutoff = question.max_risk * scale

        def improved(values: Floats) -> None:
            if not question.relaxed:
                self.offer(model.plan(values))

        matrix, watch, started = model.program.matrix(), self._setting.watch, time.perf_counter()
        try:
            answer = highs.minimise(
                matrix,
                costs * scale,
                watch,
                cutoff=cutoff,
                tolerance=tolerance,
                heuristics=question.printed,  # on flows they cost more time than they save
                improved=improved,
            )
        except (StoppedError, KeyboardInterrupt):
            self.stats["solver_seconds"] += time.perf_counter() - started
            raise
        self.stats["solver_seconds"] += answer.seconds
        return answer.values, answer.bound / scale

    def _record(self, question: Question, model: Model) -> None:
        program = model.program
        scope = "any length" if question.elastic else f"up to {question.last} steps"
        self._setting.watch.report(f"plans of {scope}: {program.variable_count:,} variables")
        self.stats["programs"] += 1
        if program.variable_count > self.stats["variables"] and not question.relaxed:
            self.stats["variables"] = program.variable_count
            self.stats["rows"] = program.row_count
            self.stats["removed_share"] = model.removed_share


def no_stats() -> dict[str, float]:
    counts = ("variables", "rows", "programs", "solver_seconds")
    return {**dict.fromkeys(counts, 0), "removed_share": 1.0}


def _size(cells: list[Window]) -> int:
    return sum(window.size for window in cells)


def _until(plan: Plan, end: int) -> Plan:
    return tuple(
        Route(route.agent, route.path[: end + 1], tuple(a for a in route.actions if a.time <= end))
        for route in plan
    )
