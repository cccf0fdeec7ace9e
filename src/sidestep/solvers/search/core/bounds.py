"""Lower bounds on the steps and the risk still to come: how they are laid out and looked up."""

import math
from typing import Annotated, NamedTuple

from sidestep.model.problem import Floats
from sidestep.support.numba.compiling import inner

STEPS_ALONE = math.inf
"""The multiplier of a step at which risk counts only by barring the way."""

CHECKPOINTS = 4
"""The steps that an effect has left are rounded up to one of this many values."""

FIRST_OPENING = 1 + CHECKPOINTS
PLAIN_LAYER, CLASS_LAYER = FIRST_OPENING, FIRST_OPENING + CHECKPOINTS + 1

NOT_ACTING = -1


class Bounds(NamedTuple):
    """`tables[p, slot, node]` limits `multipliers[p] * steps + risk` from a node to the goal.

    Table 0 counts steps alone, and table 1, if there is one, risk alone. The slots come in a layer
    for each number of actions left:

    - one for when no effect is at work;
    - one for each checkpoint of an open effect span, the time for which some effect is at work;
    - in a zoned layer, one for the step of an action, by the checkpoint of earlier effects or none.

    The last slot serves for all greater numbers of actions.
    """

    tables: Annotated[Floats, 3]
    multipliers: Floats
    span_multipliers: Annotated[
        Floats, 2
    ]  # [p, slot of a effect span]; if given, instead of checkpoints
    layer_size: int
    layers: int
    duration: int
    cheapest: float


@inner
def slot_for(bounds: Bounds, actions_left: float, effect_left: int, earlier_left: int) -> int:
    """`earlier_left` is the effect span that an action just taken found open, or `NOT_ACTING`."""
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
    return max(money, 0.0) / bounds.cheapest if bounds.cheapest > 0 else math.inf
