"""Every solver agrees with the exhaustive search where sensors change."""

import pytest

from tests.crosscheck.judging import Limits, judge, truth_of
from tests.draws import CLOCKED
from tests.draws.cycles import CYCLES

LIMITS = Limits(max_states=6_000, search_seconds=120)
OWN_FAMILIES = [draw.__name__ for draw in CYCLES]


def faults_in(family, seeds, checks):
    draws = ((seed, CLOCKED[family](seed)) for seed in seeds)
    judged = [(seed, data, truth) for seed, data in draws if (truth := truth_of(data, LIMITS))]
    assert judged
    return [
        (seed, f) for seed, data, truth in judged for f in judge(data, truth, checks, LIMITS)[0]
    ]


@pytest.mark.parametrize("family", OWN_FAMILIES)
def test_the_best_plan_and_the_frontier(family):
    assert faults_in(family, range(12), ["solve", "relaxed", "frontier"]) == []


@pytest.mark.parametrize("family", OWN_FAMILIES)
def test_the_weakest_path_and_a_random_start(family):
    assert faults_in(family, range(5), ["weakest", "random"]) == []


@pytest.mark.parametrize("family", ["fences", "fenced_team", "covered_crossing", "long_edges"])
def test_barriers_teams_and_slow_edges(family):
    assert faults_in(f"clocked_{family}", range(5), ["solve", "relaxed"]) == []
