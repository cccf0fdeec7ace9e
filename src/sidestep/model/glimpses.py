"""What the poses of changing sensors would see of a route, and what they see at one start time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.plan import Route
from sidestep.model.problem import NO_ARC, Floats, Poses, Problem
from sidestep.model.ranges import expand_ranges


class Glimpses(NamedTuple):
    """Each of some poses sees an agent in the steps `first` ... `last`, if it is then live."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    poses: NDArray[np.int64]
    probabilities: Floats


class Passage(NamedTuple):
    """All that decides the risks of a route, apart from its start time.

    `rows` is as `rows_passed` gives it. `effects` maps each step at which they change, beginning
    with step 0, to the disabled sensors and the factor of confusion from then on.
    """

    end: int
    rows: NDArray[np.int64]
    glimpses: Glimpses
    effects: dict[int, tuple[frozenset[int], float]]


def glimpses_along(problem: Problem, route: Route, arcs: NDArray[np.int64]) -> Glimpses:
    """Return the glimpses of a route whose moves follow these arcs, in order of pose and step."""
    assert problem.clock
    at_vertices, on_arcs = problem.clock.at_vertices, problem.clock.on_arcs
    vertices, since, until = route.stays
    stays, cells = expand_ranges(at_vertices.starts[vertices], at_vertices.starts[vertices + 1])
    departures, arcs = route.columns.departures[arcs != NO_ARC], arcs[arcs != NO_ARC]
    moves, seen = expand_ranges(on_arcs.starts[arcs], on_arcs.starts[arcs + 1])
    first = np.maximum(np.append(since[stays], departures[moves] + on_arcs.first[seen]), 1)
    last = np.minimum(np.append(until[stays], departures[moves] + on_arcs.last[seen]), route.end)
    poses = np.append(at_vertices.sensors[cells], on_arcs.poses[seen]).astype(np.int64)
    chances = np.append(at_vertices.probabilities[cells], on_arcs.probabilities[seen])
    order = np.lexsort((first, poses))
    order = order[(first <= last)[order]]
    first, last, poses, chances = first[order], last[order], poses[order], chances[order]
    # A pose sees a route across many arcs, and one glimpse can stand for them all.
    is_cut = np.ones(len(order) + 1, np.bool_)
    is_cut[1:-1] = (np.diff(poses) != 0) | (np.diff(chances) != 0) | (first[1:] != last[:-1] + 1)
    begins, ends = is_cut[:-1], is_cut[1:]
    return Glimpses(first[begins], last[ends], poses[begins], chances[begins])


def live_glimpses(
    poses: Poses, glimpses: Glimpses, start_time: int
) -> Iterator[tuple[int, int, int, float, bool]]:
    """Yield the parts of the glimpses that fall while their poses are live.

    Each is its first and last step, the sensor, its chance, and whether it is a line sensor.
    """
    own = (column[glimpses.poses].tolist() for column in poses)
    columns = glimpses.first.tolist(), glimpses.last.tolist(), glimpses.probabilities.tolist(), *own
    for first, last, chance, sensor, length, opens, duration, is_line in zip(*columns, strict=True):
        opened = first - (start_time + first - opens) % length
        for since in range(opened, last + 1, length):
            if since + duration > first:
                yield max(since, first), min(since + duration - 1, last), sensor, chance, is_line
