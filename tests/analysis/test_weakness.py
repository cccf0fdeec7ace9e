import json
from statistics import NormalDist

import pytest

import sidestep
from tests.solvers.corridors import corridor, scenario_of

PHI = NormalDist().cdf


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


YARD = {
    "mesh": {"spacing": 5, "bounds": [0, 0, 100, 80]},
    "travel": {"speed": "2 m/s"},
    "agents": [{"name": "a", "start": {"border": True}}],
    "target": [50, 40],
    "task": "10 min",
    "response": {"time": "2 min", "spread": "10 s", "communication": 0.5},
    "goal": {"objective": "weakest"},
    "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
    "obstacles": [
        {"name": "fence", "polygon": box(10, 10, 90, 70), "delay": "20 s"},
        {"name": "gate", "part_of": "fence", "line": [[40, 10], [46, 10]], "delay": "5 s"},
        {"name": "shed", "polygon": box(20, 45, 35, 60), "delay": "1 min"},
        {"name": "locker", "polygon": box(61, 21, 62, 22), "delay": "1 min"},
        {"name": "tank", "polygon": box(68, 48, 82, 62)},
    ],
    "links": [
        {"name": "drain", "from": [95, 40], "to": [80, 35], "time": "1 min", "probability": 0.7}
    ],
    "sensors": [
        {"name": "cable", "part_of": "fence", "probability": 0.8},
        {"name": "contact", "part_of": "gate", "probability": 0.6},
        {"name": "seal", "part_of": "locker", "probability": 0.4},
    ],
}


@pytest.fixture(scope="module")
def yard():
    return sidestep.weakness(scenario_of(YARD))


@pytest.mark.parametrize(
    ("place", "estimate"),
    [([2, 2], 0.3), ([9.9, 40], 0.3), ([10, 40], 0.3), ([10.1, 40], 0), ([61.5, 21.5], 0.2)],
)
def test_no_place_moves_across_a_barrier(yard, place, estimate):
    assert yard.at(place) == pytest.approx(estimate)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ([75, 55], r"the place \[75, 55\] is inside an obstacle"),
        ([500, 40], "off the mesh"),
        ("gate", "a mesh has no names"),
        ([1, 2, 3], "two finite numbers"),
        ([float("nan"), 2], "two finite numbers"),
    ],
)
def test_a_place_where_nobody_can_stand_is_refused(yard, place, words):
    with pytest.raises(sidestep.InputError, match=words):
        yard.at(place)


def test_the_ways_in_are_those_that_lead_to_the_target(yard):
    assert yard.status == "optimal"
    ways = [(way.name, way.kind, round(way.estimate, 9), way.on_perimeter) for way in yard.ways_in]
    assert ways == [
        ("gate", "door", 0.3, True),
        ("drain", "link", 0.35, True),
        ("fence", "barrier", 0.4, True),
    ]
    segments = json.loads(json.dumps(yard.to_dict(), allow_nan=False))["segments"]
    lengths = [abs(complex(*a) - complex(*b)) for a, b in (each["line"] for each in segments)]
    assert sum(lengths) == pytest.approx(280)
    assert max(lengths) <= 20


def test_on_a_graph_a_place_with_no_plan_has_an_estimate_of_1():
    data = corridor(6, {1: 1, 4: 0.5}, response={"time": 3, "spread": 2})
    data["graph"]["vertices"]["island"] = [3, 3]
    found = sidestep.weakness(scenario_of(data))
    assert [found.at(place) for place in ("v0", "island", "v4")] == [1, 1, 0]
    assert found.at([1, 0]) == pytest.approx(0.5 * PHI(-1 / 2))
    with pytest.raises(sidestep.InputError, match="no vertex is named 'v9'"):
        found.at("v9")


def test_with_no_response_it_is_the_chance_of_detection():
    assert sidestep.weakness(scenario_of(corridor(4, {1: 0.5, 3: 0.5}))).at("v0") == 0.75


def test_with_actions_it_says_that_it_leaves_them_out():
    data = corridor(4, {2: 0.5}, knockout={"range": 1, "duration": 1}, budget=1)
    found = sidestep.weakness(scenario_of(data))
    assert (found.status, found.at("v0")) == ("feasible", 0.5)
    assert "takes no action" in found.reason


def test_what_was_cut_short_is_not_judged():
    found = sidestep.weakness(scenario_of(corridor(4, {2: 0.5})), time_limit=0)
    assert (found.status, found.reason) == ("unknown", "the time limit was reached")
    assert found.at("v0") is None


def test_from_the_target_the_task_counts_against_the_deadline():
    """The unseen way out would be in time, but for the task."""
    data = corridor(2, {1: 0.5}, target="v0", exit="v2", task=2, goal={"deadline": 4})
    data["graph"]["edges"].append(["v0", "v2", 3])
    assert sidestep.weakness(scenario_of(data)).at("v0") == 0.5
