"""No work is deleted unless the user chose that very thing."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sidestep import load
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from tests.command_line import sidestep
from tests.web import driving
from tests.web.driving import ask, in_editor

RELEASED = Path(__file__).parents[1] / "fixtures" / "version-1" / "page"


def titles(desk):
    return [copy.title for copy in desk.copies.listed()]


def test_a_copy_is_still_there_after_it_has_been_opened(start):
    desk = start()
    edited = desk.enter("budget", "7")
    for _ in range(2):
        desk = start()
        assert desk.do(restore=desk.copies.latest_earlier) == edited
    assert len(titles(desk)) == 1


def test_each_site_has_a_copy_of_its_own_however_many_there_are(start):
    desk = start()
    for number in range(12):
        desk.new(30, 20, f"Site {number}", spacing=5)
    desk.do(example="starter")
    assert len(titles(desk)) == 12  # a look at an example is no work
    desk.enter("budget", "3")
    assert titles(start()) == ["Starter", *(f"Site {number}" for number in reversed(range(12)))]


def test_a_copy_keeps_identities_origins_and_what_is_switched_off(start, desk):
    desk.drop({"posts.csv": "x,y,radius\n30,25,5\n"})
    desk.draw("zone", (30, 30), (40, 30), (40, 40))
    desk.enter("travel", False)
    sensor, again = desk.identity("Sensor 1"), start()
    again.do(restore=again.copies.latest_earlier)
    assert len(again.enter("travel", True).travel.zones) == 1
    again.drop({"posts.csv": "x,y,radius\n35,25,5\n"})
    assert (len(again.scenario.sensors), again.identity("Sensor 1")) == (1, sensor)


def test_only_the_copy_that_was_shown_is_deleted(start):
    desk = start()
    for name in "abc":
        desk.new(30, 20, name, spacing=5)
    other = start()
    latest, middle, _ = other.copies.listed()
    for _ in range(2):
        other.copies.discard(middle.name, middle.revision)
    desk.enter("mesh.spacing", "4")
    with pytest.raises(InputError, match="has changed since it was listed"):
        other.copies.discard(latest.name, latest.revision)
    assert titles(other) == ["c", "a"]


def test_two_servers_on_one_copy_do_not_overwrite_each_other(start):
    first = start().new(30, 20, spacing=5)
    second = start()
    second.do(restore=second.copies.latest_earlier)
    for desk, name in [(first, "Mine"), (second, "Yours"), (first, "Still mine")]:
        desk.enter("name", name)
    assert sorted(titles(first)) == ["Still mine", "Yours"]


def test_a_copy_and_a_zip_from_the_first_release_open_whole(start, tmp_path, monkeypatch):
    monkeypatch.setattr("sidestep.scenario.study.cache_folder_for", lambda _: tmp_path / "c")
    shutil.unpack_archive(RELEASED / "scenario.zip", tmp_path / "home")
    record = json.loads((RELEASED / "spare-copy.json").read_text())
    start().enter("budget", "7")
    (own,) = (tmp_path / "state").rglob("*.json")
    shutil.copy(RELEASED / "spare-copy.json", own.with_name("1700000000000000000.json"))
    own.with_name("damaged.json").write_text("{")

    desk = start()
    assert desk.do(restore="1700000000000000000").to_dict() == record["scenario"]
    desk.drag("Fence 1", (0, 0), (1, 1))
    assert (desk.part("Gate 1").line[0], len(titles(desk))) == ((21, 6), 2)
    desk.drop({"scenario.zip": (RELEASED / "scenario.zip").read_bytes()})
    assert (
        desk.scenario.to_dict() == record["scenario"] == load(RELEASED / "scenario.zip").to_dict()
    )
    assert (desk.state.underlay is not None, desk.warnings) == (True, "")


def test_a_zip_holds_a_file_from_outside_the_folder_and_is_served_again(
    serve, field, tmp_path, monkeypatch
):
    monkeypatch.setattr("sidestep.scenario.study.cache_folder_for", lambda _: tmp_path / "c")
    wall = {"type": "LineString", "coordinates": [[9.2, 2], [9.2, 9]]}
    (tmp_path / "wall.geojson").write_text(json.dumps(wall))
    address, editor = serve(field | {"obstacles": [{"file": "../wall.geojson"}]})
    (saved := tmp_path / "saved.zip").write_bytes(ask(address, "/download/scenario.zip")[1])
    time = driving.answered(editor).time
    (tmp_path / "wall.geojson").unlink()
    status, refusal = ask(address, "/download/scenario.zip")
    assert (status, b"wall.geojson" in refusal) == (409, True)
    assert json.loads(sidestep("solve", saved, "--json").out)["time"] == time > 16
    with driving.running(load(saved)) as (_, again):
        assert driving.answered(again).time == time
    assert list(tmp_path.glob("sidestep-files/*/wall.geojson"))


def test_on_the_page_copies_are_listed_and_an_unfinished_drawing_is_asked_about(
    field, visit, tmp_path
):
    (folder := tmp_path / "own").mkdir()
    opened = Scenario.from_dict(field, folder=folder)
    with driving.running(opened, state=tmp_path / "state") as (address, editor):
        for name in ("First", "Second", "Third"):
            ask(address, "/open", json.dumps(field | {"name": name}))
    assert list(folder.iterdir()) == []
    with driving.running(opened, state=tmp_path / "state") as (address, editor):
        tab = visit(address)
        assert in_editor(editor) == opened
        expect(tab.page.locator("#earlier")).to_contain_text("Third")
        tab.page.locator("#restore").dblclick()
        tab.settle()
        assert in_editor(editor).name == "Third"

        tab.press("Kept sites")
        tab.press("Delete Second")
        assert tab.page.locator("#kept-list b").all_text_contents() == ["Third", "First"]
        assert "“Second”" in tab.questions.pop()
        tab.press("Open First")
        assert in_editor(editor).name == "First"

        tab.press("Fence")
        for point in ([3, 1], [6, 1]):
            tab.click(point)
        tab.agrees = False
        tab.press("Building")
        tab.page.evaluate("setTimeout(() => location.reload())")
        with tab.page.expect_event("dialog"):
            pass
        assert tab.questions == [
            "The fence that you are drawing is not finished. Throw it away?",
            "beforeunload",
        ]
        tab.press("Finish")
        assert len(in_editor(editor).obstacles) == 1
        tab.page.close()
