"""The label search against the exhaustive search, along each path that its driver can take."""

import math

import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.support.run_control import RunControl
from tests import draws
from tests.draws.lone import LONE
from tests.solvers.corridors import corridor, problem_of, scenario_of, score
from tests.solvers.search.asking import (
    close_to,
    found_frontier,
    proven_best,
    small_draws,
    true_best,
    true_frontier,
)
from tests.solvers.search.modes import impatiently, with_work_budget

DRAWS = [draws.solo(seed) for seed in range(600)]


def test_the_optimum_is_that_of_exhaustive_search():
    for seed, data in enumerate(DRAWS):
        assert proven_best(data) == close_to(true_best(data)), seed
    infeasible = sum(true_best(data) is None for data in DRAWS)
    assert 100 < infeasible < 300


def test_the_frontier_is_that_of_exhaustive_search():
    for seed, data in enumerate(DRAWS):
        assert found_frontier(data) == [close_to(point) for point in true_frontier(data)], seed
    assert sum(len(true_frontier(data)) > 1 for data in DRAWS) > 30


def test_lagrangian_bounds_greedy_searches_and_growing_memory_change_no_answer():
    params = with_work_budget(20, first_capacity=3)
    for seed, data in enumerate(DRAWS):
        assert proven_best(data, params) == close_to(true_best(data)), seed


@pytest.mark.parametrize(
    "family", [*(draw.__name__ for draw in LONE), "solo", "long_edges", "late_dash"]
)
def test_slow_edges_and_sites_are_searched_exactly(family):
    for name, data in small_draws(f"{family}*", 12):
        assert proven_best(data) == close_to(true_best(data)), name
        assert found_frontier(data) == [close_to(point) for point in true_frontier(data)], name


def test_the_bounds_of_slow_proofs_cut_off_no_best_plan():
    names = [*(f"{draw.__name__}*" for draw in LONE), "long_edges", "late_dash"]
    with impatiently() as params:
        for name, data in [*enumerate(DRAWS[:200]), *(d for n in names for d in small_draws(n, 8))]:
            assert proven_best(data, params) == close_to(true_best(data)), name


@pytest.mark.parametrize(("steps", "chance"), [(50_000, 2e-5), (12_000, 7e-6)])
def test_rounding_does_not_add_up_along_a_long_route(steps, chance):
    data = corridor(1, {0.5: chance})
    data["sensors"][0]["radius"], data["graph"]["edges"] = 2, [["v0", "v1", steps]]
    ped = (1 - chance) ** (steps - 1)
    assert proven_best({**data, "goal": {"min_ped": ped}}) == close_to((steps, ped))
    assert proven_best({**data, "goal": {"min_ped": ped * (1 + 1.5e-9)}}) is None


def test_rounding_does_not_add_up_on_a_long_way_round():
    data = corridor(2, {1: 1})
    data["graph"]["vertices"]["far"] = [1, 50]
    data["graph"]["edges"] += [["v0", "far"], ["far", "v2", 20_000]]
    data["sensors"].append({"at": [1, 0], "radius": 99, "probability": 2.1e-5})
    ped = (1 - 2.1e-5) ** 20_000
    assert proven_best({**data, "goal": {"min_ped": ped}}) == close_to((20_001, ped))


def test_long_edges_cost_no_more_labels_than_short_ones():
    def labels(steps):
        data = corridor(30, dict.fromkeys(range(3, 30, 3), 0.1), goal={"objective": "safest"})
        data["graph"]["edges"] = [[*edge, steps] for edge in data["graph"]["edges"]]
        return search.solve(problem_of(data), RunControl()).stats["labels"]

    assert labels(500) == labels(1) <= 31


def ever_safer_ways(count):
    """Way i takes i steps longer than the first, past a sensor that is that much weaker."""
    data = corridor(1, {})
    for way in range(count):
        data["graph"]["vertices"][f"w{way}"] = [0, 9 + way]
        data["graph"]["edges"] += [["v0", f"w{way}"], [f"w{way}", "v1", 1 + way]]
        data["sensors"].append(
            {"at": [0, 0], "vertices": [f"w{way}"], "probability": 0.9 - way / 10}
        )
    del data["graph"]["edges"][0]
    return data


def test_a_thinned_frontier_keeps_its_ends_and_stays_within_its_spacing():
    spacing, thinned = 1.0, 0
    for data in [*DRAWS, *map(ever_safer_ways, range(3, 9))]:
        if len(points := true_frontier(data)) > 1:
            problem = problem_of(data)
            plans, complete = search.frontier(problem, RunControl(), lambda risk: spacing)
            kept = [(v.time, v.ped) for v in (replay(problem, plan) for plan in plans)]
            assert complete
            assert (kept[0], kept[-1]) == (close_to(points[0]), close_to(points[-1]))
            for time, ped in points:
                assert any(t <= time and p >= ped * math.exp(-spacing) for t, p in kept)
            thinned += len(kept) < len(points)
    assert thinned >= 3


def test_it_needs_no_deadline():
    horizon = 16
    for seed, data in enumerate(DRAWS[:150]):
        goal = {key: data["goal"][key] for key in ("objective", "min_ped") if key in data["goal"]}
        data = {**data, "goal": goal}
        found = proven_best(data)
        if found is None or found[0] <= horizon:
            assert found == close_to(true_best(data, horizon)), seed
        elif goal["objective"] == "fastest":
            assert true_best(data, horizon) is None, seed


def test_a_users_own_evasion_function_is_searched_like_the_built_in_one():
    def any_sensor_detects(x, y, probabilities):
        return math.prod(1 - p for p in probabilities)

    for seed, data in enumerate(DRAWS[:200]):
        if data["detection"]["model"] == "probabilistic":
            built_in = {**data, "detection": {**data["detection"], "threshold": 1}}
            own = {**data, "detection": {**data["detection"], "evasion": any_sensor_detects}}
            assert proven_best(own) == close_to(true_best(built_in)), seed


@pytest.mark.parametrize(("budget", "time"), [(34, None), (35, 71)])
def test_there_is_no_limit_of_64_sensors_or_a_few_actions(budget, time):
    knockout = {"range": 1, "duration": 1}
    result = sidestep.solve(
        scenario_of(corridor(71, range(1, 71), knockout=knockout, budget=budget))
    )
    assert (result.status, result.time) == ("optimal" if time else "infeasible", time)


def test_sensors_64_apart_are_not_mistaken_for_each_other():
    for seed, data in enumerate(DRAWS[:100]):
        far_off = [{"at": [500, 500], "radius": 1}] * 63
        spread = [one for sensor in data["sensors"] for one in (sensor, *far_off)]
        assert proven_best({**data, "sensors": spread}) == close_to(true_best(data)), seed


def test_of_equally_good_plans_the_cheapest_is_chosen():
    for seed, data in enumerate(DRAWS[:300]):
        result = sidestep.solve(scenario_of(data), "search") if true_best(data) else None
        if result and result.cost:
            poorer = true_best({**data, "budget": result.cost - 0.01})
            assert poorer != close_to((result.time, result.ped)), seed


def test_a_start_that_completes_the_mission_gives_time_zero():
    data = corridor(2)
    data["agents"].append({"name": "b", "start": "v2"})
    assert proven_best(data) == (0, 1)
    assert proven_best({**data, "goal": {"arrive_at": 3}}) is None
    assert proven_best({**data, "goal": {"arrive_at": 3}, "single_agent": True}) == (3, 1)


def test_a_ped_too_small_for_a_float_is_still_a_plan():
    data = corridor(400, dict.fromkeys(range(1, 400), 0.9))
    problem = problem_of(data)
    assert score(problem, search.solve(problem, RunControl())) == (400, 0)
    assert sidestep.solve(scenario_of(data)).log_ped == pytest.approx(399 * math.log(0.1))
