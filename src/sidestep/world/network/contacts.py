"""Finds the segments of a drawing that each edge crosses.

Most edges cross a segment or miss it. The rest touch a node, run along a segment, or end on one,
and a single rule settles them all:

- A vertex on a line becomes a node, and counts as standing just to one side of it.
- An edge passes just to the left or just to the right of each node that it touches, whichever is
  quicker, and crosses the barriers on that side. It keeps to one side along a barrier.

Each edge thus stands for a real line on the ground, as close to it as one likes, that joins the
same two points as its neighbours do. No chain of edges can therefore skip a barrier.

Solids, and line sensors that lie on no barrier, have no sides: to touch one is to meet it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Indices
from sidestep.model.ranges import expand_ranges
from sidestep.world.geometry.arrangement import split
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.planar import (
    components,
    cross,
    dot,
    feet_on,
    least_in_each,
    lengths,
)
from sidestep.world.network.drawing import Drawing

_BLOCK = 16  # edges that follow each other in a batch are near each other


class Contacts(NamedTuple):
    """The segments that edges meet, in order along each edge.

    An edge meets a segment from the fraction `enters` of its length to `leaves`. The two differ
    only where it runs along a segment that is no barrier. `is_clean` flags a crossing that is not
    at a junction, nor at the end of a line.
    """

    edges: Indices = np.empty(0, np.intp)
    segments: Indices = np.empty(0, np.intp)
    enters: Floats = np.empty(0)
    leaves: Floats = np.empty(0)
    is_clean: Flags = np.empty(0, np.bool_)

    def taking(self, which: Flags | Indices) -> "Contacts":
        return Contacts._make(column[which] for column in self)

    def joined(self, *others: "Contacts") -> "Contacts":
        return Contacts._make(map(np.concatenate, zip(self, *others, strict=True)))


class SideChoices(NamedTuple):
    """The choices of the side on which to pass some nodes, numbered from 0.

    The choice `numbers[i]` crosses `segments[i]` if it falls on a side that `on_sides[i]` flags,
    which is first the right and then the left. Nothing else about contacts depends on delays.
    """

    numbers: Indices
    segments: Indices
    on_sides: Flags

    def go_left(self, drawing: Drawing) -> Flags:
        """Return whether each choice falls on the left, under a drawing's delays and sensors."""
        goes_left = np.zeros(self.numbers.max(initial=-1) + 1, np.bool_)
        costs = (drawing.delays[self.segments], drawing.sensors.sizes[self.segments], 1)
        for cost in costs[::-1]:  # the delay has the last word
            right, left = (np.bincount(self.numbers, cost * side) for side in self.on_sides.T)
            goes_left = np.where(left == right, goes_left, left < right)
        return goes_left


_CHOICES: ContextVar[list[SideChoices] | None] = ContextVar("side choices", default=None)


@contextmanager
def recorded_choices() -> Iterator[list[SideChoices]]:
    """Yield a list that receives the choices of side on which the block's contacts rest."""
    choices: list[SideChoices] = []
    token = _CHOICES.set(choices)
    try:
        yield choices
    finally:
        _CHOICES.reset(token)


def contacts_between(drawing: Drawing, tails: Floats, heads: Floats) -> Contacts:
    """Return the contacts of the straight edges from some points to some others."""
    return contacts_of(drawing, index_between(drawing, tails, heads))


def index_between(drawing: Drawing, tails: Floats, heads: Floats) -> EdgeIndex:
    """Return an index of the straight edges from some points to some others."""
    numbers = np.arange(len(tails), dtype=np.int32)
    edges = Edges(np.vstack([tails, heads]), numbers, numbers + np.int32(len(tails)))
    return EdgeIndex(edges, drawing.survey.index().tolerance, _BLOCK)


def contacts_of(drawing: Drawing, index: EdgeIndex) -> Contacts:
    """Return the contacts of the edges in an index."""
    edges = index.edges
    if len(drawing.segments) == 0:
        return Contacts()
    if len(edges.bend_starts) == 0:
        return _straight_contacts(drawing, index)
    # An edge that bends is taken leg by leg, and each bend is given a side as a vertex is.
    owners, legs = expand_ranges(0, np.diff(edges.bend_starts) + 1)
    bends = edges.bend_starts[owners] + legs
    tails = edges.points[np.where(legs == 0, edges.tails[owners], bends - 1)]
    is_last = bends == edges.bend_starts[owners + 1]
    heads = edges.points[np.where(is_last, edges.heads[owners], bends)]
    met, runs = contacts_between(drawing, tails, heads), lengths(heads - tails)
    walked = np.cumsum(runs) - runs
    walked -= walked[np.searchsorted(owners, owners)]
    whole, leg = np.maximum((walked + runs)[is_last], 1e-300)[owners[met.edges]], met.edges
    enters, leaves = ((walked[leg] + at * runs[leg]) / whole for at in (met.enters, met.leaves))
    return met._replace(edges=owners[leg], enters=enters, leaves=leaves)


class _Noded(NamedTuple):
    """A drawing's segments, cut at the points of some edges that lie on them.

    `parents` holds the segment of each piece, and `node_of` the node of each point, or -1.
    """

    nodes: Floats
    ends: Indices
    parents: Indices
    node_of: Indices


def _noded(drawing: Drawing, edges: Edges, met_edges: Indices, met_segments: Indices) -> _Noded:
    """Return the drawing with a node at each end of an edge that is on one of its segments."""
    plan, epsilon = drawing.arrangement, drawing.epsilon
    points = np.append(edges.tails[met_edges], edges.heads[met_edges])
    segments = np.tile(met_segments, 2)
    fractions, feet = feet_on(drawing.segments[segments], edges.points[points])
    is_on = lengths(feet - edges.points[points]) <= epsilon
    points, segments, fractions = points[is_on], segments[is_on], fractions[is_on]
    # Several points may share a position, and must then share a node.
    spots, spot_of = np.unique(edges.points[points] @ [1, 1j], return_inverse=True)
    node_of_spot = len(plan.nodes) + np.arange(len(spots))
    nearer = plan.ends[segments, (fractions > 0.5).astype(np.intp)]
    gaps = lengths(plan.nodes[nearer] - edges.points[points])
    closest = least_in_each(spot_of, gaps)
    at_node = closest[gaps[closest] <= epsilon]
    node_of_spot[spot_of[at_node]] = nearer[at_node]
    node_of = np.full(len(edges.points), -1, np.int32)
    node_of[points] = nodes = node_of_spot[spot_of]
    cuts = (plan.ends[segments] != nodes[:, None]).all(axis=1)
    ends, parents = split(plan.ends, segments[cuts], fractions[cuts], nodes[cuts])
    added = np.column_stack([spots.real, spots.imag])
    return _Noded(np.vstack([plan.nodes, added]), ends, parents, node_of)


def _straight_contacts(drawing: Drawing, index: EdgeIndex) -> Contacts:
    edges, met = index.edges, index.intersections(drawing.segments)
    noded = _noded(drawing, edges, met.edges, met.segments)
    if len(noded.ends) > len(drawing.segments):
        met = index.intersections(noded.nodes[noded.ends])
    legs = edges.points[np.column_stack([edges.tails[met.edges], edges.heads[met.edges]])]
    moves = (legs[:, 0] != legs[:, 1]).any(axis=1)
    numbers, pieces, legs = met.edges[moves], met.segments[moves], legs[moves]
    ends, segments = noded.ends[pieces], noded.parents[pieces]
    touches = np.column_stack(
        [_touch(drawing, noded, edges, numbers, legs, ends[:, end]) for end in range(2)]
    )
    is_touching, is_barrier = ~np.isnan(np.fmin(*touches.T)), drawing.is_barrier[segments]
    fractions = _crossing(legs, noded.nodes[ends])
    found = Contacts(
        edges=numbers,
        segments=segments,
        enters=np.where(is_touching, np.fmin(*touches.T), fractions),
        leaves=np.where(is_touching, np.fmax(*touches.T), fractions),
        is_clean=~is_touching,
    )
    is_kept, turns = ~np.isnan(found.enters), np.zeros(len(numbers))
    if len(sided := np.flatnonzero(is_touching & is_barrier)):
        is_kept[sided], found.is_clean[sided], turns[sided] = _passed(
            drawing, noded, found.taking(sided), legs[sided], ends[sided], touches[sided]
        )
    order = np.lexsort((turns, found.enters, numbers))
    return found.taking(order[is_kept[order]])


def _touch(
    drawing: Drawing, noded: _Noded, edges: Edges, numbers: Indices, legs: Floats, nodes: Indices
) -> Floats:
    """Return the fraction of each edge at which it touches a node, or NaN if it does not."""
    fractions, feet = feet_on(legs, noded.nodes[nodes])
    is_inside = (fractions > 0) & (fractions < 1)
    fractions[~is_inside | (lengths(feet - noded.nodes[nodes]) > drawing.epsilon)] = math.nan
    fractions[nodes == noded.node_of[edges.tails[numbers]]] = 0
    fractions[nodes == noded.node_of[edges.heads[numbers]]] = 1
    return fractions


def _crossing(legs: Floats, pieces: Floats) -> Floats:
    """Return the fraction of each edge at which it crosses a piece, or NaN if it does not."""
    ends_left = cross(legs[:, 1:] - legs[:, :1], pieces - legs[:, :1]) > 0
    before, after = cross(pieces[:, 1:] - pieces[:, :1], legs - pieces[:, :1]).T
    crosses = (ends_left[:, 0] != ends_left[:, 1]) & ((before > 0) != (after > 0))
    fractions = np.full(len(legs), math.nan)
    np.divide(before, before - after, out=fractions, where=crosses)
    return fractions


def _passed(
    drawing: Drawing, noded: _Noded, found: Contacts, legs: Floats, ends: Indices, touches: Floats
) -> tuple[Flags, Flags, Floats]:
    """Return which of the barriers that edges touch are crossed, which cleanly, and in what order.

    A piece that has one end on an edge is an *arm* of that node, and one that has both runs along
    the edge. A line that ends on an edge is taken to reach just past it, as if it had a second arm.
    Otherwise, agents could walk round a fence that ends on the boundary of the map.
    """
    keys = found.edges[:, None].astype(np.int64) * len(noded.nodes) + ends
    is_along, rows = ~np.isnan(touches).any(axis=1), np.arange(len(ends))
    near = np.isnan(touches[:, 0]).astype(np.intp)
    node, fractions = ends[rows, near], touches[rows, near]
    arms = noded.nodes[ends[rows, 1 - near]] - noded.nodes[node]
    # At an edge's own end, it comes from or leaves for the side on which that vertex stands.
    ways = (
        _neighbours(noded, found.edges, legs, ends, touches)[rows, near] - noded.nodes[node, None]
    )
    is_end = fractions[:, None] == [0, 1]
    ways[is_end] = drawing.sides_of(legs[is_end])
    is_left, turns = _is_left(ways, arms)
    barred = np.bincount(noded.ends[drawing.is_barrier[noded.parents]].ravel())
    is_loose = barred[node] == 1
    reaches_left, _ = _is_left(ways, -arms)
    along = legs[:, 1] - legs[:, 0]
    is_loose &= np.abs(cross(along, arms)) > 1e-9 * lengths(along) * lengths(arms)
    on_sides = np.column_stack([~is_left, is_left])
    on_sides[rows[is_loose], reaches_left[is_loose].astype(np.intp)] = True
    on_sides[is_along] = False
    # The nodes that a barrier joins along an edge are all passed on the same side.
    _, passes = np.unique(keys, return_inverse=True)
    passes = passes.reshape(-1, 2)
    groups = components(passes.max() + 1, *passes[is_along].T)[passes[rows, near]]
    choices = SideChoices(groups, found.segments, on_sides)
    if (record := _CHOICES.get()) is not None:
        record.append(choices)
    goes_left = choices.go_left(drawing)
    is_clean = (np.bincount(noded.ends.ravel())[node] == 2) & (barred[node] == 2)
    return on_sides[rows, goes_left[groups].astype(np.intp)], is_clean, turns


def _neighbours(
    noded: _Noded, edges: Indices, legs: Floats, ends: Indices, touches: Floats
) -> Floats:
    """Return the points that an edge passes before and after each end of a piece that it touches.

    An edge is taken to run through every node that it touches. Where two such nodes are very close,
    the direction from one to the other is not the edge's own.
    """
    rows, columns = np.nonzero(~np.isnan(touches))
    order = np.lexsort((ends[rows, columns], touches[rows, columns], edges[rows]))
    rows, columns = rows[order], columns[order]
    nodes, owners = ends[rows, columns], edges[rows]
    is_new = (np.diff(owners, prepend=-1) != 0) | (np.diff(nodes, prepend=-1) != 0)
    nodes, owners, around = nodes[is_new], owners[is_new], legs[rows[is_new]]
    follows = np.flatnonzero(owners[1:] == owners[:-1])
    around[follows + 1, 0], around[follows, 1] = noded.nodes[[nodes[follows], nodes[follows + 1]]]
    points = np.zeros((len(ends), 2, 2, 2))
    points[rows, columns] = around[np.cumsum(is_new) - 1]
    return points


def _is_left(ways: Floats, arms: Floats) -> tuple[Flags, Floats]:
    """Return whether an edge crosses each arm if it passes to the left, and how late it does so.

    `ways` holds the direction from which the edge comes to the arm's node, and that in which it
    leaves. To pass on the left is to turn clockwise from the one to the other.
    """
    comes, leaves = ways[:, 0], ways[:, 1]

    def clockwise(directions: Floats) -> Floats:
        return np.asarray(np.arctan2(cross(directions, comes), dot(directions, comes)) % math.tau)

    turns = clockwise(arms)
    is_left = turns < clockwise(leaves)
    return is_left, np.where(is_left, turns, math.tau - turns)
