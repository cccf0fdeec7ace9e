"""Links: the lines on the ground that join vertices, whichever way they are walked.

A link is one straight leg, or several if it bends. A share is a distance along a link as a part of
its length, from 0 at its tail to 1 at its head.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.support.numba.compiling import compiled, inner

Vector = tuple[float, float]


class Links(NamedTuple):
    """`points` are the vertices and then all bends. Links are in order of tail, the lower end.

    The bends of a link are the points `bend_starts[link]` ... `bend_starts[link + 1]`; that array
    is empty if there are none at all.
    """

    points: Floats
    tails: Ints
    heads: Ints
    bend_starts: Ints = np.empty(0, np.int32)

    def corners(self, link: int) -> list[int]:
        """The numbers of a link's points, from tail to head."""
        bends = range(*self.bend_starts[link : link + 2]) if len(self.bend_starts) else ()
        return [int(self.tails[link]), *bends, int(self.heads[link])]

    def ends_of(self, kept: Flags) -> Ints:
        """The vertices on which any of the flagged links ends."""
        ends = np.zeros(len(self.points), np.bool_)
        ends[self.tails[kept]] = ends[self.heads[kept]] = True
        return np.flatnonzero(ends).astype(np.int32)

    def lengths(self) -> Floats:
        lengths = np.empty(len(self.tails))
        _measure(self, lengths)
        return lengths

    def points_at(self, links: Ints, shares: Floats) -> Floats:
        points = np.empty((len(links), 2))
        _place(self, links, shares, points)
        return points


@inner
def leg_count(links: Links, link: int) -> int:
    if len(links.bend_starts) == 0:
        return 1
    return int(links.bend_starts[link + 1] - links.bend_starts[link] + 1)


@inner
def leg_ends(links: Links, link: int, leg: int) -> tuple[int, int]:
    """The numbers of the two points that a leg joins."""
    here, there = int(links.tails[link]), int(links.heads[link])
    if leg > 0:
        here = links.bend_starts[link] + leg - 1
    if leg < leg_count(links, link) - 1:
        there = links.bend_starts[link] + leg
    return here, there


@inner
def distance(points: Floats, here: int, there: int) -> float:
    dx, dy = points[there, 0] - points[here, 0], points[there, 1] - points[here, 1]
    return math.sqrt(dx * dx + dy * dy)


@inner
def length_of(links: Links, link: int) -> float:
    length = 0.0
    for leg in range(leg_count(links, link)):
        here, there = leg_ends(links, link, leg)
        length += distance(links.points, here, there)
    return length


@compiled(allocates=False)
def _measure(links: Links, lengths: Floats) -> None:
    for link in range(len(lengths)):
        lengths[link] = length_of(links, link)


@compiled(allocates=False)
def _place(links: Links, numbers: Ints, shares: Floats, points: Floats) -> None:
    for i, link in enumerate(numbers):
        here, there = leg_ends(links, link, 0)
        share = shares[i]
        if leg_count(links, link) > 1:
            left = share * length_of(links, link)
            for leg in range(leg_count(links, link)):
                here, there = leg_ends(links, link, leg)
                length = distance(links.points, here, there)
                share = min(left / length, 1.0) if length > 0 else 0.0
                left -= length
                if left <= 0:
                    break
        for axis in range(2):
            start = links.points[here, axis]
            points[i, axis] = start + share * (links.points[there, axis] - start)
