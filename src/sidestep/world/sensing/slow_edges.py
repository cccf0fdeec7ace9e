"""What sensors see of an agent between vertices, judged at the point where it is at each step."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.scenario.model import Scenario
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.geometry.ranges import spelt_out
from sidestep.world.network.arcs import Ways
from sidestep.world.network.barriers import coincidence
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.areas import box_round, line_shape
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.looks import Spells

_POINTS_AT_ONCE = 2_000_000
_HAIR = 1e-7  # of a link


def steps_under_way(ways: Ways, edges: Ints) -> tuple[Ints, Ints, Floats]:
    """The edge, the step of the move and the position, for each step between two vertices."""
    owners, steps = spelt_out(1, ways.times_of(edges))
    return edges[owners], steps, ways.points_at(edges[owners], steps.astype(np.float64))


def spells_at_steps(scenario: Scenario, ground: Ground, index: int) -> Iterator[Spells]:
    """The looks of a sensor with an area, a batch of edges at a time."""
    near = ground.ways.edges_of(ground.link_index.near(box_round(scenario, ground, index)))
    batches = np.cumsum(ground.ways.times_of(near), dtype=np.int64) // _POINTS_AT_ONCE
    for batch in np.split(near, np.flatnonzero(np.diff(batches)) + 1):
        edges, steps, points = steps_under_way(ground.ways, batch)
        chances = chances_at(scenario, ground, index, points)
        changes = np.diff(edges, prepend=-1, append=-1) != 0
        changes[1:-1] |= np.diff(chances) != 0
        firsts, lasts = (
            np.flatnonzero(ends & (chances > 0)) for ends in (changes[:-1], changes[1:])
        )
        yield Spells(edges[firsts], steps[firsts], steps[lasts], chances[firsts])


def crossings_of(scenario: Scenario, ground: Ground, index: int, starts: Sequence[int]) -> Spells:
    """The looks of a line sensor: one in each step in which an agent moves onto or over it.

    To leave the line is no look, so one passage over a vertex on it is one look. But nobody
    arrives on a start, so at one that lies on a barrier the look goes with the delay.
    """
    sensor, ways = scenario.sensors[index], ground.ways
    assert sensor.line
    probability = 1.0 if sensor.probability is None else sensor.probability
    line = line_shape(scenario, ground.site, sensor.line, ("sensors", index, "line"))
    met = ground.link_index.meetings(segments_of(shapely.get_parts(line))[0])
    enters, is_barred = _onto_barriers(ground, met.links, met.enters)
    leaves, _ = _onto_barriers(ground, met.links, met.leaves)
    at_ends = [met.leaves < _HAIR, met.enters > 1 - _HAIR]
    vertices = np.select(at_ends, [ways.links.tails[met.links], ways.links.heads[met.links]], -1)
    on_barred_start = np.isin(vertices, np.intersect1d(vertices[is_barred], starts))
    unseen = np.where(on_barred_start, ~is_barred, at_ends)
    # A contact on a narrow gate goes with the gate.
    gates = np.flatnonzero(~np.isnan(ways.stops.gates[:, 0]))
    near = coincidence(ground.network.spacing)
    gates = gates[shapely.dwithin(line, shapely.points(ways.stops.gates[gates]), near)]
    links = np.append(met.links, ways.stops.links[gates])
    enters, leaves = (np.append(shares, ways.stops.shares[gates]) for shares in (enters, leaves))
    edges = np.concatenate([ways.edges[2 * links], ways.edges[2 * links + 1]])
    looked = (edges >= 0) & ~np.pad(unseen, [(0, 0), (0, len(gates))]).ravel() & (probability != 0)
    edges = edges[looked]
    first, last = (
        ways.steps_at(edges, shares[looked])
        for shares in (np.concatenate([enters, leaves]), np.concatenate([leaves, enters]))
    )
    owners, steps = spelt_out(first, last + 1)
    looks = np.unique(np.column_stack([edges[owners], steps]), axis=0).T.copy()
    return Spells(looks[0], looks[1], looks[1], np.full(looks.shape[1], probability, np.float64))


def _onto_barriers(ground: Ground, links: Ints, shares: Floats) -> tuple[Floats, Flags]:
    """A cable that was typed along a fence is met exactly where that is. Flags those shares."""
    stops, points_at = ground.ways.stops, ground.ways.links.points_at
    first, stop = np.searchsorted(stops.links, [links, links + 1])
    owners, near = spelt_out(first, stop)
    gaps = points_at(links[owners], shares[owners]) - points_at(links[owners], stops.shares[near])
    same = np.hypot(*gaps.T) <= coincidence(ground.network.spacing)
    shares = shares.copy()
    shares[owners[same]] = stops.shares[near[same]]
    return shares, np.isin(np.arange(len(shares)), owners[same])
