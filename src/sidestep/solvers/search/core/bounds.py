"""The layout of the tables of lower bounds, and how a label's bound is looked up in them."""

import math
from typing import Annotated, NamedTuple

from sidestep.model.problem import Floats
from sidestep.support.numba.compiling import inner

STEPS_ALONE = math.inf
"""The multiplier of the table that counts steps, in which risk matters only if it bars the way."""

CHECKPOINTS = 4
"""The steps that an effect has left are rounded up to one of this many values."""

FIRST_OPENING = 1 + CHECKPOINTS
PLAIN_LAYER, CLASS_LAYER = FIRST_OPENING, FIRST_OPENING + CHECKPOINTS + 1

NOT_ACTING = -1


class Bounds(NamedTuple):
    """Tables of lower bounds on the cost from each node to the goal.

    `tables[p, slot, node]` bounds `multipliers[p] * steps + risk`. Table 0 counts steps alone, and
    table 1, if there is one, counts risk alone. The *slot* says what actions can still do. There is
    a layer of slots for each number of actions left, with:

    - one slot for when no effect is at work;
    - one for each checkpoint of an effect span, which is the time for which some effect is at work;
    - in tables by knockout class, slots for the step of an action itself: one for each checkpoint
      of the earlier effects, and one for when there are none.

    The last slot serves for all greater numbers of actions.
    """

    tables: Annotated[Floats, 3]
    multipliers: Floats
    span_multipliers: Annotated[
        Floats, 2
    ]  # [p, slot of a span]; on slow arcs, these take the place of checkpoints
    layer_size: int
    layers: int
    duration: int
    cheapest: float


@inner
def slot_for(bounds: Bounds, actions_left: float, effect_left: int, earlier_left: int) -> int:
    """Return the slot for a label with so many actions and steps of effect left.

    If the label has just acted, `earlier_left` is the steps that earlier effects then had left.
    Otherwise it is `NOT_ACTING`.
    """
    last = bounds.tables.shape[1] - 1
    if actions_left >= bounds.layers + 1:
        return int(last)
    slot = int(actions_left) * bounds.layer_size
    if earlier_left != NOT_ACTING and bounds.layer_size == CLASS_LAYER:
        slot += FIRST_OPENING + checkpoint_for(earlier_left, bounds.duration)
    elif effect_left > 0:
        slot += 1 if bounds.span_multipliers.size else checkpoint_for(effect_left, bounds.duration)
    return int(min(slot, last))


@inner
def checkpoint_for(steps_left: int, duration: int) -> int:
    return (steps_left * CHECKPOINTS - 1) // duration + 1 if steps_left > 0 else 0


@inner
def look_up(bounds: Bounds, table: int, slot: int, effect_left: int, node: int) -> float:
    """Return one table's lower bound on the cost from a node to the goal."""
    tables = bounds.tables
    value = tables[table, slot, node]
    if effect_left > 0 and bounds.span_multipliers.size and slot < tables.shape[1] - 1:
        for i in range(1, CHECKPOINTS):
            value = max(
                value,
                tables[table, slot + i, node] - bounds.span_multipliers[table, i] * effect_left,
            )
    return float(value)


@inner
def actions_for(bounds: Bounds, money: float) -> float:
    """Return how many actions the money could buy, without rounding down."""
    return max(money, 0.0) / bounds.cheapest if bounds.cheapest > 0 else math.inf
