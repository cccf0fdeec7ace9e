"""The shapes of sensors and of knockout areas. Each kind of shape is one class.

`shape_for` picks the class, and no other code asks which kind it has. Shapes are in the projected
CRS. Shapely is imported only when it is needed, so that circles and sectors do without it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.readers.crs.systems import Bounds, grown
from sidestep.scenario.model import Scenario, area_of, error_at
from sidestep.scenario.schema import Area, Point, Sensor
from sidestep.support.errors import FieldPath
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.planar import lengths
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import vertices_by

if TYPE_CHECKING:
    from shapely import Geometry

_QUARTER_CIRCLE = 32  # the number of sides with which a quarter of a circle is drawn
_QUARTER_DISC = 256  # the same for a blind disc that is cut from a polygon, whose distances count
_LINE_WIDTH = 0.003  # the width at which a line is drawn, as a fraction of the map's diagonal
_STRIPS = 64  # the number of strips from which the area of a circle on the mesh is estimated


class Shape(ABC):
    """The ground that a sensor covers, or from which it can be knocked out.

    `area` is what the user wrote at `field`, and `centre` is the position of the sensor. A `margin`
    grows the shape by that distance. `offsets` are points measured from the centre, with x and y
    on the last axis; they let an analysis move or stretch the shape without making a new one.
    """

    def __init__(
        self, scenario: Scenario, basemap: Basemap, area: Area, centre: Point, field: FieldPath
    ) -> None:
        self.scenario, self.basemap, self.network = scenario, basemap, basemap.network
        self.area, self.centre, self.field = area, centre, field

    @staticmethod
    @abstractmethod
    def fits(area: Area) -> bool:
        """Return whether the user's fields describe this kind of shape."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The distance from the centre to the farthest point of the shape."""

    @abstractmethod
    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        """Return the vertices inside, in rising order, and their distances from the centre."""

    @abstractmethod
    def outline(self, margin: float) -> "Geometry":
        """Return the polygons that stand for the shape on a map."""

    def least_area_on(self, lattice: Lattice, margin: float) -> float:
        """Return a quick, low estimate of the area of the mesh that the shape covers."""
        return 0.0

    def _with_distances(self, vertices: Ints) -> tuple[Ints, Floats]:
        return vertices, lengths(self.network.points(vertices) - self.centre)

    def _farthest_of(self, corners: Sequence[Point]) -> float:
        return max(math.dist(self.centre, at) for at in self.basemap.frame.to_projected(corners))

    def _with_boundary(self, radius: float) -> float:
        """Return a radius that is sure to hold its own boundary, or its centre if it is 0."""
        return radius * (1 + TOLERANCE) or TOLERANCE * self.network.spacing


class Region(Shape):
    """A shape that has an inside and an outside, as every kind but a line has."""

    @abstractmethod
    def holds_offsets(self, offsets: Floats, vertices: Ints) -> Flags:
        """Return whether each point is inside. `vertices` are those that the points stand for."""

    @abstractmethod
    def gaps(self, offsets: Floats) -> Floats:
        """Return the distance from each point to the shape, which is 0 inside it."""

    @abstractmethod
    def depths(self, offsets: Floats) -> Floats:
        """Return the distance to the outside, for points that are inside."""


class ContinuousRegion(Region):
    """A region that also holds the ground between vertices, and so sees agents under way.

    A sensor's blind disc is no part of it. A margin grows the region into that disc too.
    """

    radius = math.inf
    """The shape lies within this distance of its centre, and within its `sides` if it has any."""

    @property
    def min_radius(self) -> float:
        """The radius of the blind disc round the centre, or 0 if there is none."""
        return (self.area.min_radius or 0.0) if isinstance(self.area, Sensor) else 0.0

    def blind_radius(self, margin: float) -> float:
        """Return the distance below which nothing is seen, so that the disc's boundary is seen."""
        return max(self.min_radius * (1 - TOLERANCE) - margin, 0.0)

    @abstractmethod
    def holds(self, points: Floats, margin: float) -> Flags:
        """Return whether each of an (n, 2) array of points is in the shape or on its boundary."""

    @abstractmethod
    def box(self, margin: float) -> Bounds:
        """Return a box that holds the shape."""

    @abstractmethod
    def holds_disc(self, radius: float) -> bool:
        """Return whether a disc of this radius, which is above 0, fits anywhere in the shape."""

    def sides(self) -> "Geometry | None":
        """Return the polygons that bound the shape together with its two radii, if it needs any."""
        return None

    def side_segments(self, margin: float, epsilon: float) -> Floats:
        """Return the (n, 2, 2) segments of the `sides`, grown by a margin and by an epsilon."""
        import shapely

        from sidestep.world.geometry.overlay import segments_of

        if (outline := self.sides()) is None:
            return np.empty((0, 2, 2))
        return segments_of(shapely.get_parts(outline.buffer(1.002 * margin + epsilon)))[0]

    def tight_box(self, margin: float) -> Bounds:
        """Return a box that holds the shape, and may be smaller than its `box` as it turns."""
        return self.box(margin)

    def _beyond_blind_disc(self, found: tuple[Ints, Floats], margin: float) -> tuple[Ints, Floats]:
        if not self.min_radius:
            return found
        vertices, distances = found
        is_seen = distances >= self.blind_radius(margin)
        return vertices[is_seen], distances[is_seen]


class Circle(ContinuousRegion):
    """All the ground within a radius of the sensor. With a blind disc it is a ring."""

    def __init__(
        self, scenario: Scenario, basemap: Basemap, area: Area, centre: Point, field: FieldPath
    ) -> None:
        super().__init__(scenario, basemap, area, centre, field)
        assert area.radius is not None
        self.radius = area.radius

    @staticmethod
    def fits(area: Area) -> bool:
        return area.radius is not None

    @property
    def reach(self) -> float:
        return self.radius

    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        near = self.network.near(*self.centre, self._with_boundary(self.radius + margin))
        return self._beyond_blind_disc(near, margin)

    def outline(self, margin: float) -> "Geometry":
        import shapely

        centre, blind = shapely.Point(self.centre), self.blind_radius(margin)
        disc = centre.buffer(self.radius + margin, _QUARTER_CIRCLE)
        return disc.difference(centre.buffer(blind, _QUARTER_CIRCLE)) if blind else disc

    def least_area_on(self, lattice: Lattice, margin: float) -> float:
        radius = self.radius + margin
        left, bottom, right, top = np.subtract(lattice.bounds, np.tile(self.centre, 2)).tolist()
        low, high = max(bottom, -radius), min(top, radius)
        if not low < high:
            return 0.0
        heights = low + (np.arange(_STRIPS) + 0.5) * (high - low) / _STRIPS
        chords = np.sqrt(np.maximum(radius**2 - heights**2, 0))
        widths = np.maximum(np.minimum(chords, right) - np.maximum(-chords, left), 0)
        return max(float(widths.mean() * (high - low)) - math.pi * self.min_radius**2, 0.0)

    def holds_offsets(self, offsets: Floats, vertices: Ints) -> Flags:
        return self.gaps(offsets) <= TOLERANCE * (self.radius or self.network.spacing)

    def gaps(self, offsets: Floats) -> Floats:
        distances = lengths(offsets)
        return np.abs(distances - np.clip(distances, self.min_radius, self.radius))

    def depths(self, offsets: Floats) -> Floats:
        distances = lengths(offsets)
        inward = distances - self.min_radius if self.min_radius else math.inf
        return np.maximum(np.minimum(self.radius - distances, inward), 0)

    def holds(self, points: Floats, margin: float) -> Flags:
        distances = lengths(points - self.centre)
        in_range = distances <= self._with_boundary(self.radius + margin)
        return in_range & (distances >= self.blind_radius(margin))

    def box(self, margin: float) -> Bounds:
        return grown((*self.centre, *self.centre), self._with_boundary(self.radius + margin))

    def holds_disc(self, radius: float) -> bool:
        return radius <= ((self.radius - self.min_radius) / 2 if self.min_radius else self.radius)


class Sector(Circle):
    """The part of a circle that lies within a field of view of less than 360 degrees."""

    def __init__(
        self, scenario: Scenario, basemap: Basemap, area: Area, centre: Point, field: FieldPath
    ) -> None:
        super().__init__(scenario, basemap, area, centre, field)
        assert area.field_of_view
        self.field_of_view = area.field_of_view

    @staticmethod
    def fits(area: Area) -> bool:
        return area.bearing is not None and area.field_of_view != 360

    @cached_property
    def bearing(self) -> float:
        """The middle of the field of view, in degrees clockwise from the projected y axis."""
        return self.basemap.frame.grid_bearing(self.area.bearing or 0, self.centre)

    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        vertices, distances = super().vertices(margin)
        inside = self.holds(self.network.points(vertices), margin)
        return vertices[inside], distances[inside]

    def outline(self, margin: float) -> "Geometry":
        if self.radius == 0:
            return super().outline(margin)
        return _outline_of(self._wedge(self.radius), margin)

    def least_area_on(self, lattice: Lattice, margin: float) -> float:
        unseen = math.pi * (self.radius + margin) ** 2 * (1 - self.field_of_view / 360)
        return max(super().least_area_on(lattice, margin) - unseen, 0.0)

    def gaps(self, offsets: Floats) -> Floats:
        return self._gaps_to(offsets, self.bearing, self.field_of_view)

    def depths(self, offsets: Floats) -> Floats:
        to_sides = self._gaps_to(offsets, self.bearing + 180, 360 - self.field_of_view)
        return np.minimum(super().depths(offsets), to_sides)

    def holds(self, points: Floats, margin: float) -> Flags:
        epsilon = TOLERANCE * (self.radius + margin or self.network.spacing)
        offsets, reach = points - self.centre, margin + epsilon
        if self.field_of_view >= 180:
            return self.gaps(offsets) <= reach
        # Most points are well beyond one side or the other, which is quick to see.
        (left_x, left_y), (right_x, right_y) = self._directions(2)
        x, y = offsets.T
        is_inside = (
            np.maximum(left_x * y - left_y * x, right_y * x - right_x * y) <= reach + epsilon
        )
        near = np.flatnonzero(is_inside)
        is_inside[near] = self.gaps(offsets.take(near, axis=0)) <= reach
        return np.asarray(is_inside)

    def holds_disc(self, radius: float) -> bool:
        sine = math.sin(math.radians(min(self.field_of_view, 180) / 2))
        return super().holds_disc(radius) and radius <= self.radius * sine / (1 + sine)

    def sides(self) -> "Geometry | None":
        # The wedge is a little too long, so that the true circle bounds its far end.
        return self._wedge(1.001 * self.radius) if self.radius else None

    def side_segments(self, margin: float, epsilon: float) -> Floats:
        if margin or not self.radius:
            return super().side_segments(margin, epsilon)
        # The two circles bound the ends, so a few corners well beyond the outer one will do.
        directions = self._directions(math.ceil(self.field_of_view / 90) + 1)
        (left_x, left_y), (right_x, right_y) = directions[0], directions[-1]
        outward = epsilon * np.array([[-left_y, left_x], [right_y, -right_x]])
        far = (1.5 * self.radius + 2 * epsilon) * directions
        far[[0, -1]] += outward
        near = (outward - epsilon * directions[[0, -1]])[::-1]
        if self.field_of_view > 90:  # one corner, where the two sides meet
            sine = math.sin(math.radians(self.field_of_view / 2))
            near = -min(epsilon / sine, self.radius) * self._directions(3)[1:2]
        corners = self.centre + np.concatenate([far, near, far[:1]])
        return np.stack([corners[:-1], corners[1:]], axis=1)

    def tight_box(self, margin: float) -> Bounds:
        half = self.field_of_view / 2
        within = [b for b in (0, 90, 180, 270) if abs((b - self.bearing + 180) % 360 - 180) < half]
        angles = list(map(math.radians, [self.bearing - half, self.bearing + half, *within]))
        xs, ys = (
            [middle, *(middle + self.radius * ratio(angle) for angle in angles)]
            for middle, ratio in zip(self.centre, (math.sin, math.cos), strict=True)
        )
        spare = 0.002 * self.radius + TOLERANCE * self.network.spacing  # the `sides` are too long
        return grown((min(xs), min(ys), max(xs), max(ys)), margin + spare)

    def _directions(self, count: int) -> Floats:
        """Return unit vectors that are spread evenly from the left side to the right one."""
        first, turn = self.bearing - self.field_of_view / 2, self.field_of_view / (count - 1)
        angles = [math.radians(first + number * turn) for number in range(count)]
        return np.array([(math.sin(angle), math.cos(angle)) for angle in angles])

    def _wedge(self, radius: float) -> "Geometry":
        import shapely

        directions = self._directions(math.ceil(self.field_of_view / 90 * _QUARTER_CIRCLE) + 1)
        near_end = self.min_radius * directions[::-1] if self.min_radius else np.zeros((1, 2))
        return shapely.Polygon(self.centre + np.vstack([near_end, radius * directions]))

    def _gaps_to(self, offsets: Floats, bearing: float, field_of_view: float) -> Floats:
        """Return the distance from each point to some sector of the same circle or ring."""
        distances = lengths(offsets)
        bearings = np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1]))
        off_centre = np.abs((bearings - bearing + 180) % 360 - 180)
        beyond_side = np.radians(np.maximum(off_centre - field_of_view / 2, 0))
        along, across = distances * np.cos(beyond_side), distances * np.sin(beyond_side)
        return np.asarray(np.hypot(along - np.clip(along, self.min_radius, self.radius), across))


class Polygon(ContinuousRegion):
    """The ground inside a ring of corners. The sensor itself may stand anywhere."""

    @staticmethod
    def fits(area: Area) -> bool:
        return bool(area.polygon)

    @cached_property
    def reach(self) -> float:
        return self._farthest_of(self.area.polygon or ())

    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        from sidestep.world.geometry.overlay import vertices_within

        inside = self._with_distances(vertices_within(self.network, self._polygon, margin))
        return self._beyond_blind_disc(inside, margin)

    def outline(self, margin: float) -> "Geometry":
        return _outline_of(self._polygon, margin)

    def least_area_on(self, lattice: Lattice, margin: float) -> float:
        import shapely

        corners = self.basemap.frame.to_projected(self.area.polygon or ())
        polygon = shapely.make_valid(shapely.Polygon(corners))
        on_mesh = float(polygon.intersection(shapely.box(*lattice.bounds)).area)
        return max(on_mesh - math.pi * self.min_radius**2, 0.0)

    def holds_offsets(self, offsets: Floats, vertices: Ints) -> Flags:
        import shapely

        inside = shapely.intersects_xy(self._centred, offsets[..., 0], offsets[..., 1])
        return np.asarray(inside & (lengths(offsets) >= self.blind_radius(0)))

    def gaps(self, offsets: Floats) -> Floats:
        import shapely

        gaps = shapely.distance(self._centred, shapely.points(offsets))
        return np.asarray(np.maximum(gaps, self.blind_radius(0) - lengths(offsets)))

    def depths(self, offsets: Floats) -> Floats:
        import shapely

        depths = shapely.distance(self._centred.boundary, shapely.points(offsets))
        inward = np.maximum(lengths(offsets) - self.min_radius, 0) if self.min_radius else math.inf
        return np.asarray(np.minimum(depths, inward))

    def holds(self, points: Floats, margin: float) -> Flags:
        from sidestep.world.geometry.overlay import points_within

        inside = points_within(points, self._polygon, margin, self.network)
        return inside & (lengths(points - self.centre) >= self.blind_radius(margin))

    def box(self, margin: float) -> Bounds:
        return grown(self._polygon.bounds, self._with_boundary(margin))

    def holds_disc(self, radius: float) -> bool:
        return not self._polygon.buffer(-radius).is_empty

    def sides(self) -> "Geometry":
        return self._polygon

    @cached_property
    def _polygon(self) -> "Geometry":
        """The polygon less the blind disc, whose sides are drawn just inside the true circle."""
        import shapely

        from sidestep.world.geometry.shapes import polygon_shape

        assert self.area.polygon
        field = (*self.field, "polygon")
        polygon = polygon_shape(self.scenario, self.basemap, self.area.polygon, field)
        if not self.min_radius:
            return polygon
        disc = shapely.Point(self.centre).buffer(self.blind_radius(0), _QUARTER_DISC)
        if self.min_radius >= self.reach or (seen := polygon.difference(disc)).is_empty:
            found = f"found {self.min_radius:g}, which leaves nothing of the polygon; give less"
            raise error_at(self.scenario, (*self.field, "min_radius"), found)
        return seen

    @cached_property
    def _centred(self) -> "Geometry":
        """The polygon as offsets from the centre, grown just enough to hold its own boundary."""
        import shapely

        moved = shapely.transform(self._polygon, lambda points: points - self.centre)
        centred = moved.buffer(TOLERANCE * self.network.spacing)
        shapely.prepare(centred)
        return centred


class VertexList(Region):
    """Exactly the listed vertices. A point counts as inside if its nearest vertex is listed."""

    @staticmethod
    def fits(area: Area) -> bool:
        return area.vertices is not None

    @cached_property
    def reach(self) -> float:
        return float(lengths(self._offsets).max(initial=0))

    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        points = self.network.points(self._listed).tolist() if margin else ()
        around = [self.network.near(x, y, self._with_boundary(margin))[0] for x, y in points]
        vertices = np.unique(np.concatenate([self._listed, *around]))
        if isinstance(self.network, Lattice) and len(self.network.added):
            is_inside = np.isin(self.network.nearest(self.network.added), self._listed)
            added = self.network.regular.count + np.flatnonzero(is_inside)
            vertices = np.union1d(vertices, added).astype(np.int32)
        return self._with_distances(vertices)

    def outline(self, margin: float) -> "Geometry":
        import shapely

        # On a mesh, dots of this size join up without gaps.
        dot = (0.58 if isinstance(self.network, Lattice) else 0.15) * self.network.spacing
        return shapely.MultiPoint(self.network.points(self._listed)).buffer(max(margin, dot))

    def holds_offsets(self, offsets: Floats, vertices: Ints) -> Flags:
        network = self.network
        nearest = network.nearest(offsets.reshape(-1, 2) + self.centre).reshape(offsets.shape[:-1])
        # Of two vertices at one position, the point means the one that it stands for.
        twins = (network.points(nearest) == network.points(vertices)).all(axis=-1)
        on_map = self.gaps(offsets) <= network.spacing
        return np.asarray(np.isin(np.where(twins, vertices, nearest), self._listed) & on_map)

    def gaps(self, offsets: Floats) -> Floats:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(self._offsets).query(offsets)[0])

    def depths(self, offsets: Floats) -> Floats:
        from scipy.spatial import KDTree

        around, _ = self.network.near(*self.centre, self.reach + 2 * self.network.spacing)
        others = self.network.points(np.setdiff1d(around, self.vertices()[0])) - self.centre
        return np.asarray(KDTree(others).query(offsets)[0] / 2)

    @cached_property
    def _listed(self) -> Ints:
        """The vertex nearest to each place. An obstacle does not shift it, as it would a start."""
        field = (*self.field, "vertices")
        listed = [
            vertices_by(self.scenario, self.basemap, place, (*field, index), "the vertex")[0]
            for index, place in enumerate(self.area.vertices or ())
        ]
        return np.array(listed, np.int32)

    @cached_property
    def _offsets(self) -> Floats:
        return self.network.points(self._listed) - self.centre


class Line(Shape):
    """A cable or beam. It covers no ground, but looks at an agent who crosses it."""

    @staticmethod
    def fits(area: Area) -> bool:
        return isinstance(area, Sensor) and area.is_line

    @cached_property
    def reach(self) -> float:
        import shapely

        return float(lengths(shapely.get_coordinates(self.line) - self.centre).max())

    @cached_property
    def line(self) -> "Geometry":
        """The line itself, which may be in several pieces if it is part of a barrier."""
        from sidestep.world.geometry.shapes import guarded_line

        sensor, barriers = self.area, self.basemap.barriers or {}
        assert isinstance(sensor, Sensor)
        if sensor.part_of and not sensor.line:
            return self.basemap.lines_of(sensor.part_of)
        host = barriers[sensor.part_of].shapes if sensor.part_of else None
        return guarded_line(self.scenario, self.basemap, sensor, host, self.field)

    def vertices(self, margin: float = 0) -> tuple[Ints, Floats]:
        return np.empty(0, np.int32), np.empty(0)

    def outline(self, margin: float) -> "Geometry":
        diagonal = math.dist(*np.reshape(self.basemap.extent, (2, 2)))
        return self.line.buffer(_LINE_WIDTH * diagonal / 2)


KINDS: list[type[Shape]] = [Sector, Circle, Polygon, VertexList, Line]
"""Every kind of shape. The first one that fits is used, so a special case precedes its base."""


def kind_of(area: Area) -> type[Shape]:
    """Return the class of the shape that some fields describe."""
    for kind in KINDS:
        if kind.fits(area):
            return kind
    raise AssertionError(f"no kind of shape fits {area!r}")


def shape_for(
    scenario: Scenario, basemap: Basemap, area: Area, centre: Point, field: FieldPath
) -> Shape:
    """Return the shape of an area about a centre. Its faults are reported at `field`."""
    return kind_of(area)(scenario, basemap, area, centre, field)


def sensor_shape(scenario: Scenario, basemap: Basemap, index: int) -> Shape:
    """Return the shape that a sensor covers."""
    sensor = area_of(scenario, scenario.sensors[index])
    return shape_for(scenario, basemap, sensor, basemap.point_of(sensor.place), ("sensors", index))


def sensor_line(scenario: Scenario, basemap: Basemap, index: int) -> "Geometry":
    """Return the line of a line sensor."""
    shape = sensor_shape(scenario, basemap, index)
    assert isinstance(shape, Line)
    return shape.line


def knockout_shape(
    scenario: Scenario, basemap: Basemap, index: int, in_range: Area
) -> Region | None:
    """Return the region from which a sensor can be knocked out, or None if there is none.

    `in_range` is the circle of the agent's range, which holds unless the sensor has its own area.
    """
    sensor, field = scenario.sensors[index], ("sensors", index, "knockout_area")
    if sensor.knockout_area is False or (sensor.moves and sensor.knockout_area is None):
        return None
    area = sensor.knockout_area or in_range
    shape = shape_for(scenario, basemap, area, basemap.point_of(sensor.place), field)
    assert isinstance(shape, Region)
    return shape


def knockout_vertices(scenario: Scenario, basemap: Basemap, index: int, in_range: Area) -> Ints:
    """Return the vertices from which a sensor can be knocked out, in rising order.

    A line sensor that has no position can be reached anywhere along its line.
    """
    sensor = scenario.sensors[index]
    if sensor.is_line and sensor.at is None and sensor.knockout_area is None:
        from sidestep.world.geometry.overlay import vertices_within

        line = sensor_line(scenario, basemap, index)
        return vertices_within(basemap.network, line, in_range.radius or 0)
    shape = knockout_shape(scenario, basemap, index, in_range)
    return shape.vertices()[0] if shape else np.empty(0, np.int32)


def box_round(scenario: Scenario, ground: Ground, index: int) -> Bounds:
    """Return a box that holds the area of a sensor that looks between vertices, with its margin."""
    shape = sensor_shape(scenario, ground.basemap, index)
    assert isinstance(shape, ContinuousRegion)
    return shape.tight_box(scenario.detection.margin)


def polygons_of(geometry: "Geometry") -> "Geometry":
    """Return a geometry without the stray lines and points that cutting and repairing leave."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(geometry))
    parts = parts[shapely.area(parts) > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))


def _outline_of(polygon: "Geometry", margin: float) -> "Geometry":
    return polygon.buffer(margin) if margin else polygons_of(polygon)
