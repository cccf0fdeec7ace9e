"""The thread that looks for good plans changes no proven answer, and ends with the solve."""

import itertools
import os
import threading
import time

import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.search import background, driver
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.primal_heuristic import search_with_fewer_actions
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import build_world


def field(family="crowd", seed=1, size=60):
    return build_world(sidestep.generate(size, family=family, seed=seed)).problem


def finders():
    return [thread for thread in threading.enumerate() if thread.name == "good plans"]


def solve(problem, control, **changes):
    """Solve with a thread that starts at once."""
    params = SearchParams(
        proof_head_start=0, proof_head_start_a_vertex=0, thread_leeway=0, **changes
    )
    return search.solve(problem, control, params=params)


@pytest.mark.parametrize(("family", "seed"), [("crowd", 1), ("crowd", 2), ("dense", 1)])
def test_a_proven_answer_is_the_same_whichever_thread_is_held_up(family, seed, monkeypatch):
    problem = field(family, seed)
    slow_proof = solve(problem, RunControl(progress=lambda _: time.sleep(0.02)))

    def slowly(*arguments):
        for work in search_with_fewer_actions(*arguments):
            time.sleep(0.02)
            yield work

    monkeypatch.setattr(driver, "search_with_fewer_actions", slowly)
    slow_finder = solve(problem, RunControl())
    assert slow_proof.proven
    assert slow_proof == slow_finder
    assert not finders()


@pytest.mark.parametrize("stop", [StoppedError("stopped"), KeyboardInterrupt()])
def test_a_stopped_proof_returns_a_plan_that_it_was_not_yet_to_know_of(stop, monkeypatch):
    problem, is_noted = field(), threading.Event()
    best = solve(problem, RunControl()).plan
    verdict = replay(problem, best)

    def finder(problem, params, incumbent, control):
        incumbent.update(best, verdict.time, verdict.risk)
        yield 10**15
        is_noted.set()

    def proof(workspace, incumbent):
        assert is_noted.wait(60)
        raise stop

    monkeypatch.setattr(driver, "search_with_fewer_actions", finder)
    monkeypatch.setattr(driver.phases, "alone", proof)
    outcome = solve(problem, RunControl(), fraction_awaited=0)
    assert (outcome.plan, outcome.proven) == (best, False)


def test_the_proof_can_be_stopped_while_it_waits(monkeypatch):
    control = RunControl()

    def endless(*_):
        for turn in itertools.count():
            time.sleep(0.01)
            if turn == 50:
                control.interrupt()
            yield 0

    monkeypatch.setattr(driver, "search_with_fewer_actions", endless)
    assert solve(field(), control).reason == "interrupted"
    assert not finders()


def test_a_cancel_ends_the_finder_even_if_the_proof_fails_to(monkeypatch):
    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(background.BackgroundThread, "exchange", ctrl_c)
    monkeypatch.setattr(background.BackgroundThread, "__exit__", ctrl_c)
    monkeypatch.setattr(driver, "search_with_fewer_actions", lambda *_: itertools.repeat(10**9))
    assert solve(field(), RunControl()).reason == "interrupted"
    for thread in finders():
        thread.join(60)
    assert not finders()


def test_the_proof_goes_on_if_the_finder_runs_out_of_memory():
    assert solve(field(), RunControl(), background_memory_fraction=0).proven


def test_a_fault_in_the_finder_is_not_hidden(monkeypatch):
    monkeypatch.setattr(driver, "search_with_fewer_actions", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(field(), RunControl())


def test_the_user_is_called_back_in_their_own_thread():
    callers = set()

    def note(_):
        callers.add(threading.current_thread())

    solve(field(), RunControl(progress=note, on_plan=note))
    assert callers == {threading.current_thread()}


@pytest.mark.skipif(not hasattr(os, "nice"), reason="threads have no rank here")
def test_the_user_keeps_their_priority():
    before = os.nice(0)
    solve(field(), RunControl())
    assert os.nice(0) == before
