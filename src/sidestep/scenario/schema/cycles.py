"""The ways in which a sensor changes with time: the stages of a cycle, or a patrol."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import PositiveTime, Speed
from sidestep.scenario.schema.values import Bearing, Length, Opening, Place, Point, Probability
from sidestep.support.errors import Fault

POSE_FIELDS = ("at", "bearing", "field_of_view", "radius", "probability")
"""The fields of a sensor that a stage may replace."""


class Stage(Part):
    """One stage of a cycle. The fields that it gives are laid over the sensor's own."""

    hold: PositiveTime | None = None
    """The time for which the sensor keeps this pose."""
    move: PositiveTime | None = None
    """The time in which the sensor goes evenly to this pose from that of the stage before."""
    at: Place | None = None
    """The sensor's position in this stage."""
    bearing: Bearing | None = None
    """The direction in which it faces, in degrees clockwise from north. It turns the short way."""
    field_of_view: Opening | None = None
    """The whole angle that it sees, in degrees."""
    radius: Length | None = None
    """The distance to which it sees."""
    probability: Probability | None = None
    """The chance that it sees an agent within its area in one look."""
    live: bool = True
    """Whether it looks at all during this stage."""

    @property
    def time(self) -> int | str:
        """How long the stage lasts, whether it holds or moves."""
        time = self.hold or self.move
        assert time is not None
        return time

    @property
    def pose(self) -> dict[str, Any]:
        """The fields of the sensor that this stage replaces."""
        return {key: value for key in POSE_FIELDS if (value := getattr(self, key)) is not None}

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("hold", "move")


class Patrol(Part):
    """A round that a sensor walks, facing the way that it goes."""

    route: Annotated[Sequence[Point], Field(min_length=2)]
    """The points of its route. A closed route loops, and an open one goes there and back."""
    speed: Speed
    """Its speed, such as 1.2 m/s. If steps have no length, give the distance in one step."""
    every: PositiveTime | None = None
    """The time from the start of one round to the next. Between rounds it is off duty."""

    def _faults(self) -> Iterator[Fault]:
        if len(set(self.route)) < 2:
            yield Fault("found only one place", ("route",), hint="give at least two")
