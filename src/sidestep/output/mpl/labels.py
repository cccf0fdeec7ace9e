"""Places labels on a map, each where it covers least."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes

from sidestep.model.problem import Floats
from sidestep.output.scene import style

_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_GAP = 6.0  # points between a spot and its words
_LETTER = 0.6  # a letter's mean width, as a fraction of its size
_NARROWEST_MAP = 300  # points


class Label(NamedTuple):
    """Words to set beside any one of some `spots`, of which the earlier are preferred."""

    words: str
    spots: Sequence[Floats]
    colour: str
    size: float = 7
    weight: str = "normal"


def draw_labels(ax: Axes, labels: Iterable[Label], pins: Floats, lines: Iterable[Floats]) -> None:
    """Draw labels clear of the pins, the lines and each other, as far as there is space.

    Earlier labels choose their places first. The axes must already have their limits.
    """
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    pixels = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    width, height = pixels * 72 / ax.figure.dpi
    point = max((right - left) / max(width, _NARROWEST_MAP), (top - bottom) / height)
    frame = shapely.box(left, bottom, right, top)
    taken = list(shapely.buffer(shapely.points(pins), 5 * point, quad_segs=2))
    taken += [shapely.LineString(line).buffer(1.5 * point, 1) for line in lines if len(line) > 1]
    for label in labels:
        half = np.array([_LETTER * label.size * len(label.words), 1.1 * label.size]) / 2
        sides = np.array(_SIDES, np.float64)
        shifts = sides * half + _GAP * sides / np.hypot(*sides.T)[:, None]
        middles = (np.array(label.spots)[:, None] + point * shifts).reshape(-1, 2)
        boxes = shapely.box(*(middles - point * half).T, *(middles + point * half).T)
        own, other = shapely.STRtree(taken).query(boxes)
        overlaps = shapely.area(shapely.intersection(boxes[own], np.array(taken)[other]))
        hidden = np.bincount(own, overlaps, len(boxes)) + shapely.area(boxes - frame)
        best = int(np.argmin(np.round(hidden / point**2 / 5)))
        taken.append(boxes[best])
        spot, side = divmod(best, len(_SIDES))
        text = ax.annotate(
            label.words, tuple(label.spots[spot]), tuple(shifts[side]), textcoords="offset points"
        )
        text.set(ha="center", va="center", color=label.colour, size=label.size, weight=label.weight)
        text.set(path_effects=style.halo(), zorder=9, in_layout=False)
