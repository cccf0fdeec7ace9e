import math

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

from sidestep import InputError, InputWarning
from sidestep.model.paths import least_time
from sidestep.readers.raster import windows as raster
from tests.readers import maps
from tests.readers.maps import CORNER, UTM, at, write_raster
from tests.world import plain

DEGREES = "EPSG:4326"
Y, X = np.mgrid[5:1000:10, 5:1000:10].astype(float)  # the middles of the cells
RAMP = 100 + 0.3 * X + 0.1 * Y


def assert_is_the_ramp(world, within=0.01):
    x, y = maps.local_points(world).T
    inner = (np.minimum(x, y) > 40) & (np.maximum(x, y) < 960)
    expected = 100 + 0.3 * x[inner] + 0.1 * y[inner]
    assert inner.sum() > 1000
    assert world.ground.elevation[inner] == pytest.approx(expected, abs=within)


def is_crossable(world):
    problem = world.problem
    return (
        least_time(problem.graph, [problem.agents[0].starts[0]], problem.target, None) is not None
    )


@pytest.mark.parametrize("crs", [UTM, None, DEGREES, "EPSG:3857"])
def test_heights_lie_under_the_right_places_in_any_typed_system(tmp_path, crs):
    write_raster(tmp_path / "dem.tif", RAMP)
    assert_is_the_ramp(maps.world(tmp_path, crs, terrain={}))


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (UTM, rasterio.Affine(10, 0, -100, 0, -25, 1100)),
        (UTM, rasterio.Affine(10, 0, -100, 0, 10, -100)),  # south up
        (UTM, rasterio.Affine(10, 3, -400, 3, -10, 1100)),  # turned
        (DEGREES, rasterio.Affine(2e-4, 0, -0.003, 0, -1e-4, 0.012)),
        (DEGREES, rasterio.Affine(2e-4, 0, -360.003, 0, -1e-4, 0.012)),  # a whole turn away
        ("EPSG:3857", rasterio.Affine(15, 0, -200, 0, -15, 1700)),
    ],
)
def test_any_grid_of_cells(tmp_path, crs, transform):
    x, y = at(0, 0, crs)
    a, b, c, d, e, f = transform[:6]
    rows, columns = np.mgrid[:160, :160] + 0.5
    middles = a * columns + b * rows + c + x, d * columns + e * rows + f + y
    east, north = Transformer.from_crs(crs, UTM, always_xy=True).transform(*middles)
    heights = 100 + 0.3 * (east - CORNER[0]) + 0.1 * (north - CORNER[1])
    transform = rasterio.Affine(a, b, c + x, d, e, f + y)
    write_raster(tmp_path / "dem.tif", heights[::-1], crs=crs, transform=transform)
    mesh = {"spacing": 25, "bounds": [*at(0, 0), *at(1000, 1000)]}
    assert_is_the_ramp(maps.world(tmp_path, terrain={}, mesh=mesh))


@pytest.mark.parametrize(("crs", "stated"), [(UTM, None), (None, None), (DEGREES, UTM)])
def test_an_ascii_grid_without_a_crs(tmp_path, crs, stated):
    write_raster(tmp_path / "dem.asc", RAMP, crs=None, driver="AAIGrid")
    assert_is_the_ramp(maps.world(tmp_path, crs, terrain={"elevation": "dem.asc", "crs": stated}))


def test_scale_offset_and_unit_of_height(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.round((RAMP / 0.3048 - 50) * 10), dtype="int16")
    with rasterio.open(path, "r+") as dataset:
        dataset.scales, dataset.offsets = (0.1,), (50,)
    assert_is_the_ramp(maps.world(tmp_path, terrain={"height_unit": 0.3048}), within=0.02)
    with rasterio.open(path, "r+") as dataset:
        dataset.units = ("ft",)
    assert_is_the_ramp(maps.world(tmp_path, terrain={}), within=0.02)


def test_a_raster_in_feet_that_names_no_unit_of_height_is_a_warning(tmp_path):
    transform = rasterio.Affine(30, 0, 1e6, 0, -30, 2e5)
    write_raster(tmp_path / "dem.tif", RAMP, crs="EPSG:2263", transform=transform)
    place = [1e6 + 500, 2e5 - 500]
    fields = {"target": place, "agents": [{"name": "a", "start": place}], "mesh": {}}
    with pytest.warns(InputWarning, match="set height_unit"):
        world = maps.world(tmp_path, None, terrain={}, **fields)
    assert world.ground.network.spacing == 9.14  # by default, a cell


def test_only_the_window_that_is_needed_is_read(tmp_path, monkeypatch):
    write_raster(tmp_path / "dem.tif", RAMP)
    monkeypatch.setattr(raster, "MAX_RASTER_CELLS", 2000)
    mesh = {"spacing": 25, "bounds": [*at(50, 450), *at(950, 550)]}
    assert maps.world(tmp_path, terrain={}, mesh=mesh).ground.dem.patch.heights.shape == (14, 94)
    with pytest.raises(InputError, match="10,000 of its cells are needed, over the limit"):
        maps.world(tmp_path, terrain={})


@pytest.mark.parametrize("nodata", [-9999, 0, -3.4e38, math.nan, 32767])
def test_nodata_is_impassable_and_never_a_height(tmp_path, nodata):
    holes = (np.random.default_rng(3).random(X.shape) < 0.03) & (abs(Y - 500) > 50)
    write_raster(tmp_path / "dem.tif", np.where(holes, nodata, 700), nodata=nodata)
    world = maps.world(tmp_path, terrain={"max_slope": 1})
    ground, points = world.ground, maps.local_points(world)
    assert ground.elevation[~ground.removed] == pytest.approx(700)
    columns, rows = (points // 10).astype(int).T
    assert ground.removed.tolist() == holes[rows, columns].tolist()
    cells = shapely.STRtree(shapely.box(X[holes] - 5, Y[holes] - 5, X[holes] + 5, Y[holes] + 5))
    edges = np.array(sorted(plain.edges(ground.network.adjacency())))
    touching = cells.query(shapely.linestrings(points[edges]), predicate="intersects")[0]
    assert plain.edges(ground.graph) == set(map(tuple, np.delete(edges, touching, 0).tolist()))


def test_no_edge_slips_through_a_diagonal_strip_of_nodata(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where(X == Y, -1, 5), nodata=-1)
    assert not is_crossable(maps.world(tmp_path, terrain={}, mesh={"spacing": 60}))


def test_a_mask_and_an_undeclared_mark_also_mean_nodata(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where(X == 505, -32768, 5))
    with pytest.warns(InputWarning, match="100 cells hold values such as -32768"):
        assert not is_crossable(maps.world(tmp_path, terrain={}))
    with rasterio.open(write_raster(tmp_path / "dem.tif", RAMP), "r+") as dataset:
        dataset.write_mask(X != 505)
    assert not is_crossable(maps.world(tmp_path, terrain={}))


@pytest.mark.parametrize(("max_slope", "directions"), [(None, 3), (31, 3), (29, 2), (16, 0)])
def test_too_steep_an_edge_is_removed(tmp_path, max_slope, directions):
    """Up a slope of 30 degrees, an edge that runs 60 degrees off the fall line climbs 16.1."""
    write_raster(tmp_path / "dem.tif", X * math.tan(math.radians(30)))
    world = maps.world(tmp_path, terrain={"max_slope": max_slope})
    assert len(world.ground.graph.of(world.problem.target)) == 2 * directions


def test_a_gorge_narrower_than_the_mesh_is_too_steep_as_well(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where(X == 505, 0, 50))
    fields = {"mesh": {"spacing": 100}}
    assert is_crossable(maps.world(tmp_path, terrain={}, **fields))
    assert not is_crossable(maps.world(tmp_path, terrain={"max_slope": 35}, **fields))


def test_a_graph_on_terrain(tmp_path):
    write_raster(tmp_path / "dem.tif", RAMP)
    vertices = {"a": at(100, 500), "b": at(100, 900), "c": at(900, 500), "off": at(-50, 500)}
    graph = {"vertices": vertices, "edges": [["a", "b"], ["a", "c"], ["a", "off"]]}
    ground = maps.world(tmp_path, terrain={"max_slope": 10}, mesh=None, graph=graph).ground
    assert ground.elevation == pytest.approx([180, 220, 420, math.nan], nan_ok=True)
    assert plain.edges(ground.graph) == {(0, 1), (1, 0)}


def test_every_corner_of_the_raster_can_be_a_target(tmp_path):
    write_raster(tmp_path / "dem.tif", RAMP)
    for corner in [(0, 0), (1000, 0), (0, 1000), (1000, 1000)]:
        world = maps.world(tmp_path, terrain={}, mesh={"spacing": 77}, target=at(*corner))
        assert math.dist(maps.local_points(world)[world.problem.target], corner) < 2 * 77


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"agents": [{"name": "a", "start": at(205, 205)}]}, "start of 'a' .* on a nodata cell"),
        ({"sensors": [{"at": at(205, 205), "radius": 99}]}, "'S1' .* on a nodata cell"),
        ({"sensors": [{"at": at(-20, 205), "radius": 99}]}, "'S1' .* is off the elevation raster"),
        (
            {"mesh": {"spacing": 25, "bounds": [*at(0, 0), *at(2000, 999)]}, "target": at(1500, 9)},
            "the target .* is off the elevation raster",
        ),
        ({"mesh": {"spacing": 25, "bounds": [*at(2e3, 0), *at(3e3, 99)]}}, "wholly off the raster"),
        ({"mesh": {"spacing": 25, "bounds": [10.8, 46.5, 10.9, 46.6]}}, "look like degrees"),
        ({"mesh": {"spacing": 2, "bounds": [*at(201, 201), *at(209, 209)]}}, "no data anywhere"),
        ({"terrain": {"crs": DEGREES}}, "look like metres .* set terrain.crs"),
    ],
)
def test_what_needs_an_unknown_height_says_so(tmp_path, fields, words):
    write_raster(tmp_path / "dem.tif", np.where((X == 205) & (Y == 205), -1, 5), nodata=-1)
    with pytest.raises(InputError, match=words):
        maps.world(tmp_path, **{"terrain": {}} | fields)


def test_a_raster_in_degrees_without_a_crs_is_not_taken_for_metres(tmp_path):
    transform = rasterio.Affine(1e-3, 0, 10.8, 0, -1e-3, 46.6)
    write_raster(tmp_path / "dem.tif", RAMP, crs=None, transform=transform)
    with pytest.raises(InputError, match=r"cells of 0\.001 look like degrees; set terrain\.crs"):
        maps.world(tmp_path, terrain={})
