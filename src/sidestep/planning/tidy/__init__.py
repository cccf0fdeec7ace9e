"""Takes out of any solver's plan what it can do without, at no cost in time or PED."""

import logging

from sidestep.model.plan import Plan
from sidestep.model.problem import Problem
from sidestep.model.replay import Replay, replay
from sidestep.planning.tidy.straighten import straightened
from sidestep.planning.tidy.trim import is_as_good, trimmed
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import RunControl
from sidestep.world import World

logger = logging.getLogger("sidestep")

_GRACE_SECONDS = 0.25
"""What tidying may still take once the solve has been stopped."""


def expect_tidying(problem: Problem) -> None:
    if problem.graph.is_plain:
        expect(f"{__name__}.straighten._straighten")


def tidied(world: World, plan: Plan, verdict: Replay, control: RunControl) -> tuple[Plan, Replay]:
    """A valid plan with no needless action, helper, detour or zigzag, and its replay."""
    problem, grace = world.problem, RunControl(_GRACE_SECONDS)

    def is_late() -> bool:
        return grace.stopped() and control.stopped()

    plan, verdict = trimmed(problem, plan, verdict, is_late)
    straight = tuple(straightened(world, plan, verdict, is_late))
    if straight == plan:
        return plan, verdict
    if not is_as_good(trial := replay(problem, straight), verdict):
        logger.warning("A tidied plan was rejected by the replay, so it is shown as it was found.")
        return plan, verdict
    return trimmed(problem, straight, trial, is_late)  # it may no longer need an action
