"""The limits, cancellation and progress reports of long work."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from sidestep.support.errors import InputError
from sidestep.support.numba.compiling import seconds_compiling

DEFAULT_MEMORY_LIMIT_GB = 4.0

NEGLIGIBLE_BYTES = 50e6  # less than the interpreter itself takes


class StoppedError(Exception):
    """Ends a solve before it has a proof. Its text is the reason that the user is shown."""


class RunControl:
    """Tells long work when to stop, and passes its progress on to the caller.

    A solver calls `check()` several times a second, and calls `interrupt()` on Ctrl-C. The time
    limit is in seconds and the memory limit in gigabytes. A solver may also stop once its plan is
    within the fraction `gap` of its bound. `on_plan` receives each better plan as it is found.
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
            raise InputError(f"the gap is {gap}; give a fraction from 0 to 1, such as 0.01 for 1%")
        self.gap = gap or 0.0
        self.step_seconds: float | None = None
        self._on_plan = on_plan
        self._shown: object = None
        gigabytes = DEFAULT_MEMORY_LIMIT_GB if memory_limit is None else memory_limit
        self.memory_bytes = gigabytes * 1e9
        """What is left of the memory limit beside the map."""
        self._map_bytes = 0.0
        self._time_limit = math.inf if time_limit is None else time_limit
        self._progress = progress
        self._cancel = cancel or threading.Event()
        self._started = _now()

    @property
    def seconds(self) -> float:
        """The time used so far, not counting time spent on compiling or loading kernels."""
        return _now() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self._time_limit - self.seconds, 0.0)

    @property
    def interrupted(self) -> bool:
        return self._cancel.is_set()

    def stopped(self) -> bool:
        """Return whether the work has been interrupted or has run out of time."""
        return self._cancel.is_set() or _now() - self._started >= self._time_limit

    @property
    def reason(self) -> str:
        """The reason for a stop, in words for the user. Read it only once `stopped()` is true."""
        return "interrupted" if self.interrupted else "the time limit was reached"

    def check(self) -> None:
        """Raise `StoppedError` if the work must stop."""
        if self.stopped():
            raise StoppedError(self.reason)

    def check_memory(self, needed_bytes: float) -> None:
        """Raise `StoppedError` if this many bytes are over the memory limit."""
        if needed_bytes > self.memory_bytes:
            raise StoppedError("the memory limit was reached")

    @property
    def memory_limit_bytes(self) -> float:
        """The memory limit for the map and all else together."""
        return self.memory_bytes + self._map_bytes

    def count_map(self, nbytes: float) -> None:
        """Leave this many bytes of the memory limit to the map, unless a larger one has more.

        The variants of a map share most of their arrays, so only the largest counts.
        """
        if nbytes > max(self._map_bytes, NEGLIGIBLE_BYTES):
            limit = self.memory_limit_bytes
            self._map_bytes = min(nbytes, limit)
            self.memory_bytes = limit - self._map_bytes

    def interrupt(self) -> None:
        self._cancel.set()

    def acknowledge(self, stop: StoppedError | KeyboardInterrupt) -> str:
        """Return the reason for a stop that the caller has caught.

        A Ctrl-C is also recorded as an interruption, so that the surrounding work ends too.
        """
        if isinstance(stop, StoppedError):
            return str(stop)
        self.interrupt()
        return self.reason

    def report(self, message: str) -> None:
        """Pass a line of progress to the caller."""
        if self._progress:
            self._progress(message)

    def in_words(self, steps: float) -> str:
        """Return a plan's time as text: as h:mm:ss if a step has a length, or else in steps."""
        if self.step_seconds is None or not math.isfinite(steps):
            return f"{steps:,.0f} steps"
        minutes, seconds = divmod(round(steps * self.step_seconds), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

    def show(self, plan: object) -> None:
        """Pass a plan to `on_plan`, unless it is the plan that was passed last."""
        if self._on_plan and plan is not self._shown:
            self._shown = plan
            self._on_plan(plan)

    def within(self, seconds: float, quiet: bool = False) -> "RunControl":
        """Return a run control that allows one part of the work at most this many seconds.

        It also stops when this one does. It has no gap and shows no plans, and with `quiet` it
        reports no progress either.
        """
        return self._like(min(seconds, self.seconds_left), None if quiet else self._progress)

    def renewed(self) -> "RunControl":
        """Return a run control with the same limits, whose clock starts now.

        It is interrupted when this one is.
        """
        return self._like(self._time_limit, self._progress)

    def _like(self, seconds: float, progress: Callable[[str], None] | None) -> "RunControl":
        other = RunControl(
            seconds, memory_limit=self.memory_bytes / 1e9, progress=progress, cancel=self._cancel
        )
        other._map_bytes = self._map_bytes
        return other

    def less_memory(self, taken_bytes: float) -> "RunControl":
        """Return a copy of this run control whose memory limit is lower by this many bytes."""
        rest = object.__new__(type(self))  # `copy.copy` would be 1% of a small solve
        vars(rest).update(vars(self), memory_bytes=self.memory_bytes - taken_bytes)
        return rest


def _now() -> float:
    return time.perf_counter() - seconds_compiling()


def check_limits(control: RunControl | None, needed_bytes: float = 0) -> None:
    """Raise `StoppedError` if the run must stop, or cannot spare the memory that is needed next."""
    if control:
        control.check()
        if needed_bytes > NEGLIGIBLE_BYTES:
            control.check_memory(needed_bytes)
