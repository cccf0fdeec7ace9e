"""Sensors' areas and lines, links and alarmed edges, as shapes for maps and GIS files."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import contourpy
import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Indices, Ints
from sidestep.readers.crs.systems import grown
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Edge, Point
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice
from sidestep.world.network.ground import point_of
from sidestep.world.sensing.areas import Region, polygons_of, sensor_line, sensor_shape
from sidestep.world.sensing.cycles import Cycle
from sidestep.world.sensing.cycles import point_of as position_of
from sidestep.world.sensing.moments import sweeping_poses, swept_vertices, with_only
from sidestep.world.sensing.site import Site

_SAMPLES_ACROSS = 150  # where there is no mesh to show what is visible
_LEAST_SAMPLES_ACROSS = 30
_SAMPLES_A_SPACING = 5
_OVERLAP = 1e-5  # of a spacing


class SiteInUse(Protocol):
    """A site with the scenario that it was built from, such as a `World`."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def site(self) -> Site: ...


def sensor_outline(world: SiteInUse, index: int) -> Geometry:
    """Return the ground that a sensor covers, in the projected CRS.

    It includes the margin, and leaves out the ground that is hidden from the sensor. For a sensor
    that changes, it is all the ground that is covered at any time.
    """
    ground, sensor = world.site.ground, world.scenario.sensors[index]
    if sensor.changes and not sensor.is_line:
        cycle = next(cycle for cycle in world.site.cycles if cycle.sensor == index)
        key = "swept", ground.vertices_key, world.scenario.detection.margin, repr(sensor)
        return ground.survey.memo.get(key, partial(_swept, world, cycle), size=_bytes_of)
    shape = sensor_shape(world.scenario, ground.basemap, index)
    area = shape.outline(world.scenario.detection.margin)
    if not isinstance(shape, Region):
        return area
    return _in_sight(world, index, area, world.site.footprints[index].vertices)


def sensor_routes(world: SiteInUse) -> dict[int, Geometry]:
    """Return the lines along which each moving sensor goes, in the projected CRS, by its number."""
    routes = {}
    for cycle in world.site.cycles:
        lines: list[list[Point]] = []
        for span in cycle.spans if world.scenario.sensors[cycle.sensor].moves else ():
            here, there = position_of(span.begins), position_of(span.ends)
            if here != there:
                lines += [] if lines and lines[-1][-1] == here else [[here]]
                lines[-1].append(there)
        if lines:
            routes[cycle.sensor] = shapely.MultiLineString(lines)
    return routes


class _Posed(NamedTuple):
    """A site with some poses in place of its scenario's sensors."""

    scenario: Scenario
    site: Site


def _swept(world: SiteInUse, cycle: Cycle) -> Geometry:
    """Return the ground that a changing sensor covers at any time."""
    ground, poses = world.site.ground, sweeping_poses(cycle)
    posed = _Posed(with_only(world.scenario, ground, poses), world.site)
    by_eye: dict[Point, list[int]] = {}
    for number, pose in enumerate(poses):
        by_eye.setdefault(position_of(pose), []).append(number)
    vertices, margin = swept_vertices(world.site, cycle.sensor), world.scenario.detection.margin
    across = max(round(_SAMPLES_ACROSS / math.sqrt(len(by_eye))), _LEAST_SAMPLES_ACROSS)
    parts = []
    with quietly():
        for own in by_eye.values():
            areas = [sensor_shape(posed.scenario, ground.basemap, n).outline(margin) for n in own]
            parts.append(_in_sight(posed, own[0], shapely.union_all(areas), vertices, across))
    swept = shapely.union_all(parts)
    return polygons_of(swept) if swept.area else swept


def _bytes_of(shape: Geometry) -> int:
    return 16 * int(shapely.get_num_coordinates(shape))


def _in_sight(
    world: SiteInUse, index: int, area: Geometry, seen: Indices, across: int = _SAMPLES_ACROSS
) -> Geometry:
    """Return the part of an area that is not hidden from a sensor, which sees some vertices."""
    ground = world.site.ground
    if not (ground.sight and world.scenario.sensors[index].line_of_sight and area.area):
        return area
    if ground.dem:
        return polygons_of(area.intersection(_visible(world, index, area, seen, across)))
    return polygons_of(_outside_shadows(world, index, area))


def sensor_lines(world: SiteInUse) -> dict[int, Geometry]:
    """Return the line or lines of each line sensor in the projected CRS, by its number."""
    scenario, basemap = world.scenario, world.site.ground.basemap
    numbers = (index for index, sensor in enumerate(scenario.sensors) if sensor.is_line)
    return {index: sensor_line(scenario, basemap, index) for index in numbers}


def link_lines(world: SiteInUse) -> list[Geometry]:
    """Return a straight line between the ends of each link, in the projected CRS."""
    ground = world.site.ground
    return [shapely.LineString(ground.network.points(ends)) for ends in ground.link_ends]


def alarmed_edges(world: SiteInUse) -> list[tuple[Edge, Geometry]]:
    """Return each of a graph's edges that has a probability, with its line in the projected CRS."""
    if (graph := world.scenario.graph) is None:
        return []
    to_projected, at = world.site.ground.frame.to_projected, graph.vertices
    return [
        (edge, shapely.LineString(to_projected([at[edge.tail], *edge.via, at[edge.head]])))
        for edge in graph.edges
        if isinstance(edge, Edge) and edge.probability
    ]


def _outside_shadows(world: SiteInUse, index: int, area: Geometry) -> Geometry:
    """Return the part of an area that no wall hides on level ground, and that is on any mesh."""
    ground, sensor = world.site.ground, world.scenario.sensors[index]
    assert ground.sight
    if isinstance(ground.network, Lattice):
        area = area.intersection(
            shapely.box(*grown(ground.network.bounds, ground.network.spacing / 2))
        )
    if area.is_empty:
        return area
    shadows = ground.sight.shadows(point_of(ground, sensor.place), sensor.height, area.bounds)
    shadows = shadows[shapely.intersects(area, shadows)]
    # Rounding would leave slits between the shadows of two walls that meet.
    overlap = _OVERLAP * ground.network.spacing
    return area.difference(shapely.union_all(shapely.buffer(shadows, overlap, join_style="bevel")))


def _visible(world: SiteInUse, index: int, area: Geometry, seen: Indices, across: int) -> Geometry:
    """Return polygons round the points near an area that a sensor sees over the terrain.

    They are the vertices that are `seen`, or else a grid of samples that is so many `across`.
    """
    ground, sensor = world.site.ground, world.scenario.sensors[index]
    left, bottom, right, top = area.bounds
    spacing = max(right - left, (top - bottom) / ROW_HEIGHT) / _SAMPLES_ACROSS
    # Under travel a sensor also sees between vertices, which shows if its area holds only a few.
    is_small = world.scenario.travel and spacing < ground.network.spacing / _SAMPLES_A_SPACING
    if isinstance(ground.network, Lattice) and not is_small:
        rows, columns = np.divmod(seen[seen < ground.network.regular.count], ground.network.columns)
        return outline_round(ground.network, rows, columns)
    assert ground.sight
    grid = Lattice(across + 1, across + 1, spacing * _SAMPLES_ACROSS / across, (left, bottom))
    points = grid.points(np.arange(grid.count))
    samples = ground.sight.sample(points)
    clear = ground.sight.sees(point_of(ground, sensor.place), sensor.height, points, samples)
    if clear is None:
        return area
    return outline_round(grid, *np.divmod(np.flatnonzero(clear), grid.columns))


def outline_round(lattice: Lattice, rows: Ints, columns: Ints) -> Geometry:
    """Return polygons whose outlines pass halfway between these vertices and all others."""
    if len(rows) == 0:
        return shapely.MultiPolygon()
    first_row, first_column = rows.min() - 1, columns.min() - 1
    row, column = np.mgrid[first_row : rows.max() + 2, first_column : columns.max() + 2]
    inside = np.zeros(row.shape)
    inside[rows - first_row, columns - first_column] = 1
    x = (column + row % 2 / 2) * lattice.spacing + lattice.origin[0]
    y = row * ROW_HEIGHT * lattice.spacing + lattice.origin[1]
    contours = contourpy.contour_generator(x, y, inside, fill_type="ChunkCombinedOffsetOffset")
    points, rings, polygons = (chunks[0] for chunks in contours.filled(0.5, 2))
    kind = shapely.GeometryType.POLYGON
    return shapely.multipolygons(shapely.from_ragged_array(kind, points, (rings, polygons)))
