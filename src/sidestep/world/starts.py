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
from sidestep.support.errors import FieldPath
from sidestep.world.border import border_starts
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.snapping import Places, vertices_by

if TYPE_CHECKING:
    from shapely import Geometry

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
        vertices = (
            border_starts(self._places, field) if entry.border else self._in_region(entry, field)
        )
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
        if self._drawing is None:
            return self._places.snap(place, field, what)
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
            pieces = pieces[shapely.length(pieces) > 0]
            middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
        origins, taken = self._origins(shapely.get_coordinates(middles))[0], {*faces.at(served)}
        for origin, face in zip(map(_point, origins), faces.at(origins), strict=True):
            if face not in taken and not self._places.hindrance(origin):
                taken.add(face)
                starts.append(self._places.add(origin))
        return starts


def _point(position: Floats) -> Point:
    return float(position[0]), float(position[1])
