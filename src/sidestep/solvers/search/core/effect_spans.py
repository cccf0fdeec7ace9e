"""The least cost to the goal during an effect span, in which every step has its best-case risk."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.bounds import CHECKPOINTS
from sidestep.solvers.search.core.dijkstra import Costs, extra_cost
from sidestep.solvers.search.core.search_graph import Arcs, arcs_of
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl

_NODES_AT_A_TIME = 500_000


class Span(NamedTuple):
    """The costs of moves within an effect span, and the costs to the goal `after` it has ended."""

    after: Floats
    costs: Costs
    gains: Flags  # the nodes that cost less to reach within it than otherwise
    ceiling: Floats
    duration: int
    moving: int  # the steps that a new effect span has left when its dwell is over


def steps_at(checkpoint: int, duration: int) -> int:
    """Return the most steps of effect that a checkpoint stands for."""
    return -(-checkpoint * duration // CHECKPOINTS)


def fill_by_steps(rows: Floats, span: Span, predecessors: Arcs, control: RunControl) -> Floats:
    """Fill a row for each checkpoint by rounds of Bellman-Ford. Every arc must take one step.

    Return the values at the end of the dwell that follows a new action.
    """
    values, count = rows[-1], len(span.after)  # the last checkpoint is worked out in place
    values[:] = span.after
    seeds = (span.gains & (values < np.inf)).nonzero()[0]
    wave = _Wave(
        nodes=np.empty(count, np.int32),
        next_nodes=np.empty(count, np.int32),
        keys=np.empty(count),
        is_listed=np.zeros(count, np.bool_),
    )
    size, done, after_dwell = len(seeds), 0, span.after
    wave.nodes[:size] = seeds
    stops = [steps_at(checkpoint + 1, span.duration) for checkpoint in range(CHECKPOINTS)]
    for steps in sorted({*stops, max(span.moving, 0)}):
        while size and done < steps:
            control.check()
            size, more = _rounds(
                predecessors, values, span.costs, span.ceiling, wave, size, steps - done
            )
            done += more
        for row, stop in zip(rows[:-1], stops, strict=False):
            if stop == steps:
                row[:] = values
        if steps == span.moving:
            after_dwell = values if steps == span.duration else values.copy()
    return after_dwell


@compiled(allocates=False)
def step_back(arcs: Arcs, ahead: Floats, costs: Costs, ceiling: Floats, values: Floats) -> None:
    """Lower `values` to the cost of one wait or move plus the value `ahead` where it ends."""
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
    """Run up to `most` rounds of one step each. Return the wave's size and the rounds made."""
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
