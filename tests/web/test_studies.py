"""A study stays whole under every tool of the page, and the page says what an edit touches."""

import queue
import random
import zipfile
from contextlib import suppress

import pytest

from sidestep import Study
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.questions import Question
from sidestep.web.forms.wording import refusal_text
from sidestep.web.server import messages
from sidestep.web.server.case_table import table_message
from sidestep.web.server.downloads import OnShow, content_of
from sidestep.web.studies.spreading import is_within, spread
from tests.web import driving
from tests.web.site_files import picture
from tests.web.test_random_work import User

DELAY = {"by": "threat", "pair": "20 s", "otherwise": "60 s"}
RADIUS = {"by": "light", "day": 20, "night": 10}
LAMP = {"name": "lamp", "at": [20, 50], "radius": 6, "probability": 0.5}


def yard(**changes):
    return {
        "name": "Yard",
        "cases": {"threat": ["vandal", "pair", "insider"], "light": ["day", "night"]},
        "mesh": {"spacing": 5, "bounds": [0, 0, 100, 80]},
        "travel": {"speed": {"by": "threat", "pair": "3 m/s", "otherwise": "2 m/s"}},
        "agents": [{"name": "intruder", "start": {"border": True}}],
        "target": {"by": "threat", "insider": [60, 45], "otherwise": [50, 40]},
        "task": "30 s",
        "response": {"time": "60 s", "spread": "10 s"},
        "goal": {"objective": "weakest"},
        "obstacles": [
            {"name": "fence", "polygon": [[10, 10], [90, 10], [90, 70], [10, 70]], "delay": DELAY},
            {"name": "gate", "part_of": "fence", "line": [[40, 10], [46, 10]], "delay": "10 s"},
            {"name": "shed", "polygon": [[45, 35], [55, 35], [55, 45], [45, 45]], "delay": "15 s"},
        ],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
        "sensors": [
            {"by": "light", "night": LAMP, "otherwise": None},
            {"name": "cable", "part_of": "fence", "probability": 0.8},
            {"name": "contact", "part_of": "gate", "probability": 0.9},
            {"name": "camera", "at": [70, 30], "radius": RADIUS, "probability": 0.3},
        ],
        "upgrades": [
            {"name": "strong shed", "cost": 5, "set": {"obstacles.shed.delay": "3 min"}},
            {"name": "zoom", "cost": 2, "set": {"sensors.camera.at": [65, 35]}},
            {
                "name": "inner cable",
                "cost": 3,
                "add": {"sensors": [{"name": "inner", "part_of": "shed", "probability": 0.5}]},
            },
        ],
    } | changes


@pytest.fixture
def study_on(start, tmp_path):
    return lambda data, **options: start(Study.from_dict(data, folder=tmp_path / "home"), **options)


@pytest.fixture
def desk(study_on):
    return study_on(yard())


def saved(desk):
    return desk.state.draft.whole.to_dict()


def by_case(desk, read):
    study = desk.state.draft.study
    return [read(study.scenario(case)) for case in study.cases]


def field_of(desk, name, key):
    state = desk.state
    panel = messages.panel(state.draft, state.world, desk.identity(name), state.scope)
    return next(field for field in panel["selection"]["fields"] if field["key"] == key)


def until(desk, condition):
    woken = queue.Queue()
    desk.editor.listeners.add(lambda: woken.put(None))
    while not (found := condition()):
        woken.get(timeout=driving.PATIENCE_SECONDS)
    return found


def test_an_edit_changes_only_what_was_edited(desk):
    desk.drag("camera", (70, 30), (72, 25))
    expected = yard()
    expected["sensors"][3]["at"] = [72, 25]
    assert saved(desk) == expected
    assert messages.status(desk.state)["touched"] == "The last edit changed all 6 cases."
    desk.editor.undo()
    assert saved(desk) == yard()


@pytest.mark.parametrize(
    ("scope", "seconds", "told"),
    [
        (None, [9, 9, 20, 20, 9, 9], "4 of 6 cases (vandal or insider)"),
        (("threat", "light"), [9, 60, 20, 20, 60, 60], "1 of 6 cases (vandal, day)"),
        (("threat",), [9, 9, 20, 20, 60, 60], "2 of 6 cases (vandal)"),
        (("light",), [9, 60, 9, 20, 9, 60], "3 of 6 cases (day)"),
        ((), [9] * 6, "all 6 cases"),
    ],
)
def test_an_edit_touches_the_cases_that_its_field_says(desk, scope, seconds, told):
    desk.editor.set_scope(scope)
    varies = field_of(desk, "fence", "@.delay")["varies"]
    assert varies == f"Varies (vandal or insider: 60 s; pair: 20 s). An edit changes {told}."
    desk.enter("@.delay", "9 s", "fence")
    assert by_case(desk, lambda s: s.obstacles[0].delay) == [f"{n} s" for n in seconds]
    assert told in messages.status(desk.state)["touched"]


def test_the_value_on_show_can_be_given_to_other_cases(desk):
    assert not field_of(desk, "camera", "@.radius")["differs"]
    desk.editor.set_scope(("threat",))
    assert field_of(desk, "camera", "@.radius")["differs"]
    desk.do(copy="@.radius", of=desk.identity("camera"), to=["threat"])
    assert by_case(desk, lambda s: s.sensors[-1].radius) == [20, 20, 20, 10, 20, 10]


def test_an_object_can_be_drawn_and_deleted_in_some_cases(desk):
    camera = desk.identity("camera")
    desk.editor.show({"light": "night"})
    desk.editor.set_scope(("light",))
    drawn = desk.draw("sensor", (30, 30))
    desk.do(delete=desk.identity("contact"))
    desk.editor.show({"light": "day"})
    state = desk.state
    absent = messages.panel(state.draft, state.world, None)["absent"]
    assert absent == "Only in other cases: lamp, Sensor 1."
    desk.editor.set_scope(None)
    desk.draw("sensor", (30, 60))
    day, night = by_case(desk, lambda s: [sensor.name for sensor in s.sensors])[:2]
    assert day == ["cable", "contact", "camera", "Sensor 2"]
    assert night == ["lamp", "cable", "camera", "Sensor 1", "Sensor 2"]
    desk.editor.show({"light": "night"})
    assert (desk.identity("camera"), desk.identity("Sensor 1")) == (camera, drawn)


def test_a_new_name_holds_in_every_case_and_upgrade(desk):
    desk.editor.set_scope(("threat", "light"))
    desk.enter("@.name", "store", "shed")
    desk.enter("@.name", "no. 1", "camera")
    strong, _, cable = saved(desk)["upgrades"]
    assert strong["set"] == {"obstacles.store.delay": "3 min"}
    assert cable["add"]["sensors"][0]["part_of"] == "store"
    assert saved(desk)["obstacles"][2]["name"] == "store"
    # A key cannot hold a dot, so it goes by number, which is one more at night.
    assert by_case(desk, lambda s: list(s.upgrades[1].set))[:2] == [
        ["sensors.2.at"],
        ["sensors.3.at"],
    ]


def test_deleting_what_an_upgrade_names_warns(desk):
    desk.do(delete=desk.identity("shed"))
    assert [each["name"] for each in saved(desk)["upgrades"]] == [
        "strong shed",
        "zoom",
        "inner cable",
    ]
    assert "“strong shed” no longer changes “shed”" in desk.warnings
    assert "“inner cable” no longer changes “shed”" in desk.warnings


def test_the_upgrades_of_a_plain_scenario_follow_too(study_on):
    data = Study.from_dict(yard()).scenario({"threat": "pair", "light": "day"}).to_dict()
    data["upgrades"][1]["set"] = {"sensors.2.radius": 30}
    desk = study_on(data)
    desk.do(delete=desk.identity("cable"))
    desk.enter("@.name", "store", "shed")
    keys = [list(upgrade.set) for upgrade in desk.scenario.upgrades]
    assert keys == [["obstacles.store.delay"], ["sensors.camera.radius"], []]


@pytest.mark.parametrize("scope", [None, ()])
def test_the_gates_of_other_cases_follow_their_fence(study_on, scope):
    data = yard()
    lines = {"by": "light", "day": [[40, 10], [46, 10]], "night": [[60, 10], [66, 10]]}
    data["obstacles"][1]["line"] = lines
    desk = study_on(data)
    desk.editor.set_scope(scope)
    desk.drag("fence", (20, 10), (20, 13))
    assert saved(desk)["obstacles"][1]["line"] == lines | {
        "day": [[40, 13], [46, 13]],
        "night": [[60, 13], [66, 13]],
    }
    assert saved(desk)["obstacles"][0]["delay"] == DELAY


def test_a_scale_moves_every_case_and_upgrade(desk):
    desk.drop({"plan.png": picture((100, 80))})
    draft = desk.state.draft
    for ref, _, _ in draft.objects():
        draft = draft.retagged(ref, is_surveyed=False)
    desk.editor.edit(lambda *_: draft)
    desk.editor.set_scope(("threat", "light"))
    desk.do(add="scale", typed="0, 0; 10, 0", distance="20 m")
    data = saved(desk)
    assert data["target"] == {"by": "threat", "insider": [120, 90], "otherwise": [100, 80]}
    assert data["sensors"][0]["night"] == LAMP | {"at": [40, 100], "radius": 12}
    assert data["sensors"][3]["radius"] == {"by": "light", "day": 40, "night": 20}
    assert data["upgrades"][1]["set"] == {"sensors.camera.at": [130, 70]}
    assert data["mesh"]["bounds"] == [0, 0, 200, 160]


def test_a_dropped_table_keeps_what_varies(desk):
    desk.drop({"cameras.csv": "name,x,y,radius\ncamera,75,35,20\nlamp,25,25,5\n"})
    sensors = saved(desk)["sensors"]
    assert (sensors[3]["at"], sensors[3]["radius"]) == ([75, 35], RADIUS)
    assert (sensors[0]["night"], sensors[4]["name"]) == (LAMP, "lamp 1")


def test_switching_travel_off_keeps_the_other_speeds(desk):
    desk.enter("travel", False)
    assert by_case(desk, lambda s: bool(s.step_seconds)) == [True, True, False, False, True, True]
    desk.enter("travel", True)
    assert by_case(desk, lambda s: s.travel.speed)[::2] == ["2 m/s", "3 m/s", "2 m/s"]


def test_an_edit_that_breaks_another_case_says_which(desk):
    with pytest.raises(InputError) as refused:
        desk.enter("@.name", "lamp", "camera")
    assert refusal_text(refused.value, desk.scenario).startswith("For light = night: ")
    assert saved(desk) == yard()
    desk.editor.assessor._time_limit = None
    desk.draw("building", (57, 41), (70, 41), (70, 55), (57, 55))
    faults = until(desk, lambda: desk.editor.assessor.faults)
    (warning,) = messages.status(desk.state, faults)["warnings"]
    assert warning.startswith("For threat = insider: the target")


def test_axes_and_their_values_can_be_added_renamed_and_removed(desk):
    desk.editor.show({"light": "night"})
    desk.enter("axis:light", "day, night, fog")
    desk.enter("axis:light", "sun, night, fog")
    assert saved(desk)["sensors"][3]["radius"] == {"by": "light", "sun": 20, "night": 10, "fog": 10}
    desk.enter("axis:light", "")
    desk.enter("axis:threat", "")
    assert desk.state.draft.study is None
    assert [sensor.radius for sensor in desk.scenario.sensors] == [6, None, None, 10]
    desk.enter("axis:", "season: dry, wet")
    assert desk.state.draft.study.axes == {"season": ("dry", "wet")}


def test_upgrades_can_be_renamed_priced_and_removed(desk):
    desk.enter("upgrade.name:zoom", "new mount")
    desk.enter("upgrade.cost:new mount", "12 000")
    desk.enter("upgrade.remove:strong shed", False)
    with pytest.raises(InputError):
        desk.enter("upgrade.name:new mount", "inner cable")
    assert [(u["name"], u["cost"]) for u in saved(desk)["upgrades"]] == [
        ("new mount", 12000),
        ("inner cable", 3),
    ]


def test_a_study_comes_back_whole_from_a_copy_and_a_zip(study_on, start, tmp_path):
    (tmp_path / "home" / "masts.csv").write_text("name,x,y,radius\nmast,30,30,5\npole,30,60,5\n")
    data = yard()
    data["sensors"].insert(1, {"file": "masts.csv"})
    desk = study_on(data)
    desk.editor.show({"threat": "pair"})
    desk.drop({"plan.png": picture((100, 80))})
    desk.drag("pole", (30, 60), (35, 60))
    whole, pole = desk.state.draft.study, desk.identity("pole")
    assert saved(desk)["sensors"][-1]["radius"] == RADIUS

    later = start()
    later.do(restore=later.copies.listed()[0].name)
    assert (later.state.draft.study, later.state.draft.case["threat"]) == (whole, "pair")
    assert later.identity("pole") == pole

    bundle = content_of("scenario.zip", OnShow(desk.state.draft), RunControl())
    (tmp_path / "yard.zip").write_bytes(bundle)
    assert any(
        name.endswith("plan.png") for name in zipfile.ZipFile(tmp_path / "yard.zip").namelist()
    )
    later.new().drop({"yard.zip": bundle})
    assert later.state.draft.study == whole


def test_cases_that_ran_out_of_time_are_not_judged(desk):
    until(desk, lambda: not desk.editor.assessor.table.is_running)
    table = table_message(desk.editor.assessor.table, desk.state.draft.case, None)
    assert "not judged" in table["standing"]
    assert table["rows"][0]["cells"][1] == "not judged"


def test_a_purchase_is_shown_in_each_case_and_made_in_all(study_on):
    desk = study_on(yard(target=[50, 40]), time_limit=60)
    desk.editor.ask(Question.typed("place", 5, None, [["threat", "pair"]]))
    answer = until(desk, lambda: (own := desk.state.answer) and own.final and own)
    assert answer.placement.chosen == ("strong shed",)
    assert {each.case["threat"] for each in answer.placement.cases} == {"vandal", "insider"}
    desk.editor.show({"threat": "pair"})
    other = until(desk, lambda: (own := desk.state.answer) and own.final and own)
    assert other.placement is answer.placement
    assert other.suggestion.after.interruption_estimate > other.results[0].interruption_estimate
    table = until(desk, lambda: not (own := desk.editor.assessor.table).is_running and own)
    rows = table_message(table, {}, answer.placement)["rows"]
    assert {row["values"]["threat"] for row in rows if row["cells"][2] == "-"} == {"pair"}
    desk.editor.edit(lambda draft, _: draft.showing(draft.case, other.suggestion.study))
    data = saved(desk)
    assert (data["obstacles"][2]["delay"], data["obstacles"][0]["delay"]) == ("3 min", DELAY)
    assert [upgrade["name"] for upgrade in data["upgrades"]] == ["zoom", "inner cable"]


def test_a_new_site_looks_for_the_weakest_way_once_it_has_a_response(start):
    desk = start().new(100, 100, spacing=10)
    assert desk.enter("response.time", "2 min").goal.objective == "weakest"
    assert desk.enter("response.time", "").goal.objective == "safest"
    assert desk.enter("response.time", "1 min").goal.objective == "weakest"


def test_a_study_in_the_browser(visit, tmp_path):
    with driving.running(Study.from_dict(yard(), folder=tmp_path)) as (address, editor):
        tab = visit(address)
        tab.wait_for("sidestep.editor.cases.table.settled")
        assert tab.text("#case-table button >> nth=0") == "insider, night"
        tab.press("insider, night")
        assert tab.field("threat").input_value() == "insider"

        tab.field("Edits change").select_option(label="every case with threat = insider")
        tab.settings()
        tab.type("Response time", "20 s")
        assert "2 of 6 cases (insider)" in tab.text("#touched")
        assert "insider: 20 s" in tab.text("#settings .varies:not(:empty) >> nth=0")
        tab.press("Cases")
        assert tab.text("#table-standing").startswith("Out of date")
        tab.press("Assess again")
        tab.wait_for("sidestep.editor.cases.table.settled")

        tab.ask("Weakness map")
        tab.page.mouse.move(*tab.pixel((5, 40)))
        tab.wait_for("byId('probe').value.includes('% interrupted from here')")
        assert Study.load(tab.download("scenario.yaml", tmp_path)) == editor.state.draft.study


def without_names(data):
    if isinstance(data, dict):
        named = ("name", "part_of", "upgrades")
        return {key: without_names(own) for key, own in data.items() if key not in named}
    return list(map(without_names, data)) if isinstance(data, list) else data


def test_random_work_keeps_a_study_whole(desk, monkeypatch):
    def checked(before, after, world, scope):
        result = spread(before, after, world, scope)
        shown = (each.scenario.to_dict() | {"upgrades": 0} for each in (after, result))
        assert next(shown) == next(shown)
        for case in result.study.cases:
            old, new = (each.study.scenario(case) for each in (after, result))
            assert [each.name for each in new.upgrades] == [each.name for each in old.upgrades]
            if not is_within(scope, case, after.case):
                assert without_names(new.to_dict()) == without_names(old.to_dict())
        return result

    monkeypatch.setattr("sidestep.web.editor.state.spread", checked)
    user = User.__new__(User)
    user.desk, user.chance, accepted = desk, random.Random(0), 0
    actions = [User.draw, User.draw_on_a_barrier, User.move, User.move_a_barrier_with_parts]
    for action in user.chance.choices([*actions, User.delete, User.type, User.drop], k=20):
        desk.editor.show(user.chance.choice(desk.state.draft.study.cases))
        desk.editor.set_scope(user.chance.choice([None, None, (), ("light",), ("threat", "light")]))
        with suppress(InputError):
            action(user)
            accepted += 1
    assert accepted >= 12
