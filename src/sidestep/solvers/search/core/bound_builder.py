"""Works out tables of lower bounds on the time and risk still to come, backwards from the goal.

Rule BOUNDS: the tables solve a relaxation. Each action opens an *effect span* of the longest
duration of any action, and every step within a span has its best-case risk. A new span replaces an
open one, which it outlasts. A look is free if it is too late for the response even on the shortest
way on. Every real route is also a route of the relaxation, with no more time or risk there, so the
tables never overestimate.

Rule LAGRANGIAN_BOUNDS: the same holds for the risk plus any multiplier m ≥ 0 times the steps. If a
table gives v for that sum and at most n steps are left, the risk to come is at least v - m n.
"""

import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints, Looks
from sidestep.solvers.search.core.best_case import BestCase
from sidestep.solvers.search.core.bounds import CHECKPOINTS, PLAIN_LAYER, STEPS_ALONE, Bounds
from sidestep.solvers.search.core.dijkstra import Costs, Dijkstra
from sidestep.solvers.search.core.effect_spans import (
    Span,
    fill_by_multipliers,
    fill_by_steps,
    step_back,
)
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import RESOLUTION, RiskModel, eased, risk_of_runs, risks_on
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl
from sidestep.support.threads import side_by_side


class Risks(NamedTuple):
    """The risk of a step on each node, and of each covered arc before its last step and in it."""

    node: Floats
    under_way: Floats
    crossing: Floats


class BoundBuilder:
    """Makes tables of bounds for the routes within `limit` steps and `max_risk`.

    `plain` holds the risks with no effect at work, and `eased` holds the best-case risks.
    """

    def __init__(
        self,
        graph: SearchGraph,
        model: RiskModel,
        best_case: BestCase,
        limit: int,
        max_risk: float,
        control: RunControl,
        params: SearchParams,
    ) -> None:
        self.params = params
        self.graph, self.model, self.best_case, self.control = graph, model, best_case, control
        self._limit, self.max_risk = limit, max_risk
        self._shared: dict[float, Floats] | None = None
        self.dijkstra = Dijkstra(graph.predecessors, control)
        self.plain = self._timely_risks(is_eased=False)
        self.eased = self._timely_risks(is_eased=True) if best_case.most_actions else self.plain
        layer_bytes = 8 * PLAIN_LAYER * 2 * len(graph.vertex)
        most_layers = min(
            params.most_layers, control.memory_bytes * params.table_memory_fraction / layer_bytes
        )
        self.layers = int(min(best_case.most_actions, most_layers)) if best_case.cheapest else -1
        self.has_overflow_slot = best_case.most_actions > self.layers
        """Whether a last slot serves for more actions than there are layers."""

    def narrowed(self, best_case: BestCase, limit: int, max_risk: float) -> "BoundBuilder":
        """Return a builder on the same graph for weaker actions and tighter limits."""
        other = copy.copy(self)
        other._limit, other.max_risk = min(self._limit, limit), min(self.max_risk, max_risk)
        other.best_case, other._shared = best_case, {} if self._shared is None else self._shared
        other.eased = other._timely_risks(is_eased=True)
        if best_case.reaches is not None:
            other.eased = other._within_reach(other.eased)
        return other

    def _within_reach(self, risks: Risks) -> Risks:
        """Return the risks eased only within an action's duration of where it can be taken."""
        graph, duration, count = self.graph, self.best_case.duration, len(self.graph.vertex)
        steps = np.where(self._can_act(), 0.0, np.inf)
        costs = Costs(node=np.ones(count), covered=np.zeros(len(graph.covered)), multiplier=1.0)
        ceiling = np.full(count, float(duration + graph.covered["steps"].max(initial=0)))
        origins = np.flatnonzero(steps == 0).astype(np.int32)
        Dijkstra(graph.successors, self.control).settle(steps, costs, ceiling, origins)
        to_head = steps[graph.covered["head"]]
        is_near = (
            steps <= duration,
            to_head < duration + graph.covered["steps"],
            to_head <= duration,
        )
        return Risks(*map(np.where, is_near, risks, self.plain))

    def _can_act(self) -> Flags:
        if self.best_case.reaches is None:
            return np.ones(len(self.graph.vertex), np.bool_)
        in_range = [reach.class_of[self.graph.vertex] > 0 for reach in self.best_case.reaches]
        return np.asarray(np.any(in_range, axis=0))

    def first_bounds(self) -> Bounds:
        """Return a table for steps alone and, if a passable step can carry risk, one for risk."""
        every = (*self.plain, *self.eased)
        has_risk = any(((risks > 0) & (risks <= self.max_risk)).any() for risks in every)
        if self.params.uses(Rule.BOUNDS):
            return self.bounds_at([STEPS_ALONE, 0.0] if has_risk else [STEPS_ALONE])
        return self.laid_out(np.zeros((1, 1, len(self.graph.vertex))), [STEPS_ALONE], PLAIN_LAYER)

    def bounds_at(self, multipliers: list[float]) -> Bounds:
        """Return a table for each multiplier. Multiples of `RESOLUTION` keep all sums exact."""
        tables = self.empty_tables(len(multipliers), PLAIN_LAYER)
        side_by_side(
            [partial(self._fill, *pair) for pair in zip(tables, multipliers, strict=True)],
            tables.shape[2],
        )
        return self.laid_out(tables, multipliers, PLAIN_LAYER)

    def empty_tables(self, count: int, layer_size: int) -> Floats:
        slots = max(self.layers * layer_size + 1, 0) + self.has_overflow_slot
        self.control.check_memory(8 * count * slots * len(self.graph.vertex))
        return np.empty((count, slots, len(self.graph.vertex)))

    def laid_out(self, tables: Floats, multipliers: list[float], layer_size: int) -> Bounds:
        """Return filled tables together with what is needed to look values up in them."""
        is_slow = len(self.graph.successors.times) > 0 and self.layers > 0
        span_multipliers = [
            self._span_multipliers(multiplier) if is_slow else () for multiplier in multipliers
        ]
        return Bounds(
            tables=tables,
            multipliers=np.array(multipliers),
            span_multipliers=np.array(span_multipliers, np.float64),
            layer_size=layer_size,
            layers=self.layers,
            duration=self.best_case.duration,
            cheapest=self.best_case.cheapest,
        )

    def ceiling(self, multiplier: float) -> Floats:
        """Return, for each node, the value above which no route keeps within the limits."""
        steps_left = np.subtract(self._limit, self.graph.earliest, dtype=np.float64)
        return steps_left if multiplier == STEPS_ALONE else self.max_risk + multiplier * steps_left

    def costs(self, risks: Risks, multiplier: float) -> Costs:
        """Return the cost of each move, which is its risk plus the multiplier times its steps."""
        step = 1.0 if multiplier == STEPS_ALONE else multiplier
        covered = self._counted(risks.under_way + risks.crossing, multiplier)
        return Costs(
            node=self._counted(risks.node, multiplier, step), covered=covered, multiplier=step
        )

    def from_goal(self, values: Floats, costs: Costs, ceiling: Floats) -> None:
        """Fill `values` with the least cost from each node to the goal."""
        values.fill(np.inf)
        values[self.graph.goal] = 0
        self.dijkstra.settle(values, costs, ceiling, np.array([self.graph.goal], np.int32))

    def with_action(
        self,
        values: Floats,
        without: Floats,
        acted: Floats,
        acting: Costs,
        plain: Costs,
        ceiling: Floats,
    ) -> None:
        """Fill `values` with the least costs when one more action is allowed than in `without`.

        `acted` holds the costs just after that action, and `acting` those of the move on which it
        is taken.
        """
        values[:] = without
        step_back(self.graph.predecessors, acted, acting, ceiling, values)
        self.dijkstra.settle(
            values, plain, ceiling, np.flatnonzero(values < without).astype(np.int32)
        )

    @cached_property
    def typical_risk(self) -> float:
        """The mean risk of the steps whose risk is positive and finite."""
        risks = np.concatenate(
            [self.plain.node, self.plain.under_way / self.graph.covered["steps"]]
        )
        risks = risks[(risks > 0) & (risks < np.inf)]
        return float(risks.mean()) if len(risks) else 0.01

    def _fill(self, table: Floats, multiplier: float) -> None:
        self.control.check()
        graph, best_case = self.graph, self.best_case
        if multiplier == STEPS_ALONE and not self._bars_the_way:
            table[:] = graph.to_go
            return
        ceiling, plain = self.ceiling(multiplier), self.costs(self.plain, multiplier)
        lowered = plain if self.eased is self.plain else self.costs(self.eased, multiplier)
        if self.layers >= 0:
            self._without_actions(table[0], multiplier, plain, ceiling)
        for layer in range(1, self.layers + 1):
            rows = table[(layer - 1) * PLAIN_LAYER : layer * PLAIN_LAYER + 1]
            gains = lowered.node < plain.node
            gains[graph.covered["head"][lowered.covered < plain.covered]] = True
            span = Span(
                after=rows[0],
                costs=lowered,
                gains=gains,
                ceiling=ceiling,
                duration=best_case.duration,
                moving=best_case.duration - best_case.dwell,
            )
            if len(graph.successors.times):
                multipliers = self._span_multipliers(multiplier)
                acted = fill_by_multipliers(
                    rows[1:-1], span, graph.predecessors, self.dijkstra, multipliers
                )
            else:
                acted = fill_by_steps(rows[1:-1], span, graph.predecessors, self.control)
            acting = self._acting_costs(lowered, multiplier, layer == best_case.most_actions)
            self.with_action(rows[-1], rows[0], acted, acting, plain, ceiling)
        if self.has_overflow_slot:
            self.from_goal(table[-1], lowered, ceiling)

    def _without_actions(
        self, values: Floats, multiplier: float, plain: Costs, ceiling: Floats
    ) -> None:
        """Fill `values` with the least costs when no action is left.

        Builders that were narrowed from the same narrowed builder share these values. That is sound
        because their limits can only be tighter.
        """
        if self._shared is not None and multiplier in self._shared:
            values[:] = self._shared[multiplier]
            return
        self.from_goal(values, plain, ceiling)
        if self._shared is not None:
            self._shared[multiplier] = values.copy()

    @cached_property
    def _bars_the_way(self) -> bool:
        risks = self.plain.node, self.plain.under_way + self.plain.crossing
        return any(some.max(initial=0) > self.max_risk for some in risks)

    def _span_multipliers(self, multiplier: float) -> Floats:
        worth = 1.0 if multiplier == STEPS_ALONE else multiplier or self.typical_risk / 16
        relative = np.array(self.params.span_multipliers)
        assert len(relative) == CHECKPOINTS
        return np.asarray(np.rint(relative * worth / RESOLUTION) * RESOLUTION)

    def _acting_costs(self, lowered: Costs, multiplier: float, is_first_action: bool) -> Costs:
        """Return the costs of a move that ends with an action, including the dwell after it."""
        graph, best_case = self.graph, self.best_case
        node = lowered.node + lowered.multiplier * best_case.dwell
        node[graph.goal] = lowered.node[graph.goal]
        if best_case.reaches is not None:
            node[~self._can_act()] = np.inf
        if (
            is_first_action and not best_case.with_helpers
        ):  # no effect is at work before the agent arrives
            risks = self.plain.under_way + self.eased.crossing
            return lowered._replace(node=node, covered=self._counted(risks, multiplier))
        return lowered._replace(node=node)

    def _counted(self, risks: Floats, multiplier: float, plus: float = 0.0) -> Floats:
        return np.where(
            risks <= self.max_risk, plus if multiplier == STEPS_ALONE else risks + plus, np.inf
        )

    def _timely_risks(self, is_eased: bool) -> Risks:
        graph, model, best_case = self.graph, self.model, self.best_case
        disabled, level = best_case.disabled & is_eased, best_case.level * is_eased
        node = eased(model, graph.vertex, graph.risk, disabled, level)
        under_way, crossing = graph.covered["under_way"].copy(), graph.covered["crossing"].copy()
        if graph.response:
            node = np.where(graph.to_go < graph.response, 0.0, node)
        if len(graph.covered) and (is_eased or graph.response):
            rows = np.arange(len(model.coverage.starts) - 1, dtype=np.int32)
            too_late = np.maximum(graph.response - graph.to_go, 0)
            row_risks = risks_on(model, rows, disabled, level)
            _arc_risks(graph.looks, row_risks, graph.covered, too_late, under_way, crossing)
        return Risks(node, under_way, crossing)


@compiled(allocates=False)
def _arc_risks(
    looks: Looks,
    row_risks: Floats,
    covered: Records,
    too_late: Ints,
    under_way: Floats,
    crossing: Floats,
) -> None:
    """Fill in each covered arc's risks, leaving out its last `too_late[head]` steps."""
    for i in range(len(covered)):
        arc = covered[i]
        last = arc.steps - too_late[arc.head]
        under_way[i] = risk_of_runs(looks, row_risks, arc.graph_arc, 1, min(last, arc.steps - 1))
        crossing[i] = risk_of_runs(looks, row_risks, arc.graph_arc, arc.steps, last)
