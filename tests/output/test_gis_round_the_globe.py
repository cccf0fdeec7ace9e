"""GIS files at 180 degrees and at the poles."""

import math
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely

import sidestep
from sidestep.output.gis import write_gis
from sidestep.output.gis.degrees import in_degrees, within_range
from sidestep.world import build_world


def written(path, **fields):
    scenario = sidestep.Scenario.from_dict(fields)
    write_gis(build_world(scenario), [sidestep.solve(scenario)], path)
    return path


def along_the_seam(path):
    vertices = {"a": [179.99, -17], "b": [180, -17], "c": [180, -16.99], "d": [-179.99, -16.99]}
    graph = {"vertices": vertices, "edges": [["a", "b"], ["b", "c"], ["c", "d"]]}
    agents = [{"name": "a", "start": "a"}]
    return written(path, crs="EPSG:4326", graph=graph, agents=agents, target="d")


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "kml"])
def test_a_route_along_180_keeps_every_edge(tmp_path, extension):
    shapes = pyogrio.raw.read(along_the_seam(tmp_path / f"a.{extension}"), layer=0)[2]
    west, east = (shapely.get_coordinates(p).round(7) for p in shapely.from_wkb(shapes[0]).geoms)
    assert west.tolist() == [[179.99, -17], [180, -17], [180, -16.99]]
    assert east.tolist() == [[-180, -16.99], [-179.99, -16.99]]


def test_gpx_has_no_longitude_of_180(tmp_path):
    points = ElementTree.parse(along_the_seam(tmp_path / "a.gpx")).findall(".//{*}trkpt")
    assert [point.get("lon") for point in points[1:3]] == ["-180", "-180"]


def test_an_area_round_the_pole_is_a_small_cap(tmp_path):
    path = written(
        tmp_path / "a.geojson",
        crs="EPSG:3995",
        mesh={"spacing": 200, "bounds": [-3000, -3000, 3000, 3000]},
        agents=[{"name": "a", "start": [-2500, 0]}],
        target=[2500, 0],
        sensors=[{"at": [100, 100], "radius": 1000}],
        detection={"threshold": 1},
    )
    area = shapely.from_geojson(path.read_text()).geoms[-1]
    assert (area.geom_type, area.is_valid, area.exterior.is_ccw) == ("Polygon", True, True)
    assert area.bounds == pytest.approx((-180, 89.9895, 180, 90), abs=3e-4)


def test_the_risk_surface_of_a_map_in_degrees_reaches_the_pole(tmp_path):
    vertices = {"a": [0, -89.99], "b": [120, -89.99], "c": [-120, -89.99], "pole": [0, -90]}
    path = written(
        tmp_path / "a.tif",
        crs="EPSG:4326",
        graph={"vertices": vertices, "edges": [["a", "b"], ["b", "c"], ["c", "pole"]]},
        agents=[{"name": "a", "start": "a"}],
        target="b",
        sensors=[{"at": [0, -90], "radius": 100}],
        detection={"threshold": 1},
    )
    with rasterio.open(path) as dataset:
        assert dataset.bounds[:3] == pytest.approx((-180, -90, 180))
        found = dataset.sample([(77, -89.9999), *list(vertices.values())[:3]])
        assert [value for (value,) in found] == [1, 0, 0, 0]


DISC = shapely.Point(0, 0).buffer(1000)
SHAPES = {
    "ring": DISC.difference(shapely.Point(50, 0).buffer(400)),
    "ring beside the pole": DISC.difference(shapely.Point(0, -500).buffer(200)),
    "sector from the pole": DISC.intersection(shapely.Polygon([(0, 0), (-9e3, -9e3), (9e3, -9e3)])),
    "all but a sector": DISC.difference(shapely.Polygon([(0, 0), (-9e3, 9e3), (9e3, 9e3)])),
    "side through the pole": shapely.box(0, -900, 900, 900),
    "horseshoe": DISC.difference(shapely.box(-300, -300, 300, 2000)),
    "hook round the pole": DISC.difference(shapely.box(200, -2000, 400, 700)),
    "two parts": shapely.MultiPolygon(
        [shapely.box(-99, -99, 99, 99), shapely.box(-9, 300, 9, 900)]
    ),
}


@pytest.mark.parametrize("crs", ["EPSG:3031", "EPSG:3995"])
@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_at_a_pole_holds_the_same_ground_in_degrees(name, crs):
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def convert(points):
        return within_range(np.column_stack(transformer.transform(*points.T)))

    shape, found = SHAPES[name], in_degrees(SHAPES[name], convert)
    points = np.random.default_rng(1).uniform(-1200, 1200, (2000, 2))
    points = points[shapely.distance(shape.boundary, shapely.points(points)) > 2]
    assert found.is_valid
    assert (np.abs(found.bounds) <= (180, 90, 180, 90)).all()
    assert (shapely.contains_xy(found, convert(points)) == shapely.contains_xy(shape, points)).all()
    outline = in_degrees(shapely.LineString(shapely.get_parts(shape)[0].exterior), convert)
    metres = pyproj.Geod(ellps="WGS84").geometry_length(outline)
    assert math.isclose(metres * 0.9728, shapely.get_parts(shape)[0].exterior.length, rel_tol=2e-3)
