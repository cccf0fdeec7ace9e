"""All that one sensor sees, worked out once on a grid of its own, so that a look is a lookup.

Rays fan out from the eye, and each keeps its horizon as it goes. The grid does not depend on the
mesh, and errs towards seen: a cell is in view if any point tried on either of its rays is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Flags, Floats
from sidestep.scenario.parts import Point
from sidestep.support.compiling import compiled, inner
from sidestep.world.rays import CURVATURE, GRAZE, MOUNTED, between
from sidestep.world.relief import NO_PATCH, Patch, height_at
from sidestep.world.sight import Sight
from sidestep.world.threads import in_parallel

_RINGS_A_CELL = 8  # of the elevation raster
_RINGS_A_SPACING = 20  # where walls cast the shadows
_FEWEST_RINGS, _MOST_RINGS, _MOST_FOR_WALLS = 64, 1_500, 600
_RAYS_A_RING = 8  # which leaves them no farther apart than rings, even at the rim
_RAYS_A_TASK = 256


class Viewshed(NamedTuple):
    """`seen[ray, ring]`; empty if nothing is hidden.

    It is laid out where lines of sight are straight: among the raster's spots, if there is one.
    `to_metres` takes an offset from the `eye` there to one on the ground.
    """

    seen: Flags = np.empty((0, 0), np.bool_)
    ring_width: float = math.inf
    eye: Floats = np.zeros(2)
    to_metres: Floats = np.eye(2)


class _Lookout(NamedTuple):
    """`level` is the height of the eye, and `walls` are measured from it in metres."""

    patch: Patch
    to_spots: Floats
    level: float
    agent_height: float
    curvature: float
    walls: Floats
    wall_tops: Floats


def viewshed_of(sight: Sight, eye: Point, height: float, reach: float, spacing: float) -> Viewshed:
    """Where the ground under the eye is unknown, nothing is taken to be hidden."""
    relief = sight.relief
    foot = relief.stand(eye) if relief else np.array([*eye, 0.0])
    offsets, tops = sight.walls_within(eye, np.full(2, -reach), np.full(2, reach))
    if math.isnan(foot[2]) or not (reach and (relief or len(tops))):
        return Viewshed()
    rings, to_spots = (
        min(_RINGS_A_SPACING * reach / spacing, _MOST_FOR_WALLS) * bool(len(tops)),
        np.eye(2),
    )
    if relief:
        rings = max(rings, _RINGS_A_CELL * reach / relief.cell_metres)
        to_spots = (relief.spots(eye + np.eye(2)) - foot[:2]).T.copy()
        spots = relief.spots((offsets + eye).reshape(-1, 2)) if len(tops) else np.empty((0, 2))
        offsets = ((spots - foot[:2]) @ np.linalg.inv(to_spots).T).reshape(-1, 2, 2)
    rings = int(np.clip(rings, _FEWEST_RINGS, _MOST_RINGS))
    seen = np.zeros((_RAYS_A_RING * rings + 1, rings), np.bool_)
    view = Viewshed(
        seen, reach * 1.01 / rings, foot[:2].copy(), np.asarray(np.linalg.inv(to_spots), np.float64)
    )
    lookout = _Lookout(
        patch=relief.patch if relief else NO_PATCH,
        to_spots=to_spots,
        level=float(foot[2] + height),
        agent_height=float(sight.agent_height),
        curvature=CURVATURE if relief else 0.0,
        walls=np.ascontiguousarray(offsets),
        wall_tops=np.ascontiguousarray(tops),
    )

    def sweep(part: slice) -> None:
        shades = np.full((part.stop - part.start, rings if len(tops) else 0), -np.inf, np.float32)
        _sweep(lookout, view, part.start, shades)

    in_parallel(sweep, len(seen) - 1, _RAYS_A_TASK if relief else len(seen))
    seen[-1] = seen[0]
    return view._replace(seen=seen[:-1] | seen[1:])


@inner
def in_view(view: Viewshed, x: float, y: float) -> bool:
    """Whether a point is seen, by its offset from the eye in the viewshed's own metres."""
    rays, rings = view.seen.shape
    ring = min(int(math.sqrt(x * x + y * y) / view.ring_width), rings - 1)
    return bool(view.seen[min(int(_turn(x, y) * rays), rays - 1), ring])


@inner
def _turn(x: float, y: float) -> float:
    """Rises from 0 to 1 with the angle of a point, as that does, but needs no arctangent."""
    share = y / max(abs(x) + abs(y), 1e-300)
    return (2 - share if x < 0 else share if y >= 0 else 4 + share) / 4


@inner
def _heading(turn: float) -> Point:
    """The unit vector that has this turn."""
    quarters = 4 * turn
    x = 1 - quarters if quarters < 2 else quarters - 3
    y = quarters if quarters < 1 else 2 - quarters if quarters < 3 else quarters - 4
    size = math.sqrt(x * x + y * y)
    return x / size, y / size


@compiled(allocates=False)
def _sweep(lookout: _Lookout, view: Viewshed, first: int, shades: NDArray[np.float32]) -> None:
    """Fill in the rays from `first` on. `shades` is room for the slope to each wall's top."""
    rays = len(view.seen) - 1
    for wall in range(len(lookout.walls)):
        x, y = lookout.walls[wall, 0, 0], lookout.walls[wall, 0, 1]
        dx, dy = lookout.walls[wall, 1, 0] - x, lookout.walls[wall, 1, 1] - y
        one, other = _turn(x, y), _turn(x + dx, y + dy)
        low, high = min(one, other), max(one, other)
        if high - low > 0.5:
            low, high = high, low + 1
        for place in range(math.ceil(low * rays), math.floor(high * rays) + 1):
            if first <= place % rays < first + len(shades):
                east, north = _heading(place % rays / rays)
                cross = east * dy - north * dx
                away, along = (x * dy - y * dx) / cross, (x * north - y * east) / cross
                if MOUNTED < away < view.ring_width * shades.shape[1]:
                    tops, cell = (
                        lookout.wall_tops[wall],
                        (place % rays - first, int(away / view.ring_width)),
                    )
                    slope = _slope_to(lookout, tops[0] + along * (tops[1] - tops[0]), away)
                    if cell[1] < shades.shape[1] and slope > shades[cell]:
                        shades[cell] = slope
    for ray in range(first, first + len(shades)):
        _follow(lookout, view, _heading(ray / rays), shades[ray - first], view.seen[ray])


@inner
def _follow(
    lookout: _Lookout, view: Viewshed, heading: Point, shades: NDArray[np.float32], seen: Flags
) -> None:
    """Ground counts where it does for a single ray: on the rows and columns of cell middles."""
    patch, heights = lookout.patch, lookout.patch.heights
    dx = lookout.to_spots[0, 0] * heading[0] + lookout.to_spots[0, 1] * heading[1]
    dy = lookout.to_spots[1, 0] * heading[0] + lookout.to_spots[1, 1] * heading[1]
    x, y = view.eye[0] - patch.left - 0.5, view.eye[1] - patch.top - 0.5
    column, to_column = _first_line(x, dx, heights.size > 0)
    row, to_row = _first_line(y, dy, heights.size > 0)
    horizon, in_sight = -math.inf, True
    for ring in range(len(seen)):
        rim = (ring + 1) * view.ring_width
        while min(to_column, to_row) < rim:
            away, height = min(to_column, to_row), math.nan
            if to_column < to_row:
                if 0 <= column < heights.shape[1]:
                    height = between(heights[:, column], y + away * dy)
                column += 1 if dx > 0 else -1
                to_column = (column - x) / dx
            else:
                if 0 <= row < heights.shape[0]:
                    height = between(heights[row], x + away * dx)
                row += 1 if dy > 0 else -1
                to_row = (row - y) / dy
            slope = _slope_to(lookout, height - GRAZE, away)
            in_sight |= (slope - horizon) * away + lookout.agent_height + GRAZE >= 0
            if slope > horizon:
                horizon = slope
        if len(shades):
            horizon = max(horizon, shades[ring])
        height = (
            height_at(patch, view.eye[0] + rim * dx, view.eye[1] + rim * dy)
            if heights.size
            else 0.0
        )
        at_rim = _slope_to(lookout, height + lookout.agent_height, rim) >= horizon
        seen[ring], in_sight = in_sight or at_rim, at_rim


@inner
def _first_line(start: float, change: float, exists: bool) -> tuple[int, float]:
    """The first whole number that a coordinate comes to, and after what distance."""
    line = math.floor(start) + 1 if change > 0 else math.ceil(start) - 1
    return line, (line - start) / change if exists and change else math.inf


@inner
def _slope_to(lookout: _Lookout, height: float, away: float) -> float:
    return (height - lookout.level) / away - lookout.curvature * away
