"""Times the first plan, and measures the gap after ten seconds, on the `jacksboro` example.

Run `python -m benchmarks.ground [PLACES]`. It needs the gis extra. Each solve has one change to the
example. With a number, the solves on the 150 m mesh are repeated between so many other places.
Times are by the clock, and include building the map.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.terrain import print_table
from benchmarks.travel import example
from sidestep import Scenario
from sidestep.model.paths import UNREACHABLE, steps_from
from sidestep.planning.solving import solve_world
from sidestep.scenario.editing import changed_quietly
from sidestep.support.run_control import RunControl
from sidestep.world import build_world, site_cache

SECONDS = 10
STARTS = [-84.395, 36.56], [-84.3, 36.53], [-84.38, 36.69]
TARGET = [-84.125, 36.675]

SOLVES = {  # agents, knockouts, whether they must return, and the spacing
    "a 50 m mesh": (1, 1, False, 50),
    "return, 2 knockouts": (1, 2, True, 150),
    "return, 3 knockouts": (1, 3, True, 150),
    "2 agents, 1 knockout": (2, 1, False, 150),
    "2 agents, return, 2 knockouts": (2, 2, True, 150),
    "3 agents, 2 knockouts": (3, 2, False, 150),
}


def varied(scenario: Scenario, name: str, starts=STARTS, target=TARGET) -> Scenario:
    agents, budget, returns, spacing = SOLVES[name]
    team = [{"name": f"agent {i}", "start": start} for i, start in enumerate(starts[:agents])]
    changes = {"agents": team, "target": target, "budget": budget, "mesh.spacing": spacing}
    return changed_quietly(scenario, changes | {"exit": starts[0] if returns else None})


def other_places(scenario: Scenario, count: int) -> Iterator[tuple[list, list]]:
    """Yield three starts and a target that is far from them. No sensor sees any of these."""
    world = build_world(scenario)
    problem, rng = world.problem, np.random.default_rng(0)
    is_unseen = np.diff(problem.coverage.starts)[: problem.vertex_count] == 0
    unseen = np.flatnonzero(is_unseen & (steps_from(problem.graph, [problem.target]) < UNREACHABLE))
    for target in rng.choice(unseen, count):
        steps = steps_from(problem.graph, [target])[unseen]
        vertices = np.append(rng.choice(unseen[steps > 0.6 * steps.max()], 3), target)
        *starts, end = world.ground.frame.to_user(world.ground.network.points(vertices)).tolist()
        yield starts, end


def solved(scenario: Scenario) -> dict[str, str]:
    site_cache.clear()
    started, plans = time.perf_counter(), []
    control = RunControl(SECONDS, on_plan=lambda _: plans.append(time.perf_counter()))
    world = build_world(scenario)
    built = time.perf_counter()
    result = solve_world(world, "auto", control)
    ended = time.perf_counter()
    return {
        "build": f"{built - started:.1f} s",
        "first plan": f"{min([*plans, ended]) - started:.1f} s" if result.agents else "",
        "end": f"{ended - started:.1f} s",
        "status": result.status,
        "hours": f"{result.duration_seconds / 3_600:.2f}" if result.agents else "",
        "gap": "" if result.gap is None else f"{result.gap:.1%}",
    }


def rows(scenario: Scenario, places: int) -> Iterator[dict[str, str]]:
    warm_up = changed_quietly(varied(scenario, "3 agents, 2 knockouts"), {"mesh.spacing": 600})
    solve_world(build_world(warm_up), "auto", RunControl(1))  # loads the team's compiled code
    for name in SOLVES:
        yield {"solve": name} | solved(varied(scenario, name))
    for number, where in enumerate(other_places(scenario, places), start=1):
        for name in list(SOLVES)[1:]:
            yield {"solve": f"{name}, place {number}"} | solved(varied(scenario, name, *where))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(rows(example(Path(folder)), int(sys.argv[1]) if sys.argv[1:] else 1))
