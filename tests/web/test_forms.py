"""What the tools and the fields do to a scenario, and how a refusal is worded."""

import re
from dataclasses import replace

import pytest

from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.model import Scenario
from sidestep.support.errors import BINARY_MODEL, Fault, InputError, InputWarning, mention
from sidestep.web.editor import edits, site_setup, tools
from sidestep.web.editor.objects import ObjectRef, listing
from sidestep.web.forms.entries import entered, form_message
from sidestep.web.forms.fields import INSPECTORS, SETTINGS
from sidestep.web.forms.wording import refusal_text, warning_text
from sidestep.world import build_world

RING = [(10, 10), (50, 10), (50, 30), (10, 30), (10, 10)]
JARGON = re.compile(r"Python|[a-z]_[a-z]|\[\d+\]|\{|brackets|\b(goal|mesh|travel|detection)\.\w")


@pytest.fixture
def yard(tmp_path):
    scenario = changed_quietly(site_setup.new_site("Yard", 60, 40, tmp_path), {"mesh.spacing": 4})
    for tool, points in [
        ("fence", RING),
        ("building", [(14, 14), (20, 14), (20, 20)]),
        ("zone", [(40, 12), (48, 12), (48, 20)]),
        ("sensor", [(24, 26), (34, 16)]),
        ("candidate", [(44, 26)]),
        ("exit", [(58, 38)]),
    ]:
        scenario = tools.added(build_world(scenario), tool, points)
    return build_world(changed_quietly(scenario, {"response.time": "20 s"}))


def fields_on_show(world):
    refs = [ref for members in listing(world.scenario).values() for ref, _ in members]
    forms = [(form, None) for form in SETTINGS.values()]
    for form, ref in forms + [(INSPECTORS[ref.kind], ref) for ref in refs]:
        yield from ((field, ref) for field in form_message(world, form, ref))


def test_every_field_has_help_takes_what_it_shows_and_refuses_in_plain_words(yard):
    for field, ref in fields_on_show(yard):
        assert field["help"].endswith(".")
        same = entered(yard, field["key"], ref, field["content"])
        assert field in [shown for shown, _ in fields_on_show(replace(yard, scenario=same))]
        if field["kind"] in ("switch", "name") or field["choices"]:
            continue
        for text in ("soon", "[1", "{a: 1}"):
            with pytest.raises(InputError) as refusal:
                build_world(entered(yard, field["key"], ref, text), yard.ground)
            words = refusal_text(refusal.value, yard.scenario, field["key"])
            assert not JARGON.search(words.replace(text, "").replace("{'a': 1}", "")), words


@pytest.mark.parametrize(
    ("text", "chance"), [("90%", 0.9), ("90", 0.9), ("0.9", 0.9), (".5%", 0.005)]
)
def test_a_chance_is_typed_as_a_percentage_or_a_fraction(yard, text, chance):
    assert (
        entered(yard, "@.probability", ObjectRef("sensor"), text).sensors[0].probability == chance
    )


def test_a_time_needs_its_unit_and_an_empty_response_is_none(yard):
    with pytest.raises(InputError, match="as in 3 s or 3 min"):
        entered(yard, "response.time", None, "3")
    assert entered(yard, "response.time", None, "").response is None


def test_switching_travel_on_and_off_keeps_lengths_of_time(gate):
    terms = {"step_seconds": 2, "goal": {"deadline": 30}, "budget": 1}
    plain = Scenario.from_dict(gate | terms | {"knockout": {"range": 4, "duration": 5}})
    timed = entered(build_world(plain), "travel", None, True)
    assert (timed.travel.speed, timed.goal.deadline) == ("0.5 m/s", "60 s")
    assert (timed.knockout.duration, timed.detection.look_every) == ("10 s", "2 s")
    back = build_world(entered(build_world(timed), "travel", None, False))
    assert (back.step_seconds, back.problem.deadline, back.problem.looks_per_step) == (2, 30, 1)


@pytest.mark.parametrize(
    ("clicks", "line"),
    [
        ([(25, 10.9), (33, 9.4)], [(25, 10), (33, 10)]),
        ([(14, 10.5), (9.5, 15)], [(10, 15), (10, 10), (14, 10)]),
        ([(25, 20), (33, 20)], [(25, 20), (33, 20)]),
    ],
)
def test_a_gate_lies_exactly_on_the_fence_beside_it(yard, clicks, line):
    assert list(tools.added(yard, "gate", clicks).obstacles[-1].line) == line


def test_a_gate_fills_a_gap_but_makes_no_hole_in_a_solid_wall(yard):
    open_fence = {"obstacles.0": {"line": [(34, 10), *RING[1:], (26, 10)]}}
    world = build_world(changed_quietly(yard.scenario, open_fence))
    gate = tools.added(world, "gate", [(26.5, 10), (33, 10.4)]).obstacles[-1]
    assert sorted(gate.line) == [(26, 10), (34, 10)]
    with pytest.raises(InputError, match="is solid"):
        tools.added(world, "gate", [(20, 30), (28, 30)])


def test_a_closed_fence_stays_closed(yard):
    fence = edits.reshaped(yard, ObjectRef("obstacle"), 0, (8, 7)).obstacles[0]
    assert fence.line[0] == fence.line[-1] == (8, 7)


def test_scaling_a_picture_leaves_a_drawn_site_alone(yard):
    pictured = build_world(site_setup.with_underlay(yard, yard.scenario, "plan.png", (300, 100)))
    assert pictured.scenario.underlay.bounds == (0, 10, 60, 30)
    scaled = site_setup.scaled(pictured, [(10, 10), (20, 10)], "0.02 km")
    assert (scaled.underlay.bounds, scaled.mesh) == ((-10, 10, 110, 50), yard.scenario.mesh)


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
