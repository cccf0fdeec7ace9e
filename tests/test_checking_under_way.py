"""Checks of plans whose paths hold points between vertices."""

import json

import numpy as np
import pytest

from sidestep import Scenario, check
from tests.plans import along, describe, plan_of
from tests.readers import maps
from tests.world import plain

GRAPH = {
    "vertices": {"a": [0, 0], "b": [4, 0], "c": [8, 0], "d": [8, 0]},
    "edges": [["a", "b", 2], ["b", "c", 2], ["a", "c", 4], ["c", "d", 3], ["b", "d", 5]],
}


def checked(*path, **more):
    scenario = plain.scenario(graph=GRAPH, target="c", sensors=[{"at": "b", "vertices": ["b"]}])
    return check(scenario, [{"name": "a", "path": list(path), **more}])


def wandering(world, rng):
    """Waits and edges at random."""
    graph, path = world.problem.graph, [int(rng.choice(world.problem.agents[0].starts))]
    for _ in range(25):
        edge = rng.integers(*graph.starts[path[-1] : path[-1] + 2])
        path += [path[-1]] * rng.integers(0, 3) + [-1] * (graph.times[edge] - 1)
        path.append(int(graph.neighbours[edge]))
    return (along(world, path),)


def saved(world, plan):
    return json.loads(json.dumps([agent.to_dict() for agent in describe(world, plan)]))


@pytest.mark.parametrize("seed", range(10))
def test_a_saved_plan_is_read_as_it_was_even_over_twins_and_past_vertices(seed):
    world = plain.world(graph=GRAPH, target="c")
    plan = wandering(world, np.random.default_rng(seed))
    assert plan_of(world, saved(world, plan)) == plan


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("crs", [maps.UTM, "EPSG:4326"])
def test_a_plan_under_travel_is_read_as_it_was_even_when_rounded(tmp_path, seed, crs):
    fences = [
        {"line": [maps.at(x, 0, crs), maps.at(x, 1000, crs)], "delay": "5 s"}
        for x in range(50, 500, 50)
    ]
    world = maps.world(tmp_path, crs, travel={"speed": 1}, obstacles=fences)
    plan = wandering(world, np.random.default_rng(seed))
    agents = saved(world, plan)
    assert plan_of(world, agents) == plan
    agents[0]["path"] = np.round(agents[0]["path"], 1 if crs == maps.UTM else 6).tolist()
    (route,) = plan_of(world, agents)
    assert route.end == plan[0].end
    assert [move[1:3] for move in route.moves] == [move[1:3] for move in plan[0].moves]


def test_steps_under_way_may_be_left_open():
    assert checked("a", None, None, None, "c").valid
    assert checked("a", None, "b", [6, 0], "c").violations[0].rule == "detection"


def test_a_point_on_a_vertex_is_a_visit_unless_the_plan_says_otherwise():
    points = [[x, 0] for x in range(0, 9, 2)]
    assert not checked(*points).valid
    assert checked(*points, vertices=["a", None, None, None, "c"]).valid


@pytest.mark.parametrize(
    ("path", "rule", "step"),
    [
        (["a", "c"], "move", 1),
        (["a", [3, 0], [6, 0], "c"], "move", 3),
        (["a", [2, 0], [4.1, 3], [6, 0], "c"], "vertex", 2),
        (["a", [2, 0]], "move", 1),
        (["a", [2, 2]], "vertex", 1),
        (["a", "nowhere", "b"], "vertex", 1),
        ([[2, 0], "b", [6, 0], "c"], "vertex", 0),
        (["a", *[None] * 9], "vertex", 4),
    ],
)
def test_a_path_that_no_edge_fits_is_named_at_its_step(path, rule, step):
    first = checked(*path).violations[0]
    assert (first.rule, first.step) == (rule, step)


def test_a_check_gives_the_figures_of_the_ground_and_of_the_response():
    cables = [{"line": [[x, -1], [x, 1]], "probability": 0.5} for x in (15, 75)]
    world = plain.world(
        graph={"vertices": {"a": [0, 0], "b": [100, 0]}, "edges": [["a", "b"]]},
        travel={"speed": 1},
        step_seconds=1,
        target="b",
        task="20 s",
        sensors=cables,
        detection={"model": "probabilistic", "look_every": "5 s"},
        response={"time": "1 min", "spread": "15 s", "communication": 0.9},
    )
    path = [*plain.route(world, 0, 1).path(), *[1] * 20]
    verdict = check(world.scenario, describe(world, (along(world, path),)))
    assert (verdict.duration_seconds, verdict.distance, verdict.ascent) == (120, 100, None)
    assert (verdict.interruption, verdict.last_timely_step) == (0.5, 60)
    assert verdict.interruption_estimate == pytest.approx(
        0.9 * (0.5 * 0.99865 + 0.25 * 0.158655), 1e-5
    )


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (["a", "b"], "takes 3 steps, not 1; the path needs 2 nulls between"),
        (["a", None, None, None, "b"], "from step 0 takes 3 steps, not 4"),
        (["a", "c"], "no edge leads here from the step before"),
    ],
)
def test_an_edge_in_the_wrong_time_is_told_from_no_edge(path, words):
    graph = {
        "vertices": {"a": [0, 0], "b": [1, 0], "c": [2, 0]},
        "edges": [["a", "b", 3], ["b", "c"]],
    }
    data = {"graph": graph, "agents": [{"name": "x", "start": "a"}], "target": "b"}
    verdict = check(Scenario.from_dict(data), [{"name": "x", "path": path}])
    assert words in verdict.violations[0].message
