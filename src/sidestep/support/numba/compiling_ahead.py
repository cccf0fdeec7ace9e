"""Compiles large kernels on other cores, before they are first called.

Numba compiles one function at a time, so each large kernel gets a child process, which leaves the
machine code in the cache. The child has no arguments to take the types from, so it reads the
kernel's annotations. An array of records is `Annotated` with its dtype, and an array of several
dimensions with their number. If a child fails, that is logged, and the kernel is compiled at its
first call like any other.
"""

import atexit
import contextlib
import importlib
import logging
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from sidestep.support.numba.abandoning import check_wanted
from sidestep.support.threads import core_count

_PROGRAM = f"""import signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
sys.path[:] = sys.argv[2:]
from {__name__} import compile_named
compile_named(sys.argv[1])"""

_ENDED_BY_CTRL_C = (-signal.SIGINT, 0xC000013A)
"""The exit codes, on Unix and on Windows, of a child that the user has stopped."""

_children: dict[str, "subprocess.Popen[bytes]"] = {}
_expected: set[str] = set()
_claimed: set[str] = set()
"""The kernels that need no new child, because they have been called or have had one."""
_is_first_run = threading.Event()

logger = logging.getLogger("sidestep")


def expect(name: str) -> None:
    """Announce that the kernel with this dotted name will soon be called."""
    _expected.add(name)
    if _is_first_run.is_set():
        note_compiled()


def note_called(name: str) -> None:
    """Record that this process has called a kernel, so that no child is started for it."""
    _claimed.add(name)


def note_compiled() -> None:
    """Start compiling the expected kernels, now that another was found missing from the cache."""
    _is_first_run.set()
    # An application that embeds Python may have no interpreter to start.
    if core_count() >= 2 and Path(sys.executable or "").name.lower().startswith("python"):
        for name in _expected - _claimed:
            _start_compiling(name)


def _start_compiling(name: str) -> None:
    _claimed.add(name)
    try:
        _children[name] = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, name, *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {"NUMBA_CACHE_DIR": getattr(numba.config, "CACHE_DIR", "")},
        )
    except OSError as error:
        _log_failure(name, str(error))


def wait_for(name: str) -> bool:
    """Wait for the child that compiles this kernel. Return whether there was one that succeeded."""
    while child := _children.get(name):
        check_wanted()
        with contextlib.suppress(subprocess.TimeoutExpired):
            _, errors = child.communicate(timeout=0.1)
            del _children[name]
            if child.returncode not in (0, *_ENDED_BY_CTRL_C):
                last_lines = errors.decode(errors="replace").strip().splitlines()[-1:]
                _log_failure(name, "; ".join([f"exit code {child.returncode}", *last_lines]))
            return child.returncode == 0
    return False


def _log_failure(name: str, reason: str) -> None:
    message = "Compiling %s in another process failed (%s). This costs time, but changes no answer."
    logger.warning(message, name, reason)


def compile_named(name: str) -> None:
    """Compile the kernel with this dotted name into the cache. This is a child's whole job."""
    module, _, function = name.rpartition(".")
    kernel = getattr(importlib.import_module(module), function)
    kernel.compile(annotated_signature(kernel))


def annotated_signature(kernel: Any) -> tuple[Any, ...]:
    """Return the Numba types of a kernel's arguments, as its annotations give them."""
    hints = get_type_hints(kernel.py_func, include_extras=True)
    return tuple(numba.typeof(_sample(hint)) for name, hint in hints.items() if name != "return")


def _sample(hint: Any) -> Any:
    """Return a value of the annotated type, which is a number, an array or a named tuple."""
    if hasattr(hint, "_fields"):
        return hint(*map(_sample, get_type_hints(hint, include_extras=True).values()))
    if hint in (bool, int, float):
        return hint()
    array, detail = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    if isinstance(detail, np.dtype):
        return np.empty(1, detail)
    return np.empty([1] * detail, _element_type(array))


def _element_type(array: Any) -> type[np.generic]:
    """Return the type of the elements in an array's annotation.

    It is the innermost last argument, however NumPy spells the annotation. `NDArray[float64]`
    stays as it is from NumPy 2.5 on, and becomes `ndarray[shape, dtype[float64]]` before that.
    """
    element = array
    while arguments := get_args(element):
        element = arguments[-1]
    if isinstance(element, type) and issubclass(element, np.generic):
        return element
    raise TypeError(f"the annotation {array} does not give the type of an array's elements")


@atexit.register
def _stop_children() -> None:
    """Stop the children whose kernels were never called, and log those that have failed."""
    for name, child in list(_children.items()):
        if child.poll():
            wait_for(name)
        else:
            with child:  # closes the pipe and waits
                child.kill()
