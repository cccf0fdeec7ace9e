"""Bounds on the plans in which a helper matters, which charge the helper for getting there.

Rule LAST_HELP: some helper's knockout or confusion is the last to begin to work on the runner, or
else the runner does as well alone. Say that n actions were taken before it. Then that helper has
run at least the least risk of getting to its zone under any n actions. Until then the runner has
had actions from anywhere, and from then on only its own, at most the budget's less n + 1. Each
part is bounded as under ZONE_BOUNDS, and their risks add up.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.bounds import STEPS_ALONE
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.prices import PriceSearch
from sidestep.solvers.search.core.risk import NO_LIMIT
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.core.zone_passes import Stage
from sidestep.solvers.search.single.solver import alike_agents
from sidestep.solvers.search.single.zone_bounds import ZoneBoundBuilder
from sidestep.solvers.search.team.helpers import ability_of, help_for
from sidestep.solvers.search.team.remote import RemoteActions

_MOST_PRICES = 4
_TABLES = 6
_NOWHERE = -1

_SHARE_SEARCHED_FIRST = 1 / 4
"""Of the work that one agent's bounds by zone take."""


class LastHelp:
    """`bounds` limit, by runner, the first part of the objective of any better plan."""

    def __init__(
        self,
        workspace: Workspace,
        incumbent: Incumbent,
        whole_graph: SearchGraph,
        first_nodes: Sequence[Ints],
    ) -> None:
        self._workspace, self._problem, self._incumbent = workspace, workspace.problem, incumbent
        self._whole_graph, self._first_nodes = whole_graph, first_nodes
        self.bounds = [0.0] * len(first_nodes)

    def tighten(self) -> Iterator[None]:
        """Pauses until the proof has shown itself to be slow, and after each table."""
        workspace, incumbent = self._workspace, self._incumbent
        began, groups = workspace.tally["work"], alike_agents(workspace)
        if not self._applies():
            return
        space = workspace.space(incumbent.limits().max_time)
        own = [ZoneBoundBuilder(space.builder, abilities) for _, abilities in groups]
        while workspace.tally["work"] < began + _SHARE_SEARCHED_FIRST * sum(b.work for b in own):
            yield
        if not (own[0].can_pause and self._applies()):
            return
        risks = self.least_risks()
        left = [(group[0], self._tighten(*group, risks)) for group in groups]
        while left and self._applies():
            agents, tries = min(left, key=lambda item: min(self.bounds[a] for a in item[0]))
            if not next(tries, False):
                left.remove((agents, tries))
            yield

    def _tighten(
        self, runners: list[int], abilities: Abilities, least_risks: list[Floats]
    ) -> Iterator[bool]:
        """One price after another, for as long as that may help."""
        if not any(help_for(self._problem, runner) for runner in runners):
            return
        limits = self._incumbent.limits()
        space = self._workspace.space(limits.max_time)
        price: float | None = space.best_price(limits)
        price = 0.0 if price == STEPS_ALONE else price
        prices, best = PriceSearch(price or space.builder.typical_risk / 16, stride=2), -math.inf
        has_limit = not limits.safest or limits.max_time < NO_DEADLINE
        for _ in range(_MOST_PRICES if has_limit else 1):
            if price is None or not self._incumbent.beaten_by_first(max(best, 0)):
                return
            bound = self.raise_bounds(runners, abilities, price, least_risks)
            if price:
                prices.record(price, bound)
            best, price = max(best, bound), prices.next_price()
            yield True

    def least_risks(self) -> list[Floats]:
        """By the number of actions, and by vertex: of any agent's steps before it gets there."""
        workspace, graph = self._workspace, self._whole_graph
        starts = np.unique(np.concatenate(self._first_nodes))
        no_looks, risk = np.empty(0, np.int32), graph.risk.copy()
        risk[starts] = 0  # nothing looks at step 0
        backwards = graph._replace(
            successors=graph.predecessors._replace(watched=no_looks),
            predecessors=graph.successors._replace(watched=no_looks),
            watched=graph.watched[:0],
            risk=risk,
            response=0,
        )
        max_risk = self._incumbent.limits().max_risk
        builder = BoundBuilder(
            backwards, workspace.model, workspace.best_case, NO_DEADLINE, max_risk, workspace.watch
        )
        remote, idle = RemoteActions(self._problem, builder, 0.0), np.full(len(risk), np.inf)
        idle[starts] = 0
        builder.dijkstra.settle(idle, remote.passes.plain, remote.passes.ceiling, starts)
        stages = [Stage(idle, opening=np.empty((0, len(idle))), goal=_NOWHERE)]
        while len(stages) < workspace.best_case.most_actions:
            remote.lower(upon := remote.passes.blank(), abilities_of(self._problem), stages[-1])
            stages.append(_stage_before(stages[-1], remote, upon))
        risks = np.full((len(stages), self._problem.vertex_count), np.inf)
        for by_vertex, stage in zip(risks, stages, strict=True):
            np.minimum.at(by_vertex, graph.vertex, stage.idle)
        return list(risks)

    def raise_bounds(
        self, runners: list[int], abilities: Abilities, price: float, least_risks: list[Floats]
    ) -> float:
        """For runners with the same abilities. Returns the least that this price proves of them."""
        problem, limits = self._problem, self._incumbent.limits()
        space = self._workspace.space(limits.max_time)
        builder = space.builder.narrowed(space.builder.best_case, limits.max_time, limits.max_risk)
        remote, count = RemoteActions(problem, builder, price), len(space.graph.vertex)
        helps = [ability_of(problem, *help) for one in runners for help in help_for(problem, one)]
        alone = islice(ZoneBoundBuilder(builder, abilities).stages(price, True), len(least_risks))
        stage = Stage(np.full(count, np.inf), opening=np.empty((0, count)), goal=_NOWHERE)
        for risks, (own_stage, _) in zip(least_risks[::-1], alone, strict=True):
            upon, spent = remote.passes.blank(), risks[space.graph.vertex]
            remote.lower(upon, helps, own_stage, spent, charges=risks)
            if len(stage.opening):
                remote.lower(upon, abilities_of(problem), stage, spent)
            stage = _stage_before(stage, remote, upon)
        least = math.inf
        for runner in runners:
            value = float(stage.idle[space.first_nodes[runner]].min(initial=math.inf))
            bound = space.bound_from(value, price, limits, on_risk=limits.safest)
            self.bounds[runner], least = max(self.bounds[runner], bound), min(least, bound)
        return least

    def _applies(self) -> bool:
        """A helper's risk must count for something, and every arc take one step."""
        workspace, limits = self._workspace, self._incumbent.limits()
        if self._incumbent.is_unbeatable(workspace.distances.shortest):
            return False
        space = workspace.space(limits.max_time)
        return (
            (limits.safest or limits.max_risk < NO_LIMIT)
            and len(space.bounds.prices) > 1
            and len(self._whole_graph.successors.times) == 0
            and not space.builder.is_topped
            and space.has_room_for(_TABLES)
            and is_on(Rule.LAST_HELP)
        )


def _stage_before(stage: Stage, remote: RemoteActions, upon: Floats) -> Stage:
    return Stage(remote.passes.with_action(stage.idle, upon), upon[:-1], _NOWHERE)
