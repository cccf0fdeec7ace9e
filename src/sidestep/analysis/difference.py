"""How different two plans are, from 0 (alike) to 1."""

from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Adjacency, Ints, Problem
from sidestep.model.replay import Effect, Replay, replay, step_risk

CONFUSION = -1
"""A confusion acts on all sensors alike, so it counts as one more sensor acted on."""
WATCHED_WEIGHT = 3
"""Where a route passes the sensors matters more than how it crosses open ground."""


@dataclass(frozen=True, eq=False)
class Profile:
    """What a planner would tell one plan from another by."""

    problem: Problem
    plan: Plan

    @cached_property
    def verdict(self) -> Replay:
        return replay(self.problem, self.plan)

    @cached_property
    def route(self) -> Ints:
        """The vertices of the agent that finishes, in order, less its start and its goals."""
        path = next((r.path for r in self.plan if r.agent == self.verdict.finisher), ())
        fixed = {*path[:1], self.problem.target, self.problem.destination}
        return np.array([vertex for vertex in dict.fromkeys(path) if vertex not in fixed], np.int32)

    @cached_property
    def team(self) -> frozenset[int]:
        return frozenset(route.agent for route in self.plan)

    @cached_property
    def acted_on(self) -> frozenset[int]:
        """The sensors knocked out, and `CONFUSION` if there is any."""
        return frozenset().union(*map(_sensors_of, self.verdict.effects))

    @cached_property
    def relied_on(self) -> frozenset[int]:
        """Those of them that would otherwise watch a risky step, rather than are hit in passing."""
        relied: set[int] = set()
        for effect in self.verdict.effects:
            window = slice(effect.first, effect.last + 1)
            for vertex in {vertex for route in self.plan for vertex in route.path[window]}:
                if step_risk(self.problem, vertex):
                    watching = self.problem.coverage.of(vertex)[0].tolist()
                    relied |= _sensors_of(effect) & {CONFUSION, *watching}
        return frozenset(relied)


def differences(one: Profile, other: Profile, corridor: int) -> dict[str, float]:
    """The difference in each respect. That of the two plans is the largest of them."""
    same_finisher = one.verdict.finisher == other.verdict.finisher
    own_sensors = (one.relied_on - other.acted_on) | (other.relied_on - one.acted_on)
    return {
        "route": _share_apart(one.problem, one.route, other.route, corridor),
        "agents": _share(one.team ^ other.team, one.team | other.team) if same_finisher else 1.0,
        "sensors": _share(own_sensors, one.relied_on | other.relied_on),
    }


def around(graph: Adjacency, sources: Ints, steps: int) -> Ints:
    """The vertices within some steps of the sources, in time proportional to their number."""
    reached = np.zeros(len(graph.starts) - 1, np.bool_)
    rim = sources
    for _ in range(steps):
        reached[rim] = True
        firsts, degrees = graph.starts[rim], graph.starts[rim + 1] - graph.starts[rim]
        edges = np.repeat(firsts - np.cumsum(degrees) + degrees, degrees) + np.arange(degrees.sum())
        rim = np.unique(graph.neighbours[edges])
        rim = rim[~reached[rim]]
        if not len(rim):
            break
    reached[rim] = True
    return np.flatnonzero(reached).astype(np.int32)


def _share_apart(problem: Problem, one: Ints, other: Ints, corridor: int) -> float:
    """Where the routes part, how much of each is out of the other's corridor.

    Steps rather than distance, so that the two sides of a wall are apart.
    """
    own, others = np.setdiff1d(one, other), np.setdiff1d(other, one)
    apart = _weight(problem, np.setdiff1d(own, around(problem.graph, others, corridor)))
    apart += _weight(problem, np.setdiff1d(others, around(problem.graph, own, corridor)))
    return apart / max(_weight(problem, one) + _weight(problem, other), 1)


def _weight(problem: Problem, vertices: Ints) -> int:
    starts = problem.coverage.starts
    return int(np.where(starts[vertices + 1] > starts[vertices], WATCHED_WEIGHT, 1).sum())


def _share(part: Set[int], whole: Set[int]) -> float:
    return len(part) / max(len(whole), 1)


def _sensors_of(effect: Effect) -> frozenset[int]:
    return effect.disabled if effect.type == "knockout" else frozenset([CONFUSION])
