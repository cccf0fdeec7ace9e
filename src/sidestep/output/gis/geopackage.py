"""A GeoPackage in the scenario's own coordinates, with a layer for each kind of thing."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from sidestep.model.result import Result
from sidestep.output.gis.records import COLUMNS, Records
from sidestep.world import World

_GEOMETRY_TYPES = {"routes": "LineString", "sensor_areas": "MultiPolygon"}
_DTYPES: dict[type, type] = {int: np.int32, float: np.float64, str: np.object_}


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records, frame = Records(world, results), world.ground.frame
    if pyogrio.util.vsi_path(str(path)) != str(path):
        raise OSError(0, "GDAL would misread a path with ! or ; in it")
    for layer, columns in COLUMNS.items():
        features = records.layer(layer)
        shapes = np.array([records.as_typed(feature.shape) for feature in features], object)
        kind = _GEOMETRY_TYPES.get(layer, "Point")
        if any(isinstance(shape, shapely.MultiLineString) for shape in shapes):  # cut at 180
            kind = "MultiLineString"
        values: list[object] = [
            np.array([feature.attributes[name] for feature in features], _DTYPES[type_])
            for name, type_ in columns.items()
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            try:
                pyogrio.raw.write(
                    str(path),
                    shapely.to_wkb(shapes),
                    values,
                    list(columns),
                    layer=layer,
                    driver="GPKG",
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    crs=frame.typed and frame.typed.to_2d().to_wkt(),
                    dataset_options={"VERSION": "1.2"},  # older programs warn of later ones
                )
            except RuntimeError as error:
                raise OSError(0, str(error)) from error
