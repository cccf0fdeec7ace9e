"""The successive shortest path heuristic."""

import pytest

from sidestep import generate
from sidestep.solvers import heuristic, search
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import draws, exhaustive
from tests.solvers.corridors import corridor, problem_of, river, score


def solved(data):
    problem = problem_of(data)
    outcome = heuristic.solve(problem, RunControl())
    return outcome, score(problem, outcome)


def test_it_is_valid_never_better_and_honest():
    matched = 0
    for data in [*map(draws.solo, range(60)), *map(draws.team, range(6))]:
        (outcome, found), best = solved(data), exhaustive.optimum(data)
        same = found == (best and pytest.approx(best, rel=1e-8))
        assert same or not outcome.proven
        if found and not same and data["goal"]["objective"] == "safest":
            assert found[1] <= best[1] * (1 + 1e-9)
        elif found and not same:
            assert (found[0], -found[1]) > (best[0], -best[1])
        matched += bool(found and same)
    assert matched >= 15


@pytest.mark.parametrize("case", [1, 2, 3, 4, 5])
def test_it_crosses_the_papers_kind_of_field(case):
    problem = build_world(generate(30, case=case, seed=8)).problem
    time, ped = score(problem, heuristic.solve(problem, RunControl()))
    best_time, best_ped = score(problem, search.solve(problem, RunControl()))
    assert time > best_time or (time == best_time and ped <= best_ped * (1 + 1e-9))


def _with_bypass(**goal):
    data = corridor(2, {1: 0.5}, goal=goal)
    data["graph"]["vertices"] |= {"p": [0, 1], "q": [2, 1]}
    data["graph"]["edges"] += [["v0", "p"], ["p", "q"], ["q", "v2"]]
    return data


def test_fastest_stops_at_the_first_path_that_will_do():
    assert solved(_with_bypass())[1] == (2, 0.5)
    assert solved(_with_bypass(min_ped=0.9))[1] == (3, 1)


def test_safest_goes_on_until_the_path_misses_the_deadline():
    assert solved(_with_bypass(objective="safest", deadline=3))[1] == (3, 1)
    assert solved(_with_bypass(objective="safest", deadline=2))[1] == (2, 0.5)


def test_it_dwells_returns_to_the_exit_and_keeps_an_appointment():
    data = corridor(3, [2], knockout={"range": 1, "duration": 5, "dwell": 2}, budget=1, exit="v0")
    assert solved(data)[1] == (8, 1)
    assert solved({**data, "goal": {"arrive_at": 11}})[1] == (11, 1)


def test_it_sets_out_from_the_nearest_of_several_starts():
    data = corridor(4, agents=[{"name": "a", "start": {"line": [[0, 0], [2, 0]]}}])
    outcome, found = solved(data)
    assert (outcome.proven, found) == (True, (2, 1))


def test_it_proves_only_what_distance_shows():
    assert [solved(data)[0].proven for data in (corridor(3), corridor(3, {1: 0.1}))] == [
        True,
        False,
    ]
    too_far, needs_team = solved(corridor(3, goal={"deadline": 2})), solved(river())
    assert (too_far[0].proven, too_far[1]) == (True, None)
    assert (needs_team[0].proven, needs_team[1]) == (False, None)


def test_it_stops_with_the_run_control_and_keeps_the_best_so_far():
    problem = problem_of(_with_bypass(objective="safest"))
    control = RunControl(progress=lambda message: message.startswith("2") and control.interrupt())
    outcome = heuristic.solve(problem, control)
    assert (score(problem, outcome), outcome.reason) == ((2, 0.5), "interrupted")
