"""Reads layers through GDAL, once it is sure that the file is of an allowed format.

GDAL picks its driver by content, pyogrio cannot hold it to one, and some drivers fetch what a file
points at. So a file must begin as its format does, in a way that no such driver accepts.
"""

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

import shapely

from sidestep.readers import extra
from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.markup import as_plain_text
from sidestep.readers.vector.features import Feature, Layer, SeveralLayersError, Use
from sidestep.support.errors import Code, Fault, InputError, choose_from
from sidestep.support.limits import MAX_FEATURES
from sidestep.support.warning_capture import diverted_warnings


class _Format(NamedTuple):
    """A format's name, a pattern for its first bytes, and any `layers` that are read together."""

    name: str
    start: bytes
    layers: tuple[str, ...] = ()


_XML = rb"\s*(<\?[^>]*>\s*|<!--([^-]|-[^-])*-->\s*)*"
FORMATS = {
    ".gpkg": _Format("a GeoPackage", rb"SQLite format 3\0"),
    ".shp": _Format("a shapefile", rb"\0\0\x27\x0a"),
    ".fgb": _Format("a FlatGeobuf file", rb"fgb\x03fgb"),
    ".gpx": _Format("a GPX file", _XML + rb"<gpx[\s>]", ("waypoints", "routes", "tracks")),
}

_HEAD_BYTES = 65_536
# Drivers that look for these anywhere in the text at the head of a file.
_POINTING = re.compile(
    rb"(?i)<OGR(VRT|WFS)|<VRT|<GDAL[_T]|gdal_streamed_alg|opengis\.net/(gml|wfs)|<csw:|WFS_Capabilities"
)
_HARMLESS = re.compile(
    "Measured|Non closed ring|non conformant file extension|winding order|GPX schema"
)


def read_with_gdal(path: Path, layer: str | None, use: Use, log: ImportLog) -> Layer:
    """Return the features of a layer in a GeoPackage, shapefile, FlatGeobuf or GPX file."""
    if path.suffix.lower() != ".gpx":
        return _read_file(path, layer, use, log)
    try:
        with as_plain_text(path) as plain:
            return _read_file(plain, layer, use, log)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the file") from None


def _read_file(path: Path, layer: str | None, use: Use, log: ImportLog) -> Layer:
    suffix = path.suffix.lower()
    kind = FORMATS[suffix]
    pyogrio = extra("pyogrio", kind.name)
    path = path.absolute()
    if pyogrio.util.vsi_path(str(path)) != str(path):
        raise InputError("GDAL would misread its path; rename it or its folder without ! and ;")
    try:
        _check_head(path, kind)
        if suffix == ".gpkg":
            refuse_virtual_tables(path)
        if suffix == ".shp":
            _check_companions(path, log)
        with _warnings_in(log):
            names = _chosen(pyogrio, path, layer, use, kind, log)
            parts = [_read(pyogrio, path, name) for name in names]
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, sqlite3.Error, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot be read as {kind.name} ({error}); export it again") from None
    if suffix == ".shp" and parts[0].crs is None and _companion(path, ".prj"):
        found = "its .prj file names no system on earth"
        log.warn(Fault(found, hint="give one with crs:", code=Code.FILE_CRS))
    return Layer([feature for part in parts for feature in part.features], parts[0].crs)


def sqlite_address(path: PurePath) -> str:
    r"""Return the URI with which SQLite opens a file read-only.

    SQLite allows no host in a URI, so the server of a Windows share goes in the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_address(PureWindowsPath(r"\\server\maps\a #1.gpkg"))
    'file:////server/maps/a%20%231.gpkg?immutable=1'
    """
    text = re.sub(r"^//\?/(UNC/)?", lambda m: "//" if m[1] else "", path.as_posix())
    root = "" if text.startswith("/") else "/"
    return f"file://{root}{quote(text, safe='/:', errors='surrogateescape')}?immutable=1"


def _check_head(path: Path, kind: _Format) -> None:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not re.match(kind.start, head, re.DOTALL) or _POINTING.search(head.partition(b"\0")[0]):
        raise InputError(f"is not {kind.name}, whatever its name; export it as one")


def refuse_virtual_tables(path: Path) -> None:
    """Raise InputError if a GeoPackage has a virtual table, other than a spatial index.

    Such a table can stand for another file.
    """
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0"
    with closing(sqlite3.connect(sqlite_address(path), uri=True)) as database:
        for name, sql in database.execute(query):
            if not sql.partition("(")[0].rstrip().lower().endswith(" using rtree"):
                raise InputError(f"its table {name!r} may point at another file; remove it")


def _check_companions(path: Path, log: ImportLog) -> None:
    """Check that a shapefile has its index, and a table with one row for each shape."""
    if not _companion(path, ".shx"):
        raise InputError(f"lacks its index; put {path.stem}.shx beside it")
    if (table := _companion(path, ".dbf")) is None:
        log.warn(f"lacks its table, so it has no attributes; put {path.stem}.dbf beside it")
        return
    with table.open("rb") as stream:
        head = stream.read(12)
    rows, start, width = (
        int.from_bytes(head[a:b], "little") for a, b in [(4, 8), (8, 10), (10, 12)]
    )
    index = _companion(path, ".shx")
    assert index
    shapes = (index.stat().st_size - 100) // 8
    if rows != shapes or table.stat().st_size < max(start + rows * width, 32):
        found = f"its table {table.name} is cut short, or belongs to other shapes"
        raise InputError(f"{found}; export all its files again")


def _companion(path: Path, suffix: str) -> Path | None:
    names = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((name for name in names if name.is_file()), None)


@contextmanager
def _warnings_in(log: ImportLog) -> Iterator[None]:
    """Write the first few of GDAL's warnings within the block to the import log."""
    with diverted_warnings(RuntimeWarning, UserWarning) as caught:
        yield
    for text in [text for text in map(str, caught) if not _HARMLESS.search(text)][:3]:
        log.warn(f"GDAL warns: {text[:200].rstrip('. ')}")


def _chosen(
    pyogrio: Any, path: Path, layer: str | None, use: Use, kind: _Format, log: ImportLog
) -> list[str]:
    """Return the names of the layers to read, and log the others."""
    found = {str(name): geometry for name, geometry in pyogrio.list_layers(path)}
    names = list(kind.layers) or [name for name, geometry in found.items() if geometry]
    if not names:
        raise InputError("has no layer with geometry; choose another file")
    if layer is None and use is Use.NETWORK and (own := _network_layers(names)):
        names = own
    elif layer is None and len(names) > 1 and not kind.layers:
        raise SeveralLayersError.among(names)
    if layer is not None and layer not in names:
        raise InputError(f"has no layer {layer!r}; {choose_from(layer, names)}")
    chosen = [layer] if layer else names
    if others := [name for name in kind.layers or found if name not in chosen]:
        log.left(listed("layer", others))
    return chosen


def _network_layers(names: list[str]) -> list[str]:
    """Return the layers that hold the network, if OSMnx or GDAL's OSM converter named them."""
    if set(names) == {"nodes", "edges"}:
        return ["edges"]
    converted = ["lines", "multipolygons", "points"]
    return converted if {*converted, "other_relations"} <= set(names) else []


def _read(pyogrio: Any, path: Path, layer: str) -> Layer:
    _check_count(pyogrio.read_info(path, layer=layer)["features"])
    meta, _, geometries, columns = pyogrio.raw.read(path, layer=layer, datetime_as_string=True)
    _check_count(len(geometries))
    # GDAL puts its prefix on the columns that it keeps in a GPX file's extensions.
    prefix = "ogr_" if path.suffix.lower() == ".gpx" else ""
    names = [name.removeprefix(prefix) for name in meta["fields"].tolist()]
    shapes = shapely.from_wkb(geometries, on_invalid="fix")
    cells = map(_cells, columns, meta["dtypes"])
    features = [
        Feature(shape, dict(zip(names, values, strict=True)))
        for shape, *values in zip(shapes, *cells, strict=True)
    ]
    undefined = any(word in (meta["crs"] or "") for word in ("Undefined", "LOCAL_CS", "ENGCRS"))
    return Layer(features, None if undefined else meta["crs"])


def _check_count(count: int) -> None:
    if count > MAX_FEATURES:
        found = f"has {count:,} features, over the limit of {MAX_FEATURES:,}"
        raise InputError(f"{found}; clip it to the map with ogr2ogr")


def _cells(column: Any, declared: str) -> list[Any]:
    """Return a column as Python values of its declared type, with None for missing ones.

    GDAL gives a missing number as NaN, which turns a column of integers or flags into floats.
    """
    if column.dtype.kind != "f":
        return [cell.tolist() if hasattr(cell, "tolist") else cell for cell in column.tolist()]
    kind = bool if declared == "bool" else int if "int" in declared else float
    return [None if math.isnan(cell) else kind(cell) for cell in column.tolist()]
