"""Spreads work over the processor's cores. Kernels and PROJ release the GIL, so threads do."""

import os
from collections.abc import Callable


def in_parallel(work: Callable[[slice], None], count: int, chunk: int) -> None:
    """Call `work` on slices that cover `count` items. Ctrl-C takes effect between slices."""
    if count <= chunk:
        work(slice(0, count))
        return
    from concurrent.futures import ThreadPoolExecutor

    parts = [slice(first, min(first + chunk, count)) for first in range(0, count, chunk)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(work, parts))
