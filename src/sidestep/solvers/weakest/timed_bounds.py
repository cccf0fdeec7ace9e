"""A bound on the chance of a timely alarm for any route that ends with a given label.

Rule LOOKBACK: follow a way from a start to a node, and let d(p) be the steps before its arrival at
which its chance of having been seen reaches p. If that chance is P in the end, and the way goes on
as a label with t steps to go and the chance c, then the route's chance is the integral of the
weight w(t + d(p)) over p from 0 to P, plus (1 - P) c.

No way has been seen less on a node than the safest way there. So by the time that it leaves, for
the last time, the ground which the safest ways reach with a chance under p, it has reached p. The
fewest steps from that ground to the node are therefore at most d(p). They are worked out for some
*levels* of p, each of which stands in for the lower ones. And P may be replaced by the least chance
of being seen on the way, because no weight in the integral is below c.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.paths import UNREACHABLE
from sidestep.model.problem import NO_ARC, Adjacency, Floats, Ints
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.weakest.approach import lower_costs
from sidestep.solvers.weakest.hazards import Hazards, Weights, weight_at
from sidestep.solvers.weakest.timed_approach import Ways
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl

_MOST_LEVELS = 64
_MOST_ARCS = 20_000_000
"""The most arcs that are followed for all levels together."""

_ROUNDING = 1e-12

_KNOWN = np.dtype([("node", "i4"), ("to_go", "i4"), ("gain", "f8")], align=True)
_MOST_KNOWN = 1 << 16


class Lookback(NamedTuple):
    """The least chance of being `seen` on the way to each node, and the `steps` since each level.

    The `levels` are chances, which rise from 0. `known` holds what they add to the bounds that were
    last asked for.
    """

    seen: Floats
    levels: Floats
    steps: Annotated[NDArray[np.int32], 2]
    known: Annotated[Records, _KNOWN]


def lookback_of(
    ways: Ways, hazards: Hazards, risk: Floats, goal: int, control: RunControl, has_levels: bool
) -> Lookback:
    """Return the tables of the bound, from a relaxation's hazards and each node's least risk."""
    forward, graph_arcs, count = ways.forward, ways.graph_arcs, len(risk)
    lengths = forward.times.astype(np.float64)
    seen = -np.expm1(-risk)
    most = min(_MOST_LEVELS, _MOST_ARCS // (len(lengths) + 1)) if has_levels else 0
    levels = _levels(seen, seen[goal], most)
    control.check_memory(4 * count * len(levels))
    steps = np.zeros((count, len(levels)), np.int32)
    for number, level in enumerate(-np.log1p(-levels[1:]), 1):
        since = np.where(risk < level, 0.0, UNREACHABLE)
        _leave_level(forward, graph_arcs, hazards, risk, level, since)
        seeds = np.flatnonzero((risk >= level) & (since < UNREACHABLE))
        lower_costs(forward, lengths, since, seeds, control)
        steps[:, number] = since
    known = np.zeros(_MOST_KNOWN, _KNOWN)
    known["node"] = -1
    return Lookback(seen, levels, steps, known)


def _levels(seen: Floats, top: float, most: int) -> Floats:
    """Return 0 and at most so many levels, of which some are chances that many nodes share.

    All the ground behind a fence has the same chance, and a level just there loses nothing.
    """
    shared, counts = np.unique(seen[(seen > 0) & (seen <= top)], return_counts=True)
    commonest = shared[np.argsort(-counts, kind="stable")[: most // 8]]
    even = np.linspace(0, top, most - len(commonest) + 1)
    return np.unique(np.maximum(np.append(even, commonest) - _ROUNDING, 0))


@compiled(allocates=False)
def _leave_level(
    forward: Adjacency,
    graph_arcs: Ints,
    hazards: Hazards,
    risk: Floats,
    level: float,
    since: Floats,
) -> None:
    """Lower `since` to the steps left on each arc along which the least risk reaches a level."""
    for tail in range(len(risk)):
        if risk[tail] >= level:
            continue
        for arc in range(forward.starts[tail], forward.starts[tail + 1]):
            head, graph_arc = forward.neighbours[arc], graph_arcs[arc]
            if risk[head] < level:
                continue
            missing, left = level - risk[tail], 0
            if graph_arc != NO_ARC:
                for cell in range(hazards.starts[graph_arc], hazards.starts[graph_arc + 1]):
                    interval = hazards.intervals[cell]
                    looks = interval.last - interval.first + 1
                    if interval.risk * looks >= missing:
                        needed = min(max(math.ceil(missing / interval.risk), 1), looks)
                        left = forward.times[arc] - (interval.first + needed - 1)
                        break
                    missing -= interval.risk * looks
            since[head] = min(since[head], left)


@inner
def least_chance(
    lookback: Lookback, weights: Weights, node: int, to_go: int, chance: float, seen: float
) -> float:
    """Return the bound for a label, given the least chance of being `seen` at its own phase."""
    if to_go >= weights.saturated:
        return chance + seen * (1 - chance)
    levels, known = lookback.levels, lookback.known[(node * 61 + to_go * 1021) & (_MOST_KNOWN - 1)]
    if known.node != node or known.to_go != to_go:
        known.node, known.to_go, known.gain = node, to_go, 0.0
        number, own = 1, weight_at(weights, to_go)
        while number < len(levels) and levels[number] <= lookback.seen[node]:
            weight = weight_at(weights, to_go + lookback.steps[node, number])
            known.gain += (levels[number] - levels[number - 1]) * (weight - own)
            number += 1
    return float(chance + seen * (weight_at(weights, to_go) - chance) + known.gain)
