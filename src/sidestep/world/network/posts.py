"""Cheaper outlines for *posts*: convex solids, such as trees, that are small beside the spacing.

A wood of round trees has far more corners than all the walls of a site. The survey cuts edges by
each post's true shape, so the drawing needs a post's outline only to find the ways round it.

A post is left out if it is over a spacing from every other line and from the edge of the map. It
then makes no gap. No triangle of the mesh that it touches can touch anything else, so the outer
sides of those triangles are free edges that lead round it. As it is convex, any place beside it has
a straight way to a corner of its own triangle.

Any other post may be drawn through only a few of its corners. That outline is within the post, so
it cuts nothing more. A rail stands off a line by over a quarter of the clearance there, and so the
rails still pass outside a post that bulges beyond its outline by less than that.
"""

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Flags
from sidestep.readers.vector.features import Shapes
from sidestep.world.geometry.planar import lengths

_BULGES = (1 / 32, 1 / 8)  # of a post's size: these make an octagon and a square of a circle


def with_cheap_posts(
    lines: Shapes, simple: Shapes, is_filled: Flags, area: Geometry, spacing: float
) -> Shapes:
    """Return the `simple` form of some lines, with each post's made simpler still, or None.

    `is_filled` flags the outlines of the solids that have no hole, and `area` is the map.
    """
    sizes = lengths(np.diff(shapely.bounds(lines).reshape(-1, 2, 2), axis=1)[:, 0])
    posts = np.flatnonzero(is_filled & (sizes < spacing / 2))
    around = shapely.length(shapely.convex_hull(lines[posts]))
    posts = posts[shapely.length(lines[posts]) <= (1 + 1e-6) * around]
    if len(posts) == 0:
        return simple
    rings, simple = lines[posts], simple.copy()
    clearances = shapely.distance(rings, area.boundary)
    ones, others = shapely.STRtree(lines).query(rings, "dwithin", spacing)
    ones, others = ones[posts[ones] != others], others[posts[ones] != others]
    np.minimum.at(clearances, ones, shapely.distance(rings[ones], lines[others]))
    for bulge in _BULGES:
        outlines = shapely.simplify(rings, bulge * sizes[posts])
        least = np.minimum(clearances, shapely.minimum_clearance(outlines))
        fits = shapely.hausdorff_distance(rings, outlines) < least / 4
        fits &= shapely.get_num_points(outlines) < shapely.get_num_points(simple[posts])
        simple[posts[fits]] = outlines[fits]
    simple[posts[clearances > spacing]] = None
    return simple
