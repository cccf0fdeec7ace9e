"""Whose delays a link pays where it meets several barriers at one point.

It passes just to the left or just to the right of that point, whichever is quicker, and crosses the
arms of the barriers on that side. Of arms that lie on one another only the shortest line's counts,
so that a gate may be drawn over its fence and two rooms may share a wall.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.vector.features import Shapes

_ALIGNED = math.radians(10)
_ARM = 4  # its length, in the distances within which lines count as one


def paid_at_junctions(
    lines: Shapes,
    delays: Floats,
    crossed: Ints,
    junctions: Ints,
    places: Floats,
    headings: Floats,
    near: float,
) -> Flags:
    """Whether each crossing is paid. `delays` are by line, and the other arrays by crossing."""
    sides = _arms(lines[crossed], places, headings, near).T.tolist()
    order = np.lexsort((-crossed, shapely.length(lines)[crossed], junctions)).tolist()
    costs, paid = delays[crossed].tolist(), np.zeros(len(crossed), np.bool_)
    for _, members in groupby(order, junctions.tolist().__getitem__):
        shortest_first = list(members)
        # A side without arms is no way round: a fence may end on the rim of the map.
        geometry = [way for angles in sides if (way := _distinct(shortest_first, angles))]
        quickest = min(
            geometry, key=lambda way: sum(costs[i] for i in way), default=shortest_first[:1]
        )
        paid[quickest] = True
    return paid


def _arms(lines: Shapes, places: Floats, headings: Floats, near: float) -> Floats:
    """The angle from the heading to each line's left and right arm; NaN where it has none."""
    lengths = shapely.length(lines)[:, None]
    middles = shapely.line_locate_point(lines, shapely.points(places))[:, None]
    tips = middles + np.array([-_ARM, _ARM]) * near
    is_ring = shapely.is_closed(lines)[:, None]
    tips = np.where(is_ring, tips % lengths, np.clip(tips, 0, lengths))
    points = shapely.line_interpolate_point(lines[:, None], np.hstack([middles, tips]))
    spots = shapely.get_x(points) + 1j * shapely.get_y(points)
    angles = np.angle((spots[:, 1:] - spots[:, :1]) * (headings @ [1, -1j])[:, None])
    angles[~is_ring & (np.abs(tips - middles) <= near)] = math.nan
    left, right = np.fmax(*angles.T), np.fmin(*angles.T)
    ends_here = np.isnan(angles).any(axis=1)
    left[ends_here & (left < 0)] = right[ends_here & (right >= 0)] = math.nan
    return np.column_stack([left, right])


def _distinct(crossings: Sequence[int], angles: Sequence[float]) -> list[int]:
    """Those whose arm lies on no earlier one."""
    kept: list[int] = []
    for crossing in crossings:
        turns = (math.remainder(angles[crossing] - angles[other], math.tau) for other in kept)
        if not math.isnan(angles[crossing]) and all(abs(turn) > _ALIGNED for turn in turns):
            kept.append(crossing)
    return kept
