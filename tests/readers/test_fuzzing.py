"""Any input to a parser of our own gives a result or an InputError.

Samples are damaged by seeded edits. For a longer hunt, set FUZZ_ROUNDS.
"""

import io
import json
import os
import random
import re
import zipfile

import openpyxl
import pytest
import shapely

import sidestep
from sidestep import InputError, Scenario
from sidestep.readers.raster.elevation import joined, open_tile
from sidestep.readers.raster.windows import Window
from sidestep.readers.vector.layers import read_layer
from tests.readers.test_layers import LAKE_KML, POINT
from tests.readers.test_raster import GRID
from tests.scenario import test_street_maps as streets
from tests.scenario.test_graph_files import graphml

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning", "error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
TOKEN = re.compile(rb"</?[\w:]+/?>|-?\d[\d.]*|\w+|.", re.DOTALL)
ODDITIES = [
    *b"0 -1 1e999 1e308 -1e30 1e-320 nan NaN inf null true [] {} [[]]".split(),
    *b"'' \"\" . , ; : - % = #".split(),
    *b"< > & ( ) [ ] { } \" ' N W ft EMPTY *a &a \xff \x00 \xc2\xb2 \xd9\xa3 \\ud800".split(),
    *(b"", b" ", b"\n", b"\t", b"9" * 400, b"9" * 5000),
]
MISSION = {
    "crs": "EPSG:4326",
    "target": [0, 0],
    "agents": [{"name": "a", "start": [0.001, 0.0002]}],
    "detection": {"model": "probabilistic", "look_every": "9 s"},
    "travel": {"speed": 1},
}
TABLE = (
    "Survey\nname;lon;lat;Range (ft);height;azim_1;azim_2;Pd;notes\n;deg;deg;ft;m;;;;\n"
    'a;9°30\'0"E;47,01 N;1 200;5\'6";NE;120;80%;"x"\nb;9.5;47;0,4 km;3;N 30 W;1600 mils;0,5;\n'
    "Total;9,5;47;;;;;;\n"
)
LINES = shapely.from_wkt(
    ["LINESTRING (0 0, 0.001 0, 0.001 0.001)", "LINESTRING (0.001 0, 0.002 0)"]
)
SHAPES = [
    *LINES,
    shapely.MultiPoint([(1, 2, 3)]),
    shapely.GeometryCollection([LINES[0].buffer(1, 1)]),
]
ROW = {"name": "a", "radius": 5, "oneway": "yes", "time": "9 s", "speed_kph": 4, "maxspeed": "9"}
GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "crs": {"properties": {"code": 4326}},
        "features": [
            {"type": "Feature", "geometry": shape.__geo_interface__, "properties": ROW}
            for shape in SHAPES
        ],
    }
)
KML = LAKE_KML.replace(
    "</Document>",
    POINT.format("9,47,3").replace(
        "<Point>", "<Point><altitudeMode>relativeToGround</altitudeMode>"
    )
    + "<Placemark><ExtendedData><Data name='radius'><value>4</value></Data></ExtendedData>"
    "<gx:Track><gx:coord>1 2 0</gx:coord><gx:coord>3 4 0</gx:coord></gx:Track>"
    "<LinearRing><coordinates>0,0 1,1 2,0</coordinates></LinearRing></Placemark></Document>",
)
WKT = "WKT,radius\n" + "".join(f'"SRID=4326;{shape.wkt}",5\n' for shape in SHAPES)
GRAPHML = graphml([(1, 2, {"geometry": LINES[0].wkt, **ROW}), (2, 1, ROW), (2, 2, {}), (2, 3, {})])
OSM = "".join(
    [
        '<osm version="0.6">',
        *(
            streets.node(n, tags={"barrier": "gate", "locked": "yes"} if n == 5 else {})
            for n in streets.PLACES
        ),
        streets.way(1, [1, 5, 6], streets.STREET | {"duration": "0:05", "maxspeed": "DE:urban"}),
        streets.way(2, [6, 8, 7, 9, 6], streets.SQUARE),
        streets.way(3, [1, 2, 4, 3, 1], {}),
        streets.relation([(3, "outer"), (2, "inner")], streets.SQUARE | {"type": "multipolygon"}),
        "</osm>",
    ]
)
DXF = (
    "0 SECTION 2 HEADER 9 $ACADVER 1 AC1024 9 $INSUNITS 70 4 0 ENDSEC 0 SECTION 2 BLOCKS 0 BLOCK "
    "2 B 70 0 10 0 20 0 0 ARC 8 0 10 1 20 1 40 2 50 0 51 90 0 SOLID 10 0 20 0 11 1 21 0 12 0 22 1 "
    "0 ENDBLK 0 ENDSEC 0 SECTION 2 ENTITIES 0 INSERT 8 A 2 B 10 5 20 5 41 2 50 30 70 2 44 3 "
    "0 LWPOLYLINE 100 AcDbEntity 8 A 100 AcDbPolyline 90 3 70 1 10 0 20 0 40 1 41 2 42 0.5 "
    "10 4 20 0 10 4 20 4 0 ENDSEC 0 EOF "
).replace(" ", "\n")
YAML = (
    "mesh: &a {size: [3, 3], spacing: 1.5, bounds: null}\ntarget: [3, 0]\n"
    "agents:\n  - {name: a, start: [0, 0]}\nsensors: [{at: [1, 1], radius: 2, <<: {height: 0x3}}]\n"
    "terrain: {elevation: '*.tif'}\ngoal: {deadline: 9}\n"
)


def damaged(content, dice):
    tokens = TOKEN.findall(content)
    for _ in range(dice.randint(1, 3)):
        start = dice.randrange(len(tokens))
        stop = start + dice.choice([0, 1, 1, 1, 1, 2, 9])
        other = dice.randrange(len(tokens))
        odd, moved = [dice.choice(ODDITIES)], tokens[other : other + dice.choice([1, 1, 9])]
        tokens[start:stop] = dice.choice([odd, odd, moved])
    return b"".join(tokens)


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [["x", "y", "radius"], [1, 2, 3], [2, 3, None]]:
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.active["C2"].number_format = '0" ft"'
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def as_sensors(path):
    sensors = {"file": path.name, "radius": 9, "lines": True}
    Scenario.from_dict(MISSION | {"mesh": {"size": [2, 2]}, "sensors": sensors}, folder=path.parent)


def as_graph(path):
    Scenario.from_dict(MISSION | {"graph": {"file": path.name}}, folder=path.parent)


def as_layer(path):
    read_layer(path, None)


def as_heights(path):
    elevation = joined([open_tile(path, None, None, None)], None)
    elevation.read(Window(0, 0, elevation.columns, elevation.rows))


def as_scenario(path):
    sidestep.load(path)


def survives(read, path, seed):
    try:
        read(path)
    except InputError:
        return False
    except Exception as error:
        error.add_note(f"seed {seed}: {path.read_bytes()[:3000]!r}")
        raise
    return True


@pytest.mark.parametrize(
    ("name", "sample", "read"),
    [
        ("a.csv", TABLE, as_sensors),
        ("a.csv", "x (ft),y (ft),radius\n1 mE,N 2,3\n4,5,6 yd\n", as_sensors),
        ("a.csv", WKT, as_sensors),
        ("a.csv", WKT, as_layer),
        ("a.geojson", GEOJSON, as_sensors),
        ("a.geojson", GEOJSON, as_graph),
        ("a.kml", KML, as_sensors),
        ("a.graphml", GRAPHML, as_graph),
        ("a.osm", OSM, as_graph),
        ("a.dxf", DXF, as_layer),
        ("a.asc", GRID, as_heights),
        ("a.yaml", YAML, as_scenario),
    ],
    ids=lambda value: getattr(value, "__name__", None) or value[:9],
)
def test_damaged_text(tmp_path, name, sample, read):
    path = tmp_path / name
    (tmp_path / "dem.tif").touch()
    path.write_text(sample, "utf-8")
    read(path)
    results = set()
    for seed in range(ROUNDS):
        path.write_bytes(damaged(sample.encode(), random.Random(seed)))
        results.add(survives(read, path, seed))
    assert results == {True, False}


@pytest.mark.parametrize("name", ["a.xlsx", "a.kmz", "a.zip"])
def test_damaged_archives(tmp_path, name):
    link = b"<kml><NetworkLink><Link><href>b/c.kml</href></Link></NetworkLink></kml>"
    members = {
        "a.xlsx": workbook,
        "a.kmz": lambda: {"doc.kml": link, "b/c.kml": KML.encode()},
        "a.zip": lambda: {"b/c.geojson": GEOJSON.encode()},
    }[name]()
    path, results = tmp_path / name, set()
    for seed in range(ROUNDS // 2):
        dice = random.Random(seed)
        victim = dice.choice([*(member for member in members if "theme" not in member), None])
        with zipfile.ZipFile(path, "w") as archive:
            for member, content in members.items():
                data = damaged(content, dice) if member == victim else content
                archive.writestr(zipfile.ZipInfo(member), data, zipfile.ZIP_DEFLATED)
        if victim is None:
            path.write_bytes(damaged(path.read_bytes(), dice))
        results.add(survives(as_sensors, path, seed))
    assert results == {True, False}
