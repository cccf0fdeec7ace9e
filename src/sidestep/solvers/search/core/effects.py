"""States: what actions leave behind, and whether it still matters."""

from typing import Any

from sidestep.model.problem import Ints
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import Hazard, risk_on
from sidestep.solvers.search.core.search_graph import Course
from sidestep.solvers.search.core.store import Store
from sidestep.solvers.search.team.parts import FOREVER
from sidestep.solvers.search.team.roles import CONFUSION, Roles
from sidestep.support.compiling import inner


@inner
def can_matter(course: Course, sensor: int, node: int, steps_left: int, time_left: int) -> bool:
    """Whether the agent can, in a later step but within `steps_left`, be at risk from a sensor."""
    to_go, nearest = course.to_go[node], course.nearest[sensor]
    gap = max(course.calm[node], nearest - to_go, to_go - course.farthest[sensor])
    return bool(gap <= steps_left and gap + nearest <= time_left)


@inner
def timer_of(timers: Records, first: int, end: int, key: int) -> int:
    until = -1
    for i in range(first, end):
        if timers[i].key == key:
            until = max(until, timers[i].until)
    return until


@inner
def dark_until(timers: Records, state: Any, sensor: int) -> int:
    return timer_of(timers, state.first_dark, state.first_cooldown, sensor)


@inner
def risk_in(hazard: Hazard, store: Store, state: Any, vertex: int, step: int) -> float:
    for i in range(state.first_dark, state.first_cooldown):
        store.dark[store.timers[i].key] = store.timers[i].until >= step
    risk = risk_on(hazard, vertex, store.dark, state.level if step <= state.confused_until else 0)
    for i in range(state.first_dark, state.first_cooldown):
        store.dark[store.timers[i].key] = False
    return risk


@inner
def after_action(
    roles: Roles,
    store: Store,
    before: int,
    index: int,
    zone: int,
    step: int,
    time: int,
    latest: int,
) -> int:
    """Add the state that follows an action by means `index`; -1 if there is no room.

    The action counts from `step`, though in truth it cannot begin after time `latest`.
    """
    control, old, means = store.control[0], store.states[before], roles.means[index]
    first_sensor = end_sensor = 0
    if means.kind != CONFUSION:
        first_sensor = roles.zone_starts[means.first_zone + zone]
        end_sensor = roles.zone_starts[means.first_zone + zone + 1]
    room = old.end_timers - old.first_dark + end_sensor - first_sensor + 2
    if control.states == len(store.states) or control.timers + room > len(store.timers):
        control.full = True
        return -1
    store.states[control.states] = old
    new = store.states[control.states]
    new.previous, new.means, new.zone, new.step, new.latest = before, index, zone, step, latest
    new.money = old.money - means.cost
    if new.money < roles.roles[old.role].cheapest:
        new.money = -1.0
    if means.booking < 0:
        new.spare = old.spare - means.cost
    if means.agent < 0:
        new.stay_until = max(old.stay_until, step + means.dwell)
        new.kept += means.booking >= 0
    old_until = step + old.effects_end - time
    until = step + min(means.duration, latest + means.duration - time)
    new.effects_end = min(latest + means.duration, FOREVER)
    new.confused_until = min(old.confused_until, old_until)
    at_work = new.confused_until >= step
    for i in range(old.first_dark, old.first_cooldown):
        at_work |= store.timers[i].until >= step
    if at_work:
        new.effects_end = max(new.effects_end, old.effects_end)
    if means.kind == CONFUSION:
        new.confused_until, new.level = until, means.level
    new.first_dark = control.timers
    sensors = roles.zone_sensors[first_sensor:end_sensor]
    new.first_cooldown = _merge_dark(store.timers, old, new, sensors, until, old_until)
    new.end_timers = _copy_cooldowns(store.timers, roles.means, old, new)
    control.timers = new.end_timers
    control.states += 1
    return int(control.states - 1)


@inner
def _merge_dark(
    timers: Records, old: Any, new: Any, sensors: Ints, until: int, old_until: int
) -> int:
    kept, out, first, end = old.first_dark, new.first_dark, 0, len(sensors)
    while kept < old.first_cooldown or first < end:
        if first == end or (kept < old.first_cooldown and timers[kept].key < sensors[first]):
            timers[out].key = timers[kept].key
            timers[out].until = min(timers[kept].until, old_until)
            kept += 1
        else:
            timers[out].key, timers[out].until = sensors[first], until
            if kept < old.first_cooldown and timers[kept].key == sensors[first]:
                timers[out].until = max(until, min(timers[kept].until, old_until))
                kept += 1
            first += 1
        if timers[out].until >= new.step:
            out += 1
    return int(out)


@inner
def _copy_cooldowns(timers: Records, every_means: Records, old: Any, new: Any) -> int:
    out = new.first_cooldown
    for i in range(old.first_cooldown, old.end_timers):
        key = timers[i].key
        if timers[i].until >= new.step and (key < 0 or every_means[key].cost <= new.money):
            timers[out] = timers[i]
            out += 1
    means = every_means[new.means]
    if means.cooldown >= 0 and means.cost <= new.money:
        timers[out].key, timers[out].until = means.timer, min(new.step + means.cooldown, FOREVER)
        out += 1
    if means.agent >= 0 and means.dwell:
        timers[out].key, timers[out].until = -1 - means.agent, new.step + means.dwell
        out += 1
    return int(out)
