"""How fast agents move, and how slopes, land cover and zones change their pace."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from sidestep.scenario.schema.base import NOT_A_FLAG, Part
from sidestep.scenario.schema.terrain import Shaped
from sidestep.scenario.schema.units import Speed
from sidestep.scenario.schema.values import Coordinate, Name
from sidestep.support.errors import Fault, shown

Factor = Annotated[float, Field(ge=0, le=1_000), NOT_A_FLAG]
SlopeTable = Annotated[Sequence[tuple[Coordinate, Factor]], Field(min_length=1)]


class Cover(Part):
    """A raster of land-cover classes, each of which has a pace of its own."""

    file: str | Annotated[Sequence[str], Field(min_length=1)]
    """A raster in any coordinate system; or its tiles, as a list, a folder or a pattern."""
    factors: dict[Name, Factor]
    """The factor on the speed for each class, where 0 is impassable.

    The key `nodata` stands for the cells that have no class.
    """
    crs: Name | None = None
    """The raster's coordinate system, if the file does not say."""

    def _faults(self) -> Iterator[Fault]:
        for name in self.factors:
            if name != "nodata" and not name.removeprefix("-").replace(".", "", 1).isdecimal():
                message = f"found the class {name!r}; give its number in the raster, or nodata"
                yield Fault(message, ("factors", name))


class Zone(Shaped):
    """Ground with a pace of its own, such as a road or a marsh.

    It overrules the land cover, and the zones that are listed before it.
    """

    factor: Factor
    """The factor on the speed within the zone, where 0 is impassable."""


class Travel(Part):
    """Settings that give each edge a time from its length and from the ground along it."""

    speed: Speed
    """The speed on level, open ground, such as 5 km/h; a bare number is metres a second."""
    slope: Literal["tobler", "langmuir", "none"] | SlopeTable | None = None
    """The rule by which slope changes the pace.

    Give tobler (the default), langmuir, none, or rows of [rise over run, factor on the speed].
    """
    cover: Cover | None = None
    zones: Sequence[Zone] = ()

    def _faults(self) -> Iterator[Fault]:
        if self.slope is not None and not isinstance(self.slope, str):
            slopes = [slope for slope, _ in self.slope]
            if len(set(slopes)) < len(slopes):
                yield Fault(f"found the slopes {shown(slopes)}; give each only once", ("slope",))
