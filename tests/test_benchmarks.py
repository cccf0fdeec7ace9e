"""The benchmark resumes, and fails when exact methods disagree."""

import pytest

import sidestep
from benchmarks import methods
from benchmarks.instances import without_actions
from benchmarks.journal import Journal


def test_a_stopped_run_resumes_and_a_torn_line_is_measured_again(tmp_path):
    path = tmp_path / "run.jsonl"
    Journal(path).measure("first", lambda: {"seconds": 1})
    with path.open("a") as file:
        file.write('["second", {"sec')
    journal = Journal(path)
    assert journal.measure("first", lambda: {"seconds": 9}) == {"seconds": 1}
    assert journal.measure("second", lambda: {"seconds": 2}) == {"seconds": 2}
    assert Journal(path).measure("second", dict) == {"seconds": 2}


@pytest.mark.parametrize(
    ("status", "shift", "fails"),
    [("optimal", 0, False), ("optimal", 1, True), ("feasible", 1, False), ("feasible", -1, True)],
)
def test_a_rival_proof_or_a_better_plan_fails_the_run(status, shift, fails):
    scenario = sidestep.generate(12)
    best = methods.solver(scenario, "search", 60)
    other = {**best, "status": status, "time": best["time"] + shift}
    if fails:
        with pytest.raises(methods.DisagreementError):
            methods.check_agreement("case", scenario, best, other)
    else:
        assert methods.check_agreement("case", scenario, best, other) is None


def test_scipy_agrees_on_the_least_time_unseen():
    scenario = without_actions(sidestep.generate(12))
    assert methods.with_scipy(scenario)["time"] == sidestep.solve(scenario).time
