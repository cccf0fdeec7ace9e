"""The exhaustive search is the measure of all else, so it is held to answers worked by hand."""

import math

import pytest

from tests import exhaustive
from tests.solvers.corridors import PROBABILISTIC, corridor, river

BEAM = {"line": [[0.5, -1], [0.5, 1]], "probability": 0.5}
ON_V1 = {"line": [[1, -1], [1, 1]], "probability": 0.5}
SHOT = {"knockout": {"range": 0.6, "duration": 0}, "budget": 1}


def lane(length, *sensors, edges=None, detection=None, **fields):
    data = corridor(length, sensors=list(sensors), **fields)
    data["graph"]["edges"] = edges or data["graph"]["edges"]
    return data | {"detection": PROBABILISTIC | (detection or {})}


def best(data):
    return pytest.approx(exhaustive.optimum(data))


@pytest.mark.parametrize(
    ("sensor", "margin", "ped"),
    [
        ({"radius": 2}, 0, (1 - 1 / 1.5) ** 2 * (1 - 1 / 1.25)),
        ({"radius": 1, "probability": 0.5}, 0, 0.5),
        ({"radius": 1, "probability": 0.5}, 0.5, 0.125),
        ({"radius": 2, "bearing": 135, "field_of_view": 20, "probability": 0.5}, 0, 0.5),
        ({"radius": 2, "bearing": 135, "field_of_view": 90, "probability": 0.5}, 0, 0.25),
        ({"radius": 2, "bearing": 0, "field_of_view": 90, "probability": 0.5}, 1, 0.5),
        ({"polygon": [[0.5, -1], [2, -1], [2, 1], [0.5, 1]], "probability": 0.5}, 0, 0.25),
        ({"vertices": ["v2"]}, 0, 0.5),
        ({"vertices": ["v1", "v2"], "probability": {"v1": 0.2, "v3": 1}}, 0, 0.8),
        ({"vertices": ["v2"], "probability": [[0, 1], [4, 0]]}, 0, 0.25),
        ({"vertices": ["v2"], "probability": lambda x, y, d: d / (x + 8)}, 0, 0.9),
    ],
)
def test_areas_and_probabilities(sensor, margin, ped):
    assert best(lane(4, {"at": [2, 1], **sensor}, detection={"margin": margin})) == (4, ped)


def test_an_own_evasion_function_replaces_the_threshold():
    sensors = [{"at": "v1", "radius": 0.1, "probability": p} for p in (0.2, 0.3)]
    detection = {"evasion": lambda x, y, chances: 1 - sum(chances), "looks_per_step": 2}
    assert best(lane(2, *sensors, detection=detection)) == (2, 0.25)


def test_a_knockout_area_replaces_the_range():
    door = {"at": "v2", "vertices": ["v2"], "probability": 1}
    terms = {"knockout": {"range": 9, "duration": 2}, "budget": 1}
    assert best(lane(3, door | {"knockout_area": {"vertices": ["v0"]}}, **terms)) == (4, 1)
    assert exhaustive.optimum(lane(3, door | {"knockout_area": False}, **terms)) is None


def test_a_helper_is_waited_for_and_may_not_finish_too_soon():
    assert best(river()) == (5, 1)
    assert best(river(goal={"arrive_at": 7})) == (7, 1)
    agents = [{"name": "a", "start": "v0"}, {"name": "b", "start": "v2"}]
    assert exhaustive.optimum(lane(2, agents=agents, goal={"arrive_at": 2})) is None


def test_an_agent_under_way_is_seen_where_it_is_and_cannot_act():
    middle = {"at": [0.5, 0], "radius": 0.3, "probability": 0.5}
    slow = {"edges": [["v0", "v1", 4]], "goal": {"objective": "safest"}}
    assert best(lane(1, middle, **slow)) == (4, 0.125)
    assert best(lane(1, middle, **slow, **SHOT)) == (4, 0.125)
    assert best(lane(1, middle, **slow, budget=1, knockout={"range": 1, "duration": 2})) == (5, 0.5)
    assert best(lane(1, {"at": "v0", "vertices": ["v0"]}, **slow)) == (4, 1)


@pytest.mark.parametrize(("back", "expected"), [(5, (7, 1)), (False, None)])
def test_the_way_back_may_differ(back, expected):
    edges = [{"from": "v0", "to": "v1", "time": 2, "back": back}]
    assert exhaustive.optimum(lane(1, edges=edges, exit="v0")) == expected


def test_a_line_takes_one_look_whatever_the_threshold():
    lax = {"threshold": 3, "looks_per_step": 2}
    assert best(lane(1, BEAM, detection=lax)) == (1, 0.5)
    assert best(lane(1, BEAM, edges=[["v0", "v1", 4]])) == (4, 0.5)
    assert best(lane(2, ON_V1, goal={"arrive_at": 5})) == (5, 0.5)
    assert best(lane(2, BEAM, **SHOT)) == (2, 1)


def fence(x, delay, low=-1, high=1, **fields):
    return {"line": [[x, low], [x, high]], "delay": delay, **fields}


def test_an_agent_stands_at_a_barrier_and_is_seen_there():
    camera = {"at": [0.3, 0], "radius": 0.01, "probability": 0.5}
    assert best(lane(1, camera, obstacles=[fence(0.3, 3)])) == (4, 0.125)
    assert best(lane(1, obstacles=[fence(0.3, 3), fence(0.6, 2)], exit="v0")) == (12, 1)
    assert exhaustive.optimum(lane(1, obstacles=[{"line": BEAM["line"]}])) is None


@pytest.mark.parametrize(("response", "ped"), [(4, 0.5), (5, 1)])
def test_a_sensor_on_a_barrier_looks_as_the_delay_begins(response, ped):
    slow = {"edges": [["v0", "v1", 3]], "response": {"time": response}}
    assert best(lane(1, BEAM, obstacles=[fence(0.5, 3)], **slow)) == (6, ped)


def test_a_door_replaces_its_barrier_and_that_barriers_sensor_but_a_shed_does_not():
    wall, cable = fence(0.5, 5, name="wall"), {"part_of": "wall", "probability": 0.5}
    shed = {"polygon": [[0.3, -0.1], [0.5, -0.1], [0.5, 0.1], [0.3, 0.1]], "delay": 1}
    assert best(lane(1, cable, obstacles=[wall, fence(0.5, 7, -0.1, 0.1)])) == (8, 1)
    assert best(lane(1, cable, obstacles=[wall, shed])) == (7, 0.5)


def test_a_link_passes_all_that_lies_between_and_its_own_look_can_only_be_confused():
    guard = {"at": "v1", "radius": 0.6, "probability": 1}
    link = {"from": "v0", "to": "v2", "time": 4, "probability": 0.5}
    site = {"obstacles": [fence(0.5, 9)], "links": [link], "goal": {"objective": "safest"}}
    assert best(lane(2, BEAM, guard, **site)) == (4, 0.5)
    jam = {"confusion": {"factor": 0.2, "duration": 1}, "budget": 1}
    assert best(lane(2, BEAM, guard, **site, **jam)) == (5, 0.9)
    edge = link | {"to": "v1"}
    assert best(lane(1, BEAM, edges=[edge], budget=1, knockout={"range": 9, "duration": 9})) == (
        4,
        0.25,
    )


def test_a_task_is_a_wait_that_is_watched_unless_it_is_at_the_end():
    assert best(corridor(2, {2: 0.5}, task=2)) == (4, 1)
    assert best(corridor(2, {2: 0.5}, task=2, exit="v1")) == (5, 0.125)


@pytest.mark.parametrize(("response", "ped"), [(1, 0.25), (2, 0.5), (3, 0.5), (4, 1)])
def test_only_timely_looks_count(response, ped):
    assert best(corridor(4, {1: 0.5, 3: 0.5}, response={"time": response})) == (4, ped)


def test_the_best_of_several_starts_is_taken():
    box = {"polygon": [[-1, -1], [2.5, -1], [2.5, 1], [-1, 1]]}
    assert best(lane(4, agents=[{"name": "a", "start": box}])) == (2, 1)
    agents = [{"name": "a", "start": {"border": True}}]
    assert best({"mesh": {"size": [8, 4]}, "target": [4, math.sqrt(3)], "agents": agents}) == (2, 1)


def test_it_gives_up_rather_than_run_on_or_guess():
    with pytest.raises(exhaustive.TooLargeError):
        exhaustive.optimum(river(), max_states=10)
    with pytest.raises(NotImplementedError, match="travel"):
        exhaustive.optimum(river(travel={"speed": 1}))


def on_v2(**fields):
    return {"at": [2, 0], "radius": 0.1, "probability": 0.8} | fields


@pytest.mark.parametrize(
    ("sensor", "peds"),
    [
        (on_v2(cycle=[{"hold": 2}, {"hold": 1, "live": False}]), [1, 0.2, 0.2]),
        (on_v2(cycle=[{"hold": 2}, {"hold": 1, "live": False}], phase=1), [0.2, 0.2, 1]),
        (on_v2(cycle=[{"hold": 1}, {"move": 2, "probability": 0.4}]), [0.4, 0.2, 0.2]),
        (on_v2(cycle=[{"move": 2}, {"move": 2, "at": [2, 2]}]), [0.2, 1, 1, 1]),
        (
            on_v2(
                at=[2, -1],
                radius=1.1,
                field_of_view=10,
                cycle=[{"hold": 1, "bearing": 340}, {"move": 2, "bearing": 20}],
            ),
            [0.2, 1, 1],
        ),
        (
            {"radius": 1.1, "field_of_view": 10, "probability": 0.8}
            | {"patrol": {"route": [[2, 3], [2, 0.5]], "speed": 1, "every": 6}},
            [0.2, 1, 1, 1, 1, 1],
        ),
    ],
)
def test_poses_by_start_time(sensor, peds):
    """The agent passes v2 at step 2, so the clock then reads its start time plus 2."""
    fixed = (lane(4, sensor, start_time=start) for start in range(len(peds)))
    assert [exhaustive.optimum(data)[1] for data in fixed] == pytest.approx(peds)
    assert best(lane(4, sensor)) == (4, max(peds))
