"""A scenario together with its arrays, and the way back from vertices to positions."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sidestep.model.plan import UNDER_WAY, Move, Plan, Route
from sidestep.model.problem import Floats, Problem
from sidestep.model.result import AgentPlan
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Time
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.geometry.ranges import spelt_out
from sidestep.world.network.ground import Ground
from sidestep.world.network.steps import steps_in
from sidestep.world.sensing.footprints import Footprint


@dataclass(frozen=True, eq=False)
class World:
    """`footprints[s]` belongs to `scenario.sensors[s]`, as `problem.agents[a]` to its agents."""

    scenario: Scenario
    ground: Ground
    footprints: tuple[Footprint, ...]
    problem: Problem

    @property
    def step_seconds(self) -> float | None:
        """The scenario's own, or else the one that was picked for its travel."""
        return self.ground.step_seconds

    def steps(self, time: Time) -> int:
        """A length of time from the scenario as the nearest number of steps."""
        return steps_in(self.scenario, self.step_seconds, time, ())

    def describe(self, plan: Plan) -> tuple[AgentPlan, ...]:
        """A plan in the scenario's names and coordinates."""
        return tuple(self._described(route) for route in plan)

    def positions(self, route: Route, per_step: int = 1) -> Floats:
        """The working position at each step, or at `per_step` even times in each step."""
        path = np.array(route.path, np.intp)
        times = np.arange((len(path) - 1) * per_step + 1)
        vertices = path[np.maximum.accumulate(np.where(path == UNDER_WAY, 0, np.arange(len(path))))]
        points = self.ground.network.points(vertices[times // per_step])
        is_between = per_step > 1 or UNDER_WAY in route.path
        moves = [move for move in route.moves() if move.time * per_step > 1] if is_between else []
        if moves:
            arcs = np.array([self._arc(move) for move in moves], np.int32)
            departures, lengths = np.array([(m.departure, m.time) for m in moves]).T * per_step
            owners, offsets = spelt_out(1, lengths)
            under_way = self.ground.geometry.points_at(arcs[owners], offsets / per_step)
            points[departures[owners] + offsets] = under_way
        return points

    def line_walked(self, route: Route) -> Floats:
        """The working points of a route's vertices and of the bends between them; no waits."""
        geometry, corners = self.ground.laid, list(route.path[:1])
        if not geometry:
            return self.ground.network.points([v for v, _ in groupby(route.path) if v != UNDER_WAY])
        for move in route.moves():
            corners += geometry.corners(self._arc(move))[1:]
        return geometry.edges.points[corners]

    def barriers_crossed(self, route: Route) -> list[tuple[int, int]]:
        """The step in which each delay of a route begins, and the number of that obstacle."""
        geometry = self.ground.laid
        if not (geometry and len(geometry.stops.edges)):
            return []
        crossed: list[tuple[int, int]] = []
        for move in route.moves():
            arc = self._arc(move)
            stops = np.flatnonzero(geometry.stops.edges == geometry.half_edges[arc] >> 1)
            steps = geometry.steps_at(
                np.full(len(stops), arc, np.int32), geometry.stops.fractions[stops]
            )
            obstacles = geometry.stops.obstacles[stops]
            crossed += zip((move.departure + steps).tolist(), obstacles.tolist(), strict=True)
        return sorted(crossed)

    def _described(self, route: Route) -> AgentPlan:
        network, points, names = self.ground.network, self.positions(route), None
        if isinstance(network, NamedGraph):
            passed = points[np.equal(route.path, UNDER_WAY)]
            gaps = passed - network.points(network.nearest(passed)) if len(passed) else passed
            # Positions alone must tell a vertex from its twin, and from a step that passes over it.
            if network.has_twins or (np.hypot(*gaps.T) < 1e-6 * network.spacing).any():
                names = tuple(None if v == UNDER_WAY else network.names[v] for v in route.path)
        path = tuple(map(tuple, self.ground.frame.to_user(points).tolist()))
        agent = AgentPlan(self.problem.agents[route.agent].name, path, route.actions, names)
        self.ground.described[agent] = route.path
        return agent

    def _arc(self, move: Move) -> int:
        """In the ground's numbers: a variant of the problem may have fewer edges."""
        arc = self.ground.graph.arc(move.tail, move.head, move.time)
        if arc is None:
            raise ValueError(f"no edge fits {move}")
        return arc
