"""Turns an evaluated plan into a `Result` for the user, and that back into an evaluated plan."""

import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sidestep.model.plan import UNDER_WAY, Plan, Route
from sidestep.model.problem import Floats, Problem
from sidestep.model.replay import Replay
from sidestep.model.result import AgentPlan, Result, Status
from sidestep.planning.evaluation import EvaluatedPlan, evaluate
from sidestep.planning.plan_files import Agents, located_plan
from sidestep.world import World
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.network.ground import Ground
from sidestep.world.tracks import Track, track_of


@dataclass(frozen=True, eq=False)
class _Origin:
    """What one agent of a result was made from. Its path is worked out from this on demand.

    The ground and the problem are held weakly, so that a kept result does not keep a large world in
    memory. They only tell whether `route` and `replay` hold in the world that is at hand.
    """

    route: Route
    track: Track
    frame: Frame
    named_graph: NamedGraph | None
    ground: weakref.ref[Ground]
    problem: weakref.ref[Problem]
    plan: Plan
    replay: Replay

    def path(self) -> tuple[tuple[float, float], ...]:
        return tuple(map(tuple, self.frame.to_user(self._points()).tolist()))

    def vertices(self) -> tuple[str | None, ...] | None:
        if (graph := self.named_graph) is None:
            return None
        path = self.route.path()
        passed = self._points()[path == UNDER_WAY]
        gaps = passed - graph.points(graph.nearest(passed)) if len(passed) else passed
        # Positions alone must tell a vertex from its twin, and from a step that passes over it.
        if graph.has_twins or (np.hypot(*gaps.T) < 1e-6 * graph.spacing).any():
            return tuple(None if v == UNDER_WAY else graph.names[v] for v in path.tolist())
        return None

    def _points(self) -> Floats:
        return self.track.points_at(np.arange(self.route.end + 1))


def result_from(evaluated: EvaluatedPlan, status: Status, **fields: Any) -> Result:
    """The result that holds a valid plan. `fields` are those that only its solver knows."""
    judged = evaluated.replay
    return Result(
        status,
        time=judged.time,
        ped=judged.ped,
        log_ped=0.0 - judged.risk,
        cost=judged.cost,
        agents=agents_of(evaluated),
        **evaluated.figures,
        **fields,
    )


def agents_of(evaluated: EvaluatedPlan) -> tuple[AgentPlan, ...]:
    """A plan in the scenario's own names and coordinates."""
    ground, problem, agents = evaluated.world.ground, evaluated.world.problem, []
    for route, part in zip(evaluated.plan, evaluated.routes, strict=True):
        origin = _Origin(
            route=route,
            track=part.track if route is part.route else track_of(ground, route),
            frame=ground.frame,
            named_graph=ground.network if isinstance(ground.network, NamedGraph) else None,
            ground=weakref.ref(ground),
            problem=weakref.ref(problem),
            plan=evaluated.plan,
            replay=evaluated.replay,
        )
        agents.append(AgentPlan._deferred(part.name, route.actions, origin))
    return tuple(agents)


def evaluation_of(world: World, agents: Agents | Mapping[str, Any]) -> EvaluatedPlan:
    """The evaluated plan behind a result's agents, or behind the same data from anywhere else.

    A result that was found in this world brings its replay with it, and one that was found on the
    same ground brings its arcs. Any other plan is traced from its positions.
    """
    origins = _origins_on(world.ground, agents)
    numbers = {member.name: number for number, member in enumerate(world.problem.agents)}
    if not origins or any(name not in numbers for name, _ in origins):
        return evaluate(world, located_plan(world, agents))
    plan = tuple(origin.route.taken_by(numbers[name]) for name, origin in origins)
    first = origins[0][1]
    if first.problem() is world.problem and plan == first.plan:
        return EvaluatedPlan(world, plan, first.replay)
    return evaluate(world, plan)


def _origins_on(ground: Ground, agents: object) -> list[tuple[str, _Origin]]:
    """Each agent's name and origin, or nothing unless all were found on this very ground."""
    origins = []
    for agent in agents if isinstance(agents, Sequence) else ():
        origin = getattr(agent, "_origin", None)
        if not (isinstance(origin, _Origin) and origin.ground() is ground):
            return []
        origins.append((agent.name, origin))
    return origins
