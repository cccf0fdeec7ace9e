"""The decorators that turn functions into kernels, and a clock of the time spent compiling them."""

import functools
import gc
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar, cast, overload

import numba

from sidestep.support.numba import hooks
from sidestep.support.numba.compiling_ahead import schedule
from sidestep.support.numba.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000

logger = logging.getLogger("sidestep")


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(
    *, allocates: bool = ..., forceinline: bool = ...
) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, *, allocates: bool = True, **options: bool) -> Any:
    """Return a kernel that Python can call. It releases the GIL while it runs.

    The kernel is compiled at its first call and cached on disk. It is compiled again only when its
    code, or a kernel or constant that it names, has changed. `allocates=False` promises that it
    creates no arrays, and turns off reference counting, which is most of the cost of a small call.
    `forceinline=True` inlines it in the kernels that call it.
    """
    if function is None:
        return functools.partial(compiled, allocates=allocates, **options)
    kernel = _njit(function, hooks.supported(_nrt=allocates, **options))
    if kernel is not function:  # NUMBA_DISABLE_JIT leaves a function as it is
        hooks.use_cache(kernel, KernelCache(kernel))
        hooks.skip_search_for_extensions(kernel)
    return kernel


def inner(function: Function, inlined: bool = True) -> Function:
    """Return a kernel that is inlined in its callers. Only kernels may call it.

    It must create no arrays, and it receives every integer as 64 bits.
    """
    options = hooks.supported(_nrt=False, forceinline=inlined) | hooks.link_only_options()
    kernel = _njit(function, options)
    if kernel is not function:
        hooks.widen_integers(kernel)
    return cast(Function, kernel)


def inner_call(function: Function) -> Function:
    """Return a kernel like those of `inner`, but do not force it to be inlined.

    Use it outside the hot loops, where inlining would only make the first compile longer.
    """
    return inner(function, inlined=False)


def seconds_compiling() -> float:
    """Return the time spent so far on compiling or loading kernels, which no time limit counts.

    It stays at zero if Numba's events are not available.
    """
    return _clock.seconds


def compile_count() -> tuple[int, int] | None:
    """Return how many kernels are ready and how many are needed, or None if none is compiling."""
    return schedule.count() if _clock.is_running else None


def describe_hooks() -> str:
    """Return a line that says whether Numba's private hooks or their fallbacks are in use.

    Some hooks fail only when they are used, so this first runs a small kernel that uses them all.
    """
    twice: Any = inner(lambda number: 2 * number)
    if not hasattr(twice, "py_func"):
        return "unused, because NUMBA_DISABLE_JIT is set"
    hooks.link_only_works()
    kernel: Any = compiled(lambda number: twice(number) + 1)
    kernel(20)
    failures = [f"{hook} ({error})" for hook, error in hooks.given_up().items()]
    return f"the fallback is in use for {'; '.join(failures)}" if failures else "all in use"


def _njit(function: Any, options: dict[str, Any]) -> Any:
    options = options | hooks.supported(no_cfunc_wrapper=True)
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


class _CompileClock:
    """Adds up the time during which any thread holds Numba's compiler lock or waits for it.

    Numba holds that lock while it compiles, and while it loads from the cache. A start is not
    always followed by an end, because Ctrl-C may cut short a thread's wait for the lock. So each
    reading of the clock also checks whether the reading thread has left.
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
            self.on_end()
            return self._seconds + (time.perf_counter() - self._since if self._threads else 0.0)

    @property
    def is_running(self) -> bool:
        return bool(self._threads)

    def on_start(self, _: object) -> None:
        with self._guard:
            self._since = self._since if self._threads else time.perf_counter()
            self._threads.add(threading.get_ident())

    def on_end(self) -> None:
        with self._guard:
            thread = threading.get_ident()
            if thread in self._threads and not hooks.holds_compiler_lock():
                if len(self._threads) == 1:
                    self._seconds += time.perf_counter() - self._since
                self._threads.remove(thread)


def _announce(compile_event: Any) -> None:
    if compile_event["dispatcher"].__module__.startswith("sidestep"):
        _announce_once()


@functools.cache
def _announce_once() -> None:
    logger.info("Compiling inner loops at their first use. This can take 30 s, once.")


class _QuickerCompiles:
    """Remembers types, and collects garbage less often, for the length of each compile.

    Collecting at the usual rate takes a third of the time.
    """

    def __init__(self) -> None:
        self._undo: list[ExitStack] = []

    def on_start(self, _: object) -> None:
        self._undo.append(undo := ExitStack())
        undo.callback(gc.set_threshold, *(usual := gc.get_threshold()))
        gc.set_threshold(usual[0] and max(usual[0], _ALLOCATIONS_BETWEEN_COLLECTIONS))
        undo.enter_context(hooks.remembering_arithmetic_types())

    def on_end(self) -> None:
        self._undo.pop().close()


_clock, _quicker = _CompileClock(), _QuickerCompiles()
hooks.listen("numba:compiler_lock", _clock.on_start, _clock.on_end)
hooks.listen("numba:compile", _announce)
hooks.listen("numba:compile", _quicker.on_start, _quicker.on_end)
