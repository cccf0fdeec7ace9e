"""Candidates, which are the sensors that could be added to a site."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from sidestep.scenario.schema.base import NOT_A_FLAG
from sidestep.scenario.schema.sensors import Sensor
from sidestep.scenario.schema.values import Bearing, Money, Name, Place, Point, PositiveLength, Ring
from sidestep.support.errors import Fault, shown

Bearings = (
    Annotated[int, Field(ge=1, le=360), NOT_A_FLAG]
    | Annotated[Sequence[Bearing], Field(min_length=1, max_length=360)]
)


class Candidate(Sensor):
    """A sensor that `place` may buy, or a rule that makes many of them. Solving ignores it."""

    along: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """Instead of `at`: a line along which positions are spaced out, from its first point."""
    over: Ring | None = None
    """Instead of `at`: the corners of a polygon that is filled with a square grid of positions."""
    every: PositiveLength | None = None
    """The distance between the positions that `along` or `over` makes."""
    bearings: Bearings | None = None
    """The bearings that it may face, or a number of bearings to spread evenly from north."""
    cost: Money = 1
    """The price of one such sensor, in the same unit as the amount to spend."""
    site: Name | None = None
    """The name of its mount. At most one candidate on a mount is bought.

    A rule treats each of its positions as a mount.
    """

    @property
    def is_rule(self) -> bool:
        """Whether this stands for several candidates, at many positions or bearings."""
        return bool(self.along or self.over or self.bearings)

    @property
    def place(self) -> Place:
        """Its position, or the first point of its `along` or `over`."""
        points = self.along or self.over
        return points[0] if points else super().place

    @property
    def facings(self) -> list[float]:
        """The bearings that `bearings` stands for, in degrees."""
        if isinstance(self.bearings, int):
            return [360 * turn / self.bearings for turn in range(self.bearings)]
        return list(self.bearings or ())

    def _faults(self) -> Iterator[Fault]:
        if self.every is not None and not (self.along or self.over):
            yield Fault("found no along or over to space out; add one", ("every",))
        elif not self.is_rule:
            yield from super()._faults()
        elif faults := list(self._changing_rule_faults()) or list(self._rule_faults()):
            yield from faults
        else:
            first = {"at": self.place, "bearing": next(iter(self.facings), self.bearing)}
            yield from Sensor._faults(self.model_copy(update=first))

    def _changing_rule_faults(self) -> Iterator[Fault]:
        """Yield a fault if a patrol or the stages of a cycle would undo what the rule varies."""
        key = "along" if self.along else "over" if self.over else "bearings"
        stages = self.cycle or ()
        if self.patrol:
            found = f"found patrol and {key}, but the route says where a patrol is and faces"
            yield Fault(found, (key,), hint="give each patrol as a candidate of its own")
        elif key != "bearings" and any(stage.at is not None for stage in stages):
            found = f"found {key}, but a stage of the cycle gives the position"
            yield Fault(found, (key,), hint="remove one")
        elif self.bearings and stages and all(s.bearing is not None for s in stages if s.live):
            found = "has no effect, since every stage of the cycle gives its own bearing"
            yield Fault(found, ("bearings",), hint="remove it")

    def _rule_faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("at", "along", "over")
        if (self.along or self.over) and self.every is None:
            yield Fault("is missing; add the distance between positions", ("every",))
        if self.radius is None and self.lens is None:
            yield Fault("is missing; a rule makes circles or sectors, so add one", ("radius",))
        if self.bearings and self.bearing is not None:
            yield Fault("found bearing and bearings; keep only one", ("bearings",))
        if len({bearing % 360 for bearing in self.facings}) < len(self.facings):
            yield Fault(f"found {shown(self.bearings)}; give each only once", ("bearings",))
