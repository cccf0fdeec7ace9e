"""The library's main call."""

import threading
from collections.abc import Callable

from sidestep.analysis.answer import answer, build_within
from sidestep.model.result import Result
from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study
from sidestep.support.run_control import RunControl, StoppedError


def solve(
    scenario: Scenario | Study,
    solver: str = "auto",
    time_limit: float | None = None,
    *,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    gap: float | None = None,
) -> Result:
    """Find the best plan for a scenario, or for a study that has been narrowed to one case.

    It returns the best plan so far after `time_limit` seconds, at `memory_limit` gigabytes of
    search state, on Ctrl-C, or once `cancel` is set. It also stops once that plan is within the
    fraction `gap` of the bound (0.01 for 1%). `progress` is called with lines of text.
    """
    if isinstance(scenario, Study):
        scenario = scenario.scenario()  # or an error that says which choices are open
    control = RunControl(
        time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel, gap=gap
    )
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return Result("unknown", reason=str(stop), seconds=control.seconds)
    return answer(world, solver, control)
