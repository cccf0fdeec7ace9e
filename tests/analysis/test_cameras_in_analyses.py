"""Lenses, blind discs and rates of looks in the analyses, and in what is shown of them."""

import json
import math
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely

import sidestep
from tests import command_line
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

BY_CHANCE = {"model": "probabilistic", "threshold": 1}
CAMERA = {"height": 4, "lens": {"focal_length": 4, "tilt": -36}, "probability": 0.3}
AS_SECTOR = {"radius": 8.888, "min_radius": 1.466, "field_of_view": 69.98, "probability": 0.3}


def lane(**fields):
    """Vertices from [0, 0] to [8, 0], a unit apart."""
    vertices = {str(x): [x, 0] for x in range(9)}
    graph = {"vertices": vertices, "edges": [[str(x), str(x + 1)] for x in range(8)]}
    return plain.scenario(graph=graph, agents=[{"name": "a", "start": "0"}], target="8", **fields)


@pytest.mark.parametrize("area", [{"radius": 9}, {"polygon": [[-9, -9], [19, -9], [4, 30]]}])
def test_the_clearance_of_a_route_within_a_blind_disc_is_the_margin_that_breaks_it(area):
    scenario = lane(sensors=[{"at": [4, 1], "min_radius": 4, **area}])
    found = sidestep.sensitivity(scenario, samples=1)
    assert found.clearance.distance == pytest.approx(4 - math.sqrt(10))
    for growth, valid in [(0.999, True), (1.001, False)]:
        grown = sidestep.changed(scenario, {"detection.margin": growth * found.clearance.distance})
        assert sidestep.check(grown, found.result).valid == valid


def test_a_sampled_camera_moves_and_stretches_with_its_blind_disc():
    camera = {"at": [-0.3, 0.4], "bearing": 95, "look_every": 2}
    scenario = lane(sensors=[camera | CAMERA], detection=BY_CHANCE)
    found = sidestep.sensitivity(scenario, position_error=0.5, range_error=0.2, samples=20, seed=7)
    assert found.result.ped == pytest.approx(0.7 ** (6 / 2))
    peds = []
    for dx, dy, error in np.random.default_rng([7, 0]).standard_normal((20, 3)) * (0.5, 0.5, 0.2):
        moved = camera | AS_SECTOR | {"at": [dx - 0.3, dy + 0.4]}
        moved |= {key: moved[key] * (1 + error) for key in ("radius", "min_radius")}
        peds.append(sidestep.check(lane(sensors=[moved], detection=BY_CHANCE), found.result).ped)
    assert len(set(peds)) > 1
    assert found.evasion.chance == pytest.approx(np.mean(peds))


def test_a_rule_makes_cameras_and_the_one_that_is_bought_keeps_its_lens():
    rule = {"name": "pole", "along": [[-2, 0], [4, 0]], "every": 3, "bearings": [90, 180]}
    scenario = lane(candidates=[rule | CAMERA | {"look_every": 2}], detection=BY_CHANCE)
    with pytest.warns(sidestep.InputWarning, match="no effect"):  # those that face south
        placement = sidestep.place(scenario, spend=1)
    assert list(placement.chosen) == ["pole 1 facing 90"]
    assert placement.after.ped == pytest.approx(0.7 ** (6 / 2))
    assert placement.scenario.to_dict()["sensors"][0]["lens"] == CAMERA["lens"]


def test_the_commands_show_the_sector_of_a_camera_from_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c.csv").write_text("name,x,y,bearing,focal_length,tilt\ncam,1,1,50,4,-36\n")
    sensors = [{"at": [5, 5], "radius": 3, "min_radius": 1}, {"file": "c.csv", "height": 4}]
    data = plain.scenario(target=[11, 0], detection=BY_CHANCE).to_dict() | {"sensors": sensors}
    Path("s.json").write_text(json.dumps(data))
    shown = json.loads(command_line.sidestep("inspect", "s.json", "--json").out)["sensors"][1]
    assert (shown["lens"]["sensor_width"], shown["lens"]["tilt"]) == (5.6, -36)
    assert command_line.sidestep("solve", "s.json", "-o", "s.gpkg").code == 0
    about, _, _, columns = pyogrio.raw.read("s.gpkg", layer="sensors")
    written = {name: column[1] for name, column in zip(about["fields"], columns, strict=True)}
    for key in ("radius", "min_radius", "field_of_view"):
        assert shown[key] == written[key] == pytest.approx(AS_SECTOR[key], rel=1e-3)
    areas = shapely.area(shapely.from_wkb(pyogrio.raw.read("s.gpkg", layer="sensor_areas")[2]))
    sector = math.pi * (8.888**2 - 1.466**2) * 69.98 / 360
    assert areas == pytest.approx([8 * math.pi, sector], rel=2e-3)
