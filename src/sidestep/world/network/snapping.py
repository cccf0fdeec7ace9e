"""Finds the vertex that a user's place means."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Ints
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import holds
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Place, Point
from sidestep.support.errors import Code, Fault, FieldPath
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.network.ground import Ground, point_of

if TYPE_CHECKING:
    from sidestep.readers.vector.features import Shapes


def snap(scenario: Scenario, ground: Ground, place: Place, field: FieldPath, what: str) -> int:
    """Return the nearest vertex that an agent at this place can step onto."""
    point = point_of(ground, place)
    for vertex in vertices_by(scenario, ground.basemap, place, field, what):
        if not ground.removed[vertex] and can_step(ground, point, vertex):
            return vertex
    raise error_at(scenario, field, _hindrance(ground, point).after(f"{what} {place_text(place)} "))


def vertices_by(
    scenario: Scenario, basemap: Basemap, place: Place, field: FieldPath, what: str
) -> list[int]:
    """Return the vertices that a place may mean, nearest first."""
    network, extent = basemap.network, basemap.extent
    if isinstance(place, str):
        assert isinstance(network, NamedGraph)
        return [network.numbers[place]]
    point = basemap.point_of(place)
    # A mesh that covers a box stops short of its corners by more than a spacing.
    is_on_map = scenario.mesh and not scenario.mesh.size and holds(extent, point)
    reach = network.spacing * (2 if is_on_map else 1 + TOLERANCE)
    if math.isfinite(sum(point)):
        vertices, distances = network.near(*point, reach)
        if len(vertices):
            return list(vertices[distances.argsort(kind="stable")].tolist())
    hint = basemap.why_off(np.array([place], np.float64))
    if hint is None and holds(extent, point):
        hint = "move it nearer to a vertex"
    hint = hint or f"move it within {basemap.frame.user_span(extent)}"
    fault = Fault("is more than a spacing off the mesh", hint=hint, code=Code.OFF_MESH)
    raise error_at(scenario, field, fault.after(f"{what} {place_text(place)} "))


def place_text(place: Place) -> str:
    return repr(place) if isinstance(place, str) else f"[{place[0]:.10g}, {place[1]:.10g}]"


def can_step(ground: Ground, point: Point, vertex: int) -> bool:
    """Return whether no wall, barrier or gap in the DEM parts a point from a nearby vertex."""
    if ground.barrier_lines is not None and _crosses_barrier(ground, point, vertex):
        return False
    if ground.obstacles and _meets_obstacle(ground, point, ground.network.points(vertex).tolist()):
        return False
    if ground.dem is None or ground.dem_samples is None:
        return True
    return not ground.dem.crosses_gap(ground.dem.stand(point), ground.dem_samples[vertex])


def _meets_obstacle(ground: Ground, *points: Point) -> bool:
    import shapely

    line = shapely.MultiPoint(points).convex_hull
    return len(ground.obstacle_index.query(line, predicate="intersects")) > 0


def _crosses_barrier(ground: Ground, point: Point, vertex: int) -> bool:
    """Return whether a barrier parts a point from a vertex. A point on one may take either side."""
    import shapely

    assert ground.barrier_lines is not None
    line = shapely.MultiPoint([point, ground.network.points(vertex)]).convex_hull
    slack = ground.edge_index.tolerance
    met = ground.barrier_lines.query(line, "dwithin", slack)
    return not shapely.dwithin(
        ground.barrier_lines.geometries[met], shapely.Point(point), slack
    ).all()


def _hindrance(ground: Ground, point: Point) -> Fault:
    if ground.obstacles and _meets_obstacle(ground, point):
        hint = "move it to open ground"
        return Fault("is inside an obstacle", hint=hint, code=Code.INSIDE_OBSTACLE)
    if ground.impassable:
        import shapely

        if shapely.contains_xy(ground.impassable, *point).any():
            hint = "move it to ground that can be crossed"
            return Fault("is in a zone whose factor is 0", hint=hint, code=Code.IMPASSABLE)
    if dem := ground.dem:
        here = dem.stand(point)
        if not dem.covers(here):
            hint = "move it onto the raster"
            return Fault("is off the elevation raster", hint=hint, code=Code.IMPASSABLE)
        if dem.crosses_gap(here, here):
            hint = "move it to where heights are known"
            return Fault(
                "is on a nodata cell of the elevation raster", hint=hint, code=Code.IMPASSABLE
            )
    hint = "move it to open ground, or use a finer mesh"
    return Fault("is cut off from every vertex near it", hint=hint, code=Code.CUT_OFF)


def lines_from_boundary(scenario: Scenario, ground: Ground, vertices: Ints) -> "Shapes":
    """Return the shortest line from the map's boundary to each vertex, or None if it is far."""
    import shapely

    boundary = shapely.box(*ground.basemap.extent).exterior
    if scenario.mesh and scenario.mesh.bounds and ground.frame.converts:
        boundary = shapely.LinearRing(
            ground.frame.to_projected(systems.boundary(scenario.mesh.bounds))
        )
    lines = shapely.shortest_line(boundary, shapely.points(ground.network.points(vertices)))
    return np.where(shapely.length(lines) < 2 * ground.network.spacing, lines, np.array(None))
