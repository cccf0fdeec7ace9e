"""The planning page in real Chromium."""

import json
import math
import threading
import zipfile

import pytest
from playwright.sync_api import expect

from sidestep.scenario.io.reading import load
from sidestep.scenario.model import Scenario
from sidestep.web.editor import questions
from tests.command_line import sidestep
from tests.web.driving import in_editor

MARKUP = "<img src=x onerror=alert(1)>$$x^2$$</script>"


def test_dragging_a_sensor_changes_the_route_and_undo_brings_it_back(table, field):
    tab, editor = table(field)
    straight = tab.routes()
    assert (tab.text("#badge"), tab.text("#figures")) == ("optimal", "16 steps, PED 1")

    tab.drag([10, 10], [10, 5.2])
    at = in_editor(editor).sensors[0].at
    assert at == pytest.approx((10, 5.2), abs=0.1)
    (detour,) = tab.routes()
    assert len(detour) > len(straight[0])
    assert min(math.dist(point, at) for point in detour) > 3

    tab.press("Undo")
    assert tab.routes() == straight
    tab.page.keyboard.press("Control+Shift+Z")
    tab.settle()
    assert tab.routes() == [detour]


def test_objects_are_added_edited_and_deleted_on_the_map(table, field):
    tab, editor = table(field)
    for tool, point in [("agent", [3, 0]), ("exit", [19, 10.4]), ("sensor", [6, 2])]:
        tab.draw(tool, point)
    expect(tab.page.locator("#selected")).to_have_text("Sensor 1")
    tab.drag([9, 2], [8, 2])
    assert in_editor(editor).sensors[1].radius == pytest.approx(2, abs=0.1)
    tab.type("Bearing", "90")
    expect(tab.field("Field of view")).to_have_value("90")

    tab.press("Building")
    tab.drag([13, 3], [15, 7])
    tab.drag([14, 5], [14, 6])
    assert in_editor(editor).obstacles[0].polygon[0] == pytest.approx((13, 4), abs=0.1)
    tab.press("Fence")
    for point in ([1, 9], [5, 9], [5, 9]):
        tab.click(point)
    scenario = in_editor(editor)
    assert (len(scenario.agents), len(scenario.obstacles[1].line)) == (2, 2)
    assert scenario.exit == pytest.approx((19, 10.4), abs=0.1)

    for point in ([3, 9], [14, 6], [6, 2], [3, 0], [19, 10.4]):
        tab.click(point)
        tab.page.keyboard.press("Delete")
        tab.settle()
    assert in_editor(editor).to_dict() == Scenario.from_dict(field | {"obstacles": []}).to_dict()


def test_the_map_pans_and_zooms_without_editing(table, field):
    tab, editor = table(field)
    before = tab.pixel([10, 10])
    tab.drag([3, 1], [5, 1])
    assert tab.pixel([8, 10]) == pytest.approx(before, abs=2)
    for _ in range(3):
        tab.page.locator("#zoom-in").click()
    tab.wait_for("sidestep.model('risk').data.dw[0] < 10")  # drawn again, for the part in view
    tab.press("Fit")
    assert tab.pixel([10, 10]) == pytest.approx(before)
    assert editor.state.past == ()


def test_bad_input_is_explained_and_the_work_survives_it_and_a_reload(table, field):
    tab, editor = table(field)
    tab.drag([10, 10], [10, 5.2])
    detour = tab.routes()
    tab.settings()
    tab.type("Budget", "-3")
    message = tab.page.locator("#settings").get_by_text("-3")
    expect(message).to_be_visible()
    assert 0 < message.bounding_box()["y"] - tab.field("Budget").bounding_box()["y"] < 60
    expect(tab.field("Budget")).to_have_value("-3")

    tab.type("Time at the target", "5 s")
    assert in_editor(editor).task == 0
    tab.type("Seconds a step", "1")  # which mends the cause, so the same text can be sent again
    tab.field("Time at the target").press("Enter")
    tab.settle()
    assert in_editor(editor).task == "5 s"
    for _ in range(2):
        tab.press("Undo")

    tab.drag([2, 5.2], [10, -1.7])
    expect(tab.page.locator("#refusal")).to_contain_text("off the map")
    assert "bad.yaml:2" in tab.upload("bad.yaml", "mesh: {size: [3, 3]}\ntraget: [1, 1]\n")

    tab.reload()
    assert tab.routes() == detour
    tab.press("Undo")
    assert in_editor(editor) == Scenario.from_dict(field)


def test_an_impossible_goal_shows_its_reason(table, field):
    tab, _ = table(field)
    tab.settings()
    tab.type("Finish within", "15")
    expect(tab.page.locator("#badge")).to_have_text("infeasible")
    tab.settle()
    assert "16" in tab.text("#standing")
    assert tab.routes() == []
    expect(tab.page.locator("#status")).to_be_in_viewport(ratio=1)


def test_warnings_are_shown_once_each(table, field):
    tab, _ = table(field)
    bow_tie = [[1, 8], [4, 11], [4, 8], [1, 11]]
    tab.upload("odd.json", json.dumps(field | {"budget": 1, "obstacles": [{"polygon": bow_tie}]}))
    budget, polygon = tab.page.locator("#warnings p").all_text_contents()
    assert "no agent has an action" in budget
    assert polygon.startswith("Obstacle 1: ")


def test_an_old_answer_is_not_shown_as_current(table, field, monkeypatch):
    tab, _ = table(field)
    release, solve = threading.Event(), questions.answer
    monkeypatch.setattr(questions, "answer", lambda *job: release.wait() and solve(*job))
    tab.carry([10, 10], [10, 5.2])
    tab.page.mouse.up()
    assert tab.text("#badge") == "working"
    tab.wait_for("!sidestep.editor.status.editing && !sidestep.editor.status.answered")
    assert (tab.text("#figures"), tab.column("routes", "colour")) == ("Solving…", ["gray"])
    assert "result.json" not in tab.text("#downloads")
    release.set()
    expect(tab.page.locator("#badge")).to_have_text("optimal")
    assert tab.text("#figures") != "16 steps, PED 1"


def test_playback_darkens_a_sensor_and_brings_it_back(table, gate):
    tab, editor = table(gate | {"knockout": {"range": 4, "duration": 3}, "budget": 1})
    (result,) = editor.state.answer.results
    ((_, time),) = result.agents[0].actions
    peds = []
    for step, dark in [(time - 1, 0), (time, 1), (time + 3, 1), (time + 4, 0)]:
        tab.page.locator("#slider").fill(str(step))
        assert len(tab.column("dark areas", "xs")) == dark
        assert tab.column("marks", "x")[-1] == result.agents[0].path[step][0]
        peds.append(float(tab.text("#ped").split()[1]))
    assert peds == sorted(peds, reverse=True)

    tab.page.locator("#slider").fill("14")
    tab.press("Play")
    expect(tab.page.locator("#clock")).to_have_text("Step 16 of 16")
    assert float(tab.text("#ped").split()[1]) == pytest.approx(result.ped, abs=1e-4)
    assert result.ped < 1


def test_a_frontier_point_and_an_option_show_their_plans(table, gate, tmp_path):
    tab, editor = table(gate)
    tab.ask("Time vs risk")
    last = editor.state.answer.results[-1]
    assert (last.time > 16, last.ped) == (True, 1)
    tab.click_frontier_point(-1)
    assert tab.routes() == [last.to_dict()["agents"][0]["path"]]
    assert json.loads(tab.download("result.json", tmp_path).read_text())["time"] == last.time

    tab.ask("Options")
    options = editor.state.answer.results
    assert tab.page.locator("#cards button").count() == len(tab.routes()) == len(options) > 1
    tab.page.locator("#cards button").nth(1).click()
    assert tab.routes()[-1] == options[1].to_dict()["agents"][0]["path"]


def test_a_saved_scenario_keeps_every_field_and_solves_the_same(table, gate, tmp_path):
    unedited = {
        "step_seconds": 30,
        "agents": [{"name": "no", "start": [2, 5.196], "knockout": {"cooldown": 4}}],
        "knockout": {"range": 4, "duration": 2, "dwell": 1},
        "budget": 1,
    }
    gate["sensors"][0] |= {"probability": [[0, 0.9], [3, 0.1]], "knockout_area": {"radius": 3.5}}
    tab, editor = table(gate | unedited)
    tab.drag([10, 5.196], [9, 6])
    saved = tab.download("scenario.yaml", tmp_path)
    gate["sensors"][0]["at"] = in_editor(editor).sensors[0].at
    assert load(saved) == Scenario.from_dict(gate | unedited)

    result = tab.download("result.json", tmp_path).read_text()
    again = json.loads(sidestep("solve", saved, "--json").out)
    assert again["agents"] == json.loads(result)["agents"]
    assert tab.routes() == [again["agents"][0]["path"]]

    tab.press("Examples")
    tab.press("river")
    assert tab.text("#figures") == "6 steps, PED 1"
    assert "open its own scenario first" in tab.upload("result.json", result)
    tab.upload("scenario.yaml", saved.read_text())
    assert tab.routes() == [again["agents"][0]["path"]]
    tab.upload("result.json", result)
    assert (tab.text("#badge"), tab.routes()) == ("feasible", [again["agents"][0]["path"]])


def test_switching_on_an_action_brings_what_it_needs(table, field):
    tab, editor = table(field)
    tab.settings()
    tab.field("Confusion").click()
    expect(tab.field("Budget")).to_have_value("1")
    tab.field("Sensors see").select_option("Always")
    expect(tab.page.locator("#settings").get_by_text("sensors always see")).to_be_visible()
    expect(tab.field("Sensors see")).to_have_value("probabilistic")
    assert in_editor(editor).confusion.factor == 0.1


def test_a_sensor_is_dragged_over_terrain_in_degrees(table, field, tmp_path):
    tab, editor = table(field)
    tab.press("Examples")
    tab.press("jacksboro")
    assert len(tab.column("relief", "dw")) == 1
    before = in_editor(editor).sensors[0].at
    x, y = tab.column("pins", "x")[0], tab.column("pins", "y")[0]
    tab.drag([x, y], [x, y - 1110])
    assert in_editor(editor).sensors[0].at == pytest.approx((before[0], before[1] - 0.01), abs=1e-3)
    with zipfile.ZipFile(tab.download("scenario.zip", tmp_path)) as bundle:
        bundle.extractall(tmp_path / "copy")
    assert (
        sidestep(
            "check", tmp_path / "copy/scenario.yaml", tab.download("result.json", tmp_path)
        ).code
        == 0
    )


def test_names_stay_text(table, gate):
    gate["agents"][0]["name"] = gate["sensors"][0]["name"] = gate["name"] = MARKUP
    gate["agents"].append({"name": "other", "start": [0, 0]})
    tab, _ = table(gate)
    assert tab.text("#title") == MARKUP
    assert MARKUP in tab.text("#briefing")
    tab.click([0, 0])
    tab.type("Name", MARKUP)
    expect(tab.page.locator("#inspector").get_by_text("already the name")).to_contain_text("<img")
    assert tab.page.locator("img").count() == 0
