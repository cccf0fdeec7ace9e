import json
import threading

import pytest

import sidestep
from sidestep import examples
from sidestep.output.text.tables import frontier_table
from sidestep.output.text.words import Units
from sidestep.solvers import search
from sidestep.world import build_world
from tests import command_line, draws, exhaustive
from tests.analysis.missions import built, example, lane


@pytest.mark.parametrize(
    ("draw", "seeds"), [(draws.solo, 60), (draws.team, 12), (draws.FAMILIES["solo+slow+site"], 40)]
)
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


def open_field(**fields):
    """A sensor that fades with distance, so that every wider berth is a little safer."""
    data = {
        "mesh": {"size": [30, 24], "spacing": 10},
        "target": [300, 0],
        "travel": {"speed": 1},
        "sensors": [{"at": [150, 0], "radius": 400, "probability": [[0, 0.2], [160, 0.001]]}],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "10 s"},
    }
    return lane(**data | fields)


@pytest.mark.parametrize("tolerance", [None, 0.05, 1])
def test_a_thinned_frontier_keeps_to_its_stated_tolerance(tolerance):
    exact, thin = (sidestep.frontier(open_field(), tolerance=t) for t in (0, tolerance))
    assert (exact.tolerance, thin.tolerance) == (0, tolerance or 0.005)
    assert len(thin) < len(exact)
    assert thin.to_dict()["tolerance"] == thin.tolerance
    peds = {point.time: point.ped for point in exact}
    assert [point.ped for point in thin] == pytest.approx([peds[point.time] for point in thin])
    assert (thin[0].time, thin[-1].time) == (exact[0].time, exact[-1].time)
    for time, ped in peds.items():
        assert ped <= max(p.ped for p in thin if p.time <= time) + thin.tolerance + 1e-8
    table = frontier_table(thin, Units.of(build_world(open_field())))
    headings, *rows = (line.split() for line in table.splitlines()[: len(thin) + 1])
    assert {"Time", "Distance", "Undetected"} <= set(headings)
    assert len({row[0] for row in rows}) == len(thin)  # steps tell apart those within a second
    assert ("Thinned" in table, "complete" in table) == (True, False)


def test_a_short_frontier_under_travel_is_exact():
    scenario = open_field(goal={"deadline": "310 s"})
    points = sidestep.frontier(scenario)
    assert (points.tolerance, len(points)) == (0, len(sidestep.frontier(scenario, tolerance=0)))


def test_a_curve_for_each_budget():
    points = sidestep.frontier(example("small-knockout"), budgets=[2, 0])
    assert [point.time for point in points] == [9]
    assert {budget: curve[0].time for budget, curve in points.curves.items()} == {0: 10, 2: 9}


def test_a_frontier_cut_short_is_not_optimal(monkeypatch):
    whole, cancel = search.frontier, threading.Event()

    def interrupted(*arguments):
        plans, _ = whole(*arguments)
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
    for tolerance in ("-1", "5", "nan"):
        assert command_line.sidestep("frontier", path, "--tolerance", tolerance).code == 2
