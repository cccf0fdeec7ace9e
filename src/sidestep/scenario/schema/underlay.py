"""A picture to plan on."""

from collections.abc import Iterator

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.values import Coordinate
from sidestep.support.errors import Fault, shown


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
