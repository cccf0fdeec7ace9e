"""Chooses when to work out the bounds of LAST_HELP, at which multipliers and in which bands."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Ints
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import STEPS_ALONE
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.multipliers import MultiplierSearch
from sidestep.solvers.search.core.risk import NO_LIMIT
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.helpers import help_for
from sidestep.solvers.search.unit_steps.class_bounds import ClassBoundBuilder
from sidestep.solvers.search.unit_steps.class_passes import are_passes_bearable
from sidestep.solvers.search.unit_steps.helper_passes import most_bytes
from sidestep.solvers.search.unit_steps.last_help_tables import (
    Band,
    LastHelpTables,
    risk_bounds_of,
)


class LastHelp:
    """Lower bounds that include the helpers' risk. `last_help_tables` has the argument.

    `bounds` holds, for each runner, a bound on the first part of the objective of any plan that
    beats the incumbent.
    """

    def __init__(
        self,
        workspace: Workspace,
        incumbent: Incumbent,
        whole_graph: SearchGraph,
        first_nodes: Sequence[Ints],
    ) -> None:
        self._workspace, self._problem, self._incumbent = workspace, workspace.problem, incumbent
        self._whole_graph, self._first_nodes = whole_graph, first_nodes
        self._params = workspace.params
        self.bounds = np.zeros(len(first_nodes))

    def tighten(self) -> Iterator[None]:
        """Raise the bounds. Yield until the proof has shown itself slow, and after each table."""
        workspace, incumbent = self._workspace, self._incumbent
        began, groups = workspace.stats["work"], workspace.alike_agents
        if not self._applies():
            return
        space = workspace.space(incumbent.limits().max_time)
        own = [ClassBoundBuilder(space.builder, abilities) for _, abilities in groups]
        while workspace.stats["work"] < began + self._params.last_help_search_first * sum(
            b.work for b in own
        ):
            yield
        if not self._applies():
            return
        max_risk = incumbent.limits().max_risk
        risk_bounds = risk_bounds_of(workspace, self._whole_graph, self._first_nodes, max_risk)
        left = [
            (agents, self._tighten(agents, abilities, risk_bounds))
            for agents, abilities in groups
            if any(help_for(self._problem, agent, self._params) for agent in agents)
        ]
        while left and self._applies():
            agents, tries = weakest = min(left, key=lambda item: self.bounds[item[0]].min())
            if not (self._may_win(self.bounds[agents]) and next(tries, False)):
                left.remove(weakest)
            yield

    def _tighten(
        self, runners: list[int], abilities: Abilities, risk_bounds: Floats
    ) -> Iterator[bool]:
        """Try one multiplier after another for some runners, and yield after each table.

        If only a quicker plan with the same risk could still win, one last table is made for that
        case.
        """
        workspace, incumbent, limits = self._workspace, self._incumbent, self._incumbent.limits()
        highest = float(min(risk_bounds[risk_bounds < np.inf].max(), limits.max_risk))
        bands = {
            Band(0.0, highest): np.repeat(self.bounds[runners, None], self._params.strips, axis=1)
        }
        space = workspace.space(limits.max_time)
        multiplier = workspace.class_multiplier
        multiplier = space.best_multiplier(limits) if multiplier is None else multiplier
        multiplier = 0.0 if multiplier == STEPS_ALONE else multiplier
        multipliers = MultiplierSearch(
            self._params, multiplier or space.builder.typical_risk / 16, stride=2
        )
        for _ in range(
            self._params.last_help_multiplier_tries
            if not limits.safest or limits.max_time < NO_DEADLINE
            else 1
        ):
            if multiplier is None or self._is_tied(runners):
                break
            tables = LastHelpTables(
                workspace, runners, abilities, risk_bounds, incumbent.limits(), multiplier
            )
            bound = yield from self._go_through(bands, tables, runners, highest)
            if multiplier:
                multipliers.record(multiplier, bound)
            multiplier = multipliers.next_multiplier()
        if self._is_tied(runners) and self._problem.arrive_at is None:
            limits = replace(incumbent.limits(), max_time=incumbent.time - 1)
            tables = LastHelpTables(
                workspace, runners, abilities, risk_bounds, limits, self._params.multiplier_for_ties
            )
            yield from self._go_through(bands, tables, runners, highest)

    def _go_through(
        self, bands: dict[Band, Floats], tables: LastHelpTables, runners: list[int], highest: float
    ) -> Generator[bool, None, float]:
        """Halve the weakest band while that pays, and return these tables' bound for it."""
        proven: dict[Band, float] = {}
        promising: set[Band] = set()
        while True:
            band = min(bands, key=lambda band: bands[band].min())
            least_width = highest * (
                self._params.narrowest_band if band in promising else self._params.narrow_band
            )
            if band in proven and (band.top - band.bottom <= least_width or not tables.has_bands):
                return proven[band]
            before = bands.pop(band)
            for part in band.halves() if band in proven else [band]:
                bounds = tables.bounds_in(part)
                bands[part], proven[part] = np.maximum(bounds, before), float(bounds.min())
                if part != band and self._is_gaining(before.min(), proven[part]):
                    promising.add(part)
            self.bounds[runners] = np.min([*bands.values()], axis=(0, 2))
            yield True

    def _is_gaining(self, before: float, bound: float) -> bool:
        """Return whether a few more gains like this one would close the gap."""
        if bound <= before:
            return False
        return not self._incumbent.beaten_by_first(
            bound + self._params.gains_to_go * (bound - before)
        )

    def _is_tied(self, runners: list[int]) -> bool:
        incumbent = self._incumbent
        return incumbent.safest and self.bounds[runners].min() >= incumbent.risk - TOLERANCE

    def _may_win(self, bounds: Floats) -> bool:
        return self._incumbent.beaten_by_first(float(bounds.min()))

    def _applies(self) -> bool:
        """Return whether the rule is on, the helpers' risk matters, and the tables fit."""
        workspace, limits = self._workspace, self._incumbent.limits()
        if self._incumbent.is_unbeatable(workspace.distances.shortest):
            return False
        space, count = workspace.space(limits.max_time), len(self._whole_graph.vertex)
        spare = (
            workspace.control.memory_bytes - space.nbytes - most_bytes(self._problem, count)
        ) / 2
        return (
            (limits.safest or limits.max_risk < NO_LIMIT)
            and len(space.bounds.multipliers) > 1
            and not space.builder.has_overflow_slot
            and are_passes_bearable(
                workspace.best_case.duration, count, space.builder.layers, spare, self._params
            )
            and self._params.uses(Rule.LAST_HELP)
        )
