"""Numba's `njit`, with a cache that is safe to rely on and a record of time spent compiling."""

import functools
import gc
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from sidestep.support.numba.abandoning import check_wanted
from sidestep.support.numba.kernel_cache import KernelCache
from sidestep.support.numba.link_only import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("sidestep")


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile on first call, and again only once something that the kernel names has changed.

    `allocates=False` turns off reference counting, which is most of the cost of a small call.
    """
    if function is None:
        return functools.partial(compiled, **options)
    options["_nrt"] = options.pop("allocates", True)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kernel: Any = numba.njit(**options)(function)
    if not cast(Any, numba.config).DISABLE_JIT and not options.get("no_cpython_wrapper"):
        kernel._cache = KernelCache(kernel)
        # This hook reads every installed package's metadata, which a real compile does anyway.
        kernel._compilation_chain_init_hook = lambda: None
    return kernel


def inner(function: Function, inlined: bool = True) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    options = {"no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}
    kernel: Any = compiled(allocates=False, forceinline=inlined, **options)(function)
    if resolve := getattr(kernel, "get_call_template", None):
        # Numba would compile it again for every mix of integer widths and constants.
        kernel.get_call_template = lambda args, kws: resolve(tuple(map(_widened, args)), kws)
    return cast(Function, kernel)


def inner_call(function: Function) -> Function:
    """The same off the hot path, where inlining would only make the first compile longer."""
    return inner(function, inlined=False)


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


class _Timer(event.Listener):
    """Numba holds its lock while it compiles, and while it loads from the cache.

    Its events do not always pair up: Ctrl-C may end a thread's wait for the lock.
    """

    def __init__(self) -> None:
        self._seconds, self._since = 0.0, 0.0
        self._threads: set[int] = set()
        self._guard = threading.RLock()

    @property
    def seconds(self) -> float:
        if not self._threads:
            return self._seconds
        with self._guard:
            self.on_end(None)
            return self._seconds + (time.perf_counter() - self._since if self._threads else 0.0)

    def on_start(self, event: Any) -> None:
        with self._guard:
            self._since = self._since if self._threads else time.perf_counter()
            self._threads.add(threading.get_ident())

    def on_end(self, event: Any) -> None:
        with self._guard:
            thread, is_holding = threading.get_ident(), cast(Any, global_compiler_lock).is_locked()
            if thread in self._threads and not is_holding:
                if len(self._threads) == 1:
                    self._seconds += time.perf_counter() - self._since
                self._threads.remove(thread)


class _Abandoning(event.Listener):
    def on_start(self, event: Any) -> None:
        check_wanted()

    def on_end(self, event: Any) -> None:
        pass


class _Notice(event.Listener):
    given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"].__module__.startswith("sidestep"):
            self.given = True
            logger.info("Compiling inner loops at their first use. This can take 30 s, once.")

    def on_end(self, event: Any) -> None:
        pass


class _FewerCollections(event.Listener):
    """Collecting garbage at Python's usual rate takes a third of a compile."""

    def __init__(self) -> None:
        self._thresholds: list[tuple[int, int, int]] = []

    def on_start(self, event: Any) -> None:
        self._thresholds.append(usual := gc.get_threshold())
        gc.set_threshold(usual[0] and max(usual[0], 200_000))

    def on_end(self, event: Any) -> None:
        gc.set_threshold(*self._thresholds.pop())


_timer = _Timer()
event.register("numba:compiler_lock", _timer)
event.register("numba:run_pass", _Abandoning())
event.register("numba:compile", _Notice())
event.register("numba:compile", _FewerCollections())


def seconds_compiling() -> float:
    """The time spent so far on compiling or loading kernels, which no time limit counts."""
    return _timer.seconds
