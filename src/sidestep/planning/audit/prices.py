"""What it costs to cross each piece of some walls, given that walls may lie on one another.

Where several barriers lie on one another, the longest carries the one delay that holds there, and
the others cost nothing. Each doubt is settled in favour of the plan, so that no price is higher
than that of a network that is right.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from shapely import STRtree

from sidestep.model.problem import Floats
from sidestep.planning.audit.drawing import Drawing, Numbers

# Slopes of one segment against another. Beyond the first, the two cross however short they are.
# Up to the second, two that draw apart may be read as lying on one another for part of the way.
_STEEPEST, _DRAWING_APART = math.tan(math.radians(30)), math.tan(math.radians(10))
_PARALLEL = math.tan(math.radians(2))


class Piece(NamedTuple):
    """A straight piece of wall, its delay in steps, and the sensors that watch it by `part_of`."""

    ends: Floats
    delay: float
    sensors: list[int]


class _Overlap(NamedTuple):
    """Another segment, which may lie on this one between two fractions of this one's length."""

    segment: int
    first: float
    last: float
    is_certain: bool


def pieces_of(drawing: Drawing, segments: Numbers) -> Iterator[Piece]:
    """Yield these segments of barriers, cut wherever the price of crossing them may change."""
    walls = drawing.walls
    overlaps = _overlaps(drawing, segments)

    def rank(segment: int) -> tuple[float, int]:
        return walls.lengths[walls.segments.lines[segment]], segment

    for segment in segments.tolist():
        (a, b), wall = walls.segments.ends[segment], walls.segments.lines[segment]
        guards = drawing.cables.on_obstacle.get(walls.obstacles[wall], [])
        cuts = sorted({0.0, 1.0}.union(*((o.first, o.last) for o in overlaps[segment])))
        for first, last in pairwise(cuts):
            here = [o for o in overlaps[segment] if o.first <= first and last <= o.last]
            others = {walls.segments.lines[o.segment] for o in here} - {wall}
            if any(rank(o.segment) > rank(segment) for o in here):
                delay = 0.0
            elif all(o.is_certain for o in here):
                delay = _shared_delay(drawing, {wall, *others})
            else:
                delay = min(walls.delays[each] for each in {wall, *others})
            has_door = any(_may_be_door(drawing, other, wall) for other in others)
            ends = np.array([b if f == 1 else a + f * (b - a) for f in (first, last)])
            yield Piece(ends, delay, [] if has_door else guards)


def _shared_delay(drawing: Drawing, lines: set[int]) -> float:
    """Return the delay of lines that lie on one another: a door's, or else the longest."""
    delays = drawing.walls.delays
    doors = [d for d in lines if any(_may_be_door(drawing, d, wall) for wall in lines - {d})]
    return float(delays[doors].min() if doors else delays[list(lines)].max())


def _may_be_door(drawing: Drawing, line: int, wall: int) -> bool:
    """Return whether a line is open, and not clearly longer than the wall on which it lies."""
    walls = drawing.walls
    is_longer = walls.lengths[line] > walls.total_lengths[wall] + drawing.reach
    return bool(walls.is_open[line] and not is_longer)


def _overlaps(drawing: Drawing, segments: Numbers) -> dict[int, list[_Overlap]]:
    """Return for each of these segments the others among them that may lie on it."""
    walls, reach = drawing.walls, drawing.reach
    shapes = walls.segments.tree.geometries[segments]
    found = defaultdict(list)
    for own, other in segments[STRtree(shapes).query(shapes, "dwithin", reach)].T.tolist():
        if own == other:
            continue
        # As complex numbers, in a frame in which this segment runs from 0 along the real axis.
        a, b, c, d = (complex(*p) for p in walls.segments.ends[[own, other]].reshape(4, 2))
        length = abs(b - a)
        c, d = sorted(((p - a) * length / (b - a) for p in (c, d)), key=lambda p: p.real)
        first, last = max(c.real, 0), min(d.real, length)
        if last - first < drawing.epsilon or abs(slope := (d - c).imag / (d - c).real) > _STEEPEST:
            continue
        offsets = [c.imag + slope * (x - c.real) for x in (first, last)]
        near, far = sorted(map(abs, offsets))
        if far > reach:
            if near > reach or abs(slope) > _DRAWING_APART:
                continue  # they cross, or one only touches the other
            low, high = sorted(first + (y - offsets[0]) / slope for y in (-reach, reach))
            first, last = max(first, low), min(last, high)
        shortest = walls.lengths[walls.segments.lines[[own, other]]].min()
        is_certain = far < 0.9 * drawing.tolerance and abs(slope) < _PARALLEL and shortest > reach
        found[own].append(_Overlap(other, first / length, last / length, is_certain))
    return found
