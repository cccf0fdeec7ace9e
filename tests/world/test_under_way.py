"""Edges of several steps, and what is seen along them."""

import math

import numpy as np
import pytest

from sidestep import InputError
from sidestep.model.plan import UNDER_WAY, Route
from sidestep.model.replay import replay
from tests.plans import along, describe, evaluated, looks_along
from tests.world import plain

VERTICES = {"a": [0, 0], "b": [8, 0], "c": [8, 4]}
CHANCY = {"model": "probabilistic", "threshold": 1}


def on_graph(*edges, **fields):
    graph = {"vertices": VERTICES, "edges": list(edges)}
    return plain.world(**{"graph": graph, "target": "c"} | fields)


def test_an_edge_takes_its_own_time_each_way():
    world = on_graph(
        ["a", "b", 3],
        {"from": "c", "to": "b", "time": 2, "back": 5},
        {"from": "c", "to": "a", "back": False},
        ["b", "a", 3],
        ["a", "b"],
    )
    assert plain.timed_edges(world) == sorted(
        [(0, 1, 1), (1, 0, 1), (0, 1, 3), (1, 0, 3), (2, 1, 2), (1, 2, 5), (2, 0, 1)]
    )
    assert on_graph(["a", "b", 1], {"from": "b", "to": "c"}).problem.graph.is_plain


def test_an_agent_under_way_is_an_even_share_along_the_bends():
    world = on_graph({"from": "c", "to": "a", "time": 6, "via": [[8, 0], [4, 0]]})
    route = along(world, (0, 0, *[UNDER_WAY] * 5, 2))
    (agent,) = describe(world, (route,))
    walked = [[0, 0], [0, 0], [2, 0], [4, 0], [6, 0], [8, 0], [8, 2], [8, 4]]
    assert np.array(agent.path) == pytest.approx(np.array(walked))
    assert evaluated(world, route).line.tolist() == [[0, 0], [4, 0], [8, 0], [8, 4]]
    assert evaluated(world, route).track.points_at(1.5).tolist() == pytest.approx([1, 0])


def test_edges_that_bend_apart_must_differ_in_time():
    bent = {"from": "a", "to": "c", "time": 4, "via": [[0, 4]]}
    with pytest.raises(InputError, match=r"edges\[1\]: has the ends and time of graph.edges\[0\]"):
        on_graph(["a", "c", 4], bent)


@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize("seed", range(20))
def test_each_step_under_way_has_the_sensors_of_its_point(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (6, 2))
    edges = [[a, b, int(rng.integers(1, 9))] for a in range(6) for b in range(a)]
    sensors = [
        {"at": rng.uniform(0, 10, 2).tolist(), "radius": rng.uniform(1, 5)}
        | ({"probability": 0.25} if rng.random() < 0.6 else {})
        for _ in range(4)
    ]
    graph = {"vertices": {str(i): p for i, p in enumerate(points.tolist())}, "edges": edges}
    agents = [{"name": "a", "start": "0"}]
    problem = plain.world(
        graph=graph, target="1", agents=agents, sensors=sensors, detection=CHANCY
    ).problem
    for a, b, time in [*edges, *([b, a, time] for a, b, time in edges)]:
        looks = looks_along(problem, Route.through(problem, 0, (0, time), (a, b)))
        assert len(dict(looks)) == len(looks)
        for step in range(1, time):
            here, expected = points[a] + (points[b] - points[a]) * step / time, {}
            for number, sensor in enumerate(sensors):
                if (share := math.dist(here, sensor["at"]) / sensor["radius"]) <= 1:
                    expected[number] = sensor.get("probability", 1 / (1 + share**2))
            cells = problem.coverage.of(dict(looks)[step]) if step in dict(looks) else ((), ())
            assert dict(zip(*cells, strict=True)) == pytest.approx(expected)


def test_steps_that_are_seen_alike_are_one_run_and_share_a_row():
    looks = on_graph(["a", "b", 800], sensors=[{"at": [4, 0], "radius": 2}]).problem.looks
    assert [column.tolist() for column in looks[1:4]] == [[200, 200], [600, 600], [3, 3]]


def test_a_list_of_vertices_sees_nothing_between_them():
    world = on_graph(["a", "b", 4], sensors=[{"at": [4, 0], "vertices": ["a", "b"]}])
    assert len(world.problem.looks.rows) == 0


def test_a_function_of_evasion_is_asked_about_each_step():
    detection = CHANCY | {"evasion": lambda x, y, live: 0.5 if x == 2 else 1 - 0.1 * len(live)}
    sensors = [{"at": [6, 0], "radius": 1}]
    world = on_graph(["a", "b", 4], target="b", detection=detection, sensors=sensors)
    assert replay(world.problem, (plain.route(world, 0, 1),)).ped == pytest.approx(0.45)


def crossings(world, *vertices):
    first = world.problem.looks.first_crossing
    looks = looks_along(world.problem, plain.route(world, *vertices))
    return sorted(step for step, row in looks if row >= first)


@pytest.mark.parametrize(
    ("line", "there", "back"),
    [
        ([[3, -1], [3, 1]], [2], [5]),
        ([[4, -1], [4, 1]], [2], [4]),
        ([[7.5, -1], [7.5, 0]], [4], [3]),
        ([[7, 1], [9, -1]], [4], [2]),
        ([[1, -1], [1.2, 1], [1.4, -1], [5, -1], [5, 1]], [1, 3], [4, 6]),
        ([[3, 0], [5, 0]], [2, 3], [4, 5]),
    ],
)
def test_a_line_sensor_looks_once_in_each_step_that_meets_it(line, there, back):
    world = on_graph(["a", "b", 4], ["b", "c", 2], sensors=[{"line": line}])
    assert (crossings(world, 0, 1, 2), crossings(world, 2, 1, 0)) == (there, back)


def test_a_line_sensor_raises_the_alarm_alone_on_a_plain_mesh():
    cable = {"line": [[2, -1], [2, 20]], "probability": 0.9}
    detection = {"model": "probabilistic", "threshold": 1, "looks_per_step": 0.1}
    world = plain.world(target=[4, 0], sensors=[cable], detection=detection)
    assert world.problem.graph.is_plain
    assert replay(world.problem, (plain.route(world, *range(5)),)).ped == pytest.approx(0.1)


def test_a_line_sensor_is_knocked_out_from_beside_its_line_or_its_box():
    actions = {"knockout": {"range": 1, "duration": 1}, "budget": 1}
    for box, reached in [({}, [1, 2]), ({"at": [0, 1]}, [0])]:
        sensors = [{"line": [[7, 5], [7, -5]], **box}]
        world = on_graph(["a", "b"], ["b", "c"], sensors=sensors, **actions)
        assert np.flatnonzero(world.problem.agents[0].knockout.reach.class_of).tolist() == reached
