"""A family that drifts into tame or invalid scenarios would test nothing, and say nothing."""

from tests import exhaustive
from tests.crosscheck.judging import Limits, truth_of
from tests.draws import FAMILIES
from tests.draws.chains import CHAINS
from tests.draws.teams import TEAMS
from tests.solvers.corridors import problem_of


def test_every_family_draws_valid_scenarios_and_the_same_ones_each_time():
    for name, draw in FAMILIES.items():
        assert problem_of(draw(0)).agents, name
        assert draw(0) == draw(0) != draw(1), name


def test_helpers_matter_in_every_family_of_teams():
    for draw in (*TEAMS, *CHAINS):
        truths = (truth_of(draw(seed), Limits(max_states=20_000)) for seed in range(6))
        assert any(truth and truth["helper_matters"] for truth in truths), draw.__name__


def test_the_variants_change_the_answers():
    plain = [exhaustive.optimum(FAMILIES["mutual_aid"](seed)) for seed in range(12)]
    for variant in ("slow", "site"):
        varied = [exhaustive.optimum(FAMILIES[f"mutual_aid+{variant}"](seed)) for seed in range(12)]
        assert sum(a != b for a, b in zip(plain, varied, strict=True)) >= 4, variant


def test_a_graph_with_links_builds():
    for seed in (37, 78):
        assert problem_of(FAMILIES["culverts"](seed)).agents
