"""Relief, and what stands on it."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from sidestep.scenario.schema.base import NOT_A_FLAG, Part
from sidestep.scenario.schema.units import Time
from sidestep.scenario.schema.values import Coordinate, Length, Name, Point, PositiveLength, Ring
from sidestep.support.errors import Fault, shown


class Terrain(Part):
    """Real relief: it limits where agents walk and what sensors see."""

    elevation: str | Annotated[Sequence[str], Field(min_length=1)]
    """A raster of heights; or its tiles, as a list, a folder or a pattern such as dem/*.tif."""
    max_slope: Annotated[float, Field(ge=0, le=90), NOT_A_FLAG] | None = None
    """Edges steeper than this many degrees are removed."""
    agent_height: Length = 1.7
    """How far above the ground a sensor can see an agent, in metres."""
    crs: Name | None = None
    """The raster's coordinate system, if the file does not say."""
    height_unit: PositiveLength | None = None
    """Metres per unit of height (0.3048 for feet), if the file does not say."""
    nodata: Annotated[float, NOT_A_FLAG] | None = None
    """A value that marks a missing height, if the file does not say."""


class Shaped(Part):
    """A polygon, a line, or the shapes of a file."""

    name: Name | None = None
    polygon: Ring | None = None
    """The corners, in order."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """A wall, road or stream through these points."""
    file: str | None = None
    """A GIS file of polygons or lines."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    buffer: Length = 0
    """Grows it by this distance: half the width of a wall, road or stream."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("polygon", "line", "file")
        for key in ("layer", "crs"):
            if self.file is None and (value := getattr(self, key)):
                yield Fault(f"found {value!r}, which needs a file; remove it", (key,))


class Obstacle(Shaped):
    """Removes the vertices on or inside it, and every edge that meets it, unless it has a delay."""

    height: Length | str | None = None
    """Makes it block the view: metres above the ground, or the file's column that holds them."""
    delay: Time | None = None
    """Makes it a barrier, which takes this long to cross. On a polygon, that is its outline."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.file is None and isinstance(self.height, str):
            yield Fault(f"found {self.height!r}, which needs a file; give a number", ("height",))


class Underlay(Part):
    """A plan or photograph that is drawn under the map. It changes no answer."""

    file: str
    """A PNG or JPEG file, with north at the top."""
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate]
    """[xmin, ymin, xmax, ymax] of the picture's edges."""

    def _faults(self) -> Iterator[Fault]:
        left, bottom, right, top = self.bounds
        if left >= right or bottom >= top:
            yield Fault(f"found {shown(self.bounds)}; give [xmin, ymin, xmax, ymax]", ("bounds",))
