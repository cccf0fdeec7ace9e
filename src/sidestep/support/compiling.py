"""Numba's `njit`, with a cache that is safe to rely on and a record of time spent compiling."""

import contextlib
import functools
import hashlib
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("sidestep")


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile on first call. A kernel may call only kernels of its own folder.

    `allocates=False` turns off reference counting, which is most of the cost of a small call.
    """
    if function is None:
        return functools.partial(compiled, **options)
    options["_nrt"] = options.pop("allocates", True)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    config = cast(Any, numba.config)
    if config.DISABLE_JIT or options.get("no_cpython_wrapper"):
        return kernel
    users_folder = config.CACHE_DIR
    # With no writable folder anywhere, each run compiles afresh.
    with contextlib.suppress(RuntimeError, OSError):
        config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent, users_folder)
        kernel.enable_caching()
    config.CACHE_DIR = users_folder
    return kernel


def inner(function: Function, inlined: bool = True) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    kernel: Any = compiled(allocates=False, no_cpython_wrapper=True, forceinline=inlined)(function)
    if resolve := getattr(kernel, "get_call_template", None):
        # Numba would compile it again for every mix of integer widths and constants.
        kernel.get_call_template = lambda args, kws: resolve(tuple(map(_widened, args)), kws)
    return cast(Function, kernel)


def inner_call(function: Function) -> Function:
    """The same off the hot path, where inlining would only make the first compile longer."""
    return inner(function, inlined=False)


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


@functools.cache
def _cache_folder(package: Path, users_folder: str) -> str:
    """Name the cache after all the kernels of a package: Numba watches only the caller's file."""
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    if package.parent.name == "search":  # its folders share the kernels of `core`
        package = package.parent
    for source in sorted(package.rglob("*.py")):
        text = source.read_bytes()
        if b"sidestep.support.compiling" in text or b"NamedTuple" in text:
            digest.update(text)
    root = users_folder or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(root, "sidestep", digest.hexdigest()[:16]))


class _Timer(event.Listener):
    """Numba holds its lock while it compiles, and while it loads from the cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._started = 0.0

    def on_start(self, event: Any) -> None:
        if self._depth == 0:
            self._started = time.perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._started


class _Notice(event.Listener):
    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].__module__.startswith("sidestep"):
            self.given = True
            logger.info("Compiling inner loops at their first use. This can take 30 s, once.")

    def on_end(self, event: Any) -> None:
        pass


_timer = _Timer()
event.register("numba:compiler_lock", _timer)
event.register("numba:compile", _Notice())


def seconds_compiling() -> float:
    """The time spent so far on compiling or loading kernels, which no time limit counts."""
    return _timer.seconds
