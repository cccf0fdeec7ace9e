"""Sensor and knockout areas as questions about arbitrary points, so that they can be moved.

Points are given as offsets from the sensor, in working coordinates, with x and y on the last axis.
`reach` is the distance to the farthest point, `gaps` the distance outside, and `depths` inside.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints
from sidestep.scenario.schema import Area, Point
from sidestep.support.errors import FieldPath
from sidestep.world import World
from sidestep.world.geometry.shapes import polygon_shape
from sidestep.world.sensing.areas import listed_vertices, sector_gaps


def region_of(world: World, area: Area, centre: Point, field: FieldPath) -> "Region":
    scenario, ground = world.scenario, world.ground
    if area.radius is not None:
        bearing = ground.frame.grid_bearing(area.bearing or 0, centre)
        return Sector(area.radius, bearing, area.field_of_view or 360, ground.network.spacing)
    if area.polygon:
        shape = polygon_shape(scenario, ground.basemap, area.polygon, (*field, "polygon"))
        return Polygon(shapely.transform(shape, lambda xy: xy - centre), ground.network.spacing)
    return Cells(world, listed_vertices(scenario, ground, area, field), centre)


def lengths(offsets: Floats) -> Floats:
    return np.asarray(np.hypot(offsets[..., 0], offsets[..., 1]))


class Sector:
    """A circle is a sector of 360 degrees."""

    def __init__(self, radius: float, bearing: float, field_of_view: float, spacing: float) -> None:
        self.reach = radius
        self._bearing, self._field_of_view = bearing, field_of_view
        self._slack = TOLERANCE * (radius or spacing)

    def holds(self, offsets: Floats, vertices: Ints) -> Flags:
        return self.gaps(offsets) <= self._slack

    def gaps(self, offsets: Floats) -> Floats:
        if self._field_of_view == 360:
            return np.maximum(lengths(offsets) - self.reach, 0)
        return sector_gaps(offsets, self.reach, self._bearing, self._field_of_view)

    def depths(self, offsets: Floats) -> Floats:
        to_arc = np.maximum(self.reach - lengths(offsets), 0)
        if self._field_of_view == 360:
            return to_arc
        rest = self._bearing + 180, 360 - self._field_of_view
        return np.minimum(to_arc, sector_gaps(offsets, self.reach, *rest))


class Polygon:
    def __init__(self, shape: shapely.Geometry, spacing: float) -> None:
        self.reach = float(lengths(shapely.get_coordinates(shape)).max(initial=0))
        self._shape = shape.buffer(TOLERANCE * spacing)
        shapely.prepare(self._shape)

    def holds(self, offsets: Floats, vertices: Ints) -> Flags:
        return np.asarray(shapely.intersects_xy(self._shape, offsets[..., 0], offsets[..., 1]))

    def gaps(self, offsets: Floats) -> Floats:
        return np.asarray(shapely.distance(self._shape, shapely.points(offsets)))

    def depths(self, offsets: Floats) -> Floats:
        return np.asarray(shapely.distance(self._shape.boundary, shapely.points(offsets)))


class Cells:
    """Listed vertices. Moved, they hold the points that are nearer to them than to any other."""

    def __init__(self, world: World, listed: Ints, centre: Point) -> None:
        self._network, self._listed, self._centre = world.ground.network, listed, centre
        self._offsets = self._network.points(listed) - centre
        self.reach = float(lengths(self._offsets).max(initial=0))

    def holds(self, offsets: Floats, vertices: Ints) -> Flags:
        """`vertices` are those that the points stand for, which tells two at one position apart."""
        network = self._network
        nearest = network.nearest(offsets.reshape(-1, 2) + self._centre).reshape(offsets.shape[:-1])
        twins = (network.points(nearest) == network.points(vertices)).all(axis=-1)
        on_map = self.gaps(offsets) <= network.spacing
        return np.asarray(np.isin(np.where(twins, vertices, nearest), self._listed) & on_map)

    def gaps(self, offsets: Floats) -> Floats:
        return np.asarray(KDTree(self._offsets).query(offsets)[0])

    def depths(self, offsets: Floats) -> Floats:
        around, _ = self._network.near(*self._centre, self.reach + 2 * self._network.spacing)
        others = self._network.points(np.setdiff1d(around, self._listed)) - self._centre
        return np.asarray(KDTree(others).query(offsets)[0] / 2)


Region = Sector | Polygon | Cells
