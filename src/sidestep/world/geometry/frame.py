"""The two coordinate systems of a world: the user's own, and the flat one for all geometry."""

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
    """The user CRS and the projected CRS, which are both None if the scenario has no CRS.

    Points are arrays whose last axis is x, y.
    """

    user_crs: "CRS | None" = None
    projected_crs: "CRS | None" = None

    @property
    def converts(self) -> bool:
        return self.user_crs is not self.projected_crs

    def to_projected(self, points: ArrayLike) -> Floats:
        return systems.convert(points, self.user_crs, self.projected_crs)

    def to_user(self, points: ArrayLike) -> Floats:
        return systems.convert(points, self.projected_crs, self.user_crs)

    def grid_bearing(self, bearing: float, point: ArrayLike) -> float:
        """Return a bearing from true north, at some point, as one from the projected y axis."""
        return (
            bearing - systems.grid_north(self.projected_crs, point)
            if self.projected_crs
            else bearing
        )

    def user_span(self, bounds: Bounds) -> str:
        """Return the text that describes a projected box in the user CRS, for a message."""
        return span_text(self.to_user(systems.boundary(bounds)))
