"""Times from length, slope, cover and zones, and the step that is picked for them."""

import math
from itertools import pairwise

import numpy as np
import pytest
import rasterio
import shapely

from sidestep import InputError, InputWarning
from sidestep.planning.evaluation import evaluate
from tests.readers import maps
from tests.readers.maps import at, write_raster
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

X, Y = np.meshgrid(np.arange(5, 1000, 10.0), np.arange(5, 1000, 10.0))


def field(target=(1000, 0), start=(0, 0), travel=(), **fields):
    """A level field with a mesh of 50 m, walked at 1 m/s."""
    mesh = {"size": [20, 20], "spacing": 50}
    agents = [{"name": "a", "start": start}]
    travel = {"speed": 1, **dict(travel)}
    return plain.world(
        **{"mesh": mesh, "target": target, "agents": agents, "travel": travel} | fields
    )


def span(world):
    ends = world.ground.network.points([world.problem.agents[0].starts[0], world.problem.target])
    return math.dist(*ends)


def test_level_ground_has_twelve_directions_of_15_and_26_steps():
    world = field(travel={"speed": "5 km/h"})
    assert world.step_seconds == pytest.approx(36 / 15)
    points = plain.points(world)
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    expected = [(a, b, 15 if gaps[a, b] < 51 else 26) for a, b in np.argwhere(gaps < 90) if a != b]
    assert plain.timed_edges(world) == expected
    six = field(mesh={"size": [20, 20], "spacing": 50, "directions": 6})
    assert set(six.problem.graph.times) == {15}


def tobler(slope):
    return 0.72 / math.exp(0.175 - 3.5 * abs(slope + 0.05))


@pytest.mark.parametrize(
    ("rule", "slope", "seconds_a_metre"),
    [
        *((None, slope, tobler(slope)) for slope in (0.1, -0.05, -0.3)),
        ("langmuir", 0.1, 0.72 + 0.6),
        ("langmuir", -0.2, 0.72 - 0.4),
        ("langmuir", -0.22, 0.72 + 0.44),
        ("none", 0.3, 0.72),
        ([[0.2, 0.5], [0, 1]], 0.1, 0.72 / 0.75),
        ([[0.2, 0.5], [0, 1]], -0.1, 0.72),
        ([[0.2, 0], [0, 1]], 0.3, None),
    ],
)
def test_an_edge_takes_the_time_of_its_slope(tmp_path, rule, slope, seconds_a_metre):
    write_raster(tmp_path / "dem.tif", 500 + slope * X)
    graph = {"vertices": {"a": at(100, 500), "b": at(900, 500)}, "edges": [["b", "a"]]}
    travel = {"speed": "5 km/h", "slope": rule}
    world = maps.world(tmp_path, terrain={}, mesh=None, graph=graph, travel=travel)
    assert plain.seconds(world) == (seconds_a_metre and pytest.approx(800 * seconds_a_metre, 0.01))


def test_a_ridge_between_two_vertices_is_climbed(tmp_path):
    write_raster(tmp_path / "dem.tif", np.maximum(40 - 0.2 * abs(X - 505), 0))
    graph = {"vertices": {"a": at(100, 500), "b": at(900, 500)}, "edges": [["a", "b"]]}
    travel = {"speed": "2.5 km/h", "slope": "langmuir"}
    world = maps.world(tmp_path, terrain={}, mesh=None, graph=graph, travel=travel)
    plan = (plain.quickest(world),)
    figures = evaluate(world, plan).figures
    assert figures["duration_seconds"] == pytest.approx(2 * (576 + 240 - 80), 0.01)
    assert (figures["distance"], figures["ascent"]) == pytest.approx((800, 40), 0.02)


def test_an_edges_own_time_and_speed_win_and_its_bends_count():
    vertices = {"a": [0, 0], "b": [300, 0], "c": [600, 0], "d": [900, 0]}
    edges = [
        {"from": "a", "to": "b", "via": [[0, 400]]},
        {"from": "b", "to": "c", "speed": "36 km/h"},
        {"from": "d", "to": "c", "back": "2 min"},
    ]
    world = plain.world(
        graph={"vertices": vertices, "edges": edges}, target="d", travel={"speed": 1}
    )
    assert plain.seconds(world) == pytest.approx(900 + 30 + 120)


def test_two_bends_of_one_length_stay_two_edges():
    edges = [{"from": "a", "to": "b", "via": [[50, side]]} for side in (30, -30)]
    graph = {"vertices": {"a": [0, 0], "b": [100, 0]}, "edges": edges}
    world = plain.world(graph=graph, target="b", travel={"speed": 1})
    seconds = np.array(sorted(set(world.problem.graph.times))) * world.step_seconds
    assert seconds == pytest.approx([math.hypot(100, 60)] * 2, 0.01)


@pytest.mark.parametrize("factor", [0.35, 0.8, 1.3, 1.7, 4])
def test_rounding_keeps_within_a_hundredth_on_even_ground(factor):
    everywhere = [[-99, -99], [2000, -99], [2000, 2000], [-99, 2000]]
    world = field(travel={"zones": [{"polygon": everywhere, "factor": factor}]})
    assert plain.seconds(world) == pytest.approx(1000 / factor, 0.01)


@pytest.mark.parametrize("piece", [0.37, 1.4, 2.6, 14])
def test_rounding_keeps_within_a_hundredth_on_a_chain_of_short_edges(piece):
    vertices = {str(i): [i * piece, 0] for i in range(300)} | {"far": [0, 3000]}
    edges = [*pairwise(range(300)), [0, "far"], ["far", 299]]
    world = plain.world(
        graph={"vertices": vertices, "edges": edges}, target=299, travel={"speed": 1}
    )
    assert plain.seconds(world) == pytest.approx(299 * piece, 0.01)


@pytest.mark.parametrize("target", [(150, 520), (300, 700), (900, 500)])
def test_rounding_keeps_within_a_hundredth_on_rough_ground(tmp_path, target):
    write_raster(tmp_path / "dem.tif", 20 * np.sin(X / 70) * np.cos(Y / 110))
    fields = {"terrain": {}, "travel": {"speed": 1}, "target": at(*target), "mesh": {"spacing": 15}}
    exact = plain.seconds(maps.world(tmp_path, step_seconds=0.002, **fields))
    assert plain.seconds(maps.world(tmp_path, **fields)) == pytest.approx(exact, 0.01)


def test_a_step_that_is_too_long_is_warned_of():
    with pytest.warns(InputWarning, match=r"step_seconds: rounding to steps of 20 s .* 20.0%"):
        field(step_seconds=20)


def test_times_go_to_the_nearest_step():
    world = field(
        step_seconds=2,
        travel={"speed": 0.25},
        task="1 min 1.2 s",
        knockout={"range": 9, "duration": "1.5 h", "cooldown": 7, "dwell": "0.9 s"},
        budget=1,
        sensors=[{"at": [500, 0], "radius": 100}],
        response={"time": "3 min"},
        detection={"model": "probabilistic", "threshold": 1, "look_every": "10 s"},
        goal={"deadline": "shortest"},
    )
    problem, knockout = world.problem, world.problem.agents[0].knockout
    assert (knockout.duration, knockout.cooldown, knockout.dwell) == (2700, 7, 0)
    assert (problem.task, problem.response, problem.deadline) == (31, 90, 2031)
    assert problem.looks_per_step == 0.2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"task": 30}, "task: found 30 steps, but travel picks their length; add a unit"),
        ({"task": "30 s", "travel": None}, "task: found '30 s', but a step has no length"),
        ({"task": "3 weeks"}, "task: found '3 weeks'; give a number .* s, min or h"),
        ({"task": "5 m"}, "task: found '5 m'; give"),
        ({"task": "-5 s"}, "task: found '-5 s'; give a number that is 0 or more"),
        ({"task": "9000 h"}, r"task: '9000 h' is [\d,]+ steps of .* over the limit"),
        ({"travel": {"speed": "0 km/h"}}, "travel.speed: .* give a speed above 0"),
        ({"travel": {"speed": "fast"}}, "travel.speed: found 'fast'; give a number, or a speed"),
        ({"travel": {"speed": 1, "slope": "toobler"}}, "did you mean 'tobler'"),
        ({"detection": {"model": "probabilistic"}}, "look_every: is missing, .* a radar's turn"),
        ({"goal": {"deadline": "1 min", "arrive_at": "2 min"}}, "after the deadline of 1 min"),
        ({"mesh": {"size": [2, 2], "directions": 12}, "travel": None}, "directions: .* add travel"),
    ],
)
def test_bad_times_and_speeds_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        plain.world(**{"travel": {"speed": 1}} | fields)


def stream(factor, **more):
    return {"line": [[512, -100], [512, 1000]], "factor": factor, "buffer": 2} | more


def test_a_stream_narrower_than_the_mesh_costs_its_width():
    assert plain.seconds(field(travel={"zones": [stream(0.01)]})) == pytest.approx(1396, 0.01)
    for closed in (stream(0), stream(0, buffer=0)):
        assert plain.seconds(field(travel={"zones": [closed]})) is None
    with pytest.warns(InputWarning, match=r"zones\[0\]: a line has no width"):
        field(travel={"zones": [stream(0.5, buffer=0)]})


@pytest.mark.parametrize("north", range(200, 290, 11))
@pytest.mark.parametrize("width", [4, 120])
def test_a_narrow_bridge_overrules_the_river_before_it(north, width):
    bridge = {
        "line": [[497 - width / 2, north], [527 + width / 2, north]],
        "factor": 1,
        "buffer": 1,
    }
    river = stream(0, buffer=width / 2)
    detour = math.hypot(512, north) + math.hypot(488, north)
    assert plain.seconds(field(travel={"zones": [river, bridge]})) == pytest.approx(detour, 0.1)
    assert plain.seconds(field(travel={"zones": [bridge, river]})) is None


@pytest.mark.parametrize("bearing", [0, 7, 15, 22, 41, 75])
def test_a_road_narrower_than_the_mesh_is_followed(bearing):
    start = np.array([100, 100])
    end = start + 750 * np.array([math.cos(math.radians(bearing)), math.sin(math.radians(bearing))])
    road = {"line": [start.tolist(), end.tolist()], "factor": 3, "buffer": 2}
    world = field(end.tolist(), start.tolist(), {"zones": [road]})
    assert 0.99 <= plain.seconds(world) / (span(world) / 3) <= 1.08


def test_a_road_is_little_help_across_itself_and_none_across_the_stream_beside_it():
    road = {"line": [[520, -100], [530, 1000]], "factor": 5, "buffer": 1}
    assert 1000 - 50 < plain.seconds(field(travel={"zones": [road]})) <= 1000
    assert plain.seconds(field(travel={"zones": [stream(0), road]})) is None


def test_nobody_starts_in_a_lake_or_is_snapped_across_a_stream():
    lake = {"polygon": [[-9, -9], [300, -9], [300, 300], [-9, 300]], "factor": 0}
    with pytest.raises(InputError, match=r"\[100, 100\] is in a zone whose factor is 0"):
        field(start=(100, 100), travel={"zones": [lake]})
    assert plain.seconds(field(start=(516, 0), travel={"zones": [stream(0)]})) == pytest.approx(450)


def covered(folder, factors, **fields):
    travel = {"speed": 1, "cover": {"file": "cover.tif", "factors": factors}} | fields
    return maps.world(folder, travel=travel)


def test_cover_counts_cell_by_cell_and_zones_overrule_it(tmp_path):
    write_raster(tmp_path / "cover.tif", np.where(X == 505, 80, 10), dtype="uint8")
    world = covered(tmp_path, {10: 0.8, 80: 0.05})
    assert plain.seconds(world) == pytest.approx((span(world) - 10) / 0.8 + 200, 0.01)
    assert plain.seconds(covered(tmp_path, {10: 0.8, 80: 0})) is None
    maps.write_layer(tmp_path / "ford.gpkg", [maps.placed(shapely.box(400, 0, 600, 999))], maps.UTM)
    world = covered(tmp_path, {10: 0.8, 80: 0}, zones=[{"file": "ford.gpkg", "factor": 0.5}])
    assert plain.seconds(world) == pytest.approx((span(world) - 200) / 0.8 + 400, 0.02)


def test_no_edge_slips_through_a_diagonal_of_impassable_cover(tmp_path):
    write_raster(tmp_path / "cover.tif", X == Y, dtype="uint8")
    assert plain.seconds(covered(tmp_path, {0: 1, 1: 0})) is None


def test_cover_may_be_in_another_system(tmp_path):
    (west, south), (middle, _) = at(-300, -300, "EPSG:4326"), at(500, 500, "EPSG:4326")
    classes = np.tile(west + (np.arange(300) + 0.5) * 1e-4 > middle, (200, 1))
    transform = rasterio.Affine(1e-4, 0, west, 0, -1e-4, south + 0.02)
    write_raster(
        tmp_path / "cover.tif", classes, crs="EPSG:4326", transform=transform, dtype="uint8"
    )
    assert plain.seconds(covered(tmp_path, {0: 1, 1: 0.5})) == pytest.approx(1200, 0.025)


def test_every_class_needs_a_factor_and_missing_cover_is_told(tmp_path):
    write_raster(tmp_path / "cover.tif", X // 250 * 10, dtype="uint8", nodata=0)
    with pytest.raises(InputError, match=r"classes 10, 20, 30 .*; add a factor for 10, 30"):
        covered(tmp_path, {20: 1})
    with pytest.warns(InputWarning, match=r"no class for 2\d.\d% of the map"):
        covered(tmp_path, {10: 1, 20: 1, 30: 1})
    slow = covered(tmp_path, {10: 1, 20: 1, 30: 1, "nodata": 0.5})
    assert plain.seconds(slow) == pytest.approx(950, 0.025)
    write_raster(tmp_path / "cover.tif", X * 0, crs="EPSG:32633")
    with pytest.raises(InputError, match=r"cover.tif: lies wholly off the map"):
        covered(tmp_path, {0: 1})
