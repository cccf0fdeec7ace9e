"""A* over labels: the compiled loop."""

import math
from typing import Any

import numpy as np

from sidestep.solvers.search.core.bounds import Bounds, slot_for
from sidestep.solvers.search.core.effects import can_matter, risk_in
from sidestep.solvers.search.core.heap import drop_top, push
from sidestep.solvers.search.core.risk import Hazard
from sidestep.solvers.search.core.search_graph import Course
from sidestep.solvers.search.core.store import DOMINATED, Store
from sidestep.solvers.search.single.actions import add_draft, draft_actions, draft_parting_shot
from sidestep.solvers.search.single.dominance import admit
from sidestep.solvers.search.team.roles import Roles
from sidestep.support.compiling import compiled, inner

PAUSED, EXHAUSTED = -1, -2


@compiled(allocates=False)
def advance(
    hazard: Hazard, course: Course, roles: Roles, bounds: Bounds, store: Store, most_work: int
) -> int:
    """Go on to the next label that reaches the goal, or pause when work or room runs out."""
    control, queue, successors = store.control[0], store.queue, course.successors
    while control.queued:
        if control.work >= most_work or control.full:
            return PAUSED
        first, second, third = queue[0].first, queue[0].second, queue[0].third
        index = take_top(course, bounds, store)
        if index < 0:
            continue
        label = store.labels[index]
        if label.node == course.goal:
            return int(index)
        start, end = successors.starts[label.node], successors.starts[label.node + 1]
        if store.states[label.state].stay_until > label.steps:
            end = start
        for edge in range(start, end + 1):
            node = successors.neighbours[edge] if edge < end else label.node
            _step(hazard, course, roles, bounds, store, index, node, first, second)
        if control.full:  # start it afresh when there is room; what it has added will repeat
            push(queue, control.queued, first, second, third, index)
            control.queued += 1
    return EXHAUSTED


@inner
def take_top(course: Course, bounds: Bounds, store: Store) -> int:
    """Unqueue the best label; -1 if it has been dominated, or the limits have tightened past it."""
    control = store.control[0]
    index, first = store.queue[0].item, store.queue[0].first
    drop_top(store.queue, control.queued)
    control.queued -= 1
    if control.haste == 1 and first > (control.max_risk if control.safest else control.max_time):
        control.queued = 0
        return -1
    label = store.labels[index]
    if label.next == DOMINATED or _estimate(course, bounds, store, label)[0] == math.inf:
        return -1
    return int(index)


@inner
def _step(
    hazard: Hazard,
    course: Course,
    roles: Roles,
    bounds: Bounds,
    store: Store,
    parent: int,
    node: int,
    first: float,
    second: float,
) -> None:
    """Queue a label for each worthwhile set of actions that goes with one move."""
    control, label = store.control[0], store.labels[parent]
    step, state = label.steps + 1, store.states[label.state]
    control.work += 4
    time_left = control.max_time - label.time - 1
    if course.to_go[node] > time_left or (node == course.goal and control.on_the_dot and time_left):
        return
    states, timers, labels = control.states, control.timers, control.labels
    control.drafts = 0
    add_draft(store, label.state, label.time + 1, label.risk, roles.roles[state.role].first_means)
    if state.money >= 0:
        draft_parting_shot(course, roles, store, label, node)
    done = 0
    while done < control.drafts and not control.full:
        draft = store.drafts[done]
        done += 1
        state, risk = store.states[draft.state], course.risk[node]
        if risk > 0 and state.previous >= 0:
            risk = risk_in(hazard, store, state, course.vertex[node], step)
        if state.money >= 0:
            draft_actions(hazard, course, roles, store, draft, node, label, risk > 0)
        too_late = _misses_booking(course, roles, state, node, draft.time)
        if too_late or draft.risk + risk > control.max_risk:
            continue
        if control.labels + 2 >= len(store.labels):
            control.full = True
            break
        new = store.labels[control.labels]
        new.node, new.parent, new.steps, new.state = node, parent, step, draft.state
        new.time, new.risk = draft.time, draft.risk + risk
        enqueue(course, roles, bounds, store, node, first, second)
    control.work += 4 * done
    if control.labels == labels:
        control.states, control.timers = states, timers


@inner
def _misses_booking(course: Course, roles: Roles, state: Any, node: int, time: int) -> bool:
    role = roles.roles[state.role]
    return bool(
        state.kept < role.bookings
        and (node == course.goal or time >= roles.means[role.end_means + state.kept].latest)
    )


@inner
def enqueue(
    course: Course,
    roles: Roles,
    bounds: Bounds,
    store: Store,
    place: int,
    least_first: float,
    least_second: float,
) -> None:
    """Keep the newest label if it is promising. It cannot be more so than its parent."""
    control = store.control[0]
    label = store.labels[control.labels]
    first, second, window_left = _estimate(course, bounds, store, label)
    calm = course.calm[label.node]
    if first == math.inf or not admit(store, roles.roles, calm, control.labels, place):
        return
    if control.haste == 1 and (first, second) < (least_first, least_second):
        first, second = least_first, least_second
    # Ties go deepest first, but in time order within a window, where the bounds are not consistent.
    opened = store.states[label.state].step if window_left else label.steps
    push(store.queue, control.queued, first, second, label.steps - (opened << 31), control.labels)
    control.queued += 1
    control.labels += 1


@inner
def _estimate(course: Course, bounds: Bounds, store: Store, label: Any) -> tuple[float, float, int]:
    """The best that the label can end with, in the objective's order; infinite if out of limits."""
    control, state, node = store.control[0], store.states[label.state], label.node
    time_left, risk_left = control.max_time - label.time, control.max_risk - label.risk
    window_left = _mark_dark(course, store, label, time_left)
    slot = slot_for(bounds, state.money, window_left)
    steps = bounds.tables[0, slot, node]
    if node != course.goal:
        steps = max(steps, course.to_go[node] + state.stay_until - label.steps)
    for p in range(2, len(bounds.prices)):
        excess = bounds.tables[p, slot, node] - risk_left
        steps = max(steps, np.ceil(excess / bounds.prices[p] - 1e-6))
    risk = 0.0
    allowed = time_left if control.safest else steps
    for p in range(1, len(bounds.prices)):
        risk = max(risk, bounds.tables[p, slot, node] - bounds.prices[p] * allowed)
    if steps > time_left or (len(bounds.prices) > 1 and bounds.tables[1, slot, node] > risk_left):
        return math.inf, math.inf, window_left
    if control.safest:
        time = control.max_time if control.on_the_dot else label.time + steps
        return label.risk + risk * control.haste, float(time), window_left
    return label.time + steps * control.haste, label.risk + risk, window_left


@inner
def _mark_dark(course: Course, store: Store, label: Any, time_left: int) -> int:
    """Note which disabled sensors can matter; return for how many steps any effect still can."""
    state, node = store.states[label.state], label.node
    window_left = state.confused_until - label.steps
    if window_left < course.calm[node]:
        window_left = 0
    label.dark = 0
    for i in range(state.first_dark, state.first_cooldown):
        sensor, left = store.timers[i].key, store.timers[i].until - label.steps
        if can_matter(course, sensor, node, left, time_left):
            label.dark |= 1 << (sensor & 63)
            window_left = max(window_left, left)
    return int(window_left)
