"""A map's scale bar and north arrow."""

import math
from typing import Any

from matplotlib.axes import Axes

from sidestep.output.scene import style
from sidestep.output.scene.map import Scene, scale_bar, view_of


def draw_scale_and_north(ax: Axes, scene: Scene) -> None:
    """In the lower left corner, or the lower right if fewer pins stand there."""
    left, bottom, right, top = view_of(scene)
    length, words = scale_bar(right - left)
    fraction = length / (right - left)
    low = [(p.x - left) / (right - left) for p in scene.pins if p.y < bottom + (top - bottom) / 8]
    on_left = sum(x < 1 / 3 for x in low) <= sum(x > 2 / 3 for x in low)
    ends = (0.08, 0.08 + fraction) if on_left else (0.92 - fraction, 0.92)
    ink: dict[str, Any] = {"color": style.INK, "zorder": 9, "path_effects": style.halo()}
    ax.plot(ends, (0.03, 0.03), lw=3, solid_capstyle="butt", transform=ax.transAxes, **ink)
    beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", **ink}
    ax.annotate(words, (sum(ends) / 2, 0.03), (0, 4), ha="center", **beside)
    angle = math.radians(scene.north or 0)
    tip = 27 * math.sin(angle), 27 * math.cos(angle)
    arrow = {"arrowstyle": "<|-", "color": style.INK, "shrinkA": 0, "shrinkB": 0}
    foot = 0.04 if on_left else 0.96, 0.025
    ax.annotate("N", foot, tip, ha="center", va="center", arrowprops=arrow, weight="bold", **beside)
