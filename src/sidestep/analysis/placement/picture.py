"""Draws the result of placing sensors."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.text import headline
from sidestep.model import status_wording
from sidestep.output.mpl.plot import draw_map
from sidestep.output.scene import style
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.words import Units
from sidestep.world import World

_MAP_INCHES = 7.0
_LEGEND_INCHES = 2.4
_CURVE_INCHES = 2.0


def save_picture(before: World, after: World, placement: Placement, path: str | Path) -> None:
    """Save the best plans before and after, above the curve of protection against spend."""
    units = Units.of(before)
    left, bottom, right, top = before.ground.network.bounds
    shape = min(max((top - bottom) / ((right - left) or 1), 0.8), 1.1)  # the legend needs height
    heights = [_MAP_INCHES * shape, *([_CURVE_INCHES] if placement.curve else [])]
    with style.picture(path, (2 * _MAP_INCHES + _LEGEND_INCHES, sum(heights) + 1.0)) as figure:
        grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
        new = range(len(before.scenario.sensors), len(after.scenario.sensors))
        first, second = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[0, 1])
        draw_map(before, [Briefing(before, placement.before)], first, title="Before", legend=False)
        draw_map(after, [Briefing(after, placement.after)], second, title="After", highlight=new)
        if placement.curve:
            _draw_curve(figure.add_subplot(grid[1, :]), units, placement)
        words = headline(units, placement)
        if placement.status == "feasible":
            words += f" {status_wording.PLACEMENT_NOT_PROVEN}"
        figure.suptitle(words, x=0.01, ha="left", size=14, weight="bold", color=style.INK)


def _draw_curve(ax: Axes, units: Units, placement: Placement) -> None:
    """Draw protection against spend, with hollow marks for layouts that are not proven best.

    The curve is a staircase, since more money buys nothing until it buys the next layout.
    """
    points = [point for point in placement.curve if point.time is not None]
    if units.objective == "fastest" and len({point.time for point in points}) > 1:
        scale = (units.step_seconds or 0) / 60 or 1
        values = [(point.time or 0) * scale for point in points]
        ax.set_ylabel("Least minutes" if units.step_seconds else "Least steps")
    else:
        values = [1 - (p.ped or 0) if units.has_response else p.ped or 0 for p in points]
        ax.set(ylabel=units.chance_heading, ylim=(-0.05, 1.05))
        if units.in_percent:
            ax.yaxis.set_major_formatter(PercentFormatter(1))
    closed = [point.cost for point in placement.curve if point.plan == "infeasible"]
    costs, colour = [point.cost for point in points], style.pen(0).colour
    if points:
        ends = [*costs, min([*closed, placement.spend or costs[-1]])]
        ax.step(ends, [*values, values[-1]], where="post", color=colour)
    for point, value in zip(points, values, strict=True):
        face = colour if point.status == "optimal" else "white"
        ax.plot(point.cost, value, "o", color=colour, markerfacecolor=face)
    for cost in closed:
        ax.axvline(cost, color=style.INK, linestyle=":")
        ax.annotate("No plan left ", (cost, 0.45), xycoords=("data", "axes fraction"), ha="right")
    ax.set_xlabel("Spend")
    ax.xaxis.set_major_locator(MaxNLocator(integer=all(cost.is_integer() for cost in costs)))
    style.quieten(ax)
