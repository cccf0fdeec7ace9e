"""A* over one agent's labels: the compiled loop.

A node is reached by many labels, which differ in time, risk and what their actions left behind. So
fronts of undominated labels take the place of the closed set, and the heuristic is `key_of`. A new
label is written into the next free slot, and stays there only if it is queued.
"""

import math
from typing import Any, NamedTuple

from sidestep.solvers.search.core.actions import (
    Abilities,
    after_confusion,
    after_knockout,
    is_confusion_worth_trying,
    is_knockout_worth_trying,
)
from sidestep.solvers.search.core.bounds import (
    NOT_ACTING,
    STEPS_ALONE,
    Bounds,
    actions_for,
    look_up,
    slot_for,
)
from sidestep.solvers.search.core.effects import risk_on_node, risk_under_way
from sidestep.solvers.search.core.fronts import summarise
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
from sidestep.solvers.search.core.store import Store
from sidestep.solvers.search.single.dominance import admit, is_dominated
from sidestep.support.numba.compiling import compiled, inner

_KNOCKOUT, _CONFUSION = 1, 2


class Mission(NamedTuple):
    """All that stays the same during a search."""

    graph: SearchGraph
    model: RiskModel
    proximity: Proximity
    bounds: Bounds
    guide: Bounds  # orders a greedy search
    abilities: Abilities
    waits_late: bool


@compiled(allocates=False)
def search(mission: Mission, store: Store, pause_at: int) -> int:
    """Go on to the next label that completes the mission, or pause when work or room runs out."""
    graph, control, arcs = mission.graph, store.control[0], mission.graph.successors
    while control.queued:
        if control.work >= pause_at or not has_room(store):
            return PAUSED
        index = dequeue(store)
        if index < 0:
            continue
        label = store.labels[index]
        if label.revision != control.revision:  # the limits or the bounds have tightened since
            _queue_if_promising(
                mission, store, index, _summarise(mission, store, index), NOT_ACTING
            )
        elif label.node == graph.goal or _is_past_response(graph, store, label):
            return index
        else:
            end = arcs.starts[label.node + 1]
            for arc in range(arcs.starts[label.node], end + _may_wait(mission, store, label)):
                _extend(mission, store, index, arc if arc < end else WAIT)
    return EXHAUSTED


@inner
def _extend(mission: Mission, store: Store, parent: int, arc: int) -> None:
    """Queue a label for one move, and one for each worthwhile choice of actions on arrival."""
    graph, model, abilities = mission.graph, mission.model, mission.abilities
    control, label = store.control[0], store.labels[parent]
    state = store.states[label.state]
    node = label.node if arc == WAIT else graph.successors.ends[arc]
    steps, watched = time_of(graph.successors, arc), watched_row(graph.successors, arc)
    time, vertex = label.time + steps, graph.vertex[node]
    control.work += 4
    is_held = state.stay_until > label.time and vertex != graph.vertex[label.node]
    if is_held or time + graph.to_go[node] > control.max_time:
        return
    # Only so many steps of the move are early enough for a response.
    timely = steps + _steps_left(graph, control, node, time, state) - graph.response
    risk = label.risk + risk_under_way(
        graph, model, store, state, watched, label.time, 1, min(timely, steps - 1)
    )
    if risk > control.max_risk:
        return
    useful = earlier_left = 0  # both are known after the first round, which takes no action
    for actions in range((_KNOCKOUT | _CONFUSION) + 1):
        if actions & ~useful:
            continue
        after, states, timers = label.state, control.states, control.timers
        if actions & _KNOCKOUT:
            after = after_knockout(abilities, store, after, vertex, time, abilities.knockout.cost)
        if actions & _CONFUSION and store.states[after].money >= abilities.confusion.cost:
            after = after_confusion(abilities, store, after, time, abilities.confusion.cost)
        crossing = arrival = 0.0
        if timely >= steps:
            acting = store.states[after]
            crossing = risk_under_way(
                graph, model, store, acting, watched, label.time, steps, steps
            )
            arrival = crossing + risk_on_node(graph, model, store, acting, node, time)
            if actions == 0 and state.money >= 0:
                useful = _useful_actions(mission, store, state, node, time, arrival, crossing)
        new = store.labels[control.labels]
        new.node, new.time, new.parent = node, time, parent
        new.risk, new.state = risk + arrival, after
        window_left = _summarise(mission, store, control.labels)
        overlap = earlier_left if 0 < actions < _KNOCKOUT | _CONFUSION else NOT_ACTING
        earlier_left = earlier_left if actions else window_left
        if not is_dominated(abilities, store, node) and _queue_if_promising(
            mission, store, control.labels, window_left, overlap
        ):
            admit(abilities, store, node)
            control.labels += 1
        else:
            control.states, control.timers = states, timers
        control.work += 4


@inner
def _useful_actions(
    mission: Mission, store: Store, state: Any, node: int, time: int, risk: float, crossing: float
) -> int:
    graph, proximity, abilities = mission.graph, mission.proximity, mission.abilities
    coverage = mission.model.coverage
    knockout = is_knockout_worth_trying(
        graph, coverage, proximity, abilities, store, state, node, time, risk > 0, crossing > 0
    )
    confusion = is_confusion_worth_trying(graph, proximity, abilities, state, node, time, risk > 0)
    return _KNOCKOUT * knockout | _CONFUSION * confusion


@inner
def _summarise(mission: Mission, store: Store, index: int) -> int:
    """Returns for how many more steps the label's effects can matter."""
    to_go = mission.graph.to_go[store.labels[index].node]
    return int(summarise(mission.proximity, store, index, to_go, False).window_left)


@inner
def _queue_if_promising(
    mission: Mission, store: Store, index: int, window_left: int, earlier_left: int
) -> bool:
    graph, bounds, control = mission.graph, mission.bounds, store.control[0]
    label = store.labels[index]
    state, node, time = store.states[label.state], label.node, label.time
    actions_left = actions_for(bounds, state.money)
    slot = slot_for(bounds, actions_left, window_left, earlier_left)
    least_steps = least_steps_left(graph, node, state.stay_until - time)
    first, second = key_of(bounds, control, slot, window_left, node, time, label.risk, least_steps)
    if control.exact_time and node == graph.goal and time < control.max_time:
        first = math.inf
    if control.is_greedy and first < math.inf:
        slot = slot_for(mission.guide, actions_left, window_left, earlier_left)
        first = _guess(mission.guide, control, label, slot, window_left)
    if first < math.inf:
        enqueue(store, index, first, second, window_left)
    return first < math.inf


@inner
def _guess(guide: Bounds, control: Any, label: Any, slot: int, window_left: int) -> float:
    """Several tables are compared by what each promises of the objective within the limits."""
    guess = -math.inf
    for table, price in enumerate(guide.prices):
        value = label.time if price == STEPS_ALONE else label.risk + price * label.time
        value += control.weight * look_up(guide, table, slot, window_left, label.node)
        if len(guide.prices) > 1 and control.safest:
            value -= price * control.max_time
        elif len(guide.prices) > 1 and price != STEPS_ALONE:
            value = (value - control.max_risk) / price
        guess = max(guess, value)
    return guess


@inner
def _steps_left(graph: SearchGraph, control: Any, node: int, time: int, state: Any) -> int:
    if control.exact_time:
        return int(control.max_time - time)
    return least_steps_left(graph, node, state.stay_until - time)


@inner
def _is_past_response(graph: SearchGraph, store: Store, label: Any) -> bool:
    """Whether no look on the shortest way on comes in time for a response. Nothing beats that."""
    control, state = store.control[0], store.states[label.state]
    steps_left = _steps_left(graph, control, label.node, label.time, state)
    return bool(steps_left < graph.response and not control.exact_time)


@inner
def _may_wait(mission: Mission, store: Store, label: Any) -> bool:
    """Rule LATE_WAIT: where every move is safe and no action is of use, a wait can as well be made
    after the next move. That leaves the same state at the same step, at no more risk.
    """
    graph, abilities, arcs = mission.graph, mission.abilities, mission.graph.successors
    state, node = store.states[label.state], label.node
    if not can_wait(graph, node):
        return False
    if not mission.waits_late or state.stay_until > label.time:
        return True
    if state.money < 0:  # with no action to come, a wait only lets effects run out
        return False
    if state.money >= abilities.knockout.cost and abilities.reach.class_of[graph.vertex[node]] > 0:
        return True
    can_confuse = state.money >= abilities.confusion.cost
    if can_confuse and mission.proximity.safe_steps[node] <= abilities.confusion.duration:
        return True
    is_exposed = False
    for arc in range(arcs.starts[node], arcs.starts[node + 1]):
        is_exposed |= watched_row(arcs, arc) >= 0 or graph.risk[arcs.ends[arc]] > 0
    return is_exposed
