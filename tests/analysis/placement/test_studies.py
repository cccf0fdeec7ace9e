"""What a user gets from `place` on a study: its files, its words and its refusals."""

import json
import pickle
from pathlib import Path

import pytest
import yaml

import sidestep
from sidestep import InputError
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from tests.analysis.placement.purchases import across, study_of
from tests.command_line import sidestep as run
from tests.test_ctrl_c import interrupted

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")


def by(thief, insider):
    return {"by": "threat", "thief": thief, "insider": insider}


CAMERA = {"name": "camera", "at": [1, 0], "radius": 1.1, "probability": by(0.5, 0), "cost": 3}
DOOR = {"name": "door", "cost": 2, "set": {"obstacles.gate.delay": by(9, 1)}}
LANE = {
    "cases": {"threat": ["thief", "insider"]},
    "mesh": {"size": [5, 1]},
    "agents": [{"name": "a", "start": [0, 0]}],
    "target": [5, 0],
    "obstacles": [across(4.2, name="gate", delay=1)],
    "detection": {"model": "probabilistic", "threshold": 1},
    "goal": {"objective": "safest"},
    "response": {"time": 8},
    "candidates": [CAMERA],
    "upgrades": [DOOR],
}


@pytest.fixture(autouse=True)
def _lane_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lane.yaml").write_text(yaml.dump(LANE))


def test_the_saved_study_gives_the_figures_of_the_placement_in_every_case():
    done = run("place", "lane.yaml", "--spend", 6, "--json", "-o", "after.yaml")
    found, assessed = json.loads(done.out), json.loads(run("assess", "after.yaml", "--json").out)
    assert (done.code, found["status"], found["chosen"]) == (0, "optimal", ["door", "camera"])
    assert [(each["case"], each["after"]["ped"]) for each in found["cases"]] == [
        (each["case"], each["result"]["ped"]) for each in assessed["cases"]
    ]
    lines = run("place", "lane.yaml", "--spend", 6).out.splitlines()
    assert "cannot help the worst case" in lines[0]
    assert "No detection can be timely in the case threat=insider" in lines[1]


def test_a_narrowed_run_makes_its_purchase_in_the_hidden_cases_too():
    poles = {"name": "pole", "along": [[1, 0], [1, 0.8]], "every": 0.8, "radius": by(1.1, 2)}
    study = study_of(LANE | {"candidates": [poles]})
    found = sidestep.place(study.narrowed({"threat": "thief"}), require=0.5)
    (sensor,) = found.study.whole().scenario({"threat": "insider"}).sensors
    assert (sensor.at, sensor.radius) == (found.sensors[0].at, 2)
    assert [(item.changes, item.places) for item in found.items] == [
        (("obstacles.gate.delay",), ((4.2, 1),)),
        ((), (sensor.at,)),
    ]
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_a_candidate_may_be_missing_from_a_case():
    only_thief = by(CAMERA | {"probability": 0.5}, None)
    found = sidestep.place(study_of(LANE | {"candidates": [only_thief]}), 9)
    assert [len(each.scenario_after.sensors) for each in found.cases] == [0, 1]
    assert [sensor.name for sensor in found.sensors] == ["camera"]


def test_a_level_out_of_reach_names_its_cases_and_keeps_an_earlier_purchase():
    Path("after.yaml").write_text("earlier")
    done = run("place", "lane.yaml", "--require", 0.5, "-o", "after.yaml")
    assert (done.code, Path("after.yaml").read_text()) == (1, "earlier")
    assert "no purchase reaches 50% in the case (threat=insider)." in done.out
    short = run("place", "lane.yaml", "--require", 0.5, "--spend", 4, "--case", "threat=thief")
    assert "A spend of 5 would reach it: buy door and camera." in short.out


def test_a_stopped_run_keeps_an_earlier_purchase():
    Path("after.yaml").write_text("earlier")
    done = run("place", "lane.yaml", "--spend", 6, "--time-limit", 0, "-o", "after.yaml")
    assert (done.code, Path("after.yaml").read_text()) == (3, "earlier")


@pytest.mark.parametrize(
    ("changes", "spend", "cause", "remedy"),
    [
        ({}, 1, "the cheapest item costs 2, which is over the spend", "A spend of 5 would help"),
        ({}, 4, "the mission takes only 6 steps and the response takes 8", "A spend of 5"),
        (
            {"response": {"time": 5}, "candidates": [CAMERA | {"at": [4, 0]}]},
            3,
            "no candidate",
            "5",
        ),
        ({"response": None, "candidates": [CAMERA | {"radius": 0.3}]}, 9, "is left", "No spend"),
        ({"obstacles": [across(4.2, name="gate", delay=1), across(2.2)]}, 9, "no plan", ""),
    ],
)
def test_buy_nothing_says_why_and_what_would_help(changes, spend, cause, remedy):
    Path("lane.yaml").write_text(yaml.dump(LANE | changes))
    lines = run("place", "lane.yaml", "--spend", spend, "--case", "threat=thief").out.splitlines()
    assert lines[0].startswith("Buy nothing: ")
    assert cause in lines[0]
    assert remedy in lines[1]


def test_progress_never_calls_an_unfinished_solve_no_plan(monkeypatch):
    lost = Outcome(None, proven=False, reason="the memory limit was reached")
    monkeypatch.setattr(search, "solve", lambda *_, **__: lost)
    lines = []
    assert sidestep.place(study_of(LANE), 6, progress=lines.append).status == "unknown"
    assert "not known" in lines[0]
    assert not any("no plan" in line for line in lines)


@pytest.mark.parametrize("question", [{"spend": 6, "curve": True}, {"require": 0.5}], ids=str)
def test_ctrl_c_is_never_raised(question):
    def call(study):
        return sidestep.place(study, **question)

    call(study := study_of(LANE))
    calls = interrupted(call, study, moment=0)[1]
    for moment in range(1, calls, calls // 12):
        found = interrupted(call, study, moment)[0]
        assert found.to_dict()["status"] == "optimal" or found.reason


@pytest.mark.parametrize(
    ("changes", "question", "words"),
    [
        ({"candidates": [CAMERA | {"cost": by(1, 2)}]}, {"spend": 3}, "give one value"),
        ({"upgrades": [DOOR | {"cost": by(1, 2)}]}, {"spend": 3}, "give one value"),
        ({"upgrades": [DOOR | {"set": {"goal.objective": "fastest"}}]}, {"spend": 3}, "objective"),
        ({}, {"require": 70}, "give a chance from 0 to 1"),
        ({}, {"require": "0.7"}, "give a number"),
        ({}, {}, "give a spend, a level to require, or both"),
    ],
)
def test_what_cannot_be_judged_is_refused(changes, question, words):
    with pytest.raises(InputError, match=words):
        sidestep.place(study_of(LANE | changes), **question)
