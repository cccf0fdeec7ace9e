"""What the searches on one problem share: the graph, its bounds, and counts of the work done."""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Problem
from sidestep.solvers.search.core.best_case import best_case_of
from sidestep.solvers.search.core.bounds import BoundBuilder
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.prices import PriceSearch
from sidestep.solvers.search.core.proximity import proximity_of
from sidestep.solvers.search.core.risk import NO_LIMIT, risk_model_of
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, bytes_for, search_graph
from sidestep.support.watch import Watch

_MOST_PRICES = 3


class Workspace:
    """With `from_afar`, the bounds allow for actions that the moving agent does not take itself."""

    def __init__(self, problem: Problem, watch: Watch, from_afar: bool = False) -> None:
        self.problem, self.watch = problem, watch
        self.model = risk_model_of(problem)
        self.best_case = best_case_of(problem, self.model, from_afar)
        self.distances = Distances(problem, watch)
        self.tally: Counter[str] = Counter()
        self.latest_space: SearchSpace | None = None

    def space(self, limit: int) -> "SearchSpace":
        """For routes of at most `limit` steps: the last one made, if that is no smaller."""
        if self.latest_space is None or self.latest_space.limit < limit:
            self.latest_space = None  # frees its memory first
            self.latest_space = SearchSpace(self, limit)
        return self.latest_space


class SearchSpace:
    """A search graph with its bounds, which may be tightened while searches are under way."""

    def __init__(self, workspace: Workspace, limit: int, is_cut: bool = True) -> None:
        problem, watch, best_case = workspace.problem, workspace.watch, workspace.best_case
        self.limit, self.model, self._watch = limit, workspace.model, watch
        self._shortest = workspace.distances.shortest
        watch.check()
        self.graph, self.first_nodes = search_graph(
            problem, workspace.distances, self.model, limit if is_cut else None, watch
        )
        self.proximity = proximity_of(
            self.graph, problem.coverage, problem.sensor_count, best_case.most_actions > 0, watch
        )
        max_risk = min(problem.max_risk, NO_LIMIT)
        self._graph_bytes = bytes_for(
            problem, len(self.graph.vertex), len(self.graph.successors.ends)
        )
        self._builder = BoundBuilder(
            self.graph, self.model, best_case, limit, max_risk, watch.less_memory(self._graph_bytes)
        )
        self.bounds = self._builder.first_bounds()
        self._price_search: PriceSearch | None = None

    @property
    def nbytes(self) -> int:
        return self._graph_bytes + self.bounds.tables.nbytes

    @property
    def patience(self) -> int:
        """About as much work as a table of bounds takes."""
        _, slots, nodes = self.bounds.tables.shape
        return 200_000 + int(nodes * slots) + 2 * len(self.graph.successors.ends)

    @cached_property
    def most_moves(self) -> int:
        return int(np.diff(self.graph.successors.starts).max(initial=0)) + 1

    def root_bound(self, limits: Limits) -> float:
        """What the tables prove of the first part of the objective, within the limits."""
        tables, prices = self.bounds.tables, self.bounds.prices
        pairs = zip(tables, prices, strict=True)
        return max(self._bound_from(table, price, limits, limits.safest) for table, price in pairs)

    def tighten(self, limits: Limits) -> bool:
        """Try one more price for a step, where time and risk pull against each other."""
        tables, prices = self.bounds.tables, self.bounds.prices
        has_floor = not limits.safest and limits.max_risk < NO_LIMIT
        has_room = self.nbytes + (len(prices) + 2) * tables[0].nbytes <= self._watch.memory_bytes
        if len(prices) < 2 or not has_room or not is_on(Rule.PRICED_BOUNDS):
            return False
        if not has_floor and min(limits.max_time, self.limit) == NO_DEADLINE:
            return False
        self._price_search = self._price_search or PriceSearch(self._first_price(limits, has_floor))
        if (price := self._price_search.next_price()) is None:
            return False
        table = np.empty_like(tables[0])
        self._builder.fill(table, price)
        self._price_search.record(price, self._bound_from(table, price, limits, not has_floor))
        if len(prices) < 2 + _MOST_PRICES:
            tables, prices = np.concatenate([tables, table[None]]), np.append(prices, price)
            self.bounds = self.bounds._replace(tables=tables, prices=prices)
        else:
            worst = 2 + int(np.argmin([self._price_search.worth(known) for known in prices[2:]]))
            if self._price_search.worth(price) > self._price_search.worth(prices[worst]):
                tables[worst], prices[worst] = table, price
        return True

    def _bound_from(self, table: Floats, price: float, limits: Limits, on_risk: bool) -> float:
        value = float(table[-1, np.concatenate(self.first_nodes)].min(initial=math.inf))
        if value == math.inf:
            return value
        if on_risk:
            return (
                -math.inf if price == math.inf else value - price * min(limits.max_time, self.limit)
            )
        if price == math.inf:
            return value
        return (value - limits.max_risk) / price - 1e-6 if price else -math.inf

    def _first_price(self, limits: Limits, has_floor: bool) -> float:
        if has_floor:  # all the risk allowed buys a small share of the time
            return max(limits.max_risk, TOLERANCE) / (0.015 * max(self._shortest, 1))
        watched = self.graph.watched
        risks = np.concatenate([self.graph.risk, watched["under_way"] / watched["steps"]])
        risks = risks[(risks > 0) & (risks < np.inf)]
        return float(risks.mean()) / 4 if len(risks) else 0.01
