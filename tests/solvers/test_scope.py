"""The paper's two methods refuse the rules that they cannot express."""

import pytest

from sidestep import InputError, export, solve
from tests.solvers.corridors import corridor, scenario_of


def _with_edge(edge):
    data = corridor(1)
    data["graph"]["edges"] = [edge]
    return data


BEYOND_THE_PAPER = [
    (_with_edge(["v0", "v1", 2]), "slow or one-way edges"),
    (_with_edge({"from": "v0", "to": "v1", "back": False}), "slow or one-way edges"),
    (corridor(2, sensors=[{"line": [[0.5, -1], [0.5, 1]]}]), "line sensors"),
    (corridor(2, task=1), "a task"),
    (corridor(2, [1], response={"time": 2}), "a response"),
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
