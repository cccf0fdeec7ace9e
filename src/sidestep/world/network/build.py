"""Lays out the ground: cuts the links that cannot be walked, and times the rest."""

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats
from sidestep.readers.crs import systems
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Terrain
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import InputError
from sidestep.support.run_control import Watch
from sidestep.world.geometry.basemap import ELEVATION, Site
from sidestep.world.geometry.edges import Links
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.size_limits import check_room
from sidestep.world.network.arcs import Stops
from sidestep.world.network.ground import Ground, index_of
from sidestep.world.network.steps import delays_of, stated_timing, travel_timing

if TYPE_CHECKING:
    from sidestep.world.geometry.dem import Relief
    from sidestep.world.geometry.intersections import LinkIndex
    from sidestep.world.geometry.shapes import LaidOut
    from sidestep.world.sight.line_of_sight import Sight

_PLAIN_BYTES_A_VERTEX = 33
_BYTES_AN_EDGE = 36
_AGENT_HEIGHT = Terrain.model_fields["agent_height"].default


def build_ground(scenario: Scenario, site: Site, watch: Watch | None) -> Ground:
    network, removed = site.network, _out_of_bounds(scenario, site)
    reshaped = scenario.obstacles or scenario.terrain or scenario.travel or removed.any()
    if isinstance(network, Lattice) and not reshaped:
        check_room(watch, _PLAIN_BYTES_A_VERTEX * network.count)
        return Ground(site, network.adjacency(), removed, step_seconds=scenario.step_seconds)
    links = _links(scenario, network, watch)
    kept, index = np.ones(len(links.tails), np.bool_), cache(partial(index_of, network, links))
    relief = survey = None
    if site.raster:
        with blamed_on(scenario, ELEVATION, site.raster.name):
            relief, survey = _cut_by_terrain(scenario, site, links, removed, kept)
    check_room(watch)
    off_map = removed.copy()
    laid_out = _cut_by_obstacles(scenario, site, index, removed, kept) if scenario.obstacles else []
    kept &= ~(removed[links.tails] | removed[links.heads])
    stops = _stops(scenario, site, index, laid_out, kept)
    check_room(watch)
    zones = None
    if scenario.travel:
        from sidestep.world.network.speeds import pace_of
        from sidestep.world.network.zones import zones_of

        zones = zones_of(scenario, site) if scenario.travel.zones else None
        seconds = pace_of(scenario, site, links, index, zones, kept, relief, survey, watch)
        timing = travel_timing(scenario, site, links, seconds, kept, stops, watch)
        if isinstance(network, Lattice):
            stranded = np.diff(timing.ways.graph.starts) == 0
            stranded[timing.ways.graph.neighbours] = False
            removed |= stranded & (network.count > 1)
    else:
        timing = stated_timing(scenario, network, links, kept, stops)
    ways = timing.ways
    plain = isinstance(network, Lattice) and ways.graph.is_plain and not scenario.travel
    return Ground(
        site,
        ways.graph,
        removed,
        step_seconds=timing.step_seconds,
        obstacles=tuple(obstacle.whole for obstacle in laid_out),
        delays=timing.delays,
        relief=relief,
        survey=survey,
        sight=_sight(scenario, relief, laid_out),
        off_map=off_map if off_map.any() else None,
        zones=zones.wholes if zones else (),
        impassable=tuple(zones.shapes[zones.factors == 0]) if zones else (),
        laid=None if plain else ways,
    )


def _out_of_bounds(scenario: Scenario, site: Site) -> Flags:
    """No route may leave `mesh.bounds`: beyond them, obstacles are often not drawn."""
    lattice, removed = site.network, np.zeros(site.network.count, np.bool_)
    if not (scenario.mesh and scenario.mesh.bounds and isinstance(lattice, Lattice)):
        return removed
    if site.frame.converts:
        import shapely

        from sidestep.world.geometry.overlay import filled

        outline = shapely.Polygon(site.frame.to_working(systems.rim(scenario.mesh.bounds)))
        removed[filled(lattice, np.array([outline]))] = True
        return ~removed
    if lattice.bounds[2] > site.extent[2] + TOLERANCE * lattice.columns * lattice.spacing:
        removed.reshape(lattice.rows, lattice.columns)[1::2, -1] = True
    return removed


def _cut_by_terrain(
    scenario: Scenario, site: Site, links: Links, removed: Flags, kept: Flags
) -> tuple["Relief", Floats]:
    from sidestep.world.geometry.dem import Relief

    raster = site.raster
    assert raster
    assert scenario.terrain
    relief = Relief(raster, site.frame, site.extent)
    survey = relief.survey(links.points)
    removed |= np.isnan(survey[: len(removed), 2])
    if removed.all():
        there = site.frame.typed_span(site.extent)
        raise InputError(f"has no data anywhere under the map, at {there}; check the crs")
    if raster.crs and not raster.height_unit and "foot" in raster.crs.axis_info[0].unit_name:
        found = "the raster is laid out in feet but does not name the unit of its heights"
        mend = "they are read as metres; set height_unit to 0.3048 for feet, or to 1"
        warn_at(scenario, ("terrain",), f"{found}, so {mend}")
    relief.cut(links, survey, scenario.terrain.max_slope, kept)
    return relief, survey


def _links(scenario: Scenario, network: Network, watch: Watch | None) -> Links:
    if isinstance(network, NamedGraph):
        return network.links
    assert scenario.mesh
    directions = scenario.mesh.directions or (12 if scenario.travel else 6)
    check_room(watch, _BYTES_AN_EDGE * directions * network.count)
    return network.links(directions)


def _cut_by_obstacles(
    scenario: Scenario, site: Site, index: Callable[[], "LinkIndex"], removed: Flags, kept: Flags
) -> list["LaidOut"]:
    from sidestep.world.geometry.overlay import cut
    from sidestep.world.geometry.shapes import shapes_of

    laid_out = [
        shapes_of(scenario, site, obstacle, ("obstacles", number))
        for number, obstacle in enumerate(scenario.obstacles)
    ]
    pairs = zip(laid_out, scenario.obstacles, strict=True)
    if solid := [laid.shapes for laid, obstacle in pairs if obstacle.delay is None]:
        cut(site.network, index(), np.concatenate(solid), removed, kept)
    return laid_out


def _stops(
    scenario: Scenario,
    site: Site,
    index: Callable[[], "LinkIndex"],
    laid_out: list["LaidOut"],
    kept: Flags,
) -> Stops:
    barriers = [i for i, obstacle in enumerate(scenario.obstacles) if obstacle.delay is not None]
    if not barriers:
        return Stops()
    from sidestep.world.network.barriers import stops_at

    shapes = [laid_out[number].shapes for number in barriers]
    owners = np.repeat(np.array(barriers, np.int32), [len(own) for own in shapes])
    stops = stops_at(
        index(), site.network.spacing, np.concatenate(shapes), owners, delays_of(scenario), kept
    )
    for number in np.setdiff1d(barriers, stops.obstacles).tolist():
        mend = "lay it over open ground or over a barrier, as no gate opens a solid wall"
        warn_at(scenario, ("obstacles", number), f"no edge crosses it, so it has no effect; {mend}")
    return stops


def _sight(
    scenario: Scenario, relief: "Relief | None", laid_out: list["LaidOut"]
) -> "Sight | None":
    heights = np.concatenate([np.empty(0), *(obstacle.heights for obstacle in laid_out)])
    if relief is None and not heights.any():
        return None
    from sidestep.world.sight.line_of_sight import Sight

    shapes = np.concatenate([np.empty(0, object), *(obstacle.shapes for obstacle in laid_out)])
    solid = [obstacle.delay is None for obstacle in scenario.obstacles]
    is_solid = np.repeat(np.array(solid, np.bool_), [len(own.shapes) for own in laid_out])
    agent_height = scenario.terrain.agent_height if scenario.terrain else _AGENT_HEIGHT
    tall = heights > 0
    return Sight(relief, shapes[tall], heights[tall], is_solid[tall], agent_height)
