"""A* over the state of the whole team, which is always exact but quick only on small problems.

It spells out the rules of movement and action itself, and shares only the bounds with the other
searches. A step is made by one agent at a time, the runner first. After the last agent's turn, the
sensors look and all counters run down.

Rule IDLE_HELPER: a helper that can pay for no further action can only add risk by staying in the
field. So it withdraws, and its other moves are not tried.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import NO_ARC, Flags, Ints
from sidestep.solvers.search.core.bounds import (
    ANY_EFFECT,
    NOT_ACTING,
    AtWork,
    Bounds,
    actions_for,
    slot_for,
)
from sidestep.solvers.search.core.heap import Records, drop_top, push
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, key_of
from sidestep.solvers.search.core.risk import RiskModel, risk_on
from sidestep.solvers.search.core.search_graph import (
    WAIT,
    SearchGraph,
    can_wait,
    covered_row,
    least_steps_left,
    time_of,
)
from sidestep.solvers.search.timed.looks import TimedLooks, risk_from
from sidestep.support.numba.compiling import compiled, inner

GONE, UNPLACED = -1, -2
KNOCKOUT, CONFUSION = 1, 2

JOINT_LABEL = np.dtype(
    [
        ("risk", "f8"),
        ("money", "f8"),
        ("time", "i4"),  # of the last whole step; -1 while the starts are chosen
        ("start_time", "i4"),
        ("runner", "i4"),
        ("turn", "i4"),  # who moves next; the runner is 0
        ("confused", "i4"),  # counters give the steps left, the one in the making included
        ("level", "i4"),
        ("parent", "i4"),
        ("actions", "i4"),  # taken in the turn that led here
        ("next", "i4"),  # the next label in the same slot of the hash table
        ("is_dominated", "?"),
    ],
    align=True,
)

AGENT = np.dtype(
    [
        ("node", "i4"),
        ("arc", "i4"),  # the successor arc that it is on if any sensor sees that, or else WAIT
        ("under_way", "i4"),
        ("dwell", "i4"),
        ("knockout_wait", "i4"),
        ("confusion_wait", "i4"),
    ]
)

TERMS = np.dtype(
    [("cost", "f8"), ("duration", "i4"), ("cooldown", "i4"), ("dwell", "i4")], align=True
)


class JointInputs(NamedTuple):
    """Everything that the loop reads and does not change."""

    graph: SearchGraph
    model: RiskModel
    timed: TimedLooks
    bounds: Bounds
    starts: Ints  # [agent, i]: nodes, padded with GONE
    knockouts: Records  # by agent; the cost is infinite if it has none
    confusions: Records
    levels: Ints
    classes: Ints  # [agent, node]: a row of `disables`; row 0 is empty
    disables: Flags  # [knockout class, sensor]
    compares_states: bool
    withdraws_idle: bool


class JointArrays(NamedTuple):
    header: Records
    labels: Records
    agents: Records  # [label, turn]
    disabled: Ints  # [label, sensor]: counters
    queue: Records
    first_label: Ints  # a hash table, by the places of the team
    flags: Flags  # scratch, by sensor


@inner
def agent_of(runner: int, turn: int) -> int:
    """Return the agent that moves in a turn. The runner has turn 0, and the rest follow
    in order.
    """
    return runner if turn == 0 else turn - (turn <= runner)


@compiled(allocates=False)
def search(team: JointInputs, arrays: JointArrays, pause_at: int) -> int:
    """Return the next label that completes the mission, or else `PAUSED` or `EXHAUSTED`."""
    header, graph, arcs = arrays.header[0], team.graph, team.graph.successors
    while header.queued:
        if header.work >= pause_at or header.labels + 4 * header.most_moves + 3 > len(
            arrays.labels
        ):
            return PAUSED
        top = arrays.queue[0]
        index, header.parent_first, header.parent_second = int(top.item), top.first, top.second
        drop_top(arrays.queue, header.queued)
        header.queued -= 1
        label = arrays.labels[index]
        if label.is_dominated or _key(team, arrays, index)[0] == math.inf:
            continue
        if (
            label.turn == 0
            and label.time >= 0
            and _is_complete(graph, header, arrays.agents[index, 0])
        ):
            return index
        me, agent = arrays.agents[index, label.turn], agent_of(label.runner, label.turn)
        cheapest = min(team.knockouts[agent].cost, team.confusions[agent].cost)
        # This applies the rule IDLE_HELPER.
        is_idle = team.withdraws_idle and label.turn > 0 and label.money < cheapest
        first = end = 0
        if me.node == UNPLACED:
            end = team.starts.shape[1]
        elif me.under_way == 0:
            first, end = arcs.starts[me.node], arcs.starts[me.node + 1]
        for move in range(end + 1 if is_idle else first, end + 2):
            for actions in range((KNOCKOUT | CONFUSION) + 1):
                _copy(arrays, index, header.labels)
                new = arrays.agents[header.labels, label.turn]
                if move > end:
                    is_legal = label.turn > 0 and new.under_way == 0 and actions == 0
                    new.node, new.dwell, new.knockout_wait, new.confusion_wait = GONE, 0, 0, 0
                elif new.node == UNPLACED:
                    new.node = team.starts[agent, move] if move < end else GONE
                    is_legal = new.node != GONE and actions == 0
                else:
                    is_legal = _move(team, new, move if move < end else WAIT)
                if not is_legal:
                    break
                if _act(team, arrays, header.labels, agent, actions):
                    _end_turn(team, arrays, header.labels)
    return EXHAUSTED


@inner
def _is_complete(graph: SearchGraph, header: Any, runner: Any) -> bool:
    """Return whether the runner has arrived, or every look on its shortest way on is too late."""
    steps_left = runner.under_way + least_steps_left(graph, runner.node, runner.dwell)
    return bool(steps_left <= (0 if header.exact_time else graph.response))


@inner
def _copy(arrays: JointArrays, old: int, new: int) -> None:
    arrays.labels[new] = arrays.labels[old]
    arrays.labels[new].parent = old
    for turn in range(arrays.agents.shape[1]):
        arrays.agents[new, turn] = arrays.agents[old, turn]
    for sensor in range(arrays.disabled.shape[1]):
        arrays.disabled[new, sensor] = arrays.disabled[old, sensor]
    arrays.header[0].work += 4 + arrays.disabled.shape[1] // 8


@inner
def _move(team: JointInputs, me: Any, arc: int) -> bool:
    """Move an agent one step along an arc, or along the one that it is on. Return False if it may
    not.
    """
    graph = team.graph
    if me.under_way:
        me.under_way -= 1
        return True
    if arc == WAIT:
        return can_wait(graph, me.node)
    arcs, vertex = graph.successors, graph.vertex[me.node]
    is_seen = covered_row(arcs, arc) >= 0 or (
        len(team.timed.sights_arc) and team.timed.sights_arc[arc]
    )
    me.node, me.arc, me.under_way = arcs.ends[arc], arc if is_seen else WAIT, time_of(arcs, arc) - 1
    return bool(me.dwell == 0 or graph.vertex[me.node] == vertex)


@inner
def _act(team: JointInputs, arrays: JointArrays, index: int, agent: int, actions: int) -> bool:
    label = arrays.labels[index]
    me, label.actions = arrays.agents[index, label.turn], actions
    if actions & KNOCKOUT:
        terms, knockout_class = team.knockouts[agent], team.classes[agent, me.node]
        if me.under_way or me.knockout_wait or terms.cost > label.money or knockout_class == 0:
            return False
        label.money -= terms.cost
        me.knockout_wait, me.dwell = terms.cooldown + 1, max(me.dwell, terms.dwell + 1)
        for sensor in range(arrays.disabled.shape[1]):
            if team.disables[knockout_class, sensor]:
                arrays.disabled[index, sensor] = max(
                    arrays.disabled[index, sensor], terms.duration + 1
                )
    if actions & CONFUSION:
        terms = team.confusions[agent]
        if me.under_way or me.confusion_wait or terms.cost > label.money or label.confused:
            return False
        label.money -= terms.cost
        me.confusion_wait, me.dwell = terms.cooldown + 1, max(me.dwell, terms.dwell + 1)
        label.confused, label.level = terms.duration + 1, team.levels[agent]
    return True


@inner
def _end_turn(team: JointInputs, arrays: JointArrays, index: int) -> None:
    """Pass the turn on, and queue the label if it is promising."""
    header, label, agents = arrays.header[0], arrays.labels[index], arrays.agents[index]
    label.turn += 1
    while label.turn < len(agents) and agents[label.turn].node == GONE:
        label.turn += 1
    if label.turn == len(agents):
        label.turn, label.time = 0, label.time + 1
        if 0 < label.time <= header.max_time - (team.graph.response if header.exact_time else 0):
            label.risk += _look(team, arrays, index)
        _run_down(arrays, index)
    first, second = _key(team, arrays, index)
    if first < math.inf and _admit(team, arrays, index):
        if (first, second) < (header.parent_first, header.parent_second):
            first, second = header.parent_first, header.parent_second
        push(arrays.queue, header.queued, index, first, second, label.time, -label.turn)
        header.queued += 1
        header.labels += 1


@inner
def _look(team: JointInputs, arrays: JointArrays, index: int) -> float:
    graph, looks, level, risk = team.graph, team.graph.looks, arrays.labels[index].level, 0.0
    for sensor in range(len(arrays.flags)):
        arrays.flags[sensor] = arrays.disabled[index, sensor] > 0
    for me in arrays.agents[index]:
        if len(team.timed.poses.sensors):
            risk += _timed_look(team, arrays, index, me)
            continue
        if me.node != GONE and me.under_way == 0:
            risk += risk_on(team.model, graph.vertex[me.node], arrays.flags, level)
        if me.arc != WAIT:
            arc = graph.covered[covered_row(graph.successors, me.arc)]
            for run in range(looks.starts[arc.graph_arc], looks.starts[arc.graph_arc + 1]):
                if looks.first[run] <= arc.steps - me.under_way <= looks.last[run]:
                    risk += risk_on(team.model, looks.rows[run], arrays.flags, level)
    return risk


@inner
def _timed_look(team: JointInputs, arrays: JointArrays, index: int, me: Any) -> float:
    if me.node == GONE or (me.under_way and me.arc == WAIT):
        return 0.0
    label, steps = arrays.labels[index], time_of(team.graph.successors, me.arc)
    graph_arc = NO_ARC if me.arc == WAIT else team.timed.graph_arcs[me.arc]
    head, step, clock = (
        team.graph.vertex[me.node],
        steps - me.under_way,
        label.start_time + label.time,
    )
    return risk_from(team.timed, graph_arc, head, steps, step, clock, arrays.flags, label.level)[0]


@inner
def _run_down(arrays: JointArrays, index: int) -> None:
    label = arrays.labels[index]
    label.confused = max(label.confused - 1, 0)
    label.level = label.level if label.confused else 0
    for sensor in range(arrays.disabled.shape[1]):
        arrays.disabled[index, sensor] = max(arrays.disabled[index, sensor] - 1, 0)
    for me in arrays.agents[index]:
        me.arc, me.dwell = me.arc if me.under_way else WAIT, max(me.dwell - 1, 0)
        me.knockout_wait = max(me.knockout_wait - 1, 0)
        me.confusion_wait = max(me.confusion_wait - 1, 0)


@inner
def _key(team: JointInputs, arrays: JointArrays, index: int) -> tuple[float, float]:
    graph, header, label = team.graph, arrays.header[0], arrays.labels[index]
    runner, is_midway = arrays.agents[index, 0], label.turn > 0
    if runner.node == UNPLACED:
        return 0.0, 0.0
    time = label.time + is_midway
    for me in arrays.agents[index]:  # whoever is on the goal ends the mission
        if me.node == graph.goal and me.under_way == 0:
            is_over = runner.node == graph.goal and runner.under_way == 0
            if not is_over or (header.exact_time and time < header.max_time):
                return math.inf, math.inf
    span = label.confused
    for sensor in range(arrays.disabled.shape[1]):
        span = max(span, arrays.disabled[index, sensor])
    effect_left = span - is_midway - runner.under_way
    slot = slot_for(team.bounds, actions_for(team.bounds, label.money), effect_left, NOT_ACTING)
    least_steps = least_steps_left(graph, runner.node, runner.dwell - is_midway)
    return key_of(
        team.bounds,
        header,
        slot,
        AtWork(effect_left, 0, ANY_EFFECT),
        runner.node,
        time + runner.under_way,
        label.risk,
        least_steps,
    )


@inner
def _admit(team: JointInputs, arrays: JointArrays, index: int) -> bool:
    slot = _slot(arrays, index, team.timed.period)
    before, other = -1, arrays.first_label[slot]
    while other >= 0:
        arrays.header[0].work += 2
        if _dominates(team, arrays, other, index):
            return False
        if _dominates(team, arrays, index, other):
            arrays.labels[other].is_dominated = True
            if before >= 0:
                arrays.labels[before].next = arrays.labels[other].next
            else:
                arrays.first_label[slot] = arrays.labels[other].next
        else:
            before = other
        other = arrays.labels[other].next
    arrays.labels[index].next, arrays.first_label[slot] = arrays.first_label[slot], index
    return True


@inner
def _dominates(team: JointInputs, arrays: JointArrays, i: int, j: int) -> bool:
    """Return whether label `i` dominates label `j`.

    Rule JOINT_DOMINANCE: take two labels with every agent in the same place and exactly the same
    confusion. If one is no worse in time, risk, money or any counter, it can copy the other step
    for step, and ends no later and at no more risk. Where sensors change, the two must also be at
    the same time on the clock.
    """
    a, b, is_strict = arrays.labels[i], arrays.labels[j], not team.compares_states
    if a.risk > b.risk or a.time > b.time or a.money < b.money:
        return False
    if (a.runner, a.turn, a.confused, a.level) != (b.runner, b.turn, b.confused, b.level):
        return False
    if (a.start_time + a.time - b.start_time - b.time) % team.timed.period:
        return False
    if a.time != b.time and (is_strict or arrays.header[0].exact_time or a.time < 0):
        return False
    for turn in range(arrays.agents.shape[1]):
        me, them = arrays.agents[i, turn], arrays.agents[j, turn]
        if (me.node, me.arc, me.under_way) != (them.node, them.arc, them.under_way):
            return False
        waits = (
            me.dwell - them.dwell,
            me.knockout_wait - them.knockout_wait,
            me.confusion_wait - them.confusion_wait,
        )
        if max(waits) > 0 or (is_strict and min(waits) < 0):
            return False
    for sensor in range(arrays.disabled.shape[1]):
        longer = arrays.disabled[i, sensor] - arrays.disabled[j, sensor]
        if longer < 0 or (is_strict and longer > 0):
            return False
    return True


@inner
def _slot(arrays: JointArrays, index: int, period: int) -> int:
    label = arrays.labels[index]
    mixed = (label.confused * 67 + label.runner) * 67 + label.turn
    mixed += label.time * 8191 if arrays.header[0].exact_time else 0
    mixed += (label.start_time + label.time) % period * 131_071
    for me in arrays.agents[index]:
        mixed = ((mixed * 1_000_003 + me.node + 2) * 31 + me.under_way) & 0x7FFF_FFFF
    return int((mixed * 2_654_435_761 >> 16) % len(arrays.first_label))


@compiled(allocates=False)
def rehash(arrays: JointArrays, period: int) -> None:
    """Enter every label that is not dominated into a new, empty hash table."""
    for index in range(arrays.header[0].labels):
        if not arrays.labels[index].is_dominated:
            slot = _slot(arrays, index, period)
            arrays.labels[index].next, arrays.first_label[slot] = arrays.first_label[slot], index
