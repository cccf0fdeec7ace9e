"""What may be drawn or saved, and which files a run may replace."""

import pytest

import sidestep
from sidestep.output.files import check_plans, reason_to_keep
from sidestep.world import build_world


def leg(start=(0, 0), target=(5, 0), name="w", **more):
    agents = [{"name": name, "start": start}]
    data = {"mesh": {"size": [12, 6]}, "agents": agents, "target": target}
    return sidestep.Scenario.from_dict(data | more)


@pytest.mark.parametrize(
    "other",
    [
        leg((5, 0), (12, 0)),
        leg(target=(9, 0)),
        leg(target=(3, 0)),
        leg(name="stranger"),
        leg(task=3),
        leg(mesh={"size": [24, 6]}, start=(20, 0)),
        leg(obstacles=[{"line": [[2.4, -1], [2.4, 9]], "delay": 3}]),
    ],
)
def test_a_plan_that_could_not_be_shown_whole_is_refused(other):
    plans = [sidestep.solve(leg()), sidestep.solve(other)]
    with pytest.raises(sidestep.InputError, match="plan 2 is not a plan of this scenario"):
        check_plans(build_world(leg()), plans)


def test_a_plan_from_another_start_or_past_the_deadline_is_still_shown():
    plans = [sidestep.solve(leg(start=(12, 0))), sidestep.Result("unknown")]
    assert check_plans(build_world(leg(goal={"deadline": 5})), plans) is None


def test_a_plan_that_other_sensors_see_gets_a_warning():
    sensors = [{"at": [2, 0], "radius": 0.4, "probability": 0.5}]
    seen = leg(sensors=sensors, detection={"model": "probabilistic", "threshold": 1})
    with pytest.warns(sidestep.InputWarning, match="states a PED of 1, but has 0.5 here"):
        check_plans(build_world(seen), [sidestep.solve(leg())])


def test_only_a_run_that_found_nothing_must_keep_a_file_that_holds_something(tmp_path):
    path = tmp_path / "plan.json"
    assert not reason_to_keep(path, ["unknown"])
    path.touch()
    assert not reason_to_keep(path, ["unknown"])
    path.write_text("{}")
    assert "left as it was" in reason_to_keep(path, ["unknown", "unknown"])
    for status in ("optimal", "feasible", "infeasible"):
        assert not reason_to_keep(path, ["unknown", status])
