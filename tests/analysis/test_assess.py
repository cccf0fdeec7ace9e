"""Assessing a study, from Python and from the command line, and `--case` on other commands."""

import json
import math
import threading
from dataclasses import replace
from pathlib import Path

import pytest

import sidestep
from sidestep import InputError, Result, Study
from sidestep.analysis.study import assessment as solving
from sidestep.analysis.study.findings import AssessedCase, Assessment
from sidestep.analysis.study.text import assessment_text
from tests.analysis.sweeping import saved_rows
from tests.command_line import sidestep as run

SAVED = Path(__file__).parents[1] / "fixtures" / "version-1"
LANE = """\
cases:
  gate: [shut, slow, "=quick"]
  light: [day, night]
mesh: {size: [8, 0]}
agents: [{name: a, start: [0, 0]}]
target: [8, 0]
obstacles: [{line: [[5.5, -1], [5.5, 1]], delay: {by: gate, shut: null, slow: 6, =quick: 1}}]
detection: {model: probabilistic, threshold: 1}
sensors: [{at: [2, 0], radius: 0, probability: {by: light, day: 0.8, night: 0.2}}]
response: {time: 8, spread: 2}
"""
ONE = "--case", "gate=slow", "--case", "light=day"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(LANE)
    return Study.load("s.yaml")


def order(assessment):
    return [" ".join(case.values()) for case, _ in assessment.cases]


@pytest.mark.parametrize(
    ("objective", "worst_first"),
    [
        ("fastest", ["=quick day", "=quick night", "slow night", "slow day"]),
        ("safest", ["=quick day", "=quick night", "slow night", "slow day"]),
        ("weakest", ["=quick night", "slow night", "=quick day", "slow day"]),
    ],
)
def test_the_worst_case_is_first_and_one_with_no_plan_last(study, objective, worst_first):
    study = study.changed({"goal.objective": objective})
    found = sidestep.assess(study)
    assert order(found) == [*worst_first, "shut day", "shut night"]
    for case, result in found.cases:
        alone = sidestep.solve(study.scenario(case))
        assert replace(result, seconds=0, stats={}) == replace(alone, seconds=0, stats={})


def test_times_are_compared_in_seconds(study):
    study = study.changed({"step_seconds": {"by": "gate", "slow": 1, "otherwise": 60}})
    assert order(sidestep.assess(study))[:2] == ["slow night", "slow day"]


def test_what_is_unfinished_is_never_shown_as_safe(study):
    plan = {"time": 9, "ped": 0.5, "log_ped": math.log(0.5), "cost": 0}
    results = [
        Result("infeasible"),
        Result("optimal", **plan | {"time": 12}),
        Result("feasible", **plan, bound=7, reason="the time limit was reached"),
        Result("unknown", reason="the time limit was reached"),
    ]
    found = Assessment._ranked(study, map(AssessedCase, study.cases, results))
    assert [result for _, result in found.cases] == results[::-1]
    text = assessment_text(study, found.cases)
    for words in (
        "not judged",
        "no plan takes under 7 steps",
        "Worst case found (gate=slow, light=day)",
        "1 case of 4 was not judged, and it may be the worst.",
        "1 case is not proven, and may be worse than shown.",
    ):
        assert words in text
    assert (found.status, "Every case" in text) == ("unknown", False)
    assert "not judged" in found._repr_html_()


def test_cases_that_are_alike_are_solved_once(study, monkeypatch):
    solved, answer = [], solving.answer
    monkeypatch.setattr(solving, "answer", lambda *all: solved.append(1) or answer(*all))
    study = study.changed(
        {"sensors.0.probability": 0.5, "name": {"by": "light", "day": "a", "night": "b"}}
    )
    assert (len(sidestep.assess(study).cases), len(solved)) == (6, 3)


def test_time_that_quick_cases_leave_goes_to_one_that_ran_out(study, monkeypatch):
    allowed, answer = [], solving.answer

    def runs_out_at_first(world, solver, control):
        allowed.append(control.seconds_left)
        return answer(world, solver, control) if allowed[1:] else Result("unknown", seconds=600)

    monkeypatch.setattr(solving, "answer", runs_out_at_first)
    assert sidestep.assess(study, time_limit=3600, workers=1).status == "optimal"
    assert (len(allowed), allowed[0] <= 600, allowed[-1] > 3000) == (7, True, True)


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_a_stopped_run_keeps_what_it_has_and_lists_every_case(study, by_ctrl_c):
    cancel = threading.Event()

    def stop(_):
        if by_ctrl_c and not cancel.is_set():
            raise KeyboardInterrupt
        cancel.set()

    found = sidestep.assess(study, progress=stop, cancel=cancel, workers=1)
    first, last = found.cases[0].result, found.cases[-1].result
    assert (len(found.cases), first.status, last.status) == (6, "unknown", "infeasible")
    assert first.reason == "interrupted"


def test_a_case_that_cannot_be_built_is_named(study):
    study = study.changed({"target": [80, 0]}, {"gate": "slow", "light": "night"})
    with pytest.raises(InputError, match="for gate=slow, light=night: target: "):
        sidestep.assess(study)


def test_the_command_prints_and_saves_the_cases():
    ran = run(
        "assess",
        "s.yaml",
        "--case",
        "gate=slow,=quick",
        "-o",
        "t.csv",
        "-o",
        "t.jsonl",
        "-o",
        "t.json",
    )
    assert (ran.code, "Every case is proven." in ran.out) == (0, True)
    assert "Worst case (gate==quick, light=day): 0% interrupted" in ran.out
    assert [row["gate"] for row in saved_rows(Path("t.csv"))] == ["'=quick"] * 2 + ["slow"] * 2
    assert [row["time"] for row in saved_rows(Path("t.jsonl"))] == [9, 9, 14, 14]
    saved = json.loads(Path("t.json").read_text())
    assert (list(saved), list(saved["cases"][0])) == (["version", "cases"], ["case", "result"])
    assert run("assess", "s.yaml", "--case", "gate=shut").code == 1


@pytest.mark.parametrize("command", ["solve", "frontier", "options", "assess"])
def test_a_run_that_found_nothing_leaves_a_file_alone(command):
    Path("old.json").write_text("earlier work")
    ran = run(command, "s.yaml", *ONE, "--memory-limit", 0, "-o", "old.json", "-o", "new.json")
    assert (ran.code, Path("old.json").read_text()) == (3, "earlier work")
    assert ("left as it was" in ran.err, "unknown" in Path("new.json").read_text()) == (True, True)


@pytest.mark.parametrize(
    "words", ["solve", "inspect", "frontier", "options", "check p.json", "export -o p.lp"]
)
def test_a_command_that_needs_one_scenario_says_what_is_open(words):
    command, *rest = words.split()
    run("solve", "s.yaml", *ONE, "-o", "p.json")
    ran = run(command, "s.yaml", *rest, "--case", "gate=slow")
    assert (ran.code, "light (day, night); add --case light=day" in ran.err) == (2, True)
    assert run(command, "s.yaml", *rest, *ONE).code == 0


def test_a_sweep_has_rows_for_each_case():
    words = "sweep", "s.yaml", "--case", "gate=slow", "--vary", "task=0,2", "--workers", 1, "--json"
    rows = json.loads(run(*words).out)["rows"]
    labels = [f"s.yaml (gate=slow, light={light})" for light in ("day", "night")]
    assert [(row["scenario"], row["time"]) for row in rows] == [
        (n, t) for n in labels for t in (14, 16)
    ]
    assert "did you mean 'gate'" in run("sweep", "s.yaml", "--case", "gat=slow").err


def test_a_saved_study_still_gives_its_saved_assessment():
    saved = json.loads((SAVED / "assessment.json").read_text())["cases"]
    found = json.loads(run("assess", SAVED / "study.yaml", "--json").out)["cases"]
    assert [each["case"] for each in found] == [each["case"] for each in saved]
    for old, new in zip(
        (each["result"] for each in saved), (each["result"] for each in found), strict=True
    ):
        assert old.keys() <= new.keys()
        assert (new["time"], new["ped"]) == (old["time"], pytest.approx(old["ped"]))


def test_of_equal_chances_the_worse_leaves_the_response_less_time(study):
    late = {"by": "gate", "slow": 30, "otherwise": 8}
    found = sidestep.assess(
        study.changed({"sensors": [], "response.time": late, "goal.objective": "safest"})
    )
    assert order(found)[:3] == ["slow day", "slow night", "=quick day"]
