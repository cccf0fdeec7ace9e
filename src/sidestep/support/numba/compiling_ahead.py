"""Compiles the kernels that a first run will need on other cores, before they are called.

Numba compiles one function at a time, so the other cores get child processes, which leave the
machine code in the cache. They take the expected kernels one by one, the largest first. This
process compiles whatever it reaches before they do, and takes a kernel too when it has to wait.

Before a call there are no arguments to take the types from, so they come from the kernel's
annotations. An array of records is `Annotated` with its dtype, and an array of several dimensions
with their number. Any failure is logged, and the kernel is then compiled at its first call.
"""

import atexit
import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from sidestep.support.numba.abandoning import check_wanted
from sidestep.support.threads import core_count

_PROGRAM = f"""import signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()"""

_DONE = b"compiled"
_ENDED_BY_CTRL_C = (-signal.SIGINT, 0xC000013A)
"""The exit codes, on Unix and on Windows, of a child that the user has stopped."""

_MOST_CHILDREN = 3  # with more, all would wait for the largest kernel, and each takes memory

logger = logging.getLogger("sidestep")


class Schedule:
    """Records which kernels are needed and which are ready, and shares the rest among processes.

    Kernels go by their dotted names. Nothing is started until one is missing from the cache.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything. A forked process must, since its parent's children are not its own."""
        self._needed: set[str] = set()
        self._ready: set[str] = set()
        self._seen: set[str] = set()
        """The kernels that must not be queued, because they have been called or queued before."""
        self._queue: dict[str, int] = {}
        """The size of each kernel that waits for a process."""
        self._taken: dict[str, threading.Event] = {}
        """The kernels that children have taken, each with an event that is set at its end."""
        self._children: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._has_missed = self._uses_children = False

    def expect(self, *names: str) -> None:
        """Announce that these kernels will soon be called."""
        self._needed.update(names)
        if self._uses_children:
            self._share_out()

    def count(self) -> tuple[int, int] | None:
        """Return how many kernels are ready and how many are needed, or None if none was missing.

        The second number grows if the run turns out to need a kernel that nobody had announced.
        """
        return (len(self._ready), len(self._needed)) if self._has_missed else None

    def note_called(self, name: str) -> None:
        """Record that this process is about to load or compile a kernel, so no child takes it."""
        with self._lock:
            self._needed.add(name)
            self._seen.add(name)
            self._queue.pop(name, None)

    def note_ready(self, name: str) -> None:
        """Record that a kernel has been loaded or compiled."""
        self._ready.add(name)

    def note_missing(self, has_a_cache: bool) -> None:
        """Start on the expected kernels, now that one was found missing from the cache."""
        if not self._has_missed:
            self._has_missed = True
            # An application that embeds Python may have no interpreter to start.
            is_python = Path(sys.executable or "").name.lower().startswith("python")
            self._uses_children = has_a_cache and is_python and core_count() > 1
            self.expect()

    def wait_for(self, name: str) -> bool:
        """Wait for any child that has taken this kernel, and return whether there was one.

        This process compiles other kernels meanwhile.
        """
        if not (ended := self._taken.get(name)):
            return False
        while not ended.wait(0 if self._queue else 0.1):
            check_wanted()
            with self._lock:
                other = self._take_largest()
            if other:
                try:
                    _compile(other)
                except Exception as error:
                    _log_failure(other, repr(error))
        return True

    def stop(self) -> None:
        """End the children, whose kernels have not been called after all."""
        with self._lock:
            self._uses_children = False
            self._queue.clear()
            children, self._children = self._children, set()
        for child in children:
            child.kill()
            child.wait()

    def _share_out(self) -> None:
        """Queue the kernels that are newly expected, and start children for them."""
        for name in self._needed - self._seen:
            try:
                size = _size(resolve_name(name), set())
            except (ImportError, AttributeError) as error:
                self._seen.add(name)
                _log_failure(name, repr(error))
                continue
            with self._lock:
                if name not in self._seen:
                    self._seen.add(name)
                    self._queue[name] = size
        with self._lock:
            while self._queue and len(self._children) < min(core_count() - 1, _MOST_CHILDREN):
                self._start_child()

    def _take_largest(self) -> str | None:
        if name := max(self._queue, key=self._queue.__getitem__, default=None):
            del self._queue[name]
        return name

    def _take_for_a_child(self) -> str | None:
        if name := self._take_largest():
            self._taken[name] = threading.Event()
        return name

    def _start_child(self) -> None:
        name = self._take_for_a_child()
        assert name
        cache = getattr(numba.config, "CACHE_DIR", "")
        try:
            child = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *sys.path],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"},
            )
            self._children.add(child)
            threading.Thread(target=self._feed, args=(child, name), daemon=True).start()
        except (OSError, RuntimeError) as error:  # the system allows no more processes or threads
            self._give_up(name, str(error))
        except BaseException:  # Ctrl-C must not leave a kernel to be waited for in vain
            self._give_up(name, None)
            raise

    def _feed(self, child: "subprocess.Popen[bytes]", name: str | None) -> None:
        """Hand a child one kernel after another, until none is left or it fails."""
        with child:  # closes its input, which ends it
            while name:
                reason = _ask(child, name)
                with self._lock:
                    if reason is None:
                        self._ready.add(name)
                        self._taken[name].set()
                        name = self._take_for_a_child()
                    else:
                        is_meant = child not in self._children or child.poll() in _ENDED_BY_CTRL_C
                        self._give_up(name, None if is_meant else reason)
                        name = None
                    if not name:
                        self._children.discard(child)

    def _give_up(self, name: str, reason: str | None) -> None:
        """Leave a child's kernel and the whole queue to this process, and log any reason."""
        self._uses_children = False
        self._queue.clear()
        if reason:
            _log_failure(name, reason)
        self._taken[name].set()


schedule = Schedule()
expect = schedule.expect
atexit.register(schedule.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=schedule.reset)


def _ask(child: "subprocess.Popen[bytes]", name: str) -> str | None:
    """Have a child compile a kernel. Return None if it did, and otherwise how the child ended."""
    assert child.stdin
    assert child.stdout
    with contextlib.suppress(OSError):  # it has ended already, and its output says why
        child.stdin.write(f"{name}\n".encode())
    last_words = []
    for line in child.stdout:
        if line.strip() == _DONE:
            return None
        last_words = [line.decode(errors="replace").strip()]
    return "; ".join([f"exit code {child.wait()}", *last_words])


def serve() -> None:
    """Compile each kernel that standard input names into the cache. This is a child's whole job."""
    for line in sys.stdin:
        _compile(line.strip())
        os.write(sys.stdout.fileno(), b"\n%b\n" % _DONE)
    os._exit(0)  # an orderly exit would spend time on freeing the compiler's memory


def _compile(name: str) -> None:
    kernel = resolve_name(name)
    kernel.compile(annotated_signature(kernel))


def _log_failure(name: str, reason: str) -> None:
    message = "Compiling %s ahead of its use failed (%s). This costs time, but changes no answer."
    logger.warning(message, name, reason)


def _size(kernel: Any, seen: set[int]) -> int:
    """Return the length of the bytecode of a kernel and its callees, as a guide to its cost."""
    if not hasattr(kernel, "py_func") or id(kernel) in seen:
        return 0
    seen.add(id(kernel))
    code, scope = kernel.py_func.__code__, kernel.py_func.__globals__
    return len(code.co_code) + sum(_size(scope.get(name), seen) for name in code.co_names)


def annotated_signature(kernel: Any) -> tuple[Any, ...]:
    """Return the Numba types of a kernel's arguments, as its annotations give them."""
    hints = get_type_hints(kernel.py_func, include_extras=True)
    return tuple(numba.typeof(_sample(hint)) for name, hint in hints.items() if name != "return")


def _sample(hint: Any) -> Any:
    """Return a value of the annotated type, which is a number, an array or a tuple."""
    if hasattr(hint, "_fields"):
        return hint(*map(_sample, get_type_hints(hint, include_extras=True).values()))
    if get_origin(hint) is tuple:
        return tuple(map(_sample, get_args(hint)))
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
