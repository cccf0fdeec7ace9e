"""No returned plan has an action, a helper, a detour or a zigzag that it could do without."""

from dataclasses import replace

import numpy as np
import pytest

import sidestep
from sidestep.model.plan import Action, Route
from sidestep.model.replay import replay
from sidestep.planning.tidy import tidied
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import draws
from tests.plans import along, plan_of
from tests.solvers.corridors import corridor, scenario_of

OPEN_MESH = {
    "mesh": {"size": [20, 20]},
    "target": [15, 8.66],
    "agents": [{"name": "a", "start": [2, 0]}],
}


def tidy(data, *paths):
    """Each path is a route's agent, its vertex at each step, and perhaps its actions."""
    world = build_world(scenario_of(data))
    routes = tuple(Route.from_path(world.problem, *path) for path in paths)
    verdict = replay(world.problem, routes)
    assert verdict.valid
    return tidied(world, routes, verdict, RunControl())[0]


def moves_and_turns(path):
    steps = np.diff(path, axis=0).round(6)
    moves = steps[steps.any(axis=1)]
    return len(moves), int(np.diff(moves, axis=0).round(3).any(axis=1).sum())


@pytest.mark.parametrize("solver", ["search", "mip", "heuristic"])
@pytest.mark.parametrize("goal", [{}, {"arrive_at": 24}])
def test_open_ground_is_crossed_with_one_turn(solver, goal):
    result = sidestep.solve(scenario_of({**OPEN_MESH, "goal": goal}), solver)
    assert moves_and_turns(result.agents[0].path) == (18, 1)


def test_wandering_becomes_waiting():
    (route,) = tidy(corridor(3, goal={"arrive_at": 7}), (0, (0, 1, 0, 1, 2, 1, 2, 3)))
    assert np.abs(np.diff(route.path())).sum() == 3
    assert route.end == 7


def test_a_needless_action_goes_and_a_needed_one_stays():
    data = corridor(6, [2], knockout={"range": 9, "duration": 0}, budget=2)
    (route,) = tidy(data, (0, tuple(range(7)), (Action("knockout", 2), Action("knockout", 4))))
    assert route.actions == (Action("knockout", 2),)


def test_a_helper_goes_if_the_finisher_can_do_its_work():
    data = corridor(4, [2], knockout={"range": 9, "duration": 0}, budget=1)
    data["agents"].append({"name": "b", "start": "v0"})
    plan = tidy(data, (1, (0, 0, 0, 0), (Action("knockout", 2),)), (0, range(5)))
    assert plan == (along(build_world(scenario_of(data)), range(5), [Action("knockout", 2)]),)


def test_no_action_of_a_returned_plan_can_be_dropped():
    actions = 0
    for seed in range(150):
        world = build_world(scenario_of(draws.team(seed)))
        result = sidestep.solve(world.scenario, "search")
        plan = plan_of(world, result.agents)
        for index, route in enumerate(plan):
            assert index == 0 or route.actions[-1].time == route.end
            for action in route.actions:
                fewer = replace(route, actions=tuple(set(route.actions) - {action}))
                verdict = replay(world.problem, (*plan[:index], fewer, *plan[index + 1 :]))
                assert not verdict.valid or verdict.ped < result.ped, seed
                actions += 1
    assert actions > 50


def test_a_tidied_plan_that_the_replay_rejects_gives_way_to_the_untidied_one(monkeypatch, caplog):
    world = build_world(scenario_of(corridor(3)))
    monkeypatch.setattr(
        "sidestep.planning.tidy.straightened", lambda *_: [along(world, (0, 2, 2, 3))]
    )
    assert tidy(corridor(3), (0, range(4))) == (along(world, range(4)),)
    assert "rejected by the replay" in caplog.text
    caplog.clear()


def test_tidying_stops_with_the_solve(monkeypatch):
    monkeypatch.setattr("sidestep.planning.tidy._GRACE_SECONDS", 0)
    world = build_world(scenario_of(corridor(3)))
    route = along(world, (0, 1, 0, 1, 2, 1, 2, 3))
    assert tidied(world, (route,), replay(world.problem, (route,)), RunControl(0))[0] == (route,)


@pytest.mark.parametrize(
    ("more", "must_leave"),
    [
        ([], False),
        # This sensor sees the start at steps 1 and 2, so the agent must leave it.
        (
            [
                {
                    "at": [0, 0],
                    "radius": 0.1,
                    "phase": 9,
                    "cycle": [{"hold": 2}, {"hold": 8, "live": False}],
                }
            ],
            True,
        ),
    ],
)
def test_pacing_until_a_sensor_switches_off_becomes_one_wait(more, must_leave):
    gate = {"at": [3, 0], "radius": 0.1, "cycle": [{"hold": 8}, {"hold": 2, "live": False}]}
    data = {
        "mesh": {"size": [4, 0]},
        "agents": [{"name": "a", "start": [0, 0]}],
        "target": [4, 0],
        "detection": {"threshold": 1},
        "start_time": 0,
        "sensors": [gate, *more],
    }
    (route,) = tidy(data, (0, [0, 1, 2, 1, 0, 1, 1, 2, 3, 4]))
    halts = route.stays.vertices[route.stays.last > route.stays.first].tolist()
    assert (len(route.moves), len(halts)) == (4, 1)
    assert not (must_leave and halts == [0])
