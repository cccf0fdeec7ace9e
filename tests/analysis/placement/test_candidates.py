"""Rules that make candidates, the scenario that is written, and bad input."""

import json
import math
from pathlib import Path

import pytest
import yaml

import sidestep
from sidestep import InputError, InputWarning, Scenario
from sidestep.world import build_world
from sidestep.world.sensing.candidates import candidates_of
from tests.command_line import sidestep as run

YARD = {
    "mesh": {"size": [12, 6]},
    "agents": [{"name": "a", "start": [0, 0]}],
    "target": [12, 0],
    "detection": {"model": "probabilistic", "threshold": 1},
    "goal": {"objective": "safest"},
}
EYE = {"radius": 4, "probability": 0.2}
POLES = {"name": "pole", "along": [[6, 0], [6, 5]], "every": 2.5, **EYE}
SQUARE = [[2, 1], [6, 1], [6, 4], [2, 4]]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def yard(*candidates, **more):
    return Scenario.from_dict(YARD | {"candidates": list(candidates)} | more)


def candidates(scenario):
    return candidates_of(scenario, build_world(scenario).ground)


def test_a_rule_gives_each_position_each_bearing_and_one_site():
    made = candidates(yard(POLES | {"bearings": 2, "field_of_view": 90}, POLES | {"name": "mast"}))
    assert [
        (candidate.name, candidate.sensor.at, candidate.sensor.bearing) for candidate in made[:3]
    ] == [
        ("pole 1 facing 0", (6, 0), 0),
        ("pole 1 facing 180", (6, 0), 180),
        ("pole 2 facing 0", (6, 2.5), 0),
    ]
    assert (len(made), len({candidate.site for candidate in made})) == (9, 3)


@pytest.mark.parametrize(
    "other",
    [{"along": [[2, -2], [12, 8]], "every": every} for every in (10, 9.9999999)]
    + [{"at": [9.07, 5.0711], "bearings": 1, "field_of_view": 90}, {"at": [9.0711, 5.0711]}],
)
def test_rules_that_round_differently_still_share_a_position(other):
    fine = {"along": [[2, -2], [12, 8]], "every": 10 if "bearings" in other else 5, **EYE}
    made = [c for c in candidates(yard(fine, other | EYE)) if abs(c.sensor.at[0] - 9.07) < 0.1]
    assert len(made) == 2
    assert (made[0].site == made[1].site) == ("every" in other or "bearings" in other)


def test_a_ring_does_not_repeat_its_first_position():
    made = candidates(yard({"along": [*SQUARE, SQUARE[0]], "every": 7, **EYE}))
    assert [candidate.sensor.at for candidate in made] == [(2, 1), (6, 4)]


def test_a_grid_is_centred_and_leaves_out_buildings():
    house = {"polygon": [[3.5, 1], [4.5, 1], [4.5, 2], [3.5, 2]], "height": 5}
    made = candidates(yard({"over": SQUARE, "every": 2, **EYE}, obstacles=[house]))
    assert [(candidate.name, candidate.sensor.at) for candidate in made[:3]] == [
        ("C1 1", (2, 1.5)),
        ("C1 3", (6, 1.5)),
        ("C1 4", (2, 3.5)),
    ]


def test_in_degrees_a_rule_still_counts_metres():
    pytest.importorskip("pyproj")
    ends = [[10.001, 60.0], [10.001, 60.002]]  # 222.8 m
    scenario = yard(
        {"along": ends, "every": 100, "radius": 50},
        crs="EPSG:4326",
        mesh={"spacing": 20, "bounds": [10, 60, 10.004, 60.002]},
        agents=[{"name": "a", "start": [10, 60.001]}],
        target=[10.004, 60.001],
    )
    latitudes = [candidate.sensor.at[1] for candidate in candidates(scenario)]
    assert latitudes == pytest.approx([60, 60.0008976, 60.0017951], abs=2e-6)


@pytest.mark.parametrize(
    ("candidate", "words"),
    [
        ({"along": SQUARE, **EYE}, "every: is missing"),
        ({"at": [1, 1], "every": 2, **EYE}, "no along or over"),
        (POLES | {"at": [1, 1]}, "keep only one"),
        (POLES | {"bearings": 4}, "add its field_of_view"),
        (POLES | {"bearings": [0, 360], "field_of_view": 9}, "only once"),
        (POLES | {"bearings": 4, "bearing": 0, "field_of_view": 9}, "keep only one"),
        (POLES | {"radius": None, "polygon": SQUARE}, "radius: is missing"),
        (POLES | {"every": 1e-9}, "more than 5,000 candidates"),
        (POLES | {"every": 0.1, "bearings": 360, "field_of_view": 9}, "more than 5,000"),
        ({"over": SQUARE, "every": 1e-9, **EYE}, "more than 5,000"),
        ({"at": [500, 500], **EYE}, r"candidates\[0\]: it lies wholly off the map"),
        ({"at": [6, 2], "cost": 3, **EYE}, "a spend of 2 buys nothing"),
    ],
)
def test_bad_candidates(candidate, words):
    with pytest.raises(InputError, match=words):
        sidestep.place(yard(candidate, sensors=[{"at": [3, 3], **EYE}]), 2)


@pytest.mark.parametrize("spend", [-1, math.nan, math.inf, "3", True, None])
def test_a_bad_spend(spend):
    with pytest.raises(InputError, match="the spend is"):
        sidestep.place(yard(POLES), spend)


def test_a_stray_candidate_is_named_with_its_line():
    listed = [{"at": [6, 2], **EYE}, {"at": [500, 2], **EYE}]
    lines = ["candidates:", *(f"  - {json.dumps(each)}" for each in listed), yaml.dump(YARD)]
    Path("yard.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"yard.yaml:3: candidates\[1\]: it lies wholly off"):
        sidestep.place(sidestep.load("yard.yaml"), 2)


def test_a_table_of_candidates_may_reach_beyond_the_map():
    Path("poles.csv").write_text(f"x,y,radius\n6,2,{EYE['radius']}\n500,2,3\n")
    Path("yard.yaml").write_text(yaml.dump(YARD | {"candidates": {"file": "poles.csv"}}))
    with pytest.warns(InputWarning, match=r"poles.csv:3: .* it lies off the map"):
        assert sidestep.place(sidestep.load("yard.yaml"), 2).chosen == ("C1",)


def test_nothing_is_bought_where_nothing_helps():
    found = sidestep.place(yard({"at": [6, 5], "radius": 1, "cost": 0}), 5)
    assert (found.status, found.chosen, found.cost, found.bound) == ("optimal", (), 0, 1)


def test_a_candidate_may_share_a_sensors_name():
    scenario = yard(
        {"name": "x", "at": [6, 2], **EYE}, sensors=[{"name": "x", "at": [3, 3], **EYE}]
    )
    found = sidestep.place(scenario, 1)
    assert found.chosen == ("x",)
    assert [s.name for s in Scenario.from_dict(found.scenario.to_dict()).sensors] == ["x", "x (2)"]


def test_the_command_writes_a_scenario_to_go_on_from():
    wall = {"type": "LineString", "coordinates": [[9, -1], [9, 2]]}
    Path("wall.geojson").write_text(json.dumps(wall))
    data = YARD | {"candidates": [POLES], "obstacles": [{"file": "wall.geojson"}]}
    Path("yard.yaml").write_text(yaml.dump(data))
    Path("next").mkdir()
    files = ["-o", "next/yard.yaml", "-o", "p.json", "-o", "p.csv", "--plot", "p.svg"]
    first = run("place", "yard.yaml", "--spend", 1, "--curve", "--json", *files)
    found = json.loads(first.out)
    assert (first.code, found) == (0, json.loads(Path("p.json").read_text()))
    assert [point["cost"] for point in found["curve"]] == [0, 1]
    again = json.loads(run("solve", "next/yard.yaml", "--json").out)
    assert (again["ped"], again["agents"]) == (found["after"]["ped"], found["after"]["agents"])
    assert Path("p.svg").exists()
    second = run("place", "next/yard.yaml", "--spend", 5)
    assert "2 sensors, costing 2 of 5, lower the best PED" in second.out
    assert found["chosen"][0] not in second.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "yard.yaml"], "would be lost"),
        (["-o", "yard.txt"], "use one of .yaml .json"),
        (["--set", "candidates=[]"], "candidates: found none"),
    ],
)
def test_the_command_refuses_before_any_work(words, message):
    Path("yard.yaml").write_text(yaml.dump(YARD | {"candidates": [POLES]}))
    refused = run("place", "yard.yaml", "--spend", 1, *words)
    assert (refused.code, refused.out, message in refused.err) == (2, "", True)
