"""Dominance: when one label makes another on the same node needless.

Rule DOMINANCE: label a dominates label b if it could copy every later step of b's, and so end no
later and at no more risk. Nothing depends on the clock except the time limit. So a can do that if
it is no later, has no more risk and no less money, keeps each effect for as many steps, and waits
no longer for a dwell or a cooldown. Under `arrive_at` the clock does matter, and the two labels
must have the same time.

Rule NO_HURRY: for `safest` with no time limit, time only breaks ties. So a may also be later than
b, if it is safer by so much that its copy of b's route cannot tie with that route.
"""

from typing import Any

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.labels import NEWEST, LabelArrays
from sidestep.solvers.search.core.pareto_sets import (
    ends_no_later,
    insert_newest,
    may_dominate,
    move_to_front,
    outlasts,
    remove_dominated,
)
from sidestep.support.numba.compiling import inner


@inner
def is_dominated(abilities: Abilities, arrays: LabelArrays, node: int) -> bool:
    """Return whether some label on the node dominates the newest label."""
    pareto_set, new = arrays.pareto_sets[node], arrays.summaries[NEWEST]
    margin = arrays.header[0].margin_if_later
    for position in range(pareto_set.first, pareto_set.first + pareto_set.size):
        old = arrays.summaries[position]
        if may_dominate(old, new, margin) and _dominates(abilities, arrays, old, new):
            arrays.header[0].work += (position - pareto_set.first) // 8
            move_to_front(arrays, pareto_set, position)
            return True
    arrays.header[0].work += pareto_set.size // 8
    return False


@inner
def admit(abilities: Abilities, arrays: LabelArrays, node: int) -> None:
    """Add the newest label to its node's Pareto set, and remove the labels that it dominates."""
    pareto_set, new = arrays.pareto_sets[node], arrays.summaries[NEWEST]
    margin = arrays.header[0].margin_if_later
    for position in range(pareto_set.first + pareto_set.size - 1, pareto_set.first - 1, -1):
        old = arrays.summaries[position]
        if may_dominate(new, old, margin) and _dominates(abilities, arrays, new, old):
            remove_dominated(arrays, pareto_set, position)
    arrays.header[0].work += pareto_set.size // 8
    insert_newest(arrays, pareto_set)


@inner
def _dominates(abilities: Abilities, arrays: LabelArrays, a: Any, b: Any) -> bool:
    header, states = arrays.header[0], arrays.states
    mine, theirs = states[arrays.labels[a.label].state], states[arrays.labels[b.label].state]
    if mine.money < theirs.money or (header.same_time_only and a.time != b.time):
        return False
    may_knock_out = theirs.money >= abilities.knockout.cost
    may_be_blocked = theirs.money >= abilities.confusion.cost and not abilities.confusions_slide
    return (
        ends_no_later(a, mine.stay_until, b, theirs.stay_until)
        and (
            not may_knock_out
            or ends_no_later(a, mine.knockout_ready - 1, b, theirs.knockout_ready - 1)
        )
        and (
            not may_be_blocked
            or ends_no_later(a, mine.confusion_ready - 1, b, theirs.confusion_ready - 1)
        )
        and (header.weight > 1 or outlasts(header, arrays.timers, a, mine, b, theirs))
    )
