"""What the briefing says."""

import math

import pytest

from sidestep import Result, Scenario
from sidestep.output.briefing import briefing
from sidestep.output.words import ped_text
from sidestep.planning.checking import plan_of
from sidestep.world import build_world

FIELD = {
    "name": "Night walk",
    "step_seconds": 45,
    "mesh": {"size": [6, 1]},
    "target": [6, 0],
    "exit": [5, 0],
    "agents": [
        {"name": "runner", "start": [0, 0]},
        {"name": "scout", "start": [0.5, 0.866]},
        {"name": "spare\x1b[2J", "start": [0, 0]},
    ],
    "sensors": [
        {"name": "mast", "at": [2, 0], "radius": 0, "probability": 1},
        {"at": [3.5, 0], "radius": 0.5, "probability": 0.5},
    ],
    "detection": {"model": "probabilistic", "threshold": 1},
    "knockout": {"range": 1, "duration": 2},
    "confusion": {"factor": 0.2, "duration": 0},
    "budget": 3,
}


def test_a_team_plan_in_full():
    world = build_world(Scenario.from_dict(FIELD))
    runner = {"name": "runner", "path": [[x, 0] for x in (0, 1, 1, 2, 3, 4, 5, 6, 5)]}
    runner["actions"] = [{"type": "confusion", "time": 4}]
    scout = {"name": "scout", "path": [[0.5, 0.866], [1.5, 0.866]]}
    scout["actions"] = [{"type": "knockout", "time": 1}]
    agents = world.describe(plan_of(world, [scout, runner]))
    result = Result("feasible", time=8, bound=7, agents=agents, seconds=2, reason="out of time")
    assert briefing(world, result).splitlines() == [
        "Night walk",
        "runner reaches the target and then the exit in 8 steps (6 min);"
        " the chance of going undetected is 45%.",
        "",
        "runner goes:",
        "  step 0 (0:00:00)  starts at [0, 0]",
        "  step 1 (0:00:45)  waits at [1, 0] through step 2",
        "  step 4 (0:03:00)  confusion at [3, 0] scales all sensors by 0.2 through step 4,"
        " to pass S2",
        "  step 7 (0:05:15)  reaches the target at [6, 0]",
        "  step 8 (0:06:00)  reaches the exit at [5, 0]",
        "scout helps:",
        "  step 0 (0:00:00)  starts at [0.5, 0.87]",
        "  step 1 (0:00:45)  knockout at [1.5, 0.87] disables mast through step 3",
        "  step 1 (0:00:45)  last step in the field, at [1.5, 0.87]",
        r"Not needed: spare\x1b[2J.",
        "",
        "Riskiest stretch: runner, steps 4 to 5, past S2: 55% chance of detection.",
        "Riskiest step in it: 5 (0:03:45) at [4, 0], 50%.",
        "Figures: PED 0.45; spending 2 of 3.",
        "",
        "Status: feasible. The plan is valid, but not proven best.",
        "Bound: no plan takes under 7 steps (5 min 15 s).",
        "Reason: out of time.",
        "Solver: search, 2.0 s.",
    ]


def test_no_plan():
    world = build_world(Scenario.from_dict({**FIELD, "goal": {"objective": "safest"}}))
    assert "proven that no plan exists" in briefing(world, Result("infeasible"))
    assert "undetected above 25%" in briefing(world, Result("unknown", bound=0.25))


@pytest.mark.parametrize(
    ("log_ped", "text"),
    [(0, "1"), (math.log(0.99999), "0.99999"), (math.log(1e-9), "1e-09"), (-2000, "2.58e-869")],
)
def test_ped_never_rounds_to_a_false_0_or_1(log_ped, text):
    assert ped_text(log_ped) == text
