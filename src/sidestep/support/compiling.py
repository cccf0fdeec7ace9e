"""Numba's `njit`, with a cache that is safe to rely on and a record of time spent compiling."""

import functools
import gc
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

from sidestep.support.compiling_ahead import start_compiling
from sidestep.support.kernel_cache import KernelCache
from sidestep.support.link_only import LinkOnlyCompiler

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


def expect(kernel_name: str) -> None:
    """Say that a large kernel will soon be called. In a first run, other cores then compile it."""
    if KernelCache.is_filling:
        start_compiling(kernel_name)


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


class _Timer(event.Listener):
    """Numba holds its lock while it compiles, and while it loads from the cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.depth = 0
        self.started = 0.0

    def on_start(self, event: Any) -> None:
        if self.depth == 0:
            self.started = time.perf_counter()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.started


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
event.register("numba:compile", _Notice())
event.register("numba:compile", _FewerCollections())


def seconds_compiling() -> float:
    """The time spent so far on compiling or loading kernels, which no time limit counts."""
    return _timer.seconds + (time.perf_counter() - _timer.started if _timer.depth else 0.0)
