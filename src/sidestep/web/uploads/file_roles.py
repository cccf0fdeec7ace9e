"""The roles that a dropped file may have, and a guess at the role of a given file."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import shapely

from sidestep.output.scene.underlay import PICTURE_SUFFIXES, read_picture
from sidestep.readers.import_log import import_log_of
from sidestep.readers.raster.windows import RASTER_SUFFIXES, open_raster
from sidestep.readers.tables.files import TABLE_SUFFIXES
from sidestep.readers.vector.features import SeveralLayersError
from sidestep.readers.vector.layers import LAYER_SUFFIXES, Pieces, read_layer
from sidestep.support.errors import Fault, InputError

BUNDLED_SCENARIO = "scenario.yaml"

ROLES = {
    "underlay": ("Plan or photograph", "PNG or JPEG, to draw over"),
    "sensors": ("Sensors", "a spreadsheet or a layer of points"),
    "candidates": ("Candidates", "sensors that could be added"),
    "obstacles": ("Buildings and fences", "a layer of polygons and lines"),
    "zones": ("Slow or quick zones", "a layer of polygons or lines"),
    "elevation": ("Elevation", "a GeoTIFF or other grid of heights"),
}

_GEOJSON = re.compile(rb'"type"\s*:\s*"(Feature|Geometry|(Multi)?(Point|LineString|Polygon))')
_BY_NAME = {"sensors": TABLE_SUFFIXES, "obstacles": LAYER_SUFFIXES, "elevation": RASTER_SUFFIXES}


def role_of(path: Path, layer: str | None) -> str:
    """Return the likely role of a file: one of `ROLES`, or "scenario".

    The role "scenario" also covers a bundle, which is a zip of a scenario and its files, and
    results.
    """
    suffix = path.suffix.lower()
    if suffix in PICTURE_SUFFIXES:
        return "underlay"
    if (suffix == ".json" and not _GEOJSON.search(path.read_bytes())) or _is_bundle(path):
        return "scenario"
    if pieces := peek(path, layer):
        return "obstacles" if shapely.get_dimensions(pieces.shapes).any() else "sensors"
    if suffix in (*RASTER_SUFFIXES, *LAYER_SUFFIXES):
        with suppress(InputError), _unlogged(path):
            if not open_raster(path).is_picture:
                return "elevation"
    if suffix in (".tif", ".tiff"):
        with suppress(InputError):
            read_picture(path)
            return "underlay"
    if role := next((role for role, suffixes in _BY_NAME.items() if suffix in suffixes), None):
        return role  # whose reader will say what is wrong with it
    if suffix in (".yaml", ".yml") or b"target:" in path.read_bytes():
        return "scenario"
    hint = "save its page as PNG" if suffix == ".pdf" else "“Add file” lists those that it does"
    raise InputError(Fault(f"is no kind of file that the page takes; {hint}", file=path.name))


def peek(path: Path, layer: str | None) -> Pieces | None:
    """Return a file's shapes, or None if it is not a vector layer that can be read.

    The only input error that this raises is `SeveralLayersError`.
    """
    if path.suffix.lower() not in (*LAYER_SUFFIXES, *TABLE_SUFFIXES):
        return None
    try:
        with _unlogged(path):
            return read_layer(path, layer)
    except SeveralLayersError:
        raise
    except InputError:
        return None


@contextmanager
def _unlogged(path: Path) -> Iterator[None]:
    """Discard the import log of a block, since the user is told of a file only when it is used."""
    with import_log_of(path) as log:
        yield
        for entries in (log.taken, log.warnings, log.omissions):
            entries.clear()


def _is_bundle(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return BUNDLED_SCENARIO in archive.namelist()
    return False
