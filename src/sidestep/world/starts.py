"""The vertices on which an agent may start.

No start moves across a barrier or a line sensor. One that is on a barrier is on the side further
from the target, and ground that holds a start but no vertex is given one.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.scenario.model import error_at
from sidestep.scenario.schema import Entry, Place, Point
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, FieldPath, mention
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.snapping import Places, vertices_by
from sidestep.world.network.survey import Survey, boundary_of

if TYPE_CHECKING:
    from shapely import Geometry

    from sidestep.readers.vector.features import Shapes
    from sidestep.world.network.start_sides import FarSide


class Starts:
    """Finds the starts of a scenario's agents, and tells `places` of any vertices they need."""

    def __init__(self, places: Places) -> None:
        self._places, self._scenario, self._drawing = places, places.scenario, places.drawing
        self._basemap, self._network = places.basemap, places.network

    def of(self, index: int) -> tuple[int, ...]:
        """Return the vertices on which one agent may start."""
        agent, field = self._scenario.agents[index], ("agents", index, "start")
        entry = agent.start
        if not isinstance(entry, Entry):
            return (self._at(entry, field, f"the start of {agent.name!r}"),)
        vertices = self._on_the_border(field) if entry.border else self._in_region(entry, field)
        if not vertices:
            span = self._basemap.frame.user_span(self._basemap.extent)
            found = f"holds no vertex on which {agent.name!r} could stand"
            raise error_at(
                self._scenario, field, f"{found}; lay it over open ground, within {span}"
            )
        return tuple(sorted(set(vertices)))

    @cached_property
    def _far_side(self) -> "FarSide":
        from sidestep.world.network.start_sides import FarSide

        assert self._drawing
        point_of = self._basemap.point_of
        links = [[point_of(link.tail), point_of(link.head)] for link in self._scenario.links]
        target = np.array(point_of(self._scenario.target))
        return FarSide(self._drawing, target, np.reshape(links, (-1, 2, 2)))

    def _origins(self, points: Floats) -> tuple[Floats, Flags]:
        """Return where an agent stands who starts at each point, and whether that is on a line."""
        beyond = self._far_side.of(points) if self._drawing else np.full(points.shape, math.nan)
        is_on = ~np.isnan(beyond[:, 0])
        return np.where(is_on[:, None], beyond, points), is_on

    def _at(self, place: Place, field: FieldPath, what: str) -> int:
        vertices = vertices_by(self._scenario, self._basemap, place, field, what)
        point = self._basemap.point_of(place)
        origins, is_on = self._origins(np.array([point]))
        if not is_on[0] or self._places.hindrance(point):
            return self._places.snap(place, field, what)
        origin = _point(origins[0])
        for vertex in vertices:
            if self._leads_to(point, origin, vertex):
                return vertex
        return self._places.own_vertex(origin, place, field, what)

    def _leads_to(self, point: Point, origin: Point, vertex: int) -> bool:
        """Return whether a start on a line, which stands at `origin`, may move to a vertex.

        A vertex that is itself at the start takes the start's side.
        """
        from sidestep.world.network.contacts import contacts_between

        drawing, places = self._drawing, self._places
        assert drawing
        if not places.has_open_ground_to(origin, vertex):
            return False
        there = self._network.points(vertex)
        stands = np.array([places.moved.get(vertex, there)])
        met, gap = contacts_between(drawing, np.array([origin]), stands), math.dist(point, there)
        if gap < drawing.tolerance and drawing.is_barrier[met.segments].any():
            places.moved[vertex] = origin
            return True
        return len(met.segments) == 0 or gap <= drawing.epsilon

    def _in_region(self, entry: Entry, field: FieldPath) -> list[int]:
        """Return the vertices in a polygon or by a line, and one for each face that has none."""
        import shapely

        from sidestep.world.geometry.overlay import vertices_within
        from sidestep.world.geometry.shapes import line_shape, polygon_shape

        scenario, basemap, places = self._scenario, self._basemap, self._places
        if entry.line:
            region = line_shape(scenario, basemap, entry.line, (*field, "line"))
            vertices, points = self._beside(region)
        else:
            region = polygon_shape(scenario, basemap, entry.polygon or (), (*field, "polygon"))
            vertices = vertices_within(self._network, region)
            points = self._network.points(vertices)
        origins, is_on = self._origins(points)
        is_start = ~places.survey.removed[vertices]
        for i in np.flatnonzero(is_start & (is_on | bool(entry.line))).tolist():
            point, vertex = _point(points[i]), int(vertices[i])
            is_start[i] = (
                self._leads_to(point, _point(origins[i]), vertex)
                if is_on[i]
                else places.can_step(point, vertex)
            )
        starts: list[int] = vertices[is_start].tolist()
        lines = self._drawing.shapes if self._drawing and scenario.mesh else np.empty(0, object)
        if shapely.dwithin(lines, region, self._network.spacing).any():
            starts += self._in_other_faces(region, origins[is_start])
        return starts

    def _beside(self, line: "Geometry") -> tuple[Ints, Floats]:
        """Return the vertices that are under half an edge from a line, and their feet on it."""
        import shapely

        from sidestep.world.geometry.overlay import vertices_within

        network = self._network
        vertices = vertices_within(network, line, network.spacing / 2)
        reach = np.full(network.count, float(network.spacing))
        if not isinstance(network, Lattice):
            for ends in (network.edges.tails, network.edges.heads):
                np.minimum.at(reach, ends, network.edges.lengths())
        gaps = shapely.shortest_line(line, shapely.points(network.points(vertices)))
        near = shapely.length(gaps) < np.maximum(
            reach[vertices] * 0.499, TOLERANCE * network.spacing
        )
        return vertices[near], shapely.get_coordinates(gaps[near])[::2]

    def _in_other_faces(self, region: "Geometry", served: Floats) -> list[int]:
        """Return a new vertex in each face that holds part of a region but no `served` point."""
        import shapely

        assert self._drawing
        faces, tolerance, starts = self._drawing.faces, self._drawing.tolerance, []
        near = faces.shapes[faces.tree.query(region, "dwithin", tolerance)]
        pieces = shapely.get_parts(shapely.intersection(near, region))
        if region.area:
            pieces = shapely.buffer(pieces, -tolerance)
            middles = shapely.point_on_surface(pieces[~shapely.is_empty(pieces)])
        else:
            pieces = pieces[shapely.length(pieces) > 4 * tolerance]
            middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
        origins, taken = self._origins(shapely.get_coordinates(middles))[0], {*faces.at(served)}
        for origin, face in zip(map(_point, origins), faces.at(origins), strict=True):
            if face not in taken and not self._places.hindrance(origin):
                taken.add(face)
                starts.append(self._places.add(origin))
        return starts

    def _on_the_border(self, field: FieldPath) -> list[int]:
        """Return the vertices at which agents can come in from outside the map.

        A mesh stops short of the map's boundary. Where a barrier or a line sensor runs through that
        strip, the start is a new vertex on the boundary itself.
        """
        places, survey, drawing = self._places, self._places.survey, self._drawing
        border = _border(survey)
        border = border[~survey.removed[border]]
        if not (drawing or survey.zones):
            return list(border.tolist())
        import shapely

        points = self._network.points(border)
        ways_in, slack = self._ways_in(points), TOLERANCE * self._network.spacing
        is_open = ~places.leaves_a_zone(ways_in, points)
        is_open[survey.solids.query(ways_in, "dwithin", slack)[0]] = False
        if drawing is None:
            return list(border[is_open].tolist())
        is_behind = self._is_behind_a_line(points)
        starts: list[int] = border[is_open & ~is_behind].tolist()
        self._warn_of_the_cut(points[is_open & ~is_behind], field)
        feet = shapely.get_coordinates(shapely.get_point(ways_in[is_open & is_behind], 0))
        outside = feet + drawing.tolerance / 100 * drawing.sides_of(feet)
        return starts + [places.add(at) for at in map(_point, outside) if not places.hindrance(at)]

    def _ways_in(self, points: Floats) -> "Shapes":
        """Return the shortest line from the map's boundary to each point, or None if it is far."""
        import shapely

        boundary = boundary_of(self._scenario, self._basemap).exterior
        lines = shapely.shortest_line(boundary, shapely.points(points))
        return np.where(shapely.length(lines) < 2 * self._network.spacing, lines, np.array(None))

    def _is_behind_a_line(self, points: Floats) -> Flags:
        """Return whether a barrier or a line sensor parts each point from the map's boundary.

        A point on a barrier is outside it. An agent leaves a line sensor unseen, so a point on one
        is behind it if any of the ground round that point is.
        """
        import shapely

        drawing = self._drawing
        assert drawing
        tree, is_behind = drawing.guarded, np.zeros(len(points), np.bool_)
        ways_in, dots = self._ways_in(points), shapely.points(points)
        near, segments = tree.query(shapely.convex_hull(ways_in), "dwithin", drawing.epsilon)
        is_on = shapely.dwithin(drawing.shapes[segments], dots[near], drawing.epsilon)
        is_behind[near[~is_on]] = True
        on_sensors = np.unique(near[is_on & ~drawing.is_barrier[segments]])
        corners = drawing.tolerance * np.array([(1, 0.7), (-0.7, 1), (-1, -0.7), (0.7, -1)])
        around = self._ways_in((points[on_sensors, None] + corners).reshape(-1, 2))
        is_behind[on_sensors[tree.query(around, "dwithin", drawing.epsilon)[0] // len(corners)]] = (
            True
        )
        return is_behind

    def _warn_of_the_cut(self, starts: Floats, field: FieldPath) -> None:
        """Warn of a closed barrier that holds some of the border, as the map cuts through it."""
        import shapely

        assert self._drawing
        (tree, obstacles), dots = self._drawing.enclosures, shapely.points(starts)
        inside, holders = tree.query(dots, "within")
        depths = shapely.distance(shapely.boundary(tree.geometries[holders]), dots[inside])
        if (depths > self._drawing.tolerance).any():
            number = int(obstacles[holders[depths.argmax()]])
            x, y = self._basemap.frame.to_user(starts[inside[depths.argmax()]])
            name = self._scenario.obstacles[number].name
            barrier = repr(name) if name else mention("obstacles", number)
            effect = f", so agents may start inside it, as at [{x:.8g}, {y:.8g}]"
            hint = "make the map wider than the site"
            fault = Fault(("the edge of the map cuts through ", barrier, effect), hint=hint)
            warn_at(self._scenario, field, fault)


def _point(position: Floats) -> Point:
    return float(position[0]), float(position[1])


def _border(survey: Survey) -> Ints:
    """Return the outermost vertices of the map, which may end before the mesh does."""
    lattice = survey.basemap.network
    assert isinstance(lattice, Lattice)
    border = np.ones((lattice.rows, lattice.columns), np.bool_)
    border[1:-1, 1:-1] = False
    if survey.off_map.any():
        graph = lattice.adjacency()
        beyond = _joined_to(border, survey.off_map.reshape(border.shape))
        border.ravel()[graph.neighbours[np.repeat(beyond, np.diff(graph.starts))]] = True
    return np.flatnonzero(border).astype(np.int32)


def _joined_to(boundary: Flags, off_map: Flags) -> Flags:
    """Flag the vertices off the map that join its boundary, since a hole in it is no entrance."""
    from scipy.ndimage import binary_propagation

    return np.asarray(binary_propagation(boundary & off_map, mask=off_map)).ravel()
