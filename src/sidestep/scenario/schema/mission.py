"""Agents, their actions and their goal."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import Time
from sidestep.scenario.schema.values import Chance, Length, Money, Name, Place, Point, Ring
from sidestep.support.errors import Fault


class ActionTerms(Part):
    duration: Time | None = None
    """An action at step t works through t + duration."""
    cost: Money = 1
    """What one action takes from the budget."""
    cooldown: Time = 0
    """The agent's next action of this kind is at t + cooldown + 1 or later."""
    dwell: Time = 0
    """The agent stays on its vertex through t + dwell, or withdraws."""


class Knockout(ActionTerms):
    """Disables every sensor within range of the agent for a while."""

    range: Length | None = None
    """How far from the agent a sensor may stand."""


class Confusion(ActionTerms):
    """Multiplies every sensor's detection probability by a factor for a while."""

    factor: Chance | None = None
    """0 blinds the sensors; 1 changes nothing."""


class Entry(Part):
    """Many starts, of which the agent takes the best."""

    border: Literal[True] | None = None
    """Anywhere on the edge of the map."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """Anywhere along these points."""
    polygon: Ring | None = None
    """Anywhere within these corners."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("border", "line", "polygon")


class Agent(Part):
    """An agent, with the scenario's actions unless it overrides their fields or says false."""

    name: Name
    start: Place | Entry
    """[x, y], snapped to the nearest vertex, a graph's vertex by name, or a choice of places."""
    knockout: Knockout | bool = True
    confusion: Confusion | bool = True


class Response(Part):
    """Only a detection that leaves the responders time to arrive counts."""

    time: Time
    """The time from a detection until the responders can stop the mission."""
    spread: Time = 0
    """The standard deviation of that time, for the estimate of interruption."""
    communication: Chance = 1
    """The chance that an alarm reaches the responders, for the same estimate."""


class Goal(Part):
    """What makes a plan acceptable, and one plan better than another."""

    objective: Literal["fastest", "safest"] = "fastest"
    """Least time, then highest PED; or highest PED, then least time."""
    deadline: Time | Literal["shortest"] | None = None
    """Complete by this step; shortest is the least time with sensors ignored."""
    arrive_at: Time | None = None
    """Complete at this step and not before."""
    min_ped: Chance = 0
    """The least acceptable probability of evading detection."""

    def _faults(self) -> Iterator[Fault]:
        deadline, arrive_at = self.deadline, self.arrive_at
        if isinstance(deadline, int) and isinstance(arrive_at, int) and arrive_at > deadline:
            message = f"found {arrive_at}, after the deadline of {deadline}; remove one"
            yield Fault(message, ("arrive_at",))
