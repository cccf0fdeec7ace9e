"""The steps that all analyses share: building a world, solving it, and comparing the results."""

import math

from sidestep.model.objective import value_of
from sidestep.model.problem import Problem
from sidestep.model.result import Result
from sidestep.planning.solving import despite_ctrl_c, solve_world
from sidestep.scenario.model import Scenario, confusion_of, knockout_of
from sidestep.solvers.exact import expect_solving
from sidestep.support.errors import Wording, spelt
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World, build_world

LEAST_SECONDS_TO_BUILD = 1.0
"""A build gets this long under any time limit, so that a small scenario is checked and drawn."""

Rank = tuple[float, float]
"""A sort key for results: the goal's objective, and then the other criterion."""


def build_within(scenario: Scenario, control: RunControl) -> World:
    """Return the world of a scenario, built under the limits of a solve.

    At a limit or on Ctrl-C it raises `StoppedError`, whose text is the reason to give with the
    status `unknown`.
    """
    if scenario.travel:  # such a build has much to compile, and the search's kernels are larger
        can_act = (knockout_of(scenario, a) or confusion_of(scenario, a) for a in scenario.agents)
        expect_solving(scenario.goal.objective, scenario.budget > 0 and any(can_act))
    allowed = control
    if control.seconds_left < LEAST_SECONDS_TO_BUILD and not control.interrupted:
        allowed = RunControl(LEAST_SECONDS_TO_BUILD, memory_limit=control.memory_bytes / 1e9)
    try:
        return build_world(scenario, control=allowed)
    except (StoppedError, KeyboardInterrupt) as stop:
        raise StoppedError(f"{control.acknowledge(stop)} while the map was being built") from None


def answer(world: World, solver: str, control: RunControl, wording: Wording = spelt) -> Result:
    """Return the result of a solve as users get it: if there is no plan, its reason says why.

    `wording` decides how that reason names the scenario's fields.
    """
    result = despite_ctrl_c(lambda: solve_world(world, solver, control), control)
    if result.status != "infeasible":
        return result
    from sidestep.analysis.infeasible.why_not import explain

    return explain(world, result, control, wording)


def rank_of(result: Result, problem: Problem) -> Rank:
    """Return a key that sorts results from the best for the agents to those with no plan.

    Chances are rounded, so that the order in which they were summed cannot break a tie.
    """
    if result.time is None or result.log_ped is None:
        return math.inf, math.inf
    if problem.objective == "fastest":
        return result.time, float(f"{-result.log_ped:.11g}")
    return float(f"{value_of(problem, result):.11g}"), result.time


def why_stopped(control: RunControl) -> str:
    """Return words for the limit that cut some work short."""
    if control.interrupted:
        return "interrupted"
    if control.stopped():
        return "stopped at the time limit"
    return f"stopped at the {'time or ' if control.seconds_left < math.inf else ''}memory limit"
