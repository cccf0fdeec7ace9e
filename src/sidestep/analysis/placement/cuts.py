"""The pool of cuts for one set of upgrades. Each plan of each case gives a cut on the layouts.

The agents can follow that plan against any layout, and it takes the same time. Only its risk
changes, and only through the sensors that look at it. So a layout can beat a cutoff only if it adds
so much risk that the plan is either no longer allowed, or worse for the agents than the cutoff.
That condition is the plan's cut. A layout that violates any cut need not be solved.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import BOUGHT, OPEN, CutTable, States, fill_risks
from sidestep.analysis.placement.model import Aim, Cutoffs, Layout, Protection
from sidestep.analysis.placement.plan_looks import PlanLooks, Weighting
from sidestep.model.problem import TOLERANCE, Flags, Floats

_ROUNDING = 1e-13
ANY_FINITE_RISK = 1e300
_LATE_AND_CERTAIN = 1e30
"""The risk of a certain look that comes too late to rule a plan out."""
_MOST_PLANS_TRIED = 24
_MOST_NEW_TANGENTS = 4
_WORK_PER_ESTIMATE = 200_000

_TERMS = np.dtype(
    [("plan", "i8"), ("case", "i8"), *((n, "f8") for n in ("time", "ceiling", "max"))]
)


class PooledPlan(NamedTuple):
    """A plan that the agents of one `case` can follow, as long as its risk is at most `max_risk`.

    `time` is that of its `Protection`. If it is infinite, the plan bounds no protection but that of
    the layout against which it was found.

    Under a user's own function of evasion, `own_risk` gives its risk against the flagged
    candidates, and may stop summing once that is over a limit. Nothing is assumed of that function,
    not even that a further sensor never helps the agents, so the kernels are given no cut.
    """

    case: int
    looks: PlanLooks
    time: float
    max_risk: float
    is_estimated: bool = False
    own_risk: Callable[[Flags, float], float] | None = None


class CutPool:
    """The cuts so far, numbered as they were made. Kernels read `table` and `limits`.

    If they hold only for some layouts, `scope` gives each of the others a cut, as `violated_cut`.
    """

    def __init__(
        self, candidate_count: int, scope: Callable[[Layout], Flags | None] = lambda _: None
    ) -> None:
        self.candidate_count, self.scope = candidate_count, scope
        self.size = self.work = self._plan_bytes = 0
        self._terms = np.empty(0, _TERMS)
        self._is_seen: list[Flags] = []
        self._estimated: dict[int, PooledPlan] = {}
        self._own_latest_first: list[tuple[int, PooledPlan]] = []
        self._solves: dict[Layout, dict[int, tuple[Protection, Protection, Flags]]] = {}
        self._latest_limits: tuple[Cutoffs, Floats] = (), np.empty(0)
        self.table = CutTable(
            base=np.empty(0),
            gains=np.empty((0, candidate_count)),
            thresholds=np.empty(0, np.int32),
            first_look=np.zeros(1, np.int32),
            weights=np.empty(0),
            first_cell=np.zeros(1, np.int32),
            candidates=np.empty(0, np.int32),
            probabilities=np.empty(0),
            seen_by=np.empty(1),
        )

    @property
    def bytes(self) -> int:
        return self._plan_bytes + sum(column.nbytes for column in self.table)

    def add(self, plan: PooledPlan, layout: Layout) -> Flags:
        """Add a plan's cut, exact at this layout, and return the candidates that see the plan."""
        number, looks = len(self._is_seen), plan.looks
        self._is_seen.append(np.bincount(looks.candidates, None, self.candidate_count + 1)[:-1] > 0)
        if plan.own_risk:
            self._own_latest_first.insert(0, (number, plan))
        elif plan.is_estimated:
            self._estimated[number] = plan
            self._keep(number, plan, looks.tangent(self._flags(layout)))
        else:
            self._keep(number, plan, looks.timely())
        if plan.own_risk or plan.is_estimated:
            self._plan_bytes += 16 * (len(looks.runs) + int(looks.last.max(initial=0)))
        return self._is_seen[number]

    def note(
        self, case: int, layout: Layout, lower: Protection, upper: Protection, seeing: Flags
    ) -> None:
        """Note the protection that a solve gave a layout, and the candidates that may raise it."""
        self._solves.setdefault(layout, {})[case] = lower, upper, seeing

    def limits(self, cutoffs: Cutoffs) -> Floats:
        """Return, for each cut in `table`, the greatest weighted risk that violates it."""
        if self._latest_limits[0] != cutoffs or len(self._latest_limits[1]) != self.size:
            self._latest_limits = cutoffs, _limits(self._terms[: self.size], cutoffs)
        return self._latest_limits[1]

    def violated_cut(self, layout: Layout, aim: Aim) -> Flags | None:
        """Return a cut that the layout violates, or None if it satisfies all of them.

        The cut is given as a flag for each candidate. Any layout that holds this one and meets the
        aim must add a flagged candidate.
        """
        if (cut := self.scope(layout)) is not None:
            return cut
        # For a solved layout, trust the replay: rounding must not cause it to be solved again.
        for case, (lower, upper, seeing) in self._solves.get(layout, {}).items():
            if not aim.is_met(case, lower, upper):
                return seeing
        if len(cuts := np.flatnonzero(self.risks(layout) <= self.limits(aim.cutoffs))):
            return self._is_seen[int(self._terms["plan"][cuts[-1]])]
        for place, (number, plan) in enumerate(self._own_latest_first):
            assert plan.own_risk
            limit = _limits(_terms_of(number, plan, Weighting(np.empty(0))), aim.cutoffs)[0]
            if limit >= 0 and plan.own_risk(self._flags(layout), limit) <= limit:
                self._own_latest_first.insert(0, self._own_latest_first.pop(place))
                return self._is_seen[number]
        return None

    def tighten(self, layout: Layout, cutoffs: Cutoffs) -> bool:
        """Add tangents that a layout violates, and return whether any was found.

        A tangent overstates a plan's estimate against other layouts than its own. So the plans
        whose cuts the layout satisfies most narrowly are judged exactly.
        """
        if not self._estimated:
            return False
        limits, is_bought, size = self.limits(cutoffs), self._flags(layout), self.size
        cuts = np.flatnonzero(limits >= 0)
        cuts = cuts[np.argsort(self.risks(layout)[cuts] - limits[cuts], kind="stable")]
        numbers = [
            n for n in dict.fromkeys(self._terms["plan"][cuts].tolist()) if n in self._estimated
        ]
        for number in numbers[:_MOST_PLANS_TRIED]:
            plan = self._estimated[number]
            cutoff = cutoffs[plan.case]
            assert cutoff
            self.work += _WORK_PER_ESTIMATE
            if plan.looks.estimate(is_bought) <= cutoff._replace(risk=max(cutoff.risk, 0)).chance:
                self._keep(number, plan, plan.looks.tangent(is_bought))
                if self.size == size + _MOST_NEW_TANGENTS:
                    break
        if (self.risks(layout) <= self.limits(cutoffs))[size:].any():
            return True
        self.size = size
        self._latest_limits = cutoffs, limits
        return False

    def risks(self, layout: Layout) -> Floats:
        """Return the weighted risk of each cut against a layout."""
        risks = np.empty(self.size)
        fill_risks(self.table, np.array(layout, np.int32), self.states(layout), risks)
        return risks

    def states(self, layout: Layout) -> States:
        """Return the states in which this layout is bought and every other candidate is open."""
        states = np.full(self.candidate_count + 1, OPEN, np.int8)
        states[[*layout, -1]] = BOUGHT
        return states

    def _flags(self, layout: Layout) -> Flags:
        return np.asarray(self.states(layout) == BOUGHT)

    def _keep(self, number: int, plan: PooledPlan, weighting: Weighting) -> None:
        """Add a cut to `table`: as gains where one sensor is enough, and otherwise as looks."""
        table, cut, looks = self.table, self.size, plan.looks
        counts = weighting.weights[looks.runs] > 0
        is_alone = counts & (looks.is_crossing[looks.runs] | (looks.threshold == 1))
        with np.errstate(divide="ignore"):
            risks = -np.log1p(-looks.probabilities[is_alone])
        is_late = looks.last[looks.runs[is_alone]] > looks.last_timely_step
        risks[is_late] = np.minimum(risks[is_late], _LATE_AND_CERTAIN)
        risks *= weighting.weights[looks.runs[is_alone]]
        gains = np.bincount(looks.candidates[is_alone], risks, self.candidate_count + 1)
        is_joint = counts & ~is_alone & (np.bincount(looks.runs)[looks.runs] >= looks.threshold)
        runs, probabilities = looks.runs[is_joint], looks.probabilities[is_joint]
        order, (runs, sizes) = np.lexsort((-probabilities, runs)), np.unique_counts(runs)
        look = table.first_look[cut]
        cell = table.first_cell[look]
        self.table = CutTable(
            base=_put(table.base, cut, gains[-1:] + weighting.constant),
            gains=_put(table.gains, cut, [gains[:-1]]),
            thresholds=_put(table.thresholds, cut, [looks.threshold]),
            first_look=_put(table.first_look, cut + 1, [look + len(sizes)]),
            weights=_put(table.weights, look, weighting.weights[runs]),
            first_cell=_put(table.first_cell, look + 1, cell + np.cumsum(sizes)),
            candidates=_put(table.candidates, cell, looks.candidates[is_joint][order]),
            probabilities=_put(table.probabilities, cell, probabilities[order]),
            seen_by=np.empty(max(len(table.seen_by), looks.threshold)),
        )
        self._terms = _put(self._terms, cut, _terms_of(number, plan, weighting))
        self.size += 1


def _terms_of(number: int, plan: PooledPlan, weighting: Weighting) -> NDArray[np.void]:
    """Return what the limit of a cut depends on.

    `max` is a weighted risk up to which the plan is sure to be allowed. Each timely step weighs at
    least `least_timely`, so the plan's own risk is then at most `max_risk`.
    """
    allowed = ANY_FINITE_RISK
    if plan.max_risk < math.inf:
        allowed = weighting.constant + weighting.least_timely * plan.max_risk
    allowed += _ROUNDING * (allowed + weighting.least_timely)
    return np.array([(number, plan.case, plan.time, weighting.ceiling, allowed)], _TERMS)


def _limits(terms: NDArray[np.void], cutoffs: Cutoffs) -> Floats:
    """Return the greatest weighted risk that violates each of some cuts.

    A plan that is faster than the cutoff must be pushed below `min_ped`, or detected for certain.
    So must one whose ceiling is under the cutoff. Any other that is as fast need only be made
    riskier than the cutoff. The cut of a slower plan cannot be violated, and its limit is negative.
    """
    times, risks = np.array([cutoff or (-1.0, 0.0) for cutoff in cutoffs])[terms["case"]].T
    risks, ceilings = risks + TOLERANCE, terms["ceiling"]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scaled = -np.log1p(np.maximum(np.expm1(-risks) / ceilings, -1.0))
    risks = np.where((ceilings == 1) | (risks < 0), risks, np.nan_to_num(scaled, nan=math.inf))
    tied = np.where(terms["time"] == times, np.minimum(risks, terms["max"]), -1.0)
    return np.where(terms["time"] < times, terms["max"], tied)


def _put(column: NDArray[Any], start: int, values: Any) -> NDArray[Any]:
    """Return the column with these values from `start` on, in a larger array if it is full."""
    end = start + len(values)
    if end > len(column):
        grown = np.empty((2 * end, *column.shape[1:]), column.dtype)
        grown[:start] = column[:start]
        column = grown
    column[start:end] = values
    return column
