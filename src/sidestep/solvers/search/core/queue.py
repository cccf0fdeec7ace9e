"""The order in which labels are extended: by the best that each could still end with.

A key's `first` and `second` are time and risk, or risk and time if the search is for the safest.
"""

import math
from typing import Any

import numpy as np

from sidestep.model.problem import TOLERANCE
from sidestep.solvers.search.core.bounds import Bounds, look_up
from sidestep.solvers.search.core.heap import drop_top, push
from sidestep.solvers.search.core.store import DOMINATED, Store
from sidestep.support.numba.compiling import compiled, inner

PAUSED, EXHAUSTED = -1, -2
"""What a search loop returns when it has no label at the goal to hand back."""


@inner
def key_of(
    bounds: Bounds,
    control: Any,
    slot: int,
    window_left: int,
    node: int,
    time: int,
    risk: float,
    least_steps: int,
) -> tuple[float, float]:
    """The least time and risk at the goal, in the objective's order; infinite if of no use.

    For `fastest`, the risk is a bound only for the routes that take just that time.
    """
    prices, time_left, risk_left = bounds.prices, control.max_time - time, control.max_risk - risk
    steps, more_risk = float(least_steps), 0.0
    for p in range(len(prices)):
        value = look_up(bounds, p, slot, window_left, node)
        if prices[p] == 0:
            more_risk = value
        else:
            needed = value if p == 0 else (value - risk_left) / prices[p]
            steps = max(steps, np.ceil(needed - 1e-6))
        if steps > time_left or more_risk > risk_left:
            return math.inf, math.inf
    allowed = time_left if control.safest else steps
    for p in range(2, len(prices)):
        more_risk = max(
            more_risk, look_up(bounds, p, slot, window_left, node) - prices[p] * allowed
        )
    end = float(control.max_time if control.exact_time else time + steps)
    if not beats(control.safest, end, risk + more_risk, control.time_to_beat, control.risk_to_beat):
        return math.inf, math.inf
    return (risk + more_risk, end) if control.safest else (end, risk + more_risk)


@compiled(allocates=False, forceinline=True)
def beats(safest: bool, time: float, risk: float, other_time: int, other_risk: float) -> bool:
    """Whether one plan is better than another. Risks within the tolerance are a tie."""
    is_safer = risk < other_risk - TOLERANCE
    if safest:
        return is_safer or (risk <= other_risk + TOLERANCE and time < other_time)
    return time < other_time or (time == other_time and is_safer)


@inner
def enqueue(store: Store, index: int, first: float, second: float, window_left: int) -> None:
    """Ties go deepest first, but in time order within a window, where bounds are not consistent."""
    control, label = store.control[0], store.labels[index]
    if control.weight == 1 and (first, second) < (control.parent_first, control.parent_second):
        first, second = control.parent_first, control.parent_second  # pathmax
    depth = store.states[label.state].acted_at if window_left else label.time
    label.revision = control.revision
    push(store.queue, control.queued, index, first, second, depth, label.time)
    control.queued += 1


@inner
def dequeue(store: Store) -> int:
    """The best label; -1 if it has been dominated since it was queued, or all are out of limits."""
    control, top = store.control[0], store.queue[0]
    index, control.parent_first, control.parent_second = int(top.item), top.first, top.second
    limit = control.max_risk if control.safest else control.max_time
    if top.first > limit and not control.is_greedy:
        control.queued = 0
        return -1
    drop_top(store.queue, control.queued)
    control.queued -= 1
    control.work += 10
    return -1 if store.labels[index].revision == DOMINATED else index


@compiled(allocates=False, forceinline=True)
def room_needed(control: Any) -> tuple[int, int, int, int]:
    """The labels, states, timers and summaries in use, at most, once a label has been extended."""
    children = control.most_moves * control.most_choices
    return (
        control.labels + children + 2,
        control.states + 3 * children,
        control.timers + 2 * children * (control.most_timers + control.widest_zone + 1),
        control.summaries + 4 * (control.most_moves * control.largest_front + children),
    )


@inner
def has_room(store: Store) -> bool:
    labels, states, timers, summaries = room_needed(store.control[0])
    return (
        labels <= len(store.labels)
        and states <= len(store.states)
        and timers <= len(store.timers)
        and summaries <= len(store.summaries)
    )
