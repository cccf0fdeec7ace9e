"""Draws the map and its plans with Matplotlib."""

import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from sidestep.model import status_wording
from sidestep.model.findings import Kind
from sidestep.model.problem import Floats
from sidestep.model.result import Result
from sidestep.output.files import check_plans
from sidestep.output.mpl.charts import draw_timeline, timeline_rows
from sidestep.output.mpl.labels import draw_labels
from sidestep.output.mpl.layers import draw_scene, marker
from sidestep.output.scene import style
from sidestep.output.scene.labels import Label, feature_labels, pin_labels
from sidestep.output.scene.map import Scene, scene_of, view_of
from sidestep.output.scene.timeline import DrawnRoute, TakenAction, Timeline, timeline_of
from sidestep.output.scene.underlay import underlay_of
from sidestep.output.scene.weakness import WeaknessValues, way_labels, with_weakness
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.cycles import start_text, starts_at_random
from sidestep.output.text.words import Units, duration_text
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError, printable, spelt
from sidestep.world import World, build_world

LegendItem = tuple[Artist, str]
NamedPoint = tuple[str, float, float]


class NumberedItem(NamedTuple):
    """Something new that is numbered at each of its projected `places`, and named in the key."""

    name: str
    places: Floats


_MAP_INCHES = 7.0
_LEGEND_INCHES = 2.6
_LEGEND_LINE_INCHES = 0.225
_MOST_ROUTES_IN_LEGEND = 12
_MOST_STEPS_MARKED = 40
_MOST_ROUTES = 24
_MOST_WAYS_NAMED = 6
_MOST_FEATURES_NAMED = 24
_AVOIDED = ("link", "patrol", "barrier", "gate")  # the features that labels keep clear of
_MOST_LINES_AVOIDED = 200
_CLOCK_MARKS = 60 * np.array([0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440])
_MOST_CLOCK_MARKS = 8


def plot(
    scenario: Scenario,
    results: Result | Sequence[Result] | WeaknessValues | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a scenario with one result, several, none or its weakness map.

    It is drawn on `ax`, or else on a new pyplot figure.
    """
    draw: Callable[[Axes], object]
    if isinstance(results, WeaknessValues):
        if results.world is None:
            raise InputError(f"there is no map to draw: {results.reason}")
        if results.world.scenario != scenario:
            raise InputError("the weakness map is that of another scenario")
        draw = partial(draw_weakness, results.world, results)
    else:
        world, listed = build_world(scenario), [results] if isinstance(results, Result) else results
        check_plans(world, listed or [])
        draw = partial(draw_map, world, [Briefing(world, result) for result in listed or []])
    if ax is None:
        from matplotlib import pyplot

        size = _MAP_INCHES + _LEGEND_INCHES, 7
        figure, ax = pyplot.subplots(figsize=size, layout="constrained")
        draw(ax)
        _fit_legend(figure, ax)
    else:
        draw(ax)
    return ax


def draw_weakness(world: World, weakness: WeaknessValues, ax: Axes) -> None:
    """Draw a weakness map, with the weakest ways through the perimeter named in bold."""
    scene = with_weakness(scene_of(world), world, weakness)
    ways = [way for way in weakness.ways_in if way.on_perimeter][:_MOST_WAYS_NAMED]
    named = {(way.kind == "link", way.index) for way in ways}
    features = tuple(
        each._replace(name="", note="") if (each.kind == "link", each.number) in named else each
        for each in scene.features
    )
    pins = tuple(pin._replace(name="") if pin.kind == "sensor" else pin for pin in scene.pins)
    scene, name = replace(scene, features=features, pins=pins), world.scenario.name
    title = f"{style.label(name, 20)}: where it is weak" if name else "Where the site is weak"
    draw_map(world, [], ax, scene=scene, title=title, notes=list(way_labels(ways)))
    if weakness.reason:
        words = textwrap.fill(status_wording.sentence(printable(weakness.reason)), 95)
        ax.set_xlabel(words, color=style.MUTED, loc="left", parse_math=False)


def save_weakness_map(world: World, weakness: WeaknessValues, path: str | Path) -> None:
    """Write a PNG, SVG or PDF of a weakness map."""
    left, bottom, right, top = world.ground.network.bounds
    aspect = min(max((top - bottom) / ((right - left) or 1), 0.55), 1.05)
    with style.picture(path, (_MAP_INCHES + _LEGEND_INCHES, _MAP_INCHES * aspect + 0.6)) as figure:
        draw_weakness(world, weakness, figure.subplots())


def _fit_legend(figure: Figure, ax: Axes) -> None:
    """Reserve space for the legend, which the layout misjudges on axes of a fixed aspect."""
    legend = ax.get_legend()
    assert legend
    fraction = legend.get_window_extent().width / figure.bbox.width + 0.02
    figure.set_layout_engine(_LayoutWithoutLegends(rect=(0, 0, 1 - fraction, 1)))


class _LayoutWithoutLegends(ConstrainedLayoutEngine):
    """A layout that ignores legends, but lets them count when a notebook crops the figure."""

    def execute(self, fig: Figure) -> Any:
        legends = [legend for ax in fig.axes if (legend := ax.get_legend())]
        for legend in legends:
            legend.set_in_layout(False)
        try:
            return super().execute(fig)
        finally:
            for legend in legends:
                legend.set_in_layout(True)


def draw_map(
    world: World,
    briefings: Sequence[Briefing],
    ax: Axes,
    *,
    scene: Scene | None = None,
    title: str | None = None,
    legend: bool = True,
    highlight: Collection[int] = (),
    marks: Sequence[NamedPoint] = (),
    notes: Sequence[Label] = (),
    items: Sequence[NumberedItem] | None = None,
    named: bool = True,
) -> list[LegendItem]:
    """Draw a world and its results, and return the entries of the legend.

    One result has a colour for each agent, and several have one each. `title` takes the place of
    the scenario's name, and an empty one leaves no heading at all. The sensors to `highlight` are
    shown as new, and so are the `marks` of sensors that the world lacks. These are numbered, unless
    other `items` are given to number. The `notes` are placed before any other label, and are the
    only labels of a map that is not `named`. A caller that has the `scene` may pass it in.
    """
    with style.plain_text():
        scene = scene or scene_of(world)
        plans = _timelines(briefings)
        key = _draw(world, scene, plans, ax, highlight, marks, notes, items, named=named)
        _draw_margins(ax, world, briefings, key if legend else [], title)
    return key


def save_map(
    world: World, results: Sequence[Result], path: str | Path, kind: Kind = "solve"
) -> None:
    """Write a PNG, SVG or PDF of the map, above a timeline if there is exactly one plan.

    `kind` is the question that the results answer, which decides what a lone plan is proven to be.
    """
    briefings = [Briefing(world, result) for result in results]
    scene, plans = scene_of(world), _timelines(briefings)
    only = plans[0].timeline if len(results) == 1 and results[0].agents else None
    left, bottom, right, top = view_of(scene)
    heights = [_MAP_INCHES * min(max(0.9 * (top - bottom) / (right - left), 0.55), 1.05)]
    if only:
        heights += [1.0, 0.24 * timeline_rows(only) + 0.1]
    with style.picture(path, (_MAP_INCHES + _LEGEND_INCHES, sum(heights) + 1.2)) as figure:
        ax, *below = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        key = _draw(world, scene, plans, ax)
        _draw_margins(ax, world, briefings, key, kind=kind)
        # A legend that is taller than the map would squeeze it.
        needed = _LEGEND_LINE_INCHES * sum(1 + words.count("\n") for _, words in key)
        if below and needed > heights[0]:
            heights[0] = needed
            figure.set_figheight(sum(heights) + 1.2)
            ax.get_gridspec().set_height_ratios(heights)
        if only:
            draw_timeline(only, Units.of(world), *below)


class _DrawnPlan(NamedTuple):
    number: int
    result: Result
    timeline: Timeline


def _timelines(briefings: Sequence[Briefing]) -> list[_DrawnPlan]:
    """Return the plans to draw. Of very many, these are spread evenly from first to last."""
    count = len(briefings)
    numbers = np.linspace(0, count - 1, min(count, _MOST_ROUTES)).round().astype(int).tolist()
    return [_DrawnPlan(n, briefings[n].result, timeline_of(briefings[n].plan)) for n in numbers]


def _draw(
    world: World,
    scene: Scene,
    plans: Sequence[_DrawnPlan],
    ax: Axes,
    new: Collection[int] = (),
    marks: Sequence[NamedPoint] = (),
    notes: Sequence[Label] = (),
    items: Sequence[NumberedItem] | None = None,
    *,
    named: bool = True,
) -> list[LegendItem]:
    added = [*((pin.name, pin.x, pin.y) for pin in map(scene.pins.__getitem__, new)), *marks]
    if items is None:
        items = [NumberedItem(name, np.array([[x, y]])) for name, x, y in added]
    units, (labels, names_key) = Units.of(world), _numbered(items if named else ())
    labels += pin_labels(scene, style.MOST_NAMED, except_for=new)
    key: list[LegendItem] = []
    routes = [route for plan in plans for route in plan.timeline.routes]
    actions = [action for route in routes for action in route.actions]
    disabled: set[int] = set()
    spots = [(pin.x, pin.y) for pin in scene.pins if pin.kind != "candidate"]
    spots += [(x, y) for _, x, y in marks]
    if len(plans) == 1:
        for route in routes:
            if len(route.points) <= _MOST_STEPS_MARKED:
                ax.plot(*route.points.T, "o", color=route.pen.colour, markersize=4, zorder=5)
            role = "" if route.finishes else " (helps)"
            key.append((_draw_route(ax, route, route.pen), route.name + role))
        if routes and (step := plans[0].timeline.last_timely_step or 0) > 0:
            x, y = routes[0].points[step]
            ax.add_line(marker("timely", [x], [y]))
            key.append((marker("timely"), style.MARKS["timely"].words))
            spots.append((x, y))
        labels += _draw_actions(ax, scene, actions, units)
        labels += _draw_clock_marks(ax, routes[:named], units)
        disabled = {sensor for action in actions for sensor in action.sensors}
    else:
        for rank, (number, result, timeline) in enumerate(plans):
            drawn = [_draw_route(ax, t, style.pen(rank), -rank / 1e4) for t in timeline.routes]
            key += [(line, f"{number + 1}: {units.figures(result)}") for line in drawn[:1]]
    if (more := len(key) - _MOST_ROUTES_IN_LEGEND) > 1:
        key[-more:] = [(Line2D([], [], alpha=0), f"and {more} more")]
    key += [(marker(kind), style.MARKS[kind].words) for kind in sorted({a.type for a in actions})]
    if underlay := underlay_of(world):
        left, bottom, right, top = underlay.bounds
        ax.imshow(underlay.image, extent=(left, right, bottom, top), alpha=0.6, zorder=0.5)
    key += draw_scene(ax, scene, disabled, new, agents_in_colour=len(plans) <= 1)
    if marks:
        ax.add_line(marker("new", [x for _, x, _ in marks], [y for _, _, y in marks]))
        key.append((marker("new"), "Suggested, and not counted"))
    sensors = np.reshape([point for _, *point in added], (-1, 2))
    others = [
        p
        for item in items
        for p in item.places
        if not np.isclose(sensors, p, rtol=0, atol=1e-3).all(1).any()
    ]
    if others:
        ax.add_line(marker("upgrade", *np.transpose(others)))
        key.append((marker("upgrade"), style.MARKS["upgrade"].words))
    pins = np.array([*spots, *others, *((action.x, action.y) for action in actions)])
    lines = [route.line for route in routes]
    avoided = [each.shape for kind in _AVOIDED for each in scene.features if each.kind == kind]
    lines += [line for shape in avoided for line in shape.lines][:_MOST_LINES_AVOIDED]
    labels += feature_labels(scene, _MOST_FEATURES_NAMED)
    draw_labels(ax, [*notes, *(labels if named else ())], pins, lines)
    return key + names_key


def _numbered(items: Sequence[NumberedItem]) -> tuple[list[Label], list[LegendItem]]:
    """Return a label with its number at each place of each item, and their names for the key.

    These must all be found on the map, and numbers fit where names would not.
    """
    labels = [
        Label(str(number), [place], style.NEW_SENSOR, size=11, weight="bold", is_vital=True)
        for number, item in enumerate(items, 1)
        for place in item.places
    ]
    lines = [f"{n}: {style.label(item.name)}" for n, item in enumerate(items, 1) if item.name]
    lines = ["\nNew", *lines] if lines else []
    if (more := len(lines) - 1 - style.MOST_NAMED) > 1:
        lines[-more:] = [f"and {more} more"]
    return labels, [(Line2D([], [], alpha=0), "\n".join(lines))] if lines else []


def _draw_route(ax: Axes, route: DrawnRoute, pen: style.Pen, lift: float = 0) -> Line2D:
    x, y = route.line.T
    ax.plot(x, y, color="white", linewidth=4, alpha=0.85, zorder=4, solid_capstyle="round")
    (line,) = ax.plot(x, y, color=pen.colour, linewidth=2.2, dashes=pen.dashes, zorder=5 + lift)
    ax.add_line(marker("agent", x[:1], y[:1], pen.colour)).set_zorder(6.9)
    for action in route.actions:
        ax.add_line(marker(action.type, [action.x], [action.y]))
    return line


def _draw_actions(
    ax: Axes, scene: Scene, actions: Sequence[TakenAction], units: Units
) -> Iterator[Label]:
    """Say when each action is taken, and tie each knockout to its sensors."""
    steps: dict[tuple[float, float], set[int]] = {}
    for action in actions:
        steps.setdefault((action.x, action.y), set()).add(action.first)
        for pin in (scene.pins[sensor] for sensor in action.sensors):
            ax.plot([action.x, pin.x], [action.y, pin.y], ":", color=style.INK, lw=1, zorder=3.5)
    for point, times in steps.items():
        words = f"step {', '.join(map(str, sorted(times)))}"
        if not units.shows_steps:
            words = ", ".join(map(units.moment, sorted(times)))
        yield Label(textwrap.shorten(words, 24), [np.array(point)], style.INK, size=9)


def _draw_clock_marks(ax: Axes, routes: Sequence[DrawnRoute], units: Units) -> Iterator[Label]:
    """Mark where the agent is at each round time, and yield the labels of those marks."""
    for route in routes if units.step_seconds and not units.shows_steps else ():
        assert units.step_seconds
        total = (len(route.points) - 1) * units.step_seconds
        for every in _CLOCK_MARKS[total / _CLOCK_MARKS <= _MOST_CLOCK_MARKS][:1]:
            marked = None
            for seconds in np.arange(every, total - every / 5, every):
                point = route.points[round(seconds / units.step_seconds)]
                if marked is None or (point != marked).any():
                    ax.plot(*point, "o", mfc="white", mec=route.pen.colour, ms=4.5, zorder=5.6)
                    yield Label(duration_text(seconds), [point], route.pen.colour)
                marked = point


def _draw_margins(
    ax: Axes,
    world: World,
    briefings: Sequence[Briefing],
    key: list[LegendItem],
    title: str | None = None,
    kind: Kind = "solve",
) -> None:
    """Draw the legend beside the map, and the title and the status above it."""
    if key:
        style.legend(ax, key, loc="upper left", bbox_to_anchor=(1.01, 1), labelspacing=0.6)
    if title == "":
        return
    name = world.scenario.name if title is None else title
    parts, note = [style.label(name, 40)] if name else [], ""
    if len(briefings) == 1:
        (only,) = briefings
        parts.append(only.units.figures(only.result))
        start = f"It sets out {when}." if (when := only.plan and start_text(only.plan)) else ""
        start += " The chance is its mean." * starts_at_random(world.scenario) * bool(start)
        notes = only.status_caption(kind), start, only.warning_text(lambda fault: spelt(fault.hint))
        note = "\n".join(
            textwrap.fill(printable(words), 95, max_lines=4) for words in notes if words
        )
        ax.annotate(note, (0, 1), (0, 6), "axes fraction", "offset points", va="bottom").set_color(
            style.MUTED
        )
    elif briefings:
        some = f", {_MOST_ROUTES} of them drawn" if len(briefings) > _MOST_ROUTES else ""
        parts.append(f"{len(briefings)} plans{some}")
    pad = 10 + 12 * len(note.splitlines())
    text = ax.set_title(": ".join(parts), loc="left", weight="bold", size=13, pad=pad)
    # The title was made with the caller's axes, before `plain_text` could apply to it.
    text.set(color=style.INK, parse_math=False, usetex=False)
