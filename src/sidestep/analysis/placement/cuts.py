"""The pool of cuts. Each plan that a subproblem finds gives one cut on the layouts.

The agents can follow that plan against any layout, and it takes the same time. Only its risk
changes, and only through the sensors that look at it. So a layout can beat a cutoff only if it adds
so much risk that the plan is either no longer allowed, or worse for the agents than the cutoff.
That condition is the plan's cut. A layout that violates any cut need not be solved.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import BOUGHT, OPEN, CutTable, States, fill_risks
from sidestep.analysis.placement.layouts import Layout, LayoutProblems
from sidestep.analysis.placement.model import NO_PLAN, Protection
from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import Replay, rows_passed

_ROUNDING = 1e-13
ANY_FINITE_RISK = 1e300


class PlanLooks(NamedTuple):
    """The timely looks at a plan, as they would be if every candidate were bought.

    Look i is made by the sensors of the coverage row `rows[i]`. The last three arrays have a cell
    for each sensor of each look, unless that sensor is then knocked out. A cell holds the look, the
    sensor, and its probability under any confusion. Cells are sorted by look and then by sensor.
    """

    rows: Ints
    is_crossing: Flags
    looks: Ints
    sensors: Ints
    probabilities: Floats


def looks_at(whole: Problem, plan: Plan, judged: Replay) -> PlanLooks:
    """Return the looks at a plan in `whole`, the problem that holds every candidate.

    `judged` may be its replay against any layout, since moves, actions and times are the same in
    all.
    """
    first, last, rows = np.hstack([np.empty((3, 0), int), *(rows_passed(whole, r) for r in plan)])
    passes, steps = expand_ranges(
        first, np.maximum(np.minimum(last, judged.last_timely_step) + 1, first)
    )
    rows = rows[passes].astype(np.int32)
    starts = whole.coverage.starts
    owners, cells = expand_ranges(starts[rows], starts[rows + 1])
    sensors, probabilities = whole.coverage.sensors[cells], whole.coverage.probabilities[cells]
    is_live = np.ones(len(cells), np.bool_)
    for effect in judged.effects:
        is_during = ((effect.first <= steps) & (steps <= effect.last))[owners]
        knockout = whole.agents[effect.agent].knockout
        if effect.type == "knockout" and knockout:
            is_live &= ~(is_during & np.isin(sensors, knockout.reach.of(effect.vertex)))
        else:
            probabilities[is_during] *= effect.factor
    return PlanLooks(
        rows=rows,
        is_crossing=rows >= whole.looks.first_crossing,
        looks=owners[is_live],
        sensors=sensors[is_live],
        probabilities=probabilities[is_live],
    )


class CutPool:
    """The cuts so far, numbered as their plans were found. Kernels read `table` and `limits`."""

    def __init__(self, layouts: LayoutProblems) -> None:
        self._layouts, whole = layouts, layouts.whole
        self.candidate_count = layouts.candidate_count
        self.size = 0
        self._times = np.empty(0)
        self._found_under: dict[Layout, tuple[int, Protection]] = {}
        self._is_seen = np.empty((0, self.candidate_count), np.bool_)
        self.table = CutTable(
            base=np.empty(0),
            gains=np.empty((0, self.candidate_count)),
            first_look=np.zeros(1, np.int32),
            first_cell=np.zeros(1, np.int32),
            candidates=np.empty(0, np.int32),
            probabilities=np.empty(0),
            looks_per_step=float(whole.looks_per_step),
            seen_by=np.empty(min(whole.threshold, whole.sensor_count + 1)),
        )

    @property
    def bytes(self) -> int:
        return sum(getattr(column, "nbytes", 0) for column in self.table)

    def add(self, plan_looks: PlanLooks, layout: Layout, protection: Protection) -> None:
        """Add the cut of a plan, given the layout that it was found against and its value there."""
        self._found_under[layout] = self.size, protection
        is_seen = np.zeros(self.candidate_count + 1, np.bool_)
        is_seen[self._candidates_of(plan_looks)] = True
        self._is_seen = _put(self._is_seen, self.size, [is_seen[:-1]])
        self._times = _put(self._times, self.size, [protection.time])
        self._keep(plan_looks)
        self.size += 1

    def limits(self, cutoff: Protection) -> Floats:
        """Return, for each cut in `table`, the greatest risk of its plan that violates it.

        A plan that is faster than the cutoff must be pushed below `min_ped`, or detected for
        certain. One that is as fast need only be made riskier than the cutoff. The cut of a slower
        plan cannot be violated, and its limit is negative.
        """
        allowed = min(self._layouts.whole.max_risk, ANY_FINITE_RISK) * (1 + _ROUNDING) + _ROUNDING
        times = self._times[: self.size]
        tied = np.where(times == cutoff.time, min(cutoff.risk + TOLERANCE, allowed), -1.0)
        return np.where(times < cutoff.time, allowed, tied)

    def violated_cut(self, layout: Layout, cutoff: Protection) -> Flags | None:
        """Return a cut that the layout violates, or None if it satisfies all of them.

        The cut is given as a flag for each candidate, which is set if that candidate sees its plan.
        """
        plan, protection = self._found_under.get(layout, (None, NO_PLAN))
        # For a solved layout, trust the replay: rounding must not cause it to be solved again.
        if plan is None or protection.beats(cutoff):
            plan = self._violated_plan(layout, cutoff)
        return None if plan is None else self._is_seen[plan]

    def risks(self, layout: Layout) -> Floats:
        """Return the risk of each pooled plan against a layout."""
        risks = np.empty(self.size)
        fill_risks(self.table, np.array(layout, np.int32), self.states(layout), risks)
        return risks

    def states(self, layout: Layout) -> States:
        """Return the states in which this layout is bought and every other candidate is open."""
        states = np.full(self.candidate_count + 1, OPEN, np.int8)
        states[[*layout, -1]] = BOUGHT
        return states

    def _violated_plan(self, layout: Layout, cutoff: Protection) -> int | None:
        plans = np.flatnonzero(self.risks(layout) <= self.limits(cutoff))
        return int(plans[-1]) if len(plans) else None

    def _candidates_of(self, plan_looks: PlanLooks) -> NDArray[np.int32]:
        """Return each cell's candidate. Standing sensors all get the number `candidate_count`."""
        candidates = plan_looks.sensors - self._layouts.standing
        is_standing = (candidates < 0) | (candidates >= self.candidate_count)
        return np.where(is_standing, self.candidate_count, candidates).astype(np.int32)

    def _keep(self, plan_looks: PlanLooks) -> None:
        """Add a plan to `table`: as gains where one sensor is enough, and otherwise as looks."""
        table, plan, candidates = self.table, self.size, self._candidates_of(plan_looks)
        threshold, is_crossing = len(table.seen_by), plan_looks.is_crossing[plan_looks.looks]
        is_alone = is_crossing | (threshold == 1)
        with np.errstate(divide="ignore"):
            risks = -np.log1p(-plan_looks.probabilities)
        risks *= np.where(is_crossing, 1, table.looks_per_step)
        gains = np.bincount(candidates[is_alone], risks[is_alone], self.candidate_count + 1)
        is_joint = ~is_alone & (np.bincount(plan_looks.looks)[plan_looks.looks] >= threshold)
        looks, probabilities = plan_looks.looks[is_joint], plan_looks.probabilities[is_joint]
        order, sizes = np.lexsort((-probabilities, looks)), np.unique(looks, return_counts=True)[1]
        look = table.first_look[plan]
        cell = table.first_cell[look]
        self.table = table._replace(
            base=_put(table.base, plan, gains[-1:]),
            gains=_put(table.gains, plan, [gains[:-1]]),
            first_look=_put(table.first_look, plan + 1, [look + len(sizes)]),
            first_cell=_put(table.first_cell, look + 1, cell + np.cumsum(sizes)),
            candidates=_put(table.candidates, cell, candidates[is_joint][order]),
            probabilities=_put(table.probabilities, cell, probabilities[order]),
        )


class OwnEvasionCutPool(CutPool):
    """The pool for a scenario that has the user's own function of evasion.

    Nothing is assumed of that function, not even that a further sensor never helps the agents. So
    the kernels are given no cuts, and the function is called to test each layout.
    """

    def __init__(self, layouts: LayoutProblems) -> None:
        super().__init__(layouts)
        self._plans: list[tuple[PlanLooks, list[list[float]]]] = []
        self._latest_first: list[int] = []

    def limits(self, cutoff: Protection) -> Floats:
        return np.empty(0)

    def _violated_plan(self, layout: Layout, cutoff: Protection) -> int | None:
        limits, states = super().limits(cutoff), self.states(layout)
        for place, plan in enumerate(self._latest_first):
            if limits[plan] >= 0 and self._is_within(plan, states, limits[plan]):
                self._latest_first.insert(0, self._latest_first.pop(place))
                return plan
        return None

    def _keep(self, plan_looks: PlanLooks) -> None:
        places = self._layouts.user_positions(np.where(plan_looks.is_crossing, 0, plan_looks.rows))
        self._plans.append((plan_looks, places.tolist()))
        self._latest_first.insert(0, self.size)

    def _is_within(self, plan: int, states: States, limit: float) -> bool:
        """Return whether a plan's risk against the bought sensors is at most `limit`."""
        plan_looks, places = self._plans[plan]
        function = self._layouts.world.scenario.detection.evasion
        assert function
        is_bought = states[self._candidates_of(plan_looks)] == BOUGHT
        probabilities = plan_looks.probabilities[is_bought].tolist()
        starts = np.searchsorted(plan_looks.looks[is_bought], np.arange(len(places) + 1)).tolist()
        risk = 0.0
        for look, row in enumerate(plan_looks.rows.tolist()):
            live = probabilities[starts[look] : starts[look + 1]]
            if plan_looks.is_crossing[look]:
                evasion, weight = math.prod(1 - p for p in live), 1.0
            elif row != self._layouts.unwatched:
                x, y = places[look]
                evasion, weight = function(x, y, live), self.table.looks_per_step
            else:
                continue
            # A value that is no probability satisfies the cut. The solve that follows reports it.
            risk += -math.log(evasion) * weight if 0 < evasion <= 1 else math.inf
            if risk > limit:
                return False
        return True


def _put(column: NDArray[Any], start: int, values: Any) -> NDArray[Any]:
    """Return the column with these values from `start` on, in a larger array if it is full."""
    end = start + len(values)
    if end > len(column):
        grown = np.empty((2 * end, *column.shape[1:]), column.dtype)
        grown[:start] = column[:start]
        column = grown
    column[start:end] = values
    return column
