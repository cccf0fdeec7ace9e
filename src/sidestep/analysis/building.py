"""Building a world under a solve's limits."""

from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World, build_world

LEAST_SECONDS = 1.0
"""However short the time limit, so that a small scenario still has its faults told and a map."""


def build_within(scenario: Scenario, control: RunControl) -> World:
    """Raises `StoppedError`, whose text is the reason to give with the status `unknown`."""
    if control.seconds_left < LEAST_SECONDS and not control.interrupted:
        control = RunControl(LEAST_SECONDS, memory_limit=control.memory_bytes / 1e9)
    try:
        return build_world(scenario, control=control)
    except StoppedError as stop:
        raise StoppedError(f"{stop} while the map was being built") from None
