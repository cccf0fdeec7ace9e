"""Edits reach the object that was meant, in the order in which they were made."""

import pytest

from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.web.editor.coordinates import digits
from tests.web.driving import in_editor


@pytest.fixture
def posts(field):
    return field | {"sensors": [{"at": [x, 11], "radius": 1} for x in (4, 10, 16)]}


def test_a_queued_edit_reaches_its_object_after_an_earlier_one_is_deleted(desk_on, posts):
    desk = desk_on(posts)
    first, second, _ = (tag.identity for tag in desk.state.draft.tags["sensor"])
    desk.send(delete=first)
    desk.send(move=second, start=[0, 0], end=[0, -2])
    late = desk.send(move=first, start=[0, 0], end=[1, 0])
    assert [sensor.at for sensor in desk.scenario.sensors] == [(10, 9), (16, 11)]
    assert "no longer on the site" in str(late.exception())


def test_identities_outlast_undo_but_not_the_site_and_stay_out_of_its_file(desk_on, posts):
    desk = desk_on(posts)
    tags, target = desk.state.draft.tags, desk.identity("Target")
    desk.do(delete=desk.identity("S2"))
    assert desk.editor.undo().result().draft.tags == tags
    assert to_yaml(desk.scenario) == to_yaml(Scenario.from_dict(posts))
    desk.do(example="river")
    with pytest.raises(InputError, match="no longer on the site"):
        desk.do(move=target, start=[0, 0], end=[1, 0])


def test_an_arrow_press_never_snaps_back_when_zoomed_in(desk):
    desk.draw("sensor", (100, 100))
    desk.draw("building", (10, 10), (30, 10), (30, 30))
    desk.draw("target", (200, 150))
    assert digits(desk.state.world) == 1
    vertex = desk.state.world.problem.target
    for name in ("Sensor 1", "Building 1", "Target"):
        desk.drag(name, (0, 0), (0.02, 0), "nudge", pixel=0.002)
    assert (desk.part("Sensor 1").at, desk.part("Building 1").polygon[0]) == (
        (100.02, 100),
        (10.02, 10),
    )
    assert desk.state.world.problem.target == vertex + 1


def test_keys_apply_in_order_and_every_tab_keeps_its_own_object(serve, visit, posts):
    address, editor = serve(posts)
    tab = visit(address)

    def places():
        return [sensor.at for sensor in in_editor(editor).sensors]

    tab.click([4, 11])
    tab.keys("ArrowDown", "Delete")
    assert places() == [(10, 11), (16, 11)]
    tab.keys("Control+z")
    assert (tab.text("#selected"), places()[0][1] < 11) == ("S1 (sensor)", True)
    nudged = places()
    tab.keys("ArrowLeft", "Control+z")
    assert places() == nudged

    other = visit(address)
    tab.click([10, 11])
    other.click([4, nudged[0][1]])
    other.keys("Delete")
    tab.wait_for("sidestep.editor.shown.selection.name === 'S1'")
    assert tab.page.locator("#inspector").get_by_label("Position").input_value() == "10, 11"
    tab.keys("Delete")
    assert places() == [(16, 11)]


def test_what_is_picked_is_dragged_and_escape_cancels_a_drag(table, field):
    wall, door = [[8, -1], [8, 13]], [[8, 3], [8, 6]]
    obstacles = [
        {"name": "wall", "line": wall, "delay": 9},
        {"name": "door", "line": door, "delay": 1},
    ]
    tab, editor = table(
        field | {"obstacles": obstacles, "sensors": [{"name": "cable", "line": [[8, 0], [8, 9]]}]}
    )
    picked = []
    for _ in range(3):
        tab.click([8, 4.5])
        picked.append(tab.text("#selected"))
    assert picked == ["cable (line sensor)", "door (gate)", "wall (barrier)"]

    tab.page.locator("#object-list").select_option(label="door")
    tab.settle()
    tab.drag([8, 4.5], [8.3, 7.5])
    scenario = in_editor(editor)
    assert scenario.obstacles[1].line == [
        (8, pytest.approx(6, abs=0.1)),
        (8, pytest.approx(9, abs=0.1)),
    ]
    assert scenario.sensors[0].line == [(8, 0), (8, 9)]

    tab.carry([8, 7.5], [8, 2])
    tab.page.keyboard.press("Escape")
    tab.page.mouse.up()
    tab.settle()
    assert (in_editor(editor), tab.text("#selected")) == (scenario, "door (gate)")
