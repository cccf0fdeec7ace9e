"""Finds the shortest routes across an open area, such as a pedestrian square."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats

MOST_CORNERS = 400
"""An area with more entrances and inward corners than this is not crossed."""

_SLACK = 1e-3  # metres by which a route may leave the area, so that it can follow a side
_SHORTEST = 0.25  # metres; a shorter edge would gain nothing, and call for very short steps


def inward_corners(area: Any) -> Floats:
    """Return the corners of a polygon round which a shortest route within it may bend."""
    corners = []
    for number, ring in enumerate(shapely.get_rings(shapely.remove_repeated_points(area))):
        points = shapely.get_coordinates(ring)[:-1]
        before, after = points - np.roll(points, 1, axis=0), np.roll(points, -1, axis=0) - points
        left_turns = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
        has_area_on_left = shapely.is_ccw(ring) == (number == 0)
        corners.append(points[left_turns < 0 if has_area_on_left else left_turns > 0])
    return np.vstack(corners)


def routes_across(
    area: Any, entrances: Floats, corners: Floats
) -> Iterator[tuple[int, int, Floats]]:
    """Yield two entrances by their indices, and the bends of the shortest route between them.

    All coordinates are in metres, and `corners` are the area's inward corners. A route that passes
    a third entrance is left out, since two other routes make it up.
    """
    from scipy.sparse.csgraph import dijkstra

    # A corner that is also an entrance must count only as the entrance.
    is_spare = shapely.distance(shapely.points(corners), shapely.multipoints(entrances)) > _SLACK
    points = np.vstack([entrances, corners[is_spare]])
    tails, heads = np.triu_indices(len(points), 1)
    chords = shapely.linestrings(np.stack([points[tails], points[heads]], axis=1))
    shapely.prepare(grown := area.buffer(_SLACK, join_style="mitre"))
    lengths = np.zeros((len(points), len(points)))
    lengths[tails, heads] = shapely.length(chords) * shapely.covers(grown, chords)
    direct = np.s_[: len(entrances), : len(entrances)]
    lengths[direct] *= lengths[direct] >= _SHORTEST
    _, previous = dijkstra(
        lengths, directed=False, indices=range(len(entrances)), return_predecessors=True
    )
    for tail, head in np.transpose(np.triu_indices(len(entrances), 1)).tolist():
        bends, point = [], previous[tail, head]
        while point >= len(entrances):
            bends.append(point)
            point = previous[tail, point]
        if point == tail:
            yield tail, head, points[bends[::-1]]
