"""Compiled kernels on disk, a file for each kernel and signature.

Numba's own cache misses an edit to a kernel or constant in another file, fails on a damaged file,
and numbers its files through an index that two processes can race for. Here a file is named after
all that went into it and opens with a checksum, so that the worst any accident costs is a compile.
"""

import contextlib
import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime.nrt import rtsys

from sidestep.support.atomic import replacing
from sidestep.support.numba.compiling_ahead import note_called, note_compiled, wait_for

_CHECKSUM_BYTES = hashlib.sha256().digest_size

logger = logging.getLogger("sidestep")


class KernelCache(caching.NullCache):
    """Takes the place of a Numba dispatcher's `_cache`."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        function = self._kernel.py_func
        note_called(name := f"{function.__module__}.{function.__name__}")
        if (loaded := self._load(sig, target_context)) is not None:
            return loaded
        return self._load(sig, target_context) if wait_for(name) else None

    def _load(self, sig: Any, target_context: Any) -> Any:
        name = self._file_name(sig, target_context)
        for folder in _folders():
            with contextlib.suppress(Exception):
                stored = (folder / name).read_bytes()
                checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum != hashlib.sha256(payload).digest():
                    continue
                stored_sig, parts = pickle.loads(payload)
                if stored_sig == sig:
                    # Numba would load its whole compiler here, and SciPy's linear algebra with
                    # it. Machine code needs only the allocator.
                    rtsys.initialize(target_context)
                    return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        name = self._file_name(sig, cres.target_context)
        for folder in _folders():
            try:
                payload = serialize.dumps((sig, cres._reduce()))
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / name) as scratch:
                    scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
                note_compiled()
                return
            except Exception as error:
                logger.debug("%s was not cached: %s", name, error)

    def _file_name(self, sig: Any, target_context: Any) -> str:
        config: Any = numba.config
        tools = sys.version, numba.__version__, np.__version__
        machine = target_context.codegen().magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        key = repr((tools, machine, str(sig), list(_ingredients(self._kernel, seen=set()))))
        name = self._kernel.py_func.__name__.strip("<>")
        return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def _folders() -> Iterator[Path]:
    """The user's cache, then one beside the code for those who have no home to write in."""
    config: Any = numba.config
    if chosen := config.CACHE_DIR:
        yield Path(chosen, "sidestep")
        return
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sidestep")
    yield Path(__file__).with_name("__pycache__")


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """All that compiling freezes: a kernel's code, and each kernel and constant that it names."""
    if hasattr(value, "py_func"):
        function = value.py_func
        yield function.__module__, function.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield sorted(value.targetoptions.items()), value.locals
            closure = [cell.cell_contents for cell in function.__closure__ or ()]
            names = sorted(_names(function.__code__))
            named = _named(function.__globals__, names)
            for part in (function.__code__, function.__defaults__, *closure, *named):
                yield from _ingredients(part, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, type) and issubclass(value, tuple):
        # Not its annotations: they never reach the machine code, and may print an address.
        fields = inspect.signature(value).parameters.values()
        yield value.__module__, value.__name__, [(field.name, field.default) for field in fields]
    elif callable(value) and _is_ours(getattr(value, "__module__", None)):
        # An enum, intrinsic or overload: what it compiles to is somewhere in its file.
        yield value.__name__, inspect.getsource(sys.modules[value.__module__])
    elif isinstance(value, ModuleType) or callable(value):
        yield getattr(value, "__module__", None), getattr(value, "__name__", None) or str(value)
    else:
        yield value


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _named(scope: dict[str, Any], names: list[str], depth: int = 3) -> Iterator[Any]:
    """What these names stand for, also as attributes of our modules, as in `heap.push`."""
    for value in (scope[name] for name in names if name in scope):
        yield value
        if depth and isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from _named(vars(value), names, depth - 1)


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "sidestep"
