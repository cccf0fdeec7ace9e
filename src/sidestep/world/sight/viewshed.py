"""All that one sensor sees, worked out once on a grid of its own, so that a look is a lookup.

Rays fan out from the eye, and each keeps its horizon as it goes. The grid does not depend on the
mesh. A cell is seen, or hidden, if every point tried on its two rays is. The few cells that have
both lie along the edges of shadows, and a point in one of them gets a ray of its own.

On level ground the shadow of a wall has straight sides, so a whole line can be tested against it.
No grid is needed there, except by a sensor that is given a margin round all that it sees.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.support.numba.compiling import compiled, inner, inner_call
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.dem import NO_PATCH, TILE, Patch, height_at
from sidestep.world.geometry.edges import Vector
from sidestep.world.sight.line_of_sight import Sight
from sidestep.world.sight.memo import Memo
from sidestep.world.sight.rays import (
    BEFORE_THE_END,
    CURVATURE,
    GRAZE,
    between,
    first_hill,
    is_edge_on,
    wall_crossing,
)

_RINGS_A_CELL = 8  # of the elevation raster
_RINGS_A_SPACING = 20  # where walls cast the shadows
_FEWEST_RINGS, _MOST_RINGS, _MOST_FOR_WALLS = 64, 1_500, 600
_RAYS_A_RING = 8  # which leaves them no farther apart than rings, even at the outermost ring
_CELLS_A_TASK = 400_000
_SECTORS = 256
_BLOCK = 4  # cells along each side
_MOST_BLOCKS = 36


SEEN, HIDDEN = 1, 2
"""The two bits of a cell."""
MIXED = SEEN | HIDDEN


class Viewshed(NamedTuple):
    """The polar grid `cells[ray, ring]` of what one eye sees, which is empty if it needs none.

    It is laid out where lines of sight are straight, which is in pixel positions if there is a DEM.
    `to_metres` takes an offset from the `eye` there to one on the ground, and `to_pixels` takes it
    back. `level` is the height of the eye. `walls` are measured from the eye, and each is listed
    once for each sector that it reaches into, in compressed rows. Each of the `blocks` has the bits
    of a square of cells.
    """

    cells: Annotated[NDArray[np.uint8], 2] = np.empty((0, 0), np.uint8)
    blocks: Annotated[NDArray[np.uint8], 2] = np.empty((0, 0), np.uint8)
    ring_width: float = math.inf
    eye: Floats = np.zeros(2)
    to_metres: Annotated[Floats, 2] = np.eye(2)
    to_pixels: Annotated[Floats, 2] = np.eye(2)
    patch: Patch = NO_PATCH
    level: float = 0.0
    agent_height: float = 0.0
    sector_starts: Ints = np.zeros(_SECTORS + 1, np.int32)
    walls: Annotated[Floats, 3] = np.empty((0, 2, 2))
    wall_tops: Annotated[Floats, 2] = np.empty((0, 2))


def viewshed_of(
    sight: Sight,
    eye: Vector,
    height: float,
    reach: float,
    spacing: float,
    is_certain: bool,
    known: Memo,
) -> Viewshed:
    """Return the viewshed within `reach` of an eye, from those `known` for this sight if possible.

    The shadows of walls are resolved to a twentieth of `spacing`. Where the ground under the eye is
    unknown, nothing is taken to be hidden. To a sensor that `is_certain` to detect, the tip of a
    sliver in view is as good as any, so the neighbours of each seen cell count as partly seen.
    """
    view = known.get(
        ("viewshed", *eye, height, reach, spacing, is_certain),
        lambda: _viewshed(sight, eye, height, reach, spacing, is_certain)._replace(patch=NO_PATCH),
    )
    # The DEM's patch may have grown since then.
    return view._replace(patch=sight.dem.patch) if sight.dem and view.cells.size else view


def _viewshed(
    sight: Sight, eye: Vector, height: float, reach: float, spacing: float, is_certain: bool
) -> Viewshed:
    dem = sight.dem
    foot = dem.stand(eye) if dem else np.array([*eye, 0.0])
    walls, tops = sight.walls_within(eye, np.full(2, -reach), np.full(2, reach))
    if math.isnan(foot[2]) or not (reach and (dem or len(walls))):
        return Viewshed()
    rings = min(_RINGS_A_SPACING * reach / spacing, _MOST_FOR_WALLS) if len(walls) else 0
    to_pixels = to_metres = np.eye(2)
    if dem:
        rings = max(rings, _RINGS_A_CELL * reach / dem.cell_metres)
        to_pixels = (dem.spots(eye + np.eye(2)) - foot[:2]).T.copy()
        to_metres = np.asarray(np.linalg.inv(to_pixels), np.float64)
        if len(walls):
            spots = dem.spots((walls + eye).reshape(-1, 2))
            walls = ((spots - foot[:2]) @ to_metres.T).reshape(-1, 2, 2)
    rings = int(np.clip(rings, _FEWEST_RINGS, _MOST_RINGS))
    sector_starts, listed = _by_sector(walls)
    view = Viewshed(
        ring_width=reach * 1.01 / rings,
        eye=foot[:2].copy(),
        to_metres=to_metres,
        to_pixels=to_pixels,
        patch=dem.patch if dem else NO_PATCH,
        level=float(foot[2] + height),
        agent_height=float(sight.agent_height),
        sector_starts=sector_starts,
        walls=walls[listed],
        wall_tops=np.ascontiguousarray(tops[listed]),
    )
    if not (dem or is_certain):
        return view
    rays = view._replace(cells=np.empty((_RAYS_A_RING * rings + 1, rings), np.uint8))

    def sweep(part: slice) -> None:
        _sweep(rays, part.start, part.stop, np.empty(rings if len(walls) else 0), np.empty(rings))

    in_parallel(sweep, len(rays.cells), _CELLS_A_TASK // rings)
    cells = rays.cells[:-1] | rays.cells[1:]
    if is_certain:
        seen = cells & np.uint8(SEEN)
        seen |= np.roll(seen, 1, axis=0) | np.roll(seen, -1, axis=0)
        cells |= seen
        cells[:, 1:] |= seen[:, :-1]
        cells[:, :-1] |= seen[:, 1:]
    strips = np.bitwise_or.reduce(cells.reshape(-1, _BLOCK, rings), axis=1)
    blocks = strips[:, ::_BLOCK].copy()
    for ring in range(1, _BLOCK):
        more = strips[:, ring::_BLOCK]
        blocks[:, : more.shape[1]] |= more
    return view._replace(cells=cells, blocks=blocks)


def _by_sector(walls: Floats) -> tuple[Ints, Ints]:
    """Return the walls that reach into each sector, in compressed rows."""
    turns = np.empty((len(walls), 2))
    _fill_turns(np.ascontiguousarray(walls), turns)
    low, high = np.sort(turns, axis=1).T
    wraps = high - low > 0.5
    low, high = np.where(wraps, high, low) - 1e-9, np.where(wraps, low + 1, high) + 1e-9
    owners, sectors = expand_ranges(
        *np.floor([low * _SECTORS, high * _SECTORS + 1]).astype(np.int32)
    )
    order = np.argsort(sectors % _SECTORS, kind="stable")
    starts = np.searchsorted(sectors[order] % _SECTORS, np.arange(_SECTORS + 1))
    return starts.astype(np.int32), owners[order]


@compiled(allocates=False)
def _fill_turns(walls: Annotated[Floats, 3], turns: Annotated[Floats, 2]) -> None:
    for wall in range(len(walls)):
        for end in range(2):
            turns[wall, end] = _turn(walls[wall, end, 0], walls[wall, end, 1])


@inner
def cell_at(view: Viewshed, x: float, y: float) -> int:
    """Return the bits of the cell that holds a point, given its offset from the eye in metres."""
    rays, rings = view.cells.shape
    ring = min(int(math.sqrt(x * x + y * y) / view.ring_width), rings - 1)
    return int(view.cells[min(int(_turn(x, y) * rays), rays - 1), ring])


@inner
def bits_along(view: Viewshed, here: Vector, there: Vector) -> int:
    """Return `SEEN` or `HIDDEN` if that holds all along a line, or `MIXED` if it may not.

    The line's ends are given as for `cell_at`.
    """
    if view.cells.size == 0 and len(view.walls) == 0:
        return SEEN
    one, other = _turn(here[0], here[1]), _turn(there[0], there[1])
    low, high = min(one, other), max(one, other)
    if view.cells.size == 0:
        low, high = (0.0, 1.0) if abs(high - low - 0.5) < 1e-6 else (low, high)  # by the eye
        low, high = (high, low + 1) if 0.5 < high - low < 1 else (low, high)
        return _bits_past_walls(view, here, there, int(low * _SECTORS), int(high * _SECTORS))
    rays, rings = view.cells.shape
    near, far = here[0] ** 2 + here[1] ** 2, there[0] ** 2 + there[1] ** 2
    bulge = ((there[0] - here[0]) ** 2 + (there[1] - here[1]) ** 2) / 4
    near, far = math.sqrt(max(min(near, far) - bulge, 0.0)), math.sqrt(max(near, far))
    inmost = min(int(near / view.ring_width), rings - 1) // _BLOCK
    outmost = min(int(far / view.ring_width), rings - 1) // _BLOCK
    first, last = int(low * rays) // _BLOCK, min(int(high * rays), rays - 1) // _BLOCK
    if high - low > 0.25 or (last - first + 1) * (outmost - inmost + 1) > _MOST_BLOCKS:
        return MIXED
    bits = 0
    for row in range(first, last + 1):
        for column in range(inmost, outmost + 1):
            bits |= view.blocks[np.uint32(row), np.uint32(column)]
    return bits


@inner
def _bits_past_walls(view: Viewshed, here: Vector, there: Vector, first: int, last: int) -> int:
    """Return the `bits_along` a line on level ground, which spans the sectors `first` to `last`.

    Write a point as a times one end of a wall plus b times the other. It is behind the wall if a
    and b are not negative and their sum m is over 1, and its ray has then risen by 1/m of the whole
    at the wall. Each of these tests is linear, so what holds at both ends holds between them.
    """
    bits, walls, rise = SEEN, view.walls, view.agent_height - view.level
    for turned in range(first, last + 1):
        sector = turned % _SECTORS
        for wall in range(view.sector_starts[sector], view.sector_starts[sector + 1]):
            x0, y0, x1, y1 = (
                walls[wall, 0, 0],
                walls[wall, 0, 1],
                walls[wall, 1, 0],
                walls[wall, 1, 1],
            )
            area, above = x0 * y1 - y0 * x1, view.wall_tops[wall, 0] - view.level
            if is_edge_on(area, x1 - x0, y1 - y0):
                continue
            scale = 1 / area
            a0, a1 = (here[0] * y1 - here[1] * x1) * scale, (there[0] * y1 - there[1] * x1) * scale
            b0, b1 = (x0 * here[1] - y0 * here[0]) * scale, (x0 * there[1] - y0 * there[0]) * scale
            least, most = min(a0 + b0, a1 + b1), max(a0 + b0, a1 + b1)
            is_beside = min(max(a0, a1), max(b0, b1)) < -1e-8 * most
            if most * BEFORE_THE_END <= 1 or is_beside or max(above * least, above * most) <= rise:
                continue
            is_behind = least * BEFORE_THE_END > 1 and min(min(a0, a1), min(b0, b1)) >= 0
            if is_behind and min(above * least, above * most) > rise:
                return HIDDEN
            bits = MIXED
    return bits


@inner_call
def ray_is_clear(view: Viewshed, x: float, y: float) -> bool:
    """Return whether a point is seen, by a ray of its own. It is given as for `cell_at`."""
    away, patch = math.sqrt(x * x + y * y), view.patch
    dx, dy = _in_pixels(view, (x, y))
    top = _height(view, dx, dy) + view.agent_height
    sector = min(int(_turn(x, y) * _SECTORS), _SECTORS - 1)
    for wall in range(view.sector_starts[sector], view.sector_starts[sector + 1]):
        to_wall, slope = _over_wall(view, wall, (x / away, y / away))
        if to_wall < BEFORE_THE_END * away and slope > _slope_to(view, top, away):
            return False
    if patch.heights.size == 0:
        return True
    ray = view.level, top - view.level, CURVATURE * away * away
    column, row = view.eye[0] - patch.left - 0.5, view.eye[1] - patch.top - 0.5
    # Most shadows are cast by the ground just before them, so the search begins there.
    near_row, near_column = int(row + dy) // TILE, int(column + dx) // TILE
    return (
        first_hill(patch.heights, patch.peaks, row, dy, column, dx, ray, near_row) < 0
        and first_hill(patch.heights.T, patch.peaks.T, column, dx, row, dy, ray, near_column) < 0
    )


@inner
def _turn(x: float, y: float) -> float:
    """Return a number that rises from 0 to 1 with the angle of a point, but needs no arctangent."""
    fraction = y / max(abs(x) + abs(y), 1e-300)
    return (2 - fraction if x < 0 else fraction if y >= 0 else 4 + fraction) / 4


@inner
def _heading(turn: float) -> Vector:
    """Return the unit vector that has this turn."""
    quarters = 4 * turn
    x = 1 - quarters if quarters < 2 else quarters - 3
    y = quarters if quarters < 1 else 2 - quarters if quarters < 3 else quarters - 4
    size = math.sqrt(x * x + y * y)
    return x / size, y / size


@compiled(allocates=False)
def _sweep(view: Viewshed, first: int, stop: int, shades: Floats, to_heads: Floats) -> None:
    """Fill in some rays.

    `shades` is scratch space for each ring's steepest slope to a wall, and `to_heads` for the slope
    to an agent's head on level ground, which is the same along every ray.
    """
    rays = len(view.cells) - 1
    for ring in range(len(to_heads)):
        to_heads[ring] = _slope_to(view, view.agent_height, (ring + 1) * view.ring_width)
    for ray in range(first, stop):
        turn = ray % rays / rays
        heading, sector = _heading(turn), int(turn * _SECTORS)
        for ring in range(len(shades)):
            shades[ring] = -math.inf
        for wall in range(view.sector_starts[sector], view.sector_starts[sector + 1]):
            away, slope = _over_wall(view, wall, heading)
            if away / view.ring_width < len(shades) and slope > shades[int(away / view.ring_width)]:
                shades[int(away / view.ring_width)] = slope
        if view.patch.heights.size:
            _follow(view, heading, shades, view.cells[ray])
        else:
            _follow_level(shades, to_heads, view.cells[ray])


@inner
def _follow_level(shades: Floats, to_heads: Floats, cells: NDArray[np.uint8]) -> None:
    """Fill in one ray over level ground, where only walls hide anything."""
    horizon, before = -math.inf, SEEN
    for ring in range(len(shades)):
        if shades[ring] > -math.inf:
            horizon = max(horizon, shades[ring])
        here = SEEN if to_heads[ring] >= horizon else HIDDEN
        cells[ring], before = before | here, here


@inner
def _over_wall(view: Viewshed, wall: int, heading: Vector) -> tuple[float, float]:
    """Return the distance at which a ray crosses a wall, or infinity, and the slope to its top."""
    away, top = wall_crossing(view.walls, view.wall_tops, wall, heading[0], heading[1])
    return away, _slope_to(view, top, away) if away < math.inf else -math.inf


@inner
def _follow(view: Viewshed, heading: Vector, shades: Floats, cells: NDArray[np.uint8]) -> None:
    """Fill in one ray. As for a single point, ground counts on the lines through cell middles."""
    patch, heights = view.patch, view.patch.heights
    dx, dy = _in_pixels(view, heading)
    x, y = view.eye[0] - patch.left - 0.5, view.eye[1] - patch.top - 0.5
    column, to_column = _first_line(x, dx)
    row, to_row = _first_line(y, dy)
    horizon, bits = -math.inf, SEEN
    for ring in range(len(cells)):
        boundary = (ring + 1) * view.ring_width
        while min(to_column, to_row) < boundary:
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
            slope = _slope_to(view, height - GRAZE, away)
            bits |= SEEN if (slope - horizon) * away + view.agent_height + GRAZE >= 0 else HIDDEN
            if slope > horizon:
                horizon = slope
        if len(shades):
            horizon = max(horizon, shades[ring])
        top = _height(view, boundary * dx, boundary * dy) + view.agent_height
        at_boundary = SEEN if _slope_to(view, top, boundary) >= horizon else HIDDEN
        cells[ring], bits = bits | at_boundary, at_boundary


@inner
def _first_line(start: float, change: float) -> tuple[int, float]:
    """Return the first whole number that a coordinate comes to, and the distance to it."""
    line = math.floor(start) + 1 if change > 0 else math.ceil(start) - 1
    return line, (line - start) / change if change else math.inf


@inner
def _in_pixels(view: Viewshed, offset: Vector) -> Vector:
    turn, (x, y) = view.to_pixels, offset
    return turn[0, 0] * x + turn[0, 1] * y, turn[1, 0] * x + turn[1, 1] * y


@inner
def _height(view: Viewshed, dx: float, dy: float) -> float:
    level = view.patch.heights.size == 0
    return 0.0 if level else height_at(view.patch, view.eye[0] + dx, view.eye[1] + dy)


@inner
def _slope_to(view: Viewshed, height: float, away: float) -> float:
    return (height - view.level) / away - (CURVATURE * away if view.patch.heights.size else 0.0)
