"""Measures along the outline of a barrier, in projected coordinates."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats


class Interval(NamedTuple):
    """A part of an outline, as the distances of its ends from the outline's first corner.

    It runs backwards if `end` is the smaller. On a closed outline it may pass the first corner, and
    then one end is negative or beyond the length.
    """

    start: float
    end: float

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class Outline:
    """An open or closed line, along which gates and line sensors lie."""

    def __init__(self, corners: Floats) -> None:
        self.corners, self.line = corners, shapely.LineString(corners)

    @cached_property
    def distances(self) -> Floats:
        """The distance of each corner along the outline."""
        return np.append(0, np.hypot(*np.diff(self.corners, axis=0).T).cumsum())

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def gap_to(self, points: Floats) -> float:
        """Return the greatest distance from any of some points to the outline."""
        return float(shapely.distance(self.line, shapely.points(points)).max())

    def holds(self, line: Floats, reach: float) -> bool:
        """Return whether the whole of a line, and not only its corners, is within `reach`."""
        if self.gap_to(line) > reach:
            return False
        return bool(self.line.buffer(1.01 * reach).covers(shapely.LineString(line)))

    def distance_of(self, point: Floats) -> float:
        """Return the distance along the outline at which it comes nearest to a point."""
        return float(self.line.project(shapely.Point(point)))

    def interval_of(self, line: Floats) -> Interval:
        """Return the part of the outline that a line runs along."""
        # Points within each segment show which way round a closed outline the line goes.
        dense = np.linspace(line[:-1], line[1:], 4, axis=1).reshape(-1, 2)
        along = shapely.line_locate_point(self.line, shapely.points(dense))
        if self.line.is_closed:
            along = np.unwrap(along, period=self.length)
        return Interval(float(along[0]), float(along[-1]))

    def shortest_between(self, first: float, second: float) -> Interval:
        """Return the interval between two distances, the shorter way round if there are two."""
        if self.line.is_closed:
            second = first + math.remainder(second - first, self.length)
        return Interval(first, second)

    def centred(self, interval: Interval, middle: float) -> Interval:
        """Return an interval of the same length about another middle, as near as it fits."""
        half = min(abs(interval.end - interval.start), self.length) / 2
        if not self.line.is_closed:
            middle = min(max(middle, half), self.length - half)
        half = math.copysign(half, interval.end - interval.start)
        return Interval(middle - half, middle + half)

    def points_of(self, interval: Interval) -> Floats:
        """Return the line of an interval: its ends, and the corners between them."""
        (low, high), epsilon = sorted(interval), 1e-9 * self.length + 1e-5
        corners = self._unrolled(self.distances)
        along = np.array(
            [low, *corners[(low + epsilon < corners) & (corners < high - epsilon)], high]
        )
        if self.line.is_closed:
            along %= self.length
        points = np.column_stack(
            [np.interp(along, self.distances, axis) for axis in self.corners.T]
        )
        if self.line.is_closed and high - low > self.length - epsilon:
            points[-1] = points[0]
        return points if interval.start <= interval.end else points[::-1]

    def carried(
        self, interval: Interval, onto: "Outline", fixed: Sequence[tuple[Interval, Interval]] = ()
    ) -> Interval:
        """Return where an interval lies once this outline is moved or reshaped `onto` another.

        Each end keeps its fraction of the way between two corners, or between the ends of the
        intervals that are `fixed` as pairs of before and after. If the corners have been added to,
        removed or reordered, it goes to the nearest place instead.
        """
        is_reordered = set(map(tuple, self.corners)) == set(map(tuple, onto.corners))
        if len(self.corners) != len(onto.corners) or is_reordered:
            return onto.interval_of(self.points_of(interval))
        old = self._unrolled(np.append(self.distances, [before for before, _ in fixed]), sort=False)
        new = np.append(onto.distances, [after for _, after in fixed])
        if self.line.is_closed:
            new = np.add.outer(onto.length * np.arange(-2, 3), new).ravel()
        order = old.argsort(kind="stable")
        start, end = np.interp(interval, old[order], np.maximum.accumulate(new[order]))
        return Interval(float(start), float(end))

    def _unrolled(self, distances: Floats, *, sort: bool = True) -> Floats:
        """Return distances along the outline, repeated for two turns each way if it is closed."""
        if self.line.is_closed:
            distances = np.add.outer(self.length * np.arange(-2, 3), distances).ravel()
        return np.unique(distances.round(9)) if sort else distances
