"""The audit, on lines that are laid over a drawing by hand, so that no network has a say."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import sidestep
from sidestep.analysis.variants import without_sensor
from sidestep.model.problem import Coverage, Looks
from sidestep.planning.audit import audit
from sidestep.planning.audit.drawing import drawing_of
from sidestep.planning.evaluation import evaluate
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.support.run_control import RunControl
from sidestep.world import build_world, site_cache
from sidestep.world.tracks import Track

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

WEST, EAST = [0, 50], [90, 50]
FENCE = {"name": "fence", "line": [[40, -10], [40, 110]], "delay": 600}
CABLE = {"name": "cable", "line": FENCE["line"], "probability": 0.5}


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def world_of(obstacles=(), sensors=(), start=WEST, target=EAST, **fields):
    """A site whose lines lie on one another within 0.1."""
    scenario = sidestep.Scenario(
        mesh={"bounds": [0, 0, 100, 100], "spacing": 10},
        obstacles=obstacles,
        sensors=sensors,
        detection={"model": "probabilistic"},
        agents=[{"name": "a", "start": start}],
        target=target,
        **fields,
    )
    return build_world(scenario)


def mismatches(world, *moves, task_done="at the end"):
    """Audit a route that is given as points, ten steps apart, with what happens on each of them.

    A number is the steps for which the agent stands there, and a set holds the sensors that look.
    """
    corners, times, walked, looks = [moves[0]], [0], [0.0], []
    for move in moves[1:]:
        if isinstance(move, set):
            looks.append((times[-1], sorted(move)))
        elif isinstance(move, int):
            times, walked = [*times, times[-1] + move], [*walked, walked[-1]]
        else:
            walked.append(walked[-1] + np.hypot(*np.subtract(move, corners[-1])))
            corners, times = [*corners, move], [*times, times[-1] + 10]
    to_corners = np.cumsum([0, *(np.hypot(*np.subtract(*leg)) for leg in pairwise(corners))])
    starts = np.cumsum([0, *(len(sensors) for _, sensors in looks)])
    sensors = np.array([sensor for _, own in looks for sensor in own], int)
    coverage = Coverage(starts, sensors, np.ones(len(sensors)))
    problem = replace(world.problem, coverage=coverage, looks=Looks(first_crossing=0))
    route = SimpleNamespace(
        world=replace(world, problem=problem),
        name="a",
        links_taken=[],
        route=SimpleNamespace(agent=0, end=times[-1]),
        track=Track(*(np.array(x, float) for x in (corners, to_corners, times, walked))),
        task_done=times[-1] if task_done == "at the end" else task_done,
        looks_between=lambda first, last: [
            SimpleNamespace(row=row, is_crossing=True, posed=())
            for row, (step, _) in enumerate(looks)
            if first <= step <= last
        ],
    )
    return list(audit(SimpleNamespace(world=route.world, routes=[route])))


def rules(world, *moves, **options):
    return [violation.rule for violation in mismatches(world, *moves, **options)]


def least_stop(world, point):
    """The least of the usual delays for which a walk across the map passes, if it stops there."""
    west, east = [point[0] - 3, point[1]], [point[0] + 3, point[1]]
    delays = (0, 5, 10, 600, 605, 610, 900, 1500)
    return next(n for n in delays if not rules(world, WEST, west, point, n, east, EAST))


def test_a_delay_must_be_spent_at_the_barrier_and_in_full():
    world = world_of([FENCE])
    assert rules(world, WEST, [40, 50], 600, EAST) == []
    assert rules(world, WEST, [40, 50], 599, EAST) == ["delay"]
    (violation,) = mismatches(world, WEST, [39, 50], 600, EAST)
    assert str(violation) == (
        "a, step 611, delay: stands for 0 steps, less than the delay of 'fence', near [40, 50]"
    )


def test_each_crossing_of_one_barrier_is_paid():
    world = world_of([{"polygon": box(30, 30, 60, 60), "delay": 5}])
    assert rules(world, WEST, [30, 50], 5, [60, 50], 5, EAST) == []
    assert rules(world, WEST, [30, 50], 10, [60, 50], EAST) == ["delay"]


@pytest.mark.parametrize("delay", [0, 5, 900])
@pytest.mark.parametrize("offset", [0, 0.001, -0.05])
def test_a_door_replaces_its_wall_on_exactly_its_own_length(delay, offset):
    door = {"line": [[40 + offset, 48], [40 + offset, 49]], "delay": delay}
    world = world_of([FENCE, door])
    assert least_stop(world, [40, 48.5]) == delay
    assert least_stop(world, [40, 49.5]) == 600
    assert least_stop(world, [40, 49]) <= min(delay, 600)  # its very end may be read either way


def test_a_line_beside_a_wall_is_no_door():
    world = world_of([FENCE, {"line": [[40.5, 48], [40.5, 53]], "delay": 5}])
    assert rules(world, WEST, [40, 50], 5, [40.5, 50], 5, EAST) == ["delay"]
    assert rules(world, WEST, [40, 50], 600, [40.5, 50], 5, EAST) == []


@pytest.mark.parametrize("strong", [FENCE, {"polygon": box(40, 20, 95, 80), "delay": 600}])
@pytest.mark.parametrize("offset", [0, 0.001])
def test_a_shed_does_not_weaken_what_it_leans_on(strong, offset):
    world = world_of([strong, {"polygon": box(25, 40, 40 + offset, 60), "delay": 5}])
    assert rules(world, WEST, [25, 50], 5, [40, 50], 5, EAST) == ["delay"]
    assert rules(world, WEST, [25, 50], 5, [40, 50], 600, EAST) == []


@pytest.mark.parametrize("degrees", [1, 4, 30, 80])
def test_lines_that_only_cross_are_both_paid(degrees):
    east, north = 55 * np.sin(np.radians(degrees)), 55 * np.cos(np.radians(degrees))
    other = {"line": [[40 - east, 50 - north], [40 + east, 50 + north]], "delay": 10}
    assert least_stop(world_of([FENCE, other]), [40, 50]) == 610


def test_corners_that_touch_cost_the_cheaper_hall_and_a_corner_alone_is_free():
    south = {"polygon": [[52, 50], [40, -10], [64, -10]], "delay": 300}
    north = {"polygon": [[52, 50], [40, 110], [64, 110]], "delay": 450}
    assert least_stop(world_of([south, north]), [52, 50]) == 600
    assert least_stop(world_of([south]), [52, 50]) == 0


def test_a_walk_along_a_wall_pays_only_if_it_leaves_on_the_other_side():
    along = WEST, [40, 20], [40, 50], [40, 80]
    assert rules(world_of([FENCE], target=[10, 90]), *along, [10, 90]) == []
    assert rules(world_of([FENCE]), *along, EAST) == ["delay"]
    assert rules(world_of([FENCE]), *along[:2], 600, *along[2:], EAST) == []


@pytest.mark.parametrize("x", [40 - 1e-6, 40, 40 + 1e-6])
def test_a_line_sensor_must_look_even_where_a_vertex_is_on_it(x):
    world = world_of(sensors=[{"at": [5, 5], "radius": 1}, CABLE])
    assert rules(world, WEST, [x, 50], {1}, EAST) == []
    assert rules(world, WEST, [20, 50], {1}, [x, 50], EAST) == ["line_sensor"]
    (violation,) = mismatches(world, WEST, [x, 50], {0}, EAST)
    assert "crosses the line sensor 'cable' without a look" in violation.message


def test_only_the_sensors_at_the_place_of_crossing_need_look():
    lines = [[40, -10], [40, 48]], [[40, 48], [40, 49]], [[40, 49], [40, 110]]
    world = world_of([FENCE], [{"line": line, "probability": 0.5} for line in lines])
    assert rules(world, WEST, [40, 48.5], {1}, 600, EAST) == []
    assert rules(world, WEST, [40, 50], {1}, 600, EAST) == ["line_sensor"]
    for sensor, found in enumerate([["line_sensor"], [], []]):
        assert rules(world, WEST, [40, 49], {sensor}, 600, EAST) == found


def test_one_reading_must_serve_for_both_the_delay_and_the_looks():
    door = {"line": [[40, 48], [40, 50]], "delay": 5}
    world = world_of([FENCE, door], [{"line": door["line"], "probability": 0.5}])
    assert rules(world, WEST, [40, 50], {0}, 5, EAST) == []
    assert rules(world, WEST, [40, 50], 600, EAST) == []
    assert rules(world, WEST, [40, 50], 5, EAST) == ["line_sensor"]


def test_a_sensor_that_is_lost_need_not_look_and_the_drawing_is_indexed_once():
    world = world_of([FENCE], [CABLE])
    lost = without_sensor(world, 0)
    assert rules(lost, WEST, [40, 50], 600, EAST) == []
    assert rules(world, WEST, [40, 50], 600, EAST) == ["line_sensor"]
    guarded = world_of([FENCE | {"name": "f"}], [{"part_of": "f"}])
    assert drawing_of(without_sensor(guarded, 0)) is drawing_of(guarded)


def test_no_solid_may_be_entered_but_one_may_be_brushed():
    world = world_of([{"name": "tank", "polygon": box(30, 20, 60, 50)}])
    assert rules(world, WEST, EAST) == []
    assert rules(world, WEST, [30, 48], [60, 48], EAST) == ["obstacle", "obstacle"]
    wall = world_of([{"line": FENCE["line"]}, {"line": [[40, 48], [40, 52]], "delay": 5}])
    assert rules(wall, WEST, [40, 50], 900, EAST) == ["obstacle"]
    anywhere = world_of(world.scenario.obstacles, start={"polygon": box(0, 0, 100, 100)})
    assert rules(anywhere, [40, 30], [50, 30], task_done=None) == ["obstacle"]


def test_the_step_between_a_typed_place_and_its_vertex_crosses_nothing():
    assert rules(world_of([FENCE], start=[38, 50]), [45, 50], EAST) == ["delay"]
    assert rules(world_of(sensors=[CABLE], target=[42, 50]), WEST, [35, 50]) == ["line_sensor"]
    escape = world_of([FENCE], target=[20, 50], exit=[42, 50])
    assert rules(escape, WEST, [20, 50], [35, 50], task_done=10) == ["delay"]
    assert rules(escape, WEST, [20, 50], [40, 50], 600, [45, 50], task_done=10) == []


@pytest.mark.parametrize("start", [[40, 50], {"line": FENCE["line"]}])
def test_a_start_on_a_barrier_is_on_the_side_further_from_the_target(start):
    world = world_of([FENCE], [CABLE], start=start)
    assert rules(world, [44, 50], EAST) == ["delay"]
    assert rules(world, [40, 50], 600, EAST) == ["line_sensor"]
    assert rules(world, [40, 50], {0}, 600, EAST) == []
    assert rules(world, [36, 50], [40, 50], {0}, 600, EAST) == []


def test_a_start_line_that_crosses_a_barrier_offers_both_sides():
    world = world_of([FENCE], start={"line": [[20, 30], [60, 70]]})
    assert rules(world, [40.5, 47], EAST) == []


def test_a_helper_may_end_in_the_middle_of_a_delay():
    assert rules(world_of([FENCE]), WEST, [40, 50], 100, task_done=None) == []


def test_a_link_passes_all_that_lies_between_but_its_ends_cross_nothing():
    link = {"from": [38, 50], "to": [70, 50], "time": 5}
    world = world_of([FENCE], [CABLE], links=[link])
    result = solve_world(world, "auto", RunControl())
    evaluated = evaluation_of(world, result.agents)
    assert len(evaluated.routes[0].links_taken) == 1
    assert list(audit(evaluated)) == []
    moved = sidestep.changed(world.scenario, {"links": [link | {"from": [42, 50]}]})
    found = audit(evaluate(replace(world, scenario=moved), evaluated.plan))
    assert [violation.rule for violation in found] == ["delay"]


def test_a_sensor_on_a_whole_barrier_need_not_look_at_its_doors():
    gate = {"name": "gate", "part_of": "fence", "line": [[40.6, 47], [40.4, 49]], "delay": 5}
    sensors = [{"part_of": name, "probability": 0.5} for name in ("fence", "gate")]
    world = world_of([FENCE, gate], sensors)
    assert rules(world, WEST, [40, 48], {1}, 5, EAST) == []
    assert rules(world, WEST, [40, 48], {0}, 5, EAST) == ["line_sensor"]
    assert rules(world, WEST, [40, 50], {0}, 600, EAST) == []
    assert rules(world, WEST, [40, 50], {1}, 600, EAST) == ["line_sensor"]


def test_a_line_that_names_its_barrier_is_held_to_its_place_on_it():
    beam = {"part_of": "fence", "line": [[40.8, 40], [40.8, 60]], "probability": 0.5}
    world = world_of([FENCE], [beam])
    assert rules(world, WEST, [40, 50], {0}, 600, [41, 50], EAST) == []
    assert rules(world, WEST, [40, 50], 600, [41, 50], {0}, EAST) == ["line_sensor"]


def test_a_wrong_network_fails_a_solve_and_is_a_violation_in_a_check(monkeypatch):
    lax = world_of([FENCE | {"delay": 1}])
    result = solve_world(lax, "auto", RunControl())
    site_cache.clear()  # the audit has already indexed the walls of that ground
    wrong = world_of([FENCE | {"delay": 1}])
    wrong = replace(wrong, scenario=sidestep.changed(lax.scenario, {"obstacles": [FENCE]}))
    with pytest.raises(RuntimeError, match=r"not the site as drawn: a, step \d, delay"):
        solve_world(wrong, "auto", RunControl())
    monkeypatch.setattr("sidestep.planning.checking.build_world", lambda scenario: wrong)
    verdict = sidestep.check(wrong.scenario, result)
    assert [violation.rule for violation in verdict.violations] == ["delay"]
