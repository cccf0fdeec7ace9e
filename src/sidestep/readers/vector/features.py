"""The types in which every reader of vector files returns shapes and their attributes."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from sidestep.support.errors import InputError, choose_from

Shapes = NDArray[np.object_]
"""An array of Shapely geometries."""


DEFAULT_INCHES = "inches by default"
"""The unit of a drawing that says inches, as many programs do when nobody has chosen a unit."""

THICKNESS = "Thickness"
"""The attribute for the height of a drawing's entity, which is in the unit of its coordinates."""


class Use(Enum):
    """What the shapes of a file are wanted for. It decides how a drawing's entities are read."""

    SOLIDS = auto()
    """Obstacles, which fill the width of a polyline."""
    AREAS = auto()
    """Zones, which also fill any closed outline."""
    LINES = auto()
    """Fences and cables, which follow the middle of a polyline."""
    NETWORK = auto()
    """Roads, which are read like lines. In a GeoPackage, they may take up several layers."""
    POINTS = auto()
    """Sensors, which stand where a block is inserted."""


class Feature(NamedTuple):
    """A Shapely geometry with its attributes. `shape` is None if the feature has no geometry."""

    shape: Any
    attributes: dict[str, Any]


class Layer(NamedTuple):
    """The features that were read from a file, and the coordinate system that they are in.

    `crs` is None if neither the file nor its format names a system. A drawing may still name the
    `unit` of its coordinates.
    """

    features: list[Feature]
    crs: str | None
    unit: str | None = None


class SeveralLayersError(InputError):
    """The file has several `layers`, and the user must choose one. The page lists them."""

    layers: Sequence[str] = ()

    @classmethod
    def among(cls, layers: Sequence[str]) -> Self:
        error = cls(f"has several layers; add layer: and {choose_from('', layers)}")
        error.layers = layers
        return error


def single_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Return the points, lines and polygons in some shapes, and the index of each one's shape."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    present = shapely.get_num_coordinates(shapes) > 0
    return shapes[present], owners[present]
