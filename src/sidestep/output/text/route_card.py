"""Divides the finishing route into a few nearly straight legs, as on a walker's route card."""

import heapq
import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.itinerary import place_text
from sidestep.output.text.tables import filled_columns
from sidestep.output.text.words import Units, detection_text
from sidestep.planning.evaluation import EvaluatedRoute
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice

MOST_LEGS = 24
"""Once there are this many legs, no further turn ends one. A stop always does."""

_STRAIGHT = 0.005  # a leg is straight if it strays by no more than this fraction of the route


class Leg(NamedTuple):
    """The part of a route from step `departure` to step `arrival`.

    The `bearing` is from end to end, in degrees from true north, and the `distance` is along the
    line walked. `risk` is this agent's own, and `events` are what happens on the way. A wait is a
    leg with no distance and no bearing. A link is a leg with no bearing and no ascent, since the
    map does not show its course.
    """

    start: str
    end: str
    departure: int
    arrival: int
    distance: float
    bearing: float | None
    ascent: float | None
    risk: float
    events: tuple[str, ...]


class RouteCard(NamedTuple):
    """The legs as a table. Each row is its cells, and a note on what happens during that leg."""

    columns: list[str]
    rows: list[tuple[list[str], str]]


def legs_of(briefing: Briefing) -> list[Leg]:
    """Return the legs of the agent that completes the mission, or none if there is no plan."""
    if not briefing.result.time:
        return []
    world, (part, events) = briefing.world, briefing.itineraries[0]
    legs, into_links = [], {passage.departure for passage in part.links_taken}
    for departure, arrival in pairwise(_waypoints(world, part)):
        line = part.track.line_between(departure, arrival)
        east, north = line[-1] - line[0]
        bearing = math.degrees(math.atan2(east, north))
        bearing -= world.ground.frame.grid_bearing(0, line[0])
        since, is_link = departure + 1 if departure else 0, departure in into_links
        dem = None if is_link else world.ground.dem
        legs.append(
            Leg(
                start=place_text(part, departure),
                end=place_text(part, arrival),
                departure=departure,
                arrival=arrival,
                distance=_length(line),
                bearing=bearing % 360 if (east or north) and not is_link else None,
                ascent=dem.ascent(line) if dem else None,
                risk=part.risks.between(departure + 1, arrival).total,
                events=tuple(
                    e.words
                    for e in events
                    if (e.step == departure if e.kind == "link" else since <= e.step <= arrival)
                    and (e.kind != "start" or world.problem.clock)
                ),
            )
        )
    return legs


def route_card(briefing: Briefing) -> RouteCard:
    """Return the table of the legs. A column that the scenario cannot fill is left out."""
    legs = legs_of(briefing)
    units = briefing.units
    chance = "Timely detection" if units.has_response else "Detection"
    chance += " (one example start)" * bool(briefing.plan and briefing.plan.replay.means)
    cells = [_cells(number, leg, units, chance) for number, leg in enumerate(legs, 1)]
    columns, rows = filled_columns(cells)
    return RouteCard(
        columns, [(row, "; ".join(leg.events)) for row, leg in zip(rows, legs, strict=True)]
    )


def _cells(number: int, leg: Leg, units: Units, chance: str) -> dict[str, str]:
    return {
        "Leg": str(number),
        "From": leg.start,
        "Bearing": "" if leg.bearing is None else f"{round(leg.bearing) % 360:03}°",
        "Distance": units.length(leg.distance),
        "Ascent": "" if leg.ascent is None else f"{leg.ascent:,.0f} m",
        "Time": units.brief_span(leg.arrival - leg.departure),
        "Ends at": units.moment(leg.arrival),
        chance: detection_text(-leg.risk),
    }


def _waypoints(world: World, part: EvaluatedRoute) -> list[int]:
    """Return the steps at which legs end: stops, links, then sharp turns (Douglas-Peucker)."""
    route, points_at = part.route, part.track.points_at
    vertices, firsts, lasts = route.stays
    on_vertex = firsts.tolist()
    waits = lasts > firsts
    ends = {0, route.end, *(action.time for action in route.actions)}
    ends |= {*firsts[waits | (vertices == world.problem.target)].tolist(), *lasts[waits].tolist()}
    ends |= {step for link in part.links_taken for step in (link.departure, link.arrival)}
    network = world.ground.network
    tolerance = _STRAIGHT * float(part.track.distance_at(route.end))
    if isinstance(network, Lattice):  # a straight walk zigzags from row to row
        tolerance = max(tolerance, network.spacing)

    def sharpest_turn(first: int, last: int) -> tuple[float, int, int, int]:
        steps = on_vertex[bisect_right(on_vertex, first) : bisect_left(on_vertex, last)]
        strays = _off_segment(points_at(steps), points_at(first), points_at(last))
        return -strays.max(initial=0), steps[strays.argmax()] if steps else first, first, last

    turns = sorted(sharpest_turn(*leg) for leg in pairwise(sorted(ends)))
    while len(ends) <= MOST_LEGS and -turns[0][0] > tolerance:
        _, step, first, last = heapq.heappop(turns)
        ends.add(step)
        heapq.heappush(turns, sharpest_turn(first, step))
        heapq.heappush(turns, sharpest_turn(step, last))
    return sorted(ends)


def _off_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """Return the distance of each point from the segment between `start` and `end`."""
    along = end - start
    fractions = np.clip((points - start) @ along / (along @ along or 1), 0, 1)
    return np.asarray(np.hypot(*(points - start - fractions[:, None] * along).T))


def _length(line: Floats) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())
