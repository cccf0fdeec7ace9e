"""Tells which side of a barrier is further from the target, since a start on it is on that side."""

import math
from functools import cached_property

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.world.geometry.planar import cross, feet_on, headings, least_in_each, lengths
from sidestep.world.network.drawing import Drawing

_AROUND = headings(0.19 + np.arange(16) * math.tau / 16)  # along no likely wall
_OFFSET = 0.01  # of the tolerance: how far beside its barrier a start is taken to stand


class FarSide:
    """Finds where a start stands if it is on a line. `links` holds the two points of each link."""

    def __init__(self, drawing: Drawing, target: Floats, links: Floats) -> None:
        self._drawing, self._target, self._links = drawing, target, links

    def of(self, points: Floats) -> Floats:
        """Return a point just beyond the line that each start is on, or NaN if it is on none.

        A start is on a barrier if it is within the tolerance of it. It is on a line sensor that
        stands by itself only if it is exactly there.
        """
        drawing, beyond = self._drawing, np.full(points.shape, math.nan)
        near, segments = drawing.guarded.query(shapely.points(points), "dwithin", drawing.tolerance)
        feet = feet_on(drawing.segments[segments], points[near])[1]
        gaps = lengths(feet - points[near])
        is_on = gaps < np.where(drawing.is_barrier[segments], drawing.tolerance, drawing.epsilon)
        near, segments, feet = near[is_on], segments[is_on], feet[is_on]
        for row in least_in_each(near, gaps[is_on]).tolist():
            beyond[near[row]] = self._beyond(feet[row], int(segments[row]))
        return beyond

    def _beyond(self, foot: Floats, segment: int) -> Floats:
        """Return the point round a foot on a segment that is furthest from the target.

        A point is further if the wall parts it from the target. An open wall may be only one piece
        of a perimeter, so there it counts for more if the way to the target crosses more lines.
        """
        drawing = self._drawing
        probes = foot + _OFFSET * drawing.tolerance * _AROUND
        wall, is_closed = drawing.wall_through(segment)
        crossings = np.zeros(len(probes))
        if not is_closed:
            crossings = self._way_in[1][drawing.faces.at(probes)]
        aim = self._way_in[0] if len(self._links) else self._target
        along, rays = wall[:, 1] - wall[:, 0], (aim - probes)[:, None]
        sides = [cross(rays, wall[:, end] - probes[:, None]) > 0 for end in range(2)]
        is_parted = (cross(along, probes[:, None] - wall[:, 0]) > 0) != (
            cross(along, aim - wall[:, 0]) > 0
        )
        parity = ((sides[0] != sides[1]) & is_parted).sum(axis=1) % 2
        clearances = shapely.distance(drawing.shapes[segment], shapely.points(probes))
        is_open = ~drawing.survey.is_in_a_solid(probes)
        return np.asarray(probes[np.lexsort((clearances, parity, crossings, is_open))[-1]])

    @cached_property
    def _way_in(self) -> tuple[Floats, Floats]:
        """The point that agents make for, and the fewest lines between it and each face.

        That is the target, unless the target is on a floor that only a link leads to.
        """
        faces, aim, ends = self._drawing.faces, self._target, self._links
        counts = faces.crossings_from(aim)
        been = np.isfinite(counts)
        while len(ends):
            is_reached = been[faces.at(ends.reshape(-1, 2))].reshape(-1, 2)
            onward = np.flatnonzero(is_reached.sum(axis=1) == 1)
            is_outdoors = shapely.dwithin(
                faces.shapes[np.isfinite(counts[:-1])],
                self._drawing.area.boundary,
                self._drawing.tolerance,
            )
            if len(onward) == 0 or is_outdoors.any():
                break
            aim, ends = (
                ends[onward[0], is_reached[onward[0]].argmin()],
                np.delete(ends, onward[0], 0),
            )
            counts = faces.crossings_from(aim)
            been |= np.isfinite(counts)
        return aim, counts
