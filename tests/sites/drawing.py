"""A site as exact shapes, before it has a mesh or a place on earth."""

from dataclasses import dataclass, field
from typing import NamedTuple

FAR = 400
"""A line that ends this far from the middle leaves every map, so nobody can walk round it."""


class Obstacle(NamedTuple):
    """A barrier whose `delay` is a whole number of long units, or a solid if it has none."""

    points: list
    delay: int | None
    is_closed: bool = False
    part_of: int | None = None

    @property
    def line(self):
        return closed(self.points) if self.is_closed else self.points


class LineSensor(NamedTuple):
    """With no points, it watches the whole of the obstacle `part_of` except its doors."""

    points: list | None
    probability: float
    part_of: int | None = None


class Detector(NamedTuple):
    """An area sensor that cannot miss. It covers a door, and too little else to bar the way."""

    at: tuple
    radius: float


class Link(NamedTuple):
    tail: tuple
    head: tuple
    delay: int
    probability: float
    is_one_way: bool


@dataclass
class Drawing:
    """The site lies within `reach` of the origin on each axis, but for lines that run to `FAR`.

    `start` is a point on the ground where the agent begins. `typed_start`, if given, is what the
    scenario says in its place: a point on a barrier, `{"line": points}` or `{"border": True}`.
    `grounds` lists the kinds of network on which the answer must hold.
    """

    start: tuple = (0, 0)
    target: tuple = (0, 0)
    exit: tuple | None = None
    typed_start: tuple | dict | None = None
    obstacles: list = field(default_factory=list)
    sensors: list = field(default_factory=list)
    detectors: list = field(default_factory=list)
    links: list = field(default_factory=list)
    reach: int = 30
    spacings: tuple = (4, 5, 7, 10, 16)
    grounds: tuple = ("mesh", "mesh", "mesh", "rows", "graph")

    def add(self, points, delay, is_closed=False, part_of=None):
        """Add an obstacle, and return its number."""
        self.obstacles.append(Obstacle(points, delay, is_closed, part_of))
        return len(self.obstacles) - 1


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def closed(points):
    return [*points, points[0]]
