"""The Pareto set of labels on each node, and the comparisons from which dominance is built."""

from typing import Any

from sidestep.solvers.search.core.effects import disabled_until
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import DOMINATED, NEWEST, LabelArrays
from sidestep.solvers.search.core.proximity import Proximity, can_matter
from sidestep.support.numba.compiling import inner

_SENSOR_BITS = 62
CONFUSED = 1 << _SENSOR_BITS


@inner
def summarise(
    proximity: Proximity, arrays: LabelArrays, index: int, to_go: int, keeps_all: bool
) -> Any:
    """Write a label's summary into the slot `NEWEST`, and return it.

    Effects that can no longer matter are left out. With `keeps_all`, every effect that is at work
    in the label's own step is kept.
    """
    label, summary = arrays.labels[index], arrays.summaries[NEWEST]
    state, time_left = arrays.states[label.state], arrays.header[0].max_time - label.time
    effects = effect_left = 0
    left = state.confused_until - label.time
    if left >= (0 if keeps_all else proximity.safe_steps[label.node]):
        effects, effect_left = CONFUSED, left
    for i in range(state.first_timer, state.end_timer):
        sensor, left = arrays.timers[i].sensor, arrays.timers[i].until - label.time
        if left >= 0 and (
            keeps_all or can_matter(proximity, sensor, label.node, to_go, left, time_left)
        ):
            effects, effect_left = effects | _bit(sensor), max(effect_left, left)
    summary.label, summary.time, summary.risk = index, label.time, label.risk
    summary.money, summary.effects = state.money, effects
    summary.effect_left = min(effect_left, time_left)
    return summary


@inner
def may_dominate(a: Any, b: Any, margin_if_later: float) -> bool:
    """Return False if summary `a` cannot dominate `b`. This is a quick, necessary test.

    It folds all its comparisons into one, because the processor would mispredict separate branches.
    """
    more_risk = a.risk + (margin_if_later if a.time > b.time else 0.0) - b.risk
    lacking = b.effects & ~a.effects | max(b.effect_left - a.effect_left, 0) | (a.money < b.money)
    return bool(max(more_risk, float(lacking)) <= 0)


@inner
def outlasts(header: Any, timers: Records, a: Any, mine: Any, b: Any, theirs: Any) -> bool:
    """Return whether each effect that matters to `b` lasts at least as many steps for `a`."""
    lead = b.time - a.time
    if b.effects & CONFUSED and (
        mine.level < theirs.level
        or mine.confused_until + lead < min(theirs.confused_until, header.max_time)
    ):
        return False
    for i in range(theirs.first_timer, theirs.end_timer):
        sensor, until = timers[i].sensor, min(timers[i].until, header.max_time)
        matters = until >= b.time and b.effects & _bit(sensor)
        if matters and disabled_until(timers, mine, sensor) + lead < until:
            return False
    return True


@inner
def ends_no_later(a: Any, my_step: int, b: Any, their_step: int) -> bool:
    """Return whether `a` must wait no longer for `my_step` than `b` must for `their_step`."""
    return bool(my_step - a.time <= max(their_step - b.time, 0))


@inner
def remove_dominated(arrays: LabelArrays, pareto_set: Any, position: int) -> None:
    """Take a dominated label out of its Pareto set. The set's last label takes its place."""
    arrays.labels[arrays.summaries[position].label].revision = DOMINATED
    pareto_set.size -= 1
    arrays.summaries[position] = arrays.summaries[pareto_set.first + pareto_set.size]


@inner
def move_to_front(arrays: LabelArrays, pareto_set: Any, position: int) -> None:
    """Move a label that has just dominated one to the front, since it may dominate the next."""
    summaries = arrays.summaries
    summaries[NEWEST] = summaries[position]
    summaries[position] = summaries[pareto_set.first]
    summaries[pareto_set.first] = summaries[NEWEST]


@inner
def insert_newest(arrays: LabelArrays, pareto_set: Any) -> None:
    """Add the newest summary to a Pareto set. A full set first moves to twice the capacity."""
    header, summaries = arrays.header[0], arrays.summaries
    if pareto_set.size == pareto_set.capacity:
        for i in range(pareto_set.size):
            summaries[header.summaries + i] = summaries[pareto_set.first + i]
        pareto_set.first, pareto_set.capacity = header.summaries, max(2 * pareto_set.capacity, 1)
        header.summaries += pareto_set.capacity
        header.largest_set = max(header.largest_set, pareto_set.capacity)
    summaries[pareto_set.first + pareto_set.size] = summaries[NEWEST]
    pareto_set.size += 1


@inner
def _bit(sensor: int) -> int:
    return 1 << (sensor % _SENSOR_BITS)
