import json
import math
import sys
import zipfile

import numpy as np
import pytest
import shapely

from sidestep import InputError, InputWarning, Scenario
from sidestep.readers.crs import systems
from sidestep.readers.vector import ogr
from tests.readers import maps
from tests.readers.maps import UTM, at, placed, write_geojson, write_layer
from tests.world import plain

DEGREES = "EPSG:4326"
LAKE = shapely.box(303, 303, 703, 703).difference(shapely.box(403, 403, 603, 603))
RIVER = shapely.LineString([(507, -50), (507, 1050)])
POINT = "<Placemark><Point><coordinates>{}</coordinates></Point></Placemark>"


def coordinates(ring):
    pairs = " ".join(f"{x}, {y},0" for x, y in placed(ring, DEGREES).coords)
    return f"<coordinates>\n{pairs}\n</coordinates>"


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


LAKE_KML = kml(
    "<Folder><name>water</name><Placemark><MultiGeometry><Polygon>"
    f"<outerBoundaryIs><LinearRing>{coordinates(LAKE.exterior)}</LinearRing></outerBoundaryIs>"
    f"<innerBoundaryIs><LinearRing>{coordinates(LAKE.interiors[0])}</LinearRing></innerBoundaryIs>"
    "</Polygon></MultiGeometry></Placemark></Folder>"
    f"<Placemark><LineString>{coordinates(RIVER)}</LineString></Placemark>"
)


def assert_blocks(folder, shape, typed=UTM, **obstacle):
    world = maps.world(folder, typed, obstacles=[obstacle])
    usable = ~maps.world(folder, typed).ground.removed
    # A vertex that is added in a narrow place must be clear of the shape too.
    usable = np.append(usable, [True] * (world.ground.network.count - len(usable))).astype(bool)
    expected = shapely.intersects_xy(shape, maps.local_points(world))
    assert expected.sum() > 20
    assert world.ground.removed[usable].tolist() == expected[usable].tolist()


@pytest.mark.parametrize("typed", [UTM, DEGREES])
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.gpkg", "EPSG:3857"),
        ("a.gpkg", DEGREES),
        ("a.shp", "EPSG:31467"),
        ("a.json", "EPSG:3035"),
    ],
)
def test_each_layer_is_read_in_its_own_system(tmp_path, typed, name, crs):
    if name.endswith("json"):
        member = {"type": "name", "properties": {"name": crs}}
        write_geojson(tmp_path / name, [placed(LAKE, crs)], crs=member)
    else:
        write_layer(tmp_path / name, [placed(LAKE, crs)], crs)
    assert_blocks(tmp_path, LAKE, typed, file=name)


def test_a_buffer_is_in_metres_and_a_layer_is_chosen_by_name(tmp_path):
    write_layer(tmp_path / "water.gpkg", [placed(LAKE)], UTM, "lakes")
    write_layer(tmp_path / "water.gpkg", [placed(RIVER, DEGREES)], DEGREES, "main")
    assert_blocks(tmp_path, RIVER.buffer(40), file="water.gpkg", layer="main", buffer=40)
    for layer, words in [(None, "several layers.*lakes, main"), ("mian", "did you mean 'main'")]:
        with pytest.raises(InputError, match=rf"obstacles\[0\].file: water.gpkg: .*{words}"):
            maps.world(tmp_path, obstacles=[{"file": "water.gpkg", "layer": layer}])


def test_kml_and_kmz(tmp_path):
    (tmp_path / "a.kml").write_text(LAKE_KML)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", LAKE_KML)
    assert_blocks(tmp_path, LAKE, file="a.kml", layer="water")
    assert_blocks(tmp_path, LAKE.union(RIVER).buffer(9), file="a.kmz", buffer=9)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bare_multipolygon_with_z_values(tmp_path, encoding):
    both = shapely.MultiPolygon([LAKE, shapely.box(11, 811, 211, 911)])
    shape = shapely.force_3d(placed(both, DEGREES), 1234)
    (tmp_path / "a.geojson").write_text(json.dumps(shape.__geo_interface__), encoding)
    assert_blocks(tmp_path, both, file="a.geojson")


def test_a_stated_crs_overrules_the_files_and_none_is_needed_on_a_plain_mesh(tmp_path):
    write_geojson(tmp_path / "a.geojson", [placed(LAKE), None])
    assert_blocks(tmp_path, LAKE, file="a.geojson", crs=UTM)
    assert_blocks(tmp_path, LAKE, None, file="a.geojson")


def test_a_continent_wide_shape_keeps_its_straight_side_in_degrees(tmp_path):
    latitude = at(500, 803, DEGREES)[1]
    write_geojson(tmp_path / "a.geojson", [shapely.box(-170, latitude, 170, 89)])
    world = maps.world(tmp_path, obstacles=[{"file": "a.geojson"}])
    degrees = systems.convert(plain.points(world), *map(systems.parse, (UTM, DEGREES)))
    usable = ~maps.world(tmp_path).ground.removed
    assert world.ground.removed[usable].tolist() == (degrees[usable, 1] >= latitude).tolist()


def test_a_layer_on_both_sides_of_the_date_line(tmp_path):
    boxes = [shapely.box(179.99, -17, 180, -16.99), shapely.box(-180, -17, -179.99, -16.99)]
    write_geojson(tmp_path / "a.geojson", boxes)
    mesh = {"spacing": 100, "bounds": [179.98, -17.01, 180.02, -16.98]}
    ends = {"target": [-179.985, -17], "agents": [{"name": "a", "start": [179.985, -17]}]}
    world = maps.world(tmp_path, DEGREES, mesh=mesh, obstacles=[{"file": "a.geojson"}], **ends)
    assert world.ground.obstacles[0].area == pytest.approx(2130 * 1107, rel=0.01)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([shapely.Polygon([(300, 0), (600, 99), (600, 0), (300, 99)])], "repaired a polygon"),
        ([shapely.Point(5, 5), RIVER], "points block nothing, so 1 were left out"),
        ([shapely.box(-900, -900, 1900, 1900).exterior], "near the map, but none is on it"),
        ([None], "holds no shapes"),
        ([], "holds no shapes"),
    ],
)
def test_doubtful_content_is_a_warning(tmp_path, shapes, words):
    write_geojson(tmp_path / "a.geojson", [shape and placed(shape, DEGREES) for shape in shapes])
    with pytest.warns(InputWarning, match=words):
        maps.world(tmp_path, obstacles=[{"file": "a.geojson"}])


@pytest.mark.parametrize("height", [None, 5])
@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (
            shapely.transform(placed(LAKE, DEGREES), np.fliplr),
            "latitude and longitude look swapped",
        ),
        (placed(LAKE), "look like metres or feet, but EPSG:4326 is in degrees"),
        (shapely.box(-70, 40, -69, 41), "wholly off the map, at x -70 to -69.*the map spans"),
    ],
)
def test_a_misplaced_layer_gets_its_cause_named(tmp_path, shape, words, height):
    write_geojson(tmp_path / "a.geojson", [shape])
    with pytest.raises(InputError, match=words):
        maps.world(tmp_path, obstacles=[{"file": "a.geojson", "height": height}])


def test_heights_from_a_column(tmp_path):
    walls = [placed(shapely.LineString([(x, -9), (x, 1009)]), DEGREES) for x in (207, 407, 607)]
    write_geojson(tmp_path / "a.geojson", walls, [{"H": 1}, {"H": None}, {"H": "12 m"}])
    fields = {"sensors": [{"at": at(100, 500), "radius": 2000}]}
    with pytest.warns(InputWarning, match="1 shapes have none"):
        world = maps.world(tmp_path, obstacles=[{"file": "a.geojson", "height": "h"}], **fields)
    assert maps.local_points(world, world.footprints[0].vertices)[:, 0].max() == pytest.approx(600)
    with pytest.raises(InputError, match="height: the file has no column 'tall'; choose from H"):
        maps.world(tmp_path, obstacles=[{"file": "a.geojson", "height": "tall"}])
    write_geojson(tmp_path / "a.geojson", walls[:1], [{"H": -3}])
    with pytest.raises(InputError, match="found -3 under 'H'"):
        maps.world(tmp_path, obstacles=[{"file": "a.geojson", "height": "H"}])


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.geojson", '{"type": "Feature",\n', "is not JSON .line 2"),
        ("a.geojson", "[1]", "holds no GeoJSON"),
        pytest.param("a.geojson", "[" * 100_000, "nested too deeply", id="deep"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[[0, 0]]]}', "feature 1 is not valid"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [3]}', "feature 1 is not valid"),
        ("a.geojson", json.dumps({"type": "Point", "coordinates": [math.inf, 0]}), "NaN or vast"),
        ("a.kml", "<kml><Placemark>", "is not KML"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "defines XML entities"),
        ("a.kml", kml(POINT.format("9 47")), "placemark 1 has faulty coordinates .found '9'"),
        ("a.kmz", "text", "is not KML"),
        ("a.gpkg", "SQLite format 3\0 and no more", "cannot be read as a GeoPackage"),
        ("a.shp", "text", "is not a shapefile"),
        ("a.dxf", "text", "is not a DXF drawing"),
        ("a.dwg", "text", "no known format"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        maps.world(tmp_path, obstacles=[{"file": name}])


def test_too_many_features_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ogr, "MAX_FEATURES", 1)
    write_layer(tmp_path / "a.gpkg", [placed(LAKE)] * 2, UTM)
    with pytest.raises(InputError, match="2 features, over the limit of 1"):
        maps.world(tmp_path, obstacles=[{"file": "a.gpkg"}])


@pytest.mark.parametrize("name", ["s.geojson", "s.kml", "s.gpkg"])
def test_sensors_from_a_layer(tmp_path, name):
    lon, lat = at(300, 400, DEGREES)
    own = {"name": "Tür", "radius": 120, "height": 9, "x": 1}
    write_geojson(tmp_path / "s.geojson", [shapely.Point(lon, lat, 700)], [own])
    columns = {key: [value] for key, value in own.items()} | {"bearing": [math.nan]}
    write_layer(tmp_path / "s.gpkg", [shapely.Point(at(300, 400, 3857))], "EPSG:3857", **columns)
    (tmp_path / "s.kml").write_text(
        kml(
            '<Placemark><name>Tür</name><ExtendedData><Data name="radius"><value>120</value></Data>'
            '<SchemaData><SimpleData name="height">9</SimpleData></SchemaData></ExtendedData>'
            f"<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        ),
        "utf-8",
    )
    (sensor,) = maps.scenario(tmp_path, sensors={"file": name}).sensors
    assert (sensor.name, sensor.radius, sensor.height, sensor.bearing) == ("Tür", 120, 9, None)
    assert sensor.at == pytest.approx(at(300, 400), abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (shapely.Point(at(300, 400)), "look like metres"),
        (shapely.Point(at(300, 400, DEGREES)[::-1]), "latitude and longitude look swapped"),
        (placed(LAKE, DEGREES), "give each sensor as a point"),
    ],
)
@pytest.mark.parametrize("crs", [UTM, DEGREES])
def test_faulty_sensor_layers(tmp_path, shape, words, crs):
    write_geojson(tmp_path / "s.geojson", [shape], [{"radius": 50}])
    with pytest.raises(InputError, match=f"s.geojson: .*{words}"):
        maps.world(tmp_path, crs, sensors={"file": "s.geojson"})


@pytest.mark.parametrize(
    ("module", "fields"),
    [
        ("pyproj", {"crs": "EPSG:25833"}),
        ("rasterio", {"terrain": {"elevation": "a.gpkg"}}),
        ("pyogrio", {"obstacles": [{"file": "a.gpkg"}]}),
    ],
)
def test_a_missing_extra_gives_the_install_hint(tmp_path, monkeypatch, module, fields):
    (tmp_path / "a.gpkg").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    systems.parse.cache_clear()
    with pytest.raises(InputError, match=r'needs the gis extra .* pip install "\.\[gis\]"'):
        plain.world(**fields)


def test_sensors_in_degrees_follow_the_rasters_system_when_the_scenario_names_none(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", np.zeros((100, 100)))
    maps.write_geojson(tmp_path / "s.geojson", [placed(shapely.Point(300, 400), DEGREES)])
    fields = {"terrain": {"elevation": "dem.tif"}, "sensors": {"file": "s.geojson", "radius": 50}}
    data = {**maps.scenario(tmp_path).to_dict(), **fields, "crs": None}
    (sensor,) = Scenario.from_dict(data, folder=tmp_path).sensors
    assert sensor.at == pytest.approx(at(300, 400), abs=1e-3)
