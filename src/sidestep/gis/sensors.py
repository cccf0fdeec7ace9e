"""Sensor positions from GIS layers and tables, in the scenario's coordinates."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.gis import crs as systems
from sidestep.gis.diagnosis import why_impossible
from sidestep.model.problem import Floats
from sidestep.support.errors import Fault, InputError, InputWarning, shown

LAYER_SUFFIXES = (".geojson", ".json", ".kml", ".kmz", ".gpkg", ".shp")


def read_sensor_layer(
    path: Path, layer: str | None, file_crs: str | None, scenario_crs: str | None
) -> list[dict[str, Any]]:
    """A row for each point: x and y, then its attributes. `file_crs` overrules the file's own."""
    import shapely

    from sidestep.gis.layers import read_layer

    try:
        shapes, attributes, own_crs = read_layer(path, layer)
        kept = np.flatnonzero(shapely.get_dimensions(shapes) == 0)
        if len(shapes) and not len(kept):
            raise InputError("holds only lines or polygons; give each sensor as a point")
        points = shapely.get_coordinates(shapes[kept])
        if file_crs or scenario_crs:
            points = reproject(points, file_crs or own_crs, scenario_crs)
    except InputError as error:
        faults = (f if f.file else Fault(f.message, file=str(path)) for f in error.faults)
        raise InputError(*faults) from None
    if len(kept) < len(shapes) or not len(shapes):
        found = f"{len(shapes) - len(kept)} lines or polygons were left out"
        message = f"{path}: {found if len(shapes) else 'holds no sensors'}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return [
        {"x": x, "y": y} | {k: v for k, v in attributes[i].items() if k.lower() not in ("x", "y")}
        for i, (x, y) in zip(kept, points.tolist(), strict=True)
    ]


def reproject(points: ArrayLike, file_crs: str | None, scenario_crs: str | None) -> Floats:
    """An (n, 2) array in the scenario's system. Without `file_crs` the points are in it already."""
    points = np.asarray(points, np.float64).reshape(-1, 2)
    if file_crs is None:
        return points
    if scenario_crs is None:
        raise InputError(f"is in {file_crs}, but the scenario has no crs; add one")
    source, target = systems.parse(file_crs), systems.parse(scenario_crs)
    if cause := why_impossible(points, source):
        raise InputError(f"found {shown(points[np.abs(points[:, 1]).argmax()].tolist())}: {cause}")
    converted = systems.convert(points, source, target)
    lost = ~np.isfinite(converted).all(axis=1)
    if lost.any():
        found = f"{shown(points[lost][0].tolist())} has no place in {systems.name_of(target)}"
        raise InputError(f"{found}; check the crs, and that latitude and longitude are not swapped")
    return converted


def raster_crs(path: Path) -> str | None:
    """The system that a scenario without a `crs` takes from its elevation file."""
    from sidestep.gis.raster import open_raster

    try:
        crs = open_raster(path).crs
    except InputError:
        return None  # building the world says what is wrong with the file, and where
    return crs.to_wkt() if crs else None
