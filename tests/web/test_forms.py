"""What the tools and the fields do to a scenario, and how a refusal is worded."""

import re

import pytest

from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.model import Scenario
from sidestep.support.errors import BINARY_MODEL, Fault, InputError, InputWarning, mention
from sidestep.web.forms.entries import entered, form_message
from sidestep.web.forms.fields import INSPECTORS, SETTINGS
from sidestep.web.forms.studies import Variation
from sidestep.web.forms.wording import refusal_text, warning_text
from sidestep.world import build_world

RING = [(10, 10), (50, 10), (50, 30), (10, 30), (10, 10)]
JARGON = re.compile(r"Python|[a-z]_[a-z]|\[\d+\]|\{|brackets|\b(goal|mesh|travel|detection)\.\w")


@pytest.fixture
def yard(start):
    desk = start().new(60, 40, spacing=4)
    desk.draw("fence", *RING)
    desk.draw("building", (14, 14), (20, 14), (20, 20))
    desk.draw("zone", (40, 12), (48, 12), (48, 20))
    desk.draw("sensor", (24, 26), (34, 16))
    desk.draw("candidate", (44, 26))
    desk.draw("exit", (58, 38))
    desk.enter("response.time", "20 s")
    return desk


def fields_on_show(draft, world):
    forms = [(form, None, None) for form in SETTINGS.values()]
    forms += [(INSPECTORS[ref.kind], ref, tag.identity) for ref, _, tag in draft.objects()]
    for form, ref, identity in forms:
        fields = form_message(draft, world, form, ref, Variation(draft, None))
        yield from ((field, identity) for field in fields)


def shown(desk, key, name=None):
    identity, state = name and desk.identity(name), desk.state
    fields = fields_on_show(state.draft, state.world)
    return next(field for field, of in fields if (field["key"], of) == (key, identity))


def test_every_field_has_help_takes_what_it_shows_and_refuses_in_plain_words(yard):
    yard.draw("gate", (25, 10), (33, 10))
    yard.draw("line sensor", (25, 10), (33, 10))
    yard.draw("link", (4, 4), (24, 24))
    yard.draw("sensor", (40, 24), (30, 24), lens=True)
    draft, world = yard.state.draft, yard.state.world
    for field, of in fields_on_show(draft, world):
        assert field["help"].endswith(".")
        assert not JARGON.search(field["label"] + field["help"].replace("[45, 135]", ""))
        if field["kind"] == "button":
            continue
        same = entered(draft, world, field["key"], of, field["content"])
        assert (field, of) in fields_on_show(same, build_world(same.scenario, like=world))
        if field["kind"] in ("switch", "name") or field["choices"]:
            continue
        for text in ("soon", "[a", "{a: 1}"):
            with pytest.raises(InputError) as refusal:
                build_world(entered(draft, world, field["key"], of, text).scenario, like=world)
            words = refusal_text(refusal.value, draft.scenario, field["key"])
            assert not JARGON.search(words.replace(text, "").replace("{'a': 1}", "")), words


@pytest.mark.parametrize(
    ("text", "chance"), [("90%", 0.9), ("90", 0.9), ("0.9", 0.9), (".5%", 0.005)]
)
def test_a_chance_is_typed_as_a_percentage_or_a_fraction(desk_on, gate, text, chance):
    assert desk_on(gate).enter("@.probability", text, "mast").sensors[0].probability == chance


def test_times_lengths_and_speeds_are_typed_as_people_write_them(yard):
    with pytest.raises(InputError, match="as in 3 s or 3 min"):
        yard.enter("response.time", "3")
    assert yard.enter("response.time", "1:30").response.time == "1 min 30 s"
    assert yard.enter("task", "1:00:05").task == "1 h 5 s"
    assert yard.enter("target", "25 m, 0.015 km", "Target").target == (25, 15)
    assert yard.do(add="sensor", typed="40 m, 25m").sensors[-1].at == (40, 25)
    yard.enter("travel.speed", "2")
    assert shown(yard, "travel.speed")["content"] == "2 m/s"


def test_two_typed_points_make_a_rectangle_unless_they_are_in_line(yard):
    assert len(yard.do(add="building", typed="2, 2; 8, 6").obstacles[-1].polygon) == 4
    assert len(yard.do(add="building", typed="2, 8; 8, 8").obstacles[-1].line) == 2


def test_switching_travel_on_and_off_keeps_lengths_of_time(desk_on, gate):
    terms = {"step_seconds": 2, "goal": {"deadline": 30}, "budget": 1}
    desk = desk_on(gate | terms | {"knockout": {"range": 4, "duration": 5}})
    timed = desk.enter("travel", True)
    assert (timed.travel.speed, timed.goal.deadline) == ("0.5 m/s", "60 s")
    assert (timed.knockout.duration, timed.detection.look_every) == ("10 s", "2 s")
    desk.enter("travel", False)
    back = desk.state.world
    assert (back.step_seconds, back.problem.deadline, back.problem.looks_per_step) == (2, 30, 1)


def test_a_setting_that_is_switched_off_keeps_its_data(yard):
    yard.enter("response.spread", "5 s")
    yard.enter("knockout", True)
    yard.enter("knockout.duration", "7 s")
    yard.enter("budget", "3")
    yard.enter("@.knockout.range", "9", "intruder")
    yard.draw("agent", (2, 2))
    yard.enter("@.field_of_view", "40", "Sensor 1")
    before, zone = yard.scenario, yard.identity("Zone 1")
    switches = [
        ("travel", None, False, True),
        ("@.knockout", "intruder", False, True),
        ("knockout", None, False, True),
        ("response.time", None, "", "20 s"),
        ("@.start.border", "intruder", True, False),
        ("@.bearing", "Sensor 1", "", "135"),
        ("@.lens", "Sensor 1", True, False),
    ]
    for key, of, off, on in switches:
        assert yard.enter(key, off, of) != before
        assert yard.enter(key, on, of) == before, key
    for key, of, off, _ in switches[:-1]:
        yard.enter(key, off, of)
    assert "1 zone set aside" in yard.warnings
    for key, of, _, on in reversed(switches[:-1]):
        yard.enter(key, on, of)
    assert (yard.scenario, yard.identity("Zone 1")) == (before, zone)


def test_knockout_is_switched_off_for_an_agent_with_its_own_range_too(yard):
    yard.enter("knockout", True)
    yard.enter("@.knockout.range", "9", "intruder")
    yard.enter("knockout", False)
    assert yard.state.world.problem.agents[0].knockout is None
    assert "budget" not in yard.warnings.lower()


def test_a_lens_is_typed_from_its_data_sheet_and_dragging_turns_it(yard):
    yard.enter("@.lens", True, "Sensor 1")
    yard.enter("@.lens.focal_length", "7", "Sensor 1")
    yard.enter("@.lens.pixels", "960 x 540", "Sensor 1")
    assert shown(yard, "@.lens", "Sensor 1")["help"] == "It sees 43.6° wide, from 0 m to 48 m."
    (camera,) = yard.drag("Sensor 1", (58, -8), (24, 36), "reshape").sensors
    assert (camera.bearing, camera.radius, camera.field_of_view) == (0, None, None)


def test_a_target_is_put_in_a_building_that_was_drawn_earlier(yard):
    yard.draw("target", (19, 16))
    assert yard.part("Building 1").delay == "3 min"
    assert "inside “Building 1”" in yard.warnings
    assert yard.solved().status == "optimal"


def test_a_response_is_set_before_there_is_a_sensor(desk):
    assert desk.enter("response.time", "2 min").response.time == "2 min"
    assert "Suggest sensors" in desk.warnings


@pytest.mark.parametrize("mesh", [{"size": [20, 14]}, {"bounds": [0, 0, 20, 12]}])
def test_every_edge_of_the_map_can_be_moved(desk_on, field, mesh):
    desk = desk_on(field | {"mesh": mesh})
    for side, text in enumerate(["-5", "-2", "30", "25"]):
        desk.enter(f"mesh.bounds.{side}", text)
    assert (desk.scenario.mesh.bounds, desk.scenario.mesh.spacing) == ((-5, -2, 30, 25), 1)
    with pytest.raises(InputError, match="beyond the opposite edge"):
        desk.enter("mesh.bounds.0", "40")


def test_no_warning_on_the_page_speaks_in_the_terms_of_a_file(yard):
    yard.draw("zone", (12, 28), (20, 28))
    yard.enter("@.buffer", "", "Zone 2")
    yard.enter("@.buffer", "1", "Fence 1")
    yard.draw("line sensor", (20, 29.3), (40, 29.3))
    yard.enter("detection.threshold", "3")
    warnings = yard.warnings.splitlines()
    assert len(warnings) == 5, warnings
    assert not re.search(f"{JARGON.pattern}|buffer|threshold", yard.warnings), warnings


def test_a_warning_names_the_object_and_leaves_the_users_words(yard):
    found = ("goal.min_ped, or 'step_seconds', clashes with ", mention("goal", "min_ped"))
    warning = InputWarning(Fault(found, ("obstacles", 1, "delay"), "a.yaml", 3))
    assert warning_text(warning, yard.scenario) == (
        "Building 1, time to cross: goal.min_ped, or 'step_seconds', clashes with "
        "“Least chance unseen”."
    )


def test_a_warning_about_a_file_keeps_its_name_and_words_each_fault(yard):
    first = Fault("left out row 3", file="my_posts.csv")
    warning = InputWarning(first, BINARY_MODEL.after("left out column 'p': "))
    assert warning_text(warning, yard.scenario) == (
        "my_posts.csv: Left out row 3. "
        "Left out column 'p': sensors always see; set “Sensors see” to “By chance”."
    )


ONE_SENSOR = {"at": [1, 1], "radius": 1, "name": "mast"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"sensors.0.probability": 0.5},
            "Mast, chance to see: found a probability, but sensors always see; "
            "set “Sensors see” to “By chance”.",
        ),
        (
            {"task": "3 s"},
            "Time at the target: found '3 s', but a step has no length; "
            "switch on “Real distances”, or give steps.",
        ),
        (
            {"mesh.directions": 12},
            "Mesh directions: edges of two lengths need a speed; switch on “Real distances”.",
        ),
        (
            {"target": [10, 2], "obstacles": [{"polygon": [[7, 0], [13, 0], [13, 5], [7, 5]]}]},
            "The target [10, 2] would be inside something solid; "
            "keep it on open ground, or give that a time to cross.",
        ),
        ({"target": [99, 2]}, "The target [99, 2] is off the map; move it within "),
        ({"target": True}, "Target: found true; give x, y, or a name."),
        (
            {"sensors": [ONE_SENSOR, ONE_SENSOR]},
            "The new sensor, name: 'mast' is already the name of “mast”; rename one.",
        ),
        (
            {"detection.look_every": 2, "detection.looks_per_step": 2},
            "Looks a step: found “A fresh look every” and “Looks a step”; keep only one.",
        ),
    ],
)
def test_a_refusal_is_in_the_words_of_the_page(field, changes, words):
    scenario = Scenario.from_dict(field)
    with pytest.raises(InputError) as refusal:
        build_world(changed_quietly(scenario, changes))
    assert refusal_text(refusal.value, scenario).startswith(words)
