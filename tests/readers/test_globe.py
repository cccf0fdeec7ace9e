"""Shapes and bounds across the 180th meridian and at the poles."""

import math
import warnings

import pytest
import shapely

from sidestep import InputWarning
from tests.readers import maps
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

DEGREES = "EPSG:4326"
FIJI = {
    "mesh": {"spacing": 400, "bounds": [179.95, -16.6, 180.05, -16.5]},
    "agents": [{"name": "a", "start": [180, -16.59]}],
    "target": [180, -16.51],
}
METRES_IN_A_DEGREE = 111_694  # of latitude, at a pole


def box(west, east):
    return [[west, -16.56], [east, -16.56], [east, -16.54], [west, -16.54]]


def edges(folder, **fields):
    return plain.edges(maps.world(folder, DEGREES, **FIJI | fields).ground.graph)


def at_the_pole(folder, sign, crs=DEGREES, **fields):
    bounds = [-180, 89.9, 180, 90] if sign > 0 else [-180, -90, 180, -89.9]
    ends = {"agents": [{"name": "a", "start": [0, sign * 89.92]}], "target": [180, sign * 89.92]}
    return maps.world(folder, crs, mesh={"spacing": 500, "bounds": bounds}, **ends, **fields)


@pytest.mark.parametrize(
    ("kind", "points"),
    [
        ("line", [[179.96, -16.55], [-179.96, -16.55]]),
        ("line", [[-179.96, -16.55], [-180, -16.55], [180, -16.55], [179.96, -16.55]]),
        ("polygon", box(179.96, -179.96)),
        ("polygon", box(-179.96, 179.96)),
    ],
)
def test_a_side_across_the_date_line_goes_the_short_way(tmp_path, kind, points):
    expected = edges(tmp_path, obstacles=[{kind: [[x % 360, y] for x, y in points]}])
    assert expected != edges(tmp_path)
    assert edges(tmp_path, obstacles=[{kind: points}]) == expected
    shape = (shapely.Polygon if kind == "polygon" else shapely.LineString)(points)
    maps.write_geojson(tmp_path / "a.geojson", [shape])
    assert edges(tmp_path, obstacles=[{"file": "a.geojson"}]) == expected


def test_a_sensors_polygon_across_the_date_line(tmp_path):
    sensors = [{"at": [180, -16.55], "polygon": box(179.98, east)} for east in (180.02, -179.98)]
    world = maps.world(tmp_path, DEGREES, **FIJI, sensors=sensors)
    assert 40 < len(plain.covered(world, 0)) < 90
    assert plain.covered(world, 1) == plain.covered(world, 0)


def test_a_side_that_may_go_either_way_round(tmp_path):
    expected = edges(tmp_path, obstacles=[{"polygon": box(170, 190)}])
    with pytest.warns(InputWarning, match="170 to -170 is taken across the 180th meridian"):
        assert edges(tmp_path, obstacles=[{"polygon": box(170, -170)}]) == expected
    assert edges(tmp_path, obstacles=[{"polygon": box(-180, 180)}]) == expected
    assert edges(tmp_path, obstacles=[{"polygon": box(-190, 13)}]) == expected


def test_bounds_across_the_date_line(tmp_path):
    mesh = {"spacing": 400, "bounds": [179.95, -16.6, -179.95, -16.5]}
    assert edges(tmp_path, mesh=mesh) == edges(tmp_path)


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_round_a_pole(tmp_path, sign):
    ground = at_the_pole(tmp_path, sign).ground
    area = (~ground.removed).sum() * 500**2 * math.sqrt(3) / 2
    assert area == pytest.approx(math.pi * (0.1 * METRES_IN_A_DEGREE) ** 2, rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "ring",
    [
        [[-180, 89.96], [180, 89.96], [180, 90], [-180, 90]],
        [[0, 89.96], [120, 89.96], [-120, 89.96]],
        [[-180, 89.96], [-60, 89.96], [60, 89.96], [180, 89.96]],
    ],
)
def test_a_cap_on_a_pole(tmp_path, sign, ring):
    warnings.filterwarnings("ignore", ".*they are arcs")
    polygon = [[x, sign * y] for x, y in ring]
    sensors = [{"at": [0, sign * 90], "polygon": polygon}]
    ground = at_the_pole(tmp_path, sign, obstacles=[{"polygon": polygon}]).ground
    cap = math.pi * (0.04 * METRES_IN_A_DEGREE) ** 2
    assert ground.obstacles[0].area == pytest.approx(cap, rel=1e-3)
    watched = len(plain.covered(at_the_pole(tmp_path, sign, sensors=sensors)))
    assert watched * 500**2 * math.sqrt(3) / 2 == pytest.approx(cap, rel=0.05)


def test_a_side_by_a_pole_is_an_arc_the_short_way_round(tmp_path):
    with pytest.warns(InputWarning, match="this near a pole they are arcs"):
        world = at_the_pole(tmp_path, 1, obstacles=[{"line": [[135, 89.98], [-135, 89.98]]}])
    quarter = math.pi / 2 * 0.02 * METRES_IN_A_DEGREE
    assert world.ground.obstacles[0].length == pytest.approx(quarter, rel=1e-3)


def test_a_layer_in_degrees_on_a_polar_grid(tmp_path):
    maps.write_geojson(tmp_path / "a.geojson", [shapely.box(0, -90, 90, -89.99)])
    mesh = {"spacing": 200, "bounds": [-5000, -5000, 5000, 5000]}
    ends = {"agents": [{"name": "a", "start": [-4000, 0]}], "target": [4000, 0]}
    world = maps.world(tmp_path, "EPSG:3031", mesh=mesh, obstacles=[{"file": "a.geojson"}], **ends)
    quarter = math.pi * (0.01 * METRES_IN_A_DEGREE) ** 2 / 4
    assert world.ground.obstacles[0].area == pytest.approx(quarter, rel=1e-3)
