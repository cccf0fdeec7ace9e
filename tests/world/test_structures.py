"""Bridges and tunnels run evenly between their portals, whatever lies above or below them."""

import math

import numpy as np
import pytest

import sidestep
from sidestep import InputWarning
from tests.readers import maps
from tests.scenario.test_graph_files import steps

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

X = np.tile(np.arange(5, 1000, 10), (100, 1))
HILL = 100 + np.maximum(0, 200 - abs(X - 500))


def road(folder, structure="tunnel", travel=(), **fields):
    """From x = 100 to 900, with a structure from 200 to 800 that has a vertex at 400."""
    vertices = {str(x): maps.at(x, 500) for x in (100, 200, 400, 800, 900)}
    inner = [{"from": "200", "to": "400"}, {"from": "800", "to": "400", "via": [maps.at(600, 500)]}]
    edges = [["100", "200"], *(edge | {"structure": structure} for edge in inner), ["800", "900"]]
    graph, travel = {"vertices": vertices, "edges": edges}, {"speed": 1, **dict(travel)}
    return maps.scenario(folder, mesh=None, graph=graph, travel=travel, step_seconds=1, **fields)


def test_a_tunnel_does_not_climb_the_hill_above_it(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", HILL)
    result = sidestep.solve(road(tmp_path, terrain={"max_slope": 10}))
    assert (result.duration_seconds, result.ascent) == pytest.approx((800, 0), abs=1e-6)
    assert steps(road(tmp_path, None, terrain={"max_slope": 10})) is None


def test_a_tunnel_has_the_slope_between_its_portals(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", HILL + 60 * (X > 700))
    result = sidestep.solve(road(tmp_path, terrain={}))
    assert result.duration_seconds == pytest.approx(200 + 600 * math.exp(3.5 * 0.1), abs=1)
    assert result.ascent == pytest.approx(60)
    assert steps(road(tmp_path, terrain={"max_slope": 5})) is None


def test_a_bridge_crosses_water_that_has_no_height_and_cannot_be_walked(tmp_path):
    is_water = abs(X - 500) < 200
    maps.write_raster(tmp_path / "dem.tif", np.where(is_water, np.nan, 100))
    maps.write_raster(tmp_path / "cover.tif", is_water, dtype="uint8")
    cover = {"cover": {"file": "cover.tif", "factors": {0: 1, 1: 0}}}
    assert steps(road(tmp_path, "bridge", cover, terrain={})) == 800
    assert steps(road(tmp_path, None, cover)) is None
    river = {"line": [maps.at(500, 0), maps.at(500, 999)], "buffer": 30, "factor": 0}
    with pytest.warns(InputWarning, match="over or under a bridge or tunnel"):
        assert steps(road(tmp_path, "bridge", {"zones": [river]})) == 800


def crossroads(folder, *sides):
    """The tunnel of `road`, with more edges from its middle to the vertex "side" on the hill."""
    maps.write_raster(folder / "dem.tif", HILL)
    vertices = {str(x): maps.at(x, 500) for x in (100, 200, 400, 800, 900)}
    vertices["side"] = maps.at(400, 700)
    inner = [
        {"from": a, "to": b, "structure": "tunnel"} for a, b in [("200", "400"), ("400", "800")]
    ]
    graph = {"vertices": vertices, "edges": [["100", "200"], *inner, ["800", "900"], *sides]}
    fields = {"graph": graph, "travel": {"speed": 1}, "step_seconds": 1, "terrain": {}}
    return maps.scenario(folder, mesh=None, **fields)


def test_a_blind_branch_does_not_lift_a_tunnel(tmp_path):
    assert steps(crossroads(tmp_path, {"from": "400", "to": "side", "structure": "tunnel"})) == 800


def test_stairs_into_the_middle_of_a_tunnel_do_not_lift_it(tmp_path):
    with pytest.warns(InputWarning, match="'400', 100 m from the ground's height"):
        assert steps(crossroads(tmp_path, ["400", "side"])) == 800


def test_a_bridge_meets_a_tunnel_on_the_ground(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", HILL)
    vertices = {str(x): maps.at(x, 500) for x in (100, 400, 900)}
    edges = [
        {"from": "100", "to": "400", "structure": "bridge"},
        {"from": "400", "to": "900", "structure": "tunnel"},
    ]
    fields = {"graph": {"vertices": vertices, "edges": edges}, "travel": {"speed": 1}}
    result = sidestep.solve(maps.scenario(tmp_path, mesh=None, terrain={}, **fields))
    assert result.ascent == pytest.approx(100)
