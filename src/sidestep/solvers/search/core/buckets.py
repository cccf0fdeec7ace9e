"""A priority queue for whole-number keys that never fall: a ring of buckets, as in Dial's method.

The caller keeps the present key. It calls `open_bucket` for each key in turn, and then `take` until
that returns -1. A key may lie more than one turn of the ring ahead. A bucket is a stack of blocks
of adjacent entries, so that it is read and written in the order of memory.
"""

from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Ints
from sidestep.solvers.search.core.heap import Records, enlarged
from sidestep.support.numba.compiling import inner

BLOCK = 32

ENTRY = np.dtype([("cost", "f8"), ("node", "u4"), ("tag", "i4"), ("key", "i4")])

COUNTS = np.dtype([(name, "i8") for name in ("queued", "blocks", "used", "free", "opened")])
"""`blocks` are in use now, and the first `used` have ever been. `free` is the first that is not."""


class Ring(NamedTuple):
    """The arrays of one queue. The *top* of a bucket is the slot after its last entry, or 0."""

    counts: Annotated[Records, COUNTS]  # a single record
    entries: Annotated[Records, ENTRY]
    links: Ints  # by block: the top of its bucket before it was added, or the next free block
    tops: Ints  # by bucket; their number is a power of two


def new_ring(longest_stride: int, most_buckets: int, capacity: int = 0) -> Ring:
    """Return an empty queue for keys that are seldom more than `longest_stride` ahead."""
    tops = np.empty(min(1 << longest_stride.bit_length(), most_buckets), np.int32)
    blocks = 2 * _blocks_for.py_func(0, len(tops), capacity)  # type: ignore[attr-defined]
    entries, links = np.empty(blocks * BLOCK, ENTRY), np.empty(blocks, np.int32)
    return emptied(Ring(np.zeros(1, COUNTS), entries, links, tops))


def emptied(ring: Ring) -> Ring:
    """Remove every entry, and return the same queue."""
    ring.counts[0], ring.tops[:] = (0, 0, 0, -1, 0), 0
    return ring


def with_capacity(ring: Ring, more: int) -> Ring:
    """Return the queue, or a larger copy if `more` entries might not fit in it."""
    counts = ring.counts[0]
    blocks = _blocks_for.py_func(int(counts["blocks"]), len(ring.tops), more)  # type: ignore[attr-defined]
    if blocks <= len(ring.links):
        return ring
    entries = enlarged(ring.entries[: BLOCK * counts["used"]], 2 * blocks * BLOCK)
    return ring._replace(entries=entries, links=enlarged(ring.links, 2 * blocks))


@inner
def has_space(ring: Ring, more: int) -> bool:
    return _blocks_for(ring.counts[0].blocks, len(ring.tops), more) <= len(ring.links)


@inner
def _blocks_for(blocks: int, buckets: int, more: int) -> int:
    """Return the most blocks in use after so many more entries, each of which may begin one."""
    return blocks + min(more, buckets) + more // BLOCK + 2


@inner
def put(ring: Ring, key: int, node: int, cost: float, tag: int) -> None:
    counts, bucket = ring.counts[0], np.uint32(key & (len(ring.tops) - 1))
    slot = np.int64(ring.tops[bucket])
    if slot & (BLOCK - 1) == 0:
        block = counts.free
        if block < 0:
            block = counts.used
            counts.used += 1
        else:
            counts.free = ring.links[block]
        ring.links[block], slot = slot, block * BLOCK
        counts.blocks += 1
    entry, ring.tops[bucket] = ring.entries[np.uint32(slot)], slot + 1
    entry.cost, entry.node, entry.tag, entry.key = cost, node, tag, key
    counts.queued += 1


@inner
def open_bucket(ring: Ring, key: int) -> None:
    """Hand the entries that now have this key over to `take`."""
    bucket = np.uint32(key & (len(ring.tops) - 1))
    ring.counts[0].opened, ring.tops[bucket] = ring.tops[bucket], 0


@inner
def take(ring: Ring, key: int) -> int:
    """Remove an entry of the open bucket and return its slot, or -1. Read it before any `put`."""
    counts = ring.counts[0]
    while counts.opened:
        slot = counts.opened = counts.opened - 1
        if slot & (BLOCK - 1) == 0:
            block = slot // BLOCK
            counts.opened, ring.links[block], counts.free = ring.links[block], counts.free, block
            counts.blocks -= 1
        counts.queued -= 1
        entry = ring.entries[np.uint32(slot)]
        if entry.key <= key:
            return int(slot)
        put(ring, entry.key, entry.node, entry.cost, entry.tag)
    return -1
