"""Draws a scene with Matplotlib, from the ground up."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect, withStroke

from sidestep.output import style
from sidestep.output.scene import Pin, Scene, Shape, dot_points, scale_bar, view_of

Key = Iterator[tuple[Artist, str]]
"""Entries for the legend."""

HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.5, foreground="white")]

_SHAPES = {"triangle": "^", "circle": "o", "star": "*", "square": "s", "x": "X", "diamond": "D"}


def marker(
    kind: str, x: Sequence[float] = (), y: Sequence[float] = (), colour: str | None = None
) -> Line2D:
    shape, size, usual, _ = style.MARKS[kind]
    fill = colour or usual
    return Line2D(
        x,
        y,
        linestyle="",
        marker=_SHAPES[shape],
        markersize=size,
        markerfacecolor=fill,
        markeredgecolor=style.INK if fill in ("white", style.TARGET) else "white",
        markeredgewidth=0.8,
        zorder=8 if kind in style.ACTION else 7,
    )


def draw_scene(
    ax: Axes, scene: Scene, dark: Collection[int], *, agents_in_colour: bool
) -> list[tuple[Artist, str]]:
    """Draw all but the plans, with the `dark` sensors knocked out; return the legend's entries."""
    key = [
        *_draw_pins(ax, scene, dark, agents_in_colour),
        *_draw_areas(ax, scene, dark),
        *_draw_ground(ax, scene),
        *_draw_risk(ax, scene),
    ]
    left, bottom, right, top = view_of(scene)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", anchor="NW")
    ax.spines[:].set_color(style.FAINT)
    ax.tick_params(color=style.FAINT, labelcolor=style.MUTED)
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    if scene.in_metres:
        ax.set(xticks=[], yticks=[])  # working coordinates are not the ones that the user typed
        _draw_scale_bar(ax, scene)
    return key


def _draw_ground(ax: Axes, scene: Scene) -> Key:
    backdrop = scene.backdrop
    if backdrop.relief is not None:
        _draw_image(ax, scene, backdrop.relief, zorder=1.55)
    if backdrop.pixels:
        left, bottom, right, top = backdrop.bounds
        ax.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fc=style.GROUND, zorder=0)
        )
    colour, width = (to_rgba(style.MUTED, 0.25), 0.5) if backdrop.pixels else (style.DARK_SENSOR, 1)
    ax.add_collection(LineCollection(list(backdrop.edges), color=colour, lw=width, zorder=1.6))
    if backdrop.obstacles:
        _draw_shapes(ax, backdrop.obstacles, 1.5, facecolor=style.OBSTACLE, color=style.OBSTACLE)
    for colour, words in scene.ground_key:
        yield Patch(color=colour), words


def _draw_risk(ax: Axes, scene: Scene) -> Key:
    palette = to_rgba_array(["white", *style.RISK])
    if scene.backdrop.pixels:
        palette[:, 3] = 0.85
        palette[0, 3] = 0
        _draw_image(ax, scene, (255 * palette).astype(np.uint8)[scene.risk], zorder=1.5)
    else:
        x, y = scene.backdrop.dots.T
        size = dot_points(scene.risk) ** 2
        rim = min(0.7, 200 / len(x))
        ax.scatter(x, y, size, palette[scene.risk], edgecolors=style.MUTED, lw=rim, zorder=3)
    if len(scene.risk_key) > 1:
        yield Patch(alpha=0), "\nChance of detection a step,\nwith all sensors live"
    for colour, words in scene.risk_key:
        yield Patch(color=colour, alpha=0.85), words


def _draw_image(ax: Axes, scene: Scene, image: Any, zorder: float) -> None:
    assert scene.backdrop.pixels
    left, bottom, right, top = scene.backdrop.pixels.bounds
    ax.imshow(image, origin="lower", extent=(left, right, bottom, top), zorder=zorder)


def _draw_areas(ax: Axes, scene: Scene, dark: Collection[int]) -> Key:
    if not scene.areas:
        return
    rugged = scene.backdrop.relief is not None
    fill = to_rgba(style.RISK[2], 0.3 if rugged else 0.11)
    width = 0.3 if rugged or len(scene.areas) > style.MOST_NAMED else 0.8
    live = [area for index, area in enumerate(scene.areas) if index not in dark]
    _draw_shapes(ax, scene.areas, 0, facecolor=fill, color="none", zorder=1)
    _draw_shapes(ax, live, width, facecolor="none", color=style.SENSOR_RIM)
    knocked_out = [scene.areas[index] for index in dark]
    _draw_shapes(ax, knocked_out, width, facecolor="none", color=style.INK, linestyle="--")
    yield Patch(facecolor=fill, edgecolor=style.SENSOR_RIM, linewidth=width), "Sensor's area"


def _draw_shapes(
    ax: Axes,
    shapes: Iterable[Shape],
    width: float,
    *,
    facecolor: Any,
    color: str,
    linestyle: str = "-",
    zorder: float = 2,
) -> None:
    paths, lines = [], []
    for shape in shapes:
        rings = [Path(ring, closed=True) for polygon in shape.polygons for ring in polygon]
        paths += [Path.make_compound_path(*rings)] if rings else []
        lines += shape.lines
    look: dict[str, Any] = {"edgecolor": color, "linestyle": linestyle, "zorder": zorder}
    ax.add_collection(PathCollection(paths, facecolor=facecolor, linewidth=min(width, 0.8), **look))
    ax.add_collection(LineCollection(lines, linewidth=width, **look))


def _draw_pins(ax: Axes, scene: Scene, dark: Collection[int], in_colour: bool) -> Key:
    groups: dict[str, list[Pin]] = {"agent": [], "target": [], "exit": [], "sensor": [], "dark": []}
    for pin in scene.pins:
        groups["dark" if pin.kind == "sensor" and pin.number in dark else pin.kind].append(pin)
    for kind, group in groups.items():
        if kind == "agent" and in_colour:
            for pin in group:
                ax.add_line(marker(kind, [pin.x], [pin.y], style.pen(pin.number).colour))
        else:
            line = ax.add_line(marker(kind, [pin.x for pin in group], [pin.y for pin in group]))
            if len(group) > style.MOST_NAMED:
                line.set(markersize=style.CROWDED_SIZE * line.get_markersize(), mew=0.3)
        if kind not in ("target", "exit") and len(group) <= style.MOST_NAMED:
            for pin in group:
                _draw_name(ax, scene, pin)
        if group:
            yield marker(kind), style.MARKS[kind].words


def _draw_name(ax: Axes, scene: Scene, pin: Pin) -> None:
    """Above its pin, or below it if another pin stands there."""
    left, _, right, _ = scene.backdrop.bounds
    room = (right - left) / 30
    taken = any(abs(p.x - pin.x) < room / 2 and 0 < p.y - pin.y < room for p in scene.pins)
    offset = (0, -13 if taken else 7)
    name = ax.annotate(pin.name, (pin.x, pin.y), offset, textcoords="offset points", ha="center")
    name.set(path_effects=HALO, zorder=6, in_layout=False, color=style.INK, weight="bold")
    if pin.kind == "sensor":
        name.set(color=style.SENSOR, size=7, weight="normal")


def _draw_scale_bar(ax: Axes, scene: Scene) -> None:
    """In the lower left corner, or the lower right if fewer pins stand there."""
    left, bottom, right, top = view_of(scene)
    length, words = scale_bar(right - left)
    share = length / (right - left)
    low = [(p.x - left) / (right - left) for p in scene.pins if p.y < bottom + (top - bottom) / 8]
    on_left = sum(x < 1 / 3 for x in low) <= sum(x > 2 / 3 for x in low)
    ends = (0.04, 0.04 + share) if on_left else (0.96 - share, 0.96)
    look: dict[str, Any] = {"transform": ax.transAxes, "color": style.INK, "zorder": 9}
    ax.plot(ends, (0.04, 0.04), linewidth=3, solid_capstyle="butt", **look)
    ax.text(sum(ends) / 2, 0.052, words, ha="center", path_effects=HALO, **look)
