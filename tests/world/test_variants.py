"""Variants of a site, and looks that are worked out on demand, against builds from nothing."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely

import sidestep
from sidestep.scenario.schema import Area
from sidestep.support import run_control
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import build, build_world, site_cache
from sidestep.world.lazy import LazyWorld
from sidestep.world.network import drawn_network
from sidestep.world.sensing import travel_looks
from sidestep.world.sensing.areas import knockout_vertices, sensor_shape
from sidestep.world.sensing.footprints import footprint_of, plain_footprints, plain_knockout_areas
from sidestep.world.sensing.visible_segments import SensorArea, segments_in
from sidestep.world.sight.memo import Memo
from sidestep.world.sight.viewshed import viewshed_of
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

DELAYS = ["0 s", "2 s", "5 s", "30 s"]
CHANCES = [0.3, 1, [[0, 0.5], [6, 0.1]], [[0, 0.2], [6, 0]], [[0, 0.9], [3, 0.2]], None]


def yard(**changes):
    """Two walls share a side, and the gate ends on edges, where delays decide what is crossed."""
    data = {
        "mesh": {"spacing": 1, "bounds": [0, 0, 16, 12]},
        "travel": {"speed": 1, "zones": [{"line": [[0, 3], [16, 4]], "buffer": 0.4, "factor": 2}]},
        "agents": [{"name": "a", "start": {"border": True}}],
        "target": [9, 7],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "1 s"},
        "obstacles": [
            {"name": "fence", "polygon": [[2, 1], [14, 1], [14, 11], [2, 11]], "delay": "5 s"},
            {"name": "gate", "line": [[2, 3 * 3**0.5], [2, 4 * 3**0.5]], "delay": "2 s"},
            {
                "name": "hall",
                "polygon": [[7, 5], [12, 5], [12, 9], [7, 9]],
                "delay": "5 s",
                "height": 4,
            },
            {"name": "room", "polygon": [[7, 6], [10, 6], [10, 9], [7, 9]], "delay": "5 s"},
            {"name": "door", "line": [[12, 6.1], [12, 6.4]], "delay": "2 s"},
            {"polygon": [[4, 2], [5, 2], [5, 4], [4, 4]], "height": 2},
        ],
        "links": [{"from": [0.3, 0.3], "to": [5.2, 9.1], "time": "20 s"}],
        "sensors": [
            {"at": [3, 6], "radius": 8, "height": 3, "bearing": 90, "field_of_view": 100},
            {"at": [13, 2], "radius": 5, "height": 5, "probability": 0.3},
            {"at": [6, 10], "polygon": [[2, 7], [7, 7], [7, 11], [2, 11]], "probability": 0.2},
            {"at": [5.3, 5.6], "radius": 0.3, "probability": 0.4},
            {"part_of": "gate", "probability": 0.5},
            {"line": [[6, 1], [6, 5]], "probability": 0.6},
        ],
    }
    return sidestep.changed(sidestep.Scenario.from_dict(data), changes)


def change(draw):
    options = {
        f"obstacles.{draw.randrange(5)}.delay": DELAYS,
        f"obstacles.{draw.randrange(2)}.delay": DELAYS,
        f"sensors.{draw.randrange(3)}.probability": CHANCES,
        "sensors.0.bearing": [45, 90],
        "sensors.1.radius": [4, 5],
        "sensors.1.look_every": ["3 s", None],
        "sensors.4.part_of": ["gate", "fence", "room", "door"],
        "travel.speed": [1, 1.5, 3],
        "travel.zones.0.factor": [0, 0.5, 1, 2],
        "links.0.time": ["3 s", "20 s"],
        "links.0.probability": [None, 0.9],
        "target": [[9, 7], [11, 8], [12, 6.2]],
        "step_seconds": [None, 0.1, 1],
        "detection.threshold": [1, 2],
        "detection.look_every": ["1 s", "4 s"],
    }
    key = draw.choice(list(options))
    return {key: draw.choice(options[key])}


def arrays_of(world):
    problem, geometry, drawn = world.problem, world.ground.geometry, world.ground.drawn
    facts = [world.step_seconds or 0, problem.target, problem.agents[0].starts, world.ground.added]
    return [
        *facts,
        *problem.graph,
        *problem.coverage,
        *problem.looks,
        *geometry.stops,
        *drawn.contacts,
    ]


def assert_same(ours, theirs):
    assert all(map(np.array_equal, arrays_of(ours), arrays_of(theirs)))


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_of_variants_is_as_if_each_were_built_from_nothing(seed):
    draw, worlds = random.Random(seed), [build_world(yard())]
    for _ in range(14):
        worlds.append(build_world(sidestep.changed(worlds[-1].scenario, change(draw))))
    for world in worlds:
        assert_same(world, plain.cold(world.scenario))


@pytest.fixture
def work(monkeypatch):
    """Counts the networks that are laid out, and the searches for visible segments."""
    counts = Counter()

    def count(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: counts.update([name]) or function(*a, **k))

    count(drawn_network, "passages_of")
    count(travel_looks, "segments_in")
    site_cache.clear()
    return counts


@pytest.mark.parametrize(
    "changes",
    [
        {"obstacles.0.delay": "30 s"},
        {"obstacles.3.delay": "30 s"},
        {"travel.speed": 1.5},
        {"links.0.time": "9 s", "links.0.probability": 0.5},
        {"sensors.1.probability": 0.1},
        {"sensors.4.part_of": "door"},
    ],
)
def test_times_and_chances_keep_the_arcs_and_the_visible_segments(changes, work):
    before = build_world(yard())
    work.clear()
    after = build_world(yard(**changes))
    assert not work
    assert after.problem.graph.neighbours is before.problem.graph.neighbours
    assert_same(after, plain.cold(after.scenario))


def test_a_delay_that_makes_an_edge_pass_a_junction_on_its_other_side(work):
    weak, strong = (yard(**{"obstacles.1.delay": delay}) for delay in ("2 s", "30 s"))
    worlds = [build_world(each) for each in (weak, strong, weak, strong)]
    assert work["passages_of"] == 2
    assert_same(worlds[1], plain.cold(strong))


def test_threads_do_no_work_twice(work):
    scenarios = [yard(**{"obstacles.0.delay": f"{delay} s"}) for delay in range(5, 9)]
    with ThreadPoolExecutor(4) as pool:
        worlds = list(pool.map(build_world, scenarios))
    assert work == {"passages_of": 1, "segments_in": 4}
    for world in worlds:
        assert_same(world, plain.cold(world.scenario))


def looks_on(coverage, looks, arcs, vertices, sensors):
    """Return every look by some sensors on some arcs, step by step, and on some vertices."""

    def row(number):
        return [pair for pair in zip(*coverage.of(number), strict=True) if pair[0] in sensors]

    under_way = {
        (arc, step, looks.rows[run] >= looks.first_crossing, *pair)
        for arc in arcs
        for run in looks.of(arc)
        for pair in row(looks.rows[run])
        for step in range(looks.first[run], looks.last[run] + 1)
    }
    return under_way, [row(vertex) for vertex in vertices]


@pytest.mark.parametrize("seed", range(6))
def test_looks_on_demand_are_those_of_the_whole_build(seed):
    draw, scenario = random.Random(seed), yard(step_seconds=[None, 1, 0.4][seed % 3])
    if seed == 5:
        scenario = sidestep.changed(scenario, {"travel": None})
    found = []
    for _ in range(3):
        lazy = LazyWorld(scenario)
        graph, everyone = lazy.ground.graph, range(lazy.sensor_count)
        for count in (1, 150):
            arcs = np.array(draw.sample(range(len(graph.neighbours)), count))
            vertices = [lazy.problem.target, *graph.neighbours[arcs]]
            found.append((scenario, lazy.along(arcs, vertices[:1]), arcs, vertices, everyone))
        some = draw.sample(range(6), 3)
        coverage, looks = lazy.of_sensors(some)
        assert set(coverage.sensors) <= {*some, 6}
        found.append((scenario, (coverage, looks), arcs, vertices, [*some, 6]))
        if not {"travel.speed", "travel.zones.0.factor", "step_seconds"} & {
            *(more := change(draw))
        }:
            scenario = sidestep.changed(scenario, more)
    whole = None
    for scenario, ours, *where in found:
        if whole is None or whole.scenario is not scenario:
            whole = plain.cold(scenario)
        theirs = whole.problem.coverage, whole.problem.looks
        assert looks_on(*ours, *where) == looks_on(*theirs, *where)


def test_a_sensor_is_swept_only_once_an_arc_comes_near_it(work):
    lazy = LazyWorld(yard())
    work.clear()
    corner = lazy.ground.network.nearest(np.array([[16.0, 0.0]]))[0]
    lazy.along([lazy.ground.graph.starts[corner]], [])
    assert work["segments_in"] == 1


def test_a_memo_drops_what_was_used_longest_ago():
    memo, made = Memo(25_000), []
    for key in "abacab":
        memo.get(key, lambda key=key: made.append(key) or np.zeros(1_000))
    assert made == list("abcb")


def test_a_wait_for_another_thread_ends_with_the_run_and_a_failure_is_not_kept():
    memo, begun, may_end = Memo(1e6), threading.Event(), threading.Event()

    def fail():
        begun.set()
        may_end.wait()
        raise StoppedError

    with ThreadPoolExecutor(2) as pool:
        failing = pool.submit(memo.get, "key", fail)
        begun.wait()
        patient = pool.submit(memo.get, "key", lambda: "made")
        with pytest.raises(StoppedError, match="time limit"):
            memo.get("key", time.time, RunControl(0))
        may_end.set()
        assert isinstance(failing.exception(), StoppedError)
        assert patient.result() == "made"


def test_the_map_and_the_search_share_the_memory_limit(monkeypatch):
    for module in (build, run_control):
        monkeypatch.setattr(module, "NEGLIGIBLE_BYTES", 0)
    cold, warm = RunControl(memory_limit=0.001), RunControl(memory_limit=0.001)
    site_cache.clear()
    world = build_world(yard(), control=cold)
    taken = sum(column.nbytes for column in (*world.problem.graph, *world.problem.coverage))
    work = world.built.work
    cached = work.stages.nbytes + work.survey.memo.nbytes
    assert 0 < cold.memory_bytes < 1e6 - taken - cached
    for control in (warm, cold.within(9), cold.renewed()):  # one map is counted only once
        build_world(yard(), control=control)
        assert control.memory_bytes == pytest.approx(cold.memory_bytes)


@pytest.mark.parametrize("seed", range(4))
def test_on_level_ground_a_line_is_seen_just_where_its_points_are(seed):
    """Walls stand on whole numbers, so that many a line runs along a shadow's side."""
    random = np.random.default_rng(seed)
    corners = random.integers(0, 12, (6, 2, 2)) + np.array([[0, 0], [0.0, 0.5]])
    heights = random.choice([1, 1.7, 3, 9], 6)
    walls = [
        {"line": line.tolist(), "height": float(height), "delay": 0}
        for line, height in zip(corners, heights, strict=True)
    ]
    eye, height = (6.0, seed + 3.0), [1, 1.7, 3, 5][seed]
    ground = plain.world(obstacles=walls, travel={"speed": 1}).ground
    edges, near = ground.geometry.edges, np.arange(ground.first_link, dtype=np.int32)
    view = viewshed_of(ground.sight, eye, height, 20, 1, False, Memo(0))
    area = SensorArea(eye, 0.0, 20.0, np.empty((0, 2, 2)), np.empty(0), *[np.inf] * 2, 0.1, False)
    found = segments_in(area, view, edges, edges.points, near, near < 0)
    places, fractions = np.repeat(near, 9), random.random(9 * len(near))
    points = edges.points_at(places, fractions)
    is_seen = ground.sight.sees(eye, height, points, ground.sight.sample(points))
    gaps = np.maximum(found.begins - fractions[:, None], fractions[:, None] - found.ends)
    gaps = np.where(found.places == places[:, None], gaps, 1).min(axis=1)
    assert 0 < is_seen.mean() < 1
    shadows = shapely.union_all(ground.sight.shadows(eye, height, ground.network.bounds))
    is_clear = shapely.distance(shadows.boundary, shapely.points(points)) > 1e-9
    assert np.array_equal(shapely.contains_xy(shadows, *points[is_clear].T), ~is_seen[is_clear])
    assert (gaps[is_seen] <= 0).all()
    assert (-gaps * edges.lengths(places))[~is_seen].max() <= view.ring_width / 3


@pytest.mark.parametrize("field_of_view", [0.5, 50, 90, 91, 180, 270, 359.9])
def test_the_quick_tests_of_a_sector_agree_with_its_distances(field_of_view):
    sensor = {"at": [6, 5], "radius": 4, "bearing": 77, "field_of_view": field_of_view}
    world = plain.world(sensors=[sensor])
    shape = sensor_shape(world.scenario, world.ground.basemap, 0)
    offsets = np.random.default_rng(0).uniform(-5, 5, (20_000, 2))
    points, gaps = offsets + shape.centre, shape.gaps(offsets)
    for margin in (0, 0.3):
        assert np.array_equal(shape.holds(points, margin), gaps <= margin + 1e-9)
        low, high = np.reshape(shape.tight_box(margin), (2, 2))
        assert ((points >= low) & (points <= high))[gaps <= margin].all()
    sides = shapely.Polygon(shape.side_segments(0, 1e-7)[:, 0])
    is_inside = shapely.contains_xy(sides, *points.T) & (np.hypot(*offsets.T) <= 4)
    assert np.array_equal(is_inside, gaps < 1e-9)


@pytest.mark.parametrize("model", ["binary", "probabilistic"])
def test_plain_circles_taken_at_once_are_as_if_taken_one_by_one(model):
    circles = [{"at": [x, 3 * x % 11], "radius": x / 3} for x in range(1, 16)]
    mesh = {"size": [12, 9], "spacing": 0.9, "origin": [-0.3, 0.1]}
    world = plain.world(sensors=circles, mesh=mesh, detection={"model": model, "margin": 0.2})
    for index, found in enumerate(plain_footprints(world.scenario, world.ground)):
        alone = footprint_of(world.scenario, world.ground, index, None)
        assert all(map(np.array_equal, found, alone))


@pytest.mark.parametrize("distance", [0.3, 0.9, 2.7, 50])
def test_plain_knockout_areas_taken_at_once_are_as_if_taken_one_by_one(distance):
    circles = [{"at": [0.9 * x - 0.3, 3 * x % 11 + 0.1], "radius": 2} for x in range(12)]
    world = plain.world(
        sensors=circles, mesh={"size": [12, 9], "spacing": 0.9, "origin": [-0.3, 0.1]}
    )
    scenario, ground, in_range = world.scenario, world.ground, Area(radius=distance)
    found = [area.tolist() for area in plain_knockout_areas(scenario, ground, distance)]
    alone = (knockout_vertices(scenario, ground.basemap, i, in_range) for i in range(12))
    assert found == [area.tolist() for area in alone]
