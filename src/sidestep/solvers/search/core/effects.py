"""The effects that actions leave behind, and the risk of a move while they are at work."""

from typing import Any

from sidestep.model.problem import Flags, Ints, Looks
from sidestep.solvers.search.core.bounds import CONFUSION, NO_OVERLAP, AtWork, signature_of
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import LabelArrays
from sidestep.solvers.search.core.risk import RiskModel, risk_on
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.support.numba.compiling import inner, inner_call


@inner
def new_state(arrays: LabelArrays, previous: int, time: int, cost: float, cheapest: float) -> int:
    """Add a copy of a state that is charged for an action at `time`, and return its index.

    Rule SPARE_CHANGE: money that is less than the cheapest action can never be spent. It is set to
    -1, so that labels which differ only in such money can dominate each other.
    """
    header = arrays.header[0]
    index = int(header.states)
    header.states += 1
    arrays.states[index] = arrays.states[previous]
    state = arrays.states[index]
    state.previous, state.acted_at = previous, time
    state.money = state.money - cost if state.money - cost >= cheapest else -1.0
    return index


@inner_call
def disable(header: Any, timers: Records, state: Any, sensors: Ints, until: int) -> None:
    """Give a new state its own timers: those still running, merged with a knockout's."""
    old, added, out = state.first_timer, 0, header.timers
    while old < state.end_timer or added < len(sensors):
        has_old, has_added = old < state.end_timer, added < len(sensors)
        if has_old and not (has_added and sensors[added] < timers[old].sensor):
            timers[out] = timers[old]
            old += 1
        else:
            timers[out].sensor, timers[out].until = sensors[added], until
        if has_added and sensors[added] == timers[out].sensor:
            timers[out].until = max(timers[out].until, until)
            added += 1
        out += timers[out].until >= state.acted_at
    state.first_timer, state.end_timer, state.was_confusion = header.timers, out, False
    header.most_timers = max(header.most_timers, out - header.timers)
    header.timers = out
    _note_latest(state, signature_of(sensors), until)


@inner
def confuse(state: Any, level: int, until: int) -> None:
    """Add a confusion that lasts through step `until` to a new state."""
    is_confused = state.confused_until >= state.acted_at
    state.level = max(state.level, level) if is_confused else level
    state.confused_until, state.was_confusion = max(state.confused_until, until), True
    _note_latest(state, CONFUSION, until)


@inner
def _note_latest(state: Any, signature: int, until: int) -> None:
    state.signature, state.earlier_until = signature, state.effects_until
    state.effects_until = max(state.effects_until, until)


@inner
def effects_at_work(state: Any, time: int, effect_left: int) -> AtWork:
    """Return what the bounds need to know of a state's effects after step `time`."""
    steps = state.effects_until - time if effect_left > 0 else 0
    lead = state.effects_until - state.earlier_until if state.earlier_until > time else NO_OVERLAP
    return AtWork(steps, lead, state.signature + 0)  # the sum has 64 bits


@inner
def disabled_until(timers: Records, state: Any, sensor: int) -> int:
    """Return the last step on which a sensor is disabled in this state, or -1."""
    for i in range(state.first_timer, state.end_timer):
        if timers[i].sensor == sensor:
            return int(timers[i].until)
    return -1


@inner
def risk_under_way(
    graph: SearchGraph,
    model: RiskModel,
    arrays: LabelArrays,
    state: Any,
    covered: int,
    departure: int,
    first: int,
    last: int,
) -> float:
    """Return the risk of the steps `first` ... `last` of a move, without that of its head."""
    if covered < 0 or first > last:
        return 0.0
    arc = graph.covered[covered]
    if first == arc.steps and (state.previous < 0 or arc.crossing == 0):
        return float(arc.crossing)
    if first == 1 and last == arc.steps - 1 and state.previous < 0:
        return float(arc.under_way)
    arrays.header[0].work += 10
    return _risk_of_runs(
        model,
        graph.looks,
        arrays.timers,
        arrays.disabled,
        state,
        arc.graph_arc,
        departure,
        first,
        last,
    )


@inner
def risk_on_node(
    graph: SearchGraph, model: RiskModel, arrays: LabelArrays, state: Any, node: int, time: int
) -> float:
    """Return the risk of being on a node at one step, under a state's effects."""
    if graph.risk[node] == 0 or state.previous < 0:
        return float(graph.risk[node])
    arrays.header[0].work += 4
    return _risk_at(model, arrays.timers, arrays.disabled, state, graph.vertex[node], time)


@inner_call
def _risk_of_runs(
    model: RiskModel,
    looks: Looks,
    timers: Records,
    disabled: Flags,
    state: Any,
    graph_arc: int,
    departure: int,
    first: int,
    last: int,
) -> float:
    """Return the risk of some steps along an arc. Each run of looks is cut where an effect ends."""
    risk = 0.0
    for run in range(looks.starts[graph_arc], looks.starts[graph_arc + 1]):
        time = departure + max(looks.first[run], first)
        end = departure + min(looks.last[run], last)
        while time <= end:
            until = end
            if time <= state.confused_until < until:
                until = state.confused_until
            for i in range(state.first_timer, state.end_timer):
                if time <= timers[i].until < until:
                    until = timers[i].until
            risk += (until - time + 1) * _risk_at(
                model, timers, disabled, state, looks.rows[run], time
            )
            time = until + 1
    return risk


@inner_call
def _risk_at(
    model: RiskModel, timers: Records, disabled: Flags, state: Any, row: int, time: int
) -> float:
    for i in range(state.first_timer, state.end_timer):
        disabled[timers[i].sensor] = timers[i].until >= time
    risk = risk_on(model, row, disabled, state.level if time <= state.confused_until else 0)
    for i in range(state.first_timer, state.end_timer):
        disabled[timers[i].sensor] = False
    return risk
