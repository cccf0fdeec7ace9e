"""Runs jobs on a Dask cluster, whose workers need share no disk with the client."""

import pickle
import threading
import uuid
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from sidestep.analysis.sweep.jobs import DIED, Job, failure, run_with_files
from sidestep.model.findings import Row
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch

CONNECT_SECONDS = 10
POLL_SECONDS = 0.5


def run_on_cluster(jobs: Iterator[Job], address: str, watch: Watch) -> Generator[Row, None, None]:
    """Yield one row for every job, as each finishes."""
    with _connect(address) as client:
        try:
            yield from _Cluster(client, watch).rows(jobs)
        except (OSError, CancelledError) as error:
            message = f"lost the scheduler at {address}; run the sweep again to carry on"
            raise InputError(message) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        hint = 'run pip install ".[cluster]" in a clone of Sidestep'
        raise InputError(f"a scheduler needs Dask; {hint}") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        mend = "start one with `dask scheduler` and give its address, as in tcp://127.0.0.1:8786"
        raise InputError(f"found no Dask scheduler at {address!r} ({error}); {mend}") from None


class _Cluster:
    def __init__(self, client: Any, watch: Watch) -> None:
        self._client, self._watch = client, watch
        self._running: dict[Any, Job] = {}
        self._contents: dict[str, Any] = {}
        self._news = threading.Event()

    def rows(self, jobs: Iterator[Job]) -> Iterator[Row]:
        """Dask cannot stop a running task, so it gets no more jobs than its workers can start."""
        while True:
            if not (threads := sum(self._client.nthreads().values())):
                self._watch.report("Waiting for a worker to join the cluster")
            while len(self._running) < max(threads, 1) and (job := next(jobs, None)):
                yield from self._start(job)
            if not self._running:
                return
            yield from self._finished()

    def _start(self, job: Job) -> Iterator[Row]:
        """Yields the row of a job that ends before it is sent."""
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
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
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
            yield row


def _row_of(job: Job, future: Any) -> Row:
    from distributed import KilledWorker

    if future.cancelled():
        raise CancelledError
    if error := future.exception(CONNECT_SECONDS):
        return job.row | failure(DIED if isinstance(error, KilledWorker) else error)
    return dict(future.result(CONNECT_SECONDS))


def _packed(job: Job) -> bytes:
    """Dask would look inside a dataclass for tasks, and its scheduler would unpickle it."""
    from distributed.protocol.pickle import dumps

    return bytes(dumps(job))


def _run_packed(job: bytes, contents: dict[str, bytes]) -> Row:
    return run_with_files(pickle.loads(job), contents)
