"""Time limits, Ctrl-C, refusals, and what is reported."""

import compileall
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from sidestep import InputError, generate
from sidestep.solvers import mip
from sidestep.solvers.mip import highs
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.solvers.corridors import corridor, problem_of, river, score

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
DETOUR = generate(30, seed=8)


def _idle_worker():
    assert mip.solve(problem_of(river()), RunControl()).proven
    return highs._idle[os.getpid()][-1].process


@posix_only
@pytest.mark.parametrize("how", ["time limit", "interrupted"])
def test_it_stops_with_a_plan_even_if_highs_never_answers(how):
    problem, cancel = build_world(DETOUR).problem, threading.Event()
    process = _idle_worker()
    process.send_signal(signal.SIGSTOP)
    control = (
        RunControl(1)
        if how == "time limit"
        else RunControl(cancel=cancel, progress=lambda _: cancel.set())
    )
    outcome = mip.solve(problem, control)
    assert (outcome.proven, how in outcome.reason) == (False, True)
    assert outcome.bound <= score(problem, outcome)[0]
    assert process.poll() is not None


def test_a_worker_that_died_is_replaced():
    process = _idle_worker()
    process.kill()
    process.wait()
    assert mip.solve(problem_of(river()), RunControl()).proven


def test_a_worker_that_dies_at_work_proves_nothing(monkeypatch):
    start = highs._Worker.start
    monkeypatch.setattr(highs._Worker, "start", lambda w, job: (w.process.kill(), start(w, job)))
    outcome = mip.solve(problem_of(river()), RunControl())
    assert (outcome.plan, outcome.proven) == (None, False)
    assert "HiGHS ended" in outcome.reason


def test_a_worker_that_cannot_start_says_why(monkeypatch, tmp_path):
    (tmp_path / "highspy.py").write_text("raise ImportError('a library is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(highs, "_idle", {})
    outcome = mip.solve(problem_of(river()), RunControl())
    assert not outcome.proven
    assert outcome.reason.endswith("exit code 1: ImportError: a library is missing")


def test_a_frozen_application_is_not_started_again(monkeypatch):
    problem = problem_of(river())
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(highs, "_idle", {})
    assert "frozen application" in mip.solve(problem, RunControl()).reason


@pytest.mark.parametrize("zipped", [False, True])
def test_the_worker_runs_without_its_source_file(zipped, monkeypatch, tmp_path):
    folder = tmp_path / "package"
    folder.mkdir()
    source = shutil.copy(Path(mip.__file__).with_name("worker.py"), folder)
    assert compileall.compile_file(source, legacy=True, quiet=1)
    Path(source).unlink()
    place = shutil.make_archive(tmp_path / "package", "zip", folder) if zipped else str(folder)
    monkeypatch.setattr(mip, "__path__", [place])
    monkeypatch.setattr(highs, "__file__", str(folder / "highs.pyc"))
    monkeypatch.delitem(sys.modules, "sidestep.solvers.mip.worker", raising=False)
    monkeypatch.setattr(highs, "_idle", {})
    try:
        assert mip.solve(problem_of(river()), RunControl()).proven
    finally:
        highs._dismiss_workers()


@posix_only
def test_ctrl_c_gives_the_best_so_far_and_a_clean_exit():
    script = (
        "import sidestep\n"
        "field = sidestep.generate(60, seed=8, wide=True)\n"
        "print(sidestep.solve(field, 'mip', progress=lambda _: print(flush=True)).status)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out.strip(), err) == (0, "feasible", "")


def test_no_time_at_all_proves_nothing():
    outcome = mip.solve(problem_of(river()), RunControl(0))
    assert (outcome.plan, outcome.proven) == (None, False)


@pytest.mark.parametrize("formulation", ["tight", "printed"])
def test_too_large_a_program_is_refused_with_advice(formulation):
    problem = problem_of(corridor(200, goal={"arrive_at": 10**6}))
    with pytest.raises(InputError, match=r"too large.*--solver search"):
        mip.solve(problem, RunControl(), formulation=formulation)


def test_an_unknown_formulation_is_refused():
    with pytest.raises(InputError, match="tight or printed"):
        mip.solve(problem_of(river()), RunControl(), formulation="loose")


def test_the_fraction_of_positions_removed_is_reported():
    stats = mip.solve(problem_of(corridor(4)), RunControl(), formulation="printed").stats
    assert stats["removed_share"] == pytest.approx(1 - 4 / (5 * 4))
    assert min(stats["variables"], stats["rows"], stats["solver_seconds"]) > 0
