"""Kernels give right answers when any of Numba's private hooks is missing or has changed shape.

Numba needs its own parts, so most of them cannot really be deleted. A test changes what Sidestep
finds when it looks a part up, and imports a fresh copy of `support.numba` that sees the change.
"""

import ast
import importlib
import pkgutil
import re
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler, cpu, dispatcher, event

import sidestep

PACKAGE = "sidestep.support.numba"
SOURCE = Path(sidestep.__file__).parent
LOOKED_UP = re.findall(r'resolve_name\("(.+?)"\)', (SOURCE / "support/numba/hooks.py").read_text())
OPTIONS = ["_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"]


@pytest.fixture
def hooks_given_up(tmp_path, monkeypatch, caplog):
    """Runs a small kernel twice over, checks its answers, and returns the hooks that failed."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    importlib.import_module(f"{PACKAGE}.compiling")
    numba.njit(lambda: 0)()  # Numba finishes loading, with all its parts still in place
    monkeypatch.setattr(event, "_registered", defaultdict(list))
    monkeypatch.setattr(sidestep.support, "numba", sidestep.support.numba)
    for name in [name for name in sys.modules if name.startswith(PACKAGE)]:
        monkeypatch.delitem(sys.modules, name)

    def run(loads=True):
        compiling = importlib.import_module(f"{PACKAGE}.compiling")
        for _ in range(2):
            square = compiling.inner(lambda number: number * number)

            @compiling.compiled(allocates=False)
            def kernel(numbers):
                return square(numbers[0]) + square(3)  # noqa: B023

            assert kernel(np.array([100_000], np.int32)) == 10_000_000_009
        assert bool(kernel.stats.cache_hits) == loads
        assert compiling.seconds_compiling() >= 0
        given_up = [hook.name for hook in compiling.hooks.given_up()]
        assert caplog.text.count("Sidestep does without") == len(given_up)
        return given_up

    return run


@pytest.fixture
def replace(monkeypatch):
    """Makes Sidestep find something else under a name in Numba, or get an error for it."""

    def replace(name, found):
        def resolve(asked, usual=pkgutil.resolve_name):
            if asked == name and isinstance(found, Exception):
                raise found
            return found if asked == name else usual(asked)

        monkeypatch.setattr(pkgutil, "resolve_name", resolve)

    return replace


def test_the_installed_numba_has_every_hook(hooks_given_up):
    assert hooks_given_up() == []


@pytest.mark.parametrize("name", sorted(set(LOOKED_UP)))
@pytest.mark.parametrize("found", [ImportError("gone"), object()], ids=["missing", "changed"])
def test_a_part_is_missing_or_is_something_else(name, found, replace, hooks_given_up, caplog):
    replace(name, found)
    is_of_the_cache = any(word in name for word in ("Cache", "_rebuild", "rtsys", "dumps"))
    assert hooks_given_up(loads=not is_of_the_cache) or "failed to load" in caplog.text


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_is_unknown(option, monkeypatch, hooks_given_up):
    (owner,) = (base for base in cpu.CPUTargetOptions.__mro__ if option in vars(base))
    monkeypatch.delattr(owner, option)
    assert hooks_given_up() == ["OPTIONS"]


@pytest.mark.parametrize(
    ("owner", "method", "hook"),
    [
        (dispatcher._DispatcherBase, "get_call_template", "WIDENING"),
        (dispatcher._DispatcherBase, "_compilation_chain_init_hook", "QUICK_START"),
        (numba.core.types.functions.BaseFunction, "get_call_type", "TYPE_MEMO"),
        (compiler.CompilerBase, "compile_extra", "LINK_ONLY"),
        (codegen.CPUCodeLibrary, "_optimize_final_module", "LINK_ONLY"),
        (codegen.CPUCodeLibrary, "_finalize_final_module", "LINK_ONLY"),
        (numba.core.caching.NullCache, "load_overload", "CACHE"),
        (numba.core.caching.NullCache, "save_overload", "CACHE"),
    ],
)
def test_a_method_has_other_parameters(owner, method, hook, monkeypatch, hooks_given_up):
    usual = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda self, *others, new=None: usual(self, *others))
    assert hooks_given_up(loads=hook != "CACHE") == [hook]


@pytest.mark.parametrize(
    ("owner", "method"), [(compiler.CompileResult, "_reduce"), (codegen.CPUCodegen, "magic_tuple")]
)
def test_a_method_that_the_cache_calls_is_missing(owner, method, monkeypatch, hooks_given_up):
    monkeypatch.delattr(owner, method)
    assert hooks_given_up(loads=False) == ["CACHE"]


def test_remembered_types_keep_widths_and_signs_apart_and_leave_numba_as_it_was():
    def sums(small, large, real):
        return small + small, large + large, small + small, real + small, large >> small

    from sidestep.support.numba.compiling import hooks

    kernel = numba.njit(sums)
    assert kernel(np.int8(1), np.uint64(2**62), 0.5) == (2, 2**63, 2, 1.5, 2**61)
    assert hooks._arithmetic_types
    assert "get_call_type" not in vars(numba.types.Function)


def test_jit_takes_no_compiler_class(monkeypatch, hooks_given_up):
    monkeypatch.setattr(numba, "jit", lambda function, **options: None)
    assert hooks_given_up() == ["LINK_ONLY"]


def test_a_library_that_works_differently_fails_its_trial(replace, hooks_given_up):
    class Library(codegen.JITCodeLibrary):
        def finalize(self):
            self._optimize_final_module("a new argument")

    replace("numba.core.codegen:JITCodeLibrary", Library)
    assert hooks_given_up() == ["LINK_ONLY"]


def test_a_kind_of_event_is_unknown(replace, hooks_given_up):
    def register(kind, listener):
        event.register(f"{kind}, renamed", listener)

    replace("numba.core.event", SimpleNamespace(Listener=event.Listener, register=register))
    assert hooks_given_up() == ["EVENTS"]


def test_an_event_holds_other_data(monkeypatch, hooks_given_up):
    monkeypatch.setattr(event.Event, "data", {})
    assert hooks_given_up() == ["EVENTS"]


def test_a_kernel_has_none_of_the_private_attributes(monkeypatch, hooks_given_up):
    hooks = importlib.import_module(f"{PACKAGE}.hooks")
    for name in ("use_cache", "skip_search_for_extensions", "widen_integers"):
        usual = getattr(hooks, name)
        monkeypatch.setattr(hooks, name, lambda _, *rest, usual=usual: usual(object(), *rest))
    assert sorted(hooks_given_up(loads=False)) == ["CACHE", "QUICK_START", "WIDENING"]


def test_no_other_package_imports_numba_and_only_hooks_names_its_core():
    for file in SOURCE.rglob("*.py"):
        text = file.read_text()
        assert "numba.core" not in text or file == SOURCE / "support/numba/hooks.py", file
        if file.parent != SOURCE / "support/numba":
            nodes = list(ast.walk(ast.parse(text)))
            names = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
            names += [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
            assert not {"numba", "llvmlite"} & {name.partition(".")[0] for name in names}, file


def test_numba_has_an_upper_bound():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert any(re.fullmatch(r"numba>=[\d.]+,<[\d.]+", line) for line in project["dependencies"])


def test_a_bug_report_names_the_hooks_that_failed(monkeypatch, hooks_given_up):
    monkeypatch.delattr(codegen.CPUCodegen, "magic_tuple")
    line = importlib.import_module(f"{PACKAGE}.compiling").describe_hooks()
    assert line.startswith("the fallback is in use for kernel cache (AttributeError")
