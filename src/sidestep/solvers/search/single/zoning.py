"""At which prices to work out the tables by zone: first as guides to good plans, then as bounds."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import STEPS_ALONE, Bounds
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.prices import PriceSearch
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.core.zone_passes import are_passes_bearable
from sidestep.solvers.search.single.zone_bounds import ZoneBoundBuilder

Greedy = Callable[[float, float | None, Bounds, float], bool]
"""Given a weight, money, a guide and effort in tables: whether it finds a better plan."""

_CLOSE_ENOUGH = 1.01
_MOST_PRICES, _MOST_JOINED = 6, 4
_TABLES_TO_FOLLOW, _TABLES_TO_INSIST = 1, 5


def zones_apply(space: SearchSpace, abilities: Abilities) -> bool:
    builder, graph = space.builder, space.graph
    return (
        len(graph.successors.times) == 0
        and abilities.knockout.cost < math.inf
        and builder.layers >= 1
        and space.has_room_for(2 * (len(space.bounds.prices) + 2))
        and are_passes_bearable(
            builder.best_case.duration, len(graph.vertex), 1, builder.control.memory_bytes / 2
        )
        and is_on(Rule.ZONE_BOUNDS)
    )


class Zoning:
    def __init__(
        self,
        workspace: Workspace,
        incumbent: Incumbent,
        space: SearchSpace,
        abilities: Abilities,
        greedy: Greedy,
    ) -> None:
        self._workspace, self._incumbent, self._space = workspace, incumbent, space
        self._builder, self._greedy = ZoneBoundBuilder(space.builder, abilities), greedy
        self._layer_work = self._builder.work / space.builder.layers
        self._guides: list[Bounds] = []  # the most promising is the last

    def turns(self) -> Iterator[float]:
        """Before each, yields the work in all that it must be worth; 0 after a step forward."""
        yield self._layer_work
        yield from self._guide()
        yield from self._bound()

    def _guide(self) -> Iterator[float]:
        """At one price after another, until a plan is as good as they promise."""
        space, incumbent = self._space, self._incumbent
        first = space.best_price(incumbent.limits())
        if is_priced := first not in (0, STEPS_ALONE):
            prices = PriceSearch(first, rises_first=incumbent.safest)
        else:
            prices = PriceSearch(space.first_price(incumbent.limits()), stride=3)
        price: float | None = first
        for tried in range(_MOST_PRICES):
            if price is None:
                break
            guide = yield from self._with_ever_more_actions(price)
            room = space.builder.control.memory_bytes // (4 * guide.tables.nbytes)
            kept = int(min(max(room, 1), _MOST_JOINED))
            self._guides = sorted([*self._guides, guide], key=self._promise_of)[-kept:]
            if self._follow(_joined(self._guides), _TABLES_TO_FOLLOW):
                yield 0
            if not incumbent.beaten_by_first(_CLOSE_ENOUGH * self._promise_of(self._guides[-1])):
                return
            if is_priced or tried:
                prices.record(price, self._promise_of(guide))
            price = prices.next_price() if space.can_be_priced(incumbent.limits()) else None
        self._follow(_joined(self._guides), _TABLES_TO_INSIST)
        yield 0

    def _with_ever_more_actions(self, price: float) -> Generator[float, None, Bounds]:
        """Returns the last guide, and follows those before while they lead somewhere."""
        guides, is_lost = self._builder.guides(price), False
        while (guide := next(guides)).layers < self._builder.most_guided:
            if not is_lost and self._incumbent.beaten_by_first(self._promise_of(guide)):
                is_lost = not self._follow(guide, _TABLES_TO_FOLLOW)
                yield 0
            yield self._layer_work * min(guide.layers, self._space.builder.layers) / 2
        self._workspace.tally["work"] += int(self._layer_work * guide.layers) // 10
        return guide

    def _follow(self, guide: Bounds, tables: float) -> bool:
        is_last = guide.layers == self._space.builder.best_case.most_actions
        money = None if is_last else (guide.layers + 1e-6) * guide.cheapest
        return self._greedy(1, money, guide, tables)

    def _promise_of(self, guide: Bounds) -> float:
        return self._space.promise_of(guide, self._incumbent.limits())

    def _bound(self) -> Iterator[float]:
        """At the guides' best price, and at more only if the search stays slow."""
        space, builder = self._space, self._builder
        known = [float(guide.prices[0]) for guide in self._guides]
        prices, self._guides = PriceSearch(known[-1], stride=2), []
        self._workspace.zone_price = known[-1]
        for tables in (1, 4, 6, 8):
            yield tables * builder.work
            price = known.pop() if known else prices.next_price()
            if price is None or (
                tables > 1 and not space.has_room_for(len(space.bounds.prices) + 2)
            ):
                return
            space.adopt(bounds := builder.bounds_at(price))
            self._workspace.tally["work"] += int(builder.work) // 2
            if price in (0, STEPS_ALONE):
                return
            prices.record(price, self._promise_of(bounds))
            yield 0


def _joined(guides: list[Bounds]) -> Bounds:
    """Where no one price leads to a route within the limits, several together do."""
    if len(guides) == 1:
        return guides[0]
    return guides[0]._replace(
        tables=np.concatenate([guide.tables for guide in guides]),
        prices=np.concatenate([guide.prices for guide in guides]),
    )
