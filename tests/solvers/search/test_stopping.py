"""Whenever the search is cut short, its plan is valid and its bound is true."""

import math

import pytest

import sidestep
from sidestep.solvers import search
from tests import draws
from tests.solvers.corridors import problem_of, score
from tests.solvers.search.asking import Fuse, close_to, quick_team_draws, true_best
from tests.solvers.search.modes import with_work_budget


@pytest.mark.parametrize("ctrl_c", [False, True])
def test_a_search_cut_short_is_honest(ctrl_c):
    unproven_plans = 0
    for data in [*map(draws.solo, range(80)), *quick_team_draws(30, 2)]:
        problem, best = problem_of(data), true_best(data)
        for checks in range(100):
            outcome = search.solve(problem, Fuse(checks, ctrl_c), params=with_work_budget(30))
            found = score(problem, outcome)
            if outcome.proven:
                assert found == close_to(best)
                break
            if best:
                fastest = problem.objective == "fastest"
                limit = best[0] if fastest else 1e-8 - math.log(best[1])
                assert outcome.bound <= limit if checks > 4 else (outcome.bound or 0) <= limit
                assert outcome.reason
                unproven_plans += found is not None
    assert unproven_plans >= 30


def test_the_memory_limit_gives_an_honest_status():
    result = sidestep.solve(sidestep.generate(90, case=2, wide=True), memory_limit=1e-5)
    assert (result.status, result.reason) == ("unknown", "the memory limit was reached")


def test_a_crowded_field_gives_a_plan_and_a_bound_before_its_proof():
    scenario = sidestep.generate(300, case=2, seed=2, sensors=200, agents=4, budget=4)
    problem = problem_of(scenario.to_dict())
    outcome = search.solve(problem, Fuse(120, ctrl_c=False))
    assert not outcome.proven
    assert 300 <= outcome.bound <= score(problem, outcome)[0]
