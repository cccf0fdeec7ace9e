"""What `place` says when it is stopped, or when a layout is left without a proof."""

import math
import threading
from dataclasses import replace

import pytest

import sidestep
from sidestep.analysis.placement.questions import MostProtection
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.support.run_control import RunControl
from tests.analysis.placement import subsets
from tests.analysis.placement.subsets import every_subset, field, placed

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")


def assert_honest(data, table, found):
    best, own = max(table.values()), table[frozenset(found.chosen)]
    if found.status == "optimal":
        subsets.assert_best(data, table, 3, found.chosen, found.after.time, found.after.ped)
    else:
        assert found.reason
    if found.after.status in ("optimal", "infeasible"):
        assert subsets.protection(data, found.after.time, found.after.ped) == own
    if found.bound is not None and data["goal"]["objective"] == "fastest":
        assert best[0] <= found.bound
    elif found.bound is not None:
        assert found.bound <= math.exp(-best[1]) * (1 + 1e-6)


def stopped_after(reports):
    cancel, seen = threading.Event(), []

    def count(message):
        seen.append(message)
        if len(seen) > reports:
            cancel.set()

    return RunControl(progress=count, cancel=cancel)


@pytest.mark.parametrize("seed", range(300, 308))
def test_the_bound_is_true_whenever_it_is_stopped(seed, monkeypatch):
    shares = {"proof": 1, "opening": 1, "bound": 50}
    monkeypatch.setattr(MostProtection, "shares", lambda *_: shares)
    data = field(seed, candidates=7)
    table = every_subset(data, 3)
    for reports in (0, 1, 2, 4, 8, 16, 32):
        assert_honest(
            data, table, placed(data, 3, control=stopped_after(reports), local_search=False)
        )


def test_a_stopped_search_has_a_layout_and_a_bound_that_say_something():
    sensor = {"radius": 5, "probability": [[0, 0.2], [5, 0]]}
    data = {
        "mesh": {"size": [20, 20]},
        "agents": [{"name": "a", "start": [0, 9]}],
        "target": [20, 9],
        "detection": {"model": "probabilistic", "threshold": 1},
        "goal": {"objective": "safest"},
        "candidates": [{"over": [[4, 0], [16, 0], [16, 17], [4, 17]], "every": 1.5, **sensor}],
    }
    found = placed(data, 10, control=stopped_after(150))
    assert (found.status, found.after.status) == ("feasible", "optimal")
    assert found.reason.startswith("interrupted")
    assert 0 < found.bound < found.after.ped < 0.5


@pytest.mark.parametrize("seed", range(310, 315))
@pytest.mark.parametrize("failing", ["no plan", "a poor plan", "the first time"])
def test_an_unproven_solve_is_never_taken_for_a_proof(seed, failing, monkeypatch):
    data = field(seed, candidates=6)
    table, solve, tried = every_subset(data, 3), search.solve, set()

    def unreliable(problem, control, **_):
        key = problem.coverage.starts.tobytes(), problem.coverage.probabilities.tobytes()
        is_new, _ = key not in tried, tried.add(key)
        if len(problem.coverage.sensors) % 2 == 0 or (failing == "the first time" and not is_new):
            return solve(problem, control)
        other = {"safest": "fastest", "fastest": "safest"}[problem.objective]
        plan = (
            None if failing == "no plan" else solve(replace(problem, objective=other), control).plan
        )
        return Outcome(plan, proven=False, reason="the memory limit was reached")

    monkeypatch.setattr(search, "solve", unreliable)
    found = placed(data, 3)
    assert_honest(data, table, found)
    assert failing != "the first time" or found.status == "optimal"


def test_with_no_time_nothing_is_claimed():
    found = sidestep.place(subsets.scenario_of(field(1)), 3, time_limit=0)
    assert (found.status, found.chosen, found.bound) == ("unknown", (), None)
    assert found.to_dict()["after"]["reason"] == "the time limit was reached"
