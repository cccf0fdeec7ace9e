"""What is on show is what is meant: downloads, clicks, Stop, the defender's words, and labels."""

import io
import itertools
import json
import re
import threading

import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect

from sidestep import Scenario, examples, solve
from sidestep.output.scene import style
from sidestep.output.text.words import Units
from sidestep.web.editor import findings, questions
from sidestep.web.editor.questions import Question
from tests.command_line import sidestep
from tests.web.driving import PATIENCE_SECONDS, answered, ask


@pytest.fixture
def passage():
    """A site that is entered from the west, and that one post in the passage can guard."""
    poles = [
        {"name": f"pole {n}", "at": [n, 1.7], "radius": 2.5, "probability": 0.3} for n in (3, 5, 7)
    ]
    return {
        "mesh": {"size": [16, 4]},
        "target": [15, 1.732],
        "agents": [{"name": "intruder", "start": [0, 1.732]}],
        "sensors": [{"name": "mast", "at": [9, 0], "radius": 3.2, "probability": 0.2}],
        "candidates": poles,
        "detection": {"model": "probabilistic", "threshold": 1},
        "response": {"time": 2},
        "goal": {"objective": "safest"},
    }


@pytest.fixture
def depot():
    return examples.example("depot").to_dict() | {"goal": {"objective": "safest"}}


def words_for(desk, question):
    desk.editor.ask(question)
    answered(desk.editor)
    sections = desk.state.answer.sections
    return "\n".join(" ".join([*s.sentences, *itertools.chain(*s.rows)]) for s in sections)


def test_downloads_hold_the_suggestion_that_is_on_show(serve, passage, tmp_path, monkeypatch):
    address, editor = serve(passage)
    editor.ask(Question("place", 3))
    before, answer = answered(editor), editor.state.answer
    after = answer.placement.after
    assert (len(answer.placement.chosen), after.ped < before.ped) == (3, True)
    monkeypatch.setattr("sidestep.analysis.advice.suggested", None)  # nothing is searched again

    def download(name, plan=1):
        status, content = ask(address, f"/download/{name}?plan={plan}&answer={answer.serial}")
        assert status == 200, content
        return content

    assert [json.loads(download("result.json", n))["ped"] for n in (0, 1)] == [
        before.ped,
        after.ped,
    ]
    assert download("map.png", 0) != download("map.png", 1)
    assert download("steps.csv", 0) != download("steps.csv", 1)
    report = download("report.html").decode()
    finding = re.search('id="finding">(.*?)<', report)[1]
    assert "3 items costing 3" in finding
    assert Units.of(answer.world).chance_figure(after.log_ped) in finding
    assert "for 3 of the 3 allowed" in report
    (saved := tmp_path / "suggested.yaml").write_bytes(download("suggested.yaml"))
    assert json.loads(sidestep("solve", saved, "--json").out)["ped"] == after.ped

    editor.edit(lambda draft, _: draft.changed({"task": 1}))
    assert ask(address, f"/download/result.json?answer={answer.serial}")[0] == 409


def test_what_matters_counts_risk_where_time_cannot_change(start):
    desk = start(examples.example("starter"), time_limit=60)
    said = words_for(desk, Question("sensitivity"))
    assert re.search(r"Put tower out of action \d+ steps, PED 1\b", said), said


def test_what_matters_names_the_sensor_that_the_risk_comes_from(desk_on, depot):
    state = desk_on(depot).state
    best = solve(state.draft.scenario)
    first = next(findings.what_matters(state.world, best, questions.RunControl()))
    chance = f"{best.interruption:.1%} chance of interruption"
    assert first.sentences[0] == f"The {chance} is due to east camera."


def test_a_spend_that_is_too_small_is_told_which_would_help(desk_on, passage):
    across = [{"at": [6, 0.866 * row], "radius": 0.6, "probability": 0.5} for row in range(5)]
    across = [post | {"at": [6 + 0.5 * (n % 2), post["at"][1]]} for n, post in enumerate(across)]
    desk = desk_on(passage | {"sensors": [], "candidates": across}, time_limit=60)
    assert "A spend of 5 would help" in words_for(desk, Question("place", 1))
    assert desk.state.answer.helpful_spend == 5
    desk.enter("response.time", "40")
    assert "the response takes 40 steps" in words_for(desk, Question("place", 1))


@pytest.mark.parametrize(
    ("topic", "slow"),
    [
        ("frontier", "frontier_of"),
        ("options", "options_of"),
        ("sensitivity", "what_matters"),
        ("place", "purchase"),
    ],
)
def test_every_long_question_can_be_stopped_and_keeps_what_was_found(
    desk_on, passage, monkeypatch, topic, slow
):
    home, begun = questions if hasattr(questions, slow) else findings, threading.Event()
    work = getattr(home, slow)

    def until_stopped(*arguments):
        begun.set()
        assert arguments[-1]._cancel.wait(PATIENCE_SECONDS)
        return work(*arguments)

    monkeypatch.setattr(home, slow, until_stopped)
    desk = desk_on(passage, time_limit=600)
    desk.editor.ask(Question(topic, 2))
    begun.wait(PATIENCE_SECONDS)
    desk.editor.stop()
    assert answered(desk.editor).agents
    assert not re.search(
        "makes a difference|Interrupted\\.|: interrupted", desk.state.answer.message
    )


def test_the_stop_button_keeps_the_best_plan_so_far(table, gate, monkeypatch):
    tab, _ = table(gate)
    solving = questions.answer

    def never_proven(world, solver, control, wording):
        found = solving(world, solver, control)
        control._cancel.wait(PATIENCE_SECONDS)
        return found

    monkeypatch.setattr(questions, "answer", never_proven)
    expect(tab.page.locator("#stop")).to_be_hidden()
    tab.page.locator("[data-ask=sensitivity]").click()
    tab.press("Stop")
    assert (len(tab.routes()), "Stopped" in tab.text("#passages")) == (1, True)
    expect(tab.page.locator("#stop")).to_be_hidden()


def overprinted(labels):
    def overlap(a, b):
        return all(
            a[low] < b[high] and b[low] < a[high]
            for low, high in [("left", "right"), ("top", "bottom")]
        )

    return [
        (one, other) for (one, a), (other, b) in itertools.combinations(labels, 2) if overlap(a, b)
    ]


def test_the_depot_takes_the_defenders_side_and_every_point_shows_its_own_plan(table, depot):
    tab, editor = table(depot)
    assert tab.text("#questions [aria-pressed=true]") == "Weakest way in"
    assert tab.page.locator("#readout .key").inner_text().split() == [
        "not",
        "interrupted",
        "chance",
        "of",
        "detection",
        "too",
        "late",
    ]

    weakest = tab.text("#figures")
    tab.ask("Time vs risk")
    plans = editor.state.answer.results
    assert (len(plans) > 15, tab.text("#figures")) == (True, weakest)
    assert "safety" not in tab.page.locator("#side").inner_text()
    assert [tab.click_frontier_point(number) for number in range(len(plans))] == [
        *range(len(plans))
    ]
    tab.page.locator("#cards button").first.click()
    assert tab.click_frontier_point(-1) == len(plans) - 1

    tab.page.set_viewport_size({"width": 1366, "height": 620})
    expect(tab.page.locator("#legend li").last).to_be_in_viewport(ratio=1)
    tab.settle()
    assert (len(tab.labels()) > 10, overprinted(tab.labels())) == (True, [])
    tab.page.set_viewport_size({"width": 390, "height": 800})
    for _ in range(2):
        tab.wait_for("document.documentElement.scrollWidth === 390")
        tab.page.locator("#fold").click()


def test_a_report_on_a_site_leads_with_the_weakest_way_in(passage, visit, tmp_path):
    names = [*(f"PTZ-1 preset {number}" for number in range(6)), "北門カメラ"]
    passage["sensors"] = [
        passage["sensors"][0] | {"name": name, "at": [9, 1], "radius": 2} for name in names
    ]
    (scenario := tmp_path / "site.json").write_text(
        json.dumps(Scenario.from_dict(passage).to_dict())
    )
    assert sidestep("frontier", scenario, "-o", tmp_path / "report.html").code == 0
    report = visit((tmp_path / "report.html").as_uri())
    weakest = report.text("#figures")
    assert report.text("#finding").startswith(f"The weakest way in is {weakest}.")
    assert weakest.endswith(" 0% interrupted")
    assert not re.search(
        "safe[rt]|safest",
        " ".join(report.page.locator("#opening, #status, #side").all_inner_texts()),
    )
    labels = report.labels()
    assert ({*names} <= {words for words, _ in labels}, overprinted(labels)) == (True, [])


def test_a_candidate_does_not_hide_the_sensor_that_was_bought_there(table, passage):
    bought = passage["candidates"][1]
    passage["sensors"].append(bought | {"name": "bought"})
    tab, _ = table(passage)
    x, y = tab.pixel(bought["at"])
    picture = tab.page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    assert Image.open(io.BytesIO(picture)).getpixel((0, 0))[:3] == ImageColor.getrgb(style.SENSOR)
