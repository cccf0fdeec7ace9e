import json

import pytest
import rasterio

from sidestep import load
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.plan_files import read_plan
from sidestep.planning.results import evaluation_of
from sidestep.world import build_world
from tests.command_line import sidestep


def test_one_command_solves_it_and_check_accepts_the_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = sidestep("example", "jacksboro", "--solve")
    assert (run.code, "Status: optimal" in run.out) == (0, True)
    assert (tmp_path / "jacksboro.png").exists()
    assert sidestep("solve", "jacksboro.yaml", "-o", "plan.json").code == 0
    verdict = json.loads(sidestep("check", "jacksboro.yaml", "plan.json", "--json").out)
    assert (verdict["valid"], verdict["cost"]) == (True, 1)
    assert verdict["duration_seconds"] / 3_600 == pytest.approx(8.15, 0.01)
    world = build_world(load("jacksboro.yaml"))
    by_rays = ped_of_line(evaluation_of(world, read_plan("plan.json")), per_step=3)
    assert 0.8 <= verdict["ped"] <= by_rays <= verdict["ped"] + 0.08


def test_the_relief_is_the_right_way_up(tmp_path):
    sidestep("example", "jacksboro", "-o", tmp_path / "j.yaml")
    with rasterio.open(tmp_path / "jacksboro.tif") as dataset:
        heights = dataset.read(1)
        longitude, latitude = dataset.xy(*divmod(heights.argmax(), dataset.width))
    assert (round(longitude, 2), round(latitude, 1)) == (-84.23, 36.5)
