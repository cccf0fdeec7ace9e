"""A* over a runner's labels, with helpers that are taken at their offers: the compiled loop.

It is a relaxation. Follow a real plan's runner step by step, and take up each helper's action in
the first step in which it hides the runner from a sensor that is still live. The label is then
never later than the plan, never has more risk, and keeps every effect at least as long. Where an
offer or a duty is not yet open, the clock skips to its first step, which is no later than the
plan's. A skip costs no risk and uses up no effect, except those that must be over by then in the
real plan too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import Ints
from sidestep.solvers.search.core.actions import (
    Abilities,
    after_confusion,
    after_knockout,
    first_live,
    is_confusion_worth_trying,
    is_knockout_worth_trying,
)
from sidestep.solvers.search.core.bounds import NOT_ACTING, Bounds, actions_for, slot_for
from sidestep.solvers.search.core.effects import (
    confuse,
    disable,
    new_state,
    risk_on_node,
    risk_under_way,
)
from sidestep.solvers.search.core.fronts import summarise
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.proximity import Proximity
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, dequeue, enqueue, has_room, key_of
from sidestep.solvers.search.core.risk import RiskModel
from sidestep.solvers.search.core.search_graph import (
    WAIT,
    SearchGraph,
    can_wait,
    least_steps_left,
    time_of,
    watched_row,
)
from sidestep.solvers.search.core.store import FOREVER, Store
from sidestep.solvers.search.team.relaxed_store import (
    DUTY_DONE,
    OWN_ACTION,
    TeamStore,
    admit,
    after_skip,
    inherit,
)
from sidestep.solvers.search.team.support import Support
from sidestep.support.compiling import compiled, inner, inner_call

_NO_ACTION, _OWN_KNOCKOUT, _OWN_CONFUSION, _NEXT_DUTY = -1, -2, -3, -4
"""The choices that are no offer."""


class Relaxation(NamedTuple):
    """All that stays the same during a search."""

    graph: SearchGraph
    model: RiskModel
    proximity: Proximity
    bounds: Bounds
    abilities: Abilities
    support: Support
    step: Records  # scratch, just one
    choices: Ints  # scratch


STEP = np.dtype(
    [(name, "i8") for name in ("parent", "node", "watched", "steps_left", "time")]
    + [("risk", "f8")]
)
"""A step in which the runner has moved, and the sensors have yet to look."""


@compiled(allocates=False)
def search(relaxed: Relaxation, store: Store, team: TeamStore, pause_at: int) -> int:
    """Go on to the next label that completes the mission, or pause when work or room runs out."""
    graph, control, arcs = relaxed.graph, store.control[0], relaxed.graph.successors
    while control.queued:
        if control.work >= pause_at or not has_room(store):
            return PAUSED
        index = dequeue(store)
        if index < 0:
            continue
        label, position = store.labels[index], team.positions[index]
        is_midway = position.is_open or position.steps_left > 0
        if label.revision != control.revision:
            first, second, window_left = _key(relaxed, store, team, index)
            if first < math.inf:
                enqueue(store, index, first, second, window_left)
            continue
        if label.node == graph.goal and not is_midway:
            return index
        end = arcs.starts[label.node + 1]
        for arc in range(end if is_midway else arcs.starts[label.node], end + 1):
            step = relaxed.step[0]
            if _move(relaxed, store, team, index, arc if arc < end else WAIT, step):
                for i in range(_list_choices(relaxed, store, team, step)):
                    _add_label(relaxed, store, team, step, relaxed.choices[i])
    return EXHAUSTED


@inner
def _move(
    relaxed: Relaxation, store: Store, team: TeamStore, index: int, arc: int, step: Any
) -> bool:
    """Fill in the next step on which an action might be taken; false if there is none."""
    graph, control = relaxed.graph, store.control[0]
    label, position = store.labels[index], team.positions[index]
    state = store.states[label.state]
    step.parent, step.node, step.time, step.risk = index, label.node, label.time, label.risk
    step.watched, step.steps_left = position.watched, position.steps_left
    control.work += 4
    if position.is_open:
        return True
    if step.steps_left == 0:
        arcs = graph.successors
        step.node = label.node if arc == WAIT else arcs.ends[arc]
        step.watched, step.steps_left = watched_row(arcs, arc), time_of(arcs, arc)
        is_free = (
            state.stay_until <= step.time or graph.vertex[step.node] == graph.vertex[label.node]
        )
        if not (can_wait(graph, step.node) if arc == WAIT else is_free):
            return False
    if step.time + step.steps_left + graph.to_go[step.node] > control.max_time:
        return False
    may_be_helped = _may_be_helped(relaxed.support, state, team.states[label.state])
    stride = 1 if step.watched >= 0 else step.steps_left
    step.time, step.steps_left = step.time + stride, step.steps_left - stride
    while step.steps_left and step.risk <= control.max_risk:
        risk = _look(graph, relaxed.model, store, state, step, step.time)
        if risk > 0 and may_be_helped:
            break
        step.time, step.steps_left, step.risk = step.time + 1, step.steps_left - 1, step.risk + risk
    return bool(step.risk <= control.max_risk)


@inner_call
def _look(
    graph: SearchGraph, model: RiskModel, store: Store, state: Any, step: Any, time: int
) -> float:
    """The risk of a step; none if it is too late for a response even on the shortest way."""
    control, to_go = store.control[0], step.steps_left + graph.to_go[step.node]
    if (control.max_time - time if control.exact_time else to_go) < graph.response:
        return 0.0
    risk = 0.0
    if step.watched >= 0:
        done = graph.watched[step.watched].steps - step.steps_left
        risk = risk_under_way(graph, model, store, state, step.watched, time - done, done, done)
    if step.steps_left == 0:
        risk += risk_on_node(graph, model, store, state, step.node, time)
    return risk


@inner
def _may_be_helped(support: Support, state: Any, extra: Any) -> bool:
    duties_left = len(support.duties) - extra.duties_done
    return bool(state.money >= support.cheapest_source or extra.prepaid > duties_left)


@inner
def _list_choices(relaxed: Relaxation, store: Store, team: TeamStore, step: Any) -> int:
    """No further action in this step, or one of those that are worth trying."""
    graph, support, abilities, choices = (
        relaxed.graph,
        relaxed.support,
        relaxed.abilities,
        relaxed.choices,
    )
    index, node, time = store.labels[step.parent].state, step.node, step.time
    state, extra = store.states[index], team.states[index]
    at_risk = _look(graph, relaxed.model, store, state, step, time) > 0
    choices[0], count = _NO_ACTION, 1
    if step.steps_left == 0 and extra.duties_done < len(support.duties):
        choices[count] = _NEXT_DUTY
        if support.duties[extra.duties_done].is_confusion:
            count += state.confusion_ready <= time
        elif state.knockout_ready <= time:
            count += support.duty_zones[
                extra.duties_done, abilities.reach.zone_of[graph.vertex[node]]
            ]
    elif step.steps_left == 0:
        coverage, proximity, is_crossing = (
            relaxed.model.coverage,
            relaxed.proximity,
            step.watched >= 0,
        )
        choices[count] = _OWN_KNOCKOUT
        count += is_knockout_worth_trying(
            graph, coverage, proximity, abilities, store, state, node, time, at_risk, is_crossing
        )
        choices[count] = _OWN_CONFUSION
        count += is_confusion_worth_trying(graph, proximity, abilities, state, node, time, at_risk)
    if not (at_risk and _may_be_helped(support, state, extra)):
        return count
    looks, first_run, end_run, done = graph.looks, 0, 0, 0
    if step.watched >= 0:
        arc = graph.watched[step.watched]
        first_run, end_run = looks.starts[arc.edge], looks.starts[arc.edge + 1]
        done = arc.steps - step.steps_left
    for run in range(first_run, end_run + (step.steps_left == 0)):
        if run == end_run or looks.first[run] <= done <= looks.last[run]:
            row = graph.vertex[node] if run == end_run else looks.rows[run]
            count = _list_offers(relaxed, store, team, step, row, count)
    return count


@inner
def _list_offers(
    relaxed: Relaxation, store: Store, team: TeamStore, step: Any, row: int, count: int
) -> int:
    """Add those that disable a live sensor of a coverage row, or that confuse it more."""
    support, coverage, control = relaxed.support, relaxed.model.coverage, store.control[0]
    index, starts = store.labels[step.parent].state, support.by_sensor_starts
    state, end = store.states[index], coverage.starts[row + 1]
    latest = control.max_time - step.steps_left - relaxed.graph.to_go[step.node]
    for cell in range(coverage.starts[row], end + 1):
        sensor = coverage.sensors[cell] if cell < end else len(starts) - 2
        control.work += starts[sensor + 1] - starts[sensor]
        for i in range(starts[sensor], starts[sensor + 1]):
            offer = support.offers[support.by_sensor[i]]
            source, time = support.sources[offer.source], max(step.time, offer.earliest)
            if (
                time
                > min(step.time if control.exact_time else latest, offer.latest + source.duration)
                or time >= offer.outdone_at
                or team.ready[index, offer.source] > step.time
                or (source.commitment < 0 and source.cost > state.money)
            ):
                continue
            relaxed.choices[count] = support.by_sensor[i]
            if cell == end:
                count += state.confused_until < step.time or state.level < source.level
            else:
                among = support.sensors[offer.first_sensor : offer.end_sensor]
                count += first_live(coverage, store.timers, state, row, step.time, among) == sensor
    return count


@inner
def _add_label(relaxed: Relaxation, store: Store, team: TeamStore, step: Any, choice: int) -> None:
    support, control = relaxed.support, store.control[0]
    before, states, timers = store.labels[step.parent].state, control.states, control.timers
    after, time = _act(
        relaxed.abilities, support, store, team, relaxed.graph.vertex[step.node], step, choice
    )
    state, extra = store.states[after], team.states[after]
    look = _look(relaxed.graph, relaxed.model, store, state, step, time)
    # The runner's own actions come first, so after an offer only further help may be needed.
    may_act = choice < _NO_ACTION and (state.money >= 0 or extra.duties_done < len(support.duties))
    is_open = choice != _NO_ACTION and (
        may_act or (look > 0 and (state.money >= 0 or extra.prepaid > 0))
    )
    label, position = store.labels[control.labels], team.positions[control.labels]
    label.node, label.time, label.state, label.parent = step.node, time, after, step.parent
    label.risk = (
        step.risk + extra.helper_risk - team.states[before].helper_risk + (0.0 if is_open else look)
    )
    position.watched = step.watched if is_open or step.steps_left else -1
    position.steps_left, position.is_open = step.steps_left, is_open
    first, second, window_left = _key(relaxed, store, team, control.labels)
    if time >= 0 and first < math.inf and admit(relaxed.abilities, support, store, team, step.node):
        enqueue(store, control.labels, first, second, window_left)
        control.labels += 1
    else:
        control.states, control.timers = states, timers
    control.work += 8


@inner_call
def _act(
    abilities: Abilities,
    support: Support,
    store: Store,
    team: TeamStore,
    vertex: int,
    step: Any,
    choice: int,
) -> tuple[int, int]:
    """The state and the time after a choice; the time is -1 for a duty that cannot be done now."""
    index, time = int(store.labels[step.parent].state), step.time
    if choice == _NO_ACTION:
        return index, time
    if choice >= 0:
        time = max(time, support.offers[choice].earliest)
        index = after_skip(store, team, index, step.time, time - step.time)
        return _after_offer(abilities, support, store, team, index, choice, time), time
    is_duty, is_confusion, latest = choice == _NEXT_DUTY, choice == _OWN_CONFUSION, FOREVER
    if is_duty:
        duty = support.duties[team.states[index].duties_done]
        is_confusion, latest, time = duty.is_confusion, duty.latest, max(time, duty.earliest)
        if time > latest or (store.control[0].exact_time and time > step.time):
            return index, -1
        index = after_skip(store, team, index, step.time, time - step.time)
    terms = abilities.confusion if is_confusion else abilities.knockout
    cost = 0.0 if is_duty else terms.cost
    if is_confusion:
        index = after_confusion(abilities, store, index, time, cost)
    else:
        index = after_knockout(abilities, store, index, vertex, time, cost)
    extra = inherit(
        store, team, index, DUTY_DONE if is_duty else OWN_ACTION, latest + terms.duration
    )
    extra.zone = 0 if is_confusion else abilities.reach.zone_of[vertex]
    extra.duties_done += is_duty
    extra.prepaid -= is_duty
    return index, time


@inner
def _after_offer(
    abilities: Abilities,
    support: Support,
    store: Store,
    team: TeamStore,
    before: int,
    choice: int,
    time: int,
) -> int:
    offer = support.offers[choice]
    source = support.sources[offer.source]
    index = new_state(store, before, time, source.cost, abilities.cheapest)
    state, until = store.states[index], min(time, offer.latest) + source.duration
    if source.level >= 0:
        confuse(state, source.level, until)
    else:
        sensors = support.sensors[offer.first_sensor : offer.end_sensor]
        disable(store.control[0], store.timers, state, sensors, until)
    extra = inherit(store, team, index, choice, offer.latest + source.duration)
    extra.helper_risk = max(extra.helper_risk, offer.risk)
    extra.prepaid -= source.commitment >= 0
    team.ready[index, offer.source] = min(time + source.pause, FOREVER)
    return index


@inner
def _key(
    relaxed: Relaxation, store: Store, team: TeamStore, index: int
) -> tuple[float, float, int]:
    graph, bounds, duties, control = (
        relaxed.graph,
        relaxed.bounds,
        relaxed.support.duties,
        store.control[0],
    )
    label, position = store.labels[index], team.positions[index]
    state, extra, node = store.states[label.state], team.states[label.state], label.node
    arrival, is_midway = (
        label.time + position.steps_left,
        position.is_open or position.steps_left > 0,
    )
    is_over = node == graph.goal and not is_midway
    next_step = label.time + (not position.is_open)
    if extra.duties_done < len(duties) and (
        is_over or next_step > duties[extra.duties_done].latest
    ):
        return math.inf, math.inf, 0
    if control.exact_time and node == graph.goal and arrival < control.max_time:
        return math.inf, math.inf, 0
    window_left = summarise(
        relaxed.proximity, store, index, graph.to_go[node], is_midway
    ).window_left
    ahead = window_left - position.steps_left
    actions_left = actions_for(bounds, state.money) + extra.prepaid
    slot = slot_for(bounds, actions_left, ahead, NOT_ACTING)
    least_steps = least_steps_left(graph, node, state.stay_until - arrival)
    first, second = key_of(bounds, control, slot, ahead, node, arrival, label.risk, least_steps)
    return first, second, int(window_left)
