"""A loss that the screening clears must change nothing when it is solved afresh."""

import math
import random

import pytest

import sidestep
from sidestep.analysis.sensitivity import ranking, screening
from sidestep.analysis.variants import without_sensor
from sidestep.model.objective import value_of
from sidestep.model.replay import replay
from sidestep.model.status_wording import is_proof
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.scenario.editing import changed_quietly
from sidestep.solvers.exact import solve_problem
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.draws import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")


def streets(seed):
    """A grid of streets with many routes that nearly tie, and defences strewn over them."""
    rng, side = random.Random(seed), 4
    where = {f"{x} {y}": [x, y] for x in range(side) for y in range(side)}
    pairs = [(a, b) for a in where for b in where if a < b and math.dist(where[a], where[b]) == 1]
    edges = [[a, b, rng.randint(1, 3)] for a, b in pairs]
    obstacles, sensors = [], []
    for a, b in rng.sample(pairs, 9):
        (ax, ay), (bx, by), along = where[a], where[b], rng.choice([0.3, 0.5, 0.8])
        x, y, dx, dy = ax + along * (bx - ax), ay + along * (by - ay), by - ay, bx - ax
        line = [[x - 0.1 * dx, y - 0.1 * dy], [x + 0.1 * dx, y + 0.1 * dy]]
        if rng.random() < 0.3:  # two barriers that meet on the edge, which passes the quicker
            obstacles.append({"line": [line[0], [x, y]], "delay": rng.randint(1, 7)})
            line = [[x, y], line[1]]
        obstacles.append({"line": line, "delay": rng.randint(1, 7)})
        if rng.random() < 0.5:
            place = rng.choice([{"line": line}, {"at": [x, y], "radius": 0.15}])
            sensors.append(place | {"probability": rng.choice([0.1, 0.5, 1])})
    for at in rng.sample(list(where), 7):
        chance = rng.choice([0.05, 0.2, 0.2, 0.6, 1])
        sensors.append({"at": at, "radius": rng.choice([0.2, 0.7, 1.1]), "probability": chance})
    start, target, other = rng.sample(list(where), 3)
    data = {
        "graph": {"vertices": where, "edges": edges},
        "agents": [{"name": "x", "start": start}],
        "target": target,
        "obstacles": obstacles,
        "sensors": sensors,
        "detection": {"model": "probabilistic", "threshold": rng.choice([1, 1, 1, 2])},
    }
    link = {"from": other, "to": target, "time": rng.randint(11, 14), "probability": 0.3}
    extras = [
        {"exit": rng.choice([start, other])},
        {"task": rng.randint(1, 4)},
        {"links": [link]},
        {"agents": [*data["agents"], {"name": "y", "start": other}]},
        {"knockout": {"range": 0.5, "duration": rng.randint(1, 6), "cooldown": 3}, "budget": 1},
        {"confusion": {"factor": 0.5, "duration": rng.randint(1, 6)}, "budget": 1},
    ]
    for extra in rng.sample(extras, rng.randint(0, 2)):
        data |= extra
    data["detection"]["at_destination"] = rng.random() < 0.5
    return with_a_goal(rng, data, longest=14)


def yard(seed):
    """Sheds, some of which share a wall, and cameras, on a mesh that is walked under `travel`."""
    rng, obstacles = random.Random(seed), []
    for x, y in rng.sample([(x, y) for x in range(5, 45, 10) for y in (3, 13, 23)], 7):
        corners = [[x, y], [x + 10, y], [x + 10, y + rng.choice([7, 10])], [x, y + 7]]
        obstacles.append({"polygon": corners, "delay": f"{rng.choice([1, 3, 9])} s"})
    places = [[rng.uniform(0, 50), rng.uniform(0, 35)] for _ in range(8)]
    data = {
        "mesh": {"spacing": 5, "bounds": [0, 0, 50, 35]},
        "travel": {"speed": 2},
        "step_seconds": rng.choice([0.5, 0.5, 2]),
        "agents": [{"name": "x", "start": rng.choice([[0, 0], {"border": True}])}],
        "target": [rng.uniform(20, 40), rng.uniform(10, 25)],
        "obstacles": obstacles,
        "sensors": [{"at": at, "radius": 9, "probability": 0.2} for at in places],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "2 s"},
    }
    return with_a_goal(rng, data, longest=20)


def with_a_goal(rng, data, longest):
    objective = rng.choice(["fastest", "safest", "weakest"])
    if objective == "weakest" or rng.random() < 0.6:
        spread, communication = rng.choice([0, 1, 3]), rng.choice([1, 0.8])
        time = rng.randint(0, longest // 2)
        data["response"] = {"time": time, "spread": spread, "communication": communication}
    limits = [{"deadline": rng.randint(4, 2 * longest)}, {"min_ped": rng.choice([0.3, 0.8])}]
    limits += [{"arrive_at": rng.randint(4, longest)}, {"deadline": "shortest"}, {}, {}, {}]
    return data | {"goal": {"objective": objective} | rng.choice(limits)}


def cleared(world, best):
    """Return the sensors and the barriers that the screening clears."""
    plan, control = evaluation_of(world, best.agents) if best.agents else None, RunControl()
    barriers = [number for number, delay in enumerate(world.ground.delays) if delay is not None]
    return [
        *((without_sensor, n) for n in screening.idle_sensors(world, plan, control)),
        *((built_without, n) for n in screening.idle_barriers(world, plan, barriers, control)),
    ]


def built_without(world, barrier):
    return build_world(changed_quietly(world.scenario, {f"obstacles.{barrier}.delay": 0}))


def changes_the_answer(world, best, without, number):
    try:
        problem = without(world, number).problem
    except sidestep.InputError:  # two edges now have the same ends and time
        return False
    outcome = solve_problem(problem, RunControl())
    if outcome.plan is None or best.time is None:
        return (outcome.plan is None) != (best.time is None)
    afresh = replay(problem, outcome.plan)
    figures = [[each.time, value_of(problem, each)] for each in (afresh, best)]
    same_ped = problem.objective == "weakest" or afresh.ped == pytest.approx(best.ped)
    return outcome.proven and not (same_ped and figures[0] == pytest.approx(figures[1], abs=2e-9))


def check(data):
    """Solve the scenario without each defence that is cleared, and return how many there are."""
    world = build_world(sidestep.Scenario.from_dict(data))
    best = solve_world(world, "auto", RunControl())
    if not is_proof(best.status) or (best.time is not None and not best.agents):
        return 0
    losses = cleared(world, best)
    assert [loss for loss in losses if changes_the_answer(world, best, *loss)] == []
    return len(losses)


@pytest.fixture(autouse=True)
def _no_work_budget(monkeypatch):
    monkeypatch.setattr(screening, "PASSES_A_LOSS", 100)


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_on_streets(first):
    assert sum(check(streets(seed)) for seed in range(first, first + 20)) > 80


def test_under_travel():
    assert sum(check(yard(seed)) for seed in range(8)) > 20


@pytest.mark.parametrize("family", ["fences", "fenced_team", "culverts", "named_parts"])
def test_on_the_families_with_barriers(family):
    assert sum(check(FAMILIES[family](seed)) for seed in range(15)) > 0


def test_the_ranking_is_the_same_with_fewer_solves(monkeypatch):
    worlds = [build_world(sidestep.Scenario.from_dict(yard(seed))) for seed in range(4)]
    bests = [solve_world(world, "auto", RunControl()) for world in worlds]
    solve, solves = ranking.solve_problem, []
    monkeypatch.setattr(
        ranking, "solve_problem", lambda *args, **keys: solves.append(1) or solve(*args, **keys)
    )

    def ranked(screening):
        solves.clear()
        losses = [
            (loss.name, loss.time, loss.judged)
            for world, best in zip(worlds, bests, strict=True)
            for kind in ranking.ranked_losses(world, best, RunControl(), screening=screening)
            for loss in kind
        ]
        return losses, len(solves)

    (quick, few), (slow, many) = ranked(True), ranked(False)
    assert quick == slow
    assert few < many == 60


def test_a_hopeless_short_cut_still_matters_if_it_sets_the_deadline():
    where = {"a": [0, 0], "b": [1, 0], "c": [2, 0], "d": [3, 0], "e": [1, 3]}
    edges = [["a", "b"], ["b", "c"], ["c", "d"], ["a", "e", 2], ["e", "d", 3]]
    data = {
        "graph": {"vertices": where, "edges": edges},
        "agents": [{"name": "x", "start": "a"}],
        "target": "d",
        "obstacles": [{"line": [[0.5, -0.1], [0.5, 0.1]], "delay": 4}],
        "sensors": [{"at": "c", "radius": 0.1}],
        "detection": {"threshold": 1},
        "goal": {"deadline": "shortest"},
    }
    found = sidestep.sensitivity(sidestep.Scenario.from_dict(data), samples=1)
    assert (found.result.time, found.barriers[0].status) == (5, "infeasible")


@pytest.mark.parametrize("miss", [1e-8, 1.9e-8, 2e-8])
def test_weakest_with_no_spread_where_the_estimate_is_too_near_1_to_tell_plans_apart(miss):
    """Without the sensor on b, the slower way is the safer one."""
    where = {"s": [0, 0], "m": [1, 0], "a": [2, 1], "b": [2, -1], "t": [3, 0]}
    edges = [["s", "m"], ["m", "a"], ["m", "b", 2], ["a", "t"], ["b", "t"]]
    chances = [("m", 1 - 1e-8), ("m", 1 - miss), ("a", 0.05), ("b", 0.1)]
    data = {
        "graph": {"vertices": where, "edges": edges},
        "agents": [{"name": "x", "start": "s"}],
        "target": "t",
        "sensors": [{"at": at, "vertices": [at], "probability": p} for at, p in chances],
        "detection": {"model": "probabilistic", "threshold": 1},
        "response": {"time": 1},
        "goal": {"objective": "weakest"},
    }
    losses = sidestep.sensitivity(sidestep.Scenario.from_dict(data), samples=1).sensors
    assert {loss.index: loss.time for loss in losses}[3] == 4
