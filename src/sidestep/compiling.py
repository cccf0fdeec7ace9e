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
    """Compile on first call. A kernel may call only kernels of its own folder."""
    if function is None:
        return functools.partial(compiled, **options)
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return kernel
    config = cast(Any, numba.config)
    users_folder = config.CACHE_DIR
    # With no writable folder anywhere, each run compiles afresh.
    with contextlib.suppress(RuntimeError, OSError):
        config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent, users_folder)
        kernel.enable_caching()
    config.CACHE_DIR = users_folder
    return kernel


@functools.cache
def _cache_folder(package: Path, users_folder: str) -> str:
    """Name the cache after all the kernels of a package: Numba watches only the caller's file."""
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(package.glob("*.py")):
        text = source.read_bytes()
        if b"@compiled" in text or b"NamedTuple" in text:
            digest.update(text)
    root = users_folder or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(root, "sidestep", digest.hexdigest()[:16]))


class _CompileTimer(event.Listener):
    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._started = 0.0

    def on_start(self, event: Any) -> None:
        if self._depth == 0:
            self._started = time.perf_counter()
            if not self.seconds and event.data["dispatcher"].__module__.startswith("sidestep"):
                logger.info("Compiling Sidestep's inner loops. This happens once, in under 30 s.")
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._started


_timer = _CompileTimer()
event.register("numba:compile", _timer)


def seconds_compiling() -> float:
    """The time that this process has spent compiling, which no time limit should count."""
    return _timer.seconds
