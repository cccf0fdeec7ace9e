"""A GeoTIFF of the chance of being detected in one step, with every sensor live."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from sidestep.gis import crs as systems
from sidestep.model.problem import Floats
from sidestep.model.result import Result
from sidestep.output.raster import detection_chance
from sidestep.world import World
from sidestep.world.lattice import Lattice
from sidestep.world.threads import in_parallel

NODATA = -1.0
"""Where no agent can stand."""

_PIXEL = 2 / 3  # of a spacing: small enough that the pixel over a vertex is nearest to it
_GRAPH_PIXELS = 1_000  # along the longer side


def write(world: World, results: Sequence[Result], path: Path) -> None:
    transform, rows, columns = _grid(world)
    image = np.empty(rows * columns, np.float32)

    def paint(part: slice) -> None:
        row, column = np.divmod(np.arange(part.start, part.stop), columns)
        x, y = transform.c + (column + 0.5) * transform.a, transform.f + (row + 0.5) * transform.e
        image[part] = _chances(world, world.ground.frame.to_working(np.column_stack([x, y])))

    in_parallel(paint, len(image), 250_000)
    typed = world.ground.frame.typed
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "compress": "deflate"}
    place = {"transform": transform, "crs": typed and typed.to_2d().to_wkt()}
    with rasterio.MemoryFile() as memory:
        with memory.open(width=columns, height=rows, nodata=NODATA, **profile, **place) as dataset:
            dataset.write(image.reshape(rows, columns), 1)
            dataset.set_band_description(1, "chance of detection in one step")
        path.write_bytes(memory.read())


def _grid(world: World) -> tuple[Affine, int, int]:
    """North-up pixels over the network in the scenario's system, about square on the ground."""
    network, frame = world.ground.network, world.ground.frame
    bounds = left, bottom, right, top = systems.grown(network.bounds, network.spacing / 2)
    pixel = _PIXEL * network.spacing
    if not isinstance(network, Lattice):
        pixel = max(right - left, top - bottom) / _GRAPH_PIXELS
    rim = frame.to_typed(systems.rim(bounds))
    if frame.typed and frame.typed.is_geographic:
        rim = _unbroken(rim, turn=2 * math.pi / frame.typed.axis_info[0].unit_conversion_factor)
    west, south, east, north = systems.bounds_of(rim)

    def length(start: tuple[float, float], end: tuple[float, float]) -> float:
        line = frame.to_working(np.linspace(start, end, 65))
        return float(np.hypot(*np.diff(line, axis=0).T).sum())

    width = max(length((west, y), (east, y)) for y in (south, north))
    height = length(((west + east) / 2, south), ((west + east) / 2, north))
    columns, rows = math.ceil(width / pixel), math.ceil(height / pixel)
    return Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north), rows, columns


def _unbroken(rim: Floats, turn: float) -> Floats:
    """A rim in angles whose longitude runs on past 180; round a pole, the corners of its cap."""
    longitudes = np.unwrap(np.append(rim[:, 0], rim[0, 0]), period=turn)
    if abs(longitudes[-1] - longitudes[0]) < turn / 2:
        return np.column_stack([longitudes[:-1], rim[:, 1]])
    edge = rim[np.abs(rim[:, 1]).argmin(), 1]
    return np.array([(-turn / 2, edge), (turn / 2, math.copysign(turn / 4, edge))])


def _chances(world: World, points: Floats) -> Floats:
    network = world.ground.network
    vertices = network.nearest(points)
    gaps = np.hypot(*(network.points(vertices) - points).T)
    blank = world.ground.removed[vertices] | (gaps > 0.6 * network.spacing)
    return np.where(blank, NODATA, detection_chance(world.problem, vertices))
