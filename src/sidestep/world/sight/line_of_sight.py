"""What can be seen from where, over hills and walls."""

import math

import numpy as np
import shapely

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.crs.systems import Bounds
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.schema import Point
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.dem import Dem
from sidestep.world.geometry.overlay import segments_of
from sidestep.world.geometry.planar import cross, lengths
from sidestep.world.sight.rays import CURVATURE, MOUNTED, Rays, stop_at_ground, stop_at_walls

_RAYS_A_TASK = 8_000


class Sight:
    """Tells what can be seen from where. Without a DEM the ground is level and the earth is flat.

    `shapes[i]` stands `heights[i]` above the ground. Unless it is `solid`, it is a room, which has
    only its walls.
    """

    def __init__(
        self,
        dem: Dem | None,
        shapes: Shapes,
        heights: Floats,
        solid: Flags,
        agent_height: float,
    ) -> None:
        self.dem = dem
        is_block = solid & (shapely.get_dimensions(shapes) == 2)
        self._blocks, self._block_heights = shapes[is_block], heights[is_block]
        self._block_boxes = shapely.bounds(self._blocks).T
        self.agent_height = agent_height
        if dem and len(shapes):  # short pieces, so that a wall's top follows the ground
            shapes = shapely.segmentize(shapes, dem.cell_metres)
        self._walls, owners = segments_of(shapes)
        self._wall_heights = heights[owners]
        self._wall_boxes = np.vstack([self._walls.min(axis=1).T, self._walls.max(axis=1).T])
        self._wall_samples = self.sample(self._walls.reshape(-1, 2)).reshape(-1, 2, 3)

    def sample(self, points: Floats) -> Floats:
        """Return the DEM's sample of each point, or zeros if there is no DEM."""
        return self.dem.sample(points) if self.dem else np.zeros((len(points), 3))

    def is_walled_in(self, eye: Point, height: float) -> bool:
        """Return whether an eye is inside a solid below its top, and not mounted on its wall."""
        (x, y), (left, bottom, right, top) = eye, self._block_boxes
        holds = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        if len(above := self._blocks[holds & (self._block_heights > height)]) == 0:
            return False
        around = above[shapely.contains_xy(above, *eye)]
        return not shapely.dwithin(shapely.boundary(around), shapely.Point(eye), MOUNTED).all()

    def sees(
        self,
        eye: Point,
        height: float,
        points: Floats,
        samples: Floats,
        slack: Floats | None = None,
    ) -> Flags | None:
        """Return whether an agent on each point is in view, or None if the eye is over no data.

        A wall does not hide an agent who is climbing it, which is one within its `slack` of it.
        """
        foot = self.dem.stand(eye) if self.dem else np.zeros(3)
        if math.isnan(foot[2]):
            return None
        clear, near = ~np.isnan(samples[:, 2]), np.zeros(len(points)) if slack is None else slack

        def trace(part: slice) -> None:
            known = part.start + np.flatnonzero(clear[part])
            clear[known] = self._trace(
                eye, foot, height, points[known], samples[known], near[known]
            )

        in_parallel(trace, len(points), _RAYS_A_TASK)
        return clear

    def _trace(
        self,
        eye: Point,
        foot: Floats,
        height: float,
        points: Floats,
        samples: Floats,
        slack: Floats,
    ) -> Flags:
        offsets, level = points - eye, float(foot[2] + height)
        sags = (offsets[:, 0] ** 2 + offsets[:, 1] ** 2) * (CURVATURE if self.dem else 0)
        rays = Rays(level, offsets, samples[:, 2] + self.agent_height - level, sags, slack)
        clear = np.ones(len(points), np.bool_)
        if self.dem:
            stop_at_ground(self.dem.patch, foot, samples, rays, clear)
        if len(self._walls) and clear.any():
            self._stop_at_walls(eye, rays, clear)
        return clear

    def walls_within(self, eye: Point, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the walls in a box about an eye, as offsets from it, and their tops' heights."""
        (left, bottom, right, top), (x, y) = self._wall_boxes, eye
        across = (left <= high[0] + x) & (right >= low[0] + x)
        near = (across & (bottom <= high[1] + y) & (top >= low[1] + y)).nonzero()[0]
        ends, feet = self._walls[near] - eye, self._wall_samples[near].reshape(-1, 3)
        ground = self.dem.resample(feet) if self.dem else feet[:, 2]
        tops = ground.reshape(-1, 2) + self._wall_heights[near, None]
        return ends, np.where(np.isnan(tops), tops[:, ::-1], tops)  # a piece that ends over nodata

    def shadows(self, eye: Point, height: float, bounds: Bounds) -> Shapes:
        """Return polygons that together hide, within a box, just what walls do on level ground."""
        low, high = np.reshape(bounds, (2, 2)) - eye
        ends, tops = self.walls_within(eye, np.minimum(low, 0), np.maximum(high, 0))
        above, rise = tops[:, 0] - height, self.agent_height - height
        # A wall hides what is m times as far off as itself, if m is over 1 and above * m > rise.
        with np.errstate(divide="ignore", invalid="ignore"):
            nearest = np.where(above > 0, np.maximum(rise / above, 1), 1)
            farthest = np.where(above < 0, rise / above, math.inf)
        casts = (nearest < farthest) & ((above != 0) | (rise < 0))
        casts &= np.abs(cross(ends[:, 0], ends[:, 1])) > MOUNTED * lengths(ends[:, 1] - ends[:, 0])
        ends, nearest, farthest = (
            ends[casts],
            nearest[casts, None, None],
            farthest[casts, None, None],
        )
        near = ends * nearest
        # The far side bends, since a wall that is close by hides almost half of the view.
        rays = ends / lengths(ends)[..., None]
        rays = np.stack([rays[:, 1], rays.sum(axis=1), rays[:, 0]], axis=1)
        beyond = 2 * max(math.hypot(*np.maximum(-low, high)), lengths(near).max(initial=0))
        far = beyond * rays / lengths(rays)[..., None]
        is_finite = farthest[:, 0, 0] < math.inf
        far[is_finite] = ends[is_finite][:, [1, 0, 0]] * farthest[is_finite]
        return np.asarray(shapely.polygons(np.concatenate([near, far], axis=1) + eye))

    def _stop_at_walls(self, eye: Point, rays: Rays, clear: Flags) -> None:
        x, y = rays.offsets.T
        low = np.array([x.min(initial=0), y.min(initial=0)])
        ends, tops = self.walls_within(eye, low, np.array([x.max(initial=0), y.max(initial=0)]))
        if len(ends) == 0:
            return
        bearings = np.arctan2(y, x)
        order = np.argsort(bearings).astype(np.int32)
        stop_at_walls(ends, tops, _fans(ends, bearings[order]), order, rays, clear)


def _fans(ends: Floats, bearings: Floats) -> Ints:
    """Return the run of sorted bearings that each wall spans. A run may go on round the circle."""
    low, high = np.sort(np.arctan2(ends[..., 1], ends[..., 0]), axis=1).T
    wraps = high - low > math.pi
    spans = np.column_stack([np.where(wraps, high, low), np.where(wraps, low + math.tau, high)])
    twice_round = np.concatenate([bearings, bearings + math.tau])
    return np.asarray(np.searchsorted(twice_round, spans + np.array([-1e-9, 1e-9])), np.int32)
