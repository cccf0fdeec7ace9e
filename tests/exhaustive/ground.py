"""Vertices, edges and the places of a mission."""

import math
from itertools import combinations
from typing import NamedTuple

from tests.exhaustive.geometry import TINY, between, to_line, to_polygon, within
from tests.exhaustive.obstacles import Obstacles

UNKNOWN_FIELDS = ("terrain", "travel", "crs")


class Spot(NamedTuple):
    """Where an agent is: `step` steps into a move that takes `time`. A wait leads to its tail.

    `time` includes the delays of the `stops`. `chance` is that of the look as the move begins.
    """

    tail: str
    head: str
    time: int
    step: int
    stops: tuple = ()
    chance: float = 0
    is_link: bool = False

    @classmethod
    def on(cls, vertex):
        return cls(tail=vertex, head=vertex, time=1, step=1)

    @property
    def vertex(self):
        """None under way."""
        return self.head if self.step == self.time else None


class Ground:
    def __init__(self, data):
        if unknown := [field for field in UNKNOWN_FIELDS if data.get(field)]:
            raise NotImplementedError(f"the exhaustive search knows no {unknown[0]}")
        self.mesh = data.get("mesh")
        graph = _mesh_graph(self.mesh) if self.mesh else data["graph"]
        self.where = graph["vertices"]
        self.departures = {vertex: [] for vertex in self.where}
        self.obstacles = Obstacles(data)
        if self.mesh and (self.obstacles.all or data.get("links")):
            raise NotImplementedError("the exhaustive search knows obstacles only on a graph")
        for edge in graph["edges"]:
            chance = edge.get("probability", 0) if isinstance(edge, dict) else 0
            for tail, head, time in arcs_of(edge):
                stops = tuple(self.obstacles.stops(self.where[tail], self.where[head]))
                if (time := time + sum(stop.delay for stop in stops)) < math.inf:
                    self.departures[tail].append(Spot(tail, head, time, 1, stops, chance))
        for link in data.get("links", []):
            for *ends, time in arcs_of(link):
                tail, head = map(self.vertex, ends)
                spot = Spot(tail, head, time, 1, chance=link.get("probability", 0), is_link=True)
                self.departures[tail].append(spot)
        self.target = self.vertex(data["target"])
        self.last = self.vertex(data.get("exit", data["target"]))
        self.task = data.get("task", 0)
        self.to_target, self.to_last = self._steps_to(self.target), self._steps_to(self.last)

    @property
    def is_trivial(self):
        """Whether to stand on the last vertex at time 0 completes the mission."""
        return self.last == self.target and not self.task

    def vertex(self, place):
        if isinstance(place, str):
            return place
        return min(self.where, key=lambda vertex: math.dist(self.where[vertex], place))

    def point(self, place):
        return self.where[place] if isinstance(place, str) else place

    def position(self, spot, steps_ago=0):
        """The agent keeps an even pace, except that it stands at each stop for its delay."""
        walking, walked = spot.time - sum(stop.delay for stop in spot.stops), spot.step - steps_ago
        for fraction, delay in spot.stops:
            walked -= min(max(walked - fraction * walking, 0), delay)
        return between(self.where[spot.tail], self.where[spot.head], walked / walking)

    def starts(self, agent):
        start = agent["start"]
        if not isinstance(start, dict):
            return [self.vertex(start)]
        if "polygon" in start:
            return [v for v, p in self.where.items() if within(to_polygon(p, start["polygon"]), 0)]
        if "line" in start:
            return [
                v for v, p in self.where.items() if to_line(p, start["line"]) < self._gap(v) / 2
            ]
        return [vertex for vertex, edges in self.departures.items() if len(edges) < 6]

    def least_time(self, agents):
        """How long the mission would take with no sensors."""
        nearest = min(self.to_target[start] for agent in agents for start in self.starts(agent))
        return nearest + self.task + self.to_last[self.target]

    def _gap(self, vertex):
        """The length of the shortest edge that leads to or from a vertex."""
        ends = ((e.tail, e.head) for edges in self.departures.values() for e in edges)
        return min((math.dist(*map(self.where.get, e)) for e in ends if vertex in e), default=TINY)

    def _steps_to(self, goal):
        steps, before = {vertex: 0 if vertex == goal else math.inf for vertex in self.where}, None
        while steps != before:
            before = dict(steps)
            for tail, edges in self.departures.items():
                steps[tail] = min([steps[tail], *(edge.time + steps[edge.head] for edge in edges)])
        return steps


def arcs_of(edge):
    """The (tail, head, time) of each way in which an edge may be taken."""
    if not isinstance(edge, dict):
        edge = dict(zip(("from", "to", "time"), edge, strict=False))
    time = edge.get("time", 1)
    back = edge.get("back", time)
    there = (edge["from"], edge["to"], time)
    return [there] if back is False else [there, (edge["to"], edge["from"], back)]


def _mesh_graph(mesh):
    (columns, rows), spacing = mesh["size"], mesh.get("spacing", 1)
    x, y = mesh.get("origin", (0, 0))
    where = {
        f"{row} {column}": (x + (column + row % 2 / 2) * spacing, y + row * 3**0.5 / 2 * spacing)
        for row in range(rows + 1)
        for column in range(columns + 1)
    }
    near = (e for e in combinations(where, 2) if math.dist(*map(where.get, e)) < 1.01 * spacing)
    return {"vertices": where, "edges": list(near)}
