"""Finds the vertices and edges that Shapely shapes touch. An outline counts as inside."""

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.world.geometry.graph import Network
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice
from sidestep.world.geometry.planar import components


def cut(network: Network, index: EdgeIndex, shapes: Shapes, removed: Flags, kept: Flags) -> None:
    """Set `removed` for each vertex, and clear `kept` for each edge, that touches a shape."""
    if isinstance(network, Lattice):
        removed[filled(network, shapes)] = True
    else:
        points = shapely.STRtree(shapely.points(network.points(np.arange(network.count))))
        removed[points.query(shapes, "dwithin", index.tolerance)[1]] = True
    met = index.intersections(segments_of(shapes)[0])
    kept[met.edges] = False
    removed[index.edges.tails[met.edges[met.enters == 0]]] = True
    removed[index.edges.heads[met.edges[met.leaves == 1]]] = True


def vertices_within(network: Network, shape: Geometry, distance: float = 0) -> Ints:
    """Return the vertices on a shape or within a distance of it, in rising order."""
    # A buffer cuts the corners of its arcs, so it only narrows the field.
    generous = shape.buffer(1.02 * distance + network.spacing / 100)
    if isinstance(network, Lattice):
        vertices = filled(network, shapely.get_parts(generous))
        shapely.prepare(generous)
        added = network.regular.count + np.flatnonzero(
            shapely.intersects_xy(generous, network.added)
        )
        vertices = np.append(vertices, added.astype(np.int32))
    else:
        left, bottom, right, top = generous.bounds
        radius = float(np.hypot(right - left, top - bottom)) / 2
        vertices, _ = network.near((left + right) / 2, (bottom + top) / 2, radius)
    return np.asarray(vertices[points_within(network.points(vertices), shape, distance, network)])


def points_within(points: Floats, shape: Geometry, distance: float, network: Network) -> Flags:
    """Return whether each point is on a shape or within a distance of it."""
    distance = distance * (1 + TOLERANCE) + TOLERANCE * network.spacing
    shapely.prepare(shape)
    inside = shapely.intersects_xy(shape, points)
    generous = shape.buffer(1.02 * distance + network.spacing / 1_000)
    shapely.prepare(generous)
    close = ~inside & shapely.intersects_xy(generous, points)
    inside[close] = shapely.dwithin(shape, shapely.points(points[close]), distance)
    return np.asarray(inside)


def filled(lattice: Lattice, shapes: Shapes) -> Ints:
    """Return the regular vertices inside any polygon. One exactly on an outline may be left out.

    Outlines are crossed row by row, so the time taken does not depend on the size of the mesh.
    """
    polygons = shapely.orient_polygons(shapes[shapely.get_dimensions(shapes) == 2])
    ends = (segments_of(polygons)[0] - lattice.origin) / lattice.spacing / (1, ROW_HEIGHT)
    first, stop = np.clip(np.ceil(np.sort(ends[..., 1])), 0, lattice.rows).astype(np.intp).T
    row = expand_ranges(first, stop)[1]
    (x0, y0), (x1, y1) = np.repeat(ends, stop - first, axis=0).transpose(1, 2, 0)
    x = x0 + (row - y0) / (y1 - y0) * (x1 - x0) - row % 2 / 2
    next_vertex = row * lattice.columns + np.clip(np.ceil(x), 0, lattice.columns).astype(np.intp)
    order = np.argsort(next_vertex)
    # An outer ring runs anticlockwise, so a row enters it where it runs down.
    inside = np.cumsum(np.where(y1 < y0, 1, -1)[order])[:-1] > 0
    next_vertex = next_vertex[order]
    return expand_ranges(next_vertex[:-1][inside], next_vertex[1:][inside])[1]


def joined_up(shapes: Shapes, tolerance: float = 0.0) -> Shapes:
    """Return single-part shapes with the open lines whose ends all but meet made into one."""
    if len(shapes) < 2:
        return shapes
    is_open = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_closed(shapes)
    points, owners = shapely.get_coordinates(shapes[is_open], return_index=True)
    tips = np.flatnonzero((np.diff(owners, prepend=-1) != 0) | (np.diff(owners, append=-1) != 0))
    dots, radii = shapely.points(points[tips]), shapely.length(shapes[is_open])[owners[tips]] / 3
    ones, others = shapely.STRtree(dots).query(dots, "dwithin", np.minimum(radii, tolerance))
    meet = shapely.distance(dots[ones], dots[others]) <= radii[others]
    points[tips] = points[tips[components(len(tips), ones[meet], others[meet])]]
    lines = shapely.line_merge(
        shapely.multilinestrings(shapely.set_coordinates(shapes[is_open], points))
    )
    return np.append(shapes[~is_open], shapely.get_parts(lines))


def outlines_of(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Return lines as they are and polygons as their rings, and the shape that each came from."""
    is_area = shapely.get_dimensions(shapes) == 2
    lines, owners = single_parts(np.where(is_area, shapely.boundary(shapes), shapes))
    return lines, owners.astype(np.int32)


def segments_of(shapes: Shapes) -> tuple[Floats, Ints]:
    """Return the (n, 2, 2) segments that outline single-part shapes, and the shape of each."""
    dimensions = shapely.get_dimensions(shapes)
    rings, ring_owners = shapely.get_rings(shapes, return_index=True)
    lines = np.concatenate([rings, shapes[dimensions == 1]])
    owners = np.concatenate([ring_owners, np.flatnonzero(dimensions == 1)])
    points, line = shapely.get_coordinates(lines, return_index=True)
    joined = np.flatnonzero(line[:-1] == line[1:])
    dots = shapely.get_coordinates(shapes[dimensions == 0])
    starts, ends = np.vstack([points[joined], dots]), np.vstack([points[joined + 1], dots])
    owners = np.concatenate([owners[line[joined]], np.flatnonzero(dimensions == 0)])
    return np.stack([starts, ends], axis=1), owners.astype(np.int32)
