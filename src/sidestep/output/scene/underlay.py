"""Reads the drawing or photograph that a scenario lays under its map."""

import base64
import io
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from sidestep.output.scene.raster import Bounds
from sidestep.readers.crs import systems
from sidestep.scenario.model import file_named
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, InputError
from sidestep.support.warning_capture import diverted_warnings
from sidestep.world import World
from sidestep.world.geometry.frame import Frame

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".gif", ".bmp")

_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF")
_LONGEST_SIDE = 3_000
_CELLS = 16  # along each side of a warped picture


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
    return _laid_out(image, scenario.underlay.bounds, world.ground.frame)


def _laid_out(image: Image.Image, box: Bounds, frame: Frame) -> UnderlayImage:
    """Return a picture that fills a box in the user CRS, as it appears in the projected CRS.

    The axes of the two systems may be turned against each other, and the picture is then warped.
    """
    left, bottom, right, top = frame.to_projected([box[:2], box[2:]]).ravel().tolist()
    outline = frame.to_projected(systems.boundary(box))
    if not np.isfinite(outline).all():
        return UnderlayImage(image, (left, bottom, right, top))
    stray = np.abs(outline - systems.boundary((left, bottom, right, top)))
    if (stray * image.size <= np.ptp(outline, axis=0) / 2).all():  # within half a pixel
        return UnderlayImage(image, (left, bottom, right, top))
    bounds = left, bottom, right, top = systems.bounds_of(outline)
    columns, rows = np.linspace(left, right, _CELLS + 1), np.linspace(top, bottom, _CELLS + 1)
    places = frame.to_user(np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2))
    if frame.user_crs and frame.user_crs.is_geographic:
        places = systems.unwrapped(places, (box[0] + box[2]) / 2)
    pixels = (places - (box[0], box[3])) / (box[2] - box[0], box[1] - box[3]) * image.size
    return UnderlayImage(_warped(_Same(image), np.nan_to_num(pixels).tobytes()), bounds)


class _Same:
    """Wraps a picture so that a cache knows it by its identity, without comparing its pixels."""

    def __init__(self, image: Image.Image) -> None:
        self.image = image

    def __hash__(self) -> int:
        return id(self.image)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.image is self.image


@lru_cache(maxsize=2)
def _warped(source: _Same, pixels: bytes) -> Image.Image:
    """Return a warped picture, which is transparent outside the source.

    It is divided into equal cells, and `pixels` holds the source's pixel at each of their corners.
    """
    corners = np.frombuffer(pixels).reshape(_CELLS + 1, _CELLS + 1, 2)
    spans = np.hypot(*(corners[[0, -1], [-1, 0]] - corners[0, 0]).T)
    width, height = (
        np.clip(np.ceil(spans / _CELLS), 8, _LONGEST_SIDE // _CELLS).astype(int).tolist()
    )
    mesh = [
        (
            (column * width, row * height, (column + 1) * width, (row + 1) * height),
            corners[[row, row + 1, row + 1, row], [column, column, column + 1, column + 1]]
            .ravel()
            .tolist(),
        )
        for row, column in product(range(_CELLS), repeat=2)
    ]
    size = _CELLS * width, _CELLS * height
    return source.image.convert("RGBA").transform(
        size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR
    )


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
    kind = "webp" if image.mode == "RGBA" else "jpeg"  # JPEG has no transparency
    image.save(stream, kind, quality=88)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"


@lru_cache(maxsize=2)
def _read(path: Path, changed_at: int) -> Image.Image:
    with diverted_warnings(Warning) as caught:  # most are of damaged tags, which do not matter here
        opened = Image.open(path, formats=_FORMATS)
    with opened:
        for warning in caught:
            if isinstance(warning, Image.DecompressionBombWarning):
                raise warning
        image = ImageOps.exif_transpose(opened)
    if image.mode.startswith("I;16"):  # converting would clip these to white
        image = image.convert("I").point(lambda level: level / 256)
    image = image.convert("RGBA")
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
