"""Adds vertices and edges to a mesh where it is too coarse for the drawing.

Three things are asked of a mesh, and it gets more vertices only where it fails one:

1. Each *stretch*, which is a run of segments between two junctions that are all alike, has an edge
   that crosses it and nothing else. If not, it gets a *portal*: a vertex on each side, and an edge
   between the two.
2. Each gap has a *free* edge through it, which is one that meets no line. If not, it gets a vertex.
3. Wherever the rails lead from one vertex to another, free edges do so too, without a long detour.
   If not, the mesh gets that part of the rails.

By the last, the vertices of each face of the drawing are joined within that face. By the first, any
stretch leads from one face to the next. So each sequence of stretches that an agent could cross on
the ground can be crossed on the network, with nothing else paid.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Indices, Ints
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.planar import (
    components,
    feet_on,
    least_in_each,
    lengths,
    near_segments,
)
from sidestep.world.network.contacts import Contacts, contacts_between, contacts_of, index_between
from sidestep.world.network.drawing import Drawing
from sidestep.world.network.rails import CLEAR, Gaps, Rails, rails_of
from sidestep.world.network.spanner import needed_edges

# These are all in spacings.
_ANCHOR = 1.2  # a vertex that has lost a short edge to a line is this near to its rail
_DETOUR = 3.0  # more than it takes a mesh to get round the end of a wall
_BAND = 4.0  # the distance from the lines within which the mesh is searched for a way
_PORTAL = 0.1  # the furthest that a portal's vertices stand off their line

_MOST_JOINS = 24  # the number of other added vertices that each one tries to join

Pace = Callable[[EdgeIndex, Flags], Floats]
"""Gives the time there and back of the flagged edges, which is infinite where there is no arc."""


class Passages(NamedTuple):
    """The vertices and edges to add to a mesh, and what those edges cross.

    The vertices are numbered on from the mesh's own, and the edges of `contacts` from 0. `lines`
    holds the two ends of each edge.
    """

    points: Floats = np.empty((0, 2))
    tails: Ints = np.empty(0, np.int32)
    heads: Ints = np.empty(0, np.int32)
    lines: Floats = np.empty((0, 2, 2))
    contacts: Contacts = Contacts()


def passages_of(
    drawing: Drawing, index: EdgeIndex, contacts: Contacts, places: Floats, pace: Pace, reach: float
) -> Passages:
    """Return what a mesh needs, given an index of its edges and their contacts.

    The `places` are points that must become vertices, and are the first in the result. An added
    vertex is joined to those that it can walk to within the distance `reach`, in spacings.
    """
    builder = _Builder(drawing, index, contacts, pace)
    own = builder.add(places, is_kept=True)
    pairs = builder.through_narrow_places(own) if len(drawing.segments) else _NO_PAIRS
    return builder.joined_up(own, pairs, reach)


_NO_PAIRS = np.empty((0, 2), np.intp)


class _Builder:
    """Collects points that may become vertices, numbered on from those of the mesh."""

    def __init__(self, drawing: Drawing, index: EdgeIndex, contacts: Contacts, pace: Pace) -> None:
        self._drawing, self._index, self._contacts, self._pace = drawing, index, contacts, pace
        self._survey, self._edges = drawing.survey, index.edges
        lattice = self._survey.basemap.network
        assert isinstance(lattice, Lattice)
        self._lattice, self._spacing = lattice, lattice.spacing
        self._points, self._is_kept = np.empty((0, 2)), np.empty(0, np.bool_)
        self._is_free = self._survey.is_two_way.copy()
        self._is_free[contacts.edges] = False

    def add(self, points: Floats, is_kept: bool) -> Indices:
        """Return the numbers of some new points. One that is not kept is dropped unless needed."""
        first = self._lattice.count + len(self._points)
        self._points = np.vstack([self._points, points])
        self._is_kept = np.append(self._is_kept, np.full(len(points), is_kept))
        return first + np.arange(len(points))

    def through_narrow_places(self, places: Indices) -> Indices:
        """Return the pairs of points that make the portals, and the parts of the rails needed."""
        rails = rails_of(self._drawing)
        numbers = self.add(rails.points, is_kept=False)
        on_map = self._drawing.is_on_map(rails.points)
        numbers[~on_map] = -1
        spare = self._free(np.vstack([numbers[rails.pairs], self._to_mesh(numbers[on_map])]))
        band = self._index.near_segments(self._drawing.segments, _BAND * self._spacing)
        band = band[self._is_free[band]]
        used = np.column_stack([self._edges.tails[band], self._edges.heads[band]])
        portals, beside = self._portals(rails, np.append(used, spare))
        middles, around, across = self._gap_vertices(rails.gaps)
        kept = np.concatenate([places, portals.ravel(), middles])
        to_rails = [
            _each_with(portals.ravel(), numbers[beside]),
            _each_with(middles, numbers[around]),
            numbers[across],
            self._near_pairs(places, numbers[on_map], 2 * self._spacing),
        ]
        spare = np.vstack([spare, self._free(np.vstack([*to_rails, self._to_mesh(kept)]))])
        vertices, ends = np.unique(np.vstack([used, spare]), return_inverse=True)
        tails, heads = np.ascontiguousarray(ends.reshape(-1, 2).T, np.int32)
        needed = needed_edges(
            Edges(self._at(vertices), tails, heads),
            is_used=np.arange(len(tails)) < len(used),
            is_kept=(vertices < self._lattice.count) | np.isin(vertices, kept),
            detour=_DETOUR * self._spacing,
        )
        return np.vstack([portals, spare[needed[len(used) :]]])

    def joined_up(self, places: Indices, needed: Indices, reach: float) -> Passages:
        """Return the passages that have the `needed` edges, and short ones round their vertices."""
        count = self._lattice.count
        self._is_kept[needed[needed >= count] - count] = True
        added = count + np.flatnonzero(self._is_kept)
        if len(added) == 0:
            return Passages()
        radius = 1.01 * reach * self._spacing
        joins = np.vstack([self._to_mesh(added, reach), self._near_pairs(added, added, radius)])
        if reach == 1:  # an edge of two steps would put an end to a plain graph, for little gain
            offsets = self._at(joins[:, 1]) - self._at(joins[:, 0])
            joins = joins[self._lattice.steps_across(offsets) == 1]
        pairs = np.sort(np.vstack([needed, joins]), axis=1)
        size = count + len(self._points)
        firsts = np.unique(pairs[:, 0] * size + pairs[:, 1], return_index=True)[1]
        pairs = pairs[firsts]
        # A start on or beside a barrier should not have to walk to a vertex before it crosses.
        may_cross = (firsts < len(needed)) | np.isin(pairs, places).any(axis=1)
        times, contacts = self._tried(pairs, may_cross)
        is_open = np.minimum(*times.T) < math.inf
        pairs, contacts = pairs[is_open], contacts.taking(is_open[contacts.edges])
        added = np.union1d(places, pairs[pairs >= count])
        ends = np.where(pairs < count, pairs, count + np.searchsorted(added, pairs))
        tails, heads = np.ascontiguousarray(ends.T, np.int32)
        contacts = contacts._replace(edges=(np.cumsum(is_open) - 1)[contacts.edges])
        lines = self._at(pairs.ravel()).reshape(-1, 2, 2)
        return Passages(self._at(added), tails, heads, lines, contacts)

    def _at(self, numbers: Indices) -> Floats:
        """Return the position of each of some vertices of the mesh, or added points."""
        count = self._lattice.count
        points = self._edges.points[np.minimum(numbers, count - 1)]
        points[numbers >= count] = self._points[numbers[numbers >= count] - count]
        return points

    def _to_mesh(self, numbers: Indices, reach: float = _ANCHOR) -> Indices:
        """Return each point paired with each vertex of the mesh within so many spacings."""
        owners, vertices = self._lattice.pairs_within(self._at(numbers), 1.01 * reach)
        return np.column_stack([numbers[owners], vertices])[~self._survey.removed[vertices]]

    def _near_pairs(self, ones: Indices, others: Indices, radius: float) -> Indices:
        """Return each of some points paired with the nearest few of some others."""
        if len(ones) == 0:
            return _NO_PAIRS
        here, there = self._at(ones), self._at(others)
        boxes = shapely.box(*(here - radius).T, *(here + radius).T)
        owners, near = shapely.STRtree(shapely.points(there)).query(boxes)
        distances = lengths(here[owners] - there[near])
        order = np.lexsort((distances, owners))
        order = order[(distances[order] <= radius) & (ones[owners] != others[near])[order]]
        owners, near = owners[order], near[order]
        is_near = np.arange(len(owners)) - np.searchsorted(owners, owners) < _MOST_JOINS
        return np.column_stack([ones[owners[is_near]], others[near[is_near]]])

    def _tried(self, pairs: Indices, may_cross: Flags | bool) -> tuple[Floats, Contacts]:
        """Return the times and the contacts of the edges between some pairs of points."""
        index = index_between(self._drawing, self._at(pairs[:, 0]), self._at(pairs[:, 1]))
        contacts = contacts_of(self._drawing, index)
        is_open = np.ones(len(pairs), np.bool_)
        is_open[contacts.edges] = False
        is_open |= may_cross
        is_open[contacts.edges[self._drawing.is_solid[contacts.segments]]] = False
        return self._pace(index, is_open), contacts

    def _free(self, pairs: Indices) -> Indices:
        """Return those pairs of points that a free edge can join. A point of -1 is off the map."""
        pairs = pairs[(pairs >= 0).all(axis=1)]
        if len(pairs) == 0:
            return _NO_PAIRS
        # In order, each pair is tried once, and the blocks of the index hold edges that are close.
        size = self._lattice.count + len(self._points)
        keys = pairs.max(axis=1) * size + pairs.min(axis=1)
        _, firsts, copies = np.unique(keys, return_index=True, return_inverse=True)
        times = self._tried(pairs[firsts], may_cross=False)[0]
        return pairs[np.isfinite(times[copies]).all(axis=1)]

    def _portals(self, rails: Rails, joined: Indices) -> tuple[Indices, Indices]:
        """Add a portal to each stretch that needs one, and return the two vertices of each.

        The second result holds the two points of the rails beside each vertex. An edge of the mesh
        serves a stretch only if both its ends are among the vertices that are `joined` to others.
        """
        drawing, met = self._drawing, self._contacts
        stretches = _stretches_of(drawing)
        is_served = drawing.is_solid.copy()
        serves = met.is_clean & self._survey.is_two_way[met.edges]
        serves &= np.bincount(met.edges)[met.edges] == 1
        for ends in (self._edges.tails, self._edges.heads):
            serves &= np.isin(ends[met.edges], joined)
        is_served[stretches[met.segments[serves]]] = True
        own = np.flatnonzero(~is_served[stretches[rails.parents]])
        if len(own) == 0:
            return _NO_PAIRS, _NO_PAIRS
        middles, along = rails.pieces[own].mean(axis=1), np.diff(rails.pieces[own], axis=1)[:, 0]
        clearances = np.full(len(own), _PORTAL * self._spacing / CLEAR)
        near, beside = near_segments(middles, rails.pieces, clearances[0])
        near, beside = near[own[near] != beside], beside[own[near] != beside]
        gaps = lengths(feet_on(rails.pieces[beside], middles[near])[1] - middles[near])
        np.minimum.at(clearances, near, gaps)
        leftward = along[:, ::-1] * [-1, 1] * (CLEAR * clearances / lengths(along))[:, None]
        points = np.stack([middles + leftward, middles - leftward], axis=1)
        index = index_between(drawing, points[:, 0], points[:, 1])
        contacts = contacts_of(drawing, index)
        fits = np.bincount(contacts.edges, minlength=len(own)) == 1
        fits &= self._drawing.is_on_map(points.reshape(-1, 2)).reshape(-1, 2).all(axis=1)
        fits &= ~self._survey.is_in_a_solid(points[:, 0])
        fits = np.flatnonzero(np.isfinite(self._pace(index, fits)).any(axis=1))
        # The portal goes where there is most space, and then nearest to the middle of the stretch.
        groups = np.unique(stretches[rails.parents[own]], return_inverse=True)[1]
        centres = np.column_stack([np.bincount(groups, x) for x in middles.T])
        off_centre = lengths(middles - centres[groups] / np.bincount(groups)[groups, None])
        best = fits[
            least_in_each(groups[fits], -np.floor(np.log2(clearances[fits])), off_centre[fits])
        ]
        numbers = self.add(points[best].reshape(-1, 2), is_kept=True)
        return numbers.reshape(-1, 2), rails.beside[own[best]].reshape(-1, 2)

    def _gap_vertices(self, gaps: Gaps) -> tuple[Indices, Indices, Indices]:
        """Add a vertex to each gap that no free edge passes, and return those vertices.

        The second result holds the points of the rails round each vertex. The third holds pairs of
        such points that face each other across a gap, whether or not it has a vertex.
        """
        across = gaps.beside[:, [0, 2, 0, 3, 1, 2, 1, 3]].reshape(-1, 2)
        if len(across) == 0:
            return np.empty(0, np.intp), _NO_PAIRS, across
        middles = gaps.segments.mean(axis=1)
        inner = middles[:, None] + 0.99 * (gaps.segments - middles[:, None])
        is_lost = self._drawing.is_on_map(middles) & ~self._survey.is_in_a_solid(middles)
        is_lost[contacts_between(self._drawing, inner[:, 0], inner[:, 1]).edges] = False
        met = self._index.intersections(inner)
        is_lost[met.segments[self._is_free[met.edges]]] = False
        # A gap is found from each of its ends, and along a curve from many corners.
        widths = 2 ** np.floor(np.log2(lengths(inner[is_lost, 1] - inner[is_lost, 0])))[:, None]
        cells = np.hstack([np.floor(middles[is_lost] / widths + 1 / math.pi), widths])
        lost = np.flatnonzero(is_lost)[np.unique(cells, axis=0, return_index=True)[1]]
        return self.add(middles[lost], is_kept=True), gaps.beside[lost], across


def _each_with(ones: Indices, others: Indices) -> Indices:
    """Return each item paired with every item in its row of `others`."""
    return np.column_stack([np.repeat(ones, others.shape[1]), others.ravel()])


def _stretches_of(drawing: Drawing) -> Indices:
    """Return the first segment of each segment's stretch."""
    plan = drawing.arrangement
    tags = np.random.default_rng(0).integers(2**62, size=len(drawing.lines.shapes))
    kinds = np.zeros(len(plan.ends), np.int64)  # equal where the same lines run along two segments
    np.add.at(kinds, plan.members[:, 0], tags[drawing.member_lines])
    arms = np.argsort(plan.ends.ravel(), kind="stable")
    nodes = plan.ends.ravel()[arms]
    ones, others = (arms[np.bincount(nodes)[nodes] == 2] >> 1).reshape(-1, 2).T
    is_alike = kinds[ones] == kinds[others]
    return components(len(plan.ends), ones[is_alike], others[is_alike])
