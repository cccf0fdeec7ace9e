"""Reads the drawing or photograph that a scenario lays under its map."""

import base64
import io
import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageOps

from sidestep.output.scene.raster import Bounds
from sidestep.scenario.model import file_named
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, InputError
from sidestep.world import World

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".gif", ".bmp")

_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")
_LONGEST_SIDE = 3_000


class UnderlayImage(NamedTuple):
    """A picture, and the box that it fills in projected coordinates."""

    image: Image.Image
    bounds: Bounds


def underlay_of(world: World) -> UnderlayImage | None:
    """Return the scenario's underlay, if it has one.

    A picture that cannot be read gives only a warning, since no answer rests on it.
    """
    scenario = world.scenario
    if scenario.underlay is None:
        return None
    try:
        image = read_picture(file_named(scenario, scenario.underlay.file, ("underlay", "file")))
    except InputError as error:
        fault = replace(error.faults[0], file=None, line=None).after("is left off the map: ")
        warn_at(scenario, ("underlay",), fault)
        return None
    box = scenario.underlay.bounds
    (left, bottom), (right, top) = world.ground.frame.to_projected([box[:2], box[2:]]).tolist()
    return UnderlayImage(image, (left, bottom, right, top))


def read_picture(path: Path) -> Image.Image:
    """Return a picture upright, opaque and no larger than a screen needs.

    An unchanged file gives the same object again, so that the page need not send it twice.
    """
    try:
        return _read(path, path.stat().st_mtime_ns)
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        problem = "the picture has too many pixels; save it at a smaller size"
    except (OSError, ValueError, SyntaxError):
        problem = "it is not a picture that can be read; save it as PNG or JPEG"
    raise InputError(Fault(problem, file=path.name))


def data_address(image: Image.Image) -> str:
    """Return a picture as a data URL, which a browser shows without a request."""
    stream = io.BytesIO()
    image.save(stream, "JPEG", quality=88)
    return f"data:image/jpeg;base64,{base64.b64encode(stream.getvalue()).decode()}"


@lru_cache(maxsize=2)
def _read(path: Path, changed_at: int) -> Image.Image:
    with warnings.catch_warnings(action="ignore"):  # of damaged tags, which do not matter here
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        opened = Image.open(path, formats=_FORMATS)
    with opened:
        image = ImageOps.exif_transpose(opened)
    if image.mode.startswith("I;16"):  # converting would clip these to white
        image = image.convert("I").point(lambda level: level / 256)
    image = image.convert("RGBA")
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
