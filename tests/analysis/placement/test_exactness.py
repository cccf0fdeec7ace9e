"""`place` is held to trying every subset."""

import math
import os
import random
from itertools import combinations

import numpy as np
import pytest

from sidestep.analysis.placement.gains import CutTable, add_joint_gains, fill_risks
from sidestep.analysis.placement.model import Rules
from sidestep.support.numba.compiling import compiled
from tests import exhaustive
from tests.analysis.placement import subsets
from tests.analysis.placement.subsets import assert_best, every_subset, field, placed
from tests.draws import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

ROUNDS = int(os.environ.get("SIDESTEP_PLACEMENT_ROUNDS", "1"))
WITHOUT_SIDE_WORK = {"local_search": False, "bound_search": False}
SWITCHES = [
    {},
    dict.fromkeys(Rules._fields, False),
    WITHOUT_SIDE_WORK,
    *(WITHOUT_SIDE_WORK | {rule: False} for rule in ("knapsack", "surrogate")),
]


def assert_exact(data, table, spend, **switches):
    found = placed(data, spend, **switches)
    assert found.status == "optimal"
    assert_best(data, table, spend, found.chosen, found.after.time, found.after.ped)
    assert subsets.protection(data, found.before.time, found.before.ped) == table[frozenset()]
    return found


@pytest.mark.parametrize("seed", range(20 * ROUNDS))
def test_the_best_layout_with_each_rule_and_without(seed):
    data = field(seed, candidates=7)
    table = every_subset(data, 3)
    for switches in SWITCHES:
        found = assert_exact(data, table, 3, **switches)
    assert (found.after.time, found.after.ped) == subsets.solved(found.scenario.to_dict())


@pytest.mark.parametrize("seed", range(100, 100 + 6 * ROUNDS))
def test_the_curve_has_every_step(seed):
    data = field(seed, candidates=7)
    table, found = every_subset(data, 3), placed(data, 3, curve=True)
    for spend in {subsets.cost_of(data, names) for names in table}:
        point = [point for point in found.curve if point.cost <= spend + 1e-9][-1]
        assert point.status == "optimal"
        assert_best(data, table, spend, point.chosen, point.time, point.ped)
    assert found.chosen == found.curve[-1].chosen


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("family", list(FAMILIES)[:: 3 if ROUNDS == 1 else 1])
def test_teams_slow_edges_and_sites_against_exhaustive_search(family, seed):
    data = FAMILIES[family](seed)
    if not data.get("sensors"):
        pytest.skip("no sensor to put up for sale")
    data = subsets.with_candidates(data, seed)
    assert_exact(data, every_subset(data, 2, exhaustive.optimum), 2)


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_a_fenced_site_under_travel(seed):
    rng = random.Random(seed)
    data = field(seed, candidates=4, size=(6, 3))
    cable = {"line": [[rng.uniform(1, 5), -1], [rng.uniform(1, 5), 3]], "probability": 0.4}
    data["candidates"].append({"name": "cable", **cable})
    data["detection"] = {"model": "probabilistic", "threshold": 1 + seed % 2, "look_every": "2 s"}
    data["detection"] |= {"evasion": strongest_two} if seed % 4 == 3 else {}
    data["goal"].pop("deadline", None)
    data |= {
        "travel": {"speed": 1},
        "step_seconds": 0.25,
        "obstacles": [{"line": [[3.2, -1], [3.2, 4]], "delay": "1 s"}],
        "response": {"time": "1.5 s"},
        "agents": [{"name": "a", "start": {"line": [[0, 0], [0, 2]]}}],
    }
    assert_exact(data, every_subset(data, 2), 2)


def mean_chance(x, y, live):
    """A weak sensor makes a strong one worse."""
    return (1 - sum(live) / len(live) if live else 1) * (0.99 if y > 1 else 1)


def strongest_two(x, y, live):
    return 1 - 0.9 * math.prod(sorted(live)[-2:]) if len(live) > 1 else 1


@pytest.mark.parametrize("seed", range(200, 200 + 6 * ROUNDS))
def test_a_users_own_evasion_even_where_a_sensor_helps_the_agents(seed):
    data = field(seed, candidates=5, size=(5, 2))
    evasion = strongest_two if "budget" in data else mean_chance
    data["detection"] |= {"model": "probabilistic", "evasion": evasion}
    assert_exact(data, every_subset(data, 3), 3)


@pytest.mark.parametrize("threshold", [2, 3, 4])
def test_joint_gains_bound_what_any_few_sensors_add(threshold):
    rng = random.Random(threshold)
    for _ in range(60):
        chances = [rng.choice([0.05, 0.3, 0.6, 0.95, 1, rng.random()]) for _ in range(7)]
        table = CutTable(
            base=np.zeros(1),
            gains=np.zeros((1, 7)),
            first_look=np.array([0, 1], np.int32),
            first_cell=np.array([0, 7], np.int32),
            candidates=np.arange(7, dtype=np.int32),
            probabilities=np.sort(chances)[::-1].astype(float),
            thresholds=np.array([threshold], np.int32),
            weights=np.array([0.7]),
            seen_by=np.empty(threshold),
        )
        bought, most = rng.sample(range(7), rng.randrange(threshold)), rng.randint(1, 4)
        gains, base = np.zeros(7), risk_with(table, bought)
        joint_gains(table, states_with(bought), most, gains)
        for size in range(1, most + 1):
            for more in combinations(set(range(7)) - set(bought), size):
                added, bound = risk_with(table, [*bought, *more]) - base, gains[list(more)].sum()
                assert added <= bound + 1e-12
                assert most > 1 or added == pytest.approx(bound, abs=1e-12)


@compiled
def joint_gains(table, states, most, gains):
    add_joint_gains(table, 0, states, most, gains)


def states_with(bought):
    return np.array([1 + (candidate in bought) for candidate in range(7)] + [2], np.int8)


def risk_with(table, bought):
    risks = np.empty(1)
    fill_risks(table, np.array(bought, np.int32), states_with(bought), risks)
    return risks[0]
