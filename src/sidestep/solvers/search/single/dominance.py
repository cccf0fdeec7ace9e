"""When one label makes another on the same node needless."""

from typing import Any

from sidestep.solvers.search.core.effects import dark_until, timer_of
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.store import DOMINATED, Store
from sidestep.solvers.search.team.parts import FOREVER
from sidestep.support.compiling import inner


@inner
def admit(store: Store, roles: Records, calm: int, index: int, place: int) -> bool:
    """List a new label in its place unless one there dominates it; unlist those it dominates."""
    labels, control = store.labels, store.control[0]
    new = labels[index]
    before, current = -1, store.first_label[place]
    while current >= 0:
        old = labels[current]
        following = old.next
        control.work += 1
        if old.time == new.time or not control.on_the_dot:
            if _no_worse(old, new) and _can_copy(store, roles, calm, old, new):
                if before >= 0:  # it will likely turn away the next one too
                    labels[before].next = following
                    old.next, store.first_label[place] = store.first_label[place], current
                return False
            if _no_worse(new, old) and _can_copy(store, roles, calm, new, old):
                old.next = DOMINATED
                if before >= 0:
                    labels[before].next = following
                else:
                    store.first_label[place] = following
                current = before
        before, current = current, following
    new.next, store.first_label[place] = store.first_label[place], index
    return True


@inner
def _no_worse(a: Any, b: Any) -> bool:
    return bool((a.time <= b.time) & (a.risk <= b.risk) & ((b.dark & ~a.dark) == 0))


@inner
def _can_copy(store: Store, roles: Records, calm: int, a: Any, b: Any) -> bool:
    """Whether label `a` can do all that `b` does from here on, step for step, at no more risk."""
    mine, theirs, timers = store.states[a.state], store.states[b.state], store.timers
    lead = b.steps - a.steps  # add it to a's timers to compare them with b's
    if mine.money < theirs.money or mine.stay_until + lead > max(theirs.stay_until, b.steps):
        return False
    if mine.kept != theirs.kept:
        return False
    if (
        store.control[0].haste > 1
        and mine.confused_until <= a.steps
        and theirs.confused_until <= b.steps
    ):
        return True  # a greedy search does not tell timers apart
    confused_until = mine.confused_until + lead
    if theirs.confused_until >= b.steps + calm and (
        confused_until < theirs.confused_until or mine.level < theirs.level
    ):
        return False
    for i in range(theirs.first_dark, theirs.first_cooldown):
        timer = timers[i]
        matters = timer.until > b.steps and b.dark >> (timer.key & 63) & 1
        if matters and max(dark_until(timers, mine, timer.key), a.steps) + lead < timer.until:
            return False
    if theirs.money < 0:
        return True
    role = roles[theirs.role]
    if (
        mine.role != theirs.role
        or mine.spare < theirs.spare
        or mine.effects_end < theirs.effects_end
    ):
        return False
    blocks = not role.confusions_slide and theirs.money >= role.cheapest_confusion
    if blocks and confused_until > max(theirs.confused_until, b.steps):
        return False
    for i in range(mine.first_cooldown, mine.end_timers):
        timer = timers[i]
        their_until = timer_of(timers, theirs.first_cooldown, theirs.end_timers, timer.key)
        if timer.until >= a.steps and min(timer.until + lead, FOREVER) > their_until:
            return False
    return True
