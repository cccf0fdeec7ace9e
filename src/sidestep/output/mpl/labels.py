"""Places labels on a map so that none covers another, and each covers as little else as it can."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.labels import Label

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
_GAP = 6.0  # points between a spot and its words
_PIN_RADIUS = 4.5
_ZORDER = 9
_ROWS_IF_VITAL = 5
_COST_OF_A_ROW = 1e4  # more than that of covering any lines


def draw_labels(ax: Axes, labels: Iterable[Label], pins: Floats, lines: Iterable[Floats]) -> None:
    """Add labels that keep clear of the pins and each other, and of the lines where they can.

    Earlier labels choose their places first, and one that finds no free place is left off unless
    it is vital.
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
            half = np.add(Text.get_window_extent(text, renderer).size, point) / 2
            beside = _SIDES * half + _GAP * point * _SIDES / np.hypot(*_SIDES.T)[:, None]
            rows = np.arange(self._rows_for(label))
            shifts = np.vstack([beside + _SIDES * (0, 2.02 * half[1] * row) for row in rows])
            middles = (to_pixels(np.array(label.spots))[:, None] + shifts).reshape(-1, 2)
            boxes = shapely.box(*(middles - half).T, *(middles + half).T)
            is_free = shapely.covers(frame, boxes) & (_covered(boxes, taken) == 0)
            cost = np.where(is_free, np.round(_covered(boxes, lines) / point**2 / 5), np.inf)
            cost += np.tile(rows.repeat(len(_SIDES)), len(label.spots)) * _COST_OF_A_ROW
            spot, side = divmod(best := int(cost.argmin()), len(shifts))
            text.xy, text.xyann = tuple(label.spots[spot]), tuple(shifts[side] / point)
            text.set_visible(bool(is_free[best]) or label.is_vital)
            taken += [boxes[best]] if text.get_visible() else []
            if text.arrow_patch:
                text.arrow_patch.set_visible(side >= len(_SIDES))

    def _rows_for(self, label: Label) -> int:
        """Return how many rows of text away from its spot a label may stand.

        Names that share a pin, as the cameras on one pole do, are stacked above and below it.
        """
        sharers = int((self._pins.reshape(-1, 2) == label.spots[0]).all(axis=1).sum())
        return max(sharers, _ROWS_IF_VITAL if label.is_vital else 1)


def _text_of(ax: Axes, label: Label) -> Annotation:
    line = {"arrowstyle": "-", "color": label.colour, "lw": 0.7, "shrinkA": 0, "shrinkB": 2}
    spot, leader = tuple(label.spots[0]), line if label.is_vital else None
    text = ax.annotate(label.words, spot, (0, 0), textcoords="offset points", arrowprops=leader)
    text.set(ha="center", va="center", color=label.colour, size=label.size, weight=label.weight)
    text.set(path_effects=style.halo(), zorder=_ZORDER, in_layout=False, annotation_clip=False)
    return text


def _covered(boxes: Any, shapes: Sequence[Any]) -> Floats:
    """Return the area of some shapes that each box would cover."""
    own, other = shapely.STRtree(shapes).query(boxes)
    overlaps = shapely.area(shapely.intersection(boxes[own], np.array(shapes, object)[other]))
    return np.bincount(own, overlaps, len(boxes)).astype(np.float64)
