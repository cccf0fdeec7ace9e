"""Reads GeoPackages and shapefiles through GDAL, once it is sure that that is what they are."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import shapely

from sidestep.gis import extra
from sidestep.gis.features import Feature, Layer
from sidestep.support.errors import InputError, choose_from
from sidestep.support.limits import MAX_FEATURES

# GDAL picks its driver by content, so a VRT under one of these names would be followed.
_FORMATS = {".gpkg": ("GeoPackage", b"SQLite format 3\0"), ".shp": ("shapefile", b"\0\0\x27\x0a")}


def read_database(path: Path, layer: str | None) -> Layer:
    kind, mark = _FORMATS[path.suffix.lower()]
    pyogrio = extra("pyogrio", f"a {kind}")
    path = path.absolute()
    if pyogrio.util.vsi_path(str(path)) != str(path):
        raise InputError("GDAL would misread its path; rename it or its folder without ! and ;")
    try:
        with path.open("rb") as stream:
            if stream.read(len(mark)) != mark:
                raise InputError(f"is not a {kind}, whatever its name; export it as one")
        if kind == "GeoPackage":
            _refuse_virtual_tables(path)
        return _read(pyogrio, path, _chosen(pyogrio, path, layer))
    except (RuntimeError, OSError, sqlite3.Error, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot be read as a {kind} ({error}); export it again") from None


def _refuse_virtual_tables(path: Path) -> None:
    """All but the spatial index can stand for other files."""
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0"
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        for name, sql in database.execute(query):
            if not sql.partition("(")[0].rstrip().lower().endswith(" using rtree"):
                raise InputError(f"its table {name!r} may point at another file; remove it")


def _chosen(pyogrio: Any, path: Path, layer: str | None) -> str:
    names = [str(name) for name, geometry in pyogrio.list_layers(path) if geometry]
    if not names:
        raise InputError("has no layer with geometry; choose another file")
    if layer is None and len(names) > 1:
        raise InputError(f"has several layers; add layer: and {choose_from('', names)}")
    if layer is not None and layer not in names:
        raise InputError(f"has no layer {layer!r}; {choose_from(layer, names)}")
    return layer or names[0]


def _read(pyogrio: Any, path: Path, layer: str) -> Layer:
    if (count := pyogrio.read_info(path, layer=layer)["features"]) > MAX_FEATURES:
        found = f"has {count:,} features, over the limit of {MAX_FEATURES:,}"
        raise InputError(f"{found}; clip it to the map with ogr2ogr")
    meta, _, geometries, columns = pyogrio.raw.read(
        path, layer=layer, force_2d=True, datetime_as_string=True
    )
    names = meta["fields"].tolist()
    shapes = shapely.from_wkb(geometries, on_invalid="fix")
    features = [
        Feature(shape, dict(zip(names, map(_value, values), strict=True)))
        for shape, *values in zip(shapes, *(column.tolist() for column in columns), strict=True)
    ]
    undefined = any(word in (meta["crs"] or "") for word in ("Undefined", "LOCAL_CS", "ENGCRS"))
    return Layer(features, None if undefined else meta["crs"])


def _value(cell: Any) -> Any:
    """A missing number arrives as NaN."""
    return None if isinstance(cell, float) and math.isnan(cell) else cell
