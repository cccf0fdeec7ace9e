"""Lower bounds on a team's plans that include the risk that helpers run to get into position.

Rule LAST_HELP: put a plan's actions in order of time. If no helper's action lowers the runner's
risk, the runner does as well alone, and that case is already solved. Otherwise one such action is
the last, and after it the runner has only its own actions.

A helper that knocks out after n other actions has run at least the least risk of reaching that
knockout class with the aid of any n actions. Call this the knockout's *risk bound*. The helpers'
total risk is at least the highest risk bound of any of their knockouts. Divide the possible values
of that highest bound into intervals, called *bands*. For the plans of one band, no knockout has a
risk bound above the band's top, and the helpers' risk is at least both the band's bottom and the
risk bound of the last help. Adding the greater of those two to the runner's risk, which is bounded
as under CLASS_BOUNDS, bounds the band's plans. The least over all bands bounds every plan.

An action that never lowers the runner's risk may be counted as if it came first, because that only
lowers the risk bounds of the others.

The plans are also divided by where the runner is when the first action begins to work for it.
Vertices are grouped by number into *strips*. A plan's strip does not depend on the Lagrange
multiplier, so each strip may take its bound from whichever multiplier suits it best.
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
from sidestep.solvers.search.team.helpers import ability_of, help_for
from sidestep.solvers.search.unit_steps.class_bounds import ClassBoundBuilder
from sidestep.solvers.search.unit_steps.class_passes import Stage
from sidestep.solvers.search.unit_steps.helper_passes import HelperPasses

_NOWHERE = -1


class Band(NamedTuple):
    """An interval for the highest risk bound of a plan's helpers."""

    bottom: float
    top: float

    def halves(self) -> list["Band"]:
        middle = (self.bottom + self.top) / 2
        return [Band(self.bottom, middle), Band(middle, self.top)]


def risk_bounds_of(
    workspace: Workspace, graph: SearchGraph, first_nodes: Sequence[Ints], max_risk: float
) -> Floats:
    """Return the least risk that any agent runs on its way to each vertex.

    Entry [n, v] is for a way that is aided by n actions. It leaves out the step onto v itself.
    """
    problem, starts = workspace.problem, np.unique(np.concatenate(first_nodes))
    no_looks, risk = np.empty(0, np.int32), graph.risk.copy()
    risk[starts] = 0  # nothing looks at step 0
    backwards = graph._replace(
        successors=graph.predecessors._replace(covered=no_looks),
        predecessors=graph.successors._replace(covered=no_looks),
        covered=graph.covered[:0],
        risk=risk,
        response=0,
    )
    builder = BoundBuilder(
        backwards,
        workspace.model,
        workspace.best_case,
        NO_DEADLINE,
        max_risk,
        workspace.control,
        workspace.params,
    )
    helper_passes, idle = HelperPasses(problem, builder, 0.0), np.full(len(risk), np.inf)
    idle[starts] = 0
    builder.dijkstra.settle(idle, helper_passes.passes.plain, helper_passes.passes.ceiling, starts)
    stage = Stage(idle, opening=np.empty((0, len(idle))), goal=_NOWHERE)
    risk_bounds = np.full((int(workspace.best_case.most_actions), problem.vertex_count), np.inf)
    for actions, by_vertex in enumerate(risk_bounds):
        if actions:
            helper_passes.lower(
                on_action := helper_passes.passes.blank(), abilities_of(problem), stage
            )
            stage = _stage_before(stage, helper_passes, on_action)
        np.minimum.at(by_vertex, graph.vertex, stage.idle)
    return risk_bounds


class LastHelpTables:
    """The tables of LAST_HELP for some runners with the same abilities, at one multiplier."""

    def __init__(
        self,
        workspace: Workspace,
        runners: list[int],
        abilities: Abilities,
        risk_bounds: Floats,
        limits: Limits,
        multiplier: float,
    ) -> None:
        self._runners = runners
        self._risk_bounds = risk_bounds
        self._limits = limits
        self._multiplier = multiplier
        problem, self._space = workspace.problem, workspace.space(limits.max_time)
        builder = self._space.builder.narrowed(
            workspace.best_case, limits.max_time, limits.max_risk
        )
        self._stats, self.has_bands = workspace.stats, len(risk_bounds) > 1
        """Whether bands are of use. With one action, the last risk bound is also the highest."""
        self._helper_passes = HelperPasses(problem, builder, multiplier)
        self._strips = workspace.params.strips
        self._forwards = Dijkstra(builder.graph.successors, builder.control)
        self._own = ClassBoundBuilder(builder, abilities)
        self._helps = [
            ability_of(problem, *help)
            for r in runners
            for help in help_for(problem, r, workspace.params)
        ]
        self._alone = [
            stage for stage, _ in islice(self._own.stages(multiplier, True), len(risk_bounds))
        ]

    def bounds_in(self, band: Band) -> Floats:
        """Return bounds on the objective's first part for one band's plans, by runner and strip."""
        space = self._space
        helper_passes = self._helper_passes
        count = len(self._space.graph.vertex)
        self._stats["work"] += int(self._own.work) // 2
        stage = Stage(np.full(count, np.inf), opening=np.empty((0, count)), goal=_NOWHERE)
        on_first_action = stage.idle
        for risk_bounds, alone in zip(self._risk_bounds[::-1], self._alone, strict=True):
            on_action, spent = helper_passes.passes.blank(), risk_bounds[space.graph.vertex]
            barred = np.where(risk_bounds <= band.top, 0.0, np.inf)
            excess = barred + np.maximum(risk_bounds - band.bottom, 0)
            helper_passes.lower(on_action, self._helps, alone, spent + band.bottom, excess)
            on_action += band.bottom
            if len(stage.opening):
                helper_passes.lower(on_action, self._helps, stage, spent, barred)
                self._own.lower(on_action, helper_passes.passes, stage)
            stage = _stage_before(stage, helper_passes, on_action)
            on_first_action = np.minimum(on_first_action, on_action[-1])
        values = [
            self._by_strip(space.first_nodes[r], stage, on_first_action) for r in self._runners
        ]
        limits, bound_from = self._limits, np.vectorize(space.bound_from, otypes=[float])
        return np.asarray(bound_from(values, self._multiplier, limits, limits.safest))

    def _by_strip(self, starts: Ints, stage: Stage, on_first_action: Floats) -> Floats:
        least, graph = stage.idle[starts].min(initial=np.inf), self._space.graph
        if not self._space.has_trade_off(self._limits):
            return np.full(self._strips, least)
        passes, before = self._helper_passes.passes, np.full(len(on_first_action), np.inf)
        costs = passes.lowered._replace(node=passes.plain.node.copy())
        before[starts] = costs.node[starts] = 0  # nothing looks at step 0
        self._forwards.settle(before, costs, np.full_like(before, np.inf), starts)
        values = np.full(self._strips, np.inf)
        strips = graph.vertex.astype(np.int64) * self._strips // self._risk_bounds.shape[1]
        np.minimum.at(values, strips, before + on_first_action)
        return np.asarray(np.maximum(values, least))


def _stage_before(stage: Stage, helper_passes: HelperPasses, on_action: Floats) -> Stage:
    return Stage(helper_passes.passes.with_action(stage.idle, on_action), on_action[:-1], _NOWHERE)
