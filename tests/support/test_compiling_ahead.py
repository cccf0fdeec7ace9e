"""A first run's kernels are compiled by several processes, which may fail without harm."""

import importlib
import os
import queue
import signal
import sys
import threading
from pkgutil import resolve_name
from typing import TypeVar

import numba
import numpy as np
import pytest
from numpy.typing import NDArray
from typing_extensions import TypeAliasType

import sidestep
from sidestep import examples
from sidestep.support.numba import compiling, compiling_ahead, kernel_cache, progress
from sidestep.support.numba.compiling import compiled

SOURCE = """
import os, time
from sidestep.model.problem import Ints
from sidestep.support.numba.compiling import compiled
if os.getpid() != {parent}:
    {in_child}
@compiled(allocates=False)
def kernel(numbers: {hint}, more: int) -> int:
    return numbers[0] + more
@compiled
def small() -> int:
    return 5
"""


@pytest.mark.parametrize("objective", [None, "weakest", "safest"])
def test_the_annotations_give_the_very_signatures_that_a_solve_needs(
    objective, monkeypatch, tmp_path
):
    scenario = sidestep.generate(case=2, seed=2, wide=True)
    if objective:
        examples.write("depot", file := tmp_path / "depot.yaml")
        file.write_text(file.read_text().replace("objective: weakest", f"objective: {objective}"))
        scenario = sidestep.load(file)
    monkeypatch.setattr(compiling_ahead.schedule, "_needed", needed := set())
    monkeypatch.setattr(compiling_ahead.schedule, "_uses_children", False)
    monkeypatch.setattr(kernel_cache, "schedule", compiling_ahead.Schedule())  # takes the calls
    sidestep.solve(scenario)
    assert ("sidestep.solvers.search.single.astar.search" in needed) == (objective is None)
    assert len(needed) >= (20 if objective else 3)
    for kernel in map(resolve_name, needed):
        assert compiling_ahead.annotated_signature(kernel) in kernel.signatures, kernel


Element = TypeVar("Element")
Spelt = np.ndarray[tuple[int, ...], np.dtype[Element]]
Aliased = TypeAliasType("Aliased", Spelt, type_params=(Element,))


@pytest.mark.parametrize("array", [NDArray, Spelt, Aliased], ids=["installed", "2.4", "2.5"])
def test_an_arrays_annotation_is_read_however_numpy_spells_it(array):
    def kernel(numbers: array[np.uint32]) -> None: ...

    assert compiling_ahead.annotated_signature(compiled(kernel)) == (numba.uint32[::1],)


@pytest.fixture
def schedule(tmp_path, monkeypatch):
    """A new schedule for two cores, with an empty cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ahead", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling_ahead, "core_count", lambda: 2)
    schedule = compiling_ahead.Schedule()
    for module in (kernel_cache, compiling):
        monkeypatch.setattr(module, "schedule", schedule)
    yield schedule
    schedule.stop()


@pytest.fixture
def expected_kernels(schedule, tmp_path):
    """Defines two kernels, and starts the child that takes the larger one."""

    def define(hint="Ints", in_child="pass"):
        source = SOURCE.format(hint=hint, in_child=in_child, parent=os.getpid())
        (tmp_path / "ahead.py").write_text(source)
        module = importlib.import_module("ahead")
        schedule.expect("ahead.small", "ahead.kernel")
        assert not schedule._children
        assert schedule.count() is None
        schedule.note_missing(has_a_cache=True)
        return module

    return define


def test_a_child_compiles_the_larger_kernel_and_this_process_the_other_while_it_waits(
    expected_kernels, schedule, caplog
):
    module = expected_kernels()
    assert schedule.count() == (0, 2)
    assert module.kernel(np.array([3], np.int32), 4) == 7
    assert module.kernel.stats.cache_hits
    assert module.small.stats.cache_misses
    assert schedule.count() == (2, 2)
    assert "failed" not in caplog.text


def test_a_child_goes_on_to_the_next_kernel_and_ends_after_the_last(expected_kernels, schedule):
    module = expected_kernels()
    (child,) = schedule._children
    assert child.wait() == 0
    assert module.small() == 5
    assert module.small.stats.cache_hits


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ({"hint": "object"}, "exit code 1; TypeError: the annotation <class 'object'> does not"),
        ({"in_child": "os._exit(9)"}, "(exit code 9)"),
    ],
    ids=["error", "sudden end"],
)
def test_a_child_that_dies_is_logged_and_its_kernel_is_compiled_here(
    trouble, reason, expected_kernels, schedule, caplog
):
    kernel = expected_kernels(**trouble).kernel
    assert kernel(np.array([3], np.int32), 4) == 7
    assert not kernel.stats.cache_hits
    assert caplog.text.count("Compiling ahead.kernel ahead of its use failed") == 1
    assert reason in caplog.text


def test_a_child_that_cannot_start_is_logged(expected_kernels, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert expected_kernels().kernel(np.array([3], np.int32), 4) == 7
    assert caplog.text.count("ahead of its use failed") == 1


def test_ctrl_c_at_the_start_of_a_child_leaves_nothing_to_wait_for(
    expected_kernels, schedule, monkeypatch
):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(compiling_ahead.subprocess, "Popen", interrupted)
    with pytest.raises(KeyboardInterrupt):
        expected_kernels()
    assert schedule._taken["ahead.kernel"].is_set()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_children(monkeypatch):
    monkeypatch.setitem(compiling_ahead.schedule._taken, "ahead.kernel", threading.Event())
    if (process := os.fork()) == 0:
        os._exit(len(compiling_ahead.schedule._taken))
    assert os.waitpid(process, 0)[1] == 0


def test_no_child_starts_without_a_cache_to_leave_its_work_in(schedule):
    schedule.expect("sidestep.model.paths._reverse")
    schedule.note_missing(has_a_cache=False)
    assert not schedule._children


def test_a_child_that_is_stopped_at_the_exit_has_not_failed(expected_kernels, schedule, caplog):
    expected_kernels(in_child="time.sleep(600)")
    schedule.stop()
    assert schedule.wait_for("ahead.kernel")
    assert "failed" not in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a Unix signal")
def test_ctrl_c_is_no_failure_of_a_child(expected_kernels, schedule, caplog):
    expected_kernels(in_child=f"os.kill(os.getpid(), {signal.SIGINT.value})")
    assert schedule.wait_for("ahead.kernel")
    assert "failed" not in caplog.text


def test_progress_gives_the_count_only_while_kernels_are_compiled(schedule, monkeypatch):
    monkeypatch.setattr(progress, "_POLL_SECONDS", 0.001)
    schedule.expect("one", "two", "three")
    schedule.note_ready("one")
    schedule.note_missing(has_a_cache=False)
    lines = queue.Queue()
    with progress.CountedProgress(lines.put, "Working") as counted:
        counted.report("Solving")
        assert lines.get() == "Solving"
        with numba.core.compiler_lock.global_compiler_lock:
            assert lines.get(timeout=60) == "Solving (first use: 1 of 3 inner loops compiled)"
        while lines.get(timeout=60) != "Solving":
            pass
