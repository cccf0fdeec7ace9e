"""Agents, their actions and their goal."""

from collections.abc import Iterator
from typing import Literal

from sidestep.scenario.base import Part
from sidestep.scenario.parts.values import Chance, Length, Money, Name, Place, Steps
from sidestep.support.errors import Fault


class ActionTerms(Part):
    duration: Steps | None = None
    """An action at step t works through t + duration."""
    cost: Money = 1
    """What one action takes from the budget."""
    cooldown: Steps = 0
    """The agent's next action of this kind is at t + cooldown + 1 or later."""
    dwell: Steps = 0
    """The agent stays on its vertex through t + dwell, or withdraws."""


class Knockout(ActionTerms):
    """Disables every sensor within range of the agent for a while."""

    range: Length | None = None
    """How far from the agent a sensor may stand."""


class Confusion(ActionTerms):
    """Multiplies every sensor's detection probability by a factor for a while."""

    factor: Chance | None = None
    """0 blinds the sensors; 1 changes nothing."""


class Agent(Part):
    """An agent, with the scenario's actions unless it overrides their fields or says false."""

    name: Name
    start: Place
    """[x, y], snapped to the nearest vertex, or the name of a graph's vertex."""
    knockout: Knockout | bool = True
    confusion: Confusion | bool = True


class Goal(Part):
    """What makes a plan acceptable, and one plan better than another."""

    objective: Literal["fastest", "safest"] = "fastest"
    """Least time, then highest PED; or highest PED, then least time."""
    deadline: Steps | Literal["shortest"] | None = None
    """Complete by this step; shortest is the least time with sensors ignored."""
    arrive_at: Steps | None = None
    """Complete at this step and not before."""
    min_ped: Chance = 0
    """The least acceptable probability of evading detection."""

    def _faults(self) -> Iterator[Fault]:
        if isinstance(self.deadline, int) and (self.arrive_at or 0) > self.deadline:
            message = f"found {self.arrive_at}, after the deadline of {self.deadline}; remove one"
            yield Fault(message, ("arrive_at",))
