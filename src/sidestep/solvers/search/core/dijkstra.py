"""Dijkstra's algorithm, run backwards over the search graph."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.model.ranges import longest_row
from sidestep.solvers.search.core.heap import enlarged
from sidestep.solvers.search.core.search_graph import Arcs, arcs_of, covered_row, time_of
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl

_NODES_AT_A_TIME = 300_000


class Costs(NamedTuple):
    """The costs of moves. A move costs its head's `node` cost, plus `multiplier` for each step
    before the last, plus its `covered` cost if sensors cover the arc.
    """

    node: Floats  # the cost of a step that ends on each node, including the multiplier
    covered: Floats
    multiplier: float


@inner
def extra_cost(arcs: Arcs, costs: Costs, arc: int) -> float:
    """Return what an arc costs beyond the cost of its head."""
    row = covered_row(arcs, arc)
    return float(
        costs.multiplier * (time_of(arcs, arc) - 1) + (costs.covered[row] if row >= 0 else 0.0)
    )


class _Queue(NamedTuple):
    """A priority queue in two parts. Nodes that are reached at the least possible cost arrive in
    order and need only a list. The others go in a 4-ary heap.
    """

    keys: Floats
    nodes: Ints
    in_order: Ints


class Dijkstra:
    """Finds least costs. A value above its node's `ceiling` is of no use, and stays infinite."""

    def __init__(self, predecessors: Arcs, control: RunControl) -> None:
        self._arcs, self._control = predecessors, control
        self._most_arcs = longest_row(predecessors.starts)

    def settle(self, values: Floats, costs: Costs, ceiling: Floats, seeds: Ints) -> None:
        """Lower `values` along every path that leads to one of the seeds."""
        self._control.check()
        capacity = len(seeds) + self._most_arcs + len(values) // 8
        queue = _Queue(
            np.empty(capacity), np.empty(capacity, np.int32), np.empty(len(values), np.int32)
        )
        size, head, tail = _seed(self._arcs, values, costs.node, seeds, queue), 0, 0
        while size or head < tail:
            self._control.check()
            if (capacity := 2 * size + self._most_arcs) > len(queue.keys):
                queue = queue._replace(
                    keys=enlarged(queue.keys, 2 * capacity),
                    nodes=enlarged(queue.nodes, 2 * capacity),
                )
            size, head, tail = _settle(self._arcs, values, costs, ceiling, queue, size, head, tail)


@compiled(allocates=False)
def _seed(arcs: Arcs, values: Floats, costs: Floats, seeds: Ints, queue: _Queue) -> int:
    """Put the seeds that may lower a neighbour's value on the heap, and return their number."""
    size = 0
    for node in seeds:
        key = values[node] + costs[node]
        for arc in range(*arcs_of(arcs, node)):
            if key < values[arcs.ends[arc]]:
                _rise(queue, size, key, node)
                size += 1
                break
    return size


@compiled(allocates=False)
def _settle(
    arcs: Arcs,
    values: Floats,
    costs: Costs,
    ceiling: Floats,
    queue: _Queue,
    size: int,
    head: int,
    tail: int,
) -> tuple[int, int, int]:
    """Settle a limited number of nodes, and return the new size, head and tail of the queue.

    A node's key is its value plus its own cost.
    """
    for _ in range(_NODES_AT_A_TIME):
        node = queue.in_order[head] if head < tail else -1
        from_heap = size > 0 and (node < 0 or queue.keys[0] < values[node] + costs.multiplier)
        node = queue.nodes[0] if from_heap else node
        if node < 0 or size + arcs.starts[node + 1] - arcs.starts[node] > len(queue.keys):
            break
        key = values[node] + costs.node[node]
        if from_heap:
            is_stale = queue.keys[0] > key
            size -= 1
            _drop_top(queue, size)
            if is_stale:
                continue
        else:
            head += 1
        for arc in range(*arcs_of(arcs, node)):
            other = arcs.ends[arc]
            if key >= values[other]:
                continue
            value = key + extra_cost(arcs, costs, arc)
            if value < values[other] and value <= ceiling[other]:
                values[other] = value
                if value == key and costs.node[other] == costs.multiplier:
                    queue.in_order[tail] = other
                    tail += 1
                elif costs.node[other] < math.inf:
                    _rise(queue, size, value + costs.node[other], other)
                    size += 1
    return size, head, tail


@inner
def _rise(queue: _Queue, hole: int, key: float, node: int) -> None:
    keys, nodes = queue.keys, queue.nodes
    while hole > 0 and key < keys[(hole - 1) >> 2]:
        keys[hole], nodes[hole] = keys[(hole - 1) >> 2], nodes[(hole - 1) >> 2]
        hole = (hole - 1) >> 2
    keys[hole], nodes[hole] = key, node


@inner
def _drop_top(queue: _Queue, last: int) -> None:
    """Remove the least entry. The hole sinks to the bottom, where the last entry fills it."""
    keys, nodes, hole = queue.keys, queue.nodes, 0
    while 4 * hole + 1 < last:
        least = 4 * hole + 1
        for child in range(least + 1, min(least + 4, last)):
            least = child if keys[child] < keys[least] else least
        keys[hole], nodes[hole] = keys[least], nodes[least]
        hole = least
    _rise(queue, hole, keys[last], nodes[last])
