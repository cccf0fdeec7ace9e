"""Large kernels are compiled by other processes, which may fail without harm."""

import importlib
import sys
import threading

import numba
import numpy as np
import pytest

import sidestep
from sidestep.planning.tidy import straighten
from sidestep.solvers.search.single import astar
from sidestep.solvers.search.team import relaxed_astar
from sidestep.support.numba import compiling_ahead

SOURCE = """
from sidestep.model.problem import Ints
from sidestep.support.numba.compiling import compiled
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


@pytest.mark.parametrize(("hint", "is_loaded"), [("Ints", True), ("object", False)])
def test_a_kernel_comes_from_another_process_or_else_is_compiled_here(
    hint, is_loaded, tmp_path, monkeypatch
):
    (tmp_path / "ahead.py").write_text(SOURCE.format(hint=hint))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ahead", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling_ahead, "_under_way", {})
    monkeypatch.setattr(compiling_ahead, "core_count", lambda: 2)
    kernel = importlib.import_module("ahead").kernel
    monkeypatch.setattr(compiling_ahead, "_expected", set())
    monkeypatch.setattr(compiling_ahead, "_called", set())
    monkeypatch.setattr(compiling_ahead, "_is_first_run", threading.Event())
    compiling_ahead.expect("ahead.kernel")
    assert not compiling_ahead._under_way
    compiling_ahead.note_compiled()
    assert kernel(np.array([3], np.int32), 4) == 7
    assert bool(kernel.stats.cache_hits) == is_loaded
