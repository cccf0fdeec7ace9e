"""The time to judge the loss of every sensor and barrier on a large site."""

import random
import time
from collections.abc import Iterator

import sidestep
from benchmarks.journal import Figures, Journal, duration, table
from benchmarks.sites import town
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.planning.solving import solve_world
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import build_world, site_cache

_SECONDS_UNSCREENED = 15


def sensitivity(journal: Journal, quick: bool) -> Iterator[str]:
    """`sensitivity --samples 10` from nothing, and its ranking with a solve for every loss."""
    cameras, buildings = (30, 50) if quick else (300, 500)
    scenarios = {
        f"the depot with {cameras} more cameras, `{objective}`": _depot(cameras, objective)
        for objective in ("safest", "weakest")
    }
    scenarios[f"a town with {2 * buildings:,} barriers and 50 cameras"] = _town(buildings)
    rows = []
    for name, scenario in scenarios.items():
        figures = journal.measure(f"sensitivity of {name}", _measure, scenario)
        counts = (f"{figures[key]:,}" for key in ("losses", "judged", "harmful"))
        rows.append([name, *counts, duration(figures["seconds"]), f"{figures['unscreened']:,}"])
    unscreened = f"judged in {_SECONDS_UNSCREENED} s without screening"
    yield table(["site", "losses", "judged", "with an effect", "time", unscreened], rows)


def _cameras(count: int, low: tuple[float, float], high: tuple[float, float]) -> list[Figures]:
    draw = random.Random(0)
    return [
        {
            "at": [draw.uniform(*ends) for ends in zip(low, high, strict=True)],
            "bearing": draw.randrange(360),
            "radius": 60,
            "field_of_view": 50,
            "height": 6,
            "probability": [[0, 0.3], [30, 0.1], [60, 0.01]],
        }
        for _ in range(count)
    ]


def _depot(cameras: int, objective: str) -> sidestep.Scenario:
    data = sidestep.example("depot").to_dict()
    data["sensors"] += _cameras(cameras, (35, 35), (365, 265))
    return sidestep.Scenario.from_dict(data | {"goal": {"objective": objective}})


def _town(buildings: int) -> sidestep.Scenario:
    data = town(buildings, has_parts=False).to_dict()
    middle = data["mesh"]["bounds"][2] / 2
    corners = (middle / 2, middle / 2), (1.5 * middle, 1.5 * middle)
    rules = {
        "target": [middle, middle],
        "sensors": _cameras(50, *corners),
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
        "response": {"time": "30 s"},
        "goal": {"objective": "safest"},
    }
    return sidestep.Scenario.from_dict(data | rules)


def _measure(scenario: sidestep.Scenario) -> Figures:
    with quietly():  # some cameras stand indoors
        site_cache.clear()
        started = time.perf_counter()
        found = sidestep.sensitivity(scenario, samples=10)
        seconds, world = time.perf_counter() - started, build_world(scenario)
    best = solve_world(world, "auto", RunControl())
    unscreened = ranked_losses(world, best, RunControl(_SECONDS_UNSCREENED), screening=False)
    losses = [*found.sensors, *found.barriers]
    return {
        "seconds": seconds,
        "losses": len(losses),
        "judged": sum(loss.judged for loss in losses),
        "harmful": sum(bool(loss.steps_gained or loss.ped_gained) for loss in losses),
        "unscreened": sum(loss.judged for kind in unscreened for loss in kind),
    }
