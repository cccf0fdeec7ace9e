"""Times a large build on terrain, and compares line of sight with GDAL's `gdal_viewshed`.

Run `python -m benchmarks.terrain`. It needs the gis extra and, for the comparison, gdal-bin.
"""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.warp import Resampling, reproject
from scipy.ndimage import map_coordinates

from sidestep import Scenario
from sidestep.examples import jacksboro
from sidestep.world import build_world, site_cache

UTM = "EPSG:32616"
WEST, NORTH, SIDE = 732_500, 4_066_500, 27_000  # a square within the Jacksboro relief
SENSOR_HEIGHT, AGENT_HEIGHT = 10, 1.7


class Comparison(NamedTuple):
    """One observer: cell counts, and seconds."""

    cells: int
    agreed: int
    seen_by_both: int
    seen_by_either: int
    refereed: int
    upheld: int
    ours: float
    gdal: float


def write_square(folder: Path, cell: float) -> Path:
    """The relief in UTM, as `gdal_viewshed` takes only projected rasters."""
    source, path = folder / jacksboro.RASTER, folder / f"square-{cell:g}.tif"
    jacksboro.write_raster(source)
    size, transform = round(SIDE / cell), rasterio.Affine(cell, 0, WEST, 0, -cell, NORTH)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "width": size, "height": size}
    with (
        rasterio.open(source) as dem,
        rasterio.open(path, "w", crs=UTM, transform=transform, **profile) as square,
    ):
        reproject(rasterio.band(dem, 1), rasterio.band(square, 1), resampling=Resampling.cubic)
    return path


def scenario_on(raster: Path, spacing: float, sensors=()) -> Scenario:
    middle = [WEST + SIDE / 2, NORTH - SIDE / 2]
    terrain = {"elevation": raster.name, "max_slope": 30, "agent_height": AGENT_HEIGHT}
    data = {
        "crs": UTM,
        "terrain": terrain,
        "mesh": {"spacing": spacing},
        "agents": [{"name": "a", "start": middle}],
        "target": middle,
        "sensors": list(sensors),
    }
    return Scenario.from_dict(data, folder=raster.parent)


def compare(raster: Path, radius: float, observers: int) -> list[Comparison]:
    """Both programs look from seeded cells at the middle of every cell within the radius."""
    sight = build_world(scenario_on(raster, 1000)).ground.sight
    with rasterio.open(raster) as dataset:
        size, cell = dataset.width, dataset.res[0]
    offsets = (np.arange(size) + 0.5) * cell
    middles = np.stack(np.meshgrid(WEST + offsets, NORTH - offsets), axis=-1).reshape(-1, 2)
    samples = sight.sample(middles)
    comparisons, rng = [], np.random.default_rng(0)
    for eye in map(tuple, rng.choice(middles, observers).tolist()):
        near = np.hypot(*(middles - eye).T) <= radius - cell
        points, sampled = middles[near], samples[near]
        sight.sees(eye, SENSOR_HEIGHT, points[:1], sampled[:1])  # loads the compiled code
        started = time.perf_counter()
        ours = sight.sees(eye, SENSOR_HEIGHT, points, sampled)
        seconds = time.perf_counter() - started
        theirs, gdal_seconds = gdal_viewshed(raster, eye, radius, points)
        disputed = rng.permutation(np.flatnonzero(ours != theirs))[:200]
        upheld = finely_sampled(raster, eye, points[disputed]) == ours[disputed]
        counts = [flags.sum() for flags in (ours == theirs, ours & theirs, ours | theirs)]
        counts += [len(disputed), upheld.sum()]
        comparisons.append(Comparison(len(points), *counts, seconds, gdal_seconds))
    return comparisons


def gdal_viewshed(raster: Path, eye, radius: float, points) -> tuple[np.ndarray, float]:
    """Whether GDAL sees each point, and how long its whole command took."""
    output = raster.with_name("viewshed.tif")
    options = {"-ox": eye[0], "-oy": eye[1], "-oz": SENSOR_HEIGHT, "-tz": AGENT_HEIGHT}
    options |= {"-md": radius, "-cc": 6 / 7}
    words = [str(word) for option in options.items() for word in option]
    started = time.perf_counter()
    subprocess.run(["gdal_viewshed", "-q", *words, raster, output], check=True)
    seconds = time.perf_counter() - started
    with rasterio.open(output) as dataset:
        rows, columns = rasterio.transform.rowcol(dataset.transform, *points.T)
        return dataset.read(1)[rows, columns] == 255, seconds


def finely_sampled(raster: Path, eye, points) -> np.ndarray:
    """A slow referee that shares no code with either: 2,000 heights along each line of sight."""
    with rasterio.open(raster) as dataset:
        heights, cell = dataset.read(1).astype(float), dataset.res[0]
    shares = np.linspace(0, 1, 2_000)[:, None]
    x, y = np.moveaxis(eye + shares[..., None] * (points - eye), -1, 0)
    spots = [(NORTH - y) / cell - 0.5, (x - WEST) / cell - 0.5]
    ground = map_coordinates(heights, spots, order=1, mode="nearest")
    ground -= (shares * np.hypot(*(points - eye).T)) ** 2 * (6 / 7) / (2 * 6_378_137)
    line = (ground[0] + SENSOR_HEIGHT) * (1 - shares) + (ground[-1] + AGENT_HEIGHT) * shares
    return (line >= ground).all(axis=0)


def build_rows(folder: Path) -> Iterator[dict[str, str]]:
    places = (WEST, NORTH - SIDE) + np.random.default_rng(0).uniform(0.05, 0.95, (50, 2)) * SIDE
    fine = write_square(folder, 10)
    rasters = [("90 m, degrees", folder / jacksboro.RASTER, 33), ("10 m, UTM", fine, 29)]
    for (name, raster, spacing), radius in product(rasters, (2_500, 10_000)):
        sensors = [{"at": at, "radius": radius, "height": SENSOR_HEIGHT} for at in places.tolist()]
        build_world(scenario_on(raster, 1000, sensors))  # loads the compiled code
        site_cache.clear()
        started = time.perf_counter()
        world = build_world(scenario_on(raster, spacing, sensors))
        built = time.perf_counter()
        sensors[0]["at"][0] += 100
        build_world(scenario_on(raster, spacing, sensors), like=world)
        yield {
            "raster": name,
            "vertices": f"{world.problem.vertex_count:,}",
            "sensors": str(len(sensors)),
            "radius": f"{radius / 1000:g} km",
            "build": f"{built - started:.2f} s",
            "one sensor moved": f"{time.perf_counter() - built:.2f} s",
        }


def comparison_rows(folder: Path) -> Iterator[dict[str, str]]:
    for cell, radius in product((90, 30), (5_000, 20_000)):
        raster = write_square(folder, cell)
        views = compare(raster, radius, observers=20)
        mean = Comparison(*np.mean(views, axis=0))
        start_up = np.mean([view.gdal for view in compare(raster, 2 * cell, observers=5)])
        yield {
            "cell": f"{cell} m",
            "radius": f"{radius / 1000:g} km",
            "cells a view": f"{mean.cells:,.0f}",
            "agree": f"{mean.agreed / mean.cells:.1%}",
            "worst of 20 views": f"{min(view.agreed / view.cells for view in views):.1%}",
            "seen by both / by either": f"{mean.seen_by_both / mean.seen_by_either:.1%}",
            "disputes won on fine sampling": f"{mean.upheld / mean.refereed:.0%}",
            "Sidestep": f"{mean.ours * 1e3:.0f} ms",
            "gdal_viewshed": f"{mean.gdal * 1e3:.0f} ms",
            "of which start-up": f"{start_up * 1e3:.0f} ms",
        }


def print_table(rows: Iterator[dict[str, str]]) -> None:
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |\n{'|--:' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(build_rows(Path(folder)))
        print()
        if shutil.which("gdal_viewshed"):
            print_table(comparison_rows(Path(folder)))
        else:
            print("gdal_viewshed is not installed (Debian: gdal-bin), so nothing was compared.")


if __name__ == "__main__":
    main()
