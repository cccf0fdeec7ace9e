"""Measures how different two plans are, from 0 for alike to 1."""

from collections.abc import Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.model.effects import Effect
from sidestep.model.paths import UNREACHABLE, reversed_graph
from sidestep.model.plan import Move, Route
from sidestep.model.problem import Adjacency, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import Replay, risk_of_look, seers_of
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.world import World

CONFUSION = -1
"""A confusion acts on all sensors alike, so it counts as one more sensor acted on."""
COVERED_WEIGHT = 3
"""Where a route passes the sensors matters more than how it crosses open ground."""


class Footsteps(NamedTuple):
    """A route with an entry for each step of walking, but none for waits, delays or revisits.

    `places` holds a vertex, or `~arc` for a step under way. Such a step is `since` steps after the
    vertex `tails` and `until` steps before `heads`. For a step on a vertex, both are that vertex.
    """

    places: Ints
    tails: Ints
    heads: Ints
    since: Ints
    until: Ints
    weights: Ints


@dataclass(frozen=True, eq=False)
class Features:
    """The features by which plans are compared: route, team, sensors acted on and barriers.

    With `way_in_only`, the route ends at its critical detection point, the last step at which it
    can be detected in time. Plans that pass the defences in the same place show the same weakness,
    whatever they do afterwards.
    """

    evaluated: EvaluatedPlan
    way_in_only: bool = False

    @property
    def world(self) -> World:
        return self.evaluated.world

    @property
    def replay(self) -> Replay:
        return self.evaluated.replay

    @cached_property
    def route(self) -> Footsteps:
        """The footsteps of the agent that finishes, without its start, the target and the exit."""
        problem, route = self.world.problem, self._finishing
        passed = {route.start, problem.target, problem.destination}
        coverages = [problem.coverage, *([problem.clock.at_vertices] if problem.clock else [])]
        blocks = [np.empty((len(Footsteps._fields), 0), np.int32)]
        for move in route.moves:
            arc = move.arc
            if move.time > 1 and ~arc not in passed:
                blocks.append(np.array(self._under_way(move), np.int32))
            if move.head not in passed:
                is_covered = any(len(table.of(move.head)[0]) for table in coverages)
                weight = COVERED_WEIGHT if is_covered else 1
                blocks.append(np.array([[move.head]] * 3 + [[0], [0], [weight]], np.int32))
            passed |= {~arc, move.head}
        return Footsteps._make(np.hstack(blocks))

    @cached_property
    def team(self) -> frozenset[int]:
        return frozenset(route.agent for route in self.evaluated.plan)

    @cached_property
    def barriers(self) -> frozenset[int]:
        finisher, end = self.evaluated.finisher, self._finishing.end
        crossed = finisher.barriers_crossed if finisher else ()
        return frozenset(barrier for step, barrier in crossed if step <= end)

    @cached_property
    def acted_on(self) -> frozenset[int]:
        """The sensors knocked out, and `CONFUSION` if there is any."""
        return frozenset().union(*map(_sensors_of, self.replay.effects))

    @cached_property
    def relied_on(self) -> frozenset[int]:
        """The sensors of `acted_on` that would otherwise see an agent in time.

        This leaves out those that merely happen to be in range of a knockout.
        """
        problem, relied = self.world.problem, set[int]()
        for effect in self.replay.effects:
            steps = effect.first, min(effect.last, self.replay.last_timely_step)
            routes = self.evaluated.routes
            looks = (look for route in routes for look in route.looks_between(*steps))
            for look in {(look.row, look.posed): look for look in looks}.values():
                if risk_of_look(problem, look, (), 1.0):
                    relied |= _sensors_of(effect) & {CONFUSION, *seers_of(problem, look)}
        return frozenset(relied)

    @cached_property
    def _finishing(self) -> Route:
        """The route of the agent that finishes, cut short if `way_in_only` is set."""
        if (finisher := self.evaluated.finisher) is None:
            return Route(0, self.world.problem.destination)
        route, risky = finisher.route, finisher.risks.intervals
        if not (risky and self.way_in_only):
            return route
        route = route.until(risky[-1].last)
        return replace(route, end=max([route.end, *(move.arrival for move in route.moves[-1:])]))

    def _under_way(self, move: Move) -> Footsteps:
        looks, geometry, arc = self.world.problem.looks, self.world.ground.geometry, move.arc
        delay = geometry.stops.steps[geometry.stops.edges == geometry.half_edges[arc] >> 1].sum()
        since = np.arange(1, move.time - delay, dtype=np.int32)
        clock = self.world.problem.clock
        is_swept = clock and clock.on_arcs.starts[arc] < clock.on_arcs.starts[arc + 1]
        return Footsteps(
            places=np.full_like(since, ~arc),
            tails=np.full_like(since, move.tail),
            heads=np.full_like(since, move.head),
            since=since,
            until=since[::-1],
            weights=np.full_like(since, COVERED_WEIGHT if looks.of(arc) or is_swept else 1),
        )


class Corridor:
    """Finds what lies within `width` steps of a route.

    It measures steps and not distance, so that the two sides of a wall are far apart. It follows
    edges in either direction, so that the two ends of a one-way street are not.
    """

    def __init__(self, graph: Adjacency, width: int) -> None:
        self.width = width
        self._graphs = [graph] if graph.is_plain else [graph, reversed_graph(graph)]

    def steps_from(self, sources: Ints, most: int) -> Ints:
        """Return the steps from the sources to each vertex, or `UNREACHABLE` beyond `most`."""
        steps = np.full(len(self._graphs[0].starts) - 1, UNREACHABLE, np.int32)
        steps[sources] = 0
        wavefront = np.unique(sources)
        while len(wavefront):
            nearer = []
            for graph in self._graphs:
                tails, arcs = expand_ranges(graph.starts[wavefront], graph.starts[wavefront + 1])
                heads = graph.neighbours[arcs]
                further = steps[wavefront][tails] + (1 if graph.is_plain else graph.times[arcs])
                better = (further < steps[heads]) & (further <= most)
                np.minimum.at(steps, heads[better], further[better])
                nearer.append(heads[better])
            wavefront = np.unique(np.concatenate(nearer))
        return steps

    def fraction_apart(self, one: Footsteps, other: Footsteps) -> float:
        """Return the weighted fraction of two routes that is outside each other's corridor.

        Only the parts that the routes do not share have a corridor.
        """
        own, others = _without(one, other), _without(other, one)
        apart = self._weight_apart(own, others) + self._weight_apart(others, own)
        return apart / max(int(one.weights.sum() + other.weights.sum()), 1)

    def _weight_apart(self, own: Footsteps, others: Footsteps) -> int:
        steps = self.steps_from(np.append(others.tails, others.heads), self.width)
        away = np.minimum(steps[own.tails] + own.since, steps[own.heads] + own.until)
        return int(own.weights[away > self.width].sum())


def differences(one: Features, other: Features, corridor: Corridor) -> dict[str, float]:
    """Return the difference in each respect. The largest is the difference of the two plans."""
    same_finisher = one.replay.finisher == other.replay.finisher
    own_sensors = (one.relied_on - other.acted_on) | (other.relied_on - one.acted_on)
    return {
        "route": corridor.fraction_apart(one.route, other.route),
        "agents": _fraction(one.team ^ other.team, one.team | other.team) if same_finisher else 1.0,
        "sensors": _fraction(own_sensors, one.relied_on | other.relied_on),
        "barriers": _fraction(one.barriers ^ other.barriers, one.barriers | other.barriers),
    }


def _without(route: Footsteps, other: Footsteps) -> Footsteps:
    own = ~np.isin(route.places, other.places)
    return Footsteps._make(column[own] for column in route)


def _fraction(part: Set[int], whole: Set[int]) -> float:
    return len(part) / max(len(whole), 1)


def _sensors_of(effect: Effect) -> frozenset[int]:
    return effect.disabled if effect.type == "knockout" else frozenset([CONFUSION])
