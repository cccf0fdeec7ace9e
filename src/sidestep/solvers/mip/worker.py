"""Runs HiGHS in a process of its own, which can be killed whenever HiGHS will not stop.

This code runs as the main program and imports nothing from Sidestep, so that it starts quickly.
Jobs arrive pickled on standard input. Each is answered on standard output by any number of
`("improved", values)`, and then by `(status, values or None, bound, seconds)` or by `("failed",
reason)`.
"""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np


def _load(matrix: dict[str, Any], costs: Any) -> Any:
    """Returns a `Highs` object that holds the model and prints nothing."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    columns = len(costs)
    status = highs.passModel(
        columns,
        len(matrix["lower"]),
        len(matrix["data"]),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        costs,
        np.zeros(columns),
        np.ones(columns),
        matrix["lower"],
        matrix["upper"],
        matrix["indptr"].astype(np.int32),
        matrix["indices"].astype(np.int32),
        matrix["data"],
        matrix["binary"].astype(np.int32),
    )
    # After a rejected matrix, run() would report success on an empty model.
    _require(status, "take the model")
    return highs


def _require(status: Any, task: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS could not {task}")


def _solve(job: dict[str, Any], send: Callable[..., None]) -> None:
    highs = _load(job["matrix"], job["costs"])
    for option, value in job["options"].items():
        _require(highs.setOptionValue(option, value), f"set {option}")
    highs.cbMipImprovingSolution.subscribe(
        lambda event: send("improved", _compact(event.data_out.mip_solution))
    )
    started = time.perf_counter()
    _require(highs.run(), "solve the model")
    seconds = time.perf_counter() - started
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    if status == statuses.kOptimal:
        send(
            "optimal",
            _compact(highs.getSolution().col_value),
            highs.getInfo().mip_dual_bound,
            seconds,
        )
    # Every variable is bounded, so "unbounded or infeasible" can only be the second.
    elif status in (
        statuses.kInfeasible,
        statuses.kUnboundedOrInfeasible,
        statuses.kObjectiveBound,
    ):
        send("infeasible", None, np.inf, seconds)
    else:
        raise RuntimeError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")


def _compact(values: Any) -> Any:
    return np.asarray(values, np.float32)


def _read_jobs(jobs: "queue.SimpleQueue[dict[str, Any]]") -> None:
    """Queues the jobs, and exits when the input closes, as it does whenever the parent ends."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # anything that HiGHS prints must stay out of the replies
    lock = threading.Lock()

    def send(*reply: Any) -> None:
        with lock:
            pickle.dump(reply, replies)
            replies.flush()

    jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(jobs,), daemon=True).start()
    while True:
        try:
            _solve(jobs.get(), send)
        except (RuntimeError, MemoryError) as error:
            send("failed", str(error) or "HiGHS ran out of memory")


if __name__ == "__main__":
    _main()
