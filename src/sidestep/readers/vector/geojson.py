"""Reads GeoJSON. GDAL's reader is not used, because it would fetch the URL in a linked `crs`."""

import json
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import shape

from sidestep.readers.crs.systems import WGS84
from sidestep.readers.import_log import ImportLog
from sidestep.readers.vector.features import Feature, Layer
from sidestep.support.errors import InputError, shown
from sidestep.support.text import decode, read_bytes

_FAULTS_OF_FORM = (
    *(shapely.errors.ShapelyError, ArithmeticError, AttributeError),
    *(LookupError, RecursionError, TypeError, ValueError),
)


def read_geojson(path: Path, layer: str | None, log: ImportLog) -> Layer:
    """Return the features of a file that holds a collection, one feature or a bare geometry."""
    text = decode(read_bytes(path), str(path))
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        found = f"line {error.lineno}: {error.msg.lower()}"
        raise InputError(f"is not JSON ({found}); export it again as GeoJSON") from None
    except RecursionError:
        raise InputError("is nested too deeply; export it again as GeoJSON") from None
    except ValueError:
        raise InputError("holds a number of thousands of digits; export it again") from None
    if layer is not None:
        log.warn(f"has no layers, so all of it is read and not only {layer!r}")
    kind = document.get("type") if isinstance(document, dict) else None
    items = document.get("features") if kind == "FeatureCollection" else [document]
    if kind is None and isinstance(document, dict) and "elements" in document:
        raise InputError("is Overpass's own JSON; ask for [out:xml], or export it as GeoJSON")
    if kind is None or not isinstance(items, list):
        raise InputError("holds no GeoJSON features or geometry; export it as GeoJSON")
    return Layer([_feature(item, n) for n, item in enumerate(items, 1)], _crs(document.get("crs")))


def _feature(item: Any, number: int) -> Feature:
    try:
        if "geometry" not in item and item["type"].lower() != "feature":
            return Feature(shape(item), dict(item.get("properties") or {}))
        geometry = item.get("geometry")
        return Feature(shape(geometry) if geometry else None, dict(item.get("properties") or {}))
    except _FAULTS_OF_FORM as error:
        is_telling = isinstance(error, shapely.errors.ShapelyError)
        cause = str(error).strip() if is_telling else "its type or coordinates are of no known form"
        found = f"feature {number} is not valid GeoJSON ({cause})"
        raise InputError(f"{found}; repair or remove it") from None


def _crs(member: Any) -> str:
    """Return the system that a `crs` member names. Only files older than RFC 7946 have one."""
    match member:
        case None:
            return WGS84
        case {"properties": {"name": str(name)}} | str(name):
            return name.strip() or WGS84
        case {"properties": {"code": int(code) | str(code)}}:
            return f"EPSG:{code}"
    raise InputError(f"its crs {shown(member)} is a link or unreadable; name an EPSG code there")
