"""The compiled sweep that finds the least cost to the goal while one effect is at work.

It runs backwards over two criteria: the cost to the goal, and the `steps` for which the effect must
still last. Labels are taken in order of those steps, so a label is dominated exactly if its node
has already had one that costs no more. The others are the node's *staircase*.

While an earlier effect overlaps this one, every risk is at its best case. The steps that this one
has left when the earlier one ends are its *lead*. Leads are rounded down to a few values, each of
which has a *lane* of labels. The last lane is for no overlap at all. A label also dominates those
of the lanes before its own, which count on more overlap.

An action is taken from a label, which is then a *seed* for the sweeps of the action before it.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.bounds import NO_OVERLAP, STAIR
from sidestep.solvers.search.core.buckets import Ring, has_space, open_bucket, put, take
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, Risks, risk_on
from sidestep.solvers.search.core.search_graph import (
    Arcs,
    SearchGraph,
    arcs_of,
    covered_row,
    time_of,
)
from sidestep.support.numba.compiling import compiled, inner

PIECES = 3
"""An effect that ends on an arc is taken to last to the end of one of this many pieces of it."""

OUTSIDE = 2**30

NODE = np.dtype(
    [
        ("least", "f8"),  # no later label that costs this much is of use
        ("near", "i4"),  # the fewest steps since the action; OUTSIDE if it cannot be at work here
        ("stair", "i4"),  # the latest, or -1
    ]
)

MOVE = np.dtype([("cost", "f8"), ("best_case", "f8"), ("tail", "u4"), ("time", "i4")])
"""An arc, with its cost under the effect alone, and with every risk at its best case."""

ROW = np.dtype([("risk", "f8"), ("sweep", "i8")])
"""The risk of a coverage row under the effect of the sweep with that number."""

SWEEP = np.dtype(
    [(name, "f8") for name in ("multiplier", "risk_weight", "max_risk", "ceiling", "opening")]
    + [("least_gain", "f8")]
    + [(name, "?") for name in ("is_help", "has_taken")]
    + [(name, "i8") for name in ("number", "level", "signature", "duration", "dwell", "longest")]
    + [(name, "i8") for name in ("lane", "seeded", "steps", "stairs", "work")]
    + [(name, "i8") for name in ("most_stairs", "most_arcs")],
    align=True,
)
"""The settings and the progress of one sweep. No label may cost more than `ceiling`, and the action
is taken from none that costs more than `opening`. No effect lasts for more than `longest` steps.

A sweep with a `least_gain` is only a heuristic. It drops each label that gains less than that on
the last one of its node, and lets no effect end between two vertices.
"""


class Stage(NamedTuple):
    """The least costs when some number of actions is left, by how the next one is taken."""

    idle: Floats  # with no effect at work
    acted: Floats  # just after an action of the agent's own, if no earlier effect need last
    seeds: Annotated[Floats, 2]  # [i, node]: after any action, if those last `Sweep.overlaps[i]`


class Sweep(NamedTuple):
    """What a sweep reads and writes. `after` is given, and `before` has one more action."""

    header: Annotated[Records, SWEEP]  # a single record
    graph: SearchGraph
    model: RiskModel
    disabled: Flags
    plain: Risks
    eased: Risks
    region: Ints  # the nodes on which, or on the way to which, the effect can be at work
    near: Ints
    after: Stage
    before: Stage
    acting: Floats  # `before.idle` for a helper's action, and else `before.acted`
    stairs: Annotated[Records, STAIR]
    overlaps: Ints  # in rising order from 1
    priced: Ints  # by node: the number of the last sweep that worked out its moves
    leads: Ints  # the least of each lane; that of the last lane is NO_OVERLAP
    nodes: Records  # of NODE, by lane and then by node
    moves: Annotated[Records, MOVE]  # by arc of `graph.predecessors`
    rows: Annotated[Records, ROW]


@compiled(allocates=False)
def find_region(
    arcs: Arcs, origins: Ints, limit: int, ring: Ring, steps: Ints, region: Ints, near: Ints
) -> int:
    """Write the nodes near the origins, with the steps to each, and return their number.

    These are the heads of all arcs that can be entered in fewer than `limit` steps.
    `steps` is scratch that holds `OUTSIDE` between uses. The ring must hold an entry for each arc.
    """
    count = key = 0
    for node in origins:
        steps[node] = 0
        put(ring, 0, node, 0.0, 0)
    while ring.counts[0].queued:
        open_bucket(ring, key)
        slot = take(ring, key)
        while slot >= 0:
            node = ring.entries[slot].node
            if steps[node] == key:
                region[count], near[count] = node, key
                count += 1
                for arc in range(*arcs_of(arcs, node)):
                    head, further = arcs.ends[arc], key + time_of(arcs, arc)
                    if further < steps[head] and key < limit:
                        steps[head] = further
                        put(ring, further, head, 0.0, 0)
            slot = take(ring, key)
        key += 1
    for i in range(count):
        steps[region[i]] = OUTSIDE
    return count


@compiled(allocates=False)
def fill_moves(sweep: Sweep) -> None:
    """Fill in all of each arc that does not depend on the effect."""
    header, arcs = sweep.header[0], sweep.graph.predecessors
    for head in range(len(sweep.graph.vertex)):
        for arc in range(*arcs_of(arcs, head)):
            move, risk = sweep.moves[arc], _risk_of(sweep.eased, head, covered_row(arcs, arc))
            move.tail, move.time = arcs.ends[arc], time_of(arcs, arc)
            move.cost = move.best_case = _counted(header, risk) + header.multiplier * move.time


@compiled(allocates=False)
def advance(sweep: Sweep, ring: Ring, ceiling: Floats, pause_at: int) -> bool:
    """Carry a sweep on, and return whether it is complete.

    It pauses when its work reaches `pause_at`, or when its arrays need to be enlarged.
    """
    header, region, after = sweep.header[0], sweep.region, sweep.after
    last_lane = len(sweep.leads) - 1
    head: Any
    lane: Any
    for lane in range(len(sweep.leads) if header.seeded < 0 else 0):
        for i in range(len(region)):
            node, highest = sweep.nodes[lane, region[i]], np.nextafter(ceiling[region[i]], np.inf)
            node.least, node.near, node.stair = (
                min(after.idle[region[i]] - header.least_gain, highest),
                sweep.near[i],
                -1,
            )
    header.seeded = max(header.seeded, 0)
    more = (PIECES + 2) * (len(sweep.overlaps) + 2) * header.most_arcs
    while header.seeded < len(region) or ring.counts[0].queued or header.lane + 1 < last_lane:
        if (
            header.stairs == len(sweep.stairs)
            or not has_space(ring, more)
            or header.work >= pause_at
        ):
            return False
        is_seeding = header.seeded < len(region)
        if is_seeding:
            head, lane = np.int64(region[header.seeded]), last_lane
            cost = min(after.idle[head], after.acted[head])
            for i in range(len(after.seeds)):
                cost = min(cost, after.seeds[i, head])
            header.seeded, header.work = header.seeded + 1, header.work + 1
            if cost > ceiling[head] and sweep.priced[head] != header.number:
                continue
        else:
            slot = take(ring, header.steps)
            if slot < 0:
                _move_on(sweep, ring, header)
                continue
            entry, header.has_taken = ring.entries[np.uint32(slot)], True
            head, lane, cost = np.int64(entry.node), np.int64(entry.tag), entry.cost
            if cost >= sweep.nodes[np.uint32(lane), entry.node].least:
                continue
        if cost <= header.ceiling and sweep.priced[head] != header.number:
            _price(sweep, header, head)
        if not is_seeding:
            _settle(sweep, ring, header, head, cost, lane)
            continue
        if header.lane == 0:
            _seed(sweep, ring, header, head)
        if last_lane:
            _end_overlap(sweep, ring, header, head)
    for lane in range(len(sweep.leads)):
        for head in region:
            sweep.nodes[lane, head].near = OUTSIDE
    return True


@inner
def _move_on(sweep: Sweep, ring: Ring, header: Any) -> None:
    """Open the next bucket or lane. A bucket that had labels may have been added to since."""
    has_lane = header.lane + 2 < len(sweep.leads)
    if has_lane and ring.counts[0].queued == 0:
        header.steps = sweep.leads[header.lane + 1]
    if header.has_taken:
        header.has_taken = False
    elif has_lane and header.steps == sweep.leads[header.lane + 1]:
        header.lane, header.seeded = header.lane + 1, 0
    else:
        header.steps += 1
    open_bucket(ring, header.steps)
    header.work += 1


@inner
def _settle(sweep: Sweep, ring: Ring, header: Any, head: int, cost: float, lane: int) -> None:
    """Add a label that is not dominated to its node's staircase, and extend it."""
    node, steps, last_lane = sweep.nodes[np.uint32(lane), head], header.steps, len(sweep.leads) - 1
    for earlier in range(lane + 1):
        sweep.nodes[earlier, head].least = min(
            sweep.nodes[earlier, head].least, cost - header.least_gain
        )
    # Once there are too many stairs, the effect is taken never to run out.
    is_crowded = header.stairs >= header.most_stairs
    lead = sweep.leads[lane + 1] - 1 if lane < last_lane else NO_OVERLAP
    if node.stair < 0 or not (is_crowded or sweep.stairs[node.stair].steps == steps):
        node.stair, stair = header.stairs, sweep.stairs[header.stairs]
        stair.node, stair.steps, stair.lead, stair.signature = head, steps, lead, header.signature
        header.stairs += 1
    sweep.stairs[node.stair].cost = cost
    if cost <= header.opening + header.multiplier:
        _act(sweep, header, head, cost, steps, lead)
    if cost > header.ceiling:
        return
    first, end = arcs_of(sweep.graph.predecessors, head)
    for arc in range(first, end):
        move = sweep.moves[arc]
        further = steps if is_crowded else steps + move.time
        value = cost + (move.cost if lane == last_lane else move.best_case)
        _offer(sweep, ring, header, move.tail, value, further, lane)
        if lane == last_lane > 0 and move.best_case < move.cost:
            _offer(sweep, ring, header, move.tail, cost + move.best_case, further, header.lane)
    for arc in range(first, end if header.is_help else first):
        _act_under_way(sweep, header, head, arc, cost, steps, lead)
    header.work += 8 + end - first


@inner
def _offer(
    sweep: Sweep, ring: Ring, header: Any, tail: int, cost: float, steps: int, lane: int
) -> None:
    node = sweep.nodes[np.uint32(lane), np.uint32(tail)]
    if (cost < node.least) & (steps + node.near <= header.longest):
        put(ring, steps, tail, cost, lane)


@inner
def _end_overlap(sweep: Sweep, ring: Ring, header: Any, head: int) -> None:
    """Begin the present lane on the arcs into a node, as an earlier effect may end on them."""
    node = sweep.nodes[len(sweep.leads) - 1, head]
    cost = sweep.after.idle[head] if node.stair < 0 else node.least
    if cost > header.ceiling:
        return
    for arc in range(*arcs_of(sweep.graph.predecessors, head)):
        move = sweep.moves[arc]
        # Where only steps count, an overlap may open a piece of an arc that is barred otherwise.
        if move.best_case < move.cost or header.risk_weight == 0:
            value = cost + move.best_case
            _offer(sweep, ring, header, move.tail, value, header.steps + 1, header.lane)
    header.work += 3


@inner
def _act(sweep: Sweep, header: Any, head: int, cost: float, steps: int, lead: int) -> None:
    """Record the cost of taking the action on a node, so that it leads to this label.

    A helper acts in the first step after that, and so its effect reaches one step further.
    """
    if sweep.nodes[len(sweep.leads) - 1, head].near:
        return
    dwell = 0 if head == sweep.graph.goal else header.dwell
    cost, left = cost + header.multiplier * dwell, max(header.duration + header.is_help - dwell, 0)
    if steps > left:  # only an earlier effect that lasts longer can serve
        _add_seed(sweep, header, head, cost, steps + dwell)
    elif lead < NO_OVERLAP:
        _add_seed(sweep, header, head, cost, max(left - lead, 1) + dwell)
    else:
        sweep.acting[head] = min(sweep.acting[head], cost)


@inner
def _act_under_way(
    sweep: Sweep, header: Any, head: int, arc: int, cost: float, steps: int, lead: int
) -> None:
    """Record the cost of a helper's action on an arc, as early there as this label allows.

    That is needed only if an action before the arc would run out too soon, or come too soon.
    """
    move = sweep.moves[arc]
    is_too_soon = steps + move.time - 1 > header.duration or cost + move.cost > header.opening
    if steps > header.duration or cost > header.opening or not is_too_soon:
        return
    if lead == NO_OVERLAP and cost + move.best_case < sweep.before.idle[move.tail]:
        first = move.time + steps - header.duration if steps else 1
        value = cost + _cost_of(sweep, header, head, arc, first, move.time, True)
        sweep.before.idle[move.tail] = min(sweep.before.idle[move.tail], value)
    _add_seed(sweep, header, move.tail, cost + move.best_case, max(steps - lead, 1))


@inner
def _add_seed(sweep: Sweep, header: Any, node: int, cost: float, steps: int) -> None:
    """Record the cost of an action that needs an earlier effect for so many steps."""
    seeds, level = sweep.before.seeds, 0
    for i in range(1, len(seeds)):
        level += sweep.overlaps[i] <= steps
    if len(seeds) and cost < sweep.acting[node]:
        seeds[level, node] = min(seeds[level, node], cost)


@inner
def _price(sweep: Sweep, header: Any, head: int) -> None:
    """Work out the costs of the arcs into a node."""
    arcs, sweep.priced[head] = sweep.graph.predecessors, header.number
    for arc in range(*arcs_of(arcs, head)):
        move, row = sweep.moves[arc], covered_row(arcs, arc)
        if _risk_of(sweep.plain, head, row) > _risk_of(sweep.eased, head, row):
            move.cost = _cost_of(sweep, header, head, arc, 1, move.time, False)
    header.work += 8


@inner
def _arrives_seen(sweep: Sweep, head: int) -> bool:
    """Return whether an action could lower the risk of any step that arrives on a node."""
    arcs, plain, eased = sweep.graph.predecessors, sweep.plain, sweep.eased
    is_seen = plain.node[head] > eased.node[head]
    for arc in range(*arcs_of(arcs, head)):
        row = covered_row(arcs, arc)
        is_seen |= row >= 0 and plain.crossing[row] > eased.crossing[row]
    return bool(is_seen)


@inner
def _seed(sweep: Sweep, ring: Ring, header: Any, head: int) -> None:
    """Queue the labels that begin on a node: idle, just after an action, and for each seed."""
    after, least = sweep.after, math.inf
    for i in range(-2, len(after.seeds)):
        is_idle = i == -2
        cost, steps = after.idle[head] if is_idle else after.acted[head], 0
        if i >= 0:
            cost, steps = after.seeds[i, head], sweep.overlaps[i]
        if cost >= least:
            continue
        least = least if is_idle else cost
        if steps:
            _offer(sweep, ring, header, head, cost, steps, len(sweep.leads) - 1)
        # Two helpers may act on the next arc, however late each of them can.
        if header.opening > -math.inf and (is_idle or (steps > 0 and header.is_help)):
            _act(sweep, header, head, cost, steps, NO_OVERLAP)
        is_new = is_idle or (header.least_gain == 0 and _arrives_seen(sweep, head))
        if is_new and cost <= header.ceiling:
            _begin(sweep, ring, header, head, cost, steps, not is_idle)


@inner
def _begin(
    sweep: Sweep, ring: Ring, header: Any, head: int, cost: float, steps: int, acts: bool
) -> None:
    """Extend a label that begins on a node. With `acts`, the next action is taken on arrival there.

    If the label needs the effect for no steps, the effect may end on the way to that node.
    """
    lane = len(sweep.leads) - 1
    for arc in range(*arcs_of(sweep.graph.predecessors, head)):
        move = sweep.moves[arc]
        if header.is_help:
            _act_under_way(sweep, header, head, arc, cost, steps, NO_OVERLAP)
        if cost + (move.best_case if acts else move.cost) < sweep.nodes[lane, move.tail].least:
            is_whole = steps > 0 or header.least_gain > 0
            pieces = 1 if is_whole else min(PIECES, move.time)
            needed = steps + move.time if is_whole else 1
            for piece in range(1, pieces + 1):
                last = (piece * move.time + pieces - 1) // pieces
                value = cost + move.cost
                if acts or piece < pieces:
                    value = cost + _cost_of(sweep, header, head, arc, 1, last, acts)
                _offer(sweep, ring, header, move.tail, value, needed, lane)
                needed = last + 1


@inner
def _cost_of(
    sweep: Sweep, header: Any, head: int, arc: int, first: int, last: int, acts: bool
) -> float:
    """Return the cost of an arc if the effect is at work in its steps `first` ... `last`.

    With `acts`, the step of arrival has its best-case risk.
    """
    graph, looks = sweep.graph, sweep.graph.looks
    row, time = covered_row(graph.predecessors, arc), time_of(graph.predecessors, arc)
    risk = sweep.eased.node[head] if acts else sweep.plain.node[head]
    if last == time and risk > sweep.eased.node[head]:
        risk = _row_risk(sweep, header, graph.vertex[head])
    if row >= 0:
        risk += sweep.eased.crossing[row] if acts else 0.0
        timely = min(time - acts, time + graph.to_go[head] - graph.response)
        graph_arc = graph.covered[row].graph_arc
        for run in range(looks.starts[graph_arc], looks.starts[graph_arc + 1]):
            begin, end = looks.first[run], min(looks.last[run], timely)
            within = max(min(end, last) - max(begin, first) + 1, 0)
            if within:
                risk += within * _row_risk(sweep, header, looks.rows[run])
            if end - begin >= within:
                risk += (end - begin + 1 - within) * graph.row_risks[looks.rows[run]]
    header.work += 2
    return _counted(header, risk) + float(header.multiplier * time)


@inner
def _row_risk(sweep: Sweep, header: Any, row: int) -> float:
    known = sweep.rows[row]
    if known.sweep != header.number:
        known.risk = risk_on(sweep.model, row, sweep.disabled, header.level)
        known.sweep = header.number
    return float(known.risk)


@inner
def _risk_of(risks: Risks, head: int, row: int) -> float:
    return float(risks.node[head] + (risks.under_way[row] + risks.crossing[row] if row >= 0 else 0))


@inner
def _counted(header: Any, risk: float) -> float:
    return float(risk * header.risk_weight if risk <= header.max_risk else math.inf)
