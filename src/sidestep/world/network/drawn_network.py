"""Lays a drawing over a survey: finds what its edges cross, and adds the passages and the links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Point
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.graph import Network
from sidestep.world.geometry.intersections import EdgeIndex
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.network.arcs import BarrierStops
from sidestep.world.network.contacts import (
    Contacts,
    SideChoices,
    contacts_of,
    index_between,
    recorded_choices,
)
from sidestep.world.network.drawing import Drawing
from sidestep.world.network.passages import Passages, passages_of
from sidestep.world.network.snapping import Places
from sidestep.world.network.steps import UntimedEdges
from sidestep.world.network.survey import Survey, index_of


class Demands(NamedTuple):
    """What the links and the mission ask of a network. For most missions that is nothing.

    `places` must become vertices. `moved` holds the starts that are on a barrier, each with a point
    on the side on which it must count as standing. `links` holds the two vertices of each link.
    """

    places: Sequence[Point]
    moved: Mapping[int, Point]
    links: Sequence[tuple[int, int]]


def demands_of(places: Places) -> Demands:
    """Return what the places that were snapped so far, and the scenario's links, ask for."""
    links = places.link_ends()
    return Demands(places.added, places.moved, links)


class DrawnNetwork(NamedTuple):
    """The edges of a ground that has a drawing, and all the segments that they meet.

    `passages` holds the two ends of each edge that was added to a mesh. `sides` is the outcome of
    the `choices`, and the network serves any revision of its drawing that has the same outcome.
    """

    drawing: Drawing
    demands: Demands
    network: Network
    edges: Edges
    passages: Floats
    contacts: Contacts
    choices: Sequence[SideChoices] = ()
    sides: bytes = b""

    @property
    def link_ends(self) -> Ints:
        return np.array(self.demands.links, np.int32).reshape(-1, 2)

    def sides_under(self, drawing: Drawing) -> bytes:
        """Return the outcome of the network's choices of side under a revision of its drawing."""
        return b"".join(each.go_left(drawing).tobytes() for each in self.choices)

    def passage_times(self, scenario: Scenario, control: RunControl | None) -> Floats:
        """Return the time of each passage, there and back, as `UntimedEdges` holds it."""
        if len(self.passages) == 0:
            return np.empty((0, 2))
        index = index_between(self.drawing, self.passages[:, 0], self.passages[:, 1])
        is_open, no_walls = np.ones(len(self.passages), np.bool_), self.passages[:0]
        return _pace(scenario, self.drawing.survey, no_walls, control, index, is_open)

    def untimed(self, passage_times: Floats) -> UntimedEdges:
        """Return the edges with the barriers at which an agent must stop on them."""
        rows, obstacles = self.drawing.barriers.spelt_out(self.contacts.segments)
        stops = BarrierStops(
            edges=self.contacts.edges[rows].astype(np.int32),
            fractions=self.contacts.enters[rows],
            steps=np.zeros(len(rows), np.int32),
            obstacles=obstacles.astype(np.int32),
        )
        return UntimedEdges(self.drawing.survey, self.network, self.edges, passage_times, stops)


def drawn_network(
    scenario: Scenario, drawing: Drawing, demands: Demands, control: RunControl | None
) -> DrawnNetwork:
    """Return the edges of a survey with its drawing laid over it."""
    with recorded_choices() as choices:
        drawn = _laid_over(scenario, drawing, demands, control)._replace(choices=choices)
    return drawn._replace(sides=drawn.sides_under(drawing))


def _laid_over(
    scenario: Scenario, drawing: Drawing, demands: Demands, control: RunControl | None
) -> DrawnNetwork:
    survey = drawing.survey
    network, edges, index = survey.basemap.network, survey.edges, survey.index()
    if demands.moved:
        points = edges.points.copy()
        points[list(demands.moved)] = list(demands.moved.values())
        index = index_of(network, edges._replace(points=points))
    contacts = contacts_of(drawing, index)
    contacts, passages = contacts.taking(survey.kept[contacts.edges]), Passages()
    check_limits(control)
    if isinstance(network, Lattice):
        assert scenario.mesh
        passages = passages_of(
            drawing,
            index,
            contacts,
            places=np.reshape(demands.places, (-1, 2)),
            pace=partial(
                _pace, scenario, survey, segments_of(survey.solids.geometries)[0], control
            ),
            reach=3**0.5 if scenario.travel and scenario.mesh.directions != 6 else 1,
        )
        network = replace(network, added=passages.points)
        more = passages.contacts
        contacts = contacts.joined(more._replace(edges=more.edges + len(edges.tails)))
    links = np.array(demands.links, np.int32).reshape(-1, 2)
    if len(passages.points) or len(links):
        bend_starts = edges.bend_starts
        edges = edges._replace(
            points=np.vstack([edges.points, passages.points]),
            tails=np.concatenate([edges.tails, passages.tails, links[:, 0]]),
            heads=np.concatenate([edges.heads, passages.heads, links[:, 1]]),
            bend_starts=np.append(bend_starts, np.repeat(bend_starts[-1:], len(links))),
        )
    for vertex in demands.moved:  # the agent begins its delay where it stands
        for ends, end in ((edges.tails, 0), (edges.heads, 1)):
            own = np.flatnonzero(ends[contacts.edges] == vertex)
            runs = edges.lengths(contacts.edges[own].astype(np.int32))
            own = own[np.abs(contacts.enters[own] - end) * runs <= drawing.tolerance]
            contacts.enters[own] = contacts.leaves[own] = end
    return DrawnNetwork(drawing, demands, network, edges, passages.lines, contacts)


def _pace(
    scenario: Scenario,
    survey: Survey,
    walls: Floats,
    control: RunControl | None,
    index: EdgeIndex,
    is_open: Flags,
) -> Floats:
    """Return the times of the flagged edges, by the rules that cut and time those of the mesh.

    Without `travel`, an edge takes as many steps as the mesh would need, so it is no short cut.
    """
    check_limits(control)
    edges, kept, samples = index.edges, is_open.copy(), None
    kept[index.intersections(walls).edges] = False
    if survey.dem and scenario.terrain:
        samples = survey.dem.sample(edges.points)
        kept &= ~np.isnan(samples[edges.tails, 2] + samples[edges.heads, 2])
        survey.dem.cut(edges, samples, scenario.terrain.max_slope, kept)
    if scenario.travel:
        from sidestep.world.network.speeds import pace_between

        return pace_between(
            scenario, survey.basemap, survey.zones, survey.dem, index, kept, samples
        )
    lattice = survey.basemap.network
    assert isinstance(lattice, Lattice)
    steps = lattice.steps_across(edges.points[edges.heads] - edges.points[edges.tails])
    return np.repeat(np.where(kept, steps, np.inf), 2).reshape(-1, 2)
