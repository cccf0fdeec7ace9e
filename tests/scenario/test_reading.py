"""Scenario files as people save them, and as they get them wrong."""

import json
import pickle
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep import InputError, InputWarning, examples
from sidestep.scenario.io.reading import load, parse
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import file_named
from sidestep.support import limits
from sidestep.world import build_world

CLEAN = """\
mesh: {size: [12, 12]}
target: [10, 5.196]
agents:
  - {name: süd, start: [2.5, 0.866]}
  - {name: west, start: [1.5, 4.33]}
sensors:
  - at: [5.5, 2.598]
    radius: 2.4
  - {name: mast, at: [5, 5.196], radius: 2.5}
knockout: {range: 3, duration: 15}
budget: 1
"""
GRAPH = """\
graph:
  vertices: {gate: [0, 0], yard: [1, 0]}
  edges:
    - [gate, yard]
target: yard
agents: [{name: a, start: gate}]
"""


def read(text, name="m.yaml", **options):
    return parse(text if isinstance(text, bytes) else text.encode(), name, Path(), **options)


def complaint(text, name="m.yaml", **options):
    with pytest.raises(InputError) as raised:
        build_world(read(text, name, **options))
    return str(raised.value)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(InputWarning, match=r"m.yaml:4: not UTF-8.*süd"):
        assert read(CLEAN.encode("cp1252")) == read(CLEAN)


@pytest.mark.parametrize("spelling", ["24e-1", "+2.40", ".24E1", "'2.4'", "!!float 2.4"])
def test_spellings_of_a_number(spelling):
    assert read(CLEAN.replace("2.4", spelling)) == read(CLEAN)


@pytest.mark.parametrize("name", ["no", "on", "007", "1.10", "1e3", "12:30", "2021-03-04", "7"])
def test_names_stay_as_typed(name):
    scenario = read(GRAPH.replace("gate", name).replace("name: a", f"name: {name}"))
    assert scenario.agents[0].name == scenario.agents[0].start == name
    assert scenario.graph.edges[0] == (name, "yard")
    assert read(to_yaml(scenario)) == scenario


def test_json_anchors_and_empty_sections():
    data = {"$schema": "sidestep.schema.json", **read(CLEAN).to_dict()}
    assert read(json.dumps(data, indent="\t"), "m.json") == read(CLEAN)
    merged = GRAPH + "sensors: [&s {at: gate, radius: 2}, {<<: *s, at: yard}]\ngoal:\nobstacles:\n"
    assert read(merged).to_dict()["sensors"][1] == {"at": "yard", "radius": 2}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius: 2.4", "raduis: 2.4", "8: sensors[0].raduis: unknown key; did you mean 'radius'?"),
        ("2.4", "-1", "8: sensors[0].radius: found -1; give a number that is 0 or more"),
        ("2.4", ".nan", "8: sensors[0].radius: found nan; give a finite number"),
        ("2.4", "true", "8: sensors[0].radius: found true; give a number"),
        ("2.4", "2,4", "8: sensors[0].radius: found '2,4'; give a number, with a point"),
        ("2.5}", "2,5}", "9: sensors[1].5: unknown key; write decimals with a point"),
        ("2.5}", "4,000}", "9: sensors[1].000: unknown key; write decimals with a point, and"),
        ("2.5}", "2, bearing: 9}", "9: sensors[1]: found part of a sector; add its field_of_view"),
        ("2.5}", "2, vertices: [[1, 1]]}", "9: sensors[1].vertices: found radius and vertices"),
        ("2.5}", "2, probability: [[1, 7]]}", "9: sensors[1].probability[0][1]: found 7"),
        ("2.5}", "2, probability: 0.5}", "9: sensors[1].probability: found a probability, but"),
        ("radius: 2.4", "radius: 1\n    name: mast", "10: sensors[1].name: 'mast' is already"),
        ("name: west", "name: süd", "5: agents[1].name: 'süd' is already the name of agents[0]"),
        ("name: west, ", "", "5: agents[1].name: is missing"),
        ("name: west", "name: w, knockout: {cst: 1}", "5: agents[1].knockout.cst: unknown key"),
        ("[1.5, 4.33]", "[1.5, 40]", "5: agents[1].start: the start of 'west' [1.5, 40] is more"),
        ("[10, 5.196]", "gate", "2: target: found 'gate', but only a graph names its vertices"),
        ("[10, 5.196]", "[10]", "2: target: found [10]; that is too few items"),
        ("target", "traget", "2: traget: unknown key; did you mean 'target'?"),
        ("range: 3, ", "", "10: knockout: is incomplete; add its range"),
        ("size: [12, 12]", "spacing: 2", "1: mesh: found no size, bounds or terrain"),
        ("12]}", "12], bounds: [0, 0, 9, 9]}", "1: mesh.bounds: found size and bounds"),
        ("size: [12, 12]", "bounds: [9, 0, 0, 9]", "1: mesh.bounds: found [9, 0, 0, 9]"),
        ("[12, 12]", "[99999, 99999]", "1: mesh: has 10,000,000,000 vertices, over the limit"),
        ("mesh: {size: [12, 12]}", "", " found no mesh or graph"),
    ],
)
def test_a_bad_field_is_named_with_its_line_value_and_mend(old, new, message):
    text = complaint(CLEAN.replace(old, new))
    assert text.startswith(f"m.yaml:{message}")
    assert "\n" not in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("goal: {min_ped: 95}", "goal.min_ped: found 95; give a number from 0 to 1 (for 95% write"),
        ("min_ped: 0.9", "min_ped: unknown key; it belongs under goal"),
        ("goal: {deadline: shortst}", "goal.deadline: found 'shortst'; did you mean 'shortest'?"),
        ("goal: {deadline: 9.5}", "goal.deadline: found 9.5; give a whole number, or 'shortest'"),
        ("goal: {deadline: 9, arrive_at: 10}", "goal.arrive_at: found 10, after the deadline of 9"),
        ("confusion: {factor: 0.1, duration: 3}", "confusion: confusion lowers probabilities, but"),
        ("graph: {vertices: {a: [0, 0]}}", "graph: found mesh and graph; keep only one"),
        ("obstacles: [{line: [[0, 0], [1, 1]], layer: a}]", "obstacles[0].layer: found 'a'"),
        ("version: 2", "version: found 2; give 1"),
        ("budget: 2", "the key 'budget' was already given on line 11"),
        ("exit: [1, 2", "not valid YAML at 'exit: [1, 2'"),
        ("\texit: [1, 2]", "not valid YAML"),
        ("name: \x07", "found the control character '\\x07'"),
        ("name: !!python/name:len ''", "found the tag"),
        ("exit: &a [*a]", "*a refers to nothing"),
        ("--- {a: 1}", "a second document begins"),
        ("exit: " + "[" * 40 + "]" * 40, "is nested over 32 levels deep"),
        pytest.param("exit: " + "[" * 99_999, "is nested over 32 levels deep", id="very deep"),
    ],
)
def test_a_bad_line_is_named(line, message):
    assert complaint(CLEAN + line).startswith(f"m.yaml:12: {message}")


def test_a_start_inside_an_obstacle_names_the_agent_even_after_pickling():
    scenario = read(CLEAN + "obstacles: [{polygon: [[0, 3], [3, 3], [3, 6], [0, 6]]}]")
    with pytest.raises(InputError, match=r"m.yaml:5: agents\[1\].start: .*'west'.* obstacle"):
        build_world(pickle.loads(pickle.dumps(scenario)))


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("[gate, yard]", "[gate, yrad]", "4: graph.edges[0]"),
        ("target: yard", "target: yrad", "5: target"),
        ("start: gate", "start: yrad", "6: agents[0].start"),
        ("gate}]", "gate}]\nexit: yrad", "7: exit"),
        ("gate}]", "gate}]\nsensors: [{at: yrad, radius: 1}]", "7: sensors[0].at"),
        ("gate}]", "gate}]\nsensors: [{at: gate, vertices: [yrad]}]", "7: sensors[0].vertices[0]"),
        (
            "gate}]",
            "gate}]\nsensors: [{at: gate, radius: 1, probability: {yrad: 1}}]",
            "7: sensors[0].probability.yrad",
        ),
        (
            "gate}]",
            "gate}]\nsensors: [{at: gate, radius: 1, knockout_area: {vertices: [yrad]}}]",
            "7: sensors[0].knockout_area.vertices[0]",
        ),
    ],
)
def test_an_unknown_vertex_anywhere(old, new, place):
    message = "there is no vertex 'yrad' in graph.vertices; did you mean 'yard'?"
    assert complaint(GRAPH.replace(old, new)).startswith(f"m.yaml:{place}: {message}")


# Newer versions of Python point at a trailing comma itself, and older ones at what follows it.
TRAILING_COMMA = ",}" if sys.version_info >= (3, 13) else "}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"budget": 1,\n "budget": 2}', "m.json:2: the key 'budget' was already given on line 1"),
        ('{\n"budget": 1,}', f"m.json:2: not valid JSON at {TRAILING_COMMA!r}"),
        ('{\n\t"budget": NaN}', "m.json:2: budget: found nan"),
        ("[" * 33 + "]" * 33, "m.json: is nested over 32 levels deep"),
        pytest.param("[" * 99_999, "m.json: is nested over 32 levels deep", id="very deep"),
        ("[1]", "m.json: found [1]; a scenario has keys"),
        (b"\x89PNG\0\0\0\1", "m.json: is not a text file"),
    ],
)
def test_bad_json(content, message):
    assert complaint(content, "m.json").startswith(message)


def test_limits_on_aliases_agents_and_the_number_of_faults():
    bomb = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
    assert "aliases stand for over 5,000,000 values" in complaint(bomb)
    crowd = GRAPH.replace("{name: a, start: gate}", "{name: a, start: gate}," * 65)
    assert "give at most 64 items" in complaint(crowd)
    lines = complaint(GRAPH + "sensors: [" + "{at: gate, radius: -1}," * 25 + "]").splitlines()
    assert lines[10:] == ["and 15 more"]


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: cannot be read"):
        load(tmp_path / "absent.yaml")
    with (tmp_path / "huge.yaml").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over 200 MB"):
        load(tmp_path / "huge.yaml")


@pytest.mark.parametrize(
    "name", ["http://127.0.0.1/a.tif", "/vsizip/a.zip/a.tif", r"\\localhost\a"]
)
def test_only_local_files_may_be_named(name):
    with pytest.raises(InputError, match="is not a local file"):
        file_named(read(GRAPH), name, ("terrain", "elevation"))


def test_a_confined_scenario_reads_only_its_own_folder(tmp_path):
    (folder := tmp_path / "inside").mkdir()
    (tmp_path / "s.csv").write_text("x,y,radius\n0,0,1\n1,0,1\n")
    (folder / "link.csv").symlink_to(tmp_path / "s.csv")
    for name in ("../s.csv", "link.csv", tmp_path / "s.csv"):
        content = f"{GRAPH}sensors: {{file: {name}}}".encode()
        assert len(parse(content, "m.yaml", folder).sensors) == 2
        with pytest.raises(InputError, match=r"m.yaml:7: sensors.file: .* lies outside"):
            parse(content, "m.yaml", folder, confine=True)


@pytest.mark.filterwarnings("ignore::sidestep.InputWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.data())
def test_a_damaged_file_loads_or_raises_an_input_error(data):
    text = to_yaml(read(examples.text("starter")))
    start = data.draw(st.integers(0, len(text)))
    scraps = [*"[]{}:,-&*!?|>'\"#% \n", "null", "true", "1e999", "<<: ", "-1", "é"]
    scrap = "".join(data.draw(st.lists(st.sampled_from(scraps), max_size=3)))
    try:
        scenario = read(text[:start] + scrap + text[start + data.draw(st.integers(0, 9)) :])
    except InputError as error:
        message = str(error)
    else:
        assert read(to_yaml(scenario)) == scenario
        return
    assert message.startswith("m.yaml")
