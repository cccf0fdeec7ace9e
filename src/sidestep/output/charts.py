"""Charts against time, with Matplotlib: a plan's timeline and the time-risk frontier."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sidestep.model.result import Result
from sidestep.output import style
from sidestep.output.briefing import ped_text
from sidestep.output.timeline import Timeline

_LABEL_ROOM = 0.11, 0.06  # as shares of the spans of time and PED


def timeline_rows(timeline: Timeline) -> int:
    """A row for each agent, and one for each kind of action that it takes."""
    return sum(1 + len({action.type for action in track.actions}) for track in timeline.tracks)


def draw_timeline(timeline: Timeline, risk_ax: Axes, parts_ax: Axes) -> None:
    """The risk of each step, above the spans in which agents and their actions are at work."""
    end = len(timeline.peds) - 1
    parts_ax.sharex(risk_ax)
    _draw_risks(timeline, risk_ax)
    names: list[str] = []
    for track in timeline.tracks:
        parts_ax.barh(len(names), len(track.points) - 1, 0.3, color=track.pen.colour)
        names.append(track.name)
        for kind in sorted({action.type for action in track.actions}):
            for action in (action for action in track.actions if action.type == kind):
                steps, start = min(action.last, end) - action.first + 1, action.first - 0.5
                colour = style.ACTION[kind]
                parts_ax.barh(len(names), steps, 0.6, start, color=colour, ec="white", lw=0.5)
                risk_ax.axvspan(start, start + steps, color=colour, alpha=0.1, linewidth=0)
            names.append(kind)
    parts_ax.set_yticks(range(len(names)), [style.label(name, 14) for name in names])
    parts_ax.set(xlim=(-0.5, end + 0.5), ylim=(len(names) - 0.4, -0.6), xlabel="Step")
    parts_ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.quieten(parts_ax)
    parts_ax.grid(False, axis="y")


def _draw_risks(timeline: Timeline, ax: Axes) -> None:
    """Bars fill the height whatever their size, so that small risks show; PED runs from 0 to 1."""
    edges = np.arange(len(timeline.chances) + 1) - 0.5
    ax.stairs(100 * timeline.chances, edges, fill=True, color=style.RISK[3])
    ax.set_ylim(0, 125 * timeline.chances.max() or 100)
    ax.yaxis.set_major_formatter("{x:.3g}%")
    ax.yaxis.set_major_locator(MaxNLocator(3))
    ax.tick_params(labelbottom=False)
    style.quieten(ax)
    ped_ax = ax.twinx()
    (line,) = ped_ax.plot(timeline.peds, drawstyle="steps-mid", color=style.INK, linewidth=1.3)
    ped_ax.set(ylim=(0, 1.05), yticks=(0, 0.5, 1))
    ped_ax.spines[:].set_visible(False)
    ped_ax.tick_params(color=style.FAINT, labelcolor=style.MUTED)
    ped_ax.legend(
        [Patch(color=style.RISK[3]), line],
        ["Chance of detection (left)", "PED so far (right)"],
        loc="upper left",
        bbox_to_anchor=(1.05, 1),
        frameon=False,
    )


def save_frontier(curves: Mapping[str, Sequence[Result]], path: str | Path) -> None:
    """Write a chart of the best PED by each step, with a curve for each name."""
    with style.picture(path, (7.5, 4.6)) as figure:
        ax = figure.subplots()
        plans = {name: [r for r in results if r.agents] for name, results in curves.items()}
        last = max((r.time or 0 for results in plans.values() for r in results), default=0)
        key = []
        for index, (name, results) in enumerate(plans.items()):
            colour, dashes = style.pen(index)
            times, peds = [r.time or 0 for r in results], [r.ped or 0 for r in results]
            steps = ([*times, last + 0.5], [*peds, peds[-1]]) if results else ([], [])
            (line,) = ax.plot(*steps, drawstyle="steps-post", color=colour, dashes=dashes)
            fills = [colour if r.status == "optimal" else "white" for r in results]
            size = (5.5 + 2.5 * min(len(plans) - 1 - index, 3)) ** 2  # shared points show as rings
            ax.scatter(times, peds, size, fills or None, edgecolors=colour, zorder=3)
            key.append((line, style.label(name) + ("" if results else " (no plan)")))
            if len(curves) == 1 and results:
                _label_points(ax, results)
        if len(curves) > 1:
            style.legend(ax, key, loc="lower right")
        if not any(plans.values()):
            ax.text(0.5, 0.5, "No plan", ha="center", transform=ax.transAxes)
        ax.set(xlabel="Steps", ylabel="Probability of evading detection (PED)")
        ax.margins(x=0.12, y=0.1)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_title("What more time buys", loc="left", weight="bold", size=13, color=style.INK)
        style.quieten(ax)


def _label_points(ax: Axes, results: Sequence[Result]) -> None:
    """Write each PED above its point, unless the label before is in the way."""
    points = np.array([(result.time, result.ped) for result in results], np.float64)
    room = np.ptp(points, axis=0) * _LABEL_ROOM
    last = np.full(2, -np.inf)
    for result, point in zip(results, points, strict=True):
        if (np.abs(point - last) > room).any():
            words = ped_text(result.log_ped or 0)
            ax.annotate(words, tuple(point), (-4, 6), textcoords="offset points", ha="right")
            last = point
