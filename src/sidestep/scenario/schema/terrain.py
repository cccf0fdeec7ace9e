"""The terrain, the obstacles that stand on it, and the picture that is drawn under the map."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from sidestep.scenario.schema.base import NOT_A_FLAG, Part
from sidestep.scenario.schema.units import LengthUnit, Time
from sidestep.scenario.schema.values import Coordinate, Length, Name, Point, PositiveLength, Ring
from sidestep.support.errors import Fault, shown


class Terrain(Part):
    """An elevation model (DEM), which limits where agents walk and what sensors see."""

    elevation: str | Annotated[Sequence[str], Field(min_length=1)]
    """A raster of heights; or its tiles, as a list, a folder or a pattern such as dem/*.tif."""
    max_slope: Annotated[float, Field(ge=0, le=90), NOT_A_FLAG] | None = None
    """Edges steeper than this many degrees are removed."""
    agent_height: Length = 1.7
    """The height of an agent in metres, for line of sight."""
    crs: Name | None = None
    """The raster's coordinate system, if the file does not say."""
    height_unit: PositiveLength | None = None
    """The metres in one unit of height (0.3048 for feet), if the file does not say."""
    nodata: Annotated[float, NOT_A_FLAG] | None = None
    """A value that marks a missing height, if the file does not say."""


class Shaped(Part):
    """The shape of an obstacle or a zone: a polygon, a line, or the shapes in a file."""

    name: Name | None = None
    polygon: Ring | None = None
    """The corners of a polygon, in order."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """The points of a line, such as a wall, a road or a stream."""
    file: str | None = None
    """A GIS file of polygons or lines."""
    layer: Name | None = None
    """The layer to read, if the file has several."""
    crs: Name | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    unit: LengthUnit | None = None
    """The unit of a drawing's coordinates, such as in or mm. It overrules the drawing's own."""
    buffer: Length = 0
    """The distance by which the shape is grown. For a line, that is half its width."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("polygon", "line", "file")
        for key in ("layer", "crs", "unit"):
            if self.file is None and (value := getattr(self, key)):
                yield Fault(f"found {value!r}, which needs a file; remove it", (key,))


class Obstacle(Shaped):
    """Something that agents cannot pass or, if it has a delay, take time to cross.

    Without a delay, it removes the vertices on or inside it and every edge that touches it.
    """

    height: Length | str | None = None
    """Its height in metres, or the file's column of heights. With a height it blocks the view."""
    delay: Time | None = None
    """The time to cross it, which makes it a barrier. On a polygon, the barrier is the outline."""
    part_of: Name | None = None
    """The name of the barrier in which this is a door. Its line is projected onto that barrier."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.part_of and self.polygon:
            yield Fault("a part of a barrier lies along it; give a line instead", ("polygon",))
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
