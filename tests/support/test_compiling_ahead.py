"""Large kernels are compiled by other processes, which may fail without harm."""

import importlib
import signal
import sys
import threading
from typing import TypeVar

import numba
import numpy as np
import pytest
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

import sidestep
from sidestep.planning.tidy import straighten
from sidestep.solvers.search.single import astar
from sidestep.solvers.search.team import relaxed_astar
from sidestep.support.numba import compiling_ahead
from sidestep.support.numba.compiling import compiled

SOURCE = """
import os, sys
from sidestep.model.problem import Ints
from sidestep.support.numba.compiling import compiled
if sys.argv[0] == "-c" and sys.argv[1:2] == ["ahead.kernel"]:
    {in_child}
@compiled(allocates=False)
def kernel(numbers: {hint}, more: int) -> int:
    return numbers[0] + more
"""


def test_the_annotations_give_the_very_signatures_that_a_solve_needs(monkeypatch):
    expected = set()
    monkeypatch.setattr(compiling_ahead, "_expected", expected)
    sidestep.solve(sidestep.generate(case=2, seed=2, wide=True))
    kernels = astar.search, relaxed_astar.search, straighten._straighten
    assert expected == {f"{kernel.__module__}.{kernel.__name__}" for kernel in kernels}
    for kernel in kernels:
        assert compiling_ahead.annotated_signature(kernel) in kernel.signatures


Element = TypeVar("Element")
Spelt = np.ndarray[tuple[int, ...], np.dtype[Element]]
Aliased = TypeAliasType("Aliased", Spelt, type_params=(Element,))


@pytest.mark.parametrize("array", [NDArray, Spelt, Aliased], ids=["installed", "2.4", "2.5"])
def test_an_arrays_annotation_is_read_however_numpy_spells_it(array):
    def kernel(numbers: array[np.uint32]) -> None: ...

    assert compiling_ahead.annotated_signature(compiled(kernel)) == (numba.uint32[::1],)


@pytest.fixture
def expected_kernel(tmp_path, monkeypatch):
    """Defines a kernel, and starts the child that compiles it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ahead", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling_ahead, "core_count", lambda: 2)
    monkeypatch.setattr(compiling_ahead, "_children", {})
    monkeypatch.setattr(compiling_ahead, "_expected", set())
    monkeypatch.setattr(compiling_ahead, "_claimed", set())
    monkeypatch.setattr(compiling_ahead, "_is_first_run", threading.Event())

    def define(hint="Ints", in_child="pass"):
        (tmp_path / "ahead.py").write_text(SOURCE.format(hint=hint, in_child=in_child))
        kernel = importlib.import_module("ahead").kernel
        compiling_ahead.expect("ahead.kernel")
        assert not compiling_ahead._children
        compiling_ahead.note_compiled()
        return kernel

    return define


def test_a_kernel_comes_from_another_process(expected_kernel, caplog):
    kernel = expected_kernel()
    assert kernel(np.array([3], np.int32), 4) == 7
    assert kernel.stats.cache_hits
    assert "failed" not in caplog.text


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ({"hint": "object"}, "exit code 1; TypeError: the annotation <class 'object'> does not"),
        ({"in_child": "os._exit(9)"}, "(exit code 9)"),
    ],
    ids=["error", "sudden end"],
)
def test_a_child_that_dies_is_logged_and_its_kernel_is_compiled_here(
    trouble, reason, expected_kernel, caplog
):
    kernel = expected_kernel(**trouble)
    assert kernel(np.array([3], np.int32), 4) == 7
    assert not kernel.stats.cache_hits
    assert caplog.text.count("Compiling ahead.kernel in another process failed") == 1
    assert reason in caplog.text
    assert not compiling_ahead._children


def test_a_child_that_cannot_start_is_logged(expected_kernel, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert expected_kernel()(np.array([3], np.int32), 4) == 7
    assert caplog.text.count("in another process failed") == 1


def test_a_dead_child_is_logged_at_the_exit_if_its_kernel_is_never_called(expected_kernel, caplog):
    expected_kernel(in_child="os._exit(9)")
    compiling_ahead._children["ahead.kernel"].wait()
    compiling_ahead._stop_children()
    assert "(exit code 9)" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a Unix signal")
def test_ctrl_c_is_no_failure_of_a_child(expected_kernel, caplog):
    expected_kernel(in_child=f"os.kill(os.getpid(), {signal.SIGINT.value})")
    assert not compiling_ahead.wait_for("ahead.kernel")
    assert "failed" not in caplog.text
