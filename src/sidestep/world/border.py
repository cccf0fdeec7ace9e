"""The starts of an agent who may come in anywhere from outside the map.

A mesh stops short of the map's boundary, and lines may run through that strip or along the boundary
itself. Where they keep agents from the mesh's outermost vertices, the boundary gets its own
starts.
"""

from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, FieldPath, mention
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.planar import dot, feet_on, least_in_each, lengths, near_segments
from sidestep.world.network.snapping import Places
from sidestep.world.network.survey import Survey, boundary_of

if TYPE_CHECKING:
    from shapely import Geometry

    from sidestep.readers.vector.features import Shapes
    from sidestep.world.network.drawing import Drawing

# These are in tolerances.
_OUTSIDE, _INSIDE = 0.01, 0.3  # how far a vertex stands from a line that is on the boundary
_ALONG = 4  # a segment that stays by the boundary for longer than this does not merely cross it
_AROUND = np.array([(1, 0.7), (-0.7, 1), (-1, -0.7), (0.7, -1)])


def border_starts(places: Places, field: FieldPath) -> list[int]:
    """Return the vertices at which agents can come in, and tell `places` of any new ones."""
    survey, drawing = places.survey, places.drawing
    border = _border(survey)
    border = border[~survey.removed[border]]
    if not (drawing or survey.zones):
        return list(border.tolist())
    import shapely

    boundary, spacing = (
        boundary_of(places.scenario, places.basemap).exterior,
        places.network.spacing,
    )
    points = places.network.points(border)
    steps_in = shapely.shortest_line(boundary, shapely.points(points))
    feet = shapely.get_coordinates(steps_in)[::2]
    is_by_it = lengths(points - feet) < 2 * spacing  # a DEM may end long before the map does
    steps_in[~is_by_it] = None
    is_open = ~places.leaves_a_zone(steps_in, points)
    is_open[survey.solids.query(steps_in, "dwithin", TOLERANCE * spacing)[0]] = False
    if drawing is None:
        return list(border[is_open].tolist())
    edge = _EdgeOfTheMap(drawing, boundary)
    is_behind = is_by_it & edge.is_behind_a_line(points)
    _warn_of_the_cut(places, drawing, points[is_open & ~is_behind], field)
    outside, inside = edge.beside_its_lines()
    entries = edge.entries(np.vstack([feet[is_open & is_behind], edge.unserved(feet[is_open])]))

    def added(points: Floats) -> list[int]:
        return [places.add((x, y)) for x, y in points.tolist() if not places.hindrance((x, y))]

    added(inside)  # so that each stretch on the boundary leads to the ground directly behind it
    return [*border[is_open & ~is_behind].tolist(), *added(entries), *added(outside)]


class _EdgeOfTheMap:
    """The boundary of a map, and the lines of a drawing that meet it or run along it."""

    def __init__(self, drawing: "Drawing", boundary: "Geometry") -> None:
        import shapely

        self._drawing, self._boundary, self._tolerance = drawing, boundary, drawing.tolerance
        self._centre = np.reshape(boundary.bounds, (2, 2)).mean(axis=0)
        shapely.prepare(boundary)
        self._met = np.flatnonzero(shapely.dwithin(boundary, drawing.shapes, self._tolerance))
        self._along = np.empty((0, 2, 2))
        if len(shapes := drawing.shapes[self._met[~drawing.is_solid[self._met]]]):
            strip = boundary.buffer(self._tolerance, join_style="mitre")
            parts, owners = shapely.get_parts(
                shapely.intersection(shapes, strip), return_index=True
            )
            least = np.minimum(_ALONG * self._tolerance, 0.99 * shapely.length(shapes[owners]))
            along = shapely.get_coordinates(parts[shapely.length(parts) > least])
            self._along = along.reshape(-1, 2, 2)

    def entries(self, feet: Floats) -> Floats:
        """Return where an agent stands who comes in at each point of the boundary.

        That is just outside any line along the boundary. Elsewhere it is just inside the map, so
        that no edge leads round the end of a fence.
        """
        inward = self._centre - feet
        offset = _OUTSIDE * self._tolerance
        entries = feet + offset * inward / np.maximum(lengths(inward), offset)[:, None]
        near, beside = near_segments(feet, self._along, self._tolerance)
        on_lines = feet_on(self._along[beside], feet[near])[1]
        best = least_in_each(near, lengths(on_lines - feet[near]))
        entries[near[best]] = on_lines[best] + offset * self._outward(self._along[beside[best]])
        return np.asarray(entries)

    def beside_its_lines(self) -> tuple[Floats, Floats]:
        """Return a point just outside, and one just inside, each segment along the boundary."""
        middles, outward = self._along.mean(axis=1), self._tolerance * self._outward(self._along)
        return middles + _OUTSIDE * outward, middles - _INSIDE * outward

    def unserved(self, feet: Floats) -> Floats:
        """Return the middle of each piece of the boundary between lines that has none of `feet`."""
        import shapely

        lines = shapely.multilinestrings(self._drawing.shapes[self._met])
        free = shapely.difference(self._boundary, lines.buffer(self._tolerance / 2, quad_segs=2))
        pieces = shapely.get_parts(shapely.line_merge(free))
        is_served = shapely.dwithin(pieces, shapely.multipoints(feet), self._tolerance)
        middles = shapely.line_interpolate_point(pieces[~is_served], 0.5, normalized=True)
        return np.asarray(shapely.get_coordinates(middles))

    def is_behind_a_line(self, points: Floats) -> Flags:
        """Return whether a barrier or a line sensor parts each point from the outside.

        A point on a barrier is outside it. An agent leaves a line sensor unseen, so a point on one
        is behind it if any of the ground round that point is.
        """
        import shapely

        drawing, is_behind = self._drawing, np.zeros(len(points), np.bool_)
        near, segments = drawing.guarded.query(self._steps_in(points), "dwithin", drawing.epsilon)
        is_on = shapely.dwithin(
            drawing.shapes[segments], shapely.points(points[near]), drawing.epsilon
        )
        is_behind[near[~is_on]] = True
        on_sensors = np.unique(near[is_on & ~drawing.is_barrier[segments]])
        around = (points[on_sensors, None] + self._tolerance * _AROUND).reshape(-1, 2)
        blocked = drawing.guarded.query(self._steps_in(around), "dwithin", drawing.epsilon)[0]
        is_behind[on_sensors[blocked // len(_AROUND)]] = True
        return is_behind

    def _steps_in(self, points: Floats) -> "Shapes":
        """Return the line to each point from the nearest place at which an agent can come in."""
        import shapely

        feet = shapely.get_coordinates(
            shapely.shortest_line(self._boundary, shapely.points(points))
        )
        return np.asarray(shapely.linestrings(np.stack([self.entries(feet[::2]), points], axis=1)))

    def _outward(self, segments: Floats) -> Floats:
        """Return the unit vector that is square to each segment and leads off the map."""
        along = segments[:, 1] - segments[:, 0]
        left = along[:, ::-1] * [-1, 1] / lengths(along)[:, None]
        return np.where((dot(left, segments[:, 0] - self._centre) > 0)[:, None], left, -left)


def _warn_of_the_cut(places: Places, drawing: "Drawing", starts: Floats, field: FieldPath) -> None:
    """Warn of a closed barrier that holds some of the border, as the map cuts through it."""
    import shapely

    (tree, obstacles), dots = drawing.enclosures, shapely.points(starts)
    inside, holders = tree.query(dots, "within")
    depths = shapely.distance(shapely.boundary(tree.geometries[holders]), dots[inside])
    if (depths > drawing.tolerance).any():
        number = int(obstacles[holders[depths.argmax()]])
        x, y = places.basemap.frame.to_user(starts[inside[depths.argmax()]])
        name = places.scenario.obstacles[number].name
        barrier = repr(name) if name else mention("obstacles", number)
        effect = f", so agents may start inside it, as at [{x:.8g}, {y:.8g}]"
        hint = "make the map wider than the site"
        fault = Fault(("the edge of the map cuts through ", barrier, effect), hint=hint)
        warn_at(places.scenario, field, fault)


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
