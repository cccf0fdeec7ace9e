"""The layout of the tables of lower bounds, and how a label's bound is looked up in them."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.heap import Records
from sidestep.support.numba.compiling import compiled, inner

STEPS_ALONE = math.inf
"""The multiplier of the table that counts steps, in which risk matters only if it bars the way."""

CHECKPOINTS = 4
"""The steps that an effect has left are rounded up to one of this many values."""

FIRST_OPENING = 1 + CHECKPOINTS
STAIR_LAYER, PLAIN_LAYER, CLASS_LAYER = 1, FIRST_OPENING, FIRST_OPENING + CHECKPOINTS + 1

NOT_ACTING = -1

STAIR = np.dtype(
    [("cost", "f8"), ("node", "i4"), ("steps", "i4"), ("lead", "i4"), ("signature", "i4")]
)
"""A cost to the goal that needs an effect for so many `steps`.

It also needs an earlier effect, which the later one outlasts by no more than `lead` steps.
"""

NO_OVERLAP = 2**30
"""The lead of an effect when no earlier one is at work."""

ANY_EFFECT, CONFUSION = -1, -2
"""The signatures other than those of knockouts. The first matches every other."""


class AtWork(NamedTuple):
    """What the bounds need to know of a label's effects."""

    steps: int  # for which any of them is still at work; 0 if none can matter
    lead: int  # by which that outlasts all but the latest
    signature: int  # of the latest


class Bounds(NamedTuple):
    """Tables of lower bounds on the cost from each node to the goal.

    `tables[p, slot, node]` bounds `multipliers[p] * steps + risk`. Table 0 counts steps alone, and
    table 1, if there is one, counts risk alone. The *slot* says what actions can still do. There is
    a layer of slots for each number of actions left, with:

    - one slot for when no effect is at work;
    - one for each checkpoint of an effect span, which is the time for which some effect is at work;
    - in tables by knockout class, slots for the step of an action itself: one for each checkpoint
      of the earlier effects, and one for when there are none.

    Where arcs take many steps, a layer has only the first of these. While an effect is at work,
    the bounds are then the `stairs` from `stair_starts[p, slot, node]` up to the next node's.

    The last slot serves for all greater numbers of actions.
    """

    tables: Annotated[Floats, 3]
    multipliers: Floats
    stairs: Annotated[Records, STAIR]
    stair_starts: Annotated[Ints, 3]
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
    elif bounds.layer_size == STAIR_LAYER:
        slot += effect_left > 0 and slot == bounds.layers
    else:
        slot += checkpoint_for(effect_left, bounds.duration)
    return int(min(slot, last))


@inner
def checkpoint_for(steps_left: int, duration: int) -> int:
    return (steps_left * CHECKPOINTS - 1) // duration + 1 if steps_left > 0 else 0


@inner
def look_up(bounds: Bounds, table: int, slot: int, at_work: AtWork, node: int) -> float:
    """Return one table's lower bound on the cost from a node to the goal."""
    value, starts = bounds.tables[table, slot, node], bounds.stair_starts
    if at_work.steps > 0 and slot < starts.shape[1]:
        is_any = at_work.signature == ANY_EFFECT
        for i in range(starts[table, slot, node], starts[table, slot, node + 1]):
            stair = bounds.stairs[np.uint32(i)]
            is_same = (stair.signature == at_work.signature) | (stair.signature == ANY_EFFECT)
            fits = (
                (is_same | is_any) & (stair.steps <= at_work.steps) & (at_work.lead <= stair.lead)
            )
            value = min(value, stair.cost if fits else math.inf)
    return float(value)


@compiled(allocates=False, forceinline=True)
def signature_of(sensors: Ints) -> int:
    """Return a hash of the sensors that a knockout disables. A collision only weakens a bound."""
    signature = 0
    for i in range(len(sensors)):
        signature = (signature * 1_000_003 + sensors[i] + 1) & 0x7FFFFFFF
    return signature


@inner
def actions_for(bounds: Bounds, money: float) -> float:
    """Return how many actions the money could buy, without rounding down."""
    return max(money, 0.0) / bounds.cheapest if bounds.cheapest > 0 else math.inf
