"""Processes that may die or hang without ending the run."""

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue

HANG_SECONDS = 300
"""The limit on CPU time for one call. The first call may have to compile every kernel."""


class WorkerDiedError(Exception):
    pass


class Workers:
    """Each process has a pool to itself, so that its death is laid at the door of one call."""

    def __init__(self, count):
        self._count, self._idle = count, SimpleQueue()
        for _ in range(count):
            self._idle.put(_process())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for _ in range(self._count):
            self._idle.get().shutdown()

    def call(self, function, *args):
        """Waits for the answer. Several threads may call at once."""
        process = self._idle.get()
        try:
            return process.submit(_guarded, function, *args).result()
        except BrokenProcessPool:
            process = _process()
            message = f"the process died, or was ended after {HANG_SECONDS} s"
            raise WorkerDiedError(message) from None
        finally:
            self._idle.put(process)


def _process():
    """It ignores Ctrl-C, which a solver would turn into an unproven answer that looks a stall."""
    context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    return ProcessPoolExecutor(1, mp_context=context, initializer=signal.signal, initargs=deaf)


def _guarded(function, *args):
    """The timer's signal ends the process even inside compiled code."""
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        return function(*args)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
