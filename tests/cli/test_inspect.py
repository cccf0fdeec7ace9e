import json

import numpy as np
import pytest
import shapely

from sidestep.scenario.io.writing import to_yaml
from tests.command_line import sidestep
from tests.readers import maps


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    maps.write_raster(tmp_path / "dem.tif", np.full((100, 100), 700))
    maps.write_layer(tmp_path / "hall.gpkg", [maps.placed(shapely.box(0, 0, 99, 99))], maps.UTM)
    x, y = maps.at(500, 500)
    (tmp_path / "masts.csv").write_text(f"id,x,y,Range (ft),tilt\nmast,{x},{y},1000,5\n")
    scenario = maps.scenario(tmp_path, terrain={}, obstacles=[{"file": "hall.gpkg"}])
    (tmp_path / "site.yaml").write_text(to_yaml(scenario) + "sensors: {file: masts.csv}\n")
    return tmp_path


def test_what_was_understood_in_words_and_as_a_map(site):
    run = sidestep("inspect", "site.yaml", "--plot", "map.png")
    assert run.code == 0
    for words in [
        "25 m apart",
        "heights from 700.0 to 700.0 m",
        "places are in EPSG:32632",
        "File dem.tif\n  took 100 x 100 cells of 10",
        "took 1 polygon",
        "radius from 'Range (ft)'",
        "warning: left out column 'tilt'",
    ]:
        assert words in run.out
    assert run.out.splitlines()[-1].split()[:5] == ["mast", "[640500,", "5160500]", "304.8", "1"]
    assert (site / "map.png").read_bytes().startswith(b"\x89PNG")


def test_as_json(site):
    found = json.loads(sidestep("inspect", "site.yaml", "--json", "--set", "sensors.height=9").out)
    (sensor,) = found["sensors"]
    assert (sensor["radius"], sensor["height"], sensor["line_of_sight"]) == (304.8, 9, True)
    assert sensor["vertices_covered"] == pytest.approx(np.pi * 304.8**2 / (25**2 * 0.866), rel=0.03)
    assert [len(file["warnings"]) for file in found["files"]] == [1, 0, 0]


def test_a_scenario_that_fails_still_shows_the_files_read(site):
    run = sidestep("inspect", "site.yaml", "--set", "target=[640050, 5160050]")
    assert (run.code, "inside an obstacle" in run.err) == (2, True)
    assert "File hall.gpkg\n  took coordinates in EPSG:32632" in run.out


def test_rules_for_candidates_are_shown_and_line_sensors_count_no_vertices(tmp_path):
    (tmp_path / "yard.yaml").write_text(
        "mesh: {size: [9, 9]}\nagents: [{name: x, start: [0, 0]}]\ntarget: [8.9, 0.1]\n"
        "sensors: [{name: beam, line: [[4.2, -1], [4.2, 9]]}, {at: [2, 2], radius: 1}]\n"
        "detection: {threshold: 1}\ncandidates:\n"
        "- {along: [[1, 1], [1, 7]], every: 3, bearings: [0, 90, 225], field_of_view: 60,"
        " radius: 2}\n"
        "- {at: [5, 5], bearings: [45], field_of_view: 60, radius: 2}\n"
    )
    out = sidestep("inspect", str(tmp_path / "yard.yaml")).out
    assert "target: the vertex at [9, 0]" in out
    *_, sensors, candidates = (table.splitlines() for table in out.split("\n\n"))
    assert not sensors[1][sensors[0].index("vertices covered") :].strip()
    assert {"along", "every", "bearings"} <= set(candidates[0].split())
    assert "0, 90, 225" in candidates[1]
