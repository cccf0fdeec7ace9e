"""Lays out tables, and words each analysis as one in plain text."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sidestep.model import status_wording
from sidestep.model.findings import (
    BarrierLoss,
    Evasion,
    Frontier,
    Loss,
    Option,
    Row,
    Sensitivity,
    SensorLoss,
    Shortlist,
)
from sidestep.model.result import Result
from sidestep.output.text.words import (
    HOPELESS,
    Units,
    clock_text,
    detection_text,
    ped_text,
    percent_text,
)
from sidestep.support.errors import printable

Cells = dict[str, str]
"""One row of a table, by heading."""

NOT_JUDGED = "not judged"
"""The words for a question that was cut short."""

_MOST_ACTIONS = 4
_MOST_SWEEP_ROWS = 60
_FORMULA_STARTS = tuple("=+-@'")


class Section(NamedTuple):
    """A part of a report or of the page's answer: a heading, sentences and perhaps a table.

    `marks` are the name and the projected position of each new sensor that it speaks of.
    `results`, if there are any, are those that the rows describe.
    """

    heading: str
    sentences: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    marks: Sequence[tuple[str, float, float]] = ()
    results: Sequence[Result] = ()


def frontier_table(frontier: Frontier, units: Units) -> str:
    """Return the table of a frontier, or one table for each budget that was asked for."""
    blocks = []
    curves = [([f"Budget {budget:g}"], points) for budget, points in frontier.curves.items()]
    for lines, points in curves or [([], frontier)]:
        lines += table(_plan_rows(points, units))
        is_thinned = bool(points.tolerance)
        lines.append(
            status_wording.frontier_line(points.status, points.reason, is_thinned=is_thinned)
        )
        if points.tolerance:
            lines.append(thinning_text(points.tolerance, units.objective))
        blocks.append(_text(lines))
    return "\n\n".join(blocks)


def thinning_text(tolerance: float, objective: str = "fastest") -> str:
    """Return the sentence that says how much a thinned frontier may have left out."""
    figure = "the estimate" if objective == "weakest" else "PED"
    margin = f"{tolerance:g} in {figure} ({100 * tolerance:g} percentage points)"
    return f"Thinned: a plan that is left out gains at most {margin} on a faster one shown."


def options_table(options: Shortlist[Option], units: Units) -> str:
    """Return the table of some options, with how each differs from those above it."""
    if not options:
        return _text([status_wording.table_line(options.status, options.reason)])
    rows = (
        {
            "#": str(n),
            **cells,
            "Differs by": _difference(option),
            "Against the first": option.trade_off,
        }
        for n, (option, cells) in enumerate(
            zip(options, _plan_rows(options, units), strict=True), 1
        )
    )
    lines = [
        *table(rows),
        "",
        "Difference, 0 to 1, from the most alike option above: the fraction of the routes that",
        "runs apart, or of the agents, sensors acted on or barriers crossed in only one plan.",
    ]
    if options.reason:
        lines.append(f"Note: {options.reason}.")
    return _text(lines)


def sensitivity_table(
    found: Sensitivity, units: Units, warning: str = "", *, has_clearance: bool = True
) -> str:
    """Return a sensitivity analysis as text, with any `warning` about its plan.

    Without `has_clearance`, a missing clearance means that it was not judged.
    """
    result = found.result
    if result.time is None:
        lines = [status_wording.table_line(result.status, result.reason)]
    else:
        figures = f"{units.figures(result)}, cost {result.cost:g}"
        lines = [f"Plan ({result.status}): {figures}; {_agents(result, units)}."]
        lines += [warning, ""] if warning else [""]
        lines += _clearances(found, units) if has_clearance else [f"Clearance: {NOT_JUDGED}."]
    if found.evasion:
        lines += ["", *_evasion(found.evasion, units)]
    elif result.time is not None:
        lines += ["", f"With errors in the sensor map: {NOT_JUDGED}."]
    for heading, losses in (("Sensor lost", found.sensors), ("Barrier lost", found.barriers)):
        if losses:
            lines += ["", *table(_loss_cells(heading, loss, units) for loss in losses)]
    if found.reason:
        lines.append(f"Note: {found.reason}.")
    return _text(lines)


def sweep_table(rows: Sequence[Row], varied: Sequence[str], *, whole: bool) -> str:
    """Return the table of a sweep. A long one is cut short unless it must be `whole`."""
    shown = rows if whole else rows[:_MOST_SWEEP_ROWS]
    lines = table(_sweep_cells(row, varied) for row in shown)
    if len(shown) < len(rows):
        lines.append(f"... and {len(rows) - len(shown):,} more in the file")
    tally = Counter(row["status"] for row in rows)
    lines += ["", "Rows: " + ", ".join(f"{n:,} {status}" for status, n in tally.most_common())]
    return _text(lines)


def setting_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def gain_text(loss: Loss, units: Units) -> str:
    """Return what the best intruder gains from the loss of a sensor or a barrier."""
    if loss.opens:
        return "a way through"
    steps, chance = loss.steps_gained, chance_gained(loss)
    gains = [units.ped_change(chance)] if chance else []
    if steps:
        gains.insert(steps < 0, f"{units.brief_span(abs(steps))} {'less' if steps > 0 else 'more'}")
    if not gains:
        return "nothing" if loss.judged else NOT_JUDGED
    return ", ".join(gains) + ("" if loss.judged else "; perhaps more")


def chance_gained(loss: Loss) -> float:
    """Return the rise in PED that a loss brings, or under `weakest` the fall in the estimate."""
    return (loss.ped_gained if loss.estimate_gained is None else loss.estimate_gained) or 0.0


def loss_name(loss: SensorLoss | BarrierLoss, shortened: Callable[[str], str] = str) -> str:
    """Return the name of what is lost, which for a link is only its alarm."""
    is_alarm = isinstance(loss, SensorLoss) and loss.in_link
    return f"{shortened(loss.name)}{' (alarm)' if is_alarm else ''}"


def _plan_rows(results: Sequence[Result], units: Units) -> Iterator[Cells]:
    """Yield a row for each plan, with PED or steps if rounder figures would look alike."""
    with_ped = units.in_percent and all((r.log_ped or 0) < HOPELESS for r in results)
    times = {result.time or 0 for result in results}
    same_clock = len({units.moment(time) for time in times}) < len(times)
    for result in results:
        measured = units.in_metres and result.distance is not None
        yield {
            **_time_cells(result.time, replace(units, shows_steps=True) if same_clock else units),
            "Distance": units.length(result.distance or 0) if measured else "",
            "Ascent": "" if result.ascent is None else f"{result.ascent:,.0f} m",
            units.chance_heading: units.result_figure(result),
            **({"PED": ped_text(result.log_ped or 0)} if with_ped else {}),
            "Cost": f"{result.cost:g}",
            "Status": result.status,
            "Gap": percent_text(result.gap) if result.gap else "",
            f"Agents (actions{' at steps' if units.shows_steps else ''})": _agents(result, units),
        }


def _time_cells(steps: int | None, units: Units) -> Cells:
    """Return the cells for a time. It is given to the second, since rows may be that close."""
    seconds = units.step_seconds
    return {
        "Steps": str(steps) if units.shows_steps and steps is not None else "",
        "Time": clock_text(steps * seconds) if seconds and steps is not None else "",
    }


def _agents(result: Result, units: Units) -> str:
    parts = []
    for agent in result.agents:
        actions = [f"{k} {t if units.shows_steps else units.moment(t)}" for k, t in agent.actions]
        if len(actions) > _MOST_ACTIONS:
            actions = [f"{len(actions)} actions"]
        parts.append(f"{agent.name} ({', '.join(actions)})" if actions else agent.name)
    return ", ".join(parts)


def _difference(option: Option) -> str:
    if option.difference is None:
        return ""
    return f"{option.difference:.2f} {', '.join(option.differs_by)}"


def _clearances(found: Sensitivity, units: Units) -> Iterator[str]:
    if least := found.clearance:
        where = f"{least.agent} at {units.moment(least.step)}, from sensor {least.sensor}"
        yield f"Clearance: {units.length(least.distance)} ({where})."
    else:
        yield "Clearance: unlimited; no further sensor could count against this plan."
    if least := found.knockout_clearance:
        where = (
            f"on sensor {least.sensor}, which {least.agent} passes at {units.moment(least.step)}"
        )
        yield f"Knockout range to spare: {units.length(least.distance)} ({where})."


def estimates_of(evasion: Evasion) -> list[float]:
    """Return the mean estimate of interruption and the ends of its interval, if they were drawn."""
    figures = evasion.estimate, evasion.estimate_low, evasion.estimate_high
    return [figure for figure in figures if figure is not None]


def _evasion(evasion: Evasion, units: Units) -> Iterator[str]:
    yield (
        f"With positions off by {units.length(evasion.position_error)} and ranges by "
        f"{100 * evasion.range_error:.3g}% (standard deviations; {evasion.samples:,} layouts, "
        f"seed {evasion.seed}):"
    )
    logs = [math.log(c) if c else -math.inf for c in (evasion.chance, evasion.low, evasion.high)]
    chance, *ends = map(units.chance_figure, logs)
    what, (low, high) = ("interruption", ends[::-1]) if units.has_response else ("evasion", ends)
    if estimates := estimates_of(evasion):
        chance, low, high = map(percent_text, estimates)
    yield f"  chance of {what} {chance} (95% confidence interval {low} to {high})"
    yield f"  the plan is no longer acceptable in {evasion.share_failing:.1%} of the layouts"


def _loss_cells(heading: str, loss: SensorLoss | BarrierLoss, units: Units) -> Cells:
    return {
        heading: loss_name(loss),
        **_time_cells(loss.time, units),
        units.chance_heading: "" if loss.time is None else units.result_figure(loss.result),
        "Status": loss.status,
        "The best intruder gains": gain_text(loss, units),
    }


def _sweep_cells(row: Row, varied: Sequence[str]) -> Cells:
    """Return one row of a sweep. It always has PED, since scenarios may differ in units."""
    time, seconds = row["time"], row.get("duration_seconds")
    estimate = row.get("interruption_estimate")
    is_apart = estimate is not None and not math.isclose(estimate, row.get("interruption") or 0)
    return {
        "Scenario": str(row["scenario"]),
        **{key: setting_text(row[key]) for key in varied},
        "Status": row["status"],
        "Steps": "" if time is None else str(time),
        "Time": "" if seconds is None else clock_text(seconds),
        "PED": "" if time is None else ped_text(row["log_ped"]),
        "Interrupted": "" if row.get("interruption") is None else detection_text(row["log_ped"]),
        "Estimate": percent_text(estimate or 0) if is_apart else "",
        "Cost": "" if time is None else f"{row['cost']:g}",
        "Gap": percent_text(row["gap"]) if row.get("gap") else "",
        "Note": _sweep_note(row),
    }


def _sweep_note(row: Row) -> str:
    verdict = NOT_JUDGED if row["status"] == "unknown" else None
    return ": ".join(str(part) for part in (verdict, row["error"] or row["reason"]) if part)


def filled_columns(rows: Sequence[Cells]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the cells of a table, without any column that no row fills."""
    headings = [heading for heading in (rows or [{}])[0] if any(row[heading] for row in rows)]
    return headings, [[row[heading] for heading in headings] for row in rows]


def table(rows: Iterable[Cells]) -> list[str]:
    """Return the lines of a table, without any column that no row fills."""
    cells = list(rows)
    return aligned(*filled_columns(cells)) if cells else []


def aligned(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """Return the lines of a table whose columns are padded to line up in a terminal."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in cells
    ]


def spreadsheet_text(text: str) -> str:
    """Return a user's text for a CSV cell, with an apostrophe if it could be run as a formula.

    >>> spreadsheet_text("=1+1"), spreadsheet_text("west")
    ("'=1+1", 'west')
    """
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _text(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))
