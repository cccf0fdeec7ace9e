"""What to forbid so that a solve must find a different plan."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from sidestep.analysis.difference import CONFUSION, Profile, around
from sidestep.analysis.variants import sparing, varied
from sidestep.model.problem import Adjacency, Ints, Member, Problem
from sidestep.world import World
from sidestep.world.network import without_vertices

MAX_STRETCHES = 5
MAX_SENSORS_SPARED = 4


class Stretch(NamedTuple):
    """Part of a route, and all that lies within `width` steps of it."""

    vertices: tuple[int, ...]
    width: int

    def smaller(self) -> list["Stretch"]:
        """What to close instead when closing all of this leaves no plan."""
        half = len(self.vertices) // 2
        if half > self.width:
            return [
                Stretch(part, self.width) for part in (self.vertices[:half], self.vertices[half:])
            ]
        return [Stretch(self.vertices, self.width // 2)] if self.width else []


class Ban(NamedTuple):
    """An agent that stays at home, a sensor that is not knocked out, or no confusion at all."""

    kind: Literal["agent", "knockout", "confusion"]
    number: int = 0


Restriction = tuple[Ban | Stretch, ...]


def ways_to_differ(
    plan: Profile, rival: Profile, min_difference: float, corridor: int
) -> Iterator[Ban | Stretch]:
    """Each forbids something that makes `plan` too much like `rival`."""
    if len(plan.problem.agents) > 1:
        yield from (Ban("agent", agent) for agent in sorted(plan.team))
    shared = plan.acted_on & rival.relied_on
    knocked_out = [Ban("knockout", sensor) for sensor in sorted(shared - {CONFUSION})]
    yield from knocked_out[:: math.ceil(len(knocked_out) / MAX_SENSORS_SPARED) or 1]
    if CONFUSION in shared:
        yield Ban("confusion")
    route = rival.route.tolist()
    if length := math.ceil(min_difference * len(route)):
        count = min(math.ceil(1 / min_difference), MAX_STRETCHES)
        for first in np.linspace(0, len(route) - length, count).round().astype(int):
            yield Stretch(tuple(route[first : first + length]), corridor)
        yield Stretch(tuple(route), corridor)


def restricted(world: World, restriction: Restriction) -> World | None:
    """The world under a restriction; None if it leaves no agent."""
    problem = world.problem
    bans = {ban for ban in restriction if isinstance(ban, Ban)}
    agents = tuple(
        _limited(agent, bans)
        for number, agent in enumerate(problem.agents)
        if Ban("agent", number) not in bans
    )
    stretches = [stretch for stretch in restriction if isinstance(stretch, Stretch)]
    return varied(world, agents=agents, graph=_closed(problem, stretches)) if agents else None


def _limited(agent: Member, bans: set[Ban]) -> Member:
    if Ban("confusion") in bans:
        agent = dataclasses.replace(agent, confusion=None)
    spared = [ban.number for ban in bans if ban.kind == "knockout"]
    if not agent.knockout or not spared:
        return agent
    knockout = dataclasses.replace(agent.knockout, reach=sparing(agent.knockout.reach, spared))
    return dataclasses.replace(agent, knockout=knockout)


def _closed(problem: Problem, stretches: list[Stretch]) -> Adjacency:
    """Room is left around starts and goals, which a wide stretch would otherwise wall in."""
    if not stretches:
        return problem.graph
    graph = problem.graph
    ends = _ints(problem.target, problem.destination, *problem.starts)
    removed = np.zeros(problem.vertex_count, np.bool_)
    for vertices, width in stretches:
        beside = around(graph, _ints(*vertices), width)
        removed[np.setdiff1d(beside, around(graph, ends, width))] = True
        removed[list(vertices)] = True
    removed[ends] = False
    return without_vertices(graph, removed)


def _ints(*vertices: int) -> Ints:
    return np.array(vertices, np.int32)
