"""Bridges and tunnels: the edges of a graph that run evenly, whatever the ground does."""

from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Edge
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.graph import NamedGraph, Network

_EPSILON = 1e-3  # metres


class Structures(NamedTuple):
    """The numbers of the edges that are bridges or tunnels, their lines, and their end heights.

    `heights` has a row for each edge, with the height of its tail and of its head.
    """

    edges: Ints
    lines: Shapes
    heights: Floats

    @property
    def slopes(self) -> Floats:
        """The rise of each edge from its tail, divided by its length."""
        rises = self.heights[:, 1] - self.heights[:, 0]
        return np.asarray(rises / np.maximum(shapely.length(self.lines), _EPSILON))

    def rises_along(self, points: Floats) -> Floats:
        """Return the rise from each point to the next along a structure, or NaN on the ground."""
        middles = shapely.points((points[:-1] + points[1:]) / 2)
        leg, own = shapely.STRtree(self.lines).query(middles, "dwithin", _EPSILON)
        ends, lines = shapely.points([points[leg], points[leg + 1]]), self.lines[own]
        # A road that crosses under a bridge has at most one point on the bridge's line.
        follows = (shapely.distance(lines, ends) <= _EPSILON).all(axis=0)
        start, stop = shapely.line_locate_point(lines, ends)
        rises = np.full(len(middles), np.nan)
        rises[leg[follows]] = ((stop - start) * self.slopes[own])[follows]
        return rises


def structures_of(scenario: Scenario, network: Network, ground: Floats | None) -> Structures | None:
    """Return a graph's bridges and tunnels, or None if it has none.

    `ground` holds the DEM's height at each vertex. Without it, every structure is level.
    """
    if not (scenario.graph and isinstance(network, NamedGraph)):
        return None
    listed = (scenario.graph.edges[source] for source in network.sources.tolist())
    flags = np.array([isinstance(entry, Edge) and bool(entry.structure) for entry in listed], bool)
    if not flags.any():
        return None
    edges, numbers = network.edges, np.flatnonzero(flags).astype(np.int32)
    points = (edges.points[edges.corners(number)] for number in numbers.tolist())
    lines: Shapes = np.array(list(map(shapely.LineString, points)))
    ends = np.column_stack([edges.tails[numbers], edges.heads[numbers]])
    if ground is None:
        return Structures(numbers, lines, np.zeros(ends.shape))
    heights = _heights(edges, flags, shapely.length(lines), ground[: network.count])
    return Structures(numbers, lines, heights[ends])


def _heights(edges: Edges, is_structure: Flags, lengths: Floats, ground: Floats) -> Floats:
    """Return the height of each vertex, which differs from the ground's within a structure.

    A portal is a vertex at which a structure meets an edge on the ground, or ends. It has the
    ground's height. Each other vertex has the mean of its neighbours' heights, weighted by the
    inverse of their distances. Along a chain of edges, that makes one even slope.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import spsolve

    count, ends = len(ground), (edges.tails[is_structure], edges.heads[is_structure])
    weights = coo_array((1 / np.maximum(lengths, _EPSILON), ends), (count, count))
    weights = (weights + weights.T).tocsr()
    is_portal = np.diff(weights.indptr) < 2
    is_portal[edges.ends_of(~is_structure)] = True
    is_portal &= ~np.isnan(ground)
    _, labels = connected_components(weights, directed=False)
    is_inner = ~is_portal & np.isin(labels, labels[is_portal])
    heights = ground.copy()
    if is_inner.any():
        rows = laplacian(weights).tocsr()[is_inner]
        known = rows[:, is_portal] @ ground[is_portal]
        heights[is_inner] = spsolve(rows[:, is_inner].tocsc(), -known)
    return heights
