"""Every use of Numba's private parts, each with a fallback for a Numba that has changed.

The hooks save time, and no answer depends on them. So a hook that is missing or has changed shape
is given up with a warning, and the kernels do without it as they would under plain `njit`.
"""

import functools
import inspect
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pkgutil import resolve_name
from typing import Any, Protocol

import numba

logger = logging.getLogger("sidestep")


class Hook(StrEnum):
    """The hooks, by the names under which users are told of them."""

    CACHE = "kernel cache"
    EVENTS = "compiler events"
    LINK_ONLY = "link-only compiling"
    OPTIONS = "compiler options"
    QUICK_START = "quick start"
    TYPE_MEMO = "memo of arithmetic types"
    WIDENING = "integer widening"


_given_up: dict[Hook, str] = {}


def given_up() -> dict[Hook, str]:
    """Return the hooks that have failed so far in this process, each with its first error."""
    return dict(_given_up)


@contextmanager
def _trying(hook: Hook) -> Iterator[None]:
    """Run a block that relies on a hook. An error ends the block and gives the hook up."""
    try:
        yield
    except Exception as error:
        if hook not in _given_up:
            first_line = str(error).partition("\n")[0]
            _given_up[hook] = f"{type(error).__name__}: {first_line}"
            message = "Sidestep does without its %s, which failed with Numba %s (%s). It is slower."
            logger.warning(message, hook, numba.__version__, _given_up[hook])


def _require_parameters(function: Any, expected: str) -> None:
    """Raise an error unless the function exists and has exactly these parameters."""
    if (found := " ".join(inspect.signature(function).parameters)) != expected:
        raise TypeError(f"{function.__name__} takes ({found}), not ({expected})")


# Options


def supported(**options: bool) -> dict[str, bool]:
    """Return those of these undocumented options of `njit` that this Numba knows."""
    known = {}
    for name, value in options.items():
        with _trying(Hook.OPTIONS):
            getattr(resolve_name("numba.core.cpu:CPUTargetOptions"), name)
            known[name] = value
    return known


def skip_search_for_extensions(kernel: Any) -> None:
    """Keep a kernel's first call from reading the metadata of every installed package.

    Numba looks there for extensions. A kernel from the cache needs none, and a real compile looks
    again.
    """
    with _trying(Hook.QUICK_START):
        _require_parameters(kernel._compilation_chain_init_hook, "")
        kernel._compilation_chain_init_hook = lambda: None


def widen_integers(kernel: Any) -> None:
    """Make other kernels pass every integer to this one as 64 bits, and no constant as a literal.

    Numba would otherwise compile it again for every mix of integer widths and constants.
    """
    with _trying(Hook.WIDENING):
        _require_parameters(resolve := kernel.get_call_template, "args kws")
        _require_parameters(unliteral := resolve_name("numba:types.unliteral"), "lit_type")
        integer = numba.types.Integer

        def widened(kind: Any) -> Any:
            return numba.int64 if isinstance(kind, integer) else unliteral(kind)

        kernel.get_call_template = lambda args, kws: resolve(tuple(map(widened, args)), kws)


_arithmetic_types: dict[object, Any] = {}


@contextmanager
def remembering_arithmetic_types() -> Iterator[None]:
    """Make Numba work out the type of each operation on plain numbers only once, in this block.

    It would try dozens of templates at every `+` or `<`, which takes a tenth of a compile. The
    caller must hold the compiler's lock.
    """
    with ExitStack() as undo:
        with _trying(Hook.TYPE_MEMO):
            function = resolve_name("numba:types.Function")
            if "get_call_type" not in vars(function):  # which it is within another such block
                _require_parameters(function.get_call_type, "self context args kws")
                function.get_call_type = _with_memo(function.get_call_type)
                undo.callback(delattr, function, "get_call_type")
        yield


def _with_memo(find_type: Any) -> Any:
    numbers = numba.types.Number, numba.types.Boolean

    def get_call_type(self: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(kind, numbers) for kind in args):
            return find_type(self, context, args, kws)
        if (signature := _arithmetic_types.get(key := (self, context, *args))) is None:
            signature = find_type(self, context, args, kws)
            with _trying(Hook.TYPE_MEMO):
                # Any other implementation is a function that is compiled with its caller's options.
                if self.get_impl_key(signature) is self.typing_key:
                    _arithmetic_types[key] = signature
        return signature

    return get_call_type


# Events


def listen(
    kind: str, on_start: Callable[[Any], None], on_end: Callable[[], None] | None = None
) -> None:
    """Call these functions around each of Numba's events of a kind.

    `on_start` receives the event's data. Only a `BaseException` that is no `Exception`, such as
    Ctrl-C, passes from them into the compiler.
    """
    with _trying(Hook.EVENTS):
        events = resolve_name("numba.core.event")

        class Listener(events.Listener):  # type: ignore[misc, name-defined]
            def notify(self, *arguments: Any, **keywords: Any) -> None:
                with _trying(Hook.EVENTS):
                    super().notify(*arguments, **keywords)

            def on_start(self, event: Any) -> None:
                on_start(event.data)

            def on_end(self, event: Any) -> None:
                if on_end:
                    on_end()

        events.register(kind, Listener())


def holds_compiler_lock() -> bool:
    """Return whether this thread holds the lock under which Numba compiles and loads kernels."""
    with _trying(Hook.EVENTS):
        return bool(_compiler_lock().is_locked())
    return False


@functools.cache
def _compiler_lock() -> Any:
    return resolve_name("numba.core.compiler_lock:global_compiler_lock")


# The cache


class Store(Protocol):
    """A place that keeps the machine code of one kernel between runs."""

    def load(self, signature: Any, settings: object, rebuild: Callable[[bytes], Any]) -> Any:
        """Return what `rebuild` makes of the saved bytes, or None if there are none that work."""

    def save(self, signature: Any, settings: object, content: bytes) -> None:
        """Keep these bytes. `settings` are the processor and the options that they are for."""


def use_cache(kernel: Any, store: Store) -> None:
    """Make a kernel look in the store before it compiles, and save there afterwards."""
    with _trying(Hook.CACHE):
        if not isinstance(kernel._cache, resolve_name("numba.core.caching:NullCache")):
            raise TypeError("a kernel's _cache is not a cache")
        kernel._cache = _cache_class()(store)


def compile_options(kernel: Any) -> object:
    """Return the options and the declared local types with which a kernel is compiled."""
    return sorted(kernel.targetoptions.items()), kernel.locals


@functools.cache
def _cache_class() -> Any:
    """Return a class that presents a `Store` to Numba as one of its own caches."""
    base = resolve_name("numba.core.caching:NullCache")
    _require_parameters(base.load_overload, "self sig target_context")
    _require_parameters(base.save_overload, "self sig cres")
    rebuild_result = resolve_name("numba.core.compiler:CompileResult._rebuild")
    start_allocator = resolve_name("numba.core.runtime.nrt:rtsys.initialize")
    dumps = resolve_name("numba.core.serialize:dumps")

    def settings(context: Any) -> object:
        config: Any = numba.config
        return context.codegen().magic_tuple(), config.BOUNDSCHECK, int(config.OPT)

    class Cache(base):  # type: ignore[misc, valid-type]
        def __init__(self, store: Store) -> None:
            self._store = store

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            def rebuild(content: bytes) -> Any:
                saved_signature, parts = pickle.loads(content)
                if saved_signature != sig:
                    raise ValueError("it was compiled for other types")
                # Numba would load its whole compiler here, and SciPy's linear algebra with it.
                # Machine code needs only the allocator.
                start_allocator(target_context)
                return rebuild_result(target_context, *parts)

            with _trying(Hook.CACHE):
                return self._store.load(sig, settings(target_context), rebuild)
            return None

        def save_overload(self, sig: Any, cres: Any) -> None:
            with _trying(Hook.CACHE):
                # Dynamic globals are addresses, which are valid in this process alone.
                if not cres.library.has_dynamic_globals:
                    content = dumps((sig, cres._reduce()))
                    self._store.save(sig, settings(cres.target_context), content)

    return Cache


# Link-only compiling


@functools.cache
def link_only_options() -> dict[str, Any]:
    """Return the options of `njit` for a function that only kernels call.

    Numba would optimise such a function and make machine code of it that never runs, because each
    kernel links in a copy of its own. Leaving that out saves a quarter of a first compile.
    """
    options: dict[str, Any] = supported(no_cpython_wrapper=True)
    with _trying(Hook.LINK_ONLY):
        if "pipeline_class" not in inspect.signature(numba.jit).parameters:
            raise TypeError("jit takes no pipeline_class")
        if options:  # a wrapper for calls from Python would need the machine code
            options["pipeline_class"] = _link_only_compiler(link_only_works)
    return options


@functools.cache
def link_only_works() -> bool:
    """Return whether a small kernel gives the right answer when its callee is only linked.

    This hook replaces parts deep inside the compiler, which no look at their names could vouch
    for. The trial runs at the first real compile, so a run from the cache does not pay for it.
    """
    with _trying(Hook.LINK_ONLY):
        njit: Any = numba.njit
        options = supported(no_cpython_wrapper=True, no_cfunc_wrapper=True)
        twice = njit(pipeline_class=_link_only_compiler(lambda: True), **options)(lambda x: 2 * x)
        if njit(lambda x: twice(x) + 1)(20) != 41:
            raise ValueError("a trial kernel gave a wrong answer")
    return Hook.LINK_ONLY not in _given_up


def _link_only_compiler(is_wanted: Callable[[], bool]) -> Any:
    """Return a compiler class that stops short of machine code whenever `is_wanted` says so."""
    compiler = resolve_name("numba.core.compiler:Compiler")
    library = resolve_name("numba.core.codegen:JITCodeLibrary")
    _require_parameters(library._optimize_final_module, "self")
    _require_parameters(library._finalize_final_module, "self")
    _require_parameters(compiler.compile_extra, "self func")

    class Library(library):  # type: ignore[misc, valid-type]
        _is_skipped = False

        @property
        def codegen(self) -> Any:
            return _WithoutEnvironment(self._codegen) if self._is_skipped else self._codegen

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = self._is_skipped = True

    class Compiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, func: Any) -> Any:
            if is_wanted():
                self.state.library = Library(self.state.targetctx.codegen(), func.__qualname__)
            return super().compile_extra(func)

    return Compiler


class _WithoutEnvironment:
    """A code generator that ignores the address of a function's Python objects.

    Code that is never loaded has no place to keep that address.
    """

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        pass
