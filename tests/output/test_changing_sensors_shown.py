"""What briefings, maps and GIS files say of sensors that change."""

import json
import math

import numpy as np
import pytest
import shapely

from sidestep import changed, check, example, save, solve
from sidestep.output.gis.records import Records
from sidestep.output.scene.map import scene_of
from sidestep.output.scene.timeline import timeline_of
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.inspection import inspection, inspection_text
from sidestep.output.text.route_card import route_card
from sidestep.output.text.sequence import sightings_of
from sidestep.output.text.settings import Setting, settings_of
from sidestep.planning.drawn_line import ped_of_line
from sidestep.scenario.io.writing import to_yaml
from sidestep.world import build_world
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.moments import chances_when, with_only
from sidestep.world.sensing.outlines import sensor_outline
from tests.analysis.missions import built, lane
from tests.command_line import sidestep

BY_CHANCE = {"model": "probabilistic", "threshold": 1}
BLINK = [{"hold": 8}, {"hold": 2, "live": False}]
EYE = {"name": "eye", "at": [5, 0], "radius": 0.1, "cycle": BLINK}
PAN = [{"move": "20 s", "bearing": 250}, {"move": "20 s", "bearing": 110}]
ROUND = {"route": [[10, 5], [50, 5], [50, 15], [10, 15], [10, 5]], "speed": 2, "every": "80 s"}


def yard(**fields):
    """A yard of 60 x 30 m with a shed, a camera that pans and a guard."""
    data = {
        "mesh": {"bounds": [0, 0, 60, 30], "spacing": 5},
        "travel": {"speed": 2},
        "step_seconds": 0.5,
        "obstacles": [{"polygon": [[28, 18], [32, 18], [32, 22], [28, 22]], "height": 5}],
        "agents": [{"name": "a", "start": [0, 10]}],
        "target": [60, 10],
        "detection": BY_CHANCE | {"look_every": "2 s"},
        "goal": {"objective": "safest", "deadline": "40 s"},
        "sensors": [
            {
                "name": "PTZ",
                "at": [30, 28],
                "radius": 30,
                "field_of_view": 40,
                "cycle": PAN,
                "probability": 0.3,
            },
            {"name": "guard", "radius": 8, "probability": 0.4, "patrol": ROUND, "phase": "7 s"},
        ],
    }
    return built(data | fields)


def briefed(scenario):
    return Briefing(build_world(scenario), solve(scenario))


def printed(tmp_path, scenario, command, *more):
    (tmp_path / "s.yaml").write_text(to_yaml(scenario))
    return " ".join(sidestep(command, tmp_path / "s.yaml", *more).out.split())


def test_the_itinerary_says_when_to_set_out_and_what_each_wait_is_for():
    turn = [{"hold": 17, "bearing": 180}, {"hold": 3, "bearing": 0}]
    camera = {"name": "PTZ", "at": [2, 1], "radius": 1.1, "field_of_view": 30, "cycle": turn}
    eye = EYE | {"phase": 5}  # no one wait gets past both
    # The edges are one-way, so that to wait is the only way to lose a little time.
    graph = {"vertices": {"s": [0, 0], "m": [2, 0], "n": [4, 0], "e": [5, 0], "t": [7, 0]}}
    graph["edges"] = [{"from": a, "to": b, "back": False} for a, b in ("sm", "mn", "ne", "et")]
    data = {"graph": graph, "agents": [{"name": "a", "start": "s"}], "target": "t", "start_time": 2}
    scenario = built(data | {"sensors": [camera, eye], "detection": {"threshold": 1}})
    (itinerary,) = briefed(scenario).itineraries
    start, first, second, _ = (event.words for event in itinerary.events)
    assert start == "starts at s when the sensors' clock reads 2"
    assert first.endswith(", for PTZ to turn away")
    assert second.endswith(", for eye to switch off")


def test_the_command_gives_both_intruders_but_its_json_does_not(tmp_path):
    scenario = lane(
        sensors=[EYE], response={"time": 1}, goal={"objective": "safest", "deadline": 10}
    )
    text = printed(tmp_path, scenario, "solve")
    assert "An intruder who times the sensors: 10 steps, 0% interrupted proven" in text
    assert "An intruder who cannot: 10 steps, 80% interrupted one plan's mean" in text
    assert "a start between 3 and 4 on the sensors' clock, which repeats every 10 steps" in text
    assert "20% of all start times" in text
    assert json.loads(printed(tmp_path, scenario, "solve", "--json"))["start_time"] in (3, 4)


def test_a_random_start_is_told_by_its_mean_and_any_moment_is_called_an_example(tmp_path):
    scenario = lane(sensors=[EYE], response={"time": 1}, start_time="random")
    briefing = briefed(scenario)
    assert "is 80% on average over all start times" in briefing.finding
    assert "starts at [0, 0] at a random moment" in briefing.as_text()
    assert "only an example" in next(briefing.detection_sentences())
    assert "example" in route_card(briefing).columns[-1]
    steps = Records(briefing.world, [briefing.result]).layer("steps")
    assert {step.attributes["ped"] for step in steps} == {None}
    save(scenario, briefing.result, tmp_path / "plan.json")
    text = printed(tmp_path, scenario, "check", tmp_path / "plan.json")
    assert "80% interrupted" in text
    assert "these are means" in text
    timed = changed(scenario, {"start_time": "best"})
    save(timed, solve(timed), tmp_path / "plan.json")
    assert "It sets out at step 3 on" in printed(tmp_path, timed, "check", tmp_path / "plan.json")


def test_a_timed_line_sensor_is_a_crossing_in_the_sequence():
    cycle = [{"hold": 2, "probability": 0.2}, {"hold": 2, "probability": 0.6}]
    beam = {"name": "beam", "line": [[4.5, -1], [4.5, 1]], "cycle": cycle}
    (seen,) = sightings_of(briefed(lane(sensors=[beam], detection=BY_CHANCE)).plan)
    assert (seen.is_crossing, seen.sensors, seen.chance) == (True, {0}, pytest.approx(0.2))


def test_inspect_and_the_assumptions_know_the_timetable():
    world = build_world(yard())
    text = " ".join(inspection_text(world, []).split())
    assert (
        "Sensor guard walks a round of 100 m in 50 s, every 1 min 20 s, with a phase of 7 s."
        in text
    )
    assert "Sensor PTZ has a cycle of 2 stages in 40 s." in text
    assert "fixed" not in text
    camera, guard = json.loads(json.dumps(inspection(world, [])))["sensors"]
    assert (len(camera["cycle"]), guard["cycle_steps"], guard["phase"]) == (2, 160, "7 s")
    assert min(camera["vertices_covered"], guard["vertices_covered"]) > 20
    values = settings_of(world.scenario)
    assert (
        values[Setting("sensors", "PTZ", "cycle")]
        == "move 20 s, bearing 250°; move 20 s, bearing 110°"
    )


@pytest.mark.parametrize("margin", [0, 2])
def test_the_chances_at_many_moments_are_those_of_each_true_pose(margin):
    world = build_world(changed(yard(), {"detection.margin": margin}))
    scenario, ground, draw = world.scenario, world.ground, np.random.default_rng(0)
    points, clocks = draw.random((150, 2)) * (60, 30), draw.integers(0, 400, 150).astype(float)
    for cycle in world.site.cycles:
        expected = [
            chances_at(with_only(scenario, ground, [pose]), ground, 0, point[None])[0]
            if pose
            else 0
            for point, pose in zip(points, map(cycle.pose_at, clocks), strict=True)
        ]
        assert np.count_nonzero(expected) > 3
        assert chances_when(scenario, ground, cycle, points, clocks) == pytest.approx(expected)


@pytest.mark.parametrize("start_time", ["best", "random"])
def test_a_hop_past_a_moving_sensor_is_warned_of(start_time):
    # It runs down the lane the other way, and changes places with the agent between two steps.
    runner = {"radius": 0.3, "cycle": [{"hold": 1, "at": [11, 0]}, {"move": 11, "at": [0, 0]}]}
    runner["cycle"].append({"hold": 4, "live": False})
    scenario = lane(
        sensors=[runner],
        goal={"deadline": 10},
        start_time=1 if start_time == "best" else start_time,
    )
    briefing = briefed(scenario)
    assert briefing.result.ped > 0.4
    assert ped_of_line(briefing.plan) < briefing.result.ped - 0.1
    assert "All along the drawn line" in briefing.warning_text()


def test_the_finer_look_under_travel_agrees_with_a_plan_that_is_seen():
    scenario = yard(start_time="12 s", goal={"objective": "fastest"})
    briefing = briefed(scenario)
    assert briefing.result.ped < 0.7
    assert 0 <= ped_of_line(briefing.plan, 3) - briefing.result.ped < 0.08


def test_a_swept_area_holds_every_pose_and_leaves_out_what_is_hidden():
    world = build_world(yard())
    camera, guard = (sensor_outline(world, index) for index in range(2))
    assert shapely.contains_xy(camera, [10, 50, 30, 30], [20, 20, 10, 29]).tolist() == [1, 1, 0, 0]
    band = shapely.LineString(ROUND["route"]).buffer(8).intersection(shapely.box(0, 0, 60, 17))
    assert band.difference(guard).area < 0.01 * band.area


def test_a_map_and_its_timeline_set_changing_sensors_apart():
    briefing = briefed(yard(start_time="12 s", goal={"objective": "fastest"}))
    scene = scene_of(briefing.world)
    kinds = [(each.kind, each.number) for each in scene.features]
    assert kinds == [("swept", 0), ("swept", 1), ("patrol", 1)]
    assert not any(area.polygons for area in scene.areas)
    assert (scene.risk.max(), "never change" in scene.risk_title) == (0, True)
    _, (left, tip, right), *_ = scene.features[-1].shape.lines
    assert tip[1] == 5
    assert max(left[0], right[0]) < tip[0]  # the round begins eastwards
    for name, met in timeline_of(briefing.plan).encounters:
        steps = {step for first, last in met.in_view for step in range(first, last + 1)}
        route = briefing.plan.routes[0]
        assert steps == {
            t for t in range(route.route.end + 1) if met.sensor in route.seen_by(t, t)
        }, name


def test_gis_files_have_the_rounds_the_swept_ground_and_the_start_time(tmp_path):
    pyogrio = pytest.importorskip("pyogrio")
    scenario = yard(start_time="12 s", crs="EPSG:32631")
    result = solve(scenario)
    for extension in ("gpkg", "geojson", "kml", "gpx", "tif", "png"):
        save(scenario, result, tmp_path / f"plan.{extension}")
    layers = {}
    for feature in json.loads((tmp_path / "plan.geojson").read_text())["features"]:
        layers.setdefault(feature["properties"]["layer"], []).append(feature["properties"])
    assert [(r["start_time"], r["start_clock"]) for r in layers["routes"]] == [(24, "0:00:12")]
    assert [(p["name"], p["cycle_seconds"]) for p in layers["patrols"]] == [("guard", 80)]
    assert [area["name"] for area in layers["swept_areas"]] == ["PTZ", "guard"]
    assert "sensor_areas" not in layers
    (line,) = shapely.from_wkb(pyogrio.raw.read(tmp_path / "plan.gpkg", layer="patrols")[2])
    assert shapely.get_coordinates(line) == pytest.approx(np.array(ROUND["route"]), abs=1e-3)
    assert "<type>patrol</type>" in (tmp_path / "plan.gpx").read_text()
    assert math.isclose(check(scenario, result).ped, result.ped)


def test_the_works_with_its_rounds_is_the_works_and_three_more_sensors():
    plain, rounds = example("works"), example("works-rounds")
    assert rounds.cases == plain.cases
    for case in plain.cases[:2]:
        before, after = (study.scenario(case).to_dict() for study in (plain, rounds))
        assert [s["name"] for s in after["sensors"][-3:]] == ["west PTZ", "east PTZ", "guard"]
        assert after | {"sensors": after["sensors"][:-3], "name": before["name"]} == before


def test_a_round_is_labelled_as_stated_and_not_as_rounded_to_steps():
    world = build_world(
        changed(yard(), {"step_seconds": 0.7, "sensors.guard.patrol.every": "73 s"})
    )
    (patrol,) = (each for each in scene_of(world).features if each.kind == "patrol")
    assert world.site.cycles[1].length * 0.7 != pytest.approx(73)
    assert patrol.note == "every 1 min 13 s"


def test_a_wait_within_one_second_is_told_by_its_length():
    beam = {"line": [[5.5, -1], [5.5, 1]], "cycle": [{"hold": 7}, {"hold": 2, "live": False}]}
    travel = {"travel": {"speed": 10}, "step_seconds": 0.1, "start_time": 0}
    (itinerary,) = briefed(lane(sensors=[beam], **travel)).itineraries
    (wait,) = (event.words for event in itinerary.events if event.words.startswith("waits"))
    assert wait == "waits at [0, 0] for 0.1 s, for S1 to switch off"


def test_the_key_has_no_colours_of_risk_if_every_sensor_changes():
    assert scene_of(build_world(yard())).risk_key == ()
    assert scene_of(
        build_world(changed(yard(), {"sensors.PTZ.cycle": None, "sensors.PTZ.bearing": 0}))
    ).risk_key
