import json

import rasterio

from tests.command_line import sidestep


def test_one_command_solves_it_and_check_accepts_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = sidestep("example", "jacksboro", "--solve")
    assert (run.code, "Status: optimal" in run.out) == (0, True)
    assert (tmp_path / "jacksboro.png").exists()
    assert sidestep("solve", "jacksboro.yaml", "-o", "plan.json").code == 0
    verdict = json.loads(sidestep("check", "jacksboro.yaml", "plan.json", "--json").out)
    assert (verdict["valid"], verdict["time"], verdict["cost"]) == (True, 335, 1)


def test_the_relief_is_the_right_way_up(tmp_path):
    sidestep("example", "jacksboro", "-o", tmp_path / "j.yaml")
    with rasterio.open(tmp_path / "jacksboro.tif") as dataset:
        heights = dataset.read(1)
        longitude, latitude = dataset.xy(*divmod(heights.argmax(), dataset.width))
    assert (round(longitude, 2), round(latitude, 1)) == (-84.23, 36.5)
