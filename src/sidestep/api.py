"""The library's main call."""

import threading
from collections.abc import Callable

from sidestep.result import Result
from sidestep.scenario.model import Scenario
from sidestep.solving import solve_world
from sidestep.watch import Watch
from sidestep.world import World, build_world


def solve(
    scenario: Scenario,
    solver: str = "auto",
    time_limit: float | None = None,
    *,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Find the best plan for a scenario.

    At `time_limit` seconds, at `memory_limit` gigabytes of search state, on Ctrl-C, or once
    `cancel` is set, it returns the best plan so far. `progress` is handed lines of text.
    """
    watch = Watch(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    return answer(build_world(scenario), solver, watch)


def answer(world: World, solver: str, watch: Watch) -> Result:
    """`solve`, for a caller that keeps the world to draw or brief from."""
    result = solve_world(world, solver, watch)
    if result.status != "infeasible":
        return result
    from sidestep.analysis.why_not import explain

    return explain(world, result, watch)
