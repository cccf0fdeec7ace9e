"""Which actions are worth taking with a step.

An action that costs no waiting and blocks no later one is never worse for being put off, so it is
tried only at the last moment: where it lowers the risk, or just before a sensor leaves its range.
"""

from typing import Any

from sidestep.solvers.search.core.effects import after_action, can_matter, dark_until, timer_of
from sidestep.solvers.search.core.risk import Hazard
from sidestep.solvers.search.core.search_graph import Course
from sidestep.solvers.search.core.store import Store
from sidestep.solvers.search.team.parts import FOREVER
from sidestep.solvers.search.team.roles import CONFUSION, KNOCKOUT, Roles
from sidestep.support.compiling import inner


@inner
def add_draft(store: Store, state: int, time: int, risk: float, means: int) -> None:
    control = store.control[0]
    if state < 0 or control.drafts == len(store.drafts):
        control.full = True
        return
    draft = store.drafts[control.drafts]
    draft.state, draft.time, draft.risk, draft.means = state, time, risk, means
    control.drafts += 1


@inner
def draft_parting_shot(course: Course, roles: Roles, store: Store, label: Any, node: int) -> None:
    """Draft the step to `node` with a knockout added to the label's own, last step."""
    state = store.states[label.state]
    index = roles.roles[state.role].first_means
    means = roles.means[index]
    if means.kind != KNOCKOUT or label.steps == 0 or not _can_wait(roles, state, means):
        return
    zone = roles.zone_at[means.reach, course.vertex[label.node]]
    next_zone = roles.zone_at[means.reach, course.vertex[node]]
    if zone == 0 or zone == next_zone or not is_ready(store, state, means, label.steps):
        return
    if _gains(course, roles, store, state, means, label.node, next_zone, label.steps, label.time):
        after = after_action(
            roles, store, label.state, index, zone, label.steps, label.time, FOREVER
        )
        add_draft(store, after, label.time + 1, label.risk, index)


@inner
def draft_actions(
    hazard: Hazard,
    course: Course,
    roles: Roles,
    store: Store,
    draft: Any,
    node: int,
    label: Any,
    at_risk: bool,
) -> None:
    """Draft the same step with one more action, for each that is worth it."""
    state, vertex, step = store.states[draft.state], course.vertex[node], label.steps + 1
    role = roles.roles[state.role]
    if state.kept < role.bookings:
        _draft_booking(roles, store, draft, vertex, step)
    for index in range(draft.means, role.end_means):
        means = roles.means[index]
        can_wait = _can_wait(roles, state, means)
        if (can_wait and not at_risk) or not is_ready(store, state, means, step):
            continue
        zone = 0
        if means.kind == CONFUSION:
            worth_it = state.confused_until < step and course.calm[node] <= means.duration + 1
        elif means.kind == KNOCKOUT:
            zone = roles.zone_at[means.reach, vertex]
            worth_it = (
                at_risk and _first_hit(hazard, roles, store, state, means, zone, vertex, step) >= 0
            )
            if not worth_it and not can_wait:
                worth_it = _gains(course, roles, store, state, means, node, 0, step, draft.time)
        else:
            _draft_offers(hazard, course, roles, store, draft, index, node, label)
            continue
        if worth_it:
            _draft_timed(roles, store, draft, index, zone, step, index + 1)


@inner
def _draft_booking(roles: Roles, store: Store, draft: Any, vertex: int, step: int) -> None:
    """The agent's next booked action, wherever it is allowed: it may be for a helper's sake."""
    state = store.states[draft.state]
    role = roles.roles[state.role]
    means = roles.means[role.end_means + state.kept]
    zone = roles.zone_at[means.reach, vertex] if means.kind == KNOCKOUT else 0
    possible = zone > 0 if means.kind == KNOCKOUT else state.confused_until < step
    if possible and is_ready(store, state, means, step):
        _draft_timed(roles, store, draft, role.end_means + state.kept, zone, step, role.first_means)


@inner
def _draft_timed(
    roles: Roles, store: Store, draft: Any, index: int, zone: int, step: int, next_means: int
) -> None:
    means = roles.means[index]
    time = max(draft.time, means.earliest)
    if time <= (min(draft.time, means.latest) if store.control[0].on_the_dot else means.latest):
        after = after_action(roles, store, draft.state, index, zone, step, time, means.latest)
        add_draft(store, after, time, draft.risk, next_means)


@inner
def _draft_offers(
    hazard: Hazard,
    course: Course,
    roles: Roles,
    store: Store,
    draft: Any,
    index: int,
    node: int,
    label: Any,
) -> None:
    """A helper's knockouts that disable a sensor watching this node."""
    state, means, control = store.states[draft.state], roles.means[index], store.control[0]
    coverage, vertex, step = hazard.coverage, course.vertex[node], label.steps + 1
    latest = draft.time if control.on_the_dot else control.max_time - course.to_go[node]
    if course.risk[label.node] > control.max_risk and label.steps:  # it can wait only in the dark
        latest = min(latest, max(draft.time, state.effects_end + 1))
    for cell in range(coverage.starts[vertex], coverage.starts[vertex + 1]):
        sensor = coverage.sensors[cell]
        for i in range(
            roles.offers_on[means.reach, sensor], roles.offers_on[means.reach, sensor + 1]
        ):
            offer = roles.offers[roles.offered[i]]
            time = max(draft.time, offer.earliest)
            if time > min(latest, offer.latest + means.duration) or time >= offer.outdone_at:
                continue
            zone = offer.zone
            if _first_hit(hazard, roles, store, state, means, zone, vertex, step) == sensor:
                after = after_action(
                    roles, store, draft.state, index, zone, step, time, offer.latest
                )
                add_draft(store, after, time, draft.risk + offer.risk, index)


@inner
def is_ready(store: Store, state: Any, means: Any, step: int) -> bool:
    cooling_until = timer_of(store.timers, state.first_cooldown, state.end_timers, means.timer)
    money = state.money if means.booking >= 0 else min(state.money, state.spare)
    return bool(means.cost <= money and cooling_until < step and state.kept >= means.follows)


@inner
def _can_wait(roles: Roles, state: Any, means: Any) -> bool:
    role, left = roles.roles[state.role], state.money - means.cost
    if means.kind == CONFUSION:
        free = means.dwell == 0 and means.booking < 0
        return bool(free and (role.confusions_slide or left < role.cheapest_confusion))
    if means.kind == KNOCKOUT:
        return bool(means.dwell == 0 and (means.cooldown < 0 or left < means.cost))
    return True


@inner
def _first_hit(
    hazard: Hazard,
    roles: Roles,
    store: Store,
    state: Any,
    means: Any,
    zone: int,
    vertex: int,
    step: int,
) -> int:
    """The first live sensor watching a vertex that a knockout from a zone disables, or -1."""
    coverage = hazard.coverage
    for cell in range(coverage.starts[vertex], coverage.starts[vertex + 1]):
        sensor = coverage.sensors[cell]
        if _holds(roles, means, zone, sensor) and dark_until(store.timers, state, sensor) < step:
            return int(sensor)
    return -1


@inner
def _gains(
    course: Course,
    roles: Roles,
    store: Store,
    state: Any,
    means: Any,
    node: int,
    next_zone: int,
    step: int,
    time: int,
) -> bool:
    """Whether a knockout here keeps a sensor dark for later, that `next_zone` does not reach."""
    zone = means.first_zone + roles.zone_at[means.reach, course.vertex[node]]
    time_left = store.control[0].max_time - time
    for i in range(roles.zone_starts[zone], roles.zone_starts[zone + 1]):
        sensor = roles.zone_sensors[i]
        if (
            not _holds(roles, means, next_zone, sensor)
            and can_matter(course, sensor, node, means.duration, time_left)
            and dark_until(store.timers, state, sensor) < step + means.duration
        ):
            return True
    return False


@inner
def _holds(roles: Roles, means: Any, zone: int, sensor: int) -> bool:
    zone += means.first_zone
    for i in range(roles.zone_starts[zone], roles.zone_starts[zone + 1]):
        if roles.zone_sensors[i] == sensor:
            return True
    return False
