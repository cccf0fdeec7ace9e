"""Zips of a scenario and its files: what they hold, and that the command line opens them."""

import json
import shutil
import zipfile

import pytest

import sidestep as library
from sidestep.scenario.io.bundles import write_bundle
from tests.command_line import sidestep

WALL = {"type": "LineString", "coordinates": [[4.2, -1], [4.2, 3]]}
YARD = {"mesh": {"size": [9, 6]}, "target": [8, 0], "agents": [{"name": "a", "start": [0, 0]}]}


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("sidestep.scenario.study.cache_folder_for", lambda _: tmp_path / "c")


@pytest.fixture
def bundle(tmp_path):
    """A zip of a scenario with three walls of one name: in its folder, beside it, and far off."""
    names = ["wall.geojson", "../gis/wall.geojson", str(tmp_path / "work/far/wall.geojson")]
    for shift, name in enumerate(names):
        (path := tmp_path / "work/site" / name).parent.mkdir(parents=True, exist_ok=True)
        wall = [[x + shift, y + shift / 2] for x, y in WALL["coordinates"]]
        path.write_text(json.dumps(WALL | {"coordinates": wall}))
    (tmp_path / "work/gis/wall.prj").touch()
    fields = YARD | {"obstacles": [{"file": name} for name in names]}
    scenario = library.Scenario.from_dict(fields, folder=tmp_path / "work/site")
    write_bundle(scenario, tmp_path / "saved.zip")
    time = library.solve(scenario).time
    shutil.rmtree(tmp_path / "work")
    return tmp_path / "saved.zip", time


def test_a_bundle_holds_files_from_outside_the_folder_and_the_command_line_opens_it(bundle):
    path, time = bundle
    with zipfile.ZipFile(path) as archive:
        names = [name.rpartition("/")[2] for name in archive.namelist()]
    assert sorted(names) == ["scenario.yaml", *["wall.geojson"] * 3, "wall.prj"]
    assert json.loads(sidestep("solve", path, "--json").out)["time"] == time > 8
    assert library.load(path, "goal.deadline=30").goal.deadline == 30


def test_a_bundle_that_was_unpacked_and_zipped_as_a_folder_opens(bundle, tmp_path):
    path, time = bundle
    shutil.unpack_archive(path, tmp_path / "again/my site")
    again = shutil.make_archive(tmp_path / "again", "zip", tmp_path / "again")
    assert library.solve(library.load(again)).time == time


def test_a_missing_file_is_never_left_out_silently(tmp_path):
    fields = YARD | {"underlay": {"file": "gone.png", "bounds": [0, 0, 9, 6]}}
    with pytest.raises(library.InputError, match=r"gone\.png"):
        write_bundle(library.Scenario.from_dict(fields, folder=tmp_path), tmp_path / "saved.zip")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"notes.txt": ""}, "saved.zip: holds no scenario.yaml"),
        ({"scenario.yaml": "traget: [1, 1]"}, "saved.zip:1"),
        ({"scenario.yaml": json.dumps(YARD | {"obstacles": [{"file": "../x"}]})}, "lies outside"),
    ],
)
def test_a_bad_bundle_is_explained(tmp_path, members, words):
    with zipfile.ZipFile(tmp_path / "saved.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    run = sidestep("solve", tmp_path / "saved.zip")
    assert (run.code, words in run.err) == (2, True), run.err
