"""What a straight edge crosses. No vertex, and no joint of two obstacles, may lie on an edge."""

import math
from itertools import pairwise
from typing import NamedTuple

from tests.exhaustive.geometry import TINY, between, crossing, to_line


class Stop(NamedTuple):
    """How far along an edge a barrier stands, and its delay, which on a solid is infinite."""

    fraction: float
    delay: float


class Obstacles:
    def __init__(self, data):
        self.all = data.get("obstacles", [])

    def stops(self, start, end):
        """The stops between two points, in order."""
        sides = (side for obstacle in self.all for side in pairwise(outline(obstacle)))
        stops = []
        for fraction in sorted(f for side in sides if (f := crossing(start, end, *side))):
            if not stops or fraction > stops[-1].fraction + TINY:
                stops.append(Stop(fraction, self._delay_at(between(start, end, fraction))))
        return stops

    def named(self, name):
        (obstacle,) = (obstacle for obstacle in self.all if obstacle.get("name") == name)
        return obstacle

    def door_at(self, point):
        """The shortest open line that lies on a longer barrier at a point, if there is one."""
        *shorter, _ = sorted(self._at(point), key=_length)
        return next((o for o in shorter if outline(o)[0] != outline(o)[-1]), None)

    def _delay_at(self, point):
        longest = max(obstacle.get("delay", math.inf) for obstacle in self._at(point))
        door = self.door_at(point)
        return door["delay"] if door and longest < math.inf else longest

    def _at(self, point):
        return [obstacle for obstacle in self.all if to_line(point, outline(obstacle)) <= TINY]


def outline(obstacle):
    return obstacle.get("line") or [*obstacle["polygon"], obstacle["polygon"][0]]


def _length(obstacle):
    return sum(math.dist(*side) for side in pairwise(outline(obstacle)))
