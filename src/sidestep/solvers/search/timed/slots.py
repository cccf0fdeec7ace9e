"""A hash table that gives each pair of a node and a time on the clock a slot of its own."""

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Ints
from sidestep.support.numba.compiling import compiled, inner

Keys = NDArray[np.int64]
"""The key in each slot, or 0 if it is empty. The number of slots is a power of two."""

_SCRAMBLE = -7046029254386353131  # 2^64 over the golden ratio, as a signed number


@inner
def key_for(node: int, phase: int) -> int:
    """Return the key, which is never 0, of a node and of a phase that is -1 or more."""
    return (node << 32) + phase + 2


@inner
def slot_of(keys: Keys, key: int) -> int:
    """Return the slot that holds a key, or else the empty slot in which it belongs."""
    mask = len(keys) - 1
    slot = (key * _SCRAMBLE >> 32) & mask
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & mask
    return int(slot)


def slots_needed(keys: int) -> int:
    """Return the number of slots with which a table of so many keys is at most half full."""
    return 1 << (2 * int(keys)).bit_length()


def rehashed(keys: Keys, values: np.ndarray, slots: int) -> tuple[Keys, np.ndarray]:
    """Return a table with more slots, and the value of each slot. Empty slots have zeros."""
    used = np.flatnonzero(keys)
    larger, moved = np.zeros(slots, np.int64), np.zeros(slots, values.dtype)
    places = np.empty(len(used), np.int32)
    _enter(keys[used], larger, places)
    moved[places] = values[used]
    return larger, moved


@compiled(allocates=False)
def _enter(keys: Keys, table: Keys, slots: Ints) -> None:
    for index, key in enumerate(keys):
        slots[index] = slot_of(table, key)
        table[slots[index]] = key
