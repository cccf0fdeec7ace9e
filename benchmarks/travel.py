"""Holds `travel` to GRASS, to a closed form and to a finer look, and times its builds.

Run `python -m benchmarks.travel [SECTION ...]`. It needs the gis extra, and grass-core for `grass`.
"""

import math
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import map_coordinates

import sidestep
from benchmarks.terrain import NORTH, SIDE, UTM, WEST, print_table, write_square
from sidestep import Scenario
from sidestep.examples import jacksboro
from sidestep.model.paths import steps_from
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.scenario.editing import changed_quietly
from sidestep.support.run_control import RunControl
from sidestep.world import build_world, site_cache

Rows = Iterator[dict[str, str]]

NEAREST = 2_000  # metres from the start, within which a cell's own size tells on the ratio
TIME_LIMIT = 60


def grass(folder: Path) -> Rows:
    """Langmuir's times from one start to everywhere, over those of GRASS `r.walk -k`."""
    if not shutil.which("grass"):
        print("GRASS is not installed (Debian: grass-core), so nothing was compared.")
        return
    for cell in (90, 30):
        raster = write_square(folder, cell)
        start = [WEST + (SIDE // cell // 3 + 0.5) * cell, NORTH - (SIDE // cell // 2 + 0.5) * cell]
        # Both programs start from one point: the middle of a cell, and a vertex.
        corner = np.subtract(start, [SIDE // 3, SIDE // cell // 4 * cell * math.sqrt(3)]).tolist()
        data = {
            "terrain": {"elevation": raster.name},
            "mesh": {"spacing": cell, "bounds": [*corner, WEST + SIDE, NORTH]},
            "travel": {"speed": "5 km/h", "slope": "langmuir"},
            "agents": [{"name": "a", "start": start}],
            "target": [WEST + 0.9 * SIDE, NORTH - 0.1 * SIDE],
        }
        scenario = Scenario.from_dict(data, folder=folder)
        steps_from(build_world(changed_quietly(scenario, {"mesh.spacing": 500})).problem.graph, [0])
        site_cache.clear()
        started = time.perf_counter()
        world = build_world(scenario)
        built = time.perf_counter()
        steps = steps_from(world.problem.graph, world.problem.starts)
        ended = time.perf_counter()
        points = world.ground.network.points(np.arange(len(steps)))
        theirs, their_seconds = r_walk(raster, start, points)
        far = (np.hypot(*(points - start).T) > NEAREST) & ~world.ground.removed
        ratios = steps[far] * world.step_seconds / theirs[far]
        low, middle, high = np.percentile(ratios, [1, 50, 99])
        yield {
            "cell and spacing": f"{cell} m",
            "vertices": f"{len(steps):,}",
            "median ratio": f"{middle:.3f}",
            "1st to 99th percentile": f"{low:.3f} to {high:.3f}",
            "within 6%": f"{np.mean(np.abs(ratios - 1) <= 0.06):.1%}",
            "Sidestep: build": f"{built - started:.2f} s",
            "Dijkstra": f"{ended - built:.2f} s",
            "r.walk": f"{their_seconds:.2f} s",
        }


def r_walk(raster: Path, start, points) -> tuple[np.ndarray, float]:
    """GRASS's seconds to each point, and how long that one command took."""
    output, script = raster.with_name("walk.bin"), raster.with_name("walk.sh")
    script.write_text(
        f"""set -e
r.in.gdal --q input={raster} output=relief
g.region raster=relief
r.mapcalc --q 'friction = 0.0'
TIMEFORMAT='took %R'
time r.walk --q -k elevation=relief friction=friction output=walk memory=2000 \\
  start_coordinates={start[0]},{start[1]}
r.out.bin --q -f input=walk output={output} bytes=8
"""
    )
    command = ["grass", "--tmp-location", UTM, "--exec", "bash", str(script)]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    with rasterio.open(raster) as dataset:
        seconds = np.fromfile(output).reshape(dataset.shape)
        columns, rows = ~dataset.transform * points.T
    between_cells = map_coordinates(seconds, [rows - 0.5, columns - 0.5], order=1, mode="nearest")
    return between_cells, float(re.findall(r"took ([\d.]+)", said)[0])


def closed_form(folder: Path) -> Rows:
    """The least risk under a hazard of 1/r, over √(ln²(r₂/r₁) + θ²), for eight targets."""
    table = [[r, -math.expm1(-1 / r)] for r in np.geomspace(5, 2_000, 300).tolist()]
    for spacing in (40, 20, 10):
        ratios = []
        for radius, degrees in [(r, angle) for r in (200, 450) for angle in (40, 80, 120, 160)]:
            target = radius * np.exp(1j * math.radians(degrees))
            data = {
                "mesh": {"bounds": [-500, -100, 500, 500], "spacing": spacing},
                "travel": {"speed": 1},
                "agents": [{"name": "a", "start": [200, 0]}],
                "target": [target.real, target.imag],
                "sensors": [{"at": [0, 0], "radius": 2_000, "probability": table}],
                "detection": {"model": "probabilistic", "threshold": 1, "look_every": "1 s"},
                "goal": {"objective": "safest"},
            }
            result = sidestep.solve(Scenario.from_dict(data))
            first, *_, last = np.array(result.agents[0].path) @ [1, 1j]
            ratios.append(-result.log_ped / abs(np.log(last / first)))
        yield {
            "spacing": f"{spacing} m",
            "least ratio": f"{min(ratios):.3f}",
            "greatest": f"{max(ratios):.3f}",
        }


def spacings(folder: Path) -> Rows:
    """The Jacksboro example with only its spacing changed."""
    for spacing in (150, 100, 70, 50):
        yield {"spacing": f"{spacing} m"} | solved(
            changed_quietly(example(folder), {"mesh.spacing": spacing})
        )


def million(folder: Path) -> Rows:
    """The same relief under a million vertices and 50 sensors."""
    places = np.random.default_rng(0).uniform((-84.40, 36.53), (-84.11, 36.69), (50, 2))
    tower = {"radius": 3_000, "height": 20, "probability": [[0, 0.5], [3_000, 0.01]]}
    sensors = [{"at": at, **tower} for at in places.tolist()]
    changes = {"mesh.spacing": 25, "sensors": sensors, "knockout": None, "budget": None}
    row = solved(changed_quietly(example(folder), changes | {"goal.min_ped": 0.4}))
    yield row | {
        "peak memory": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
    }


def example(folder: Path) -> Scenario:
    jacksboro.write(folder / "jacksboro.yaml")
    scenario = sidestep.load(folder / "jacksboro.yaml")
    sidestep.solve(
        changed_quietly(scenario, {"mesh.spacing": 600}), time_limit=5
    )  # loads compiled code
    return scenario


def solved(scenario: Scenario) -> dict[str, str]:
    site_cache.clear()
    started = time.perf_counter()
    world = build_world(scenario)
    build_seconds = time.perf_counter() - started
    result = solve_world(world, "auto", RunControl(TIME_LIMIT))
    row = {"vertices": f"{world.problem.vertex_count:,}", "status": result.status}
    if result.agents:
        row |= {
            "hours": f"{result.duration_seconds / 3_600:.2f}",
            "km": f"{result.distance / 1_000:.1f}",
            "PED": f"{result.ped:.3f}",
            "by rays, 3 a step": f"{ped_of_line(evaluation_of(world, result.agents), 3):.3f}",
        }
    return row | {"build": f"{build_seconds:.1f} s", "search": f"{result.seconds:.1f} s"}


SECTIONS = {section.__name__: section for section in (grass, closed_form, spacings, million)}


def main(names: list[str]) -> None:
    if set(names) - set(SECTIONS):
        sys.exit(f"Choose from {', '.join(SECTIONS)}.")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or SECTIONS:
            print(f"{SECTIONS[name].__doc__}\n")
            print_table(SECTIONS[name](Path(folder)))
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
