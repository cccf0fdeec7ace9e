"""Compiles large kernels on other cores, before they are first called.

Numba compiles one function at a time, so each gets a process of its own, which leaves it in the
cache. That process has no arguments to go by, and reads their types from the annotations: an array
is `Annotated` with its record type, or with its dimensions if it has several. Should anything go
wrong there, the kernel is compiled at its first call like any other.
"""

import atexit
import contextlib
import importlib
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from sidestep.support.numba.abandoning import check_wanted
from sidestep.support.threads import core_count

_PROGRAM = f"""import sys
sys.path[:] = sys.argv[2:]
from {__name__} import compile_named
compile_named(sys.argv[1])"""

_under_way: dict[str, "subprocess.Popen[bytes]"] = {}
_expected: set[str] = set()
_called: set[str] = set()
_is_first_run = threading.Event()


def expect(name: str) -> None:
    """Say that the kernel with this dotted name will soon be called."""
    _expected.add(name)
    if _is_first_run.is_set():
        note_compiled()


def note_called(name: str) -> None:
    _called.add(name)


def note_compiled() -> None:
    """A kernel was missing from the cache, so those that are expected may be too."""
    _is_first_run.set()
    for name in _expected - _called:
        _start_compiling(name)


def _start_compiling(name: str) -> None:
    """An embedded Python may have no program to start."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if name in _under_way or core_count() < 2 or not is_python:
        return
    with contextlib.suppress(OSError):
        _under_way[name] = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, name, *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": getattr(numba.config, "CACHE_DIR", "")},
        )


def wait_for(name: str) -> bool:
    """Whether another process has compiled it."""
    while name in _under_way:
        check_wanted()
        with contextlib.suppress(subprocess.TimeoutExpired):
            return _under_way[name].wait(0.1) == 0
    return False


def compile_named(name: str) -> None:
    module, _, function = name.rpartition(".")
    kernel = getattr(importlib.import_module(module), function)
    kernel.compile(annotated_signature(kernel))


def annotated_signature(kernel: Any) -> tuple[Any, ...]:
    hints = get_type_hints(kernel.py_func, include_extras=True)
    return tuple(numba.typeof(_sample(hint)) for name, hint in hints.items() if name != "return")


def _sample(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        return hint(*map(_sample, get_type_hints(hint, include_extras=True).values()))
    if hint in (bool, int, float):
        return hint()
    array, detail = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    if isinstance(detail, np.dtype):
        return np.empty(1, detail)
    return np.empty([1] * detail, get_args(get_args(array)[-1])[0])


@atexit.register
def _stop_all() -> None:
    for process in _under_way.values():
        process.kill()
        process.wait()
