"""Lower bounds on the steps and the risk still to come, for each number of actions left.

Rule BOUNDS: they solve a looser problem backwards from the goal. An action opens a window of the
longest duration, in which every step has its best-case risk; a new window replaces an open one,
which it outlasts. A look that is too late for the response even on the shortest way on is free.
Every real route is a route of that problem, at no less time or risk.

Rule PRICED_BOUNDS: the same holds for risk plus any price for each step. So with n steps left, the
risk to come is at least that sum less n times the price (a Lagrangian bound).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints, Looks
from sidestep.solvers.search.core.best_case import BestCase
from sidestep.solvers.search.core.dijkstra import BellmanFord, Costs, Dijkstra, extra_cost
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, eased, risk_of_runs, risks_on
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import Arcs, SearchGraph
from sidestep.support.compiling import compiled, inner
from sidestep.support.watch import Watch

MOST_LAYERS = 8
"""With more actions than this left, the bound lets them be at work all the way."""

CHECKPOINTS = 4
"""An open window is looked up with its time left rounded up to one of this many values."""

STEPS_ALONE = math.inf
"""The price at which risk counts only by barring the way."""

_SHARE_OF_MEMORY = 0.5


class Bounds(NamedTuple):
    """`tables[p, slot, node]` limits `prices[p] * steps + risk`.

    Table 0 counts steps alone, and table 1, if there is one, risk alone. Slot
    `k * (CHECKPOINTS + 1) + j` is for k actions left and j checkpoints of an open window.
    """

    tables: Floats
    prices: Floats
    layers: int
    duration: int
    cheapest: float


@inner
def slot_for(bounds: Bounds, actions_left: float, window_left: int) -> int:
    """Where to look with so many actions to come, and effects at work for so many more steps."""
    last = int(bounds.tables.shape[1] - 1)
    if actions_left >= bounds.layers + 1:
        return last
    slot = int(actions_left) * (CHECKPOINTS + 1)
    if window_left > 0:
        slot += (window_left * CHECKPOINTS - 1) // bounds.duration + 1
    return min(slot, last)


@inner
def actions_for(bounds: Bounds, money: float) -> float:
    return max(money, 0.0) / bounds.cheapest if bounds.cheapest > 0 else math.inf


class Risks(NamedTuple):
    """Of a step on each node, and of each watched arc before its last step and in it."""

    node: Floats
    under_way: Floats
    crossing: Floats


class BoundBuilder:
    """Makes tables for the routes within `limit` steps and `max_risk`."""

    def __init__(
        self,
        graph: SearchGraph,
        model: RiskModel,
        best_case: BestCase,
        limit: int,
        max_risk: float,
        watch: Watch,
    ) -> None:
        self._graph, self._model, self._best_case, self._watch = graph, model, best_case, watch
        self._limit, self._max_risk = limit, max_risk
        self._dijkstra = Dijkstra(graph.predecessors, watch)
        self._plain = self._timely_risks(is_eased=False)
        self._eased = self._timely_risks(is_eased=True) if best_case.most_actions else self._plain
        has_risk = any(
            risks[risks <= max_risk].any() for risks in (*self._plain, *self._eased) if len(risks)
        )
        self._first_prices = [STEPS_ALONE, 0.0] if has_risk else [STEPS_ALONE]
        layer_bytes = 8 * (CHECKPOINTS + 1) * len(self._first_prices) * len(graph.vertex)
        most_layers = min(MOST_LAYERS, watch.memory_bytes * _SHARE_OF_MEMORY / layer_bytes)
        self._layers = int(min(best_case.most_actions, most_layers)) if best_case.cheapest else -1
        self._is_topped = best_case.most_actions > self._layers
        self._slots = max(self._layers * (CHECKPOINTS + 1) + 1, 0) + self._is_topped

    def first_bounds(self) -> Bounds:
        """On steps alone and, where a passable step can carry risk, on risk alone."""
        prices, count = self._first_prices, len(self._graph.vertex)
        if is_on(Rule.BOUNDS):
            self._watch.check_memory(8 * len(prices) * self._slots * count)
            tables = np.empty((len(prices), self._slots, count))
            for table, price in zip(tables, prices, strict=True):
                self.fill(table, price)
        else:
            prices, tables = [STEPS_ALONE], np.zeros((1, 1, count))
        return Bounds(
            tables=tables,
            prices=np.array(prices),
            layers=self._layers,
            duration=self._best_case.duration,
            cheapest=self._best_case.cheapest,
        )

    def fill(self, table: Floats, price: float) -> None:
        """One table, for a price that is a multiple of the grain so that sums stay exact."""
        self._watch.check()
        steps_left = np.subtract(self._limit, self._graph.earliest, dtype=np.float64)
        ceiling = steps_left if price == STEPS_ALONE else self._max_risk + price * steps_left
        plain = self._costs(self._plain, price)
        lowered = plain if self._eased is self._plain else self._costs(self._eased, price)
        if self._layers >= 0:
            self._from_goal(table[0], plain, ceiling)
        for layer in range(1, self._layers + 1):
            rows = table[(layer - 1) * (CHECKPOINTS + 1) : layer * (CHECKPOINTS + 1) + 1]
            after_dwell = self._fill_window(rows, plain, lowered, ceiling)
            opening = self._opening_costs(lowered, price, layer == self._best_case.most_actions)
            rows[-1] = rows[0]
            _open_windows(self._graph.predecessors, after_dwell, opening, ceiling, rows[-1])
            fallen = np.flatnonzero(rows[-1] < rows[0]).astype(np.int32)
            self._dijkstra.settle(rows[-1], plain, ceiling, fallen)
        if self._is_topped:
            self._from_goal(table[-1], lowered, ceiling)

    def _from_goal(self, values: Floats, costs: Costs, ceiling: Floats) -> None:
        values.fill(np.inf)
        values[self._graph.goal] = 0
        self._dijkstra.settle(values, costs, ceiling, np.array([self._graph.goal], np.int32))

    def _fill_window(self, rows: Floats, plain: Costs, lowered: Costs, ceiling: Floats) -> Floats:
        """Fill the checkpoints after `rows[0]`, and return the values at the end of a dwell."""
        duration, values = self._best_case.duration, rows[-1]
        values[:] = rows[0]
        gains = lowered.node < plain.node
        gains[self._graph.watched["head"][lowered.watched < plain.watched]] = True
        self._bellman_ford.begin(values, np.flatnonzero(gains & (values < np.inf)).astype(np.int32))
        moving, after_dwell = duration - self._best_case.dwell, rows[0]
        for checkpoint in range(1, CHECKPOINTS + 1):
            steps = -(-checkpoint * duration // CHECKPOINTS)
            if 0 < moving < steps:
                self._bellman_ford.extend(values, lowered, ceiling, moving)
                after_dwell, moving = values.copy(), 0
            self._bellman_ford.extend(values, lowered, ceiling, steps)
            rows[checkpoint] = values
        return np.asarray(rows[CHECKPOINTS] if moving > 0 else after_dwell)

    def _opening_costs(self, lowered: Costs, price: float, is_first_action: bool) -> Costs:
        """Of the move that ends with an action, and of the dwell after it."""
        graph, best_case = self._graph, self._best_case
        node = lowered.node + lowered.price * best_case.dwell
        node[graph.goal] = lowered.node[graph.goal]
        if best_case.reaches is not None:
            in_range = [reach.zone_of[graph.vertex] > 0 for reach in best_case.reaches]
            node[~np.any(in_range, axis=0)] = np.inf
        if is_first_action and not best_case.from_afar:  # so nothing is at work before it arrives
            risks = self._plain.under_way + self._eased.crossing
            return lowered._replace(node=node, watched=self._counted(risks, price))
        return lowered._replace(node=node)

    def _costs(self, risks: Risks, price: float) -> Costs:
        step = 1.0 if price == STEPS_ALONE else price
        watched = self._counted(risks.under_way + risks.crossing, price)
        return Costs(node=self._counted(risks.node, price, step), watched=watched, price=step)

    def _counted(self, risks: Floats, price: float, plus: float = 0.0) -> Floats:
        return np.where(
            risks <= self._max_risk, plus if price == STEPS_ALONE else risks + plus, np.inf
        )

    def _timely_risks(self, is_eased: bool) -> Risks:
        graph, model, best_case = self._graph, self._model, self._best_case
        dark, level = best_case.dark & is_eased, best_case.level * is_eased
        node = eased(model, graph.vertex, graph.risk, dark, level)
        under_way, crossing = graph.watched["under_way"].copy(), graph.watched["crossing"].copy()
        if graph.response:
            node = np.where(graph.to_go < graph.response, 0.0, node)
        if len(graph.watched) and (is_eased or graph.response):
            rows = np.arange(len(model.coverage.starts) - 1, dtype=np.int32)
            too_late = np.maximum(graph.response - graph.to_go, 0)
            row_risks = risks_on(model, rows, dark, level)
            _arc_risks(graph.looks, row_risks, graph.watched, too_late, under_way, crossing)
        return Risks(node, under_way, crossing)

    @cached_property
    def _bellman_ford(self) -> BellmanFord:
        return BellmanFord(self._graph.predecessors, self._watch)


@compiled(allocates=False)
def _arc_risks(
    looks: Looks,
    row_risks: Floats,
    watched: Records,
    too_late: Ints,
    under_way: Floats,
    crossing: Floats,
) -> None:
    """The last `too_late[head]` steps of an arc do not count."""
    for i in range(len(watched)):
        arc = watched[i]
        last = arc.steps - too_late[arc.head]
        under_way[i] = risk_of_runs(looks, row_risks, arc.edge, 1, min(last, arc.steps - 1))
        crossing[i] = risk_of_runs(looks, row_risks, arc.edge, arc.steps, last)


@compiled(allocates=False)
def _open_windows(
    arcs: Arcs, inside: Floats, costs: Costs, ceiling: Floats, values: Floats
) -> None:
    """Lower `values` by a wait or a move that ends with an action."""
    for node in range(len(values)):
        key = inside[node] + costs.node[node]
        if key == math.inf:
            continue
        if key <= ceiling[node]:
            values[node] = min(values[node], key)
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            other = arcs.ends[arc]
            if key < values[other]:
                value = key + extra_cost(arcs, costs, arc)
                if value <= ceiling[other]:
                    values[other] = min(values[other], value)
