"""A compiler for functions that only kernels call, which stops short of machine code.

Numba would optimise each one, with all that it calls, and make machine code of it that never runs:
a kernel takes in its own copy. That is a quarter of a first compile. Should Numba rename one of the
methods that are replaced here, it merely does that work again.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Library(codegen, function.__qualname__)  # type: ignore[no-untyped-call]
        return super().compile_extra(function)  # type: ignore[no-untyped-call]


class _Library(JITCodeLibrary):
    _is_skipped = False

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen) if self._is_skipped else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = self._is_skipped = True


class _WithoutEnvironment:
    """Code that is not loaded has no place for the address of its Python objects."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        pass
