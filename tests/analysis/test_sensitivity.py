import json
import math
import random
from statistics import NormalDist

import numpy as np
import pytest
import shapely

import sidestep
from sidestep import examples
from sidestep.analysis.sensitivity import sampling
from sidestep.analysis.sensitivity.sampling import confidence_interval
from sidestep.analysis.variants import without_delay
from sidestep.output.text.tables import sensitivity_table
from sidestep.output.text.words import Units
from sidestep.scenario.editing import changed_quietly
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import command_line, draws
from tests.analysis.missions import built, example, lane, roads, yard
from tests.readers import maps

CHANCY = {"model": "probabilistic", "threshold": 1}
EXACT = {"position_error": 0, "range_error": 0, "samples": 2, "ranking": False}
SHAPES = {
    "circle": {"radius": 2},
    "sector": {"radius": 3, "bearing": 160, "field_of_view": 70},
    "polygon": {"polygon": [[3.6, -0.2], [6.3, -0.4], [5, 3]]},
    "vertices": {"vertices": [[4, 0], [5, 0]]},
    "table": {"radius": 2, "probability": [[0, 0.9], [2, 0.1]]},
    "function": {"radius": 2, "probability": lambda x, y, distance: x / 10 / (1 + distance)},
}


def test_clearance_is_the_radius_that_flips_the_papers_answer():
    found = sidestep.sensitivity(example("large-case1"), **EXACT)
    assert found.clearance.distance == pytest.approx(math.sqrt(61) - 7.8)
    for growth, valid in [(0.99, True), (1.01, False)]:
        grown = example("large-case1", detection__margin=growth * found.clearance.distance)
        assert sidestep.check(grown, found.result).valid == valid


def test_clearance_is_the_margin_that_breaks_random_plans():
    checked = 0
    for seed in range(80):
        scenario = built(draws.team(seed))
        if scenario.detection.model == "binary":
            found = sidestep.sensitivity(scenario, **EXACT)
            for growth, valid in [(0.999, True), (1.001, False)] if found.clearance else ():
                grown = changed_quietly(
                    scenario, {"detection.margin": growth * found.clearance.distance}
                )
                assert sidestep.check(grown, found.result).valid == valid, seed
                checked += 1
    assert checked >= 10


def test_a_margin_buys_clearance_and_evasion():
    tight, wide = (
        sidestep.sensitivity(example("large-case1", detection__margin=margin), ranking=False)
        for margin in (0, 1)
    )
    assert wide.clearance.distance > 1
    assert wide.result.time > tight.result.time
    assert wide.evasion.low > tight.evasion.high


def test_knockout_clearance():
    sensor = {"at": [5, 0], "radius": 1}
    scenario = lane(sensors=[sensor], knockout={"range": 2.5, "duration": 9}, budget=1)
    path = [[x, 0] for x in range(11)]
    plan = {"agents": [{"name": "a", "path": path, "actions": [{"type": "knockout", "time": 3}]}]}
    found = sidestep.sensitivity(scenario, plan, position_error=0.5, range_error=0, ranking=False)
    assert (found.result.status, found.clearance.step) == ("feasible", 2)
    assert found.knockout_clearance.distance == pytest.approx(0.5)
    x, y = np.random.default_rng(1).normal(0, 0.5, (2, 100_000))
    hit, seen_first = np.hypot(2 + x, y) <= 2.5, np.hypot(3 + x, y) <= 1
    unseen = np.hypot(x - x.round(), y) > 1
    assert found.evasion.chance == pytest.approx(np.mean(hit & ~seen_first | unseen), abs=0.025)


@pytest.mark.parametrize(
    "draw",
    [
        *map(draws.FAMILIES.get, ["team", "team+slow", "solo+slow+site", "own_functions+slow"]),
        draws.site(draws.FAMILIES["all_shapes+slow"]),
    ],
)
def test_without_errors_the_sample_is_the_replay(draw):
    plans = 0
    for seed in range(40):
        scenario = built(draw(seed))
        found = sidestep.sensitivity(scenario, **EXACT)
        if found.evasion and not scenario.detection.margin:
            assert found.evasion.low == found.evasion.high == pytest.approx(found.result.ped), seed
            plans += 1
    assert plans >= 10


def test_a_sensor_beside_a_long_edge_has_a_clearance_and_a_chance():
    graph = {"vertices": {"s": [0, 0], "t": [10, 0]}, "edges": [["s", "t", 10]]}
    sensors = [{"at": [5, 2.2], "radius": 2}, {"at": "s", "vertices": ["s"]}]
    scenario = roads(graph=graph, sensors=sensors, detection={"threshold": 1})
    found = sidestep.sensitivity(scenario, position_error=0, range_error=0.1)
    assert (found.clearance.distance, found.clearance.step) == (pytest.approx(0.2), 5)
    assert found.evasion.low < NormalDist().cdf(1) < found.evasion.high


def test_a_look_that_comes_too_late_limits_nothing():
    sensors = [{"at": [3, 2], "radius": 1}, {"at": [8, 1.1], "radius": 1}]
    found = sidestep.sensitivity(lane(sensors=sensors, response={"time": 5}), ranking=False)
    assert (found.clearance.sensor, found.evasion.chance) == ("S1", 1)


def test_a_sites_sensors_and_barriers_are_ranked_by_solving_without_each():
    scenario = yard()
    found = sidestep.sensitivity(scenario, **EXACT | {"ranking": True})
    assert found.evasion.chance == pytest.approx(found.result.ped)
    changes = [(loss, {f"sensors.{loss.index}": None}) for loss in found.sensors]
    changes += [(loss, {f"obstacles.{loss.index}.delay": 0}) for loss in found.barriers]
    for loss, change in changes:
        result = sidestep.solve(changed_quietly(scenario, change))
        assert (loss.time, loss.ped) == (result.time, pytest.approx(result.ped))
    assert (found.sensors[0].name, found.sensors[0].ped) == ("cable", 1)
    assert (found.barriers[0].name, found.barriers[0].steps_gained) == ("fence", 300)
    assert {each["barrier"] for each in found.to_dict()["barriers"]} == {
        obstacle.name for obstacle in scenario.obstacles
    }


def test_a_long_walk_is_sampled_in_strides_with_the_same_answer(monkeypatch):
    sensors = [{"at": [x, 12], "radius": 14, "probability": 0.1} for x in (30, 90, 150)]
    fields = {"mesh": {"size": [200, 0]}, "target": [200, 0], "travel": {"speed": 1}}
    scenario = lane(**fields, sensors=sensors, detection=CHANCY | {"look_every": "5 s"}, task="9 s")
    asked = {"position_error": 2, "samples": 200, "ranking": False}
    quick = sidestep.sensitivity(scenario, **asked).evasion.chance
    monkeypatch.setattr(sampling, "_ENOUGH_LOOKS", 10**9)
    assert 0 < abs(sidestep.sensitivity(scenario, **asked).evasion.chance - quick) < 0.005


def test_a_variant_keeps_the_step_that_was_picked():
    world = build_world(yard(step_seconds=None))
    variant = without_delay(world, 1, RunControl())
    assert variant.step_seconds == world.step_seconds
    saved = world.problem.graph.times - variant.problem.graph.times
    assert set(saved.tolist()) == {0, world.ground.delays[1]}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_agrees_with_scenarios_built_for_moved_sensors(shape):
    sensor = {"at": [5, 1.5], **SHAPES[shape]}
    scenario = lane(sensors=[sensor], detection=CHANCY)
    exact = sidestep.sensitivity(scenario, **EXACT)
    assert 0 < exact.evasion.chance == pytest.approx(exact.result.ped)
    assert exact.result.ped < 1
    if shape == "vertices":  # rebuilt, these would snap back onto the lane
        assert sidestep.sensitivity(scenario, position_error=1).evasion.low > exact.result.ped
        return
    # The same draws as the first sensor's stream.
    errors = np.random.default_rng([7, 0]).standard_normal((12, 3)) * (0.4, 0.4, 0.1)
    peds = []
    for dx, dy, stretch in (errors + np.array([0, 0, 1])).tolist():
        moved = sensor | {"at": [5 + dx, 1.5 + dy]}
        if shape == "polygon":
            moved["polygon"] = (np.array(sensor["polygon"]) - sensor["at"]) * stretch + moved["at"]
        else:
            moved["radius"] *= stretch
        if shape == "table":
            moved["probability"] = [[d * stretch, p] for d, p in sensor["probability"]]
        if shape == "function":
            moved["probability"] = lambda x, y, d, s=stretch: sensor["probability"](x, y, d / s)
        peds.append(sidestep.check(lane(sensors=[moved], detection=CHANCY), exact.result).ped)
    found = sidestep.sensitivity(scenario, position_error=0.4, range_error=0.1, samples=12, seed=7)
    assert found.evasion.chance == pytest.approx(np.mean(peds))


def test_an_uncertain_range_has_a_known_answer_and_the_seed_fixes_it():
    scenario = lane(sensors=[{"at": [5, 2.2], "radius": 2}])
    one, again, other = (
        sidestep.sensitivity(scenario, position_error=0, range_error=0.1, seed=seed).evasion
        for seed in (0, 0, 1)
    )
    assert one == again
    assert one.chance != other.chance
    assert one.low < NormalDist().cdf(1) < one.high < one.low + 0.04
    assert one.share_failing == pytest.approx(1 - one.chance)


@pytest.mark.parametrize("chance", [0.002, 0.5, 0.98])
def test_the_interval_holds_the_truth_about_95_times_in_100(chance):
    samples = np.random.default_rng(0).random((1000, 500)) < chance
    intervals = [confidence_interval(row.astype(float)) for row in samples]
    assert np.mean([low <= chance <= high for low, high in intervals]) >= 0.93


def test_a_users_own_evasion():
    detection = CHANCY | {"evasion": lambda x, y, live: (1 - x / 100) * (1 - max(live, default=0))}
    sensors = [{"at": [5, 1], "radius": 2}, {"at": [5, 9], "radius": 2}]
    found = sidestep.sensitivity(
        lane(sensors=sensors, detection=detection), **EXACT | {"ranking": True}
    )
    assert found.evasion.chance == pytest.approx(found.result.ped)
    assert found.sensors[0].ped == pytest.approx(math.prod(1 - x / 100 for x in range(1, 10)))


def test_distances_are_metres_on_a_map_in_degrees(tmp_path):
    crs = "EPSG:4326"
    places = {name: maps.at(x, 500, crs) for name, x in [("s", 100), ("m", 500), ("t", 900)]}
    graph = {"vertices": places, "edges": [["s", "m"], ["m", "t"]]}
    square = maps.placed(shapely.box(400, 530, 600, 700), crs).exterior.coords[:4]
    sensors = [{"at": maps.at(500, 600, crs), "polygon": square}]
    scenario = maps.scenario(tmp_path, crs, mesh=None, graph=graph, sensors=sensors)
    found = sidestep.sensitivity(scenario, position_error=15, range_error=0, samples=40_000)
    assert found.clearance.distance == pytest.approx(30, rel=0.01)
    assert found.evasion.chance == pytest.approx(NormalDist().cdf(2), abs=0.003)


def test_a_moved_sensor_may_see_past_a_hill(tmp_path):
    heights = np.zeros((100, 100))
    heights[66:69, 48:52] = 80
    maps.write_raster(tmp_path / "dem.tif", heights)
    places = {name: maps.at(x, 500) for name, x in [("s", 100), ("m", 500), ("t", 900)]}
    graph = {"vertices": places, "edges": [["s", "m"], ["m", "t"]]}
    sensors = [{"at": maps.at(500, 800), "radius": 900}]
    scenario = maps.scenario(tmp_path, terrain={}, mesh=None, graph=graph, sensors=sensors)
    near, far = (sidestep.sensitivity(scenario, position_error=e, samples=100) for e in (3, 50))
    assert near.evasion.chance == 1
    assert 0.2 < far.evasion.chance < 0.8


@pytest.mark.parametrize("name", ["large-case1", "small-safest-9", "river"])
def test_the_ranking_is_what_solving_without_each_sensor_gives(name):
    scenario = example(name, goal__deadline="shortest" if "safest" in name else None)
    found = sidestep.sensitivity(scenario, samples=1)
    for loss in found.sensors:
        result = sidestep.solve(changed_quietly(scenario, {f"sensors.{loss.index}": None}))
        assert (loss.status, loss.time, loss.ped) == (
            "optimal",
            result.time,
            pytest.approx(result.ped),
        )
        assert loss.steps_gained == found.result.time - result.time
    gains = [loss.ped_gained if "safest" in name else loss.steps_gained for loss in found.sensors]
    assert gains == sorted(gains, reverse=True)
    assert gains[0] > 0


def test_a_closed_layout_ranks_the_losses_that_open_it():
    sensors = [{"at": at, "radius": 0} for at in ("c0", "c1", "b0", "a0")]
    found = sidestep.sensitivity(roads(1, 2, 3, sensors=sensors, detection={"threshold": 1}))
    assert (found.result.status, found.evasion, found.clearance) == ("infeasible", None, None)
    ranked = [(loss.sensor, loss.opens, loss.time) for loss in found.sensors]
    assert ranked == [("S4", True, 2), ("S3", True, 3), ("S1", False, None), ("S2", False, None)]


def test_a_time_limit_is_owned_up_to():
    scenario = example("small-knockout")
    found = sidestep.sensitivity(scenario, sidestep.solve(scenario), time_limit=0)
    assert (found.evasion, {loss.status for loss in found.sensors}) == (None, {"unknown"})
    assert "not proven, with 4 of 4 losses not judged" in found.reason
    assert {(loss["judged"], loss["steps_gained"]) for loss in found.to_dict()["sensors"]} == {
        (False, None)
    }
    assert sensitivity_table(found, Units()).count("not judged") == 6


@pytest.mark.parametrize("travel", [{"speed": 1}, None])
def test_under_weakest_layouts_and_losses_are_judged_by_the_estimate(travel):
    response = {"time": "40 s", "spread": "20 s", "communication": 0.9}
    scenario = yard(response=response, goal={"objective": "weakest"}, travel=travel)
    found = sidestep.sensitivity(scenario, **EXACT | {"ranking": True})
    estimate = found.result.interruption_estimate
    assert estimate != pytest.approx(found.result.interruption, rel=0.01)
    assert found.evasion.estimate == pytest.approx(estimate)
    assert found.evasion.chance == pytest.approx(found.result.ped)
    for loss in found.sensors:
        afresh = sidestep.solve(changed_quietly(scenario, {f"sensors.{loss.index}.probability": 0}))
        assert loss.estimate_gained == pytest.approx(estimate - afresh.interruption_estimate)
    gains = [loss.estimate_gained for loss in found.sensors]
    assert gains == sorted(gains, reverse=True)
    drawn = sidestep.sensitivity(scenario, position_error=4, samples=50, ranking=False).evasion
    assert drawn.estimate_low < drawn.estimate < drawn.estimate_high
    assert drawn.estimate != pytest.approx(estimate)


def test_the_loss_of_a_links_alarm_is_labelled_as_that(tmp_path):
    link = {"name": "culvert", "from": [5, 5], "to": [70, 39], "time": "50 s", "probability": 0.1}
    path, picture = tmp_path / "yard.json", tmp_path / "s.svg"
    path.write_text(json.dumps(yard(links=[link], response={"time": "5 s"}).to_dict()))
    run = command_line.sidestep("sensitivity", path, "--samples", 1, "--plot", picture)
    assert "culvert (alarm)" in run.out
    assert "culvert (alarm)" in picture.read_text()
    before = picture.read_bytes()
    run = command_line.sidestep("sensitivity", path, "--time-limit", 0, "--plot", picture)
    assert (run.code, picture.read_bytes()) == (3, before)


def test_ped_is_the_share_of_simulated_runs_that_go_undetected():
    """Dice for every sensor at every step, from the scenario's numbers alone."""
    scenario = example("small-confusion", confusion__duration=2, confusion__factor=0.4)
    result, rng, runs = sidestep.solve(scenario), random.Random(0), 20_000
    (agent,) = result.agents
    looks = []
    for step, place in enumerate(agent.path[1:-1], start=1):
        factor = 0.4 if any(0 <= step - action.time <= 2 for action in agent.actions) else 1
        ratios = [math.dist(place, sensor.at) / sensor.radius for sensor in scenario.sensors]
        looks.append([factor / (1 + ratio**2) for ratio in ratios if ratio <= 1])
    undetected = sum(
        all(sum(rng.random() < p for p in look) < 2 for look in looks) for _ in range(runs)
    )
    assert 0.05 < result.ped < 0.9
    error = math.sqrt(result.ped * (1 - result.ped) / runs)
    assert undetected / runs == pytest.approx(result.ped, abs=3 * error)


@pytest.mark.parametrize("solver", ["search", "mip", "heuristic"])
def test_looks_per_step_keeps_ped_on_a_finer_mesh(solver):
    def ped(fineness, looks):
        mesh = {"size": [10 * fineness, 0], "spacing": 1 / fineness}
        sensor = {"at": [5, 0], "radius": 2.5, "probability": 0.1}
        scenario = lane(mesh=mesh, sensors=[sensor], detection=CHANCY | {"looks_per_step": looks})
        return sidestep.solve(scenario, solver).ped

    assert ped(3, 1) == pytest.approx(0.9**15)
    assert ped(3, 1 / 3) == pytest.approx(ped(1, 1)) == pytest.approx(0.9**5)


def test_the_command(tmp_path):
    path, plan, picture = tmp_path / "m.yaml", tmp_path / "plan.json", tmp_path / "s.svg"
    examples.write("small-knockout", path)
    command_line.sidestep("solve", path, "--set", "budget=0", "-o", plan)
    run = command_line.sidestep("sensitivity", path, "--plan", plan, "--json", "--plot", picture)
    document = json.loads(run.out)
    assert (run.code, document["result"]["time"], len(document["sensors"])) == (0, 10, 4)
    assert document["evasion"]["low"] < document["evasion"]["chance"] <= document["evasion"]["high"]
    assert "map in error" in picture.read_text()
    text = command_line.sidestep("sensitivity", path, "--no-ranking").out
    assert ("confidence interval" in text, "Sensor lost" in text) == (True, False)
    closed = ["--set", "budget=0", "--set", "goal.deadline=9"]
    run = command_line.sidestep("sensitivity", path, *closed, "--plot", picture)
    assert (run.code, "10 would do" in run.out, run.out.count("nothing")) == (1, True, 4)
    river = tmp_path / "river.yaml"
    examples.write("river", river)
    run = command_line.sidestep("sensitivity", river, "--set", "budget=0", "--plot", picture)
    assert (run.code, run.out.count("a way through")) == (1, 2)
    assert "a way through" in picture.read_text()
    run = command_line.sidestep("sensitivity", path, *closed, "--plan", plan)
    assert (run.code, "plan.json: the plan is not valid" in run.err) == (2, True)
    for bad in (
        ["--range-error", 5],
        ["--position-error", "nan"],
        ["--samples", 0],
        ["--seed", -1],
    ):
        assert command_line.sidestep("sensitivity", path, *bad).code == 2
