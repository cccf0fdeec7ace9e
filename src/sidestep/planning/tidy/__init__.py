"""Takes out of any solver's plan what it can do without, at no cost in time, PED or objective."""

import logging

from sidestep.model.plan import Plan, starting_at
from sidestep.model.problem import Problem
from sidestep.model.replay import Replay, replay
from sidestep.planning.tidy.straighten import straightened
from sidestep.planning.tidy.trim import is_as_good, trimmed
from sidestep.planning.tidy.waiting import with_waits
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import RunControl
from sidestep.world import World

logger = logging.getLogger("sidestep")

_GRACE_SECONDS = 0.25
"""How long tidying may still take once the solve has been stopped."""


def expect_tidying(problem: Problem) -> None:
    """Let a first run compile the kernel for straightening while the solver works."""
    if problem.graph.is_plain:
        expect(f"{__name__}.straighten._straighten")


def tidied(world: World, plan: Plan, judged: Replay, control: RunControl) -> tuple[Plan, Replay]:
    """The same plan without its needless actions, helpers, detours and zigzags, and its replay.

    After a stop, tidying gets only a moment, so something needless may be left.
    """
    problem, grace_ends = world.problem, control.seconds + _GRACE_SECONDS

    def is_late() -> bool:
        return control.seconds >= grace_ends and control.stopped()

    plan, judged = trimmed(problem, plan, judged, is_late)
    plan, judged = with_waits(problem, plan, judged, is_late)
    straight = starting_at(tuple(straightened(world, plan, judged, is_late)), judged.start_time)
    if straight == plan:
        return plan, judged
    if not is_as_good(problem, trial := replay(problem, straight), judged):
        logger.warning("A tidied plan was rejected by the replay, so it is shown as it was found.")
        return plan, judged
    return trimmed(problem, straight, trial, is_late)  # it may no longer need an action
