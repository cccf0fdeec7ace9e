"""What a report on a site recommends and warns of, where a client could be misled."""

import re
import threading
from dataclasses import replace

import pytest

import sidestep
from sidestep.analysis.reporting import site, verdict
from sidestep.analysis.reporting.cases import review_of
from sidestep.analysis.reporting.grounds import warnings_part
from sidestep.support.run_control import RunControl
from tests.analysis.test_reporting import by_threat, corridor, text_of


def recommendation(data):
    review = review_of(sidestep.assess(sidestep.Study.from_dict(data)))
    blocks = site._Author(review, RunControl(), None)._recommendation()
    return review, " ".join(map(str, blocks))


def test_a_change_that_leaves_the_chance_as_it_is_is_not_recommended():
    review, text = recommendation(corridor(response={"time": "2 h", "spread": "5 s"}))
    assert "helps most" not in text
    assert "No single change is known to" in text
    assert verdict.finding(review) == "In every case, the chance of interruption is 0%."


def test_a_recommendation_counts_the_cases_in_which_it_was_not_tried():
    data = corridor(task={"by": "asset", "safe": "20 s", "till": "21 s"})
    data["cases"]["asset"] = ["safe", "till"]
    _, text = recommendation(data)
    assert "helps most" in text
    assert "No change was tried in 2 other cases" in text


@pytest.mark.parametrize(("objective", "count"), [("weakest", 0), ("safest", 1), ("fastest", 1)])
def test_chances_that_ignore_lost_alarms_say_so(objective, count):
    data = corridor(goal={"objective": objective}, response={"time": "20 s", "communication": 0.5})
    review = review_of(sidestep.assess(sidestep.Study.from_dict(data)))
    assert len(list(verdict.omissions(review))) == count


def test_a_purchase_that_does_next_to_nothing_is_not_recommended():
    data = corridor(sensors=[])
    data["candidates"][0]["probability"] = 1e-5
    study = sidestep.Study.from_dict(data)
    placement = sidestep.place(study, 20_000)
    assert placement.chosen
    assert "not worth buying" in next(verdict.purchase_advice(review_of(placement)))


def test_the_rules_quote_no_figure_that_holds_only_in_the_cases_shown():
    time = {"by": "light", "day": "60 s", "night": "59 s"}
    data = corridor(response={"time": time, "spread": "5 s"})
    data["cases"] = {"threat": ["thief", "insider"], "light": ["day", "night"]}
    data["sensors"][0]["probability"] = by_threat(0.9, 0)
    data["obstacles"][1]["delay"] = "2 min"
    data["upgrades"], data["candidates"] = [], []
    review = review_of(sidestep.assess(sidestep.Study.from_dict(data)))
    assert len({case.choices["light"] for case in review.shown}) == 1
    assert "That takes" not in str(site._Author(review, RunControl(0), ())._assumptions())


def test_warnings_about_axes_and_candidates_reach_the_report():
    data = corridor()
    data["cases"]["season"] = ["summer"]
    data["obstacles"].append(
        {"name": "hut", "polygon": [[27, 0], [33, 0], [33, 4], [27, 4]], "height": 9}
    )
    data["candidates"] = [{"along": [[20, 2], [40, 2]], "every": 10, "radius": 5}]
    with pytest.warns(sidestep.InputWarning):
        placement = sidestep.place(sidestep.Study.from_dict(data), 1)
    text = str(list(warnings_part(review_of(placement))))
    assert "cases.season: no value depends on it" in text
    assert text.count("left out 1 of its positions") == 1


def test_save_keeps_to_its_limits_and_its_curve_repeats_no_figure(tmp_path):
    study = sidestep.Study.from_dict(corridor()).narrowed({"threat": ["thief"]})
    cancel = threading.Event()
    placement = sidestep.place(study, 20_000, curve=True)
    last = placement.curve[-1]
    dearer = replace(last, cost=17_777, chance=last.chance + 1e-9, chosen=("other",))
    cancel.set()
    path = tmp_path / "report.html"
    sidestep.save(study, replace(placement, curve=(*placement.curve, dearer)), path, cancel=cancel)
    text = text_of(path)
    assert "were cut short" in text
    assert "allowed: steel door and camera." in text
    assert re.search(r"13,500 \S+% steel door and camera", text)
    assert "17,777" not in text
