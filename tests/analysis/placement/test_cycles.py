"""`place` with sensors that change is held to trying every purchase."""

import random
from functools import cache

import pytest

import sidestep
from sidestep.analysis.placement.choices import Choice
from sidestep.analysis.placement.cuts import CutPool, PooledPlan
from sidestep.analysis.placement.gains import BOUGHT
from sidestep.analysis.placement.model import Rules
from sidestep.analysis.placement.stock import stock_of
from sidestep.analysis.placement.subproblems import Subproblems
from sidestep.analysis.placement.text import placement_text
from sidestep.analysis.saving import save_placement
from sidestep.model.replay import replay
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.analysis.placement import purchases
from tests.analysis.placement.purchases import (
    across,
    by_threat,
    chance,
    every_purchase,
    placed,
    study_of,
)
from tests.analysis.placement.test_purchases import (
    LANE,
    ROUNDS,
    SWITCHES,
    assert_best,
    assert_cheapest,
    levels_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")


def changing(rng, sensor):
    """A sensor that blinks, pans or walks, or a beam that switches."""
    on, off = {"hold": rng.randint(1, 4)}, {"hold": rng.randint(1, 2), "live": False}
    match rng.choice(["blinks", "blinks", "pans", "walks", "walks", "beam"]):
        case "blinks":
            return sensor | {"cycle": [on, off], "phase": rng.randint(0, 3)}
        case "pans":
            cycle = [{"move": 2, "bearing": 100}, {"move": rng.choice([1, 2, 4]), "bearing": 260}]
            return sensor | {"bearing": 0, "field_of_view": 200, "cycle": cycle}
    others = {key: value for key, value in sensor.items() if key not in ("at", "radius")}
    if rng.random() < 0.3:
        return others | across(round(sensor["at"][0]) + 0.3, cycle=[on, off])
    patrol = {"route": [[1, 1], [rng.choice([3, 4]), 1]], "speed": 1, "every": rng.choice([6, 8])}
    return others | {"radius": 1.9, "patrol": patrol}


def drawn(seed, objective, start_time, actions=False):
    """A lane in two cases, in which a guard stands and most of the items change."""
    data, rng = purchases.drawn(seed, objective, actions), random.Random(f"{seed} {start_time}")
    first, *others = data["candidates"]
    patrol = {"route": [[2, 0], [4, 0]], "speed": 1, "every": 12}
    guard = {"name": "guard", "radius": 1.8, "probability": 0.2, "patrol": patrol}
    second = changing(rng, {"at": [2, 1], "radius": 2.1, "probability": 0.4})
    upgrades = [
        {"name": "oftener", "cost": 1, "set": {"sensors.guard.patrol.every": 4}},
        {"name": "second", "cost": 1, "add": {"sensors": [second]}},
        *data["upgrades"],
    ]
    return data | {
        "cases": {"threat": ["slow", "quick"]},
        "start_time": start_time,
        "sensors": [guard],
        "candidates": [first, *(changing(rng, each) for each in others)],
        "upgrades": rng.sample(upgrades[:4], 2),
    }


def two_cases(value):
    if isinstance(value, list):
        return [two_cases(each) for each in value]
    if isinstance(value, dict):
        return {key: two_cases(each) for key, each in value.items() if key != "sly"}
    return value


@cache
def tried(*draw):
    data = two_cases(drawn(*draw))
    return data, every_purchase(data)


def stock_in(study):
    worlds = [build_world(study.scenario(study.cases[0]))]
    return stock_of(study, worlds, with_upgrades=False), worlds


KINDS = [("weakest", "best"), ("safest", 3), ("fastest", "best"), ("safest", "best", True)]
KINDS += [("weakest", 5), ("safest", "best"), ("fastest", 2, True)] * (ROUNDS > 1)


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_fixed_or_the_best_start(kind, seed):
    data, table = tried(seed, *kind)
    for spend, switches in zip((3, 2), SWITCHES, strict=False):
        assert_best(data, table, spend, placed(data, spend, **switches))
    for level in levels_of(data, table)[1:]:
        assert_cheapest(data, table, level, None, placed(data, None, level))


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("objective", ["weakest", "safest"])
def test_a_random_start_is_bounded_and_has_the_figures_of_a_solve(objective, seed):
    data, table = tried(seed, objective, "random")
    found, figures = placed(data, 3), {n: [chance(data, r) for r in table[n]] for n in table}
    chosen = frozenset(found.chosen)
    assert sorted(chance(data, c.after) for c in found.cases) == pytest.approx(
        sorted(figures[chosen])
    )
    is_proven = all(result.status in ("optimal", "infeasible") for result in table[chosen])
    if any(result.status == "unknown" for result in table[chosen]):
        assert found.status == "unknown"  # no plan was found that keeps `min_ped` on average
        return
    assert found.status == ("optimal" if is_proven else "feasible")
    assert is_proven or "random start" in found.reason
    timed = data | {"start_time": "best"}
    surely = min(chance(data, each.after) for each in placed(timed, 3).cases)
    assert (found.bound if objective == "weakest" else 1 - found.bound) >= surely - 1e-8
    level = min(figures[chosen])
    cheapest = placed(data, None, level)
    assert cheapest.bound <= cheapest.cost
    assert min(figures[frozenset(cheapest.chosen)]) > level - 1e-8


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
@pytest.mark.parametrize("start_time", ["best", "random"])
@pytest.mark.parametrize("objective", ["weakest", "safest"])
def test_a_cut_never_understates_a_plan_against_any_layout(objective, start_time, seed):
    data = purchases.in_case(drawn(seed, objective, start_time, objective == "safest"), "slow")
    study = study_of({key: data[key] for key in data.keys() - {"cases", "upgrades"}})
    control = RunControl()
    stock, worlds = stock_in(study)
    choice = Choice((), Subproblems(stock, worlds, False, Rules()))
    layouts, own = choice.subproblems.problems_of(choice.situation(0), control), (seed % 3,)
    plan = choice.solved(0, own, control).outcome.plan or choice.solved(0, (), control).outcome.plan
    ((looks, _),) = layouts.looks_at([plan], own, control)
    for layout in [(), (0,), (1,), (2,), (0, 1), (0, 2), (1, 2), (0, 1, 2)]:
        judged = replay(layouts.problem_with(layout, control), plan)
        if objective == "weakest":
            true, stated = judged.estimate, looks.estimate(choice.pool.states(layout) == BOUGHT)
        else:
            pool = CutPool(3)
            pool.add(PooledPlan(0, looks, 0, 9), layout)
            true, stated = judged.risk, pool.risks(layout)[0]
        assert stated >= true - 1e-9
        assert start_time == "random" or stated == pytest.approx(true, abs=1e-9)


def guard(name, phase):
    patrol = {"route": [[2, 0], [3, 0]], "speed": 0.5, "every": 8}
    return {"name": name, "radius": 1.1, "probability": 0.5, "patrol": patrol, "phase": phase}


def test_two_guards_help_only_together_against_an_intruder_who_times_them():
    data = LANE | {"obstacles": [], "candidates": [guard("early", 0), guard("late", 4)]}
    table = every_purchase(data)
    assert [names for names in table if table[names][0].ped < 1] == [{"early", "late"}]
    both = placed(data, 2)
    assert_best(data, table, 2, both)
    assert "walks a route of 2 points at 0.5 a step, every 8 steps" in placement_text(both)
    assert placed(data, 1).hints[1] == "A spend of 2 would help: buy early and late."
    untimed = placed(data | {"start_time": "random"}, 1)
    assert (untimed.status, len(untimed.chosen)) == ("feasible", 1)
    assert untimed.bound == pytest.approx(untimed.after.ped)
    assert untimed.after.ped < 1


def blinking(name, on, off, **more):
    cycle = [{"hold": f"{on} s"}, {"hold": f"{off} s", "live": False}]
    return {"name": name, "at": [20, 5], "radius": 12, "probability": 0.1, "cycle": cycle} | more


def test_each_purchase_is_judged_at_the_step_that_it_would_get_by_itself():
    patrol = {"route": [[10, 4], [30, 4]], "speed": "9 m/s", "every": "5.5 s"}
    data = LANE | {
        "mesh": {"spacing": 10, "bounds": [0, 0, 40, 10]},
        "travel": {"speed": "2.1 m/s"},
        "obstacles": [],
        "target": [40, 0],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "2 s"},
        "candidates": [
            blinking("slow", 5, 2),
            blinking("quick", 2.2, 1.1),
            {"name": "runner", "radius": 9, "probability": 0.15, "patrol": patrol},
            {"name": "mast", "at": [30, 5], "radius": 9, "probability": 0.05},
        ],
    }
    table = every_purchase(data)
    assert len({results[0].step_seconds for results in table.values()}) > 2
    stock = stock_in(study_of(data))[0]
    steps = {}
    for names, (result,) in table.items():
        layout = tuple(n for n, each in enumerate(stock.candidates) if each.name in names)
        (timing,) = (t for t in stock.timings.all if stock.timings.cut_for(t, layout) is None)
        assert steps.setdefault(timing, result.step_seconds) == result.step_seconds
    for spend in (1, 3):
        assert_best(data, table, spend, placed(data, spend))
    level = levels_of(data, table)[0]
    assert_cheapest(data, table, level, None, placed(data, None, level))


def test_a_rule_makes_cameras_that_change_and_the_saved_study_has_the_same_figures(tmp_path):
    cycle = [{"hold": 4}, {"hold": 1, "bearing": 0}]
    rule = {"name": "pole", "along": [[1, 2], [4, 2]], "every": 3, "bearings": [180, 0]}
    rule |= {"radius": 2.5, "field_of_view": 120, "cycle": cycle}
    rule |= {"probability": by_threat([0.2, 0.3, 0.4])}
    found = placed(LANE | {"cases": {"threat": list(purchases.THREATS)}, "candidates": [rule]}, 2)
    assert (found.status, found.chosen) == ("optimal", ("pole 1 facing 180", "pole 2 facing 180"))
    assert "bearings 180 and 0" in placement_text(found)
    save_placement(found, tmp_path / "guarded.yaml")
    again = sidestep.assess(sidestep.Study.load(tmp_path / "guarded.yaml"))
    assert [each.result.ped for each in again.cases] == [each.after.ped for each in found.cases]
