"""Whole commands, from the start of the process to its end."""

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

_AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": ""}


def startup(journal: Journal, quick: bool) -> Iterator[str]:
    """Commands with the compiled code cached, and the first one ever."""
    figures = journal.measure("whole commands", _measure, quick)
    yield table(["command", "time"], [[name, duration(value)] for name, value in figures.items()])


def _measure(quick: bool) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        large, river, depot = (Path(folder, f"{name}.yaml") for name in ("large", "river", "depot"))
        examples.write("depot", depot)
        examples.write("large-case5", large)
        examples.write("river", river)
        commands = {
            "`--help`": ["--help"],
            "`solve` on `large-case5`": ["solve", str(large)],
            "`frontier` on `large-case5`": ["frontier", str(large)],
        }
        figures = {name: median(_run(words) for _ in range(7)) for name, words in commands.items()}
        if not quick:
            empty = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
            figures["the first `solve` ever, which compiles"] = _run(["solve", str(large)], **empty)
            figures["then the first that needs a helper"] = _run(["solve", str(river)], **empty)
            for objective in ("weakest", "safest"):
                words = ["solve", str(depot), "--set", f"goal.objective={objective}"]
                figures[f"the first `solve` ever of the depot, under `{objective}`"] = _run(
                    words, NUMBA_CACHE_DIR=str(Path(folder, objective))
                )
    return figures


def _run(words: list[str], **variables: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "sidestep", *words]
    subprocess.run(
        command, check=True, capture_output=True, env={**os.environ, **_AS_INSTALLED, **variables}
    )
    return time.perf_counter() - started
