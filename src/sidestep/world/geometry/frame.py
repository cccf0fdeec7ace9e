"""The two coordinate systems of a world: the one typed, and the flat one that work is done in."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import span_text
from sidestep.readers.crs.systems import Bounds

if TYPE_CHECKING:
    from pyproj import CRS


@dataclass(frozen=True, eq=False)
class Frame:
    """Points are arrays whose last axis is x, y. Without a CRS both systems are None."""

    typed: "CRS | None" = None
    working: "CRS | None" = None

    @property
    def converts(self) -> bool:
        return self.typed is not self.working

    def to_working(self, points: ArrayLike) -> Floats:
        return systems.convert(points, self.typed, self.working)

    def to_typed(self, points: ArrayLike) -> Floats:
        return systems.convert(points, self.working, self.typed)

    def grid_bearing(self, bearing: float, point: ArrayLike) -> float:
        """A bearing from true north at a working position, as one from the working y axis."""
        return bearing - systems.grid_north(self.working, point) if self.working else bearing

    def typed_span(self, bounds: Bounds) -> str:
        """A working box in the user's numbers, for messages."""
        return span_text(self.to_typed(systems.rim(bounds)))
