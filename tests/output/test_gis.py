import csv
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely

import sidestep
from sidestep.model.replay import step_risk
from sidestep.output.gis import write_gis
from sidestep.world import build_world
from tests.readers import maps
from tests.readers.maps import UTM, at, converter
from tests.world import plain

DEGREES = "EPSG:4326"
NAME = '=cmd|"<b>&ü'
needs_gdal = pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs ogrinfo (gdal-bin)")


@pytest.fixture(scope="module", params=[UTM, DEGREES])
def solved(request, tmp_path_factory):
    """A sensor that fills the map from north to south, so that it must be knocked out."""
    crs, folder = request.param, tmp_path_factory.mktemp("terrain")
    heights = np.full((100, 100), 250.0)
    heights[70:73, 48:52], heights[:10, :10] = 290, -1
    maps.write_raster(folder / "dem.tif", heights, nodata=-1)
    world = maps.world(
        folder,
        crs,
        terrain={},
        step_seconds=45,
        agents=[{"name": NAME, "start": at(100, 500, crs)}],
        sensors=[{"name": "mast\x07", "at": at(700, 500, crs), "radius": 550}],
        detection={"model": "probabilistic", "threshold": 1},
        knockout={"range": 700, "duration": 40},
        budget=1,
    )
    return world, sidestep.solve(world.scenario)


def written(solved, path):
    world, result = solved
    write_gis(world, [result], path)
    return path


def route_in(solved, crs):
    world, result = solved
    return np.column_stack(converter(world.scenario.crs, crs)(*np.transpose(result.agents[0].path)))


def ogrinfo(path, layer, *options):
    command = ["ogrinfo", "-ro", "-q", *options, path, layer]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stderr == ""
    shapes = re.findall(r"^  ((?:MULTI)?(?:POINT|LINESTRING|POLYGON).*)", run.stdout, re.MULTILINE)
    return run.stdout, shapely.from_wkt(shapes)


@needs_gdal
@pytest.mark.parametrize("extension", ["geojson", "gpkg", "kml", "gpx"])
def test_ogrinfo_finds_route_action_and_area_in_their_places(solved, tmp_path, extension):
    world, result = solved
    path = written(solved, tmp_path / f"plan.{extension}")
    crs = world.scenario.crs if extension == "gpkg" else DEGREES

    def read(layer):
        if extension == "geojson":
            return ogrinfo(path, "plan", "-where", f"layer = '{layer}'")
        if extension == "gpx" and layer == "actions":
            return ogrinfo(path, "waypoints", "-where", "type = 'action'")
        return ogrinfo(path, "tracks" if extension == "gpx" else layer)

    text, (route,) = read("routes")
    assert NAME in text
    assert shapely.get_coordinates(route) == pytest.approx(route_in(solved, crs), abs=1e-7)
    text, (action,) = read("actions")
    ((_, step),) = result.agents[0].actions
    assert action.coords[0] == pytest.approx(route_in(solved, crs)[step], abs=1e-7)
    assert "knockout" in text
    assert f"0:{step * 45 // 60:02}:{step * 45 % 60:02}" in text
    if extension != "gpx":
        _, (area,) = read("sensor_areas")
        in_view, behind_the_hill, too_far = (
            at(*p, crs) for p in [(400, 500), (400, 820), (99, 500)]
        )
        assert shapely.contains_xy(area, [in_view, behind_the_hill, too_far]).tolist() == [1, 0, 0]


def test_geojson_follows_rfc_7946(solved, tmp_path):
    document = json.loads(written(solved, tmp_path / "plan.geojson").read_text())
    assert set(document) == {"type", "features"}
    area = shapely.geometry.shape(document["features"][-1]["geometry"])
    assert all(part.exterior.is_ccw for part in shapely.get_parts(area))
    assert area.centroid.coords[0] == pytest.approx(at(600, 500, DEGREES), abs=2e-3)


def test_geojson_is_cut_at_the_date_line(tmp_path):
    mesh = {"spacing": 100, "bounds": [179.99, -17.01, 180.01, -16.99]}
    ends = {"target": [-179.995, -17], "agents": [{"name": "a", "start": [179.995, -17]}]}
    sensors = [{"at": [180, -17.005], "radius": 200}]
    world = maps.world(tmp_path, DEGREES, mesh=mesh, sensors=sensors, **ends)
    path = written((world, sidestep.solve(world.scenario)), tmp_path / "plan.geojson")
    route, *_, area = shapely.from_geojson(path.read_text()).geoms
    assert [len(shape.geoms) for shape in (route, area)] == [2, 2]
    assert max(route.length, area.length) < 0.02


def test_tracks_show_clock_time_and_elevation(solved, tmp_path):
    points = ElementTree.parse(written(solved, tmp_path / "a.gpx")).findall(".//{*}trkpt")
    whens = ElementTree.parse(written(solved, tmp_path / "a.kml")).findall(".//{*}Track/{*}when")
    assert len(points) == len(whens) == solved[1].time + 1
    assert points[2].findtext("{*}time") == whens[2].text == "2000-01-01T00:01:30Z"
    assert points[2].findtext("{*}ele") == "250.00"


def test_the_table_of_steps(solved, tmp_path):
    _, result = solved
    with written(solved, tmp_path / "a.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert tuple((float(row["x"]), float(row["y"])) for row in rows) == result.agents[0].path
    degrees = [[float(row["lon"]), float(row["lat"])] for row in rows]
    assert degrees == pytest.approx(route_in(solved, DEGREES))
    assert {row["agent"] for row in rows} == {f"'{NAME}"}
    assert [(r["action"], int(r["step"])) for r in rows if r["action"]] == [
        *result.agents[0].actions
    ]
    assert (rows[2]["clock"], float(rows[-1]["ped"])) == ("0:01:30", pytest.approx(result.ped))


def test_the_risk_surface_holds_each_vertexs_chance_of_detection(solved, tmp_path):
    world, _ = solved
    with rasterio.open(written(solved, tmp_path / "risk.tif")) as dataset:
        assert dataset.crs == world.scenario.crs
        places = world.ground.frame.to_user(plain.points(world))
        found = dataset.read(1)[rasterio.transform.rowcol(dataset.transform, *places.T)]
    chances = [-np.expm1(-step_risk(world.problem, vertex)) for vertex in range(len(places))]
    assert found == pytest.approx(np.where(world.ground.removed, -1, chances), abs=1e-6)
    assert {-1, 0} < set(found)


@needs_gdal
def test_gdalinfo_finds_the_risk_surface_over_the_map(solved, tmp_path):
    path = written(solved, tmp_path / "risk.tif")
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", path]))
    corners = [at(x, y, DEGREES) for x in (0, 1000) for y in (0, 1000)]
    extent = shapely.geometry.shape(info["wgs84Extent"])
    assert extent.bounds == pytest.approx(shapely.MultiPoint(corners).bounds, abs=7e-4)
    assert info["bands"][0]["noDataValue"] == -1


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "kml", "gpx", "csv", "tif"])
def test_without_a_plan_the_map_is_still_written(solved, tmp_path, extension):
    path = written((solved[0], sidestep.Result("infeasible")), tmp_path / f"a.{extension}")
    assert b"knockout" not in path.read_bytes()
    assert path.stat().st_size > 50


def test_several_plans_are_numbered_and_an_old_file_is_replaced(solved, tmp_path):
    world, result = solved
    write_gis(world, [result, result], written(solved, tmp_path / "a.gpkg"))
    meta, _, _, columns = pyogrio.raw.read(tmp_path / "a.gpkg", layer="routes", columns=["plan"])
    assert (meta["crs"], columns[0].tolist()) == (world.scenario.crs, [1, 2])


@pytest.mark.parametrize("network", [{}, {"graph": {"vertices": {"a": [0, 0]}}}])
def test_without_a_crs_only_the_formats_that_need_none(tmp_path, network):
    scenario = plain.scenario(**network)
    solved = build_world(scenario), sidestep.solve(scenario)
    for extension in ("geojson", "kml", "gpx"):
        with pytest.raises(sidestep.InputError, match="the scenario has no crs; add one, or write"):
            written(solved, tmp_path / f"a.{extension}")
    assert (
        written(solved, tmp_path / "a.csv").read_text().splitlines()[1].startswith("1,a,0,0.0,0.0")
    )
    assert pyogrio.read_info(written(solved, tmp_path / "a.gpkg"), "steps")["features"] == 1
    with rasterio.open(written(solved, tmp_path / "a.tif")) as dataset:
        assert next(dataset.sample([(0, 0)])) == 0
