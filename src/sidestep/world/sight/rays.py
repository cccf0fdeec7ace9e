"""The inner loops of line of sight. Each point gets a ray of its own, so no error builds up."""

import math
from typing import Annotated, NamedTuple

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.readers.raster.windows import Heights
from sidestep.support.numba.compiling import compiled, inner
from sidestep.world.geometry.dem import TILE, Patch

CURVATURE = (6 / 7) / (2 * 6_378_137)
"""The ground falls away by this times the square of the distance; refraction gives 1/7 back."""

MOUNTED = 1e-3
"""A sensor that is no farther than this from a wall is mounted on it, and looks past it."""

BEFORE_THE_END = 1 - 1e-9
"""A wall that is further along a ray than this fraction is at its end, and hides nothing."""

GRAZE = 1e-3  # metres by which ground must top a ray to stop it: rasters round their heights


class Rays(NamedTuple):
    """Lines from one eye, at height `level`, to points that are `offsets` away and `rises` above.

    At a fraction t of its length, a ray's height is level + t * rise - t * (1 - t) * sag, where the
    sag is due to the curve of the earth. A wall within `slack` of a ray's end does not stop it.
    """

    level: float
    offsets: Annotated[Floats, 2]
    rises: Floats
    sags: Floats
    slack: Floats


@compiled(allocates=False)
def stop_at_ground(patch: Patch, eye: Floats, samples: Floats, rays: Rays, clear: Flags) -> None:
    """Clear the flags of rays that dip underground on a row or column of cell middles."""
    x, y = eye[0] - patch.left - 0.5, eye[1] - patch.top - 0.5
    heights, peaks = patch.heights, patch.peaks
    # Neighbouring rays mostly end on the same hill, so each starts looking where the last did.
    last_column = last_row = 0
    for i in range(len(samples)):
        dx, dy = samples[i, 0] - eye[0], samples[i, 1] - eye[1]
        ray = rays.level, rays.rises[i], rays.sags[i]
        tile = first_hill(heights, peaks, y, dy, x, dx, ray, last_row)
        if tile >= 0:
            last_row, clear[i] = tile, False
            continue
        tile = first_hill(heights.T, peaks.T, x, dx, y, dy, ray, last_column)
        if tile >= 0:
            last_column, clear[i] = tile, False


@inner
def first_hill(
    heights: Heights,
    peaks: Heights,
    y: float,
    dy: float,
    x: float,
    dx: float,
    ray: tuple[float, float, float],
    hint: int,
) -> int:
    """Return a row of tiles in which the ground stops a ray as it crosses a row of cells, or -1."""
    level, rise, sag = ray
    first = max(math.floor(min(y, y + dy)) + 1, 0)
    last = min(math.ceil(max(y, y + dy)) - 1, len(heights) - 1)
    if last < first:
        return -1
    tile = hint if first // TILE <= hint <= last // TILE else first // TILE
    for _ in range(last // TILE - first // TILE + 1):
        top, bottom = max(tile * TILE, first), min(tile * TILE + TILE - 1, last)
        t0, t1 = (top - y) / dy, (bottom - y) / dy
        lowest = level + min(t0 * rise, t1 * rise) - max(t0, t1) * (1 - min(t0, t1)) * sag
        if _peaks_above(peaks[tile], x + t0 * dx, x + t1 * dx, lowest):
            for row in range(top, bottom + 1):
                t = (row - y) / dy
                if between(heights[row], x + t * dx) > level + t * (rise - (1 - t) * sag) + GRAZE:
                    return tile
        tile = tile + 1 if tile < last // TILE else first // TILE
    return -1


@inner
def _peaks_above(peaks: Heights, x0: float, x1: float, level: float) -> bool:
    first, last = int(min(x0, x1)) // TILE, (int(max(x0, x1)) + 1) // TILE
    for tile in range(max(first, 0), min(last + 1, len(peaks))):  # noqa: SIM110 (compiled)
        if peaks[tile] > level:
            return True
    return False


@inner
def between(row: Heights, x: float) -> float:
    """Return the height between two cell middles, or the nearer one's if either has no data."""
    x = min(max(x, 0.0), len(row) - 1.0)
    before, after, fraction = row[int(x)], row[min(int(x) + 1, len(row) - 1)], x - int(x)
    height: float = before + fraction * (after - before)
    if math.isnan(height):
        height = before if fraction < 0.5 else after
    return height


@compiled(allocates=False)
def stop_at_walls(
    ends: Annotated[Floats, 3],
    tops: Annotated[Floats, 2],
    fans: Annotated[Ints, 2],
    order: Ints,
    rays: Rays,
    clear: Flags,
) -> None:
    """Clear the flags of rays that cross a wall below its top.

    `ends` are measured from the eye. `order` lists the rays by bearing, and wall w can meet only
    those from place `fans[w, 0]` up to `fans[w, 1]` in it, counting on past the end if need be.
    """
    for wall in range(len(ends)):
        for place in range(fans[wall, 0], fans[wall, 1]):
            i = order[place if place < len(order) else place - len(order)]
            if clear[i]:
                t, top = wall_crossing(ends, tops, wall, rays.offsets[i, 0], rays.offsets[i, 1])
                height = rays.level + t * (rays.rises[i] - (1 - t) * rays.sags[i])
                if t < BEFORE_THE_END and top > height:
                    clear[i] = _off_line(ends, wall, rays.offsets[i]) < rays.slack[i]


@inner
def _off_line(ends: Floats, wall: int, point: Floats) -> float:
    """Return the distance from a point to the line on which a wall stands."""
    x, y = point[0] - ends[wall, 0, 0], point[1] - ends[wall, 0, 1]
    dx, dy = ends[wall, 1, 0] - ends[wall, 0, 0], ends[wall, 1, 1] - ends[wall, 0, 1]
    return float(abs(x * dy - y * dx) / math.sqrt(dx * dx + dy * dy))


@inner
def wall_crossing(
    ends: Floats, tops: Floats, wall: int, east: float, north: float
) -> tuple[float, float]:
    """Return where a ray from the eye crosses a wall, and the height of the wall's top there.

    The place is a multiple of the vector (east, north), and is infinite if the ray misses the wall.
    `ends` are measured from the eye. A wall whose line passes within `MOUNTED` of the eye is seen
    edge on, so it stops no ray, at however shallow an angle.
    """
    x, y = ends[wall, 0, 0], ends[wall, 0, 1]
    dx, dy = ends[wall, 1, 0] - x, ends[wall, 1, 1] - y
    cross, area = east * dy - north * dx, x * dy - y * dx
    multiple, along = area / cross, (x * north - y * east) / cross
    if is_edge_on(area, dx, dy) or not (multiple > 0 and -1e-9 <= along <= 1 + 1e-9):
        return math.inf, -math.inf
    return multiple, tops[wall, 0] + along * (tops[wall, 1] - tops[wall, 0])


@inner
def is_edge_on(area: float, dx: float, dy: float) -> bool:
    """Return whether a wall is seen edge on, given the cross product of its ends and its run."""
    return area * area <= MOUNTED * MOUNTED * (dx * dx + dy * dy)
