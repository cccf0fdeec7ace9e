"""Opens raster files with GDAL, using only drivers that read just the file and its sidecars."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sidestep.readers import extra
from sidestep.readers.archives import ARCHIVE_SUFFIXES, unpacked
from sidestep.readers.markup import as_plain_text
from sidestep.readers.raster.ascii_grids import with_plain_gaps
from sidestep.support.errors import InputError
from sidestep.support.warning_capture import diverted_warnings

_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), ("GTiff",)),
    **dict.fromkeys((".asc", ".txt"), ("AAIGrid", "GRASSASCIIGrid", "XYZ")),
    **dict.fromkeys((".dt0", ".dt1", ".dt2"), ("DTED",)),
    **dict.fromkeys((".bil", ".bsq", ".flt", ".dat"), ("ENVI", "EHdr")),
    ".hgt": ("SRTMHGT",),
    ".dem": ("USGSDEM", "EHdr"),
    ".img": ("HFA", "ENVI"),
    ".grd": ("GSAG", "GSBG", "GS7BG", "netCDF"),
    ".nc": ("netCDF",),
    ".xyz": ("XYZ",),
    ".sdat": ("SAGA",),
    ".rst": ("RST",),
    ".bt": ("BT",),
    ".hf2": ("HF2",),
    ".adf": ("AIG",),
    ".jp2": ("JP2OpenJPEG",),
    ".gpkg": ("GPKG",),
}
RASTER_SUFFIXES = tuple(_DRIVERS)

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF")
_IMAGINE_MARK = b"EHFA_HEADER_TAG\0"
# Some formats name their parts, and such a name might climb out to GDAL's network paths.
_NO_FETCHING = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "-", "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".\x7f"}
# GDAL would take a text grid with no decimal point for integers, and then read nan as 0.
_GRIDS_AS_FLOATS = {"AAIGRID_DATATYPE": "Float64", "GRASSASCIIGRID_DATATYPE": "Float64"}
_READING_ERRORS = (OSError, UnicodeError, sqlite3.Error)
_RAW_DRIVERS = ("EHdr", "ENVI", "SAGA", "RST")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield the rasterio dataset of a file, which may be in an archive.

    The driver is chosen here, because GDAL would otherwise follow a VRT wherever it points.
    """
    rasterio, drivers = extra("rasterio", "a raster"), []
    try:
        with ExitStack() as stack:
            path = path.absolute()
            if path.suffix.lower() in ARCHIVE_SUFFIXES:
                path = _only_raster(stack.enter_context(unpacked(path)))
            drivers = _drivers_for(path)
            _refuse_pointing_sidecars(path)
            if _is_text(path):
                path = stack.enter_context(as_plain_text(path))
                path = stack.enter_context(with_plain_gaps(path))
            stack.enter_context(rasterio.Env(**_NO_FETCHING, **_GRIDS_AS_FLOATS))
            stack.enter_context(diverted_warnings(rasterio.errors.NotGeoreferencedWarning))
            dataset = stack.enter_context(rasterio.DatasetReader(path, driver=drivers))
            _check(path, dataset)
            yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, *_READING_ERRORS):
        raise InputError(_why_unreadable(path, is_tiff=drivers == ["GTiff"])) from None


def _why_unreadable(path: Path, *, is_tiff: bool) -> str:
    """Return the likely reason why GDAL failed on a file, with a hint."""
    if is_tiff:
        return "is not a whole GeoTIFF, but is cut short or damaged; fetch or export it again"
    if path.suffix.lower() == ".xyz":
        return "is not a regular grid of x, y and z, in order and all numbers; export a GeoTIFF"
    found = "is not a whole GeoTIFF or ESRI ASCII grid, or another raster of a known format"
    hint = "convert it with gdal_translate"
    if path.suffix.lower() == ".hgt":
        hint = "an SRTM tile must keep its name, such as N47E009.hgt"
    return f"{found} (VRT and other files that point elsewhere are refused); {hint}"


def rasters_among(names: list[str], *, any_name: bool) -> list[str]:
    """Return the file names that are rasters, and not their sidecars.

    With `any_name`, all visible names are returned if none has a known ending.
    """
    if "hdr.adf" in names:  # an ArcInfo grid is the whole of its folder
        return ["hdr.adf"]
    endings = {*_DRIVERS, *ARCHIVE_SUFFIXES} - {".txt", ".gpkg"}
    visible = [name for name in names if not name.startswith(".")]
    known = [name for name in visible if Path(name).suffix.lower() in endings]
    return known or (visible if any_name else [])


def _drivers_for(path: Path) -> list[str]:
    head = _head(path)
    if head.startswith(_TIFF_MARKS):
        return ["GTiff"]
    if head.startswith(_PICTURE_MARKS) and path.suffix.lower() not in (".hgt", ".bil", ".flt"):
        raise InputError("is a picture; give a raster of values, such as a GeoTIFF")
    if path.suffix.lower() == ".gpkg" and head.startswith(b"SQLite"):
        from sidestep.readers.vector.ogr import refuse_virtual_tables

        refuse_virtual_tables(path)
    return list(dict.fromkeys([*_DRIVERS.get(path.suffix.lower(), ()), "AAIGrid"]))


def _is_text(path: Path) -> bool:
    head = _head(path)
    by_name = path.suffix.lower() in (".asc", ".txt", ".xyz") and not head.startswith(_TIFF_MARKS)
    return by_name or bool(re.search(rb"(?i)ncols|nrows", head.replace(b"\0", b"")))


def _only_raster(files: dict[str, Path]) -> Path:
    by_name = {file.name: file for file in files.values()}
    rasters = rasters_among(list(by_name), any_name=len(files) == 1)
    if len(rasters) != 1:
        raise InputError(f"holds {len(rasters)} rasters; unpack it, and name those that you need")
    return by_name[rasters[0]]


def _refuse_pointing_sidecars(path: Path) -> None:
    """Raise InputError if an overview or mask file beside a raster could point elsewhere.

    When it is asked for a mask, GDAL opens those files with any driver at all.
    """
    companions = {f"{path.name}{suffix}".lower() for suffix in (".ovr", ".msk")}
    auxiliaries = {f"{name}.aux".lower() for name in (path.name, path.stem)}
    for file in path.parent.iterdir():
        if file.name.lower() in companions:
            may_point = not _head(file).startswith(_TIFF_MARKS)
        elif file.name.lower() in auxiliaries:
            may_point = _head(file).upper().startswith(b"EHFA") and _head(file) != _IMAGINE_MARK
        else:
            continue
        if may_point:
            raise InputError(f"has {file.name} beside it, which may point elsewhere; remove that")


def _check(path: Path, dataset: Any) -> None:
    if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
        raise InputError("points at another file for its overviews; save a copy without them")
    if dataset.count == 0:
        raise InputError("holds several rasters or none; extract one with gdal_translate")
    if dataset.driver in _RAW_DRIVERS:
        due = dataset.width * dataset.height * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
        skipped = int(dataset.tags(ns="ENVI").get("header_offset", 0))
        if (size := path.stat().st_size - skipped) != due:
            found = f"holds {size:,} bytes, but its header describes {due:,}"
            raise InputError(f"{found}; correct the header, or export it again")


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(len(_IMAGINE_MARK))
