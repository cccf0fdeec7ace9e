"""Lays the tiles of a raster side by side on one grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.raster.windows import Grid, Heights, Raster, Window
from sidestep.support.errors import Fault, InputError, Mention

# Tiles that are misaligned by less than this fraction of a cell are not resampled.
_EPSILON = 1e-3


@dataclass(frozen=True, eq=False)
class Mosaic(Grid):
    """Rasters on one grid. Where they overlap, the first that has data counts.

    Values are kept exactly, as classes must be: a tile on another grid gives its nearest cell.
    """

    _ORDER: ClassVar[int] = 0
    """The order of the interpolation: 0 for the nearest cell, 1 for bilinear."""

    rasters: tuple[Raster, ...]

    @classmethod
    def of(cls, rasters: Sequence[Raster], crs_field: Mention, **fields: Any) -> Self:
        """Return the mosaic on the grid of the finest raster that is in the first one's system.

        `crs_field` is the field with which the user can name the system of all of them.
        """
        crs = rasters[0].crs
        if len({raster.crs is None for raster in rasters}) > 1:
            raise InputError(
                Fault("only some of its tiles name their system", hint=("set ", crs_field))
            )
        peers = (raster for raster in rasters if raster.crs == crs)
        finest = min(peers, key=lambda raster: abs(np.linalg.det(raster.transform[:, :2])))
        left, top, right, bottom = 0, 0, finest.columns, finest.rows
        if len(rasters) > 1:
            boundaries = np.vstack([systems.convert(r.boundary, r.crs, crs) for r in rasters])
            if not np.isfinite(spots := finest.spots(boundaries)).all():
                raise InputError("its tiles lie half a world apart; keep those that the map is on")
            left, top = map(math.floor, spots.min(axis=0) + _EPSILON)
            right, bottom = map(math.ceil, spots.max(axis=0) - _EPSILON)
        transform = _moved(finest.transform, left, top)
        return cls(crs, right - left, bottom - top, transform, tuple(rasters), **fields)

    @property
    def name(self) -> str:
        """The name of the first file, and the number of the others."""
        first, *others = (raster.path.name for raster in self.rasters)
        return f"{first} and {len(others):,} more" if others else first

    def centred_on(self, longitude: float) -> Self:
        """Return the same mosaic, with its seam opposite a longitude if it spans the earth."""
        width = self.columns * self.transform[0, 0]
        if not (self.crs and self.crs.is_geographic and 359.999 < width < 361):
            return self
        cells = round((longitude - 180 - self.transform[0, 2]) / self.transform[0, 0])
        return replace(self, transform=_moved(self.transform, cells, 0))

    def read(self, window: Window) -> Heights:
        """Return the values in a window by row and column, with NaN where there is no data."""
        if 0 in window.shape:
            return np.empty((0, 0), np.float32)
        values = None
        for tile in range(len(self.rasters)):
            for part, own in self._parts(tile, window):
                if values is None and part == window:
                    values = own.astype(self._type, copy=False)
                    continue
                if values is None:
                    values = np.full(window.shape, np.nan, self._type)
                rows = slice(part.top - window.top, part.bottom - window.top)
                here = values[rows, part.left - window.left : part.right - window.left]
                np.copyto(here, own, where=np.isnan(here))
        return np.full(window.shape, np.nan, self._type) if values is None else values

    @property
    def _type(self) -> Any:
        return np.result_type(*(raster.exact_type for raster in self.rasters))

    def _read_tile(self, tile: int, window: Window) -> Heights:
        """Return the values in a window of a tile's own grid."""
        return self.rasters[tile].read(window, exact=True)

    def _parts(self, tile: int, window: Window) -> Iterator[tuple[Window, Heights]]:
        """Yield each part of a window that a tile covers, with the tile's values there."""
        raster = self.rasters[tile]
        if self._is_parallel(raster):
            turns = (-360, 0, 360) if self.crs and self.crs.is_geographic else (0,)
            origins = raster.transform[:, 2] - self.transform[:, 2] + np.outer(turns, (1, 0))
            corners = origins @ np.linalg.inv(self.transform[:, :2]).T
            if np.abs(corners - corners.round()).max(axis=1).min() < _EPSILON:
                for left, top in corners.round().astype(int).tolist():
                    whole = Window(left, top, left + raster.columns, top + raster.rows)
                    if part := _overlap(whole, window):
                        own = np.subtract(part, (left, top, left, top)).tolist()
                        yield part, self._read_tile(tile, Window(*own))
                return
        covered = self.window_round(
            self.spots(systems.convert(raster.boundary, raster.crs, self.crs))
        )
        if part := _overlap(covered, window):
            yield part, self._resampled(tile, part)

    def _is_parallel(self, raster: Raster) -> bool:
        drift = np.abs(raster.transform - self.transform)[:, :2] * (raster.columns, raster.rows)
        return raster.crs == self.crs and bool(drift.max() < _EPSILON * self.cell_size)

    def _resampled(self, tile: int, part: Window) -> Heights:
        from scipy.ndimage import map_coordinates

        raster = self.rasters[tile]
        outline = systems.convert(self.points(systems.boundary(part)), self.crs, raster.crs)
        own = raster.window_round(raster.spots(outline))
        values = np.full(part.shape, np.nan, self._type)
        if 0 in own.shape:
            return values
        stored, columns = self._read_tile(tile, own), np.arange(part.left, part.right) + 0.5
        for row, line in enumerate(values, part.top):
            middles = self.points(np.column_stack([columns, np.full(len(columns), row + 0.5)]))
            spots = raster.spots(systems.convert(middles, self.crs, raster.crs))
            inside = ((spots >= 0) & (spots <= (raster.columns, raster.rows))).all(axis=1)
            indices = (spots[inside] - own[:2] - 0.5).T[::-1]
            line[inside] = map_coordinates(stored, indices, order=self._ORDER, mode="nearest")
        return values


def _moved(transform: Floats, columns: int, rows: int) -> Floats:
    return np.column_stack([transform[:, :2], transform @ (columns, rows, 1)])


def _overlap(one: Window, other: Window) -> Window | None:
    left, top, right, bottom = *map(max, one[:2], other[:2]), *map(min, one[2:], other[2:])
    return Window(left, top, right, bottom) if left < right and top < bottom else None
