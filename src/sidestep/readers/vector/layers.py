"""Reads a vector file of any known format, and splits its features into single-part shapes."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.readers.archives import ARCHIVE_SUFFIXES, unpacked
from sidestep.readers.crs.systems import standard_name
from sidestep.readers.import_log import ImportLog, counted, import_log_of, listed
from sidestep.readers.tables.files import TABLE_SUFFIXES
from sidestep.readers.vector import ogr
from sidestep.readers.vector.dxf import read_dxf
from sidestep.readers.vector.features import Layer, SeveralLayersError, Shapes, Use, single_parts
from sidestep.readers.vector.geojson import read_geojson
from sidestep.readers.vector.kml import read_kml
from sidestep.readers.vector.osm import OSM_SUFFIXES, is_osm, read_osm_layer
from sidestep.readers.vector.wkt import read_wkt_table
from sidestep.support.errors import InputError, choose_from
from sidestep.support.limits import MAX_COORDINATE

_READERS = {
    **dict.fromkeys((".geojson", ".json"), read_geojson),
    **dict.fromkeys((".kml", ".kmz"), read_kml),
}
_UNPACKED_SUFFIXES = (*_READERS, *ogr.FORMATS, *OSM_SUFFIXES, ".dxf")
LAYER_SUFFIXES = (*_UNPACKED_SUFFIXES, *ARCHIVE_SUFFIXES)

_ROUNDING = 1e-6
_KINDS = ("point", "line", "polygon")
_PACKED_TAGS = ("other_tags", "all_tags", "tags")
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)" ?=> ?"((?:[^"\\]|\\.)*)"')


class Pieces(NamedTuple):
    """Flat, single-part shapes, each with the attributes of the feature that it is a part of.

    The Z of a shape becomes its attribute `Z`. `crs` and `unit` are those of a `Layer`. `features`
    holds the index of each shape's feature, or is empty if each shape is a feature of its own.
    """

    shapes: Shapes
    attributes: list[dict[str, Any]]
    crs: str | None
    unit: str | None = None
    features: Sequence[int] = ()


def read_layer(path: Path, name: str | None, use: Use = Use.SOLIDS) -> Pieces:
    """Return the shapes of a file. `name` chooses a layer, a KML folder or a sheet.

    Whatever is left out is written to the file's import log.
    """
    with import_log_of(path) as log:
        with np.errstate(invalid="ignore"):
            layer = _read(path, name, use, log)
        pieces = pieces_of(layer, log)
        return _with_outlines_filled(pieces, log) if use is Use.AREAS else pieces


def pieces_of(layer: Layer, log: ImportLog) -> Pieces:
    """Return the single parts of a layer's features, with their coordinates in the same order."""
    features, crs, unit = layer
    shapes, owners = single_parts(np.array([feature.shape for feature in features], object))
    if not (np.abs(shapely.get_coordinates(shapes)) <= MAX_COORDINATE).all():
        raise InputError("has coordinates that are NaN or vast; repair or remove those features")
    if len(shapes) and (bare := np.setdiff1d(np.arange(len(features)), owners).tolist()):
        names = (features[i].attributes.get("name") or i + 1 for i in bare)
        log.left(f"{listed('feature', names)}, with no shape", warn=True)
    for feature in features:
        _unpack_tags(feature.attributes, log)
    attributes = [features[owner].attributes for owner in owners]
    _keep_z(shapes, attributes)
    return Pieces(shapely.force_2d(shapes), attributes, standard_name(crs), unit, owners.tolist())


def kinds_text(shapes: Shapes) -> str:
    """Return a phrase that counts single-part shapes by kind, such as "2 points and 1 line"."""
    counts = np.bincount(shapely.get_dimensions(shapes), minlength=3).tolist()
    kinds = [counted(count, kind) for count, kind in zip(counts, _KINDS, strict=True) if count]
    return " and ".join(kinds) or "no shapes"


def _read(path: Path, name: str | None, use: Use, log: ImportLog) -> Layer:
    suffix = path.suffix.lower()
    if suffix in ARCHIVE_SUFFIXES:
        with unpacked(path) as files:
            return _read(*_in_archive(files, name, log), use, log)
    if suffix in TABLE_SUFFIXES:
        return read_wkt_table(path, name)
    if suffix == ".dxf":
        return read_dxf(path, name, use, log)
    if suffix in ogr.FORMATS:
        return ogr.read_with_gdal(path, name, use, log)
    if is_osm(path):
        return read_osm_layer(path, name, log)
    if suffix not in _READERS:
        known = (
            "GeoJSON, KML, GeoPackage, a shapefile, FlatGeobuf, GPX, DXF, OSM or a table with WKT"
        )
        raise InputError(f"is of no known format; use {known}")
    return _READERS[suffix](path, name, log)


def _in_archive(
    files: dict[str, Path], name: str | None, log: ImportLog
) -> tuple[Path, str | None]:
    """Return the member of an archive to read, and the name of the layer to read in it."""
    layers = {key: path for key, path in files.items() if path.suffix.lower() in _UNPACKED_SUFFIXES}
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


def _keep_z(shapes: Shapes, attributes: list[dict[str, Any]]) -> None:
    """Store the first Z of each shape that is not 0 as an attribute, so that it is reported."""
    solid = np.flatnonzero(shapely.has_z(shapes))
    positions, owners = shapely.get_coordinates(shapes[solid], include_z=True, return_index=True)
    is_raised = np.nan_to_num(positions[:, 2]) != 0
    raised, first = np.unique(owners[is_raised], return_index=True)
    for index, z in zip(solid[raised], positions[is_raised, 2][first].tolist(), strict=True):
        attributes[index] = {"Z": z} | attributes[index]


def _unpack_tags(attributes: dict[str, Any], log: ImportLog) -> None:
    """Give each OSM tag that a converter has packed into one column an attribute of its own."""
    for column in _PACKED_TAGS:
        tags = attributes.get(column)
        if isinstance(tags, str) and tags.startswith("{"):
            with suppress(ValueError, RecursionError):
                tags = json.loads(tags)
        elif isinstance(tags, str) and tags.startswith('"') and "=>" in tags:
            if _PACKED_TAG.sub("", tags).strip(", "):
                hint = "a shapefile holds only 254 letters, so use a GeoPackage"
                log.warn(f"some tags in its column {column!r} are cut short; {hint}")
            tags = dict(_PACKED_TAG.findall(tags))
        if isinstance(tags, dict):
            del attributes[column]
            attributes.update({k: v for k, v in tags.items() if attributes.get(k) in (None, "")})


def _with_outlines_filled(pieces: Pieces, log: ImportLog) -> Pieces:
    """Return the pieces with each closed outline, of one line or several, as a polygon."""
    shapes = pieces.shapes
    is_line = shapely.get_dimensions(shapes) == 1
    is_closed = is_line & shapely.is_closed(shapes) & (shapely.get_num_coordinates(shapes) > 3)
    rings, sources = list(shapes[is_closed]), np.flatnonzero(is_closed).tolist()
    used, sides = set(sources), np.flatnonzero(is_line & ~is_closed)
    # The ends of arcs are computed, so they meet their neighbours only to within rounding.
    rounded = shapely.set_precision(shapes[sides], _ROUNDING if pieces.crs is None else 0)
    tree = shapely.STRtree(rounded)
    for chain in shapely.get_parts(shapely.line_merge(shapely.GeometryCollection(list(rounded)))):
        own = sides[tree.query(chain, predicate="covers")].tolist() if chain.is_ring else []
        if own:
            rings.append(chain)
            sources.append(min(own))
            used.update(own)
    if not rings:
        return pieces
    areas = np.array([shapely.Polygon(ring) for ring in rings], object)
    # A drawing has no other way to give an area, but a GIS layer has polygons.
    found = (
        f"took {counted(len(areas), 'closed line')} as the area within; a buffer keeps it a line"
    )
    (log.warn if pieces.crs else log.note)(found)
    if shapely.STRtree(areas).query(shapely.make_valid(areas), predicate="contains_properly").size:
        log.warn("has outlines within others, which are not read as holes; fill it with a hatch")
    kept = [index for index in range(len(shapes)) if index not in used]
    rows = [pieces.attributes[index] for index in kept + sources]
    return Pieces(np.concatenate([shapes[kept], areas]), rows, pieces.crs, pieces.unit)
