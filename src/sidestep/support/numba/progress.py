"""Adds to the lines of progress how far a first run has got with compiling."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sidestep.support.numba.compiling import compile_count

_POLL_SECONDS = 0.25


@contextmanager
def with_compile_count(show: Callable[[str], None]) -> Iterator[Callable[[str], None]]:
    """Yield a function that passes lines of progress to `show`.

    While kernels are being compiled, the latest line is shown again with their count. A thread of
    its own does that, so that `show` never runs under the compiler's lock.
    """
    latest = shown = "Working"
    ended = threading.Event()

    def report(message: str) -> None:
        nonlocal latest, shown
        latest = shown = message
        show(message)

    def poll() -> None:
        nonlocal shown
        while not ended.wait(_POLL_SECONDS):
            line = latest
            if count := compile_count():
                line += f" (first use: {count[0]} of {count[1]} inner loops compiled)"
            if line != shown:
                show(shown := line)

    thread = threading.Thread(target=poll, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        ended.set()
        thread.join()
