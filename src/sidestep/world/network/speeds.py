"""Works out the seconds that an edge takes in each direction, from the ground all along it."""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Edge, Travel
from sidestep.scenario.schema.units import metres_a_second
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl, check_limits
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.dem import NO_PATCH, Dem, Patch, height_at
from sidestep.world.geometry.edges import Edges, distance, leg_count, leg_ends, length_of
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.structures import Structures, structures_of
from sidestep.world.network.land_cover import CoverGrid, cover_of
from sidestep.world.network.zones import ZoneFactors, Zones, zone_factors_of

_LEVEL, _TOBLER, _LANGMUIR, _TABLE = range(4)
_RULES = {"none": _LEVEL, "tobler": _TOBLER, None: _TOBLER, "langmuir": _LANGMUIR}
_CLIFF = 1e-3
"""Where slope leaves less than this fraction of the speed, it leaves none."""


class _Slopes(NamedTuple):
    """The heights under the edges, and the rule that says what a slope does to the speed."""

    rule: int
    table: Annotated[Floats, 2]
    patch: Patch
    samples: Annotated[Floats, 2]


def pace_of(
    scenario: Scenario,
    basemap: Basemap,
    edges: Edges,
    index: Callable[[], EdgeIndex],
    zones: Zones | None,
    kept: Flags,
    dem: Dem | None,
    samples: Floats | None,
    control: RunControl | None,
) -> Floats:
    """Return the seconds of each edge, there and back, which are infinite where there is no arc."""
    travel, network = scenario.travel, basemap.network
    assert travel
    cover, zone_factors = CoverGrid(), ZoneFactors()
    if travel.cover:
        used = np.arange(len(edges.points)) >= network.count
        used[edges.ends_of(kept)] = True
        cover = cover_of(scenario, basemap, edges.points, used)
    if zones:
        slowest = min([1.0, *travel.cover.factors.values()]) if travel.cover else 1.0
        zone_factors = zone_factors_of(zones, network, index(), slowest)
    slopes, seconds = _slopes(travel, dem, samples), np.empty((len(kept), 2))

    def time(part: slice) -> None:
        check_limits(control)
        seconds[part] = math.inf
        _time_edges(edges, kept, slopes, cover, zone_factors, part.start, part.stop, seconds)

    in_parallel(time, len(kept), 100_000)
    if structures := dem.structures if dem else structures_of(scenario, network, None):
        _time_structures(structures, kept, slopes, seconds)
        if zones and shapely.STRtree(zones.shapes).query(structures.lines, "intersects").size:
            found = "some lie over or under a bridge or tunnel, on which they have no effect"
            warn_at(scenario, ("travel", "zones"), f"{found}; to close one, use an obstacle")
    if scenario.graph and isinstance(network, NamedGraph):
        listed = (scenario.graph.edges[source] for source in network.sources.tolist())
        speeds = ((isinstance(entry, Edge) and entry.speed) or travel.speed for entry in listed)
        seconds /= np.array([metres_a_second(speed) for speed in speeds]).reshape(-1, 1)
    else:
        seconds /= metres_a_second(travel.speed)
    return seconds


def pace_between(
    scenario: Scenario,
    basemap: Basemap,
    zones: Zones | None,
    dem: Dem | None,
    index: EdgeIndex,
    kept: Flags,
    samples: Floats | None,
) -> Floats:
    """Return the same as `pace_of`, for straight edges that are to be added to a mesh."""
    travel, edges = scenario.travel, index.edges
    assert travel
    cover, zone_factors, seconds = CoverGrid(), ZoneFactors(), np.full((len(kept), 2), math.inf)
    if travel.cover and kept.any():
        used = np.tile(kept, 2)
        cover = cover_of(scenario, basemap, edges.points, used, is_whole_map=False)
    if zones:
        zone_factors = zone_factors_of(zones, None, index, slowest=0.0)
    slopes = _slopes(travel, dem, samples)
    _time_edges(edges, kept, slopes, cover, zone_factors, 0, len(kept), seconds)
    seconds /= metres_a_second(travel.speed)
    return seconds


def _time_structures(structures: Structures, kept: Flags, slopes: _Slopes, seconds: Floats) -> None:
    """Fill in the times of bridges and tunnels at a speed of 1, from their own slopes alone."""
    is_kept = kept[structures.edges]
    factors = np.outer(structures.slopes[is_kept], (1, -1))
    _slopes_to_factors(slopes, factors.reshape(-1))
    lengths = shapely.length(structures.lines[is_kept])[:, None]
    times = np.divide(lengths, factors, out=np.full(factors.shape, math.inf), where=factors > 0)
    seconds[structures.edges[is_kept]] = times


@compiled(allocates=False)
def _slopes_to_factors(slopes: _Slopes, values: Floats) -> None:
    for i, slope in enumerate(values):
        values[i] = _slope_factor(slopes, slope)


def _slopes(travel: Travel, dem: Dem | None, samples: Floats | None) -> _Slopes:
    no_table = np.empty((0, 2))
    if dem is None or samples is None:
        return _Slopes(_LEVEL, no_table, NO_PATCH, np.empty((0, 3)))
    if travel.slope is None or isinstance(travel.slope, str):
        return _Slopes(_RULES[travel.slope], no_table, dem.patch, samples)
    return _Slopes(_TABLE, np.array(sorted(travel.slope), np.float64), dem.patch, samples)


@compiled(allocates=False)
def _time_edges(
    edges: Edges,
    kept: Flags,
    slopes: _Slopes,
    cover: CoverGrid,
    zone_factors: ZoneFactors,
    first: int,
    stop: int,
    seconds: Annotated[Floats, 2],
) -> None:
    """Fill in the times at a speed of 1. A leg is cut where its slope, cover or zone may change."""
    segment = 0
    for edge in range(first, stop):
        while segment < len(zone_factors.edges) and zone_factors.edges[segment] < edge:
            segment += 1
        if not kept[edge]:
            continue
        split = segment < len(zone_factors.edges) and zone_factors.edges[segment] == edge
        zoned = (
            zone_factors.at_vertex[edges.tails[edge]] if len(zone_factors.at_vertex) else math.nan
        )
        length = length_of(edges, edge)
        there = back = walked = floor = 0.0
        for leg in range(leg_count(edges, edge)):
            tail, head = leg_ends(edges, edge, leg)
            run, pieces = distance(edges.points, tail, head), _piece_count(slopes, tail, head)
            fraction, height = 0.0, _height(slopes, tail, head, 0.0)
            for piece in range(1, pieces + 1 if run > 0 else 0):
                level = 0.0  # the metres of open, level ground that take as long as this piece
                while fraction < piece / pieces:
                    end = min(piece / pieces, _next_cell(cover, tail, head, fraction))
                    if split:
                        while zone_factors.ends[segment] < 1 and (
                            (zone_factors.ends[segment] * length - walked) / run <= fraction
                        ):
                            segment += 1
                        zoned, floor = zone_factors.factors[segment], zone_factors.floors[segment]
                        if zone_factors.ends[segment] < 1:
                            end = min(end, (zone_factors.ends[segment] * length - walked) / run)
                    factor = zoned
                    if math.isnan(factor):
                        factor = _cover_factor(cover, tail, head, (fraction + end) / 2)
                    level += (end - fraction) * run / max(factor, floor)
                    fraction = end
                before, height = height, _height(slopes, tail, head, fraction)
                slope = (height - before) * pieces / run
                there += level / _slope_factor(slopes, slope)
                back += level / _slope_factor(slopes, -slope)
            walked += run
        seconds[edge, 0], seconds[edge, 1] = there, back


@inner
def _piece_count(slopes: _Slopes, tail: int, head: int) -> int:
    """Return the number of pieces of a leg that each get a slope of their own.

    A long leg is cut every half cell, so that no ridge hides between two vertices. One of about two
    cells stays whole, because what lies between its ends is mostly interpolation.
    """
    if slopes.rule == _LEVEL:
        return 1
    here, there = slopes.samples[tail], slopes.samples[head]
    cells = max(abs(there[0] - here[0]), abs(there[1] - here[1]))
    return int(cells * min(cells / 5, 1.99)) + 1


@inner
def _height(slopes: _Slopes, tail: int, head: int, fraction: float) -> float:
    if slopes.rule == _LEVEL:
        return 0.0
    here, there = slopes.samples[tail], slopes.samples[head]
    if fraction == 0 or fraction == 1:
        return float(there[2] if fraction else here[2])
    x, y = here[0] + fraction * (there[0] - here[0]), here[1] + fraction * (there[1] - here[1])
    return height_at(slopes.patch, x, y)


@inner
def _slope_factor(slopes: _Slopes, slope: float) -> float:
    factor = 1.0
    if slopes.rule == _TOBLER:
        factor = math.exp(0.175 - 3.5 * abs(slope + 0.05))
    elif slopes.rule == _LANGMUIR:
        per_metre_up = 6.0 if slope > 0 else 2.0 if slope >= -0.2125 else -2.0
        factor = 0.72 / (0.72 + per_metre_up * slope)
    elif slopes.rule == _TABLE:
        table, row = slopes.table, 0
        while row < len(table) - 1 and table[row, 0] < slope:
            row += 1
        factor = table[row, 1]
        if row > 0 and slope < table[row, 0]:
            short = (table[row, 0] - slope) / (table[row, 0] - table[row - 1, 0])
            factor += short * (table[row - 1, 1] - factor)
    return factor if factor >= _CLIFF else 0.0


@inner
def _next_cell(cover: CoverGrid, tail: int, head: int, fraction: float) -> float:
    """Return the fraction of a leg at which it leaves its present cell of the land cover."""
    leaves = 1.0
    for axis in range(2 if len(cover.spots) else 0):
        start = cover.spots[tail, axis]
        change = cover.spots[head, axis] - start
        if change != 0:
            spot = start + fraction * change + math.copysign(1e-9, change)
            side = np.floor(spot) + (change > 0)
            leaves = min(leaves, max((side - start) / change, fraction + 1e-12))
    return leaves


@inner
def _cover_factor(cover: CoverGrid, tail: int, head: int, fraction: float) -> float:
    if len(cover.spots):
        here, there = cover.spots[tail], cover.spots[head]
        x, y = here[0] + fraction * (there[0] - here[0]), here[1] + fraction * (there[1] - here[1])
        if 0 <= y < cover.factors.shape[0] and 0 <= x < cover.factors.shape[1]:
            return float(cover.factors[int(y), int(x)])
    return cover.blank
