"""Sensors from tables and layers."""

import json
import logging
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font

from sidestep import InputError, InputWarning, Scenario
from sidestep.scenario.io.reading import load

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
        ("x,y,radius (px)\n1,1,2", r"s.csv:1: column radius \(px\): is not in metres"),
        ("x,y,radius\n9.5-,1,2", "s.csv:2: column x: found '9.5-'"),
        ("x,y,radius\n1,1,2 paces", "s.csv:2: column radius: found the unit 'paces'"),
        ("x,y,radius,height (m ASL)\n1,1,2,700", "the unit 'm asl' is not known"),
        ("x,y,radius,azimuth (magnetic)\n1,1,2,7", "is not in degrees"),
        ("lon,lat,radius\n47 N,9 E,2", "latitude and longitude look swapped"),
        ("lon,lat,radius\n9,47°61',2", "s.csv:2: column lat: found"),
        ("WKT,radius\nPOINT (1),2", "s.csv:2: column WKT: found 'POINT .1.'; give WKT"),
        ("x,y,Radius,radius\n1,1,2,3", "two columns give radius"),
        ("x,y\n1,1", "add one called radius, or give sensors.radius"),
        ("a,b\n1,1", r"found the columns \['a', 'b'\]; add a header with x and y"),
        ("lon,lat,radius\n10,46,2", r"s.csv: is in EPSG:4326, but the scenario has no crs"),
        ("<gml/>", "is neither a table nor a layer of a known format"),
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
        ("x,y,raduis\n1,1,2", "left out column 'raduis'; did you mean 'radius'"),
        ("x,y\n", "holds no sensors"),
        ("name,x,y\na,1,1\nTotal,7,5", "row 3 like any other"),
        ("x,y,radius\n1,1,1\n2,3,4\n3,4,5", "row 4 like any other"),
        ("x,y,Reichweite\n1,1,2", "left out column 'Reichweite'; to use one"),
        ("x,y,\n1,1,2", "left out column 3"),
        ("WKT\nPOINT Z (1 1 20)", "left out the Z values"),
        ("x,y,range_min\n1,1,2", "column .?range_min"),
        ("x,y,z\n1,1,20", "left out column 'z'"),
        ("x,y,notes\n1,1,Range is 400 m", "left out column 'notes'"),
        ("x,y,max_range_\n1,1,2", "left out column 'max_range_'.*'cut off'"),
        ("x,y,detection_\n1,1,2", "left out column 'detection_'"),
        ("x,y,direction\n1,1,inbound", "left out column 'direction': found 'inbound'"),
        ("x,y,direction\n1,1,90", "left out column 'direction': found part of a sector"),
        ("x,y,azim_1\n1,1,90", "a sector needs its other side too"),
        ("x,y,Pd\n1,1,80", "left out column 'Pd': found 80"),
        ("x (ED50),y (ED50)\n1,1", "'ed50' is not understood"),
        ("All distances in feet\nx,y\n1,1", "row 1, above the header, where 'feet' stands"),
        ('x,y,notes\n1,1,"open\n2,2,b', "row 2 runs on over what look like further rows"),
        ("x,y\n1,1\n1,1", "1 sensor the same as another in every field"),
        ("name,x,y\na,1,1\nSurveyed in May,,", "left out row 3, with only a note"),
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
    with pytest.warns(InputWarning, match="sheet 'sums', with coordinates too.* sheet 'notes'"):
        assert sensors(None, "s.xlsx") == SENSORS
    assert sensors(None, "s.xlsx", sheet="masts") == SENSORS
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


@pytest.mark.parametrize(
    ("header", "cell", "fields"),
    [
        ("radius (ft)", "1000", {"radius": 304.8}),
        ("Range in km", "0.4", {"radius": 400}),
        ("RadiusFt", "1000", {"radius": 304.8}),
        ("radius_fee", "1000", {"radius": 304.8}),
        ("range [NM]", "2", {"radius": 3704}),
        ("radius (km)", "400 m", {"radius": 400}),
        ("radius", "1 200 yd", {"radius": 1097.28}),
        ("Detection range (m)", "70", {"radius": 70}),
        ("max_range", "70", {"radius": 70}),
        ("RADIUS2", "-70", {"radius": 70}),
        ("height", "40 ft", {"height": 12.192}),
        ("height", "5'6\"", {"height": 1.6764}),
        ("Height (ft AGL)", "10", {"height": 3.048}),
        ("observ_hgt", "40", {"height": 40}),
        ("OFFSETA", "40", {"height": 40}),
        ("antenna_he", "40", {"height": 40}),
        ("Pd", "0.1", {"probability": 0.1}),
        ("probabilit", "10 %", {"probability": 0.1}),
        ("Detection probability (%)", "10", {"probability": 0.1}),
        ("line_of_si", "false", {"line_of_sight": False}),
        ("bearing;field_of_v", "NE;90°", {"bearing": 45, "field_of_view": 90}),
        ("bearing;fov", "N 30 W;1600 mils", {"bearing": 330, "field_of_view": 90}),
        ("bearing (gon);fov", "100;22°30'", {"bearing": 90, "field_of_view": 22.5}),
        ("bearing;fov_h", "10;20", {"bearing": 10, "field_of_view": 20}),
        ("bearing;fov", "omni;all", {"field_of_view": 360}),
        ("azim_1;azim_2", "350;30", {"bearing": 10, "field_of_view": 40}),
        ("AZIMUTH1;AZIMUTH2", "0;360", {"field_of_view": 360}),
    ],
)
def test_usual_headers_and_stated_units(sensors, header, cell, fields):
    found = sensors(f"x;y;{header}\n1;2;{cell}", radius=5)
    assert found == [{"at": [1, 2], "radius": 5, **fields}]


def test_a_row_of_units(sensors):
    assert sensors("x,y,radius\n-,-,-\n\uff11,2,3") == [{"at": [1, 2], "radius": 3}]
    content = "name,x,y,range,height\n,m,m,(km),ft\na,1,2,0.5,10"
    assert sensors(content) == [{"name": "a", "at": [1, 2], "radius": 500, "height": 3.048}]


def test_feet_are_converted_on_earth_and_kept_on_a_plane_of_feet(sensors):
    content, feet = "x (ft),y (ft),radius (ft)\n1000000,200000,1000", {"crs": "EPSG:2263"}
    assert sensors(content, scenario=feet) == [{"at": [1e6, 2e5], "radius": 304.8}]
    assert sensors(content) == [{"at": [1e6, 2e5], "radius": 1000}]
    assert sensors("x (ft),y (ft),radius\n1,2,100 yd") == [{"at": [1, 2], "radius": 300}]
    kilometres = "x (km),y (km),radius\n500,5200 km,9"
    assert sensors(kilometres, scenario={"crs": "EPSG:32632"})[0]["at"] == [5e5, 5.2e6]
    with pytest.warns(InputWarning, match="read 'radius' as metres, unlike the coordinates"):
        sensors("x,y,radius\n1000000,200000,1000", scenario=feet)


@pytest.mark.parametrize(
    "content",
    [
        "lon;lat\n9.5 W;47.01 N",
        "lon;lat\nW9°30';N47°00'36\"",
        "lon;lat\n-9 30 0;47 0 36",
        "lon;lat\n9:30:00W;47d00m36sN",
        "lon;lat\n9° 30,0\u2032 W;47,01°",
        "Longitude (°W);Latitude (°N)\n9.5;47.01",
        "x;y\n9.5°W;47.01°N",
        "WKT\nPOINT Z (-9.5 47.01 0)",
        'id,geom\n,"SRID=4326;MULTIPOINT (-9.5 47.01)"',
    ],
)
def test_degrees_in_any_notation(sensors, content):
    (sensor,) = sensors(content, scenario={"crs": "EPSG:4326"}, radius=1)
    assert sensor["at"] == pytest.approx([-9.5, 47.01], abs=1e-12)


def test_a_prj_file_beside_a_table_names_its_system(sensors, tmp_path):
    (tmp_path / "s.prj").write_text("EPSG:32632")
    (sensor,) = sensors("x,y,radius\n500000 mE,N 0,9", scenario={"crs": "EPSG:4326"})
    assert sensor["at"] == pytest.approx([9, 0])
    assert sensors("lon,lat,radius\n9,0,1", scenario={"crs": "EPSG:4326"})[0]["at"] == [9, 0]
    (tmp_path / "s.shp").touch()
    assert sensors("x,y,radius\n9,0,1", scenario={"crs": "EPSG:4326"})[0]["at"] == [9, 0]


def test_a_place_alone_is_no_note_or_row_of_units(sensors):
    assert len(sensors("WKT,name,height\nPOINT (1 1),a,2\nPOINT (2 2),,", radius=1)) == 2
    graph = {"vertices": {"m": [0, 0], "north gate": [9, 0]}, "edges": [["m", "north gate"]]}
    on_graph = {"mesh": None, "graph": graph}
    found = sensors("vertex,name,height\nm,,\nnorth gate,,", scenario=on_graph, radius=1)
    assert [sensor["at"] for sensor in found] == ["m", "north gate"]


def test_a_layer_keeps_the_columns_of_the_table_that_it_was_made_from(sensors):
    row = {"WKT": "POINT (7 7)", "X": 3, "Y": 4, "radius": 1}
    layer = json.dumps(
        {"geometry": {"type": "Point", "coordinates": [1, 2]}, "type": "Feature", "properties": row}
    )
    assert sensors(layer, "s.json")[0]["at"] == [1, 2]
    assert sensors(layer, "s.json", columns={"x": "X", "y": "Y"})[0]["at"] == [3, 4]


@pytest.mark.parametrize("row", ["Total,4,6,5", "Sum:,,,5", "Average,2,3,2.5", "North total,4,6,"])
def test_totals_are_no_sensors(sensors, row):
    with pytest.warns(InputWarning, match="left out the totals in row 4"):
        found = sensors(f"name,x,y,radius\na,1,2,2\nb,3,4,3\n{row}\nc,8,8,1")
    assert [sensor["name"] for sensor in found] == ["a", "b", "c"]


def test_repeated_and_empty_names(sensors):
    found = sensors("name,x,y\na,1,1\na,2,2\n ,3,1\na 2,4,4\na,5,7", radius=1)
    assert [sensor.get("name") for sensor in found] == ["a", "a 3", None, "a 2", "a 4"]


def test_a_likely_probability_does_not_stop_a_binary_scenario(sensors):
    with pytest.warns(InputWarning, match="column 'Pd': the model is binary"):
        found = sensors("x,y,range,Pd\n5,0,3,0.1", scenario={"detection": {"threshold": 1}})
    assert found == [{"at": [5, 0], "radius": 3}]


def test_what_cannot_matter_is_named_in_one_line_of_the_log(sensors, caplog):
    with caplog.at_level(logging.INFO, "sidestep"):
        sensors("Survey\nfid,x,y,radius,Notes,empty\n# moved\n1,1,1,2,on the roof,")
    assert caplog.messages == [
        "note: s.csv: left out row 1, above the header. Left out the remarks in row 3. "
        "Left out columns 'fid', 'Notes'"
    ]


def test_what_a_workbook_shows_but_does_not_store(sensors, tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for row in [["x", "y", "radius", "height"], [1, 1, 2500, 10], [2, 2, None, 10], [4, 3, 9, 1]]:
        sheet.append(row)
    sheet.merge_cells("C2:C3")
    sheet["C2"].number_format, sheet["D2"].number_format = '0.0," km"', r"0\ \f\t"
    sheet["D3"].number_format = "#,##0.00_);(#,##0.00)"
    sheet.row_dimensions[3].hidden, sheet["A4"].font = True, Font(strike=True)
    workbook.save(tmp_path / "s.xlsx")
    with pytest.warns(InputWarning, match="hidden row 3 too.* struck-out row 4 too"):
        found = sensors(None, "s.xlsx", radius=1)
    assert [(s["radius"], s["height"]) for s in found] == [(2500, 3.048), (2500, 10), (9, 1)]


@pytest.mark.parametrize("calculated", [False, True])
def test_a_formula_whose_stored_zero_may_be_a_stand_in(sensors, tmp_path, calculated):
    save_workbook(tmp_path / "a.xlsx", masts=[["x", "y", "probability"], [0, 1, "=0.9*0"]])
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "s.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = (
                old.read(name).decode().replace("<v />", "<v>0</v>").replace("<v></v>", "<v>0</v>")
            )
            new.writestr(name, text.replace('fullCalcOnLoad="1"', "") if calculated else text)
    if calculated:
        assert sensors(None, "s.xlsx", radius=1) == [{"at": [0, 1], "radius": 1, "probability": 0}]
    else:
        with pytest.raises(InputError, match=r"found '=0.9\*0'; give a plain number, or open"):
            sensors(None, "s.xlsx", radius=1)


def test_lines_are_sensors_where_there_are_no_points_or_on_request(sensors):
    fence = 'name,WKT,probability\nfence,"LINESTRING (1 0, 1 9)",0.9\n'
    line = {"name": "fence", "line": [[1, 0], [1, 9]], "probability": 0.9}
    assert sensors(fence) == [line]
    with pytest.raises(InputError, match="holds only 1 line; give each sensor as a point"):
        sensors(fence, radius=2)
    both, mast = fence + "mast,POINT (5 5),", {"name": "mast", "at": [5, 5], "radius": 2}
    with pytest.warns(InputWarning, match="left out 1 line; lines: true makes a sensor"):
        assert sensors(both, radius=2) == [mast]
    assert sensors(both, radius=2, lines=True) == [line, mast]


def test_candidates_have_a_cost_and_a_site(tmp_path):
    (tmp_path / "c.csv").write_text('x,y,Cost (USD),Site\n1,1,"$1,200.50",7\n2,2,,\n3,5,-1,\n')
    data = {**BARE, "candidates": {"file": "c.csv", "radius": 2, "cost": 3}}
    with pytest.raises(InputError, match=r"c.csv:4: candidates\[2\].cost: found -1"):
        Scenario.from_dict(data, folder=tmp_path)
    (tmp_path / "c.csv").write_text((tmp_path / "c.csv").read_text().replace("-1", "0"))
    candidates = Scenario.from_dict(data, folder=tmp_path).candidates
    assert [(c.cost, c.site) for c in candidates] == [(1200.5, "7"), (3, None), (0, None)]


def test_two_pairs_of_coordinates_must_agree_or_one_be_chosen(sensors):
    table, utm = "x,y,Long,Lat,radius\n500000,0,9.0001,0,5\n500000,0,,,6\n", {"crs": "EPSG:32632"}
    assert sensors(table, scenario=utm)[0]["at"] == [500_000, 0]
    stale = "x,y,Long,Lat,radius\n500000,0,9,0,5\n500400,0,9,0,6\n"
    with pytest.warns(InputWarning, match="'Long' and 'Lat' give other places in row 3; to read"):
        assert sensors(stale, scenario=utm)[1]["at"] == [500_400, 0]
    chosen = sensors(stale, scenario=utm, columns={"lon": "Long", "lat": "Lat"})
    assert chosen[1]["at"] == pytest.approx([500_000, 0], abs=1e-6)


def test_a_remark_that_names_a_unit_is_not_passed_over(sensors):
    with pytest.warns(InputWarning, match="left out column 'Notes'"):
        sensors("x,y,radius,Notes\n1,1,400,measured in feet\n")


def test_a_sensor_named_like_a_total_is_kept_though_degrees_differ_little(sensors):
    table = "name,lon,lat,radius\nAnn,9.0101,47.0101,50\nBob,9.0112,47.0123,50\n"
    with pytest.warns(InputWarning, match="read row 4 like any other"):
        assert len(sensors(table + "Max,9.0131,47.0142,50", scenario={"crs": "EPSG:4326"})) == 3
    with pytest.warns(InputWarning, match="left out the totals in row 4"):
        assert len(sensors(table + "Mean,9.011,47.011,50", scenario={"crs": "EPSG:4326"})) == 2


@pytest.mark.parametrize("header", ["Probability (%)", "Probability"])
@pytest.mark.parametrize(
    ("value", "number_format"), [(0.8, "0%"), (0.8, "0.0 %;[Red]-0.0 %"), (0.8, "%0"), (80, '0"%"')]
)
def test_a_workbook_that_shows_80_percent(sensors, tmp_path, header, value, number_format):
    workbook = openpyxl.Workbook()
    for row in [["x", "y", header], [1, 1, value]]:
        workbook.active.append(row)
    workbook.active["C2"].number_format = number_format
    workbook.save(tmp_path / "s.xlsx")
    assert sensors(None, "s.xlsx", radius=1)[0]["probability"] == 0.8


def test_fractions_under_a_header_in_percent(sensors):
    with pytest.warns(InputWarning, match="as percentages, all of 1% or less"):
        assert sensors("x,y,Probability (%)\n1,1,0.8", radius=1)[0]["probability"] == 0.008


@pytest.mark.parametrize("currency", ["EUR", "$", "USD/year"])
def test_a_row_of_units_with_a_currency(tmp_path, currency):
    (tmp_path / "c.csv").write_text(f"name,x,y,radius,cost\n,m,m,km,{currency}\nmast,5,5,2,1250")
    data = BARE | {"candidates": {"file": "c.csv"}}
    (candidate,) = Scenario.from_dict(data, folder=tmp_path).candidates
    assert (candidate.radius, candidate.cost) == (2000, 1250)


def test_a_column_can_be_turned_off(sensors):
    found = sensors("x,y,radius,height\n1,1,2,tall", columns={"height": False})
    assert found == [{"at": [1, 1], "radius": 2}]


def test_a_schedule_of_cameras_gives_lenses(sensors):
    table = (
        "x,y,Bearing,Focal length (mm),Sensor width,Resolution,Tilt,ppf,"
        "Min range (ft),Look every (min)\n"
        "1,2,90,4,0.48 cm,2560 x 1440,-20°,30.48,10,0.5\n"
        "3,4,SW,12,,,,,,4 s\n"
    )
    first, second = sensors(table, scenario={"step_seconds": 1, "crs": "EPSG:32631"}, height=5)
    lens = {"focal_length": 4, "sensor_width": 4.8, "pixels": [2560, 1440], "tilt": -20}
    assert first.pop("lens") == lens | {"density": pytest.approx(100)}
    assert first == {
        "at": [1, 2],
        "bearing": 90,
        "height": 5,
        "min_radius": 3.048,
        "look_every": "30 s",
    }
    assert (second["lens"], second["look_every"]) == ({"focal_length": 12}, "4 s")


def test_cameras_share_a_table_and_its_defaults_with_other_sensors(sensors):
    table = "x,y,bearing,focal_length,tilt,radius\n1,2,90,4,,\n3,4,90,6,-5,30\n5,6,90,,,7\n"
    found = sensors(table, lens={"tilt": -9, "density": 50}, field_of_view=40, look_every=3)
    assert [(own.get("lens"), own.get("field_of_view"), own["look_every"]) for own in found] == [
        ({"focal_length": 4, "tilt": -9, "density": 50}, None, 3),
        ({"focal_length": 6, "tilt": -5, "density": 50}, None, 3),
        (None, 40, 3),
    ]


@pytest.mark.parametrize("cells", ["4,20", "2.8-12,", ",-20"])
def test_a_row_that_states_its_own_sector_keeps_it(sensors, cells):
    with pytest.warns(InputWarning, match="left out column"):
        found = sensors(f"x,y,radius,bearing,fov,focal_length,tilt\n1,2,30,90,40,{cells}\n")
    assert found == [{"at": [1, 2], "radius": 30, "bearing": 90, "field_of_view": 40}]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("pixels", "2MP", "as in 1920x1080"),
        ("sensor_width", '0.5"', "give millimetres"),
        ("tilt", "40", "sees no ground"),
        ("look_every", "4 m", "give seconds"),
        ("min_radius", "-1", "0 or more"),
    ],
)
def test_a_bad_cell_of_a_camera_is_refused_at_its_line(sensors, column, cell, message):
    with pytest.raises(InputError, match=message) as error:
        sensors(f"x,y,bearing,focal_length,{column}\n1,2,0,4,\n1,2,0,4,{cell}\n")
    assert [(fault.file[-5:], fault.line) for fault in error.value.faults] == [("s.csv", 3)]


MIXED = """\
mesh: {{size: [9, 9]}}
target: [9, 0]
agents: [{{name: a, start: [0, 0]}}]
{key}:
  - {{name: first, at: [1, 1], radius: 1}}
  - {{file: s.csv}}
  - {{name: between, at: [2, 2], radius: 2}}
  - {{file: t.csv, radius: 4}}
  - {{name: last, at: [3, 3], radius: 3}}
"""


@pytest.fixture(params=["sensors", "candidates"])
def mixed(request, tmp_path):
    def read(old="", new="", settings=()):
        texts = {"m.yaml": MIXED.format(key=key), "s.csv": CLEAN, "t.csv": "name,x,y\nt,4,4\n"}
        for name, text in (texts | {"u.csv": "name,x,y\nu,5,5\n"}).items():
            (tmp_path / name).write_text(text.replace(old, new), encoding="utf-8")
        scenario = load(tmp_path / "m.yaml", [f"{key}.{setting}" for setting in settings])
        return {sensor.name: sensor.radius for sensor in getattr(scenario, key)}

    key = request.param
    return read


def test_a_list_may_hold_files_beside_typed_entries(mixed):
    expected = {"first": 1, "Tür": 2.4, "007": 3, "between": 2, "t": 4, "last": 3}
    assert list(mixed().items()) == list(expected.items())
    assert mixed(settings=["*.radius=7"]) == dict.fromkeys(expected, 7)
    assert mixed(settings=["3.radius=7", "007.radius=8"]) == expected | {"between": 7, "007": 8}
    assert list(mixed(settings=["3.file=u.csv"]))[4] == "u"


@pytest.mark.parametrize(
    ("old", "new", "file", "line"),
    [
        ("radius: 1}", "radius: -1}", "m.yaml", 5),
        ("1234.5,3", "1234.5,-3", "s.csv", 3),
        ("radius: 2}", "radius: -2}", "m.yaml", 7),
        ("radius: 4}", "radius: -4}", "m.yaml", 8),
        ("t.csv", "gone.csv", "m.yaml", 8),
        ("t,4,4", "first,4,4", "t.csv", 2),
        ("radius: 3}", "radius: -3}", "m.yaml", 9),
    ],
)
def test_a_fault_in_such_a_list_is_found_in_its_own_file(mixed, old, new, file, line):
    with pytest.raises(InputError) as error:
        mixed(old, new)
    assert [(Path(fault.file).name, fault.line) for fault in error.value.faults] == [(file, line)]
