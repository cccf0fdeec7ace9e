"""Arithmetic on arrays of points and segments, whose last axis is x, y.

Shapely is imported only when it is needed.
"""

import numpy as np

from sidestep.model.problem import Floats, Indices

_FEW_PAIRS = 2_000  # which are tried more quickly than a tree is built


def lengths(vectors: Floats) -> Floats:
    """Return the length of each vector."""
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def dot(ones: Floats, others: Floats) -> Floats:
    """Return the scalar product of each pair of vectors."""
    return np.asarray(ones[..., 0] * others[..., 0] + ones[..., 1] * others[..., 1])


def cross(ones: Floats, others: Floats) -> Floats:
    """Return the signed area of each pair of vectors, which is above 0 if the second is left."""
    return np.asarray(ones[..., 0] * others[..., 1] - ones[..., 1] * others[..., 0])


def headings(angles: Floats) -> Floats:
    """Return the unit vector at each angle, in radians anticlockwise from the x axis."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def feet_on(segments: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the place on each segment that is nearest to its point, as a fraction and a point."""
    along = segments[:, 1] - segments[:, 0]
    fractions = dot(points - segments[:, 0], along) / np.maximum(dot(along, along), 1e-300)
    fractions = np.clip(fractions, 0, 1)
    return fractions, segments[:, 0] + fractions[:, None] * along


def near_segments(points: Floats, segments: Floats, distance: float) -> tuple[Indices, Indices]:
    """Return the numbers of each point and segment that are within a distance of each other."""
    import shapely

    low = np.minimum(segments[:, 0], segments[:, 1]) - distance
    high = np.maximum(segments[:, 0], segments[:, 1]) + distance
    if len(points) * len(segments) < _FEW_PAIRS:
        near, beside = np.nonzero(
            ((low <= points[:, None]) & (points[:, None] <= high)).all(axis=2)
        )
    else:
        boxes = shapely.linestrings(np.stack([low, high], axis=1))  # a tree goes by bounds alone
        near, beside = shapely.STRtree(boxes).query(shapely.points(points))
    is_near = lengths(feet_on(segments[beside], points[near])[1] - points[near]) <= distance
    return near[is_near], beside[is_near]


def least_in_each(groups: Indices, *keys: Floats) -> Indices:
    """Return the place of each group's least item, in order of group. The first key decides first.

    >>> least_in_each(np.array([7, 2, 7]), np.array([3.0, 5.0, 1.0])).tolist()
    [1, 2]
    """
    order = np.lexsort((*keys[::-1], groups))
    is_first, groups = np.ones(len(order), np.bool_), groups[order]
    is_first[1:] = groups[1:] != groups[:-1]
    return order[is_first]


def components(count: int, ones: Indices, others: Indices) -> Indices:
    """Return the lowest item to which each of `count` items is joined by some pairs.

    SciPy does the same, but importing it takes longer than building a whole site.

    >>> components(5, np.array([4, 1]), np.array([3, 4])).tolist()
    [0, 1, 2, 1, 1]
    """
    roots = np.arange(count)
    while (roots[ones] != roots[others]).any():
        pairs = np.sort([roots[ones], roots[others]], axis=0)
        np.minimum.at(roots, pairs[1], pairs[0])
        while (roots != roots[roots]).any():
            roots = roots[roots]
    return roots
