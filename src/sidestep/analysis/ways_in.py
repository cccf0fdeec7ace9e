"""Finds the ways in to a site: the barriers, doors and links that lead towards its target."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sidestep.model.paths import reversed_graph
from sidestep.model.problem import Flags, Floats, Indices, Ints
from sidestep.output.text.words import obstacle_name
from sidestep.scenario.model import link_name
from sidestep.solvers.weakest.approach import least_costs
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.geometry.graph import arc_tails
from sidestep.world.geometry.planar import dot, lengths

Kind = Literal["door", "barrier", "link"]

SPACINGS_IN_A_SEGMENT = 4

_STEPS_FOR_A_BARRIER, _STEPS_FOR_A_LINK = 1e9, 1e12
"""Penalties which make one link outweigh many barriers, and one barrier any time."""


@dataclass(frozen=True, eq=False)
class Entrance:
    """A link or a short segment of a barrier, with the `arcs` that lead in by it.

    `index` is the number of its obstacle or link, and `line` holds its two projected ends. It is
    `on_perimeter` if an agent can get to it from a start without crossing a barrier.
    """

    name: str
    kind: Kind
    index: int
    line: Floats
    on_perimeter: bool
    arcs: Ints


def entrances_of(world: World, control: RunControl) -> list[Entrance]:
    """Return the segments of every barrier that leads towards the target, and then such links."""
    if world.ground.drawn is None:
        return []
    sides = _Sides(world, control)
    return [*_segments(world, sides), *_links(world, sides)]


class _Sides:
    """Tells which arcs lead inwards.

    A link does so if its far end is *nearer* to the target on foot: there are fewer barriers left
    to cross, or as many and less time. An arc that crosses a barrier must lead nearer, on foot or
    by links, and must also lead *deeper*, which is the same measure from the starts. That leaves
    out the walls of a building that is not on the way. Where a barrier can be walked round, neither
    side is deeper, so nearer is enough.
    """

    def __init__(self, world: World, control: RunControl) -> None:
        problem, ground, geometry = world.problem, world.ground, world.ground.geometry
        graph, edges = problem.graph, geometry.half_edges >> 1
        tails, heads = arc_tails(graph), graph.neighbours
        arcs = np.arange(len(edges), dtype=np.int32)
        stops = np.bincount(geometry.stops.edges, minlength=len(geometry.edges.tails))[edges]
        by_links = stops * _STEPS_FOR_A_BARRIER + graph.times_of(arcs)
        on_foot = by_links + _STEPS_FOR_A_LINK * (edges >= ground.first_link)
        entering = reversed_graph(graph._replace(times=arcs))

        def leads_nearer(costs: Floats) -> Flags:
            to_go = least_costs(entering, costs[entering.times], [problem.target], control)
            return np.asarray(to_go[heads] < to_go[tails])

        depths = least_costs(graph, on_foot, problem.starts, control)
        rise = np.nan_to_num(depths[heads], posinf=0) - np.nan_to_num(depths[tails], posinf=0)
        clips_a_corner = (stops > 1) & (rise < _STEPS_FOR_A_BARRIER / 2)
        self.nearer_on_foot = leads_nearer(on_foot)
        self.nearer: Flags = (self.nearer_on_foot | leads_nearer(by_links)) & ~clips_a_corner
        self.deeper: Flags = rise > 0
        self.is_outside: Flags = depths[tails] < _STEPS_FOR_A_BARRIER


def _segments(world: World, sides: _Sides) -> Iterator[Entrance]:
    """Yield an entrance for each piece of a barrier that some arc crosses inwards."""
    ground, geometry = world.ground, world.ground.geometry
    assert ground.drawn
    drawing, contacts = ground.drawn.drawing, ground.drawn.contacts
    places, obstacles = drawing.barriers.spelt_out(contacts.segments)
    contacts = contacts.taking(places)
    firsts, lasts = drawing.segments[contacts.segments].transpose(1, 0, 2)
    length = lengths(lasts - firsts)
    counts = np.ceil(length / (SPACINGS_IN_A_SEGMENT * ground.network.spacing))
    crossed = geometry.edges.points_at(contacts.edges.astype(np.int32), contacts.enters)
    pieces = np.clip(dot(crossed - firsts, lasts - firsts) / length**2 * counts // 1, 0, counts - 1)
    arcs = geometry.arcs.reshape(-1, 2)[contacts.edges]
    aside = (lasts - firsts)[:, ::-1] * [-1, 1] * (drawing.tolerance / 1_000 / length[:, None])
    left, right = (drawing.faces.at((firsts + lasts) / 2 + side) for side in (aside, -aside))
    leads_in = (arcs >= 0) & sides.nearer[arcs] & (sides.deeper[arcs] | (left == right)[:, None])
    inward: dict[tuple[int, int, int, int], list[int]] = defaultdict(list)
    for row, way in np.argwhere(leads_in).tolist():
        key = int(obstacles[row]), int(contacts.segments[row]), int(pieces[row]), int(counts[row])
        inward[key].append(arcs[row, way])
    doors = _doors(world, np.unique(obstacles))
    for (obstacle, segment, piece, count), own in sorted(inward.items()):
        first, last = drawing.segments[segment]
        yield Entrance(
            name=obstacle_name(world.scenario, obstacle),
            kind="door" if obstacle in doors else "barrier",
            index=obstacle,
            line=first + np.array([[piece], [piece + 1]]) / count * (last - first),
            on_perimeter=bool(sides.is_outside[own].any()),
            arcs=np.array(own, np.int32),
        )


def _doors(world: World, obstacles: Indices) -> set[int]:
    """Return those of some barriers that are open lines and lie wholly on another barrier."""
    assert world.ground.drawn
    drawing = world.ground.drawn.drawing
    segments, holders = drawing.barriers.spelt_out(np.arange(len(drawing.segments)))
    return {
        obstacle
        for obstacle in np.setdiff1d(obstacles, drawing.enclosures[1]).tolist()
        if all(
            len(drawing.barriers_along(segment[None])) > 1
            for segment in segments[holders == obstacle]
        )
    }


def _links(world: World, sides: _Sides) -> Iterator[Entrance]:
    ground = world.ground
    for index, ends in enumerate(ground.link_ends):
        arcs = ground.geometry.arcs_of(np.array([ground.first_link + index], np.int32))
        if len(arcs := arcs[sides.nearer_on_foot[arcs]]):
            yield Entrance(
                name=link_name(world.scenario, index),
                kind="link",
                index=index,
                line=ground.network.points(ends),
                on_perimeter=bool(sides.is_outside[arcs].any()),
                arcs=arcs,
            )
