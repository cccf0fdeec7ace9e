"""Finds the outlines on a map, such as those of barriers, zones, links and line sensors."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.paths import steps_to
from sidestep.model.problem import Flags, Floats, Problem
from sidestep.output.scene import style
from sidestep.output.scene.cycles import with_arrows
from sidestep.output.text.cycles import period_text
from sidestep.output.text.words import Units, alarm_text, link_terms
from sidestep.scenario.model import link_name, sensor_name
from sidestep.scenario.schema import Entry
from sidestep.support.errors import InputError
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.overlay import outlines_of
from sidestep.world.geometry.shapes import line_shape, polygon_shape
from sidestep.world.sensing.areas import Line, shape_for
from sidestep.world.sensing.outlines import (
    alarmed_edges,
    link_lines,
    outline_round,
    sensor_lines,
    sensor_outline,
    sensor_routes,
)

_HALO = 0.02  # how far an area extends from a graph's edges, as a fraction of the graph's width
_MOST_EDGES_NOTED = 12


class Shape(NamedTuple):
    """A geometry as arrays: polygons, each an outer ring and then its holes, and open lines."""

    polygons: list[list[Floats]]
    lines: list[Floats]


class MapFeature(NamedTuple):
    """One outline on the map.

    `kind` is a key of `style.FEATURES`, `number` is its index in the scenario's own list, and
    `note` gives its time, pace or alarm.
    """

    kind: str
    number: int
    name: str
    shape: Shape
    note: str = ""


def features_of(world: World) -> tuple[MapFeature, ...]:
    """Return the features of a world, in the order in which to draw them."""
    areas = _zones, _swept, _too_late, _entries
    lines = _patrols, _line_candidates, _barriers, _links, _alarmed_edges, _line_sensors
    return tuple(feature for kind in (*areas, *lines) for feature in kind(world))


def shape_of(geometry: Geometry | None) -> Shape:
    """Return a Shapely geometry as arrays. None gives an empty shape."""
    # Holes must wind against their outer ring to be left unfilled.
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(geometry)))
    parts = [part for part in parts if not part.is_empty]
    return Shape(
        [
            [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            for part in parts
            if isinstance(part, shapely.Polygon)
        ],
        [shapely.get_coordinates(part) for part in parts if isinstance(part, shapely.LineString)],
    )


def _zones(world: World) -> Iterator[MapFeature]:
    travel = world.scenario.travel
    pairs = zip(travel.zones if travel else (), world.ground.zones, strict=True)
    for number, (zone, whole) in enumerate(pairs):
        kind = "quick" if zone.factor >= 1 else "slow" if zone.factor else "impassable"
        note = f"pace \N{MULTIPLICATION SIGN}{zone.factor:g}" if zone.factor else ""
        yield MapFeature(kind, number, style.label(zone.name or ""), shape_of(whole), note)


def _swept(world: World) -> Iterator[MapFeature]:
    """Yield the ground that each changing sensor covers at any time. Its pin bears the name."""
    for cycle in world.site.cycles:
        if not world.scenario.sensors[cycle.sensor].is_line:
            yield MapFeature(
                "swept", cycle.sensor, "", shape_of(sensor_outline(world, cycle.sensor))
            )


def _patrols(world: World) -> Iterator[MapFeature]:
    routes = sensor_routes(world)
    for cycle in world.site.cycles:
        if route := routes.get(cycle.sensor):
            name = style.label(sensor_name(world.scenario, cycle.sensor))
            every = f"every {period_text(world, cycle)}"
            yield MapFeature(
                "patrol", cycle.sensor, name, shape_of(with_arrows(world, route)), every
            )


def _too_late(world: World) -> Iterator[MapFeature]:
    """Yield the ground on which a detection would come too late for the response."""
    if not world.problem.response:
        return
    network, late = world.ground.network, _beyond_the_response(world.problem)
    if not late.any():
        return
    if isinstance(network, Lattice):
        regular = np.flatnonzero(late[: network.regular.count])
        area = outline_round(network, *np.divmod(regular, network.columns))
        area = _without_spill(area, world, network.points(np.flatnonzero(late)))
    else:
        edges = network.edges
        within = np.flatnonzero(late[edges.tails] & late[edges.heads]).tolist()
        parts = [shapely.LineString(edges.points[edges.corners(edge)]) for edge in within]
        parts += list(shapely.points(network.points(np.flatnonzero(late))))
        width = _HALO * (np.ptp(edges.points, axis=0).max() or 1)
        area = shapely.union_all(shapely.buffer(parts, width, quad_segs=4))
    yield MapFeature("late", 0, "", shape_of(area))


def _beyond_the_response(problem: Problem) -> Flags:
    """Flag the vertices from which an agent on its way in can finish before the response comes."""
    steps = steps_to(problem.graph, [problem.target]).astype(np.int64) + problem.task
    if problem.exit is not None:
        steps += steps_to(problem.graph, [problem.exit])[problem.target]
    return np.asarray(steps < problem.response)


def _without_spill(area: Geometry, world: World, inside: Floats) -> Geometry:
    """Return an area without its parts that lie beyond a wall from all the points `inside`.

    An outline runs halfway to the next vertex, so it may cross a wall that stands between the two.
    """
    if not world.ground.obstacles:
        return area
    walls = outlines_of(shapely.get_parts(world.ground.obstacles))[0]
    lines = shapely.union_all([area.boundary, *walls[shapely.intersects(area, walls)]])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    shapely.prepare(faces)
    return shapely.union_all([f for f in faces if shapely.contains_xy(f, *inside.T).any()])


def _entries(world: World) -> Iterator[MapFeature]:
    scenario, ground = world.scenario, world.ground
    for number, agent in enumerate(scenario.agents):
        entry, field = agent.start, ("agents", number, "start")
        if not isinstance(entry, Entry):
            continue
        if entry.line:
            place = line_shape(scenario, ground.basemap, entry.line, (*field, "line"))
        elif entry.polygon:
            place = polygon_shape(scenario, ground.basemap, entry.polygon, (*field, "polygon"))
        else:
            place = _map_boundary(world)
        yield MapFeature("entry", number, style.label(agent.name), shape_of(place))


def _map_boundary(world: World) -> Geometry:
    lattice, off_map = world.ground.network, world.ground.off_map
    assert isinstance(lattice, Lattice)
    if off_map is None:
        return shapely.box(*lattice.bounds).exterior
    if not off_map.reshape(lattice.rows, lattice.columns)[:, :-1].any():  # only odd rows stick out
        return shapely.box(*world.ground.basemap.extent).exterior
    on_map = outline_round(lattice, *np.divmod(np.flatnonzero(~off_map), lattice.columns))
    rings = shapely.get_exterior_ring(shapely.get_parts(on_map))
    return shapely.geometrycollections(shapely.simplify(rings, 0.7 * lattice.spacing))


def _barriers(world: World) -> Iterator[MapFeature]:
    ground, units = world.ground, Units.of(world)
    if all(delay is None for delay in ground.delays):
        return
    parts, owners = shapely.get_parts(ground.obstacles, return_index=True)
    lines, parts_of_lines = outlines_of(parts)
    owners, tree = owners[parts_of_lines], shapely.STRtree(lines)
    found = []
    for number, delay in enumerate(ground.delays):
        if delay is not None:
            own = lines[owners == number]
            is_gate = all(_is_gate(line, tree, ground.tolerance) for line in own)
            name = style.label(world.scenario.obstacles[number].name or "")
            shape = shape_of(shapely.geometrycollections(own))
            kind = "gate" if is_gate else "barrier"
            found.append(MapFeature(kind, number, name, shape, units.brief_span(delay)))
    yield from sorted(found, key=lambda feature: feature.kind == "gate")


def _is_gate(line: Geometry, walls: shapely.STRtree, slack: float) -> bool:
    """Return whether a line lies along a longer one, or fills a gap between longer ones."""
    near = walls.geometries[walls.query(line, "dwithin", slack)]
    longer = near[shapely.length(near) > line.length]
    if line.is_closed or len(longer) == 0:
        return False
    loose_ends = shapely.geometrycollections(shapely.boundary(longer))
    fills_gap = shapely.dwithin(shapely.get_parts(line.boundary), loose_ends, slack).all()
    return bool(fills_gap or shapely.covers(shapely.buffer(longer, slack), line).any())


def _links(world: World) -> Iterator[MapFeature]:
    for number, line in enumerate(link_lines(world)):
        name = style.label(link_name(world.scenario, number))
        yield MapFeature("link", number, name, shape_of(line), link_terms(world, number))


def _alarmed_edges(world: World) -> Iterator[MapFeature]:
    """Yield each edge that has a probability, or one thin feature for all if they are many."""
    edges = alarmed_edges(world)
    if len(edges) > _MOST_EDGES_NOTED:
        lines = shapely.MultiLineString([line for _, line in edges])
        yield MapFeature("alarmed edges", 0, "", shape_of(lines))
        return
    for edge, line in edges:
        yield MapFeature("alarmed edge", 0, "", shape_of(line), alarm_text(edge.probability or 0))


def _line_candidates(world: World) -> Iterator[MapFeature]:
    """Yield the line of each candidate that has one. A faulty one has none; `place` reports it."""
    scenario, basemap = world.scenario, world.ground.basemap
    for number, candidate in enumerate(scenario.candidates):
        if candidate.is_line:
            with suppress(InputError):
                centre, field = basemap.point_of(candidate.place), ("candidates", number)
                shape = shape_for(scenario, basemap, candidate, centre, field)
                assert isinstance(shape, Line)
                name = style.label(candidate.name or "")
                yield MapFeature("line candidate", number, name, shape_of(shape.line))


def _line_sensors(world: World) -> Iterator[MapFeature]:
    for number, line in sensor_lines(world).items():
        name = style.label(sensor_name(world.scenario, number))
        kind = "timed line" if world.scenario.sensors[number].changes else "line sensor"
        yield MapFeature(kind, number, name, shape_of(line))
