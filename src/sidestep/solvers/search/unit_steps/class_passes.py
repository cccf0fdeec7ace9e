"""Backward passes through an action's effect span, at the risks that this very action leaves.

A step has its best-case risk only in an *overlap*, which is the time for which an earlier action is
still at work too. Line sensors always have their best-case risk. Every arc must take one step.
"""

import math
import threading
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.actions import Terms
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.bounds import CHECKPOINTS, STEPS_ALONE
from sidestep.solvers.search.core.dijkstra import Costs, extra_cost
from sidestep.solvers.search.core.effect_spans import step_back, steps_at
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import eased
from sidestep.solvers.search.core.search_graph import Arcs
from sidestep.solvers.search.unit_steps.class_regions import Batch, Regions
from sidestep.support.numba.compiling import compiled, inner_call
from sidestep.support.threads import core_count


class Stage(NamedTuple):
    """The least costs to the goal with some number of actions left."""

    idle: Floats  # with no effect at work
    opening: Floats  # [overlap, node]: on taking the next action; no rows if none is left
    goal: int  # where a route may end, or -1
    soonest_again: int = 0  # the fewest steps from an action to that next one


class _Layer(NamedTuple):
    """The inputs that are the same for every action of one pass."""

    successors: Arcs
    lowered: Costs
    then: Stage
    duration: int  # the longest
    overlaps: Ints  # the lengths of overlap that are worked out, rising from 0
    row_for: Ints  # by the steps of an overlap: the row of an opening that allows for it


class _Scratch(NamedTuple):
    region: Ints  # the nodes by rising distance from where an action begins
    within: Ints  # how many of them lie within each number of steps
    costs: Floats
    values: Floats  # three rows


def are_passes_bearable(
    duration: int, node_count: int, stages: int, spare_bytes: float, params: SearchParams
) -> bool:
    """Return whether the passes fit in memory, and are short enough not to delay a stop.

    A pass over the whole graph cannot be interrupted. Each stage that is kept takes memory, and so
    does each core.
    """
    rows = (_overlaps_for(duration, node_count, params) + 2) * (stages + core_count() + 2)
    return duration * node_count < params.most_work_a_pass and 8 * rows * node_count < spare_bytes


def _overlaps_for(duration: int, node_count: int, params: SearchParams) -> int:
    """Return the number of lengths to which an overlap is rounded up.

    More lengths give a tighter bound, since each step that rounding adds has its best-case risk.
    """
    return CHECKPOINTS * (4 if duration * node_count < params.most_work_a_pass / 4 else 1)


class ClassPasses:
    """The passes for one multiplier. Without `overlaps`, they ignore earlier effects.

    A pass lowers the array `on_action`, which holds the cost to the goal from each node on which
    the action is taken. It has a row for each length of overlap, for the moment after the sensors
    have looked in that step. Its last row is for the moment before they look, with no overlap.
    """

    def __init__(self, builder: BoundBuilder, multiplier: float, overlaps: bool = True) -> None:
        self._builder, self._multiplier, duration = builder, multiplier, builder.best_case.duration
        self.plain = builder.costs(builder.plain, multiplier)
        self.ceiling = builder.ceiling(multiplier)
        self.lowered = builder.costs(builder.eased, multiplier)
        self._stops = np.array([steps_at(i, duration) for i in range(CHECKPOINTS + 1)], np.int32)
        count = _overlaps_for(duration, len(self.ceiling), builder.params)
        lengths = np.unique(-(-duration * np.arange(count * overlaps + 1) // count))
        self._overlaps = lengths.astype(np.int32)
        self._row_for = np.searchsorted(lengths[:-1], np.arange(duration + 1)).astype(np.int32)

    def blank(self) -> Floats:
        """Return an `on_action` array in which every cost is infinite."""
        return np.full((len(self._overlaps) + 1, len(self.ceiling)), np.inf)

    def at_checkpoints(self, opening: Floats) -> Floats:
        return opening[self._row_for[self._stops]]

    def spans(self, then: Stage) -> Floats:
        """Return the costs to the goal for each checkpoint of a best-case effect span."""
        rows = np.empty((CHECKPOINTS, len(self.ceiling)))
        _fill_spans(self._layer(then), self._stops, self._scratch(), rows)
        return rows

    def knock_out(self, regions: Regions, terms: Terms, then: Stage, on_action: Floats) -> None:
        """Lower `on_action` for a knockout in each region, after which the stage `then` follows."""
        builder, layer, lock = self._builder, self._layer(then), threading.Lock()
        counts_risk = self._multiplier != STEPS_ALONE

        def visit(batches: Iterable[Batch]) -> None:
            own, scratch = self.blank(), self._scratch()
            for batch in batches:
                builder.control.check()
                _open_all(layer, batch, builder.max_risk, counts_risk, terms, scratch, own)
            with lock:
                np.minimum(on_action, own, out=on_action)

        regions.in_parts(visit)

    def confuse(self, level: int, terms: Terms, then: Stage, on_action: Floats) -> None:
        """Lower `on_action` for a confusion, after which the stage `then` follows."""
        builder, scratch, count = self._builder, self._scratch(), len(self.ceiling)
        risks, none_disabled = builder.plain, np.zeros_like(builder.best_case.disabled)
        confused = eased(builder.model, builder.graph.vertex, risks.node, none_disabled, level)
        scratch.costs[:] = builder.costs(risks._replace(node=confused), self._multiplier).node
        scratch.region[:], scratch.within[:] = np.arange(count), count
        _open(self._layer(then), terms, 0.0, scratch, on_action)

    def stack(self, charges: Floats, duration: int, then: Stage, on_action: Floats) -> None:
        """Lower `on_action` for an action that is taken to begin in the same step as the next one.

        It pays the least of the `charges` on the nodes that can be reached within its duration.
        """
        free = Costs(np.zeros_like(charges), np.zeros_like(self.lowered.covered), multiplier=0.0)
        anywhere = np.full_like(charges, np.inf)
        for _ in range(duration):
            ahead, charges = charges, charges.copy()
            step_back(self._builder.graph.predecessors, ahead, free, anywhere, charges)
        own = self._row_for[duration]
        for index, row in enumerate(on_action[:-1]):
            np.minimum(row, charges + then.opening[max(index, own)], out=row)
        np.minimum(
            on_action[-1], charges + self.lowered.node + then.opening[own], out=on_action[-1]
        )

    def with_action(self, without: Floats, on_action: Floats) -> Floats:
        """Return the costs with no effect at work, when the action may be taken or left out."""
        values, free = np.empty_like(without), self.lowered._replace(node=np.zeros_like(without))
        self._builder.with_action(values, without, on_action[-1], free, self.plain, self.ceiling)
        return values

    def _layer(self, then: Stage) -> _Layer:
        graph, duration = self._builder.graph, self._builder.best_case.duration
        return _Layer(graph.successors, self.lowered, then, duration, self._overlaps, self._row_for)

    def _scratch(self) -> _Scratch:
        count, best_case = len(self.ceiling), self._builder.best_case
        return _Scratch(
            region=np.empty(count, np.int32),
            within=np.empty(best_case.duration + 1, np.int32),
            costs=np.empty(count),
            values=np.empty((3, count)),
        )


@compiled(allocates=False)
def _fill_spans(layer: _Layer, stops: Ints, scratch: _Scratch, rows: Floats) -> None:
    values, count = scratch.values[0], len(layer.then.idle)
    for node in range(count):
        scratch.region[node], values[node] = node, layer.then.idle[node]
    for left in range(layer.duration + 1):
        if left:
            _step_back(layer, scratch, layer.lowered.node, values, count, count, left - 1, False)
        for checkpoint in range(1, len(stops)):
            for node in range(count if stops[checkpoint] == left else 0):
                rows[checkpoint - 1, node] = values[node]


@compiled(allocates=False)
def _open_all(
    layer: _Layer,
    batch: Batch,
    max_risk: float,
    counts_risk: bool,
    terms: Terms,
    scratch: _Scratch,
    on_action: Floats,
) -> None:
    first = 0
    for row, charge in enumerate(batch.charges):
        for steps in range(len(scratch.within)):
            scratch.within[steps] = batch.within[row, steps]
        for i in range(scratch.within[-1]):
            node, risk = batch.nodes[first + i], batch.risks[first + i]
            cost = math.inf if risk > max_risk else risk if counts_risk else 0.0
            scratch.region[i], scratch.costs[node] = node, layer.lowered.multiplier + cost
        first += scratch.within[-1]
        _open(layer, terms, charge, scratch, on_action)


@compiled(allocates=False)
def _open(layer: _Layer, terms: Terms, charge: float, scratch: _Scratch, on_action: Floats) -> None:
    """Lower `on_action` for one action, taken on any of the nodes at the centre of the region.

    The steps after an overlap are the same for every length of overlap, so they are passed only
    once.
    """
    region, within, then = scratch.region, scratch.within, layer.then
    alone, overlapped = scratch.values[0], scratch.values[1]
    for node in region[: within[-1]]:
        alone[node] = then.idle[node]
    age = terms.duration
    for row in range(len(layer.overlaps) - 1, -1, -1):
        overlap = layer.overlaps[row]
        length = max(terms.duration, overlap)
        _go_back(layer, terms, scratch, scratch.costs, alone, length, age, overlap)
        age = min(age, overlap)
        for node in region[: within[overlap]]:
            overlapped[node] = alone[node]
        _go_back(layer, terms, scratch, layer.lowered.node, overlapped, length, overlap, 0)
        for node in region[: within[0]]:
            value, twice = overlapped[node], math.inf
            if len(then.opening) and then.soonest_again == 0:  # another in the same step
                twice = then.opening[layer.row_for[length], node]
            on_action[row, node] = min(on_action[row, node], charge + min(value, twice))
            if row == 0:
                value = min(scratch.costs[node] + value, layer.lowered.node[node] + twice)
                on_action[-1, node] = min(on_action[-1, node], charge + value)


@inner_call
def _go_back(
    layer: _Layer,
    terms: Terms,
    scratch: _Scratch,
    costs: Floats,
    values: Floats,
    length: int,
    older: int,
    younger: int,
) -> None:
    """Step the values back from `older` to `younger` steps after the action."""
    for age in range(older, younger, -1):
        left = length - age if age >= layer.then.soonest_again else -1
        ahead, behind = scratch.within[age], scratch.within[age - 1]
        _step_back(layer, scratch, costs, values, ahead, behind, left, age <= terms.dwell)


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
    """Step the values back by one step, from the region's first `ahead` nodes to its first
    `behind`.

    The next action may be taken in the later step, with `left` steps of overlap, unless `left` is
    -1. Unsigned indices spare the test for a negative index, which is much of the cost.
    """
    arcs, region, entering = layer.successors, scratch.region, scratch.values[2]
    opening, lowered = layer.then.opening, layer.lowered
    if left >= 0 and len(opening):
        again = opening[layer.row_for[left]]
        for i in range(ahead):
            node = np.uint32(region[i])
            entering[node] = min(costs[node] + values[node], lowered.node[node] + again[node])
    else:
        for i in range(ahead):
            node = np.uint32(region[i])
            entering[node] = costs[node] + values[node]
    for i in range(behind):
        node = np.uint32(region[i])
        best, first = entering[node], np.uint32(arcs.starts[node])
        end = first if must_stay else np.uint32(arcs.starts[node + np.uint32(1)])
        if len(arcs.covered):
            for arc in range(first, end):
                best = min(best, entering[arcs.ends[arc]] + extra_cost(arcs, lowered, arc))
        else:
            for arc in range(first, end):
                best = min(best, entering[arcs.ends[arc]])
        values[node] = 0.0 if node == layer.then.goal else best
