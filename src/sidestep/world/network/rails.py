"""Rails: chains of points that follow each side of every line of a drawing, close beside it.

Whatever way an agent can take through the drawing can be slid sideways until it follows the rails
and crosses between them at gaps. They are therefore a complete, if roundabout, map of the narrow
places, from which `passages` takes what a mesh lacks.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Indices
from sidestep.model.ranges import expand_ranges
from sidestep.world.geometry.arrangement import split
from sidestep.world.geometry.planar import (
    cross,
    dot,
    feet_on,
    headings,
    least_in_each,
    lengths,
    near_segments,
)
from sidestep.world.network.drawing import Drawing

CLEAR = 0.4
"""The fraction of the distance to the next line by which a point may stand off its own."""

_PIECE = 0.8  # of a spacing, which is short enough to take one step in any direction
_OFFSET = 0.25  # of a spacing: the furthest that a rail stands off its line
_WIDE_WEDGE = math.radians(280)  # a single point in a wider one would leave the rail on the line
_SQUARE = 0.02  # the radians by which a gap may be out of square with the lines at its ends


class Gaps(NamedTuple):
    """The places where a corner comes nearest to another line, if that is within a spacing.

    Each gap is a segment from the corner to that line. `beside` holds four points of the rails that
    are next to it.
    """

    segments: Floats
    beside: Indices


class Rails(NamedTuple):
    """The `points` of the rails, the `pairs` of them that are neighbours, and the gaps.

    The drawing is cut into short `pieces`, each from its segment in `parents`. `beside[piece]`
    holds the two points on its left, and then the two on its right.
    """

    points: Floats
    pairs: Indices
    pieces: Floats
    parents: Indices
    beside: Indices
    gaps: Gaps


class _Wedges(NamedTuple):
    """The angles between the pieces round each node.

    Arm `2 * piece` leaves the first node of a piece, and the next arm leaves its second node. Wedge
    a begins at arm a, at the angle `firsts[a]`, and goes anticlockwise to the arm `following[a]`.
    """

    nodes: Indices
    firsts: Floats
    widths: Floats
    following: Indices


def rails_of(drawing: Drawing) -> Rails:
    """Return the rails of a drawing."""
    spacing = drawing.survey.basemap.network.spacing
    nodes, ends, parents = _cut_up(drawing, _PIECE * spacing)
    wedges, pieces = _wedges_of(nodes, ends), nodes[ends]
    near, beside = near_segments(nodes, pieces, spacing)
    is_apart = (ends[beside] != near[:, None]).all(axis=1)
    near, beside = near[is_apart], beside[is_apart]
    # A rail must fit between a node and a piece, whichever of the two it belongs to.
    clearances = np.full(len(nodes), _OFFSET * spacing / CLEAR)
    distances = lengths(feet_on(pieces[beside], nodes[near])[1] - nodes[near])
    for owners in (near, *ends[beside].T):
        np.minimum.at(clearances, owners, distances)
    count = len(drawing.arrangement.nodes)
    by_boundary = ~shapely.contains_xy(drawing.area.buffer(-spacing), nodes)
    inward = np.zeros(len(nodes))
    inward[by_boundary] = shapely.distance(
        drawing.area.boundary, shapely.points(nodes[by_boundary])
    )
    np.minimum(clearances, inward, out=clearances, where=inward > drawing.tolerance)
    counts = 1 + (wedges.widths > _WIDE_WEDGE)
    owners, places = expand_ranges(1, counts + 1)
    angles = wedges.firsts[owners] + wedges.widths[owners] * places / (counts[owners] + 1)
    centres = wedges.nodes[owners]
    points = nodes[centres] + CLEAR * clearances[centres, None] * headings(angles)
    lasts = np.cumsum(counts) - 1
    in_wedge = np.column_stack([lasts - counts + 1, lasts])
    arms = np.arange(len(counts))
    on_left = np.column_stack([in_wedge[:, 0], lasts[np.argsort(wedges.following)[arms ^ 1]]])
    near, beside = near[near < count], beside[near < count]
    return Rails(
        points=points,
        pairs=np.vstack([on_left, in_wedge[counts > 1]]),
        pieces=pieces,
        parents=parents,
        beside=on_left.reshape(-1, 2, 2),
        gaps=_gaps(nodes, ends, wedges, near, beside, in_wedge, on_left),
    )


def _cut_up(drawing: Drawing, longest: float) -> tuple[Floats, Indices, Indices]:
    """Return the nodes, the ends and the segments of pieces that are no longer than a length."""
    plan, along = drawing.arrangement, drawing.segments[:, 1] - drawing.segments[:, 0]
    counts = np.ceil(lengths(along) / longest).astype(np.intp)
    cut, numbers = expand_ranges(1, counts)
    fractions = numbers / counts[cut]
    points = drawing.segments[cut, 0] + fractions[:, None] * along[cut]
    ends, parents = split(plan.ends, cut, fractions, len(plan.nodes) + np.arange(len(cut)))
    return np.vstack([plan.nodes, points]), ends, parents


def _wedges_of(nodes: Floats, ends: Indices) -> _Wedges:
    centres, tips = ends.ravel(), ends[:, ::-1].ravel()
    angles = np.arctan2(*(nodes[tips] - nodes[centres]).T[::-1])
    order = np.lexsort((angles, centres))
    is_last = np.diff(centres[order], append=-1) != 0
    following = np.empty_like(order)
    following[order] = np.roll(order, -1)
    following[order[is_last]] = order[np.roll(is_last, 1)]
    widths = angles[following] - angles
    widths[order[is_last]] += math.tau
    return _Wedges(centres, angles, widths, following)


def _gaps(
    nodes: Floats,
    ends: Indices,
    wedges: _Wedges,
    near: Indices,
    beside: Indices,
    in_wedge: Indices,
    on_left: Indices,
) -> Gaps:
    """Return the gaps among some pairs of a node and a piece that is near it."""
    widest = least_in_each(wedges.nodes, -wedges.widths)
    middles = headings(wedges.firsts[widest] + wedges.widths[widest] / 2)
    spares = (wedges.widths[widest] - math.pi) / 2

    def leads_away(centres: Indices, directions: Floats) -> Flags:
        """Return whether the lines at each node all fall away from a direction."""
        turns = np.arctan2(cross(middles[centres], directions), dot(middles[centres], directions))
        return np.asarray(np.abs(turns) <= spares[centres] + _SQUARE)

    pieces = nodes[ends[beside]]
    fractions, feet = feet_on(pieces, nodes[near])
    across, far = feet - nodes[near], ends[beside, (fractions > 0.5).astype(np.intp)]
    is_square = np.abs(dot(across, pieces[:, 1] - pieces[:, 0])) <= _SQUARE * lengths(
        across
    ) * lengths(pieces[:, 1] - pieces[:, 0])
    is_gap = (spares[near] > 1e-6) & leads_away(near, across)
    is_gap &= is_square | leads_away(far, -across)
    arms = 2 * beside + (cross(pieces[:, 1] - pieces[:, 0], across) > 0)
    return Gaps(
        segments=np.stack([nodes[near], feet], axis=1)[is_gap],
        beside=np.hstack([in_wedge[widest[near]], on_left[arms]])[is_gap],
    )
