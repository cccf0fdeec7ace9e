"""A binary heap of items, least (first, second, third) on top. The caller keeps its size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.support.compiling import inner

Records = NDArray[Any]

ENTRY = np.dtype([("first", "f8"), ("second", "f8"), ("third", "i8"), ("item", "i8")], align=True)


@inner
def push(heap: Records, size: int, first: float, second: float, third: int, item: int) -> None:
    """Add to a heap of `size` entries. The slot after the new last one is used as scratch."""
    entry = heap[size + 1]
    entry.first, entry.second, entry.third, entry.item = first, second, third, item
    hole = size
    while hole > 0 and _precedes(entry, heap[(hole - 1) >> 1]):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = entry


@inner
def drop_top(heap: Records, size: int) -> None:
    size -= 1
    last = heap[size]
    hole, child = 0, 1
    while child < size:
        if child + 1 < size and _precedes(heap[child + 1], heap[child]):
            child += 1
        if not _precedes(heap[child], last):
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = last


@inner
def _precedes(a: Any, b: Any) -> bool:
    if a.first != b.first:
        return bool(a.first < b.first)
    if a.second != b.second:
        return bool(a.second < b.second)
    return bool(a.third < b.third)
