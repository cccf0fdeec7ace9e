import math
import shutil

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks import terrain as benchmark
from sidestep import InputWarning
from sidestep.world import build_world
from sidestep.world.sensing.outlines import sensor_outline
from sidestep.world.sight import line_of_sight as sight
from tests.readers import maps
from tests.readers.maps import UTM, at, write_raster
from tests.world import plain

Y, X = np.mgrid[5:1000:10, 5:1000:10].astype(float)  # the middles of the cells
HILLS = 500 + 400 * gaussian_filter(np.random.default_rng(4).normal(size=X.shape), 6)
RIDGE = np.where(X == 505, 30.0, 0)
WATCHER = {"at": at(300, 500), "radius": 2000, "height": 10}


def seen_x(world):
    return maps.local_points(world, world.footprints[0].vertices)[:, 0]


def flags(world):
    return np.isin(np.arange(world.problem.vertex_count), world.footprints[0].vertices)


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
@pytest.mark.parametrize("eye", [(303, 521), (995, 5), (505, 505)])
def test_sight_matches_a_dense_sampling_of_each_ray(tmp_path, crs, eye):
    write_raster(tmp_path / "dem.tif", HILLS)
    sensors = [WATCHER | {"at": at(*eye, crs), "height": 25}]
    world = maps.world(tmp_path, crs, terrain={}, sensors=sensors)
    known = ~world.ground.removed
    shares = np.linspace(0, 1, 400)[:, None]
    x, y = (
        e + shares * (to - e) for e, to in zip(eye, maps.local_points(world)[known].T, strict=True)
    )
    ground = map_coordinates(HILLS, [y / 10 - 0.5, x / 10 - 0.5], order=1, mode="nearest")
    clearance = ((ground[0] + 25) * (1 - shares) + (ground[-1] + 1.7) * shares - ground).min(axis=0)
    seen = flags(world)[known]
    assert 0.1 < seen.mean() < 0.9
    assert seen[clearance > 0.1].all()
    assert not seen[clearance < -0.1].any()


def test_a_ridge_hides_what_is_behind_it_unless_the_sensor_is_high_or_opts_out(tmp_path):
    write_raster(tmp_path / "dem.tif", RIDGE)
    low, high, seismic = (
        seen_x(maps.world(tmp_path, terrain={}, sensors=[WATCHER | change]))
        for change in ({}, {"height": 100}, {"line_of_sight": False})
    )
    assert 490 < low.max() <= 506
    shadow_end = 300 + 205 * (100 - 1.7) / (100 - 30)
    assert not ((high > 516) & (high < shadow_end - 1)).any()
    assert (high > shadow_end).sum() == (seismic > shadow_end).sum() > 0


def test_the_earth_curves_away(tmp_path):
    write_raster(tmp_path / "dem.tif", np.zeros((5, 150)), cell=200)
    sensors = [{"at": at(100, 500), "radius": 50_000, "height": 10}]
    world = maps.world(tmp_path, terrain={}, mesh={"spacing": 100}, sensors=sensors)
    horizon = math.sqrt(2 * 6_378_137 * 7 / 6) * (math.sqrt(10) + math.sqrt(1.7))
    assert seen_x(world).max() - 100 == pytest.approx(horizon, abs=100)


@pytest.mark.parametrize("nodata", [9000, -9999])
def test_nodata_neither_hides_nor_lowers_a_ridge_beside_it(tmp_path, nodata):
    heights = np.where((X == 405) | (X == 515), nodata, RIDGE)
    write_raster(tmp_path / "dem.tif", heights, nodata=nodata)
    assert 490 < seen_x(maps.world(tmp_path, terrain={}, sensors=[WATCHER])).max() <= 510


def test_a_sensor_beyond_the_bounds_looks_over_the_ground_between(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where(Y > 500, RIDGE, 0))
    mesh = {"spacing": 25, "bounds": [*at(700, 0), *at(1000, 1000)]}
    fields = {"mesh": mesh, "agents": [{"name": "a", "start": at(800, 9)}], "sensors": [WATCHER]}
    world = maps.world(tmp_path, terrain={}, **fields)
    y = maps.local_points(world, world.footprints[0].vertices)[:, 1]
    assert 450 < y.max() < 500


@pytest.mark.parametrize("seed", range(5))
def test_walls_hide_what_brute_force_says_even_without_terrain(seed, monkeypatch):
    monkeypatch.setattr(sight, "_RAYS_A_TASK", 50)
    rng = np.random.default_rng(seed)
    walls, heights, eye = rng.uniform(1, 12, (8, 2, 2)), rng.uniform(0, 8, 8), rng.uniform(3, 9, 2)
    obstacles = [{"line": w.tolist(), "height": h} for w, h in zip(walls, heights, strict=True)]
    world = plain.world(
        obstacles=obstacles, sensors=[{"at": eye.tolist(), "radius": 30, "height": 6}]
    )
    expected = set()
    for vertex, point in enumerate(plain.points(world)):
        ray = shapely.LineString([eye, point])
        crossings = shapely.intersection(ray, shapely.linestrings(walls))
        shares = shapely.distance(crossings, shapely.Point(eye)) / ray.length
        if not (6 + shares * (1.7 - 6) < heights).any():
            expected.add(vertex)
    assert 10 < len(expected) < 160
    assert plain.covered(world) == expected


@pytest.mark.parametrize(("height", "hides"), [(None, False), (3, False), (9, True)])
def test_a_wall_stands_on_the_ground_all_along(tmp_path, height, hides):
    write_raster(tmp_path / "dem.tif", 2000 - 0.2 * X)
    wall = {"line": [[at(500, 0)[0], y] for y in (-1e11, 1e11)], "height": height}
    world = maps.world(tmp_path, terrain={}, obstacles=[wall], sensors=[WATCHER])
    assert (seen_x(world).max() < 500) == hides
    assert (seen_x(world) > 900).any() != hides


def test_sensors_on_in_and_above_a_building():
    house = {"polygon": [[4.2, 4], [7.2, 4], [7.2, 7], [4.2, 7]], "height": 5}

    def outside(**sensor):
        world = plain.world(obstacles=[house], sensors=[{"radius": 20, **sensor}])
        return plain.points(world)[flags(world) & ~world.ground.removed]

    on_the_west_wall = outside(at=[4.2, 5])
    assert len(on_the_west_wall) > 50
    assert on_the_west_wall[:, 0].max() < 4.2
    assert len(outside(at=[5, 5], height=50)) > 140
    with pytest.warns(InputWarning, match="inside an obstacle and below its top"):
        assert len(outside(at=[5, 5])) == 0


def test_only_a_sensor_that_changed_is_traced_again(tmp_path):
    write_raster(tmp_path / "dem.tif", HILLS)
    other = WATCHER | {"at": at(700, 700)}
    before = maps.world(tmp_path, terrain={}, sensors=[WATCHER, other])
    for change in [{"at": at(310, 500)}, {"height": 40}, {"radius": 150}, {"line_of_sight": False}]:
        scenario = maps.scenario(tmp_path, terrain={}, sensors=[other, WATCHER | change])
        after = build_world(scenario, like=before)
        assert after.footprints[0].vertices is before.footprints[1].vertices
        assert plain.covered(after, 1) == plain.covered(plain.cold(scenario), 1)
        assert plain.covered(after, 1) != plain.covered(before, 0)


def test_sight_from_elsewhere_is_unknown_where_the_ground_is(tmp_path):
    write_raster(tmp_path / "dem.tif", RIDGE)
    world = maps.world(tmp_path, terrain={}, sensors=[WATCHER])
    ends = np.array([world.problem.agents[0].starts[0], world.problem.target], np.int32)
    ground, height = world.ground, world.scenario.sensors[0].height
    west, east, beyond = (
        ground.sight.sees(at(x, 500), height, ground.network.points(ends), ground.dem_samples[ends])
        for x in (300, 700, -9)
    )
    assert (west.tolist(), east.tolist(), beyond) == ([True, False], [False, True], None)


def test_an_outline_is_the_visible_area(tmp_path):
    write_raster(tmp_path / "dem.tif", HILLS)
    world = maps.world(tmp_path, terrain={}, sensors=[WATCHER | {"height": 25}])
    outline = sensor_outline(world, 0)
    assert outline.is_valid
    assert shapely.intersects_xy(outline, plain.points(world)).tolist() == flags(world).tolist()


def test_a_graph_has_visible_areas_too(tmp_path):
    write_raster(tmp_path / "dem.tif", RIDGE)
    graph = {"vertices": {"a": at(100, 500), "b": at(900, 500)}, "edges": [["a", "b"]]}
    world = maps.world(tmp_path, terrain={}, mesh=None, graph=graph, sensors=[WATCHER])
    assert plain.covered(world) == {0}
    assert sensor_outline(world, 0).bounds[2] == pytest.approx(at(505, 0)[0], abs=30)


@pytest.mark.skipif(not shutil.which("gdal_viewshed"), reason="needs gdal_viewshed (gdal-bin)")
def test_agreement_with_gdal_viewshed_on_real_relief(tmp_path):
    views = benchmark.compare(benchmark.write_square(tmp_path, 90), radius=8_000, observers=8)
    total = benchmark.Comparison(*np.sum(views, axis=0))
    assert total.agreed / total.cells >= 0.97
    assert total.seen_by_both / total.seen_by_either >= 0.8  # hiding everything would not do


@pytest.mark.parametrize("travel", [{}, {"travel": {"speed": 1}}])
@pytest.mark.parametrize("gap", [-0.0005, 0.0005])
def test_a_sensor_just_off_a_wall_sees_both_sides_at_every_angle(gap, travel):
    wall = {"line": [[-9, 6.1], [30, 6.1]], "height": 6}
    sensors = [{"at": [6, 6.1 + gap], "radius": 5, "probability": 0.5}]
    detection = {"model": "probabilistic", "threshold": 1, "look_every": "2 s" if travel else None}
    high, low = (
        plain.world(obstacles=[wall | more], sensors=sensors, detection=detection, **travel)
        for more in ({}, {"height": 0.1})
    )
    assert len(plain.covered(high)) > 80
    assert plain.covered(high) == plain.covered(low)
    for ours, theirs in zip(high.problem.looks, low.problem.looks, strict=True):
        assert np.array_equal(ours, theirs)
