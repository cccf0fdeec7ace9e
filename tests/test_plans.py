"""Plans as arcs and waits, and the results that are made from them."""

import copy
import dataclasses
import gc
import math
import pickle
import weakref

import numpy as np
import pytest

import sidestep
from sidestep.model.plan import UNDER_WAY, Action, Move, Route
from sidestep.model.replay import replay
from sidestep.model.risk_profile import RiskInterval, RiskProfile
from sidestep.planning import results
from sidestep.planning.solving import solve_world
from sidestep.support.run_control import RunControl
from tests.plans import along
from tests.world import plain

CHANCY = {"model": "probabilistic", "threshold": 1}


def chain(steps, **fields):
    vertices = {"a": [0, 0], "b": [4, 0], "c": [8, 0]}
    graph = {"vertices": vertices, "edges": [["a", "b", steps], ["b", "c", steps]]}
    return plain.world(graph=graph, target="c", **fields)


def solved(world):
    return solve_world(world, "search", RunControl())


def test_a_route_is_its_arcs_and_waits():
    path = [0, 0, 0, UNDER_WAY, 1, 1, UNDER_WAY, 2]
    route = along(chain(2), path)
    assert [move[1:] for move in route.moves] == [(0, 1, 2, 4), (1, 2, 5, 7)]
    assert route.path().tolist() == [route.vertex_at(step) for step in range(8)] == path
    assert np.transpose(route.stays).tolist() == [[0, 0, 2], [1, 4, 5], [2, 7, 7]]
    assert all(route.until(step).path().tolist() == path[: step + 1] for step in range(8))


def test_a_route_is_timed_again_under_another_delay():
    def fenced(delay):
        fence = {"line": [[2, -1], [2, 1]], "delay": delay}
        return chain(2, obstacles=[fence], knockout={"range": 1, "duration": 1}, budget=1)

    quick, slow = fenced(1), fenced(10)
    route = along(quick, [0, 0, -1, -1, 1, 1, -1, 2], [Action("knockout", 5)])
    assert not replay(slow.problem, (route,)).valid
    later = route.retimed(slow.problem)
    assert (replay(slow.problem, (later,)).time, later.actions) == (16, (Action("knockout", 14),))
    assert later.retimed(quick.problem) == route


def test_a_plan_keeps_its_arcs_where_others_are_taken_out():
    world = chain(2)
    route, whole = plain.route(world, 0, 1, 2), world.problem
    onward = whole.keeping_arcs(np.isin(np.arange(4), route.columns.arcs))
    assert Route.from_path(onward, 0, route.path()) == route
    assert replay(onward, (route,)).valid
    closed = onward.keeping_arcs(np.array([False, True]))
    assert [v.rule for v in replay(closed, (route,)).violations] == ["move"]


@pytest.mark.parametrize(
    "change", [{"arc": 1}, {"arc": 99}, {"tail": 2}, {"departure": -1}, {"arrival": 1}]
)
def test_the_replay_does_not_take_a_moves_word_for_its_arc(change):
    world = chain(2)
    first, second = plain.route(world, 0, 1, 2).moves
    route = Route(0, 0, (first._replace(**change), second), 4)
    assert "move" in [v.rule for v in replay(world.problem, (route,)).violations]


def test_an_agent_cannot_skip_ahead_or_withdraw_under_way():
    world = chain(2, agents=[{"name": name, "start": "a"} for name in "xy"])
    whole = plain.route(world, 0, 1, 2)
    skipping = Route(0, 0, (Move(whole.moves[1].arc, 1, 2, 0, 2),), 2)
    assert not replay(world.problem, (skipping,)).valid
    (broken,) = replay(world.problem, (whole, whole.until(1).taken_by(1))).violations
    assert broken.message == "the path ends between two vertices"


@pytest.mark.parametrize("seed", range(20))
def test_risks_that_overlap_add_up(seed):
    rng, expected, intervals = np.random.default_rng(seed), np.zeros(12), []
    for _ in range(seed % 5):
        (first, last), risk = sorted(rng.integers(0, 12, 2).tolist()), rng.choice([0, 1, math.inf])
        intervals.append(RiskInterval(first, last, risk))
        expected[first : last + 1] += risk
    profile = RiskProfile.adding(intervals, 11)
    assert profile.by_step().tolist() == expected.tolist()
    assert profile.between(3, 7).total == expected[3:8].sum()


def test_a_long_edge_is_judged_without_a_value_for_each_step():
    world = chain(
        400_000,
        sensors=[{"at": [4, 0], "vertices": ["b"], "probability": 0.25}],
        detection=CHANCY,
        response={"time": 10},
    )
    result = solved(world)
    assert (result.time, result.ped, result.distance) == (800_000, pytest.approx(0.75), 8)
    assert result.interruption_estimate == pytest.approx(0.25)
    (agent,) = result.agents
    assert "path" not in vars(agent)
    assert (type(agent.path), len(agent.path), agent.path[100_000]) == (tuple, 800_001, (1, 0))


@pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))]
)
def test_a_result_is_plain_data_to_programs(copied):
    result = solved(chain(2))
    twin, agent = copied(result), result.agents[0]
    assert twin == result
    assert hash(twin.agents[0]) == hash(agent)
    path = tuple((float(x), 0.0) for x in range(0, 9, 2))
    assert dataclasses.asdict(agent) == {"name": "a", "path": path, "actions": (), "vertices": None}
    assert dataclasses.replace(agent, name="b").path == path


def test_positions_under_way_do_not_depend_on_the_route_before():
    vertices = {"a": [-0.7, 0.3], "b": [0, 0], "c": [9, 0]}
    edges = [{"from": "a", "to": "b", "time": 7, "via": [[-0.1, 0.9]]}, ["b", "c", 3]]
    world = plain.world(
        graph={"vertices": vertices, "edges": edges},
        agents=[{"name": "a", "start": "a"}],
        target="c",
    )
    assert solved(world).agents[0].path[7:] == ((0, 0), (3, 0), (6, 0), (9, 0))


def test_a_kept_result_lets_its_world_go():
    world = plain.world(target=[5, 0])
    result, ground = solved(world), weakref.ref(world.ground)
    del world
    gc.collect()
    assert ground() is None
    assert result.agents[0].path[-1] == (5, 0)


def test_a_result_brings_its_replay_only_to_the_problem_that_it_answers():
    sensors = [{"at": [4, 0], "vertices": ["b"], "probability": 0.25}]
    world = chain(2, sensors=sensors, detection=CHANCY)
    agents = solved(world).agents
    own = results.evaluation_of(world, agents)
    assert own.replay is results.evaluation_of(world, agents).replay
    assert own.finisher.seen_by(0, 4) == {0}
    keener = dataclasses.replace(world.problem, looks_per_step=2)
    other = results.evaluation_of(dataclasses.replace(world, problem=keener), agents)
    assert other.replay.ped == pytest.approx(0.75**2)
    assert results.evaluation_of(chain(2), agents).replay.ped == 1


def test_a_result_is_not_traced_in_a_world_that_was_built_alike(monkeypatch):
    agents = solved(chain(400_000)).agents
    monkeypatch.setattr(results, "located_plan", None)
    other = chain(400_000, obstacles=[{"line": [[0, 5], [1, 5]]}])
    assert results.evaluation_of(other, agents).replay.time == 800_000
    assert "path" not in vars(agents[0])


def test_a_result_is_traced_where_its_vertices_lie_elsewhere():
    graph = {"vertices": {"a": [0, 0], "b": [4, 3], "c": [8, 0]}, "edges": [["a", "b"], ["b", "c"]]}
    with pytest.raises(sidestep.InputError, match="is not a vertex"):
        results.evaluation_of(plain.world(graph=graph, target="c"), solved(chain(1)).agents)


def test_check_names_every_step_of_certain_detection():
    scenario = chain(4, sensors=[{"at": [2, 0], "radius": 1}]).scenario
    verdict = sidestep.check(scenario, solved(chain(4)))
    assert [(v.rule, v.step) for v in verdict.violations] == [("detection", t) for t in (1, 2, 3)]
