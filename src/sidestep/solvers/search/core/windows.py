"""The least cost to the goal while a window is open, in which every step has its best-case risk."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.bounds import CHECKPOINTS
from sidestep.solvers.search.core.dijkstra import Costs, Dijkstra, extra_cost
from sidestep.solvers.search.core.search_graph import Arcs, arcs_of
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl
from sidestep.support.threads import side_by_side

_NODES_AT_A_TIME = 500_000


class Window(NamedTuple):
    """What may be done within a window, and what it costs from where it closes."""

    after: Floats
    costs: Costs
    gains: Flags  # the nodes that cost less to reach within it than otherwise
    ceiling: Floats
    duration: int
    moving: int  # the steps that a new window has left when its dwell is over


def steps_at(checkpoint: int, duration: int) -> int:
    return -(-checkpoint * duration // CHECKPOINTS)


def fill_by_steps(rows: Floats, window: Window, predecessors: Arcs, control: RunControl) -> Floats:
    """Where every arc takes one step: rounds of Bellman-Ford, with a row for each checkpoint.

    Returns the values at the end of a new window's dwell.
    """
    values, count = rows[-1], len(window.after)  # the last checkpoint is worked out in place
    values[:] = window.after
    seeds = np.flatnonzero(window.gains & (values < np.inf))
    wave = _Wave(
        nodes=np.empty(count, np.int32),
        next_nodes=np.empty(count, np.int32),
        keys=np.empty(count),
        is_listed=np.zeros(count, np.bool_),
    )
    size, done, after_dwell = len(seeds), 0, window.after
    wave.nodes[:size] = seeds
    stops = [steps_at(checkpoint + 1, window.duration) for checkpoint in range(CHECKPOINTS)]
    for steps in sorted({*stops, max(window.moving, 0)}):
        while size and done < steps:
            control.check()
            size, more = _rounds(
                predecessors, values, window.costs, window.ceiling, wave, size, steps - done
            )
            done += more
        for row, stop in zip(rows[:-1], stops, strict=False):
            if stop == steps:
                row[:] = values
        if steps == window.moving:
            after_dwell = values if steps == window.duration else values.copy()
    return after_dwell


def fill_by_prices(
    rows: Floats, window: Window, predecessors: Arcs, dijkstra: Dijkstra, prices: Floats
) -> Floats:
    """Where arcs take many steps: a window of any length, with a price on each of its steps.

    A route that keeps within n steps costs at least a row's value less n times its price. Only the
    first step of the arc on which the window closes need lie within it, so only that is charged.
    """
    costs = window.costs

    def fill(values: Floats, price: float) -> None:
        values[:], ceiling = window.after, window.ceiling + price * window.duration
        last_arc = costs._replace(node=np.where(window.gains, costs.node + price, np.inf))
        step_back(predecessors, window.after, last_arc, ceiling, values)
        fallen = np.flatnonzero(values < window.after).astype(np.int32)
        priced = costs._replace(node=costs.node + price, price=costs.price + price)
        dijkstra.settle(values, priced, ceiling, fallen)

    side_by_side(
        [partial(fill, *pair) for pair in zip(rows, prices.tolist(), strict=True)], rows.shape[1]
    )
    if window.moving <= 0:
        return window.after
    return np.asarray((rows - prices[:, None] * window.moving).max(axis=0))


@compiled(allocates=False)
def step_back(arcs: Arcs, ahead: Floats, costs: Costs, ceiling: Floats, values: Floats) -> None:
    """Lower `values` by one wait or move, which is followed by the values `ahead`."""
    for node in range(len(values)):
        key = ahead[node] + costs.node[node]
        if key == math.inf:
            continue
        if key <= ceiling[node]:
            values[node] = min(values[node], key)
        for arc in range(*arcs_of(arcs, node)):
            other = arcs.ends[arc]
            if key < values[other]:
                value = key + extra_cost(arcs, costs, arc)
                if value <= ceiling[other]:
                    values[other] = min(values[other], value)


class _Wave(NamedTuple):
    """Scratch space for the nodes whose value has just fallen."""

    nodes: Ints
    next_nodes: Ints
    keys: Floats
    is_listed: Flags


@compiled(allocates=False)
def _rounds(
    arcs: Arcs, values: Floats, costs: Costs, ceiling: Floats, wave: _Wave, size: int, most: int
) -> tuple[int, int]:
    """Each round is exactly one step deep. Returns the size of the wave, and the rounds made."""
    rounds = work = 0
    while size and rounds < most and work < _NODES_AT_A_TIME:
        for i in range(size):
            wave.keys[i] = values[wave.nodes[i]] + costs.node[wave.nodes[i]]
        next_size = 0
        for i in range(size):
            node, key = wave.nodes[i], wave.keys[i]
            for arc in range(*arcs_of(arcs, node)):
                other = arcs.ends[arc]
                if key >= values[other]:
                    continue
                value = key + extra_cost(arcs, costs, arc)
                if value < values[other] and value <= ceiling[other]:
                    values[other] = value
                    if not wave.is_listed[other]:
                        wave.is_listed[other], wave.next_nodes[next_size] = True, other
                        next_size += 1
        for i in range(next_size):
            wave.nodes[i] = wave.next_nodes[i]
            wave.is_listed[wave.nodes[i]] = False
        rounds, work, size = rounds + 1, work + size, next_size
    return size, rounds
