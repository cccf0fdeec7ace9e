"""What would help most, on scenarios small enough to work out by hand."""

from dataclasses import replace

import pytest

from sidestep import sensitivity
from sidestep.analysis import advice
from sidestep.analysis.sensitivity import ranking
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.output.text.tables import gain_text
from sidestep.output.text.words import Units
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

CORRIDOR = {
    "graph": {
        "vertices": {name: [10 * x, 0] for x, name in enumerate("abcd")},
        "edges": [["a", "b"], ["b", "c"], ["c", "d"]],
    },
    "agents": [{"name": "x", "start": "a"}],
    "target": "d",
    "sensors": [{"name": "eye", "at": "b", "vertices": ["b"], "probability": 0.5}],
    "detection": {"model": "probabilistic", "threshold": 1},
    "goal": {"objective": "safest"},
}


def advised(**changes):
    world, control = build_world(Scenario.from_dict(CORRIDOR | changes)), RunControl()
    best = solve_world(world, "auto", control)
    sensors, barriers = ranked_losses(world, best, control)
    losses = [*sensors, *barriers]
    helps = advice.what_would_help(world, best, advice.remedies(world, best, control), losses)
    return dict(helps.rows), advice.what_it_rests_on(world, best, losses)


def test_a_site_is_told_what_makes_a_late_detection_timely():
    door = {"name": "door", "line": [[25, -1], [25, 1]], "delay": 3}
    rows, rests_on = advised(obstacles=[door], response={"time": 6})
    assert rows == {
        "As it stands": "6 steps, 0% interrupted",
        "Make door take 6 steps to cross, not 3 steps": "9 steps, 50% interrupted",
        "Respond in 3 steps, not 6 steps": "6 steps, 50% interrupted",
    }
    assert "already escapes" in rests_on.sentences[0]

    rows, rests_on = advised(obstacles=[door], response={"time": 3})
    assert list(rows.items())[1:] == [
        ("Fit door with a line sensor that catches 90% of crossings", "6 steps, 95% interrupted"),
        ("Make door take 6 steps to cross, not 3 steps", "9 steps, 50% interrupted"),
    ]
    assert {name for name, _ in rests_on.rows} == {"door", "eye"}


@pytest.mark.filterwarnings("ignore:budget")
def test_a_walker_is_told_of_actions_and_sensors():
    rows, _ = advised(knockout={"range": 1, "duration": 1, "cost": 2}, budget=1)
    assert rows == {
        "As it stands": "3 steps, PED 0.5",
        "Allow a budget of 3, not 1": "3 steps, PED 1",
        "Put eye out of action": "3 steps, PED 1",
    }


def test_a_loss_that_was_cut_short_keeps_the_best_plan_as_judged_without_it(monkeypatch):
    world, solve = build_world(Scenario.from_dict(CORRIDOR)), ranking.solve_problem
    best = solve_world(world, "auto", RunControl())
    monkeypatch.setattr(
        ranking, "solve_problem", lambda p, _, **keys: solve(p, RunControl(0), **keys)
    )
    (loss,), _ = ranked_losses(world, best, RunControl())
    assert (best.ped, loss.status, loss.time, loss.ped) == (0.5, "feasible", 3, 1)
    assert (loss.judged, gain_text(loss, Units())) == (False, "PED +0.5; perhaps more")


def test_an_unproven_loss_with_no_gain_is_not_judged():
    world, control = build_world(Scenario.from_dict(CORRIDOR)), RunControl()
    best = solve_world(world, "auto", control)
    (loss,), _ = ranked_losses(world, best, control)
    losses = [replace(loss, status="feasible", ped=best.ped, log_ped=best.log_ped)]
    assert advice.what_it_rests_on(world, best, losses).sentences == [
        "These were not judged, and may matter: eye."
    ]
    helps = advice.what_would_help(world, best, [], losses)
    assert helps.sentences == ["These were not judged, and may matter: “Put eye out of action”."]


def test_advice_to_add_sensors_says_where_to_mark_them():
    posts = [{"name": "post", "at": [1, 0], "radius": 9, "probability": 0.5}]
    world = build_world(Scenario.from_dict(CORRIDOR | {"candidates": posts}))
    best = solve_world(world, "auto", RunControl())
    assert advice.advice_for_report(world, [best], RunControl())[0].marks == [("post", 1, 0)]


def reported(**changes):
    world = build_world(Scenario.from_dict(CORRIDOR | changes))
    best = solve_world(world, "auto", RunControl())
    return advice.advice_for_report(world, [best], RunControl())


def test_a_loss_that_changes_only_the_time_or_only_the_chance_has_an_effect():
    door = {"name": "door", "line": [[25, -1], [25, 1]], "delay": 3}
    for objective in ("fastest", "safest", "weakest"):
        _, rests_on = reported(
            obstacles=[door], response={"time": 0}, goal={"objective": objective}
        )
        assert dict(rests_on.rows) == {
            "eye": "6 steps, 0% interrupted",
            "door": "3 steps, 50% interrupted",
        }


def test_under_weakest_a_look_that_is_a_little_late_still_matters():
    response = {"time": 3, "spread": 1}
    helps, rests_on = reported(response=response, goal={"objective": "weakest"})
    assert helps.rows[0] == ["As it stands", "3 steps, 7.9% interrupted"]  # half of Φ(-1)
    assert rests_on.rows == [["eye", "3 steps, 0% interrupted"]]
    estimates = [result.interruption_estimate for result in helps.results]
    assert estimates == [min(estimates), *sorted(estimates[1:], reverse=True)]
    assert len(estimates) == len(helps.rows) > 1


def test_what_the_count_of_solves_leaves_out_is_named(monkeypatch):
    monkeypatch.setattr(advice, "most_solves", lambda world: 0)
    helps, rests_on = reported(response={"time": 2})
    assert helps.sentences == [
        "These were not judged, and may matter: “Respond in 1 step, not 2 steps” and “Add sensors”."
    ]
    assert rests_on.sentences == ["These were not judged, and may matter: eye."]


def test_a_placement_that_was_cut_short_is_not_judged(monkeypatch):
    suggested = advice.suggested
    monkeypatch.setattr(advice, "suggested", lambda w, n, _: suggested(w, n, RunControl(0)))
    assert "not judged, and may matter: “Add sensors”" in reported(response={"time": 2})[0][1][-1]


def test_an_unproven_plan_does_not_show_that_a_change_helps_the_defenders():
    world = build_world(Scenario.from_dict(CORRIDOR | {"response": {"time": 0}}))
    best = solve_world(world, "auto", RunControl())
    poor = advice.Remedy("Pray", replace(best, status="feasible", ped=0.1, log_ped=-2.3))
    helps = advice.what_would_help(world, best, [poor], [])
    assert (helps.rows, helps.sentences) == ([], ["These were not judged, and may matter: “Pray”."])


def test_without_a_time_limit_no_part_of_the_advice_has_one(monkeypatch):
    within, limits = RunControl.within, set()

    def noted(control, seconds, *more, **keys):
        limits.add(seconds)
        return within(control, seconds, *more, **keys)

    monkeypatch.setattr(RunControl, "within", noted)
    reported(response={"time": 2})
    assert limits == {float("inf")}


def test_a_sensor_that_changes_is_ranked_by_a_solve_and_has_no_clearance():
    cycle = [{"hold": 2}, {"hold": 2, "probability": 0.25}]
    eye = {"name": "eye", "at": "b", "radius": 1, "probability": 0.5, "cycle": cycle}
    found = sensitivity(Scenario.from_dict(CORRIDOR | {"sensors": [eye]}))
    assert (found.result.ped, found.sensors[0].ped_gained) == pytest.approx((0.75, 0.25))
    assert (found.evasion, found.clearance) == (None, None)
    assert "not judged, since some sensors change" in found.reason
