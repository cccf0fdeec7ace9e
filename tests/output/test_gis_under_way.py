"""GIS files of plans with slow and bent edges, barriers, line sensors and a response."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely

import sidestep
from sidestep.model.plan import UNDER_WAY
from sidestep.output.gis import write_gis
from sidestep.output.gis.records import fixes_of
from sidestep.world import build_world
from tests.plans import along, evaluated
from tests.readers import maps
from tests.readers.maps import UTM, at


def solved_into(path, **fields):
    scenario = sidestep.Scenario.from_dict({"crs": UTM, **fields})
    result = sidestep.solve(scenario)
    write_gis(build_world(scenario), [result], path)
    return result


def road(path):
    """400 m in five steps, round a corner at 300 m; a camera sees step 2 and a beam step 5."""
    edge = {"from": "a", "to": "b", "time": 5, "via": [at(300, 0)]}
    return solved_into(
        path,
        graph={"vertices": {"a": at(0, 0), "b": at(300, 100)}, "edges": [edge]},
        agents=[{"name": "walker", "start": "a"}],
        target="b",
        step_seconds=60,
        detection={"model": "probabilistic", "threshold": 1},
        sensors=[
            {"at": at(160, 0), "radius": 30, "probability": 0.5},
            {"name": "beam", "line": [at(280, 60), at(320, 60)], "probability": 0.9},
        ],
        response={"time": 2},
    )


def layer(path, name):
    meta, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    return shapely.from_wkb(shapes), dict(zip(meta["fields"], map(list, columns), strict=True))


def test_the_route_follows_its_bends(tmp_path):
    road(path := tmp_path / "a.gpkg")
    (line,), route = layer(path, "routes")
    assert line.coords == pytest.approx(np.array([at(0, 0), at(300, 0), at(300, 100)]))
    assert (route["distance"], route["clock"], route["interruption"]) == ([400], ["0:05:00"], [0.5])
    (beam,), about = layer(path, "sensor_lines")
    assert (beam.length, about) == (40, {"name": ["beam"], "probability": [0.9], "part_of": [None]})
    assert layer(path, "sensor_areas")[1] == {"name": ["S1"]}


def test_steps_lie_between_vertices_and_late_looks_are_marked(tmp_path):
    result = road(path := tmp_path / "a.csv")
    with path.open() as stream:
        rows = list(csv.DictReader(stream))

    def column(name):
        return [float(row[name]) for row in rows]

    assert tuple(zip(column("x"), column("y"), strict=True)) == result.agents[0].path
    assert column("distance") == pytest.approx([0, 80, 160, 240, 320, 400])
    assert column("detection") == pytest.approx([0, 0, 0.5, 0, 0, 0.9])
    assert (column("timely"), column("ped")[-1]) == ([1, 1, 1, 1, 0, 0], 0.5)


@pytest.mark.parametrize(("name", "tag"), [("a.gpx", "trkpt/{*}time"), ("a.kml", "Track/{*}when")])
def test_a_track_passes_the_bend_at_its_time(tmp_path, name, tag):
    road(tmp_path / name)
    times = [e.text[14:19] for e in ElementTree.parse(tmp_path / name).findall(".//{*}" + tag)]
    assert times == ["00:00", "01:00", "02:00", "03:00", "03:45", "04:00", "05:00"]


def test_the_risk_surface_covers_the_whole_road(tmp_path):
    road(tmp_path / "a.tif")
    places = [at(80, 0), at(160, 0), at(300, 20), at(300, 60), at(100, 50)]
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert [value for (value,) in dataset.sample(places)] == pytest.approx([0, 0.5, 0, 0.9, -1])


def test_a_border_start_and_a_fence_crossing_are_marked(tmp_path):
    fence = [at(x, y) for x, y in [(345, 345), (655, 345), (655, 655), (345, 655)]]
    result = solved_into(
        path := tmp_path / "a.geojson",
        mesh={"spacing": 100, "bounds": [*at(0, 0), *at(1000, 1000)]},
        agents=[{"name": "thief", "start": {"border": True}}],
        target=at(500, 520),
        obstacles=[{"polygon": fence, "delay": 3}],
    )
    features = json.loads(path.read_text())["features"]
    (start,) = (f for f in features if f["properties"].get("role") == "start")
    assert start["geometry"]["coordinates"] == features[0]["geometry"]["coordinates"][0]
    (crossing,) = (f["properties"] for f in features if f["properties"]["layer"] == "crossings")
    assert crossing["last_step"] - crossing["step"] == 3
    standing = shapely.Point(result.agents[0].path[crossing["step"]])
    assert standing.distance(shapely.LinearRing(fence)) < 100


def test_a_walk_on_terrain_has_heights_all_along(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", np.tile(np.arange(100.0), (100, 1)))
    sensors = [{"at": at(500, 900), "radius": 12}]  # smaller than a triangle of the mesh
    world = maps.world(
        tmp_path,
        terrain={},
        travel={"speed": "5 km/h"},
        sensors=sensors,
        detection={"threshold": 1},
    )
    result = sidestep.solve(world.scenario)
    for name in ("a.gpkg", "a.tif"):
        write_gis(world, [result], tmp_path / name)
    (points, steps), (_, route) = (layer(tmp_path / "a.gpkg", n) for n in ("steps", "routes"))
    assert len(points) == result.time + 1 > 100
    assert steps["elevation"] == pytest.approx((shapely.get_x(points) - at(5, 0)[0]) / 10, abs=1e-3)
    assert [route[key][0] for key in ("distance", "ascent", "seconds")] == pytest.approx(
        [result.distance, result.ascent, result.duration_seconds]
    )
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert [value for (value,) in dataset.sample([at(500, 900), at(500, 880)])] == [1, 0]


def test_a_track_may_double_back_and_end_under_way():
    edge = {"from": "a", "to": "b", "time": 4, "via": [[5, 0]]}
    graph = {"vertices": {"a": [0, 0], "b": [2, 0]}, "edges": [edge]}
    world = build_world(
        sidestep.Scenario(graph=graph, agents=[{"name": "a", "start": "a"}], target="b")
    )
    route = evaluated(world, along(world, (0, *[UNDER_WAY] * 3, 1)).until(3))
    track = fixes_of(route)
    assert [(fix.step, fix.distance) for fix in track] == [(0, 0), (1, 2), (2, 4), (2.5, 5), (3, 6)]
    assert route.line.tolist() == [[0, 0], [5, 0], [4, 0]]
