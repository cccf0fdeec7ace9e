"""A* over a runner's labels, with helpers that are taken at their offers: the compiled loop.

It is a relaxation. Follow a real plan's runner step by step, and take up each helper's action in
the first step in which it hides the runner from a sensor that is still live. The label is then
never later than the plan, never has more risk, and keeps every effect at least as long. Where an
offer or a duty is not yet open, the clock skips to its first step, which is no later than the
plan's. A skip costs no risk and uses up no effect, except those that must be over by then in the
real plan too.
"""

import math
from typing import Any

from sidestep.solvers.search.core.bounds import NOT_ACTING, actions_for, slot_for
from sidestep.solvers.search.core.fronts import summarise
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, dequeue, enqueue, has_room, key_of
from sidestep.solvers.search.core.search_graph import (
    WAIT,
    can_wait,
    least_steps_left,
    time_of,
    watched_row,
)
from sidestep.solvers.search.core.store import FOREVER, Store
from sidestep.solvers.search.team.relaxed_choices import (
    ASK_FOR_HELP,
    NO_ACTION,
    after_action,
    list_choices,
    may_be_helped,
    risk_of_step,
)
from sidestep.solvers.search.team.relaxed_store import (
    AWAITS_HELP,
    DONE,
    OPEN,
    Relaxation,
    TeamStore,
    admit,
)
from sidestep.support.numba.compiling import compiled, inner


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
        is_midway = position.phase != DONE or position.steps_left > 0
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
                for i in range(list_choices(relaxed, store, team, step)):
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
    if position.phase != DONE:
        return True
    if step.steps_left == 0:
        arcs = graph.successors
        step.node = label.node if arc == WAIT else arcs.ends[arc]
        step.watched, step.steps_left = watched_row(arcs, arc), time_of(arcs, arc)
        stays = graph.vertex[step.node] == graph.vertex[label.node]
        is_free = stays or state.stay_until <= step.time
        if not (can_wait(graph, step.node) if arc == WAIT else is_free):
            return False
    if step.time + step.steps_left + graph.to_go[step.node] > control.max_time:
        return False
    can_pause = may_be_helped(relaxed.support, state, team.states[label.state])
    stride = 1 if step.watched >= 0 else step.steps_left
    step.time, step.steps_left = step.time + stride, step.steps_left - stride
    while step.steps_left and step.risk <= control.max_risk:
        risk = risk_of_step(graph, relaxed.model, store, state, step, step.time)
        if risk > 0 and can_pause:
            break
        step.time, step.steps_left, step.risk = step.time + 1, step.steps_left - 1, step.risk + risk
    return bool(step.risk <= control.max_risk)


@inner
def _add_label(relaxed: Relaxation, store: Store, team: TeamStore, step: Any, choice: int) -> None:
    graph, support, abilities = relaxed.graph, relaxed.support, relaxed.abilities
    control, before = store.control[0], store.labels[step.parent].state
    states, timers = control.states, control.timers
    after, time = int(before), step.time
    if choice not in (NO_ACTION, ASK_FOR_HELP):
        vertex = graph.vertex[step.node]
        after, time = after_action(abilities, support, store, team, vertex, step, choice)
    state, extra = store.states[after], team.states[after]
    phase, look = AWAITS_HELP, 0.0
    if choice != ASK_FOR_HELP:
        look = risk_of_step(graph, relaxed.model, store, state, step, time)
        # The runner's own actions come first, so one more follows an offer only to lower the risk.
        may_act = choice != NO_ACTION and (state.money >= 0 or extra.prepaid > 0)
        phase = OPEN if may_act and (choice < 0 or look > 0) else DONE
    label, position = store.labels[control.labels], team.positions[control.labels]
    label.node, label.time, label.state, label.parent = step.node, time, after, step.parent
    label.risk = step.risk + extra.helper_risk - team.states[before].helper_risk
    label.risk += look if phase == DONE else 0.0
    position.watched = step.watched if phase != DONE or step.steps_left else -1
    position.steps_left, position.phase = step.steps_left, phase
    first, second, window_left = _key(relaxed, store, team, control.labels)
    if time >= 0 and first < math.inf and admit(abilities, support, store, team, step.node):
        enqueue(store, control.labels, first, second, window_left)
        control.labels += 1
    else:
        control.states, control.timers = states, timers
    control.work += 16


@inner
def _key(
    relaxed: Relaxation, store: Store, team: TeamStore, index: int
) -> tuple[float, float, int]:
    """A label's place in the queue, and for how many more steps its effects can matter."""
    graph, bounds, duties = relaxed.graph, relaxed.bounds, relaxed.support.duties
    control, label, position = store.control[0], store.labels[index], team.positions[index]
    state, extra, node = store.states[label.state], team.states[label.state], label.node
    arrival = label.time + position.steps_left
    is_midway = position.phase != DONE or position.steps_left > 0
    next_step = (
        FOREVER if node == graph.goal and not is_midway else label.time + (position.phase == DONE)
    )
    if extra.duties_done < len(duties) and next_step > duties[extra.duties_done].latest:
        return math.inf, math.inf, 0
    if control.exact_time and node == graph.goal and arrival < control.max_time:
        return math.inf, math.inf, 0
    summary = summarise(relaxed.proximity, store, index, graph.to_go[node], is_midway)
    actions_left, ahead = actions_for(bounds, state.money) + extra.prepaid, summary.window_left
    if position.phase == AWAITS_HELP:
        actions_left, ahead = max(actions_left - 1, 0.0), bounds.duration
    ahead -= position.steps_left
    slot = slot_for(bounds, actions_left, ahead, NOT_ACTING)
    least_steps = least_steps_left(graph, node, state.stay_until - arrival)
    first, second = key_of(bounds, control, slot, ahead, node, arrival, label.risk, least_steps)
    return first, second, int(summary.window_left)
