"""Solves a program with HiGHS in a child process, which a time limit or Ctrl-C can always stop."""

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.model.problem import Floats
from sidestep.solvers.mip.program import Matrix
from sidestep.support.run_control import RunControl, StoppedError

POLL_SECONDS = 0.05
HEURISTICS = ("feasibility_jump", "rens", "rins", "root_reduced_cost")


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
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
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
        with contextlib.suppress(OSError), self.process:  # closes the pipes and waits
            pass

    def _converse(self, job: dict[str, Any]) -> None:
        jobs, replies = self.process.stdin, self.process.stdout
        assert jobs
        assert replies
        try:
            pickle.dump(job, jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
            while (reply := pickle.load(replies))[0] == "improved":
                self._replies.put(reply)
        except (OSError, EOFError, pickle.UnpicklingError):
            reply = "failed", "the process that runs HiGHS ended, perhaps for lack of memory"
        self._replies.put(reply)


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
