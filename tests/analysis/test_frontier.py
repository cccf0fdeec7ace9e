import json
import threading

import pytest

import sidestep
from sidestep import examples
from sidestep.solvers import search
from tests import command_line, draws, exhaustive
from tests.analysis.missions import built, example


@pytest.mark.parametrize(("draw", "seeds"), [(draws.solo, 60), (draws.team, 12)])
def test_it_matches_exhaustive_search(draw, seeds):
    sizes = []
    for seed in range(seeds):
        data = draw(seed)
        points, expected = sidestep.frontier(built(data)), exhaustive.frontier(data)
        assert [point.time for point in points] == [time for time, _ in expected], seed
        assert [point.ped for point in points] == pytest.approx([ped for _, ped in expected]), seed
        assert points.status == ("optimal" if expected else "infeasible")
        sizes.append(len(points))
    assert 0 in sizes
    assert max(sizes) >= 1


def test_each_point_is_the_safest_plan_by_its_time():
    scenario = example("large-case5")
    points = sidestep.frontier(scenario)
    assert [point.time for point in points] == [97, 98, 99, 100]
    for point in points:
        by_then = example("large-case5", goal__objective="safest", goal__deadline=point.time)
        assert point.ped == pytest.approx(sidestep.solve(by_then).ped)
        assert sidestep.check(scenario, point).valid


def test_a_curve_for_each_budget():
    points = sidestep.frontier(example("small-knockout"), budgets=[2, 0])
    assert [point.time for point in points] == [9]
    assert {budget: curve[0].time for budget, curve in points.curves.items()} == {0: 10, 2: 9}


def test_a_frontier_cut_short_is_not_optimal(monkeypatch):
    whole, cancel = search.frontier, threading.Event()

    def interrupted(problem, watch):
        plans, _ = whole(problem, watch)
        cancel.set()
        return plans[:2], False

    monkeypatch.setattr(search, "frontier", interrupted)
    points = sidestep.frontier(example("large-case5"), cancel=cancel)
    assert [points.status, *(point.status for point in points)] == ["feasible"] * 3
    assert points.reason.startswith("interrupted: points may be missing")


def test_no_time_is_not_a_proof():
    points = sidestep.frontier(example("wide-case2"), time_limit=0)
    assert points.status in ("unknown", "feasible")
    assert "time limit" in points.reason


def test_the_command(tmp_path):
    path, saved, picture = tmp_path / "m.yaml", tmp_path / "f.json", tmp_path / "f.svg"
    examples.write("small-knockout", path)
    run = command_line.sidestep(
        "frontier", path, "--budgets", "0..1", "--json", "-o", saved, "--plot", picture
    )
    document = json.loads(run.out)
    assert (run.code, document) == (0, json.loads(saved.read_text()))
    assert [point["time"] for point in document["points"]] == [9]
    assert [(c["budget"], c["points"][0]["time"]) for c in document["curves"]] == [(0, 10), (1, 9)]
    assert "budget 0" in picture.read_text()
    assert "Proven complete" in command_line.sidestep("frontier", path).out
    none = command_line.sidestep("frontier", path, "--set", "goal.deadline=8", "--json")
    assert (none.code, json.loads(none.out)["points"]) == (1, [])
    for budgets in ("-1", "one", "1,,2", ".inf", "true"):
        assert command_line.sidestep("frontier", path, "--budgets", budgets).code == 2
