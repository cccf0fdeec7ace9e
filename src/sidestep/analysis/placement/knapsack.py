"""Bounds one cut at one node of the master problem, and excludes candidates that cannot meet it.

At a node, a violated cut is relaxed to a linear inequality. The plan's slack is the risk that it
can still take before its cut is satisfied. A candidate's coefficient is its gain as a fraction of
that slack, capped at 1. The coefficients of any candidates that satisfy the cut then sum to 1 or
more. The greatest sum that the money left can buy is a multiple-choice knapsack problem.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import EXCLUDED, OPEN, States
from sidestep.analysis.placement.model import Catalogue
from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import inner, inner_call

Unsigned = NDArray[np.uint32]
"""Numbers of candidates. They index faster than signed ones, which may count from the end."""

RIGHT_HAND_SIDE = 1 - 1e-12
"""What the coefficients must sum to: 1, less an allowance for rounding."""

SCALARS = np.dtype(
    [
        ("level", "i8"),  # the number of candidates bought
        ("money", "f8"),  # what is left to spend
        ("count", "i8"),  # the number of open candidates
        ("most", "i8"),  # a bound on how many of them can be bought together
        ("highest_cost", "f8"),
        ("count_multiplier", "f8"),
        ("cost_multiplier", "f8"),
    ],
    align=True,
)


class Node(NamedTuple):
    """The current node of the master problem, and the candidates that are open at it.

    The open candidates are the first `count` of `candidates`, with those of a group adjacent. An
    excluded candidate stays so until the search leaves the level `excluded_at[candidate]`. `ranked`
    and `ratios` are scratch space.
    """

    scalars: NDArray[np.void]
    candidates: Unsigned
    states: States
    excluded_at: Ints
    ranked: Unsigned
    ratios: Floats


def root_node(states: States) -> Node:
    """Return a node whose candidates have these states. It keeps and changes that array."""
    count = len(states) - 1
    return Node(
        scalars=np.zeros(1, SCALARS).view(np.recarray),
        candidates=np.zeros(count, np.uint32),
        states=states,
        excluded_at=np.zeros(count, np.int32),
        ranked=np.zeros(count, np.uint32),
        ratios=np.zeros(count),
    )


@inner_call
def list_open(node: Node, catalogue: Catalogue, among: Ints | Unsigned) -> None:
    """List the open candidates of `among`, and exclude those that cost more than is left."""
    scalars = node.scalars[0]
    money, count, groups, group, cheapest, highest_cost = scalars.money, 0, 0, -1, math.inf, 0.0
    for candidate in among:
        cost = catalogue.costs[candidate]
        if node.states[candidate] == OPEN and cost > money:
            exclude(node, candidate)
        elif node.states[candidate] == OPEN:
            node.candidates[count] = candidate
            count, cheapest, highest_cost = count + 1, min(cheapest, cost), max(highest_cost, cost)
            groups += catalogue.groups[candidate] != group
            group = catalogue.groups[candidate]
    scalars.count, scalars.highest_cost = count, highest_cost
    scalars.most = int(money / cheapest) if cheapest * groups > money else groups


@inner
def exclude(node: Node, candidate: int) -> None:
    """Exclude a candidate from the current node and all that lie below it."""
    node.states[candidate], node.excluded_at[candidate] = EXCLUDED, node.scalars[0].level


@inner_call
def bound_and_fix(
    node: Node, catalogue: Catalogue, coefficients: Floats, may_exclude: bool
) -> float:
    """Return a bound on the sum of coefficients that can be bought, and fix candidates by it.

    There are two knapsack constraints. In one, each candidate weighs 1 and the capacity is `most`.
    In the other, each weighs its cost and the capacity is `money`. Relax either with any Lagrange
    multiplier m >= 0, and call a candidate's coefficient less m times its weight its surplus.

    What is bought fits the capacity, so its coefficients sum to at most m times the capacity plus
    its surpluses. It holds at most one candidate of a group, so those surpluses sum to at most the
    best positive surplus of each group. That gives the bound. If a candidate with a negative
    surplus is bought, the bound is lower by that much. With `may_exclude`, each candidate that
    would so leave the bound under 1 is excluded, which is reduced-cost fixing.
    """
    scalars = node.scalars[0]
    if scalars.count == 0:
        return 0.0
    total, multiplier = _bound_by_count(node, catalogue, coefficients)
    scalars.count_multiplier, scalars.cost_multiplier = multiplier, 0.0
    if may_exclude:
        _exclude_hopeless(node, catalogue, coefficients, total)
    if scalars.highest_cost * scalars.most > scalars.money:
        by_cost, cost_multiplier = _bound_by_cost(node, catalogue, coefficients)
        if by_cost < total:
            total, scalars.count_multiplier, scalars.cost_multiplier = by_cost, 0.0, cost_multiplier
            if may_exclude:
                _exclude_hopeless(node, catalogue, coefficients, total)
    return total


@inner
def penalty_of(node: Node, catalogue: Catalogue, candidate: int) -> float:
    """Return the candidate's weight times the Lagrange multiplier of the latest bound."""
    scalars = node.scalars[0]
    return float(scalars.count_multiplier + scalars.cost_multiplier * catalogue.costs[candidate])


@inner_call
def _exclude_hopeless(node: Node, catalogue: Catalogue, coefficients: Floats, total: float) -> None:
    """Exclude each candidate whose negative surplus would take the bound `total` under 1."""
    scalars, is_narrower = node.scalars[0], False
    highest_penalty = scalars.count_multiplier + scalars.cost_multiplier * scalars.highest_cost
    if total - highest_penalty >= RIGHT_HAND_SIDE:
        return
    candidates = node.candidates[: scalars.count]
    for candidate in candidates:
        surplus = coefficients[candidate] - penalty_of(node, catalogue, candidate)
        if total + min(surplus, 0.0) < RIGHT_HAND_SIDE:
            exclude(node, candidate)
            is_narrower = True
    if is_narrower:
        list_open(node, catalogue, candidates)


@inner
def _bound_by_count(node: Node, catalogue: Catalogue, coefficients: Floats) -> tuple[float, float]:
    """Return the bound and the multiplier when only the number of candidates is limited.

    The bound is the sum of the `most` best groups' coefficients, and the multiplier the least of
    those.
    """
    best = node.ranked[: _rank(node, catalogue, coefficients, node.scalars[0].most)]
    total = 0.0
    for candidate in best:
        total += coefficients[candidate]
    return total, coefficients[best[-1]] if len(best) == node.scalars[0].most else 0.0


@inner
def _bound_by_cost(node: Node, catalogue: Catalogue, coefficients: Floats) -> tuple[float, float]:
    """Return the bound and the multiplier when only the total cost is limited.

    If candidates are bought in order of coefficient over cost, the multiplier is that ratio for the
    one at which the money runs out.
    """
    scalars, ratios = node.scalars[0], node.ratios
    candidates, multiplier, left = node.candidates[: scalars.count], 0.0, scalars.money
    for candidate in candidates:
        cost = catalogue.costs[candidate]
        ratios[candidate] = coefficients[candidate] / cost if cost else 0.0
    ranked = _rank(node, catalogue, ratios, min(scalars.most + 1, scalars.count))
    for candidate in node.ranked[:ranked]:
        if left > 0 and left <= catalogue.costs[candidate]:
            multiplier = ratios[candidate]
        left -= catalogue.costs[candidate]
    total, surplus, group = multiplier * scalars.money, 0.0, -1
    for candidate in candidates:
        if catalogue.groups[candidate] != group:
            total, surplus, group = total + surplus, 0.0, catalogue.groups[candidate]
        surplus = max(surplus, coefficients[candidate] - multiplier * catalogue.costs[candidate])
    return total + surplus, multiplier


@inner
def _rank(node: Node, catalogue: Catalogue, values: Floats, size: int) -> int:
    """Put in `ranked` the open candidates of the highest positive values, and return how many.

    It takes at most `size` of them, highest first, and at most one from each group.
    """
    ranked, count, floor = node.ranked, 0, 0.0
    group, group_rank = -1, 0
    for candidate in node.candidates[: node.scalars[0].count]:
        value = values[candidate]
        if value <= floor:
            continue
        if catalogue.groups[candidate] != group:
            count = min(count + 1, size)
            rank = count - 1
        elif value > values[ranked[group_rank]]:
            rank = group_rank
        else:
            continue
        while rank and values[ranked[rank - 1]] < value:
            ranked[rank] = ranked[rank - 1]
            rank -= 1
        ranked[rank], group, group_rank = candidate, catalogue.groups[candidate], rank
        floor = values[ranked[size - 1]] if count == size else 0.0
    return count
