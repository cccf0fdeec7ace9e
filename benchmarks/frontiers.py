"""Times whole frontiers of time and risk, against a plain BOA* on the same graph.

Run `python -m benchmarks.frontiers [--roads FOLDER]`. The folder holds a road map and its known
frontiers: `*.txt.gz` has a line "vertices arcs" and then a line "from to steps risk" for each
one-way arc, with the risk in millionths; `frontiers.json` lists objects with a `start`, a `goal`
and a `frontier` of such pairs.

Sidestep is timed as `sidestep.frontier` works, with a result for every point, on a site that has
been built. BOA* is timed from its arrays to its list of pairs, with its two runs of Dijkstra's
algorithm. All times are CPU times, and the least of three runs.
"""

import argparse
import heapq
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.journal import duration, table
from sidestep import Scenario
from sidestep.analysis.frontier import frontier_of
from sidestep.model.problem import Problem
from sidestep.solvers import search
from sidestep.solvers.search.core.risk import risk_model_of, risks_on
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

SIDE, CIRCLES = 300, 150
RISK_UNIT = 1e-6
"""Every risk here is a whole multiple of this, so BOA* can work in integers."""
HEADER = ["graph", "points", "BOA*", "search", "with results", "over BOA*", "in Dijkstras"]
DETECTION = {"model": "probabilistic", "threshold": 1}

Points = list[tuple[int, int]]


def circles(width: float, height: float) -> list[dict]:
    """Return sensors with radii of 4 to 12% of the side, and risks of 1 to 20 in 10,000 a step."""
    rng = np.random.default_rng(0)
    return [
        {
            "at": rng.uniform((0, 0), (width, height)).tolist(),
            "radius": rng.uniform(0.04, 0.12) * SIDE,
            "probability": -math.expm1(-1e-4 * rng.integers(1, 21)),
        }
        for _ in range(CIRCLES)
    ]


def mesh() -> Scenario:
    """Return a triangular mesh on which every edge takes one step, from corner to corner."""
    corner = [SIDE - 1, (SIDE - 1) * math.sqrt(3) / 2]
    return _mission(
        {"mesh": {"size": [SIDE, SIDE], "spacing": 1}}, [0, 0], corner, circles(*corner)
    )


def grid() -> Scenario:
    """Return a square grid whose edges take 1 to 5 steps, from corner to corner."""
    cells = [(x, y) for y in range(SIDE) for x in range(SIDE)]
    pairs = [((x, y), (x + 1, y)) for x, y in cells] + [((x, y), (x, y + 1)) for x, y in cells]
    pairs = [(a, b) for a, b in pairs if max(b) < SIDE]
    times = np.random.default_rng(1).integers(1, 6, len(pairs)).tolist()
    graph = {
        "vertices": {str(cell): list(cell) for cell in cells},
        "edges": [[str(a), str(b), steps] for (a, b), steps in zip(pairs, times, strict=True)],
    }
    corner = [SIDE - 1, SIDE - 1]
    return _mission({"graph": graph}, [0, 0], corner, circles(*corner))


def roads(folder: Path) -> Iterator[tuple[str, Scenario, Points]]:
    """Yield each question of a folder of roads, with its known frontier."""
    arcs = np.loadtxt(next(folder.glob("*.txt.gz")), np.int64, skiprows=1)
    least = {(a, b, steps): risk for a, b, steps, risk in arcs[np.argsort(-arcs[:, 3])].tolist()}
    edges = [
        {"from": str(a), "to": str(b), "time": steps, "back": False}
        | {"probability": -math.expm1(-risk * RISK_UNIT)}
        for (a, b, steps), risk in least.items()
        if a != b
    ]
    vertices = {str(v): [v % 256, v // 256] for v in np.unique(arcs[:, :2]).tolist()}
    for known in json.loads((folder / "frontiers.json").read_text()):
        start, goal = str(known["start"]), str(known["goal"])
        scenario = _mission({"graph": {"vertices": vertices, "edges": edges}}, start, goal, [])
        yield f"roads, {start} to {goal}", scenario, list(map(tuple, known["frontier"]))


def _mission(ground: dict, start: object, target: object, sensors: list[dict]) -> Scenario:
    mission = {"agents": [{"name": "a", "start": start}], "target": target}
    return Scenario.from_dict(ground | mission | {"sensors": sensors, "detection": DETECTION})


def arcs_of(problem: Problem) -> tuple[np.ndarray, ...]:
    """Return the graph in compressed rows, with the steps and the whole risk units of each arc."""
    graph, looks = problem.graph, problem.looks
    rows = np.arange(len(problem.coverage.starts) - 1, dtype=np.int32)
    row_risks = risks_on(risk_model_of(problem), rows, np.zeros(problem.sensor_count, bool))
    risks = row_risks[graph.neighbours]
    if len(looks.starts):
        owners = np.repeat(np.arange(len(risks)), np.diff(looks.starts))
        np.add.at(risks, owners, row_risks[looks.rows] * (looks.last - looks.first + 1))
    steps = graph.times_of(np.arange(len(risks))).astype(np.int64)
    return graph.starts, graph.neighbours, steps, np.rint(risks / RISK_UNIT).astype(np.int64)


@numba.njit
def boa_star(starts, heads, steps, risks, start, goal):
    """Return the frontier by BOA* (Hernández and others, 2020), with a binary heap."""
    tails = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    first_in, next_in = np.full(len(starts) - 1, -1), np.empty(len(heads), np.int64)
    for arc, head in enumerate(heads):
        next_in[arc], first_in[head] = first_in[head], arc
    steps_to_go = _least_to_go(first_in, next_in, tails, steps, goal)
    risk_to_go = _least_to_go(first_in, next_in, tails, risks, goal)
    least, frontier = np.full(len(starts) - 1, 2**60), []
    heap = [(steps_to_go[start], risk_to_go[start], start)]
    while heap:
        end, key, node = heapq.heappop(heap)
        if key >= least[node] or key >= least[goal]:
            continue
        least[node] = key
        if node == goal:
            frontier.append((end, key))
            continue
        for arc in range(starts[node], starts[node + 1]):
            head = np.int64(heads[arc])
            new_key = key - risk_to_go[node] + risks[arc] + risk_to_go[head]
            if new_key < least[head] and new_key < least[goal]:
                new_end = end - steps_to_go[node] + steps[arc] + steps_to_go[head]
                heapq.heappush(heap, (new_end, new_key, head))
    return frontier


@numba.njit
def _least_to_go(first_in, next_in, tails, costs, goal):
    to_go, heap = np.full(len(first_in), 2**61), [(0, goal)]
    to_go[goal] = 0
    while heap:
        value, node = heapq.heappop(heap)
        arc = first_in[node] if value == to_go[node] else -1
        while arc >= 0:
            if value + costs[arc] < to_go[tails[arc]]:
                to_go[tails[arc]] = value + costs[arc]
                heapq.heappush(heap, (value + costs[arc], tails[arc]))
            arc = next_in[arc]
    return to_go


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """Return the least CPU time of three runs, and what the last one returned."""
    seconds = []
    for _ in range(3):
        started = time.process_time()
        answer = work()
        seconds.append(time.process_time() - started)
    return min(seconds), answer


def dijkstra_seconds() -> float:
    """Return the time of one run of SciPy's Dijkstra over a mesh of a million vertices."""
    ground = {"mesh": {"size": [1000, 1000], "spacing": 1}}
    graph = build_world(_mission(ground, [0, 0], [9, 0], circles(9, 9)[:1])).problem.graph
    matrix = csr_array((np.ones(len(graph.neighbours)), graph.neighbours, graph.starts))
    return timed(lambda: dijkstra(matrix, indices=0))[0]


def row(name: str, scenario: Scenario, known: Points | None, unit: float) -> list[str]:
    problem = (world := build_world(scenario)).problem
    arcs = arcs_of(problem)
    baseline, expected = timed(lambda: boa_star(*arcs, problem.starts[0], problem.target))
    searching, _ = timed(lambda: search.frontier(problem, RunControl()))
    whole, points = timed(
        lambda: frontier_of(replace(world, problem=replace(problem)), RunControl(), tolerance=0)
    )
    found = [(point.time, round(-point.log_ped / RISK_UNIT)) for point in points]
    if not found == expected == (known or expected):
        sys.exit(f"The frontiers of {name} differ.")
    times = map(duration, (baseline, searching, whole))
    return [name, str(len(found)), *times, f"{whole / baseline:.2f}", f"{whole / unit:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.frontiers", description=__doc__)
    parser.add_argument("--roads", type=Path, help="a folder with a road map and its frontiers")
    folder, unit = parser.parse_args().roads, dijkstra_seconds()
    rows = [row("mesh", mesh(), None, unit), row("grid", grid(), None, unit)]
    rows += [row(*question, unit) for question in (roads(folder) if folder else ())]
    print(f"One Dijkstra takes {duration(unit)}.\n\n{table(HEADER, rows)}")


if __name__ == "__main__":
    main()
