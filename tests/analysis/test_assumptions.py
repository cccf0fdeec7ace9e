"""The verdict when an assumption is off by a half is that of the scenario written that way."""

import pytest

import sidestep
from sidestep.analysis.sensitivity.assumptions import variations
from sidestep.support.run_control import RunControl
from sidestep.world import build_world


def yard(look=1.0, response=1.0, delay=1.0):
    cameras = [
        {"at": [20, 10], "radius": 30, "probability": 0.1},
        {"at": [50, 10], "radius": 30, "probability": 0.2, "look_every": f"{12 / look} s"},
    ]
    walls = [
        {"name": "wall", "line": [[x, -5], [x, 25]], "delay": f"{20 * delay} s"} for x in (22, 42)
    ]
    return {
        "mesh": {"spacing": 5, "bounds": [0, 0, 60, 20]},
        "step_seconds": 1,
        "agents": [{"name": "x", "start": [0, 10]}],
        "target": [55, 10],
        "task": f"{12 * delay} s",
        "obstacles": [walls[0], walls[1] | {"name": "inner"}],
        "links": [{"from": [30, 0], "to": [50, 0], "time": f"{16 * delay} s"}],
        "sensors": [*cameras, {"part_of": "wall", "probability": 0.3}],
        "detection": {
            "model": "probabilistic",
            "threshold": 1,
            "look_every": f"{6 / look} s",
            "at_destination": True,
        },
        "response": {"time": f"{24 * response} s", "spread": "4 s"},
        "goal": {"objective": "safest"},
    }


def varied(data, control=None):
    return variations(build_world(sidestep.Scenario.from_dict(data)), control or RunControl())


def test_each_variation_is_what_the_scaled_scenario_gives():
    keys = {"look rate": "look", "response time": "response", "delays": "delay"}
    found = varied(yard())
    assert len({variation.result.ped for variation in found}) == 6
    for variation in found:
        scaled = yard(**{keys[variation.assumption]: variation.factor})
        afresh, result = sidestep.solve(sidestep.Scenario.from_dict(scaled)), variation.result
        assert (variation.verdict, result.time) == ("judged", afresh.time)
        assert result.ped == pytest.approx(afresh.ped)
        assert result.interruption_estimate == pytest.approx(afresh.interruption_estimate)


def test_what_was_cut_short_is_not_judged():
    assert {variation.verdict for variation in varied(yard(), RunControl(0))} == {"not judged"}


def test_what_a_scenario_lacks_does_not_apply():
    bare = {"mesh": {"size": [4, 4]}, "agents": [{"name": "x", "start": [0, 0]}], "target": [3, 0]}
    assert [variation.verdict for variation in varied(bare)] == ["does not apply"] * 6
