"""Bounds on the plans in which a helper matters, which charge the helpers for getting there.

Rule LAST_HELP: put a plan's actions in order of time. If no helper's works on the runner, that does
as well alone; otherwise one of those is the last, and after it the runner has only its own. A
helper that knocks out after n other actions has run at least the least risk of getting to its zone
under any n actions: its **fare**. The helpers' risk is no less than the highest fare, which lies in
one of some **bands**. So in that band no knockout has a fare above its top, and the runner's risk,
bounded as under ZONE_BOUNDS, adds to both its bottom and the last fare.

An action that never works on the runner may be counted first, which only lowers the others' fares.

Where the runner is when the first action begins for it does not depend on the price of a step. So
each **strip** of vertices has a bound of its own for that, at whichever price suits it best.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.dijkstra import Dijkstra
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.core.zone_passes import Stage
from sidestep.solvers.search.single.zone_bounds import ZoneBoundBuilder
from sidestep.solvers.search.team.helpers import ability_of, help_for
from sidestep.solvers.search.team.remote import RemoteActions

STRIPS = 256
_NOWHERE = -1


class Band(NamedTuple):
    bottom: float
    top: float

    def halves(self) -> list["Band"]:
        middle = (self.bottom + self.top) / 2
        return [Band(self.bottom, middle), Band(middle, self.top)]


def fares_of(
    workspace: Workspace, graph: SearchGraph, first_nodes: Sequence[Ints], max_risk: float
) -> Floats:
    """By the number of actions before, and by vertex: of any agent's steps before it gets there."""
    problem, starts = workspace.problem, np.unique(np.concatenate(first_nodes))
    no_looks, risk = np.empty(0, np.int32), graph.risk.copy()
    risk[starts] = 0  # nothing looks at step 0
    backwards = graph._replace(
        successors=graph.predecessors._replace(watched=no_looks),
        predecessors=graph.successors._replace(watched=no_looks),
        watched=graph.watched[:0],
        risk=risk,
        response=0,
    )
    builder = BoundBuilder(
        backwards, workspace.model, workspace.best_case, NO_DEADLINE, max_risk, workspace.control
    )
    remote, idle = RemoteActions(problem, builder, 0.0), np.full(len(risk), np.inf)
    idle[starts] = 0
    builder.dijkstra.settle(idle, remote.passes.plain, remote.passes.ceiling, starts)
    stage = Stage(idle, opening=np.empty((0, len(idle))), goal=_NOWHERE)
    fares = np.full((int(workspace.best_case.most_actions), problem.vertex_count), np.inf)
    for actions, by_vertex in enumerate(fares):
        if actions:
            remote.lower(upon := remote.passes.blank(), abilities_of(problem), stage)
            stage = _stage_before(stage, remote, upon)
        np.minimum.at(by_vertex, graph.vertex, stage.idle)
    return fares


class HelpTables:
    """For some runners with the same abilities, at one price."""

    def __init__(
        self,
        workspace: Workspace,
        runners: list[int],
        abilities: Abilities,
        fares: Floats,
        limits: Limits,
        price: float,
    ) -> None:
        self._runners, self._fares, self._limits, self._price = runners, fares, limits, price
        problem, self._space = workspace.problem, workspace.space(limits.max_time)
        builder = self._space.builder.narrowed(
            workspace.best_case, limits.max_time, limits.max_risk
        )
        self._tally, self.has_bands = workspace.tally, len(fares) > 1
        """With one action, the last fare is the highest."""
        self._remote = RemoteActions(problem, builder, price)
        self._forwards = Dijkstra(builder.graph.successors, builder.control)
        self._own = ZoneBoundBuilder(builder, abilities)
        self._helps = [ability_of(problem, *help) for r in runners for help in help_for(problem, r)]
        self._alone = [stage for stage, _ in islice(self._own.stages(price, True), len(fares))]

    def bounds_in(self, band: Band) -> Floats:
        """By runner and strip, on the first part of the objective."""
        space, remote, count = self._space, self._remote, len(self._space.graph.vertex)
        self._tally["work"] += int(self._own.work) // 2
        stage = Stage(np.full(count, np.inf), opening=np.empty((0, count)), goal=_NOWHERE)
        upon_first = stage.idle
        for fares, alone in zip(self._fares[::-1], self._alone, strict=True):
            upon, spent = remote.passes.blank(), fares[space.graph.vertex]
            barred = np.where(fares <= band.top, 0.0, np.inf)
            excess = barred + np.maximum(fares - band.bottom, 0)
            remote.lower(upon, self._helps, alone, spent + band.bottom, excess)
            upon += band.bottom
            if len(stage.opening):
                remote.lower(upon, self._helps, stage, spent, barred)
                self._own.lower(upon, remote.passes, stage)
            stage = _stage_before(stage, remote, upon)
            upon_first = np.minimum(upon_first, upon[-1])
        values = [self._by_strip(space.first_nodes[r], stage, upon_first) for r in self._runners]
        limits, bound_from = self._limits, np.vectorize(space.bound_from, otypes=[float])
        return np.asarray(bound_from(values, self._price, limits, limits.safest))

    def _by_strip(self, starts: Ints, stage: Stage, upon_first: Floats) -> Floats:
        least, graph = stage.idle[starts].min(initial=np.inf), self._space.graph
        if not self._space.can_be_priced(self._limits):
            return np.full(STRIPS, least)
        passes, before = self._remote.passes, np.full(len(upon_first), np.inf)
        costs = passes.lowered._replace(node=passes.plain.node.copy())
        before[starts] = costs.node[starts] = 0  # nothing looks at step 0
        self._forwards.settle(before, costs, np.full_like(before, np.inf), starts)
        values = np.full(STRIPS, np.inf)
        strips = graph.vertex.astype(np.int64) * STRIPS // self._fares.shape[1]
        np.minimum.at(values, strips, before + upon_first)
        return np.asarray(np.maximum(values, least))


def _stage_before(stage: Stage, remote: RemoteActions, upon: Floats) -> Stage:
    return Stage(remote.passes.with_action(stage.idle, upon), upon[:-1], _NOWHERE)
