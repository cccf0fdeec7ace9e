"""Blind discs, lenses and a sensor's own rate of looks, against plain calculations."""

import math
import warnings

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import sidestep
from sidestep import InputError, InputWarning
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import area_of
from sidestep.world import build_world
from sidestep.world.sensing.areas import sensor_shape
from sidestep.world.sensing.outlines import sensor_outline
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

BY_CHANCE = {"model": "probabilistic", "threshold": 1}
EYE = (6.1, 5.3)
SHAPES = {
    "ring": {"radius": 4.2},
    "narrow": {"radius": 5, "bearing": 100, "field_of_view": 50},
    "wide": {"radius": 4.2, "bearing": -45, "field_of_view": 290},
    "box": {"polygon": [[1.2, 3.2], [10.7, 3.2], [10.7, 9.4], [1.2, 9.4]]},
}


def is_inside(sensor, x, y):
    """Whether points are in one of SHAPES, with its blind disc."""
    east, north = x - sensor["at"][0], y - sensor["at"][1]
    away = np.hypot(east, north)
    inside = (sensor["min_radius"] <= away) & (away <= sensor.get("radius", math.inf))
    if "bearing" in sensor:
        turn, half = math.radians(sensor["bearing"]), math.radians(sensor["field_of_view"] / 2)
        inside &= east * math.sin(turn) + north * math.cos(turn) >= away * math.cos(half)
    if "polygon" in sensor:
        (left, bottom), _, (right, top), _ = sensor["polygon"]
        inside &= (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    return inside


def distances_to(sensor, points, inside=True):
    """From points to the nearest of a fine grid inside the area, or outside it. Good to 0.05."""
    x, y = np.mgrid[0:12:0.025, 0:12:0.025].reshape(2, -1)
    grid = np.column_stack([x, y])[is_inside(sensor, x, y) == inside]
    return KDTree(grid, balanced_tree=False).query(points)[0]


def blind(shape):
    return {"at": EYE, "min_radius": 2.4, **SHAPES[shape]}


def corridor(sensors, time=None, **fields):
    """One straight edge from [0, 3.5] to [12, 3.5]."""
    edge = ["a", "b", time] if time else ["a", "b"]
    graph = {"vertices": {"a": [0, 3.5], "b": [12, 3.5]}, "edges": [edge]}
    agents = [{"name": "x", "start": "a"}]
    return plain.scenario(graph=graph, agents=agents, target="b", sensors=sensors, **fields)


def risk_along(scenario):
    return plain.edge_risks(build_world(scenario).problem)[0]


@pytest.mark.parametrize("margin", [0, 0.6, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_margin_grows_what_the_blind_disc_leaves(shape, margin):
    mesh, detection = {"size": [24, 24], "spacing": 0.5}, {"threshold": 1, "margin": margin}
    world = plain.world(mesh=mesh, sensors=[blind(shape)], detection=detection)
    points = plain.points(world)
    covered = np.isin(np.arange(len(points)), world.footprints[0].vertices)
    if margin:
        gaps = distances_to(blind(shape), points)
        assert covered[gaps <= margin].all()
        assert not covered[gaps > margin + 0.05].any()
    else:
        assert np.array_equal(covered, is_inside(blind(shape), *points.T))
    outline = sensor_outline(world, 0)
    assert shapely.dwithin(outline, shapely.points(points[covered]), 0.02).all()
    assert not shapely.contains_xy(outline.buffer(-0.02), *points[~covered].T).any()


@pytest.mark.parametrize("shape", SHAPES)
def test_gaps_and_depths_reach_to_the_blind_disc(shape):
    world = plain.world(sensors=[blind(shape)])
    region = sensor_shape(world.scenario, world.ground.basemap, 0)
    points = np.random.default_rng(0).uniform(1, 11, (300, 2))
    inside = is_inside(blind(shape), *points.T)
    assert np.array_equal(region.holds_offsets(points - EYE, None), inside)
    assert region.gaps(points - EYE) == pytest.approx(distances_to(blind(shape), points), abs=0.05)
    depths = distances_to(blind(shape), points[inside], inside=False)
    assert region.depths(points[inside] - EYE) == pytest.approx(depths, abs=0.05)


@pytest.mark.parametrize(
    "area", [{"radius": 1.2}, {"polygon": [[-1, -1], [1.2, -1], [1.2, 1.2], [-1, 1.2]]}]
)
def test_the_boundary_of_a_blind_disc_is_seen(area):
    assert plain.covered(plain.world(sensors=[{"at": [0, 0], "min_radius": 1, **area}])) == {1, 13}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_slow_edge_is_unseen_within_the_blind_disc(shape):
    sensor = blind(shape) | {"probability": 0.01, "look_every": 4}
    steps = is_inside(sensor, np.arange(1, 997) * 12 / 997, np.full(996, 3.5)).sum()
    found = risk_along(corridor([sensor], time=997, detection=BY_CHANCE))
    assert found == pytest.approx(-steps / 4 * math.log(0.99))


@pytest.mark.parametrize("margin", [0, 0.7])
@pytest.mark.parametrize("shape", SHAPES)
def test_under_travel_the_risk_is_that_of_the_time_in_view(shape, margin):
    sensor = blind(shape) | {"at": (6.1, 4.4), "probability": 0.2, "look_every": "2 s"}
    x, y = np.linspace(0, 12, 1201), np.full(1201, 3.5)
    in_view = is_inside(sensor, x, y)
    if margin:
        in_view = distances_to(sensor, np.column_stack([x, y])) <= margin + 0.01
    detection = BY_CHANCE | {"look_every": "7 s", "margin": margin}
    scenario = corridor([sensor], travel={"speed": 0.5}, step_seconds=0.02, detection=detection)
    seconds = risk_along(scenario) / -math.log(0.8) * 2
    assert seconds == pytest.approx(24 * in_view.mean(), abs=0.15)


@pytest.mark.parametrize(
    ("rule", "chance"),
    [
        (0.3, 0.3),
        ([[0, 0.9], [2, 0.1]], 0.5),
        ({"a": 0.25}, 0.25),
        (lambda x, y, distance: 0.4 * distance, 0.4),
        (None, 0.8),
        (1, 1),
    ],
)
@pytest.mark.parametrize(
    ("own", "fields", "looks"),
    [
        (4, {}, 0.25),
        (4, {"looks_per_step": 0.5}, 0.5),
        (2, {"look_every": 6}, 3),
        ("4 s", {"look_every": "10 s"}, 2.5),
        ("4 s", {"look_every": 3}, 1.5),
        (5, {"look_every": "20 s"}, 2),
    ],
)
def test_every_kind_of_probability_follows_a_sensors_own_rate(rule, chance, own, fields, looks):
    sensor = {"at": [1, 3.5], "radius": 2, "probability": rule, "look_every": own}
    world = build_world(corridor([sensor], step_seconds=2, detection=BY_CHANCE | fields))
    assert world.footprints[0].probabilities == pytest.approx([1 - (1 - chance) ** looks])


@pytest.mark.parametrize("rule", [[[0, 0.6], [5, 0.1]], lambda x, y, distance: 0.6 - distance / 10])
def test_under_travel_a_falling_probability_follows_its_own_rate(rule):
    sensor = {"at": EYE, "radius": 5, "min_radius": 2, "probability": rule, "look_every": "3 s"}
    away = np.hypot(np.linspace(0, 12, 12_001) - EYE[0], 3.5 - EYE[1])
    hazards = np.where((away >= 2) & (away <= 5), -np.log(0.4 + away / 10), 0)
    detection = BY_CHANCE | {"look_every": "10 s"}
    scenario = corridor([sensor], travel={"speed": 1}, step_seconds=0.01, detection=detection)
    assert risk_along(scenario) == pytest.approx(hazards.mean() * 12 / 3, rel=0.01)


@pytest.mark.parametrize("timing", [{"time": 12, "step_seconds": 1}, {"travel": {"speed": 1}}])
def test_two_sensors_must_see_within_one_of_the_scenarios_intervals(timing):
    sensors = [
        {"at": EYE, "radius": 20, "probability": 0.1, "look_every": "1 s"},
        {"at": EYE, "radius": 20, "probability": 0.5, "look_every": "8 s"},
    ]
    detection = BY_CHANCE | {"threshold": 2, "look_every": "4 s", "at_destination": True}
    result = sidestep.solve(corridor(sensors, detection=detection, **timing))
    assert result.ped == pytest.approx((1 - (1 - 0.9**4) * (1 - 0.5**0.5)) ** 3, rel=1e-6)


def test_a_confusion_scales_the_chance_in_one_of_the_scenarios_intervals():
    sensor = {"at": EYE, "radius": 20, "probability": 0.36, "look_every": 2}
    rules = {"confusion": {"factor": 0.5, "duration": 9}, "budget": 1, "detection": BY_CHANCE}
    scenario = corridor([sensor], time=4, goal={"objective": "safest"}, **rules)
    for solver in ("search", "mip"):
        ped = sidestep.solve(scenario, solver=solver).ped
        assert ped == pytest.approx((1 - 0.5 * 0.2) ** 4)  # one step to act, and three under way


def test_a_rate_too_high_to_hold_gets_a_warning():
    sensor = {"at": EYE, "radius": 20, "probability": 0.2, "look_every": "0.1 s"}
    scenario = corridor([sensor], travel={"speed": 1}, detection=BY_CHANCE | {"look_every": "30 s"})
    with pytest.warns(InputWarning, match="count as certain; set a shorter detection.look_every"):
        build_world(scenario)


def test_a_rate_has_no_effect_in_the_binary_model():
    with pytest.warns(InputWarning, match=r"look_every: has no effect, since the model is binary"):
        scenario = corridor([{"at": EYE, "radius": 20, "look_every": 9}])
    assert build_world(scenario).footprints[0].probabilities.tolist() == [1, 1]


def sector_of(lens, **fields):
    scenario = plain.scenario(sensors=[{"at": [0, 0], "bearing": 0, "lens": lens, **fields}])
    area = area_of(scenario, scenario.sensors[0])
    return area.field_of_view, area.min_radius or 0, area.radius


@pytest.mark.parametrize(
    ("lens", "fields", "expected"),
    [
        # 2 atan(2.8 / 4) is 69.98 degrees, and 1920 x 4 / (5.6 x 25) is 54.86 m.
        ({"focal_length": 4}, {"height": 5}, (69.98, 0, 54.86)),
        # The picture spans 21.49 degrees either way. The head is 3.3 m down: 3.3 / tan 41.49.
        ({"focal_length": 4, "tilt": -20}, {"height": 5}, (69.98, 3.731, 54.86)),
        # 3.3 / tan 51.49 and 3.3 / tan 8.51.
        ({"focal_length": 4, "tilt": -30}, {"height": 5}, (69.98, 2.626, 22.06)),
        ({"focal_length": 4, "tilt": -30}, {"height": 5, "radius": 20}, (69.98, 2.626, 20)),
        ({"focal_length": 4, "tilt": -30}, {"height": 5, "radius": 90}, (69.98, 2.626, 22.06)),
        ({"focal_length": 4, "tilt": -30}, {"height": 5, "min_radius": 4}, (69.98, 4, 22.06)),
        ({"focal_length": 4, "tilt": 0}, {"height": 1.7}, (69.98, 0, 54.86)),
        (
            {"focal_length": 10, "sensor_width": 20, "pixels": [4000, 3000], "density": 125},
            {},
            (90, 0, 16),
        ),
    ],
)
def test_a_lens_gives_the_sector_of_a_calculation_by_hand(lens, fields, expected):
    assert sector_of(lens, **fields) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_the_ground_in_range_is_where_a_pinhole_puts_the_head_on_the_chip(seed):
    rng = np.random.default_rng(seed)
    focal, tilt = rng.uniform(2, 12), rng.choice([-90, 90, *rng.uniform(-70, 30, 8)])
    height, rows = rng.choice([0.4, 1.2, 3, 9]), int(rng.choice([1080, 2560]))
    ahead, up = np.arange(0.001, 1920 * focal / 140, 0.001), 1.7 - height
    sine, cosine = math.sin(math.radians(tilt)), math.cos(math.radians(tilt))
    depth, rise = ahead * cosine + up * sine, up * cosine - ahead * sine
    seen = ahead[(depth > 0) & (np.abs(focal * rise) <= depth * 5.6 * rows / 1920 / 2)]
    lens = {"focal_length": focal, "tilt": tilt, "pixels": [1920, rows]}
    if len(seen):
        assert sector_of(lens, height=height)[1:] == pytest.approx(seen[[0, -1]], abs=0.002)
    else:
        with pytest.raises(InputError, match="sees no ground"):
            sector_of(lens, height=height)


def test_a_lens_covers_what_its_sector_does_and_is_saved_as_typed(tmp_path):
    camera = {"at": [1, 1], "bearing": 50, "height": 4, "lens": {"focal_length": 4, "tilt": -36}}
    sector = {"radius": 8.888, "min_radius": 1.466, "field_of_view": 69.98, "bearing": 50}
    world = plain.world(sensors=[camera, {"at": [1, 1], **sector}], detection=BY_CHANCE)
    assert plain.covered(world, 0) == plain.covered(world, 1)
    assert world.footprints[0].probabilities == pytest.approx(world.footprints[1][1], rel=1e-3)
    (tmp_path / "s.yaml").write_text(to_yaml(world.scenario))
    assert sidestep.load(tmp_path / "s.yaml").to_dict()["sensors"][0] == camera


LENS = {"at": [1, 1], "bearing": 0, "lens": {"focal_length": 4}}
CABLE = {"line": [[0, 1], [5, 1]]}


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"at": [1, 1], "radius": 3, "min_radius": 3}, "min_radius: found 3, which leaves nothing"),
        (blind("box") | {"min_radius": 7}, "min_radius: found 7, which leaves nothing"),
        (CABLE | {"min_radius": 1}, "min_radius: only a circle, a sector or a polygon"),
        ({"at": [1, 1], "vertices": [[1, 0]], "min_radius": 1}, "min_radius: only a circle"),
        (CABLE | {"look_every": 2}, "look_every: a line sensor looks once at each crossing"),
        (
            blind("ring") | {"look_every": "2 s"},
            "look_every: found '2 s', but a step has no",
        ),
        (blind("ring") | {"look_every": 0}, "look_every: found 0"),
        (LENS | {"bearing": None}, "bearing: is missing"),
        (LENS | {"field_of_view": 40}, "field_of_view: the lens gives the field of view"),
        (LENS | CABLE, "lens: found lens and line"),
        (LENS | {"lens": {"tilt": -9}}, "lens.focal_length: is missing; add the focal length"),
        (LENS | {"lens": {"focal_length": 4, "pixels": [9]}}, "lens.pixels"),
        (LENS | {"lens": {"focal_length": 4, "tilt": 25}}, "lens: sees no ground.*negative for"),
        (LENS | {"min_radius": 60}, "lens: sees no ground: it is blind within 60 m"),
    ],
)
def test_a_sensor_that_means_nothing_is_refused(sensor, message):
    with pytest.raises(InputError, match=rf"sensors\[0\]\.{message}"):
        plain.world(sensors=[sensor], detection=BY_CHANCE)


@pytest.mark.parametrize("timing", [{"travel": {"speed": 1}}, {"step_seconds": 1}])
@pytest.mark.parametrize(
    "change",
    [
        {"sensors.0.min_radius": 3},
        {"sensors.0.look_every": "1 s"},
        {"sensors.0.height": 5},
        {"sensors.0.lens.focal_length": 3},
        {"sensors.0.lens.sensor_width": 7},
        {"sensors.0.lens.pixels": [1920, 1440]},
        {"sensors.0.lens.tilt": -45},
        {"sensors.0.lens.density": 300},
        {"detection.look_every": "9 s"},
    ],
)
def test_earlier_work_is_not_used_for_a_changed_camera(change, timing):
    camera = LENS | {"bearing": 50, "height": 4, "lens": {"focal_length": 4, "tilt": -30}}
    first = plain.scenario(
        sensors=[camera | {"probability": 0.2, "look_every": "2 s"}],
        obstacles=[{"line": [[5.2, 4], [5.2, 8]], "height": 5, "delay": "5 s"}],
        target=[11, 0],
        detection=BY_CHANCE | {"look_every": "5 s", "threshold": 1},
        **timing,
    )
    before, second = plain.cold(first), sidestep.changed(first, change)
    warm, cold = build_world(second, before).problem, plain.cold(second).problem
    for column, expected in zip(
        [*warm.coverage, *warm.looks], [*cold.coverage, *cold.looks], strict=True
    ):
        assert np.array_equal(column, expected)
    assert not np.array_equal(warm.coverage.probabilities, before.problem.coverage.probabilities)


@pytest.mark.parametrize(
    ("change", "warns"),
    [
        ({}, True),
        ({"exit": [4, 0]}, True),
        ({"exit": [0, 0]}, False),
        ({"task": 0}, False),
        ({"detection.at_destination": True}, False),
        ({"sensors.0.min_radius": 0.5}, False),
        ({"sensors.1.radius": 9, "detection.threshold": 2}, True),
        ({"detection.threshold": 2}, False),
    ],
)
def test_a_task_under_a_camera_that_does_not_count_gets_a_warning(change, warns):
    sensors = [{"name": "dome", "at": [4, 0], "radius": 2}, {"at": [9, 0], "radius": 1}]
    scenario = sidestep.changed(plain.scenario(target=[4, 0], task=5, sensors=sensors), change)
    with warnings.catch_warnings(record=True, action="always") as caught:
        build_world(scenario)
    assert len(caught) == warns
    assert all("'dome'" in str(w.message) and "at_destination" in str(w.message) for w in caught)
