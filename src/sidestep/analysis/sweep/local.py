"""Runs jobs in processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from sidestep.analysis.sweep.jobs import DIED, Job, failure, run
from sidestep.model.findings import Row

ATTEMPTS = 2
POLL_SECONDS = 0.5


def run_locally(jobs: Iterator[Job], workers: int) -> Generator[Row, None, None]:
    """Yield one row for every job, as each finishes."""
    processes = [_Process() for _ in range(workers)]
    running: dict[futures.Future[Row], tuple[_Process, Job, int]] = {}
    idle = list(processes)
    try:
        while True:
            while idle and (job := next(jobs, None)):
                if job.scenario:
                    process = idle.pop()
                    running[process.submit(job)] = process, job, 1
                else:
                    yield job.row
            if not running:
                return
            for future in futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                process, job, attempt = running.pop(future)
                error = future.exception()
                died = isinstance(error, BrokenProcessPool)
                if died and attempt < ATTEMPTS:
                    running[process.submit(job)] = process, job, attempt + 1
                    continue
                idle.append(process)
                yield job.row | failure(DIED if died else error) if error else future.result()
    finally:
        for process in processes:
            process.close()


class _Process:
    """One worker process, which is started when it is first needed and again after it has died.

    Each process has a pool to itself, so that its death is blamed on the right job. The pool is
    loky's because, unlike `multiprocessing`, that neither forks nor runs the user's script a second
    time.
    """

    def __init__(self) -> None:
        self._pool: Any = None

    def submit(self, job: Job) -> "futures.Future[Row]":
        while True:
            self._pool = self._pool or ProcessPoolExecutor(
                1, initializer=_follow_client, initargs=(os.getpid(),)
            )
            try:
                with _interrupts_held():
                    future: futures.Future[Row] = self._pool.submit(run, job)
            except BrokenProcessPool:
                self.close()
            else:
                return future

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C, so that a worker started in this block ignores it even while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_client(client: int) -> None:
    """Make this worker ignore Ctrl-C, and exit when its client does.

    A worker that handled Ctrl-C itself would return half a solve, which would be saved as done.
    """

    def exit_when_orphaned() -> None:
        while os.getppid() == client:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=exit_when_orphaned, daemon=True).start()
