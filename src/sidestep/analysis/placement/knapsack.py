"""Which of the open offers could still be among those that spoil a plan.

An offer's *share* of a plan is the part of the plan's room for more risk that it could use up, and
at most 1. Offers that spoil the plan have shares that sum to 1 or more.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import BARRED, OPEN, States
from sidestep.analysis.placement.market import Market
from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import inner, inner_call

ENOUGH = 1 - 1e-12

TERMS = np.dtype(
    [
        ("level", "i8"),
        ("money", "f8"),
        ("count", "i8"),  # of the open offers
        ("most", "i8"),  # that can still be bought together
        ("dearest", "f8"),
        ("price_each", "f8"),
        ("price_of_cost", "f8"),
    ],
    align=True,
)


class Knapsack(NamedTuple):
    """The offers that are open at one node, with those of a site side by side.

    An offer is barred until the walk leaves level `barred_at[candidate]`. The last two are scratch.
    """

    terms: NDArray[np.void]
    candidates: Ints
    states: States
    barred_at: Ints
    ranked: Ints
    worths: Floats


def knapsack_of(states: States) -> Knapsack:
    count = len(states) - 1
    return Knapsack(
        terms=np.zeros(1, TERMS).view(np.recarray),
        candidates=np.zeros(count, np.int32),
        states=states,
        barred_at=np.zeros(count, np.int32),
        ranked=np.zeros(count, np.int32),
        worths=np.zeros(count),
    )


@inner_call
def list_open(sack: Knapsack, market: Market, among: Ints) -> None:
    terms = sack.terms[0]
    money, count, sites, site, cheapest, dearest = terms.money, 0, 0, -1, math.inf, 0.0
    for candidate in among:
        cost = market.costs[candidate]
        if sack.states[candidate] == OPEN and cost > money:
            bar(sack, candidate)
        elif sack.states[candidate] == OPEN:
            sack.candidates[count] = candidate
            count, cheapest, dearest = count + 1, min(cheapest, cost), max(dearest, cost)
            sites, site = sites + (market.sites[candidate] != site), market.sites[candidate]
    terms.count, terms.dearest = count, dearest
    terms.most = int(money / cheapest) if cheapest * sites > money else sites


@inner
def bar(sack: Knapsack, candidate: int) -> None:
    sack.states[candidate], sack.barred_at[candidate] = BARRED, sack.terms[0].level


@inner_call
def narrow(sack: Knapsack, market: Market, shares: Floats, may_bar: bool) -> float:
    """Gives a bound on the shares that can be bought, and bars each offer that cannot reach 1.

    Offers weigh 1 each in a sack that holds `most`, and their costs in one that holds `money`. Put
    any price on weight. What is bought is worth at most the price of a full sack plus each one's
    surplus, its share less the price of its weight; so at most that price plus the best surplus,
    if positive, of each site. With an offer whose surplus is negative, it is that much less.
    """
    terms = sack.terms[0]
    if terms.count == 0:
        return 0.0
    total, price = _bound_by_count(sack, market, shares)
    terms.price_each, terms.price_of_cost = price, 0.0
    if may_bar:
        _bar_hopeless(sack, market, shares, total)
    if terms.dearest * terms.most > terms.money:
        by_cost, price_of_cost = _bound_by_cost(sack, market, shares)
        if by_cost < total:
            total, terms.price_each, terms.price_of_cost = by_cost, 0.0, price_of_cost
            if may_bar:
                _bar_hopeless(sack, market, shares, total)
    return total


@inner
def price_of(sack: Knapsack, market: Market, candidate: int) -> float:
    """In the latest bound."""
    terms = sack.terms[0]
    return float(terms.price_each + terms.price_of_cost * market.costs[candidate])


@inner_call
def _bar_hopeless(sack: Knapsack, market: Market, shares: Floats, total: float) -> None:
    terms, is_narrower = sack.terms[0], False
    if total - terms.price_each - terms.price_of_cost * terms.dearest >= ENOUGH:
        return
    candidates = sack.candidates[: terms.count]
    for candidate in candidates:
        if total + min(shares[candidate] - price_of(sack, market, candidate), 0.0) < ENOUGH:
            bar(sack, candidate)
            is_narrower = True
    if is_narrower:
        list_open(sack, market, candidates)


@inner
def _bound_by_count(sack: Knapsack, market: Market, shares: Floats) -> tuple[float, float]:
    """The sum of the best sites' shares, and the least of those as the price."""
    best = sack.ranked[: _rank(sack, market, shares, sack.terms[0].most)]
    total = 0.0
    for candidate in best:
        total += shares[candidate]
    return total, shares[best[-1]] if len(best) == sack.terms[0].most else 0.0


@inner
def _bound_by_cost(sack: Knapsack, market: Market, shares: Floats) -> tuple[float, float]:
    """The price is the worth of the offer at which the money runs out, if the best go first."""
    terms, worths = sack.terms[0], sack.worths
    candidates, price, left = sack.candidates[: terms.count], 0.0, terms.money
    for candidate in candidates:
        worths[candidate] = (
            shares[candidate] / market.costs[candidate] if market.costs[candidate] else 0.0
        )
    for candidate in sack.ranked[: _rank(sack, market, worths, min(terms.most + 1, terms.count))]:
        if left > 0 and left <= market.costs[candidate]:
            price = worths[candidate]
        left -= market.costs[candidate]
    total, surplus, site = price * terms.money, 0.0, -1
    for candidate in candidates:
        if market.sites[candidate] != site:
            total, surplus, site = total + surplus, 0.0, market.sites[candidate]
        surplus = max(surplus, shares[candidate] - price * market.costs[candidate])
    return total + surplus, price


@inner
def _rank(sack: Knapsack, market: Market, values: Floats, size: int) -> int:
    """Lists the open offers of the highest positive values, one of a site at most; how many."""
    ranked, count, floor = sack.ranked, 0, 0.0
    site, site_rank = -1, 0
    for candidate in sack.candidates[: sack.terms[0].count]:
        value = values[candidate]
        if value <= floor:
            continue
        if market.sites[candidate] != site:
            count = min(count + 1, size)
            rank = count - 1
        elif value > values[ranked[site_rank]]:
            rank = site_rank
        else:
            continue
        while rank and values[ranked[rank - 1]] < value:
            ranked[rank] = ranked[rank - 1]
            rank -= 1
        ranked[rank], site, site_rank = candidate, market.sites[candidate], rank
        floor = values[ranked[size - 1]] if count == size else 0.0
    return count
