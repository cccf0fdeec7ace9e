"""When one label makes another on the same node needless.

Rule DOMINANCE: label a dominates b if it could copy every later step of b's, ending no later and at
no more risk. Nothing depends on the clock but the time limit, so it can if it is no later, has no
more risk and no less money, keeps each effect for as many steps, and is held up for no longer.
Under `arrive_at` the clock does matter, and the two must be of the same time.

Rule NO_HURRY: for `safest` with no time limit, the clock only breaks ties. So a may also be later,
if it is safer by so much that no copy can tie with b.
"""

from typing import Any

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.fronts import (
    ends_no_later,
    enlist,
    may_dominate,
    outlasts,
    promote,
    strike_off,
)
from sidestep.solvers.search.core.store import NEWEST, Store
from sidestep.support.numba.compiling import inner


@inner
def is_dominated(abilities: Abilities, store: Store, node: int) -> bool:
    """Whether some label on the node dominates the newest."""
    front, new = store.fronts[node], store.summaries[NEWEST]
    margin = store.control[0].margin_if_later
    for position in range(front.first, front.first + front.size):
        old = store.summaries[position]
        if may_dominate(old, new, margin) and _dominates(abilities, store, old, new):
            store.control[0].work += (position - front.first) // 8
            promote(store, front, position)
            return True
    store.control[0].work += front.size // 8
    return False


@inner
def admit(abilities: Abilities, store: Store, node: int) -> None:
    """List the newest label on its node, and strike off those that it dominates."""
    front, new = store.fronts[node], store.summaries[NEWEST]
    margin = store.control[0].margin_if_later
    for position in range(front.first + front.size - 1, front.first - 1, -1):
        old = store.summaries[position]
        if may_dominate(new, old, margin) and _dominates(abilities, store, new, old):
            strike_off(store, front, position)
    store.control[0].work += front.size // 8
    enlist(store, front)


@inner
def _dominates(abilities: Abilities, store: Store, a: Any, b: Any) -> bool:
    control, states = store.control[0], store.states
    mine, theirs = states[store.labels[a.label].state], states[store.labels[b.label].state]
    if mine.money < theirs.money or (control.same_time_only and a.time != b.time):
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
        and (control.weight > 1 or outlasts(control, store.timers, a, mine, b, theirs))
    )
