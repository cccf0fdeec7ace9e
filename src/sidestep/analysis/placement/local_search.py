"""A local search for the master problem, which proposes good layouts early and proves nothing.

It exchanges one sensor at a time, to lower a penalty on the cuts that are violated. Each cut has a
weight that grows whenever it is left violated, which drives the search out of local optima. When
all cuts are satisfied, the layout is noted and their limits are raised. The layout that is proposed
therefore satisfies them with a margin, and is likelier to hold against plans that are not yet
known.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.analysis.placement.cuts import CutPool
from sidestep.analysis.placement.gains import (
    BOUGHT,
    OPEN,
    CutTable,
    States,
    add_joint_gains,
    risk_of,
    work_on_looks,
)
from sidestep.analysis.placement.model import Catalogue, Cutoffs, Layout
from sidestep.model.problem import Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner, inner_call

_WORK_AT_A_TIME = 5_000_000
_EXCHANGES_A_PAIR = 3
"""A step makes this many exchanges for each pair of sensors that the money buys."""
_WORK_IN_PYTHON = 100_000
_MARGIN = 1.01
_PENALTY_OF_ANY_VIOLATION = 0.05
_FORGETTING = 0.7


class _Walk(NamedTuple):
    """The state of the search. `layout` begins with the candidates that are bought.

    `risks` and `weights` are by cut, `is_taken` by group, and the rest by candidate. `best`
    receives the states of the last layout that satisfied every cut. `gains` and `scores` are
    scratch space.
    """

    layout: Ints
    states: States
    best: States
    is_taken: Flags
    risks: Floats
    weights: Floats
    gains: Floats
    scores: Floats


class LocalSearch:
    """Searches the layouts that cost at most `money`, beginning at the layout `start`.

    `margin` is the least ratio of risk to limit among the cuts, for the latest layout. It falls
    with each step that finds none to propose.
    """

    def __init__(self, pool: CutPool, catalogue: Catalogue, money: float, start: Layout) -> None:
        self._pool, self._catalogue, self.money, self.layout = pool, catalogue, money, start
        self._random = np.random.default_rng(0)
        self._weights = np.empty(0)
        self._exchanges = 1 + _EXCHANGES_A_PAIR * min(catalogue.most_bought(money), 50) ** 2
        self.work, self.margin = 0, math.inf

    def step(self, cutoffs: Cutoffs) -> Layout | None:
        """Make some exchanges, and return the best layout among them that satisfies every cut."""
        pool, count = self._pool, self._pool.candidate_count
        while self._catalogue.cost_of(self.layout) > self.money:
            self.layout = self.layout[1:]
        self._weights = np.append(
            1 + _FORGETTING * (self._weights - 1), np.ones(pool.size - len(self._weights))
        )
        walk = _Walk(
            layout=np.zeros(count, np.int32),
            states=pool.states(self.layout),
            best=np.zeros(count + 1, np.int8),
            is_taken=np.zeros(count, np.bool_),
            risks=np.empty(pool.size),
            weights=self._weights,
            gains=np.empty(count),
            scores=np.empty(count),
        )
        draws = self._random.random(self._exchanges)
        limits = pool.limits(cutoffs)
        self.work += _WORK_IN_PYTHON
        self.work += _search(pool.table, limits, self._catalogue, self.money, walk, draws)
        is_found = walk.best[-1] == BOUGHT
        states = walk.best if is_found else walk.states
        self.layout = tuple(np.flatnonzero(states[:-1] == BOUGHT).tolist())
        if is_found:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = pool.risks(self.layout) / limits
            self.margin = float(ratios.min(where=limits > 0, initial=math.inf))
        else:
            self.margin = _FORGETTING * min(self.margin, 1.0)
        return self.layout if is_found else None


@compiled(allocates=False)
def _search(
    table: CutTable, limits: Floats, catalogue: Catalogue, money: float, walk: _Walk, draws: Floats
) -> int:
    """Make an exchange for each of the random `draws`, unless that is long, and return the work."""
    size, scale, work, added = 0, 1.0, 0, -1
    for candidate in range(len(walk.layout)):
        if walk.states[candidate] == BOUGHT:
            walk.layout[size], walk.is_taken[catalogue.groups[candidate]] = candidate, True
            size, money = size + 1, money - catalogue.costs[candidate]
    for draw in draws:
        work += _judge(table, walk, size)
        ratio = math.inf
        for cut in range(len(limits)):
            if limits[cut] >= 0:
                ratio = min(ratio, walk.risks[cut] / max(limits[cut], 1e-300))
                walk.weights[cut] += walk.risks[cut] <= scale * limits[cut]
        if ratio > scale:
            for candidate in range(len(walk.states)):
                walk.best[candidate] = walk.states[candidate]
            scale = ratio * _MARGIN
        if work > _WORK_AT_A_TIME or scale > 1e100:
            break
        dropped = -1
        for _ in range(min(size, 1 + (draw < 0.2))):
            place = int(draw * 1e6) % size
            if draw >= 0.05:
                place = _least_needed(table, limits, catalogue, walk, size, scale, added)
            dropped, size = walk.layout[place], size - 1
            walk.layout[place], walk.states[dropped] = walk.layout[size], OPEN
            walk.is_taken[catalogue.groups[dropped]] = False
            money += catalogue.costs[dropped]
            work += (size + 2) * _judge(table, walk, size) // 2
        while True:
            best, spent = _most_needed(table, limits, catalogue, walk, money, scale, dropped)
            work += spent
            if best < 0:
                break
            walk.layout[size], walk.states[best], added = best, BOUGHT, best
            walk.is_taken[catalogue.groups[best]] = True
            size, money = size + 1, money - catalogue.costs[best]
            work += _judge(table, walk, size)
    return work


@inner_call
def _judge(table: CutTable, walk: _Walk, size: int) -> int:
    """Work out the risk of each cut against the layout, and return the work."""
    work = 0
    for cut in range(len(walk.risks)):
        walk.risks[cut] = risk_of(table, cut, walk.layout[:size], walk.states)
        work += 4 + work_on_looks(table, cut)
    return work


@inner
def _penalty(risk: float, limit: float) -> float:
    return 0.0 if risk > limit else _PENALTY_OF_ANY_VIOLATION + 1 - risk / max(limit, 1e-300)


@inner_call
def _least_needed(
    table: CutTable,
    limits: Floats,
    catalogue: Catalogue,
    walk: _Walk,
    size: int,
    scale: float,
    spared: int,
) -> int:
    """Return the place in the layout of the sensor whose loss adds least penalty for its cost."""
    layout, best, least = walk.layout, 0, math.inf
    for place in range(size):
        candidate, loss = layout[place], 0.0
        layout[place], walk.states[candidate] = layout[size - 1], OPEN
        for cut in range(len(limits)):
            risk, limit = walk.risks[cut] - table.gains[cut, candidate], scale * limits[cut]
            if work_on_looks(table, cut) or not risk < math.inf:
                risk = risk_of(table, cut, layout[: size - 1], walk.states)
            loss += walk.weights[cut] * (_penalty(risk, limit) - _penalty(walk.risks[cut], limit))
        layout[place], walk.states[candidate] = candidate, BOUGHT
        loss /= max(catalogue.costs[candidate], 1e-12)
        if loss < least and candidate != spared:
            best, least = place, loss
    return best


@inner_call
def _most_needed(
    table: CutTable,
    limits: Floats,
    catalogue: Catalogue,
    walk: _Walk,
    money: float,
    scale: float,
    barred: int,
) -> tuple[int, int]:
    """Return the open candidate that removes most penalty for its cost, or -1; and the work."""
    count, cheapest, work = len(walk.scores), math.inf, len(walk.scores)
    for candidate in range(count):
        walk.scores[candidate] = 0.0
        if not walk.is_taken[catalogue.groups[candidate]]:
            cheapest = min(cheapest, catalogue.costs[candidate])
    if cheapest > money:
        return -1, work
    most = int(min(money / max(cheapest, 1e-12), count))
    for cut in range(len(limits)):
        risk, limit, weight = walk.risks[cut], scale * limits[cut], walk.weights[cut]
        if risk <= limit:
            for candidate in range(count):
                walk.gains[candidate] = table.gains[cut, candidate]
            add_joint_gains(table, cut, walk.states, most, walk.gains)
            now = _penalty(risk, limit)
            for candidate in range(count):
                then = _penalty(risk + walk.gains[candidate], limit)
                walk.scores[candidate] += weight * (now - then)
            work += count + 2 * work_on_looks(table, cut)
    best, best_score = -1, 0.0
    for candidate in range(count):
        score = walk.scores[candidate] / max(catalogue.costs[candidate], 1e-12)
        is_open = not walk.is_taken[catalogue.groups[candidate]] and candidate != barred
        if is_open and score > best_score and catalogue.costs[candidate] <= money:
            best, best_score = candidate, score
    return best, work
