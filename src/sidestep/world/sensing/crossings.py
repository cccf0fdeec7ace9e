"""The looks that raise the alarm alone: those of line sensors, of links and of a graph's edges."""

import numpy as np

from sidestep.model.problem import Floats, Indices
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario, alarmed_links
from sidestep.scenario.schema.ground import probability_of
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.looks import LookIntervals


def alarms_of(scenario: Scenario, ground: Ground) -> list[LookIntervals]:
    """Return the looks of each link that has a `probability`, and then any of a graph's edges.

    Each counts as one more sensor, which no knockout reaches. One sensor serves for all the edges.
    """
    alarms = [
        _as_they_begin(
            ground,
            np.array([ground.first_link + link]),
            np.array([scenario.links[link].probability]),
        )
        for link in alarmed_links(scenario)
    ]
    if scenario.graph and isinstance(ground.network, NamedGraph):
        chances = np.array([probability_of(edge) for edge in scenario.graph.edges])
        if chances.any():
            chances = chances[ground.network.sources]
            alarms.append(_as_they_begin(ground, np.flatnonzero(chances), chances[chances > 0]))
    return alarms


def _as_they_begin(ground: Ground, edges: Indices, chances: Floats) -> LookIntervals:
    arcs = ground.geometry.arcs.reshape(-1, 2)[edges].ravel()
    steps = np.ones(np.count_nonzero(arcs >= 0), np.int32)
    return LookIntervals(arcs[arcs >= 0], steps, steps, np.repeat(chances, 2)[arcs >= 0])


def line_looks(scenario: Scenario, ground: Ground) -> dict[int, LookIntervals]:
    """Return the looks of each line sensor, by its number."""
    sensors = scenario.sensors if ground.drawn else ()
    if not (numbers := [index for index, sensor in enumerate(sensors) if sensor.is_line]):
        return {}
    looks = np.vstack([_looks_on_arcs(ground, backward) for backward in (False, True)])
    looks = looks[np.lexsort(looks.T[::-1])]
    places, arcs, steps = looks[np.diff(looks, axis=0, prepend=-1).any(axis=1)].T.astype(np.int32)
    arcs, steps = np.ascontiguousarray([arcs, steps])
    starts, found = np.searchsorted(places, np.arange(len(numbers) + 1)).tolist(), {}
    for place, index in enumerate(numbers):
        chance, own = scenario.sensors[index].probability, slice(*starts[place : place + 2])
        if chance != 0 or scenario.sensors[index].changes:
            chances = np.full(len(arcs[own]), 1.0 if chance is None else chance, np.float64)
            found[index] = LookIntervals(arcs[own], steps[own], steps[own], chances)
    return found


def _looks_on_arcs(ground: Ground, backward: bool) -> Indices:
    """Return a line sensor's place among them, an arc and a step, for each look in one direction.

    A sensor on a barrier looks as the delay begins. Any other looks in each step in which an agent
    moves onto, along or over it. To leave it is no look, so a passage over a vertex on it is one.
    """
    assert ground.drawn
    geometry, drawing, met = ground.geometry, ground.drawn.drawing, ground.drawn.contacts
    arcs, is_barrier = geometry.arcs[2 * met.edges + backward], drawing.is_barrier[met.segments]
    # Several barriers may be crossed at one point, and each delay then begins after the last.
    stopped, _ = drawing.barriers.spelt_out(met.segments)
    delays = np.bincount(stopped, geometry.stops.steps, len(arcs))
    onward = slice(None, None, -1 if backward else 1)
    earlier = (np.cumsum(delays[onward]) - delays[onward])[onward]
    is_new = (np.diff(met.edges, prepend=-1) != 0) | (np.diff(met.enters, prepend=-1) != 0)
    spots = np.cumsum(is_new) - 1
    firsts = (
        np.searchsorted(spots, spots, "right") - 1 if backward else np.searchsorted(spots, spots)
    )
    earlier = np.where(is_barrier, earlier - earlier[firsts], 0).astype(np.int32)
    begins, ends = (met.leaves, met.enters) if backward else (met.enters, met.leaves)
    is_seen = (arcs >= 0) & (is_barrier | (ends != backward))
    rows, places = drawing.sensors.spelt_out(met.segments[is_seen])
    rows = np.flatnonzero(is_seen)[rows]
    first, last = (geometry.steps_at(arcs[rows], at[rows]) + earlier[rows] for at in (begins, ends))
    owners, steps = expand_ranges(first, np.minimum(last, geometry.times_of(arcs[rows])) + 1)
    return np.column_stack([places[owners], arcs[rows[owners]], steps])
