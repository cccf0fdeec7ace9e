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
    owners = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
    numbers = np.subtract(stops, lengths.cumsum()).astype(np.int32).repeat(lengths)
    numbers += np.arange(len(numbers), dtype=np.int32)
    return owners, numbers


def longest_row(starts: NDArray[np.int32]) -> int:
    """The most items in any one of some compressed rows, given where each row starts."""
    return int((starts[1:] - starts[:-1]).max(initial=0))
