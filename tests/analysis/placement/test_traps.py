"""Scenarios that are built to break one bound of `place` each."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import sidestep
from sidestep.analysis.placement import subproblems
from sidestep.analysis.placement.cuts import CutPool, PooledPlan
from sidestep.analysis.placement.model import Aim, Protection, risk_of_chance
from sidestep.analysis.placement.plan_looks import PlanLooks
from sidestep.analysis.placement.text import placement_text
from sidestep.solvers.outcome import Outcome
from tests.analysis.placement.purchases import placed
from tests.analysis.placement.test_stopping import stopped_after
from tests.solvers.corridors import corridor

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

ONE_IS_ENOUGH = {"model": "probabilistic", "threshold": 1}


def for_sale(chances, costs, upgrades):
    """A corridor in which each item puts a sensor on its own vertex. The first are upgrades."""
    data = corridor(len(costs) + 1, detection=ONE_IS_ENOUGH, goal={"objective": "safest"})
    data |= {"candidates": [], "upgrades": []}
    for number, (chance, cost) in enumerate(zip(chances, costs, strict=True)):
        sensor = {"at": [number + 1, 0], "radius": 0.1, "probability": chance}
        own = {"add": {"sensors": [sensor]}} if number < upgrades else sensor
        data["upgrades" if number < upgrades else "candidates"].append(own | {"cost": cost})
    for number, upgrade in enumerate(data["upgrades"]):
        upgrade["name"] = f"u{number}"
    return data


@pytest.mark.parametrize("seed", range(9))
def test_the_least_cost_and_its_bound_at_every_stop(seed):
    rng = random.Random(seed)
    costs = [rng.choice([2, 3, 4, 5, 7, 9]) for _ in range(7)]
    chances = [round(rng.uniform(0.03, 0.08) * cost, 3) for cost in costs]
    data, level = for_sale(chances, costs, seed % 3 * 2), rng.uniform(0.3, 0.6)
    least = min(
        sum(costs[n] for n in own)
        for size in range(8)
        for own in combinations(range(7), size)
        if 1 - math.prod(1 - chances[n] for n in own) >= level
    )
    found = placed(data, require=level, local_search=False)
    assert (found.status, found.cost) == ("optimal", least)
    for reports in (2, 4, 8, 16):
        found = placed(data, require=level, control=stopped_after(reports), local_search=False)
        assert found.bound <= least + 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_a_tangent_spares_each_layout_that_beats_the_cutoff_or_rules_its_plan_out(seed):
    rng, steps = random.Random(seed), np.arange(1, 6)
    chances = np.array([*(rng.choice([0.2, 0.5, 0.9]) for _ in range(4)), rng.choice([0.5, 1])])
    runs = np.arange(5)
    looks = PlanLooks(steps, steps, runs, runs < 0, runs, runs, chances, 1, 1.0, 4, 3, 1.0)
    layouts = [own for size in range(6) for own in combinations(range(5), size)]
    pool, max_risk = CutPool(5), rng.choice([1.0, 2.0, math.inf])
    pool.add(PooledPlan(0, looks, 0, max_risk, is_estimated=True), rng.choice(layouts))
    for layout in layouts:
        estimate = looks.estimate(np.isin(np.arange(6), layout))
        is_allowed = -sum(math.log(1 - chances[n]) for n in layout if n < 4) <= max_risk + 1e-9
        level = estimate - 1e-6 if is_allowed else 0.999
        assert pool.violated_cut(layout, Aim(5, (Protection(0, risk_of_chance(level)),))) is None


def two_ways(*candidates):
    """A way of two steps and one of three, of which the agent takes the quicker that is open."""
    vertices = {"start": [0, 0], "quick": [1, 0], "slow": [1, 2], "end": [2, 0]}
    edges = [["start", "quick"], ["quick", "end"], ["start", "slow", 2], ["slow", "end"]]
    return {
        "graph": {"vertices": vertices, "edges": edges},
        "agents": [{"name": "a", "start": "start"}],
        "target": "end",
        "detection": ONE_IS_ENOUGH,
        "goal": {"objective": "fastest"},
        "candidates": [{"at": [1, 0], "radius": 0.1} | each for each in candidates],
    }


@pytest.mark.parametrize("cost", [0, 1])
def test_a_sensor_that_drives_the_fastest_agent_to_an_unseen_way_is_no_guide_to_others(cost):
    block, camera = {"probability": 1, "cost": cost}, {"probability": 0.8, "cost": 2}
    found = placed(two_ways(block, camera), require=0.7)
    assert (found.status, found.chosen) == ("optimal", ("C2",))


@pytest.mark.parametrize("question", [{"spend": 1}, {"require": 0.7}], ids=str)
def test_a_slow_plan_without_a_proof_says_nothing_of_the_fastest(question, monkeypatch):
    solve = subproblems.solve_problem

    def poorly(problem, control):
        if len(problem.coverage.sensors) == 0:
            return solve(problem, control)
        plan = solve(replace(problem, objective="safest"), control).plan
        return Outcome(plan, proven=False, bound=2, reason="the memory limit was reached")

    monkeypatch.setattr(subproblems, "solve_problem", poorly)
    assert placed(two_ways({"probability": 0.8}), **question).status in ("feasible", "unknown")


def test_rows_of_a_curve_that_round_alike_say_what_they_gain():
    data = for_sale([0.5, 0.0002], [1, 2], 0) | {"response": {"time": 1}}
    text = placement_text(sidestep.place(sidestep.Scenario.from_dict(data), 3, curve=True))
    assert text.count("points better") == text.count(", 0.01 points better") == 1


def test_each_point_of_a_curve_is_told_in_its_own_steps():
    data = two_ways() | {"step_seconds": 10}
    data["upgrades"] = [{"name": "mud", "cost": 1, "set": {"step_seconds": 25}}]
    found = placed(data, 1, curve=True)
    assert [point.time * point.step_seconds for point in found.curve] == [20, 50]
    assert "\n0      20 s" in placement_text(found)
