"""Sensors from tables and layers."""

import json

import openpyxl
import pytest

from sidestep import InputError, InputWarning, Scenario
from sidestep.scenario.reading import load

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

BARE = {
    "mesh": {"size": [9, 9]},
    "target": [9, 0],
    "agents": [{"name": "a", "start": [0, 0]}],
    "detection": {"model": "probabilistic", "threshold": 1},
}
CLEAN = "name,x,y,radius\nTür,5.5,2.598,2.4\n007,-6,1234.5,3\n"
SENSORS = [
    {"name": "Tür", "at": [5.5, 2.598], "radius": 2.4},
    {"name": "007", "at": [-6, 1234.5], "radius": 3},
]


@pytest.fixture
def sensors(tmp_path):
    def read(content, file="s.csv", scenario=(), **options):
        if content is not None:
            (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        data = {**BARE, **dict(scenario), "sensors": {"file": file, **options}}
        return Scenario.from_dict(data, folder=tmp_path).to_dict()["sensors"]

    return read


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nName;X;Y;Radius\nTür;5,5;2,598;2,4\n007;\u22126;1.234,5;3\n",
        "Survey, May\n\n ID , Easting (m), NORTHING_m ,Range [m],Notes\n\nTür, 5.5, 2.598, 24e-1,a"
        '\n,,,,\n# moved\n007,-6,"1,234.5",3\n\n',
        'name,x,y,radius\nTür,"5,5","2,598","2,4"\nname,x,y,radius\n007,-6,"1 234,5",3\n',
    ],
)
def test_tables_as_people_save_them(sensors, content):
    assert sensors(content) == SENSORS


def test_code_pages(sensors):
    with pytest.warns(InputWarning, match="read as Windows-1252"):
        assert sensors(CLEAN.encode("cp1252")) == SENSORS
    cyrillic = CLEAN.replace("Tür", "Юг").encode("cp1251")
    assert sensors(cyrillic, encoding="cp1251")[0]["name"] == "Юг"


def test_defaults_fill_empty_cells(sensors):
    content = "x,y,radius,Azimuth (°),height,probability\n1,1,,90,10,80%\n2,2,4,,,\n"
    first, second = sensors(content, radius=3, field_of_view=60, height=5)
    sector = {"bearing": 90, "field_of_view": 60}
    assert first == {"at": [1, 1], "radius": 3, **sector, "height": 10, "probability": 0.8}
    assert second == {"at": [2, 2], "radius": 4, "height": 5}


def test_columns_may_be_named(sensors):
    columns = {"x": "Rechts", "y": "Hoch", "radius": "Weite"}
    assert sensors("Rechts;Hoch;Weite\n1;2;3", columns=columns) == [{"at": [1, 2], "radius": 3}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,radius\n\n1,1,-2", r"s.csv:3: sensors\[0\].radius: found -2"),
        ("x,y,radius\n1,1,far", "s.csv:2: column radius: found 'far'; give a plain number"),
        ("x,y,radius\n1,,2", "s.csv:2: column y: found nothing"),
        ("x,y,radius\n1,1,2,4", "s.csv:2: has 4 cells under 3 headers"),
        ("x;y;radius\n1,5;1;1.200", "s.csv:2: column radius: .* may be 1.2 or 1200"),
        ('x,y,radius\n1,1,"1,200"', "may be 1.2 or 1200"),
        ("x,y,radius_km\n1,1,2", "s.csv:1: column radius_km: is not in metres"),
        ("x,y,Radius,radius\n1,1,2,3", "two columns give radius"),
        ("x,y\n1,1", "add one called radius, or give sensors.radius"),
        ("a,b\n1,1", r"found the columns \['a', 'b'\]; add a header with x and y"),
        ("name,x,y,radius\na,1,1,2\na,2,2,2", r"s.csv:3: sensors\[1\].name: 'a' is already"),
        ("lon,lat,radius\n10,46,2", r"s.csv: is in EPSG:4326, but the scenario has no crs"),
        (b"PK\x03\x04 torn", "is not a readable xlsx workbook"),
        (None, "sensors.file: 's.csv' is not a file"),
    ],
)
def test_bad_tables(sensors, content, message):
    with pytest.raises(InputError, match=message):
        sensors(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,raduis\n1,1,2", "column raduis: is ignored; did you mean 'radius'"),
        ("x,y\n", "holds no sensors"),
        ("name,x,y\na,1,1\nTotal,1,1", "s.csv:3: is read as a sensor"),
    ],
)
def test_doubtful_tables(sensors, content, message):
    with pytest.warns(InputWarning, match=message):
        sensors(content, radius=1)


def test_workbooks(sensors, tmp_path):
    table = [["Survey"], [], ["Name", "X ", "Y", "Radius"], ["Tür", 5.5, 2.598, "2,4"], []]
    sums = [["x", "y", "radius"], [1, 1, "=1+1"]]
    rows = [*table, ["007", -6, 1234.5, 3]]
    save_workbook(tmp_path / "s.xlsx", notes=[["none"]], masts=rows, sums=sums)
    assert sensors(None, "s.xlsx") == SENSORS
    with pytest.raises(InputError, match=r"s.xlsx:2: column radius: found '=1\+1'"):
        sensors(None, "s.xlsx", sheet="sums", radius=1)
    with pytest.raises(InputError, match="has no sheet 'mast'; did you mean 'masts'"):
        sensors(None, "s.xlsx", sheet="mast")


def test_degrees_are_projected_from_tables_and_layers(sensors):
    utm = {"crs": "EPSG:32632"}
    point = {"type": "Point", "coordinates": [9, 0]}  # where the zone's meridian meets the equator
    feature = {"type": "Feature", "geometry": point, "properties": {"Range": 40, "height": None}}
    layer = json.dumps({"type": "FeatureCollection", "features": [feature]})
    expected = [{"at": pytest.approx([500_000, 0], abs=1e-3), "radius": 40}]
    assert sensors("Latitude,Longitude,radius\n0,9,40", scenario=utm) == expected
    assert sensors("x,y,radius\n9,0,40", scenario=utm, crs="EPSG:4326") == expected
    assert sensors(layer, "s.geojson", scenario=utm) == expected


def test_a_table_is_found_beside_the_scenario_and_takes_settings(tmp_path):
    (tmp_path / "s.csv").write_text("name,x,y\na,1,1\nb,2,2\n")
    (tmp_path / "m.json").write_text(json.dumps({**BARE, "sensors": {"file": "s.csv"}}))
    scenario = load(tmp_path / "m.json", ["sensors.b.radius=5", "sensors.radius=2"])
    assert [sensor.radius for sensor in scenario.sensors] == [2, 5]
