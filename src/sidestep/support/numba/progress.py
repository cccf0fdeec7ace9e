"""Adds to the lines of progress how far a first run has got with compiling."""

import threading
from collections.abc import Callable
from typing import Self

from sidestep.support.numba.compiling import compile_count

_POLL_SECONDS = 0.25


class CountedProgress:
    """Passes lines of progress to `show`, and adds a count of the kernels while any is compiling.

    The count is shown within a `with` block, after the latest line, or after `activity` if there
    has been none. A thread of its own does that, so `show` never runs under the compiler's lock.
    """

    def __init__(self, show: Callable[[str], None], activity: str) -> None:
        self._show = show
        self._latest = self._shown = activity
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._poll, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def report(self, message: str) -> None:
        """Show a new line of progress."""
        self._latest = self._shown = message
        self._show(message)

    def _poll(self) -> None:
        while not self._ended.wait(_POLL_SECONDS):
            line = self._latest
            if count := compile_count():
                line += f" (first use: {count[0]} of {count[1]} inner loops compiled)"
            if line != self._shown:
                self._shown = line
                self._show(line)
