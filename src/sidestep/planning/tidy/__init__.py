"""Takes out of any solver's plan what it can do without, at no cost in time or PED."""

from sidestep.model.plan import Plan
from sidestep.model.replay import Replay, replay
from sidestep.planning.tidy.straighten import straightened
from sidestep.planning.tidy.trim import trimmed
from sidestep.world import World


def tidied(world: World, plan: Plan, verdict: Replay) -> tuple[Plan, Replay]:
    """A valid plan with no needless action, helper, detour or zigzag, and its replay."""
    plan, verdict = trimmed(world.problem, plan, verdict)
    straight = tuple(straightened(world, plan, verdict))
    if straight == plan:
        return plan, verdict
    # A straighter route may no longer need an action.
    return trimmed(world.problem, straight, replay(world.problem, straight))
