"""The analyses where sensors change, each held to solving or checking afresh."""

import math
import random

import pytest

import sidestep
from sidestep import changed, check, solve
from sidestep.analysis.advice import remedies
from sidestep.analysis.sensitivity.assumptions import variations
from sidestep.analysis.study.text import assessment_text
from sidestep.analysis.timing import timing_of
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.analysis.missions import built, lane, roads

STARTS = ("best", 3, "random")
BY_CHANCE = {"model": "probabilistic", "threshold": 1}


def field(seed, start_time, **fields):
    """A small mesh with a still sensor, one that blinks and one that turns."""
    draw = random.Random(seed)

    def sensor(x, **own):
        chance = round(draw.uniform(0.1, 0.5), 2)
        return {"at": [x, draw.uniform(0, 1.7)], "radius": 2.1, "probability": chance, **own}

    blink = [{"hold": draw.randint(1, 4)}, {"hold": 2, "live": False}]
    turn = [{"move": 3, "bearing": 90}, {"move": 3, "bearing": 250}]
    data = {
        "mesh": {"size": [7, 2]},
        "agents": [{"name": "a", "start": [0, 0]}],
        "target": [7, 0],
        "detection": BY_CHANCE,
        "goal": {"objective": "safest", "deadline": 13},
        "start_time": start_time,
        "sensors": [
            sensor(2, name="blink", cycle=blink),
            sensor(3.5, name="still", radius=1),
            sensor(5, name="turn", cycle=turn, field_of_view=120, phase=draw.randint(0, 5)),
        ],
    }
    return built(data | fields)


def gate(on, off, **fields):
    """A lane whose middle vertex is watched for some steps, and then is not."""
    cycle = [{"hold": on}, {"hold": off, "live": False}]
    return lane(sensors=[{"name": "eye", "at": [5, 0], "radius": 0.1, "cycle": cycle}], **fields)


WEAKEST = {"response": {"time": 3, "spread": 2}, "goal": {"objective": "weakest", "deadline": 13}}


@pytest.mark.parametrize("start_time", STARTS[:2])
@pytest.mark.parametrize(("seed", "fields"), [(0, {}), (1, {}), (2, {}), (3, WEAKEST)])
def test_the_frontier_has_the_best_plan_under_every_deadline(seed, fields, start_time):
    scenario = field(seed, start_time, **fields)

    def figures(result):
        return result.time, round(result.interruption_estimate if fields else result.ped, 9)

    afresh = {figures(solve(changed(scenario, {"goal.deadline": t}))) for t in range(7, 14)}
    points = sidestep.frontier(scenario)
    assert (points.status, list(map(figures, points))) == ("optimal", sorted(afresh))
    assert all(figures(check(scenario, point)) == figures(point) for point in points)


def test_the_frontier_of_a_random_start_has_means_and_is_no_proof():
    scenario = field(0, "random")
    points = sidestep.frontier(scenario)
    assert points.status == "feasible"
    assert points[-1].ped == pytest.approx(solve(scenario).ped)
    for point in points:
        assert (point.start_time, check(scenario, point).ped) == (None, pytest.approx(point.ped))


def test_a_thinned_frontier_stays_within_its_tolerance():
    scenario = field(3, 3)
    whole, thin = sidestep.frontier(scenario), sidestep.frontier(scenario, tolerance=1)
    assert len(whole) > 2
    assert ([p.ped for p in thin], thin.tolerance) == ([whole[0].ped, whole[-1].ped], 1)


@pytest.mark.parametrize("start_time", STARTS)
def test_options_keep_their_figures_when_checked(start_time):
    scenario = field(1, start_time, knockout={"range": 1.5, "duration": 2}, budget=1)
    found = sidestep.options(scenario, 2)
    assert (len(found), found[0].ped) == (2, pytest.approx(solve(scenario).ped))
    for option in found:
        verdict = check(scenario, option)
        assert verdict.valid
        assert (verdict.ped, verdict.start_time) == (pytest.approx(option.ped), option.start_time)


def test_no_plan_at_a_fixed_start_names_a_start_that_works():
    scenario = gate(8, 2, start_time=0, goal={"deadline": 10})
    reason = solve(scenario).reason
    assert "if it sets out at step 0 on the clock" in reason
    start_time = int(reason.split("a start_time of ")[1][0])
    assert solve(changed(scenario, {"start_time": start_time})).time == 10


@pytest.mark.parametrize("start_time", ["best", "random"])
def test_no_plan_at_any_start_names_the_sensor_to_lose(start_time):
    sensor = {
        "name": "eye",
        "at": [5, 0],
        "radius": 2,
        "cycle": [{"hold": 3}, {"hold": 1, "live": False}],
    }
    result = solve(lane(sensors=[sensor], start_time=start_time))
    assert result.status == "infeasible"
    assert result.reason.endswith("whenever it sets out; the loss of sensor eye would do")


@pytest.mark.parametrize("start_time", STARTS)
def test_each_loss_is_the_plan_without_that_sensor(start_time):
    scenario = field(2, start_time)
    found = sidestep.sensitivity(scenario)
    assert (found.clearance, found.evasion, len(found.sensors)) == (None, None, 3)
    assert "not judged" in found.reason
    for loss in found.sensors:
        rest = [s for s in scenario.to_dict()["sensors"] if s["name"] != loss.sensor]
        afresh = solve(changed(scenario, {"sensors": rest}))
        assert loss.ped == pytest.approx(afresh.ped)
        assert loss.judged == (start_time != "random")


@pytest.mark.parametrize("start_time", STARTS)
def test_variations_keep_the_cycles_and_scale_a_sensors_own_looks(start_time):
    scenario = changed(field(0, start_time, response={"time": 2}), {"sensors.turn.look_every": 6})
    found = {
        (v.assumption, v.factor): v.result for v in variations(build_world(scenario), RunControl())
    }
    for key, changes in {
        ("look rate", 1.5): {"detection.looks_per_step": 1.5, "sensors.turn.look_every": 4},
        ("response time", 1.5): {"response.time": 3},
    }.items():
        assert found[key].ped == pytest.approx(solve(changed(scenario, changes)).ped)


def test_advice_weighs_a_second_guard_and_a_free_start():
    guard = {"name": "guard", "radius": 2, "probability": 0.3}
    guard["patrol"] = {"route": [[3, 0], [7, 0]], "speed": 1, "every": 16}
    goal = {"objective": "safest", "deadline": 10}
    scenario = lane(sensors=[guard], detection=BY_CHANCE, goal=goal, response={"time": 1})
    tried = {
        r.words: r.result for r in remedies(build_world(scenario), solve(scenario), RunControl())
    }
    pair = solve(changed(scenario, {"sensors": [guard, guard | {"name": "two", "phase": 8}]}))
    assert tried["Add a second guard on the same round, 8 steps behind"].ped == pytest.approx(
        pair.ped
    )
    assert pair.ped < solve(scenario).ped
    late = gate(8, 2, start_time=0)
    (remedy,) = remedies(build_world(late), solve(late), RunControl())
    assert (remedy.words, remedy.result.time, solve(late).time) == (
        "Set out at the best moment",
        10,
        13,
    )


def test_a_sweep_has_the_start_time_as_a_column_and_as_a_key(tmp_path):
    scenario, table = gate(8, 2), tmp_path / "table.csv"
    (row,) = sidestep.sweep(scenario, workers=1)
    assert row["start_time"] == solve(scenario).start_time
    for _ in range(2):  # the second time, the rows are read from the table
        rows = sidestep.sweep(
            scenario, table, vary={"start_time": ["best", 0, "random"]}, workers=1
        )
        assert [(r["start_time"], r["time"]) for r in rows] == [
            ("best", 10),
            (0, 13),
            ("random", 10),
        ]
    assert table.read_text("utf-8-sig").startswith("scenario,start_time,status")


def test_an_assessment_says_when_each_case_sets_out():
    data = gate(8, 2).to_dict() | {"cases": {"who": ["late", "blind"]}}
    study = sidestep.Study.from_dict(
        data | {"start_time": {"by": "who", "late": 1, "blind": "random"}}
    )
    text = assessment_text(study, sidestep.assess(study, workers=1).cases)
    rows = {line.split()[0]: line.split()[1:5] for line in text.splitlines()[2:5]}
    assert rows["late"] == ["1", "12", "steps", "1"]
    assert rows["blind"] == ["0.2", "10", "steps", "random"]
    assert "the plan's mean over all start times" in text


@pytest.mark.parametrize("start_time", STARTS)
def test_the_weakness_map_is_a_stated_lower_bound(start_time):
    scenario = field(3, start_time, **WEAKEST)
    found = sidestep.weakness(scenario)
    assert (found.status, "lower bound" in found.reason) == ("feasible", True)
    for x in (0, 2, 4):
        afresh = solve(changed(scenario, {"agents.a.start": [x, 0]}))
        assert found.at([x, 0]) <= afresh.interruption_estimate + 1e-9


def test_the_weakness_map_counts_a_changing_sensor_where_it_always_sees():
    cycle = [{"hold": 2, "probability": 0.2}, {"hold": 2, "probability": 0.9}]
    sensors = [{"at": [1, 0], "vertices": ["a0"], "cycle": cycle}]
    found = sidestep.weakness(roads(1, sensors=sensors, detection=BY_CHANCE))
    assert found.at("s") == pytest.approx(0.2)


@pytest.mark.parametrize("start_time", STARTS)
def test_both_intruders_are_those_of_solving_afresh(start_time):
    scenario = field(0, start_time)
    timing = timing_of(build_world(scenario), solve(scenario), RunControl())
    timed, untimed = (solve(changed(scenario, {"start_time": s})) for s in ("best", "random"))
    assert (timing.timed.status, timing.timed.ped) == ("optimal", pytest.approx(timed.ped))
    assert (timing.untimed.status, timing.untimed.ped) == ("feasible", pytest.approx(untimed.ped))


@pytest.mark.parametrize(("on", "off"), [(7, 3), (2, 8), (4, 1)])
def test_the_weak_window_holds_just_the_start_times_at_which_the_plan_works(on, off):
    scenario = gate(on, off)
    result = solve(scenario)
    window = timing_of(build_world(scenario), result, RunControl()).window
    plan = {"agents": result.to_dict()["agents"]}
    works = {t for t in range(on + off) if check(scenario, plan | {"start_time": t}).valid}
    assert {t % (on + off) for t in range(window.first, window.last + 1)} == works
    assert (window.level, window.worst, window.windows) == (0, 1, 1)
    assert math.isclose(window.fraction, off / (on + off))


def test_timing_that_has_no_time_is_not_judged_and_still_sensors_have_none():
    scenario = gate(7, 3)
    text = "\n".join(timing_of(build_world(scenario), solve(scenario), RunControl(0)).lines())
    assert "A random start is not judged: the time limit was reached." in text
    assert "The weak part of the cycle is not judged." in text
    assert timing_of(build_world(lane()), solve(lane()), RunControl()) is None
