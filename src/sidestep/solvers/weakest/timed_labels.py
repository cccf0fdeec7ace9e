"""The kernel of the search for one agent's weakest route, where sensors change with time.

It is the backward search of `labels.py`, over a search graph. Each label also has a *phase*, which
is the time on the clock when the agent is on its node. Two labels at the same node and phase can
follow the same way of getting there, at the same risks, so the dominance of that search holds
between them. Its bound holds with the changing sensors at their least.

A label that no pose could see is the same at every phase. It is kept once, with the phase
`ANY_TIME`, and it may dominate any label on its node. It is given each phase in turn only for a
move that a pose could see.

A wait may now help. But a wait before a move that no sensor ever sees can as well follow that move,
if the agent can wait there. No look is then added, and none changes its time. So waits are tried
only before other moves.
"""

from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import NO_ARC, Flags, Floats, Ints
from sidestep.solvers.search.core.heap import QUEUED, Records, drop_top, push
from sidestep.solvers.search.core.search_graph import WAIT, SearchGraph, can_wait, time_of
from sidestep.solvers.search.timed.looks import ANY_TIME, TimedLooks, risk_from
from sidestep.solvers.search.timed.slots import Keys, key_for, slot_of
from sidestep.solvers.weakest.hazards import INTERVAL, Weights, weight_at, with_earlier_looks
from sidestep.support.numba.compiling import compiled, inner, inner_call

LABEL = np.dtype(
    [
        ("chance", "f8"),
        ("risk", "f8"),  # of the timely looks
        ("bound", "f8"),  # on the chance of any whole route that ends with this label
        ("to_go", "i4"),
        ("node", "i4"),
        ("phase", "i4"),
        ("rest", "i4"),  # the label that follows its first move
        ("rival", "i4"),  # the label that was settled before it in the same slot
        ("may_wait", "?"),
    ],
    align=True,
)
"""Label 0 stands for none."""

STATE = np.dtype(
    [
        ("max_chance", "f8"),
        ("max_risk", "f8"),
        ("max_time", "i8"),
        ("arrive_at", "i8"),  # or -1
        ("has_floor", "?"),
        ("labels", "i8"),
        ("queued", "i8"),
        ("keys", "i8"),
        ("room_needed", "i8"),  # the most labels that one label leads to at one phase
        ("open_label", "i8"),  # the label of `ANY_TIME` that is being given each phase
        ("phases_left", "i8"),
    ],
    align=True,
)


class Mission(NamedTuple):
    """A mission as the kernel reads it. `entering` lists successor arcs by their heads."""

    graph: SearchGraph
    timed: TimedLooks
    entering: Ints
    tails: Ints  # by successor arc
    is_seen: Flags  # by successor arc: whether any sensor ever sees it or its head
    is_start: Flags  # by node
    least_risk: Floats  # by node, of any way there
    weights: Weights
    disabled: Flags  # all false


class Store(NamedTuple):
    """The arrays of one search. `settled` holds the latest label that was settled in each slot."""

    state: Annotated[Records, STATE]
    labels: Annotated[Records, LABEL]
    heap: Annotated[Records, QUEUED]
    keys: Keys
    settled: Ints
    intervals: Annotated[Records, INTERVAL]  # scratch, for the risks of one move


@compiled(allocates=False)
def advance(mission: Mission, store: Store, work: int) -> int:
    """Settle labels until one is a whole route, and return it.

    It returns 0 once nothing is left, the arrays are full, or about `work` steps are looked at.
    """
    state = store.state[0]
    while (state.queued or state.phases_left) and work > 0:
        if state.labels + state.room_needed >= len(store.labels) or 2 * state.keys >= len(
            store.keys
        ):
            break
        if state.phases_left:
            state.phases_left -= 1
            work -= _extend(mission, store, state.open_label, state.phases_left)
            continue
        number = store.heap[0].item
        drop_top(store.heap, state.queued)
        state.queued -= 1
        label, work = store.labels[number], work - 50
        if label.bound > state.max_chance or _is_useless(
            mission, store, label.node, label.phase, label.to_go, label.risk
        ):
            continue
        key = _key(store, label.node, label.phase, label.to_go)
        slot = slot_of(store.keys, key)
        state.keys += store.keys[slot] == 0
        store.keys[slot], label.rival, store.settled[slot] = key, store.settled[slot], number
        work -= _extend(mission, store, number, label.phase)
        is_in_phase = label.phase <= 0 or not mission.timed.is_fixed
        is_on_time = state.arrive_at < 0 or label.to_go == state.arrive_at
        if mission.is_start[label.node] and is_in_phase and is_on_time:
            return int(number)
    return 0


@inner_call
def _extend(mission: Mission, store: Store, number: int, phase: int) -> int:
    """Queue the labels that lead to this one at a phase, and return the work that it took."""
    state, label, timed = store.state[0], store.labels[number], mission.timed
    starts, is_open, work = mission.graph.predecessors.starts, label.phase == ANY_TIME, 10
    may_wait = label.may_wait and (state.arrive_at >= 0 or not is_open)
    end = starts[label.node + 1]
    for cell in range(starts[label.node], end + (may_wait and can_wait(mission.graph, label.node))):
        arc = mission.entering[cell] if cell < end else WAIT
        is_sighted = timed.sights_arc[arc] if cell < end else timed.sights_node[label.node]
        if not is_open or is_sighted == (phase != ANY_TIME):
            work += _offer(mission, store, number, arc, phase)
        elif is_sighted:
            state.open_label, state.phases_left = number, timed.period
    return work


@inner
def _offer(mission: Mission, store: Store, rest: int, arc: int, arrival: int) -> int:
    """Queue the label whose move ends at the phase `arrival`, and that goes on as `rest`."""
    graph, timed, state, after = mission.graph, mission.timed, store.state[0], store.labels[rest]
    steps, node = time_of(graph.successors, arc), after.node if arc == WAIT else mission.tails[arc]
    phase = ANY_TIME if arrival == ANY_TIME else (arrival - steps) % timed.period
    to_go, chance, risk = after.to_go + steps, after.chance, after.risk
    if _is_useless(mission, store, node, phase, to_go, risk):
        return 20
    is_seen = arc == WAIT or mission.is_seen[arc]
    graph_arc, head = NO_ARC if arc == WAIT else timed.graph_arcs[arc], graph.vertex[after.node]
    step, count = 1, 0
    while is_seen and step <= steps:
        interval, clock = store.intervals[count], max(phase, 0) + step
        interval.risk, interval.last = risk_from(
            timed, graph_arc, head, steps, step, clock, mission.disabled, 0
        )
        interval.first, step, count = step, interval.last + 1, count + (interval.risk > 0)
    for index in range(count - 1, -1, -1):
        interval = store.intervals[index]
        low, high = to_go - interval.last, to_go - interval.first
        chance = with_earlier_looks(mission.weights, chance, interval.risk, low, high)
        if high >= graph.response:
            risk += interval.risk * (high + 1 - max(low, graph.response))
    work = 50 + 30 * count + min(steps, len(mission.weights.table))
    before = mission.least_risk[node]
    bound = chance - np.expm1(-before) * (weight_at(mission.weights, to_go) - chance)
    least_risk = risk + (before if to_go >= graph.response else 0.0)
    if bound <= state.max_chance and least_risk <= state.max_risk:
        label = store.labels[state.labels]
        label.chance, label.risk, label.bound, label.to_go = chance, risk, bound, to_go
        label.node, label.phase, label.rest = node, phase, rest
        label.may_wait = is_seen or not can_wait(graph, after.node)
        push(store.heap, state.queued, state.labels, chance, float(to_go), 0, phase)
        state.labels += 1
        state.queued += 1
    return int(work)


@inner_call
def _is_useless(
    mission: Mission, store: Store, node: int, phase: int, to_go: int, risk: float
) -> bool:
    """Return whether a label is too late, or is dominated by one that has been settled."""
    state = store.state[0]
    if to_go + mission.graph.earliest[node] > state.max_time:
        return True
    for own in range(1 + (phase != ANY_TIME)):
        key = _key(store, node, phase if own else ANY_TIME, to_go)
        number = store.settled[slot_of(store.keys, key)]
        while number:
            rival = store.labels[number]
            if rival.to_go <= to_go and (rival.risk <= risk or not state.has_floor):
                return True
            number = rival.rival if state.has_floor else 0
    return False


@inner
def _key(store: Store, node: int, phase: int, to_go: int) -> int:
    """Under `arrive_at`, a label may dominate only one with the same steps to go."""
    arrive_at = store.state[0].arrive_at
    return key_for(node if arrive_at < 0 else node * (arrive_at + 1) + to_go, phase)
