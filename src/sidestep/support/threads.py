"""Spreads work over the cores. Threads are enough, because kernels and PROJ release the GIL."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

Value = TypeVar("Value")

_WORTH_A_THREAD = 20_000
_NICENESS = 5


def core_count() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def give_way() -> None:
    """Lower this thread's priority, so that other threads go first when cores are short.

    It does nothing except on Linux, because elsewhere it would slow the whole process.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(_NICENESS)


def in_parallel(work: Callable[[slice], None], count: int, chunk: int) -> None:
    """Call `work`, on all cores, with slices of at most `chunk` items that cover `count` items.

    Ctrl-C cancels the slices that have not begun.
    """
    if count <= chunk:
        work(slice(0, count))
        return
    from concurrent.futures import ThreadPoolExecutor

    parts = [slice(first, min(first + chunk, count)) for first in range(0, count, chunk)]
    pool, waits = ThreadPoolExecutor(core_count()), True
    try:
        list(pool.map(work, parts))
    except KeyboardInterrupt:
        waits = False  # running slices end by themselves, once their run control is interrupted
        raise
    finally:
        pool.shutdown(wait=waits)


def side_by_side(tasks: Sequence[Callable[[], Value]], size: int) -> list[Value]:
    """Run the tasks and return their results in order.

    `size` is the number of items that each task works through. The tasks run in parallel only if
    that is enough to pay for starting the threads.
    """
    if size <= _WORTH_A_THREAD:
        return [task() for task in tasks]
    results: dict[int, Value] = {}

    def work(part: slice) -> None:
        results.update((index, tasks[index]()) for index in range(part.start, part.stop))

    in_parallel(work, len(tasks), 1)
    return [results[index] for index in range(len(tasks))]
