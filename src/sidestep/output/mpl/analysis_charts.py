"""Draws the pictures of a sensitivity analysis and of a sweep."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sidestep.model import status_wording
from sidestep.model.findings import BarrierLoss, Evasion, Row, Sensitivity, SensorLoss
from sidestep.model.result import Result
from sidestep.output.mpl.charts import time_axis
from sidestep.output.mpl.plot import draw_map
from sidestep.output.scene import style
from sidestep.output.scene.labels import Label
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.tables import (
    NOT_JUDGED,
    chance_gained,
    estimates_of,
    gain_text,
    loss_name,
    setting_text,
)
from sidestep.output.text.words import Units, percent_text, time_unit
from sidestep.world import World

_MOST_LOSSES = 10
_MOST_CURVES_NAMED = 14
_MOST_TICKS = 30


def save_sensitivity(world: World, found: Sensitivity, path: str | Path) -> None:
    """Save the map with the least clearance, over the chance of evasion and the worst losses."""
    with style.picture(path, (10.5, 9.5)) as figure:
        grid = figure.add_gridspec(2, height_ratios=(6.5, 3))
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        map_ax = top.subplots()
        briefing = Briefing(world, found.result)
        draw_map(world, [briefing], map_ax, notes=list(_mark_clearance(map_ax, briefing, found)))
        map_ax.set_anchor("W")  # the legend needs the space on the right
        evasion_ax, ranking_ax = bottom.subplots(1, 2)
        units = Units.of(world)
        _draw_evasion(evasion_ax, found.result, found.evasion, units)
        _draw_ranking(ranking_ax, found, units)


def _mark_clearance(ax: Axes, briefing: Briefing, found: Sensitivity) -> Iterator[Label]:
    """Ring the place of the least clearance, and yield its label."""
    if not (least := found.clearance) or briefing.plan is None:
        return
    route = next(route for route in briefing.plan.routes if route.name == least.agent)
    x, y = route.track.points_at(least.step).tolist()
    ax.plot(x, y, "o", markersize=14, markerfacecolor="none", color=style.INK, zorder=9)
    words = f"clearance {briefing.units.length(least.distance)} from {style.label(least.sensor)}"
    yield Label(words, [np.array([x, y])], style.INK, size=9)


def _draw_evasion(ax: Axes, result: Result, evasion: Evasion | None, units: Units) -> None:
    ped = result.ped
    _heading(ax, "Chance of interruption" if units.has_response else "Chance of evasion")
    if ped is None or evasion is None:
        _say(ax, "No plan" if ped is None else NOT_JUDGED.capitalize())
        return
    peds = ped, evasion.chance, evasion.low, evasion.high
    planned, mean, *interval = (1 - each if units.has_response else each for each in peds)
    labels = [units.chance_figure(math.log(each) if each else -math.inf) for each in peds[:2]]
    if estimates := estimates_of(evasion):
        planned, mean, *interval = result.interruption_estimate or 0.0, *estimates
        labels = [percent_text(planned), percent_text(mean)]
    ax.barh(["as planned", "map in error"], [planned, mean], 0.5, color=style.pen(0).colour)
    ax.plot(interval, [1, 1], "|-", color=style.INK, markersize=12)
    for row, end in enumerate([planned, max(interval)]):
        ax.annotate(labels[row], (end, row), (5, 0), textcoords="offset points", va="center")
    errors = f"positions ±{units.length(evasion.position_error)}"
    errors += f", ranges ±{100 * evasion.range_error:.3g}%"
    ax.set(xlim=(0, 1.15), ylim=(1.6, -0.6), xticks=(0, 0.25, 0.5, 0.75, 1))
    if units.in_percent:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"{errors}; 95% interval from {evasion.samples:,} layouts")
    style.quieten(ax)


def _draw_ranking(ax: Axes, found: Sensitivity, units: Units) -> None:
    what = "a sensor or barrier" if found.barriers else "a sensor"
    _heading(ax, f"What an intruder gains when {what} is lost")
    losses: list[SensorLoss | BarrierLoss] = [*found.sensors, *found.barriers]
    harmful = [loss for loss in losses if loss.opens or loss.steps_gained or chance_gained(loss)]
    omissions = {
        "smaller not shown": max(len(harmful) - _MOST_LOSSES, 0),
        NOT_JUDGED: sum(not loss.judged for loss in losses),
    }
    note = "; ".join(f"{count:,} {words}" for words, count in omissions.items() if count)
    if not harmful:
        none = "Nothing, whichever one it is" if losses else "No ranking was made"
        _say(ax, f"Of {len(losses):,}, {note}" if note else none)
        return
    steps = [loss.steps_gained or 0 for loss in harmful]
    widths = [chance_gained(loss) for loss in harmful]
    if harmful[0].opens:
        widths = [loss.ped or 0 for loss in harmful]
        ax.set_xlabel("PED of the way that opens")
    elif any(steps) and (units.objective == "fastest" or not any(widths)):
        step = time_axis(ax, units, max(steps), suffix=" saved")
        widths = [step * gained for gained in steps]
    elif units.in_percent:
        ax.set_xlabel(
            f"Fall in the chance of {'interruption' if units.has_response else 'detection'}"
        )
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    else:
        ax.set_xlabel("Rise in PED")
    shown = sorted(zip(widths, harmful, strict=True), key=lambda bar: (-bar[0], bar[1].time))[
        :_MOST_LOSSES
    ]
    colours = [style.RISK[3] if isinstance(s, SensorLoss) else style.OBSTACLE for _, s in shown]
    bars = ax.barh(range(len(shown)), [width for width, _ in shown], 0.6, color=colours)
    ax.bar_label(bars, [_brief_gain(loss, units) for _, loss in shown], padding=4)
    ax.set_yticks(range(len(shown)), [loss_name(loss, _shortened) for _, loss in shown])
    if note:
        ax.set_xlabel(f"{ax.get_xlabel()}\n({note})")
    ax.set(xlim=(0, 1.7 * max(*widths, 0) or 1), ylim=(max(len(shown), 3) - 0.4, -0.6))
    style.quieten(ax)


def _shortened(name: str) -> str:
    return style.label(name, 16)


def _brief_gain(loss: SensorLoss | BarrierLoss, units: Units) -> str:
    if not units.in_percent or loss.time is None:
        return gain_text(loss, units)
    return status_wording.qualified(units.figures(loss.result), loss.status)


def save_sweep(rows: Sequence[Row], varied: Sequence[str], path: str | Path) -> None:
    """Save time and PED against the key with the most values. The other keys make the curves."""
    rows, time_words = _in_clock_time(_without_shared_folder(rows))
    counts = {key: len({str(row[key]) for row in rows}) for key in ("scenario", *varied)}
    across = max(
        reversed(counts), key=lambda key: (key != "scenario" and counts[key] > 1, counts[key])
    )
    others = [key for key, count in counts.items() if count > 1 and key != across]
    places = _places([row[across] for row in rows])
    curves: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: places[row[across]]):
        curves.setdefault(", ".join(_named(key, row[key]) for key in others), []).append(row)
    with style.picture(path, (9, 6)) as figure:
        time_ax, ped_ax = figure.subplots(2, sharex=True)
        key = []
        for index, (name, curve) in enumerate(curves.items()):
            xs = [places[row[across]] for row in curve]
            joined = not isinstance(curve[0][across], str)
            _draw_curve(ped_ax, xs, curve, "ped", style.pen(index), joined)
            key.append((_draw_curve(time_ax, xs, curve, "time", style.pen(index), joined), name))
        if others:
            style.legend(time_ax, key[:_MOST_CURVES_NAMED], loc="upper left", bbox_to_anchor=(1, 1))
        _draw_sweep_axes(time_ax, ped_ax, across, places, time_words)
        unjudged = sum(row["status"] in ("unknown", "error") for row in rows)
        others_missing = f", or one of {unjudged:,} {NOT_JUDGED}" if unjudged else ""
        _heading(time_ax, f"{len(rows):,} solves ({status_wording.HOLLOW_MARKS}{others_missing})")


def _without_shared_folder(rows: Sequence[Row]) -> list[Row]:
    shared = os.path.commonprefix([str(row["scenario"]) for row in rows])  # noqa: RUF071
    cut = max(shared.rfind("/"), shared.rfind("\\")) + 1
    return [row | {"scenario": str(row["scenario"])[cut:]} for row in rows]


def _in_clock_time(rows: list[Row]) -> tuple[list[Row], str]:
    """Return the rows and the name of their unit of time, which is the clock's if all have one.

    Steps of different lengths could not be compared.
    """
    seconds: list[Any] = [row.get("duration_seconds") for row in rows if row["time"] is not None]
    if not seconds or None in seconds:
        return rows, "Steps"
    words, size = time_unit(max(seconds))
    return [r | {"time": r["time"] and r["duration_seconds"] / size} for r in rows], words


def _places(values: Sequence[Any]) -> dict[Any, float]:
    """Return each value's place on an axis: a number's own value, or else its order of arrival."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return {value: value for value in values}
    return {value: place for place, value in enumerate(dict.fromkeys(values))}


def _named(key: str, value: object) -> str:
    return style.label(setting_text(value) if key == "scenario" else f"{key} {setting_text(value)}")


def _draw_curve(
    ax: Axes, xs: Sequence[float], rows: Sequence[Row], column: str, pen: style.Pen, joined: bool
) -> Any:
    ys = [math.nan if row[column] is None else row[column] for row in rows]
    (line,) = ax.plot(xs, ys, "o", color=pen.colour, markersize=5)
    if joined:
        line.set_dashes(pen.dashes)
    unproven = [
        y if row["status"] == "feasible" else math.nan for y, row in zip(ys, rows, strict=True)
    ]
    ax.plot(xs, unproven, "o", color="white", markersize=3)
    return line


def _draw_sweep_axes(
    time_ax: Axes, ped_ax: Axes, across: str, places: dict[Any, float], time_words: str
) -> None:
    low, high = min(places.values()), max(places.values())
    space = (high - low) / 20 or 1
    ped_ax.set(xlabel=style.label(across), ylabel="PED", xlim=(low - space, high + space))
    ped_ax.ticklabel_format(axis="y", useOffset=False)
    time_ax.set_ylabel(time_words)
    time_ax.yaxis.set_major_locator(MaxNLocator(integer=time_words == "Steps", min_n_ticks=1))
    if any(isinstance(value, str | bool) for value in places):
        ticks = list(places.items())[:: math.ceil(len(places) / _MOST_TICKS)]
        names = [style.label(setting_text(value)) for value, _ in ticks]
        ped_ax.set_xticks([place for _, place in ticks], names, rotation=30, ha="right")
    elif all(isinstance(value, int) for value in places):
        ped_ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.quieten(time_ax)
    style.quieten(ped_ax)


def _heading(ax: Axes, words: str) -> None:
    ax.set_title(words, loc="left", weight="bold", size=11, color=style.INK)


def _say(ax: Axes, words: str) -> None:
    ax.text(0, 0.85, words, color=style.MUTED, transform=ax.transAxes)
    ax.set_axis_off()
