"""The report on a site, read as its text, and the pictures of assessments and purchases."""

import html
import itertools
import json
import random
import re
import threading
from dataclasses import replace

import pytest

import sidestep
from sidestep.analysis.reporting import pictures
from sidestep.analysis.reporting.cases import Situation, review_of
from sidestep.analysis.saving import save_assessment
from sidestep.model.result import Result
from sidestep.output.text.by_case import CaseNames
from sidestep.output.text.settings import Setting, settings_of
from sidestep.output.text.words import percent_text
from sidestep.support.run_control import RunControl
from tests.command_line import sidestep as command
from tests.output.test_plot import words_in

pytest.importorskip("bokeh")

MARKUP = "<b>$x$</b>{{7*7}}"


def by_threat(thief, insider):
    return {"by": "threat", "thief": thief, "insider": insider}


def corridor(**changes):
    """A gate with a contact, and then a door. Only a stronger door makes the alarm timely."""
    return {
        "name": "Corridor",
        "cases": {"threat": ["thief", "insider"]},
        "mesh": {"spacing": 5, "bounds": [0, 0, 60, 20]},
        "travel": {"speed": "2 m/s"},
        "agents": [{"name": "intruder", "start": [0, 10]}],
        "target": [55, 10],
        "response": {"time": "60 s", "spread": "5 s"},
        "goal": {"objective": "weakest"},
        "obstacles": [
            {"name": "gate", "line": [[12, -9], [12, 29]], "delay": "10 s"},
            {"name": "door", "line": [[42, -9], [42, 29]], "delay": by_threat("20 s", "5 s")},
        ],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
        "sensors": [{"name": "contact", "part_of": "gate", "probability": by_threat(0.6, 0.01)}],
        "candidates": [
            {
                "name": "camera",
                "at": [2, 10],
                "radius": 40,
                "bearing": 90,
                "field_of_view": 160,
                "height": 4,
                "probability": by_threat(0.2, 0.001),
                "cost": 1500,
            }
        ],
        "upgrades": [
            {
                "name": "steel door",
                "cost": 12000,
                "set": {"obstacles.door.delay": by_threat("2 min", "5 s")},
            }
        ],
    } | changes


def text_of(path):
    body = re.sub(r"<(script|style|main)\b.*?</\1>", "", path.read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def reported(study, found, folder):
    sidestep.save(study, found, folder / "report.html")
    return text_of(folder / "report.html")


def test_the_report_on_an_assessment_has_every_part_in_order(tmp_path):
    study = sidestep.Study.from_dict(corridor(name=MARKUP))
    text = reported(study, sidestep.assess(study), tmp_path)
    parts = [
        MARKUP,
        "In the worst case (insider), the chance of interruption is",
        "Recommendation",
        "Every case, the worst first",
        "If the assumptions are wrong",
        "Way in, at its weakest place",
        "Left to go",
        "door: time to cross thief: 20 s; insider: 5 s",
        "contact: chance of detection in one look or crossing thief: 60%; insider: 1%",
        "What is proven",
        "What is not proven",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "An alarm becomes likely only at contact" in text
    assert not re.search("Bearing|GPX|What is not judged", text)


def test_the_report_on_a_purchase_prices_it_and_says_whom_it_does_not_stop(tmp_path):
    study = sidestep.Study.from_dict(corridor())
    placement = sidestep.place(study, 20_000)
    text = reported(study, placement, tmp_path)
    after = {each.case["threat"]: each.after.interruption_estimate for each in placement.cases}
    assert f"to {percent_text(after['thief'])}. For insider, it is still only" in text
    for part in (
        "1 steel door Door, time to cross: thief: from 20 s to 2 min insider: stays 5 s 12,000",
        "2 camera A sensor at [2, 10], 4 m high, facing 90° (east)",
        "Total 13,500",
        "This money is not enough for insider: the chance stays under 50%.",
        "camera (new): chance of detection",
        "Critical detection point",
    ):
        assert part in text
    sidestep.save(study, placement, tmp_path / "a.svg")
    assert {"1: steel door (12,000)", "2: camera (1,500)", "Upgrade", "Today", "After"} <= set(
        words_in(tmp_path / "a.svg")
    )


def test_the_table_of_shifts_holds_the_figures_of_the_changed_scenarios(tmp_path):
    scenario = sidestep.Study.from_dict(corridor()).scenario({"threat": "thief"})
    scenario = sidestep.changed(scenario, {"response.time": "45 s"})
    text = reported(scenario, sidestep.solve(scenario), tmp_path)
    quicker = sidestep.solve(sidestep.changed(scenario, {"response.time": "22.5 s"}))
    assert f"half as long {percent_text(quicker.interruption_estimate)}" in text
    assert "Sensors look half as often" not in text
    assert "Check the" in text.split("The site")[0]


def test_what_was_cut_short_is_not_judged(tmp_path):
    study = sidestep.Study.from_dict(corridor())
    assessment, cancel = sidestep.assess(study), threading.Event()
    first, second = assessment.cases
    stopped = second._replace(result=Result("unknown", reason="the time limit was reached"))
    cancel.set()
    cut = replace(assessment, cases=(stopped, first))
    save_assessment(cut, tmp_path / "report.html", RunControl(cancel=cancel))
    text = text_of(tmp_path / "report.html")
    assert "In the worst case that was judged (insider)" in text
    assert "No way in was found or ruled out for thief (the time limit was reached)." in text
    assert "were cut short" in text.split("What is not judged")[-1]
    assert not re.search("makes a difference|hardly helps", text)


def test_a_stopped_report_draws_only_its_worst_case(tmp_path):
    assessment, control = sidestep.assess(sidestep.Study.from_dict(corridor())), RunControl()
    control.interrupt()
    save_assessment(assessment, tmp_path / "report.html", control)
    assert text_of(tmp_path / "report.html").count("so this case has no maps") == 1


def test_a_network_with_no_response_and_no_way_in_is_reported(tmp_path):
    data = {
        "cases": {"road": ["open", "shut"]},
        "graph": {
            "vertices": {"a": [0, 0], "b": [1, 0], "c": [2, 1]},
            "edges": {
                "by": "road",
                "open": [["a", "b", 3], {"from": "b", "to": "c", "probability": 0.25}],
                "shut": [["a", "b", 3]],
            },
        },
        "agents": [{"name": "x", "start": "a"}],
        "target": "c",
        "detection": {"model": "probabilistic", "threshold": 1},
    }
    study = sidestep.Study.from_dict(data)
    text = reported(study, sidestep.assess(study), tmp_path)
    assert "In the worst case (open), the quickest way in takes 4 steps." in text
    assert "shut no way in" in text
    assert "b to c: chance of an alarm open: 25%; shut: none" in text
    assert "nterrupt" not in text


def test_assess_draws_its_cases_and_refuses_an_unknown_format(tmp_path):
    (path := tmp_path / "study.json").write_text(json.dumps(corridor()))
    assert command("assess", path, "--plot", tmp_path / "a.svg").code == 0
    assert {"thief", "insider", "Where it is weak"} <= set(words_in(tmp_path / "a.svg"))
    refused = command("assess", path, "-o", tmp_path / "a.gpx")
    assert (refused.code, refused.out, ".html" in refused.err) == (2, "", True)


def test_of_many_cases_a_few_are_shown_and_the_worst_of_each_kind_is_examined():
    axes = {"threat": ["thief", "insider"], "hour": [str(hour) for hour in range(30)]}
    task = {"by": "hour", "0": "1 s", "otherwise": "2 s"}
    review = review_of(sidestep.assess(sidestep.Study.from_dict(corridor(cases=axes, task=task))))
    assert len(review.shown) <= 5 < len(review.examined) == 24
    assert {group.cases[0].final for group in review.groups} <= {c.final for c in review.examined}


def test_a_result_with_no_plan_is_never_a_chance_of_zero():
    scenario = sidestep.Study.from_dict(corridor()).scenario({"threat": "thief"})
    unknown, closed = (Situation(scenario, Result(s)) for s in ("unknown", "infeasible"))
    assert (unknown.chance, unknown.figure) == (None, "not judged")
    assert (closed.chance, closed.figure) == (1, "no way in")


@pytest.mark.parametrize("seed", range(30))
def test_values_by_case_give_each_case_its_own_value(seed):
    draw = random.Random(seed)
    axes = {"a": ["pair", "spy", "vandal"], "b": ["day", "night"], "c": ["wet", "dry"]}
    cases = [dict(zip(axes, own, strict=True)) for own in itertools.product(*axes.values())]
    used = draw.sample(sorted(axes), draw.randint(1, 3))
    table = {}
    values = [table.setdefault(tuple(c[a] for a in used), draw.choice("123")) for c in cases]
    lines = [line.rpartition(": ") for line in CaseNames(cases).values_text(values)]
    for case, value in zip(cases, values, strict=True):
        fitting = [
            words
            for when, _, words in lines
            if all({*part.split(" or ")} & {*case.values()} for part in when.split(", ") if part)
        ]
        assert fitting == [value]


def test_settings_are_given_as_they_were_assumed():
    data = corridor(task="90.5 s", links=[{"from": [0, 0], "to": [50, 0], "time": "1 h 20 s"}])
    data["sensors"] = [{"at": [9, 9], "radius": 9, "probability": [[9, 0.125], [0, 0.5]]}]
    settings = settings_of(sidestep.Study.from_dict(data).scenario({"threat": "thief"}))
    assert settings[Setting("", "", "task")] == "90.5 s"
    assert settings[Setting("links", "L1", "time")] == "3620 s"
    assert settings[Setting("sensors", "S1", "probability")] == "50% at 0 m, 12.5% at 9 m"


@pytest.mark.parametrize("name", ["legs.csv", "legs.png", "legs.html"])
def test_a_plan_of_another_scenario_is_refused(tmp_path, name):
    one, two = (
        sidestep.Scenario.from_dict(
            {"mesh": {"size": [12, 6]}, "agents": [{"name": "w", "start": start}], "target": end}
        )
        for start, end in (([0, 0], [5, 0]), ([5, 0], [12, 0]))
    )
    plans = [sidestep.solve(one), sidestep.solve(two)]
    with pytest.raises(sidestep.InputError, match="plan 2 is not a plan of this scenario"):
        sidestep.save(one, plans, tmp_path / name)
    with pytest.raises(sidestep.InputError, match="plan 2 is not a plan of this scenario"):
        sidestep.plot(one, plans)
    assert not list(tmp_path.iterdir())


def test_the_map_of_the_site_names_every_asset_and_marks_a_bought_cable_once(tmp_path, monkeypatch):
    cable = {"name": "cable", "part_of": "fence", "probability": 0.8}
    fence = [[1.5, 1.2], [8.2, 1.2], [8.2, 5.6], [1.5, 5.6]]
    data = {
        "cases": {"asset": ["office", "store"]},
        "mesh": {"size": [10, 8]},
        "agents": [{"name": "a", "start": [0, 3.46]}],
        "target": {"by": "asset", "office": [4, 3.46], "store": [6, 3.46]},
        "goal": {"objective": "safest"},
        "detection": {"model": "probabilistic", "threshold": 1},
        "obstacles": [{"name": "fence", "polygon": fence, "delay": 2}],
        "upgrades": [{"name": "cable", "cost": 1, "add": {"sensors": [cable]}}],
    }
    drawn, draw = [], pictures.draw_map

    def spy(*args, **look):
        key = draw(*args, **look)
        if "marks" in look:
            drawn.append(({note.words for note in look["notes"]}, {words for _, words in key}))
        return key

    monkeypatch.setattr(pictures, "draw_map", spy)
    (tmp_path / "s.json").write_text(json.dumps(data))
    command("place", tmp_path / "s.json", "--spend", 1, "-o", tmp_path / "r.html")
    ((names, key),) = drawn
    assert names == {"office", "store"}
    assert ("New line sensor" in key, "Upgrade" in key) == (True, False)
