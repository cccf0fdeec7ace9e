"""Restrictions, which forbid something so that a solve must find a different plan."""

import dataclasses
import math
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from sidestep.analysis.options.difference import CONFUSION, Corridor, Features
from sidestep.analysis.variants import sparing, varied
from sidestep.model.problem import Flags, Ints, Member
from sidestep.world import World
from sidestep.world.geometry.graph import arcs_clear_of

MAX_CLOSURES = 5
MAX_SENSORS_SPARED = 4


class Closure(NamedTuple):
    """Closes part of a route, given as vertices and `~arc`s, and all within `width` steps of it."""

    places: tuple[int, ...]
    width: int

    def smaller(self, steps_per_place: int) -> list["Closure"]:
        """Return shorter or narrower closures, to be tried if this one leaves no plan."""
        half = len(self.places) // 2
        if half and half * steps_per_place > self.width:
            return [Closure(part, self.width) for part in (self.places[:half], self.places[half:])]
        if self.width:
            return [Closure(self.places, self.width // 2 if self.width > steps_per_place else 0)]
        return []


class Ban(NamedTuple):
    """Forbids using an agent, knocking out a sensor, crossing a barrier, or any confusion."""

    kind: Literal["agent", "knockout", "confusion", "barrier"]
    number: int = 0


Restriction = tuple[Ban | Closure, ...]


def branches_from(
    plan: Features, rival: Features, min_difference: float, corridor: int
) -> Iterator[Ban | Closure]:
    """Yield bans and closures, each of which forbids something that makes `plan` like `rival`."""
    if len(plan.world.problem.agents) > 1:
        yield from (Ban("agent", agent) for agent in sorted(plan.team))
    shared = plan.acted_on & rival.relied_on
    knocked_out = [Ban("knockout", sensor) for sensor in sorted(shared - {CONFUSION})]
    yield from knocked_out[:: math.ceil(len(knocked_out) / MAX_SENSORS_SPARED) or 1]
    if CONFUSION in shared:
        yield Ban("confusion")
    yield from (Ban("barrier", index) for index in sorted(plan.barriers & rival.barriers))
    route = rival.route.places.tolist()
    if length := math.ceil(min_difference * len(route)):
        count = min(math.ceil(1 / min_difference), MAX_CLOSURES)
        for first in np.linspace(0, len(route) - length, count).round().astype(int):
            yield Closure(tuple(dict.fromkeys(route[first : first + length])), corridor)
        yield whole_route(rival, corridor)


def whole_route(plan: Features, corridor: int) -> Closure:
    """Return the closure of a plan's whole route, to a width of `corridor` steps."""
    return Closure(tuple(dict.fromkeys(plan.route.places.tolist())), corridor)


class Restrictor:
    """Makes restricted worlds. Closures recur often, so the vertices of each are cached."""

    def __init__(self, world: World, corridor: Corridor) -> None:
        self._world, self._corridor, problem = world, corridor, world.problem
        lone_starts = [agent.starts[0] for agent in problem.agents if len(agent.starts) == 1]
        self._ends = np.array([problem.target, problem.destination, *lone_starts], np.int32)
        self._closed_vertices = cache(self._find_closed_vertices)

    def restricted(self, restriction: Restriction) -> World | None:
        """Return the world under a restriction, or None if that leaves no agent."""
        problem = self._world.problem
        bans = {ban for ban in restriction if isinstance(ban, Ban)}
        agents = tuple(
            _limited(agent, bans)
            for number, agent in enumerate(problem.agents)
            if Ban("agent", number) not in bans
        )
        closures = [closure for closure in restriction if isinstance(closure, Closure)]
        barriers = [ban.number for ban in bans if ban.kind == "barrier"]
        if closures or barriers:
            problem = problem.keeping_arcs(self._open_arcs(closures, barriers))
        world = dataclasses.replace(self._world, problem=problem)
        return varied(world, agents=agents) if agents else None

    def _open_arcs(self, closures: list[Closure], barriers: list[int]) -> Flags:
        removed = np.zeros(self._world.problem.vertex_count, np.bool_)
        for closure in closures:
            removed[self._closed_vertices(closure)] = True
        kept = arcs_clear_of(self._world.problem.graph, removed)
        kept[[~place for closure in closures for place in closure.places if place < 0]] = False
        if barriers:
            geometry = self._world.ground.geometry
            kept[
                geometry.arcs_of(geometry.stops.edges[np.isin(geometry.stops.obstacles, barriers)])
            ] = False
        return kept

    def _find_closed_vertices(self, closure: Closure) -> Ints:
        """Return the vertices that a closure removes.

        Near the target, the exit and any agent's only start, just the route itself is closed. A
        wide closure would otherwise wall them in.
        """
        own = np.array([place for place in closure.places if place >= 0], np.int32)
        steps_from, width = self._corridor.steps_from, closure.width
        closed = (steps_from(own, width) <= width) & (steps_from(self._ends, width) > width)
        closed[own] = True
        closed[self._ends] = False
        return np.flatnonzero(closed).astype(np.int32)


def _limited(agent: Member, bans: set[Ban]) -> Member:
    if Ban("confusion") in bans:
        agent = dataclasses.replace(agent, confusion=None)
    spared = [ban.number for ban in bans if ban.kind == "knockout"]
    if not agent.knockout or not spared:
        return agent
    knockout = dataclasses.replace(agent.knockout, reach=sparing(agent.knockout.reach, spared))
    return dataclasses.replace(agent, knockout=knockout)
