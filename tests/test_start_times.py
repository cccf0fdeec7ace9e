"""A plan keeps its start time through saving, checking and tidying; a random start has means."""

import json
import pickle
from dataclasses import replace
from itertools import pairwise

import pytest
import yaml

import sidestep
from sidestep.model import start_times
from sidestep.model.plan import Route
from sidestep.planning.solving import result_of
from sidestep.solvers.outcome import Outcome
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import command_line
from tests.solvers.corridors import PROBABILISTIC, corridor, problem_of, scenario_of

PATH = [{"name": "a", "path": ["v0", "v1", "v2", "v3"]}]


def gate(x, period, off, chance=0.5):
    """Covers one vertex of a corridor, except when the clock reads `off`, modulo the period."""
    cycle = [{"hold": 1, "live": False}, {"hold": period - 1}]
    return {"at": [x, 0], "radius": 0.1, "probability": chance, "cycle": cycle} | {
        "phase": -off % period
    }


def gated(*gates, **fields):
    return corridor(3, sensors=list(gates or [gate(1, 5, 4)]), detection=PROBABILISTIC, **fields)


def test_check_reads_the_start_time_from_every_form_of_a_result(tmp_path):
    """At any other moment than its own the plan is at risk, so a lost time would be seen."""
    result = sidestep.solve(scenario_of(gated(start_time=1)))
    assert (result.start_time, result.ped) == (1, 0.5)
    (tmp_path / "r.json").write_text(json.dumps(result.to_dict()))
    (tmp_path / "r.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(result.to_dict()))))
    pickled = pickle.loads(pickle.dumps(result))
    forms = result, pickled, result.agents, result.to_dict(), *tmp_path.iterdir()
    for form in forms:
        verdict = sidestep.check(scenario_of(gated()), form)
        assert (verdict.valid, verdict.to_dict()["start_time"], verdict.ped) == (True, 1, 0.5)


def test_a_result_that_was_given_another_start_time_is_checked_at_that_time():
    scenario = scenario_of(gated())
    verdict = sidestep.check(scenario, replace(sidestep.solve(scenario), start_time=0))
    assert (verdict.start_time, verdict.ped) == (0, 0.5)


@pytest.mark.parametrize(("fields", "start_time", "ped"), [({}, 3, 1), ({"start_time": 2}, 2, 0.5)])
def test_a_plan_with_no_start_time_gets_the_fixed_one_or_its_best(fields, start_time, ped):
    verdict = sidestep.check(scenario_of(gated(**fields)), PATH)
    assert (verdict.valid, verdict.start_time, verdict.ped) == (True, start_time, ped)


@pytest.mark.parametrize(("start_time", "rules"), [(2, []), (7, []), (3, ["start_time"])])
def test_a_plan_may_not_contradict_a_fixed_start_time(start_time, rules):
    plan = {"agents": PATH, "start_time": start_time}
    verdict = sidestep.check(scenario_of(gated(start_time=2)), plan)
    assert ([violation.rule for violation in verdict.violations], verdict.ped) == (rules, 0.5)


def test_agents_set_out_together():
    data = gated(agents=[{"name": name, "start": "v0"} for name in "ab"])
    plan = [PATH[0] | {"start_time": 3}, {"name": "b", "path": ["v0"], "start_time": 4}]
    (violation,) = sidestep.check(scenario_of(data), plan).violations
    assert violation.message == "the agents must set out together"


@pytest.mark.parametrize("start_time", [-1, "noon", 1.5, True])
def test_a_start_time_that_is_no_step_is_refused(start_time):
    with pytest.raises(sidestep.InputError, match="start_time: found"):
        sidestep.check(scenario_of(gated()), {"agents": PATH, "start_time": start_time})


def test_the_command_sets_and_reports_a_start_time(tmp_path):
    site, plan = tmp_path / "site.json", tmp_path / "plan.json"
    site.write_text(json.dumps(gated()))
    changes = "--set", "start_time=6", "--set", "sensors.0.cycle.1.hold=5"
    assert command_line.sidestep("solve", site, *changes, "-o", plan).code == 0
    verdict = json.loads(command_line.sidestep("check", site, plan, "--json").out)
    assert (verdict["start_time"], verdict["ped"]) == (6, 0.5)


def test_a_retimed_route_keeps_its_start_time():
    problem = problem_of(gated())
    route = replace(Route.from_path(problem, 0, [0, 1, 2, 3]), start_time=3)
    assert route.retimed(problem).start_time == route.until(2).start_time == 3


def test_a_zigzag_is_straightened_but_not_into_the_view_of_a_pose():
    """The straight way passes [3, 0], where the sensor would be live just then."""
    data = {"mesh": {"size": [9, 3]}, "target": [9, 0], "agents": [{"name": "a", "start": [0, 0]}]}
    data |= {"sensors": [gate(3, 5, 0)], "detection": PROBABILISTIC}
    world = build_world(scenario_of(data))
    zigzag = [0, 10, 1, 11, 12, 13, 4, 14, 5, 15, 6, 7, 8, 9]
    route = replace(Route.from_path(world.problem, 0, zigzag), start_time=3)
    result = result_of(world, Outcome((route,), proven=False), "search", RunControl())
    moves = sum(a != b for a, b in pairwise(result.agents[0].path))
    assert (result.time, result.ped, result.start_time, moves) == (13, 1, 3, 10)


def test_a_random_start_gives_the_means_and_the_bound_of_the_best_start():
    response = {"time": 1, "communication": 0.5}
    data = gated(gate(1, 4, 0), gate(2, 4, 1), response=response, start_time="random")
    result = sidestep.solve(scenario_of(data | {"goal": {"objective": "safest", "deadline": 3}}))
    mean = (1 + 3 * 0.25) / 4
    assert (result.status, result.bound, result.start_time) == ("feasible", 1, None)
    figures = result.ped, result.interruption, result.interruption_estimate
    assert figures == pytest.approx((mean, 1 - mean, (1 - mean) / 2))


def test_means_over_a_sample_are_said_to_be_so_and_prove_nothing(monkeypatch):
    monkeypatch.setattr(start_times, "_MOST_TIMES", 8)
    too_late = scenario_of(gated(gate(2, 97, 0), response={"time": 2}, start_time="random"))
    result = sidestep.solve(too_late)
    assert (result.status, result.ped) == ("feasible", 1)
    assert "a sample of the start times" in result.reason


def test_a_long_cycle_that_cannot_see_the_plan_leaves_its_means_exact(monkeypatch):
    monkeypatch.setattr(start_times, "_MOST_TIMES", 8)
    data = gated(gate(1, 5, 0), gate(4, 97, 0), start_time="random")
    data["graph"] = corridor(4)["graph"]
    result = sidestep.solve(scenario_of(data))
    assert result.ped == pytest.approx(0.6)
    assert "sample" not in result.reason
