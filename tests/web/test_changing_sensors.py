"""Tours and patrols on the page: their forms, and how they stay whole through other edits."""

import pytest
import yaml
from playwright.sync_api import expect

from sidestep.scenario.schema.base import plain
from sidestep.scenario.study import Study
from sidestep.support.errors import InputError
from sidestep.web.editor import scaling
from sidestep.web.editor.objects import ObjectRef
from sidestep.web.forms.wording import refusal_text
from sidestep.web.server import messages
from tests.web.driving import in_editor

YARD = """
mesh: {bounds: [0, 0, 60, 40], spacing: 5}
travel: {speed: 1 m/s}
agents: [{name: thief, start: [0, 20]}]
target: [60, 20]
detection: {model: probabilistic, threshold: 1, look_every: 5 s}
goal: {objective: safest}
obstacles: [{name: shed, polygon: [[45, 30], [55, 30], [55, 38], [45, 38]]}]
sensors:
  - name: PTZ
    radius: 12
    field_of_view: 60
    probability: 0.3
    phase: 5 s
    cycle:
      - {hold: 10 s, at: [20, 10], bearing: 0}
      - {move: 10 s, at: [20, 15], bearing: 90, radius: 6}
      - {hold: 20 s, live: false}
  - name: guard
    radius: 8
    patrol: {route: [[35, 5], [35, 35], [40, 20], [35, 5]], speed: 2 m/s, every: 40 s}
"""


@pytest.fixture
def yard(desk_on):
    return desk_on(yaml.safe_load(YARD))


def refusal(desk, key, content, of=None):
    with pytest.raises(InputError) as caught:
        desk.enter(key, content, of)
    return refusal_text(caught.value, desk.scenario, key)


def form(desk, name):
    shown = messages.panel(desk.state.draft, desk.state.world, desk.identity(name))
    fields = shown["selection"]["fields"]
    cells = [cell for field in fields for row in field.get("rows", ()) for cell in row]
    return {field["key"]: field for field in [*fields, *cells]}


def test_a_patrol_is_drawn_reshaped_and_moved(yard):
    yard.draw("patrol", (5, 5), (15, 5), (15, 30))
    yard.enter("@.patrol.loops", True, "Patrol 1")
    yard.drag("Patrol 1", (5, 5), (6, 8), "reshape")
    yard.drag("Patrol 1", (10, 5), (12, 6))
    assert plain(yard.part("Patrol 1").patrol) == {
        "route": [[8, 9], [17, 6], [17, 31], [8, 9]],
        "speed": "1.2 m/s",
    }
    yard.enter("@.field_of_view", "120", "Patrol 1")
    yard.enter("@.lens", True, "Patrol 1")
    assert {"@.bearing", "@.at"}.isdisjoint(form(yard, "Patrol 1"))
    yard.draw("candidate patrol", (5, 35), (25, 35))
    assert yard.scenario.candidates[0].patrol.route == [(5, 35), (25, 35)]


def test_stages_are_edited_added_moved_and_removed(yard):
    for key, content in [
        ("@.stages", True), ("@.cycle.3.kind", "hold"), ("@.cycle.3.time", "0:20"),
        ("@.cycle.3.probability", "40%"), ("@.cycle.3.up", False), ("@.cycle.0.remove", False),
    ]:  # fmt: skip
        yard.enter(key, content, "PTZ")
    assert plain(yard.part("PTZ").cycle) == [
        {"move": "10 s", "at": [20, 15], "bearing": 90, "radius": 6},
        {"hold": "20 s", "at": [20, 15], "bearing": 180, "radius": 6, "probability": 0.4},
        {"hold": "20 s", "live": False},
    ]
    cell = form(yard, "PTZ")["@.cycle.2.radius"]
    assert (cell["content"], cell["empty"]) == ("", "12")


@pytest.mark.parametrize("name", ["PTZ", "guard"])
def test_a_sensor_goes_through_every_form_and_back_to_its_own(yard, name):
    before, own, other = yard.scenario, *["@.cycle", "@.patrol"][:: 1 if name == "PTZ" else -1]
    yard.enter(own, False, name)
    still = yard.part(name)
    assert not still.changes
    yard.enter(other, True, name)
    yard.enter(other, False, name)
    assert yard.part(name) == still
    yard.enter(other, True, name)
    assert yard.enter(own, True, name) == before


@pytest.mark.parametrize(
    "fields",
    [
        {"part_of": "fence"},
        {"at": [10, 10], "polygon": [[5, 5], [15, 5], [10, 15]]},
        {"at": [10, 10], "lens": {"focal_length": 4}, "bearing": 30},
        {"along": [[5, 5], [25, 5]], "every": 10, "radius": 9, "field_of_view": 90, "bearings": 4},
    ],
)
def test_any_kind_of_candidate_can_have_a_tour(desk_on, fields):
    fence = {"name": "fence", "line": [[50, 0], [50, 25]], "delay": "5 s"}
    more = {"obstacles": [fence], "candidates": [{"name": "new", **fields}]}
    desk = desk_on(yaml.safe_load(YARD) | more)
    before = desk.scenario
    desk.enter("@.cycle", True, "new")
    touring = desk.enter("@.stages", True, "new")
    assert len(form(desk, "new")["@.stages"]["rows"]) == 3
    assert desk.enter("@.cycle", False, "new") == before
    assert desk.enter("@.cycle", True, "new") == touring


@pytest.mark.parametrize("is_set_aside", [False, True])
def test_a_drag_and_a_scale_reach_every_stage(yard, is_set_aside):
    yard.enter("@.cycle", not is_set_aside, "PTZ")
    yard.drag("PTZ", (20, 10), (24, 12))
    refs = [ObjectRef("sensor", 0)]
    yard.editor.edit(lambda d, _: scaling.transformed(d, refs, lambda p: p / 2, 0.5)).result()
    yard.enter("@.cycle", True, "PTZ")
    first, second, _ = yard.part("PTZ").cycle
    assert (first.at, second.at, second.radius) == ((12, 6), (12, 8.5), 3)


def test_the_handle_turns_and_resizes_the_whole_tour(yard):
    yard.drag("PTZ", (20, 22), (26, 10), "reshape")
    camera = yard.part("PTZ")
    assert [stage.bearing for stage in camera.cycle] == [90, 180, None]
    assert (camera.radius, camera.cycle[1].radius) == (6, 3)


@pytest.mark.parametrize("is_set_aside", [False, True])
def test_rounds_keep_their_pace_when_steps_get_a_length(desk_on, field, is_set_aside):
    guard = {"name": "guard", "radius": 1, "patrol": {"route": [[4, 2], [9, 2]], "speed": 0.5}}
    mast = field["sensors"][0] | {"cycle": [{"hold": 4}, {"hold": 6, "live": False}], "phase": 2}
    desk = desk_on(field | {"sensors": [mast, guard], "start_time": 3})

    def switch(is_on):
        desk.enter("@.cycle", is_on, "mast")
        desk.enter("@.patrol", is_on, "guard")

    def seconds():
        switch(True)
        world = desk.state.world
        steps = [world.problem.clock.start_time, *(cycle.length for cycle in world.site.cycles)]
        switch(not is_set_aside)
        return [count * (world.step_seconds or 1) for count in steps]

    assert seconds() == [3, 10, 20]
    desk.enter("step_seconds", "2")
    assert seconds() == [6, 20, 40]
    desk.enter("step_seconds", "")
    assert seconds() == [3, 10, 20]
    for is_on in (True, False):
        desk.enter("travel", is_on)
        assert seconds() == pytest.approx([2.16, 7.2, 14.4], rel=0.02)


def test_faults_are_worded_for_the_field_that_they_stand_beside(yard):
    assert refusal(yard, "@.patrol.every", "10 s", "guard").startswith("Found '10 s', but the")
    assert refusal(yard, "@.patrol.speed", "1", "guard").startswith("Guard, a round every: found")
    assert refusal(yard, "@.cycle.0.time", "", "PTZ").startswith("A stage needs a time")
    assert refusal(yard, "@.cycle.1.at", "", "PTZ").startswith("Is missing; add its position")
    yard.enter("@.cycle.1.kind", "hold", "PTZ")
    yard.enter("@.probability", "", "PTZ")
    yard.enter("@.cycle.1.probability", "50%", "PTZ")
    binary = refusal(yard, "detection.model", "binary")
    assert "PTZ, stage 2, chance to see: found a probability" in binary
    assert refusal(yard, "start_time", "noon") == "Found 'noon'; give “best”, “random” or a time."
    assert yard.enter("start_time", "Random").start_time == "random"
    with pytest.raises(InputError) as caught:
        yard.drag("shed", (50, 34), (36, 20))
    assert refusal_text(caught.value, yard.scenario).startswith("Guard, route: goes through 'shed'")


def test_a_table_that_is_dropped_keeps_a_tour_and_sets_a_patrol_aside(yard):
    tour, patrol = yard.part("PTZ").cycle, yard.part("guard").patrol
    told = yard.drop({"posts.csv": "name,x,y,radius\nPTZ,20,10,14\nguard,30,30,9\n"})
    assert "“guard” now stands where the file puts it" in told
    assert (yard.part("PTZ").cycle, yard.part("PTZ").radius) == (tour, 14)
    yard.enter("@.patrol", True, "guard")
    assert yard.part("guard").patrol == patrol


def test_a_patrol_and_a_tour_are_made_and_played_in_the_browser(table, gate):
    tab, editor = table(gate | {"goal": {"objective": "safest", "deadline": 30}})
    tab.draw("patrol", (4, 10), (4, 1))
    tab.type("Walks at", "0.5")
    tab.drag((4, 1), (6, 1))
    tab.drag((5, 5.5), (6, 5.5))
    (x, _), (far_x, _) = in_editor(editor).sensors[1].patrol.route
    assert (x, far_x) == pytest.approx((5, 7), abs=0.1)

    tab.click((10, 5.196))
    tab.page.get_by_label("Tour", exact=True).click()
    tab.settle()
    stage = tab.page.get_by_role("group", name="Stage 2")
    stage.get_by_label("Time").fill("soon")
    stage.get_by_label("Time").press("Enter")
    expect(stage.get_by_role("alert").filter(has_text="soon")).to_be_visible()
    stage.get_by_role("button", name="Earlier").click()
    tab.settle()
    assert [each.live for each in in_editor(editor).sensors[0].cycle] == [False, True]
    expect(stage.get_by_label("Time")).to_have_value("5")

    assert "Setting out at random" in tab.text("#passages")
    places = []
    for step in (0, 3):
        tab.page.locator("#slider").fill(str(step))
        places.append(tab.column("poses", "ys")[-1])
    assert places[0] != places[1]


def test_what_varies_by_case_or_by_upgrade_stays_with_its_stage(start, tmp_path):
    data = yaml.safe_load(YARD) | {"cases": {"light": ["day", "night"]}}
    data["sensors"][0]["cycle"][0]["hold"] = {"by": "light", "day": "10 s", "night": "50 s"}
    data["upgrades"] = [{"name": "lamp", "cost": 1, "set": {"sensors.PTZ.cycle.1.radius": 20}}]
    desk = start(Study.from_dict(data, folder=tmp_path / "home"))
    assert "night" in form(desk, "PTZ")["@.cycle.0.time"]["varies"]
    for key, content in [("bearing", "45"), ("kind", "move"), ("down", False)]:
        desk.enter(f"@.cycle.0.{key}", content, "PTZ")
    night = desk.state.draft.study.scenario({"light": "night"})
    assert plain(night.sensors[0].cycle[1]) == {"move": "50 s", "at": [20, 10], "bearing": 45}
    assert night.upgrades[0].set == {"sensors.PTZ.cycle.0.radius": 20}

    desk.enter("@.cycle.0.remove", False, "PTZ")
    assert "“lamp” no longer changes that stage" in desk.warnings
    desk.editor.set_scope(())
    desk.do(copy="@.cycle.0.time", of=desk.identity("PTZ"), to=[])
    assert desk.state.draft.study.scenario({"light": "night"}).sensors == desk.scenario.sensors
