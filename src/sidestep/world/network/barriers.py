"""Obstacles with a delay: where links cross them, and whose delay holds there."""

import math

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.world.geometry.intersections import NUDGE, EdgeIndex
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.network.arcs import BarrierStops
from sidestep.world.network.junctions import paid_at_junctions


def coincidence(spacing: float) -> float:
    """How close lines must be to count as one, like a door typed onto a wall."""
    return min(spacing / 100, 0.25)


def outlines_of(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Lines as they are and polygons as their rings, and the shape that each came from."""
    solid = shapely.get_dimensions(shapes) == 2
    lines, owners = single_parts(np.where(solid, shapely.boundary(shapes), shapes))
    return lines, owners.astype(np.int32)


def stops_at(
    index: EdgeIndex, spacing: float, shapes: Shapes, obstacles: Ints, delays: Floats, kept: Flags
) -> BarrierStops:
    """Each crossing of a shape by a kept link, with `steps` still 0. `delays` are by obstacle."""
    lines, owners = outlines_of(shapes)
    segments, line_of = segments_of(lines)
    points = _off_the_lines(index, spacing, shapes, lines, segments)
    met = index.intersections(_lengthened(lines, segments, line_of, 100 * NUDGE * spacing), points)
    crossed = met.crosses & kept[met.edges]
    edges, fractions, line = met.edges[crossed], met.enters[crossed], line_of[met.segments[crossed]]
    places = index.edges.points_at(edges, fractions)

    def groups(within: float) -> Ints:
        apart = (np.diff(edges) != 0) | (np.hypot(*np.diff(places, axis=0).T) > within)
        return np.cumsum(np.append(False, apart), dtype=np.int32)[: len(edges)]

    # To brush a corner is to cross one line twice at one point.
    corners = groups(10 * index.tolerance).astype(np.int64) * len(lines) + line
    _, firsts, counts = np.unique(corners, return_index=True, return_counts=True)
    real = np.sort(firsts[counts % 2 == 1])
    edges, fractions, line, places = edges[real], fractions[real], line[real], places[real]
    line_delays, near = delays[obstacles[owners]], coincidence(spacing)
    junction, holds = groups(near), np.ones(len(edges), np.bool_)
    shared = np.flatnonzero(np.bincount(junction)[junction] > 1)
    behind, ahead = (
        index.edges.points_at(edges[shared], np.clip(fractions[shared] + by, 0, 1))
        for by in (-1e-4, 1e-4)
    )
    holds[shared] = paid_at_junctions(
        lines, line_delays, line[shared], junction[shared], places[shared], ahead - behind, near
    )
    line, gates = _through_narrow_gates(lines, line_delays, line[holds], places[holds], spacing)
    return BarrierStops(
        edges=edges[holds],
        fractions=fractions[holds],
        steps=np.zeros(len(line), np.int32),
        obstacles=obstacles[owners[line]],
        gates=gates,
    )


def _through_narrow_gates(
    lines: Shapes, delays: Floats, crossed: Ints, places: Floats, spacing: float
) -> tuple[Ints, Floats]:
    """A short line that no link crosses takes the nearest crossing of a slower one beside it."""
    crossed, gates = crossed.copy(), np.full(places.shape, math.nan)
    missed = np.setdiff1d(np.flatnonzero(shapely.length(lines) < spacing), crossed)
    tree = shapely.STRtree(lines)
    for gate in missed[~shapely.is_closed(lines[missed])]:
        hosts = tree.query(lines[gate], "dwithin", coincidence(spacing))
        free = np.flatnonzero(
            np.isin(crossed, hosts[delays[hosts] > delays[gate]]) & np.isnan(gates[:, 0])
        )
        middle = shapely.get_coordinates(lines[gate].interpolate(0.5, normalized=True))[0]
        gaps = np.hypot(*(places[free] - middle).T)
        nearest = free[gaps <= min(gaps.min(initial=math.inf) + coincidence(spacing), spacing)]
        crossed[nearest], gates[nearest] = gate, middle
    return crossed, gates


def _off_the_lines(
    index: EdgeIndex, spacing: float, shapes: Shapes, lines: Shapes, segments: Floats
) -> Floats:
    """The links' points, with those on a barrier put a hair to one side of it.

    That side is outside the polygons and closed lines if it can be, and else towards the rim.
    """
    edges, tree = index.edges, shapely.STRtree(lines)
    touched = np.unique(index.intersections(segments).edges)
    near = np.unique([point for edge in touched for point in edges.corners(edge)]).astype(np.intp)
    dots = shapely.points(edges.points[near])
    on = near[np.unique(tree.query(dots, "dwithin", 2 * index.tolerance)[0])]
    if len(on) == 0:
        return edges.points
    angles = 0.37 + np.arange(8) * math.tau / 8  # along no mesh edge and no likely wall
    nudges = np.column_stack([np.cos(angles), np.sin(angles)])
    choices = (edges.points[on, None] + NUDGE * spacing * nudges).reshape(-1, 2)
    yards = [shapely.Polygon(ring) for ring in shapes[shapely.is_ring(shapes)]]
    inside = shapely.STRtree([*shapes, *yards]).query(shapely.points(choices), "intersects")[0]
    depths = np.bincount(inside, minlength=len(choices)).reshape(len(on), -1)
    middle = (edges.points.min(axis=0) + edges.points.max(axis=0)) / 2
    outward = edges.points[on] - middle
    # A point faces both nearer rims and most of all the nearest, so a fence there is further in.
    reach = np.abs(outward) / np.maximum(np.ptp(edges.points, axis=0), spacing)
    outward = np.sign(outward) * (1 + (reach >= reach.max(axis=1, keepdims=True) - 1e-9))
    best = np.argmin(depths - outward @ nudges.T / 8, axis=1)
    points = edges.points.copy()
    points[on] += NUDGE * spacing * nudges[best]
    return points


def _lengthened(lines: Shapes, segments: Floats, line_of: Ints, by: float) -> Floats:
    """Open lines reach a hair further, so that one that ends on a link still bars it."""
    segments = segments.copy()
    along = segments[:, 1] - segments[:, 0]
    along *= by / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    is_open = ~shapely.is_closed(lines)[line_of]
    firsts = is_open & (np.diff(line_of, prepend=-1) != 0)
    lasts = is_open & (np.diff(line_of, append=-1) != 0)
    segments[firsts, 0] -= along[firsts]
    segments[lasts, 1] += along[lasts]
    return segments
