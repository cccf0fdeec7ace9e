"""What sensors see of an agent between vertices, judged at the point where it is at each step."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.network.arcs import ArcGeometry
from sidestep.world.network.barriers import coincidence
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.areas import box_round, line_shape
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.looks import LookIntervals

_POINTS_AT_ONCE = 2_000_000
_EPSILON = 1e-7  # of a link


def steps_under_way(geometry: ArcGeometry, arcs: Ints) -> tuple[Ints, Ints, Floats]:
    """The edge, the step of the move and the position, for each step between two vertices."""
    owners, steps = expand_ranges(1, geometry.times_of(arcs))
    return arcs[owners], steps, geometry.points_at(arcs[owners], steps.astype(np.float64))


def intervals_at_steps(scenario: Scenario, ground: Ground, index: int) -> Iterator[LookIntervals]:
    """The looks of a sensor with an area, a batch of edges at a time."""
    near = ground.geometry.arcs_of(ground.edge_index.near(box_round(scenario, ground, index)))
    batches = np.cumsum(ground.geometry.times_of(near), dtype=np.int64) // _POINTS_AT_ONCE
    for batch in np.split(near, np.flatnonzero(np.diff(batches)) + 1):
        arcs, steps, points = steps_under_way(ground.geometry, batch)
        chances = chances_at(scenario, ground, index, points)
        changes = np.diff(arcs, prepend=-1, append=-1) != 0
        changes[1:-1] |= np.diff(chances) != 0
        firsts, lasts = (
            np.flatnonzero(ends & (chances > 0)) for ends in (changes[:-1], changes[1:])
        )
        yield LookIntervals(arcs[firsts], steps[firsts], steps[lasts], chances[firsts])


def crossings_of(
    scenario: Scenario, ground: Ground, index: int, starts: Sequence[int]
) -> LookIntervals:
    """The looks of a line sensor: one in each step in which an agent moves onto or over it.

    To leave the line is no look, so one passage over a vertex on it is one look. But nobody
    arrives on a start, so at one that lies on a barrier the look goes with the delay.
    """
    sensor, geometry = scenario.sensors[index], ground.geometry
    assert sensor.line
    probability = 1.0 if sensor.probability is None else sensor.probability
    line = line_shape(scenario, ground.basemap, sensor.line, ("sensors", index, "line"))
    met = ground.edge_index.intersections(segments_of(shapely.get_parts(line))[0])
    enters, is_barred = _onto_barriers(ground, met.edges, met.enters)
    leaves, _ = _onto_barriers(ground, met.edges, met.leaves)
    at_ends = [met.leaves < _EPSILON, met.enters > 1 - _EPSILON]
    vertices = np.select(
        at_ends, [geometry.edges.tails[met.edges], geometry.edges.heads[met.edges]], -1
    )
    on_barred_start = np.isin(vertices, np.intersect1d(vertices[is_barred], starts))
    unseen = np.where(on_barred_start, ~is_barred, at_ends)
    # A contact on a narrow gate goes with the gate.
    gates = np.flatnonzero(~np.isnan(geometry.stops.gates[:, 0]))
    near = coincidence(ground.network.spacing)
    gates = gates[shapely.dwithin(line, shapely.points(geometry.stops.gates[gates]), near)]
    edges = np.append(met.edges, geometry.stops.edges[gates])
    enters, leaves = (
        np.append(fractions, geometry.stops.fractions[gates]) for fractions in (enters, leaves)
    )
    arcs = np.concatenate([geometry.arcs[2 * edges], geometry.arcs[2 * edges + 1]])
    looked = (arcs >= 0) & ~np.pad(unseen, [(0, 0), (0, len(gates))]).ravel() & (probability != 0)
    arcs = arcs[looked]
    first, last = (
        geometry.steps_at(arcs, fractions[looked])
        for fractions in (np.concatenate([enters, leaves]), np.concatenate([leaves, enters]))
    )
    owners, steps = expand_ranges(first, last + 1)
    looks = np.unique(np.column_stack([arcs[owners], steps]), axis=0).T.copy()
    return LookIntervals(
        looks[0], looks[1], looks[1], np.full(looks.shape[1], probability, np.float64)
    )


def _onto_barriers(ground: Ground, edges: Ints, fractions: Floats) -> tuple[Floats, Flags]:
    """A cable that was typed along a fence is met exactly where that is. Flags those shares."""
    stops, points_at = ground.geometry.stops, ground.geometry.edges.points_at
    first, stop = np.searchsorted(stops.edges, [edges, edges + 1])
    owners, near = expand_ranges(first, stop)
    gaps = points_at(edges[owners], fractions[owners]) - points_at(
        edges[owners], stops.fractions[near]
    )
    same = np.hypot(*gaps.T) <= coincidence(ground.network.spacing)
    fractions = fractions.copy()
    fractions[owners[same]] = stops.fractions[near[same]]
    return fractions, np.isin(np.arange(len(fractions)), owners[same])
