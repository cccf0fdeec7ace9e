"""The compiled search over time and risk alone, for an agent that has no action to take.

Rule TWO_CRITERIA: with no action, every arc has one fixed risk and waiting is of no use. A look
that is too late for the response on the shortest way on counts as free. That undercharges only the
routes that then take a longer way, and the shortest way dominates those.

A label's *end* is its time plus the fewest steps to go, which never falls along an arc. Labels are
taken in order of their ends, so those of one node come in order of time. A label is therefore
dominated exactly if the node has already had one with no more risk, which takes one comparison, as
in the algorithm BOA*.

Ends are whole numbers, so the queue is a ring of buckets. Within a bucket, an arc always leads to a
node with fewer steps to go. Taking the nodes by falling steps to go therefore extends each at most
once a bucket, and needs no heap. Each label is also completed along the safest of its quickest ways
on. No other route of the same end through that label is safer, so the first bucket that yields a
route within the limits yields the best one.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.buckets import Ring, has_space, open_bucket, put, take
from sidestep.solvers.search.core.dijkstra import Costs, extra_cost
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED
from sidestep.solvers.search.core.search_graph import Arcs, Indices, arcs_of, time_of
from sidestep.support.numba.compiling import compiled, inner

_BEYOND_ROUNDING = 1 - 2.0**-48
"""Sums of large risks differ in their last bits, which must not pass for a safer route."""

NODE = np.dtype(
    [
        ("least", "f8"),  # the lowest risk key that any label here has had
        ("excess", "f8"),  # the risk of the safest quickest way on, less the least risk to go
        ("parent", "i4"),  # of the label that is due here in the present bucket
        ("onward", "i4"),  # the next node of that way; -1 on the goal
        ("first_arc", "u4"),
        ("end_arc", "u4"),
    ]
)

ARC = np.dtype([("risk", "f8"), ("head", "u4"), ("delay", "u4")])
"""What an arc adds to a label's risk key, which includes the least risk to go, and to its end."""

STEP = np.dtype([("node", "i4"), ("parent", "i4"), ("end", "i4")])
"""A label that has been extended. It is kept only to trace routes."""

PROGRESS = np.dtype(
    [(name, "f8") for name in ("max_risk", "found_risk")]
    + [(name, "i8") for name in ("max_end", "end", "found", "labels", "work", "most_arcs")]
)


class Network(NamedTuple):
    """The search graph with its nodes renumbered by falling steps to go."""

    nodes: Annotated[Records, NODE]
    arcs: Annotated[Records, ARC]
    original: Ints  # each node's number in the search graph


class Cuts(NamedTuple):
    """Lagrangian bounds, in terms of a label's risk key and its end.

    A label is dropped if, for some i, `risk + multipliers[i] * end + offsets[node, i]` is above
    `ceilings[i]`.
    """

    multipliers: Floats
    offsets: Annotated[Floats, 2]
    ceilings: Floats


class Queue(NamedTuple):
    """The labels of one search. The nodes that are due in the present bucket are a set of bits."""

    progress: Annotated[Records, PROGRESS]  # a single record
    labels: Annotated[Records, STEP]
    later: Ring  # by end, with the risk key as the cost and the parent as the tag
    due: Indices  # a bit for each node
    due_words: Indices  # a bit for each word of `due` that may not be zero


@compiled(allocates=False)
def fill_network(
    arcs: Arcs, costs: Costs, steps: Ints, risks: Floats, number: Ints, network: Network
) -> int:
    """Fill in the nodes and arcs, and return the longest delay.

    `steps` and `risks` are the least to go from each node of the search graph. `number` is its
    place in the network, or -1 if it is left out.
    """
    count = longest = 0
    for index in range(len(network.original) - 1, -1, -1):
        node, tail = network.nodes[index], network.original[index]
        node.first_arc, node.onward = count, -1
        node.excess = math.inf if steps[tail] else 0.0
        for arc in range(*arcs_of(arcs, tail)):
            head = arcs.ends[arc]
            risk = costs.node[head] + extra_cost(arcs, costs, arc) + risks[head] - risks[tail]
            if number[head] >= 0 and risk < math.inf:
                delay = time_of(arcs, arc) + steps[head] - steps[tail]
                new = network.arcs[count]
                new.risk, new.head, new.delay = risk, number[head], delay
                count, longest = count + 1, max(longest, delay)
                if delay == 0 and risk + network.nodes[new.head].excess < node.excess:
                    node.excess, node.onward = risk + network.nodes[new.head].excess, new.head
        node.end_arc = count
    return longest


@compiled(allocates=False)
def put_starts(ring: Ring, nodes: Ints, ends: Ints, risks: Floats) -> None:
    for i in range(len(nodes)):
        put(ring, ends[i], nodes[i], risks[i], -1)


@compiled(allocates=False)
def search(network: Network, cuts: Cuts, queue: Queue, pause_at: int) -> int:
    """Return the label from which the next route is completed, or else `PAUSED` or `EXHAUSTED`.

    The search pauses when its work reaches `pause_at`, or when its arrays need to be enlarged.
    """
    progress, due, due_words = queue.progress[0], queue.due, queue.due_words
    while True:
        for group in range(len(due_words)):
            while due_words[group]:
                word = 32 * group + _lowest_bit(due_words[group])
                while due[word]:
                    is_full = not has_space(queue.later, progress.most_arcs)
                    if is_full or progress.labels == len(queue.labels) or progress.work >= pause_at:
                        return PAUSED
                    node = 32 * word + _lowest_bit(due[word])
                    due[word] &= due[word] - 1
                    _extend(network, cuts, queue, progress, node)
                due_words[group] &= due_words[group] - 1
        if progress.found >= 0:
            found, progress.found = progress.found, -1
            return int(found)
        while True:
            if queue.later.counts[0].queued == 0 or progress.end >= progress.max_end:
                return EXHAUSTED
            if progress.work >= pause_at:
                return PAUSED
            progress.end += 1
            progress.work += progress.end & 7 == 0
            if _open_bucket(network, queue, progress):
                break


@inner
def _extend(network: Network, cuts: Cuts, queue: Queue, progress: Any, index: int) -> None:
    """Complete and extend the label that is due on a node."""
    node, end, parent = network.nodes[np.uint32(index)], progress.end, progress.labels
    risk, max_risk = node.least, progress.max_risk
    progress.work += 1
    is_cut = risk > max_risk
    for i in range(len(cuts.multipliers)):
        is_cut |= risk + cuts.multipliers[i] * end + cuts.offsets[index, i] > cuts.ceilings[i]
    if is_cut:
        return
    label = queue.labels[np.uint32(parent)]
    label.node, label.parent, label.end = index, node.parent, end
    progress.labels += 1
    if risk + node.excess <= max_risk:
        progress.found, progress.found_risk = parent, risk + node.excess
        max_risk = progress.max_risk = np.nextafter(progress.found_risk * _BEYOND_ROUNDING, -1.0)
    progress.work += 1 + (node.end_arc - node.first_arc) // 4
    for i in range(node.first_arc, node.end_arc):
        arc = network.arcs[i]
        head, key = network.nodes[arc.head], risk + arc.risk
        if key >= head.least or key > max_risk:
            continue
        if arc.delay == 0:
            head.least, head.parent = key, parent
            _make_due(queue, arc.head)
        elif end + arc.delay <= progress.max_end:
            put(queue.later, end + arc.delay, arc.head, key, parent)


@inner
def _open_bucket(network: Network, queue: Queue, progress: Any) -> bool:
    """Make the present bucket's labels due unless they are dominated. Return whether any is."""
    is_any_due, end, count = False, progress.end, 0
    open_bucket(queue.later, end)
    slot = take(queue.later, end)
    while slot >= 0:
        entry, count = queue.later.entries[np.uint32(slot)], count + 1
        node = network.nodes[entry.node]
        if entry.cost < node.least:
            node.least, node.parent, is_any_due = entry.cost, entry.tag, True
            _make_due(queue, entry.node)
        slot = take(queue.later, end)
    progress.work += count
    return is_any_due


@inner
def _make_due(queue: Queue, node: int) -> None:
    queue.due[np.uint32(node >> 5)] |= 1 << (node & 31)
    queue.due_words[np.uint32(node >> 10)] |= 1 << ((node >> 5) & 31)


@inner
def _lowest_bit(word: int) -> int:
    """Return the position of a word's lowest bit, which is the exponent of that bit as a float."""
    return int(np.float64(word & -word).view(np.int64) >> 52) - 1023


@compiled(allocates=False)
def trace(network: Network, labels: Records, label: int, nodes: Ints, ends: Ints) -> int:
    """Write the nodes of a label's completed route, each with its end, and return their number."""
    count, earlier = 0, label
    while earlier >= 0:
        count, earlier = count + 1, labels[earlier].parent
    earlier = label
    for i in range(count - 1, -1, -1):
        nodes[i], ends[i] = labels[earlier].node, labels[earlier].end
        earlier = labels[earlier].parent
    while network.nodes[nodes[count - 1]].onward >= 0:
        nodes[count], ends[count] = network.nodes[nodes[count - 1]].onward, ends[count - 1]
        count += 1
    return count
