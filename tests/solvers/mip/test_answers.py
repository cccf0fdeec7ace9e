"""Both formulations against the exhaustive search, and on the corners of the rules."""

import json
import math
from functools import cache

import pytest

from sidestep.solvers import mip
from sidestep.solvers.mip import subproblems
from sidestep.support.run_control import RunControl
from tests import draws, exhaustive
from tests.solvers.corridors import PROBABILISTIC, corridor, problem_of, river, score
from tests.solvers.mip.traps import TRAPS

DRAWS = [
    *(pytest.param(draws.solo(seed), id=f"solo-{seed}") for seed in range(30)),
    *(pytest.param(draws.team(seed), id=f"pair-{seed}") for seed in range(16)),
    *(pytest.param(draws.team(seed, 3), id=f"trio-{seed}") for seed in range(4)),
]


@pytest.fixture(params=["tight", "printed"])
def best(request):
    def proven_best(data, **options):
        problem = problem_of(data)
        outcome = mip.solve(problem, RunControl(), formulation=request.param, **options)
        assert outcome.proven, outcome.reason
        return score(problem, outcome)

    return proven_best


@cache
def _optimum(text):
    found = exhaustive.optimum(json.loads(text))
    return found and pytest.approx(found, rel=1e-8)


@pytest.mark.parametrize("data", DRAWS)
def test_it_agrees_with_exhaustive_search(best, data):
    assert best(data) == _optimum(json.dumps(data))


@pytest.mark.parametrize("seed", range(16))
def test_trying_without_helpers_first_changes_no_answer(best, seed, monkeypatch):
    monkeypatch.setattr(subproblems, "FEW_POSITIONS", 0)
    assert best(draws.team(seed)) == _optimum(json.dumps(draws.team(seed)))


@pytest.mark.parametrize("few_positions", [0, subproblems.FEW_POSITIONS])
def test_a_helper_needs_no_way_to_the_target(best, few_positions, monkeypatch):
    monkeypatch.setattr(subproblems, "FEW_POSITIONS", few_positions)
    assert best(river()) == (5, 1)
    assert best(river(single_agent=True)) is None


def test_the_horizon_given_changes_no_answer(best):
    assert [best(river(), horizon=horizon) for horizon in (0, 5, 9)] == [(5, 1)] * 3


def test_any_one_of_several_starts_may_be_taken(best):
    data = corridor(4, {2: 0.5}, agents=[{"name": "a", "start": {"line": [[0, 0], [2, 0]]}}])
    assert best(data) == (2, 1)
    assert best({**data, "goal": {"arrive_at": 3}}) == (3, 1)
    assert best(TRAPS["one_start_of_several_is_on_the_target"]) == (3, 0.25)


def test_one_agent_must_visit_both_target_and_exit(best):
    agents = [{"name": "a", "start": "v3"}, {"name": "b", "start": "v1"}]
    assert best(corridor(4, agents=agents, exit="v0")) == (5, 1)


def test_the_exit_may_lie_on_the_way_to_the_target(best):
    assert best(corridor(4, exit="v2")) == (6, 1)


def test_a_start_on_the_target_completes_at_time_0(best):
    agents = [{"name": "a", "start": "v0"}, {"name": "b", "start": "v2"}]
    assert best(corridor(2, agents=agents)) == (0, 1)
    assert best(corridor(2, agents=agents, goal={"arrive_at": 3})) is None
    assert best(corridor(2, agents=agents, goal={"arrive_at": 3}, single_agent=True)) == (3, 1)


def test_arrive_at_forbids_waiting_on_the_target(best):
    data = corridor(2, {0: 0.5, 1: 0.1}, goal={"arrive_at": 4})
    assert best(data) == pytest.approx((4, 0.9**3))


def test_two_agents_may_act_from_the_target_together(best):
    data = corridor(2, target="v1", budget=2, goal={"min_ped": 0.8})
    data["sensors"] = [{"at": [x, 0], "radius": 0.1, "probability": 1} for x in (0, 1, 1, 1, 2, 2)]
    data["sensors"] += [{"at": [1, 3], "radius": 3.01, "probability": 1}]
    data["detection"] = {**PROBABILISTIC, "at_destination": True}
    data["agents"] = [
        {"name": "a", "start": "v0", "knockout": {"range": 0.5, "duration": 0}},
        {"name": "b", "start": "v2", "confusion": {"factor": 0.1, "duration": 0}},
    ]
    assert best(data) == pytest.approx((1, 0.9**2))


def test_a_cooldown_longer_than_the_horizon_still_binds(best):
    knockout = {"range": 0.1, "duration": 0, "cooldown": 50}
    assert best(corridor(4, [1, 3], knockout=knockout, budget=2, goal={"deadline": 8})) is None


def test_free_actions_need_no_budget(best):
    knockout = {"range": 0.1, "duration": 0, "cost": 0}
    assert best(corridor(4, [1, 2, 3], knockout=knockout)) == (4, 1)


def test_a_users_own_chance_of_evasion_is_used_on_every_vertex(best):
    detection = {"model": "probabilistic", "evasion": lambda x, y, live: 0.9 - 0.5 * sum(live)}
    data = corridor(4, {1: 1, 2: 0.8, 3: 0.4}, detection=detection, budget=2)
    data["knockout"] = {"range": 0.1, "duration": 0, "cooldown": 5}
    data["confusion"] = {"factor": 0.25, "duration": 0}
    assert best(data) == pytest.approx((4, 0.9 * 0.8 * 0.7))


@pytest.mark.parametrize("size", [1e-8, 1e-4, 0.1])
def test_small_differences_of_risk_are_told_apart(best, size):
    chances = {1: size, 2: size + 1e-8, 3: size}
    data = corridor(4, chances, confusion={"factor": 0, "duration": 0}, budget=1)
    assert best(data)[1] == pytest.approx((1 - size) ** 2, abs=1e-12)


@pytest.mark.parametrize(("excess", "time"), [(0, 3), (1e-8, 4)])
def test_min_ped_holds_more_closely_than_the_solvers_tolerance(best, excess, time):
    data = corridor(3, {1: 0.3, 2: 0.3}, budget=1, goal={"min_ped": 0.49 * (1 + excess)})
    data["confusion"] = {"factor": 0.1, "duration": 1, "dwell": 1}
    assert best(data, horizon=6)[0] == time


@pytest.mark.parametrize(("excess", "ped"), [(0, 1), (1e-7, 0.6)])
def test_the_budget_holds_more_closely_than_the_solvers_tolerance(best, excess, ped):
    data = corridor(3, {1: 0.5, 2: 0.4}, budget=1, goal={"deadline": 3})
    data["knockout"] = {"range": 0.1, "duration": 0, "cost": 0.3 + excess, "cooldown": 5}
    data["confusion"] = {"factor": 0, "duration": 0, "cost": 0.7}
    assert best(data) == pytest.approx((3, ped))


def test_a_ped_too_small_for_a_float_is_still_a_plan(best):
    data = corridor(3, {1: 0.5, 2: 0.6}, confusion={"factor": 0, "duration": 0}, budget=1)
    data["detection"] = {**PROBABILISTIC, "looks_per_step": 1e6}
    assert best(data) == (3, math.exp(1e6 * math.log(0.5)))
