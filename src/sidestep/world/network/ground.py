"""Where agents can stand and walk, and what stands in the way of a view."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import Adjacency, Flags, Floats, Ints
from sidestep.scenario.schema import Place, Point
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import Network, arc_tails
from sidestep.world.network.arcs import ArcGeometry, arcs_along
from sidestep.world.network.survey import Survey, index_of
from sidestep.world.sight.memo import bytes_in, digest_of

if TYPE_CHECKING:
    from shapely import Geometry

    from sidestep.world.geometry.dem import Dem
    from sidestep.world.geometry.intersections import EdgeIndex
    from sidestep.world.network.drawn_network import DrawnNetwork
    from sidestep.world.sight.line_of_sight import Sight


@dataclass(frozen=True, eq=False)
class Ground:
    """The walkable network, in the projected CRS and timed in steps of one length.

    `delays[i]` is the delay of the scenario's obstacle i in steps, if it is a barrier. `drawn`
    holds what obstacles, line sensors and links add to the survey, and is None if there are none.
    """

    survey: Survey
    basemap: Basemap
    graph: Adjacency
    step_seconds: float | None
    delays: tuple[int | None, ...] = ()
    drawn: "DrawnNetwork | None" = None
    arc_geometry: ArcGeometry | None = None
    """None on a plain mesh, which seldom needs it; `geometry` then builds it on demand."""

    @property
    def network(self) -> Network:
        return self.basemap.network

    @property
    def frame(self) -> Frame:
        return self.basemap.frame

    @property
    def dem(self) -> "Dem | None":
        return self.survey.dem

    @property
    def sight(self) -> "Sight | None":
        """What can be seen from where, or None if nothing can block a view."""
        return self.survey.sight

    @property
    def added(self) -> Floats:
        """The vertices that were added to a mesh."""
        return self.network.points(np.arange(len(self.survey.removed), self.network.count))

    @cached_property
    def removed(self) -> Flags:
        """Whether each vertex is lost to a solid, to the terrain or to the bounds of the map."""
        return np.pad(self.survey.removed, (0, len(self.added)))

    @cached_property
    def off_map(self) -> Flags | None:
        """Whether each regular vertex is out of bounds or has no height, or None if none is."""
        return self.survey.off_map if self.survey.off_map.any() else None

    @cached_property
    def obstacles(self) -> tuple["Geometry", ...]:
        """The shape of each of the scenario's obstacles."""
        return tuple(obstacle.whole for obstacle in self.survey.laid_out)

    @property
    def zones(self) -> tuple["Geometry", ...]:
        """The shape of each zone of the scenario's travel."""
        return self.survey.zones.wholes if self.survey.zones else ()

    @cached_property
    def dem_samples(self) -> Floats | None:
        """The DEM's sample of each vertex, and then of each bend."""
        samples = self.survey.samples
        if samples is None or self.dem is None or len(self.added) == 0:
            return samples
        return np.vstack([samples, self.dem.sample(self.added)])

    @property
    def elevation(self) -> Floats | None:
        """Each vertex's height on terrain, NaN where it is unknown."""
        return None if self.dem_samples is None else self.dem_samples[: self.network.count, 2]

    @property
    def link_ends(self) -> Ints:
        """The two vertices of each of the scenario's links."""
        return self.drawn.link_ends if self.drawn else np.empty((0, 2), np.int32)

    @property
    def first_link(self) -> int:
        """The number of the first edge that is a link. The links follow all other edges."""
        return len(self.geometry.edges.tails) - len(self.link_ends)

    @property
    def tolerance(self) -> float:
        """The distance within which lines count as lying on one another."""
        return self.drawn.drawing.tolerance if self.drawn else 0.0

    @cached_property
    def geometry(self) -> ArcGeometry:
        if self.arc_geometry:
            return self.arc_geometry
        tails, heads, count = arc_tails(self.graph), self.graph.neighbours, self.network.count
        ahead = tails < heads
        edges = Edges(self.network.points(np.arange(count)), tails[ahead], heads[ahead])
        return arcs_along(edges, np.ones((len(edges.tails), 2), np.bool_), count)

    @cached_property
    def edge_index(self) -> "EdgeIndex":
        """An index of the edges that sensors can see, which are all but the links."""
        edges, count = self.geometry.edges, self.first_link
        if self.arc_geometry and count == len(self.survey.kept):
            return self.survey.index()
        seen = edges._replace(tails=edges.tails[:count], heads=edges.heads[:count])
        return self.survey.memo.get(
            ("edge index", self.edges_key),
            lambda: index_of(self.network, seen),
            size=lambda _: bytes_in(seen),
        )

    @cached_property
    def stop_starts(self) -> Ints:
        """The first barrier stop of each edge, as the starts of compressed rows."""
        edges, count = self.geometry.stops.edges, len(self.geometry.edges.tails)
        starts = np.zeros(count + 1, np.int32)
        if len(edges):
            np.cumsum(np.bincount(edges, minlength=count), out=starts[1:])
        return starts

    @cached_property
    def vertices_key(self) -> bytes:
        """A key that is the same for the grounds on one survey that have the same vertices."""
        return digest_of(self.added)

    @cached_property
    def edges_key(self) -> bytes:
        """The same for the edges that sensors can see, and the places of the stops on them."""
        edges, stops = self.geometry.edges, self.geometry.stops
        added = slice(len(self.survey.kept), self.first_link)
        places = stops.edges, stops.fractions, np.array(self.tolerance)
        return digest_of(self.added, edges.tails[added], edges.heads[added], *places)

    @cached_property
    def arcs_key(self) -> bytes:
        """The same for those edges, the arcs along them, and the pace of an agent on each."""
        geometry = self.geometry
        return self.edges_key + digest_of(*self.graph, geometry.half_edges, geometry.stops.steps)

    def has_vertices_of(self, other: "Ground") -> bool:
        """Return whether two grounds have the same survey and the same vertices."""
        return self.survey.memo is other.survey.memo and self.vertices_key == other.vertices_key

    def has_arcs_of(self, other: "Ground") -> bool:
        """Return whether two grounds have the same arcs, along which agents keep the same pace."""
        if self.graph is other.graph and self.arc_geometry is other.arc_geometry:
            return True
        if not (self.has_vertices_of(other) and self.step_seconds == other.step_seconds):
            return False
        ours, theirs = (
            np.concatenate([*own.graph, own.half_edges, *own.stops])
            for own in (self.geometry, other.geometry)
        )
        return self.first_link == other.first_link and np.array_equal(ours, theirs)


def point_of(ground: Ground, place: Place) -> Point:
    """Return the position of a place in the projected CRS, without snapping it to a vertex."""
    return ground.basemap.point_of(place)
