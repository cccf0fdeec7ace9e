"""Two agents in a small corridor, whose barriers take hundreds of steps to pass."""

import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.weakest import driver
from sidestep.support.run_control import RunControl
from tests.solvers.corridors import problem_of


def corridor(objective):
    return {
        "mesh": {"spacing": 5, "bounds": [0, 0, 60, 20]},
        "travel": {"speed": "2 m/s"},
        "agents": [{"name": "a", "start": [0, 10]}, {"name": "b", "start": [0, 0]}],
        "target": [55, 10],
        "response": {"time": "30 s", "spread": "5 s"},
        "goal": {"objective": objective},
        "obstacles": [
            {"name": "gate", "line": [[12, -9], [12, 29]], "delay": "10 s"},
            {"name": "door", "line": [[42, -9], [42, 29]], "delay": "60 s"},
        ],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
        "sensors": [
            {"part_of": "gate", "probability": 0.6},
            {"part_of": "door", "probability": 0.9},
            {"at": [2, 0], "radius": 12, "probability": 0.6},
            {"at": [50, 20], "radius": 25, "probability": 0.6},
        ],
        "knockout": {"range": 10, "duration": "20 s"},
        "budget": 2,
    }


def test_a_label_under_way_is_not_compared_with_those_at_every_other_step():
    """If it is, this proof takes several times the work that it is given."""
    problem = problem_of(corridor("safest"))
    params = SearchParams(max_work=100_000_000, most_joint_positions=0)
    outcome = search.solve(problem, RunControl(), params=params)
    assert outcome.proven
    assert replay(problem, outcome.plan).risk == pytest.approx(7.8557, abs=1e-4)


def test_the_weakest_path_of_a_team_ends_without_a_time_limit(monkeypatch):
    monkeypatch.setattr(driver, "_WORK_FOR_A_TEAM", 3_000_000)
    result = sidestep.solve(sidestep.Scenario.from_dict(corridor("weakest")))
    assert result.status == "feasible"
    assert "give it a time limit" in result.reason
    assert result.bound <= result.interruption_estimate
