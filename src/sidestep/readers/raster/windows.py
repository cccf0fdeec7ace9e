"""Opens a raster, and reads its values one rectangular window at a time."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.import_log import counted, import_log_of
from sidestep.readers.raster.ascii_grids import check_ascii_grid
from sidestep.readers.raster.files import RASTER_SUFFIXES as RASTER_SUFFIXES
from sidestep.readers.raster.files import opened
from sidestep.support.errors import Fault, InputError, mention
from sidestep.support.limits import MAX_RASTER_CELLS

if TYPE_CHECKING:
    from pyproj import CRS

Heights = NDArray[np.float32]

_OLD_PRJ_UNIT = re.compile(r"(?im)^\s*zunits[ \t]+(?!no\b)(.*\S)")


class Window(NamedTuple):
    """A rectangle of whole cells: its first column and row, and one past its last."""

    left: int
    top: int
    right: int
    bottom: int

    def joined(self, other: "Window") -> "Window":
        """Return the smallest window that contains both."""
        return Window(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns. It raises InputError if they are too many to read."""
        rows, columns = self.bottom - self.top, self.right - self.left
        if rows * columns > MAX_RASTER_CELLS:
            found = f"{rows * columns:,} of its cells are needed, over the limit of"
            hint = ("set smaller ", mention("mesh", "bounds"), ", or resample it to larger cells")
            raise InputError(Fault(f"{found} {MAX_RASTER_CELLS:,}", hint=hint))
        return rows, columns


@dataclass(frozen=True, eq=False)
class Grid:
    """The size of a raster and its place in a coordinate system.

    A spot is a position in pixel coordinates, as (column, row). The first cell covers the spots
    from (0, 0) to (1, 1).
    """

    crs: "CRS | None"
    columns: int
    rows: int
    transform: Floats
    """The 2 x 3 matrix that takes (column, row, 1) to (x, y)."""

    def points(self, spots: Floats) -> Floats:
        """Return the coordinates of some spots."""
        return np.asarray(spots @ self.transform[:, :2].T + self.transform[:, 2])

    def spots(self, points: Floats) -> Floats:
        """Return the spots of some points, which are in the grid's coordinate system."""
        if self.crs and self.crs.is_geographic:
            middle = self.points(np.array([self.columns, self.rows]) / 2)
            points = systems.unwrapped(points, middle[0])
        with np.errstate(invalid="ignore"):
            inverse = np.linalg.inv(self.transform[:, :2])
            return np.asarray((points - self.transform[:, 2]) @ inverse.T)

    @property
    def boundary(self) -> Floats:
        """Points all round the outside of the grid, in its coordinate system."""
        return self.points(systems.boundary((0, 0, self.columns, self.rows)))

    @property
    def cell_size(self) -> float:
        """The shorter side of a cell, in the raster's own units."""
        return float(np.hypot(*self.transform[:, :2]).min())

    def cell_metres(self, projected_crs: "CRS | None", extent: systems.Bounds) -> float:
        """Return the shorter side in metres of the cell at the middle of a projected `extent`."""
        middle = systems.convert(np.reshape(extent, (2, 2)).mean(axis=0), projected_crs, self.crs)
        corners = middle + np.array([[0, 0], *self.transform[:, :2].T])
        here, *others = systems.convert(corners, self.crs, projected_crs)
        return min(math.dist(here, other) for other in others)

    def window_round(self, spots: Floats) -> Window:
        """Return the window of every cell that interpolation between some spots could use."""
        size = self.columns, self.rows
        low = np.clip(np.floor(np.fmin.reduce(spots)) - 2, 0, size)
        high = np.clip(np.ceil(np.fmax.reduce(spots)) + 2, 0, size)
        return Window(*np.nan_to_num([*low, *high]).astype(int).tolist())


@dataclass(frozen=True, eq=False)
class Raster(Grid):
    """The first band of a raster file. `unit` is that of its values, as the file spells it."""

    path: Path
    unit: str
    is_picture: bool
    """Whether it has a palette of colours, as a map of classes may."""
    has_bytes: bool
    mark: float | None
    """The value that the file declares to mean no data."""
    scale: float
    offset: float
    """A stored value is multiplied by `scale`, and then `offset` is added."""
    exact_type: type[np.floating[Any]]
    """The narrowest floating-point type that keeps all its stored values apart."""

    def read(self, window: Window, nodata: float | None = None, *, exact: bool = False) -> Heights:
        """Return the values by row and column, scaled as the file says, with NaN for no data.

        `nodata` takes the place of the file's own mark. Like that, it is a value as it is stored,
        before any scaling. With `exact`, the result is of `exact_type` and not always float32.
        """
        if 0 in window.shape:
            return np.empty((0, 0), np.float32)
        with opened(self.path) as dataset:
            part = (window.top, window.bottom), (window.left, window.right)
            kind = self.exact_type if exact else np.float32
            values: Heights = dataset.read(1, window=part, out_dtype=kind)
            has_mark = any(flag.name == "nodata" for flag in dataset.mask_flag_enums[0])
            if nodata is None or not has_mark:
                values[dataset.read_masks(1, window=part) == 0] = np.nan
            with np.errstate(over="ignore", invalid="ignore"):
                # GDAL's mask leaves out the file's mark if the file also has a mask of its own.
                stored = self.mark if nodata is None and not has_mark else nodata
                mark = kind(math.nan if stored is None else stored)
                values[values == mark] = np.nan
                values *= self.scale
                values += self.offset
            if "int" in dataset.dtypes[0] and nodata and not float(nodata).is_integer():
                values[np.isclose(values, mark, 1e-6, 0)] = np.nan  # it can only be a scaled value
        return values


def open_raster(path: Path) -> Raster:
    """Return the description of a raster file, without reading its values."""
    with import_log_of(path) as log, opened(path) as dataset:
        transform = np.reshape(dataset.transform[:6], (2, 3))
        is_placed = np.isfinite(transform).all() and not dataset.transform.is_degenerate
        if dataset.transform.is_identity or not is_placed:
            raise InputError("does not say where it lies; export it as a georeferenced GeoTIFF")
        colours = [colour.name for colour in dataset.colorinterp]
        has_bytes = dataset.dtypes[0] == "uint8"
        if colours[0] == "red" or (dataset.count >= 3 and has_bytes):
            raise InputError("is a colour picture; give a raster whose first band holds values")
        if "complex" in dataset.dtypes[0]:
            raise InputError("holds complex numbers; give a raster whose first band holds values")
        if dataset.driver in ("AAIGrid", "GRASSASCIIGrid"):
            check_ascii_grid(Path(dataset.name), dataset.width, dataset.height)
        if others := sum(colour != "alpha" for colour in colours[1:]):
            log.left(f"{counted(others, 'band')} after the first", warn=True)
        log.took(f"{dataset.width:,} x {dataset.height:,} cells of {min(dataset.res):.6g}")
        crs = _crs(dataset)
        if crs is None and (dataset.crs or _prj(dataset).strip()):
            log.warn("its coordinate system is no place on earth, so it is passed over")
        return Raster(
            crs=crs,
            columns=dataset.width,
            rows=dataset.height,
            transform=transform,
            path=path,
            unit=_unit(dataset),
            is_picture=colours[0] == "palette" and has_bytes,
            has_bytes=has_bytes and dataset.scales[0] == 1,
            mark=dataset.nodata,
            scale=dataset.scales[0],
            offset=dataset.offsets[0],
            exact_type=np.result_type(
                np.float32, dataset.dtypes[0] if dataset.scales[0] == 1 else "f"
            ).type,
        )


def crs_of(path: Path) -> str | None:
    """Return a raster's system as WKT, or None if it has none or cannot be read.

    A scenario without a `crs` takes that of its DEM.
    """
    try:
        with opened(path) as dataset:
            crs = _crs(dataset)
    except InputError:
        return None  # building the world says what is wrong with the file, and where
    return crs.to_wkt() if crs else None


def _crs(dataset: Any) -> "CRS | None":
    if not (dataset.crs and (dataset.crs.is_geographic or dataset.crs.is_projected)):
        return None
    return systems.parse(dataset.crs.to_wkt(version="WKT2_2019"))


def _unit(dataset: Any) -> str:
    """Return the unit of a raster's values as the file spells it, or ""."""
    tags = {key.lower(): text for key, text in dataset.tags(1).items()}
    old = _OLD_PRJ_UNIT.search(_prj(dataset))
    stated = (dataset.units[0], old and old[1], *map(tags.get, ("units", "unit")))
    return str(next(filter(None, stated), "")).strip()


def _prj(dataset: Any) -> str:
    """Return the text of a raster's .prj file, whose old form has a height unit that GDAL skips."""
    names = (Path(dataset.name).with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    path = next((name for name in names if name.is_file()), None)
    if path is None or dataset.driver == "GTiff":
        return ""
    with path.open(encoding="latin-1") as stream:
        return stream.read(100_000)
