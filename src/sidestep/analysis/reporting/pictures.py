"""Draws the pictures of a site: its cases, its weakness, its worst paths and what to buy."""

import math
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.text import headline, money_text
from sidestep.analysis.reporting.cases import Case, Review, Situation
from sidestep.analysis.reporting.verdict import finding, purchase_standing
from sidestep.analysis.weakness import Weakness, weakness_of
from sidestep.model import status_wording
from sidestep.output.mpl.layers import marker
from sidestep.output.mpl.plot import LegendItem, NamedPoint, NumberedItem, draw_map
from sidestep.output.report import Picture, picture_of
from sidestep.output.scene import style
from sidestep.output.scene.labels import Label
from sidestep.output.scene.map import Pin, Scene, scene_of, view_of
from sidestep.output.scene.risk_levels import RISK_EDGES
from sidestep.output.scene.weakness import way_labels, with_weakness
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.sequence import sequence_of
from sidestep.output.text.words import Units
from sidestep.scenario.schema import Place, Point
from sidestep.support.errors import InputError, printable
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.network.ground import point_of

Panel = Callable[[Axes], list[LegendItem]]
"""Draws one map, and returns the entries that it needs in a legend."""

_PAGE_INCHES = 9.6  # printed at about three quarters of that
_MAP_INCHES = 7.0
_SCALE_INCHES = 0.75  # beneath a map
_CURVE_INCHES = 2.4
_ROW_INCHES = 0.24
_MOST_BARS = 36
_MOST_ITEMS = 24
_MOST_WAYS_NAMED = 4
_MOST_STAGES_NUMBERED = 40
_SAME_SPOT = 0.02  # as a fraction of the map's width


class Maps:
    """Makes the maps of one review. Each situation's scene is worked out once."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._scenes: dict[Situation, Scene] = {}

    def scene(self, situation: Situation) -> Scene:
        """Return a situation's scene without the candidates, which would crowd a client's map."""
        if situation not in self._scenes:
            scene = scene_of(situation.world)
            self._scenes[situation] = replace(
                scene,
                pins=tuple(pin for pin in scene.pins if pin.kind != "candidate"),
                features=tuple(each for each in scene.features if each.kind != "line candidate"),
            )
        return self._scenes[situation]

    @property
    def aspect(self) -> float:
        """The height of a map over its width, within what suits a page."""
        left, bottom, right, top = view_of(self.scene(self._review.cases[0].final))
        return min(max((top - bottom) / (right - left), 0.4), 1.2)

    def site_panel(self, case: Case, marks: Sequence[NamedPoint] = ()) -> Panel:
        """Return the map of the site with its names, and with each item bought numbered."""
        final, new = case.final, _new_sensors(case, case.final)
        scene, assets = self.scene(final), self._assets(case)
        others = [Pin("target", 0, "", *point) for _, point in assets[1:]]
        scene = replace(scene, pins=(*scene.pins, *others))
        notes = [
            Label(style.label(name, 24), [np.array(point)], style.INK, size=8, weight="bold")
            for name, point in assets
            if name
        ]
        look = {"highlight": new, "marks": marks, "items": self._items or None, "notes": notes}
        return lambda ax: _draw_panel(ax, final.world, [], scene, "", **look)

    def _assets(self, first: Case) -> list[tuple[str, Point]]:
        """Return the name and the projected point of each target, if the cases have several.

        A target is named by the choices that its cases share, and that not all cases do.
        """
        shared: dict[Place, dict[str, str]] = {}
        for case in (first, *self._review.cases):
            own = shared.setdefault(case.final.scenario.target, dict(case.choices))
            for axis in [axis for axis in own if own[axis] != case.choices[axis]]:
                del own[axis]
        assets = []
        for target, own in shared.items() if len(shared) > 1 else ():
            values = [
                v for axis, v in own.items() if any(o.get(axis) != v for o in shared.values())
            ]
            with suppress(InputError):  # a vertex that only another case's graph has
                assets.append((", ".join(values), point_of(first.final.world.ground, target)))
        return assets

    def plan_panel(self, case: Case, situation: Situation, title: str) -> Panel:
        """Return the map of a path with all names. After a purchase, its items are numbered."""
        items = self._items if situation is case.after else None
        look = {"highlight": _new_sensors(case, situation), "items": items}
        figures = status_wording.qualified(
            situation.briefing.units.figures(situation.result), situation.result.status
        )
        world, scene = situation.world, self.scene(situation)
        return lambda ax: _draw_panel(
            ax, world, [situation.briefing], scene, f"{title}: {figures}", **look
        )

    @property
    def _items(self) -> list[NumberedItem]:
        """What is bought, in the order of the shopping list, which gives the names."""
        placement, frame = self._review.placement, self._review.cases[0].final.world.ground.frame
        return [
            NumberedItem("", frame.to_projected(np.reshape(item.places, (-1, 2))))
            for item in (placement.items if placement else ())
        ]

    def side_by_side(self, words: str, panels: Sequence[Panel]) -> Picture:
        """Return one or two maps in a row, above one legend."""
        width = min(_PAGE_INCHES / len(panels), _MAP_INCHES / self.aspect)
        size = width * len(panels), width * self.aspect
        return picture_of(words, size, lambda figure: _draw_panels(figure, panels))

    def weakness_panel(self, situation: Situation, weakness: Weakness, title: str) -> Panel:
        """Return the weakness map, with the weakest ways through the perimeter named."""

        def draw(ax: Axes) -> list[LegendItem]:
            scene = with_weakness(self.scene(situation), situation.world, weakness)
            ways = [way for way in weakness.ways_in if way.on_perimeter][:_MOST_WAYS_NAMED]
            notes = list(way_labels(ways))
            return _draw_panel(ax, situation.world, [], scene, title, notes=notes, named=False)

        return draw

    def path_panel(self, case: Case, situation: Situation, title: str) -> Panel:
        """Return the map of a path, with the numbers of the rows of its sequence."""

        def draw(ax: Axes) -> list[LegendItem]:
            scene, new = self.scene(situation), _new_sensors(case, situation)
            look = {"highlight": new, "notes": _stage_labels(ax, situation, scene), "named": False}
            key = _draw_panel(ax, situation.world, [situation.briefing], scene, title, **look)
            return key + _mark_critical_point(ax, situation)

        return draw


def save_picture(review: Review, path: str | Path, control: RunControl) -> None:
    """Save the picture of a purchase or an assessment: its worst case, above charts of them all."""
    maps, worst, placement = Maps(review), review.cases[0], review.placement
    if placement:
        panels = [maps.plan_panel(worst, worst.today, "Before")]
        panels.append(maps.plan_panel(worst, worst.final, "After"))
    else:
        panels = [maps.plan_panel(worst, worst.final, "The worst path")]
        if (weakness := weakness_of(worst.final.world, control)).status != "unknown":
            panels.insert(0, maps.weakness_panel(worst.final, weakness, "Where it is weak"))
    width, height = _MAP_INCHES * len(panels), _MAP_INCHES * maps.aspect
    with style.picture(path, (width, height)) as figure:
        top = -_draw_panels(figure, panels) - 0.7
        words = finding(review) + (f" {purchase_standing(review)}" if placement else "")
        if placement and not placement.items and placement.hints:
            words = f"{headline(Units.of(worst.final.world), placement)} {finding(review)}"
        lines = textwrap.wrap(printable(words), round(8.5 * width))
        above = 0.45
        if len(review.cases) > 1:
            name = style.label(review.names.of(worst.choices), 90)
            figure.text(
                0, 1 + above / height, f"The worst case{' after' * review.buys}: {name}", size=11
            )
            above += 0.3
        heading: dict[str, Any] = {"size": 14, "weight": "bold", "color": style.INK}
        figure.text(0, 1 + above / height, "\n".join(lines), va="bottom", **heading)
        if placement and placement.items:
            figure.text(1, 1, _items_text(placement), va="top", linespacing=1.5)
        has_bars, has_curve = len(review.cases) > 1, bool(placement and placement.curve)
        span = 1 / max(has_bars + has_curve, 1)

        def chart(left: float, right: float, inches: float) -> Axes:
            return figure.add_axes((left, (top - inches) / height, right - left, inches / height))

        if has_bars:
            inches = _ROW_INCHES * min(len(review.cases), _MOST_BARS) + 0.3
            _draw_cases(chart(2.2 / width, span - 0.02, inches), review)
        if placement and has_curve:
            ax = chart(1 - span + 1 / width, 0.98, _CURVE_INCHES)
            draw_curve(ax, Units.of(worst.final.world), placement, review.measure)


def _items_text(placement: Placement) -> str:
    """Return the key to the numbers on the map, with the prices."""
    lines = [
        f"{number}: {style.label(item.name)} ({money_text(item.cost)})"
        for number, item in enumerate(placement.items, 1)
    ]
    if (more := len(lines) - _MOST_ITEMS) > 1:
        lines[-more:] = [f"and {more} more"]
    return "\n".join(lines)


def draw_curve(ax: Axes, units: Units, placement: Placement, measure: str) -> None:
    """Draw protection against cost, with hollow marks for purchases that are not proven best.

    The curve is a staircase, since more money buys nothing until it buys the next purchase.
    """
    points = [point for point in placement.curve if point.time is not None]
    if units.objective == "fastest" and len({point.time for point in points}) > 1:
        values = [(p.time or 0) * ((p.step_seconds or 0) / 60 or 1) for p in points]
        ax.set_ylabel("Least minutes" if units.step_seconds else "Least steps")
    else:
        values = [1 - (p.ped or 0) if p.chance is None else p.chance for p in points]
        worst = ",\nin the worst case" * (len(placement.cases) > 1)
        ax.set(ylabel=f"Chance of {measure.split()[0]}{worst}", ylim=(-0.05, 1.05))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        if placement.require is not None:
            ax.axhline(placement.require, color=style.LATE, linestyle="--", lw=1)
    closed = [point.cost for point in placement.curve if point.plan == "infeasible"]
    costs, colour = [point.cost for point in points], style.pen(0).colour
    if points:
        ends = [*costs, min([*closed, placement.spend or max([*costs, *closed])])]
        ax.step(ends, [*values, values[-1]], where="post", color=colour)
    for point, value in zip(points, values, strict=True):
        face = colour if point.status == "optimal" else "white"
        ax.plot(point.cost, value, "o", color=colour, markerfacecolor=face)
    for cost in closed:
        ax.axvline(cost, color=style.INK, linestyle=":")
        ax.annotate("No plan left ", (cost, 0.45), xycoords=("data", "axes fraction"), ha="right")
    is_proven = all(point.status == "optimal" for point in points)
    ax.set_xlabel("Spend" if is_proven else "Spend (hollow marks are not proven best)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=all(float(c).is_integer() for c in costs)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda amount, _: money_text(amount)))
    style.quieten(ax)


def _draw_cases(ax: Axes, review: Review) -> None:
    """Draw a bar for each case, the worst first. After a purchase, a darker bar shows today."""
    cases, key = review.cases[:_MOST_BARS], []
    rows, bars = np.arange(len(cases)), [("", [c.final for c in cases], style.pen(0).colour, 0.7)]
    if review.buys:
        today = [case.today for case in cases]
        bars = [("After", bars[0][1], style.pen(4).colour, 0.7), ("Today", today, style.INK, 0.3)]
    for words, situations, colour, height in bars:
        drawn = ax.barh(rows, [each.chance or 0 for each in situations], height, color=colour)
        key += [(drawn[0], words)] if words else []
    for row, case in enumerate(cases):
        words = " to ".join(situation.figure for _, situation in case.situations)
        end = max(situation.chance or 0 for _, situation in case.situations)
        ax.annotate(words, (end, row), (4, 0), textcoords="offset points", va="center", size=8)
    ax.set_yticks(rows, [style.label(review.names.of(case.choices), 48) for case in cases])
    some = f", in the worst {len(cases)} of {len(review.cases):,} cases"
    label = f"Chance of {review.measure}" + some * (len(cases) < len(review.cases))
    ax.set(xlim=(0, 1.15), xticks=np.linspace(0, 1, 6), ylim=(len(cases) - 0.4, -0.6), xlabel=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.quieten(ax)
    ax.grid(False, axis="y")
    if key:
        style.legend(ax, key, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def _new_sensors(case: Case, situation: Situation) -> list[int]:
    """Return the sensors of a situation that the site lacks today."""
    if situation is case.today:
        return []
    sensors, old = situation.scenario.sensors, case.today.scenario.sensors
    names = {sensor.name for sensor in old}
    return [
        index
        for index, sensor in enumerate(sensors)
        if (sensor.name not in names if sensor.name else index >= len(old))
    ]


def _draw_panels(figure: Figure, panels: Sequence[Panel]) -> float:
    """Fill a figure with maps in a row, and return the inches that their legend needs beneath it.

    The saved picture grows to hold all that lies outside the figure. An automatic layout would
    misjudge axes of a fixed aspect, and take several more passes.
    """
    figure.set_layout_engine("none")
    (width, height), count = figure.get_size_inches(), len(panels)
    key: dict[str, Artist] = {}
    for index, panel in enumerate(panels):
        ax = figure.add_axes((index / count, 0, 1 / count - 0.15 / width, 1))
        key |= {words: mark for mark, words in panel(ax)}
        ax.set_anchor("S")
    columns = max(min(round(width / 1.7), 7), 3)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -_SCALE_INCHES / height)}
    entries = [(mark, words) for words, mark in key.items()]
    style.legend(figure, entries, ncols=columns, columnspacing=1.2, **place)
    return _SCALE_INCHES + 0.22 * math.ceil(len(entries) / columns)


def _draw_panel(
    ax: Axes, world: World, plans: Sequence[Briefing], scene: Scene, title: str, **look: Any
) -> list[LegendItem]:
    """Draw a map with its scale of colours beneath it. `look` has arguments of `draw_map`."""
    is_graded = len(scene.risk_key) > 1
    bare = replace(scene, risk_key=()) if is_graded else scene
    key = draw_map(world, plans, ax, scene=bare, title="", legend=False, **look)
    ax.set_title(printable(title), loc="left", weight="bold", size=11, color=style.INK)
    if is_graded:
        edges = [*RISK_EDGES, 1]
        colours = ScalarMappable(BoundaryNorm(edges, len(edges) - 1), ListedColormap(scene.palette))
        inch = 1 / ax.figure.bbox.height * ax.figure.dpi
        below = ax.inset_axes((0.15, -0.3 * inch, 0.7, 0.1 * inch))
        scale = ax.figure.colorbar(colours, cax=below, orientation="horizontal", alpha=0.85)
        scale.set_ticks(edges, labels=[f"{edge:.0%}" for edge in edges])
        scale.set_label(scene.risk_title, color=style.MUTED)
    return key


def _stage_labels(ax: Axes, situation: Situation, scene: Scene) -> list[Label]:
    """Mark where each row of a sequence begins, and return labels. Rows at one spot share one."""
    left, _, right, _ = view_of(scene)
    spots: list[tuple[np.ndarray, list[int]]] = []
    for number, stage in enumerate(sequence_of(situation.briefing)[:_MOST_STAGES_NUMBERED], 1):
        point = stage.route.track.points_at(stage.step)
        if spots and np.hypot(*(point - spots[-1][0])) < _SAME_SPOT * (right - left):
            spots[-1][1].append(number)
        else:
            spots.append((point, [number]))
    labels = []
    for point, numbers in spots:
        ax.plot(*point, "o", mfc="white", mec=style.INK, ms=4.5, zorder=5.6)
        words = "\N{EN DASH}".join(map(str, dict.fromkeys((numbers[0], numbers[-1]))))
        labels.append(Label(words, [point], style.INK, size=10, weight="bold", is_vital=True))
    return labels


def _mark_critical_point(ax: Axes, situation: Situation) -> list[LegendItem]:
    timely, plan = situation.briefing.timely_detection, situation.briefing.plan
    if not (plan and timely and timely.critical):
        return []
    route = next(route for route in plan.routes if route.name == timely.critical.agent)
    x, y = route.track.points_at(timely.critical.step)
    look = {"markerfacecolor": "none", "markeredgecolor": style.INK, "markeredgewidth": 2}
    ring, sample = marker("critical", [x], [y]), marker("critical")
    for line in (ring, sample):
        line.set(**look)
    ax.add_line(ring)
    return [(sample, style.MARKS["critical"].words)]
