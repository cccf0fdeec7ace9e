"""The parts that each search's dominance is made of, and the lists in which it is looked up."""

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
    """Fill in the newest summary. With `keeps_all`, whatever is at work in this step matters."""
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
    """A quick test on two summaries, which every case of dominance passes.

    It makes one comparison of them all, since the processor could not foresee each.
    """
    more_risk = a.risk + (margin_if_later if a.time > b.time else 0.0) - b.risk
    lacking = b.effects & ~a.effects | max(b.effect_left - a.effect_left, 0) | (a.money < b.money)
    return bool(max(more_risk, float(lacking)) <= 0)


@inner
def outlasts(header: Any, timers: Records, a: Any, mine: Any, b: Any, theirs: Any) -> bool:
    """Whether each effect that matters to `b` is at work for `a`, for at least as many steps."""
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
    """Whether a wait that ends with a given step holds `a` up no longer than it does `b`."""
    return bool(my_step - a.time <= max(their_step - b.time, 0))


@inner
def remove_dominated(arrays: LabelArrays, pareto_set: Any, position: int) -> None:
    """Take a dominated label off its front. The last on the front takes its place."""
    arrays.labels[arrays.summaries[position].label].revision = DOMINATED
    pareto_set.size -= 1
    arrays.summaries[position] = arrays.summaries[pareto_set.first + pareto_set.size]


@inner
def move_to_front(arrays: LabelArrays, pareto_set: Any, position: int) -> None:
    """A label that has turned one away will likely turn away the next, so it goes first."""
    summaries = arrays.summaries
    summaries[NEWEST] = summaries[position]
    summaries[position] = summaries[pareto_set.first]
    summaries[pareto_set.first] = summaries[NEWEST]


@inner
def insert_newest(arrays: LabelArrays, pareto_set: Any) -> None:
    """Add the newest summary to a front, which moves to twice the room if it is full."""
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
