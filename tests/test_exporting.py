"""Exported programs, read and solved by SCIP."""

import math
import subprocess
import sys

import pytest
from pyscipopt import Model

from sidestep import InputError, export
from sidestep.scenario.io.writing import to_yaml
from tests import draws, exhaustive
from tests.analysis.missions import lane
from tests.command_line import sidestep
from tests.solvers.corridors import corridor, river, scenario_of
from tests.solvers.mip.traps import TRAPS


def scip(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible")
    return model


def optimum(path):
    model = scip(path)
    return model.getObjVal() if model.getStatus() == "optimal" else None


@pytest.mark.parametrize(("formulation", "name"), [("tight", "m.mps"), ("printed", "m.lp")])
@pytest.mark.parametrize(
    "data", [*map(draws.solo, range(14)), *map(draws.team, range(4))], ids=range(18)
)
def test_scip_finds_the_same_optimum(tmp_path, data, formulation, name):
    export(scenario_of(data), tmp_path / name, formulation=formulation)
    if best := exhaustive.optimum(data):
        value = best[0] if data["goal"]["objective"] == "fastest" else -math.log(best[1])
        assert optimum(tmp_path / name) == pytest.approx(value, abs=1e-5)
    else:
        assert optimum(tmp_path / name) is None


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
@pytest.mark.parametrize("trap", TRAPS)
def test_the_file_holds_every_rule(tmp_path, trap, name):
    data = TRAPS[trap]
    time, ped = exhaustive.optimum(data)
    export(scenario_of(data), tmp_path / name, horizon=time + 2)
    value = -math.log(ped) if data["goal"].get("objective") == "safest" else time
    assert optimum(tmp_path / name) == pytest.approx(value, abs=1e-7)


def test_no_solution_lingers_where_looks_are_taken_to_be_too_late(tmp_path):
    data = corridor(3, {2: 0.5}, response={"time": 2}, goal={"objective": "safest"})
    export(scenario_of(data), tmp_path / "m.lp", horizon=6)
    model = scip(tmp_path / "m.lp")
    assert model.getObjVal() == 0
    model.freeTransform()
    model.addCons(sum(v for v in model.getVars() if v.name.startswith("at_a_v2_")) >= 2)
    model.optimize()
    assert model.getStatus() == "infeasible"


def test_a_horizon_must_leave_time_for_slow_edges_and_the_task(tmp_path):
    data = corridor(1, task=3)
    data["graph"]["edges"] = [{"from": "v0", "to": "v1", "time": 4, "back": 1}]
    with pytest.raises(InputError, match="from 7 to"):
        export(scenario_of(data), tmp_path / "m.lp", horizon=6)
    assert export(scenario_of(data), tmp_path / "m.lp") == optimum(tmp_path / "m.lp") == 7


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
def test_a_short_write_is_an_error_and_keeps_the_old_file(tmp_path, name):
    resource = pytest.importorskip("resource")
    source, model = tmp_path / "river.yaml", tmp_path / name
    source.write_text(to_yaml(scenario_of(river(goal={"deadline": 40}))))
    model.write_text("old")
    run = subprocess.run(
        [sys.executable, "-m", "sidestep", "export", source, "-o", model],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
    )
    assert (run.returncode, model.read_text()) == (2, "old")
    assert "cannot be written" in run.stderr
    assert sorted(tmp_path.iterdir()) == [model, source]


@pytest.mark.parametrize("name", ["m.lp", "M.MPS"])
@pytest.mark.parametrize("formulation", ["tight", "printed"])
def test_names_say_what_a_solution_means(tmp_path, name, formulation):
    assert export(scenario_of(river()), tmp_path / name, formulation=formulation) == 5
    model = scip((tmp_path / name).rename(tmp_path / name.lower()))
    chosen = {variable.name for variable in model.getVars() if model.getVal(variable) > 0.5}
    assert {"at_runner_v2_t3", "at_runner_v4_t5"} <= chosen
    assert any(name.startswith("knockout_scout") and name.endswith("_t3") for name in chosen)
    assert [file.name for file in tmp_path.iterdir()] == [name.lower()]


@pytest.mark.parametrize("formulation", ["tight", "printed"])
@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ({"agents": [{"name": name, "start": "v0"} for name in ("é: +", "ü\n", "e1")]}, 3),
        ({"target": "v0"}, 0),
        ({"target": "v0", "goal": {"arrive_at": 2}}, None),
        ({"goal": {"deadline": 1}}, None),
    ],
)
def test_odd_scenarios_still_give_a_readable_file(tmp_path, fields, value, name, formulation):
    export(scenario_of(corridor(3, **fields)), tmp_path / name, formulation=formulation)
    assert optimum(tmp_path / name) == value


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("m.txt", {}, r"\.mps or \.lp"),
        ("nowhere/m.lp", {}, "no folder"),
        ("m.lp", {"formulation": "loose"}, "tight or printed"),
        ("m.lp", {"horizon": 3}, "from 4 to"),
        ("m.lp", {"horizon": 4.5}, "whole number"),
        ("m.lp", {"horizon": 10**6}, "too large"),
    ],
)
def test_bad_arguments_are_refused_and_write_nothing(tmp_path, name, options, advice):
    with pytest.raises(InputError, match=advice):
        export(scenario_of(river()), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_settings_and_a_horizon(tmp_path):
    source, model = tmp_path / "river.yaml", tmp_path / "river.mps"
    source.write_text(to_yaml(scenario_of(river())))
    run = sidestep("export", source, "-o", model, "--horizon", 7)
    assert (run.code, "up to 7 steps" in run.err, optimum(model)) == (0, True, 5)
    run = sidestep("export", source, "-o", model, "--set", "single_agent=true")
    assert (run.code, "--horizon" in run.err, optimum(model)) == (2, True, 5)


@pytest.mark.parametrize("formulation", ["tight", "printed"])
@pytest.mark.parametrize(
    ("fields", "cure"),
    [
        ({"response": {"time": 2}, "goal": {"objective": "weakest"}}, "goal.objective to safest"),
        ({"start_time": "random"}, "set it to best or to a time"),
    ],
)
def test_a_refusal_names_a_change_that_helps_an_export(tmp_path, fields, cure, formulation):
    eye = {"at": [5, 0], "radius": 1, "cycle": [{"hold": 2}, {"hold": 4, "live": False}]}
    with pytest.raises(InputError, match=cure):
        export(lane(sensors=[eye], **fields), tmp_path / "m.lp", formulation=formulation)
