import re

import pytest

import sidestep
from sidestep.analysis.infeasible.why_not import explain
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import draws, exhaustive
from tests.analysis.missions import built, example, lane

GATE = {"name": "gate", "at": [5, 0], "radius": 1}
WALL = {"name": "wall", "line": [[4.5, -1], [4.5, 1]]}
LATE_WALL = {"name": "wall", "line": [[8.5, -1], [8.5, 1]], "delay": 5}
MOAT = {"name": "moat", "polygon": [[4, -1], [6, -1], [6, 1], [4, 1]], "factor": 0}
CHANCY = {"model": "probabilistic", "threshold": 1}


def test_the_sentence():
    result = sidestep.solve(example("small-knockout", budget=0, goal__deadline=9))
    assert result.reason == (
        "the target is guarded by sensors: no route in 9 steps; 10 would do, or a budget of 1"
    )


@pytest.mark.parametrize(
    ("fields", "blocks", "opens"),
    [
        ({"obstacles": [WALL]}, "target is cut off", "removing obstacle wall would do"),
        ({"obstacles": [WALL], "target": [2, 0], "exit": [9, 0]}, "exit is cut off", "wall"),
        ({"sensors": [GATE]}, "guarded", "the loss of sensor gate would do"),
        ({"sensors": [GATE, GATE | {"name": "twin"}]}, "guarded", "none of the single changes"),
        ({"goal": {"deadline": 4}}, "too far, 10 steps", "; 10 would do"),
        ({"goal": {"deadline": 11}, "task": 3}, "13 steps with the task", "; 13 would do"),
        ({"sensors": [GATE], "response": {"time": 2}}, "timely", "a response time of 7 would do"),
        (
            {"sensors": [GATE, GATE | {"name": "twin"}], "response": {"time": 8}}
            | {"obstacles": [LATE_WALL]},
            "guarded",
            "no delay at wall",
        ),
        (
            {"travel": {"speed": 1, "zones": [MOAT]}},
            "cut off",
            "removing zone moat would do",
        ),
        ({"goal": {"arrive_at": 4}}, "exactly 4 steps", "arrive_at 10 would do"),
        ({"goal": {"deadline": 4}, "sensors": [GATE]}, "too far", "with any deadline, sensors"),
        (
            {"sensors": [GATE], "knockout": {"range": 2, "duration": 0, "cost": 0.7}},
            "guarded",
            "a budget of 2.1 would do",
        ),
        (
            {
                "sensors": [GATE],
                "knockout": {"range": 2, "duration": 0, "cooldown": 9},
                "budget": 1,
            },
            "guarded",
            "a knockout duration of 2 would do",
        ),
        (
            {
                "sensors": [GATE | {"probability": 0.1}],
                "detection": CHANCY,
                "goal": {"min_ped": 0.9},
            },
            "a PED of 0.9 or more",
            "a min_ped of 0.729 would do",
        ),
        (
            {"sensors": [GATE | {"at": [5, 1.5]}], "detection": {"threshold": 1, "margin": 1}},
            "guarded",
            "a margin of 0 would do",
        ),
        (
            {
                "sensors": [{"at": [5, 0], "radius": 9, "probability": 0.1}],
                "detection": CHANCY,
                "goal": {"min_ped": 0.3, "arrive_at": 20},
            },
            "exactly 20 steps",
            "arrive_at 12 would do",
        ),
    ],
)
def test_what_blocks_and_what_opens(fields, blocks, opens):
    result = sidestep.solve(lane(**fields))
    assert result.status == "infeasible"
    assert blocks in result.reason
    assert opens in result.reason


@pytest.mark.parametrize("key", ["deadline", "arrive_at"])
@pytest.mark.parametrize("speed", [0.0007, 0.13, 37])
def test_under_travel_the_time_that_would_do_can_be_typed_in(key, speed):
    reason = sidestep.solve(lane(travel={"speed": speed}, goal={key: "0.1 s"})).reason
    assert "step" not in reason
    (time,) = re.findall(r"(?:a deadline of|arrive_at) ([^;]+) would do", reason)
    result = sidestep.solve(lane(travel={"speed": speed}, goal={key: time}))
    assert result.duration_seconds == pytest.approx(10 / speed, rel=0.01)


def test_a_team_would_do():
    reason = sidestep.solve(example("river", single_agent=True)).reason
    assert reason.endswith("single_agent: false would do")


def test_without_time_it_claims_only_the_cause():
    world = build_world(example("small-knockout", budget=0, goal__deadline=9))
    reason = explain(world, sidestep.Result("infeasible"), RunControl(0)).reason
    assert "guarded" in reason
    assert "no time" in reason
    assert "would do" not in reason
    assert "none of" not in reason


def test_changes_open_random_scenarios_and_smaller_ones_do_not():
    checked = dict.fromkeys(["deadline", "min_ped", "budget"], 0)
    for seed in range(150):
        data = draws.solo(seed)
        reason = sidestep.solve(built(data)).reason or ""
        for key, pattern, less in [
            ("deadline", r"; (\d+) would do", lambda n: n - 1),
            ("min_ped", r"a min_ped of ([\d.e-]+)", lambda n: n * 1.011),
            ("budget", r"a budget of ([\d.]+)", lambda n: n - 0.01),
        ]:
            if found := re.search(pattern, reason):
                value = int(found[1]) if key == "deadline" else float(found[1])
                assert exhaustive.optimum(_with(data, key, value)), (seed, reason)
                assert not exhaustive.optimum(_with(data, key, less(value))), (seed, reason)
                checked[key] += 1
    assert min(checked.values()) >= 2, checked


def _with(data, key, value):
    return data | ({key: value} if key == "budget" else {"goal": data["goal"] | {key: value}})
