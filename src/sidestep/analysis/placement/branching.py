"""The master problem's depth-first search, which stops at each layout that satisfies all cuts.

A node is a layout, and stands for all the layouts that add some of its open candidates to it. If
the node's own layout violates a cut, then any of those that satisfies the cut must add a candidate
that sees the cut's plan. So each child adds one such candidate, and excludes those that its earlier
siblings added.

The cutoff may rise and the pool may grow during a search. Both only tighten the cuts, so nothing
that was pruned needs another visit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.analysis.placement.gains import (
    BOUGHT,
    EXCLUDED,
    OPEN,
    CutTable,
    add_joint_gains,
    risk_of,
    work_on_looks,
)
from sidestep.analysis.placement.knapsack import (
    RIGHT_HAND_SIDE,
    Node,
    bound_and_fix,
    exclude,
    list_open,
    penalty_of,
)
from sidestep.analysis.placement.model import Catalogue, Rules
from sidestep.model.problem import Floats, Ints
from sidestep.support.numba.compiling import compiled, inner, inner_call

EXHAUSTED, SATISFIES_ALL, PAUSED = 0, 1, 2

CURSOR = np.dtype(
    [("has_branching_cut", "?"), ("top", "i8"), ("work", "i8"), ("nodes", "i8")], align=True
)

MOST_CUTS_COMBINED = 512
_ROUNDS_A_SENSOR, _MOST_ROUNDS = 20, 120
_MEMORY = 0.9
"""The part of a cut's activity that is carried over from one round to the next."""
_WEIGHT_OF_THE_START = 20
_LEAST_WEIGHT = 0.004


class Tree(NamedTuple):
    """The state of the depth-first search, from which it can go on after a pause.

    It ends on coming back to the cursor's `top` level with nothing left to try. For each level,
    `path` has the candidate bought, `money` what is left to spend, `branching_cuts` the
    coefficients of the cut that is branched on, and `weights` those of the cuts in the parent's
    surrogate. `order` lists the cuts, beginning with those that were lately the hardest to satisfy.
    The other arrays are scratch space: each row of `coefficients` holds one of the violated `cuts`,
    and has its `shares` in the `surrogate` and its `activities`.
    """

    cursor: NDArray[np.void]
    path: Ints
    money: Floats
    branching_cuts: Floats
    weights: Floats
    order: Ints
    coefficients: Floats
    cuts: Ints
    shares: Floats
    surrogate: Floats
    activities: Floats


@compiled(allocates=False)
def advance(
    table: CutTable,
    limits: Floats,
    catalogue: Catalogue,
    tree: Tree,
    node: Node,
    rules: Rules,
    until: int,
) -> int:
    """Search until the count of work reaches `until`, and return why the search stopped.

    `SATISFIES_ALL` means that the current node violates no cut. The next call tests that node
    again.
    """
    cursor, scalars = tree.cursor[0], node.scalars[0]
    while cursor.work < until:
        scalars.money = tree.money[scalars.level]
        list_open(node, catalogue, catalogue.by_group)
        cursor.work += 4 * len(catalogue.costs)
        if not cursor.has_branching_cut:
            violated = _fix_by_each_cut(table, limits, catalogue, tree, node, rules)
            if violated == 0:
                return SATISFIES_ALL
            if rules.surrogate and violated > 1 and scalars.most > 1 and scalars.count:
                violated = min(violated, MOST_CUTS_COMBINED)
                _fix_by_surrogates(catalogue, tree, node, violated)
                _pick_branching_cut(catalogue, tree, node, rules, violated)
            cursor.has_branching_cut = True
        candidate = _next_child(catalogue, tree, node, rules)
        if candidate >= 0:
            _buy(catalogue, tree, node, candidate)
        elif scalars.level == cursor.top:
            return EXHAUSTED
        else:
            _backtrack(tree, node)
    return PAUSED


@inner_call
def _fix_by_each_cut(
    table: CutTable, limits: Floats, catalogue: Catalogue, tree: Tree, node: Node, rules: Rules
) -> int:
    """Return how many cuts the node violates, and exclude candidates by each of them.

    The cut with the lowest bound is kept for branching. The count stops early if no candidate is
    left.
    """
    cursor, scalars, order = tree.cursor[0], node.scalars[0], tree.order
    layout, least, violated = tree.path[: scalars.level], math.inf, 0
    has_surrogates = rules.surrogate and scalars.most > 2 and table.first_look[len(limits)] == 0
    for place in range(len(limits)):
        plan = order[place]
        if limits[plan] < 0:
            continue
        cursor.work += scalars.level + work_on_looks(table, plan)
        slack = limits[plan] - risk_of(table, plan, layout, node.states)
        if slack < 0:
            continue
        row = min(violated, MOST_CUTS_COMBINED - 1)
        coefficients, tree.cuts[row] = tree.coefficients[row], plan
        violated += 1
        cursor.work += 6 * scalars.count + 2 * work_on_looks(table, plan)
        _fill_coefficients(table, plan, slack, node, coefficients)
        # A cut with no weight in the parent's surrogate seldom excludes anything, so it can wait.
        if has_surrogates and violated > 1 and tree.weights[scalars.level, plan] == 0:
            continue
        total = bound_and_fix(node, catalogue, coefficients, rules.knapsack)
        if total < least or scalars.count == 0:
            least = total
            for candidate in node.candidates[: scalars.count]:
                tree.branching_cuts[scalars.level, candidate] = coefficients[candidate]
            for later in range(place, 0, -1):
                order[later] = order[later - 1]
            order[0] = plan
        if scalars.count == 0:
            break
    return violated


@inner
def _fill_coefficients(
    table: CutTable, plan: int, slack: float, node: Node, coefficients: Floats
) -> None:
    """Fill in each open candidate's coefficient in the cut of a plan that has this slack."""
    scalars = node.scalars[0]
    for candidate in node.candidates[: scalars.count]:
        coefficients[candidate] = table.gains[plan, candidate]
    add_joint_gains(table, plan, node.states, scalars.most, coefficients)
    scale = 1 / max(slack, 1e-300)
    for candidate in node.candidates[: scalars.count]:
        coefficients[candidate] = min(coefficients[candidate] * scale, 1.0)


@inner_call
def _fix_by_surrogates(catalogue: Catalogue, tree: Tree, node: Node, cuts: int) -> None:
    """Exclude candidates by surrogate constraints, which are weighted means of violated cuts.

    If a layout's coefficients sum to 1 or more in each cut, they do so in any weighted mean of the
    cuts. That is a far tighter test where the plans' routes lie apart, since one sensor then counts
    in few of the cuts. The weights start as the parent's, and go on by fictitious play: each round
    adds the cut in which the best candidates of the latest rounds have the lowest sum, or activity.
    """
    scalars, surrogate, activities = node.scalars[0], tree.surrogate, tree.activities
    shares = tree.shares[:cuts]
    _inherit_surrogate(tree, node, shares)
    for turn in range(min(_ROUNDS_A_SENSOR * scalars.most, _MOST_ROUNDS)):
        bound_and_fix(node, catalogue, surrogate, True)
        if scalars.count == 0:
            return
        for row in range(cuts):
            activities[row] = activities[row] * _MEMORY if turn else 0.0
        for candidate in node.candidates[: scalars.count]:
            penalty = penalty_of(node, catalogue, candidate)
            if surrogate[candidate] > 0 and surrogate[candidate] >= penalty * RIGHT_HAND_SIDE:
                for row in range(cuts):
                    activities[row] += tree.coefficients[row, candidate]
        least, step = 0, 1 / (turn + _WEIGHT_OF_THE_START)
        for row in range(cuts):
            shares[row] *= 1 - step
            if activities[row] < activities[least]:
                least = row
        shares[least] += step
        for candidate in node.candidates[: scalars.count]:
            difference = tree.coefficients[least, candidate] - surrogate[candidate]
            surrogate[candidate] += difference * step
        tree.cursor[0].work += cuts * (scalars.most + 2) + 6 * scalars.count
    weights = tree.weights[scalars.level + 1]
    for cut in range(len(weights)):
        weights[cut] = 0.0
    for row in range(cuts):
        weights[tree.cuts[row]] = shares[row] if shares[row] > _LEAST_WEIGHT else 0.0


@inner
def _inherit_surrogate(tree: Tree, node: Node, shares: Floats) -> None:
    """Make the mean of the violated cuts by the weights of the parent, or else by equal ones."""
    scalars, total = node.scalars[0], 0.0
    for row in range(len(shares)):
        shares[row] = tree.weights[scalars.level, tree.cuts[row]]
        total += shares[row]
    for candidate in node.candidates[: scalars.count]:
        tree.surrogate[candidate] = 0.0
    for row in range(len(shares)):
        shares[row] = shares[row] / total if total > 0 else 1 / len(shares)
        if shares[row] > 0:
            for candidate in node.candidates[: scalars.count]:
                tree.surrogate[candidate] += shares[row] * tree.coefficients[row, candidate]
            tree.cursor[0].work += scalars.count


@inner_call
def _pick_branching_cut(
    catalogue: Catalogue, tree: Tree, node: Node, rules: Rules, cuts: int
) -> None:
    """Branch on the violated cut whose bound is lowest, now that fewer candidates are open."""
    scalars, least, best = node.scalars[0], math.inf, 0
    for row in range(cuts if scalars.count else 0):
        tree.cursor[0].work += 3 * scalars.count
        total = bound_and_fix(node, catalogue, tree.coefficients[row], rules.knapsack)
        if total < least:
            least, best = total, row
    for candidate in node.candidates[: scalars.count]:
        tree.branching_cuts[scalars.level, candidate] = tree.coefficients[best, candidate]


@inner_call
def _next_child(catalogue: Catalogue, tree: Tree, node: Node, rules: Rules) -> int:
    """Return the open candidate with the best coefficient for its cost, or -1 if there is none."""
    scalars = node.scalars[0]
    coefficients, best, best_ratio = tree.branching_cuts[scalars.level], -1, -1.0
    bound_and_fix(node, catalogue, coefficients, rules.knapsack)
    for candidate in node.candidates[: scalars.count]:
        ratio = coefficients[candidate] / max(catalogue.costs[candidate], 1e-300)
        if coefficients[candidate] > 0 and ratio > best_ratio:
            best, best_ratio = candidate, ratio
    return best


@inner_call
def _buy(catalogue: Catalogue, tree: Tree, node: Node, candidate: int) -> None:
    """Go down to the child that adds this candidate, and exclude the rest of its group."""
    cursor, scalars = tree.cursor[0], node.scalars[0]
    tree.path[scalars.level], node.states[candidate] = candidate, BOUGHT
    scalars.level += 1
    tree.money[scalars.level] = scalars.money - catalogue.costs[candidate]
    cursor.nodes += 1
    cursor.has_branching_cut = False
    for rival in node.candidates[: scalars.count]:
        if catalogue.groups[rival] == catalogue.groups[candidate] and rival != candidate:
            exclude(node, rival)


@inner_call
def _backtrack(tree: Tree, node: Node) -> None:
    """Go up to the parent, and exclude there the candidate that led to this node."""
    scalars = node.scalars[0]
    for candidate in range(len(node.excluded_at)):
        if node.states[candidate] == EXCLUDED and node.excluded_at[candidate] == scalars.level:
            node.states[candidate] = OPEN
    scalars.level -= 1
    tree.cursor[0].has_branching_cut = True
    exclude(node, tree.path[scalars.level])
