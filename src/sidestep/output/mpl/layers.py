"""Draws a scene with Matplotlib, from the ground up."""

import math
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from sidestep.output.scene import style
from sidestep.output.scene.features import Shape
from sidestep.output.scene.map import Pin, Scene, dot_points, scale_bar, view_of

Key = Iterator[tuple[Artist, str]]
"""Entries for the legend."""

_SHAPES = {"triangle": "^", "circle": "o", "star": "*", "square": "s", "x": "X", "diamond": "D"}
_MOST_ARROWS = 300


def marker(
    kind: str, x: Sequence[float] = (), y: Sequence[float] = (), colour: str | None = None
) -> Line2D:
    """Return the marks of one kind at some points. With no points, it serves in a legend."""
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
    ax: Axes,
    scene: Scene,
    disabled: Collection[int],
    new: Collection[int],
    *,
    agents_in_colour: bool,
) -> list[tuple[Artist, str]]:
    """Draw everything but the plans, and return the entries for the legend."""
    key = [
        *_draw_pins(ax, scene, disabled, new, agents_in_colour),
        *_draw_areas(ax, scene, disabled, new),
        *_draw_features(ax, scene, new),
        *_draw_ground(ax, scene),
        *_draw_risk(ax, scene),
    ]
    left, bottom, right, top = view_of(scene)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", anchor="NW")
    ax.spines[:].set_color(style.FAINT)
    ax.tick_params(color=style.FAINT, labelcolor=style.MUTED)
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    if scene.in_metres:
        ax.set(xticks=[], yticks=[])  # the projected coordinates would mean nothing to the user
        _draw_scale_and_north(ax, scene)
    return key


def _draw_scale_and_north(ax: Axes, scene: Scene) -> None:
    """Draw a scale bar and a north arrow in whichever lower corner has fewer pins."""
    left, bottom, right, top = view_of(scene)
    length, words = scale_bar(right - left)
    fraction = length / (right - left)
    low = [(p.x - left) / (right - left) for p in scene.pins if p.y < bottom + (top - bottom) / 8]
    on_left = sum(x < 1 / 3 for x in low) <= sum(x > 2 / 3 for x in low)
    ends = (0.08, 0.08 + fraction) if on_left else (0.92 - fraction, 0.92)
    ink: dict[str, Any] = {"color": style.INK, "zorder": 9, "path_effects": style.halo()}
    ax.plot(ends, (0.03, 0.03), lw=3, solid_capstyle="butt", transform=ax.transAxes, **ink)
    placing: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", **ink}
    ax.annotate(words, (sum(ends) / 2, 0.03), (0, 4), ha="center", **placing)
    angle = math.radians(scene.north or 0)
    tip = 27 * math.sin(angle), 27 * math.cos(angle)
    arrow = {"arrowstyle": "<|-", "color": style.INK, "shrinkA": 0, "shrinkB": 0}
    foot = 0.04 if on_left else 0.96, 0.025
    ax.annotate(
        "N", foot, tip, ha="center", va="center", arrowprops=arrow, weight="bold", **placing
    )


def _draw_ground(ax: Axes, scene: Scene) -> Key:
    ground_layer = scene.ground_layer
    if ground_layer.hillshade is not None:
        _draw_image(ax, scene, ground_layer.hillshade, zorder=1.55)
    if ground_layer.pixels:
        left, bottom, right, top = ground_layer.bounds
        ax.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, fc=style.GROUND, zorder=0)
        )
    colour, width = (
        (to_rgba(style.MUTED, 0.25), 0.5) if ground_layer.pixels else (style.DISABLED_SENSOR, 1)
    )
    ax.add_collection(LineCollection(list(ground_layer.edges), color=colour, lw=width, zorder=1.6))
    if len(ground_layer.arrows) <= _MOST_ARROWS:
        for x, y, angle in ground_layer.arrows:
            ax.plot(x, y, marker=(3, 0, angle - 90), markersize=7, color=style.MUTED, zorder=5.5)
    if ground_layer.obstacles:
        _draw_shapes(
            ax, ground_layer.obstacles, 1.5, facecolor=style.OBSTACLE, color=style.OBSTACLE
        )
    for colour, words in scene.ground_key:
        yield Patch(color=colour), words


def _draw_risk(ax: Axes, scene: Scene) -> Key:
    palette = to_rgba_array(["white", *scene.palette])
    if scene.ground_layer.pixels:
        palette[:, 3] = 0.85
        palette[0, 3] = 0
        _draw_image(ax, scene, (255 * palette).astype(np.uint8)[scene.risk], zorder=1.5)
    else:
        x, y = scene.ground_layer.dots.T
        size = dot_points(scene.risk) ** 2
        outline = min(0.7, 200 / len(x))
        ax.scatter(x, y, size, palette[scene.risk], edgecolors=style.MUTED, lw=outline, zorder=3)
    if len(scene.risk_key) > 1:
        yield Patch(alpha=0), "\n" + textwrap.fill(scene.risk_title, 28)
    for colour, words in scene.risk_key:
        yield Patch(color=colour, alpha=0.85), words


def _draw_image(ax: Axes, scene: Scene, image: Any, zorder: float) -> None:
    assert scene.ground_layer.pixels
    left, bottom, right, top = scene.ground_layer.pixels.bounds
    ax.imshow(image, origin="lower", extent=(left, right, bottom, top), zorder=zorder)


def _draw_areas(ax: Axes, scene: Scene, disabled: Collection[int], new: Collection[int]) -> Key:
    if not any(area.polygons for area in scene.areas):
        return
    rugged = scene.ground_layer.hillshade is not None
    fill = to_rgba(style.RISK[2], 0.3 if rugged else 0.11)
    width = 0.3 if rugged or len(scene.areas) > style.MOST_NAMED else 0.8
    live = [area for index, area in enumerate(scene.areas) if index not in disabled]
    _draw_shapes(ax, scene.areas, 0, facecolor=fill, color="none", zorder=1)
    _draw_shapes(ax, live, width, facecolor="none", color=style.SENSOR_OUTLINE)
    knocked_out = [scene.areas[index] for index in disabled]
    _draw_shapes(ax, knocked_out, width, facecolor="none", color=style.INK, linestyle="--")
    added = [scene.areas[index] for index in new]
    _draw_shapes(ax, added, 1, facecolor=to_rgba(style.NEW_SENSOR, 0.12), color=style.NEW_SENSOR)
    yield Patch(facecolor=fill, edgecolor=style.SENSOR_OUTLINE, linewidth=width), "Sensor's area"


def _draw_features(ax: Axes, scene: Scene, new: Collection[int]) -> Key:
    lines = (each for each in scene.features if each.kind in ("line sensor", "timed line"))
    added = [each for each in lines if each.number in new]
    features = [*(each._replace(kind="bought") for each in added), *scene.features]
    for kind, group in groupby(features, key=lambda feature: feature.kind):
        stroke = style.FEATURES[kind]
        fill, dashes = to_rgba(stroke.colour, stroke.fill), (0, stroke.dashes or None)
        pen: dict[str, Any] = {"color": stroke.colour, "linestyle": dashes}
        zorder = 1.58 if stroke.fill else 2.5
        shapes = [feature.shape for feature in group]
        _draw_shapes(ax, shapes, stroke.width, facecolor=fill, zorder=zorder, **pen)
    for kind in dict.fromkeys(feature.kind for feature in features):
        stroke = style.FEATURES[kind]
        pen = {"linewidth": stroke.width, "linestyle": (0, stroke.dashes or None)}
        if not stroke.words:
            continue
        if stroke.fill:
            yield (
                Patch(fc=to_rgba(stroke.colour, stroke.fill), ec=stroke.colour, **pen),
                stroke.words,
            )
        else:
            yield Line2D([], [], color=stroke.colour, **pen), stroke.words


def _draw_shapes(
    ax: Axes,
    shapes: Iterable[Shape],
    width: float,
    *,
    facecolor: Any,
    color: str,
    linestyle: Any = "-",
    zorder: float = 2,
) -> None:
    paths, lines = [], []
    for shape in shapes:
        rings = [Path(ring, closed=True) for polygon in shape.polygons for ring in polygon]
        paths += [Path.make_compound_path(*rings)] if rings else []
        lines += shape.lines
    pen: dict[str, Any] = {"edgecolor": color, "linestyle": linestyle, "zorder": zorder}
    ax.add_collection(PathCollection(paths, facecolor=facecolor, linewidth=min(width, 0.8), **pen))
    # With square ends, a solid line shows even if it is shorter than a pixel, as a door may be.
    ends = "projecting" if linestyle in ("-", (0, None)) else "butt"
    ax.add_collection(LineCollection(lines, linewidth=width, capstyle=ends, **pen))


def _draw_pins(
    ax: Axes, scene: Scene, disabled: Collection[int], new: Collection[int], in_colour: bool
) -> Key:
    groups: dict[str, list[Pin]] = {kind: [] for kind in style.MARKS}
    states = dict.fromkeys(disabled, "disabled") | dict.fromkeys(new, "new")
    for pin in scene.pins:
        groups[states.get(pin.number, "sensor") if pin.kind == "sensor" else pin.kind].append(pin)
    for kind, group in groups.items():
        if kind == "agent" and in_colour:
            for pin in group:
                ax.add_line(marker(kind, [pin.x], [pin.y], style.pen(pin.number).colour))
        else:
            is_crowded = kind != "candidate" and len(group) > style.MOST_NAMED
            for is_small in {pin.is_small for pin in group}:
                own = [pin for pin in group if pin.is_small == is_small]
                line = ax.add_line(marker(kind, [pin.x for pin in own], [pin.y for pin in own]))
                if kind == "candidate":
                    line.set(zorder=3.2, mew=0.5)
                elif is_small or is_crowded:
                    line.set(markersize=style.CROWDED_SIZE * line.get_markersize(), mew=0.3)
        if group:
            yield marker(kind), style.MARKS[kind].words
