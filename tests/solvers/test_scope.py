"""The 0-1 program and the heuristic refuse the features that they do not list."""

from dataclasses import dataclass

import pytest

from sidestep import InputError, export, solve
from sidestep.model.problem import Problem
from sidestep.solvers import heuristic, mip
from sidestep.solvers.features import Feature
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.rules import ALL_RULES, ARGUED_FOR, Rule
from sidestep.support.run_control import RunControl
from tests.solvers.corridors import corridor, problem_of, scenario_of


def _with_edge(edge):
    data = corridor(1)
    data["graph"]["edges"] = [edge]
    return data


BLINKING = {"at": [1, 0], "radius": 0.1, "cycle": [{"hold": 2}, {"hold": 1, "live": False}]}
BEYOND_THE_PAPER = [
    (_with_edge(["v0", "v1", 2]), "slow or one-way edges"),
    (_with_edge({"from": "v0", "to": "v1", "back": False}), "slow or one-way edges"),
    (corridor(2, sensors=[{"line": [[0.5, -1], [0.5, 1]]}]), "line sensors"),
    (corridor(2, task=1), "a task"),
    (corridor(2, [1], response={"time": 2}), "a response"),
    (corridor(2, sensors=[BLINKING]), "sensors that change with time"),
]


@pytest.mark.parametrize(("data", "feature"), BEYOND_THE_PAPER)
def test_the_refusal_names_the_rule_and_a_way_out(data, feature, tmp_path):
    scenario = scenario_of(data)
    for solver in ("mip-printed", "heuristic"):
        with pytest.raises(InputError, match=f"cannot express {feature}; use --solver"):
            solve(scenario, solver)
    with pytest.raises(InputError, match=f"cannot express {feature}; use --formulation tight"):
        export(scenario, tmp_path / "m.lp", formulation="printed")
    assert not list(tmp_path.iterdir())


def test_the_program_refuses_a_random_start(tmp_path):
    scenario = scenario_of(corridor(2, sensors=[BLINKING], start_time="random"))
    with pytest.raises(InputError, match="cannot express a random start_time; use --solver"):
        solve(scenario, "mip")
    with pytest.raises(InputError, match="cannot express a random start_time; set it to best"):
        export(scenario, tmp_path / "m.lp")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("solver", [mip, heuristic])
def test_a_feature_that_nobody_has_listed_is_refused(solver):
    @dataclass(frozen=True, eq=False)
    class WithFog(Problem):
        fog: bool = True

    with pytest.raises(InputError, match="cannot express a field"):
        solver.solve(WithFog(**vars(problem_of(corridor(2)))), RunControl())


def test_a_feature_turns_off_the_shortcuts_that_are_not_argued_for_it(monkeypatch):
    problem = problem_of(corridor(2, task=1))
    assert Instance(problem, RunControl()).rules == ALL_RULES
    monkeypatch.delitem(ARGUED_FOR, Feature.TASK)
    assert Instance(problem, RunControl()).rules == Rule(0)
    assert mip.solve(problem, RunControl()).proven
    assert Instance(problem_of(corridor(2)), RunControl()).rules == ALL_RULES
