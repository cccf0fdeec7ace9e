"""The agents, their actions, their goal, and the response that they must outrun."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import Time
from sidestep.scenario.schema.values import Chance, Length, Money, Name, Place, Point, Ring
from sidestep.support.errors import Fault


class ActionTerms(Part):
    """The terms that both kinds of action have."""

    duration: Time | None = None
    """How long the effect lasts. An action at step t works through step t + duration."""
    cost: Money = 1
    """The amount that one action takes from the budget."""
    cooldown: Time = 0
    """The wait before the agent may repeat this kind of action, at step t + cooldown + 1."""
    dwell: Time = 0
    """How long the agent must then stay on its vertex, through step t + dwell, or withdraw."""


class Knockout(ActionTerms):
    """An action that disables every sensor within range of the agent for a while."""

    range: Length | None = None
    """The greatest distance between the agent and a sensor that it disables."""


class Confusion(ActionTerms):
    """An action that multiplies every sensor's detection probability by a factor for a while."""

    factor: Chance | None = None
    """The factor on each probability. 0 blinds the sensors, and 1 changes nothing."""


class Entry(Part):
    """A choice of starting places, of which the agent takes the best."""

    border: Literal[True] | None = None
    """The agent may start anywhere on the boundary of the map."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """The agent may start anywhere along the line through these points."""
    polygon: Ring | None = None
    """The agent may start anywhere within the polygon with these corners."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("border", "line", "polygon")


class Agent(Part):
    """One who moves over the ground, either to reach the target or to help another to do so."""

    name: Name
    start: Place | Entry
    """[x, y], snapped to the nearest vertex, a graph's vertex by name, or a choice of places.

    This is where the agent stands at time 0.
    """
    knockout: Knockout | bool = True
    """False if this agent cannot knock out sensors, or terms that override the scenario's."""
    confusion: Confusion | bool = True
    """False if this agent cannot confuse sensors, or terms that override the scenario's."""


class Response(Part):
    """The defenders' response. A detection counts only if it leaves them time to arrive."""

    time: Time
    """The time from a detection until the responders can stop the mission."""
    spread: Time = 0
    """The standard deviation of that time, for the estimate of interruption."""
    communication: Chance = 1
    """The chance that an alarm reaches the responders, for the estimate of interruption."""


class Goal(Part):
    """What makes a plan acceptable, and one plan better than another."""

    objective: Literal["fastest", "safest", "weakest"] = "fastest"
    """What to optimise: fastest is least time and then highest PED, and safest is the reverse.

    Weakest is the least estimate of interruption and then least time. It needs a response.
    """
    deadline: Time | Literal["shortest"] | None = None
    """The latest time to complete the mission. Shortest is the least time with no sensors."""
    arrive_at: Time | None = None
    """The exact time at which to complete the mission."""
    min_ped: Chance = 0
    """The least acceptable probability of evading detection (PED)."""

    def _faults(self) -> Iterator[Fault]:
        deadline, arrive_at = self.deadline, self.arrive_at
        if isinstance(deadline, int) and isinstance(arrive_at, int) and arrive_at > deadline:
            message = f"found {arrive_at}, after the deadline of {deadline}; remove one"
            yield Fault(message, ("arrive_at",))
