"""Scenarios from Python: typed parts, warnings, editing and writing."""

import json
import pickle
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from sidestep import InputError, InputWarning, Scenario, Study, examples, solve
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.io.json_schema import schema_text
from sidestep.scenario.io.reading import parse
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import knockout_of
from sidestep.scenario.schema import Agent, Detection, Knockout, Mesh, Sensor
from sidestep.support.errors import Code

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

BARE = {"mesh": {"size": [3, 3]}, "target": [3, 0], "agents": [{"name": "a", "start": [0, 0]}]}
SHOT = {"range": 1, "duration": 1}


def starter(*overrides):
    return parse(examples.text("starter").encode(), "s.yaml", Path(), overrides=overrides)


def half(*_):
    return 0.5


def test_typed_parts_and_numpy_give_the_same_as_plain_data():
    agent = Agent(name="a", start=np.zeros(2))
    typed = Scenario(mesh=Mesh(size=np.array([3, 3])), target=(np.int64(3), 0), agents=[agent])
    assert typed == Scenario.from_dict(BARE)
    assert typed.to_dict() == BARE


def test_a_warning_carries_its_fault_and_pickles():
    with pytest.warns(InputWarning) as caught:
        Scenario.from_dict(BARE | {"goal": {"min_ped": 0.5}})
    warning = pickle.loads(pickle.dumps(caught[0].message))
    (fault,) = warning.faults
    assert (fault.code, fault.field) == (Code.BINARY_MODEL, ("goal", "min_ped"))
    assert str(warning) == (
        "goal.min_ped: found 0.5, but the model is binary; add detection: {model: probabilistic}"
    )


def test_typed_parts_raise_input_errors_that_pickle():
    with pytest.raises(InputError, match=r"^radius: found -1; give") as raised:
        Sensor(at=(0, 0), radius=-1)
    assert pickle.loads(pickle.dumps(raised.value)).faults == raised.value.faults
    with pytest.raises(InputError, match=r"^budgte: unknown key; did you mean 'budget'"):
        Scenario(**BARE, budgte=1)
    with pytest.raises(InputError, match=r"^detection.evasion: found a function, but the model"):
        Scenario(**BARE, detection=Detection(evasion=half))


def test_an_action_need_be_complete_only_after_merging():
    agent = {"name": "a", "start": [0, 0], "knockout": {"range": 2}}
    data = {**BARE, "agents": [agent], "budget": 1}
    scenario = Scenario.from_dict({**data, "knockout": {"duration": 3}})
    assert knockout_of(scenario, scenario.agents[0]) == Knockout(range=2, duration=3)
    with pytest.raises(InputError, match=r"agents\[0\].knockout: .* 'a'; add its duration"):
        Scenario.from_dict(data)


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ({"budget": 1}, "no agent has an action to spend it on"),
        ({"knockout": SHOT}, "a budget of 0 buys no knockout, which costs 1"),
        ({"knockout": {**SHOT, "cost": 3}, "budget": 2}, "a budget of 2 buys no knockout"),
        ({"sensors": [{"at": [1, 1], "radius": 1}]}, "takes 2 sensors at once, of only 1"),
        ({"goal": {"min_ped": 0.5}}, "the model is binary"),
    ],
)
def test_what_has_no_effect_is_a_warning(extra, warning):
    with pytest.warns(InputWarning, match=warning):
        Scenario.from_dict(BARE | extra)


def test_free_actions_need_no_budget():
    assert Scenario.from_dict({**BARE, "knockout": {**SHOT, "cost": 0}}).budget == 0


def test_settings_make_absent_parents():
    settings = ["single_agent=true", "goal.deadline=9", "agents.a.knockout.cost=0"]
    content = json.dumps({**BARE, "knockout": SHOT}).encode()
    scenario = parse(content, "m.json", Path(), overrides=settings)
    assert (scenario.single_agent, scenario.goal.deadline) == (True, 9)
    assert scenario.agents[0].knockout == Knockout(cost=0)


def test_settings_pick_items_by_number_name_or_star():
    scenario = starter("sensors.*.height=5", "sensors[0].radius=1", "sensors.mast=null")
    assert [(s.name, s.radius, s.height) for s in scenario.sensors[:2]] == [
        ("tower", 1, 5),
        ("post", 4.5, 5),
    ]


def test_a_setting_leaves_aliased_data_alone():
    text = to_yaml(Scenario.from_dict(BARE)) + "sensors: [&s {at: [1, 1], radius: 2}, *s]"
    scenario = parse(text.encode(), "m.yaml", Path(), overrides=["sensors.0.radius=3"])
    assert [sensor.radius for sensor in scenario.sensors] == [3, 2]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("goal.min_ped=95", r"s.yaml \(as changed\): goal.min_ped: found 95"),
        ("goal.min_pde=1", "did you mean 'min_ped'"),
        ("budget", "write KEY=VALUE"),
        ("budget.x=1", "is 2, which has no 'x'"),
        ("sensors.9.radius=1", "has no item '9'; give . or a number from 0 to 4"),
        ("target=[1,", "not valid YAML"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(InputError, match=message):
        starter(setting)


def test_changes_keep_functions_and_leave_the_original():
    original = changed_quietly(starter(), {"sensors.0.probability": half})
    edited = changed_quietly(original, {"sensors.0.radius": 3, "budget": 0, "goal.min_ped": None})
    assert (edited.sensors[0].probability, edited.sensors[0].radius) == (half, 3)
    assert (edited.goal.min_ped, original.goal.min_ped, original.sensors[0].radius) == (0, 0.8, 5)
    assert pickle.loads(pickle.dumps(edited)) == edited
    assert (
        changed_quietly(original, {"terrain.max_slope": None})
        == changed_quietly(original, {})
        == original
    )
    with pytest.raises(InputError, match="found the tag '!python-function'"):
        parse(to_yaml(edited).encode(), "m.yaml", Path())


def test_changes_keep_the_folder_and_its_confinement(tmp_path):
    (tmp_path / "s.csv").write_text("x,y,radius\n0,0,1\n1,0,1\n")
    scenario = parse(json.dumps(BARE).encode(), "m.json", tmp_path, confine=True)
    assert len(changed_quietly(scenario, {"sensors": {"file": "s.csv"}}).sensors) == 2
    with pytest.raises(InputError, match="lies outside"):
        changed_quietly(changed_quietly(scenario, {"name": "x"}), {"sensors": {"file": "../s.csv"}})


@pytest.mark.parametrize("name", ["true", "a: b", "#1", "two\nlines", "\x1b[0m", "~", "北", " x"])
def test_yaml_reads_back_the_same(name):
    scenario = changed_quietly(starter(), {"agents.0.name": name, "detection.margin": 1e-7})
    assert parse(to_yaml(scenario).encode(), "m.yaml", Path()) == scenario


def test_the_bundled_schema_is_current():
    hint = "run: sidestep schema > src/sidestep/examples/sidestep.schema.json"
    assert json.loads(examples.SCHEMA.read_text()) == json.loads(schema_text()), hint


def test_the_schema_accepts_and_refuses_what_the_reader_does():
    validator = jsonschema.Draft202012Validator(json.loads(schema_text()))
    for name in ("starter", "river", "large-case4"):
        validator.validate(read_yaml(examples.text(name), name))
    validator.validate({**BARE, "sensors": {"file": "s.csv", "radius": 3}})
    for extra in ({"budget": -1}, {"budgte": 1}, {"goal": {"min_ped": 95}}):
        assert not validator.is_valid(BARE | extra)


def test_a_response_may_be_given_before_any_sensor():
    fields = {
        "mesh": {"size": [4, 4]},
        "target": [3, 0],
        "agents": [{"name": "a", "start": [0, 0]}],
    }
    with pytest.warns(InputWarning, match="nothing could call it out"):
        scenario = Scenario.from_dict(fields | {"response": {"time": 3}})
    assert solve(scenario).interruption == 0


@pytest.mark.parametrize("key", [3, None, (1, 2)])
@pytest.mark.parametrize("kind", [Scenario, Study])
def test_a_key_that_is_not_text_is_unknown_in_any_part(kind, key):
    agent = {"name": "a", "start": {"border": True, key: 1}}
    data = {"mesh": {"size": [3, 3], key: 1}, "agents": [agent], "target": [1, 1]}
    with pytest.raises(InputError) as caught:
        kind.from_dict(data)
    assert [(fault.field, fault.found) for fault in caught.value.faults] == [
        (("mesh", str(key)), "unknown key"),
        (("agents", 0, "start", str(key)), "unknown key"),
    ]
