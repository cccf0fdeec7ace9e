"""The cross-check must notice a solver that is wrong, and boil the case down."""

import json
import logging
import os
from dataclasses import replace

import pytest
import yaml

import sidestep
from sidestep.solvers import mip, search
from sidestep.solvers.outcome import Outcome
from tests.crosscheck import __main__ as command
from tests.crosscheck.judging import CHECKS, Limits, judge, truth_of
from tests.crosscheck.records import Journal
from tests.crosscheck.workers import WorkerDiedError, Workers
from tests.solvers.corridors import corridor, river

SOLVE, FRONTIER = search.solve, search.frontier
GATE = corridor(4, {2: 0.5}, knockout={"range": 1, "duration": 0}, budget=1)


def kinds(data, *checks):
    return [fault.kind for fault in judge(data, truth_of(data, Limits()), checks, Limits())[0]]


def never_acts(problem, control, **options):
    agents = tuple(replace(agent, knockout=None, confusion=None) for agent in problem.agents)
    return SOLVE(replace(problem, agents=agents), control, **options)


def warns(problem, control, **_):
    logging.getLogger("sidestep.planning").warning("the replay rejected a tidied plan")
    return SOLVE(problem, control)


def gives_up(bound):
    return lambda problem, control, **_: Outcome(None, proven=False, bound=bound, reason="tired")


def test_right_answers_pass():
    assert kinds(GATE, *CHECKS) == kinds(river(), *CHECKS) == []


def test_it_knows_when_a_helper_matters_and_when_a_case_is_too_large():
    assert truth_of(river(), Limits()) == {"frontier": [(5, 1.0)], "helper_matters": True}
    assert not truth_of(GATE, Limits())["helper_matters"]
    assert truth_of(river(), Limits(max_states=10)) is None


@pytest.mark.parametrize(
    ("solver", "expected"),
    [
        (never_acts, "false proof"),
        (lambda problem, control, **_: Outcome(None, proven=True), "false proof"),
        (gives_up(bound=4), "stall"),
        (gives_up(bound=5), "false bound"),
        (lambda problem, control: 1 / 0, "crash"),
        (warns, "rejected tidying"),
    ],
)
def test_each_fault_of_the_search_is_named(monkeypatch, solver, expected):
    monkeypatch.setattr(search, "solve", solver)
    assert kinds(GATE, "solve") == [expected]


def test_a_frontier_may_not_lack_a_point_or_hold_an_invalid_plan(monkeypatch):
    monkeypatch.setattr(search, "frontier", lambda problem, control: ([], True))
    assert kinds(GATE, "frontier") == ["false proof"]
    monkeypatch.setattr(
        search, "frontier", lambda p, control: FRONTIER(replace(p, budget=1), control)
    )
    assert kinds(GATE | {"budget": 0}, "frontier") == ["invalid plan"]


@pytest.mark.parametrize(("bound", "expected"), [(4, []), (5, ["false bound"])])
def test_the_program_may_stop_short_but_its_bound_must_hold(monkeypatch, bound, expected):
    monkeypatch.setattr(
        mip, "solve", lambda problem, control, **_: gives_up(bound)(problem, control)
    )
    assert kinds(GATE, "program") == expected


@pytest.fixture
def run(monkeypatch, tmp_path):
    """The command, in this process, so that it meets the solver that a test has put in place."""
    monkeypatch.setattr(Workers, "call", lambda self, function, *args: function(*args))
    options = "--count 4 --workers 1 --families dwell_trap --program-every 0 --weakest-every 0"
    options += " --tight-every 0"
    options += " --shrink 1 --out"
    return lambda *more: command.main([*options.split(), str(tmp_path), *more])


def test_a_disagreement_is_shrunk_to_a_file_that_still_shows_it(run, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "solve", never_acts)
    assert run() == 1
    (file,) = tmp_path.glob("*/*.yaml")
    data = yaml.safe_load(file.read_text())
    assert len(data["graph"]["vertices"]) <= 3
    assert len(data["sensors"]) == 1
    assert kinds(data, "solve") == ["false proof"]
    assert sidestep.load(file).agents


def test_a_run_resumes_only_if_nothing_has_changed(run, monkeypatch):
    assert run() == 0
    monkeypatch.setattr("tests.crosscheck.running.truth_of", None)  # its answers are kept
    monkeypatch.setattr(search, "solve", never_acts)
    assert run() == 0
    assert run("--search-seconds", "9", "--shrink", "0") == 1


def test_a_stall_is_tried_again(run, monkeypatch):
    monkeypatch.setattr(search, "solve", gives_up(bound=None))
    assert run("--shrink", "0") == 1
    monkeypatch.setattr(search, "solve", SOLVE)
    assert run() == 0


def test_a_record_that_was_cut_off_is_dropped(tmp_path):
    path = tmp_path / "results.jsonl"
    path.write_text(json.dumps(["a", 1]) + '\n["b", ')
    Journal(path).add("c", 3)
    assert Journal(path) == {"a": 1, "c": 3}


def test_a_process_that_dies_is_replaced():
    with Workers(1) as workers:
        with pytest.raises(WorkerDiedError):
            workers.call(os._exit, 1)
        assert workers.call(abs, -2) == 2
