"""Builds the ground: cuts the edges that cannot be walked, and times the rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats
from sidestep.readers.crs import systems
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Terrain
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import Fault, InputError, mention
from sidestep.support.run_control import RunControl
from sidestep.world.geometry.basemap import ELEVATION, Basemap
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.arcs import BarrierStops, EdgeTimes
from sidestep.world.network.ground import Ground, check_limits, index_of
from sidestep.world.network.steps import Timing, delays_of, stated_timing, travel_timing

if TYPE_CHECKING:
    from sidestep.world.geometry.dem import Dem
    from sidestep.world.geometry.intersections import EdgeIndex
    from sidestep.world.geometry.shapes import LaidOut
    from sidestep.world.sight.line_of_sight import Sight

_PLAIN_BYTES_A_VERTEX = 33
_BYTES_AN_EDGE = 36
_AGENT_HEIGHT = Terrain.model_fields["agent_height"].default


def build_ground(scenario: Scenario, basemap: Basemap, control: RunControl | None) -> Ground:
    """Return the ground of a scenario, for a caller that needs neither sensors nor mission."""
    return timed_ground(scenario, basemap, control)[0]


def retimed_ground(
    scenario: Scenario, known: Sequence[Ground], control: RunControl | None
) -> tuple[Ground, float]:
    """Return the same as `timed_ground`, from grounds that were built for other missions.

    The `known` grounds differ only in the length of their steps. If one of them has the length that
    suits this mission, that very object is returned.
    """
    ground = known[0]
    if ground.edge_times is None:
        return ground, 0.0
    timings = [Timing(each.step_seconds, each.delays, each.geometry) for each in known]
    timing, error = travel_timing(scenario, ground.basemap, ground.edge_times, control, timings)
    for each in known:
        if each.step_seconds == timing.step_seconds:
            return each, error
    step, delays, geometry = timing
    return replace(
        ground, graph=geometry.graph, step_seconds=step, delays=delays, arc_geometry=geometry
    ), error


def timed_ground(
    scenario: Scenario, basemap: Basemap, control: RunControl | None
) -> tuple[Ground, float]:
    """Return the ground, and the fraction by which whole steps may misstate the mission's time."""
    network, removed = basemap.network, _out_of_bounds(scenario, basemap)
    reshaped = scenario.obstacles or scenario.terrain or scenario.travel or removed.any()
    if isinstance(network, Lattice) and not reshaped:
        check_limits(control, _PLAIN_BYTES_A_VERTEX * network.count)
        return Ground(
            basemap, network.adjacency(), removed, step_seconds=scenario.step_seconds
        ), 0.0
    edges = _edges(scenario, network, control)
    kept, index = np.ones(len(edges.tails), np.bool_), cache(partial(index_of, network, edges))
    dem = samples = None
    if basemap.raster:
        with blamed_on(scenario, ELEVATION, basemap.raster.name):
            dem, samples = _cut_by_terrain(scenario, basemap, edges, removed, kept)
    check_limits(control)
    off_map = removed.copy()
    laid_out = (
        _cut_by_obstacles(scenario, basemap, index, removed, kept) if scenario.obstacles else []
    )
    kept &= ~(removed[edges.tails] | removed[edges.heads])
    stops = _stops(scenario, basemap, index, laid_out, kept)
    check_limits(control)
    zones, times, error = None, None, 0.0
    if scenario.travel:
        from sidestep.world.network.speeds import pace_of
        from sidestep.world.network.zones import zones_of

        zones = zones_of(scenario, basemap) if scenario.travel.zones else None
        seconds = pace_of(scenario, basemap, edges, index, zones, kept, dem, samples, control)
        times = EdgeTimes(edges, seconds, kept, stops)
        timing, error = travel_timing(scenario, basemap, times, control)
        if isinstance(network, Lattice):
            stranded = np.diff(timing.geometry.graph.starts) == 0
            stranded[timing.geometry.graph.neighbours] = False
            removed |= stranded & (network.count > 1)
    else:
        timing = stated_timing(scenario, network, edges, kept, stops)
    geometry = timing.geometry
    plain = isinstance(network, Lattice) and geometry.graph.is_plain and not scenario.travel
    ground = Ground(
        basemap,
        geometry.graph,
        removed,
        step_seconds=timing.step_seconds,
        obstacles=tuple(obstacle.whole for obstacle in laid_out),
        delays=timing.delays,
        dem=dem,
        dem_samples=samples,
        sight=_sight(scenario, dem, laid_out),
        off_map=off_map if off_map.any() else None,
        zones=zones.wholes if zones else (),
        impassable=tuple(zones.shapes[zones.factors == 0]) if zones else (),
        arc_geometry=None if plain else geometry,
        edge_times=times,
    )
    return ground, error


def _out_of_bounds(scenario: Scenario, basemap: Basemap) -> Flags:
    """Flag the vertices beyond `mesh.bounds`, where obstacles are often not drawn."""
    lattice, removed = basemap.network, np.zeros(basemap.network.count, np.bool_)
    if not (scenario.mesh and scenario.mesh.bounds and isinstance(lattice, Lattice)):
        return removed
    if basemap.frame.converts:
        import shapely

        from sidestep.world.geometry.overlay import filled

        outline = shapely.Polygon(
            basemap.frame.to_projected(systems.boundary(scenario.mesh.bounds))
        )
        removed[filled(lattice, np.array([outline]))] = True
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


def _cut_by_obstacles(
    scenario: Scenario,
    basemap: Basemap,
    index: Callable[[], "EdgeIndex"],
    removed: Flags,
    kept: Flags,
) -> list["LaidOut"]:
    from sidestep.world.geometry.overlay import cut
    from sidestep.world.geometry.shapes import shapes_of

    laid_out = [
        shapes_of(scenario, basemap, obstacle, ("obstacles", number))
        for number, obstacle in enumerate(scenario.obstacles)
    ]
    pairs = zip(laid_out, scenario.obstacles, strict=True)
    if solid := [own.shapes for own, obstacle in pairs if obstacle.delay is None]:
        cut(basemap.network, index(), np.concatenate(solid), removed, kept)
    return laid_out


def _stops(
    scenario: Scenario,
    basemap: Basemap,
    index: Callable[[], "EdgeIndex"],
    laid_out: list["LaidOut"],
    kept: Flags,
) -> BarrierStops:
    barriers = [i for i, obstacle in enumerate(scenario.obstacles) if obstacle.delay is not None]
    if not barriers:
        return BarrierStops()
    from sidestep.world.network.barriers import stops_at

    shapes = [laid_out[number].shapes for number in barriers]
    owners = np.repeat(np.array(barriers, np.int32), [len(own) for own in shapes])
    stops = stops_at(
        index(), basemap.network.spacing, np.concatenate(shapes), owners, delays_of(scenario), kept
    )
    for number in np.setdiff1d(barriers, stops.obstacles).tolist():
        hint = "lay it over open ground or over a barrier, as no gate opens a solid wall"
        warn_at(scenario, ("obstacles", number), f"no edge crosses it, so it has no effect; {hint}")
    return stops


def _sight(scenario: Scenario, dem: "Dem | None", laid_out: list["LaidOut"]) -> "Sight | None":
    heights = np.concatenate([np.empty(0), *(obstacle.heights for obstacle in laid_out)])
    if dem is None and not heights.any():
        return None
    from sidestep.world.sight.line_of_sight import Sight

    shapes = np.concatenate([np.empty(0, object), *(obstacle.shapes for obstacle in laid_out)])
    solid = [obstacle.delay is None for obstacle in scenario.obstacles]
    is_solid = np.repeat(np.array(solid, np.bool_), [len(own.shapes) for own in laid_out])
    agent_height = scenario.terrain.agent_height if scenario.terrain else _AGENT_HEIGHT
    tall = heights > 0
    return Sight(dem, shapes[tall], heights[tall], is_solid[tall], agent_height)
