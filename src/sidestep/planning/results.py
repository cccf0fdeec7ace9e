"""Turns an evaluated plan into a `Result` for the user, and that back into an evaluated plan."""

import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sidestep.model.plan import UNDER_WAY, Plan, Route
from sidestep.model.problem import NO_ARC, Floats, Problem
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

    def route_in(self, world: World) -> Route | None:
        """The route in a world's own arcs, if there it follows the same line at the same pace."""
        route, problem = self.route, world.problem
        if self.ground() is world.ground:
            return route
        vertices, first, last = route.stays
        if vertices.max() >= problem.vertex_count or last[-1] != route.end:
            return None
        steps = np.ravel([first, last], "F")
        route = Route.through(problem, route.agent, steps, np.repeat(vertices, 2), route.actions)
        route = replace(route, start_time=self.route.start_time)
        if (route.columns.arcs == NO_ARC).any():
            return None
        track, frame = track_of(world.ground, route), world.ground.frame
        is_alike = np.array_equal(track.times, self.track.times) and np.array_equal(
            frame.to_user(track.corners), self.frame.to_user(self.track.corners)
        )
        own, other = self.named_graph, world.ground.network
        if (
            is_alike and own and isinstance(other, NamedGraph)
        ):  # twins share a position but not a name
            is_alike = all(own.names[v] == other.names[v] for v in vertices.tolist())
        return route if is_alike else None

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
        agents.append(AgentPlan._deferred(part.name, route, origin))
    return tuple(agents)


def evaluation_of(world: World, agents: Agents | Mapping[str, Any]) -> EvaluatedPlan:
    """The evaluated plan behind a result's agents, or behind the same data from anywhere else.

    A result that was found in this world brings its replay with it, and one that was found on a
    like network brings its routes. Any other plan is traced from its positions, step by step.
    """
    members = {member.name: number for number, member in enumerate(world.problem.agents)}
    origins, routes = [], []
    for agent in agents if isinstance(agents, Sequence) else ():
        if not (isinstance(agent, AgentPlan) and agent.name in members):
            break
        origin = vars(agent).get("_origin")
        if origin is None or (route := origin.route_in(world)) is None:
            break
        origins.append(origin)
        routes.append(route.taken_by(members[agent.name]))
    if not routes or len(routes) < len(agents):
        return evaluate(world, located_plan(world, agents))
    if origins[0].problem() is world.problem and tuple(routes) == origins[0].plan:
        return EvaluatedPlan(world, origins[0].plan, origins[0].replay)
    return evaluate(world, tuple(routes))
