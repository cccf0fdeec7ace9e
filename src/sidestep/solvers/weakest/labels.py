"""The kernel of the search for one agent's weakest route, which runs back from the mission's end.

A *label* is a way from a node to the end. It holds its steps `to_go`, and the `chance` of a timely
alarm from the looks that follow its first step. A look with chance p and weight w, put in front of
it, turns that chance into p w + (1 - p) chance.

Dominance. That expression rises with the chance and with w, and w rises with the steps to go. So a
label with no more steps and no greater chance than another at its node is as good after any way of
getting there, which is also no later for a deadline and has no more timely looks. No chance exceeds
the weight of the look before it, so chances never fall as a label grows. Labels therefore leave the
queue in order of chance, and one is dominated unless it has fewer steps than the last label that
was settled at its node. Waiting only adds steps and looks, so it never helps.

Two goals need more. Under a floor on PED, the timely risk is a third criterion. Under `arrive_at`,
a label dominates only one with the same steps to go, and the agent may wait.

Bound. Each look on the way to a node weighs at least as much as a look at the label's own steps to
go, and together they have at least the approach's least risk. That gives the label's `bound`. Once
weights are 1 it is exact, which is why time ceases to be a criterion far from the end.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Adjacency, Flags, Floats, Ints
from sidestep.solvers.search.core.heap import QUEUED, Records, drop_top, push
from sidestep.solvers.weakest.approach import Approach
from sidestep.solvers.weakest.hazards import Hazards, Weights, weight_at, with_earlier_looks
from sidestep.support.numba.compiling import compiled, inner, inner_call

STAY = -1
"""Stands for an arc where the agent waits, or does its task."""

LABEL = np.dtype(
    [
        ("chance", "f8"),
        ("risk", "f8"),  # of the timely looks
        ("bound", "f8"),  # on the chance of any whole route that ends with this label
        ("to_go", "i4"),
        ("node", "i4"),
        ("arc", "i4"),  # the first one that it follows
        ("rest", "i4"),  # the label that follows that arc
        ("rival", "i4"),  # the label that was settled before it in the same slot
    ],
    align=True,
)
"""Label 0 stands for none."""

STATE = np.dtype(
    [
        ("max_chance", "f8"),
        ("max_risk", "f8"),
        ("max_time", "i8"),
        ("enough_steps", "i8"),  # steps to go beyond these count as equal
        ("slots_a_node", "i8"),  # 1, or under `arrive_at` one for each number of steps to go
        ("has_floor", "?"),
        ("is_greedy", "?"),  # labels leave the queue in order of their bounds
        ("tightens", "?"),  # any approach is allowed, so each label limits the least chance
        ("labels", "i8"),
        ("queued", "i8"),
        ("work", "i8"),  # roughly in steps looked at
        ("most_new", "i8"),  # the most labels that one label leads to
    ],
    align=True,
)


class Network(NamedTuple):
    """A mission as the kernel reads it. `entering.times` holds the number of each entering arc."""

    entering: Adjacency
    times: Ints
    hazards: Hazards
    weights: Weights
    is_start: Flags  # by node
    target: int
    destination: int
    task: int
    response: int


class Store(NamedTuple):
    """The arrays of one search. `settled` holds the latest label that was settled in each slot."""

    state: Annotated[Records, STATE]
    labels: Annotated[Records, LABEL]
    heap: Annotated[Records, QUEUED]
    settled: Ints


@compiled(allocates=False)
def advance(network: Network, approach: Approach, store: Store, pause_at: int) -> int:
    """Settle labels until one is a whole route, and return it.

    It returns 0 once the queue is empty, the arrays are full, or the work has reached `pause_at`.
    """
    state = store.state[0]
    while (
        state.queued and state.work < pause_at and state.labels + state.most_new < len(store.labels)
    ):
        number = store.heap[0].item
        drop_top(store.heap, state.queued)
        state.queued -= 1
        state.work += 100
        label = store.labels[number]
        if label.bound > state.max_chance or _is_useless(
            approach, store, label.node, label.to_go, label.risk
        ):
            continue
        slot = _slot(state, label.node, label.to_go)
        label.rival, store.settled[slot] = store.settled[slot], number
        _extend(network, approach, store, number)
        is_on_time = state.slots_a_node == 1 or label.to_go == state.slots_a_node - 1
        if network.is_start[label.node] and is_on_time:
            return int(number)
    return 0


@inner
def _extend(network: Network, approach: Approach, store: Store, number: int) -> None:
    """Queue every label that leads straight to this one."""
    label, entering, count = store.labels[number], network.entering, len(network.is_start) // 2
    is_done, may_wait = label.node >= count, store.state[0].slots_a_node > 1
    leg = count if is_done else 0
    vertex, leg_end = label.node - leg, network.destination if is_done else network.target
    if is_done and vertex == network.target:
        _queue_label(network, approach, store, number, vertex, STAY, network.task)
    if may_wait and vertex != leg_end:
        _queue_label(network, approach, store, number, label.node, STAY, 1)
    if is_done and network.destination == network.target:
        return
    for cell in range(entering.starts[vertex], entering.starts[vertex + 1]):
        tail, arc = entering.neighbours[cell], entering.times[cell]
        # An agent with time to fill may visit the target, if it leaves before the task is done.
        stays = 1 if tail != leg_end else network.task if may_wait and not is_done else 0
        for stay in range(stays):
            if not _is_useless(
                approach, store, leg + tail, label.to_go + network.times[arc] + stay, label.risk
            ):
                _queue_label(network, approach, store, number, leg + tail, arc, stay)


@inner_call
def _queue_label(
    network: Network, approach: Approach, store: Store, rest: int, node: int, arc: int, stay: int
) -> None:
    """Queue the label that stays on a node, follows an arc, and goes on as the label `rest`.

    It is left out if it cannot be of use.
    """
    state, after, hazards = store.state[0], store.labels[rest], network.hazards
    departure = after.to_go + (0 if arc == STAY else network.times[arc])
    to_go, chance, risk = departure + stay, after.chance, after.risk
    if arc != STAY:
        chance, risk = _with_arc(network, after, arc)
    if stay:
        here = hazards.on_vertex[node % len(hazards.on_vertex)]
        chance = with_earlier_looks(network.weights, chance, here, departure, to_go - 1)
        risk += _timely_risk(network, here, departure, to_go - 1)
    state.work += 20 + min(to_go - after.to_go, len(network.weights.table))
    seen = 1 - approach.unseen[node]
    bound = chance + seen * (weight_at(network.weights, to_go) - chance)
    least_risk = risk + (approach.risk[node] if to_go >= network.response else 0.0)
    if bound > state.max_chance or least_risk > state.max_risk:
        return
    if state.tightens and approach.risk[node] < math.inf:
        state.max_chance = min(state.max_chance, chance + seen * (1 - chance) + TOLERANCE)
    label = store.labels[state.labels]
    label.chance, label.risk, label.bound, label.to_go = chance, risk, bound, to_go
    label.node, label.arc, label.rest = node, arc, rest
    key = bound if state.is_greedy else chance
    push(store.heap, state.queued, state.labels, key, float(to_go), 0, 0)
    state.labels += 1
    state.queued += 1


@compiled(allocates=False)
def fill_least_by_arc(
    network: Network, store: Store, arcs: Ints, heads: Ints, least: Floats
) -> None:
    """Lower `least` to the chance of each settled label at an arc's head, with that arc first."""
    state = store.state[0]
    for index, arc in enumerate(arcs):
        number = store.settled[heads[index]]
        while number:
            after = store.labels[number]
            if after.chance < least[index] and after.to_go + network.times[arc] <= state.max_time:
                chance, risk = _with_arc(network, after, arc)
                if risk <= state.max_risk:
                    least[index] = min(least[index], chance)
            number = after.rival


@inner
def _with_arc(network: Network, after: Any, arc: int) -> tuple[float, float]:
    """Return the chance and the timely risk of following an arc and then a label."""
    hazards, chance, risk = network.hazards, after.chance, after.risk
    departure = after.to_go + network.times[arc]
    for cell in range(hazards.starts[arc + 1] - 1, hazards.starts[arc] - 1, -1):
        interval = hazards.intervals[cell]
        low, high = departure - interval.last, departure - interval.first
        chance = with_earlier_looks(network.weights, chance, interval.risk, low, high)
        risk += _timely_risk(network, interval.risk, low, high)
    return chance, risk


@inner
def _timely_risk(network: Network, risk: float, low: int, high: int) -> float:
    looks = high + 1 - max(low, network.response)
    return risk * looks if looks > 0 else 0.0


@inner
def _is_useless(approach: Approach, store: Store, node: int, to_go: int, risk: float) -> bool:
    """Return whether a label is too late, or is dominated by one that has been settled."""
    state = store.state[0]
    if to_go + approach.steps[node] > state.max_time:
        return True
    number = store.settled[_slot(state, node, to_go)]
    while number:
        rival = store.labels[number]
        is_as_quick = bool(min(rival.to_go, state.enough_steps) <= to_go)
        if not state.has_floor:
            return is_as_quick
        if is_as_quick and rival.risk <= risk:
            return True
        number = rival.rival
        state.work += 5
    return False


@inner
def _slot(state: Any, node: int, to_go: int) -> int:
    return int(node * state.slots_a_node + (to_go if state.slots_a_node > 1 else 0))
