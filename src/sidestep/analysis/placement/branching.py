"""A depth-first walk over layouts, which stops at each one that spoils every pooled plan.

A node is a layout, and stands for all that add some of its open offers to it. If a plan refutes the
node's own layout, any of those that beats the bar adds a sensor that sees this plan. So the
children add one such sensor each, and go without those of their elder siblings. The bar may rise
and the pool grow during a walk: neither makes a layout worth visiting that was passed over.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import (
    BARRED,
    BOUGHT,
    OPEN,
    PlanTable,
    add_joint_gains,
    risk_of,
)
from sidestep.analysis.placement.knapsack import (
    ENOUGH,
    Knapsack,
    bar,
    list_open,
    narrow,
    price_of,
)
from sidestep.analysis.placement.market import Market
from sidestep.analysis.placement.rules import Rules
from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner, inner_call

EXHAUSTED, UNREFUTED, PAUSED = 0, 1, 2

CURSOR = np.dtype([("is_refuted", "?"), ("work", "i8"), ("nodes", "i8")], align=True)

MOST_PLANS_MIXED = 256
_MIXES = 32
_WORK_A_LOOK = 40


class Walk(NamedTuple):
    """At each level: the offer bought, the money left, and the shares of the plan branched on.

    `order` has the plans that were hard to spoil of late first. The last three are scratch.
    """

    cursor: NDArray[np.void]
    path: Ints
    money: Floats
    branch_shares: Floats
    order: Ints
    shares: Floats
    mix: Floats
    spoiled_so_far: Floats


@compiled(allocates=False)
def advance(
    table: PlanTable,
    limits: Floats,
    market: Market,
    walk: Walk,
    sack: Knapsack,
    rules: Rules,
    until: int,
) -> int:
    """Walk on until the work done is `until`. After `UNREFUTED`, it looks at that node again."""
    cursor, terms = walk.cursor[0], sack.terms[0]
    while cursor.work < until:
        terms.money = walk.money[terms.level]
        list_open(sack, market, market.by_site)
        cursor.work += 4 * len(market.costs)
        if not cursor.is_refuted:
            refuting = _narrow_by_each_plan(table, limits, market, walk, sack, rules)
            if refuting == 0:
                return UNREFUTED
            if rules.mixing and refuting > 1 and terms.most > 1:
                _narrow_by_mixes(market, walk, sack, min(refuting, MOST_PLANS_MIXED))
            cursor.is_refuted = True
        candidate = _next_child(market, walk, sack, rules)
        if candidate >= 0:
            _buy(market, walk, sack, candidate)
        elif terms.level == 0:
            return EXHAUSTED
        else:
            _give_back(walk, sack)
    return PAUSED


@inner_call
def _narrow_by_each_plan(
    table: PlanTable, limits: Floats, market: Market, walk: Walk, sack: Knapsack, rules: Rules
) -> int:
    """Counts the plans that refute the node, and picks the hardest to spoil for branching."""
    cursor, terms, order = walk.cursor[0], sack.terms[0], walk.order
    layout, least, refuting = walk.path[: terms.level], math.inf, 0
    for place in range(len(limits)):
        plan = order[place]
        if limits[plan] < 0:
            continue
        looks = table.first_look[plan + 1] - table.first_look[plan]
        cursor.work += terms.level + _WORK_A_LOOK * looks
        room = limits[plan] - risk_of(table, plan, layout, sack.states)
        if room < 0:
            continue
        shares = walk.shares[min(refuting, MOST_PLANS_MIXED - 1)]
        refuting += 1
        cursor.work += 6 * terms.count + 2 * _WORK_A_LOOK * looks
        _fill_shares(table, plan, room, sack, shares)
        total = narrow(sack, market, shares, rules.knapsack)
        if total < least or terms.count == 0:
            least = total
            for candidate in sack.candidates[: terms.count]:
                walk.branch_shares[terms.level, candidate] = shares[candidate]
            for later in range(place, 0, -1):
                order[later] = order[later - 1]
            order[0] = plan
        if terms.count == 0:
            break
    return refuting


@inner
def _fill_shares(table: PlanTable, plan: int, room: float, sack: Knapsack, shares: Floats) -> None:
    terms = sack.terms[0]
    for candidate in sack.candidates[: terms.count]:
        shares[candidate] = table.gains[plan, candidate]
    add_joint_gains(table, plan, sack.states, terms.most, shares)
    scale = 1 / max(room, 1e-300)
    for candidate in sack.candidates[: terms.count]:
        shares[candidate] = min(shares[candidate] * scale, 1.0)


@inner_call
def _narrow_by_mixes(market: Market, walk: Walk, sack: Knapsack, plans: int) -> None:
    """Shares that sum to 1 for every refuting plan also do for any weighted mean of the plans.

    That bounds far better where routes lie apart, since one sensor then serves few of them. The
    weights come from fictitious play: add the plan that the best offers so far have hurt least.
    """
    terms, mix, spoiled = sack.terms[0], walk.mix, walk.spoiled_so_far
    for row in range(plans):
        spoiled[row] = 0.0
    for candidate in sack.candidates[: terms.count]:
        mix[candidate] = walk.branch_shares[terms.level, candidate]
    for turn in range(1, _MIXES):
        narrow(sack, market, mix, True)
        if terms.count == 0:
            return
        for candidate in sack.candidates[: terms.count]:
            if mix[candidate] > 0 and mix[candidate] >= price_of(sack, market, candidate) * ENOUGH:
                for row in range(plans):
                    spoiled[row] += walk.shares[row, candidate]
        least = 0
        for row in range(plans):
            if spoiled[row] < spoiled[least]:
                least = row
        for candidate in sack.candidates[: terms.count]:
            mix[candidate] += (walk.shares[least, candidate] - mix[candidate]) / (turn + 1)
        walk.cursor[0].work += plans * terms.most + 6 * terms.count


@inner_call
def _next_child(market: Market, walk: Walk, sack: Knapsack, rules: Rules) -> int:
    """The open offer that does the most for its cost to the plan branched on, or -1."""
    terms = sack.terms[0]
    shares, best, best_worth = walk.branch_shares[terms.level], -1, -1.0
    narrow(sack, market, shares, rules.knapsack)
    for candidate in sack.candidates[: terms.count]:
        worth = shares[candidate] / max(market.costs[candidate], 1e-300)
        if shares[candidate] > 0 and worth > best_worth:
            best, best_worth = candidate, worth
    return best


@inner_call
def _buy(market: Market, walk: Walk, sack: Knapsack, candidate: int) -> None:
    cursor, terms = walk.cursor[0], sack.terms[0]
    walk.path[terms.level], sack.states[candidate] = candidate, BOUGHT
    terms.level += 1
    walk.money[terms.level] = terms.money - market.costs[candidate]
    cursor.nodes += 1
    cursor.is_refuted = False
    for rival in sack.candidates[: terms.count]:
        if market.sites[rival] == market.sites[candidate] and rival != candidate:
            bar(sack, rival)


@inner_call
def _give_back(walk: Walk, sack: Knapsack) -> None:
    terms = sack.terms[0]
    for candidate in range(len(sack.barred_at)):
        if sack.states[candidate] == BARRED and sack.barred_at[candidate] == terms.level:
            sack.states[candidate] = OPEN
    terms.level -= 1
    walk.cursor[0].is_refuted = True
    bar(sack, walk.path[terms.level])
