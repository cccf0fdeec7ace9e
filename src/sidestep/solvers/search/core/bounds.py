"""Lower bounds on the steps and the risk still to come, for each number of actions left.

They solve a looser problem backwards from the goal: an action buys a window of the longest duration
in which every step has its best-case risk, whoever acts and wherever.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.solvers.search.core.best_case import Relief
from sidestep.solvers.search.core.heap import ENTRY, Records, drop_top, push
from sidestep.solvers.search.core.search_graph import Course
from sidestep.support.compiling import compiled, inner
from sidestep.support.watch import Watch

MOST_LAYERS = 6
"""With more actions than this left, the bound lets them be at work all the way."""

CHECKPOINTS = 4
"""An open window is looked up with its time left rounded up to one of this many values."""

_NODES_AT_A_TIME = 1_000_000
_SHARE_OF_MEMORY = 0.5


class Bounds(NamedTuple):
    """`tables[p, slot, node]` limits `prices[p] * steps + risk`; table 0 counts steps alone.

    Slot `k * (CHECKPOINTS + 1) + j` is for k actions left and j checkpoints of an open window.
    """

    tables: Floats
    prices: Floats
    layers: int
    window: int
    cheapest: float


def bounds_on(course: Course, relief: Relief, limit: int, max_risk: float, watch: Watch) -> Bounds:
    """Bounds on steps alone and, where a passable step can carry risk, on risk alone."""
    passable = [risk[risk <= max_risk] for risk in (course.risk, course.eased)]
    prices = [math.inf, 0.0] if any(risks.any() for risks in passable) else [math.inf]
    layer_bytes = 8 * (CHECKPOINTS + 1) * len(prices) * len(course.vertex)
    most_layers = min(MOST_LAYERS, watch.memory_bytes * _SHARE_OF_MEMORY / layer_bytes)
    layers = int(min(relief.most, most_layers)) if relief.cheapest > 0 else -1
    bounds = Bounds(np.empty((0, 0, 0)), np.empty(0), layers, relief.window, relief.cheapest)
    return with_prices(bounds, prices, course, relief, limit, max_risk, watch)


def with_prices(
    bounds: Bounds,
    prices: list[float],
    course: Course,
    relief: Relief,
    limit: int,
    max_risk: float,
    watch: Watch,
) -> Bounds:
    """Add a table for each price of a step in units of risk; powers of two keep sums exact."""
    known = len(bounds.prices)
    slots = max(bounds.layers * (CHECKPOINTS + 1) + 1, 0) + (relief.most > bounds.layers)
    shape = (known + len(prices), slots, len(course.vertex))
    watch.check_memory(8 * math.prod(shape))
    tables = np.empty(shape)
    if known:
        tables[:known] = bounds.tables
    for table, price in zip(tables[known:], prices, strict=True):
        watch.check()
        plain, eased = (_step_costs(risk, price, max_risk) for risk in (course.risk, course.eased))
        if price == math.inf:
            ceiling = np.subtract(limit, course.earliest, dtype=np.float64)
        else:
            ceiling = max_risk + price * (limit - course.earliest)
        sweep = _Sweep(course, ceiling, 1.0 if price == math.inf else price, watch)
        sweep.fill(table, plain, eased, bounds)
    return bounds._replace(tables=tables, prices=np.append(bounds.prices, prices))


def _step_costs(risk: Floats, price: float, max_risk: float) -> Floats:
    return np.where(risk <= max_risk, 1.0 if price == math.inf else risk + price, np.inf)


class _Sweep:
    """Fills one table. Values above a node's `ceiling` are of no use, and stay infinite."""

    def __init__(self, course: Course, ceiling: Floats, least_cost: float, watch: Watch) -> None:
        count = len(course.vertex)
        self._graph, self._goal = course.predecessors, course.goal
        self._ceiling, self._least_cost, self._watch = ceiling, least_cost, watch
        self._heap = np.empty(2 * count + 2, ENTRY)
        self._wave = Wave.of_size(count)

    def fill(self, table: Floats, plain: Floats, eased: Floats, bounds: Bounds) -> None:
        if bounds.layers >= 0:
            self._from_goal(table[0], plain)
        for layer in range(bounds.layers):
            first = layer * (CHECKPOINTS + 1)
            self._add_window(table[first : first + CHECKPOINTS + 2], plain, eased, bounds.window)
        if bounds.layers < 0 or len(table) > bounds.layers * (CHECKPOINTS + 1) + 1:
            self._from_goal(table[-1], eased)

    def _from_goal(self, values: Floats, costs: Floats) -> None:
        values.fill(np.inf)
        values[self._goal] = 0
        self._settle(values, costs, np.array([self._goal], np.int32))

    def _add_window(self, rows: Floats, plain: Floats, eased: Floats, window: int) -> None:
        before, values = rows[0], rows[-1]
        values[:] = before
        seeds = np.flatnonzero((eased < plain) & (before < np.inf))
        size, done = len(seeds), 0
        self._wave.nodes[:size] = seeds
        for checkpoint in range(1, CHECKPOINTS + 1):
            rounds = -(-checkpoint * window // CHECKPOINTS)
            while size and done < rounds:
                self._watch.check()
                size, more = spread(
                    self._graph, values, eased, self._ceiling, self._wave, size, rounds - done
                )
                done += more
            rows[checkpoint] = values
        self._settle(values, plain, np.flatnonzero(values < before).astype(np.int32))

    def _settle(self, values: Floats, costs: Floats, seeds: Ints) -> None:
        self._watch.check()
        size, head, tail = _seed(self._graph, values, costs, seeds, self._heap), 0, 0
        task = self._graph, values, costs, self._least_cost, self._ceiling, self._heap, self._wave
        while size or head < tail:
            self._watch.check()
            size, head, tail = _settle(*task, size, head, tail)


class Wave(NamedTuple):
    """Scratch space for the nodes whose value has just fallen."""

    nodes: Ints
    next_nodes: Ints
    offers: Floats
    listed: Flags

    @classmethod
    def of_size(cls, count: int) -> "Wave":
        nodes, next_nodes = np.empty((2, count), np.int32)
        return cls(nodes, next_nodes, np.empty(count), np.zeros(count, np.bool_))


@compiled(allocates=False)
def spread(
    graph: Adjacency,
    values: Floats,
    costs: Floats,
    ceiling: Floats,
    wave: Wave,
    size: int,
    most_rounds: int,
) -> tuple[int, int]:
    """Rounds of Bellman-Ford, each exactly one step deep. Returns wave size and rounds made."""
    rounds = work = 0
    while size and rounds < most_rounds and work < _NODES_AT_A_TIME:
        for i in range(size):
            wave.offers[i] = values[wave.nodes[i]] + costs[wave.nodes[i]]
        next_size = 0
        for i in range(size):
            node, offer = wave.nodes[i], wave.offers[i]
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                other = graph.neighbours[edge]
                if offer < values[other] and offer <= ceiling[other]:
                    values[other] = offer
                    if not wave.listed[other]:
                        wave.listed[other] = True
                        wave.next_nodes[next_size] = other
                        next_size += 1
        for i in range(next_size):
            wave.nodes[i] = wave.next_nodes[i]
            wave.listed[wave.nodes[i]] = False
        rounds, work, size = rounds + 1, work + size, next_size
    return size, rounds


@compiled(allocates=False)
def _seed(graph: Adjacency, values: Floats, costs: Floats, seeds: Ints, heap: Records) -> int:
    """Heap up the seeds that can lower a neighbour's value, and return how many there are."""
    size = 0
    for node in seeds:
        offer = values[node] + costs[node]
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            if offer < values[graph.neighbours[edge]]:
                push(heap, size, offer, 0.0, 0, node)
                size += 1
                break
    return size


@compiled(allocates=False)
def _settle(
    graph: Adjacency,
    values: Floats,
    costs: Floats,
    least_cost: float,
    ceiling: Floats,
    heap: Records,
    queue: Wave,
    size: int,
    head: int,
    tail: int,
) -> tuple[int, int, int]:
    """A slice of Dijkstra's method. Nodes of the least cost arrive in order, so need no heap."""
    for _ in range(_NODES_AT_A_TIME):
        if size == 0 and head == tail:
            break
        if size and (head == tail or heap[0].first < queue.offers[head]):
            node, offer = heap[0].item, heap[0].first
            drop_top(heap, size)
            size -= 1
        else:
            node, offer = queue.nodes[head], queue.offers[head]
            head += 1
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            other = graph.neighbours[edge]
            if offer < values[other] and offer <= ceiling[other]:
                values[other] = offer
                if costs[other] == least_cost:
                    queue.nodes[tail], queue.offers[tail] = other, offer + least_cost
                    tail += 1
                elif costs[other] < math.inf:
                    push(heap, size, offer + costs[other], 0.0, 0, other)
                    size += 1
    return size, head, tail


@inner
def slot_for(bounds: Bounds, money: float, window_left: int) -> int:
    """Where to look for an agent with this much money, and effects at work for so many steps."""
    money = max(money, 0.0)
    if money >= (bounds.layers + 1) * bounds.cheapest:
        return int(bounds.tables.shape[1] - 1)
    slot = int(money / bounds.cheapest) * (CHECKPOINTS + 1)
    if window_left > 0:
        slot += (window_left - 1) * CHECKPOINTS // bounds.window + 1
    return int(min(slot, bounds.tables.shape[1] - 1))
