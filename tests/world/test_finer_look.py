"""Under travel, what is reported of a route holds on the line that is walked."""

import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sidestep import InputWarning, changed, solve
from sidestep.model.replay import replay
from sidestep.output.text.briefing import briefing
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.evaluation import evaluate
from sidestep.world import build_world, site_cache
from sidestep.world.sensing.footprints import chances_at
from tests.plans import looks_along
from tests.readers import maps
from tests.readers.maps import at, write_raster
from tests.world import plain

CHANCY = {"model": "probabilistic", "threshold": 1, "look_every": "10 s"}
BEAM = [[51, -10], [53, -10], [53, 200], [51, 200]]


def lane(*sensors, **fields):
    mesh = {"size": [2, 2], "spacing": 50}
    fields = {
        "mesh": mesh,
        "target": [100, 0],
        "travel": {"speed": 1},
        "detection": CHANCY,
    } | fields
    return plain.world(sensors=sensors, **fields)


def ped(world, route=None):
    return replay(world.problem, (route or plain.quickest(world),)).ped


def cheapest(world, price):
    """The route of least risk when a second costs `price`: it finds any gap in the model."""
    time = world.problem.graph.times * world.step_seconds
    return plain.quickest(world, np.minimum(plain.edge_risks(world.problem), 1e6) + price * time)


def test_even_watch_is_exact_and_one_run_an_edge():
    world = lane({"at": [0, 0], "radius": 500, "probability": 0.1})
    assert ped(world) == pytest.approx(0.9 ** (29 / 3), 1e-12)
    assert set(np.diff(world.problem.looks.starts)) == {1}
    assert len(set(world.problem.looks.rows)) == 1


@pytest.mark.parametrize("west", [0.3, 24.1, 49.2, 50.3, 98.9])
@pytest.mark.parametrize("step_seconds", [None, 50])
@pytest.mark.filterwarnings("ignore:.*rounding to steps")
def test_a_thin_beam_is_never_hopped(west, step_seconds):
    beam = {"at": [50, 0], "polygon": [[west, -9], [west + 0.2, -9], [west + 0.2, 99], [west, 99]]}
    detection = {"threshold": 1, "at_destination": step_seconds is not None}
    with pytest.warns(InputWarning, match="'S1' has an area thinner than a step is long"):
        world = lane(beam, detection=detection, step_seconds=step_seconds)
    assert ped(world, plain.route(world, 0, 1, 2)) == 0


def test_a_thin_area_counts_for_the_time_spent_in_it():
    with pytest.warns(InputWarning, match="thinner"):
        world = lane({"at": [50, 0], "polygon": BEAM, "probability": 0.5})
    assert 0.5 ** (0.2 + 1 / 9) - 0.001 < ped(world) < 0.5**0.2


@pytest.mark.parametrize(("step_seconds", "is_told"), [(25, True), (1, False)])
@pytest.mark.filterwarnings("ignore::sidestep.InputWarning")
def test_steps_that_are_too_long_for_a_true_ped_are_told_of(step_seconds, is_told):
    strip = [[21, -10], [29, -10], [29, 200], [21, 200]]
    world = lane({"at": [25, 0], "polygon": strip, "probability": 0.5}, step_seconds=step_seconds)
    text = briefing(world, solve(world.scenario))
    assert ("PED would be 0.56, not 0.32. Shorten `step_seconds`" in text) == is_told
    assert ("Caution" in text) == is_told


@pytest.mark.parametrize("spacing", [50, 25, 12.5])
@pytest.mark.parametrize("as_function", [False, True])
def test_a_hazard_of_one_over_r_gives_the_closed_form(spacing, as_function):
    def chance(distance):
        return -math.expm1(-1 / max(distance, 1))

    table = [[r, chance(r)] for r in np.geomspace(5, 2000, 150).tolist()]
    rule = (lambda x, y, distance: chance(distance)) if as_function and spacing == 50 else table
    world = plain.world(
        mesh={"bounds": [-450, -100, 300, 450], "spacing": spacing},
        travel={"speed": 1},
        agents=[{"name": "a", "start": [200, 0]}],
        target=[-300, 260],
        sensors=[{"at": [0, 0], "radius": 2000, "probability": rule}],
        detection=CHANCY | {"look_every": "1 s"},
    )
    ends = world.ground.network.points([world.problem.agents[0].starts[0], world.problem.target])
    start, target = ends @ [1, 1j]
    assert -math.log(ped(world, cheapest(world, 0))) == pytest.approx(
        abs(np.log(target / start)), 0.03
    )


def rough_site(folder, seed, detection):
    rng = np.random.default_rng(seed)
    heights = gaussian_filter(rng.normal(size=(40, 40)), 1.5)
    write_raster(folder / "dem.tif", 300 + heights * 7 / heights.std(), cell=25)
    sensors = []
    for number in range(6):
        x, y = rng.uniform(150, 850, 2)
        area = [
            {"radius": rng.uniform(200, 500)},
            {"radius": rng.uniform(300, 600), "bearing": rng.uniform(0, 360), "field_of_view": 80},
            {"polygon": [at(x - 200, y - 150), at(x + 250, y - 90), at(x, y + 300)]},
        ][number % 3]
        if detection["model"] == "probabilistic":
            area["probability"] = [0.05, [[0, 0.5], [100, 0.1], [105, 0.03], [400, 0.01]]][
                number % 2
            ]
        sensors.append({"at": at(x, y), "height": rng.uniform(2, 15), **area})
    walls = [
        {"line": [at(*rng.uniform(100, 900, 2)) for _ in "ab"], "height": 4, "delay": "20 s"}
        for _ in range(3)
    ]
    fields = {"terrain": {}, "mesh": {"spacing": 40}, "travel": {"speed": "5 km/h"}}
    return maps.world(folder, sensors=sensors, obstacles=walls, detection=detection, **fields)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("threshold", "margin"), [(1, 0), (2, 0), (1, 15)])
def test_the_reported_ped_is_a_little_under_that_of_rays_at_three_points_a_step(
    tmp_path, seed, threshold, margin
):
    world = rough_site(tmp_path, seed, CHANCY | {"threshold": threshold, "margin": margin})
    for price in (1e-5, 1e-3, 1):
        route = cheapest(world, price)
        assert -0.002 <= ped_of_line(evaluate(world, (route,)), 3) - ped(world, route) <= 0.08


@pytest.mark.parametrize("seed", range(6))
def test_an_edge_that_is_called_unseen_is_unseen_all_along(tmp_path, seed):
    world = rough_site(tmp_path, seed, {"model": "binary", "threshold": 1})
    unseen = np.flatnonzero(plain.edge_risks(world.problem) == 0)[::7].astype(np.int32)
    times = world.problem.graph.times[unseen, None] * np.linspace(0.02, 0.98, 49)
    points = world.ground.geometry.points_at(np.repeat(unseen, 49), times.ravel())
    assert len(points) > 5_000
    for index in range(6):
        assert not chances_at(world.scenario, world.ground, index, points).any()


def test_what_a_sensor_sees_does_not_depend_on_the_others(tmp_path):
    world = rough_site(tmp_path, 1, CHANCY)
    route, scenario = plain.quickest(world), world.scenario

    def looks_of(problem, sensor):
        rows = (
            (step, dict(zip(*problem.coverage.of(row), strict=True)))
            for step, row in looks_along(problem, route)
        )
        return {step: cells[sensor] for step, cells in rows if sensor in cells}

    assert sum(bool(looks_of(world.problem, index)) for index in range(6)) >= 2
    for index, sensor in enumerate(scenario.sensors):
        site_cache.clear()
        alone = build_world(scenario.model_copy(update={"sensors": [sensor]}))
        assert looks_of(alone.problem, 0) == looks_of(world.problem, index)


@pytest.mark.parametrize(
    "change",
    [
        {"sensors.0.height": 30},
        {"sensors.2.probability": 0.3},
        {"detection.threshold": 2},
        {"detection.margin": 9},
    ],
)
def test_a_ground_that_serves_again_gives_what_a_new_one_does(tmp_path, change):
    world = rough_site(tmp_path, 2, CHANCY)
    scenario = changed(world.scenario, change)
    again, afresh = build_world(scenario, like=world), plain.cold(scenario)
    assert np.array_equal(plain.edge_risks(again.problem), plain.edge_risks(afresh.problem))


def test_without_travel_the_drawn_line_tells_what_the_vertices_miss():
    mesh, beam = (
        {"size": [2, 2], "spacing": 50},
        {"at": [0, 0], "polygon": BEAM, "probability": 0.5},
    )
    detection = {"model": "probabilistic", "threshold": 1}
    with pytest.warns(InputWarning, match="'S1' has no effect: it covers no vertex"):
        world = plain.world(mesh=mesh, target=[100, 0], sensors=[beam], detection=detection)
    route = plain.route(world, 0, 1, 2)
    assert ped(world, route) == 1
    assert ped_of_line(evaluate(world, (route,))) == pytest.approx(0.5 ** (2 / 50), 0.001)


def test_sensors_that_overlap_only_between_the_ends_of_a_one_step_edge_count_together():
    sensors = [{"at": [x, 0], "radius": 35, "probability": 0.5} for x in (0, 50)]
    detection = {**CHANCY, "threshold": 2, "look_every": "50 s"}
    world = lane(*sensors, detection=detection, step_seconds=50)
    route = plain.quickest(world)
    assert ped(world, route) <= ped_of_line(evaluate(world, (route,)), 3) + 0.02 < 1
