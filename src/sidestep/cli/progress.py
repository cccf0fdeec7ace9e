"""Shows a command's progress, as a spinner on a terminal or as an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sidestep.cli.streams import note
from sidestep.support.errors import printable

if TYPE_CHECKING:
    from sidestep.support.run_control import RunControl

READING, BUILDING = "Reading the scenario", "Building the map"
"""While one of these is the latest report, Ctrl-C has no plan to keep."""
LONG_SECONDS = 5.0
_SECONDS_BETWEEN_LINES = 2.0
_POLL_SECONDS = 0.25


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress."""
    if not sys.stderr.isatty():
        yield _occasional_lines()
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", "Working")
    with Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield lambda message: spinner.update(text=Text(printable(message)))


@contextmanager
def controlled(
    time_limit: float | None, memory_limit: float | None, *, gap: float | None = None
) -> Iterator["RunControl"]:
    """Yield a run control that has these limits and shows progress, that of compiling included.

    If there is no time limit and the work takes long, the user is told that Ctrl-C keeps the best
    plan so far.
    """
    from sidestep.support.numba.progress import CountedProgress
    from sidestep.support.run_control import RunControl

    latest, ended = "Working", threading.Event()

    def report(message: str) -> None:
        nonlocal latest
        latest = message
        shown.report(message)

    def advise() -> None:
        # This runs in a thread, since a solver may work for minutes with nothing new to report.
        while not ended.wait(_POLL_SECONDS):
            if control.seconds >= LONG_SECONDS and latest not in (READING, BUILDING):
                note(f"Still working, with no time limit. {latest}")
                note("Ctrl-C stops and keeps the best plan so far; so does --time-limit.")
                return

    with progress() as display, CountedProgress(display, latest) as shown:
        control = RunControl(time_limit, memory_limit=memory_limit, progress=report, gap=gap)
        if time_limit is None:
            threading.Thread(target=advise, daemon=True).start()
        try:
            yield control
        finally:
            ended.set()


def _occasional_lines() -> Callable[[str], None]:
    due = time.monotonic() + _SECONDS_BETWEEN_LINES

    def report(message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            note(message)

    return report
