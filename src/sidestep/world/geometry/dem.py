"""The digital elevation model (DEM), which gives heights under points and along edges.

A missing height is NaN throughout. A *pixel position* is a column and a row of the raster, neither
of which need be whole.
"""

import math
import threading
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats
from sidestep.readers.crs.systems import Bounds, boundary, convert
from sidestep.readers.raster.elevation import Elevation
from sidestep.readers.raster.windows import Heights, Window
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.edges import Edges, distance, leg_count, leg_ends
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.structures import Structures

TILE = 16
"""The side, in cells, of the squares whose peaks let a high line of sight skip them."""

_EPSILON = 1e-7  # of a cell
_WIDENING = threading.Lock()  # worlds built at once may share a ground, whose patch must only grow


class Patch(NamedTuple):
    """The part of a raster that is in memory; `left` and `top` place it in the whole."""

    heights: Annotated[Heights, 2]
    peaks: Annotated[Heights, 2]
    left: int
    top: int


NO_PATCH = Patch(np.empty((0, 0), np.float32), np.empty((0, 0), np.float32), left=0, top=0)


class Dem:
    """An elevation raster, of which only the part that is needed is held in memory.

    A *sample* of a point is a row of three numbers: its pixel position, and then its height.
    """

    def __init__(self, raster: Elevation, frame: Frame, extent: Bounds) -> None:
        self.raster = raster
        self.cell_metres = raster.cell_metres(frame.projected_crs, extent)
        self._projected_crs = frame.projected_crs
        self.patch = self._read(raster.window_round(self.spots(boundary(extent))))
        self.structures: Structures | None = None
        """The bridges and tunnels, along which heights are not the raster's."""

    def spots(self, points: Floats) -> Floats:
        """Return the pixel positions of points in the projected CRS."""
        return self.raster.spots(convert(points, self._projected_crs, self.raster.crs))

    def sample(self, points: Floats) -> Floats:
        """Return the sample of each point."""
        samples = np.empty((len(points), 3))

        def fill(part: slice) -> None:
            samples[part, :2] = self.spots(points[part])
            _fill_heights(self.patch, samples[part])

        in_parallel(fill, len(points), 100_000)
        return samples

    def resample(self, samples: Floats) -> Floats:
        """Return the heights of some samples again, since the patch may have grown to hold them."""
        samples = samples.copy()
        _fill_heights(self.patch, samples)
        return samples[:, 2]

    def covers(self, spot: Floats) -> bool:
        """Return whether a pixel position is on the raster, with or without data."""
        return bool(0 <= spot[0] <= self.raster.columns and 0 <= spot[1] <= self.raster.rows)

    def stand(self, point: tuple[float, float]) -> Floats:
        """Return the sample of one point, reading more of the raster if it is off the mesh."""
        samples = self.sample(np.array([point], np.float64))
        if self.covers(samples[0]):
            self._widen(self.raster.window_round(samples[:, :2]))
            _fill_heights(self.patch, samples)
        return np.asarray(samples[0])

    def ascent(self, line: Floats) -> float:
        """Return the metres climbed along a line in the projected CRS, judged every half cell."""
        along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
        stations = np.union1d(along, np.arange(0, along[-1], self.cell_metres / 2))
        points = np.column_stack([np.interp(stations, along, axis) for axis in line.T])
        rises = np.diff(self.sample(points)[:, 2])
        if self.structures and len(rises):
            own = self.structures.rises_along(points)
            rises = np.where(np.isnan(own), rises, own)
        return float(np.nansum(np.maximum(rises, 0)))

    def add_structures(self, structures: Structures, edges: Edges, samples: Floats) -> None:
        """Take note of bridges and tunnels, and give their points a height if they have none."""
        self.structures = structures
        for edge, heights in zip(structures.edges.tolist(), structures.heights, strict=True):
            corners = np.array(edges.corners(edge))
            along = np.append(0, np.cumsum(np.hypot(*np.diff(edges.points[corners], axis=0).T)))
            is_gap = np.isnan(samples[corners, 2])
            samples[corners[is_gap], 2] = np.interp(along[is_gap], along[[0, -1]], heights)

    def crosses_gap(self, here: Floats, there: Floats) -> bool:
        """Return whether the line between two samples touches a cell without data."""
        return _crosses_gap(self.patch, here[0], here[1], there[0], there[1])

    def cut(self, edges: Edges, samples: Floats, max_slope: float | None, kept: Flags) -> None:
        """Clear `kept` for each edge that is too steep or that touches a cell without data.

        A bridge or tunnel is judged only by its own slope.
        """
        gradient = math.inf if max_slope is None else math.tan(math.radians(max_slope))
        gaps = bool(np.isnan(self.patch.heights.min(initial=0)))

        def cut_part(part: slice) -> None:
            _cut(self.patch, edges, samples, part.start, part.stop, gradient, gaps, kept)

        if gaps or max_slope is not None or len(edges.bend_starts):
            in_parallel(cut_part, len(kept), 60_000)
        if self.structures:
            kept[self.structures.edges] = np.abs(self.structures.slopes) <= gradient * (1 + 1e-6)

    def _widen(self, window: Window) -> None:
        with _WIDENING:
            heights, _, left, top = self.patch
            held = Window(left, top, left + heights.shape[1], top + heights.shape[0])
            if held.joined(window) != held:
                self.patch = self._read(held.joined(window))

    def _read(self, window: Window) -> Patch:
        peaks = heights = self.raster.read(window)
        for axis in (1, 0):
            peaks = np.fmax.reduceat(peaks, np.arange(0, peaks.shape[axis], TILE), axis=axis)
        return Patch(heights, peaks, window.left, window.top)


@compiled(allocates=False)
def _fill_heights(patch: Patch, samples: Floats) -> None:
    for i in range(len(samples)):
        samples[i, 2] = height_at(patch, samples[i, 0], samples[i, 1])


@inner
def height_at(patch: Patch, x: float, y: float) -> float:
    """Return the height at a pixel position, or NaN in a cell without data.

    It is interpolated bilinearly between the middles of the cells that have data.
    """
    rows, columns = patch.heights.shape
    x, y = x - patch.left, y - patch.top
    if 0.5 <= x < columns - 0.5 and 0.5 <= y < rows - 0.5:  # a quick path for the usual case
        j, i, heights = np.uint32(x - 0.5), np.uint32(y - 0.5), patch.heights
        right, below = j + np.uint32(1), i + np.uint32(1)
        across, down = x - 0.5 - j, y - 0.5 - i
        upper = heights[i, j] + across * (np.float64(heights[i, right]) - heights[i, j])
        lower = heights[below, j] + across * (np.float64(heights[below, right]) - heights[below, j])
        if not math.isnan(upper + lower):
            return float(upper + down * (lower - upper))
    if not (
        rows * columns
        and -_EPSILON <= x <= columns + _EPSILON
        and -_EPSILON <= y <= rows + _EPSILON
    ):
        return math.nan
    if math.isnan(patch.heights[min(int(y), rows - 1), min(int(x), columns - 1)]):
        return math.nan
    x, y = max(x - 0.5, 0.0), max(y - 0.5, 0.0)
    total = weights = 0.0
    for row in range(int(y), min(int(y) + 2, rows)):
        for column in range(int(x), min(int(x) + 2, columns)):
            if not math.isnan(patch.heights[row, column]):
                weight = (1 - abs(x - column)) * (1 - abs(y - row))
                total += weight * patch.heights[row, column]
                weights += weight
    return total / weights


@compiled(allocates=False)
def _cut(
    patch: Patch,
    edges: Edges,
    samples: Floats,
    first: int,
    stop: int,
    gradient: float,
    gaps: bool,
    kept: Flags,
) -> None:
    for edge in range(first, stop):
        for leg in range(leg_count(edges, edge)):
            tail, head = leg_ends(edges, edge, leg)
            here, there, most = (
                samples[tail],
                samples[head],
                gradient * distance(edges.points, tail, head),
            )
            if (
                math.isnan(here[2] + there[2])
                or (gaps and _crosses_gap(patch, here[0], here[1], there[0], there[1]))
                or (gradient < math.inf and _climbs_over(patch, here, there, most))
            ):
                kept[edge] = False


@inner
def _climbs_over(patch: Patch, here: Floats, there: Floats, most: float) -> bool:
    """Return whether a leg is too steep in any cell, so that no cliff hides between its ends."""
    dx, dy = there[0] - here[0], there[1] - here[1]
    pieces = int(max(abs(dx), abs(dy)) * 0.99) + 1
    before = here[2]
    for piece in range(1, pieces + 1):
        height = height_at(patch, here[0] + dx * piece / pieces, here[1] + dy * piece / pieces)
        if abs(height - before) * pieces > most * (1 + 1e-6) + 1e-9:
            return True
        before = height
    return False


@compiled(allocates=False)
def _crosses_gap(patch: Patch, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Return whether a line touches a cell without data, even by a corner."""
    rows, columns = patch.heights.shape
    if x1 < x0:
        x0, y0, x1, y1 = x1, y1, x0, y0
    x0, y0, x1, y1 = x0 - patch.left, y0 - patch.top, x1 - patch.left, y1 - patch.top
    for column in range(max(int(x0 - _EPSILON), 0), min(int(x1 + _EPSILON) + 1, columns)):
        enters, leaves = y0, y1
        if x1 - x0 > _EPSILON:
            enters = y0 + (y1 - y0) * min(max((column - x0) / (x1 - x0), 0.0), 1.0)
            leaves = y0 + (y1 - y0) * min(max((column + 1 - x0) / (x1 - x0), 0.0), 1.0)
        low, high = min(enters, leaves) - _EPSILON, max(enters, leaves) + _EPSILON
        for row in range(max(int(low), 0), min(int(high) + 1, rows)):
            if math.isnan(patch.heights[row, column]):
                return True
    return False
