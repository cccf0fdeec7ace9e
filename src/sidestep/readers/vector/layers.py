"""Reads a vector file of any known format, and splits its features into single-part shapes."""

from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.readers.archives import ARCHIVE_SUFFIXES, unpacked
from sidestep.readers.import_log import ImportLog, counted, import_log_of, listed
from sidestep.readers.tables.files import TABLE_SUFFIXES
from sidestep.readers.vector import ogr
from sidestep.readers.vector.features import Layer, SeveralLayersError, Shapes, single_parts
from sidestep.readers.vector.geojson import read_geojson
from sidestep.readers.vector.kml import read_kml
from sidestep.readers.vector.wkt import read_wkt_table
from sidestep.support.errors import InputError, choose_from
from sidestep.support.limits import MAX_COORDINATE

_READERS = {
    **dict.fromkeys((".geojson", ".json"), read_geojson),
    **dict.fromkeys((".kml", ".kmz"), read_kml),
    **dict.fromkeys(ogr.FORMATS, ogr.read_with_gdal),
}
LAYER_SUFFIXES = (*_READERS, *ARCHIVE_SUFFIXES)

_KINDS = ("point", "line", "polygon")


class Pieces(NamedTuple):
    """Flat, single-part shapes, each with the attributes of its feature.

    The Z of a point becomes its attribute `Z`. `crs` and `unit` are those of a `Layer`.
    """

    shapes: Shapes
    attributes: list[dict[str, Any]]
    crs: str | None
    unit: str | None = None


def read_layer(path: Path, name: str | None) -> Pieces:
    """Return the shapes of a file. `name` chooses a layer, a KML folder or a sheet.

    Whatever is left out is written to the file's import log.
    """
    with import_log_of(path) as log:
        with np.errstate(invalid="ignore"):
            features, crs, unit = _read(path, name, log)
        shapes, owners = single_parts(np.array([feature.shape for feature in features], object))
        if not (np.abs(shapely.get_coordinates(shapes)) <= MAX_COORDINATE).all():
            raise InputError(
                "has coordinates that are NaN or vast; repair or remove those features"
            )
        if len(shapes) and (bare := np.setdiff1d(np.arange(len(features)), owners).tolist()):
            names = (features[i].attributes.get("name") or i + 1 for i in bare)
            log.left(f"{listed('feature', names)}, with no shape", warn=True)
        attributes = [features[owner].attributes for owner in owners]
        _keep_z(shapes, attributes, log)
        return Pieces(shapely.force_2d(shapes), attributes, crs, unit)


def kinds_text(shapes: Shapes) -> str:
    """Return a phrase that counts single-part shapes by kind, such as "2 points and 1 line"."""
    counts = np.bincount(shapely.get_dimensions(shapes), minlength=3).tolist()
    kinds = [counted(count, kind) for count, kind in zip(counts, _KINDS, strict=True) if count]
    return " and ".join(kinds) or "no shapes"


def _read(path: Path, name: str | None, log: ImportLog) -> Layer:
    suffix = path.suffix.lower()
    if suffix in ARCHIVE_SUFFIXES:
        with unpacked(path) as files:
            return _read(*_in_archive(files, name, log), log)
    if suffix in TABLE_SUFFIXES:
        return read_wkt_table(path, name)
    if suffix not in _READERS:
        known = "GeoJSON, KML, GeoPackage, a shapefile, FlatGeobuf, GPX, DXF or a table with WKT"
        raise InputError(f"is of no known format; use {known}")
    return _READERS[suffix](path, name, log)


def _in_archive(
    files: dict[str, Path], name: str | None, log: ImportLog
) -> tuple[Path, str | None]:
    """Return the member of an archive to read, and the name of the layer to read in it."""
    layers = {key: path for key, path in files.items() if path.suffix.lower() in _READERS}
    stems = [PurePosixPath(key).stem for key in layers]
    if len(set(stems)) == len(stems):
        layers = dict(zip(stems, layers.values(), strict=True))
    if not layers:
        raise InputError("holds no layer of a known format; unpack it and name the file")
    if name in layers:
        if others := [key for key in layers if key != name]:
            log.left(listed("layer", others))
        return layers[name], None
    if len(layers) == 1:
        return next(iter(layers.values())), name
    if name is None:
        raise SeveralLayersError.among(list(layers))
    raise InputError(f"has no layer {name!r}; {choose_from(name, layers)}")


def _keep_z(shapes: Shapes, attributes: list[dict[str, Any]], log: ImportLog) -> None:
    """Store the Z of each point as an attribute, and log that other shapes lose theirs."""
    solid = np.flatnonzero(shapely.has_z(shapes))
    positions, owners = shapely.get_coordinates(shapes[solid], include_z=True, return_index=True)
    raised = solid[np.unique(owners[np.nan_to_num(positions[:, 2]) != 0])]
    is_point = shapely.get_dimensions(shapes[raised]) == 0
    for index in raised[is_point]:
        attributes[index] = {"Z": shapes[index].z} | attributes[index]
    if not is_point.all():
        log.left("the Z values of its lines and polygons")
