"""What the relaxed search adds to one agent's labels and states, and its test of dominance."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from sidestep.model.problem import Ints
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.effects import new_state
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import FOREVER, NEWEST, LabelArrays
from sidestep.solvers.search.core.pareto_sets import (
    ends_no_later,
    insert_newest,
    may_dominate,
    move_to_front,
    outlasts,
    remove_dominated,
)
from sidestep.solvers.search.core.proximity import Proximity
from sidestep.solvers.search.core.risk import RiskModel
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.team.support import Support
from sidestep.support.numba.compiling import inner

POSITION = np.dtype(
    [
        ("covered", "i4"),  # the arc, while its looks are still to come; else -1
        ("steps_left", "i4"),  # until the label's node is reached
        ("phase", "i4"),
    ]
)
DONE, OPEN, AWAITS_HELP = range(3)
"""The phases of a label's last step. It is `DONE` once the sensors have looked, `OPEN` while more
actions may join it, and `AWAITS_HELP` if a helper's action must come next.
"""

TEAM_STATE = np.dtype(
    [
        ("helper_risk", "f8"),  # the most of any window used; the label's risk includes it
        ("effects_end", "i4"),  # no skip keeps an effect at work after this step
        ("skipped", "i4"),
        ("duties_done", "i4"),
        ("prepaid", "i4"),  # commitments, anyone's, whose effects are still to come
        ("action", "i4"),  # that led here: a support window, or one of the values below
        ("knockout_class", "i4"),
    ],
    align=True,
)
OWN_ACTION, DUTY_DONE, SKIP = -1, -2, -3

_SCRAMBLE = 1_000_003


STEP = np.dtype(
    [(name, "i8") for name in ("parent", "node", "covered", "steps_left", "time")]
    + [("risk", "f8")]
)
"""A step in which the runner has moved, and the sensors have yet to look."""


class RelaxedInputs(NamedTuple):
    """Everything that the loop reads, with its scratch space."""

    graph: SearchGraph
    model: RiskModel
    proximity: Proximity
    bounds: Bounds
    abilities: Abilities
    support: Support
    step: Annotated[Records, STEP]  # scratch, just one
    choices: Ints  # scratch


class TeamArrays(NamedTuple):
    positions: Annotated[Records, POSITION]  # by label
    states: Annotated[Records, TEAM_STATE]  # by state
    ready: Annotated[Ints, 2]  # [state, source]: the first step at which it may be used again


@inner
def inherit(arrays: LabelArrays, team: TeamArrays, index: int, action: int, ends_by: int) -> Any:
    """Fill in the team's part of a state that an action has just led to."""
    state, extra = arrays.states[index], team.states[index]
    team.states[index] = team.states[state.previous]
    for source in range(team.ready.shape[1]):
        team.ready[index, source] = team.ready[state.previous, source]
    before = arrays.states[state.previous]
    is_at_work = before.confused_until >= state.acted_at
    for i in range(before.first_timer, before.end_timer):
        is_at_work |= arrays.timers[i].until >= state.acted_at
    extra.action = action
    extra.effects_end = max(extra.effects_end if is_at_work else 0, min(ends_by, FOREVER))
    return extra


@inner
def after_skip(arrays: LabelArrays, team: TeamArrays, before: int, time: int, steps: int) -> int:
    """Return the state after the clock skips ahead, as if the runner had set out that
    much later.
    """
    if steps == 0:
        return before
    header, index = arrays.header[0], new_state(arrays, before, time + steps, 0.0, -1.0)
    state, last = arrays.states[index], team.states[before].effects_end
    extra = inherit(arrays, team, index, SKIP, last)
    extra.skipped += steps
    state.knockout_ready += steps
    state.confusion_ready += steps
    state.stay_until += steps
    state.effects_until += steps
    state.earlier_until += steps
    state.confused_until = min(state.confused_until + steps, last)
    for i in range(state.first_timer, state.end_timer):
        timer = arrays.timers[header.timers]
        timer.sensor, timer.until = (
            arrays.timers[i].sensor,
            min(arrays.timers[i].until + steps, last),
        )
        header.timers += 1
    state.first_timer = header.timers - (state.end_timer - state.first_timer)
    state.end_timer = header.timers
    for source in range(team.ready.shape[1]):
        team.ready[index, source] = min(team.ready[index, source] + steps, FOREVER)
    return index


@inner
def pareto_set_for(graph: SearchGraph, arrays: LabelArrays, position: Any, node: int) -> int:
    """Return the number of a label's Pareto set.

    Labels at different steps of an arc never dominate each other, and a long arc has very many. So
    they are spread over the sets that follow those of the nodes. Two places may share a set.
    """
    if position.covered < 0 or position.steps_left == 0:
        return node
    nodes = len(graph.vertex)
    place = position.covered * _SCRAMBLE + position.steps_left
    return int(nodes + place % (len(arrays.pareto_sets) - nodes))


@inner
def admit(
    abilities: Abilities, support: Support, arrays: LabelArrays, team: TeamArrays, number: int
) -> bool:
    """Add the newest label to a Pareto set unless it is dominated, and return whether it was."""
    pareto_set, new, header = arrays.pareto_sets[number], arrays.summaries[NEWEST], arrays.header[0]
    position, margin = pareto_set.first, header.margin_if_later
    while position < pareto_set.first + pareto_set.size:
        old = arrays.summaries[position]
        if may_dominate(old, new, margin) and _dominates(
            abilities, support, arrays, team, old, new
        ):
            header.work += (position - pareto_set.first) // 4
            move_to_front(arrays, pareto_set, position)
            return False
        if may_dominate(new, old, margin) and _dominates(
            abilities, support, arrays, team, new, old
        ):
            remove_dominated(arrays, pareto_set, position)
        else:
            position += 1
    header.work += pareto_set.size // 4
    insert_newest(arrays, pareto_set)
    return True


@inner
def _dominates(
    abilities: Abilities, support: Support, arrays: LabelArrays, team: TeamArrays, a: Any, b: Any
) -> bool:
    """Return whether `a` dominates `b`, by the rule DOMINANCE as it is argued for one agent.

    Being earlier rules out no support window or duty, because the clock may skip. In addition, `a`
    must have done the same duties, be able to use each source as soon, owe no more risk for its
    helpers, and keep its effects through any skip that those of `b` survive. Under NO_HURRY it may
    be later only if no duty, and no window that `b` could still use, has a last step.
    """
    header, here, there = arrays.header[0], team.positions[a.label], team.positions[b.label]
    i, j = arrays.labels[a.label].state, arrays.labels[b.label].state
    mine, theirs = arrays.states[i], arrays.states[j]
    my_team, their_team = team.states[i], team.states[j]
    has_duties, is_later = their_team.duties_done < len(support.duties), a.time > b.time
    margin = header.margin_if_later if is_later else 0.0
    if (
        (here.covered, here.steps_left, here.phase)
        != (there.covered, there.steps_left, there.phase)
        or (header.same_time_only and a.time != b.time)
        or mine.money < theirs.money
        or my_team.duties_done != their_team.duties_done
        or a.risk + max(their_team.helper_risk - my_team.helper_risk, 0.0) + margin > b.risk
        or (is_later and has_duties and support.duties[their_team.duties_done].latest < NO_DEADLINE)
        or (b.effects and my_team.effects_end < their_team.effects_end)
    ):
        return False
    for index, source in enumerate(support.sources):
        is_usable = team.ready[j, index] < FOREVER and source.cost <= max(theirs.money, 0.0)
        if is_usable and not ends_no_later(a, team.ready[i, index], b, team.ready[j, index]):
            return False
        if is_usable and is_later and b.time <= source.closes:
            return False
    may_knock_out = has_duties or theirs.money >= abilities.knockout.cost
    may_confuse = has_duties or theirs.money >= abilities.confusion.cost
    return (
        ends_no_later(a, mine.stay_until, b, theirs.stay_until)
        and (not may_knock_out or ends_no_later(a, mine.knockout_ready, b, theirs.knockout_ready))
        and (not may_confuse or ends_no_later(a, mine.confusion_ready, b, theirs.confusion_ready))
        and outlasts(header, arrays.timers, a, mine, b, theirs)
    )
