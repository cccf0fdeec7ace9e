"""Tighter bounds, which know what a knockout from each zone really disables.

Rule ZONE_BOUNDS: while just one action is at work, each step has the risk that this very action
leaves. Only the steps in which an earlier one is still at work too have their best-case risk. That
is no more than their real risk, and so is the risk of a line sensor, which always has its best
case. Dwells are kept, and a cooldown if there is only one kind of action. Every arc must take one
step.

Without overlaps the same tables are no bound, but a very good guide to a plan.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.actions import Abilities, Terms
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.bounds import (
    CHECKPOINTS,
    FIRST_OPENING,
    STEPS_ALONE,
    ZONED_LAYER,
    Bounds,
    checkpoint_for,
)
from sidestep.solvers.search.core.dijkstra import Costs, extra_cost
from sidestep.solvers.search.core.risk import RiskModel, eased, risk_on
from sidestep.solvers.search.core.search_graph import Arcs
from sidestep.solvers.search.core.windows import steps_at
from sidestep.support.compiling import compiled, inner, inner_call
from sidestep.support.threads import in_parallel

_WORK_AT_A_TIME = 3_000_000
_MOST_WORK_UNBROKEN = 10_000_000


class _Layer(NamedTuple):
    """What holds for every action of one layer."""

    successors: Arcs
    goal: int
    lowered: Costs
    after: Floats  # the values with no effect at work, and one action fewer
    again: Floats  # [checkpoint, node]: and upon the next action; no rows if there is none
    duration: int  # that the checkpoints divide
    checkpoints: Ints  # the steps left at each, from 0; only that one without overlaps
    soonest_again: int


class _Zones(NamedTuple):
    model: RiskModel
    vertex: Ints
    risk: Floats
    max_risk: float
    counts_risk: bool
    node_starts: Ints
    nodes: Ints
    sensor_starts: Ints
    sensors: Ints


class _Scratch(NamedTuple):
    region: Ints  # the nodes by rising distance from a zone
    within: Ints  # how many of them lie within each number of steps
    is_listed: Flags
    dark: Flags
    costs: Floats
    values: Floats  # two rows


class ZoneBoundBuilder:
    """For one agent's abilities, within the best case of `builder`."""

    def __init__(self, builder: BoundBuilder, abilities: Abilities) -> None:
        graph, reach = builder.graph, abilities.reach
        self._builder, self._abilities = builder, abilities
        zone_of = reach.zone_of[graph.vertex]
        self._nodes = np.argsort(zone_of, kind="stable").astype(np.int32)
        self._node_starts = np.searchsorted(
            zone_of[self._nodes], np.arange(len(reach.starts))
        ).astype(np.int32)
        sizes, duration = np.diff(self._node_starts)[1:], builder.best_case.duration
        regions = np.minimum(3 * (np.sqrt(sizes[sizes > 0] / 3) + duration) ** 2, len(zone_of))
        self._work_a_layer = float(regions.sum() * (duration / 3 + 3))

    @property
    def work(self) -> float:
        """About what one table takes."""
        everywhere = 5 * self._builder.best_case.duration * len(self._nodes)
        return (self._work_a_layer + everywhere) * self._builder.layers

    @property
    def can_pause(self) -> bool:
        """A pass over the whole graph is made in one go, and must not hold up a stop for long."""
        return self._builder.best_case.duration * len(self._nodes) < _MOST_WORK_UNBROKEN

    def bounds_at(self, price: float, overlaps: bool) -> Bounds:
        builder, graph, abilities = self._builder, self._builder.graph, self._abilities
        table, duration = builder.empty_tables(1, ZONED_LAYER)[0], builder.best_case.duration
        ceiling, plain = builder.ceiling(price), builder.costs(builder.plain, price)
        stops = [steps_at(checkpoint, duration) for checkpoint in range(CHECKPOINTS + 1)]
        layer = _Layer(
            successors=graph.successors,
            goal=graph.goal,
            lowered=builder.costs(builder.eased, price),
            after=table[0],
            again=table[:0],
            duration=duration,
            checkpoints=np.array(stops[:-1] if overlaps else [0], np.int32),
            soonest_again=abilities.knockout.pause if abilities.confusion.cost == math.inf else 0,
        )
        builder.from_goal(table[0], plain, ceiling)
        for first in range(0, builder.layers * ZONED_LAYER, ZONED_LAYER):
            rows, opening = table[first:], table[first + FIRST_OPENING : first + ZONED_LAYER]
            layer = layer._replace(after=rows[0])
            _fill_windows(layer, np.array(stops, np.int32), self._scratch(), rows[:FIRST_OPENING])
            acting = np.full(len(ceiling), np.inf)
            opening.fill(np.inf)
            self._open_knockouts(layer, price, opening, acting)
            self._open_confusion(layer, price, opening, acting)
            opening[len(layer.checkpoints) :] = rows[CHECKPOINTS] if overlaps else opening[0]
            free = layer.lowered._replace(node=np.zeros(len(ceiling)))
            builder.with_action(rows[ZONED_LAYER], rows[0], acting, free, plain, ceiling)
            layer = layer._replace(again=opening)
        if builder.is_topped:
            builder.from_goal(table[-1], layer.lowered, ceiling)
        return builder.laid_out(table[None], [price], ZONED_LAYER)

    def _open_knockouts(self, layer: _Layer, price: float, opening: Floats, acting: Floats) -> None:
        builder, reach, terms = self._builder, self._abilities.reach, self._abilities.knockout
        count = len(self._node_starts) - 2

        def work(part: slice) -> None:
            builder.watch.check()
            zones = _Zones(
                model=builder.model._replace(seen_by=builder.model.seen_by.copy()),
                vertex=builder.graph.vertex,
                risk=builder.plain.node,
                max_risk=builder.max_risk,
                counts_risk=price != STEPS_ALONE,
                node_starts=self._node_starts[part.start + 1 : part.stop + 2],
                nodes=self._nodes,
                sensor_starts=reach.starts[part.start + 1 :],
                sensors=reach.sensors,
            )
            _open_zones(layer, zones, self._kept(terms), self._scratch(), opening, acting)

        in_parallel(work, count, max(int(count * _WORK_AT_A_TIME / (self._work_a_layer + 1)), 1))

    def _open_confusion(self, layer: _Layer, price: float, opening: Floats, acting: Floats) -> None:
        builder, abilities, scratch = self._builder, self._abilities, self._scratch()
        if abilities.confusion.cost == math.inf:
            return
        graph, risks = builder.graph, builder.plain
        confused = eased(builder.model, graph.vertex, risks.node, scratch.dark, abilities.level)
        scratch.costs[:] = builder.costs(risks._replace(node=confused), price).node
        scratch.region[:], scratch.within[:] = np.arange(len(acting)), len(acting)
        _open(layer, self._kept(abilities.confusion), scratch, opening, acting)

    def _kept(self, terms: Terms) -> Terms:
        """A dwell may run beside the task, where staying leads from node to node."""
        graph = self._builder.graph
        return terms._replace(dwell=0) if graph.end_task > graph.first_task else terms

    def _scratch(self) -> _Scratch:
        count, best_case = len(self._nodes), self._builder.best_case
        return _Scratch(
            region=np.empty(count, np.int32),
            within=np.empty(best_case.duration + 1, np.int32),
            is_listed=np.zeros(count, np.bool_),
            dark=np.zeros_like(best_case.dark),
            costs=np.empty(count),
            values=np.empty((2, count)),
        )


@compiled(allocates=False)
def _fill_windows(layer: _Layer, stops: Ints, scratch: _Scratch, rows: Floats) -> None:
    """With effects at work of which nothing is known."""
    values, count = scratch.values[0], len(layer.after)
    for node in range(count):
        scratch.region[node], values[node] = node, layer.after[node]
    for left in range(layer.duration + 1):
        if left:
            _step_back(layer, scratch, layer.lowered.node, values, count, count, left - 1, False)
        for checkpoint in range(1, len(stops)):
            for node in range(count if stops[checkpoint] == left else 0):
                rows[checkpoint, node] = values[node]


@compiled(allocates=False)
def _open_zones(
    layer: _Layer, zones: _Zones, terms: Terms, scratch: _Scratch, opening: Floats, acting: Floats
) -> None:
    region, within, arcs = scratch.region, scratch.within, layer.successors
    for zone in range(len(zones.node_starts) - 1):
        size = head = 0
        for i in range(zones.node_starts[zone], zones.node_starts[zone + 1]):
            region[size], scratch.is_listed[zones.nodes[i]] = zones.nodes[i], True
            size += 1
        for steps in range(len(within)):
            within[steps] = size
            while head < within[steps] and steps < layer.duration:
                for arc in range(arcs.starts[region[head]], arcs.starts[region[head] + 1]):
                    if not scratch.is_listed[arcs.ends[arc]]:
                        region[size], scratch.is_listed[arcs.ends[arc]] = arcs.ends[arc], True
                        size += 1
                head += 1
        sensors = zones.sensors[zones.sensor_starts[zone] : zones.sensor_starts[zone + 1]]
        for sensor in sensors:
            scratch.dark[sensor] = True
        for node in region[:size]:
            scratch.is_listed[node] = False
            scratch.costs[node] = layer.lowered.price + _cost_in_the_dark(zones, scratch.dark, node)
        for sensor in sensors:
            scratch.dark[sensor] = False
        _open(layer, terms, scratch, opening, acting)


@inner
def _cost_in_the_dark(zones: _Zones, dark: Flags, node: int) -> float:
    coverage, vertex, risk = zones.model.coverage, zones.vertex[node], zones.risk[node]
    is_touched = False
    for cell in range(coverage.starts[vertex], coverage.starts[vertex + 1]):
        is_touched |= dark[coverage.sensors[cell]]
    if is_touched and risk > 0:
        risk = risk_on(zones.model, vertex, dark, 0)
    return math.inf if risk > zones.max_risk else risk if zones.counts_risk else 0.0


@compiled(allocates=False)
def _open(layer: _Layer, terms: Terms, scratch: _Scratch, opening: Floats, acting: Floats) -> None:
    """Lower the values upon an action from the nodes at the heart of the region.

    `opening` is for after the sensors have looked in that step, and `acting` for before.
    """
    region, within, values = scratch.region, scratch.within, scratch.values
    for checkpoint in range(len(layer.checkpoints)):
        overlap = layer.checkpoints[checkpoint]
        length = max(terms.duration, overlap)
        for node in region[: within[length]]:
            values[0, node] = layer.after[node]
        for age in range(length, 0, -1):
            costs = layer.lowered.node if age <= overlap else scratch.costs
            left = length - age if age >= layer.soonest_again else -1
            _step_back(
                layer,
                scratch,
                costs,
                values[0],
                within[age],
                within[age - 1],
                left,
                age <= terms.dwell,
            )
        for node in region[: within[0]]:
            value, twice = values[0, node], math.inf
            if len(layer.again) and layer.soonest_again == 0:  # the other kind, in the same step
                twice = layer.again[checkpoint_for(length, layer.duration), node]
            opening[checkpoint, node] = min(opening[checkpoint, node], value, twice)
            if checkpoint == 0:
                acting[node] = min(
                    acting[node], scratch.costs[node] + value, layer.lowered.node[node] + twice
                )


@inner_call
def _step_back(
    layer: _Layer,
    scratch: _Scratch,
    costs: Floats,
    values: Floats,
    ahead: int,
    behind: int,
    left: int,
    must_stay: bool,
) -> None:
    """From the values of the first nodes of the region in one step to those in the step before.

    The next action may be taken in that step, with `left` steps of overlap, unless that is -1.
    """
    arcs, region, entering, lowered = (
        layer.successors,
        scratch.region,
        scratch.values[1],
        layer.lowered,
    )
    for node in region[:ahead]:
        entering[node] = costs[node] + values[node]
    if left >= 0 and len(layer.again):
        again = layer.again[checkpoint_for(left, layer.duration)]
        for node in region[:ahead]:
            entering[node] = min(entering[node], lowered.node[node] + again[node])
    for node in region[:behind]:
        best = 0.0 if node == layer.goal else entering[node]
        for arc in range(arcs.starts[node], arcs.starts[node if must_stay else node + 1]):
            best = min(best, entering[arcs.ends[arc]] + extra_cost(arcs, lowered, arc))
        values[node] = best
