"""The analyses as plain-text tables."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from sidestep.model.findings import (
    Evasion,
    Frontier,
    Option,
    Row,
    Sensitivity,
    SensorLoss,
    Shortlist,
)
from sidestep.model.result import Result
from sidestep.output.words import count_text, ped_text
from sidestep.support.errors import printable

_PLAN_HEADINGS = ("Steps", "PED", "Cost", "Status", "Agents (actions at steps)")
_MOST_ACTIONS = 4
_MOST_SWEEP_ROWS = 60


def frontier_table(frontier: Frontier) -> str:
    """The points, or a block of them for each budget that was asked for."""
    blocks = []
    curves = [([f"Budget {budget:g}"], points) for budget, points in frontier.curves.items()]
    for lines, points in curves or [([], frontier)]:
        if points:
            lines += _aligned(_PLAN_HEADINGS, map(_plan_cells, points))
        proof = "Proven complete: no plan is both as fast and safer than one of these."
        lines.append(
            proof if points.status == "optimal" else _verdict(points.status, points.reason)
        )
        blocks.append(_text(lines))
    return "\n\n".join(blocks)


def options_table(options: Shortlist[Option]) -> str:
    if not options:
        return _text([_verdict(options.status, options.reason)])
    rows = (
        (str(number), *_plan_cells(option), _difference(option), option.trade_off)
        for number, option in enumerate(options, start=1)
    )
    lines = _aligned(("#", *_PLAN_HEADINGS, "Differs by", "Against the first"), rows)
    lines += [
        "",
        "Difference, 0 to 1, from the most alike option above: the share of the routes that runs",
        "apart, or of the agents or the sensors acted on that one plan lacks; the largest counts.",
    ]
    if options.reason:
        lines.append(f"Note: {options.reason}.")
    return _text(lines)


def sensitivity_table(found: Sensitivity, unit: str = "") -> str:
    """`unit` follows each distance."""
    result = found.result
    if result.time is None:
        lines = [_verdict(result.status, result.reason)]
    else:
        _, ped, cost, status, agents = _plan_cells(result)
        steps = count_text(result.time, "step")
        lines = [f"Plan ({status}): {steps}, PED {ped}, cost {cost}; {agents}.", ""]
        lines += _clearances(found, unit)
    if found.evasion:
        lines += ["", *_evasion(found.evasion, unit)]
    if found.sensors:
        headings = ("Sensor lost", "Steps", "PED", "Status", "The best intruder gains")
        lines += ["", *_aligned(headings, map(_loss_cells, found.sensors))]
    if found.reason:
        lines.append(f"Note: {found.reason}.")
    return _text(lines)


def sweep_table(rows: Sequence[Row], varied: Sequence[str], *, whole: bool) -> str:
    """Unless it must be `whole`, a long table is cut short."""
    shown = rows if whole else rows[:_MOST_SWEEP_ROWS]
    headings = ("Scenario", *varied, "Status", "Steps", "PED", "Cost", "Note")
    lines = _aligned(headings, (_sweep_cells(row, varied) for row in shown))
    if len(shown) < len(rows):
        lines.append(f"... and {len(rows) - len(shown):,} more in the file")
    tally = Counter(row["status"] for row in rows)
    lines += ["", "Rows: " + ", ".join(f"{n:,} {status}" for status, n in tally.most_common())]
    return _text(lines)


def setting_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def gain_text(loss: SensorLoss) -> str:
    if loss.opens:
        return "a way through"
    if loss.status == "unknown":
        return "not known"
    steps, ped = loss.steps_gained, loss.ped_gained
    gains = [f"PED {ped:+.3g}"] if ped else []
    if steps:
        gains.insert(
            steps < 0, f"{count_text(abs(steps), 'step')} {'less' if steps > 0 else 'more'}"
        )
    proven = loss.status in ("optimal", "infeasible")
    return ", ".join(gains) or ("nothing" if proven else "none found")


def _verdict(status: str, reason: str | None) -> str:
    words = {"infeasible": "No plan exists", "unknown": "No plan found", "feasible": "Not proven"}
    return f"{words[status]} ({status}): {reason}." if reason else f"{words[status]} ({status})."


def _plan_cells(result: Result) -> tuple[str, ...]:
    parts = []
    for agent in result.agents:
        actions = [f"{kind} {time}" for kind, time in agent.actions]
        if len(actions) > _MOST_ACTIONS:
            actions = [f"{len(actions)} actions"]
        parts.append(f"{agent.name} ({', '.join(actions)})" if actions else agent.name)
    ped = ped_text(result.log_ped or 0)
    return str(result.time), ped, f"{result.cost:g}", result.status, ", ".join(parts)


def _difference(option: Option) -> str:
    if option.difference is None:
        return ""
    return f"{option.difference:.2f} {', '.join(option.differs_by)}"


def _clearances(found: Sensitivity, unit: str) -> Iterator[str]:
    if gap := found.clearance:
        where = f"{gap.agent} at step {gap.step}, from sensor {gap.sensor}"
        yield f"Clearance: {gap.distance:.3g}{unit} ({where})."
    else:
        yield "Clearance: unlimited; no further sensor could count against this plan."
    if gap := found.knockout_clearance:
        where = f"on sensor {gap.sensor}, which {gap.agent} passes at step {gap.step}"
        yield f"Knockout range to spare: {gap.distance:.3g}{unit} ({where})."


def _evasion(evasion: Evasion, unit: str) -> Iterator[str]:
    yield (
        f"With positions off by {evasion.position_error:.3g}{unit} and ranges by "
        f"{100 * evasion.range_error:.3g}% (standard deviations; {evasion.samples:,} layouts, "
        f"seed {evasion.seed}):"
    )
    chance, low, high = map(_chance, (evasion.chance, evasion.low, evasion.high))
    yield f"  chance of evasion {chance} (95% confidence interval {low} to {high})"
    yield f"  the plan is no longer acceptable in {evasion.share_failing:.1%} of the layouts"


def _loss_cells(loss: SensorLoss) -> tuple[str, ...]:
    figures = ("", "") if loss.ped is None else (str(loss.time), _chance(loss.ped))
    return loss.sensor, *figures, loss.status, gain_text(loss)


def _sweep_cells(row: Row, varied: Sequence[str]) -> tuple[str, ...]:
    figures = ("", "", "")
    if row["time"] is not None:
        figures = (str(row["time"]), ped_text(row["log_ped"]), f"{row['cost']:g}")
    settings = (setting_text(row[key]) for key in varied)
    note = row["error"] or row["reason"] or ""
    return str(row["scenario"]), *settings, row["status"], *figures, str(note)


def _chance(chance: float) -> str:
    return ped_text(math.log(chance)) if chance else "0"


def _aligned(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    table = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in table
    ]


def _text(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))
