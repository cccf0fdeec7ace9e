"""Times a large build on terrain, and compares line of sight with GDAL's `gdal_viewshed`.

Run `python -m benchmarks.terrain`. It needs the gis extra and, for the comparison, gdal-bin.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.warp import Resampling, reproject

from sidestep import Scenario
from sidestep.examples import jacksboro
from sidestep.world import build_world

UTM = "EPSG:32616"
WEST, NORTH, SIDE = 732_500, 4_066_500, 27_000  # a square within the Jacksboro relief
SENSOR_HEIGHT, AGENT_HEIGHT = 10, 1.7


class Comparison(NamedTuple):
    """One observer: cell counts, and seconds."""

    cells: int
    agreed: int
    seen_by_both: int
    seen_by_either: int
    ours: float
    gdal: float


def write_square(folder: Path, cell: float) -> Path:
    """The relief in UTM, as `gdal_viewshed` takes only projected rasters."""
    source, path = folder / jacksboro.RASTER, folder / f"square-{cell:g}.tif"
    jacksboro.write_raster(source)
    size, transform = round(SIDE / cell), rasterio.Affine(cell, 0, WEST, 0, -cell, NORTH)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "width": size, "height": size}
    with (
        rasterio.open(source) as relief,
        rasterio.open(path, "w", crs=UTM, transform=transform, **profile) as square,
    ):
        reproject(rasterio.band(relief, 1), rasterio.band(square, 1), resampling=Resampling.cubic)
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
    survey = sight.survey(middles)
    comparisons = []
    for eye in map(tuple, np.random.default_rng(0).choice(middles, observers).tolist()):
        near = np.hypot(*(middles - eye).T) <= radius - cell
        points, surveyed = middles[near], survey[near]
        sight.sees(eye, SENSOR_HEIGHT, points[:1], surveyed[:1])  # loads the compiled code
        started = time.perf_counter()
        ours = sight.sees(eye, SENSOR_HEIGHT, points, surveyed)
        seconds = time.perf_counter() - started
        theirs, gdal_seconds = gdal_viewshed(raster, eye, radius, points)
        counts = (int(flags.sum()) for flags in (ours == theirs, ours & theirs, ours | theirs))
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


def print_builds(folder: Path) -> None:
    print("| raster | vertices | sensors | radius | cells in view | build | one sensor moved |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    places = (WEST, NORTH - SIDE) + np.random.default_rng(0).uniform(0.05, 0.95, (50, 2)) * SIDE
    rasters = {"90 m, degrees": folder / jacksboro.RASTER, "10 m, UTM": write_square(folder, 10)}
    spacings = {"90 m, degrees": 33, "10 m, UTM": 29}
    for name, raster in rasters.items():
        for radius in (2_500, 10_000):
            sensors = [
                {"at": at, "radius": radius, "height": SENSOR_HEIGHT} for at in places.tolist()
            ]
            build_world(scenario_on(raster, 1000, sensors))  # loads the compiled code
            started = time.perf_counter()
            world = build_world(scenario_on(raster, spacings[name], sensors))
            built = time.perf_counter()
            sensors[0]["at"][0] += 100
            build_world(scenario_on(raster, spacings[name], sensors), world.ground)
            moved = time.perf_counter()
            counts = world.problem.vertex_count, len(sensors), len(world.problem.coverage.sensors)
            print(
                f"| {name} | {counts[0]:,} | {counts[1]} | {radius / 1000:g} km | {counts[2]:,} "
                f"| {built - started:.2f} s | {moved - built:.2f} s |"
            )


def print_comparisons(folder: Path) -> None:
    print(
        "| cell | radius | cells a view | agree | worst view | seen by both, of those seen by either "
        "| Sidestep | gdal_viewshed | of which start-up |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    for cell, radius in ((90, 5_000), (90, 20_000), (30, 5_000), (30, 20_000)):
        raster = write_square(folder, cell)
        views = compare(raster, radius, observers=20)
        mean = Comparison(*np.mean(views, axis=0))
        start_up = np.mean([view.gdal for view in compare(raster, 2 * cell, observers=5)])
        print(
            f"| {cell} m | {radius / 1000:g} km | {mean.cells:,.0f} | {mean.agreed / mean.cells:.1%} "
            f"| {min(view.agreed / view.cells for view in views):.1%} "
            f"| {mean.seen_by_both / mean.seen_by_either:.1%} "
            f"| {mean.ours * 1e3:.0f} ms | {mean.gdal * 1e3:.0f} ms | {start_up * 1e3:.0f} ms |"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_builds(Path(folder))
        print()
        if shutil.which("gdal_viewshed"):
            print_comparisons(Path(folder))
        else:
            print("gdal_viewshed is not installed (Debian: gdal-bin), so nothing was compared.")


if __name__ == "__main__":
    main()
