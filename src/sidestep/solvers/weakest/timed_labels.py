"""The kernel of the search for one agent's weakest route, where sensors change with time.

It is the backward search of `labels.py`, over a search graph. Each label also has a *phase*, which
is the time on the clock when the agent is on its node. Two labels at the same node and phase can
follow the same way of getting there, at the same risks, so the dominance of that search holds
between them. Labels leave the queue in order of the bound of `timed_bounds.py`, and then of the
least time that a whole route could take.

A label that no pose could see is the same at every phase. It is kept once, with the phase
`ANY_TIME`, and it may dominate any label on its node. A move that a pose could see makes it
*pending*: it waits in the queue with the risks of the relaxation, and is given each phase in turn
only once it comes to the top.

A wait may now help. But a wait before a move that no sensor ever sees can as well follow that move,
if the agent can wait there. No look is then added, and none changes its time. So waits are tried
only before other moves.

With a `stride` over 1, labels are compared although their phases differ by up to so many steps. The
search is then far smaller and its routes are real ones, but it proves nothing.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import NO_ARC, Flags, Ints
from sidestep.solvers.search.core.heap import QUEUED, Records, drop_top, push
from sidestep.solvers.search.core.search_graph import (
    NO_DEADLINE,
    WAIT,
    SearchGraph,
    can_wait,
    time_of,
)
from sidestep.solvers.search.timed.looks import ANY_TIME, TimedLooks, risk_from
from sidestep.solvers.search.timed.slots import Keys, key_for, slot_of
from sidestep.solvers.weakest.hazards import (
    INTERVAL,
    Hazards,
    Weights,
    weight_at,
    with_earlier_looks,
)
from sidestep.solvers.weakest.timed_approach import RISK_A_STEP, TimedApproach, least_risk
from sidestep.solvers.weakest.timed_bounds import Lookback, least_chance
from sidestep.support.numba.compiling import compiled, inner, inner_call

_SAME_BOUND = 2.0**-40
"""Bounds are ranked in these units, so that rounding does not decide between equal ones."""

_NEAR_BOUND, _HASTE = 0.004, 2
"""A hasty search ranks bounds in these units, and counts the way there this many more times."""

LABEL = np.dtype(
    [
        ("chance", "f8"),
        ("risk", "f8"),  # of the timely looks
        ("bound", "f8"),  # on the chance of any whole route that ends with this label
        ("to_go", "i4"),
        ("node", "i4"),
        ("phase", "i4"),
        ("arc", "i4"),  # its first move, which may be `WAIT`
        ("rest", "i4"),  # the label that follows its first move
        ("rival", "i4"),  # the next label in the same slot
        ("may_wait", "?"),
        ("is_dominated", "?"),
        ("is_pending", "?"),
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
        ("is_hasty", "?"),
        ("labels", "i8"),
        ("queued", "i8"),
        ("keys", "i8"),
        ("work", "i8"),
        ("stride", "i8"),  # the phases that count as one
        ("most_new", "i8"),  # the most labels that one label leads to at one phase
        ("open_label", "i8"),  # the pending label that is being given each phase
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
    hazards: Hazards  # of the relaxation
    approach: TimedApproach
    lookback: Lookback
    weights: Weights
    disabled: Flags  # all false


class Store(NamedTuple):
    """The arrays of one search. `fronts` begins the list of undominated labels in each slot."""

    state: Annotated[Records, STATE]
    labels: Annotated[Records, LABEL]
    heap: Annotated[Records, QUEUED]
    keys: Keys
    fronts: Ints
    intervals: Annotated[Records, INTERVAL]  # scratch, for the risks of one move


@compiled(allocates=False)
def advance(mission: Mission, store: Store, pause_at: int) -> int:
    """Extend labels until one is a whole route, and return it.

    It returns 0 once nothing is left, the arrays are full, or the work has reached `pause_at`.
    """
    state = store.state[0]
    while (state.queued or state.phases_left > 0) and state.work < pause_at:
        is_full = 2 * (state.keys + state.most_new) > len(store.keys)
        if is_full or state.labels + state.most_new >= len(store.labels):
            break
        if state.phases_left > 0:
            opened, phase = store.labels[state.open_label], state.phases_left - 1
            state.phases_left -= state.stride
            _queue_label(mission, store, opened.rest, opened.arc, phase)
            continue
        number = store.heap[0].item
        drop_top(store.heap, state.queued)
        state.queued -= 1
        state.work += 40
        label = store.labels[number]
        if label.is_dominated or label.bound > state.max_chance or _is_late(mission, store, label):
            continue
        if label.is_pending:
            if not _is_dominated(store, label, _open_front(store, label), 0):
                state.open_label, state.phases_left = number, mission.timed.period
            continue
        starts = mission.graph.predecessors.starts
        may_wait = label.may_wait and (state.arrive_at >= 0 or label.phase != ANY_TIME)
        end = starts[label.node + 1]
        for cell in range(
            starts[label.node], end + (may_wait and can_wait(mission.graph, label.node))
        ):
            arc = mission.entering[cell] if cell < end else WAIT
            _queue_label(mission, store, number, arc, label.phase)
        is_in_phase = label.phase <= 0 or not mission.timed.is_fixed
        is_on_time = state.arrive_at < 0 or label.to_go == state.arrive_at
        if mission.is_start[label.node] and is_in_phase and is_on_time:
            return int(number)
    return 0


@inner_call
def _queue_label(mission: Mission, store: Store, rest: int, arc: int, arrival: int) -> None:
    """Queue the label whose move ends at the phase `arrival`, and that goes on as `rest`.

    The cheap tests of whether it is of use come before its looks are worked out.
    """
    graph, timed, state, after = mission.graph, mission.timed, store.state[0], store.labels[rest]
    label, steps = store.labels[state.labels], time_of(graph.successors, arc)
    if arc == WAIT and arrival != ANY_TIME:
        steps = arrival % state.stride or state.stride
    label.node = after.node if arc == WAIT else mission.tails[arc]
    label.phase = ANY_TIME if arrival == ANY_TIME else (arrival - steps) % timed.period
    label.chance, label.risk, label.to_go = after.chance, after.risk, after.to_go + steps
    label.rest, label.arc, label.is_dominated = rest, arc, False
    state.work += 15
    seen = -np.expm1(-least_risk(mission.approach, label.node, label.phase))
    if _bound(mission, label, seen) > state.max_chance or _is_late(mission, store, label):
        return
    bucket = (label.phase + state.stride - 1) // state.stride if arrival != ANY_TIME else ANY_TIME
    key = _key(store, label.node, bucket, label.to_go)
    slot, open_front = slot_of(store.keys, key), _open_front(store, label)
    state.work += 15
    if _is_dominated(store, label, store.fronts[slot], open_front):
        return
    is_sighted = timed.sights_node[label.node] if arc == WAIT else timed.sights_arc[arc]
    is_seen = arc == WAIT or mission.is_seen[arc]
    counts = label.to_go > mission.weights.first  # or else each of its looks is too late to matter
    label.is_pending = is_sighted and counts and arrival == ANY_TIME
    if is_seen and counts:
        _add_looks(mission, store, label, graph.vertex[after.node], steps)
    label.bound = max(_bound(mission, label, seen), after.bound)
    before = mission.approach.risk[label.node] if label.to_go >= graph.response else 0.0
    if label.bound > state.max_chance or label.risk + before > state.max_risk:
        return
    is_worse = label.chance > after.chance or label.risk > after.risk
    if is_worse and _is_dominated(store, label, store.fronts[slot], open_front):
        return
    label.may_wait = is_seen or not can_wait(graph, after.node)
    if not label.is_pending:
        state.keys += store.keys[slot] == 0
        store.keys[slot] = key
        _admit(store, slot)
    rank = np.floor(label.bound / (_NEAR_BOUND if state.is_hasty else _SAME_BOUND))
    before_it = mission.approach.steps[label.node]
    time = label.to_go + _in_phase(timed, label, before_it) + _HASTE * state.is_hasty * before_it
    push(store.heap, state.queued, state.labels, rank, time, label.to_go, label.phase)
    state.labels += 1
    state.queued += 1
    state.work += 40


@inner
def _add_looks(mission: Mission, store: Store, label: Any, head: int, steps: int) -> None:
    """Put the looks of a label's first move in front of the chance and the risk that it holds.

    A label of `ANY_TIME` gets those of the relaxation, which are true unless it is pending.
    """
    timed, hazards, intervals = mission.timed, mission.hazards, store.intervals
    graph_arc = NO_ARC if label.arc == WAIT else timed.graph_arcs[label.arc]
    first = stop = work = 0
    if graph_arc != NO_ARC and (label.phase == ANY_TIME or not timed.sights_arc[label.arc]):
        intervals, first = hazards.intervals, hazards.starts[graph_arc]
        stop = hazards.starts[graph_arc + 1]
    elif label.phase == ANY_TIME:
        only, stop = intervals[0], 1
        only.first, only.last, only.risk = 1, 1, hazards.on_vertex[head]
    else:
        step, cost = 1, timed.at_vertices.starts[head + 1] - timed.at_vertices.starts[head]
        if graph_arc != NO_ARC:
            cost = timed.on_arcs.starts[graph_arc + 1] - timed.on_arcs.starts[graph_arc]
        while step <= steps:
            interval, arrival = intervals[stop], step if graph_arc == NO_ARC else steps
            interval.risk, interval.last = risk_from(
                timed, graph_arc, head, arrival, step, label.phase + step, mission.disabled, 0
            )
            interval.first, step, stop = step, interval.last + 1, stop + (interval.risk > 0)
            work += 12 + cost
    weights, response = mission.weights, mission.graph.response
    for index in range(stop - 1, first - 1, -1):
        interval = intervals[index]
        low, high = label.to_go - interval.last, label.to_go - interval.first
        label.chance = with_earlier_looks(weights, label.chance, interval.risk, low, high)
        if high >= response:
            label.risk += interval.risk * (high + 1 - max(low, response))
        work += 4 + max(min(high, weights.saturated) - max(low, weights.first), 0) // 2
    store.state[0].work += work


@inner
def _bound(mission: Mission, label: Any, seen: float) -> float:
    lookback, weights = mission.lookback, mission.weights
    return least_chance(lookback, weights, label.node, label.to_go, label.chance, seen)


@inner
def _is_late(mission: Mission, store: Store, label: Any) -> bool:
    """Return whether no way to a label is both quick enough and safe enough.

    Rule SAFE_AND_QUICK: each look on the way weighs at least as much as one at the label's own
    steps to go, so the limit on the chance limits the risk of the way. And no way has less than the
    node's `blend` of risk and steps, so a limit on its risk sets a floor to its steps.
    """
    state, steps = store.state[0], int(mission.graph.earliest[label.node])
    if state.max_time == NO_DEADLINE:
        return False
    spare = state.max_chance - label.chance + _SAME_BOUND
    at_stake = weight_at(mission.weights, label.to_go) - label.chance
    if spare < at_stake:
        blend = mission.approach.blend[label.node] + np.log1p(-spare / at_stake)
        steps = max(steps, int(min(blend / RISK_A_STEP, NO_DEADLINE)) - 1)
    return bool(label.to_go + _in_phase(mission.timed, label, steps) > state.max_time)


@inner
def _in_phase(timed: TimedLooks, label: Any, steps: int) -> int:
    """Return the least time, from `steps` on, after which an agent can be at a label's phase."""
    is_tied = timed.is_fixed and label.phase != ANY_TIME
    return int(steps + (label.phase - steps) % timed.period) if is_tied else steps


@inner
def _open_front(store: Store, label: Any) -> int:
    """Return the first of the labels of `ANY_TIME` that could dominate a label."""
    return int(store.fronts[slot_of(store.keys, _key(store, label.node, ANY_TIME, label.to_go))])


@inner
def _is_dominated(store: Store, label: Any, front: int, open_front: int) -> bool:
    """Return whether a label is dominated by one in either of two lists."""
    while front or open_front:
        if not front:
            front, open_front = open_front, 0
        if _dominates(store, store.labels[front], label):
            return True
        front = store.labels[front].rival
        store.state[0].work += 2
    return False


@inner
def _admit(store: Store, slot: int) -> None:
    """Put the newest label first in a slot's list, and take out those that it dominates."""
    number = store.state[0].labels
    label = kept = store.labels[number]
    label.rival, store.fronts[slot] = store.fronts[slot], number
    while kept.rival:
        rival = store.labels[kept.rival]
        if _dominates(store, label, rival):
            rival.is_dominated, kept.rival = True, rival.rival
        else:
            kept = rival


@inner
def _dominates(store: Store, one: Any, other: Any) -> bool:
    is_as_safe = one.risk <= other.risk or not store.state[0].has_floor
    return bool(one.to_go <= other.to_go and one.chance <= other.chance and is_as_safe)


@inner
def _key(store: Store, node: int, phase: int, to_go: int) -> int:
    """Under `arrive_at`, a label may dominate only one with the same steps to go."""
    arrive_at = store.state[0].arrive_at
    return key_for(node if arrive_at < 0 else node * (arrive_at + 1) + to_go, phase)
