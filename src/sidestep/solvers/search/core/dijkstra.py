"""Shortest paths backwards over the search graph: to the end, or for a limited number of steps."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.heap import QUEUED, Records, drop_top, enlarged, push
from sidestep.solvers.search.core.search_graph import Arcs, time_of, watched_row
from sidestep.support.compiling import compiled, inner
from sidestep.support.watch import Watch

_NODES_AT_A_TIME = 300_000
_MOST_PENDING_CELLS = 10_000_000


class Costs(NamedTuple):
    """A move costs what its node does, plus `price` for each further step, plus its own risk."""

    node: Floats  # of the step that ends there, its price included
    watched: Floats
    price: float


@inner
def extra_cost(arcs: Arcs, costs: Costs, arc: int) -> float:
    """What an arc costs beyond its last step."""
    row = watched_row(arcs, arc)
    return float(costs.price * (time_of(arcs, arc) - 1) + (costs.watched[row] if row >= 0 else 0.0))


class Dijkstra:
    """Values above a node's `ceiling` are of no use to the caller, and stay infinite."""

    def __init__(self, predecessors: Arcs, watch: Watch) -> None:
        count = len(predecessors.starts) - 1
        self._arcs, self._watch = predecessors, watch
        self._heap = np.empty(0, QUEUED)
        self._most_arcs = int(np.diff(predecessors.starts).max())
        self._in_order = np.empty(count, np.int32)

    def settle(self, values: Floats, costs: Costs, ceiling: Floats, seeds: Ints) -> None:
        """Lower `values` along every path that leads to one of the seeds."""
        self._watch.check()
        self._make_room(len(seeds))
        size, head, tail = _seed(self._arcs, values, costs.node, seeds, self._heap), 0, 0
        while size or head < tail:
            self._watch.check()
            self._make_room(2 * size)
            size, head, tail = _settle(
                self._arcs, values, costs, ceiling, self._heap, self._in_order, size, head, tail
            )

    def _make_room(self, entries: int) -> None:
        if (needed := entries + self._most_arcs + 2) > len(self._heap):
            self._heap = enlarged(self._heap, max(2 * needed, 4096))


@compiled(allocates=False)
def _seed(arcs: Arcs, values: Floats, costs: Floats, seeds: Ints, heap: Records) -> int:
    """Heap up the seeds that may lower a neighbour's value, and return how many there are."""
    size = 0
    for node in seeds:
        key = values[node] + costs[node]
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            if key < values[arcs.ends[arc]]:
                push(heap, size, node, key, 0.0, 0, 0)
                size += 1
                break
    return size


@compiled(allocates=False)
def _settle(
    arcs: Arcs,
    values: Floats,
    costs: Costs,
    ceiling: Floats,
    heap: Records,
    in_order: Ints,
    size: int,
    head: int,
    tail: int,
) -> tuple[int, int, int]:
    """A slice of the method. Nodes reached at the least cost arrive in order, so need no heap."""
    for _ in range(_NODES_AT_A_TIME):
        node = in_order[head] if head < tail else -1
        from_heap = size > 0 and (node < 0 or heap[0].first < values[node] + costs.price)
        node = heap[0].item if from_heap else node
        if node < 0 or size + arcs.starts[node + 1] - arcs.starts[node] + 2 > len(heap):
            break
        key = values[node] + costs.node[node]
        if from_heap:
            is_stale = heap[0].first > key
            drop_top(heap, size)
            size -= 1
            if is_stale:
                continue
        else:
            head += 1
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            other = arcs.ends[arc]
            if key >= values[other]:
                continue
            value = key + extra_cost(arcs, costs, arc)
            if value < values[other] and value <= ceiling[other]:
                values[other] = value
                if value == key and costs.node[other] == costs.price:
                    in_order[tail] = other
                    tail += 1
                elif costs.node[other] < math.inf:
                    push(heap, size, other, value + costs.node[other], 0.0, 0, 0)
                    size += 1
    return size, head, tail


class _Pending(NamedTuple):
    """A ring with a row for each of the next rounds: the values that will then reach each node."""

    values: Floats
    nodes: Ints
    sizes: Ints


class BellmanFord:
    """Paths of at most so many steps. It errs only by allowing longer ones.

    A round stands for `unit` steps, and an arc takes as many whole rounds as it fills. The arc at
    the far end takes one, since only its first step need lie within the limit.
    """

    def __init__(self, predecessors: Arcs, watch: Watch) -> None:
        count, times = len(predecessors.starts) - 1, predecessors.times
        self._arcs, self._watch = predecessors, watch
        self._unit = max(int(times.min()) // 3, 1) if len(times) else 1
        longest = int(times.max(initial=1)) // self._unit
        depth = 1 + max(min(longest, _MOST_PENDING_CELLS // count), 1)
        self._pending = _Pending(
            values=np.full((depth, count), np.inf),
            nodes=np.empty((depth, count), np.int32),
            sizes=np.zeros(depth, np.int32),
        )
        self._round = 0

    def begin(self, values: Floats, seeds: Ints) -> None:
        """Paths may end on the seeds, at their present values."""
        pending = self._pending
        for row, size in enumerate(pending.sizes):
            pending.values[row, pending.nodes[row, :size]] = np.inf
        pending.sizes[:] = 0
        pending.sizes[0], pending.nodes[0, : len(seeds)] = len(seeds), seeds
        pending.values[0, seeds] = values[seeds]
        self._round = 0

    def extend(self, values: Floats, costs: Costs, ceiling: Floats, steps: int) -> None:
        """Go on until `values` allow for paths of `steps`, counted from `begin`."""
        last = (steps - 1) // self._unit + 1
        while self._round <= last and self._pending.sizes.any():
            self._watch.check()
            self._round = _rounds(
                self._arcs, values, costs, ceiling, self._pending, self._unit, self._round, last
            )


@compiled(allocates=False)
def _rounds(
    arcs: Arcs,
    values: Floats,
    costs: Costs,
    ceiling: Floats,
    pending: _Pending,
    unit: int,
    now: int,
    last: int,
) -> int:
    depth, work = len(pending.sizes), 0
    while now <= last and work < _NODES_AT_A_TIME:
        row = now % depth
        size, improved = pending.sizes[row], 0
        for i in range(size):
            node = pending.nodes[row, i]
            if now == 0 or pending.values[row, node] < values[node]:
                values[node] = pending.values[row, node]
                pending.nodes[row, improved] = node
                improved += 1
            pending.values[row, node] = math.inf
        for i in range(improved):
            node = pending.nodes[row, i]
            key = values[node] + costs.node[node]
            for arc in range(arcs.starts[node], arcs.starts[node + 1]):
                other = arcs.ends[arc]
                if key >= values[other]:
                    continue
                value = key + extra_cost(arcs, costs, arc)
                later = row + 1
                if len(arcs.times) and now:
                    later = row + min(arcs.times[arc] // unit, depth - 1)
                later -= depth if later >= depth else 0
                known = pending.values[later, other]
                if value < min(values[other], known) and value <= ceiling[other]:
                    pending.values[later, other] = value
                    if known == math.inf:
                        pending.nodes[later, pending.sizes[later]] = other
                        pending.sizes[later] += 1
        pending.sizes[row] = 0
        now, work = now + 1, work + size + 1
    return now
