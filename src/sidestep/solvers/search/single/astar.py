"""The compiled loop of A* over one agent's labels.

A node is reached by many labels, which differ in time, risk and the effects of their actions. So a
Pareto set on each node takes the place of A*'s closed set, and the estimate is `key_of`. A new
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
    AtWork,
    Bounds,
    actions_for,
    look_up,
    slot_for,
)
from sidestep.solvers.search.core.effects import effects_at_work, risk_on_node, risk_under_way
from sidestep.solvers.search.core.labels import LabelArrays
from sidestep.solvers.search.core.pareto_sets import summarise
from sidestep.solvers.search.core.proximity import Proximity
from sidestep.solvers.search.core.queue import (
    EXHAUSTED,
    PAUSED,
    dequeue,
    enqueue,
    has_capacity,
    key_of,
)
from sidestep.solvers.search.core.risk import RiskModel
from sidestep.solvers.search.core.search_graph import (
    WAIT,
    SearchGraph,
    can_wait,
    covered_row,
    least_steps_left,
    time_of,
)
from sidestep.solvers.search.single.dominance import admit, is_dominated
from sidestep.support.numba.compiling import compiled, inner

KNOCKOUT, CONFUSION = 1, 2


class SearchInputs(NamedTuple):
    """Everything that the loop reads and does not change."""

    graph: SearchGraph
    model: RiskModel
    proximity: Proximity
    bounds: Bounds
    heuristic: Bounds  # orders a greedy search, and need not be admissible
    abilities: Abilities
    waits_late: bool


@compiled(allocates=False)
def search(inputs: SearchInputs, arrays: LabelArrays, pause_at: int) -> int:
    """Return the next label that completes the mission, or else `PAUSED` or `EXHAUSTED`.

    The search pauses when its work reaches `pause_at`, or when its arrays need to be enlarged.
    """
    graph, header, arcs = inputs.graph, arrays.header[0], inputs.graph.successors
    while header.queued:
        if header.work >= pause_at or not has_capacity(arrays):
            return PAUSED
        index = dequeue(arrays)
        if index < 0:
            continue
        label = arrays.labels[index]
        if label.revision != header.revision:  # the limits or the bounds have tightened since
            queue_if_promising(inputs, arrays, index, summarised(inputs, arrays, index), NOT_ACTING)
        elif label.node == graph.goal or is_past_response(graph, arrays, label):
            return index
        else:
            end = arcs.starts[label.node + 1]
            for arc in range(arcs.starts[label.node], end + _may_wait(inputs, arrays, label)):
                _extend(inputs, arrays, index, arc if arc < end else WAIT)
    return EXHAUSTED


@inner
def _extend(inputs: SearchInputs, arrays: LabelArrays, parent: int, arc: int) -> None:
    """Queue a label for one move, and one for each worthwhile choice of actions on arrival."""
    graph, model, abilities = inputs.graph, inputs.model, inputs.abilities
    header, label = arrays.header[0], arrays.labels[parent]
    state = arrays.states[label.state]
    node = label.node if arc == WAIT else graph.successors.ends[arc]
    steps, covered = time_of(graph.successors, arc), covered_row(graph.successors, arc)
    time, vertex = label.time + steps, graph.vertex[node]
    header.work += 4
    is_held = state.stay_until > label.time and vertex != graph.vertex[label.node]
    if is_held or time + graph.to_go[node] > header.max_time:
        return
    # Only so many steps of the move are early enough for a response.
    timely = steps + steps_left(graph, header, node, time, state) - graph.response
    risk = label.risk + risk_under_way(
        graph, model, arrays, state, covered, label.time, 1, min(timely, steps - 1)
    )
    if risk > header.max_risk:
        return
    useful = earlier_left = 0  # both are known after the first round, which takes no action
    for actions in range((KNOCKOUT | CONFUSION) + 1):
        if actions & ~useful:
            continue
        after, states, timers = label.state, header.states, header.timers
        if actions & KNOCKOUT:
            after = after_knockout(abilities, arrays, after, vertex, time, abilities.knockout.cost)
        if actions & CONFUSION and arrays.states[after].money >= abilities.confusion.cost:
            after = after_confusion(abilities, arrays, after, time, abilities.confusion.cost)
        crossing = arrival = 0.0
        if timely >= steps:
            acting = arrays.states[after]
            crossing = risk_under_way(
                graph, model, arrays, acting, covered, label.time, steps, steps
            )
            arrival = crossing + risk_on_node(graph, model, arrays, acting, node, time)
            if actions == 0 and state.money >= 0:
                useful = _useful_actions(inputs, arrays, state, node, time, arrival, crossing)
        new = arrays.labels[header.labels]
        new.node, new.time, new.parent = node, time, parent
        new.risk, new.state = risk + arrival, after
        effect_left = summarised(inputs, arrays, header.labels)
        overlap = earlier_left if 0 < actions < KNOCKOUT | CONFUSION else NOT_ACTING
        earlier_left = earlier_left if actions else effect_left
        if not is_dominated(abilities, arrays, node) and queue_if_promising(
            inputs, arrays, header.labels, effect_left, overlap
        ):
            admit(abilities, arrays, node)
            header.labels += 1
        else:
            header.states, header.timers = states, timers
        header.work += 4


@inner
def _useful_actions(
    inputs: SearchInputs,
    arrays: LabelArrays,
    state: Any,
    node: int,
    time: int,
    risk: float,
    crossing: float,
) -> int:
    graph, proximity, abilities = inputs.graph, inputs.proximity, inputs.abilities
    coverage = inputs.model.coverage
    knockout = is_knockout_worth_trying(
        graph, coverage, proximity, abilities, arrays, state, node, time, risk > 0, crossing > 0
    )
    confusion = is_confusion_worth_trying(graph, proximity, abilities, state, node, time, risk > 0)
    return KNOCKOUT * knockout | CONFUSION * confusion


@inner
def summarised(inputs: SearchInputs, arrays: LabelArrays, index: int) -> int:
    """Summarise a label, and return for how many more steps its effects can matter."""
    to_go = inputs.graph.to_go[arrays.labels[index].node]
    return int(summarise(inputs.proximity, arrays, index, to_go, False).effect_left)


@inner
def queue_if_promising(
    inputs: SearchInputs, arrays: LabelArrays, index: int, effect_left: int, earlier_left: int
) -> bool:
    graph, bounds, header = inputs.graph, inputs.bounds, arrays.header[0]
    label = arrays.labels[index]
    state, node, time = arrays.states[label.state], label.node, label.time
    actions_left = actions_for(bounds, state.money)
    slot = slot_for(bounds, actions_left, effect_left, earlier_left)
    least_steps = least_steps_left(graph, node, state.stay_until - time)
    at_work = effects_at_work(state, time, effect_left)
    first, second = key_of(bounds, header, slot, at_work, node, time, label.risk, least_steps)
    if header.exact_time and node == graph.goal and time < header.max_time:
        first = math.inf
    if header.is_greedy and first < math.inf:
        slot = slot_for(inputs.heuristic, actions_left, effect_left, earlier_left)
        first = _heuristic_key(inputs.heuristic, header, label, slot, at_work)
    if first < math.inf:
        enqueue(arrays, index, first, second, effect_left)
    return first < math.inf


@inner
def _heuristic_key(heuristic: Bounds, header: Any, label: Any, slot: int, at_work: AtWork) -> float:
    """Return a label's key in a greedy search.

    With several tables, it is the highest of their estimates of the objective within the limits.
    """
    guess = -math.inf
    for table, multiplier in enumerate(heuristic.multipliers):
        value = label.time if multiplier == STEPS_ALONE else label.risk + multiplier * label.time
        value += header.weight * look_up(heuristic, table, slot, at_work, label.node)
        if len(heuristic.multipliers) > 1 and header.safest:
            value -= multiplier * header.max_time
        elif len(heuristic.multipliers) > 1 and multiplier != STEPS_ALONE:
            value = (value - header.max_risk) / multiplier
        guess = max(guess, value)
    return guess


@inner
def steps_left(graph: SearchGraph, header: Any, node: int, time: int, state: Any) -> int:
    if header.exact_time:
        return int(header.max_time - time)
    return least_steps_left(graph, node, state.stay_until - time)


@inner
def is_past_response(graph: SearchGraph, arrays: LabelArrays, label: Any) -> bool:
    """Return whether every look on the shortest way on is too late for the response.

    That way then adds no risk and the least time, so the label is as good as complete.
    """
    header, state = arrays.header[0], arrays.states[label.state]
    left = steps_left(graph, header, label.node, label.time, state)
    return bool(left < graph.response and not header.exact_time)


@inner
def _may_wait(inputs: SearchInputs, arrays: LabelArrays, label: Any) -> bool:
    """Return whether waiting on the label's node is worth trying.

    Rule LATE_WAIT: with no action to come and no dwell to serve, a wait only lets effects run out.
    And where every move is free of risk and no action is of use, the agent can as well wait after
    its next move. That leaves the same state at the same step, at no more risk.
    """
    graph, abilities, arcs = inputs.graph, inputs.abilities, inputs.graph.successors
    state, node = arrays.states[label.state], label.node
    if not can_wait(graph, node):
        return False
    if not inputs.waits_late or state.stay_until > label.time:
        return True
    if state.money < 0:  # with no action to come, a wait only lets effects run out
        return False
    if state.money >= abilities.knockout.cost and abilities.reach.class_of[graph.vertex[node]] > 0:
        return True
    can_confuse = state.money >= abilities.confusion.cost
    if can_confuse and inputs.proximity.safe_steps[node] <= abilities.confusion.duration:
        return True
    is_at_risk = False
    for arc in range(arcs.starts[node], arcs.starts[node + 1]):
        is_at_risk |= covered_row(arcs, arc) >= 0 or graph.risk[arcs.ends[arc]] > 0
    return is_at_risk
