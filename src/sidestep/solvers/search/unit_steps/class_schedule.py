"""Chooses when, and at which multipliers, to make tables by knockout class.

They come first as inadmissible heuristics, which lead to good plans, and then as bounds.
"""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import STEPS_ALONE, Bounds
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.multipliers import MultiplierSearch
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.unit_steps.class_bounds import ClassBoundBuilder
from sidestep.solvers.search.unit_steps.class_passes import are_passes_bearable

Greedy = Callable[[float, float | None, Bounds, float], bool]
"""A greedy search. It takes a weight, money, a heuristic and a number of work budgets, and returns
whether it found a better plan.
"""


def class_bounds_apply(space: SearchSpace, abilities: Abilities) -> bool:
    """Return whether tables by knockout class are allowed, of use and small enough."""
    builder, graph = space.builder, space.graph
    return (
        builder.params.uses(Rule.CLASS_BOUNDS)
        and abilities.knockout.cost < math.inf
        and builder.layers >= 1
        and space.has_memory_for(2 * (len(space.bounds.multipliers) + 2))
        and are_passes_bearable(
            builder.best_case.duration,
            len(graph.vertex),
            1,
            builder.control.memory_bytes / 2,
            builder.params,
        )
    )


class ClassTableSchedule:
    """The sequence of tables by knockout class for one subproblem."""

    def __init__(
        self,
        workspace: Workspace,
        incumbent: Incumbent,
        space: SearchSpace,
        abilities: Abilities,
        greedy: Greedy,
    ) -> None:
        self._workspace, self._incumbent, self._space = workspace, incumbent, space
        self._builder, self._greedy = ClassBoundBuilder(space.builder, abilities), greedy
        self._params = workspace.params
        self._layer_work = self._builder.work / space.builder.layers
        self._heuristics: list[Bounds] = []  # the most promising is the last

    def turns(self) -> Iterator[float]:
        """Make one table after another, and yield between them.

        Before a table, it yields an amount of work that the caller should weigh against the work of
        its search so far. After progress, it yields 0.
        """
        yield self._layer_work
        yield from self._heuristic()
        yield from self._bound()

    def _heuristic(self) -> Iterator[float]:
        """Try one multiplier after another, until a plan is about as good as their estimate."""
        space, incumbent = self._space, self._incumbent
        first = space.best_multiplier(incumbent.limits())
        if has_multiplier := first not in (0, STEPS_ALONE):
            multipliers = MultiplierSearch(self._params, first, rises_first=incumbent.safest)
        else:
            multipliers = MultiplierSearch(
                self._params, space.first_multiplier(incumbent.limits()), stride=3
            )
        multiplier: float | None = first
        for tried in range(self._params.class_multiplier_tries):
            if multiplier is None:
                break
            heuristic = yield from self._with_ever_more_actions(multiplier)
            capacity = space.builder.control.memory_bytes // (4 * heuristic.tables.nbytes)
            kept = int(min(max(capacity, 1), self._params.most_joined_heuristics))
            self._heuristics = sorted([*self._heuristics, heuristic], key=self._estimate_from)[
                -kept:
            ]
            if self._follow(_joined(self._heuristics), self._params.budgets_to_follow):
                yield 0
            if not incumbent.beaten_by_first(
                self._params.heuristic_precision * self._estimate_from(self._heuristics[-1])
            ):
                return
            if has_multiplier or tried:
                multipliers.record(multiplier, self._estimate_from(heuristic))
            multiplier = (
                multipliers.next_multiplier() if space.has_trade_off(incumbent.limits()) else None
            )
        self._follow(_joined(self._heuristics), self._params.budgets_to_insist)
        yield 0

    def _with_ever_more_actions(self, multiplier: float) -> Generator[float, None, Bounds]:
        """Return the heuristic for the most actions. Follow those for fewer while they
        find plans.
        """
        heuristics, is_lost = self._builder.heuristics(multiplier), False
        while (heuristic := next(heuristics)).layers < self._builder.most_heuristic_layers:
            if not is_lost and self._incumbent.beaten_by_first(self._estimate_from(heuristic)):
                is_lost = not self._follow(heuristic, self._params.budgets_to_follow)
                yield 0
            yield self._layer_work * min(heuristic.layers, self._space.builder.layers) / 2
        self._workspace.stats["work"] += int(self._layer_work * heuristic.layers) // 10
        return heuristic

    def _follow(self, heuristic: Bounds, budgets: float) -> bool:
        is_last = heuristic.layers == self._space.builder.best_case.most_actions
        money = None if is_last else (heuristic.layers + 1e-6) * heuristic.cheapest
        return self._greedy(1, money, heuristic, budgets)

    def _estimate_from(self, heuristic: Bounds) -> float:
        return self._space.estimate_from(heuristic, self._incumbent.limits())

    def _bound(self) -> Iterator[float]:
        """Add bounds at the heuristics' best multiplier, and at others if the search stays slow."""
        space, builder = self._space, self._builder
        known = [float(heuristic.multipliers[0]) for heuristic in self._heuristics]
        multipliers, self._heuristics = MultiplierSearch(self._params, known[-1], stride=2), []
        self._workspace.class_multiplier = known[-1]
        for tables in (1, 4, 6, 8):
            yield tables * builder.work
            multiplier = known.pop() if known else multipliers.next_multiplier()
            if multiplier is None or (
                tables > 1 and not space.has_memory_for(len(space.bounds.multipliers) + 2)
            ):
                return
            space.adopt(bounds := builder.bounds_at(multiplier))
            self._workspace.stats["work"] += int(builder.work) // 2
            if multiplier in (0, STEPS_ALONE):
                return
            multipliers.record(multiplier, self._estimate_from(bounds))
            yield 0


def _joined(heuristics: list[Bounds]) -> Bounds:
    """Return several heuristics as one. Together they may lead to a route within the limits where
    no single multiplier does.
    """
    if len(heuristics) == 1:
        return heuristics[0]
    return heuristics[0]._replace(
        tables=np.concatenate([heuristic.tables for heuristic in heuristics]),
        multipliers=np.concatenate([heuristic.multipliers for heuristic in heuristics]),
    )
