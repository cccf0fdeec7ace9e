"""Sensors that change: a case with a known answer, the paper's large cases, and the water works."""

import math
import resource
import time
from collections.abc import Iterator
from itertools import product

import numpy as np

import sidestep
from benchmarks.instances import paper
from benchmarks.journal import Figures, Journal, duration, table
from sidestep import Scenario
from sidestep.world import site_cache

LEAST_RISK = 2.314
"""That of `circling`, by trajectory optimisation."""

LENGTHS = {"divide 60": (60, 30, 20, 12, 15), "7, 23, 41, 59, 60": (7, 23, 41, 59, 60)}
KINDS = ("on and off", "radius", "moving")
VARIANTS = {
    "as it is": {},
    "safest": {"goal": {"objective": "safest"}},
    "start at 0": {"start_time": 0},
    "random start": {"start_time": "random"},
}
TIME_LIMIT = 20


def cycles(journal: Journal, quick: bool) -> Iterator[str]:
    """Sensors that change."""
    sidestep.solve(circling(10))  # loads compiled code
    rows = []
    for spacing in (5,) if quick else (5, 2.5):
        run = journal.measure(f"circling {spacing}", _solved, circling(spacing))
        ratio = f"{run['risk'] / LEAST_RISK:.3f}"
        rows.append([f"{spacing} m", run["status"], f"{run['risk']:.3f}", ratio, _time(run)])
    yield table(["spacing", "status", "least risk", f"over {LEAST_RISK}", "time"], rows)

    rows = []
    for lengths, start in product(LENGTHS, ("best", 0)):
        runs = [
            journal.measure(
                f"cycles {lengths}, {start}, {kind}, case {case}, third {third}",
                _solved,
                on_cycles(case, kind, LENGTHS[lengths], start, third),
            )
            for kind, case, third in product(KINDS, range(1, 6), range(1 if quick else 3))
        ]
        rows.append([lengths, start, *_summary(runs)])
    yield table(["lengths", "start", "proven", "median", "slowest"], rows)

    rows, study = [], sidestep.example("works-rounds")
    for name, changes in list(VARIANTS.items())[: 1 if quick else None]:
        cases = list(study.cases)[:: 7 if changes or quick else 1]
        runs = [
            journal.measure(f"rounds {name}, {case}", _solved, _with(study.scenario(case), changes))
            for case in cases
        ]
        gap, peak = (max(run[key] for run in runs) for key in ("points", "gigabytes"))
        rows.append([name, *_summary(runs), f"{gap:.1f}", f"{peak:.1f} GB"])
    yield table(["the works", "proven", "median", "slowest", "widest gap, points", "memory"], rows)


def circling(spacing: float) -> Scenario:
    """The first example of Cartee, Lai, Song and Vladimirsky (2019), in a square of 100 m."""
    distances = np.linspace(0, 150, 151)
    hazards = (0.1 + 1 / (distances**2 / 1e4 + 0.1)) / 100
    corners = 30 + 80j + 12 * np.exp(2j * math.pi * (np.arange(37) % 36) / 36)
    patrol = {
        "route": np.column_stack([corners.real, corners.imag]).tolist(),
        "speed": float(np.abs(np.diff(corners)).sum() / 100),
        "every": "100 s",
    }
    chances = np.column_stack([distances, -np.expm1(-hazards)]).tolist()
    return Scenario.from_dict(
        {
            "mesh": {"bounds": [0, 0, 100, 100], "spacing": spacing},
            "travel": {"speed": 1},
            "agents": [{"name": "walker", "start": [10, 10]}],
            "target": [90, 90],
            "sensors": [{"radius": 150, "probability": chances, "patrol": patrol}],
            "detection": {"model": "probabilistic", "threshold": 1, "look_every": "1 s"},
            "goal": {"objective": "safest"},
            "start_time": 0,
        }
    )


def on_cycles(
    case: int, kind: str, lengths: tuple[int, ...], start: int | str, third: int
) -> Scenario:
    """One of the paper's large cases for one agent, with every third sensor on a cycle."""
    data = paper(f"large-case{case}").to_dict() | {"single_agent": True, "start_time": start}
    sensors = data["sensors"][third::3]
    for number, (sensor, length) in enumerate(zip(sensors, lengths, strict=True)):
        (x, y), radius, part = sensor["at"], sensor["radius"], length // 3
        sensor["phase"] = 5 * number
        sensor["cycle"] = {
            "on and off": [{"hold": length - part}, {"hold": part, "live": False}],
            "radius": [
                {"move": length - part, "radius": 1.25 * radius},
                {"move": part, "radius": 0.5 * radius},
            ],
            "moving": [
                {"move": length - part, "at": [x + 4, y]},
                {"move": part, "at": [x - 4, y]},
            ],
        }[kind]
    return Scenario.from_dict(data)


def _with(scenario: Scenario, changes: Figures) -> Scenario:
    return Scenario.from_dict(scenario.to_dict() | changes)


def _solved(scenario: Scenario) -> Figures:
    """Build and solve a scenario from nothing. The memory is the peak of the whole process."""
    site_cache.clear()
    started = time.perf_counter()
    result = sidestep.solve(scenario, time_limit=TIME_LIMIT)
    figure = result.interruption_estimate if scenario.goal.objective == "weakest" else result.ped
    return {
        "status": result.status,
        "seconds": time.perf_counter() - started,
        "risk": result.log_ped and -result.log_ped,
        "points": 100 * abs(figure - result.bound) if result.agents else 100,
        "gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }


def _summary(runs: list[Figures]) -> list[str]:
    proven = sum(run["status"] in ("optimal", "infeasible") for run in runs)
    seconds = [run["seconds"] for run in runs]
    return [f"{proven} of {len(runs)}", duration(np.median(seconds)), duration(max(seconds))]


def _time(run: Figures) -> str:
    return duration(run["seconds"])
