"""Elevation files: GeoTIFF and ESRI ASCII, read a window at a time."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.gis import crs as systems
from sidestep.gis import extra
from sidestep.gis.ascii_grid import as_ascii, refuse_words
from sidestep.model.problem import Floats
from sidestep.support.errors import InputError, InputWarning
from sidestep.support.limits import MAX_RASTER_CELLS

if TYPE_CHECKING:
    from pyproj import CRS

Heights = NDArray[np.float32]

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FOOT = 0.3048
_HEIGHT_UNITS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], _FOOT),
    **dict.fromkeys(["us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"], 1200 / 3937),
    "cm": 0.01,
    "mm": 0.001,
}
# Beyond these a value is some tool's mark for a missing height.
_LOWEST, _HIGHEST = -9998, 1e6


class Window(NamedTuple):
    """Whole cells: the first column and row, and one past the last."""

    left: int
    top: int
    right: int
    bottom: int

    def joined(self, other: "Window") -> "Window":
        return Window(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


@dataclass(frozen=True, eq=False)
class Raster:
    """A spot is a position counted in cells: cell (0, 0) spans the spots from (0, 0) to (1, 1)."""

    path: Path
    crs: "CRS | None"
    columns: int
    rows: int
    transform: Floats
    """The 2 x 3 matrix that takes (column, row, 1) to (x, y)."""
    height_unit: float | None
    """Metres per unit of height, if the file says."""

    def points(self, spots: Floats) -> Floats:
        return np.asarray(spots @ self.transform[:, :2].T + self.transform[:, 2])

    def spots(self, points: Floats) -> Floats:
        if self.crs and self.crs.is_geographic:
            middle = self.points(np.array([self.columns, self.rows]) / 2)
            points = systems.unwrapped(points, middle[0])
        with np.errstate(invalid="ignore"):
            inverse = np.linalg.inv(self.transform[:, :2])
            return np.asarray((points - self.transform[:, 2]) @ inverse.T)

    @property
    def rim(self) -> Floats:
        return self.points(systems.rim((0, 0, self.columns, self.rows)))

    @property
    def cell_size(self) -> float:
        """The shorter side of a cell, in the raster's own units."""
        return float(np.hypot(*self.transform[:, :2]).min())

    def cell_metres(self, working: "CRS | None", extent: systems.Bounds) -> float:
        """The shorter side of the cell in the middle of a box, in a system of ground metres."""
        middle = systems.convert(np.reshape(extent, (2, 2)).mean(axis=0), working, self.crs)
        corners = middle + np.array([[0, 0], *self.transform[:, :2].T])
        here, *others = systems.convert(corners, self.crs, working)
        return min(math.dist(here, other) for other in others)

    def window_round(self, spots: Floats) -> Window:
        """The cells that interpolation anywhere among some spots can touch."""
        size = self.columns, self.rows
        low = np.clip(np.floor(np.fmin.reduce(spots)) - 2, 0, size)
        high = np.clip(np.ceil(np.fmax.reduce(spots)) + 2, 0, size)
        return Window(*np.nan_to_num([*low, *high]).astype(int).tolist())

    def read(self, window: Window) -> Heights:
        """Metres by row and column, NaN where there is no data."""
        left, top, right, bottom = window
        if (cells := (right - left) * (bottom - top)) > MAX_RASTER_CELLS:
            found = f"{cells:,} of its cells are needed, over the limit of {MAX_RASTER_CELLS:,}"
            raise InputError(f"{found}; set smaller mesh.bounds, or resample it to larger cells")
        if cells == 0:
            return np.empty((0, 0), np.float32)
        with _opened(self.path) as dataset:
            part = (top, bottom), (left, right)
            heights: Heights = dataset.read(1, window=part, out_dtype="float32")
            heights[dataset.read_masks(1, window=part) == 0] = np.nan
            unit = self.height_unit or 1
            with np.errstate(over="ignore"):
                heights *= dataset.scales[0]
                heights += dataset.offsets[0]
                self._blank_the_absurd(heights)
                heights *= unit
        return heights

    def _blank_the_absurd(self, heights: Heights) -> None:
        absurd = (heights < _LOWEST) | (heights > _HIGHEST / min(self.height_unit or 1, 1))
        if absurd.any():
            found = f"{absurd.sum():,} cells hold values such as {heights[absurd][0]:g}"
            message = f"{self.path.name}: {found}, which are taken to mean no data"
            warnings.warn(message, InputWarning, stacklevel=2)
            heights[absurd] = np.nan


def open_raster(path: Path) -> Raster:
    """What a file says of itself. No heights are kept."""
    with _opened(path) as dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError("does not say where it lies; export it as a georeferenced GeoTIFF")
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise InputError("is a colour picture; give a raster whose first band holds heights")
        if dataset.driver == "AAIGrid":
            refuse_words(Path(dataset.name))
        crs = None
        if dataset.crs and (dataset.crs.is_geographic or dataset.crs.is_projected):
            crs = systems.parse(dataset.crs.to_wkt(version="WKT2_2019"))
        unit = _HEIGHT_UNITS.get((dataset.units[0] or "").strip().lower()) or _vertical_unit(crs)
        transform = np.reshape(dataset.transform[:6], (2, 3))
        return Raster(path, crs, dataset.width, dataset.height, transform, unit)


def _vertical_unit(crs: "CRS | None") -> float | None:
    upward = [axis for axis in crs.axis_info if axis.direction == "up"] if crs else []
    return upward[0].unit_conversion_factor if upward else None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open with one named driver: left to choose, GDAL would follow a VRT wherever it points."""
    rasterio = extra("rasterio", "terrain")
    try:
        driver = "GTiff" if _is_tiff(path) else "AAIGrid"
        with as_ascii(path.absolute()) as plain, rasterio.Env(), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(plain, driver=driver) as dataset:
                _refuse_pointers(path, dataset)
                yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError):
        found = "is not a whole GeoTIFF or ESRI ASCII grid"
        refused = "VRT and other files that point elsewhere are refused"
        raise InputError(f"{found} ({refused}); convert it with gdal_translate") from None


def _refuse_pointers(path: Path, dataset: Any) -> None:
    """Asked for a mask, GDAL opens the overviews and masks of a raster with any driver at all."""
    if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
        raise InputError("points at another file for its overviews; save a copy without them")
    companions = {f"{path.name}{suffix}".lower() for suffix in (".ovr", ".msk")}
    for file in path.absolute().parent.iterdir():
        if file.name.lower() in companions and not _is_tiff(file):
            raise InputError(f"has {file.name} beside it, which may point elsewhere; remove that")


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in _TIFF_MARKS
