"""Ranges of whole numbers, expanded without a loop in Python."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def expand_ranges(
    firsts: ArrayLike, stops: ArrayLike
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The numbers of every `range(first, stop)` end to end, after the range that each is from.

    >>> [part.tolist() for part in expand_ranges(1, [3, 1, 2])]
    [[0, 0, 2], [1, 2, 1]]
    """
    lengths = np.subtract(stops, firsts)
    owners = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    shifts = np.subtract(stops, np.cumsum(lengths)).astype(np.int32)
    return owners, np.asarray(shifts[owners] + np.arange(len(owners), dtype=np.int32), np.int32)
