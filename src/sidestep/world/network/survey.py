"""The survey: a mesh or graph with the edges cut that cannot be walked, and the rest timed.

It knows nothing of delays, sensors or the mission, so one survey serves any number of them. It is
timed in a second stage, `with_pace`, so that all before that serves any speed and any zones too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats
from sidestep.readers.crs import systems
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Point, Terrain
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import Fault, InputError, mention
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.geometry.basemap import ELEVATION, Basemap
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.sight.memo import Memo

if TYPE_CHECKING:
    from shapely import Geometry, STRtree

    from sidestep.readers.vector.features import Shapes
    from sidestep.world.geometry.dem import Dem
    from sidestep.world.geometry.intersections import EdgeIndex
    from sidestep.world.geometry.shapes import LaidOut
    from sidestep.world.network.zones import Zones
    from sidestep.world.sight.line_of_sight import Sight

_BYTES_AN_EDGE = 36
_MOST_MEMO_BYTES = 300e6
_NO_EDGES = Edges(np.empty((0, 2)), np.empty(0, np.int32), np.empty(0, np.int32))
_AGENT_HEIGHT = Terrain.model_fields["agent_height"].default


@dataclass(frozen=True, eq=False)
class Survey:
    """What the terrain, the solids and `travel` leave of a basemap's network.

    `kept` flags the `edges` that nothing has cut, and `removed` the vertices that are lost. Of
    those, `off_map` flags the ones that are out of bounds or have no height. Under `travel`,
    `seconds[edge]` holds the time there and the time back, without delays, and is infinite where
    there is no arc. `samples` holds the DEM's sample of each vertex, and then of each bend. There
    is no `sight` where nothing can block a view. A mesh with nothing on it lists no edges.
    """

    basemap: Basemap
    removed: Flags
    off_map: Flags
    edges: Edges
    kept: Flags
    seconds: Floats | None
    laid_out: tuple["LaidOut", ...]
    zones: "Zones | None"
    dem: "Dem | None"
    samples: Floats | None
    sight: "Sight | None"
    index: Callable[[], "EdgeIndex"]
    """Gives an index of the edges, which is built when it is first needed."""
    memo: Memo
    """Holds arrays that were worked out on these edges, whatever their pace."""

    @cached_property
    def is_two_way(self) -> Flags:
        """Whether each edge can be walked in both directions."""
        return self.kept if self.seconds is None else np.maximum(*self.seconds.T) < np.inf

    @cached_property
    def solids(self) -> "STRtree":
        """A tree of the shapes of the obstacles that cannot be crossed."""
        import shapely

        return shapely.STRtree(_solids_of(self.laid_out))

    @cached_property
    def impassable(self) -> "STRtree":
        """A tree of the polygons of the zones that have no speed."""
        import shapely

        return shapely.STRtree(self.zones.shapes[self.zones.factors == 0] if self.zones else [])

    def is_in_a_solid(self, points: Floats) -> Flags:
        """Return whether each point is on or inside a solid."""
        import shapely

        inside = self.solids.query(shapely.points(points), "intersects")[0]
        return np.bincount(inside, minlength=len(points)) > 0

    def solid_at(self, point: Point) -> int:
        """Return the number of the first solid obstacle that holds a point, as one must."""
        import shapely

        counts = [0 if own.is_barrier else len(own.shapes) for own in self.laid_out]
        shape = self.solids.query(shapely.Point(point), "intersects").min()
        return int(np.searchsorted(np.cumsum(counts), shape, "right"))


def survey_of(scenario: Scenario, basemap: Basemap, control: RunControl | None) -> Survey:
    """Return the survey of a scenario, as yet without the zones and the times of its `travel`."""
    network, removed = basemap.network, _out_of_bounds(scenario, basemap)
    edges = (
        _NO_EDGES if is_bare(scenario) and not removed.any() else _edges(scenario, network, control)
    )
    kept, index = np.ones(len(edges.tails), np.bool_), cache(lambda: index_of(network, edges))
    dem = samples = None
    if basemap.raster:
        with blamed_on(scenario, ELEVATION, basemap.raster.name):
            dem, samples = _cut_by_terrain(scenario, basemap, edges, removed, kept)
    check_limits(control)
    off_map, laid_out = removed.copy(), tuple["LaidOut", ...]()
    if scenario.obstacles:
        from sidestep.world.geometry.overlay import cut
        from sidestep.world.geometry.shapes import obstacles_of

        laid_out = obstacles_of(scenario, basemap)
        if len(solids := _solids_of(laid_out)):
            cut(network, index(), solids, removed, kept)
    kept &= ~(removed[edges.tails] | removed[edges.heads])
    check_limits(control)
    return Survey(
        basemap=basemap,
        removed=removed,
        off_map=off_map,
        edges=edges,
        kept=kept,
        seconds=None,
        laid_out=laid_out,
        zones=None,
        dem=dem,
        samples=samples,
        sight=_sight(scenario, dem, laid_out),
        index=index,
        memo=Memo(_MOST_MEMO_BYTES),
    )


def with_pace(scenario: Scenario, survey: Survey, control: RunControl | None) -> Survey:
    """Return the survey with the zones and the times of a scenario's `travel`."""
    from sidestep.world.network.speeds import pace_of
    from sidestep.world.network.zones import zones_of

    assert scenario.travel
    basemap, edges, removed = survey.basemap, survey.edges, survey.removed
    zones = zones_of(scenario, basemap) if scenario.travel.zones else None
    seconds = pace_of(
        scenario,
        basemap,
        edges,
        survey.index,
        zones,
        survey.kept,
        survey.dem,
        survey.samples,
        control,
    )
    if isinstance(basemap.network, Lattice) and basemap.network.count > 1:
        is_stranded = np.ones(basemap.network.count, np.bool_)
        is_stranded[edges.ends_of(np.minimum(*seconds.T) < np.inf)] = False
        removed = removed | is_stranded
    return replace(survey, removed=removed, seconds=seconds, zones=zones)


def has_a_drawing(scenario: Scenario) -> bool:
    """Return whether a scenario has any obstacle, line sensor or link."""
    return bool(scenario.obstacles or scenario.links or any(s.is_line for s in scenario.sensors))


def is_bare(scenario: Scenario) -> bool:
    """Return whether a scenario is on a mesh with nothing on it, whose edges need not be listed."""
    return not (scenario.graph or scenario.terrain or scenario.travel or has_a_drawing(scenario))


def index_of(network: Network, edges: Edges) -> "EdgeIndex":
    """Return a spatial index of the edges of a network."""
    from sidestep.world.geometry.intersections import EdgeIndex, tolerance_of

    tolerance = tolerance_of(network.bounds, network.spacing)
    return EdgeIndex(edges, tolerance, block=96 if isinstance(network, Lattice) else 1)


def boundary_of(scenario: Scenario, basemap: Basemap) -> "Geometry":
    """Return the map as a polygon in the projected CRS."""
    import shapely

    if scenario.mesh and scenario.mesh.bounds and basemap.frame.converts:
        return shapely.Polygon(basemap.frame.to_projected(systems.boundary(scenario.mesh.bounds)))
    return shapely.box(*basemap.extent)


def _solids_of(laid_out: tuple["LaidOut", ...]) -> "Shapes":
    solids = (own.shapes for own in laid_out if not own.is_barrier)
    return np.concatenate([np.empty(0, object), *solids])


def _out_of_bounds(scenario: Scenario, basemap: Basemap) -> Flags:
    """Flag the vertices beyond `mesh.bounds`, where obstacles are often not drawn."""
    lattice, removed = basemap.network, np.zeros(basemap.network.count, np.bool_)
    if not (scenario.mesh and scenario.mesh.bounds and isinstance(lattice, Lattice)):
        return removed
    if basemap.frame.converts:
        from sidestep.world.geometry.overlay import filled

        removed[filled(lattice, np.array([boundary_of(scenario, basemap)]))] = True
        return ~removed
    if lattice.bounds[2] > basemap.extent[2] + TOLERANCE * lattice.columns * lattice.spacing:
        removed.reshape(lattice.rows, lattice.columns)[1::2, -1] = True
    return removed


def _cut_by_terrain(
    scenario: Scenario, basemap: Basemap, edges: Edges, removed: Flags, kept: Flags
) -> tuple["Dem", Floats]:
    from sidestep.world.geometry.dem import Dem
    from sidestep.world.geometry.structures import structures_of

    raster = basemap.raster
    assert raster
    assert scenario.terrain
    dem = Dem(raster, basemap.frame, basemap.extent)
    samples = dem.sample(edges.points)
    if structures := structures_of(scenario, basemap.network, samples[:, 2]):
        dem.add_structures(structures, edges, samples)
    removed |= np.isnan(samples[: len(removed), 2])
    if removed.all():
        there = basemap.frame.user_span(basemap.extent)
        raise InputError(f"has no data anywhere under the map, at {there}; check the crs")
    if raster.crs and not raster.height_unit and "foot" in raster.crs.axis_info[0].unit_name:
        found = "the raster is laid out in feet but does not name the unit of its heights"
        unit = mention("terrain", "height_unit", short=True)
        hint = ("set ", unit, " to 0.3048 for feet, or to 1")
        warn_at(scenario, ("terrain",), Fault(f"{found}, so they are read as metres", hint=hint))
    dem.cut(edges, samples, scenario.terrain.max_slope, kept)
    return dem, samples


def _edges(scenario: Scenario, network: Network, control: RunControl | None) -> Edges:
    if isinstance(network, NamedGraph):
        return network.edges
    assert scenario.mesh
    directions = scenario.mesh.directions or (12 if scenario.travel else 6)
    check_limits(control, _BYTES_AN_EDGE * directions * network.count)
    return network.edges(directions)


def _sight(
    scenario: Scenario, dem: "Dem | None", laid_out: tuple["LaidOut", ...]
) -> "Sight | None":
    if dem is None and not any(obstacle.heights.any() for obstacle in laid_out):
        return None
    from sidestep.world.sight.line_of_sight import Sight

    heights = np.concatenate([np.empty(0), *(obstacle.heights for obstacle in laid_out)])
    shapes = np.concatenate([np.empty(0, object), *(obstacle.shapes for obstacle in laid_out)])
    solid = [obstacle.delay is None for obstacle in scenario.obstacles]
    is_solid = np.repeat(np.array(solid, np.bool_), [len(own.shapes) for own in laid_out])
    agent_height = scenario.terrain.agent_height if scenario.terrain else _AGENT_HEIGHT
    tall = heights > 0
    return Sight(dem, shapes[tall], heights[tall], is_solid[tall], agent_height)
