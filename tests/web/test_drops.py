"""A drop is shown before it is made, and then applies whole or not at all."""

import io
import itertools
import json
import math
import re
import zipfile

import pytest

from sidestep.support.errors import InputError
from sidestep.web.editor.site_setup import size_of
from tests.web import site_files as files
from tests.web.desk import told
from tests.web.driving import in_editor
from tests.web.site_files import OFFICE, PERIMETER, SHED, SITE, box, layer, line, point, polygon

pytest.importorskip("pyproj")
pytest.importorskip("rasterio")

FILE_TERMS = re.compile(r"\b(crs|columns|layer|sheet|unit|lines):|\b(add|set) crs|[a-z]_[a-z]")


def map_size(desk):
    return size_of(desk.scenario.mesh.bounds, desk.scenario.crs)


def controls(row):
    return {control["key"]: control for control in row["controls"]}


def files_kept(desk):
    return sorted(path.name for path in desk.store.folder.rglob("*") if path.is_file())


def test_a_preview_changes_nothing_and_the_import_is_one_step_for_undo(desk, tmp_path):
    drop = {
        "cameras.csv": files.cameras(),
        "site.gpkg": files.geopackage(tmp_path),
        "dem.tif": files.dem(),
    }
    before = desk.state
    shown = desk.preview(drop)
    assert [row["role"] for row in shown["rows"]] == ["sensors", "elevation", "fences", "buildings"]
    assert all(
        row["where"] and drawn
        for row, drawn in zip(shown["rows"], shown["map"]["rows"], strict=True)
    )
    assert "Left out layer" not in told(shown)
    assert (desk.state.draft, files_kept(desk)) == (before.draft, [])

    desk.drop(drop)
    scenario = desk.scenario
    assert (len(scenario.sensors), len(scenario.obstacles), bool(scenario.terrain)) == (4, 3, True)
    assert map_size(desk) == pytest.approx((480, 380), rel=0.01)
    assert desk.editor.undo().result().draft == before.draft


def test_the_order_of_the_files_does_not_matter(start, tmp_path):
    drops = {
        "inner.csv": files.cameras(inset=90),
        "site.gpkg": files.geopackage(tmp_path),
        "dem.tif": files.dem(8),
    }
    desk, outcomes = start(), []
    orders = [[[name] for name in order] for order in itertools.permutations(drops)]
    for order in [*orders[::2], orders[-1], [list(drops)]]:
        desk.new()
        for names in order:
            desk.drop({name: drops[name] for name in names})
        scenario, result = desk.scenario, desk.solved()
        outcomes.append(
            (scenario.crs, scenario.mesh, scenario.target, result.time, round(result.ped, 9))
        )
        assert result.duration_seconds > 30 + 180 / (5 / 3.6)  # from outside the fence
    assert outcomes == outcomes[:1] * len(outcomes)


UNITS = [polygon(box(x, y, x + 4, y + 4)) for x in range(-190, 190, 18) for y in range(40, 140, 10)]
COURTYARD = polygon(box(-40, -40, 40, 40), box(-25, -25, 25, 25), name="Cloister")


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([PERIMETER, COURTYARD], "courtyard"),
        ([PERIMETER, SHED, point(0, -150, name="Main gate")], "1 point | Points block nothing"),
        ([PERIMETER, *UNITS], "too many to edit one by one"),
        ([polygon(files.FENCE, type="fence"), SHED], "called fences"),
        ([polygon(files.FENCE), SHED], "have others inside"),
        ([PERIMETER, polygon(box(-30, -20, 30, 20), name="Warehouse", height=8)], "1 building"),
    ],
)
def test_a_fence_stays_a_fence_whatever_else_its_layer_holds(desk, shapes, words):
    assert words in desk.drop({"site.geojson": layer(*shapes)})
    delays = sorted(str(obstacle.delay) for obstacle in desk.scenario.obstacles)
    assert delays == ["30 s", "None"]
    result = desk.solved()
    assert (result.status, 30 + 100 < result.duration_seconds < 30 + 150) == ("optimal", True)
    assert "has not been placed" in desk.warnings


def test_a_building_that_is_dropped_on_the_users_target_lets_agents_in(desk):
    desk.draw("target", (200, 150))
    hall = polygon(box(180, 130, 220, 170), name="Hall")
    assert "inside “Hall”" in desk.drop({"hall.geojson": layer(hall, place=lambda *xy: xy)})
    assert (desk.scenario.target, desk.part("Hall").delay) == ((200, 150), "3 min")


def test_degrees_headed_x_and_y_are_not_taken_for_metres(desk):
    assert "look like degrees" in desk.drop({"cameras.csv": files.cameras("Camera name,X,Y")})
    assert desk.scenario.sensors[0].name == "C1"
    first, second, *_ = desk.state.world.ground.frame.to_projected(
        [s.at for s in desk.scenario.sensors]
    )
    assert math.dist(first, second) == pytest.approx(390, rel=0.01)


@pytest.mark.parametrize("table_first", [True, False])
def test_a_table_on_an_unnamed_map_grid_finds_its_site(desk, table_first):
    drops = [
        {"site.geojson": SITE},
        {"grid.csv": files.cameras("Name,Easting,Northing", files.in_utm)},
    ]
    assert files.UTM in "".join(desk.drop(drop) for drop in drops[:: -1 if table_first else 1])
    assert map_size(desk) == pytest.approx((480, 380), rel=0.01)


def test_the_role_a_column_and_the_coordinate_system_can_be_changed(desk):
    table = files.cameras("Camera,Rechts,Hoch", files.in_utm).replace("Range (m)", "Sicht")
    drop = {"cameras.csv": table, "site.geojson": SITE}
    refused = desk.preview(drop)
    assert (refused["canApply"], "“Columns”" in told(refused, "faults")) == (False, True)
    assert "Rechts" in controls(refused["rows"][0])["0.column.x"]["options"]
    columns = {
        "x": "Rechts",
        "y": "Hoch",
        "name": "Camera",
        "radius": "Sicht",
        "bearing": "",
        "field_of_view": "",
    }
    choices = {f"0.column.{field}": header for field, header in columns.items()}
    choices |= {"0.role": "candidates", "1.role": "zones", "2.usual.fences": "2 min"}
    assert "from the site" in told(desk.preview(drop, choices | {"0.crs": "EPSG:32631"}), "faults")
    desk.drop(drop, choices | {"0.crs": files.UTM})
    first, scenario = desk.scenario.candidates[0], desk.scenario
    assert (first.name, first.radius, first.bearing) == ("C1", 120, None)
    assert (len(scenario.travel.zones), [o.delay for o in scenario.obstacles]) == (2, ["2 min"])


def test_a_file_dropped_again_replaces_what_it_brought(desk):
    unnamed = files.cameras("Mast,Longitude,Latitude")
    desk.drop({"cameras.csv": unnamed, "site.geojson": SITE})
    desk.enter("@.delay", "2 min", "Perimeter")
    desk.draw("gate", (-10, -150), (10, -150))
    before, fence = desk.state.draft, desk.identity("Perimeter")
    assert "Replaced 7 objects" in desk.drop({"cameras.csv": unnamed, "site.geojson": SITE})
    assert desk.state.draft == before

    further_south = line([(x, y - 20 * (y < 0)) for x, y in files.FENCE], name="Perimeter")
    desk.drop({"site.geojson": layer(further_south, SHED)})
    assert [o.name for o in desk.scenario.obstacles] == ["Shed", "Perimeter", "Gate 1"]
    assert (desk.identity("Perimeter"), desk.part("Perimeter").delay) == (fence, "2 min")
    assert desk.part("Gate 1").line[0][1] == pytest.approx(files.degrees(0, -170)[1], abs=1e-6)
    desk.drop({"cameras.csv": unnamed}, {"replace": "no"})
    assert len(desk.scenario.sensors) == 8


def test_it_does_so_also_after_the_scenario_was_saved_and_opened(desk):
    drop = {"cameras.csv": files.cameras("Mast,Longitude,Latitude"), "site.geojson": SITE}
    desk.drop(drop)
    desk.drop({"saved.json": json.dumps((before := desk.scenario).to_dict())})
    desk.drop(drop)
    assert desk.scenario == before


def test_two_tables_that_number_their_rows_alike_both_count(desk):
    desk.drop({"outer.csv": files.cameras(), "inner.csv": files.cameras(inset=60)})
    assert len({sensor.name for sensor in desk.scenario.sensors}) == 8


def test_a_map_of_the_users_own_is_only_widened(desk):
    desk.draw("fence", (0, 100), (400, 100))
    beyond = {"wire.geojson": layer(line([(300, 200), (500, 200)]), place=lambda *xy: xy)}
    assert "off the map" in told(desk.preview(beyond, {"fit": "no"}))
    desk.drop(beyond)
    assert desk.scenario.mesh.bounds == (0, 0, 520, 300)


def test_terrain_is_cropped_by_typing_the_edges_or_by_one_button(desk):
    desk.drop({"dem.tif": files.dem(8)})
    assert map_size(desk)[0] > 2_500
    desk.do(
        add="fence", typed="; ".join("{}, {}".format(*files.degrees(*xy)) for xy in files.FENCE)
    )
    desk.enter("mesh.fit", True)
    assert (map_size(desk), desk.scenario.mesh.spacing) == (pytest.approx((480, 380), rel=0.01), 5)
    desk.enter("mesh.bounds.2", str(files.degrees(300, 0)[0]))
    assert map_size(desk) == pytest.approx((540, 380), rel=0.01)


def test_files_on_the_earth_start_a_new_site_rather_than_land_on_a_plan(desk):
    desk.draw("fence", (0, 100), (400, 100))
    refused = desk.preview({"site.geojson": SITE}, {"here": "yes"})
    assert "this site is only a plan" in told(refused, "faults")
    assert "start a new site" in desk.drop({"site.geojson": SITE})
    assert [copy.title for copy in desk.copies.listed()] == ["site", "Yard"]


def test_a_photograph_keeps_its_position(desk):
    desk.drop({"site.geojson": SITE})
    desk.enter("mesh.spacing", "10")  # the site now stays in degrees, so the picture must be turned
    shown = desk.preview({"photo.tif": files.photograph()})
    desk.drop({"photo.tif": files.photograph()})
    expected = [*files.degrees(0, 0), *files.degrees(100, 100)]
    assert (desk.scenario.underlay.bounds, shown["scales"]) == (
        pytest.approx(expected, abs=1e-5),
        False,
    )

    desk.new().drop({"plan.png": files.picture(), "plan.pgw": "2\n0\n0\n-2\n101\n159\n"})
    assert desk.scenario.underlay.bounds == (100, 100, 180, 160)


@pytest.mark.parametrize("fence_first", [True, False])
def test_dropped_gates_and_cables_are_put_on_their_fence(desk, fence_first):
    gate = line([(-10, -149.6), (10, -149.6)])
    cable = line([(-200, 0), (-200, 150), (0, 150)], name="Fence cable")
    drops = [{"site.geojson": layer(PERIMETER, cable)}, {"gates.geojson": layer(gate)}]
    for drop in drops[:: 1 if fence_first else -1]:
        desk.drop(drop)
    gate, cable = desk.part("Gate 1"), desk.part("Fence cable")
    assert (gate.delay, cable.probability) == ("10 s", 0.9)
    assert gate.part_of == cable.part_of == "Perimeter"
    assert gate.line[0][1] == pytest.approx(files.degrees(0, -150)[1], abs=2e-7)


def test_each_layer_of_a_drawing_gets_its_own_role(desk, tmp_path):
    drawing = pytest.importorskip("ezdxf").new(units=4)
    drawing.blocks.new("CAM").add_circle((0, 0), 300)
    space = drawing.modelspace()
    for name, corners in [("SITE-FENCE", box(20, 20, 380, 280)), ("BLDG", box(50, 50, 90, 80))]:
        space.add_lwpolyline([(1000 * x, 1000 * y) for x, y in corners], dxfattribs={"layer": name})
    space.add_blockref("CAM", (100_000, 200_000), dxfattribs={"layer": "CCTV"})
    drawing.saveas(tmp_path / "site.dxf")
    said = desk.drop({"site.dxf": (tmp_path / "site.dxf").read_bytes()})
    assert not FILE_TERMS.search(said), said
    (fence, building), (camera,) = desk.scenario.obstacles, desk.scenario.sensors
    assert (fence.delay, building.polygon[0], camera.at) == ("30 s", (50, 50), (100, 200))


GOOD = files.cameras()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", GOOD.replace("315,90", "315,400"), "Row 3, column “FOV”: found 400"),
        ("a.csv", GOOD.replace("120,45", "far,45"), "Row 2, column “Range (m)”: found 'far'"),
        (
            "a.csv",
            GOOD + "Spare,0,0,50,,\n",
            "Row 6, columns “Longitude” and “Latitude”: found [0, 0]",
        ),
        ("a.csv", GOOD.replace(",9.2", ",-9.2"), "lost a minus sign"),
        (
            "a.csv",
            "Name,Easting,Northing,Range\nU,100000,2000000,50\n",
            "give its “Coordinate system”",
        ),
        ("a.csv", "", "Is empty"),
        ("a.png", b"", "Is empty"),
        (
            "a.geojson",
            layer(SHED, line(files.FENCE, name="Wire", delay=45)),
            "Feature 2 (“Wire”), column “delay”",
        ),
        (
            "a.geojson",
            layer(OFFICE, polygon(box(0, 0, 9, 9), height="tall")),
            "Feature 2, column “height”",
        ),
        (
            "a.geojson",
            layer(point(0, 0, range=9), point(5, 5, range=-1)),
            "Feature 2, column “range”",
        ),
    ],
)
def test_a_refusal_names_the_file_the_row_and_the_column_and_nothing_is_applied(
    desk, name, content, words
):
    drop, before = {name: content, "site.geojson": SITE, "dem.tif": files.dem(8)}, desk.state.draft
    shown = desk.preview(drop)
    (fault,) = told(shown, "faults").splitlines()
    assert (shown["canApply"], fault.startswith(name), words in fault) == (False, True, True), fault
    assert not FILE_TERMS.search(fault)
    attempt = desk.drops.attempt(shown["drop"], {})
    assert isinstance(desk.editor.edit(attempt.into).exception(), InputError)
    assert (desk.state.draft, files_kept(desk)) == (before, [])
    bad = {f"{n}.role": "left out" for n, row in enumerate(shown["rows"]) if row["faults"]}
    assert desk.preview(drop, bad)["canApply"]


def test_bare_times_can_be_given_their_unit(desk):
    desk.drop({"a.geojson": layer(line(files.FENCE, delay=45))}, {"0.time unit": "s"})
    assert desk.scenario.obstacles[0].delay == "45 s"


def test_a_drop_is_not_applied_to_a_site_that_has_changed_since_its_preview(desk):
    name = desk.preview({"site.geojson": SITE})["drop"]
    desk.enter("name", "Changed in another tab")
    with pytest.raises(InputError, match="has changed since this preview"):
        desk.drops.as_previewed(name, desk.state.draft)


def test_a_scenario_is_opened_with_the_data_files_dropped_beside_it(desk, field):
    pond = json.dumps({"type": "Polygon", "coordinates": [box(5, 1, 7, 3)]})
    named = field | {
        "sensors": {"file": "posts.csv"},
        "obstacles": [{"file": "../gis/pond.geojson"}],
    }
    drop = {
        "mine.yaml": json.dumps(named),
        "pond.geojson": pond,
        "posts.csv": "x,y,radius,zoom\n5,9,1,3\n",
    }
    assert "Is read as mine.yaml says" in desk.drop(drop | {"more.csv": "x,y,radius\n9,9,1\n"})
    assert (len(desk.scenario.sensors), len(desk.scenario.obstacles)) == (2, 1)
    assert "posts.csv: Left out column 'zoom'" in desk.warnings

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(
            "my site/scenario.yaml", json.dumps(field | {"obstacles": [{"file": "a/pond.json"}]})
        )
        archive.writestr("my site/a/pond.json", pond)
        archive.writestr("__MACOSX/my site/._scenario.yaml", "")
    desk.drop({"my site.zip": stream.getvalue()})
    assert desk.scenario.obstacles[0].file.endswith("pond.json")


def test_on_the_page_a_drop_is_previewed_put_right_and_undone(table, field, tmp_path):
    tab, editor = table(field)
    before = in_editor(editor)
    contents = {
        "bad.csv": GOOD.replace("315,90", "315,400"),
        "cameras.csv": GOOD,
        "site.geojson": SITE,
    }
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    said = tab.preview(*map(tmp_path.joinpath, contents))
    assert ("Row 3, column “FOV”" in said, "start a new site" in said) == (True, True)
    assert (tab.page.locator("#preview-apply").is_disabled(), in_editor(editor)) == (True, before)
    for row, role in enumerate(["Leave it out", "Candidates"]):
        tab.page.get_by_label("Becomes").nth(row).select_option(label=role)
        tab.settle()
    tab.press("Import")
    assert (len(in_editor(editor).candidates), len(in_editor(editor).obstacles)) == (4, 3)
    tab.press("Undo")
    assert in_editor(editor) == before

    sizes = "[['small.csv', 9], ['vast.tif', 3e7]].map(([name, size]) => ({ name, size }))"
    tab.page.evaluate(f"sidestep.editor.files.take({sizes}, 'any')")
    assert tab.text("#refusal").startswith("vast.tif: over 20 MB")
