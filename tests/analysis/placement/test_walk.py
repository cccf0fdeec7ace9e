"""The walk's bounds never hide the best layout against a fixed pool of made-up plans."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from sidestep.analysis.placement.exposure import Exposure
from sidestep.analysis.placement.market import market_of
from sidestep.analysis.placement.pool import Pool
from sidestep.analysis.placement.protection import CLOSED, Protection
from sidestep.analysis.placement.rules import Rules
from sidestep.analysis.placement.tree import Tree

OFFERS, SPEND = 13, 4.000001


def drawn(seed):
    rng = np.random.default_rng(seed)
    whole = SimpleNamespace(
        sensor_count=OFFERS + 1,
        threshold=[1, 1, 2, 3][seed % 4],
        looks_per_step=0.8,
        max_risk=np.inf,
    )
    pool = Pool(SimpleNamespace(whole=whole, standing=1))
    for plan in range(rng.integers(3, 12)):
        looks, sensors = np.nonzero(rng.random((5, OFFERS + 1)) < 0.15 * whole.threshold)
        chances = rng.choice([0.1, 0.3, 0.3, 0.5, 0.8], len(looks))
        exposure = Exposure(np.arange(5), np.arange(5) == plan, looks, sensors, chances)
        pool.add(exposure, (-1,), CLOSED._replace(time=0))
    costs = rng.choice([[1, 1, 1], [1, 1, 2], [0.8, 1.3, 2.1]][seed % 3], OFFERS)
    sites = rng.choice(["", "", "p", "q", "r"], OFFERS)
    candidates = [SimpleNamespace(cost=c, site=s) for c, s in zip(costs, sites, strict=True)]
    return pool, market_of(candidates)


def walked(pool, market, rules, bar):
    """The first layout that beats the bar, and the nodes that it took."""
    tree, layout = Tree(pool, market, SPEND, (), rules), None
    while layout is None and not tree.is_exhausted:
        layout = tree.step(bar)
    return layout, tree.nodes


@pytest.mark.parametrize("seed", range(48))
def test_the_best_layout_is_found_and_nothing_beats_it(seed):
    pool, market = drawn(seed)
    table = {
        layout: pool.risks(layout).min()
        for size in range(6)
        for layout in combinations(range(OFFERS), size)
        if market.cost_of(layout) <= SPEND and len(set(market.sites[list(layout)])) == size
    }
    best = Protection(time=0, risk=max(table.values()))
    for rules in (Rules(), Rules(mixing=False), Rules(knapsack=False)):
        assert table[walked(pool, market, rules, best.just_under)[0]] == pytest.approx(best.risk)
        assert walked(pool, market, rules, best)[0] is None


def test_each_bound_saves_nodes():
    def nodes(rules):
        return sum(walked(*drawn(s), rules, Protection(time=0, risk=2.5))[1] for s in range(12))

    assert nodes(Rules()) < nodes(Rules(mixing=False)) < nodes(Rules(knapsack=False, mixing=False))
