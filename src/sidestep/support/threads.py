"""Spreads work over the processor's cores. Kernels and PROJ release the GIL, so threads do."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

Value = TypeVar("Value")

_WORTH_A_THREAD = 20_000
_NICENESS = 5


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def give_way() -> None:
    """Where cores are short, let other threads go before this one. Only Linux ranks them apart."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(_NICENESS)


def in_parallel(work: Callable[[slice], None], count: int, chunk: int) -> None:
    """Call `work` on slices that cover `count` items. Ctrl-C takes effect between slices."""
    if count <= chunk:
        work(slice(0, count))
        return
    from concurrent.futures import ThreadPoolExecutor

    parts = [slice(first, min(first + chunk, count)) for first in range(0, count, chunk)]
    pool, waits = ThreadPoolExecutor(core_count()), True
    try:
        list(pool.map(work, parts))
    except KeyboardInterrupt:
        waits = False  # the work under way ends by itself, once its watch has been told
        raise
    finally:
        pool.shutdown(wait=waits)


def side_by_side(tasks: Sequence[Callable[[], Value]], size: int) -> list[Value]:
    """The tasks' results. They get threads of their own if each covers enough items to pay."""
    if size <= _WORTH_A_THREAD:
        return [task() for task in tasks]
    results: dict[int, Value] = {}

    def work(part: slice) -> None:
        results.update((index, tasks[index]()) for index in range(part.start, part.stop))

    in_parallel(work, len(tasks), 1)
    return [results[index] for index in range(len(tasks))]
