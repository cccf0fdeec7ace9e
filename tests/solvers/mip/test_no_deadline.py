"""With no deadline, a proof must cover plans of every length."""

import pytest

from sidestep.solvers import mip
from sidestep.support.run_control import RunControl
from tests import draws, exhaustive
from tests.solvers.corridors import corridor, problem_of, score

FREE_BUT_SLOW = {"range": 3, "duration": 1, "cooldown": 2, "cost": 0}


def solved(data, formulation="tight"):
    problem = problem_of(data)
    outcome = mip.solve(problem, RunControl(), formulation=formulation)
    return outcome, score(problem, outcome)


def _wide_sensor(radius, **fields):
    return {**corridor(8, **fields), "sensors": [{"at": [4, 0], "radius": radius}]}


@pytest.mark.parametrize("formulation", ["tight", "printed"])
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(corridor(4, [2]), id="no actions"),
        pytest.param(
            corridor(6, [2, 4], knockout={"range": 0.1, "duration": 10**6}, budget=1),
            id="two walls and one lasting knockout",
        ),
        pytest.param(
            _wide_sensor(2, knockout={"range": 0.5, "duration": 9, "cost": 0}),
            id="free knockouts out of range",
        ),
        pytest.param(
            _wide_sensor(2, knockout={"range": 3, "duration": 1}, budget=2),
            id="knockouts too brief",
        ),
        pytest.param(
            _wide_sensor(1, knockout={"range": 3, "duration": 1, "cooldown": 2}, budget=3),
            id="cooldown too long",
        ),
        pytest.param(_wide_sensor(1, knockout=FREE_BUT_SLOW), id="free, with too long a cooldown"),
    ],
)
def test_infeasible_input_is_proven_so(data, formulation):
    outcome, found = solved(data, formulation)
    assert (outcome.proven, found) == (True, None)


def test_the_safest_plan_may_wait_long_for_a_cooldown():
    data = corridor(4, {1: 0.5, 2: 0, 3: 0.5}, budget=2, goal={"objective": "safest"})
    data["confusion"] = {"factor": 0.1, "duration": 0, "cooldown": 20}
    outcome, found = solved(data)
    assert (outcome.proven, found) == (True, pytest.approx((23, 0.95**2)))


def test_the_safest_plan_is_proven_where_some_risk_is_left():
    data = corridor(5, {1: 0.5, 2: 0.2, 3: 0.4}, budget=1, goal={"objective": "safest"})
    outcome, found = solved({**data, "confusion": {"factor": 0, "duration": 1}})
    assert (outcome.proven, found) == (True, pytest.approx((5, 0.6)))


def test_the_safest_plan_is_proven_with_free_actions():
    data = corridor(4, {1: 0.5, 2: 0.2, 3: 0.4}, goal={"objective": "safest"})
    data["confusion"] = {"factor": 0, "duration": 0, "cooldown": 1, "cost": 0}
    outcome, found = solved(data)
    assert (outcome.proven, found) == (True, pytest.approx((4, 0.8)))


def test_a_teams_free_actions_may_leave_no_proof_and_then_it_says_so():
    agents = [{"name": "a", "start": "v0"}, {"name": "b", "start": "v0", "knockout": False}]
    outcome, found = solved(_wide_sensor(1, knockout=FREE_BUT_SLOW, agents=agents))
    assert (outcome.proven, found) == (False, None)
    assert "set a deadline" in outcome.reason
    assert outcome.bound > 8


@pytest.mark.parametrize("seed", range(20))
def test_no_longer_plan_beats_what_it_proves(seed):
    data = draws.solo(seed)
    data["goal"] = {k: v for k, v in data["goal"].items() if k not in ("deadline", "arrive_at")}
    outcome, found = solved(data)
    expected = exhaustive.optimum(data, horizon=30)
    assert (outcome.proven, found) == (True, expected and pytest.approx(expected, rel=1e-8))
