"""Picks the length of a step, so that whole steps stay true to the seconds that they stand for."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE, totals_on_quickest_routes
from sidestep.model.problem import TOLERANCE, Floats, Ints
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Entry, Place
from sidestep.scenario.schema.units import metres_a_second
from sidestep.support.numba.compiling import compiled
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.arcs import ArcGeometry
from sidestep.world.network.cycle_steps import step_wishes

MOST_ERROR = 0.01

_STEPS_AN_EDGE = (15, 30, 45, 60, 75, 90, 120, 150, 240, 360, 600, 1_200, 2_400)
"""√3 times each is within 0.1% of a whole number, or else is over 50."""
_MOST_REFINEMENT = 5  # of the step, for the sake of a quick sensor
_SAMPLE_MARGIN = 0.85  # routes that were not sampled may be a little worse
_MOST_STEPS = 100_000  # of a mission, which keeps paths to a size that can be handled


class Trip(NamedTuple):
    """The vertices nearest to the start, the target and any exit, and about the least time."""

    vertices: Ints
    seconds: float
    long_route: int
    """The steps of a route on which the errors of single edges may be left to cancel out."""
    far_fraction: float
    """Sampled routes count from this fraction of the trip's length."""


def trip_of(scenario: Scenario, basemap: Basemap, usable: Ints) -> Trip:
    """Return the trip of a mission, judged by the straight line from the nearest start."""
    assert scenario.travel
    target = _projected(basemap, scenario.target)
    left, bottom, right, top = basemap.extent
    starts = []
    for agent in scenario.agents:
        if not isinstance(agent.start, Entry):
            starts.append(_projected(basemap, agent.start))
        elif agent.start.border:
            x, y = target
            starts += [
                np.array(boundary) for boundary in ((left, y), (right, y), (x, bottom), (x, top))
            ]
        else:
            import shapely

            line = basemap.frame.to_projected(agent.start.line or agent.start.polygon or ())
            gap = shapely.shortest_line(
                shapely.LineString(np.nan_to_num(line)), shapely.Point(target)
            )
            starts.append(shapely.get_coordinates(gap)[0])
    start = min(starts, key=lambda point: math.dist(point, target))
    points = basemap.network.points(usable)
    places = [start, target, *([_projected(basemap, scenario.exit)] if scenario.exit else [])]
    ends = [np.argmin(np.hypot(*(points - place).T)) for place in places if len(usable)]
    span = min(math.dist(start, target), math.dist((left, bottom), (right, top)))
    # The edges of a mesh have errors of all kinds, while a graph may have a chain of equal ones.
    long, far = (500, 0.8) if isinstance(basemap.network, Lattice) else (5_000, 0.1)
    return Trip(
        usable[ends],
        span / metres_a_second(scenario.travel.speed),
        long_route=long,
        far_fraction=far,
    )


def _projected(basemap: Basemap, place: Place) -> Floats:
    """Return a place as a finite point. One that is off the earth is reported on snapping."""
    if isinstance(place, str):
        assert isinstance(basemap.network, NamedGraph)
        return basemap.network.points(basemap.network.numbers[place])
    return np.clip(np.nan_to_num(basemap.frame.to_projected(place)), -1e13, 1e13)


def step_lengths(
    scenario: Scenario, basemap: Basemap, seconds: Floats, trip: Trip
) -> Iterator[float]:
    """Yield the lengths of step to try, longest first. There is always at least one.

    If sensors change, each length divides the `common_unit` of their cycles, unless that is far
    shorter. The steps then keep time with the user's own clock. A sensor that moves quickly
    rules out the longest lengths.
    """
    assert scenario.travel
    if isinstance(basemap.network, Lattice):
        level = basemap.network.spacing / metres_a_second(scenario.travel.speed)
        lengths = [level / count for count in _STEPS_AN_EDGE]
        finest = trip.seconds / _MOST_STEPS
    else:
        times = seconds[np.isfinite(seconds) & (seconds > 0)]
        typical, longest = (np.median(times), times.max()) if len(times) else (15, 15)
        whole = max(trip.seconds, typical)
        # A second is short enough for any look, delay or action, unless the mission takes days.
        coarsest = min(typical / 10, max(1, whole / 20_000))
        finest = max(whole / _MOST_STEPS, longest / (5 * _MOST_STEPS))
        round_ones = (
            float(f"{digit}e{power}") for power in range(25, -25, -1) for digit in (5, 2, 1)
        )
        lengths = [length for length in round_ones if length <= max(coarsest, 2.5 * finest)]
    lengths = [lengths[0], *(length for length in lengths[1:] if length >= finest)]
    unit, longest = step_wishes(scenario)
    longest = max(longest, lengths[0] / _MOST_REFINEMENT, lengths[-1])
    for length in (length for length in lengths if length <= longest * (1 + TOLERANCE)):
        count = unit / length if unit else 0
        is_off = count > 0.5 and abs(count - round(count)) > TOLERANCE * count
        yield unit / round(count) if unit and is_off else length


def rounding_error(
    geometry: ArcGeometry, seconds: Floats, step_seconds: float, trip: Trip
) -> float:
    """Return the greatest fraction by which whole steps misstate a route's time.

    `seconds` holds the exact time of each half-edge. The error of the worst arc holds for every
    route. If that is too much and routes are long, some are sampled instead: the quickest to every
    vertex that is about as far off as each leg of the trip.
    """
    graph = geometry.graph
    if graph.is_plain:
        graph = graph._replace(times=np.ones_like(geometry.half_edges))
    worst = _worst_arc(geometry.half_edges, graph.times, seconds, step_seconds)
    if worst < MOST_ERROR or trip.seconds < trip.long_route * step_seconds:
        return worst
    errors, by_arc = [], seconds[geometry.half_edges]
    for source, goal in pairwise(trip.vertices):
        steps, exact = totals_on_quickest_routes(graph, source, goal, by_arc)
        reached = steps.max(where=steps < UNREACHABLE, initial=0)
        if reached >= trip.long_route:
            far = (steps <= reached) & (steps >= trip.far_fraction * reached)
            errors.append(np.abs(steps[far] * step_seconds / exact[far] - 1).max() / _SAMPLE_MARGIN)
    return float(min(worst, max(errors, default=worst)))


@compiled(allocates=False)
def _worst_arc(half_edges: Ints, times: Ints, seconds: Floats, step_seconds: float) -> float:
    worst = 0.0
    for arc, half_edge in enumerate(half_edges):
        if seconds[half_edge] > 0:
            worst = max(worst, abs(times[arc] * step_seconds / seconds[half_edge] - 1))
    return worst
