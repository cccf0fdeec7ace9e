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
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints, Looks
from sidestep.solvers.search.core.best_case import BestCase
from sidestep.solvers.search.core.bounds import PLAIN_LAYER, STAIR, STAIR_LAYER, STEPS_ALONE, Bounds
from sidestep.solvers.search.core.dijkstra import Costs, Dijkstra
from sidestep.solvers.search.core.effect_spans import Span, fill_by_steps, step_back
from sidestep.solvers.search.core.heap import Records, joined
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import RiskModel, Risks, eased, risk_of_runs
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.staircases import (
    Approach,
    Effect,
    Regions,
    Sweeper,
    any_effect,
    first_stage,
)
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl
from sidestep.support.threads import side_by_side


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
        self.stats: Counter[str] = Counter()
        """Where the work of sweeps is counted."""
        self.is_slow = len(graph.successors.times) > 0
        self.layer_size = STAIR_LAYER if self.is_slow else PLAIN_LAYER
        self._effects: Sequence[Effect] | None = None
        self._regions = Regions(graph, best_case.duration, control, params)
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
        other.restrict(limit, max_risk)
        other.best_case = best_case
        if best_case.level != self.best_case.level or any(
            best_case.disabled != self.best_case.disabled
        ):
            other.eased = other._timely_risks(is_eased=True)
        if best_case.reaches is not None and not self.is_slow:
            other.eased = other._within_reach(other.eased)
        return other

    def for_effects(self, effects: Sequence[Effect], most_actions: float) -> "BoundBuilder":
        """Return a builder on the same slow arcs for so many actions, each with one of these."""
        disabled = np.zeros_like(self.best_case.disabled)
        for effect in effects:
            disabled[effect.sensors] = True
        level = max((effect.level for effect in effects), default=0)
        best_case = self.best_case._replace(
            disabled=disabled, level=level, most_actions=most_actions
        )
        other = self.narrowed(best_case, self._limit, self.max_risk)
        other._effects = effects
        return other

    def work_for(self, effects: Sequence[Effect]) -> float:
        """Return roughly the work of one table with these effects, judging by a few of them."""
        sample = effects[:: math.ceil(len(effects) / 8) or 1]
        nodes = sum(len(self._regions.of(effect)[0]) for effect in sample) / max(len(sample), 1)
        arcs = nodes * len(self.graph.successors.ends) / len(self.graph.vertex)
        return 10 * arcs * len(effects) * self.layers

    def restrict(self, limit: int, max_risk: float) -> None:
        """Make later tables only for the routes that also keep within these limits."""
        self._limit, self.max_risk = min(self._limit, limit), min(self.max_risk, max_risk)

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

    @property
    def has_sweeps(self) -> bool:
        """Whether the tables need sweeps, which are slow enough to be put off until needed."""
        return self.is_slow and self.layers > 0 and self.params.uses(Rule.BOUNDS)

    def first_bounds(self) -> Bounds:
        """Return a table for steps alone and, if a passable step can carry risk, one for risk.

        If these need sweeps, they are for now made as if every effect were at work all the way.
        """
        if not self.params.uses(Rule.BOUNDS):
            zeros = np.zeros((1, 1, len(self.graph.vertex)))
            return self.laid_out(zeros, [STEPS_ALONE], PLAIN_LAYER)
        every = filter(len, self.plain if self.eased is self.plain else (*self.plain, *self.eased))
        has_risk = any(((risks > 0) & (risks <= self.max_risk)).any() for risks in every)
        multipliers = [STEPS_ALONE, 0.0] if has_risk else [STEPS_ALONE]
        if not self.has_sweeps:
            return self.bounds_at(multipliers)
        tables = self.empty_tables(len(multipliers), STAIR_LAYER)
        tables[0], tables[1:] = self.graph.to_go, 0
        if has_risk and any(risks.any() for risks in self.eased):
            self.from_goal(tables[1, 0], self.costs(self.eased, 0.0), self.ceiling(0.0))
            tables[1] = tables[1, 0]
        return self.laid_out(tables, multipliers, STAIR_LAYER)

    def bounds_at(self, multipliers: list[float], is_heuristic: bool = False) -> Bounds:
        """Return a table for each multiplier. Multiples of `RESOLUTION` keep all sums exact.

        With `is_heuristic`, sweeps ignore small gains and overlapping effects. That is many times
        quicker, but the tables are then only an inadmissible heuristic.
        """
        tables = self.empty_tables(len(multipliers), self.layer_size)
        bounds = self.laid_out(tables, multipliers, self.layer_size)
        if self.has_sweeps:
            [multiplier] = multipliers
            return bounds._replace(
                stairs=self._sweep(tables[0], bounds.stair_starts[0], multiplier, is_heuristic)
            )
        side_by_side(
            [partial(self._fill, *pair) for pair in zip(tables, multipliers, strict=True)],
            tables.shape[2],
        )
        return bounds

    def empty_tables(self, count: int, layer_size: int) -> Floats:
        slots = max(self.layers * layer_size + 1, 0) + self.has_overflow_slot
        self.control.check_memory(8 * count * slots * len(self.graph.vertex))
        return np.empty((count, slots, len(self.graph.vertex)))

    def laid_out(self, tables: Floats, multipliers: list[float], layer_size: int) -> Bounds:
        """Return filled tables together with what is needed to look values up in them."""
        layers, count = self.layers * self.has_sweeps, len(self.graph.vertex)
        return Bounds(
            tables=tables,
            multipliers=np.array(multipliers),
            stairs=np.empty(0, STAIR),
            stair_starts=np.zeros((len(multipliers), layers, count + 1), np.int32),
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
        fallen = (values < without).nonzero()[0].astype(np.int32)
        self.dijkstra.settle(values, plain, ceiling, fallen)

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
            self.from_goal(table[0], plain, ceiling)
        for layer in range(1, self.layers + 1):
            rows = table[(layer - 1) * PLAIN_LAYER : layer * PLAIN_LAYER + 1]
            gains = lowered.node < plain.node
            if len(graph.covered):
                gains[graph.covered["head"][lowered.covered < plain.covered]] = True
            span = Span(
                after=rows[0],
                costs=lowered,
                gains=gains,
                ceiling=ceiling,
                duration=best_case.duration,
                moving=best_case.duration - best_case.dwell,
            )
            acted = fill_by_steps(rows[1:-1], span, graph.predecessors, self.control)
            acting = self._acting_costs(lowered, multiplier, layer == best_case.most_actions)
            self.with_action(rows[-1], rows[0], acted, acting, plain, ceiling)
        if self.has_overflow_slot:
            self.from_goal(table[-1], lowered, ceiling)

    def _sweep(
        self, table: Floats, stair_starts: Ints, multiplier: float, is_heuristic: bool
    ) -> Records:
        """Fill a table where arcs take many steps, and return its stairs."""
        graph, best_case, stairs = self.graph, self.best_case, [np.empty(0, STAIR)]
        if multiplier == STEPS_ALONE and not self._bars_the_way:
            table[:] = graph.to_go
            return stairs[0]
        ceiling, plain = self.ceiling(multiplier), self.costs(self.plain, multiplier)
        on_arrival = self.eased._replace(under_way=self.plain.under_way)
        acting, sweeper = self.costs(on_arrival, multiplier), self._new_sweeper()
        sweeper.aim(multiplier, self.max_risk, self._limit, ceiling, is_heuristic)
        self.from_goal(table[0], plain, ceiling)
        stage, effects = first_stage(table[0]), self._effects
        effects = [self.as_one_effect()] if effects is None else effects
        is_own = any(effect.origins is not None for effect in effects)
        for layer in range(self.layers):
            position = best_case.most_actions - layer
            approach = self._approach(multiplier) if position == 1 and is_own else None
            stage, more, starts = sweeper.stage_before(stage, effects, position, approach)
            stair_starts[layer] = starts + sum(map(len, stairs))
            stairs.append(more)
            values = np.minimum(stage.idle, stage.acted, out=table[layer + 1])
            step_back(graph.predecessors, stage.acted, acting, ceiling, values)
            fallen = np.flatnonzero(values < table[layer]).astype(np.int32)
            self.dijkstra.settle(values, plain, ceiling, fallen)
            stage = stage._replace(idle=values)
        if self.has_overflow_slot:
            self.from_goal(table[-1], self.costs(self.eased, multiplier), ceiling)
        self.stats["work"] += sweeper.work
        return joined(stairs)

    def _approach(self, multiplier: float) -> Approach:
        """Return the least costs from the starts. Going forwards, a move pays for its tail."""
        graph, dijkstra = self.graph, Dijkstra(self.graph.successors, self.control)
        starts = np.flatnonzero(graph.earliest == 0).astype(np.int32)
        plain = self.costs(self.plain._replace(crossing=self.eased.crossing), multiplier)
        eased = self.costs(self.eased, multiplier)
        plain.node[starts] = eased.node[starts] = plain.multiplier  # nothing looks at step 0
        spent = np.where(graph.earliest == 0, 0.0, np.inf)
        dijkstra.settle(spent, plain, np.full_like(spent, np.inf), starts)
        return Approach(spent, dijkstra, eased)

    def as_one_effect(self) -> Effect:
        """Return the best case as a single effect."""
        best_case = self.best_case
        origins = np.flatnonzero(self._can_act()).astype(np.int32)
        return any_effect(
            best_case.disabled,
            best_case.level,
            best_case.duration,
            None if best_case.with_helpers else origins,
        )._replace(dwell=best_case.dwell)

    def _new_sweeper(self) -> Sweeper:
        risks, sensor_count = (self.plain, self.eased), len(self.best_case.disabled)
        return Sweeper(
            self.graph, self.model, risks, sensor_count, self._regions, self.control, self.params
        )

    @cached_property
    def _bars_the_way(self) -> bool:
        risks = self.plain.node, self.plain.under_way + self.plain.crossing
        return any(some.max() > self.max_risk for some in risks if len(some))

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
        if len(risks) == 0:
            return risks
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
            row_risks = eased(model, rows, graph.row_risks, disabled, level)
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
