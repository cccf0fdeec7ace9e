"""Places labels on a map so that none covers another, and each covers as little else as it can."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.labels import Label

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
_GAP = 6.0  # points between a spot and its words
_PIN_RADIUS = 4.5
_ZORDER = 9


def draw_labels(ax: Axes, labels: Iterable[Label], pins: Floats, lines: Iterable[Floats]) -> None:
    """Add labels that keep clear of the pins and each other, and of the lines where they can.

    Earlier labels choose their places first, and one that finds no free place is left off.
    """
    ax.add_artist(_Placer(ax, list(labels), pins, [line for line in lines if len(line) > 1]))


class _Placer(Artist):
    """Draws nothing, but places the labels just before they are drawn.

    Only then are the size of the map and of each text known, since the layout changes both.
    """

    def __init__(self, ax: Axes, labels: list[Label], pins: Floats, lines: list[Floats]) -> None:
        super().__init__()
        self._ax, self._labels, self._pins, self._lines = ax, labels, pins, lines
        self._others = list(ax.texts)  # such as the scale bar's
        self._texts = [_text_of(ax, label) for label in labels]
        self.set(zorder=_ZORDER - 0.01, in_layout=False)

    def draw(self, renderer: Any) -> None:
        to_pixels, point = self._ax.transData.transform, renderer.points_to_pixels(1)
        frame = shapely.box(*self._ax.bbox.extents)
        pins = shapely.points(to_pixels(self._pins))
        taken = list(shapely.buffer(pins, _PIN_RADIUS * point, quad_segs=2))
        taken += [shapely.box(*text.get_window_extent(renderer).extents) for text in self._others]
        lines = [shapely.LineString(to_pixels(line)).buffer(1.5 * point, 1) for line in self._lines]
        for label, text in zip(self._labels, self._texts, strict=True):
            text.set_visible(True)
            half = np.add(text.get_window_extent(renderer).size, point) / 2
            shifts = _SIDES * half + _GAP * point * _SIDES / np.hypot(*_SIDES.T)[:, None]
            middles = (to_pixels(np.array(label.spots))[:, None] + shifts).reshape(-1, 2)
            boxes = shapely.box(*(middles - half).T, *(middles + half).T)
            is_free = shapely.covers(frame, boxes) & (_covered(boxes, taken) == 0)
            cost = np.where(is_free, np.round(_covered(boxes, lines) / point**2 / 5), np.inf)
            spot, side = divmod(best := int(cost.argmin()), len(_SIDES))
            text.xy, text.xyann = tuple(label.spots[spot]), tuple(shifts[side] / point)
            text.set_visible(bool(is_free[best]))
            taken += [boxes[best]] if is_free[best] else []


def _text_of(ax: Axes, label: Label) -> Annotation:
    text = ax.annotate(label.words, tuple(label.spots[0]), (0, 0), textcoords="offset points")
    text.set(ha="center", va="center", color=label.colour, size=label.size, weight=label.weight)
    text.set(path_effects=style.halo(), zorder=_ZORDER, in_layout=False, annotation_clip=False)
    return text


def _covered(boxes: Any, shapes: Sequence[Any]) -> Floats:
    """Return the area of some shapes that each box would cover."""
    own, other = shapely.STRtree(shapes).query(boxes)
    overlaps = shapely.area(shapely.intersection(boxes[own], np.array(shapes, object)[other]))
    return np.bincount(own, overlaps, len(boxes)).astype(np.float64)
