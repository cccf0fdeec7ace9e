"""A camera's lens, and the pinhole optics that turn it into a sector of ground."""

import math
from typing import Annotated

from pydantic import Field

from sidestep.scenario.schema.base import NOT_A_FLAG, Part

_Positive = Annotated[float, Field(ge=0.001, le=1e6), NOT_A_FLAG]
_Pixels = Annotated[int, Field(ge=1, le=1_000_000), NOT_A_FLAG]


class Lens(Part):
    """A camera as its data sheet describes it, from which its area is worked out."""

    focal_length: _Positive
    """The focal length in millimetres."""
    sensor_width: _Positive = 5.6
    """The width of the image sensor in millimetres."""
    pixels: tuple[_Pixels, _Pixels] = (1920, 1080)
    """The width and the height of the picture, in pixels."""
    tilt: Annotated[float, Field(ge=-90, le=90), NOT_A_FLAG] | None = None
    """The angle of its axis above level in degrees, so a negative tilt looks down.

    With no tilt, the top and the bottom of the picture set no limit.
    """
    density: _Positive = 25
    """The pixels that detection needs on each metre of the agent."""


class LensDefaults(Lens):
    """The values of a lens that stand in for the cells that a table leaves empty."""

    focal_length: _Positive | None = None  # type: ignore[assignment]


def field_of_view(lens: Lens) -> float:
    """Return the angle between the left and the right of the picture, in degrees.

    >>> round(field_of_view(Lens(focal_length=2.8)), 6)
    90.0
    """
    return math.degrees(2 * math.atan(lens.sensor_width / 2 / lens.focal_length))


def detection_range(lens: Lens) -> float:
    """Return the distance in metres at which a metre fills just the pixels that detection needs.

    >>> round(detection_range(Lens(focal_length=7)), 6)
    96.0
    """
    return lens.pixels[0] * lens.focal_length / (lens.sensor_width * lens.density)


def ground_in_frame(lens: Lens, drop: float) -> tuple[float, float] | None:
    """Return the least and the greatest level distance at which a point is in the picture.

    The point is `drop` metres below the camera. The greatest distance is infinite if the horizon
    is in the picture, and the result is None if the point never is.
    """
    if lens.tilt is None:
        return 0.0, math.inf
    sensor_height = lens.sensor_width * lens.pixels[1] / lens.pixels[0]
    half = math.atan(sensor_height / 2 / lens.focal_length)
    # Angles are measured from level towards the point, so one above the camera is a mirror image.
    axis = math.radians(lens.tilt if drop < 0 else -lens.tilt)
    steepest, flattest = axis + half, axis - half
    if drop == 0:
        return (0.0, math.inf) if flattest <= 0 <= steepest else None
    if steepest <= 0:
        return None
    nearest = abs(drop) / math.tan(steepest) if steepest < math.pi / 2 else 0.0
    return nearest, abs(drop) / math.tan(flattest) if flattest > 0 else math.inf
