"""Shapes with attributes, as every reader of vector files hands them back."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from sidestep.support.errors import InputError, choose_from

Shapes = NDArray[np.object_]
"""An array of Shapely geometries."""


class Feature(NamedTuple):
    """`shape` is a Shapely geometry, or None."""

    shape: Any
    attributes: dict[str, Any]


class Layer(NamedTuple):
    """`crs` is None if neither the file nor its format says what the coordinates are.

    A drawing may still say what `unit` they are in.
    """

    features: list[Feature]
    crs: str | None
    unit: str | None = None


class SeveralLayersError(InputError):
    """One of the `layers` must be named, and a page can offer them."""

    layers: Sequence[str] = ()

    @classmethod
    def among(cls, layers: Sequence[str]) -> Self:
        error = cls(f"has several layers; add layer: and {choose_from('', layers)}")
        error.layers = layers
        return error


def single_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """The points, lines and polygons in some shapes, and the index of the shape each was in."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    present = shapely.get_num_coordinates(shapes) > 0
    return shapes[present], owners[present]
