"""`place` on a study is held to trying every purchase."""

import math
import os
import random
from functools import cache

import numpy as np
import pytest

from sidestep.analysis.placement.model import Rules
from sidestep.analysis.placement.plan_looks import PlanLooks
from sidestep.model.estimate import chance_of_timely_alarm
from sidestep.model.risk_profile import RiskInterval, RiskProfile
from tests.analysis.placement import purchases
from tests.analysis.placement.purchases import (
    across,
    chance,
    cost_of,
    every_purchase,
    placed,
    reaching,
    within,
    worst_first,
)
from tests.analysis.placement.test_stopping import stopped_after

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

ROUNDS = int(os.environ.get("SIDESTEP_PLACEMENT_ROUNDS", "1"))
SWITCHES = [{}, dict.fromkeys(Rules._fields, False), {"local_search": False, "tangents": False}]
EXACT = [
    *((objective, False) for objective in ("weakest", "safest", "fastest")),
    *((objective, True) for objective in ("safest", "fastest")),
]
DRAWS = [(seed, *kind) for kind in EXACT[: 4 if ROUNDS == 1 else None] for seed in range(ROUNDS)]
LANE = {
    "cases": {"threat": ["slow"]},
    "mesh": {"size": [5, 1]},
    "agents": [{"name": "a", "start": [0, 0]}],
    "target": [5, 0],
    "obstacles": [across(4.2, name="door", delay=1)],
    "detection": {"model": "probabilistic", "threshold": 1},
    "goal": {"objective": "safest"},
}


@cache
def tried(seed, objective, actions):
    data = purchases.drawn(seed + 1000 * actions, objective, actions)
    return data, every_purchase(data)


def assert_best(data, table, spend, found):
    values = {names: worst_first(data, table[names]) for names in within(data, table, spend)}
    best, chosen = max(values.values()), frozenset(found.chosen)
    assert found.status == "optimal"
    assert values[chosen] == best == worst_first(data, [each.after for each in found.cases])
    assert worst_first(data, [found.after]) == best[:1]
    assert worst_first(data, [found.before]) == values[frozenset()][:1]
    assert all(values[chosen - {name}] < best for name in chosen)
    assert found.cost == pytest.approx(min(cost_of(data, n) for n in values if values[n] == best))
    assert chosen or found.hints


def assert_cheapest(data, table, level, spend, found):
    enough, chosen = reaching(data, table, level, spend), frozenset(found.chosen)
    if not enough:
        assert (found.status, found.chosen) == ("infeasible", ())
        for case, threat in enumerate(data["cases"]["threat"]):
            alone = {names: [results[case]] for names, results in table.items()}
            is_named = f"threat={threat}" in found.reason
            assert "at once" in found.reason or is_named != bool(
                reaching(data, alone, level, spend)
            )
        return
    assert found.status == "optimal"
    assert found.cost == found.bound == pytest.approx(min(cost_of(data, n) for n in enough))
    assert chosen in enough
    assert not any(chosen - {name} in enough for name in chosen)


def levels_of(data, table):
    """Some levels that a purchase just reaches, and one that is just out of reach."""
    reached = sorted({min(chance(data, own) for own in results) for results in table.values()})
    return [reached[len(reached) // 2], reached[-1], min(reached[-1] + 0.01, 1)]


@pytest.mark.parametrize("draw", DRAWS, ids=str)
def test_the_best_purchase_for_the_worst_case_and_then_the_next(draw):
    data, table = tried(*draw)
    for spend, switches in zip((3, 3, 2), SWITCHES, strict=True):
        assert_best(data, table, spend, placed(data, spend, **switches))


@pytest.mark.parametrize("draw", DRAWS, ids=str)
def test_the_least_cost_of_a_level(draw):
    data, table = tried(*draw)
    middle, top, beyond = levels_of(data, table)
    for level, spend, switches in (
        (middle, None, SWITCHES[1]),
        (top, None, {}),
        (top, 2, SWITCHES[2]),
        (beyond, None, {}),
    ):
        assert_cheapest(data, table, level, spend, placed(data, spend, level, **switches))


@pytest.mark.parametrize("draw", DRAWS[::3], ids=str)
def test_the_curve_has_every_step_of_the_worst_case(draw):
    data, table = tried(*draw)
    curve = placed(data, 4, curve=True).curve
    for spend in {cost_of(data, names) for names in within(data, table, 4)}:
        worst = {n: worst_first(data, table[n])[0] for n in within(data, table, spend)}
        point, best = [p for p in curve if p.cost <= spend + 1e-9][-1], max(worst.values())
        assert (point.status, worst[frozenset(point.chosen)]) == ("optimal", best)
        assert point.cost == pytest.approx(min(cost_of(data, n) for n in worst if worst[n] == best))


def assert_honest(data, table, level, found):
    """Where a result is only bounded, its `bound` and its own figure enclose the truth."""

    def least(names):
        bounded = (r.bound if r.status == "feasible" else chance(data, r) for r in table[names])
        return min(bounded)

    assert found.status in ("optimal", "infeasible") or found.reason
    if level is None and found.bound is not None:
        assert found.bound >= max(map(least, within(data, table, 3))) - 1e-8
    if level is not None:
        surely = [cost_of(data, names) for names in table if least(names) >= level]
        assert (found.bound or 0) <= min(surely, default=math.inf) + 1e-9
        assert found.status != "infeasible" or not surely
        if found.status in ("optimal", "feasible"):
            assert least(frozenset(found.chosen)) >= level - 1e-8


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_bounds_are_true_whenever_it_is_stopped(seed):
    data, table = tried(seed, "weakest", False)
    level = levels_of(data, table)[1]
    for reports in (1, 3, 5, 8, 13, 21):
        assert_honest(data, table, None, placed(data, 3, control=stopped_after(reports)))
        assert_honest(data, table, level, placed(data, None, level, control=stopped_after(reports)))


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_bounds_are_true_under_weakest_with_actions(seed):
    data, table = tried(seed, "weakest", True)
    level = levels_of(data, table)[0]
    assert_honest(data, table, None, placed(data, 3))
    assert_honest(data, table, level, placed(data, None, level))


def test_a_door_and_a_camera_that_help_only_together():
    data = LANE | {
        "response": {"time": 8},
        "candidates": [{"name": "camera", "at": [1, 0], "radius": 1.1, "probability": 0.5}],
        "upgrades": [{"name": "door", "cost": 2, "set": {"obstacles.door.delay": 9}}],
    }
    table = every_purchase(data)
    assert [names for names in table if table[names][0].ped < 1] == [{"door", "camera"}]
    assert_best(data, table, 3, placed(data, 3))
    nothing = placed(data, 2)
    assert nothing.hints[1] == "A spend of 3 would help: buy door and camera."


def test_a_free_wall_that_hides_the_intruder_is_not_bought():
    wall = {"line": [[-1, 1.2], [4, 1.2]], "height": 9, "delay": 5}
    data = LANE | {
        "candidates": [{"name": "mast", "at": [2, 2], "radius": 3, "probability": 0.3}],
        "upgrades": [{"name": "wall", "cost": 0, "add": {"obstacles": [wall]}}],
    }
    table = every_purchase(data)
    assert table[frozenset({"mast", "wall"})][0].ped > table[frozenset({"mast"})][0].ped
    assert placed(data, 5).chosen == placed(data, require=0.5).chosen == ("mast",)


def test_where_either_case_must_stay_unprotected_the_other_that_gains_most_is_helped():
    def camera(name, *chances):
        sees = {"probability": purchases.by_threat(chances), "site": "pole"}
        return {"name": name, "at": [2, 0], "radius": 2, **sees}

    for order in (1, -1):
        cameras = [camera("one", 0, 0.1, 0.5), camera("other", 0.3, 0, 0.5)][::order]
        data = LANE | {"cases": {"threat": list(purchases.THREATS)[::order]}, "candidates": cameras}
        assert placed(data, 2).chosen == ("other",)


@pytest.mark.parametrize(
    ("rule", "fewer"), [("shared_plans", True), ("shared_solves", True), ("tangents", False)]
)
def test_sharing_saves_solves(rule, fewer):
    data, _ = tried(0, "weakest", False)
    data = data | {"cases": data["cases"] | {"unused": ["a", "b"]}}
    with_it, without = (placed(data, 4, **{rule: on}).stats["solves"] for on in (True, False))
    assert with_it < without if fewer else with_it <= without


@pytest.mark.parametrize("seed", range(40))
def test_a_tangent_bounds_the_estimate_of_every_layout_and_meets_its_own(seed):
    rng, threshold = random.Random(seed), 1 + seed % 2
    first = np.array([1, 3, 6, 7, 11, 4])
    last, due = np.array([2, 5, 6, 9, 12, 4]), rng.choice([0, 2, 6, 9])
    runs, candidates = np.nonzero(np.array([rng.random() < 0.6 for _ in range(24)]).reshape(6, 4))
    chances = np.array([rng.choice([0.05, 0.3, 0.9]) for _ in runs])
    cells, rules = (runs, candidates, chances), (threshold, 0.7, due, rng.choice([0, 1, 4]), 0.9)
    looks = PlanLooks(first, last, np.arange(6), np.arange(6) == 5, *cells, *rules)

    def risks(is_bought):
        for run in range(6):
            seen = chances[(runs == run) & is_bought[candidates]]
            one = sum(p / (1 - p) for p in seen) * (threshold == 2 and run < 5)
            yield -math.log(np.prod(1 - seen) * (1 + one))

    layouts = [np.array([n & 1, n & 2, n & 4, True], bool) for n in range(8)]
    own = rng.choice(layouts)
    weights, constant, ceiling, _ = looks.tangent(own)
    for is_bought in layouts:
        each = np.array(list(risks(is_bought)))
        profile = RiskProfile.adding(map(RiskInterval, first, last, each * looks.rates), 12)
        estimate = 0.9 * chance_of_timely_alarm(profile, due, looks.spread)
        bound = ceiling * -math.expm1(-constant - weights @ each)
        assert looks.estimate(is_bought) == pytest.approx(estimate, abs=1e-12)
        assert estimate <= bound + 1e-12
        assert is_bought is not own or estimate == pytest.approx(bound, abs=1e-12)
