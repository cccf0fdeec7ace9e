"""The weakness map as a scene, a picture, a GeoTIFF and a command."""

import json

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import sidestep
from sidestep.output.scene import style
from sidestep.output.scene.map import scene_of
from sidestep.output.scene.weakness import with_weakness
from tests.command_line import sidestep as command
from tests.output.test_plot import words_in

EAST, NORTH = 500_000, 4_000_000


def shifted(*points):
    return [[EAST + x, NORTH + y] for x, y in points]


def yard():
    """A wall that is guarded at 80%, and stands between two columns of the mesh."""
    return {
        "mesh": {"spacing": 10, "bounds": [EAST, NORTH, EAST + 100, NORTH + 60]},
        "travel": {"speed": "2 m/s"},
        "agents": [{"name": "intruder", "start": shifted((0, 30))[0]}],
        "target": shifted((90, 30))[0],
        "response": {"time": "10 s", "spread": "1 s"},
        "goal": {"objective": "weakest"},
        "obstacles": [
            {"name": "wall", "line": shifted((41, -20), (41, 80)), "delay": "1 min"},
            {"name": "shed", "polygon": shifted((62, 2), (78, 2), (78, 16), (62, 16))},
        ],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
        "sensors": [{"name": "cable", "part_of": "wall", "probability": 0.8}],
    }


def test_no_colour_bleeds_through_a_wall():
    weakness = sidestep.weakness(sidestep.Scenario.from_dict(yard()))
    scene = with_weakness(scene_of(weakness.world), weakness.world, weakness)
    xs = np.broadcast_to(scene.ground_layer.pixels.axes[0] - EAST, scene.risk.shape)
    assert set(scene.risk[xs < 41]) - {0} == {5}
    assert set(scene.risk[xs > 41]) - {0} == {1}
    assert (scene.risk[:, np.abs(xs[0] - 41) < 5] > 0).mean() > 0.8
    assert [each.kind for each in scene.features][-2:] == ["casing", "weakness 5"]


def test_the_colours_keep_their_order_in_grey():
    greys = np.array([to_rgb(colour) for colour in style.WEAKNESS]) @ (0.299, 0.587, 0.114)
    assert np.diff(greys).min() > 0.08


def test_the_geotiff_has_its_crs_its_nodata_and_each_side_of_the_wall(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    scenario = sidestep.Scenario.from_dict(yard() | {"crs": "EPSG:32633"})
    sidestep.save(scenario, sidestep.weakness(scenario), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as dataset:
        places = shifted((38.5, 30), (43.5, 30), (70, 9))
        values = [float(value) for (value,) in dataset.sample(places)]
        assert (dataset.crs.to_epsg(), dataset.nodata) == (32633, -1)
    assert values == pytest.approx([0.8, 0, -1])


def test_the_command_lists_the_ways_in_and_draws_them(tmp_path):
    data = yard()
    data["links"] = [{"name": "drain", "from": shifted((10, 50))[0], "time": "1 min"}]
    data["links"][0] |= {"to": shifted((60, 50))[0], "probability": 0.25}
    (path := tmp_path / "yard.json").write_text(json.dumps(data))
    run = command("weakness", path, "--plot", tmp_path / "a.svg", "-o", tmp_path / "a.json")
    rows = [line.split()[:3] for line in run.out.splitlines()]
    assert rows.index(["drain", "link", "25%"]) + 1 == rows.index(["wall", "barrier", "80%"])
    assert "Where the site is weak" in words_in(tmp_path / "a.svg")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved == json.loads(command("weakness", path, "--json").out)
    assert command("weakness", path, "-o", tmp_path / "a.gpx").code == 2


def test_plot_takes_the_weakness_of_its_own_scenario_only():
    scenario = sidestep.Scenario.from_dict(yard())
    weakness = sidestep.weakness(scenario)
    ax = sidestep.plot(scenario, weakness, Figure().subplots())
    assert "wall, 80%" in [text.get_text() for text in ax.texts]
    with pytest.raises(sidestep.InputError, match="another scenario"):
        sidestep.plot(sidestep.changed(scenario, {"task": "5 s"}), weakness)
