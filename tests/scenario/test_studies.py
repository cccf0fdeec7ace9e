"""Studies: their axes and choices, their errors, and changes to some or all of their cases."""

import copy
import json
import pickle
import random
import textwrap
import warnings
from unittest import mock

import jsonschema
import pytest

import sidestep
from sidestep import InputError, InputWarning, Scenario, Study, examples
from sidestep.scenario.cases.choices import resolved
from sidestep.scenario.cases.folding import folded
from sidestep.scenario.importers import sensor_files
from sidestep.scenario.io.bundles import write_bundle
from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.io.json_schema import schema_text
from sidestep.scenario.study import study_yaml, transformed

pytestmark = pytest.mark.filterwarnings("ignore:.*detection takes 2 sensors")

YARD = """\
cases:
  threat: [vandal, pair, insider]
  light: [day, night]
mesh: {size: [8, 8]}
agents: [{name: a, start: [0, 0]}]
target: [7, 6]
obstacles:
  - {by: light, night: {name: shutter, line: [[2, -1], [2, 9]], delay: 1}, day: null}
  - name: door
    line: [[5, -1], [5, 9]]
    delay: {by: threat, insider: 1, otherwise: {by: light, day: 4, night: 6}}
"""
PLAIN = "mesh: {size: [8, 8]}\nagents: [{name: a, start: [0, 0]}]\ntarget: [7, 6]\n"
PAIR_BY_DAY = {"threat": "pair", "light": "day"}


def study_of(text, folder, *settings, **options):
    (folder / "s.yaml").write_text(textwrap.dedent(text))
    return Study.load(folder / "s.yaml", settings, **options)


def error_of(text, folder, *settings):
    with pytest.raises(InputError) as caught:
        study_of(text, folder, *settings)
    return str(caught.value).replace(f"{folder}/", "")


def delays(study):
    return [[each.delay for each in study.scenario(case).obstacles] for case in study.cases]


def test_each_case_takes_its_own_values_and_items(tmp_path):
    study = study_of(YARD, tmp_path)
    assert study.axes == {"threat": ("vandal", "pair", "insider"), "light": ("day", "night")}
    assert study.cases[2] == PAIR_BY_DAY
    assert delays(study) == [[4], [1, 6], [4], [1, 6], [1], [1, 1]]
    assert Study.from_dict(json.loads(json.dumps(study.to_dict()))) == study
    assert pickle.loads(pickle.dumps(study)) == study


def test_narrowing_keeps_the_order_and_loses_nothing(tmp_path):
    study = study_of(YARD, tmp_path)
    narrow = study.narrowed({"threat": ["insider", "vandal"], "light": "night"})
    assert delays(narrow) == [[1, 6], [1, 1]]
    assert (narrow.whole(), narrow.to_dict()) == (study, study.to_dict())
    with pytest.raises(InputError, match=r"choice of threat \(vandal, insider\); add --case"):
        narrow.scenario()
    with pytest.raises(InputError, match="threat has no value 'vandel'; did you mean 'vandal'"):
        study.narrowed({"threat": "vandel"})
    with pytest.raises(InputError, match="no axis 'treat'; did you mean 'threat'"):
        study.scenario({"treat": "pair"})
    with pytest.raises(InputError, match=r"threat \(vandal, pair, insider\) and light"):
        sidestep.load(tmp_path / "s.yaml")


def test_a_scenario_is_a_study_of_one_case(tmp_path):
    study = study_of(PLAIN, tmp_path)
    assert (study.axes, study.cases) == ({}, [{}])
    assert study.scenario() == sidestep.load(tmp_path / "s.yaml")
    assert study.changed({"task": 2}).scenario().task == 2


def test_values_of_an_axis_may_be_numbers_and_flags(tmp_path):
    text = PLAIN + "cases: {n: [1, 2.50, 007], on: [true, False]}\n"
    text += "task: {by: n, 1: 1, 2.50: 2, 007: {by: on, True: 3, false: 4}}"
    study = study_of(text, tmp_path)
    assert study.axes == {"n": ("1", "2.50", "007"), "on": ("true", "false")}
    assert [study.scenario(case).task for case in study.cases] == [1, 1, 2, 2, 3, 4]
    assert study.scenario({"n": 1, "on": False}).task == 1
    assert study_of(study_yaml(study), tmp_path).axes == study.axes


def test_a_choice_of_mappings_can_be_merged_and_a_merged_choice_extended(tmp_path):
    text = """
    cases: {light: [day, dusk, night]}
    task: &task {by: light, day: 1, otherwise: 2}
    goal: {deadline: {<<: *task, night: 30}}
    sensors:
      - {name: a, at: [1, 1], <<: &camera {by: light, day: {radius: 3, height: 9}, otherwise: {radius: 1}}}
      - {name: b, at: [2, 2], radius: 7, <<: *camera}
    """  # noqa: E501
    scenarios = [
        study.scenario(case)
        for study in [study_of(PLAIN + textwrap.dedent(text), tmp_path)]
        for case in study.cases
    ]
    assert [each.goal.deadline for each in scenarios] == [1, 2, 30]
    found = [[(s.name, s.radius, s.height) for s in each.sensors] for each in scenarios[:2]]
    assert found == [[("a", 3, 9), ("b", 7, 9)], [("a", 1, 2), ("b", 7, 2)]]


@pytest.mark.parametrize(
    "cases", [{}, {"cases": {"x": ["p", "q"]}, "task": {"by": "x", "otherwise": 1}}]
)
def test_a_vertex_may_be_called_by(cases):
    data = {
        "graph": {"vertices": {"by": [0, 0], "otherwise": [1, 0]}, "edges": [["by", "otherwise"]]},
        "agents": [{"name": "a", "start": "by"}],
        "target": "otherwise",
        "detection": {"model": "probabilistic", "threshold": 1},
        "sensors": [{"at": "by", "radius": 2, "probability": {"by": 0.5, "otherwise": 0.25}}],
    }
    study = Study.from_dict(data | cases)
    assert study.scenario(study.cases[0]).sensors[0].probability == {"by": 0.5, "otherwise": 0.25}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "day: 4, ",
            "",
            "s.yaml:11: for threat=vandal, light=day: obstacles[1].delay.otherwise: has no entry for light=day",  # noqa: E501
        ),
        (
            "insider: 1",
            "insder: 1",
            "s.yaml:11: obstacles[1].delay.insder: is not a value of threat; did you mean 'insider'?",  # noqa: E501
        ),
        (
            "by: threat",
            "by: treat",
            "s.yaml:11: obstacles[1].delay.by: there is no axis 'treat'; did you mean 'threat'?",
        ),
        (
            "day: 4",
            "day: -4",
            "s.yaml:11: for threat=vandal or pair, light=day: obstacles[0].delay: found -4",
        ),
        ("[7, 6]", "[7]", "s.yaml:6: for threat=vandal, light=day and every other case: target: "),
        ("night: {name", "nigth: {name", "s.yaml:8: obstacles[0].nigth: is not a value of light"),
        (
            "day, night]",
            "day, day]",
            "s.yaml:3: cases.light[1]: found 'day'; give each value only once",
        ),
        (
            "day, night]",
            "day, otherwise]",
            "s.yaml:3: cases.light[1]: found 'otherwise'; that word",
        ),
        ("day, night]", "day, null]", "s.yaml:3: cases.light[1]: found null; give a name"),
        ("[day, night]", "[]", "s.yaml:3: cases.light: found []; give a list"),
        (
            "[day, night]",
            str(list(range(400))),
            "s.yaml:1: cases: makes 1,200 cases; the limit is 1,000",
        ),
        (
            YARD[: YARD.index("mesh")],
            "",
            "s.yaml:5: obstacles[0].by: there is no axis 'light'; declare it",
        ),
    ],
)
def test_an_error_names_its_line_and_its_cases(tmp_path, old, new, message):
    assert error_of(YARD.replace(old, new), tmp_path).startswith(message)


def test_aliases_count_once_for_each_case(tmp_path):
    levels = [f"  - &l{n} [{', '.join([f'*l{n - 1}'] * 10)}]" for n in range(1, 6)]
    text = "\n".join([f"cases: {{n: {list(range(900))}}}", "sensors:", "  - &l0 [1, 1]", *levels])
    assert "in each of 900 cases; the limit is 20,000,000" in error_of(text, tmp_path)


def test_a_warning_is_given_once_with_its_cases(tmp_path):
    text = (
        YARD.replace("cases:", "cases:\n  moon: [new, full]")
        + "budget: {by: light, day: 2, night: 0}"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        study_of(text, tmp_path)
    budget, unused = (str(each.message).removeprefix(f"{tmp_path}/") for each in caught)
    assert budget.startswith("s.yaml:13: for light=day: budget: found 2, but no agent")
    assert unused.startswith("s.yaml:2: cases.moon: no value depends on it")


def test_settings_reach_through_choices_and_may_be_choices(tmp_path):
    settings = (
        "obstacles.shutter.delay=2",
        "obstacles.door.delay={by: threat, pair: 3, otherwise: 9}",
    )
    assert delays(study_of(YARD, tmp_path, *settings)) == [[9], [2, 9], [3], [2, 3], [9], [2, 9]]
    assert "has no item 'gate'" in error_of(YARD, tmp_path, "obstacles.gate.delay=2")
    assert error_of(YARD, tmp_path, "task=-1").startswith("s.yaml (as changed): ")
    assert len(study_of(YARD, tmp_path, "cases.threat=[pair, insider]").cases) == 4


def test_a_change_makes_the_smallest_choice(tmp_path):
    study = study_of(YARD, tmp_path)
    one = study.changed({"task": 3}, PAIR_BY_DAY)
    inner = {"by": "light", "day": 3, "night": None}
    assert one.to_dict() == study.to_dict() | {
        "task": {"by": "threat", "pair": inner, "otherwise": None}
    }
    assert one.changed({"task": None}, PAIR_BY_DAY) == study
    assert one.changed({"task": 3}).to_dict()["task"] == 3
    by_night = study.changed({"obstacles.door.delay": 4}, {"threat": ["vandal", "pair"]})
    assert by_night.to_dict()["obstacles"][1]["delay"] == {
        "by": "threat",
        "insider": 1,
        "otherwise": 4,
    }


def test_files_may_depend_on_the_case_and_keep_their_names(tmp_path):
    for name, x in ("day", 1), ("night", 2):
        (tmp_path / f"{name}.csv").write_text(f"name,x,y,radius\np,{x},1,2\nq,3,3,2\n")
    text = YARD + "sensors: {file: {by: light, day: day.csv, night: night.csv}}"
    study = study_of(text, tmp_path)

    def add_one(case, scenario):
        return sidestep.changed(
            scenario, {"sensors": [*scenario.sensors, {"at": [4, 4], "radius": 1}]}
        )

    (tmp_path / "out").mkdir()
    saved = study_of(study_yaml(transformed(study, add_one), tmp_path / "out"), tmp_path / "out")
    assert saved.to_dict()["sensors"][0]["file"]["night"] == "../night.csv"
    assert all(saved.scenario(c) == add_one(c, study.scenario(c)) for c in study.cases)
    rows = study_of(text, tmp_path, "sensors.q.radius=5")
    assert [(s.at[0], s.radius) for s in rows.scenario(PAIR_BY_DAY).sensors] == [(1, 2), (3, 5)]


AXES = {"a": "pqr", "b": "st"}
KEYS = [(a, b) for a in AXES["a"] for b in AXES["b"]]


def random_value(draw, depth, kind=None):
    kind = kind or draw.choice(["number", "point", "mapping", "list"] if depth else ["number"])
    if depth and draw.random() < 0.3:
        axis = draw.choice("ab")
        keys = [*draw.sample(AXES[axis], 1), "otherwise"]
        entries = {k: random_value(draw, depth - 1, kind) for k in keys}
        return {"by": axis} | {k: v if draw.random() < 0.8 else None for k, v in entries.items()}
    if kind == "mapping":
        keys = draw.sample(["name", "x", "y"], draw.randint(0, 3))
        return {key: random_value(draw, max(depth - 1, 0)) for key in keys}
    if kind == "list":
        return [random_value(draw, max(depth - 1, 0), "mapping") for _ in range(draw.randint(0, 3))]
    return draw.randint(0, 2) if kind == "number" else [draw.randint(0, 1), 0]


def mutated(draw, value):
    if isinstance(value, dict | list) and value and draw.random() < 0.85:
        key = draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value = copy.copy(value)
        if draw.random() < 0.2:
            del value[key]
        else:
            value[key] = mutated(draw, value[key])
        return value
    if draw.random() < 0.3:
        return draw.choice([7, [], {}, [{"x": 1}], {"y": 2}])
    if isinstance(value, list):
        return [*value, {"x": 5}]
    return value | {"z": 1} if isinstance(value, dict) else draw.choice([7, [{"x": 1}], {"y": 2}])


def test_whatever_is_folded_resolves_to_what_was_asked():
    for seed in range(1500):
        draw = random.Random(seed)
        typed = {key: random_value(draw, 4) for key in "uv"}
        old = {key: resolved(typed, dict(zip(AXES, key, strict=True))) for key in KEYS}
        seeds = {key: draw.choice([None, 1, 1, 2]) for key in KEYS}
        new = {
            k: mutated(random.Random(seed * s), old[k]) if s else old[k] for k, s in seeds.items()
        }
        data = folded(typed, old, new, list(AXES))
        assert {key: resolved(data, dict(zip(AXES, key, strict=True))) for key in KEYS} == new, seed


def test_whole_sections_can_be_merged_in_by_case(tmp_path):
    study = study_of(
        YARD + "<<: {by: light, day: {task: 2, name: Day}, night: {task: 1}}", tmp_path
    )
    assert [(s.task, s.name) for s in map(study.scenario, study.cases[:2])] == [
        (2, "Day"),
        (1, None),
    ]
    assert sidestep.solve(study.narrowed(PAIR_BY_DAY)).status == "optimal"


def test_a_scenario_refuses_cases():
    with pytest.raises(InputError, match=r"read it with sidestep\.Study"):
        Scenario.from_dict({"cases": {"a": [1]}})


def test_a_bundle_holds_the_files_of_every_case_and_upgrade(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "site").mkdir()
    for x, name in enumerate(["site/day", "night", "site/more"]):
        (tmp_path / f"{name}.csv").write_text(f"x,y,radius\n{x},1,2\n")
    text = YARD + "sensors: {file: {by: light, day: day.csv, night: ../night.csv}}\n"
    text += "upgrades: [{name: u, cost: 1, add: {sensors: [{file: more.csv}]}}]"
    study = study_of(text, tmp_path / "site")
    write_bundle(study.narrowed(PAIR_BY_DAY), tmp_path / "s.zip")
    opened = Study.load(tmp_path / "s.zip")
    assert [opened.scenario(case) for case in study.cases] == list(map(study.scenario, study.cases))


def test_a_file_that_all_cases_share_is_read_once(tmp_path):
    (tmp_path / "s.csv").write_text("x,y,radius\n1,1,2\n")
    with mock.patch.object(sensor_files, "read_sensors", wraps=sensor_files.read_sensors) as read:
        study_of(YARD + "sensors: {file: s.csv}", tmp_path)
    assert read.call_count == 1


def test_a_choice_that_is_merged_in_is_blamed_on_its_own_line(tmp_path):
    text = YARD + "sensors:\n  - at: [1, 1]\n    <<:\n      radius: {by: light, day: 1, night: -1}"
    assert error_of(text, tmp_path).startswith("s.yaml:15: for light=night: sensors[0].radius")


def test_the_schema_accepts_studies():
    validator = jsonschema.Draft202012Validator(json.loads(schema_text()))
    for text in (YARD, examples.text("works")):
        validator.validate(read_yaml(text, "s.yaml"))
    assert not validator.is_valid(read_yaml(YARD.replace("by: threat, ", ""), "s.yaml"))
