"""What the briefing says."""

import itertools
import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

from sidestep import InputWarning, Result, Scenario, changed, example, solve
from sidestep.analysis.saving import save_report
from sidestep.output.bokeh.messages import answer_message
from sidestep.output.text.assumptions import assumptions
from sidestep.output.text.briefing import Briefing, briefing
from sidestep.output.text.route_card import legs_of, route_card
from sidestep.output.text.words import ped_text
from sidestep.planning import drawn_line
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.support.errors import Code
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.analysis.missions import lane, yard
from tests.plans import describe, plan_of
from tests.readers import maps
from tests.solvers.corridors import corridor, scenario_of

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
        {"at": [3.5, 0], "vertices": [[3, 0], [4, 0]], "probability": 0.5},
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
    agents = describe(world, plan_of(world, [scout, runner]))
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


def told(scenario):
    return briefing(build_world(scenario), solve(scenario))


CHANCY = {"model": "probabilistic", "threshold": 1}
CORRIDOR = {
    "mesh": {"size": [10, 0], "spacing": 10},
    "step_seconds": 1,
    "travel": {"speed": 1},
    "target": [100, 0],
    "task": "20 s",
    "obstacles": [{"name": "fence", "line": [[25, -5], [25, 5]], "delay": "45 s"}],
    "sensors": [
        {"name": "cable", "line": [[25, -5], [25, 5]], "probability": 0.3},
        {"name": "beam", "line": [[85, -5], [85, 5]], "probability": 0.5},
    ],
    "detection": CHANCY | {"look_every": "10 s"},
}


def test_timely_detection_by_hand():
    """25 s to the fence, 45 s over it, 75 s on to the target, and 20 s there."""
    assert told(lane(**CORRIDOR, response={"time": "1 min"})).splitlines()[:14] == [
        "a completes the task in 2 min 45 s over 100 m; the chance of interruption is 30%.",
        "",
        "a goes:",
        "  0:00:00  starts at [0, 0]",
        "  0:00:25  crosses the line of cable",
        "  0:00:25  crosses fence at [25, 0], which takes 45 s",
        "  0:02:10  crosses the line of beam",
        "  0:02:25  reaches the target at [100, 0]",
        "  0:02:45  completes the task, after 20 s",
        "",
        "Interruption: 30%, with a response of 1 min.",
        "Critical detection point: 0:00:25, a at [25, 0], by cable;"
        " the response has 1 min 20 s to spare.",
        "First look that comes too late: 0:02:10, a at [85, 0], by beam; it is 25 s late.",
        "Chance of detection at any time, late or not: 65%.",
    ]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ("35 s", "by beam; the response has no time to spare"),
        ("141 s", "There is no timely chance"),
        ("3 min", "No detection can be timely"),
    ],
)
def test_the_edges_of_timeliness(time, words):
    assert words in told(lane(**CORRIDOR, response={"time": time}))


def test_the_step_that_was_picked_is_told():
    scenario = yard(step_seconds=None)
    world = build_world(scenario)
    picked = f"steps of {world.step_seconds:.3g} s, a length that Sidestep picked"
    assert picked in told(scenario)
    assert picked in dict(assumptions(world))["Travel"]


def test_a_hopeless_plan_has_no_headline_of_digits():
    sensors = [{"at": [5, 0], "radius": 9, "probability": 0.99}]
    for fields, words in [({}, "almost surely detected"), ({"step_seconds": 5}, "<0.01%")]:
        text = told(lane(sensors=sensors, detection=CHANCY, **fields))
        assert words in text.splitlines()[0]
        assert "e-" not in text.splitlines()[0]
        assert "PED 1e-18" in text


def test_a_line_that_is_riskier_than_its_vertices_is_owned_up_to():
    beam = {"at": [4.5, 0], "polygon": [[4.3, -1], [4.7, -1], [4.7, 1], [4.3, 1]]}
    with pytest.warns(InputWarning, match="covers no vertex"):
        text = told(lane(sensors=[beam], step_seconds=1))
    assert "100% at its steps, but 0% all along the drawn line" in text
    assert "Add `travel`" in text
    assert "Caution" not in told(
        lane(sensors=[{"at": [5, 3], "radius": 9, "probability": 0.05}], detection=CHANCY)
    )


def test_an_unproven_plan_tells_its_gap():
    scenario = lane(travel={"speed": 0.01}, step_seconds=10)
    result = replace(solve(scenario), status="feasible", bound=90, gap=0.1)
    assert "no plan takes under 15 min, a gap of 10% in time" in briefing(
        build_world(scenario), result
    )
    assert Briefing(build_world(scenario), Result("unknown")).finding == "No plan was found."


def test_legs_by_hand(tmp_path):
    """East up a slope of 1 in 10, and then north along it."""
    maps.write_raster(tmp_path / "dem.tif", np.tile(np.arange(100.0), (100, 1)))
    places = {"s": (100, 100), "bend": (300, 101), "corner": (500, 100), "t": (500, 400)}
    graph = {
        "vertices": {name: maps.at(*place) for name, place in places.items()},
        "edges": list(itertools.pairwise(places)),
    }
    fields = {
        "mesh": None,
        "graph": graph,
        "travel": {"speed": 1, "slope": "none"},
        "task": "1 min",
    }
    agents = [{"name": "a", "start": "s"}]
    scenario = maps.scenario(tmp_path, terrain={}, agents=agents, target="t", sensors=[], **fields)
    world, result = build_world(scenario), solve(scenario)
    east, north, task = legs_of(Briefing(world, result))
    assert (east.start, east.end, north.end, task.bearing) == ("s", "corner", "t", None)
    assert (east.distance, north.distance) == pytest.approx((400, 300), rel=0.01)
    assert (east.ascent, north.ascent) == pytest.approx((40, 0), abs=0.5)
    assert (east.bearing, (north.bearing + 180) % 360) == pytest.approx((90, 180), abs=3)
    assert task.arrival == result.time
    headings, rows = route_card(Briefing(world, result))
    assert dict(zip(headings, rows[0][0], strict=True))["Ascent"] == "40 m"
    assert rows[2][1].startswith("completes the task")


def test_legs_add_up_to_the_plan():
    scenario = yard(exit=[0, 0])
    result = solve(scenario)
    legs = legs_of(Briefing(build_world(scenario), result))
    assert [leg.departure for leg in legs] == [0, *(leg.arrival for leg in legs[:-1])]
    assert sum(leg.distance for leg in legs) == pytest.approx(result.distance)
    assert sum(leg.risk for leg in legs) == pytest.approx(-result.log_ped)


def test_the_examples_are_cautioned_only_where_their_lines_are_riskier():
    assert "Caution" not in told(example("river"))
    assert "PED would be 0.69" in told(starter := example("starter"))
    walked = {"travel": {"speed": "1 m/s"}, "detection.look_every": "1 s"}
    walked |= {"knockout.duration": "6 s", "confusion.duration": "6 s"}
    assert "Caution" not in told(changed(starter, walked))
    with pytest.warns(InputWarning, match="rounding to steps of 1 s"):
        # Even at one step an edge, its figure holds on the line.
        assert "Caution" not in told(changed(starter, walked | {"step_seconds": 1}))


def test_a_place_on_the_180th_meridian_keeps_its_digits():
    places = {"agents": [{"name": "a", "start": [180, -16.59]}], "target": [180, -16.51]}
    mesh = {"spacing": 200, "bounds": [179.95, -16.6, 180.05, -16.5]}
    text = told(Scenario.from_dict({"crs": "EPSG:4326", "mesh": mesh, **places}))
    assert re.search(r"reaches the target at \[-?1[78][\d.]+, -16\.5\d+\]", text), text


def test_a_barrier_with_no_name_is_told_by_its_number():
    fence = {"line": [[4.5, -9], [4.5, 9]], "delay": 2}
    assert "crosses obstacle 1 at" in told(lane(obstacles=[fence]))


@pytest.mark.parametrize(("probability", "is_named"), [(None, True), (0.3, False)])
def test_the_default_probability_is_an_assumption_only_where_it_is_used(probability, is_named):
    data = corridor(3, {1: probability})
    assert (
        "1 / (1 + d²/r²)" in dict(assumptions(build_world(scenario_of(data))))["Detection"]
    ) == is_named


def test_under_travel_a_riskier_line_is_blamed_on_coarse_steps(monkeypatch):
    monkeypatch.setattr("sidestep.output.text.briefing._looks_cover_the_line", lambda world: False)
    monkeypatch.setattr("sidestep.output.text.briefing.ped_of_line", lambda *_, **__: 0.25)
    walked = corridor(3, travel={"speed": 1}, step_seconds=1)
    assert "the steps are coarse. All along the drawn line, PED would be 0.25" in told(
        scenario_of(walked)
    )


def test_the_parts_of_a_briefing_are_data():
    scenario = lane(**CORRIDOR, response={"time": "1 min"})
    parts = Briefing(build_world(scenario), solve(scenario))
    assert [(event.kind, event.step) for event in parts.itineraries[0].events] == [
        ("start", 0),
        ("line sensor", 25),
        ("barrier", 25),
        ("line sensor", 130),
        ("target", 145),
        ("task", 165),
    ]
    assert parts.timely_detection.critical == (25, "a", "[25, 0]", "cable")
    assert parts.timely_detection.first_late.step == 130
    assert parts.riskiest_segment.risk == pytest.approx(-math.log(0.7))


@pytest.mark.parametrize("name", ["  two  spaces", "Figures: `travel`"])
def test_a_name_that_looks_like_the_briefing_stays_a_name(name, tmp_path):
    scenario = lane(agents=[{"name": name, "start": [0, 0]}])
    world, result = build_world(scenario), solve(scenario)
    name = result.agents[0].name
    finding, heading, *_ = json.loads(answer_message(world, [result], "solve"))["plans"][0][
        "briefing"
    ]
    assert (len(finding), heading) == (1, [f"{name} goes:"])
    save_report(world, [result], tmp_path / "report.html", "solve", advice=())
    assert f"<p>{name} goes:</p>" in (tmp_path / "report.html").read_text()


def test_a_hint_is_worded_by_whoever_shows_it():
    scenario = example("starter")
    parts = Briefing(build_world(scenario), solve(scenario))
    assert parts.warning.fault.code is Code.NO_TRAVEL
    assert parts.warning_text(lambda _: "walk").endswith(". Walk to plan for the whole line.")


def test_a_report_evaluates_its_result_once(tmp_path, monkeypatch):
    calls = []
    for function in (evaluation_of, drawn_line.ped_of_line):

        def counted(*arguments, function=function):
            calls.append(function.__name__)
            return function(*arguments)

        monkeypatch.setattr(f"sidestep.output.text.briefing.{function.__name__}", counted)
    scenario = example("starter")
    save_report(build_world(scenario), [solve(scenario)], tmp_path / "a.html", "solve", advice=())
    assert calls == ["evaluation_of", "ped_of_line"]


@pytest.mark.parametrize("steps", [400, 400_000])
def test_the_drawn_line_of_a_long_edge_takes_a_bounded_number_of_points(steps, monkeypatch):
    """A tenth of the edge is covered, at a risk that adds up to 1 however many steps there are."""
    chance = -math.expm1(-10 / steps)
    scenario = Scenario.from_dict(
        {
            "graph": {"vertices": {"a": [0, 0], "b": [10, 0]}, "edges": [["a", "b", steps]]},
            "agents": [{"name": "x", "start": "a"}],
            "target": "b",
            "task": steps,
            "sensors": [{"at": [5, 0], "radius": 0.5, "probability": chance}],
            "detection": CHANCY,
        }
    )
    world = build_world(scenario)
    plan, points = evaluation_of(world, solve_world(world, "auto", RunControl()).agents), []
    coverage = drawn_line._coverage
    monkeypatch.setattr(
        drawn_line, "_coverage", lambda *args: points.append(len(args[1])) or coverage(*args)
    )
    assert drawn_line.ped_of_line(plan) == pytest.approx(math.exp(-1), rel=0.002)
    assert points[0] < 31_000


@pytest.mark.parametrize("objective", ["fastest", "safest", "weakest"])
def test_an_estimate_holds_for_its_route_only_unless_it_was_the_objective(objective):
    response = {"time": 3, "spread": 2}
    data = corridor(6, {4: 0.5}, response=response, goal={"objective": objective})
    scenario = Scenario.from_dict(data)
    text = briefing(build_world(scenario), solve(scenario))
    assert ("holds for this route only" in text) == (objective != "weakest")
    assert ("the estimated chance of interruption is 15.4%" in text) == (objective == "weakest")
    assert ("No plan has a lower estimate" in text) == (objective == "weakest")
