"""Holds the poses to a reading in continuous time, along the plans that try to slip past them.

The reading shares no code with the package. It works in seconds, from the scenario's own text.
"""

import math
import random

import numpy as np
import pytest
import shapely

import sidestep
from benchmarks.cycles import LEAST_RISK, circling

SAMPLES_A_STEP = 16


def seconds(text):
    return float(text.removesuffix(" s"))


def on_cycle(sensor, clock):
    """The place as a complex number, bearing, radius and liveness of a sensor at each time."""
    stages = [sensor | stage for stage in sensor["cycle"]]
    lengths = np.array([seconds(stage.get("hold") or stage["move"]) for stage in stages])
    ends, clock = np.cumsum(lengths), clock % lengths.sum()
    now = np.searchsorted(ends, clock, "right")
    moves = np.array(["move" in stage for stage in stages])
    to_come = np.where(moves[now], (ends[now] - clock) / lengths[now], 0)
    at = np.array([complex(*stage["at"]) for stage in stages])
    bearing, radius, live = (
        np.array([stage.get(key, usual) for stage in stages])
        for key, usual in (("bearing", 0), ("radius", 0), ("live", True))
    )
    turn = (bearing[now] - bearing[now - 1] + 180) % 360 - 180
    return (
        at[now] - to_come * (at[now] - at[now - 1]),
        bearing[now] - to_come * turn,
        radius[now] - to_come * (radius[now] - radius[now - 1]),
        live[now],
    )


def on_patrol(sensor, clock):
    patrol = sensor["patrol"]
    corners = np.array(patrol["route"]) @ [1, 1j]
    if corners[0] != corners[-1]:
        corners = np.append(corners, corners[-2::-1])
    times = np.append(0, np.cumsum(abs(np.diff(corners)))) / patrol["speed"]
    clock = clock % seconds(patrol["every"])
    heading = np.diff(corners)[
        np.minimum(np.searchsorted(times, clock, "right"), len(times) - 1) - 1
    ]
    bearing = 90 - np.angle(heading, deg=True)
    return np.interp(clock, times, corners), bearing, sensor["radius"], clock < times[-1]


def true_ped(data, result):
    path = result.agents[0].path
    steps = [step for step, place in enumerate(path) if place is not None]
    ticks = (np.arange(result.time * SAMPLES_A_STEP) + 0.5) / SAMPLES_A_STEP
    agent = np.interp(ticks, steps, [complex(*path[step]) for step in steps])
    looks = result.step_seconds / SAMPLES_A_STEP / seconds(data["detection"]["look_every"])
    ped = 1.0
    for sensor in data["sensors"]:
        clock = (result.start_time + ticks) * result.step_seconds + seconds(sensor["phase"])
        at, bearing, radius, live = (on_patrol if "patrol" in sensor else on_cycle)(sensor, clock)
        aside = (90 - np.angle(agent - at, deg=True) - bearing + 180) % 360 - 180
        seen = (
            live & (abs(agent - at) < radius) & (2 * abs(aside) <= sensor.get("field_of_view", 360))
        )
        ends = np.column_stack([at[seen], agent[seen]])
        rays = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
        walls = shapely.MultiPolygon([shapely.Polygon(o["polygon"]) for o in data["obstacles"]])
        in_view = np.count_nonzero(~shapely.intersects(rays, walls.buffer(-1e-6)))
        ped *= (1 - sensor["probability"]) ** (in_view * looks)
    return ped


def beam(rng):
    """A thin beam that whirls, or wags, across the whole way."""
    turn = f"{rng.choice([0.7, 1.3, 2.9, 6.1])} s"
    bearings = rng.choice([(0, 120, 240), (20, 160), (200, 340)])
    return {
        "at": [rng.uniform(16, 24), rng.uniform(5, 11)],
        "radius": rng.uniform(13, 18),
        "bearing": 0,
        "field_of_view": rng.choice([2, 5, 15]),
        "cycle": [{"move": turn, "bearing": bearing} for bearing in bearings],
    }


def runner(rng):
    """A small, quick patrol across the way."""
    x, speed = rng.uniform(12, 28), rng.choice([4, 9, 20])
    route = [[x, 0], [x + rng.uniform(-3, 3), 16]]
    every = f"{math.ceil(20 * math.dist(*route) / speed) / 10} s"
    return {
        "radius": rng.uniform(0.6, 3),
        "patrol": {"route": route, "speed": speed, "every": every},
    }


def guard(rng):
    """A guard who looks ahead, and turns at the corners of the block."""
    route, speed = [[13, 2], [27, 2], [27, 14], [13, 14], [13, 2]], rng.choice([2, 4, 8])
    patrol = {"route": route, "speed": speed, "every": f"{52 / speed} s"}
    return {
        "radius": rng.uniform(8, 20),
        "field_of_view": rng.choice([30, 90, 200]),
        "patrol": patrol,
    }


def pulse(rng):
    """A circle that bars the way, and then shrinks or goes off for barely long enough."""
    gap = rng.choice([{"hold": "2.37 s", "live": False}, {"move": "3.21 s", "radius": 3}])
    cycle = [{"move": f"{rng.uniform(2, 5):.2f} s"}, gap]
    return {"at": [rng.uniform(10, 30), rng.choice([1, 15])], "radius": 16.5, "cycle": cycle}


def scene(seed):
    rng, kind = random.Random(seed), (beam, runner, guard, pulse)[seed % 4]
    has_block = kind in (guard, pulse) and rng.random() < 0.7
    sensor = kind(rng) | {
        "probability": rng.choice([0.1, 0.5, 0.9] + [1] * (kind is not pulse)),
        "phase": f"{rng.uniform(0, 5):.2f} s",
    }
    return {
        "mesh": {"bounds": [0, 0, 40, 16], "spacing": 2},
        "travel": {"speed": rng.choice([1.3, 2, 3.1])},
        "agents": [{"name": "a", "start": [1, 8]}],
        "target": [39, 8],
        "obstacles": [{"polygon": [[17, 5], [23, 5], [23, 11], [17, 11]], "height": 9}] * has_block,
        "sensors": [sensor],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "1 s"},
        "goal": {"objective": "safest"},
    }


@pytest.mark.parametrize("seed", range(16))
def test_the_best_plan_survives_a_look_in_continuous_time(seed):
    data = scene(seed)
    result = sidestep.solve(sidestep.Scenario.from_dict(data))
    if data["sensors"][0]["probability"] == 1 and result.status == "infeasible":
        return
    assert -0.08 <= result.ped - true_ped(data, result) <= 0.02


@pytest.mark.parametrize("speed", [1.3, 1.7, 3.1])
def test_a_step_that_sidestep_picks_divides_the_cycles(speed):
    data = scene(0) | {"travel": {"speed": speed}}
    sidestep.solve(sidestep.Scenario.from_dict(data))  # its ground must not be used again
    data["sensors"][0]["cycle"] = [{"hold": "4 s"}, {"hold": "3 s", "live": False}]
    steps = 7 / sidestep.solve(sidestep.Scenario.from_dict(data)).step_seconds
    assert steps == pytest.approx(round(steps), abs=1e-9)


def test_the_least_risk_past_a_circling_sensor_is_that_of_trajectory_optimisation():
    result = sidestep.solve(circling(2.5))
    assert result.status == "optimal"
    assert -result.log_ped == pytest.approx(LEAST_RISK, rel=0.05)
