"""Runs jobs on a Dask cluster, whose workers need share no disk with the client."""

import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from sidestep.analysis.sweep.jobs import DIED, Job, failure, run_with_files
from sidestep.analysis.sweep.versions import SAME_EVERYWHERE, Versions, our_dask
from sidestep.model.findings import Row
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.warning_capture import diverted_warnings

CONNECT_SECONDS = 10
POLL_SECONDS = 0.5


def run_on_cluster(
    jobs: Iterator[Job],
    address: str,
    control: RunControl,
    on_poll: Callable[[int], None] = lambda _: None,
) -> Generator[Row, None, None]:
    """Yield one row for every job, as each finishes.

    `on_poll` is told the cluster's number of threads now and then, and may raise `StoppedError`.
    """
    versions: Versions | None = None
    with (
        _quiet_dask(lambda: bool(versions and versions.dask_mismatch)),
        _connect(address) as client,
    ):
        try:
            versions = Versions(client)
            yield from _Cluster(client, versions, control).rows(jobs, on_poll)
        except (InputError, StoppedError):
            raise
        except Exception as error:
            if versions and versions.dask_mismatch:
                raise InputError(f"the cluster failed, and {versions.dask_mismatch}") from error
            if not isinstance(error, OSError | CancelledError):
                raise
            message = f"lost the scheduler at {address}; run it again to carry on"
            raise InputError(message) from error


@contextmanager
def _quiet_dask(when: Callable[[], bool]) -> Iterator[None]:
    """Hide Dask's own warning about versions, and its log while `when()` is true.

    Once the user has been told that the versions differ, Dask's table and tracebacks add nothing.
    """

    def is_news(_: logging.LogRecord) -> bool:
        return not when()

    log = logging.getLogger("distributed.client")
    log.addFilter(is_news)
    try:
        # Dask warns from a thread of its own, so only a filter for the whole process can hide it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            yield
    finally:
        # A client that has lost its scheduler goes on logging for a moment after it closes.
        later = threading.Timer(4 * POLL_SECONDS, log.removeFilter, [is_news])
        later.daemon = True
        later.start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        hint = 'run pip install ".[cluster]" in a clone of Sidestep'
        raise InputError(f"a scheduler needs Dask; {hint}") from None
    try:
        return Client(str(address), timeout=CONNECT_SECONDS, set_as_default=False)
    except (TypeError, KeyError, AttributeError) as error:  # it answered in another protocol
        found = f"the scheduler at {address} does not understand this machine's {our_dask()}"
        message = f"the Dask versions differ: {found} ({error}); {SAME_EVERYWHERE}"
        raise InputError(message) from None
    except (OSError, ValueError) as error:
        hint = "start one with `dask scheduler` and give its address, as in tcp://127.0.0.1:8786"
        raise InputError(f"found no Dask scheduler at {address!r} ({error}); {hint}") from None


class _Cluster:
    """Sends jobs to a cluster, and collects their rows."""

    def __init__(self, client: Any, versions: Versions, control: RunControl) -> None:
        self._client, self._versions, self._control = client, versions, control
        self._running: dict[Any, Job] = {}
        self._contents: dict[str, Any] = {}
        self._news = threading.Event()

    def rows(self, jobs: Iterator[Job], on_poll: Callable[[int], None]) -> Iterator[Row]:
        """Yield the row of each job as it finishes.

        Dask cannot stop a running task, so it is given no more jobs than its workers can start at
        once.
        """
        while True:
            self._versions.check(workers := self._client.nthreads())
            if not (threads := sum(workers.values())):
                self._control.report(
                    "Waiting for a worker, which needs the scheduler's Dask to join"
                )
            on_poll(threads)
            while len(self._running) < max(threads, 1) and (job := next(jobs, None)):
                yield from self._start(job)
            if not self._running:
                return
            yield from self._finished()

    def _start(self, job: Job) -> Iterator[Row]:
        """Send a job to the cluster, or yield its row at once if it cannot be sent."""
        if not job.scenario:
            yield job.row
            return
        try:
            # Each file is sent once. As a task, unlike scattered data, it outlives any worker.
            for file in job.files:
                if file.digest not in self._contents:
                    self._contents[file.digest] = self._submit(bytes, file.path.read_bytes())
            contents = {file.digest: self._contents[file.digest] for file in job.files}
            future = self._submit(_run_packed, _packed(job), contents)
            future.add_done_callback(lambda _: self._news.set())
            self._running[future] = job
        except (FileNotFoundError, PermissionError, TypeError) as error:
            yield job.row | failure(error)

    def _submit(self, function: Any, *arguments: Any) -> Any:
        with diverted_warnings(UserWarning):  # Dask warns when a job with its files is large
            return self._client.submit(function, *arguments, key=f"sidestep-{uuid.uuid4().hex}")

    def _finished(self) -> Iterator[Row]:
        self._news.wait(POLL_SECONDS)
        self._news.clear()
        for future in [future for future in self._running if future.done()]:
            try:
                row = _row_of(self._running[future], future)
            except TimeoutError:  # its worker has just died, so the task is being run again
                continue
            del self._running[future]
            if future.status == "error" and self._versions.dask_mismatch:
                row["error"] += f"; {self._versions.dask_mismatch}"
            yield row


def _row_of(job: Job, future: Any) -> Row:
    from distributed import KilledWorker

    if future.cancelled():
        raise CancelledError
    if error := future.exception(CONNECT_SECONDS):
        return job.row | failure(DIED if isinstance(error, KilledWorker) else error)
    return dict(future.result(CONNECT_SECONDS))


def _packed(job: Job) -> bytes:
    """Return a job as bytes, so that Dask neither searches it for tasks nor unpickles it early."""
    from distributed.protocol.pickle import dumps

    return bytes(dumps(job))


def _run_packed(job: bytes, contents: dict[str, bytes]) -> Row:
    return run_with_files(pickle.loads(job), contents)
