"""The faces of an arrangement, which are the pieces of ground that its segments enclose."""

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Flags, Floats, Indices
from sidestep.readers.vector.features import Shapes
from sidestep.world.geometry.planar import lengths


class Faces:
    """The faces into which some segments cut an area. All that is outside the area is face -1.

    `crossable` flags the segments that lead from one face to the next. A point that is `offset`
    from a segment is still in the face beside it.
    """

    def __init__(self, segments: Shapes, crossable: Flags, area: Geometry, offset: float) -> None:
        lines = shapely.union_all([*segments, area.boundary])
        shapes = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        self.shapes = shapes[shapely.intersects(area, shapely.point_on_surface(shapes))]
        self.tree = shapely.STRtree(self.shapes)
        inside = shapely.get_parts(shapely.intersection(segments[crossable], area))
        inside = inside[shapely.length(inside) > 0]
        ends = np.stack([shapely.get_coordinates(shapely.get_point(inside, i)) for i in (0, -1)])
        along = ends[1] - ends[0]
        leftward = along[:, ::-1] * [-1, 1] * (offset / lengths(along))[:, None]
        pairs = np.array([self.at(ends.mean(axis=0) + side) for side in (leftward, -leftward)])
        self._neighbours = pairs[:, (pairs >= 0).all(axis=0)]

    def at(self, points: Floats) -> Indices:
        """Return the face that holds each point."""
        faces = np.full(len(points), -1)
        held, holders = self.tree.query(shapely.points(points), "intersects")
        faces[held] = holders
        return faces

    def crossings_from(self, point: Floats) -> Floats:
        """Return the fewest segments between a point and each face, and then infinity for -1."""
        counts, count = np.full(len(self.shapes) + 1, np.inf), 0
        reached = self.at(point[None])
        while len(reached := reached[np.isinf(counts[reached]) & (reached >= 0)]):
            counts[reached], count = count, count + 1
            reached = self._neighbours[::-1][np.isin(self._neighbours, reached)]
        return counts
