"""Converts between the map's projected coordinates and the user's, which are read and typed."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.output.text.words import in_metres, user_decimals
from sidestep.readers.units import LENGTH
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError, shown
from sidestep.world import World
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import NamedGraph

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"({_NUMBER})\s*([a-zA-Z]*)")
_GRID_LINES = 17


def user_points(world: World, points: ArrayLike, pixel: float = math.inf) -> Any:
    """Return projected points as lists of user coordinates, rounded as finely as a click merits.

    `pixel` is the width of a pixel on the user's map, so a close view keeps more decimals.
    """
    return (world.ground.frame.to_user(points).round(digits(world, pixel)) + 0.0).tolist()


def exact_points(frame: Frame, points: ArrayLike) -> Any:
    """Return projected points as lists of user coordinates, without moving them off a line.

    They are rounded only enough to hide the noise of arithmetic, which is to about a micrometre.
    """
    in_degrees = frame.user_crs and frame.user_crs.is_geographic
    return (frame.to_user(points).round(11 if in_degrees else 6) + 0.0).tolist()


def digits(world: World, pixel: float = math.inf) -> int:
    """Return the number of decimals to keep in the user coordinates of this map."""
    network = world.ground.network
    grain = min(network.spacing / 10, span(world) / 1000, pixel)
    return user_decimals(world, np.array(network.bounds[:2]), grain)


def span(world: World) -> float:
    """Return the length of the map's longer side, in projected units."""
    left, bottom, right, top = world.ground.network.bounds
    return max(right - left, top - bottom) or world.ground.network.spacing


def place_at(world: World, point: Point) -> Any:
    """Return the place for a point in user coordinates. On a graph it is the nearest vertex."""
    network = world.ground.network
    if isinstance(network, NamedGraph):
        return network.names[network.nearest(world.ground.frame.to_projected([point]))[0]]
    return point


def points_in(text: str, *, in_metres: bool = False) -> list[Point]:
    """Return the points in a text that has one to a line, or semicolons between them.

    If the coordinates are `in_metres`, a number may have a unit of length.

    >>> points_in("0, 0; [10 2.5]"), points_in("250 m, 1.5km", in_metres=True)
    ([(0.0, 0.0), (10.0, 2.5)], [(250.0, 1500.0)])
    """
    points = []
    for piece in re.split(r"[;\n]|[\])]\s*,", text.replace("\N{MINUS SIGN}", "-")):
        if piece := piece.strip(" \t\r[]()"):
            x, y = numbers_in(piece, 2, "each point as x, y, as in 120, 45.5", in_metres=in_metres)
            points.append((x, y))
    return points


def numbers_in(text: str, count: int, example: str, *, in_metres: bool) -> list[float]:
    """Return so many coordinates from a text. `example` says what to give, if it has others."""
    bare = text.replace("\N{MINUS SIGN}", "-").strip(" \t\r[]()")
    terms = [_TERM.fullmatch(term) for term in re.split(r"\s*,\s*|\s+(?=[-+.\d])", bare)]
    sizes = [LENGTH.size_of(term[2]) if term else None for term in terms]
    if len(terms) == count and all(sizes):
        if not in_metres and any(term and term[2] for term in terms):
            raise InputError(f"found {shown(text)}; this map is not in metres, so give no unit")
        numbers = [float(t[1]) * size for t, size in zip(terms, sizes, strict=True) if t and size]
        if all(map(math.isfinite, numbers)):
            return numbers
    raise InputError(f"found {shown(text)}; give {example}")


def coordinates_are_metres(world: World) -> bool:
    return in_metres(world.scenario) and not world.ground.frame.converts


def points_text(points: Iterable[Iterable[float]]) -> str:
    """Return points as text, one to a line, in the form that `points_in` reads."""
    return "\n".join(", ".join(f"{number:.12g}" for number in point) for point in points)


def cursor_grid(world: World) -> dict[str, Any]:
    """Return the user coordinates of a grid over the map.

    The browser interpolates in this grid to show where the cursor is, so it needs no projections.
    """
    frame = world.ground.frame
    left, bottom, _, _ = world.ground.network.bounds
    along = np.linspace(0, span(world), _GRID_LINES if frame.converts else 2)
    points = np.stack(np.meshgrid(left + along, bottom + along), axis=-1)
    return {
        "origin": [left, bottom],
        "cell": along[1],
        "grid": np.nan_to_num(frame.to_user(points), posinf=0, neginf=0).tolist(),
        "unit": " m" if coordinates_are_metres(world) else "",
        "digits": min(max(digits(world), 0), 12),
    }
