"""Whole commands on the bundled water works, from the start of the process to its end."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.journal import Figures, Journal, duration, table
from sidestep import examples


def works(journal: Journal, quick: bool) -> Iterator[str]:
    """The water works: a study of 18 cases."""
    rows = []
    for flags in ([], ["--workers", "1"]):
        name = " ".join(["assess", *flags])
        figures = journal.measure(f"works {name}", _assessed, flags, 1 if quick else 3)
        times = (duration(figures[key]) for key in ("seconds", "cpu_seconds"))
        rows.append([f"`{name}`", f"{figures['proven']} of {figures['cases']} proven", *times])
    yield table(["command", "answer", "time", "CPU time"], rows)


def _assessed(flags: list[str], repeats: int) -> Figures:
    # The first run may have to compile, and is not counted.
    runs = [run_on_the_works("assess", *flags) for _ in range(repeats + 1)][1:]
    statuses = [each["result"]["status"] for each in runs[0]["answer"]["cases"]]
    times = {key: median(run[key] for run in runs) for key in ("seconds", "cpu_seconds")}
    return times | {"cases": len(statuses), "proven": statuses.count("optimal")}


def run_on_the_works(command: str, *flags: str) -> Figures:
    """Return a command's `answer` as JSON, its `seconds` and its `cpu_seconds`."""
    with tempfile.TemporaryDirectory() as folder:
        (path,) = examples.write("works", Path(folder, "works.yaml"))
        words = [sys.executable, "-m", "sidestep", command, str(path), "--json", *flags]
        started, used = time.perf_counter(), _cpu_seconds_of_children()
        printed = subprocess.run(words, check=True, capture_output=True).stdout
        seconds, used = time.perf_counter() - started, _cpu_seconds_of_children() - used
    return {"answer": json.loads(printed), "seconds": seconds, "cpu_seconds": used}


def _cpu_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system
