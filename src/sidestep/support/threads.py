"""Spreads work over the cores. Threads are enough, because kernels and PROJ release the GIL."""

import contextlib
import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

_WORTH_A_THREAD = 20_000
_NICENESS = 5


def core_count() -> int:
    """Return the number of cores that this process may use, by its affinity and its CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return how many cores' worth of time Linux's control groups allow, which may be infinite.

    A container is often limited in this way, while it can still see every core of its host.
    """
    quota, mount = math.inf, root / "sys/fs/cgroup"
    for line in _text_of(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # The groups above this one limit it too, and a container may mount its own as the top one.
        names = [name for name in group.split("/") if name]
        for depth in range(len(names) + 1):
            folder = mount.joinpath(controllers, *names[:depth])
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            words = " ".join(_text_of(folder / file) for file in files).split()
            if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
                quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def give_way() -> None:
    """Lower this thread's priority, so that other threads go first when cores are short.

    It does nothing except on Linux, because elsewhere it would slow the whole process.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(_NICENESS)


def in_parallel(work: Callable[[slice], None], count: int, chunk: int) -> None:
    """Call `work`, on all cores, with slices of at most `chunk` items that cover `count` items.

    The calling thread takes part. Other threads join in only while cores are free, so `work` may
    call this function in turn. An error or Ctrl-C cancels the slices that have not begun.
    """
    if count <= chunk:
        work(slice(0, count))
    else:
        _Job(work, [slice(at, min(at + chunk, count)) for at in range(0, count, chunk)]).run()


class _Job:
    """Some slices of work, which threads take in order."""

    _lock = threading.Lock()
    _more_threads = 0
    """The threads of all jobs that are at work, less the callers that are waiting for them."""

    def __init__(self, work: Callable[[slice], None], parts: list[slice]) -> None:
        self._work, self._left = work, parts[::-1]
        self._threads: list[threading.Thread] = []
        self._errors: dict[int, BaseException] = {}

    def run(self) -> None:
        """Do the work, and raise the error of the first slice that has one."""
        try:
            self._take_parts(recruits=True)
        finally:
            self._left.clear()  # after Ctrl-C, running slices end once their control is interrupted
        self._count(-1)
        try:
            for thread in self._threads:
                thread.join()
        finally:
            self._count(1)
        if self._errors:
            try:
                raise self._errors[min(self._errors)]
            finally:
                self._errors.clear()  # or its traceback would keep the work's arrays in a cycle

    def _take_parts(self, recruits: bool) -> None:
        while True:
            try:
                part = self._left.pop()
            except IndexError:
                return
            if recruits:
                self._recruit()
            try:
                self._work(part)
            except BaseException as error:
                if recruits and not isinstance(error, Exception):
                    raise
                self._errors[part.start] = error
                self._left.clear()

    def _recruit(self) -> None:
        for _ in range(min(len(self._left), core_count() - 1 - _Job._more_threads)):
            self._threads.append(thread := threading.Thread(target=self._assist))
            self._count(1)
            try:
                thread.start()
            except RuntimeError:  # the system allows no more threads, so the others do the work
                self._count(-1)
                self._threads.pop()
                return

    def _assist(self) -> None:
        try:
            self._take_parts(recruits=False)
        finally:
            self._count(-1)

    @classmethod
    def _count(cls, change: int) -> None:
        with cls._lock:
            cls._more_threads += change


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
