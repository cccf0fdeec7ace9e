"""The compiled loop of A* over a runner's labels, with helpers that act in their support windows.

This is a relaxation. Follow the runner of any real plan step by step, and take up each helper's
action in the first step in which it hides the runner from a sensor that is still live. The label
that results is never later than the plan, never has more risk, and keeps every effect at least as
long.

If a support window or a duty (a commitment of the runner's own) is not yet open, the clock *skips*
to its first step, which is no later than in the plan. A skip adds no risk. It uses up no effect
either, except those that must be over by then in the real plan too.
"""

import math
from typing import Any

from sidestep.solvers.search.core.bounds import NOT_ACTING, STAIR_LAYER, actions_for, slot_for
from sidestep.solvers.search.core.effects import effects_at_work
from sidestep.solvers.search.core.labels import FOREVER, LabelArrays
from sidestep.solvers.search.core.pareto_sets import summarise
from sidestep.solvers.search.core.queue import (
    EXHAUSTED,
    PAUSED,
    dequeue,
    enqueue,
    has_capacity,
    key_of,
)
from sidestep.solvers.search.core.search_graph import (
    WAIT,
    can_wait,
    covered_row,
    least_steps_left,
    time_of,
)
from sidestep.solvers.search.team.relaxed_choices import (
    ASK_FOR_HELP,
    NO_ACTION,
    after_action,
    list_choices,
    may_be_helped,
    risk_of_step,
)
from sidestep.solvers.search.team.relaxed_labels import (
    AWAITS_HELP,
    DONE,
    OPEN,
    RelaxedInputs,
    TeamArrays,
    admit,
    pareto_set_for,
)
from sidestep.support.numba.compiling import compiled, inner


@compiled(allocates=False)
def search(relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, pause_at: int) -> int:
    """Return the next label that completes the mission, or else `PAUSED` or `EXHAUSTED`."""
    graph, header, arcs = relaxed.graph, arrays.header[0], relaxed.graph.successors
    while header.queued:
        if header.work >= pause_at or not has_capacity(arrays):
            return PAUSED
        index = dequeue(arrays)
        if index < 0:
            continue
        label, position = arrays.labels[index], team.positions[index]
        is_midway = position.phase != DONE or position.steps_left > 0
        if label.revision != header.revision:
            first, second, effect_left = _key(relaxed, arrays, team, index)
            if first < math.inf:
                enqueue(arrays, index, first, second, effect_left)
            continue
        if label.node == graph.goal and not is_midway:
            return index
        end = arcs.starts[label.node + 1]
        for arc in range(end if is_midway else arcs.starts[label.node], end + 1):
            step = relaxed.step[0]
            if _move(relaxed, arrays, team, index, arc if arc < end else WAIT, step):
                for i in range(list_choices(relaxed, arrays, team, step)):
                    _add_label(relaxed, arrays, team, step, relaxed.choices[i])
    return EXHAUSTED


@inner
def _move(
    relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, index: int, arc: int, step: Any
) -> bool:
    """Fill in the next step at which an action might be taken. Return False if there is none."""
    graph, header = relaxed.graph, arrays.header[0]
    label, position = arrays.labels[index], team.positions[index]
    state = arrays.states[label.state]
    step.parent, step.node, step.time, step.risk = index, label.node, label.time, label.risk
    step.covered, step.steps_left = position.covered, position.steps_left
    header.work += 4
    if position.phase != DONE:
        return True
    if step.steps_left == 0:
        arcs = graph.successors
        step.node = label.node if arc == WAIT else arcs.ends[arc]
        step.covered, step.steps_left = covered_row(arcs, arc), time_of(arcs, arc)
        stays = graph.vertex[step.node] == graph.vertex[label.node]
        is_free = stays or state.stay_until <= step.time
        if not (can_wait(graph, step.node) if arc == WAIT else is_free):
            return False
    if step.time + step.steps_left + graph.to_go[step.node] > header.max_time:
        return False
    can_pause = may_be_helped(relaxed.support, state, team.states[label.state])
    stride = 1 if step.covered >= 0 else step.steps_left
    step.time, step.steps_left = step.time + stride, step.steps_left - stride
    while step.steps_left and step.risk <= header.max_risk:
        risk = risk_of_step(graph, relaxed.model, arrays, state, step, step.time)
        if risk > 0 and can_pause:
            break
        step.time, step.steps_left, step.risk = step.time + 1, step.steps_left - 1, step.risk + risk
    return bool(step.risk <= header.max_risk)


@inner
def _add_label(
    relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, step: Any, choice: int
) -> None:
    graph, support, abilities = relaxed.graph, relaxed.support, relaxed.abilities
    header, before = arrays.header[0], arrays.labels[step.parent].state
    states, timers = header.states, header.timers
    after, time = int(before), step.time
    if choice not in (NO_ACTION, ASK_FOR_HELP):
        vertex = graph.vertex[step.node]
        after, time = after_action(abilities, support, arrays, team, vertex, step, choice)
    state, extra = arrays.states[after], team.states[after]
    phase, look = AWAITS_HELP, 0.0
    if choice != ASK_FOR_HELP:
        look = risk_of_step(graph, relaxed.model, arrays, state, step, time)
        # The runner's actions come first, so another action follows help only to lower the risk.
        may_act = choice != NO_ACTION and (state.money >= 0 or extra.prepaid > 0)
        phase = OPEN if may_act and (choice < 0 or look > 0) else DONE
    label, position = arrays.labels[header.labels], team.positions[header.labels]
    label.node, label.time, label.state, label.parent = step.node, time, after, step.parent
    label.risk = step.risk + extra.helper_risk - team.states[before].helper_risk
    label.risk += look if phase == DONE else 0.0
    position.covered = step.covered if phase != DONE or step.steps_left else -1
    position.steps_left, position.phase = step.steps_left, phase
    first, second, effect_left = _key(relaxed, arrays, team, header.labels)
    pareto_set = pareto_set_for(graph, arrays, position, step.node)
    if time >= 0 and first < math.inf and admit(abilities, support, arrays, team, pareto_set):
        enqueue(arrays, header.labels, first, second, effect_left)
        header.labels += 1
    else:
        header.states, header.timers = states, timers
    header.work += 16


@inner
def _key(
    relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, index: int
) -> tuple[float, float, int]:
    """Return a label's key in the queue, and for how many more steps its effects can matter."""
    graph, bounds, duties = relaxed.graph, relaxed.bounds, relaxed.support.duties
    header, label, position = arrays.header[0], arrays.labels[index], team.positions[index]
    state, extra, node = arrays.states[label.state], team.states[label.state], label.node
    arrival = label.time + position.steps_left
    is_midway = position.phase != DONE or position.steps_left > 0
    next_step = (
        FOREVER if node == graph.goal and not is_midway else label.time + (position.phase == DONE)
    )
    if extra.duties_done < len(duties) and next_step > duties[extra.duties_done].latest:
        return math.inf, math.inf, 0
    if header.exact_time and node == graph.goal and arrival < header.max_time:
        return math.inf, math.inf, 0
    summary = summarise(relaxed.proximity, arrays, index, graph.to_go[node], is_midway)
    actions_left, ahead = actions_for(bounds, state.money) + extra.prepaid, summary.effect_left
    if position.phase == AWAITS_HELP and bounds.layer_size != STAIR_LAYER:
        actions_left, ahead = max(actions_left - 1, 0.0), bounds.duration
    ahead -= position.steps_left
    slot = slot_for(bounds, actions_left, ahead, NOT_ACTING)
    least_steps = least_steps_left(graph, node, state.stay_until - arrival)
    at_work = effects_at_work(state, arrival, ahead)
    first, second = key_of(bounds, header, slot, at_work, node, arrival, label.risk, least_steps)
    return first, second, int(summary.effect_left)
