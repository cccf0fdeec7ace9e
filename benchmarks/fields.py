"""Fields with many sensors, where the proof is the hard part.

`python -m benchmarks.fields FILE ...` measures scenario files in the same way.
"""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import sidestep
from benchmarks.instances import paper
from benchmarks.journal import Figures, Journal, duration, table
from sidestep.model.plan import Plan
from sidestep.model.problem import Problem
from sidestep.model.replay import replay
from sidestep.planning.solving import solve_world
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

FAMILIES = ("dense", "mixed", "rich", "loop", "free", "crowd")
SOLVERS = ("search", "mip")
EARLY_SECONDS, SECONDS = 2, 10
HEADER = ["field", "after 2 s", "in the end", "status", "gap", "time"]


def fields(journal: Journal, quick: bool) -> Iterator[str]:
    """Six kinds of hard field on 120 x 120, and three large teams, for 10 s each."""
    size, seeds, seconds = (40, [1], 1) if quick else (120, [1, 2, 3], SECONDS)
    scenarios = {
        f"{family} {seed}": sidestep.generate(size, family=family, seed=seed)
        for family in FAMILIES
        for seed in seeds
    }
    scenarios |= {} if quick else _large_teams()
    runs = {name: journal.measure(name, solved, s, seconds) for name, s in scenarios.items()}
    yield table(HEADER, [_row(name, run) for name, run in runs.items()])


def program(journal: Journal, quick: bool) -> Iterator[str]:
    """Whether the 0-1 program would do better on the kinds that the search finds hardest."""
    sizes, seconds = ([12], 1) if quick else ([20, 40, 120], SECONDS)
    rows = []
    for size, family, solver in product(sizes, ("dense", "mixed", "loop", "free"), SOLVERS):
        name, scenario = (
            f"{family} at {size}, {solver}",
            sidestep.generate(size, family=family, seed=2),
        )
        rows.append(_row(name, journal.measure(name, solved, scenario, seconds, solver)))
    yield table(HEADER, rows)


def solved(scenario: sidestep.Scenario, seconds: float, solver: str = "auto") -> Figures:
    """Return the figures of one solve. Values are in steps for `fastest`, and risk for `safest`."""
    world, early = build_world(scenario), []
    control = RunControl(
        seconds, on_plan=lambda plan: control.seconds <= EARLY_SECONDS and early.append(plan)
    )
    result = solve_world(world, solver, control)
    is_fastest = scenario.goal.objective == "fastest"
    last = result.time if is_fastest or result.time is None else -result.log_ped
    first = last if result.seconds <= EARLY_SECONDS else None
    if first is None and early:
        first = value_of(world.problem, early[-1])
    figures = {key: getattr(result, key) for key in ("status", "gap", "seconds")}
    return figures | {"first": first, "last": last}


def value_of(problem: Problem, plan: Plan) -> float:
    verdict = replay(problem, plan)
    return verdict.time if problem.objective == "fastest" else verdict.risk


def _large_teams() -> dict[str, sidestep.Scenario]:
    free = {"knockout.cost": 0, "knockout.cooldown": 30}
    return {
        "wide-case2, free actions": sidestep.changed(paper("wide-case2"), free),
        "40 agents": sidestep.generate(case=2, seed=2, wide=True, agents=40, budget=3),
        "200 sensors, budget 6": sidestep.generate(
            300, case=2, seed=2, sensors=200, agents=4, budget=6, wide=True
        ),
    }


def _row(name: str, run: Figures) -> list[str]:
    values = ("" if run[key] is None else f"{run[key]:.4g}" for key in ("first", "last"))
    gap = "" if run["gap"] is None else f"{run['gap']:.1%}"
    return [name, *values, run["status"], gap, duration(run["seconds"])]


if __name__ == "__main__":
    paths = map(Path, sys.argv[1:])
    print(table(HEADER, [_row(p.stem, solved(sidestep.load(p), SECONDS)) for p in paths]))
