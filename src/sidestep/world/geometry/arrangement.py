"""The planar arrangement of some lines: the nodes where they meet, and the segments between them.

Users draw lines that are meant to meet, or to run together, a little apart. So each corner first
snaps to any corner or line within a tolerance. Only then are the lines cut where they cross, which
keeps two lines apart that merely cross, at however shallow an angle.
"""

from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Indices
from sidestep.model.ranges import expand_ranges
from sidestep.readers.vector.features import Shapes
from sidestep.world.geometry.planar import (
    cross,
    dot,
    feet_on,
    least_in_each,
    lengths,
    near_segments,
)

_REACHES = (1 / 8, 1, 1)
"""The rounds of snapping, in tolerances. The closest lines join first, and then bend as one."""
_MOST_ROUNDS_OF_CUTS = 5
_FURTHEST_MOVE = 1.5  # in radii


class Arrangement(NamedTuple):
    """Segments that meet only at their ends. Segment s joins the two nodes `ends[s]`.

    A *side* is a straight piece of one of the lines as they were drawn: `sides[i]` holds its two
    points, and `side_lines[i]` its line. Each row of `members` holds a segment and a side that runs
    along it, and the rows are in order of segment.
    """

    nodes: Floats
    ends: Indices
    members: Indices
    sides: Floats
    side_lines: Indices

    @property
    def segments(self) -> Floats:
        """The two points of each segment."""
        return self.nodes[self.ends]


def arrange(lines: Shapes, ranks: Floats, tolerance: float, epsilon: float) -> Arrangement:
    """Return the arrangement of some lines. Where two snap together, the lower rank moves.

    Points that are within `epsilon` of each other differ only by rounding.
    """
    points, owners = shapely.get_coordinates(lines, return_index=True)
    nodes, numbers = np.unique(points @ [1, 1j], return_inverse=True)
    firsts = np.flatnonzero(owners[:-1] == owners[1:])
    corners = np.column_stack([firsts, firsts + 1])
    plan = Arrangement(
        nodes=np.column_stack([nodes.real, nodes.imag]),
        ends=numbers[corners],
        members=np.repeat(np.arange(len(corners)), 2).reshape(-1, 2),
        sides=points[corners],
        side_lines=owners[firsts],
    )
    node_ranks, radii = np.full(len(nodes), -np.inf), np.full(len(nodes), tolerance)
    np.maximum.at(node_ranks, numbers, ranks[owners])
    # The two ends of a door that is narrower than the tolerance must stay apart.
    np.minimum.at(radii, numbers, shapely.length(lines)[owners] / 3)
    plan = _merged(plan, node_ranks, radii)
    plan = _merged(_projected(plan, node_ranks, ranks, tolerance), node_ranks, radii)
    for reach in _REACHES:
        plan = _bent(plan, reach * tolerance)
    for _ in range(_MOST_ROUNDS_OF_CUTS):  # rounding may let a cut segment cross a further one
        plan, is_changed = _cut_at_crossings(plan, epsilon)
        if not is_changed:
            break
    used, ends = np.unique(plan.ends, return_inverse=True)
    return plan._replace(nodes=plan.nodes[used], ends=ends.reshape(-1, 2))


def run_together(ones: Floats, others: Floats, distance: float) -> Flags:
    """Return whether the shorter of each pair of sides stays within a distance of the other's line.

    Two sides that cross or join at a shallow angle are close for a while, but then they part.
    """
    is_shorter = lengths(ones[:, 1] - ones[:, 0]) < lengths(others[:, 1] - others[:, 0])
    short = np.where(is_shorter[:, None, None], ones, others)
    long = np.where(is_shorter[:, None, None], others, ones)
    along = long[:, 1:] - long[:, :1]
    return np.asarray(
        (np.abs(cross(along, short - long[:, :1])) <= distance * lengths(along)).all(1)
    )


def split(ends: Indices, cut: Indices, fractions: Floats, at: Indices) -> tuple[Indices, Indices]:
    """Return the ends of the pieces of some segments, in order, and the segment of each piece.

    Segment `cut[i]` is led through the node `at[i]`, which lies at `fractions[i]` of its length.
    """
    every = np.arange(len(ends))
    segments = np.concatenate([every, cut, every])
    places = np.concatenate([np.full(len(ends), -1.0), fractions, np.full(len(ends), 2.0)])
    order = np.lexsort((places, segments))
    segments, nodes = segments[order], np.concatenate([ends[:, 0], at, ends[:, 1]])[order]
    firsts = np.flatnonzero((segments[:-1] == segments[1:]) & (nodes[:-1] != nodes[1:]))
    return np.column_stack([nodes[firsts], nodes[firsts + 1]]), segments[firsts]


def _with_ends(plan: Arrangement, ends: Indices, parents: Indices) -> Arrangement:
    """Return the arrangement whose segments are these pieces of its own, less any repeats."""
    is_real = ends[:, 0] != ends[:, 1]
    ends, parents, count = np.sort(ends[is_real], axis=1), parents[is_real], len(plan.nodes)
    keys, numbers = np.unique(ends[:, 0].astype(np.int64) * count + ends[:, 1], return_inverse=True)
    segments, sides = plan.members.T
    rows, pieces = expand_ranges(*np.searchsorted(parents, [segments, segments + 1]))
    members = np.unique(numbers[pieces] * len(plan.sides) + sides[rows])
    return plan._replace(
        ends=np.column_stack(np.divmod(keys, count)),
        members=np.column_stack(np.divmod(members, len(plan.sides))),
    )


def _merged(plan: Arrangement, ranks: Floats, radii: Floats) -> Arrangement:
    """Return the arrangement in which nodes within each other's radius are one, nearest first.

    No node moves far in all. Otherwise the corners of a finely drawn curve could each hand the
    others on to the next, until the curve was a chord.
    """
    used = np.unique(plan.ends)
    dots = shapely.points(plan.nodes[used])
    ones, others = used[shapely.STRtree(dots).query(dots, "dwithin", radii[used])]
    ones, others = ones[ones < others], others[ones < others]
    order = np.argsort(lengths(plan.nodes[ones] - plan.nodes[others]), kind="stable")
    leaders, spots = np.arange(len(plan.nodes)), plan.nodes @ [1, 1j]
    moves = np.zeros(len(plan.nodes))  # the furthest that any node has moved to join each leader
    for one, other in zip(ones[order].tolist(), others[order].tolist(), strict=True):
        while leaders[one] != one or leaders[other] != other:
            one, other = leaders[one], leaders[other]
        leader, follower = (other, one) if ranks[other] > ranks[one] else (one, other)
        gap, radius = abs(spots[one] - spots[other]), min(radii[one], radii[other])
        if gap <= radius and moves[follower] + gap <= _FURTHEST_MOVE * radius:
            leaders[follower], radii[leader] = leader, radius
            moves[leader] = max(moves[leader], moves[follower] + gap)
    while (leaders != leaders[leaders]).any():
        leaders = leaders[leaders]
    return _with_ends(plan, leaders[plan.ends], np.arange(len(plan.ends)))


def _beside(plan: Arrangement, distance: float) -> tuple[Indices, Indices, Floats, Floats]:
    """Return each node that is near the inside of a segment, that segment, and the foot on it.

    The foot is given both as a fraction of the segment and as a point.
    """
    used, segments = np.unique(plan.ends), plan.segments
    near, beside = near_segments(plan.nodes[used], segments, distance)
    fractions, feet = feet_on(segments[beside], plan.nodes[used[near]])
    inside = (fractions > 0) & (fractions < 1) & (plan.ends[beside] != used[near, None]).all(axis=1)
    return used[near[inside]], beside[inside], fractions[inside], feet[inside]


def _projected(
    plan: Arrangement, node_ranks: Floats, line_ranks: Floats, tolerance: float
) -> Arrangement:
    """Return the arrangement with each node moved onto the nearest segment of a higher rank."""
    ranks = np.full(len(plan.ends), -np.inf)
    np.maximum.at(ranks, plan.members[:, 0], line_ranks[plan.side_lines[plan.members[:, 1]]])
    nodes, segments, _, feet = _beside(plan, tolerance)
    is_lower = node_ranks[nodes] < ranks[segments]
    nodes, feet, moved = nodes[is_lower], feet[is_lower], plan.nodes.copy()
    nearest = least_in_each(nodes, lengths(feet - plan.nodes[nodes]))
    moved[nodes[nearest]] = feet[nearest]
    return plan._replace(nodes=moved)


def _bent(plan: Arrangement, distance: float) -> Arrangement:
    """Return the arrangement in which each segment passes through the nodes that are near it."""
    nodes, segments, fractions, _ = _beside(plan, distance)
    return _with_ends(plan, *split(plan.ends, segments, fractions, nodes)) if len(nodes) else plan


def _cut_at_crossings(plan: Arrangement, epsilon: float) -> tuple[Arrangement, bool]:
    """Return the arrangement with a node wherever two segments cross, and whether any did."""
    segments = plan.segments
    shapes = shapely.linestrings(segments)
    ones, others = shapely.STRtree(shapes).query(shapes, "intersects")
    is_apart = (plan.ends[ones, :, None] != plan.ends[others, None, :]).all(axis=(1, 2))
    along, across = (segments[each, 1] - segments[each, 0] for each in (ones, others))
    crosses = is_apart & (ones < others) & (cross(along, across) != 0)
    if not crosses.any():
        return plan, False
    ones, others, along, across = (each[crosses] for each in (ones, others, along, across))
    fractions = cross(segments[others, 0] - segments[ones, 0], across) / cross(along, across)
    points = segments[ones, 0] + np.clip(fractions, 0, 1)[:, None] * along
    others_fractions = dot(points - segments[others, 0], across) / dot(across, across)
    numbers = len(plan.nodes) + np.arange(len(points))
    pieces = split(
        plan.ends,
        np.append(ones, others),
        np.clip(np.append(fractions, others_fractions), 0, 1),
        np.tile(numbers, 2),
    )
    plan = _with_ends(plan._replace(nodes=np.vstack([plan.nodes, points])), *pieces)
    count = len(plan.nodes)
    return _merged(plan, -np.arange(count, dtype=np.float64), np.full(count, 10 * epsilon)), True
