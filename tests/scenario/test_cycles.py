"""Cycles and patrols are read as they were meant, or refused with the line that is at fault."""

import pytest

import sidestep
from sidestep.scenario.io.writing import to_yaml
from sidestep.world import build_world

FIELD = """\
mesh: {size: [10, 6], spacing: 10}
target: [100, 0]
agents: [{name: a, start: [0, 0]}]
detection: {model: probabilistic, threshold: 1}
"""
CORRIDOR = """\
graph: {vertices: {a: [0, 0], b: [1, 0], c: [2, 0]}, edges: [[a, b], [b, c]]}
target: c
agents: [{name: x, start: a}]
detection: {threshold: 1}
"""
SECONDS = "step_seconds: 1\n"
DISC = "at: [50, 0], radius: 25"
BLINK = "cycle: [{hold: 2}, {hold: 1, live: false}]"
WALK = "route: [[50, 0], [50, 40]], speed: 10 m/s"
GUARD = f"radius: 15, patrol: {{{WALK}}}"
TOURS = """\
start_time: 20 s
sensors:
  - name: PTZ
    at: [50, 30]
    radius: 60
    field_of_view: 30
    phase: 10 s
    cycle:
      - {hold: 15 s, bearing: 180}
      - {move: 5 s, bearing: 90}
      - {hold: 10 s, live: false}
  - name: guard
    lens: {focal_length: 4}
    patrol: {route: [[5, 5], [95, 5], [95, 45], [5, 5]], speed: 1.2 m/s, every: 40 min}
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "site.yaml").write_text(text)
        return sidestep.load(tmp_path / "site.yaml")

    return loaded


def error_in(load, text):
    with pytest.raises(sidestep.InputError) as error:
        build_world(load(text))
    return str(error.value).partition("site.yaml:")[2]


@pytest.mark.parametrize(
    ("sensor", "words"),
    [
        (f"{DISC}, cycle: []", "cycle: found no stage"),
        (f"{DISC}, cycle: [{{hold: 1, live: false}}]", "cycle: no stage is live"),
        (f"{DISC}, cycle: [{{}}]", "cycle[0]: found no hold or move"),
        (f"{DISC}, cycle: [{{hold: 1, move: 1}}]", "cycle[0].move: found hold and move"),
        (f"{DISC}, cycle: [{{hold: 0}}]", "cycle[0].hold: found 0"),
        (f"{DISC}, cycle: [{{hold: 2}}, {{move: 0.3 s}}]", "cycle[1].move: lasts 0.3 s, less than"),
        (f"{DISC}, cycle: [{{hold: 10000 h}}]", "cycle: takes 36,000,000 steps, over the limit"),
        (f"{DISC}, cycle: [{{hold: 1, at: gate}}]", "cycle[0].at: found 'gate', but only a graph"),
        (f"{DISC}, phase: 2", "phase: found no cycle or patrol"),
        (
            f"{DISC}, field_of_view: 30, cycle: [{{hold: 1, bearing: 3}}, {{hold: 2}}]",
            "cycle[1]: found part of a sector; add its bearing",
        ),
        (
            f"{DISC}, cycle: [{{hold: 1}}, {{move: 3, probability: 0.2}}]",
            "cycle[1].move: only a number or a table can change evenly",
        ),
        ("radius: 9, cycle: [{hold: 2, at: [5, 0]}, {move: 3}]", "cycle[1].at: is missing"),
        ("line: [[55, -9], [55, 99]], cycle: [{hold: 1, radius: 3}]", "cycle[0].radius: only a"),
        (
            "at: [5, 0], bearing: 0, lens: {focal_length: 4},"
            " cycle: [{hold: 2}, {move: 3, field_of_view: 90}]",
            "cycle[1].field_of_view: the lens gives the field of view",
        ),
        (f"{GUARD}, {BLINK}", "cycle: found patrol and cycle"),
        (f"{GUARD}, at: [1, 1]", "at: found patrol and at"),
        (f"{GUARD}, bearing: 0", "bearing: found patrol and bearing"),
        (f"patrol: {{{WALK}}}", "radius: is missing"),
        (
            f"radius: 15, patrol: {{{WALK}, every: 5 s}}",
            "patrol.every: found '5 s', but the round takes 8 s",
        ),
        ("radius: 9, patrol: {route: [[5, 0], [5, 0]], speed: 1}", "patrol.route: found only one"),
        ("radius: 9, patrol: {route: [[5, 0], [9, 0]], speed: 99}", "patrol: its round takes less"),
        ("radius: 9, patrol: {route: [[5, 0], [9, 0]], speed: 0 m/s}", "patrol.speed: found '0"),
    ],
)
def test_a_bad_sensor_is_refused_with_its_line(load, sensor, words):
    text = f"{FIELD}{SECONDS}sensors:\n  - {{{DISC}}}\n  - {{{sensor}}}\n"
    assert error_in(load, text).startswith(f"8: sensors[1].{words}")


@pytest.mark.parametrize(
    ("ground", "sensor", "words"),
    [
        (FIELD, f"{DISC}, cycle: [{{hold: 2 s}}]", "cycle[0].hold: found '2 s', but a step has no"),
        (FIELD, GUARD, "patrol.speed: found '10 m/s', but a step has no length"),
        (CORRIDOR, "radius: 1, cycle: [{hold: 1, at: z}]", "cycle[0].at: there is no vertex 'z'"),
        (
            CORRIDOR,
            "at: b, radius: 1, cycle: [{hold: 1, probability: 0.5}]",
            "cycle[0].probability: found a probability, but the model is binary",
        ),
    ],
)
def test_a_sensor_must_suit_the_rest_of_the_scenario(load, ground, sensor, words):
    assert error_in(load, f"{ground}sensors: [{{{sensor}}}]").startswith(f"5: sensors[0].{words}")


@pytest.mark.parametrize(
    "shape", ["polygon: [[45, 15], [55, 15], [55, 25], [45, 25]]", "line: [[45, 15], [55, 15]]"]
)
def test_a_patrol_may_cross_a_barrier_but_no_solid(load, shape):
    text = f"{FIELD}{SECONDS}sensors: [{{{GUARD}}}]\nobstacles: [{{name: shed, {shape}"
    words = "6: sensors[0].patrol.route: goes through 'shed' at [50, 15"
    assert error_in(load, text + "}]").startswith(words)
    assert build_world(load(text + ", delay: 2}]")).problem.clock.period == 8


@pytest.mark.parametrize(
    ("candidate", "words"),
    [
        (f"along: [[0, 0], [50, 0]], every: 10, {GUARD}", "along: found patrol and along"),
        (f"bearings: 4, field_of_view: 30, {GUARD}", "bearings: found patrol and bearings"),
        (
            "along: [[0, 0], [50, 0]], every: 10, radius: 9, cycle: [{hold: 2, at: [3, 3]}]",
            "along: found along, but a stage of the cycle gives the position",
        ),
        (
            f"{DISC}, field_of_view: 30, bearings: 4, cycle: [{{hold: 2, bearing: 3}}]",
            "bearings: has no effect",
        ),
        (f"{DISC}, cycle: []", "cycle: found no stage"),
    ],
)
def test_a_bad_candidate_is_refused_with_its_line(load, candidate, words):
    text = f"{FIELD}{SECONDS}candidates: [{{{candidate}}}]"
    assert error_in(load, text).startswith(f"6: candidates[0].{words}")


def test_candidates_and_upgrades_may_change(load):
    rule = f"along: [[0, 0], [50, 0]], every: 10, radius: 9, {BLINK}"
    text = f"{FIELD}{SECONDS}candidates: [{{{rule}}}, {{{GUARD}}}]\n"
    upgrade = "upgrades: [{name: g, cost: 1, add: {sensors: [{%s}]}}]"
    assert all(candidate.changes for candidate in load(text + upgrade % GUARD).candidates)
    words = "7: upgrades[0].add.sensors[0].cycle: with 'g': found no stage"
    assert error_in(load, text + upgrade % f"{DISC}, cycle: []").startswith(words)


@pytest.mark.parametrize("value", ["-1", "soon", "1.5", "true"])
def test_a_bad_start_time_is_refused(load, value):
    assert error_in(load, f"{FIELD}start_time: {value}").startswith("5: start_time: found")


def test_a_start_time_without_a_changing_sensor_gets_a_warning(load):
    with pytest.warns(sidestep.InputWarning, match="start_time: has no effect"):
        load(f"{FIELD}start_time: random")


def test_tours_and_patrols_survive_saving(load):
    scenario = load(FIELD + SECONDS + TOURS)
    assert load(to_yaml(scenario)).to_dict() == scenario.to_dict()
    clock = build_world(scenario).problem.clock
    assert (clock.period, clock.start_time) == (2400, 20)


def test_a_still_sensor_may_spell_out_its_phase_of_zero():
    assert not sidestep.Sensor(at=(0, 0), radius=1, cycle=None, phase=0).changes


def test_a_line_sensor_fades_from_its_default_of_certainty(load):
    beam = "line: [[55, -9], [55, 99]], cycle: [{hold: 1}, {move: 2, probability: 0.2}]"
    assert sidestep.solve(load(f"{FIELD}sensors: [{{{beam}}}]")).ped == pytest.approx(0.4)


def test_a_stage_may_move_between_named_vertices(load):
    sensor = "at: b, radius: 0.3, cycle: [{hold: 2}, {move: 2, at: a}]"
    result = sidestep.solve(load(f"{CORRIDOR}sensors: [{{{sensor}}}]"))
    assert (result.time, result.start_time) == (2, 2)


def test_a_stage_may_depend_on_the_case(tmp_path):
    stages = "[{hold: {by: shift, day: 9, night: 2}}, {hold: 1, live: false}]"
    text = f"{FIELD}cases: {{shift: [day, night]}}\nsensors: [{{{DISC}, cycle: {stages}}}]"
    (tmp_path / "study.yaml").write_text(text)
    study = sidestep.Study.load(tmp_path / "study.yaml")
    holds = [study.scenario(case).sensors[0].cycle[0].hold for case in study.cases]
    assert holds == [9, 2]


def test_a_patrol_in_degrees_walks_metres(load):
    text = """\
crs: EPSG:4326
mesh: {bounds: [10, 60, 10.004, 60.002], spacing: 20}
step_seconds: 1
target: [10.0038, 60.001]
agents: [{name: a, start: [10.0002, 60.001]}]
detection: {threshold: 1}
sensors:
  - {radius: 30, field_of_view: 90, patrol: {route: [[10.002, 60], [10.003, 60]], speed: 2 m/s}}
"""
    (cycle,) = build_world(load(text)).site.cycles
    assert cycle.length == 56  # a thousandth of a degree is 55.8 m here
    assert [round(cycle.pose_at(time).bearing) % 360 for time in (10, 40)] == [90, 270]
