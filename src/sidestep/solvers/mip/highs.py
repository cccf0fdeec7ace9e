"""Solves a program with HiGHS in a child process, which a time limit or Ctrl-C can always stop."""

import atexit
import contextlib
import importlib.util
import marshal
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

from sidestep.model.problem import Floats
from sidestep.solvers.mip.program import Matrix
from sidestep.support.run_control import RunControl, StoppedError

POLL_SECONDS = 0.05
HEURISTICS = ("feasibility_jump", "rens", "rins", "root_reduced_cost")

_BOOTSTRAP = "import marshal, pickle, sys; exec(marshal.loads(pickle.load(sys.stdin.buffer)))"
"""The child's program, which runs the compiled code that is the first thing sent to it."""


class Solution(NamedTuple):
    """The optimal values of the variables, if any, and the proven bound on the objective."""

    values: Floats | None
    bound: float
    seconds: float


def minimise(
    matrix: Matrix,
    costs: Floats,
    control: RunControl,
    *,
    cutoff: float,
    tolerance: float,
    heuristics: bool,
    improved: Callable[[Floats], object],
) -> Solution:
    """Returns the proven optimum among the solutions that cost at most `cutoff`.

    `improved` is called with each better solution as HiGHS finds it. If the run is stopped or HiGHS
    fails, `StoppedError` is raised.
    """
    options = {
        "mip_rel_gap": 0.0,  # the default of 1e-4 is not a proof
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": tolerance,
        "objective_bound": cutoff,
        **{f"mip_heuristic_run_{name}": heuristics for name in HEURISTICS},
    }
    worker = _take_worker()
    try:
        worker.start({"matrix": _plain_arrays(matrix), "costs": costs, "options": options})
        while (reply := worker.reply(control))[0] == "improved":
            improved(reply[1])
        if reply[0] == "failed":
            raise StoppedError(reply[1])
    except BaseException:
        worker.kill()
        raise
    _idle.setdefault(os.getpid(), []).append(worker)
    _, values, bound, seconds = reply
    if values is not None and bound > cutoff:  # found by chance, and not proven best
        return Solution(values=None, bound=math.inf, seconds=seconds)
    return Solution(values=values, bound=bound, seconds=seconds)


def _plain_arrays(matrix: Matrix) -> dict[str, Any]:
    """Returns the matrix as NumPy arrays, so that the worker need not import SciPy."""
    entries, lower, upper, binary = matrix
    rows = {"data": entries.data, "indices": entries.indices, "indptr": entries.indptr}
    return {**rows, "lower": lower, "upper": upper, "binary": binary}


class _Worker:
    """A child process that runs `worker.py` and solves one program at a time."""

    def __init__(self) -> None:
        if getattr(sys, "frozen", False):  # `sys.executable` would start the application again
            raise StoppedError("HiGHS needs a Python interpreter, which a frozen application lacks")
        self._unsent: list[object] = [_worker_code()]
        self._errors = _scratch_file()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self._replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._talk: threading.Thread | None = None

    def start(self, job: dict[str, Any]) -> None:
        """Sends a job and collects the replies, on a background thread because pipes block."""
        self._talk = threading.Thread(target=self._converse, args=(job,), daemon=True)
        self._talk.start()

    def reply(self, control: RunControl) -> tuple[Any, ...]:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=min(POLL_SECONDS, control.seconds_left))
            control.check()

    def kill(self) -> None:
        self.process.kill()
        if self._talk and self._talk.is_alive():
            self._talk.join()
        with contextlib.suppress(OSError), self._errors, self.process:  # closes them, and waits
            pass

    def _converse(self, job: dict[str, Any]) -> None:
        jobs, replies = self.process.stdin, self.process.stdout
        assert jobs
        assert replies
        try:
            for message in (*self._unsent, job):
                pickle.dump(message, jobs, pickle.HIGHEST_PROTOCOL)
            self._unsent.clear()
            jobs.flush()
            while (reply := pickle.load(replies))[0] == "improved":
                self._replies.put(reply)
        except (OSError, EOFError, pickle.UnpicklingError):
            reply = "failed", f"the process that runs HiGHS ended{self._cause_of_death()}"
        self._replies.put(reply)

    def _cause_of_death(self) -> str:
        """Returns the words that say why the process ended, from its exit code and last error."""
        try:
            code = self.process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return ", or sent a reply that cannot be read"
        if os.name == "posix" and code == -signal.SIGKILL:
            return " because it was killed, perhaps for lack of memory"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return f" with exit code {code}" + (f": {lines[-1]}" if lines else "")


def _worker_code() -> bytes:
    """Returns the worker's compiled code, without importing it.

    The child is sent the code because there may be no file for it to run: Sidestep can be installed
    without its sources, or inside an archive.
    """
    spec: Any = importlib.util.find_spec("sidestep.solvers.mip.worker")
    return marshal.dumps(spec.loader.get_code(spec.name))


def _scratch_file() -> IO[bytes]:
    """Returns a file for the child's errors. If no folder is writable, they are discarded."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("w+b")


_idle: dict[int, list[_Worker]] = {}
"""Workers kept for the next solve, by the process that owns them: a fork must start its own."""


def _take_worker() -> _Worker:
    with contextlib.suppress(KeyError, IndexError):
        while (worker := _idle[os.getpid()].pop()).process.poll() is not None:
            worker.kill()
        return worker
    return _Worker()


@atexit.register
def _dismiss_workers() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.kill()
