"""Finer meshes and crowded fields."""

import resource
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import sidestep
from benchmarks import methods
from benchmarks.instances import paper, scaled, without_actions
from benchmarks.journal import Figures, Journal, duration, table
from sidestep.world import build_world

LARGE = [f"large-case{case}" for case in range(1, 6)]
WIDE = [f"wide-case{case}" for case in range(1, 6)]
NO_ACTIONS = "no actions"


def scale(journal: Journal, quick: bool) -> Iterator[str]:
    """The paper's instance on finer meshes, each solve in a process of its own."""
    jobs = {180: LARGE} if quick else {990: LARGE + WIDE, 3000: [NO_ACTIONS, *LARGE[1:4]]}
    rows = []
    for size, names in jobs.items():
        unit = _dijkstra(journal, size)
        for name in names:
            run = journal.measure(f"{name} at {size}", _in_new_process, name, size)
            figures = (
                duration(run["seconds"]),
                f"{run['seconds'] / unit:.1f}x",
                f"{run['again'] / unit:.1f}x",
                f"{run['peak']:.2f} GB",
            )
            rows.append([size, name, run["status"], run["time"], *figures, f"{run['labels']:,}"])
    header = ["mesh", "scenario", "status", "steps", "time", "Dijkstras", "when repeated"]
    yield table([*header, "peak memory", "labels"], rows)
    rows = []
    for size in [90, 180] if quick else [90, 300, 990, 3000]:
        build = journal.measure(f"build at {size}", _build, size)["seconds"]
        each = f"{build / (size + 1) ** 2 * 1e9:.0f} ns"
        rows.append(
            [f"{(size + 1) ** 2:,}", duration(build), each, duration(_dijkstra(journal, size))]
        )
    yield table(["vertices", "building the world", "a vertex", "one Dijkstra"], rows)


def crowded(journal: Journal, quick: bool) -> Iterator[str]:
    """200 sensors, four agents and a budget of 4, after one second and after a minute."""
    size, sensors, seeds, longest = (60, 30, range(2), 2) if quick else (300, 200, range(5), 60)
    rows = []
    for case, actions in (
        (2, "knockouts"),
        (4, "confusions, safest"),
        (5, "confusions, PED floor"),
    ):
        early, late = [], []
        for seed in seeds:
            scenario = sidestep.generate(
                size, case=case, seed=seed, sensors=sensors, agents=4, budget=4
            )
            for runs, limit in ((early, 1), (late, longest)):
                key = f"crowded case {case}, seed {seed}, {limit} s"
                runs.append(journal.measure(key, methods.solver, scenario, "search", limit))
        planned = sum(run["time"] is not None and run["bound"] is not None for run in early)
        proven = [sum(run["status"] == "optimal" for run in runs) for runs in (early, late)]
        gaps = [
            f"{run['time']} against {run['bound']}" for run in late if run["status"] != "optimal"
        ]
        rows.append(
            [actions, *(f"{n} of {len(seeds)}" for n in (planned, *proven)), "; ".join(gaps)]
        )
    header = ["actions", "plan and bound in 1 s", "proven in 1 s", f"proven in {longest} s"]
    yield table([*header, "the rest: steps against bound"], rows)


def draw_growth(journal: Journal, quick: bool, path: Path) -> None:
    """Time against vertices, for the five cases and the yardstick."""
    from matplotlib.figure import Figure

    from sidestep.output.scene.style import pen

    sizes = [45, 90, 180] if quick else [45, 90, 180, 360, 990, 1980]
    vertices = [(size + 1) ** 2 for size in sizes]
    ax = Figure(figsize=(7, 4.2), layout="constrained").add_subplot()
    for index, (name, marker) in enumerate(zip(LARGE, "osD^v", strict=True)):
        runs = [
            journal.measure(f"growth of {name} at {size}", _solve, name, size) for size in sizes
        ]
        ax.loglog(
            vertices,
            [run["seconds"] for run in runs],
            marker=marker,
            color=pen(index).colour,
            label=name,
        )
    units = [_dijkstra(journal, size) for size in sizes]
    ax.loglog(vertices, units, "--", color="grey", label="one SciPy Dijkstra")
    ax.set(xlabel="Vertices", ylabel="Seconds, from scenario to proven result")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    ax.figure.savefig(path, dpi=110)


def _scenario(name: str, size: int) -> sidestep.Scenario:
    scenario = without_actions(paper(LARGE[0])) if name == NO_ACTIONS else paper(name)
    return scaled(scenario, size / 90)


def _dijkstra(journal: Journal, size: int) -> float:
    scenario = _scenario(NO_ACTIONS, size)
    return journal.measure(f"dijkstra at {size}", methods.one_dijkstra, scenario)["seconds"]


def _build(size: int) -> Figures:
    scenario = _scenario(LARGE[0], size)
    return {"seconds": methods.timed(lambda: build_world(scenario))[1]}


def _solve(name: str, size: int) -> Figures:
    return methods.solver(_scenario(name, size), "auto", 600)


def _in_new_process(name: str, size: int) -> Figures:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_solve_and_weigh, name, size).result()


def _solve_and_weigh(name: str, size: int) -> Figures:
    for warm_up in ("wide-case2", "large-case5"):
        sidestep.solve(paper(warm_up))
    first = _solve(name, size)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    # A virtual machine is slow to hand out new memory. The yardstick is repeated too.
    again = statistics.median(_solve(name, size)["seconds"] for _ in range(3))
    return {**first, "peak": peak, "again": again}
