"""The master problem's bounds never hide the best layout against a fixed pool of made-up plans."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from sidestep.analysis.placement.cuts import CutPool, PooledPlan
from sidestep.analysis.placement.master import Master
from sidestep.analysis.placement.model import Aim, Protection, Rules, catalogue_of
from sidestep.analysis.placement.plan_looks import PlanLooks

CANDIDATES, SPEND = 13, 4.000001


def drawn(seed):
    rng = np.random.default_rng(seed)
    threshold, pool, steps = [1, 1, 2, 3][seed % 4], CutPool(CANDIDATES), np.arange(5)
    for plan in range(rng.integers(3, 12)):
        runs, sensors = np.nonzero(rng.random((5, CANDIDATES + 1)) < 0.15 * threshold)
        chances = rng.choice([0.1, 0.3, 0.3, 0.5, 0.8], len(runs))
        cells, rules = (runs, sensors, chances), (threshold, 0.8, 5, 0, 1.0)
        looks = PlanLooks(steps, steps, steps, steps == plan, *cells, *rules)
        pool.add(PooledPlan(case=0, looks=looks, time=0, max_risk=np.inf), ())
    costs = rng.choice([[1, 1, 1], [1, 1, 2], [0.8, 1.3, 2.1]][seed % 3], CANDIDATES)
    sites = rng.choice(["", "", "p", "q", "r"], CANDIDATES)
    candidates = [SimpleNamespace(cost=c, site=s) for c, s in zip(costs, sites, strict=True)]
    return pool, catalogue_of(candidates)


def first_found(pool, catalogue, rules, cutoff):
    """The first layout that beats the cutoff, and the nodes that it took."""
    master, layout = Master(pool, catalogue, SPEND, (), rules), None
    while layout is None and not master.is_exhausted:
        layout = master.step(Aim(SPEND, (cutoff,)))
    return layout, master.nodes


@pytest.mark.parametrize("seed", range(48))
def test_the_best_layout_is_found_and_nothing_beats_it(seed, monkeypatch):
    if seed % 2 == seed // 4 % 2:  # the search is then split at nearly every node
        monkeypatch.setattr("sidestep.analysis.placement.master._WORK_AT_A_TIME", 1)
        monkeypatch.setattr("sidestep.analysis.placement.master._WORK_BEFORE_SPLITTING", 0)
    pool, catalogue = drawn(seed)
    table = {
        layout: pool.risks(layout).min()
        for size in range(6)
        for layout in combinations(range(CANDIDATES), size)
        if catalogue.cost_of(layout) <= SPEND and len(set(catalogue.groups[list(layout)])) == size
    }
    best = Protection(time=0, risk=max(table.values()))
    for rules in (Rules(), Rules(surrogate=False), Rules(knapsack=False)):
        assert table[first_found(pool, catalogue, rules, best.just_under)[0]] == pytest.approx(
            best.risk
        )
        assert first_found(pool, catalogue, rules, best)[0] is None


def test_each_bound_saves_nodes():
    def nodes(rules):
        return sum(
            first_found(*drawn(s), rules, Protection(time=0, risk=1.5))[1] for s in range(12)
        )

    assert (
        nodes(Rules())
        < nodes(Rules(surrogate=False))
        < nodes(Rules(knapsack=False, surrogate=False))
    )
