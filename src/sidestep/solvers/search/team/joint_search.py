"""Runs the joint search, and reads the helpers' routes off it."""

from dataclasses import replace

import numpy as np

from sidestep.model.paths import UNREACHABLE
from sidestep.model.plan import Plan
from sidestep.solvers.search.core.store import GONE
from sidestep.solvers.search.single.labels import Aim, LabelSearch, Trace, route_of
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.team.joint import CURRENT, Field, advance_jointly, relist
from sidestep.solvers.search.team.parts import Part
from sidestep.solvers.search.team.roles import RoleBuilder


class JointSearch(LabelSearch):
    """After each trace, `plan` holds it with the routes of its helpers."""

    def __init__(self, planner: Planner, aim: Aim) -> None:
        problem, stage = planner.problem, planner.stage(aim.max_time)
        agents = range(len(problem.agents))
        builder = RoleBuilder(problem, stage.hazard)
        for agent in agents:
            builder.add_whole_team(agent)
        # An effect that no longer matters to the finishing agent may matter to a helper.
        course = stage.course._replace(
            calm=np.ones_like(stage.course.calm),
            nearest=np.zeros_like(stage.course.nearest),
            farthest=np.full_like(stage.course.farthest, UNREACHABLE),
        )
        timed = problem.arrive_at is not None
        parts = [Part((agent,)) for agent in agents]
        super().__init__(
            stage._replace(course=course),
            parts,
            builder.build(),
            replace(aim, on_the_dot=timed),
            planner.watch,
            planner.tally,
        )
        self.plan: Plan = ()
        self._vertex_count = problem.vertex_count
        starts = np.array([member.starts[0] for member in problem.agents])
        starts[(starts == problem.target) & timed] += problem.vertex_count
        crews = np.empty((len(self._store.labels), len(agents)), np.int32)
        for root, runner in enumerate(self._runners):
            crews[root] = np.where(np.equal(agents, runner), GONE, starts)
        self._store = self._store._replace(crews=crews)
        target, destination = (problem.target, problem.destination) if timed else (-1, -1)
        choices, crew = np.zeros((2, len(agents)), np.int32)
        current, owners = np.array([(-1, 0, 0, 0)], CURRENT), np.empty(0, np.int32)
        self._field = Field(problem.graph, target, destination, current, choices, crew, owners)

    def _advance(self, pause_at: int) -> int:
        if len(self._field.owners) < 2 * len(self._store.labels):
            self._widen_table()
        stage = self._stage
        return advance_jointly(
            stage.hazard,
            stage.course,
            self._roles,
            stage.bounds,
            self._store,
            pause_at,
            self._field,
        )

    def _widen_table(self) -> None:
        """With two slots to each label that there is room for, it is never over half full."""
        old_owners, old_first = self._field.owners, self._store.first_label
        owners, first_label = np.full((2, 2 * len(self._store.labels)), -1, np.int32)
        self._field = self._field._replace(owners=owners)
        self._store = self._store._replace(first_label=first_label)
        relist(self._store, self._field, old_owners, old_first)

    def _trace(self, index: int) -> Trace:
        trace = super()._trace(index)
        routes = [route_of(trace.agent, trace.path, trace.deeds)]
        places = self._store.crews[self._lineage(index)]
        for agent, last in {deed.agent: deed.time for deed in trace.deeds}.items():
            if agent != trace.agent:
                path = places[: last + 1, agent] % self._vertex_count
                routes.append(route_of(agent, path.tolist(), trace.deeds))
        self.plan = tuple(routes)
        return trace
