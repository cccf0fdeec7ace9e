"""The time to build a drawn site from nothing, and then again with one other delay."""

import math
import random
import time
from collections.abc import Iterator
from statistics import median

import sidestep
from benchmarks.journal import Figures, Journal, duration, table
from sidestep.world import build_world, site_cache

_PLOT = 30  # the metres of ground that each building of a town has, each way


def sites(journal: Journal, quick: bool) -> Iterator[str]:
    """Building a site with barriers, with nothing cached but the compiled code."""
    count = 300 if quick else 3_000
    scenarios = {
        "the `depot` example": (sidestep.example("depot"), 15),
        f"{count:,} buildings, each with a door": (town(count, has_parts=False), 3),
        f"{count:,} buildings, each with a door and a contact by `part_of`": (
            town(count, has_parts=True),
            3,
        ),
    }
    rows = []
    for name, (scenario, runs) in scenarios.items():
        figures = journal.measure(f"building {name}", _measure, scenario, runs)
        rows.append(
            [
                name,
                *(f"{figures[key]:,}" for key in ("vertices", "added")),
                duration(figures["seconds"]),
                duration(figures["variant_seconds"]),
            ]
        )
    yield table(["site", "vertices", "of which added", "CPU time", "with one other delay"], rows)


def town(count: int, has_parts: bool) -> sidestep.Scenario:
    """Return a town of buildings with doors 1 m wide, on a mesh of 5 m. The target is indoors."""
    draw, side = random.Random(0), math.ceil(math.sqrt(count))
    obstacles, sensors = [], []
    for number in range(count):
        x, y = (_PLOT * (1 + place) + draw.uniform(0, 8) for place in divmod(number, side))
        corners = [[x, y], [x + 16, y], [x + 16, y + 14], [x, y + 14]]
        door = {"name": f"door {number}", "line": [[x + 5, y], [x + 6, y]], "delay": "10 s"}
        obstacles.append(
            {"name": f"wall {number}", "polygon": corners, "height": 8, "delay": "2 min"}
        )
        obstacles.append(door | {"part_of": f"wall {number}"} if has_parts else door)
        if has_parts:
            sensors.append({"part_of": f"door {number}"})
    return sidestep.Scenario.from_dict(
        {
            "mesh": {"spacing": 5, "bounds": [0, 0, *[_PLOT * (side + 2)] * 2]},
            "travel": {"speed": 2.5},
            "obstacles": obstacles,
            "sensors": sensors,
            "agents": [{"name": "intruder", "start": {"border": True}}],
            "target": [x + 8, y + 7],
        }
    )


def _measure(scenario: sidestep.Scenario, runs: int) -> Figures:
    seconds, variant_seconds = [], []
    variant = sidestep.changed(scenario, {"obstacles.0.delay": "3 min"})
    for _ in range(runs):
        site_cache.clear()
        started = time.process_time()
        world = build_world(scenario)
        seconds.append((built := time.process_time()) - started)
        build_world(variant, like=world)
        variant_seconds.append(time.process_time() - built)
    return {
        "vertices": world.ground.network.count,
        "added": len(world.ground.added),
        "seconds": median(seconds),
        "variant_seconds": median(variant_seconds),
    }
