"""The paper's examples: the right values, and no more work than they take today."""

from pathlib import Path

import pytest

import sidestep
from benchmarks.instances import paper, scaled
from sidestep import examples
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.reading import parse

# time, PED, and the most labels with both agents free
EXPECTED = {
    "small-no-actions": (10, 1, 100),
    "small-knockout": (9, 1, 100),
    "small-safest-10": (10, 1, 100),
    "small-safest-9": (9, 0.0009625207368214478, 100),
    "small-confusion": (9, 0.9486205838892813, 100),
    "large-case1": (94, 1, 450),
    "large-case2": (93, 1, 200),
    "large-case3": (93, 9.997282594731235e-05, 200),
    "large-case4": (93, 0.9293386881662907, 200),
    "large-case5": (97, 0.9839718041565026, 1500),
    "large-case1-radius-7.82": (95, 1, 1500),
    "wide-case1": (107, 1, 5500),
    "wide-case2": (101, 1, 10_000),
    "wide-case3": (93, 4.493329161626604e-22, 200),
    "wide-case4": (93, 2.3049918034930464e-06, 200),
    "wide-case5": (109, 0.969705131434351, 1500),
    "wide-case5-radius-10.99": (108, 0.953744692039412, 1500),
}


@pytest.mark.parametrize("single_agent", [True, False])
@pytest.mark.parametrize("name", EXPECTED)
def test_each_example_is_proven_at_its_value(name, single_agent):
    time, ped, most_labels = EXPECTED[name]
    result = sidestep.solve(changed_quietly(paper(name), {"single_agent": single_agent}))
    assert (result.status, result.time) == ("optimal", time)
    assert result.ped == pytest.approx(ped, rel=1e-9, abs=0)
    assert result.stats["labels"] <= most_labels


@pytest.mark.parametrize(
    ("name", "most_labels"),
    [("large-case1", 9000), ("large-case4", 600), ("large-case5", 60_000), ("wide-case2", 150_000)],
)
def test_a_finer_mesh_takes_no_more_labels_than_today(name, most_labels):
    result = sidestep.solve(scaled(paper(name), 4))
    assert result.status == "optimal"
    assert result.stats["labels"] <= most_labels


def test_the_river_needs_its_scout():
    river = parse(examples.text("river").encode(), "river.yaml", Path())
    result = sidestep.solve(river)
    assert (result.status, result.time, len(result.agents)) == ("optimal", 6, 2)
    assert sidestep.solve(changed_quietly(river, {"single_agent": True})).status == "infeasible"
