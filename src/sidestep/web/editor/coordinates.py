"""Converts between the map's projected coordinates and the user's, which are read and typed."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.output.text.words import in_metres, user_decimals
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError, shown
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"({_NUMBER})(?:\s*,\s*|\s+)({_NUMBER})")
_GRID_LINES = 17


def user_points(world: World, points: ArrayLike, extra_digits: int = 0) -> Any:
    """Return projected points as lists of user coordinates, rounded as finely as a click merits."""
    rounded = world.ground.frame.to_user(points).round(digits(world) + extra_digits)
    return (rounded + 0.0).tolist()


def digits(world: World) -> int:
    """Return the number of decimals to keep in the user coordinates of this map."""
    network = world.ground.network
    grain = min(network.spacing / 10, span(world) / 1000)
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


def points_in(text: str) -> list[Point]:
    """Return the points in a text that has one to a line, or semicolons between them.

    >>> points_in("0, 0; [10 2.5]")
    [(0.0, 0.0), (10.0, 2.5)]
    """
    points = []
    for piece in re.split(r"[;\n]|[\])]\s*,", text.replace("\N{MINUS SIGN}", "-")):
        if piece := piece.strip(" \t\r[]()"):
            pair = _PAIR.fullmatch(piece)
            if not pair or not all(math.isfinite(float(number)) for number in pair.groups()):
                raise InputError(f"found {shown(piece)}; give each point as x, y, as in 120, 45.5")
            points.append((float(pair[1]), float(pair[2])))
    return points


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
        "unit": " m" if in_metres(world.scenario) and not frame.converts else "",
        "digits": min(max(digits(world), 0), 12),
    }
