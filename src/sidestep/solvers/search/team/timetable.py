"""The time-expanded search: the least risk of being on each node at each step, under known effects.

Few values change from one step to the next. So only the nodes next to a change are worked out
again, in the step in which it reaches them, and only the changes are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.buckets import (
    Ring,
    has_space,
    new_ring,
    open_bucket,
    put,
    take,
    with_capacity,
)
from sidestep.solvers.search.core.heap import Records, enlarged
from sidestep.solvers.search.core.risk import RiskModel, risk_on
from sidestep.solvers.search.core.search_graph import (
    SearchGraph,
    arcs_of,
    can_wait,
    covered_row,
    time_of,
)
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.support.numba.compiling import compiled, inner, inner_call

CHANGE = np.dtype([("risk", "f8"), ("time", "i4"), ("earlier", "i4")])
"""From `time` on, this is the least risk of being on a node."""

ARRIVAL = np.dtype([("risk", "f8"), ("time", "i4"), ("node", "i4")])
"""The least risk of stepping onto a node, before the sensors look in that step."""


class Schedule(NamedTuple):
    """The effects at work in each period of time.

    Nothing changes within a period, and the first begins at step 1.
    """

    first_steps: Ints
    disabled: Flags  # [period, sensor]
    levels: Ints
    free_from: Ints  # by period: the agent leaves no vertex before this step
    last_look: int  # later looks come too late for the response
    response: int  # so do looks within this many steps of the goal


class _Table(NamedTuple):
    now: Records  # each node's latest change
    history: Records  # and its earlier ones, if they are kept
    entry_risks: Floats  # the least risk of stepping onto each node, when it was last worked out
    held: Floats  # a risk at which the agent may be on each node in any step
    to_hold: Records  # further such risks, each of which holds from its own time on
    due_until: Ints  # the last step for which each node must be worked out again
    due: Ints  # those nodes
    under_way: Ring  # changes that will reach a node by a slow arc, each with its `undercut`
    risks: Floats  # scratch: their new values
    arrivals: Records
    counts: Records


_COUNTS = np.dtype([(name, "i8") for name in ("time", "due", "history", "arrivals", "held")])


class Timetable:
    """One time-expanded search. Call `begin_period`, and then `advance` through that period.

    Risks above `ceiling` count as infinite.
    """

    def __init__(
        self,
        workspace: Workspace,
        graph: SearchGraph,
        schedule: Schedule,
        ceiling: float,
        keeps_history: bool,
    ) -> None:
        count, times = len(graph.vertex), graph.predecessors.times
        is_slow, most_buckets = len(times) > 0, workspace.params.most_buckets
        self._workspace, self._graph, self._schedule = workspace, graph, schedule
        self._ceiling = ceiling
        now = np.empty(count, CHANGE)
        now["risk"], now["time"], now["earlier"] = np.inf, 0, -1
        self._table = _Table(
            now=now,
            history=np.empty(2 * count if keeps_history or is_slow else 0, CHANGE),
            entry_risks=np.full(count, np.inf),
            held=np.full(count, np.inf),
            to_hold=np.empty(0, ARRIVAL),
            due_until=np.full(count, -1, np.int32),
            due=np.empty(count, np.int32),
            under_way=new_ring(int(times.max(initial=0)), most_buckets),
            risks=np.empty(count),
            arrivals=np.empty(
                2 * count + min(2 * count, workspace.params.timetable_slice), ARRIVAL
            ),
            counts=np.zeros(1, _COUNTS),
        )
        self._counts = self._table.counts[0]
        self._period, self._node_risks, self._lets_wait = -1, graph.risk, False

    @property
    def time(self) -> int:
        return int(self._counts["time"])

    @property
    def risks(self) -> Floats:
        return self._table.now["risk"]

    @property
    def is_steady(self) -> bool:
        return not (self._counts["due"] or self._table.under_way.counts[0]["queued"])

    def put(self, nodes: Ints, risks: Floats) -> None:
        """Let the agent also be on these nodes at the present step, at these risks."""
        self._make_capacity()
        _put(self._graph, self._table, nodes, risks)

    def hold(self, places: Records) -> None:
        """Let the agent be on each place in every step from its time until `release` is called.

        The places must be in order of rising time.
        """
        self._table, self._counts["held"] = self._table._replace(to_hold=places), 0

    def release(self) -> None:
        self.hold(self._table.to_hold[:0])
        self._table.held.fill(np.inf)

    def begin_period(self, node_risks: Floats, lets_wait: bool) -> None:
        """Begin the next period, in which a step on each node has the given risk.

        With `lets_wait`, staying on a node adds no risk. That lowers no node's least risk over the
        whole period, since nothing changes within it. But it lets the values come to rest even
        where no node is safe.
        """
        self._period, self._node_risks, self._lets_wait = self._period + 1, node_risks, lets_wait
        self._make_capacity()
        _wake_all(self._graph, self._workspace.model, self._schedule, self._period, self._table)

    def advance(self, last_step: int) -> Records:
        """Advance some way towards a step, and return the arrivals that were worked out again."""
        self._workspace.control.check()
        self._make_capacity()
        self._counts["arrivals"] = 0
        period = _Period(self._period, self._node_risks, self._ceiling, self._lets_wait)
        _advance(
            self._graph, self._workspace.model, self._schedule, period, self._table, int(last_step)
        )
        arrivals = self._table.arrivals[: self._counts["arrivals"]]
        self._workspace.stats["work"] += 5 * len(arrivals) + 2000
        return arrivals

    def changes_of(self, node: int) -> list[tuple[int, float]]:
        """Return each step from which a node has a new least risk, with that risk."""
        change, found = self._table.now[node], []
        while change["earlier"] >= 0:
            found.append((int(change["time"]), float(change["risk"])))
            change = self._table.history[change["earlier"]]
        return found[::-1]

    def path_to(self, node: int, time: int) -> Ints:
        """Return the node at each step of the safest path to a node, or -1 while under way."""
        nodes = np.full(time + 1, -1, np.int32)
        _walk_back(self._graph, self._workspace.model, self._schedule, self._table, node, nodes)
        return nodes

    def _make_capacity(self) -> None:
        history, more = self._table.history, len(self._graph.vertex) + len(self._table.to_hold)
        if 0 < len(history) < self._counts["history"] + more:
            self._workspace.control.check_memory(3 * history.nbytes)
            self._table = self._table._replace(history=enlarged(history, 2 * len(history)))
        under_way = with_capacity(self._table.under_way, 2 * len(self._graph.successors.times))
        if under_way is not self._table.under_way:
            self._workspace.control.check_memory(history.nbytes + under_way.entries.nbytes)
            self._table = self._table._replace(under_way=under_way)


class _Period(NamedTuple):
    number: int
    node_risks: Floats
    ceiling: float
    lets_wait: bool


@compiled(allocates=False)
def _advance(
    graph: SearchGraph,
    model: RiskModel,
    schedule: Schedule,
    period: _Period,
    table: _Table,
    last_step: int,
) -> None:
    counts, arcs, to_hold = table.counts[0], graph.predecessors, table.to_hold
    work, most_work = 0, len(table.arrivals) - 2 * len(table.now)
    while counts.time < last_step and work < most_work:
        is_full = 0 < len(table.history) < counts.history + len(table.now) + len(to_hold)
        if is_full or not has_space(table.under_way, 2 * len(arcs.times)):
            return
        next_hold = to_hold[counts.held].time if counts.held < len(to_hold) else last_step
        is_steady = counts.due == 0 and table.under_way.counts[0].queued == 0
        _wake_reached(table)
        counts.time = min(next_hold, last_step) if is_steady else counts.time + 1
        is_plain = len(arcs.times) == len(arcs.covered) == 0
        is_plain &= counts.time > schedule.free_from[period.number]
        work += counts.due + 1
        for i in range(counts.due):
            node = int(np.uint32(table.due[i]))
            if is_plain:
                before = risk = _plain_entry(graph, table, node)
            else:
                before, risk, _, _ = _best_entry(
                    graph, model, schedule, period.number, table, node, counts.time
                )
            if before <= period.ceiling:
                arrival = table.arrivals[counts.arrivals]
                arrival.node, arrival.time, arrival.risk = node, counts.time, before
                counts.arrivals += 1
            table.entry_risks[node] = risk
            risk = min(risk + period.node_risks[node], table.held[node])
            risk = risk if risk <= period.ceiling else math.inf
            table.risks[i] = min(risk, table.now[node].risk) if period.lets_wait else risk
        _commit(graph, table)
        while counts.held < len(to_hold) and to_hold[counts.held].time <= counts.time:
            place = to_hold[counts.held]
            table.held[place.node] = place.risk
            if place.risk < table.now[place.node].risk:
                _change(graph, table, place.node, place.risk)
            counts.held += 1


@inner
def _commit(graph: SearchGraph, table: _Table) -> None:
    """Store the new values, and list the nodes that are due in the next step."""
    counts, changed, still_due = table.counts[0], 0, 0
    changes = table.arrivals[counts.arrivals :]  # scratch
    for i in range(counts.due):
        node = table.due[i]
        if table.risks[i] != table.now[node].risk:
            table.risks[changed], changes[changed].node = table.risks[i], node
            changed += 1
        if table.due_until[node] > counts.time:
            table.due[still_due] = node
            still_due += 1
    counts.due = still_due
    for i in range(changed):
        _change(graph, table, changes[i].node, table.risks[i])


@inner
def _change(graph: SearchGraph, table: _Table, node: int, risk: float) -> None:
    counts, now, arcs = table.counts[0], table.now[node], graph.successors
    if len(table.history):
        table.history[counts.history] = now
        now.earlier = counts.history
        counts.history += 1
    # A fall in risk matters only to a node whose best entry it undercuts when it gets there.
    undercut = risk if risk < now.risk else -1.0
    now.risk, now.time = risk, counts.time
    if undercut < table.entry_risks[node]:
        _wake(table, node, 1)
    for arc in range(*arcs_of(arcs, node)):
        if time_of(arcs, arc) > 1:
            put(table.under_way, counts.time + time_of(arcs, arc), arcs.ends[arc], undercut, 0)
        elif undercut < table.entry_risks[arcs.ends[arc]]:
            _wake(table, arcs.ends[arc], 1)


@inner
def _wake_reached(table: _Table) -> None:
    """Mark as due the nodes that a change reaches by a slow arc in the next step."""
    step = table.counts[0].time + 1
    open_bucket(table.under_way, step)
    slot = take(table.under_way, step)
    while slot >= 0:
        change = table.under_way.entries[slot]
        if change.cost < table.entry_risks[change.node]:
            _wake(table, change.node, 1)
        slot = take(table.under_way, step)


@inner
def _wake(table: _Table, node: int, steps: int) -> None:
    counts = table.counts[0]
    if table.due_until[node] <= counts.time:
        table.due[counts.due] = node
        counts.due += 1
    table.due_until[node] = max(table.due_until[node], counts.time + steps)


@compiled(allocates=False)
def _put(graph: SearchGraph, table: _Table, nodes: Ints, risks: Floats) -> None:
    for i in range(len(nodes)):
        if risks[i] < table.now[nodes[i]].risk:
            _change(graph, table, nodes[i], risks[i])


@compiled(allocates=False)
def _wake_all(
    graph: SearchGraph, model: RiskModel, schedule: Schedule, period: int, table: _Table
) -> None:
    """Mark every move as due, because a new period may change its risk or allow it at last.

    If the risk of a slow arc changes, its head is due for as long as a move can straddle that.
    """
    arcs, time = graph.successors, table.counts[0].time
    for node in range(len(graph.vertex)):
        if table.now[node].risk < math.inf or table.now[node].time > 0:
            _wake(table, node, 1)
            for arc in range(*arcs_of(arcs, node)):
                steps, row = time_of(arcs, arc), covered_row(arcs, arc)
                is_changed = (
                    steps > 1 and row >= 0 and _is_changed(graph, model, schedule, period, row)
                )
                _wake(table, arcs.ends[arc], steps if is_changed else 1)
                allowed_at = schedule.free_from[period] + steps
                if steps > 1 and schedule.free_from[period] and allowed_at > time + 1:
                    put(table.under_way, allowed_at, arcs.ends[arc], -1.0, 0)


@inner
def _is_changed(
    graph: SearchGraph, model: RiskModel, schedule: Schedule, period: int, row: int
) -> bool:
    """Return whether a covered arc may have another risk in this period than in the one before."""
    if period == 0:
        return False
    looks, coverage, arc = graph.looks, model.coverage, graph.covered[row].graph_arc
    is_changed = schedule.levels[period] != schedule.levels[period - 1]
    is_changed |= schedule.first_steps[period] == schedule.last_look + 1
    for run in range(looks.starts[arc], looks.starts[arc + 1]):
        for cell in range(coverage.starts[looks.rows[run]], coverage.starts[looks.rows[run] + 1]):
            sensor = coverage.sensors[cell]
            is_changed |= schedule.disabled[period, sensor] != schedule.disabled[period - 1, sensor]
    return bool(is_changed)


@inner
def _plain_entry(graph: SearchGraph, table: _Table, node: int) -> float:
    """Return the least risk of stepping onto a node, if all arcs are open, safe and one
    step long.
    """
    arcs, best = graph.predecessors, table.now[node].risk if can_wait(graph, node) else math.inf
    for arc in range(*arcs_of(arcs, node)):
        best = min(best, table.now[arcs.ends[arc]].risk)
    return float(best)


@inner
def _best_entry(
    graph: SearchGraph,
    model: RiskModel,
    schedule: Schedule,
    period: int,
    table: _Table,
    node: int,
    time: int,
) -> tuple[float, float, int, int]:
    """Return the least risk of stepping onto a node, without and with a line crossed in that step.

    Also return the node and the step from which the second of these sets out. Of equally safe ways,
    it is the one that was open first.
    """
    arcs = graph.predecessors
    best, since = _as_of(table, node, time - 1) if can_wait(graph, node) else (math.inf, 0)
    before, best_tail, best_departure = best, node, time - 1
    for arc in range(*arcs_of(arcs, node)):
        tail, steps, row = arcs.ends[arc], time_of(arcs, arc), covered_row(arcs, arc)
        departure = time - steps
        if departure < schedule.free_from[period] and graph.vertex[tail] != graph.vertex[node]:
            continue
        risk, opened = _as_of(table, tail, departure)
        crossing = 0.0
        if row >= 0 and risk <= best and risk < math.inf:
            timely = min(
                steps + graph.to_go[node] - schedule.response, schedule.last_look - departure
            )
            under_way, crossing = _arc_risk(graph, model, schedule, row, departure, timely)
            risk += under_way
        before = min(before, risk)
        if (risk + crossing, opened) < (best, since):
            best, since, best_tail, best_departure = risk + crossing, opened, tail, departure
    return before, best, best_tail, best_departure


@inner
def _as_of(table: _Table, node: int, time: int) -> tuple[float, int]:
    change = table.now[node]
    while change.time > time and change.earlier >= 0:
        change = table.history[change.earlier]
    return (change.risk, int(change.time)) if change.time <= time else (math.inf, 0)


@inner_call
def _arc_risk(
    graph: SearchGraph, model: RiskModel, schedule: Schedule, row: int, departure: int, timely: int
) -> tuple[float, float]:
    """Return an arc's risk before its last step, and in it. Only the first `timely` steps count."""
    looks, arc, firsts = graph.looks, graph.covered[row], schedule.first_steps
    under_way = crossing = 0.0
    for run in range(looks.starts[arc.graph_arc], looks.starts[arc.graph_arc + 1]):
        for period in range(len(firsts)):
            first = max(departure + looks.first[run], firsts[period])
            last = departure + min(looks.last[run], timely)
            last = min(last, firsts[period + 1] - 1) if period + 1 < len(firsts) else last
            if first <= last:
                risk = risk_on(
                    model, looks.rows[run], schedule.disabled[period], schedule.levels[period]
                )
                if looks.first[run] == arc.steps:
                    crossing += risk
                else:
                    under_way += risk * (last - first + 1)
    return under_way, crossing


@compiled(allocates=False)
def _walk_back(
    graph: SearchGraph, model: RiskModel, schedule: Schedule, table: _Table, node: int, nodes: Ints
) -> None:
    time, period = len(nodes) - 1, len(schedule.first_steps) - 1
    while time > 0:
        nodes[time] = node
        while schedule.first_steps[period] > time:
            period -= 1
        _, _, node, time = _best_entry(graph, model, schedule, period, table, node, time)
    nodes[0] = node
