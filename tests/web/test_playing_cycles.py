"""Playback in real Chromium moves the guards and turns the cameras."""

import math

import pytest

from sidestep import save, solve
from sidestep.world import build_world
from tests.output.test_changing_sensors_shown import yard


def test_a_report_plays_the_true_poses_from_the_plans_start_time(tmp_path, visit):
    scenario = yard(start_time="20 s", goal={"objective": "fastest"}, response={"time": "5 s"})
    save(scenario, solve(scenario), tmp_path / "report.html")
    tab, (camera, guard) = (
        visit((tmp_path / "report.html").as_uri()),
        build_world(scenario).site.cycles,
    )
    assert "One who cannot" in tab.text("#timing")
    for step in (0, 17, 55):
        tab.page.locator("#slider").fill(str(step))
        xs, ys = (tab.column("poses", axis) for axis in ("xs", "ys"))
        side = math.degrees(math.atan2(xs[0][0] - 30, ys[0][0] - 28)) % 360
        assert side == pytest.approx(camera.pose_at(40 + step).bearing % 360 - 20)
        if pose := guard.pose_at(40 + step):
            assert (xs[1][0], ys[1][0] + 8) == pytest.approx(
                pose.at
            )  # its ring begins in the south
        assert len(xs) == (2 if step < 55 else 1)
    assert tab.text("#happening") == "sensors' clock 0:00:48"
