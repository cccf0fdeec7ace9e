"""Runs label searches on one problem, reaching for stronger bounds only when they are slow."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.search.core.best_case import relief_of
from sidestep.solvers.search.core.bounds import bounds_on, with_prices
from sidestep.solvers.search.core.risk import NO_LIMIT, hazard_of, risks_on
from sidestep.solvers.search.core.search_graph import Survey
from sidestep.solvers.search.single.labels import Aim, LabelSearch, OutOfEffortError, Stage, Trace
from sidestep.solvers.search.team.parts import Part
from sidestep.solvers.search.team.roles import RoleBuilder
from sidestep.support.watch import Watch


class Planner:
    """Holds what searches on one problem share: distances, the latest stage, and counts."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self.problem, self.watch = problem, watch
        self.hazard = hazard_of(problem)
        self.relief = relief_of(problem, self.hazard)
        self.survey = Survey(problem, self.hazard, self.relief, watch)
        self.tally: Counter[str] = Counter()
        self.bound_so_far = 0.0  # proven by the `best` that is under way
        self._stage: Stage | None = None

    def stage(self, limit: int) -> Stage:
        """A stage for this limit, or the last one if that is no smaller."""
        if self._stage is None or self._stage.limit < limit:
            self._stage = None
            self.watch.check()
            course, first_nodes = self.survey.course(limit)
            bounds = bounds_on(course, self.relief, limit, self._max_risk, self.watch)
            self._stage = Stage(limit, self.hazard, course, first_nodes, bounds)
        return self._stage

    def root_bound(self, safest: bool) -> float:
        """What the last stage's tables prove for the whole team, within that stage's limit."""
        if self._stage is None:
            return 0.0
        tables, nodes = self._stage.bounds.tables, [n for n in self._stage.first_nodes if n >= 0]
        if safest:
            return float(tables[1, -1, nodes].min()) if len(tables) > 1 else 0.0
        return float(min(tables[0, -1, nodes].min(), self._stage.limit + 1))

    def search(self, parts: Sequence[Part], aim: Aim, haste: float = 1) -> LabelSearch:
        stage, builder = self.stage(aim.max_time), RoleBuilder(self.problem, self.hazard)
        for part in parts:
            builder.add_part(part)
        aim = replace(aim, on_the_dot=self._must_keep_time(parts))
        return LabelSearch(stage, parts, builder.build(), aim, self.watch, self.tally, haste)

    def best(
        self, parts: Sequence[Part], aim: Aim, when_slow: Callable[[], Aim] | None = None
    ) -> Trace | None:
        """The best trace within the aim, or within the tighter one that `when_slow` returns."""
        self.bound_so_far, search = 0.0, None
        while True:
            if aim.max_time < self.survey.shortest or aim.max_risk < 0:
                return None
            search = search or self.search(parts, aim)
            try:
                trace = search.next_trace(self.patience)
                break
            except OutOfEffortError:
                beyond = aim.max_risk if aim.safest else aim.max_time + 1
                self.bound_so_far = max(self.bound_so_far, min(search.bound, beyond))
                if self._add_prices(aim):
                    search = None
                elif when_slow:
                    aim, search, when_slow = when_slow(), None, None
        if trace and aim.safest and trace.risk > 0 and self.problem.arrive_at is None:
            max_risk = min(trace.risk + TOLERANCE, aim.max_risk)
            search.limit(trace.time - 1, max_risk)
            while quicker := search.next_trace():  # and as safe, within the tolerance
                trace = quicker
                search.limit(trace.time - 1, max_risk)
        return trace and self.on_time(trace)

    def on_time(self, trace: Trace) -> Trace:
        """A trace that is early for `arrive_at` waits at its start."""
        return trace.delayed(max((self.problem.arrive_at or 0) - trace.time, 0))

    @property
    def patience(self) -> int:
        """About as much work as the stage took to build."""
        assert self._stage
        return 200_000 + 5 * len(self._stage.course.vertex)

    @property
    def _max_risk(self) -> float:
        return min(self.problem.max_risk, NO_LIMIT)

    def _must_keep_time(self, parts: Sequence[Part]) -> bool:
        """An agent that can wait unseen at its start may treat `arrive_at` as a deadline."""
        if self.problem.arrive_at is None:
            return False
        starts = [self.problem.agents[agent].starts[0] for part in parts for agent in part.agents]
        none_dark = np.zeros(self.problem.sensor_count, np.bool_)
        return bool(risks_on(self.hazard, np.array(starts, np.int32), none_dark).any())

    def _add_prices(self, aim: Aim) -> bool:
        """Where time and risk pull against each other, bound their weighted sum as well."""
        stage = self._stage
        assert stage
        if len(stage.bounds.prices) != 2:
            return False
        # The two tables at hand are copied when more are added.
        room = self.watch.memory_bytes / stage.bounds.tables[0].nbytes - 4
        prices = self._prices(stage, aim)[: int(np.clip(room, 0, 3))]
        if prices:
            bounds = with_prices(
                stage.bounds,
                prices,
                stage.course,
                self.relief,
                stage.limit,
                self._max_risk,
                self.watch,
            )
            self._stage = stage._replace(bounds=bounds)
        return bool(prices)

    def _prices(self, stage: Stage, aim: Aim) -> list[float]:
        shortest = max(self.survey.shortest, 1)
        if aim.max_risk < NO_LIMIT and not aim.safest:
            # The price at which all the risk allowed buys a small share of the time.
            guess = max(aim.max_risk, TOLERANCE) / (0.015 * shortest)
            return [2.0 ** round(math.log2(guess))]
        risky = stage.course.risk[(stage.course.risk > 0) & (stage.course.risk < np.inf)]
        if len(risky) == 0 or aim.max_time > 4 * shortest:
            return []
        typical = 2.0 ** round(math.log2(risky.mean()))
        return [typical * 2, typical / 4, typical / 32]
