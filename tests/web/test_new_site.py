"""A site of one's own in real Chromium: from an empty page to a report."""

import json
import zipfile

import pytest
from playwright.sync_api import expect

from tests.command_line import sidestep
from tests.web import depot
from tests.web.driving import answered, in_editor


def test_from_new_to_a_saved_report(table, field, visit, tmp_path):
    tab, editor = table(field)
    understood = depot.build_depot(tab, tmp_path)
    assert "4 sensors" in understood
    assert "'Notes'" in understood
    scenario = in_editor(editor)
    assert scenario.underlay.bounds == scenario.mesh.bounds
    assert scenario.mesh.bounds == pytest.approx((0, 0, 400, 300), rel=0.02)
    fence, gate, office, store = scenario.obstacles
    assert (fence.line[0], fence.delay) == (fence.line[-1], "30 s")
    assert (gate.delay, office.delay, office.height, store.delay) == ("10 s", None, 6, "1 min")
    assert {"barrier", "gate", "late", "entry"} <= set(tab.column("features", "kind"))
    tab.page.mouse.move(*tab.pixel([120, 200]))
    x, y = tab.text("#cursor").removesuffix(" m").split(", ")
    assert (float(x), float(y)) == pytest.approx((120, 200), abs=1)

    before = answered(editor)
    assert before.status == "optimal"
    tab.ask("Suggest sensors")
    shown = tab.page.locator("#cards button").all_text_contents()
    assert [words[:5] for words in shown] == ["Befor", "After"]
    tab.press("Add these sensors")
    after = answered(editor)
    assert (len(in_editor(editor).sensors), in_editor(editor).candidates) == (6, ())
    assert after.interruption > before.interruption + 0.05
    assert tab.text("#figures") == shown[1].removeprefix("After")

    with zipfile.ZipFile(tab.download("scenario.zip", tmp_path)) as bundle:
        bundle.extractall(tmp_path / "copy")
    assert len(list((tmp_path / "copy").rglob("plan.png"))) == 1
    for saved in (tmp_path / "copy" / "scenario.yaml", tab.download("scenario.yaml", tmp_path)):
        again = json.loads(sidestep("solve", saved, "--json").out)
        assert (again["status"], again["time"], again["ped"]) == ("optimal", after.time, after.ped)

    report = visit(tab.download("report.html", tmp_path).as_uri())
    assert len(report.column("underlay", "url")) == 1
    report.page.emulate_media(media="print")
    printed = report.page.locator("body").inner_text()
    percent = tab.text("#figures").split(", ")[1].split()[0]
    parts = [f"interruption is {percent}", "What would help most", "Left to go", "Assumptions"]
    places = [printed.index(part) for part in (*parts, "What is proven", "What is not proven")]
    assert places == sorted(places)
    assert "Fit Fence 1 with a line sensor" in printed
    assert "look_every" not in printed
    assert "Bearing" not in printed


def test_a_fence_stays_a_line_and_a_refused_drawing_stays_in_hand(table, field):
    tab, editor = table(field)
    round_the_target = [[16, 4], [16, 2], [19.5, 2], [19.5, 9], [16, 9], [16, 6.5]]
    tab.draw("fence", *round_the_target)
    assert len(in_editor(editor).obstacles[0].line) == 6
    assert tab.text("#badge") == "optimal"

    tab.draw("building", [0.5, 3], [4, 3], [4, 7], [0.5, 7])
    expect(tab.page.locator("#refusal")).to_contain_text("inside something solid")
    assert len(tab.column("grips", "x")) == 4
    tab.drag([0.5, 3], [3, 3])
    tab.drag([0.5, 7], [3, 7])
    tab.press("Finish")
    assert in_editor(editor).obstacles[1].polygon[0] == pytest.approx((3, 3), abs=0.1)


def test_a_site_is_drawn_by_keyboard_in_a_narrow_window(serve, field, visit):
    address, editor = serve(field)
    tab = visit(address)
    page = tab.page
    page.set_viewport_size({"width": 800, "height": 700})
    expect(page.locator("#side")).to_be_hidden()
    box = page.locator("#map").bounding_box()
    assert box["width"] * box["height"] > 0.6 * 800 * 700

    page.locator("[data-tool=fence]").press("Enter")
    page.keyboard.type("12, 0; 12, 4.25")
    tab.keys("Enter")
    assert list(in_editor(editor).obstacles[0].line) == [(12, 0), (12, 4.25)]
    tab.keys("b", "Shift+ArrowUp", "Space", "Shift+ArrowUp", "Space", "Shift+ArrowLeft", "Space")
    tab.keys("Enter")
    corners = in_editor(editor).obstacles[1].polygon
    assert len(corners) == 3
    tab.keys("ArrowRight", "ArrowRight")
    tab.wait_for("!sidestep.editor.gestures.nudging")
    tab.settle()
    assert in_editor(editor).obstacles[1].polygon[0][0] > corners[0][0]

    page.locator("#fold").press("Enter")
    page.locator("#object-list").press("ArrowUp")
    expect(page.locator("#selected")).to_contain_text("Fence 1")
    tab.field("Points").fill("13, 0\n13, 3\n14, 3")
    tab.keys("Tab")
    assert in_editor(editor).obstacles[0].line[-1] == (14, 3)
    for width in (800, 1000):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        for part in ("#figures", "#fold", "#slider", "#readout", "[popovertarget=downloads]"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
