"""Reads a DEM as heights in metres on one grid, from one raster or from several tiles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees, why_impossible
from sidestep.readers.import_log import ImportLog, import_log_of
from sidestep.readers.raster.heights import HEIGHT_UNIT, height_unit, to_metres
from sidestep.readers.raster.windows import Grid, Heights, Raster, Window, open_raster
from sidestep.support.errors import Fault, InputError, Text, mention

if TYPE_CHECKING:
    from pyproj import CRS

# Tiles that are misaligned by less than this fraction of a cell are not resampled.
_EPSILON = 1e-3
_CRS = mention("terrain", "crs")


class Tile(NamedTuple):
    """One raster of a DEM. `height_unit` is the metres in its unit, or None if nothing says."""

    raster: Raster
    height_unit: float | None


@dataclass(frozen=True, eq=False)
class Elevation(Grid):
    """Where tiles overlap, the first with data counts. `nodata` is a mark that no file declares."""

    tiles: tuple[Tile, ...]
    nodata: float | None
    _told: set[tuple[Path, Text]] = field(default_factory=set)

    @property
    def name(self) -> str:
        first, *others = (tile.raster.path.name for tile in self.tiles)
        return f"{first} and {len(others):,} more" if others else first

    @property
    def height_unit(self) -> float | None:
        """The height unit of the first tile, or None if that of any tile is unknown."""
        units = [tile.height_unit for tile in self.tiles]
        return None if None in units else units[0]

    def centred_on(self, longitude: float) -> "Elevation":
        """Return the same DEM, with its seam opposite a longitude if it spans the whole earth."""
        width = self.columns * self.transform[0, 0]
        if not (self.crs and self.crs.is_geographic and 359.999 < width < 361):
            return self
        cells = round((longitude - 180 - self.transform[0, 2]) / self.transform[0, 0])
        return replace(self, transform=_moved(self.transform, cells, 0))

    def read(self, window: Window) -> Heights:
        """Metres by row and column, NaN where there is no data."""
        if 0 in window.shape:
            return np.empty((0, 0), np.float32)
        heights = None
        for tile in self.tiles:
            for part, metres in self._parts(tile, window):
                if heights is None and part == window:
                    heights = metres
                    continue
                if heights is None:
                    heights = np.full(window.shape, np.nan, np.float32)
                rows = slice(part.top - window.top, part.bottom - window.top)
                here = heights[rows, part.left - window.left : part.right - window.left]
                np.copyto(here, metres, where=np.isnan(here))
        return np.full(window.shape, np.nan, np.float32) if heights is None else heights

    def _parts(self, tile: Tile, window: Window) -> Iterator[tuple[Window, Heights]]:
        raster = tile.raster
        if self._is_parallel(raster):
            turns = (-360, 0, 360) if self.crs and self.crs.is_geographic else (0,)
            origins = raster.transform[:, 2] - self.transform[:, 2] + np.outer(turns, (1, 0))
            corners = origins @ np.linalg.inv(self.transform[:, :2]).T
            if np.abs(corners - corners.round()).max(axis=1).min() < _EPSILON:
                for left, top in corners.round().astype(int).tolist():
                    whole = Window(left, top, left + raster.columns, top + raster.rows)
                    if part := _overlap(whole, window):
                        own = np.subtract(part, (left, top, left, top)).tolist()
                        yield part, self._metres(tile, Window(*own))
                return
        covered = self.window_round(
            self.spots(systems.convert(raster.boundary, raster.crs, self.crs))
        )
        if part := _overlap(covered, window):
            yield part, self._resampled(tile, part)

    def _is_parallel(self, raster: Raster) -> bool:
        drift = np.abs(raster.transform - self.transform)[:, :2] * (raster.columns, raster.rows)
        return raster.crs == self.crs and bool(drift.max() < _EPSILON * self.cell_size)

    def _metres(self, tile: Tile, window: Window) -> Heights:
        with import_log_of(tile.raster.path) as log:
            values = tile.raster.read(window)
            to_metres(values, tile.height_unit or 1, self.nodata, log)
            self._drop_repeats(log)
        return values

    def _drop_repeats(self, log: ImportLog) -> None:
        """Remove from a log the entries that were already given for this tile.

        A wider window is read for each sensor off the map, with the same faults in more cells.
        """
        for entries in (log.warnings, log.omissions):
            kinds = {(log.file, entry.found): entry for entry in entries}
            entries[:] = [entry for kind, entry in kinds.items() if kind not in self._told]
            self._told.update(kinds)

    def _resampled(self, tile: Tile, part: Window) -> Heights:
        from scipy.ndimage import map_coordinates

        raster = tile.raster
        outline = systems.convert(self.points(systems.boundary(part)), self.crs, raster.crs)
        own = raster.window_round(raster.spots(outline))
        heights = np.full(part.shape, np.nan, np.float32)
        if 0 in own.shape:
            return heights
        metres, columns = self._metres(tile, own), np.arange(part.left, part.right) + 0.5
        for row, line in enumerate(heights, part.top):
            middles = self.points(np.column_stack([columns, np.full(len(columns), row + 0.5)]))
            spots = raster.spots(systems.convert(middles, self.crs, raster.crs))
            inside = ((spots >= 0) & (spots <= (raster.columns, raster.rows))).all(axis=1)
            indices = (spots[inside] - own[:2] - 0.5).T[::-1]
            line[inside] = map_coordinates(metres, indices, order=1, mode="nearest")
        return heights


def open_tile(path: Path, stated: "CRS | None", user_crs: "CRS | None", unit: float | None) -> Tile:
    """Return one tile of a DEM. The `stated` system and the `unit` overrule the file's own.

    A file that names no system is taken to be in the user CRS.
    """
    with import_log_of(path) as log:
        raster = open_raster(path)
        if raster.is_picture:
            raise InputError("is a colour picture; give a raster whose first band holds heights")
        if raster.has_bytes and not unit:
            found = "holds only whole numbers from 0 to 255, as a picture or a hillshade does"
            log.warn(Fault(found, hint=("if they are heights, set ", HEIGHT_UNIT, " to say so")))
        unit = unit or height_unit(raster, stated or (None if raster.crs else user_crs), log)
        raster = replace(raster, crs=stated or raster.crs or user_crs)
        if cause := why_impossible(raster.boundary, raster.crs, str(_CRS)):
            raise InputError(cause)
        in_degrees = raster.crs is not None and raster.crs.is_geographic
        if not in_degrees and could_be_degrees(raster.boundary) and raster.cell_size < 0.01:
            found = f"its cells of {raster.cell_size:.3g} look like degrees"
            raise InputError(Fault(found, hint=("set ", _CRS, " to its system, such as EPSG:4326")))
        if raster.crs:
            log.took(f"coordinates in {systems.name_of(raster.crs)}")
        log.took(f"heights in units of {unit:.7g} m" if unit else "heights as metres, unstated")
        return Tile(raster, unit)


def joined(tiles: Sequence[Tile], nodata: float | None) -> Elevation:
    """Tiles on the grid of the finest among those in the first one's system."""
    crs = tiles[0].raster.crs
    if len({tile.raster.crs is None for tile in tiles}) > 1:
        raise InputError(Fault("only some of its tiles name their system", hint=("set ", _CRS)))
    peers = (tile.raster for tile in tiles if tile.raster.crs == crs)
    finest = min(peers, key=lambda raster: abs(np.linalg.det(raster.transform[:, :2])))
    left, top, right, bottom = 0, 0, finest.columns, finest.rows
    if len(tiles) > 1:
        boundaries = np.vstack(
            [systems.convert(t.raster.boundary, t.raster.crs, crs) for t in tiles]
        )
        if not np.isfinite(spots := finest.spots(boundaries)).all():
            raise InputError("its tiles lie half a world apart; keep those that the map is on")
        left, top = map(math.floor, spots.min(axis=0) + _EPSILON)
        right, bottom = map(math.ceil, spots.max(axis=0) - _EPSILON)
    return Elevation(
        crs=crs,
        columns=right - left,
        rows=bottom - top,
        transform=_moved(finest.transform, left, top),
        tiles=tuple(tiles),
        nodata=nodata,
    )


def _moved(transform: Floats, columns: int, rows: int) -> Floats:
    return np.column_stack([transform[:, :2], transform @ (columns, rows, 1)])


def _overlap(one: Window, other: Window) -> Window | None:
    left, top, right, bottom = *map(max, one[:2], other[:2]), *map(min, one[2:], other[2:])
    return Window(left, top, right, bottom) if left < right and top < bottom else None
