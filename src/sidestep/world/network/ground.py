"""Where agents can stand and walk, and what stands in the way of a view."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sidestep.model.problem import Adjacency, Flags, Floats
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Place, Point
from sidestep.support.run_control import RunControl
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import Network, arc_tails
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.arcs import ArcGeometry, BarrierStops, EdgeTimes, arcs_along

if TYPE_CHECKING:
    from shapely import Geometry

    from sidestep.world.geometry.dem import Dem
    from sidestep.world.geometry.intersections import EdgeIndex
    from sidestep.world.sight.line_of_sight import Sight

NEGLIGIBLE_BYTES = 50e6  # less than the interpreter itself takes


@dataclass(frozen=True, eq=False)
class Ground:
    """The walkable network, in the projected CRS and timed in steps of one length.

    `obstacles[i]` is the shape of the scenario's obstacle i, and `delays[i]` its delay in steps if
    it is a barrier. `dem_samples` holds the DEM's sample of each vertex, and then of each bend.
    `off_map` flags the vertices that are out of bounds or have no height. There is no `sight` where
    nothing can block a view.
    """

    basemap: Basemap
    graph: Adjacency
    removed: Flags
    step_seconds: float | None
    obstacles: tuple["Geometry", ...] = ()
    delays: tuple[int | None, ...] = ()
    dem: "Dem | None" = None
    dem_samples: Floats | None = None
    sight: "Sight | None" = None
    off_map: Flags | None = None
    zones: tuple["Geometry", ...] = ()
    """The shape of each zone of the scenario's travel."""
    impassable: tuple["Geometry", ...] = ()
    """The polygons of the zones that have no speed."""
    arc_geometry: ArcGeometry | None = None
    """None on a plain mesh, which seldom needs it; `geometry` then builds it on demand."""
    edge_times: EdgeTimes | None = None
    """Under `travel`, the times from which the arcs can be timed again in steps of any length."""

    @property
    def network(self) -> Network:
        return self.basemap.network

    @property
    def frame(self) -> Frame:
        return self.basemap.frame

    @property
    def elevation(self) -> Floats | None:
        """Each vertex's height on terrain, NaN where it is unknown."""
        return None if self.dem_samples is None else self.dem_samples[: self.network.count, 2]

    @cached_property
    def geometry(self) -> ArcGeometry:
        if self.arc_geometry:
            return self.arc_geometry
        tails, heads, count = arc_tails(self.graph), self.graph.neighbours, self.network.count
        ahead = tails < heads
        edges = Edges(self.network.points(np.arange(count)), tails[ahead], heads[ahead])
        return arcs_along(edges, np.ones((len(edges.tails), 2), np.int32), BarrierStops(), count)

    @cached_property
    def edge_index(self) -> "EdgeIndex":
        return index_of(self.network, self.geometry.edges)

    @cached_property
    def obstacle_index(self) -> Any:
        """A tree of the parts of the obstacles that cannot be crossed."""
        import shapely

        pairs = zip(self.obstacles, self.delays, strict=True)
        solid = np.array([shape for shape, delay in pairs if delay is None], object)
        return shapely.STRtree(shapely.get_parts(solid))

    @cached_property
    def barrier_lines(self) -> Any:
        """A tree of the lines of the barriers and the outlines of impassable zones, or None."""
        pairs = zip(self.obstacles, self.delays, strict=True)
        barriers = [*self.impassable, *(shape for shape, delay in pairs if delay is not None)]
        if not barriers:
            return None
        import shapely

        from sidestep.world.network.barriers import outlines_of

        return shapely.STRtree(outlines_of(shapely.get_parts(barriers))[0])


def point_of(ground: Ground, place: Place) -> Point:
    """Return the position of a place in the projected CRS, without snapping it to a vertex."""
    return ground.basemap.point_of(place)


def index_of(network: Network, edges: Edges) -> "EdgeIndex":
    """Return a spatial index of the edges of a network."""
    from sidestep.world.geometry.intersections import EdgeIndex

    return EdgeIndex(edges, network.spacing, block=96 if isinstance(network, Lattice) else 1)


def check_limits(control: RunControl | None, needed_bytes: float = 0) -> None:
    """Raise `StoppedError` if the run must stop, or cannot spare the memory that is needed next."""
    if control:
        control.check()
        if needed_bytes > NEGLIGIBLE_BYTES:
            control.check_memory(needed_bytes)


def same_ground(one: Scenario, other: Scenario) -> bool:
    """Return whether two scenarios from one folder can share a `Ground`."""
    fields = ("crs", "terrain", "mesh", "graph", "obstacles", "travel", "step_seconds")
    if any(getattr(one, key) != getattr(other, key) for key in fields):
        return False
    picks_step = one.travel and one.step_seconds is None  # and picks it to suit the mission
    starts, other_starts = ([agent.start for agent in own.agents] for own in (one, other))
    return not picks_step or (one.target, starts) == (other.target, other_starts)
