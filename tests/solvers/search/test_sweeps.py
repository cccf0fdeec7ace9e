"""The searches that run on a ring of buckets, with their arrays and shortcuts at the extremes."""

from dataclasses import replace

import pytest

from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.core.params import SearchParams
from sidestep.support.run_control import RunControl
from tests.crosscheck.judging import Limits, judge
from tests.solvers.corridors import problem_of, score
from tests.solvers.search.asking import close_to, proven_best, small_draws, true_best, true_frontier
from tests.solvers.search.modes import impatiently, with_work_budget

CRAMPED = {"most_buckets": 2, "first_capacity": 1, "slice_of_work": 7}


def test_a_frontier_without_actions_survives_every_pause_and_turn_of_the_ring():
    for name, data in small_draws("*+still", 3):
        problem = problem_of(data)
        plans, complete = search.frontier(problem, RunControl(), params=SearchParams(**CRAMPED))
        points = [score(problem, Outcome(plan, proven=complete)) for plan in plans]
        assert points == [close_to(point) for point in true_frontier(data)], name


def test_rising_limits_end_on_each_point_of_the_frontier():
    """With no work for the earlier runs, the plan must come from a trial limit."""
    params = with_work_budget(0, **CRAMPED)
    for name, data in small_draws("*+still", 3):
        problem = problem_of(data)
        for time, ped in true_frontier(data) if problem.arrive_at is None else ():
            fastest = replace(problem, objective="fastest", min_ped=ped * (1 - 1e-8))
            for limited in (fastest, replace(problem, objective="safest", deadline=time)):
                outcome = search.solve(limited, RunControl(), params=params)
                assert score(limited, outcome) == close_to((time, ped)), name


@pytest.mark.parametrize(
    "changes", [CRAMPED, {"most_stairs_a_node": 0}, {"few_effects": 0}, {"most_layers": 1}]
)
def test_a_sweep_that_is_cramped_or_coarse_changes_no_answer(changes):
    with impatiently() as params:
        for pattern in ("overlap_trap+slow*", "tangled_lone+slow*", "mutual_aid+slow*"):
            for name, data in small_draws(pattern, 3):
                found = proven_best(data, replace(params, **changes))
                assert found == close_to(true_best(data)), name


def test_no_staircase_rules_out_a_plan_that_just_keeps_its_limits():
    for name, data in small_draws("*+crawl", 1)[::3]:
        assert judge(data, {"frontier": true_frontier(data)}, ["tight"], Limits())[0] == [], name


def test_the_ring_counts_towards_the_memory_limit():
    """Each arc from the start leads to a bucket of its own, so the ring outgrows all the rest."""
    ways = [str(number) for number in range(2000)]
    edges = [edge for way in ways for edge in (["s", way, int(way) + 1], [way, "t"])]
    data = {
        "graph": {"vertices": {name: [0, 0] for name in ["s", "t", *ways]}, "edges": edges},
        "agents": [{"name": "a", "start": "s"}],
        "target": "t",
    }
    problem = problem_of(data)
    assert search.frontier(problem, RunControl(memory_limit=0.01))[1]
    assert not search.frontier(problem, RunControl(memory_limit=0.002))[1]
