"""The shortcuts for sensors that change leave the answers of the plain searches as they are.

The scenes have slow edges and long cycles, so they are too large for the exhaustive search.
"""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

import sidestep
from benchmarks.cycles import on_cycles
from sidestep import Scenario
from sidestep.model.plan import Route
from sidestep.model.replay import by_start_time, replay
from sidestep.solvers import search
from sidestep.solvers.clock import best_start
from sidestep.solvers.clock.fitting import put_off
from sidestep.solvers.exact import solve_problem
from sidestep.solvers.outcome import OUT_OF_WORK
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.timed.freezing import frozen, relaxation
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.solvers.weakest.timed import ALL_SHORTCUTS, Shortcut, search_by_the_clock
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.solvers.search.modes import as_if_large

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def yard(seed):
    """A small grid of slow edges, under cameras that leave gaps too short to cross them in."""
    rng = random.Random(seed)
    where = {f"v{x}{y}": [x, y] for x in range(4) for y in range(3)}
    edges = [
        {"from": tail, "to": head, "time": rng.choice([2, 3, 5, 9, 23, 40])}
        for tail, head in itertools.combinations(where, 2)
        if math.dist(where[tail], where[head]) < rng.choice([1.1, 1.1, 1.5])
    ]

    def somewhere(**rest):
        at = [rng.uniform(0.5, 3), rng.uniform(0, 2)]
        return {"at": at, "probability": rng.choice([0.01, 0.03, 0.2]), **rest}

    def changing():
        length, gap = rng.choice([32, 32, 48, 64]), rng.randint(1, 14)
        blinks = [{"hold": length - gap}, {"hold": gap, "live": False}]
        pans = [{"move": length - 20, "bearing": 170}, {"move": 20, "bearing": 10}]
        x = rng.uniform(0.2, 2.8)
        sensor = rng.choice(
            [
                somewhere(radius=rng.uniform(0.8, 2), cycle=blinks),
                somewhere(radius=rng.uniform(0.5, 1.2), cycle=blinks) | {"probability": 1},
                somewhere(radius=3, bearing=0, field_of_view=rng.choice([60, 200]), cycle=pans),
                {"line": [[x, -1], [x, 3]], "probability": 0.4, "cycle": blinks},
            ]
        )
        return sensor | {"phase": rng.randrange(length)}

    goal = rng.choice([{}, {}, {"deadline": rng.randint(30, 90)}, {"min_ped": 0.3}])
    data = {
        "graph": {"vertices": where, "edges": edges},
        "agents": [{"name": "a", "start": "v00"}],
        "target": "v32",
        "task": rng.choice([0, 0, 4]),
        "response": {"time": rng.randint(1, 30), "spread": rng.randint(1, 12)},
        "sensors": [
            *(changing() for _ in range(rng.randint(1, 3))),
            *(somewhere(radius=rng.uniform(0.4, 1.5)) for _ in range(rng.randint(0, 2))),
        ],
        "detection": {"model": "probabilistic", "threshold": rng.choice([1, 1, 1, 1, 2])},
        "goal": {"objective": "weakest", **goal},
        "start_time": rng.choice(["best", rng.randrange(99)]),
    }
    data |= rng.choice([{}, {}, {"exit": "v02"}])
    return build_world(Scenario.from_dict(data)).problem


def weakest(problem, uses):
    incumbent = Incumbent(problem, RunControl())
    search_by_the_clock(problem, RunControl(), incumbent, uses)
    return incumbent


@pytest.mark.parametrize("seed", range(40))
def test_no_shortcut_changes_the_weakest_path(seed):
    problem = yard(seed)
    plain = weakest(problem, Shortcut(0))
    for uses in (ALL_SHORTCUTS, list(Shortcut)[seed % len(Shortcut)]):
        found = weakest(problem, uses)
        assert (found.chance, found.time) == (pytest.approx(plain.chance, abs=2e-9), plain.time)


@pytest.mark.parametrize("seed", range(30))
def test_the_backward_search_finds_the_safest_plan_of_the_forward_one(seed):
    problem = replace(yard(seed), objective="safest")
    forward = search.solve(problem, RunControl())
    with as_if_large():
        backward = solve_problem(problem, RunControl())
    assert backward.proven
    assert (backward.plan is None) == (forward.plan is None)
    if forward.plan:
        one, other = replay(problem, forward.plan), replay(problem, backward.plan)
        assert (other.risk, other.time) == (pytest.approx(one.risk, abs=2e-9), one.time)


def test_the_unavoidable_risk_of_an_arc_is_never_more_than_at_its_best_moment():
    gains = []
    for seed in range(8):
        problem = replace(yard(seed), task=0, exit=None, response=0)
        relaxed, least, graph = relaxation(problem), frozen(problem, "least"), problem.graph
        tails = np.repeat(np.arange(problem.vertex_count), np.diff(graph.starts))
        for arc in np.flatnonzero(graph.times > 8)[::3]:
            head, time = int(graph.neighbours[arc]), int(graph.times[arc])
            plan = (Route.through(problem, 0, [0, time], [tails[arc], head]),)
            for response in (0, time // 2):
                trip = {"target": head, "response": response}
                best = by_start_time(replace(problem, **trip), plan).risks.min()
                bound = replay(replace(relaxed, **trip), plan).risk
                assert bound <= best + 1e-11
                gains.append(bound > replay(replace(least, **trip), plan).risk)
    assert sum(gains) > 10


@pytest.mark.parametrize("seed", range(10))
def test_a_search_that_is_given_up_leaves_a_true_bound(seed, monkeypatch):
    problem = yard(seed)
    least = weakest(problem, Shortcut(0)).chance
    monkeypatch.setattr("sidestep.solvers.weakest.timed._SLICE_OF_WORK", 2_000)
    monkeypatch.setattr(best_start, "_WORK_FOR_A_TRY", 1)
    monkeypatch.setattr(best_start, "_WORK_WITHOUT_A_LIMIT", 100_000)
    with as_if_large():
        for max_work in (math.inf, 50_000):
            outcome = solve_problem(problem, RunControl(), max_work=max_work)
            if outcome.proven:
                value = replay(problem, outcome.plan).estimate if outcome.plan else math.inf
                assert value == pytest.approx(least, abs=2e-9)
            else:
                assert outcome.bound <= least + 1e-9
                assert "every moment" in outcome.reason or outcome.reason == OUT_OF_WORK
                assert outcome.reason != OUT_OF_WORK or max_work < math.inf


def test_a_plan_that_is_put_off_stays_valid_and_is_often_safer():
    safer = 0
    for seed in range(12):
        problem = replace(gates(seed), deadline=None, min_ped=0.0, objective="safest")
        problem = replace(problem, clock=replace(problem.clock, start_time=seed))
        plan = search.solve(frozen(problem, "least"), RunControl()).plan
        later = put_off(problem, plan, 2)
        wait = later[0].end - plan[0].end
        judged, at_that_time = replay(problem, later), np.array([seed + wait])
        assert (judged.valid, wait % 2) == (True, 0)
        assert judged.risk >= by_start_time(problem, plan, at_that_time).risks[0] - 1e-9
        safer += judged.risk < replay(problem, plan).risk
    assert safer > 3


def gates(seed):
    """Blinking gates along two lanes, on cycles that share some factors but not others."""
    rng = random.Random(seed)
    lanes = [[f"{lane}{x}" for x in range(9)] for lane in "ab"]
    where = {name: [x, y] for y, lane in enumerate(lanes) for x, name in enumerate(lane)}
    edges = [pair for lane in lanes for pair in itertools.pairwise(lane)]
    edges += [(f"a{x}", f"b{x}") for x in (0, rng.randint(2, 6), 8)]
    sensors = []
    for length in rng.choices([2, 3, 4, 5, 6, 9], k=5):
        gap, at = rng.randint(1, min(length - 1, 2)), [rng.uniform(1, 7), rng.random()]
        sensor = {"at": at, "radius": rng.uniform(0.6, 1.6), "phase": rng.randrange(length)}
        sensor["cycle"] = [{"hold": length - gap}, {"hold": gap, "live": False}]
        sensors.append(sensor | {"probability": rng.choice([0.1, 0.3, 0.6])})
    goals = [
        {"objective": "safest", "deadline": rng.randint(8, 13)},
        {"objective": "fastest", "min_ped": rng.choice([0.4, 0.8])},
    ]
    data = {
        "graph": {"vertices": where, "edges": [list(edge) for edge in edges]},
        "agents": [{"name": "a", "start": "a0"}],
        "target": "a8",
        "sensors": sensors,
        "detection": {"model": "probabilistic", "threshold": 1},
        "confusion": {"factor": 0.3, "duration": 2},
        "budget": rng.randint(0, 1),
        "goal": rng.choice(goals),
    }
    return build_world(Scenario.from_dict(data)).problem


@pytest.mark.parametrize("seed", range(40))
def test_an_open_start_finds_the_best_of_all_start_times(seed):
    problem = gates(seed)
    each = search.solve(problem, RunControl(), params=DEFAULT_PARAMS.without(Rule.OPEN_START))
    at_once = search.solve(problem, RunControl())
    assert (at_once.plan is None) == (each.plan is None)
    if each.plan:
        one, other = replay(problem, each.plan), replay(problem, at_once.plan)
        assert (other.risk, other.time) == (pytest.approx(one.risk, abs=2e-9), one.time)


def test_cycles_that_repeat_only_after_millions_of_steps_are_proven_within_a_time_limit():
    result = sidestep.solve(on_cycles(1, "radius", (7, 23, 41, 59, 60), "best", 1))
    assert (result.status, result.time) == ("optimal", 93)
