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
from sidestep.support.compiling import inner, inner_call

ENOUGH = 1 - 1e-12

TERMS = np.dtype(
    [
        ("level", "i8"),
        ("money", "f8"),
        ("count", "i8"),  # of the open offers
        ("most", "i8"),  # that can still be bought together
        ("costs_matter", "?"),  # whether any `most` of them could cost too much
        ("price", "f8"),  # of the latest bound: for each offer, or else for each unit of cost
        ("is_by_cost", "?"),
    ],
    align=True,
)


class Knapsack(NamedTuple):
    """The offers that are open at one node, with those of a site side by side.

    An offer is barred until the walk leaves level `barred_at[offer]`. The last two are scratch.
    """

    terms: NDArray[np.void]
    offers: Ints
    states: States
    barred_at: Ints
    best_ratios: Floats
    best_weights: Floats


def knapsack_of(states: States) -> Knapsack:
    count = len(states) - 1
    return Knapsack(
        terms=np.zeros(1, TERMS).view(np.recarray),
        offers=np.zeros(count, np.int32),
        states=states,
        barred_at=np.zeros(count, np.int32),
        best_ratios=np.zeros(count),
        best_weights=np.zeros(count),
    )


@inner_call
def list_open(sack: Knapsack, market: Market) -> None:
    terms = sack.terms[0]
    count, sites, site, cheapest, dearest = 0, 0, -1, math.inf, 0.0
    for offer in market.by_site:
        cost = market.costs[offer]
        if sack.states[offer] == OPEN and cost > terms.money:
            bar(sack, offer)
        elif sack.states[offer] == OPEN:
            sack.offers[count] = offer
            count, cheapest, dearest = count + 1, min(cheapest, cost), max(dearest, cost)
            sites, site = sites + (market.sites[offer] != site), market.sites[offer]
    terms.count = count
    terms.most = int(terms.money / cheapest) if cheapest * sites > terms.money else sites
    terms.costs_matter = dearest * terms.most > terms.money


@inner
def bar(sack: Knapsack, offer: int) -> None:
    sack.states[offer], sack.barred_at[offer] = BARRED, sack.terms[0].level


@inner_call
def narrow(sack: Knapsack, market: Market, shares: Floats, may_bar: bool) -> float:
    """Gives a bound on the shares that can be bought, and bars each offer that cannot reach 1.

    Offers weigh 1 each in a sack that holds `most`, and their costs in one that holds `money`. Put
    any price on weight. What is bought is worth at most the price of a full sack plus each one's
    surplus, its share less the price of its weight; so at most that price plus the best surplus,
    if positive, of each site. With an offer whose surplus is negative, it is that much less.
    """
    terms, least = sack.terms[0], math.inf
    for by_cost in range(1 + terms.costs_matter):
        capacity = terms.money if by_cost else float(terms.most)
        price = _price(sack, market, shares, by_cost, capacity)
        total, surplus, site = price * capacity, 0.0, -1
        for offer in sack.offers[: terms.count]:
            if market.sites[offer] != site:
                total, surplus, site = total + surplus, 0.0, market.sites[offer]
            surplus = max(surplus, shares[offer] - price * _weight(market, offer, by_cost))
        total += surplus
        if total < least:
            least, terms.price, terms.is_by_cost = total, price, by_cost
        is_narrower = False
        for offer in sack.offers[: terms.count * may_bar]:
            if total + min(shares[offer] - price * _weight(market, offer, by_cost), 0.0) < ENOUGH:
                bar(sack, offer)
                is_narrower = True
        if is_narrower:
            list_open(sack, market)
    return least


@inner
def is_worth_its_price(sack: Knapsack, market: Market, offer: int, share: float) -> bool:
    """Whether the latest bound had the offer in the sack."""
    terms = sack.terms[0]
    return bool(
        share > 0 and share >= terms.price * _weight(market, offer, terms.is_by_cost) * ENOUGH
    )


@inner
def _weight(market: Market, offer: int, by_cost: int) -> float:
    return float(market.costs[offer]) if by_cost else 1.0


@inner
def _price(sack: Knapsack, market: Market, shares: Floats, by_cost: int, capacity: float) -> float:
    """The share for its weight of the offer that fills the sack, if the best go in first."""
    terms, ratios, weights = sack.terms[0], sack.best_ratios, sack.best_weights
    size = min(terms.most + by_cost, terms.count)
    for rank in range(size):
        ratios[rank] = weights[rank] = 0.0
    top = top_weight = 0.0
    for i in range(terms.count if size else 0):
        offer = sack.offers[i]
        weight = _weight(market, offer, by_cost)
        if weight > 0 and shares[offer] > top * weight:
            top, top_weight = shares[offer] / weight, weight
        if i + 1 == terms.count or market.sites[sack.offers[i + 1]] != market.sites[offer]:
            if top > ratios[size - 1]:
                rank = size - 1
                while rank and ratios[rank - 1] < top:
                    ratios[rank], weights[rank] = ratios[rank - 1], weights[rank - 1]
                    rank -= 1
                ratios[rank], weights[rank] = top, top_weight
            top = 0.0
    for rank in range(size):
        capacity -= weights[rank]
        if capacity <= 0:
            return float(ratios[rank])
    return 0.0
