"""Writes a GeoPackage in the user CRS, with a layer for each kind of thing."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from sidestep.model.result import Result
from sidestep.output.gis.records import Records
from sidestep.support.warning_capture import diverted_warnings
from sidestep.world import World

_GEOMETRY_TYPES = {
    **dict.fromkeys(("routes", "sensor_lines", "patrols", "links", "alarmed_edges"), "LineString"),
    **dict.fromkeys(("sensor_areas", "swept_areas"), "MultiPolygon"),
}
_DTYPES: dict[type, type] = {int: np.int32, float: np.float64, str: np.object_}


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records, frame = Records(world, results), world.ground.frame
    if pyogrio.util.vsi_path(str(path)) != str(path):
        raise OSError(0, "GDAL would misread a path with ! or ; in it")
    for layer, features in records.layers().items():
        columns = records.columns(layer)
        shapes = np.array([records.in_user_crs(feature.shape) for feature in features], object)
        kind = _GEOMETRY_TYPES.get(layer, "Point")
        if any(isinstance(shape, shapely.MultiLineString) for shape in shapes):  # a line in pieces
            kind = "MultiLineString"
        cells = {name: [feature.attributes[name] for feature in features] for name in columns}
        nulls = [np.array([cell is None for cell in column], bool) for column in cells.values()]
        values: list[object] = [
            np.array([type_() if c is None else c for c in cells[name]], _DTYPES[type_])
            for name, type_ in columns.items()
        ]
        with diverted_warnings(UserWarning):  # pyogrio warns of a layer with no system
            try:
                pyogrio.raw.write(
                    str(path),
                    shapely.to_wkb(shapes),
                    values,
                    list(columns),
                    field_mask=nulls,
                    layer=layer,
                    driver="GPKG",
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    crs=frame.user_crs and frame.user_crs.to_2d().to_wkt(),
                    dataset_options={"VERSION": "1.2"},  # older programs warn of later ones
                )
                saved = pyogrio.read_info(str(path), layer)
            except RuntimeError as error:
                raise OSError(0, str(error)) from error
        # GDAL finishes a layer and its index while closing it, and reports no failure from then on.
        if saved["features"] != len(features) or not saved["capabilities"]["fast_spatial_filter"]:
            raise OSError(0, "it came out incomplete; the disk may be full")
