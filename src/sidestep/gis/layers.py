"""Vector files of any known format, taken apart into points, lines and polygons."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.gis.features import Layer, Shapes, single_parts
from sidestep.gis.geojson import read_geojson
from sidestep.gis.kml import read_kml
from sidestep.gis.ogr import read_database
from sidestep.support.errors import InputError
from sidestep.support.limits import MAX_COORDINATE


class Pieces(NamedTuple):
    """Flat, single-part shapes, each with the attributes of its feature."""

    shapes: Shapes
    attributes: list[dict[str, Any]]
    crs: str | None


def read_layer(path: Path, name: str | None) -> Pieces:
    """Features without a shape are left out."""
    features, crs = _read(path, name)
    shapes, owners = single_parts(np.array([feature.shape for feature in features], object))
    shapes = shapely.force_2d(shapes)
    if not (np.abs(shapely.get_coordinates(shapes)) <= MAX_COORDINATE).all():
        raise InputError("has coordinates that are NaN or vast; mend or remove those features")
    return Pieces(shapes, [features[owner].attributes for owner in owners], crs)


def _read(path: Path, name: str | None) -> Layer:
    match path.suffix.lower():
        case ".geojson" | ".json":
            return read_geojson(path)
        case ".kml" | ".kmz":
            return read_kml(path, name)
        case ".gpkg" | ".shp":
            return read_database(path, name)
    raise InputError("is of no known format; use GeoJSON, KML, KMZ, GeoPackage or a shapefile")
