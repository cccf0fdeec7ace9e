"""Where agents can stand and walk, and what stands in the way of a view."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sidestep.gis import crs as systems
from sidestep.model.problem import TOLERANCE, Adjacency, Flags, Floats
from sidestep.scenario.model import Scenario
from sidestep.scenario.parts import Place, Point, Terrain
from sidestep.support.errors import InputError
from sidestep.world.complaints import blamed_on, warn_at
from sidestep.world.frame import Frame
from sidestep.world.lattice import Lattice
from sidestep.world.network import NamedGraph, Network, edges_clear_of
from sidestep.world.site import ELEVATION, Site, site_of

if TYPE_CHECKING:
    from shapely import Geometry

    from sidestep.world.obstacles import Barrier
    from sidestep.world.relief import Relief
    from sidestep.world.sight import Sight

_GROUND_FIELDS = ("crs", "terrain", "mesh", "graph", "obstacles")
_AGENT_HEIGHT = Terrain.model_fields["agent_height"].default


@dataclass(frozen=True, eq=False)
class Ground:
    """All of a world that does not depend on sensors, agents or goal, in working coordinates.

    `obstacles[i]` is the shape of the scenario's i-th. `survey` places each vertex on the relief.
    There is no `sight` where nothing can block a view.
    """

    site: Site
    graph: Adjacency
    removed: Flags
    obstacles: tuple["Geometry", ...] = ()
    relief: "Relief | None" = None
    survey: Floats | None = None
    sight: "Sight | None" = None

    @property
    def network(self) -> Network:
        return self.site.network

    @property
    def frame(self) -> Frame:
        return self.site.frame

    @property
    def elevation(self) -> Floats | None:
        """Each vertex's height on terrain, NaN where it is unknown."""
        return None if self.survey is None else self.survey[:, 2]

    @cached_property
    def obstacle_index(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.get_parts(self.obstacles))


def same_ground(one: Scenario, other: Scenario) -> bool:
    """Whether two scenarios from one folder can share a `Ground`."""
    return all(getattr(one, field) == getattr(other, field) for field in _GROUND_FIELDS)


def build_ground(scenario: Scenario) -> Ground:
    site = site_of(scenario)
    graph, removed = site.network.adjacency(), _out_of_bounds(scenario, site)
    if not (scenario.obstacles or scenario.terrain or np.count_nonzero(removed)):
        return Ground(site, graph, removed)
    kept = np.ones(len(graph.neighbours), np.bool_)
    relief = survey = None
    if scenario.terrain:
        with blamed_on(scenario, ELEVATION, scenario.terrain.elevation):
            relief, survey = _cut_by_terrain(scenario, site, graph, removed, kept)
    barriers = _cut_by_obstacles(scenario, site, graph, removed, kept) if scenario.obstacles else []
    graph = graph.keeping(kept & edges_clear_of(graph, removed))
    shapes = tuple(barrier.whole for barrier in barriers)
    return Ground(site, graph, removed, shapes, relief, survey, _sight(scenario, relief, barriers))


def point_of(ground: Ground, place: Place) -> Point:
    """A place as a working position, not snapped."""
    if isinstance(place, str):
        assert isinstance(ground.network, NamedGraph)
        x, y = ground.network.points(ground.network.numbers[place]).tolist()
    else:
        x, y = ground.frame.to_working(place).tolist() if ground.frame.converts else place
    return x, y


def _out_of_bounds(scenario: Scenario, site: Site) -> Flags:
    """No route may leave `mesh.bounds`: beyond them, obstacles are often not drawn."""
    lattice, removed = site.network, np.zeros(site.network.count, np.bool_)
    if not (scenario.mesh and scenario.mesh.bounds and isinstance(lattice, Lattice)):
        return removed
    if site.frame.converts:
        import shapely

        from sidestep.world.shapes import filled

        outline = shapely.Polygon(site.frame.to_working(systems.rim(scenario.mesh.bounds)))
        removed[filled(lattice, np.array([outline]))] = True
        return ~removed
    if lattice.bounds[2] > site.extent[2] + TOLERANCE * lattice.columns * lattice.spacing:
        removed.reshape(lattice.rows, lattice.columns)[1::2, -1] = True
    return removed


def _cut_by_terrain(
    scenario: Scenario, site: Site, graph: Adjacency, removed: Flags, kept: Flags
) -> tuple["Relief", Floats]:
    from sidestep.world.relief import Relief

    raster = site.raster
    assert raster
    assert scenario.terrain
    relief = Relief(raster, site.frame, site.extent)
    points = site.network.points(np.arange(site.network.count))
    survey = relief.survey(points)
    removed |= np.isnan(survey[:, 2])
    if removed.all():
        there = site.frame.typed_span(site.extent)
        raise InputError(f"has no data anywhere under the map, at {there}; check the crs")
    if raster.crs and not raster.height_unit and "foot" in raster.crs.axis_info[0].unit_name:
        found = "the raster is laid out in feet but does not name the unit of its heights"
        mend = "they are read as metres; set height_unit to 0.3048 for feet, or to 1"
        warn_at(scenario, ("terrain",), f"{found}, so {mend}")
    relief.cut(graph, points, survey, scenario.terrain.max_slope, kept)
    return relief, survey


def _cut_by_obstacles(
    scenario: Scenario, site: Site, graph: Adjacency, removed: Flags, kept: Flags
) -> list["Barrier"]:
    from sidestep.world.obstacles import barrier_of
    from sidestep.world.shapes import cut

    barriers = [barrier_of(scenario, site, index) for index in range(len(scenario.obstacles))]
    cut(site.network, graph, np.concatenate([b.shapes for b in barriers]), removed, kept)
    return barriers


def _sight(
    scenario: Scenario, relief: "Relief | None", barriers: list["Barrier"]
) -> "Sight | None":
    heights = np.concatenate([np.empty(0), *(barrier.heights for barrier in barriers)])
    if relief is None and not heights.any():
        return None
    from sidestep.world.sight import Sight

    shapes = np.concatenate([np.empty(0, object), *(barrier.shapes for barrier in barriers)])
    agent_height = scenario.terrain.agent_height if scenario.terrain else _AGENT_HEIGHT
    return Sight(relief, shapes[heights > 0], heights[heights > 0], agent_height)
