"""The map as a Matplotlib picture."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sidestep.model.result import Result
from sidestep.output import style
from sidestep.output.charts import draw_timeline, timeline_rows
from sidestep.output.layers import HALO, draw_scene, marker
from sidestep.output.scene import Scene, scene_of, view_of
from sidestep.output.timeline import Timeline, Track, figures_of, standing_of, timeline_of
from sidestep.scenario.model import Scenario
from sidestep.support.errors import printable
from sidestep.world import World, build_world

_MAP_INCHES = 7.0
_LEGEND_INCHES = 2.6
_MOST_ROUTES_IN_LEGEND = 12
_MOST_STEPS_MARKED = 40


def plot(
    scenario: Scenario, results: Result | Sequence[Result] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a scenario with one result, several or none, on `ax` or on a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(9.5, 7), layout="constrained")
    listed = [results] if isinstance(results, Result) else results or []
    draw_map(build_world(scenario), listed, ax)
    return ax


def draw_map(world: World, results: Sequence[Result], ax: Axes) -> None:
    """One result has a colour for each agent; several have a colour each."""
    with style.plain_text():
        _draw(world, scene_of(world), results, [timeline_of(world, r) for r in results], ax)


def save_map(world: World, results: Sequence[Result], path: str | Path) -> None:
    """Write a PNG, SVG or PDF of the map, above a timeline if there is exactly one plan."""
    scene = scene_of(world)
    timelines = [timeline_of(world, result) for result in results]
    left, bottom, right, top = view_of(scene)
    heights = [_MAP_INCHES * min(max((top - bottom) / (right - left), 0.55), 1.05)]
    if len(timelines) == 1 and timelines[0].tracks:
        heights += [1.0, 0.24 * timeline_rows(timelines[0]) + 0.1]
    with style.picture(path, (_MAP_INCHES + _LEGEND_INCHES, sum(heights) + 1.2)) as figure:
        ax, *below = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        _draw(world, scene, results, timelines, ax)
        if below:
            draw_timeline(timelines[0], *below)


def _draw(
    world: World, scene: Scene, results: Sequence[Result], timelines: Sequence[Timeline], ax: Axes
) -> None:
    key: list[tuple[Artist, str]] = []
    if len(timelines) == 1:
        for track in timelines[0].tracks:
            if len(track.points) <= _MOST_STEPS_MARKED:
                ax.plot(*track.points.T, "o", color=track.pen.colour, markersize=4, zorder=5)
            role = "" if track.finishes else " (helps)"
            key.append((_draw_track(ax, track, track.pen), track.name + role))
        _draw_actions(ax, scene, timelines[0])
    else:
        for number, (result, timeline) in enumerate(zip(results, timelines, strict=True)):
            lines = [_draw_track(ax, t, style.pen(number), -number / 1e4) for t in timeline.tracks]
            key += [(line, f"{number + 1}: {figures_of(result)}") for line in lines[:1]]
    if (more := len(key) - _MOST_ROUTES_IN_LEGEND) > 1:
        key[-more:] = [(Line2D([], [], alpha=0), f"and {more} more")]
    actions = [
        action for timeline in timelines for track in timeline.tracks for action in track.actions
    ]
    for kind in sorted({action.type for action in actions}):
        key.append((marker(kind), style.MARKS[kind].words))
    dark = (
        {sensor for action in actions for sensor in action.sensors}
        if len(timelines) == 1
        else set()
    )
    key += draw_scene(ax, scene, dark, agents_in_colour=len(timelines) <= 1)
    style.legend(ax, key, loc="upper left", bbox_to_anchor=(1.01, 1), labelspacing=0.6)
    _draw_title(ax, world, results)


def _draw_track(ax: Axes, track: Track, pen: style.Pen, lift: float = 0) -> Line2D:
    x, y = track.points.T
    ax.plot(x, y, color="white", linewidth=4, alpha=0.85, zorder=4, solid_capstyle="round")
    (line,) = ax.plot(x, y, color=pen.colour, linewidth=2.2, dashes=pen.dashes, zorder=5 + lift)
    for action in track.actions:
        ax.add_line(marker(action.type, [action.x], [action.y]))
    return line


def _draw_actions(ax: Axes, scene: Scene, timeline: Timeline) -> None:
    """Say when each action is taken, and tie each knockout to its sensors."""
    steps: dict[tuple[float, float], list[int]] = {}
    for action in (action for track in timeline.tracks for action in track.actions):
        steps.setdefault((action.x, action.y), []).append(action.first)
        for pin in (scene.pins[sensor] for sensor in action.sensors):
            ax.plot(
                [action.x, pin.x], [action.y, pin.y], ":", color=style.INK, linewidth=1, zorder=3.5
            )
    for point, times in steps.items():
        words = textwrap.shorten(f"step {', '.join(map(str, sorted(set(times))))}", 24)
        ax.annotate(
            words, point, (9, -12), textcoords="offset points", path_effects=HALO, zorder=9
        ).set_in_layout(False)


def _draw_title(ax: Axes, world: World, results: Sequence[Result]) -> None:
    parts = [style.label(world.scenario.name, 40)] if world.scenario.name else []
    note = ""
    if len(results) == 1:
        parts.append(figures_of(results[0]))
        note = textwrap.fill(printable(standing_of(world, results[0])), 95, max_lines=4)
        ax.annotate(note, (0, 1), (0, 6), "axes fraction", "offset points", va="bottom").set_color(
            style.MUTED
        )
    elif results:
        parts.append(f"{len(results)} plans")
    pad = 10 + 12 * len(note.splitlines())
    title = ax.set_title(": ".join(parts), loc="left", weight="bold", size=13, pad=pad)
    title.set(color=style.INK, parse_math=False, usetex=False)  # it is as old as the caller's axes
