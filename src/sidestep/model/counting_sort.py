"""The counting sort that arranges items in compressed rows, in linear time.

It has two halves. `rows_for` counts the items of each row. A kernel of the caller's own then asks
`next_place` where each item belongs, and writes all its columns there in one pass. Items keep their
order within a row. Once every item has been placed, `cursors[:-1]` are the starts of the rows.
"""

from collections.abc import Iterable

import numpy as np

from sidestep.model.problem import Ints
from sidestep.support.numba.compiling import compiled, inner


def rows_for(batches: Iterable[Ints], row_count: int) -> Ints:
    """Return the cursors for sorting some items. Each batch holds the row of each of its items.

    The last entry of the result is the number of items.
    """
    cursors = np.zeros(row_count + 2, np.int32)
    for rows in batches:
        _count(rows, cursors)
    return np.add.accumulate(cursors, dtype=np.int32, out=cursors)


@inner
def next_place(cursors: Ints, row: int) -> int:
    """Return the place of the next item of a row, and move that row's cursor on."""
    place = cursors[row + 1]
    cursors[row + 1] = place + 1
    return int(place)


@compiled(allocates=False)
def _count(rows: Ints, cursors: Ints) -> None:
    # The cursor of a row is kept one entry late, so that it ends as the start of the next row.
    for row in rows:
        cursors[row + 2] += 1
