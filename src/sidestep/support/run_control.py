"""When long work must stop, and how it tells of its progress."""

import copy
import math
import threading
import time
from collections.abc import Callable
from typing import Any

from sidestep.support.errors import InputError
from sidestep.support.numba.compiling import seconds_compiling

DEFAULT_MEMORY_LIMIT_GB = 4.0


class StoppedError(Exception):
    """Ends a solve short of a proof; its text is the reason shown to the user."""


class RunControl:
    """Solvers call `check()` several times a second, and on Ctrl-C call `interrupt()`.

    A solver may stop once its plan is within `gap` of its bound. `on_plan` is handed better plans.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        *,
        memory_limit: float | None = None,
        progress: Callable[[str], None] | None = None,
        cancel: threading.Event | None = None,
        gap: float | None = None,
        on_plan: Callable[[Any], None] | None = None,
    ) -> None:
        for name, limit in (("time limit", time_limit), ("memory limit", memory_limit)):
            if limit is not None and not limit >= 0:
                raise InputError(f"the {name} is {limit}; give a number that is 0 or more")
        if gap is not None and not 0 <= gap <= 1:
            raise InputError(f"the gap is {gap}; give a share from 0 to 1, such as 0.01 for 1%")
        self.gap = gap or 0.0
        self.step_seconds: float | None = None
        self._on_plan = on_plan
        self._shown: object = None
        gigabytes = DEFAULT_MEMORY_LIMIT_GB if memory_limit is None else memory_limit
        self.memory_bytes = gigabytes * 1e9
        self._time_limit = math.inf if time_limit is None else time_limit
        self._progress = progress
        self._cancel = cancel or threading.Event()
        self._started = _now()

    @property
    def seconds(self) -> float:
        """Time used so far, less the one-off compile."""
        return _now() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._time_limit - self.seconds, 0.0)

    @property
    def interrupted(self) -> bool:
        return self._cancel.is_set()

    def stopped(self) -> bool:
        return self.interrupted or self.seconds_left == 0

    @property
    def reason(self) -> str:
        """Why it has stopped."""
        return "interrupted" if self.interrupted else "the time limit was reached"

    def check(self) -> None:
        if self.stopped():
            raise StoppedError(self.reason)

    def check_memory(self, needed_bytes: float) -> None:
        if needed_bytes > self.memory_bytes:
            raise StoppedError("the memory limit was reached")

    def interrupt(self) -> None:
        self._cancel.set()

    def acknowledge(self, stop: StoppedError | KeyboardInterrupt) -> str:
        """The reason for a stop. A Ctrl-C is remembered, so that the work around it ends too."""
        if isinstance(stop, StoppedError):
            return str(stop)
        self.interrupt()
        return self.reason

    def report(self, message: str) -> None:
        if self._progress:
            self._progress(message)

    def in_words(self, steps: float) -> str:
        """A plan's time for a line of progress: by the clock, if a step has a length."""
        if self.step_seconds is None or not math.isfinite(steps):
            return f"{steps:,.0f} steps"
        minutes, seconds = divmod(round(steps * self.step_seconds), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

    def show(self, plan: object) -> None:
        if self._on_plan and plan is not self._shown:
            self._shown = plan
            self._on_plan(plan)

    def within(self, seconds: float, quiet: bool = False) -> "RunControl":
        """A watch for one part of the work, which also stops when this one does."""
        return RunControl(
            min(seconds, self.seconds_left),
            memory_limit=self.memory_bytes / 1e9,
            progress=None if quiet else self._progress,
            cancel=self._cancel,
        )

    def less_memory(self, taken_bytes: float) -> "RunControl":
        """The same watch, for work that must fit beside something else."""
        rest = copy.copy(self)
        rest.memory_bytes -= taken_bytes
        return rest


def _now() -> float:
    return time.perf_counter() - seconds_compiling()
