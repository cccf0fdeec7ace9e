"""Bridges and tunnels: the edges of a graph that run evenly, whatever the ground does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.import_log import counted
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Edge
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.world.geometry.graph import NamedGraph, Network

_EPSILON = 1e-3  # metres
_CLIMB = 10  # metres between a structure and the ground, above which a side entrance gets a warning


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

    `ground` holds the DEM's height at each vertex. Without it, every structure is level. The
    portals of a structure are where it ends at an ordinary edge. Its dead ends, and then the side
    entrances along it, count only if it would otherwise have fewer than two.
    """
    if not (scenario.graph and isinstance(network, NamedGraph)):
        return None
    listed = (scenario.graph.edges[source] for source in network.sources.tolist())
    kinds = np.array([(isinstance(entry, Edge) and entry.structure) or "" for entry in listed], str)
    if not (flags := kinds != "").any():
        return None
    edges, numbers = network.edges, np.flatnonzero(flags).astype(np.int32)
    points = (edges.points[edges.corners(number)] for number in numbers.tolist())
    lines: Shapes = np.array(list(map(shapely.LineString, points)))
    ends = np.column_stack([edges.tails[numbers], edges.heads[numbers]])
    if ground is None:
        return Structures(numbers, lines, np.zeros(ends.shape))
    ground = ground[: network.count]
    on_ground = np.zeros(network.count, bool)
    on_ground[edges.ends_of(~flags)] = True
    # A bridge can only lead into a tunnel at the ground's height.
    turns = np.intersect1d(edges.ends_of(kinds == "bridge"), edges.ends_of(kinds == "tunnel"))
    is_end = _is_end(ends, lines, network.count)
    is_end[turns] = on_ground[turns] = True
    heights = _heights(ends, shapely.length(lines), ground, [is_end & on_ground, is_end, on_ground])
    _warn_of_climbs(scenario, network, np.where(on_ground, np.abs(heights - ground), 0))
    return Structures(numbers, lines, heights[ends])


def _is_end(ends: Ints, lines: Shapes, count: int) -> Flags:
    """Return whether structures end at each vertex, which they do if all leave it to one side."""
    sums = np.zeros((count, 2))
    for vertices, (here, there) in zip(ends.T, ((0, 1), (-1, -2)), strict=True):
        start, stop = (shapely.get_coordinates(shapely.get_point(lines, i)) for i in (here, there))
        legs = stop - start
        np.add.at(sums, vertices, legs / np.maximum(np.hypot(*legs.T), _EPSILON)[:, None])
    # Two edges count as leaving to one side if the angle between them is under about 83 degrees.
    return np.asarray(np.hypot(*sums.T) > 0.75 * np.bincount(ends.ravel(), minlength=count))


def _heights(ends: Ints, lengths: Floats, ground: Floats, choices: Sequence[Flags]) -> Floats:
    """Return the height of each vertex, which differs from the ground's within a structure.

    A portal is a vertex at which a structure has the ground's height. Each connected structure
    takes its portals from one of the `choices` after another, until it has at least two. Each
    other vertex has the mean of its neighbours' heights, weighted by the inverse of their
    distances. Along a chain of edges, that makes one even slope.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import spsolve

    count = len(ground)
    weights = coo_array((1 / np.maximum(lengths, _EPSILON), tuple(ends.T)), (count, count))
    weights = (weights + weights.T).tocsr()
    _, labels = connected_components(weights, directed=False)
    is_portal = np.zeros(count, bool)
    for choice in choices:
        needs_more = np.bincount(labels, is_portal)[labels] < 2
        is_portal |= choice & needs_more & ~np.isnan(ground)
    is_inner = ~is_portal & np.isin(labels, labels[is_portal])
    heights = ground.copy()
    if is_inner.any():
        rows = laplacian(weights).tocsr()[is_inner]
        known = rows[:, is_portal] @ ground[is_portal]
        heights[is_inner] = spsolve(rows[:, is_inner].tocsc(), -known)
    return heights


def _warn_of_climbs(scenario: Scenario, network: NamedGraph, climbs: Floats) -> None:
    """Warn if an ordinary edge joins a structure far above or below the ground."""
    if count := int(np.count_nonzero(climbs > _CLIMB)):
        vertex = int(np.nanargmax(climbs))
        found = f"ordinary edges join the middle of a bridge or tunnel at {counted(count, 'point')}"
        where = f"{network.names[vertex]!r}, {climbs[vertex]:.0f} m from the ground's height"
        warn_at(scenario, ("graph",), f"{found}, such as {where}; that climb is not counted")
