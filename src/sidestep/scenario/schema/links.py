"""Links, which are the ways that a map does not show."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import PositiveTime
from sidestep.scenario.schema.values import Chance, Name, Place
from sidestep.support.errors import Fault, shown


class Link(Part):
    """A culvert, a stair or a bridge, which joins two places and passes all that lies between.

    No sensor sees an agent inside it. In Python, write `Link(**{"from": a, "to": b, "time": t})`.
    """

    name: Name | None = None
    tail: Place = Field(alias="from")
    """The place at which the link starts."""
    head: Place = Field(alias="to")
    """The place at which the link ends."""
    time: PositiveTime
    """The time that it takes to pass through."""
    back: PositiveTime | Literal[False] | None = None
    """The time in the opposite direction, if that differs. False makes the link one-way."""
    probability: Chance | None = None
    """The chance of being detected in it, which is one look as the move begins."""

    def _faults(self) -> Iterator[Fault]:
        if self.tail == self.head:
            yield Fault(f"found {shown(self.head)} at both ends; give two places", ("to",))
