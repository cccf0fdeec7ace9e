"""Draws the charts against time with Matplotlib: a plan's timeline and the time-risk frontier."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sidestep.model.problem import Floats, Objective
from sidestep.model.result import Result
from sidestep.output.scene import style
from sidestep.output.scene.timeline import Timeline, so_far_heading
from sidestep.output.text.tables import thinning_text
from sidestep.output.text.words import Units, time_unit

FRONTIER_INCHES = 7.5, 4.6

_LABEL_SPACE = 0.11, 0.06  # between two labels, as fractions of the ranges of the two axes
_MOST_POINTS_AT_FULL_SIZE = 40


def time_axis(
    ax: Axes, units: Units, last_step: float, words: str = "Steps", suffix: str = ""
) -> float:
    """Label the x axis in the unit that suits its length, and return a step in that unit."""
    if not units.step_seconds:
        ax.set_xlabel(words + suffix)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return 1
    words, size = time_unit(last_step * units.step_seconds)
    ax.set_xlabel(words + suffix)
    return units.step_seconds / size


def timeline_rows(timeline: Timeline) -> int:
    """Return the number of rows: for each agent, kind of its actions and changing sensor met."""
    return len(timeline.encounters) + sum(
        1 + len({action.type for action in route.actions}) for route in timeline.routes
    )


def draw_timeline(timeline: Timeline, units: Units, risk_ax: Axes, parts_ax: Axes) -> None:
    """Draw the sightings, above the intervals in which agents and actions are at work."""
    end = len(timeline.peds) - 1
    parts_ax.sharex(risk_ax)
    step = time_axis(parts_ax, units, end, "Step")
    _draw_risks(timeline, units, step, risk_ax)
    names: list[str] = []
    for route in timeline.routes:
        parts_ax.barh(len(names), step * (len(route.points) - 1), 0.3, color=route.pen.colour)
        names.append(route.name)
        for kind in sorted({action.type for action in route.actions}):
            for action in (action for action in route.actions if action.type == kind):
                start, stop = step * (action.first - 0.5), step * (min(action.last, end) + 0.5)
                colour = style.ACTION[kind]
                parts_ax.barh(len(names), stop - start, 0.6, start, fc=colour, ec="white", lw=0.5)
                risk_ax.axvspan(start, stop, color=colour, alpha=0.1, linewidth=0)
            names.append(kind)
    names += _draw_encounters(timeline, step, len(names), parts_ax)
    parts_ax.set_yticks(range(len(names)), [style.label(name, 14) for name in names])
    parts_ax.set(xlim=(-0.5 * step, (end + 0.5) * step), ylim=(len(names) - 0.4, -0.6))
    style.quieten(parts_ax)
    parts_ax.grid(False, axis="y")


def _draw_encounters(timeline: Timeline, step: float, first_row: int, ax: Axes) -> list[str]:
    """Draw a row for each changing sensor that could see the plan, and return their names."""
    looks = {
        "On ground that it sweeps": to_rgba(style.CHANGING, 0.2),
        "In its view": to_rgba(style.CHANGING),
    }
    for row, (_, met) in enumerate(timeline.encounters, first_row):
        for intervals, colour in zip((met.within_reach, met.in_view), looks.values(), strict=True):
            bars = [(step * (first - 0.5), step * (last - first + 1)) for first, last in intervals]
            ax.broken_barh(bars, (row - 0.3, 0.6), color=colour, linewidth=0.5)
    if timeline.encounters:
        key = [(Patch(color=colour), words) for words, colour in looks.items()]
        style.legend(ax, key, loc="upper left", bbox_to_anchor=(1.01, 1.1))
    return [name for name, _ in timeline.encounters]


def _draw_risks(timeline: Timeline, units: Units, step: float, ax: Axes) -> None:
    """Draw a bar for each sighting, and the chance so far, on one scale.

    A bar's height is the chance of detection in the whole sighting. The chance in one step would
    be too small to see for a camera, beside that of a line sensor.
    """
    end = len(timeline.peds) - 1
    so_far = 1 - timeline.peds if units.has_response else timeline.peds
    times = step * np.arange(end + 1)
    (line,) = ax.plot(times, so_far, ds="steps-mid", color=style.INK, lw=1.3, zorder=3)
    example = ",\nfor one example of a start" * timeline.is_example
    key: list[tuple[Artist, str]] = [(line, f"{so_far_heading(units)} so far{example}")]
    for is_timely, (colour, words) in style.SIGHTINGS.items():
        own = [each for each in timeline.sightings if each.is_timely == is_timely]
        look: dict[str, Any] = {"facecolor": to_rgba(colour, 0.6), "edgecolor": colour, "lw": 1.2}
        if own:
            spans = step * np.array([(each.first - 0.5, each.last + 0.5) for each in own])
            heights = [each.chance for each in own]
            ax.bar(spans.mean(axis=1), heights, np.ptp(spans, axis=1), zorder=2, **look)
            key.append((Patch(**look), words))
    if timeline.last_timely_step is not None:
        start, late = max(timeline.last_timely_step + 1, 0) - 0.5, style.FEATURES["late"]
        span = ax.axvspan(step * start, step * (end + 0.5), fc=late.colour, alpha=late.fill)
        key.append((span, late.words))
    ax.set(ylim=(0, 1.05), yticks=(0, 0.5, 1))
    if units.in_percent:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(labelbottom=False)
    style.quieten(ax)
    style.legend(ax, key, loc="upper left", bbox_to_anchor=(1.01, 1.1))


def save_frontier(
    curves: Mapping[str, Sequence[Result]], path: str | Path, objective: Objective = "safest"
) -> None:
    """Write the chart of `draw_frontier` to a file."""
    with style.picture(path, FRONTIER_INCHES) as figure:
        draw_frontier(curves, objective, figure)


def draw_frontier(
    curves: Mapping[str, Sequence[Result]], objective: Objective, figure: Figure
) -> None:
    """Draw a chart of the best chance by each time, with a curve for each name."""
    plans = {name: [r for r in results if r.agents] for name, results in curves.items()}
    every = [result for results in plans.values() for result in results]
    last = max((result.time or 0 for result in every), default=0)
    units = Units(
        step_seconds=every[0].step_seconds if every else None,
        has_response=any(result.interruption is not None for result in every),
        objective=objective,
    )
    ax = figure.subplots()
    step, key = time_axis(ax, units, last), []
    for index, (name, results) in enumerate(plans.items()):
        colour, dashes = style.pen(index)
        times = [step * (result.time or 0) for result in results]
        chances = [(r.interruption if units.has_response else r.ped) or 0 for r in results]
        if objective == "weakest":
            chances = [result.interruption_estimate or 0 for result in results]
        stairs = ([*times, step * (last + 0.5)], chances + chances[-1:]) if times else ([], [])
        (line,) = ax.plot(*stairs, drawstyle="steps-post", color=colour, dashes=dashes)
        fills = [colour if r.status == "optimal" else "white" for r in results]
        size = 5.5 + 2.5 * min(len(plans) - 1 - index, 3)  # so that curves can share a point
        size /= 1 if len(results) <= _MOST_POINTS_AT_FULL_SIZE else 2
        ax.scatter(times, chances, size**2, fills or None, edgecolors=colour, zorder=3)
        key.append((line, style.label(name) + ("" if results else " (no plan)")))
        if len(curves) == 1 and results:
            _label_points(ax, results, np.column_stack([times, chances]), units)
    if len(curves) > 1:
        style.legend(ax, key, loc="upper right" if units.has_response else "lower right")
    if not every:
        ax.text(0.5, 0.5, "No plan", ha="center", transform=ax.transAxes)
    words = "Chance of interruption" if units.has_response else "Chance of going undetected"
    ax.set_ylabel(words if units.in_percent else "Probability of evading detection (PED)")
    if units.in_percent:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    if tolerance := max((getattr(each, "tolerance", 0) for each in curves.values()), default=0):
        figure.supxlabel(thinning_text(tolerance, objective), size=8, color=style.MUTED)
    ax.margins(x=0.12, y=0.1)
    title = (
        "A patient intruder is stopped less often" if units.has_response else "What more time buys"
    )
    ax.set_title(title, loc="left", weight="bold", size=13, color=style.INK)
    style.quieten(ax)


def _label_points(ax: Axes, results: Sequence[Result], points: Floats, units: Units) -> None:
    """Write each chance above its point, unless the label before is in the way."""
    space = np.ptp(points, axis=0) * _LABEL_SPACE
    last = np.full(2, -np.inf)
    offset, side = ((4, 6), "left") if units.has_response else ((-4, 6), "right")
    for result, point in zip(results, points, strict=True):
        if (np.abs(point - last) > space).any():
            words = units.result_figure(result)
            ax.annotate(words, tuple(point), offset, textcoords="offset points", ha=side)
            last = point
