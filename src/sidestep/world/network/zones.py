"""Finds the segments of the edges that lie in the zones of `travel`."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.model import Scenario
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, mention
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.graph import Network
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.overlay import filled, segments_of
from sidestep.world.geometry.shapes import shapes_of

_EPSILON = 1e-4  # of a spacing: half the width of a line that has no buffer
_ROAD_REACH = 0.7  # of a spacing, from a road's middle; every point is within 0.58 of a vertex
_ALONG = 0.7  # the cosine of the widest angle at which an edge still follows a road
_CORNER_CUT = 0.3  # of a spacing


class Zones(NamedTuple):
    """Polygons in the scenario's order, each with the number and the factor of its zone."""

    shapes: Shapes
    numbers: Ints
    factors: Floats
    wholes: tuple[Geometry, ...]
    """Each zone as it was given."""


class ZoneFactors(NamedTuple):
    """The factor that zones put on the speed along each edge, which is NaN where there is no zone.

    Most edges have the factor of their tail, `at_vertex`. The others are split into segments, in
    order. Each reaches up to the fraction `ends`, and is no slower than its entry in `floors`.
    """

    at_vertex: Floats = np.empty(0)
    edges: Ints = np.empty(0, np.int32)
    ends: Floats = np.empty(0)
    factors: Floats = np.empty(0)
    floors: Floats = np.empty(0)


def zones_of(scenario: Scenario, basemap: Basemap) -> Zones:
    """Return the zones of a scenario as polygons. A bare line becomes a very thin one."""
    assert scenario.travel
    zones, parts, wholes = scenario.travel.zones, [], []
    for number, zone in enumerate(zones):
        field = ("travel", "zones", number)
        laid_out = shapes_of(scenario, basemap, zone, field)
        wholes.append(laid_out.whole)
        shapes = laid_out.shapes.copy()
        bare = shapely.get_dimensions(shapes) < 2
        if bare.any() and 0 < zone.factor < 1 and isinstance(basemap.network, Lattice):
            hint = ("add a ", mention("buffer", short=True), " of half its width")
            warn_at(scenario, field, Fault("a line has no width, so it slows nobody", hint=hint))
        shapes[bare] = shapely.buffer(shapes[bare], _EPSILON * basemap.network.spacing, quad_segs=2)
        parts.append(shapes)
    numbers = np.repeat(np.arange(len(zones), dtype=np.int32), [len(own) for own in parts])
    factors = np.array([zone.factor for zone in zones], np.float64)[numbers]
    return Zones(np.concatenate(parts), numbers=numbers, factors=factors, wholes=tuple(wholes))


def impassable_ground(zones: Zones) -> Geometry:
    """Return the ground that zones leave with no speed, where no later zone gives it one again."""
    ground = shapely.Polygon()
    for number in np.unique(zones.numbers):
        own = zones.numbers == number
        if zones.factors[own][0] == 0:
            ground = shapely.union_all([ground, *zones.shapes[own]])
        elif not ground.is_empty:
            ground = ground.difference(shapely.union_all(zones.shapes[own]))
    return ground


def zone_factors_of(
    zones: Zones, network: Network | None, index: EdgeIndex, slowest: float
) -> ZoneFactors:
    """Return the zones' factors along some edges, which are those of the `network` if there is one.

    `slowest` is the least factor of the ground under the zones.
    """
    factors = np.append(zones.factors, math.nan)  # for the number -1
    met = index.intersections(segments_of(zones.shapes)[0])
    followers, roads = _road_edges(zones, network, index, slowest)
    split = np.union1d(met.edges, followers)
    edges = np.concatenate([met.edges, met.edges, split])
    ends = np.concatenate([met.enters, met.leaves, np.ones(len(split))])
    order = np.lexsort((ends, edges))
    edges, ends = edges[order], ends[order]
    begins = np.where(np.diff(edges, prepend=-1) != 0, 0, np.roll(ends, 1))
    real = ends > begins
    edges, begins, ends = edges[real], begins[real], ends[real]
    holders = _holders(zones, index.edges.points_at(edges, (begins + ends) / 2), index.tolerance)
    floors = np.zeros(len(edges))
    first, stop = np.searchsorted(edges, [followers, followers + 1])
    owners, segments = expand_ranges(first, stop)
    open_road = holders[segments] < roads[owners]
    np.maximum.at(floors, segments[open_road], factors[roads[owners[open_road]]])
    at_vertex = factors[_vertex_holders(zones, network, index)]
    return ZoneFactors(at_vertex, edges=edges, ends=ends, factors=factors[holders], floors=floors)


def _holders(zones: Zones, points: Floats, tolerance: float) -> Ints:
    """Return the last polygon that holds each point, or -1."""
    holders = np.full(len(points), -1, np.int32)
    shapely.prepare(zones.shapes)
    shapes, held = shapely.STRtree(shapely.points(points)).query(zones.shapes, "dwithin", tolerance)
    np.maximum.at(holders, held, shapes)
    return holders


def _vertex_holders(zones: Zones, network: Network | None, index: EdgeIndex) -> Ints:
    if not isinstance(network, Lattice):
        return _holders(
            zones, index.edges.points[: index.edges.tails.max(initial=0) + 1], index.tolerance
        )
    holders = np.full(network.count, -1, np.int32)
    for number in np.unique(zones.numbers):
        own = np.flatnonzero(zones.numbers == number)
        holders[filled(network, zones.shapes[own])] = own[-1]
    return holders


def _road_edges(
    zones: Zones, network: Network | None, index: EdgeIndex, slowest: float
) -> tuple[Ints, Ints]:
    """Return the edges that follow a polygon too narrow for a mesh, and the polygon of each."""
    found = [np.empty((2, 0), np.int32)]
    if isinstance(network, Lattice):
        half_widths = shapely.area(zones.shapes) / shapely.length(zones.shapes)
        narrow = (half_widths < _ROAD_REACH * network.spacing) & (
            zones.factors > zones.factors.min(initial=slowest)
        )
        for number in np.unique(zones.numbers[narrow]):
            own = np.flatnonzero(narrow & (zones.numbers == number)).astype(np.int32)
            edges = _following(zones, own, half_widths[own], network, index)
            last = np.flatnonzero(zones.numbers == number)[-1]
            found.append(np.array([edges, np.full(len(edges), last)], np.int32))
    edges, roads = np.concatenate(found, axis=1)
    return edges, roads


def _following(
    zones: Zones, own: Ints, half_widths: Floats, lattice: Lattice, index: EdgeIndex
) -> Ints:
    """Return the edges whose ends stand by one zone's roads, and which run along them."""
    roads, edges, spacing = zones.shapes[own], index.edges, lattice.spacing
    reaches = _ROAD_REACH * spacing - half_widths
    verges = shapely.buffer(shapely.simplify(roads, spacing / 50), reaches, quad_segs=4)
    vertices = np.unique(filled(lattice, verges))
    tree, dots = shapely.STRtree(roads), shapely.points(lattice.points(vertices))
    nearest = tree.nearest(dots)
    steps_on = shapely.shortest_line(dots, roads[nearest])
    # Nobody gets onto a road across a stream without paying for it.
    slower = zones.shapes[zones.factors < zones.factors[own[0]]]
    shapely.prepare(slower)
    hindrances, crossing = shapely.STRtree(steps_on).query(slower, "intersects")
    beside = np.ones(len(vertices), np.bool_)
    beside[crossing[~shapely.intersects(slower[hindrances], dots[crossing])]] = False
    vertices, nearest = vertices[beside], nearest[beside]
    feet = shapely.get_coordinates(steps_on[beside])[1::2]
    first, stop = np.searchsorted(edges.tails, [vertices, vertices + 1])
    here, near = expand_ranges(first, stop)
    both = np.isin(edges.heads[near], vertices)
    here, near = here[both], near[both]
    there = np.searchsorted(vertices, edges.heads[near])
    length = np.hypot(*(edges.points[edges.heads[near]] - edges.points[edges.tails[near]]).T)
    whole_road = shapely.length(roads)[nearest] / 2  # a bridge may be shorter than an edge
    needed = _ALONG * np.minimum(length, np.maximum(whole_road[here], whole_road[there]))
    along = np.flatnonzero(np.hypot(*(feet[here] - feet[there]).T) >= needed)
    middles = shapely.points((feet[here[along]] + feet[there[along]]) / 2)
    joined = np.unique(tree.query(middles, "dwithin", _CORNER_CUT * spacing)[0])
    return np.asarray(near[along[joined]])
