"""Writes a GeoTIFF of the chance of detection with every sensor live, or of the weakness map.

Where sensors look only at vertices, a pixel has its nearest vertex's chance. Where they also look
along edges it has its own. The chance of one passage is drawn over that along each line sensor and
alarmed edge, and at each end from which an alarmed link can be entered. Sensors that change
are left out, as the band's description then says.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.transform import Affine

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.model.result import Result
from sidestep.output.gis.records import line_sensors
from sidestep.output.scene.raster import detection_chance
from sidestep.output.scene.risk_levels import is_by_look
from sidestep.output.scene.weakness import values_at
from sidestep.readers.crs import systems
from sidestep.support.errors import Fault, InputWarning
from sidestep.support.threads import in_parallel
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.footprints import Footprint, chances_at, looks_between_vertices
from sidestep.world.sensing.outlines import alarmed_edges, link_lines

NODATA = -1.0
"""Where no agent can stand."""

_PIXEL = 2 / 3  # of a spacing: small enough that the pixel over a vertex is nearest to it
_GRAPH_PIXELS = 1_000  # along the longer side
_FINE_PIXEL = 1 / 4  # of a spacing, where a pixel has its own chance
_FINE_PIXELS = 2e6  # the most that such an image may have


class _Grid(NamedTuple):
    transform: Affine
    rows: int
    columns: int


def write(world: World, results: Sequence[Result], path: Path) -> None:
    """Write the chance of detection."""
    grid = _grid(world)
    _, rows, columns = grid
    image = np.empty(rows * columns, np.float32)
    on_edges = _edge_pixels(world, grid)

    def paint(part: slice) -> None:
        points = _centres(world, grid, part)
        image[part] = _chances(world, points, None if on_edges is None else on_edges[part])

    in_parallel(paint, len(image), 250_000)
    for index, (line, chance) in line_sensors(world).items():
        if world.scenario.sensors[index].changes:
            continue
        pixels = _pixels_along(world, grid, [line])
        pixels = pixels[image[pixels] != NODATA]
        image[pixels] = 1 - (1 - image[pixels]) * (1 - chance)
    alarms = _alarm_chances(world, grid)
    pixels = np.flatnonzero(alarms).astype(np.int32)
    image[pixels] = 1 - (1 - image[pixels].clip(0)) * (1 - alarms[pixels])
    description = f"chance of detection in one {'look' if is_by_look(world) else 'step'}"
    description += ", by the sensors that never change" * bool(world.site.cycles)
    _write_image(world, grid, image, description, path)


def write_weakness(world: World, estimates: Floats, path: Path) -> None:
    """Write the weakness map, given the estimate of each vertex or NaN."""
    grid = _grid(world)
    points = _centres(world, grid, slice(0, grid.rows * grid.columns))
    image = np.nan_to_num(values_at(world.ground, estimates, points), nan=NODATA)
    description = "least estimate of interruption for an intruder who gets here unseen"
    description += ", as a lower bound, since some sensors change" * bool(world.site.cycles)
    _write_image(world, grid, image.astype(np.float32), description, path)


def _centres(world: World, grid: _Grid, part: slice) -> Floats:
    """Return the projected centres of some pixels, which are numbered row by row."""
    transform = grid.transform
    row, column = np.divmod(np.arange(part.start, part.stop), grid.columns)
    x, y = transform.c + (column + 0.5) * transform.a, transform.f + (row + 0.5) * transform.e
    return world.ground.frame.to_projected(np.column_stack([x, y]))


def _write_image(
    world: World, grid: _Grid, image: NDArray[np.float32], description: str, path: Path
) -> None:
    (transform, rows, columns), user_crs = grid, world.ground.frame.user_crs
    wkt = user_crs.to_2d().to_wkt() if user_crs else None
    # GeoTIFF's standard keys cannot express every system, and ESRI's form covers most of the rest.
    for flavour in ("STANDARD", "ESRI_PE"):
        content = _geotiff(image.reshape(rows, columns), transform, wkt, flavour, description)
        path.write_bytes(content)
        with rasterio.MemoryFile(content) as memory, memory.open() as dataset:
            if wkt is None or dataset.crs:
                return
    sidecar = Path(f"{path}.aux.xml")
    sidecar.write_text(f"<PAMDataset><SRS>{escape(wkt or '')}</SRS></PAMDataset>", "utf-8")
    found = f"a GeoTIFF cannot hold the scenario's crs, so that is in {sidecar.name}"
    warnings.warn(
        InputWarning(Fault(found, file=path.name, hint="keep the two together")), stacklevel=2
    )


def _alarm_chances(world: World, grid: _Grid) -> NDArray[np.float32]:
    """Return each pixel's highest chance of an alarm on an edge, or at the entrance of a link."""
    places: dict[float, list[shapely.Geometry]] = defaultdict(list)
    for edge, line in alarmed_edges(world):
        places[edge.probability or 0].append(line)
    for link, line in zip(world.scenario.links, link_lines(world), strict=True):
        entrances = shapely.MultiPoint(line.coords[: 1 if link.back is False else 2])
        places[link.probability or 0].append(entrances)
    chances = np.zeros(grid.rows * grid.columns, np.float32)
    for chance in sorted(places):
        chances[_pixels_along(world, grid, places[chance])] = chance
    return chances


def _geotiff(
    image: NDArray[np.float32], transform: Affine, wkt: str | None, flavour: str, description: str
) -> bytes:
    """Return the content of a GeoTIFF. `flavour` is the form in which it stores its system."""
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "compress": "deflate"}
    place = {"transform": transform, "crs": wkt, "geotiff_keys_flavor": flavour}
    rows, columns = image.shape
    with rasterio.MemoryFile() as memory:
        with memory.open(width=columns, height=rows, nodata=NODATA, **profile, **place) as dataset:
            dataset.write(image, 1)
            dataset.set_band_description(1, description)
        return bytes(memory.read())


def _grid(world: World) -> _Grid:
    """Return north-up pixels over the network in the user CRS, about square on the ground."""
    network, frame = world.ground.network, world.ground.frame
    bounds = left, bottom, right, top = systems.grown(network.bounds, network.spacing / 2)
    pixel = _PIXEL * network.spacing
    if _looks_along_edges(world):
        affordable = math.sqrt((right - left) * (top - bottom) / _FINE_PIXELS)
        pixel = min(pixel, max(_FINE_PIXEL * network.spacing, affordable))
    if not isinstance(network, Lattice):
        pixel = max(right - left, top - bottom) / _GRAPH_PIXELS
    boundary = frame.to_user(systems.boundary(bounds))
    if frame.user_crs and frame.user_crs.is_geographic:
        boundary = _unbroken(
            boundary, turn=2 * math.pi / frame.user_crs.axis_info[0].unit_conversion_factor
        )
    west, south, east, north = systems.bounds_of(boundary)

    def length(start: tuple[float, float], end: tuple[float, float]) -> float:
        line = frame.to_projected(np.linspace(start, end, 65))
        return float(np.hypot(*np.diff(line, axis=0).T).sum())

    width = max(length((west, y), (east, y)) for y in (south, north))
    height = length(((west + east) / 2, south), ((west + east) / 2, north))
    columns, rows = math.ceil(width / pixel), math.ceil(height / pixel)
    transform = Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    return _Grid(transform=transform, rows=rows, columns=columns)


def _unbroken(boundary: Floats, turn: float) -> Floats:
    """Return a boundary whose longitude runs on past 180, or round a pole the corners of a cap."""
    longitudes = np.unwrap(np.append(boundary[:, 0], boundary[0, 0]), period=turn)
    if abs(longitudes[-1] - longitudes[0]) < turn / 2:
        return np.column_stack([longitudes[:-1], boundary[:, 1]])
    edge = boundary[np.abs(boundary[:, 1]).argmin(), 1]
    return np.array([(-turn / 2, edge), (turn / 2, math.copysign(turn / 4, edge))])


def _looks_along_edges(world: World) -> bool:
    return not world.ground.graph.is_plain


def _edge_pixels(world: World, grid: _Grid) -> Flags | None:
    """Flag the pixels along a graph's edges, but not its links. Without looks there, give None."""
    if isinstance(world.ground.network, Lattice) or not _looks_along_edges(world):
        return None
    geometry, flags = world.ground.geometry, np.zeros(grid.rows * grid.columns, np.bool_)
    edges = np.unique(geometry.half_edges >> 1)
    corners = map(geometry.edges.corners, edges[edges < world.ground.first_link].tolist())
    lines = [shapely.LineString(geometry.edges.points[numbers]) for numbers in corners]
    flags[_pixels_along(world, grid, lines)] = True
    return flags


def _pixels_along(world: World, grid: _Grid, lines: Sequence[shapely.Geometry]) -> Ints:
    """Return the numbers of the pixels on some lines, and next to them."""
    frame, (transform, rows, columns) = world.ground.frame, grid
    left, bottom, right, top = bounds = systems.grown(
        world.ground.network.bounds, world.ground.network.spacing
    )
    near = shapely.intersection(np.array(lines, object), shapely.box(*bounds))
    step = min((right - left) / columns, (top - bottom) / rows) / 2
    points = frame.to_user(shapely.get_coordinates(shapely.segmentize(near, step)))
    if frame.user_crs and frame.user_crs.is_geographic:
        points = systems.unwrapped(points, transform.c + transform.a * columns / 2)
    spots = (points - (transform.c, transform.f)) / (transform.a, transform.e)
    nudges = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)])
    column, row = np.floor(spots[:, None] + nudges).reshape(-1, 2).astype(np.int32).T
    inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    return np.unique(row[inside] * columns + column[inside])


def _chances(world: World, points: Floats, on_edges: Flags | None) -> Floats:
    network, problem = world.ground.network, world.problem
    vertices = network.nearest(points)
    gaps = np.hypot(*(network.points(vertices) - points).T)
    at_vertex = ~world.ground.removed[vertices] & (gaps <= 0.6 * network.spacing)
    shown = at_vertex if on_edges is None else on_edges
    chances, rows = np.full(len(points), NODATA), vertices[shown]
    if _looks_along_edges(world) and not problem.evasion:  # whose table has no other rows
        standing = np.where(at_vertex, vertices, -1)[shown]
        sensors = range(len(world.scenario.sensors))
        footprints = [_footprint(world, index, points[shown], standing) for index in sensors]
        problem = replace(problem, coverage=coverage_of(footprints, len(rows), unwatched=-1))
        rows = np.arange(len(rows), dtype=np.int32)
    chances[shown] = detection_chance(problem, rows, 1 if is_by_look(world) else None)
    return chances


def _footprint(world: World, index: int, points: Floats, vertices: Ints) -> Footprint:
    """Return a sensor's footprint on some points. `vertices` has the vertex near each, or -1."""
    if looks_between_vertices(world.scenario.sensors[index]):
        chances = chances_at(world.scenario, world.ground, index, points)
    else:
        own, by_vertex = world.footprints[index], np.zeros(world.ground.network.count + 1)
        by_vertex[own.vertices] = own.probabilities
        chances = by_vertex[vertices]
    covered = np.flatnonzero(chances).astype(np.int32)
    return Footprint(vertices=covered, probabilities=chances[covered])
