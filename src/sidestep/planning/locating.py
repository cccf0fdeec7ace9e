"""Finds the vertices and edges that the places of a typed path stand for."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Floats
from sidestep.scenario.schema import Place
from sidestep.support.errors import shown
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph

ROUNDING = 0.1
"""How far a point of a path may lie from its vertex, as a fraction of its longest edge."""

# Tiny penalties that break ties between readings which fit equally well. They favour first what the
# plan says outright, and then the reading with the most vertices.
_AGAINST_A_NAME, _AGAINST_AN_ACTION, _UNDER_WAY = 1e-9, 1e-11, 1e-17


class TypedPath(NamedTuple):
    """A path as a user gave it: a place for each step, or None under way.

    `names` may tell apart vertices that share a position.
    """

    places: Sequence[Place | None]
    names: Sequence[str | None]
    starts: Collection[int]
    action_times: Collection[int]


class LostPlace(NamedTuple):
    """A step whose place is neither on a vertex nor on an edge."""

    step: int
    message: str


def located(world: World, typed: TypedPath) -> tuple[list[int], list[LostPlace]]:
    """The vertex, or `UNDER_WAY`, at each step of a path, and the places that could not be found.

    The path is of no use if any place is lost. A move that no edge fits is kept, for the replay to
    report.
    """
    return _Reader(world, typed).read()


class _Reader:
    def __init__(self, world: World, typed: TypedPath) -> None:
        self._typed, self._ground, self._graph = typed, world.ground, world.ground.graph
        self._network = network = world.ground.network
        self._numbers = network.numbers if isinstance(network, NamedGraph) else {}
        pairs = [place if isinstance(place, tuple) else (math.nan,) * 2 for place in typed.places]
        self._points = np.array(pairs, np.float64).reshape(-1, 2)
        given = ~np.isnan(self._points[:, 0])
        self._points[given] = world.ground.frame.to_projected(self._points[given])
        self._open = np.array([place is None for place in typed.places], np.bool_)

    def read(self) -> tuple[list[int], list[LostPlace]]:
        path: list[int] = []
        lost_places = []
        while (step := len(path)) < len(self._points):
            candidates = self._vertices_at(step)
            if not candidates:
                path.append(UNDER_WAY)
                if step == 0 or self._graph.is_plain:
                    lost_places.append(LostPlace(step, self._no_vertex(step)))
            elif self._graph.is_plain:
                path.append(self._likeliest(candidates, step, path[-1] if path else UNDER_WAY))
            else:
                lost_places += self._first_lost(path, candidates[0])
                path += self._longest_reading(step, candidates)
        if path and not self._graph.is_plain:
            lost_places += self._first_lost(path, None)
        return path, lost_places

    def _vertices_at(self, step: int) -> list[int]:
        """The vertices that a place may mean: none, one, or several that share a position."""
        place, (x, y) = self._typed.places[step], self._points[step].tolist()
        if isinstance(place, str):
            return [self._numbers[place]] if place in self._numbers else []
        if not math.isfinite(x + y):
            return []
        vertices, distances = self._network.near(x, y, ROUNDING * self._network.spacing)
        gap = distances.min(initial=math.inf)
        return [v for v in vertices[distances == gap].tolist() if gap <= self._slack(v)]

    def _slack(self, vertex: int) -> float:
        network = self._network
        if not isinstance(network, NamedGraph):
            return ROUNDING * network.spacing
        offsets = network.points(self._graph.of(vertex)) - network.points(vertex)
        return ROUNDING * (float(np.hypot(*offsets.T).max(initial=0)) or network.spacing)

    def _named(self, step: int) -> int | None:
        """The vertex that `names` gives for a step, `UNDER_WAY`, or None if it does not say."""
        if step >= len(self._typed.names):
            return None
        name = self._typed.names[step]
        return UNDER_WAY if name is None else self._numbers.get(name)

    def _likeliest(self, candidates: list[int], step: int, before: int) -> int:
        """Of several vertices in one place, the one that is named, or else one within a step."""
        if len(candidates) == 1:
            return candidates[0]
        nearby = self._typed.starts if before == UNDER_WAY else self._graph.of(before).tolist()
        return max(candidates, key=lambda v: (v == self._named(step), v == before, v in nearby))

    def _longest_reading(self, first: int, candidates: list[int]) -> list[int]:
        """The waits and edges that fit the most places from a step on, and those most closely.

        A point near a vertex may be on it or under way, so readings are compared as a whole.
        """
        queue = [
            (
                self._misfit(first, v, math.inf) + (not first and v not in self._typed.starts),
                -first,
                v,
                first,
                v,
            )
            for v in candidates
        ]
        heapq.heapify(queue)
        before: dict[tuple[int, int], tuple[int, int]] = {}
        state = furthest = (-1, UNDER_WAY)
        while queue and furthest[0] < len(self._points) - 1:
            misfit, later, vertex, *previous = heapq.heappop(queue)
            if (state := (-later, vertex)) not in before:
                before[state] = previous[0], previous[1]
                furthest = max(furthest, state, key=lambda reached: reached[0])
                for more, arrival, head in self._moves(*state):
                    heapq.heappush(queue, (misfit + more, -arrival, head, *state))
        state, path = furthest, [UNDER_WAY] * (furthest[0] - first + 1)
        while True:
            path[state[0] - first] = state[1]
            if before[state] == state:
                return path
            state = before[state]

    def _moves(self, step: int, vertex: int) -> Iterator[tuple[float, int, int]]:
        """The misfit, the step and the vertex of each next move that the places allow."""
        graph, slack = self._graph, self._slack(vertex)
        arcs = np.arange(graph.starts[vertex], graph.starts[vertex + 1])
        heads = np.append(graph.neighbours[arcs], vertex)
        arrivals = step + np.append(graph.times[arcs], 1)
        known = np.minimum(arrivals, len(self._points) - 1)
        gaps = np.hypot(*(self._points[known] - self._network.points(heads)).T)
        plausible = (arrivals == known) & ~(gaps > ROUNDING * self._network.spacing)
        for option in np.flatnonzero(plausible).tolist():
            arrival, head = int(arrivals[option]), int(heads[option])
            misfit = self._misfit(arrival, head, max(slack, self._slack(head)))
            if misfit < math.inf and arrival > step + 1:
                gaps = self._gaps_along(int(arcs[option]), step, arrival) / slack
                misfit += float(gaps @ gaps) if gaps.max() <= 1 else math.inf
                acts = sum(step < time < arrival for time in self._typed.action_times)
                misfit += _AGAINST_AN_ACTION * acts + _UNDER_WAY * len(gaps)
            if misfit < math.inf:
                yield misfit, arrival, head

    def _misfit(self, step: int, vertex: int, slack: float) -> float:
        place = self._typed.places[step]
        if not isinstance(place, tuple):
            return 0.0 if place and self._numbers.get(place) == vertex else math.inf
        gap = math.dist(self._points[step], self._network.points(vertex))
        against = _AGAINST_A_NAME * (self._named(step) not in (None, vertex))
        return (gap / slack) ** 2 + against if gap <= slack else math.inf

    def _gaps_along(self, arc: int, departure: int, stop: int) -> Floats:
        """How far each place after a departure and before `stop` is from where the edge passes."""
        steps = np.arange(1.0, stop - departure)
        due = self._ground.geometry.points_at(np.full(len(steps), arc, np.int32), steps)
        gaps = np.hypot(*(self._points[departure + 1 : stop] - due).T)
        return np.where(self._open[departure + 1 : stop], 0, np.nan_to_num(gaps, nan=math.inf))

    def _first_lost(self, path: list[int], head: int | None) -> list[LostPlace]:
        """The first place that lies on no edge, among the steps under way that end a path so far.

        Steps that only take the wrong time to `head`, or stop short, are left to the replay.
        """
        stop = len(path)
        departure = next((t for t in reversed(range(stop)) if path[t] != UNDER_WAY), None)
        if departure is None or departure == stop - 1:
            return []
        graph, tail, fitting = self._graph, path[departure], 0
        for arc in range(graph.starts[tail], graph.starts[tail + 1]):
            if graph.neighbours[arc] == head and graph.times[arc] != stop - departure:
                return []
            gaps = self._gaps_along(arc, departure, min(stop, departure + graph.times[arc]))
            fitting = max(fitting, int(np.argmax(np.append(gaps > self._slack(tail), True))))
        step = departure + 1 + fitting
        return [LostPlace(step, self._no_vertex(step))] if step < stop else []

    def _no_vertex(self, step: int) -> str:
        place, frame = self._typed.places[step], self._ground.frame
        if place is None:
            return "null stands for a step between two vertices, but no edge takes that long"
        if isinstance(place, str):
            return f"there is no vertex named {place!r}"
        if not np.isfinite(self._points[step]).all():
            return f"{shown(place)} is off the map"
        nearest = frame.to_user(
            self._network.points(self._network.nearest(self._points[step, None]))
        )
        found = f"{shown(place)} is not a vertex"
        if step and not self._graph.is_plain:
            found += ", nor where an edge passes in that step"
        return f"{found}; the nearest is {shown(nearest[0].round(6).tolist())}"
