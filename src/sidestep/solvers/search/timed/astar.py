"""The compiled loop of A* over one agent's labels, where sensors change with time.

The search graph and its bounds are those of the problem with the changing sensors at their least.
No step has less risk than it has there, so the rules IN_TIME, BOUNDS and LAGRANGIAN_BOUNDS hold.

Each label also has a start time, and its *phase* is the time on the clock, modulo the period. One
label can copy another's steps at the same risks only if the two have the same phase. So DOMINANCE
and NO_HURRY hold as they are argued, with a Pareto set for each pair of node and phase.

LATE_KNOCKOUT and LATE_CONFUSION move an action but no step of the route. They hold if an arc that
any pose sees counts as covered. LATE_WAIT holds where no sensor can ever see the next move, because
the agent can as well wait after that move, and then goes on at the same time on the clock.

Rule OPEN_START: if the agent may choose its start time, a route has the same risks at all start
times that agree on the cycles which could have seen it. So a label's start time is known only up to
a *modulus*, which begins at 1, and the label is split when a new cycle could see its next move.
Only the cycles that can still be met within the time limit matter to its future. So its phase is
compared modulo the part of its modulus that they share. A label that is no later, and agrees that
far, can still take on any phase of the other's on those cycles, by the Chinese remainder theorem.
If that part is 1, it may dominate any label on its node.

Rule UNSEEN_WAIT: call a node *timeless* if every way from it to something that a pose sees passes
another node on which the agent can wait with no risk. With a fixed start time and no actions,
labels on a timeless node are compared whatever their phases. The earlier one copies the other's
moves as far as such a node that is not timeless, waits there for the difference, and copies the
rest. If one of the first moves would come too late for the response, it takes the shortest way on
from there instead. NO_HURRY does not apply to these labels, since a later one cannot catch up.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import NO_ARC, Flags, Ints
from sidestep.solvers.search.core.actions import (
    after_confusion,
    after_knockout,
    is_confusion_worth_trying,
    is_knockout_worth_trying,
)
from sidestep.solvers.search.core.bounds import NOT_ACTING
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import LabelArrays
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, dequeue, has_capacity
from sidestep.solvers.search.core.search_graph import WAIT, can_wait, covered_row, time_of
from sidestep.solvers.search.single.astar import (
    CONFUSION,
    KNOCKOUT,
    SearchInputs,
    is_past_response,
    queue_if_promising,
    steps_left,
    summarised,
)
from sidestep.solvers.search.single.dominance import admit, is_dominated
from sidestep.solvers.search.timed.looks import ANY_TIME, TimedLooks, risk_from
from sidestep.solvers.search.timed.slots import Keys, key_for, slot_of
from sidestep.support.numba.compiling import compiled, inner, inner_call

PROGRESS = np.dtype([("keys", "i8"), ("label", "i8"), ("starts_left", "i8"), ("modulus", "i8")])
"""The slots in use, and the label that is being split into start times of a greater modulus."""

START = np.dtype([("time", "i4"), ("modulus", "i4")])


class Cycles(NamedTuple):
    """Where the cycles matter in a search graph, if the start time is open.

    With at least `steps_left[i]` steps left, an agent may meet cycles whose period is `ahead[i]`.
    The steps rise from 0. The phases of the modulus `divisors[i]` are numbered from `offsets[i]`.
    """

    periods: Ints  # by node, of the cycles that see some move from it, or a wait
    steps_left: Ints
    ahead: Ints
    divisors: Ints
    offsets: Ints


class Phases(NamedTuple):
    """What the loop keeps besides its labels. The Pareto sets are in the slots of `keys`."""

    progress: Annotated[Records, PROGRESS]  # a single record
    starts: Annotated[Records, START]  # by label
    cycles: Cycles
    keys: Keys
    is_calm: Flags  # by node: whether no sensor ever sees a move from it
    is_timeless: Flags


class _Start(NamedTuple):
    time: int
    modulus: int


@compiled(allocates=False)
def search(
    inputs: SearchInputs, timed: TimedLooks, arrays: LabelArrays, phases: Phases, pause_at: int
) -> int:
    """Return the next label that completes the mission, or else `PAUSED` or `EXHAUSTED`."""
    graph, header, progress = inputs.graph, arrays.header[0], phases.progress[0]
    while header.queued or progress.starts_left:
        is_full = 2 * (progress.keys + header.most_moves) > len(phases.keys)
        if header.work >= pause_at or is_full or not has_capacity(arrays):
            return PAUSED
        if progress.starts_left:
            progress.starts_left -= 1
            own = phases.starts[progress.label]
            start = _Start(own.time + own.modulus * progress.starts_left, progress.modulus)
            _extend_all(inputs, timed, arrays, phases, progress.label, start, progress.modulus)
            continue
        index = dequeue(arrays)
        if index < 0:
            continue
        label = arrays.labels[index]
        if label.revision != header.revision:
            queue_if_promising(inputs, arrays, index, summarised(inputs, arrays, index), NOT_ACTING)
        elif label.node == graph.goal or is_past_response(graph, arrays, label):
            return index
        else:
            own = phases.starts[index]
            start = _Start(own.time + 0, own.modulus + 0)  # which makes them 64 bits
            needed, period = start.modulus, phases.cycles.periods[label.node]
            if needed % period:
                needed *= period // math.gcd(needed, period)
                progress.label, progress.modulus = index, needed
                progress.starts_left = needed // start.modulus
            _extend_all(inputs, timed, arrays, phases, index, start, needed)
    return EXHAUSTED


@inner_call
def _extend_all(
    inputs: SearchInputs,
    timed: TimedLooks,
    arrays: LabelArrays,
    phases: Phases,
    parent: int,
    start: _Start,
    needed: int,
) -> None:
    """Extend a label by its moves. Those that a pose sees get starts of the modulus `needed`."""
    graph, label = inputs.graph, arrays.labels[parent]
    state, node = arrays.states[label.state], label.node
    modulus, is_busy = phases.starts[parent].modulus, state.stay_until > label.time
    # With no action to come, a wait serves only to change the phase.
    is_idle = inputs.waits_late and state.money < 0 and not is_busy
    is_needless = modulus == 1 or phases.is_calm[node] or phases.is_timeless[node]
    end = graph.successors.starts[node + 1]
    may_wait = can_wait(graph, node) and not (is_idle and is_needless)
    for move in range(graph.successors.starts[node], end + may_wait):
        is_sighted = timed.sights_arc[move] if move < end else timed.sights_node[node]
        if modulus == needed or is_sighted == (start.modulus == needed):
            _extend(inputs, timed, arrays, phases, parent, move if move < end else WAIT, start)


@inner
def _extend(
    inputs: SearchInputs,
    timed: TimedLooks,
    arrays: LabelArrays,
    phases: Phases,
    parent: int,
    arc: int,
    start: _Start,
) -> None:
    """Queue a label for one move, and one for each worthwhile choice of actions on arrival."""
    graph, abilities, header = inputs.graph, inputs.abilities, arrays.header[0]
    label = arrays.labels[parent]
    state = arrays.states[label.state]
    node = label.node if arc == WAIT else graph.successors.ends[arc]
    steps, vertex = time_of(graph.successors, arc), graph.vertex[node]
    time = label.time + steps
    header.work += 4
    is_held = state.stay_until > label.time and vertex != graph.vertex[label.node]
    if is_held or time + graph.to_go[node] > header.max_time:
        return
    timely = steps + steps_left(graph, header, node, time, state) - graph.response
    move = _Move(
        NO_ARC if arc == WAIT else timed.graph_arcs[arc], vertex, steps, label.time, start.time
    )
    is_sighted = timed.sights_node[node] if arc == WAIT else timed.sights_arc[arc]
    is_seen = is_sighted or graph.risk[node] > 0 or covered_row(graph.successors, arc) >= 0
    risk = label.risk
    if is_seen and steps > 1:
        risk += _risk_of_steps(timed, arrays, state, move, 1, min(timely, steps - 1))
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
        arrival = 0.0
        if is_seen and timely >= steps:
            arrival = _risk_of_steps(timed, arrays, arrays.states[after], move, steps, steps)
        if actions == 0 and state.money >= 0 and timely >= steps:
            at_risk = arrival > 0 or _leaves_covered(timed, graph.successors.starts, node)
            useful = _useful_actions(inputs, arrays, state, node, time, at_risk)
        new = arrays.labels[header.labels]
        new.node, new.time, new.parent = node, time, parent
        new.risk, new.state = risk + arrival, after
        effect_left = summarised(inputs, arrays, header.labels)
        overlap = earlier_left if 0 < actions < KNOCKOUT | CONFUSION else NOT_ACTING
        earlier_left = earlier_left if actions else effect_left
        own = phases.starts[header.labels]
        own.time, own.modulus = start
        if _is_kept(inputs, timed, arrays, phases, effect_left, overlap):
            header.labels += 1
        else:
            header.states, header.timers = states, timers
        header.work += 12


class _Move(NamedTuple):
    graph_arc: int
    head: int
    steps: int
    departure: int
    start_time: int


@inner
def _is_kept(
    inputs: SearchInputs,
    timed: TimedLooks,
    arrays: LabelArrays,
    phases: Phases,
    effect_left: int,
    overlap: int,
) -> bool:
    """Queue the newest label and add it to its Pareto set, unless it is of no use."""
    header, keys = arrays.header[0], phases.keys
    label, start = arrays.labels[header.labels], phases.starts[header.labels]
    key = key_for(label.node, ANY_TIME)
    modulus, offset = start.modulus + 0, 0
    if not timed.is_fixed:
        modulus, offset = _part_that_matters(phases.cycles, modulus, header.max_time - label.time)
    if modulus > 1 and not phases.is_timeless[label.node]:
        if not timed.is_fixed and is_dominated(inputs.abilities, arrays, slot_of(keys, key)):
            return False
        key = key_for(label.node, offset + (start.time + label.time) % modulus)
    slot, margin = slot_of(keys, key), header.margin_if_later
    if phases.is_timeless[label.node]:
        header.margin_if_later = math.inf
    is_kept = not is_dominated(inputs.abilities, arrays, slot) and queue_if_promising(
        inputs, arrays, header.labels, effect_left, overlap
    )
    if is_kept:
        phases.progress[0].keys += keys[slot] == 0
        keys[slot] = key
        admit(inputs.abilities, arrays, slot)
    header.margin_if_later = margin
    return is_kept


@inner
def _part_that_matters(cycles: Cycles, modulus: int, steps_left: int) -> tuple[int, int]:
    """Return the part of a modulus that the cycles ahead share, and the offset of its phases."""
    met = len(cycles.steps_left) - 1
    while met and cycles.steps_left[met] > steps_left:
        met -= 1
    part, low, high = math.gcd(modulus, cycles.ahead[met] + 0), 0, len(cycles.divisors) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if cycles.divisors[middle] < part else (low, middle)
    return part, cycles.offsets[low] + 0


@inner
def _leaves_covered(timed: TimedLooks, starts: Ints, node: int) -> bool:
    """Return whether any pose sees an agent under way on some arc from a node."""
    is_covered = False
    for arc in range(starts[node], starts[node + 1]):
        graph_arc = timed.graph_arcs[arc]
        if graph_arc != NO_ARC:
            is_covered |= timed.on_arcs.starts[graph_arc] < timed.on_arcs.starts[graph_arc + 1]
    return is_covered


@inner_call
def _useful_actions(
    inputs: SearchInputs, arrays: LabelArrays, state: Any, node: int, time: int, at_risk: bool
) -> int:
    graph, proximity, abilities = inputs.graph, inputs.proximity, inputs.abilities
    coverage = inputs.model.coverage
    knockout = is_knockout_worth_trying(
        graph, coverage, proximity, abilities, arrays, state, node, time, at_risk, at_risk
    )
    confusion = is_confusion_worth_trying(graph, proximity, abilities, state, node, time, at_risk)
    return KNOCKOUT * knockout | CONFUSION * confusion


@inner_call
def _risk_of_steps(
    timed: TimedLooks, arrays: LabelArrays, state: Any, move: _Move, step: int, last: int
) -> float:
    """Return the risk of the steps `step` ... `last` of a move, under a state's effects."""
    timers, disabled, total = arrays.timers, arrays.disabled, 0.0
    while step <= last:
        time, until = move.departure + step, last
        if time <= state.confused_until:
            until = min(until, state.confused_until - move.departure)
        for i in range(state.first_timer, state.end_timer):
            disabled[timers[i].sensor] = timers[i].until >= time
            if timers[i].until >= time:
                until = min(until, timers[i].until - move.departure)
        level = state.level if time <= state.confused_until else 0
        clock = move.start_time + time
        risk, same_until = risk_from(
            timed, move.graph_arc, move.head, move.steps, step, clock, disabled, level
        )
        until = min(until, same_until)
        total, step = total + risk * (until - step + 1), until + 1
        arrays.header[0].work += 6
    for i in range(state.first_timer, state.end_timer):
        disabled[timers[i].sensor] = False
    return total
