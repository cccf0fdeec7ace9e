"""The plans that the agents have found so far.

A plan is open to them under any layout, in the same time; only its risk changes, and only through
the sensors that look at it. It *refutes* a layout under which it is still allowed and no worse for
them than the bar: that layout cannot beat the bar. Otherwise the layout *spoils* it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.exposure import Exposure
from sidestep.analysis.placement.gains import BOUGHT, OPEN, PlanTable, States, fill_risks
from sidestep.analysis.placement.layouts import Layout, Layouts
from sidestep.analysis.placement.protection import CLOSED, Protection
from sidestep.model.problem import TOLERANCE, Flags, Floats

_ROUNDING = 1e-13
ANY_FINITE_RISK = 1e300


class Pool:
    """`table` and `limits` are what the compiled search reads."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts, whole = layouts, layouts.whole
        self.offer_count = whole.sensor_count - layouts.standing
        self.size = 0
        self._times = np.empty(0)
        self._found_under: dict[Layout, tuple[int, Protection]] = {}
        self._is_seen = np.empty((0, self.offer_count), np.bool_)
        self.table = PlanTable(
            base=np.empty(0),
            gains=np.empty((0, self.offer_count)),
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

    def add(self, exposure: Exposure, layout: Layout, protection: Protection) -> None:
        """A plan, the layout under which it was found, and what the replay made of it there."""
        self._found_under[layout] = self.size, protection
        is_seen = np.zeros(self.offer_count + 1, np.bool_)
        is_seen[self._offers(exposure)] = True
        self._is_seen = _put(self._is_seen, self.size, [is_seen[:-1]])
        self._times = _put(self._times, self.size, [protection.time])
        self._keep(exposure)
        self.size += 1

    def limits(self, bar: Protection) -> Floats:
        """The most risk at which each plan in `table` refutes a layout; negative if it cannot."""
        allowed = min(self._layouts.whole.max_risk, ANY_FINITE_RISK) * (1 + _ROUNDING) + _ROUNDING
        times = self._times[: self.size]
        tied = np.where(times == bar.time, min(bar.risk + TOLERANCE, allowed), -1.0)
        return np.where(times < bar.time, allowed, tied)

    def refutation(self, layout: Layout, bar: Protection) -> Flags | None:
        """The offers that see a plan which refutes the layout; None if all plans are spoiled."""
        plan, protection = self._found_under.get(layout, (None, CLOSED))
        if plan is None or protection.beats(bar):  # else the replay's word stands over any rounding
            plan = self._refuting_plan(layout, bar)
        return None if plan is None else self._is_seen[plan]

    def risks(self, layout: Layout) -> Floats:
        risks = np.empty(self.size)
        fill_risks(self.table, np.array(layout, np.int32), self.states(layout), risks)
        return risks

    def states(self, layout: Layout) -> States:
        states = np.full(self.offer_count + 1, OPEN, np.int8)
        states[[*layout, -1]] = BOUGHT
        return states

    def _refuting_plan(self, layout: Layout, bar: Protection) -> int | None:
        plans = np.flatnonzero(self.risks(layout) <= self.limits(bar))
        return int(plans[-1]) if len(plans) else None

    def _offers(self, exposure: Exposure) -> NDArray[np.int32]:
        """Each cell's offer; the number after the last for a standing sensor."""
        candidates = exposure.sensors - self._layouts.standing
        return np.where(candidates < 0, self.offer_count, candidates).astype(np.int32)

    def _keep(self, exposure: Exposure) -> None:
        table, plan, candidates = self.table, self.size, self._offers(exposure)
        threshold, is_crossing = len(table.seen_by), exposure.is_crossing[exposure.looks]
        is_alone = is_crossing | (threshold == 1)
        with np.errstate(divide="ignore"):
            risks = -np.log1p(-exposure.probabilities) * np.where(
                is_crossing, 1, table.looks_per_step
            )
        gains = np.bincount(candidates[is_alone], risks[is_alone], self.offer_count + 1)
        is_joint = ~is_alone & (np.bincount(exposure.looks)[exposure.looks] >= threshold)
        looks, probabilities = exposure.looks[is_joint], exposure.probabilities[is_joint]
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


class OwnEvasionPool(Pool):
    """Nothing is assumed of a user's function, not even that a further sensor never helps.

    So the compiled search is shown no plans, and the function is asked about each layout.
    """

    def __init__(self, layouts: Layouts) -> None:
        super().__init__(layouts)
        self._exposures: list[tuple[Exposure, list[list[float]]]] = []
        self._latest_first: list[int] = []

    def limits(self, bar: Protection) -> Floats:
        return np.empty(0)

    def _refuting_plan(self, layout: Layout, bar: Protection) -> int | None:
        limits, states = super().limits(bar), self.states(layout)
        for place, plan in enumerate(self._latest_first):
            if limits[plan] >= 0 and self._is_within(plan, states, limits[plan]):
                self._latest_first.insert(0, self._latest_first.pop(place))
                return plan
        return None

    def _keep(self, exposure: Exposure) -> None:
        places = self._layouts.typed_places(np.where(exposure.is_crossing, 0, exposure.rows))
        self._exposures.append((exposure, places.tolist()))
        self._latest_first.insert(0, self.size)

    def _is_within(self, plan: int, states: States, limit: float) -> bool:
        exposure, places = self._exposures[plan]
        function = self._layouts.world.scenario.detection.evasion
        assert function
        is_bought = states[self._offers(exposure)] == BOUGHT
        probabilities = exposure.probabilities[is_bought].tolist()
        starts = np.searchsorted(exposure.looks[is_bought], np.arange(len(places) + 1)).tolist()
        risk = 0.0
        for look, row in enumerate(exposure.rows.tolist()):
            live = probabilities[starts[look] : starts[look + 1]]
            if exposure.is_crossing[look]:
                evasion, weight = math.prod(1 - p for p in live), 1.0
            elif row != self._layouts.unwatched:
                x, y = places[look]
                evasion, weight = function(x, y, live), self.table.looks_per_step
            else:
                continue
            # A value that is no chance spoils the plan, and the solve that follows reports it.
            risk += -math.log(evasion) * weight if 0 < evasion <= 1 else math.inf
            if risk > limit:
                return False
        return True


def _put(column: NDArray[Any], start: int, values: Any) -> NDArray[Any]:
    """The column with these values from `start` on. It doubles when it runs out of room."""
    end = start + len(values)
    if end > len(column):
        grown = np.empty((2 * end, *column.shape[1:]), column.dtype)
        grown[:start] = column[:start]
        column = grown
    column[start:end] = values
    return column
