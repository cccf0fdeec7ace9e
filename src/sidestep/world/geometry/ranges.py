"""Ranges of whole numbers, spelt out without a loop."""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Ints


def spelt_out(firsts: ArrayLike, stops: ArrayLike) -> tuple[Ints, Ints]:
    """For all of range(first, stop) of each pair, end to end: which pair it is, and the number.

    >>> [part.tolist() for part in spelt_out(1, [3, 1, 2])]
    [[0, 0, 2], [1, 2, 1]]
    """
    lengths = np.subtract(stops, firsts)
    owners = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    shifts = np.subtract(stops, np.cumsum(lengths)).astype(np.int32)
    return owners, np.asarray(shifts[owners] + np.arange(len(owners), dtype=np.int32), np.int32)
