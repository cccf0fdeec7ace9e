"""The actions that a relaxed search may add to a step, and the states that they lead to."""

from typing import Any

from sidestep.solvers.search.core.actions import (
    Abilities,
    after_confusion,
    after_knockout,
    first_live,
    is_confusion_worth_trying,
    is_knockout_worth_trying,
)
from sidestep.solvers.search.core.effects import (
    confuse,
    disable,
    new_state,
    risk_on_node,
    risk_under_way,
)
from sidestep.solvers.search.core.risk import RiskModel
from sidestep.solvers.search.core.search_graph import (
    SearchGraph,
)
from sidestep.solvers.search.core.store import FOREVER, Store
from sidestep.solvers.search.team.relaxed_store import (
    AWAITS_HELP,
    DUTY_DONE,
    OWN_ACTION,
    Relaxation,
    TeamStore,
    after_skip,
    inherit,
)
from sidestep.solvers.search.team.support import Support
from sidestep.support.numba.compiling import inner, inner_call

NO_ACTION, ASK_FOR_HELP, _OWN_KNOCKOUT, _OWN_CONFUSION, _NEXT_DUTY = -1, -2, -3, -4, -5
"""The choices that are no offer."""


@inner
def risk_of_step(
    graph: SearchGraph, model: RiskModel, store: Store, state: Any, step: Any, time: int
) -> float:
    """The risk of a step; none if it is too late for a response even on the shortest way."""
    if step.watched < 0 and graph.risk[step.node] == 0:  # spares a call with many arguments
        return 0.0
    return _risk_of_watched_step(graph, model, store, state, step, time)


@inner_call
def _risk_of_watched_step(
    graph: SearchGraph, model: RiskModel, store: Store, state: Any, step: Any, time: int
) -> float:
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
def may_be_helped(support: Support, state: Any, extra: Any) -> bool:
    duties_left = len(support.duties) - extra.duties_done
    return bool(state.money >= support.cheapest_source or extra.prepaid > duties_left)


@inner
def list_choices(relaxed: Relaxation, store: Store, team: TeamStore, step: Any) -> int:
    """Put them in `relaxed.choices`, and return how many there are.

    Offers are many, so they are listed only once a label that asks for help has come to the top.
    """
    if team.positions[step.parent].phase == AWAITS_HELP:
        return _list_help(relaxed, store, team, step)
    graph, support, abilities = relaxed.graph, relaxed.support, relaxed.abilities
    index, node, time, choices = (
        store.labels[step.parent].state,
        step.node,
        step.time,
        relaxed.choices,
    )
    state, extra = store.states[index], team.states[index]
    at_risk = risk_of_step(graph, relaxed.model, store, state, step, time) > 0
    choices[0], choices[1] = NO_ACTION, ASK_FOR_HELP
    count = 1 + (at_risk and may_be_helped(support, state, extra))
    if step.steps_left:
        return int(count)
    if extra.duties_done < len(support.duties):
        choices[count] = _NEXT_DUTY
        if support.duties[extra.duties_done].is_confusion:
            return int(count + (state.confusion_ready <= time))
        zone = abilities.reach.class_of[graph.vertex[node]]
        return int(
            count + (state.knockout_ready <= time and support.duty_zones[extra.duties_done, zone])
        )
    coverage, proximity = relaxed.model.coverage, relaxed.proximity
    choices[count] = _OWN_KNOCKOUT
    count += is_knockout_worth_trying(
        graph, coverage, proximity, abilities, store, state, node, time, at_risk, step.watched >= 0
    )
    choices[count] = _OWN_CONFUSION
    count += is_confusion_worth_trying(graph, proximity, abilities, state, node, time, at_risk)
    return int(count)


@inner
def _list_help(relaxed: Relaxation, store: Store, team: TeamStore, step: Any) -> int:
    graph, looks = relaxed.graph, relaxed.graph.looks
    count = first_run = end_run = done = 0
    if step.watched >= 0:
        arc = graph.watched[step.watched]
        first_run, end_run = looks.starts[arc.edge], looks.starts[arc.edge + 1]
        done = arc.steps - step.steps_left
    for run in range(first_run, end_run + (step.steps_left == 0)):
        if run == end_run or looks.first[run] <= done <= looks.last[run]:
            row = graph.vertex[step.node] if run == end_run else looks.rows[run]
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
    latest = step.time if control.exact_time else latest
    for cell in range(coverage.starts[row], end + 1):
        sensor = coverage.sensors[cell] if cell < end else len(starts) - 2
        control.work += starts[sensor + 1] - starts[sensor]
        for i in range(starts[sensor], starts[sensor + 1]):
            offer = support.offers[support.by_sensor[i]]
            source, time = support.sources[offer.source], max(step.time, offer.earliest)
            if (
                time > min(latest, offer.latest + source.duration)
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


@inner_call
def after_action(
    abilities: Abilities,
    support: Support,
    store: Store,
    team: TeamStore,
    vertex: int,
    step: Any,
    choice: int,
) -> tuple[int, int]:
    """The state and the time after an action; the time is -1 for a duty that cannot be done now."""
    index, time = int(store.labels[step.parent].state), step.time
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
    extra.zone = 0 if is_confusion else abilities.reach.class_of[vertex]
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
