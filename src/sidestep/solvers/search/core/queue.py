"""The priority queue of labels, ordered by the best time and risk with which each could end.

A key's `first` and `second` are time and risk, or risk and time in a search for the safest plan.
"""

import math
from typing import Any

import numpy as np

from sidestep.model.problem import TOLERANCE
from sidestep.solvers.search.core.bounds import AtWork, Bounds, look_up
from sidestep.solvers.search.core.heap import drop_top, push
from sidestep.solvers.search.core.labels import DOMINATED, LabelArrays
from sidestep.support.numba.compiling import compiled, inner

PAUSED, EXHAUSTED = -1, -2
"""What a search loop returns when it has no label at the goal to hand back."""


@inner
def key_of(
    bounds: Bounds,
    header: Any,
    slot: int,
    at_work: AtWork,
    node: int,
    time: int,
    risk: float,
    least_steps: int,
) -> tuple[float, float]:
    """Return lower bounds on a label's time and risk at the goal, in the objective's order.

    Both are infinite if the label cannot keep the limits or beat the incumbent. For `fastest`, the
    bound on risk holds only for the routes that take exactly the bound on time.
    """
    multipliers, time_left, risk_left = (
        bounds.multipliers,
        header.max_time - time,
        header.max_risk - risk,
    )
    steps, more_risk = float(least_steps), 0.0
    for p in range(len(multipliers)):
        value = look_up(bounds, p, slot, at_work, node)
        if multipliers[p] == 0:
            more_risk = value
        else:
            needed = value if p == 0 else (value - risk_left) / multipliers[p]
            steps = max(steps, np.ceil(needed - 1e-6))
        if steps > time_left or more_risk > risk_left:
            return math.inf, math.inf
    allowed = time_left if header.safest else steps
    for p in range(2, len(multipliers)):
        more_risk = max(
            more_risk, look_up(bounds, p, slot, at_work, node) - multipliers[p] * allowed
        )
    end = float(header.max_time if header.exact_time else time + steps)
    if not beats(header.safest, end, risk + more_risk, header.time_to_beat, header.risk_to_beat):
        return math.inf, math.inf
    return (risk + more_risk, end) if header.safest else (end, risk + more_risk)


@compiled(allocates=False, forceinline=True)
def beats(safest: bool, time: float, risk: float, other_time: int, other_risk: float) -> bool:
    """Return whether one plan is better than another. Risks within the tolerance are a tie."""
    is_safer = risk < other_risk - TOLERANCE
    if safest:
        return is_safer or (risk <= other_risk + TOLERANCE and time < other_time)
    return time < other_time or (time == other_time and is_safer)


@inner
def enqueue(arrays: LabelArrays, index: int, first: float, second: float, effect_left: int) -> None:
    """Queue a label under a key.

    Of equal keys, the label that has got furthest comes first. While an effect is at work the
    bounds are not consistent, so there the earliest comes first.
    """
    header, label = arrays.header[0], arrays.labels[index]
    if header.weight == 1 and (first, second) < (header.parent_first, header.parent_second):
        # A child's key is never below its parent's (pathmax).
        first, second = header.parent_first, header.parent_second
    depth = arrays.states[label.state].acted_at if effect_left else label.time
    label.revision = header.revision
    push(arrays.queue, header.queued, index, first, second, depth, label.time)
    header.queued += 1


@inner
def dequeue(arrays: LabelArrays) -> int:
    """Remove and return the best label, or -1 if it is dominated or all are beyond the limits."""
    header, top = arrays.header[0], arrays.queue[0]
    index, header.parent_first, header.parent_second = int(top.item), top.first, top.second
    limit = header.max_risk if header.safest else header.max_time
    if top.first > limit and not header.is_greedy:
        header.queued = 0
        return -1
    drop_top(arrays.queue, header.queued)
    header.queued -= 1
    header.work += 10
    return -1 if arrays.labels[index].revision == DOMINATED else index


@compiled(allocates=False, forceinline=True)
def capacity_needed(header: Any) -> tuple[int, int, int, int]:
    """Return the most labels, states, timers and summaries in use after one more extension."""
    children = header.most_moves * header.most_choices
    return (
        header.labels + children + 2,
        header.states + 3 * children,
        header.timers + 2 * children * (header.most_timers + header.largest_reach + 1),
        header.summaries + 4 * (header.most_moves * header.largest_set + children),
    )


@inner
def has_capacity(arrays: LabelArrays) -> bool:
    labels, states, timers, summaries = capacity_needed(arrays.header[0])
    return (
        labels <= len(arrays.labels)
        and states <= len(arrays.states)
        and timers <= len(arrays.timers)
        and summaries <= len(arrays.summaries)
    )
