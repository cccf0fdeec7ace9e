"""Small GIS files and scenarios. Places are given in metres east and north of a corner in UTM."""

import functools
import json

import numpy as np
import pyogrio.raw
import rasterio
import shapely
from pyproj import Geod, Transformer

from sidestep import Scenario
from sidestep.world import build_world

UTM = "EPSG:32632"
CORNER = np.array([640_000.0, 5_160_000.0])  # where grid north is 1.3 degrees off true north
GEOD = Geod(ellps="WGS84")


@functools.cache
def converter(source, target):
    return Transformer.from_crs(source, target, always_xy=True).transform


def at(x, y, crs=UTM):
    return list(converter(UTM, crs)(CORNER[0] + x, CORNER[1] + y))


def placed(shape, crs=UTM):
    return shapely.transform(shape, lambda points: np.array([at(*point, crs) for point in points]))


def write_raster(path, heights, cell=10, crs=UTM, transform=None, **profile):
    """Row 0 is the southern one, so that `heights[y, x]` reads like a place."""
    heights = np.asarray(heights, profile.pop("dtype", "float32"))
    rows, columns = heights.shape
    dx, dy = np.broadcast_to(cell, 2)
    transform = transform or rasterio.Affine(dx, 0, CORNER[0], 0, -dy, CORNER[1] + rows * dy)
    profile = {"driver": "GTiff", "count": 1, "dtype": heights.dtype} | profile
    with rasterio.open(
        path, "w", width=columns, height=rows, crs=crs, transform=transform, **profile
    ) as dataset:
        dataset.write(heights[::-1], 1)
    return path


def write_geojson(path, shapes, properties=None, **members):
    features = [
        {"type": "Feature", "geometry": shape and shape.__geo_interface__, "properties": own}
        for shape, own in zip(shapes, properties or [{}] * len(shapes), strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def write_layer(path, shapes, crs, layer=None, **columns):
    values = [np.array(column) for column in columns.values()]
    kind = shapes[0].geom_type
    wkb = shapely.to_wkb(shapes)
    pyogrio.raw.write(
        str(path), wkb, values, list(columns), layer=layer, crs=crs, geometry_type=kind
    )
    return path


def scenario(folder, crs=UTM, **fields):
    """A square kilometre, to be crossed from west to east. `terrain={}` means dem.tif."""
    data = {
        "crs": crs,
        "mesh": {"spacing": 25},
        "agents": [{"name": "a", "start": at(100, 500, crs or UTM)}],
        "target": at(900, 500, crs or UTM),
        "detection": {"threshold": 1},
    }
    if "terrain" in fields:
        fields["terrain"] = {"elevation": "dem.tif", **fields["terrain"]}
    else:
        data["mesh"]["bounds"] = [*at(0, 0, crs or UTM), *at(1000, 1000, crs or UTM)]
    data = {key: value for key, value in (data | fields).items() if value is not None}
    return Scenario.from_dict(data, folder=folder)


def world(folder, crs=UTM, **fields):
    return build_world(scenario(folder, crs, **fields))


def local_points(world, vertices=None):
    """Vertices in metres from the corner."""
    ground = world.ground
    vertices = np.arange(ground.network.count) if vertices is None else vertices
    typed = ground.frame.to_user(ground.network.points(vertices))
    return np.column_stack(converter(ground.frame.user_crs or UTM, UTM)(*typed.T)) - CORNER
