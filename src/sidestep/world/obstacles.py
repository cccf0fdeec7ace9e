"""Obstacles cut vertices and edges out of a network. Their outlines count as inside."""

import warnings
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from sidestep.errors import InputWarning
from sidestep.problem import Adjacency, Flags, Ints
from sidestep.scenario.parts import Obstacle, Point
from sidestep.world.lattice import Lattice
from sidestep.world.network import Network, edge_tails, keep_edges, without_vertices


def obstacle_shape(obstacle: Obstacle, label: str) -> Geometry:
    if obstacle.polygon:
        shape = polygon_shape(obstacle.polygon, label)
    else:
        shape = shapely.LineString(obstacle.line)
    return shape.buffer(obstacle.buffer) if obstacle.buffer else shape


def polygon_shape(ring: Sequence[Point], label: str) -> Geometry:
    shape = shapely.Polygon(ring)
    if shape.is_valid:
        return shape
    warnings.warn(f"{label}: repaired a polygon that touches itself", InputWarning, stacklevel=2)
    return shapely.make_valid(shape)


def vertices_within(network: Network, shape: Geometry, distance: float = 0) -> Ints:
    """The vertices on a shape or within a distance of it."""
    left, bottom, right, top = shape.bounds
    distance += 1e-9 * network.spacing
    radius = np.hypot(right - left, top - bottom) / 2 + distance
    vertices, _ = network.near((left + right) / 2, (bottom + top) / 2, radius)
    points = network.points(vertices)
    shapely.prepare(shape)
    inside = shapely.intersects_xy(shape, points)
    doubtful = ~inside & shapely.intersects_xy(shape.buffer(1.1 * distance), points)
    inside[doubtful] = shapely.dwithin(shape, shapely.points(points[doubtful]), distance)
    return np.asarray(vertices[inside])


def cut(network: Network, graph: Adjacency, shapes: Sequence[Geometry]) -> tuple[Adjacency, Flags]:
    """The graph that is left, and which vertices were removed."""
    removed = np.zeros(network.count, np.bool_)
    for shape in shapes:
        removed[vertices_within(network, shape)] = True
    graph = without_vertices(graph, removed)
    tails, heads = edge_tails(graph), graph.neighbours
    beside = _beside_outlines(network, shapes)
    suspects = np.flatnonzero(beside[tails] | beside[heads])
    ends = np.sort([tails[suspects], heads[suspects]], axis=0).T  # both directions agree
    segments = shapely.linestrings(network.points(ends).reshape(-1, 2, 2))
    _, crossing = shapely.STRtree(segments).query(shapes, predicate="intersects")
    kept = np.ones(len(heads), np.bool_)
    kept[suspects[crossing]] = False
    return keep_edges(graph, kept), removed


def _beside_outlines(network: Network, shapes: Sequence[Geometry]) -> Flags:
    """Flags at least one end of every edge that crosses an outline."""
    if not isinstance(network, Lattice):
        return np.ones(network.count, np.bool_)
    frame = shapely.box(*np.add(network.bounds, np.array([-1, -1, 1, 1]) * network.spacing))
    outlines = shapely.segmentize(shapely.intersection(shapes, frame), network.spacing / 4)
    # A sample lies within an eighth of a spacing of each crossing, so an end is nearest to it.
    beside = np.zeros(network.count, np.bool_)
    beside[network.nearest(shapely.get_coordinates(outlines))] = True
    return beside
