"""Time limits, Ctrl-C, refusals, and what is reported."""

import os
import signal
import subprocess
import sys
import threading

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
