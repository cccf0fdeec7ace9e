"""A binary heap of items with the least key on top. The caller keeps its size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.support.numba.compiling import inner, inner_call

Records = NDArray[Any]

QUEUED = np.dtype(
    [("first", "f8"), ("second", "f8"), ("depth", "i4"), ("time", "i4"), ("item", "i4")], align=True
)
"""Ties in `first` and `second` go to the greatest `depth`, and then to the least `time`."""


@inner_call
def push(
    heap: Records, size: int, item: int, first: float, second: float, depth: int, time: int
) -> None:
    """Add to a heap of `size` entries. The slot after the new last one is used as scratch."""
    entry = heap[size + 1]
    entry.item, entry.first, entry.second, entry.depth, entry.time = (
        item,
        first,
        second,
        depth,
        time,
    )
    hole = size
    while hole > 0 and _precedes(entry, heap[(hole - 1) >> 1]):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = entry


@inner_call
def drop_top(heap: Records, size: int) -> None:
    """Remove the first entry from a heap of `size` entries."""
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
    return bool(a.depth > b.depth or (a.depth == b.depth and a.time < b.time))


def enlarged(array: Records, rows: int) -> Records:
    """Return a copy with more rows. It copies bytes, which for records is many times quicker."""
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger


def joined(arrays: Sequence[Records]) -> Records:
    """Return arrays of records one after the other. Like `enlarged`, it copies bytes."""
    return np.concatenate([array.view(np.uint8) for array in arrays]).view(arrays[0].dtype)
