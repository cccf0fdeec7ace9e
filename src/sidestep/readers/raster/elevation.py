"""Reads a DEM as heights in metres on one grid, from one raster or from several tiles."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees, why_impossible
from sidestep.readers.import_log import ImportLog, import_log_of
from sidestep.readers.raster.heights import HEIGHT_UNIT, height_unit, to_metres
from sidestep.readers.raster.mosaic import Mosaic
from sidestep.readers.raster.windows import Heights, Raster, Window, open_raster
from sidestep.support.errors import Fault, InputError, Text, mention

if TYPE_CHECKING:
    from pyproj import CRS

_CRS = mention("terrain", "crs")


class Tile(NamedTuple):
    """One raster of a DEM. `height_unit` is the metres in its unit, or None if nothing says."""

    raster: Raster
    height_unit: float | None


@dataclass(frozen=True, eq=False)
class Elevation(Mosaic):
    """The tiles of a DEM, which are read in metres.

    `units` holds the height unit of each tile. `nodata` overrules their own marks for no data.
    """

    _ORDER = 1

    units: tuple[float | None, ...]
    nodata: float | None
    _told: set[tuple[Path, Text]] = field(default_factory=set)

    @property
    def height_unit(self) -> float | None:
        """The height unit of the first tile, or None if that of any tile is unknown."""
        return None if None in self.units else self.units[0]

    @property
    def _type(self) -> Any:
        return np.float32

    def _read_tile(self, tile: int, window: Window) -> Heights:
        with import_log_of(self.rasters[tile].path) as log:
            values, mark = self.rasters[tile].read(window, self.nodata), self.rasters[tile].mark
            if self.nodata is not None and mark is not None and abs(mark - self.nodata) > 0:
                log.note(f"its own mark for no data, {mark:g}, is overruled by {self.nodata:g}")
            to_metres(values, self.rasters[tile], self.units[tile] or 1, log)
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
    """Return the DEM that some tiles make together."""
    rasters, units = zip(*tiles, strict=True)
    return Elevation.of(rasters, _CRS, units=units, nodata=nodata)
