"""Between the working coordinates of the map and those that a user reads and types."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sidestep.output.text.words import in_metres, typed_decimals
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError, shown
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"({_NUMBER})(?:\s*,\s*|\s+)({_NUMBER})")
_GRID_LINES = 17


def user_points(world: World, points: ArrayLike, extra_digits: int = 0) -> Any:
    """Typed coordinates, without the digits that no hand could have meant."""
    rounded = world.ground.frame.to_user(points).round(digits(world) + extra_digits)
    return (rounded + 0.0).tolist()


def digits(world: World) -> int:
    network = world.ground.network
    grain = min(network.spacing / 10, span(world) / 1000)
    return typed_decimals(world, np.array(network.bounds[:2]), grain)


def span(world: World) -> float:
    left, bottom, right, top = world.ground.network.bounds
    return max(right - left, top - bottom) or world.ground.network.spacing


def place_at(world: World, point: Point) -> Any:
    """A typed point as a place: on a graph, the name of the nearest vertex."""
    network = world.ground.network
    if isinstance(network, NamedGraph):
        return network.names[network.nearest(world.ground.frame.to_projected([point]))[0]]
    return point


def points_in(text: str) -> list[Point]:
    """Points that are typed one to a line, or with semicolons between them.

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
    return "\n".join(", ".join(f"{number:.12g}" for number in point) for point in points)


def cursor_grid(world: World) -> dict[str, Any]:
    """Typed coordinates on a grid over the map, between which the browser reads the cursor's."""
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
