"""A search graph with its bounds, which may be tightened while searches are under way."""

import copy
import math
import operator
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Ints, Problem
from sidestep.model.ranges import longest_row
from sidestep.solvers.search.core.best_case import BestCase, actions_at
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.bounds import CHECKPOINTS, CLASS_LAYER, STEPS_ALONE, Bounds
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.heap import joined
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.multipliers import MultiplierSearch
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.proximity import proximity_of
from sidestep.solvers.search.core.risk import NO_LIMIT, RiskModel
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, bytes_for, search_graph
from sidestep.solvers.search.core.staircases import Effect
from sidestep.support.run_control import RunControl


class SearchSpace:
    """The graph and the tables of bounds for routes of at most `limit` steps.

    If `is_cut` is true, the graph holds only the places that such routes can visit.
    """

    def __init__(
        self,
        problem: Problem,
        distances: Distances,
        model: RiskModel,
        best_case: BestCase,
        limit: int,
        is_cut: bool,
        control: RunControl,
        params: SearchParams,
    ) -> None:
        self._params, is_cut = params, is_cut and params.uses(Rule.IN_TIME)
        self.limit, self.model, self._shortest = limit, model, distances.shortest
        control.check()
        graph, self.first_nodes = search_graph(
            problem, distances, model, limit if is_cut else None, control
        )
        self.starts: Ints = np.concatenate(self.first_nodes)
        """The start nodes of all agents together."""
        self.graph, has_actions = graph, best_case.most_actions > 0
        self.proximity = proximity_of(
            graph, problem.coverage, problem.sensor_count, has_actions, control, params
        )
        self._graph_bytes = bytes_for(problem, len(graph.vertex), len(graph.successors.ends))
        self._control = control.less_memory(self._graph_bytes)
        max_risk = min(problem.max_risk, NO_LIMIT)
        self.builder = BoundBuilder(graph, model, best_case, limit, max_risk, self._control, params)
        self.bounds = self.builder.first_bounds()
        self._multiplier_search: MultiplierSearch | None = None
        self._unswept = self.bounds.multipliers.tolist() if self.builder.has_sweeps else []
        self._is_shared, self._is_heuristic = True, False
        self._sweep_work: int | None = None
        self.newest_table = self.quickest_heuristic

    @property
    def nbytes(self) -> int:
        return self._graph_bytes + self._table_bytes

    @property
    def _table_bytes(self) -> int:
        return self.bounds.tables.nbytes + self.bounds.stairs.nbytes

    @property
    def work_budget(self) -> int:
        """Roughly the work of making one table of bounds. Searches take turns of this length."""
        nodes, arcs = len(self.graph.vertex), len(self.graph.successors.ends)
        size = (max(self.builder.layers, 0) + 2) * (4 * nodes + arcs)
        return self._params.base_work_budget + self._params.work_budget_scale * size

    @property
    def turn(self) -> int:
        """The work of a search's turn. After a sweep it is as much as that took.

        Before the first sweep there are hardly any bounds, so a turn is then very short.
        """
        if self._unswept and self._sweep_work is None:
            return min(self.work_budget, self._params.work_before_sweeps)
        return max(self.work_budget, self._sweep_work or 0)

    @cached_property
    def most_moves(self) -> int:
        return longest_row(self.graph.successors.starts) + 1

    def has_memory_for(self, tables: int) -> bool:
        """Return whether so many more tables would fit in memory."""
        count = len(self.bounds.multipliers)
        return self._table_bytes * (count + tables) <= count * self._control.memory_bytes

    def root_bound(self, limits: Limits) -> float:
        """Return the tables' lower bound on the objective's first part, for plans within limits."""
        return max(self._root_bounds(limits, limits.safest))

    def rules_out(self, limits: Limits) -> bool:
        """Return whether the tables show that no route keeps within the time, risk and money.

        A search would drop its first labels for the same reason, so this spares setting one up.
        """
        bounds = self.bounds
        actions = actions_at(bounds.cheapest, limits.money)
        last = bounds.tables.shape[1] - 1  # which serves for all greater numbers of actions
        slot = min(int(actions) * bounds.layer_size, last) if actions <= bounds.layers else last
        least = (self._at_starts(table, slot=slot) for table in bounds.tables[:2])
        return any(map(operator.gt, least, (limits.max_time, limits.max_risk)))

    def bound_for(self, agent: int, limits: Limits) -> float:
        """Return the same bound as `root_bound`, for the plans that one given agent completes."""
        return max(self._root_bounds(limits, limits.safest, self.first_nodes[agent]))

    def estimate_from(self, heuristic: Bounds, limits: Limits) -> float:
        """Return an inadmissible heuristic's estimate of the objective's first part."""
        value, multiplier = self._at_starts(heuristic.tables[0]), float(heuristic.multipliers[0])
        return max(self.bound_from(value, multiplier, limits, limits.safest), 0)

    def heuristic(self, limits: Limits) -> Bounds:
        """Return the one table with the best bound on the objective, to order a greedy search."""
        index = self._best_table(limits)
        return _some(self.bounds, slice(index, index + 1))

    @property
    def quickest_heuristic(self) -> Bounds:
        return _some(self.bounds, slice(1))

    def best_multiplier(self, limits: Limits) -> float:
        return float(self.bounds.multipliers[self._best_table(limits)])

    def has_trade_off(self, limits: Limits) -> bool:
        """Return whether time and risk conflict, so that a Lagrangian bound may help."""
        has_deadline = min(limits.max_time, self.limit) < NO_DEADLINE
        has_both = len(self.bounds.multipliers) > 1 and self._params.uses(Rule.LAGRANGIAN_BOUNDS)
        return has_both and (has_deadline or _has_floor(limits))

    def tighten(self, limits: Limits) -> bool:
        """Make one more table, or a better one. Return False if none is worth trying."""
        if not self._is_shared:
            self.builder.restrict(limits.max_time, limits.max_risk)
        plainest = 0.0 if limits.safest or _has_floor(limits) else STEPS_ALONE
        is_lost = limits.time_to_beat > NO_DEADLINE and len(self.bounds.multipliers) > 3
        if plainest in self._unswept and (is_lost or not _has_floor(limits)):
            return self._sweep_table(plainest)
        if self._add_multiplier(limits):
            return True
        return bool(self._unswept) and self._sweep_table(self._unswept[-1])

    def sweep_first_tables(self) -> None:
        """Finish the tables for steps alone and for risk alone, if they were put off."""
        while self._unswept:
            self._sweep_table(self._unswept[-1])

    def _sweep_table(self, multiplier: float) -> bool:
        self.adopt(self._table_at(multiplier))
        self._unswept = [other for other in self._unswept if other != multiplier]
        return True

    def _table_at(self, multiplier: float) -> Bounds:
        before = self.builder.stats["work"]
        table = self.builder.bounds_at([multiplier], self._is_heuristic)
        self._sweep_work = self.builder.stats["work"] - before
        return table

    def _add_multiplier(self, limits: Limits) -> bool:
        count, has_floor = len(self.bounds.multipliers), _has_floor(limits)
        # Tables by knockout class are tighter than any of these.
        is_by_class = self.bounds.layer_size == CLASS_LAYER
        if is_by_class or not (self.has_trade_off(limits) and self.has_memory_for(count + 2)):
            return False
        self._multiplier_search = self._multiplier_search or MultiplierSearch(
            self._params, self.first_multiplier(limits)
        )
        if (multiplier := self._multiplier_search.next_multiplier()) is None:
            return False
        lagrangian = self._table_at(multiplier)
        self._multiplier_search.record(
            multiplier,
            self.bound_from(
                self._at_starts(lagrangian.tables[0]), multiplier, limits, not has_floor
            ),
        )
        self.adopt(lagrangian)
        if len(multipliers := self.bounds.multipliers) > self._params.most_tables:
            worth = np.array(self._root_bounds(limits, not has_floor))
            self.bounds = _some(
                self.bounds, np.arange(len(multipliers)) != 2 + np.argmin(worth[2:])
            )
        return True

    def adopt(self, one: Bounds) -> None:
        """Add a table, or replace the one that has the same multiplier."""
        self.newest_table = one
        known, one = _alike(self.bounds, one), _alike(one, self.bounds)
        index = [*known.multipliers.tolist(), one.multipliers[0]].index(one.multipliers[0])

        def spliced(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[:index], new, old[index + 1 :]])

        self.bounds = known._replace(
            tables=spliced(known.tables, one.tables),
            multipliers=spliced(known.multipliers, one.multipliers),
            stairs=joined([known.stairs, one.stairs]),
            stair_starts=spliced(known.stair_starts, one.stair_starts + len(known.stairs)),
        )

    def narrowed(self, best_case: BestCase, limits: Limits) -> "SearchSpace":
        """Return a space on the same graph, with bounds for weaker actions and tighter limits."""
        other, multiplier = copy.copy(self), self.best_multiplier(limits)
        other.builder = self.builder.narrowed(best_case, limits.max_time, limits.max_risk)
        other.bounds, other._multiplier_search = _some(self.bounds, slice(2)), None
        if multiplier not in (0, STEPS_ALONE):
            other._multiplier_search = MultiplierSearch(self._params, multiplier, stride=2)
        if not other.tighten(limits) and self._params.uses(Rule.BOUNDS):
            for multiplier in other.bounds.multipliers[:2].tolist():
                other.adopt(other.builder.bounds_at([multiplier]))
        return other

    def for_effects(
        self, effects: Sequence[Effect], most_actions: float, is_heuristic: bool = False
    ) -> "SearchSpace":
        """Return a space on the same slow arcs, whose later tables allow only for these effects.

        Those tables are made for the limits that `tighten` is given, which must never be eased.
        With `is_heuristic`, they are quick heuristics, and so a search here proves nothing.
        """
        other = copy.copy(self)
        other.builder, other._is_shared = self.builder.for_effects(effects, most_actions), False
        other._is_heuristic = is_heuristic
        other.bounds, other._sweep_work = _some(self.bounds, slice(2)), None
        other._unswept, other._multiplier_search = other.bounds.multipliers.tolist(), None
        return other

    def quick_heuristic(self, multiplier: float, limits: Limits) -> Bounds:
        """Return an inadmissible heuristic. The space must have come from `for_effects`."""
        self.builder.restrict(limits.max_time, limits.max_risk)
        return self.builder.bounds_at([multiplier], is_heuristic=True)

    def guess_multiplier(self, multiplier: float | None) -> None:
        """Begin the search for the best multiplier at this one, if it weighs both time and risk."""
        if multiplier and multiplier != STEPS_ALONE:
            self._multiplier_search = MultiplierSearch(self._params, multiplier, stride=2)

    def _best_table(self, limits: Limits) -> int:
        on_risk = limits.safest and len(self.bounds.multipliers) > 1
        return int(np.argmax(self._root_bounds(limits, on_risk)))

    def _root_bounds(
        self, limits: Limits, on_risk: bool, starts: Ints | None = None
    ) -> list[float]:
        pairs = zip(self.bounds.tables, self.bounds.multipliers.tolist(), strict=True)
        return [self.bound_from(self._at_starts(t, starts), p, limits, on_risk) for t, p in pairs]

    def _at_starts(self, table: Floats, starts: Ints | None = None, slot: int = -1) -> float:
        starts = self.starts if starts is None else starts
        return float(table[slot].take(starts).min(initial=math.inf))

    def bound_from(self, value: float, multiplier: float, limits: Limits, on_risk: bool) -> float:
        """Return the bound on risk, or else on time, that a table's value at a start gives."""
        if value == math.inf or multiplier == (0 if on_risk else STEPS_ALONE):
            return value
        if multiplier in (0, STEPS_ALONE):
            return -math.inf
        if on_risk:
            return value - multiplier * min(limits.max_time, self.limit)
        return (value - limits.max_risk) / multiplier - 1e-6

    def first_multiplier(self, limits: Limits) -> float:
        """Return a first guess at the best multiplier, rounded to a power of two."""
        guess = self.builder.typical_risk / 4
        if _has_floor(limits):  # guess that all the risk allowed saves a small fraction of the time
            fraction = 0.06 if self.builder.has_sweeps else 0.015
            guess = max(limits.max_risk, TOLERANCE) / (fraction * max(self._shortest, 1))
        return float(2.0 ** round(math.log2(guess)))


def _has_floor(limits: Limits) -> bool:
    return not limits.safest and limits.max_risk < NO_LIMIT


def _some(bounds: Bounds, which: slice | np.ndarray) -> Bounds:
    return bounds._replace(
        tables=bounds.tables[which],
        multipliers=bounds.multipliers[which],
        stair_starts=bounds.stair_starts[which],
    )


def _alike(bounds: Bounds, other: Bounds) -> Bounds:
    """Return the tables with as many slots as the other's.

    The slot for a whole effect span also serves for the step of an action.
    """
    if bounds.layer_size >= other.layer_size:
        return bounds
    layer, slot = np.divmod(np.arange(other.tables.shape[1]), other.layer_size)
    tables = bounds.tables[:, layer * bounds.layer_size + np.minimum(slot, CHECKPOINTS)]
    return bounds._replace(tables=np.ascontiguousarray(tables), layer_size=other.layer_size)
