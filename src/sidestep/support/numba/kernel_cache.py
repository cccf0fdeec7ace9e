"""Keeps compiled kernels on disk, in one file for each kernel and signature.

Numba's own cache misses an edit to a kernel or constant in another file, fails on a damaged file,
and numbers its files through an index that two processes can race for. Here a file is named after
all that went into it and opens with a checksum, so that the worst any accident costs is a compile.
"""

import contextlib
import hashlib
import inspect
import logging
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np

from sidestep.support.atomic import replacing
from sidestep.support.errors import InputError
from sidestep.support.numba import hooks
from sidestep.support.numba.compiling_ahead import schedule

_CHECKSUM_BYTES = hashlib.sha256().digest_size

logger = logging.getLogger("sidestep")


class KernelCache:
    """The files of one kernel. Numba reaches them through `hooks.use_cache`."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"

    def load(self, signature: Any, settings: object, rebuild: Callable[[bytes], Any]) -> Any:
        """Return the kernel's machine code, or None if it must be compiled.

        If another process is compiling the kernel, this waits for it.
        """
        schedule.note_called(self._name)
        file_name = self._file_name(signature, settings)
        if (loaded := _load(file_name, rebuild)) is None:
            schedule.note_missing(has_a_cache=writable_folder() is not None)
            if schedule.wait_for(self._name):
                loaded = _load(file_name, rebuild)
        if loaded is not None:
            schedule.note_ready(self._name)
        return loaded

    def save(self, signature: Any, settings: object, content: bytes) -> None:
        """Write the kernel's machine code to the first cache folder that accepts it, if any."""
        schedule.note_ready(self._name)
        file_name = self._file_name(signature, settings)
        for folder in _folders():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(folder / file_name) as scratch:
                    scratch.write_bytes(hashlib.sha256(content).digest() + content)
            except (OSError, InputError) as error:
                logger.debug("%s was not cached: %s", file_name, error)
            else:
                return

    def _file_name(self, signature: Any, settings: object) -> str:
        tools = sys.version, numba.__version__, np.__version__
        key = repr((tools, settings, str(signature), list(_ingredients(self._kernel, seen=set()))))
        name = self._kernel.py_func.__name__.strip("<>")
        return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def writable_folder() -> Path | None:
    """Return the first cache folder that can be written to or created, if there is one."""
    for folder in _folders():
        nearest = next(filter(os.path.exists, (folder, *folder.absolute().parents)))
        if nearest.is_dir() and os.access(nearest, os.W_OK):
            return folder
    return None


def _folders() -> Iterator[Path]:
    """Yield the folders that may hold the cache, in the order in which they are tried.

    `NUMBA_CACHE_DIR` chooses the only one. Otherwise the user's cache folder comes first, and a
    folder beside the code serves users who have no home folder to write in.
    """
    config: Any = numba.config
    if chosen := config.CACHE_DIR:
        yield Path(chosen, "sidestep")
        return
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sidestep")
    yield Path(__file__).with_name("__pycache__")


def _load(file_name: str, rebuild: Callable[[bytes], Any]) -> Any:
    """Return the machine code in the first file of this name that loads, or None."""
    for file in filter(os.path.isfile, (folder / file_name for folder in _folders())):
        try:
            stored = file.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum != hashlib.sha256(content).digest():
                raise ValueError("its checksum is wrong")
            return rebuild(content)
        except Exception as error:
            message = "The cache file %s failed to load (%s), so its kernel is compiled again."
            logger.warning(message, file, error)
    return None


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """Yield everything that a kernel's machine code depends on.

    That is its own code and options, and those of each kernel and constant that it names. `seen`
    collects the ids of the kernels, so that each is described once.
    """
    if hasattr(value, "py_func"):
        function = value.py_func
        yield function.__module__, function.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield hooks.compile_options(value)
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
        # Annotations are left out: they never reach the machine code, and may print an address.
        fields = inspect.signature(value).parameters.values()
        yield value.__module__, value.__name__, [(field.name, field.default) for field in fields]
    elif callable(value) and _is_ours(getattr(value, "__module__", None)):
        # This is an enum, intrinsic or overload. What it compiles to is somewhere in its file.
        yield value.__name__, inspect.getsource(sys.modules[value.__module__])
    elif isinstance(value, ModuleType) or callable(value):
        yield getattr(value, "__module__", None), getattr(value, "__name__", None) or str(value)
    else:
        yield value


def _names(code: CodeType) -> set[str]:
    """Return the global and attribute names in this code and in the functions nested in it."""
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _named(scope: dict[str, Any], names: list[str], depth: int = 3) -> Iterator[Any]:
    """Yield the values of these names in a scope and in our modules there, as in `heap.push`."""
    for value in (scope[name] for name in names if name in scope):
        yield value
        if depth and isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from _named(vars(value), names, depth - 1)


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "sidestep"
