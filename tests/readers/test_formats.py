"""Layers in every format that is read, with all that they hold used or named."""

import gzip
import json
import sys
import zipfile
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pyogrio.raw
import pytest
import shapely

from sidestep import InputError, InputWarning
from sidestep.readers import archives
from sidestep.readers.import_log import collected
from sidestep.readers.vector.layers import read_layer
from sidestep.readers.vector.ogr import sqlite_address
from sidestep.scenario.io.source import is_local
from sidestep.world.geometry.shapes import shapes_of
from tests.readers import maps
from tests.readers.maps import UTM, at, placed, write_geojson, write_layer
from tests.readers.test_layers import DEGREES, LAKE, POINT, RIVER, assert_blocks, kml
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

FENCE = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def shapefile(folder, name, shapes, **columns):
    write_layer(folder / f"{name}.shp", shapes, UTM, **columns)
    return {f"data/{file.name}": file.read_bytes() for file in folder.glob(f"{name}.*")}


def texts(path, layer=None):
    return shapely.to_wkt(read_layer(path, layer).shapes).tolist()


def drawing(path, unit, *entities):
    lines = "".join(
        f"0\nLINE\n8\n{layer}\n10\n{x0}\n20\n{y0}\n11\n{x1}\n21\n{y1}\n"
        for layer, (x0, y0), (x1, y1) in entities
    )
    header = f"0\nSECTION\n2\nHEADER\n9\n$INSUNITS\n70\n{unit}\n0\nENDSEC\n"
    path.write_text(f"999\nsite\n{header}0\nSECTION\n2\nENTITIES\n{lines}0\nENDSEC\n0\nEOF\n")


def test_flatgeobuf_a_table_with_wkt_and_packed_files(tmp_path):
    write_layer(tmp_path / "a.fgb", [placed(LAKE, "EPSG:3857")], "EPSG:3857")
    (tmp_path / "a.csv").write_text(f'name,WKT\nlake,"{placed(LAKE).wkt}"')
    files = shapefile(tmp_path, "lake", [placed(LAKE)])
    zipped(tmp_path / "a.shp.zip", files | {"__MACOSX/data/._lake.shp": "junk"})
    text = write_geojson(tmp_path / "b.geojson", [placed(LAKE, DEGREES)]).read_bytes()
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(text))
    for name in ("a.fgb", "a.csv", "a.shp.zip", "a.geojson.gz"):
        assert_blocks(tmp_path, LAKE, file=name)


def test_an_archive_of_several_layers_and_one_too_large(tmp_path, monkeypatch):
    files = shapefile(tmp_path, "lake", [placed(LAKE)]) | shapefile(tmp_path, "river", [RIVER])
    path = zipped(tmp_path / "all.zip", files)
    assert_blocks(tmp_path, LAKE, file="all.zip", layer="lake")
    with pytest.raises(InputError, match="several layers; add layer: and choose from lake, river"):
        read_layer(path, None)
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 99)
    with pytest.raises(InputError, match="the limit"):
        read_layer(path, "lake")


def test_gpx(tmp_path):
    fixes = '<{0} lat="2" lon="1"/><{0} lat="4" lon="3"/>'
    (tmp_path / "a.gpx").write_text(
        '<?xml version="1.0"?><!-- a walk --><gpx version="1.1" creator="hand">'
        '<wpt lat="47.01" lon="9.01"><ele>412</ele><name>one</name></wpt>'
        f"<rte>{fixes.format('rtept')}</rte><trk><trkseg>{fixes.format('trkpt')}</trkseg></trk></gpx>"
    )
    assert texts(tmp_path / "a.gpx") == ["POINT (9.01 47.01)", *["LINESTRING (1 2, 3 4)"] * 2]
    options = {"file": "a.gpx", "radius": 400}
    with pytest.warns(InputWarning, match="left out 2 lines"):
        maps.scenario(tmp_path, DEGREES, sensors=options)
    (sensor,) = maps.scenario(tmp_path, DEGREES, sensors=options | {"layer": "waypoints"}).sensors
    assert (sensor.name, sensor.at, sensor.height) == ("one", (9.01, 47.01), 2)


def test_gpx_with_columns_as_gdal_writes_them(tmp_path):
    """Typed out, since pyogrio before 0.13 would put the radius in the first column, `ele`."""
    (tmp_path / "a.gpx").write_text(
        '<?xml version="1.0"?>\n<gpx version="1.1" creator="GDAL" xmlns:ogr="http://osgeo.org/gdal"'
        ' xmlns="http://www.topografix.com/GPX/1/1">\n<wpt lat="47.0" lon="9.0"><extensions>'
        "<ogr:radius>400</ogr:radius></extensions></wpt></gpx>"
    )
    assert maps.scenario(tmp_path, sensors={"file": "a.gpx"}).sensors[0].radius == 400


@pytest.mark.parametrize("unit", [0, 1, 4, 6])
def test_a_drawing_on_the_scenarios_grid_whatever_its_template_says(tmp_path, unit):
    drawing(tmp_path / "a.dxf", unit, ("fence", *placed(RIVER).coords), ("frame", (0, 0), (9, 0)))
    assert_blocks(tmp_path, RIVER.buffer(40), file="a.dxf", layer="fence", buffer=40)


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-16", "\n"), ("utf-8-sig", "\r"), ("utf-8", " \n")]
)
def test_text_that_gdal_reads_as_editors_save_it(tmp_path, encoding, ending):
    drawing(tmp_path / "a.dxf", 0, ("a", (1, 2), (3, 4)))
    (tmp_path / "a.gpx").write_text('<?xml version="1.0"?>\n<gpx>\n<wpt lat="2" lon="1"/></gpx>')
    for name, expected in [("a.dxf", "LINESTRING (1 2, 3 4)"), ("a.gpx", "POINT (1 2)")]:
        path = tmp_path / name
        path.write_bytes(path.read_text().replace("\n", ending).encode(encoding))
        assert texts(path) == [expected]


def test_a_drawing_in_millimetres(tmp_path):
    drawing(tmp_path / "a.dxf", 4, ("a", (3e3, 1e3), (3e3, 9e3)), ("b", (5e3, 1e3), (5e3, 2e3)))
    with pytest.warns(InputWarning, match="all its layers 'a', 'b'.* drawn in mm and was scaled"):
        world = plain.world(obstacles=[{"file": str(tmp_path / "a.dxf")}])
    assert world.ground.obstacles[0].bounds == (3, 1, 5, 9)


def test_every_kind_of_kml_geometry(tmp_path):
    track = "<gx:Track><gx:coord>5 6 0</gx:coord><gx:coord>7 8 0</gx:coord></gx:Track>"
    ring = "<LinearRing><coordinates>0,0 1,0 1,1</coordinates></LinearRing>"
    model = "<Model><Location><longitude>3</longitude><latitude>4</latitude></Location></Model>"
    shapes = [f"<gx:MultiTrack>{track}</gx:MultiTrack>", f"<MultiGeometry>{ring}</MultiGeometry>"]
    marks = "".join(f"<Placemark>{shape}</Placemark>" for shape in [*shapes, model])
    (tmp_path / "a.kml").write_text(kml(marks))
    expected = ["LINESTRING (5 6, 7 8)", "LINESTRING (0 0, 1 0, 1 1, 0 0)", "POINT (3 4)"]
    assert texts(tmp_path / "a.kml") == expected


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("<Placemark><name>note</name><Point><coordinates/></Point></Placemark>", "feature 'note'"),
        (FENCE.replace(" 3,4", ""), "feature 2, with no shape"),
        ("<GroundOverlay><name>plan</name></GroundOverlay>", "1 GroundOverlay"),
        (FENCE.replace("Placemark", "Wall"), "1 shape outside any placemark"),
    ],
)
def test_what_is_left_of_a_kml_file_is_named(tmp_path, extra, words):
    (tmp_path / "a.kml").write_text(kml(FENCE + extra))
    with pytest.warns(InputWarning, match=f"a.kml: left out {words}"):
        assert texts(tmp_path / "a.kml") == ["LINESTRING (1 2, 3 4)"]


def test_folders_of_one_name_are_all_read(tmp_path):
    cameras = [f"<Folder><name>Cameras</name>{POINT.format(f'{x},0')}</Folder>" for x in (1, 2)]
    (tmp_path / "a.kml").write_text(kml(f"<Folder>{cameras[0]}</Folder>{cameras[1]}{FENCE}"))
    with collected() as logs:
        assert texts(tmp_path / "a.kml", "Cameras") == ["POINT (1 0)", "POINT (2 0)"]
    assert logs[0].lines() == ["left out 1 placemark outside the folder 'Cameras'"]


def test_links_within_a_kmz(tmp_path):
    link = "<NetworkLink><Link><href>{}</href></Link></NetworkLink>".format
    inner = kml(f"<name>fence</name>{FENCE}{link('../doc.kml')}")
    files = {"layers/a b.kml": inner, "doc.kml": kml(link("layers/a%20b.kml"))}
    assert texts(zipped(tmp_path / "a.kmz", files), "fence") == ["LINESTRING (1 2, 3 4)"]
    with pytest.warns(InputWarning, match="left out document 'old.kml'"):
        texts(zipped(tmp_path / "a.kmz", files | {"old.kml": inner}))
    with pytest.raises(InputError, match="links to another file"):
        texts(zipped(tmp_path / "a.kmz", {"doc.kml": kml(link("../beside.kml"))}))


def test_geojson_and_kml_need_no_extra(tmp_path, monkeypatch):
    for module in ("pyogrio", "pyproj", "rasterio"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "a.kml").write_text(kml(FENCE))
    write_geojson(tmp_path / "s.geojson", [shapely.Point(5, 5)], crs="EPSG:25831")
    sensors = {"file": str(tmp_path / "s.geojson"), "radius": 2}
    world = plain.world(obstacles=[{"file": str(tmp_path / "a.kml")}], sensors=sensors)
    assert (world.ground.obstacles[0].bounds, world.scenario.sensors[0].at) == (
        (1, 2, 3, 4),
        (5, 5),
    )


def test_a_placemarks_height_above_the_ground_is_the_sensors(tmp_path):
    point = POINT.format("9,47,30").replace("<Point>", "<Point><altitudeMode>{}</altitudeMode>")
    fields = {"sensors": {"file": "a.kml", "radius": 9}}
    (tmp_path / "a.kml").write_text(kml(point.format("relativeToGround")))
    assert maps.scenario(tmp_path, **fields).sensors[0].height == 30
    (tmp_path / "a.kml").write_text(kml(point.format("absolute")))
    with pytest.warns(InputWarning, match="left out column 'Z'"):
        assert maps.scenario(tmp_path, **fields).sensors[0].height == 2


def test_each_point_of_a_named_multipoint_is_a_sensor(tmp_path):
    write_geojson(tmp_path / "s.json", [shapely.MultiPoint([(9, 47), (9, 48)])], [{"name": "pair"}])
    sensors = maps.scenario(tmp_path, DEGREES, sensors={"file": "s.json", "radius": 9}).sensors
    assert [(s.name, s.at) for s in sensors] == [("pair", (9, 47)), ("pair 2", (9, 48))]


def test_whole_numbers_and_flags_beside_a_null(tmp_path):
    points, nulls = shapely.points([at(1, 1), at(2, 2)]), np.array([False, True])
    pyogrio.raw.write(
        str(tmp_path / "s.gpkg"),
        shapely.to_wkb(points),
        [np.array([7, 0]), np.array([False, False])],
        ["id", "line_of_sight"],
        field_mask=[nulls, nulls],
        crs=UTM,
        geometry_type="Point",
    )
    sensors = maps.scenario(tmp_path, sensors={"file": "s.gpkg", "radius": 9}).sensors
    assert [(s.name, s.line_of_sight) for s in sensors] == [("7", False), (None, True)]


def test_a_shapefile_that_lacks_a_part(tmp_path):
    shapefile(tmp_path, "s", [shapely.Point(at(1, 1))] * 2, radius=[5, 6])
    table, fields = (tmp_path / "s.dbf"), {"sensors": {"file": "s.shp", "radius": 9}}
    table.write_bytes(table.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"its table s\.dbf is cut short"):
        maps.scenario(tmp_path, **fields)
    table.unlink()
    (tmp_path / "s.prj").write_text("nonsense")
    with pytest.warns(InputWarning, match=r"lacks its table.*\.prj file names no system"):
        maps.scenario(tmp_path, **fields)
    (tmp_path / "s.shx").unlink()
    with pytest.raises(InputError, match=r"put s\.shx beside it"):
        maps.scenario(tmp_path, **fields)


@pytest.mark.parametrize(
    ("name", "crs", "words"),
    [
        ("s.geojson", DEGREES, "the numbers look like degrees"),
        ("s.gpkg", DEGREES, "the numbers look like degrees"),
        ("s.gpkg", "EPSG:25833", "names its system but the scenario has none"),
    ],
)
def test_sensors_in_a_system_that_the_scenario_forgot_to_name(tmp_path, name, crs, words):
    write_layer(tmp_path / name, [shapely.Point(at(500, 500, crs))], crs)
    with pytest.raises(InputError, match=f"{name} lies wholly off the map.*{words}"):
        maps.world(tmp_path, None, sensors={"file": name, "radius": 400})


@pytest.mark.parametrize("key", ["sensors", "obstacles"])
@pytest.mark.parametrize(
    "crs", [None, "", "urn:ogc:def:crs:OGC:1.3:CRS84", "urn:ogc:def:crs:EPSG::4326"]
)
def test_degrees_that_happen_to_land_on_a_plain_map(tmp_path, key, crs):
    path = write_geojson(tmp_path / "a.geojson", [shapely.Point(9.01, 47.01)], crs=crs)
    part = (
        {"file": str(path), "radius": 20}
        if key == "sensors"
        else [{"file": str(path), "buffer": 2}]
    )
    with pytest.warns(InputWarning, match="looks to be in degrees, but the scenario has no crs"):
        plain.world(mesh={"size": [20, 20], "spacing": 10}, **{key: part})


@pytest.mark.parametrize(("point", "crs"), [((1e6, 2e5), "EPSG:2263"), ((9, 47), "EPSG:4258")])
def test_a_layer_in_feet_or_other_degrees_on_a_plain_map(tmp_path, point, crs):
    write_layer(tmp_path / "a.gpkg", [shapely.Point(point)], crs)
    with pytest.warns(InputWarning, match="so lengths are not ground metres"):
        plain.scenario(sensors={"file": str(tmp_path / "a.gpkg"), "radius": 3})


@pytest.mark.parametrize(
    ("column", "cell", "named"),
    [("height_ft", 10, "height_ft"), ("h", "10 ft", "h"), ("building_h", 10, "building_height_ft")],
)
def test_heights_of_obstacles_in_any_unit(tmp_path, column, cell, named):
    write_geojson(tmp_path / "a.json", [placed(RIVER, DEGREES)], [{column: cell}])
    world = maps.world(tmp_path, obstacles=[{"file": "a.json", "height": named}])
    laid_out = shapes_of(world.scenario, world.ground.basemap, world.scenario.obstacles[0], ())
    assert laid_out.heights.tolist() == [3.048]


def test_an_obstacles_columns_are_named(tmp_path):
    row = {"name": "hall", "Height": 9, "width": 3, "passable": "yes"}
    write_geojson(tmp_path / "a.json", [placed(RIVER, DEGREES)], [row])
    with pytest.warns(
        InputWarning, match="column 'Height'.* column 'width'.*'passable'; all.* 'name'"
    ):
        maps.world(tmp_path, obstacles=[{"file": "a.json"}])


def test_a_layer_name_that_cannot_apply(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(RIVER.__geo_interface__))
    with pytest.warns(InputWarning, match="has no layers, so all of it is read"):
        read_layer(tmp_path / "a.json", "main")


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PurePosixPath("/maps/a?b%.gpkg"), "file:///maps/a%3Fb%25.gpkg"),
        (PureWindowsPath(r"C:\maps\ä.gpkg"), "file:///C:/maps/%C3%A4.gpkg"),
        (PureWindowsPath(r"\\server\share\a.gpkg"), "file:////server/share/a.gpkg"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.gpkg"), "file:////server/share/a.gpkg"),
        (PureWindowsPath(r"\\?\C:\maps\a.gpkg"), "file:///C:/maps/a.gpkg"),
    ],
)
def test_sqlite_is_given_no_host_in_an_address(path, address):
    assert sqlite_address(path) == f"{address}?immutable=1"


def test_a_scenario_may_not_name_a_server():
    assert not any(map(is_local, [r"\\server\a.gpkg", "//server/a.gpkg", r"\??\UNC\server\a.gpkg"]))
    assert all(map(is_local, [r"Z:\maps\a.gpkg", r"..\maps\a.gpkg", "/maps/a.gpkg"]))
