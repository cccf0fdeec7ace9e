"""The route `/open`, which applies data files at once, with no preview."""

import io
import json
import zipfile
from urllib.parse import quote

import pytest
from PIL import Image

from sidestep.readers.crs.systems import WGS84
from sidestep.web.editor import site_setup
from tests.web.driving import ask, in_editor


@pytest.fixture
def site(serve, field, tmp_path):
    """A blank site. Gives a way to drop a file on it, and its editor."""
    address, editor = serve(field)
    editor.edit(lambda *_: site_setup.new_site("Yard", 60, 40, tmp_path / "served")).result()

    def drop(name, content, role="any", layer=""):
        status, reply = ask(address, f"/open?as={role}&name={quote(name)}&layer={layer}", content)
        told = json.loads(reply)
        return status, told.get("error") or told.get("layers") or "\n".join(told["understood"])

    drop.address = address
    return drop, editor


def picture(size=(30, 20), **options):
    stream = io.BytesIO()
    Image.new("RGB", size, "tan").save(stream, "JPEG", **options)
    return stream.getvalue()


def layer(*shapes):
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": points}, "properties": own}
        for kind, points, own in shapes
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_table_adds_sensors_and_replaces_them_when_dropped_again(site, tmp_path):
    drop, editor = site
    status, told = drop("posts.csv", "name,x,y,owner\nmast,10,10,us\npole,30,12,them\n")
    assert status == 200
    assert all(words in told for words in ("2 sensors", "'owner'", "no radius"))
    assert "Replaced 1 sensor" in drop("moved.csv", "name,x,y,radius\npole,30,20,9\n")[1]
    assert [(s.name, s.at) for s in in_editor(editor).sensors] == [
        ("mast", (10, 10)),
        ("pole", (30, 20)),
    ]
    assert drop("more.csv", "x,y,radius,cost\n5,5,9,2\n", "candidates")[0] == 200
    assert in_editor(editor).candidates[0].cost == 2
    assert files_in(tmp_path / "served") == []


def test_a_small_layer_becomes_objects_that_can_be_edited(site):
    drop, editor = site
    shed = ("Polygon", [[[25, 15], [35, 15], [35, 25], [25, 25], [25, 15]]], {"Height": 4})
    wire = ("LineString", [[5, 5], [55, 5]], {"name": "wire"})
    status, told = drop("yard.json", layer(shed, wire))
    assert (status, "1 line" in told and "1 polygon" in told) == (200, True), told
    scenario = in_editor(editor)
    assert [(o.name, o.height, o.delay) for o in scenario.obstacles] == [
        ("Building 1", 4, None),
        ("wire", None, "30 s"),
    ]
    assert (scenario.crs, scenario.target != (30, 20)) == (None, True)
    far = layer(("LineString", [[500, 500], [600, 500]], {}))
    assert "wholly off this map" in drop("far.geojson", far)[1]


def test_a_blank_site_moves_to_a_file_in_degrees(site):
    pytest.importorskip("pyproj")
    drop, editor = site
    status, told = drop("posts.csv", "lat,lon,radius\n60.0,10.0,50\n60.002,10.004,50\n")
    assert status == 200, told
    world = editor.settled().result().world
    left, bottom, right, top = world.ground.basemap.extent
    assert (world.scenario.crs, world.scenario.sensors[0].at) == (WGS84, (10, 60))
    assert (right - left, top - bottom) == pytest.approx((312, 312), rel=0.02)


def test_one_of_several_layers_is_chosen_and_degrees_never_pass_for_metres(site, field):
    pytest.importorskip("pyproj")
    drop, editor = site
    stream, posts = io.BytesIO(), layer(("Point", [10.0012, 60.0007], {"radius": 50}))
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("posts.geojson", posts)
        archive.writestr("wire.geojson", layer(("LineString", [[10, 60], [10.002, 60.001]], {})))
    assert drop("both.zip", stream.getvalue())[1] == ["posts", "wire"]
    for name in ("posts", "wire"):
        assert drop("both.zip", stream.getvalue(), layer=name)[0] == 200
    scenario = in_editor(editor)
    assert (bool(scenario.crs), len(scenario.sensors), len(scenario.obstacles)) == (True, 1, 1)

    drop("plain.yaml", json.dumps(field))
    assert "on the earth" in drop("posts.geojson", posts)[1]


def test_an_elevation_file_is_kept_in_the_folder_and_travels_in_the_bundle(site, tmp_path):
    pytest.importorskip("rasterio")
    drop, editor = site
    grid = "ncols 4\nnrows 3\nxllcorner 1000\nyllcorner 500\ncellsize 50\n" + "1 2 3 4\n" * 3
    status, told = drop("../../hill.asc", grid)
    assert status == 200, told
    scenario = in_editor(editor)
    assert scenario.target == pytest.approx((1100, 575), abs=3)
    assert files_in(tmp_path) == files_in(tmp_path / "served" / "sidestep-files") == ["hill.asc"]

    bundle = ask(drop.address, "/download/scenario.zip")[1]
    editor.undo()
    (tmp_path / "served" / scenario.terrain.elevation).unlink()
    assert drop("saved.zip", bundle)[0] == 200
    assert in_editor(editor) == scenario


def test_a_photograph_stands_upright_and_replaces_no_file(site, tmp_path):
    drop, editor = site
    turned = Image.Exif()
    turned[274] = 6
    drop("plan.jpg", picture(exif=turned))
    left, bottom, right, top = in_editor(editor).underlay.bounds
    assert (right - left) / (top - bottom) == pytest.approx(20 / 30, rel=0.01)
    drop("plan.jpg", picture())
    assert files_in(tmp_path / "served") == ["plan.jpg", "plan.jpg"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("plan.png", b"not a picture", "save it as PNG or JPEG"),
        ("plan.pdf", b"%PDF-1.4", "save its page as PNG"),
        ("posts.csv", b"x,y,radius\n1,2,wide\n", "posts.csv:2"),
        ("hill.tif", b"II*\0 and no more", "hill.tif"),
        ("things.zip", b"PK", "things.zip"),
    ],
)
def test_a_bad_file_is_explained_and_leaves_nothing(site, tmp_path, name, content, words):
    drop, editor = site
    before = in_editor(editor)
    status, told = drop(name, content)
    assert (status, words in told, "/" in told.partition(":")[0]) == (422, True, False), told
    assert (in_editor(editor), list((tmp_path / "served").iterdir())) == (before, [])


def test_uploads_and_bundles_stay_inside_the_folder(site, field, tmp_path):
    drop, _ = site
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "plan.jpg").write_bytes(picture())
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as bundle:
        underlay = {"file": str(elsewhere / "plan.jpg"), "bounds": [0, 0, 3, 2]}
        bundle.writestr("scenario.yaml", json.dumps(field | {"underlay": underlay}))
    assert "lies outside" in drop("saved.zip", stream.getvalue())[1]

    (tmp_path / "served" / "sidestep-files").symlink_to(elsewhere)
    assert "leads out of" in drop("other.jpg", picture())[1]
    assert files_in(elsewhere) == ["plan.jpg"]


@pytest.mark.parametrize(
    ("own", "metres"),
    [({"height": "12 m"}, 12), ({"HEIGHT": "4,5"}, 4.5), ({"height_ft": 50}, 15.24)],
)
def test_heights_of_a_dropped_layer_are_read_as_in_a_named_file(site, own, metres):
    drop, editor = site
    status, told = drop("shed.json", layer(("Polygon", [[[5, 5], [9, 5], [9, 9], [5, 5]]], own)))
    assert (status, "Left out" in told) == (200, False), told
    assert in_editor(editor).obstacles[0].height == metres


def test_the_usual_height_does_not_stand_in_quietly_for_storeys(site):
    shed = ("Polygon", [[[5, 5], [9, 5], [9, 9], [5, 5]]], {"building:levels": 9})
    assert "Warning: left out column 'building:levels'" in site[0]("shed.json", layer(shed))[1]


def test_the_faults_of_a_dropped_scenario_are_told_by_line_and_in_words(site):
    text = "mesh: {size: [9, 9]}\ntarget: [1, 0]\nagents: [{name: a, start: [0, 0]}]\nsensors:\n"
    text += "- {at: [1, 1], radius: 1}\n- {at: [1, 1], radius: -2}\ngoal: {min_ped: 7}\n"
    status, told = site[0]("mine.yaml", text)
    first, second = told.splitlines()
    assert status == 422
    assert first.startswith("mine.yaml:6: Sensor 2, radius: found -2")
    assert second.startswith("mine.yaml:7: Least chance unseen: found 7")
