"""Shows results in a notebook as small HTML tables, from the data that their `to_dict` gives."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from html import escape
from typing import Any

from sidestep.model.status_wording import notebook_title
from sidestep.support.errors import printable

Data = Mapping[str, Any]

MOST_ROWS = 20
_MOST_CHARACTERS = 300
_CELL = 'style="text-align:left"'


def table_html(title: str, rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> str:
    """Return a table in which the first cell of each row is its heading. All text is escaped."""
    rows = list(rows)
    lines = [_row(headings, "th")] if headings else []
    lines += [_row(row, "td") for row in rows[:MOST_ROWS]]
    if len(rows) > MOST_ROWS:
        lines.append(_row(["…", f"{len(rows) - MOST_ROWS:,} more"], "td"))
    # The classes keep Jupyter from reading a pair of dollar signs as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<b>{_text(title)}</b><table>{''.join(lines)}</table></div>"


def result_html(result: Data) -> str:
    """Return a table of a result's figures and of what each agent does."""
    rows = list(_figures(result).items())
    if result["status"] != "optimal" and result["bound"] is not None:
        rows.append(("Bound", f"{result['bound']:.6g}"))
    if result["reason"]:
        rows.append(("Reason", result["reason"]))
    rows += [(agent["name"], "; ".join(_doings(agent))) for agent in result["agents"]]
    return table_html(notebook_title(result["status"]), rows)


def results_html(results: Sequence[Data], status: str, reason: str | None) -> str:
    """Return a table with a row for each result, numbered by its index in the list."""
    figures = [_figures(result) | {"Status": result["status"]} for result in results]
    headings = list(dict.fromkeys(name for row in figures for name in row))
    rows = ([i, *(row.get(name, "") for name in headings)] for i, row in enumerate(figures))
    title = f"{len(results):,} plan{'' if len(results) == 1 else 's'}, {status}"
    return table_html(f"{title}: {reason}" if reason else title, rows, ["", *headings])


def verdict_html(verdict: Data) -> str:
    """Return a table of a checked plan's figures and of the rules that it breaks."""
    broken = [
        (v["rule"], ", ".join([*filter(None, [v["agent"], _step(v["step"])]), v["message"]]))
        for v in verdict["violations"]
    ]
    title = "A valid plan" if verdict["valid"] else "Not a valid plan"
    return table_html(title, [*_figures(verdict).items(), *broken])


def point_text(point: Sequence[float]) -> str:
    return f"({', '.join(f'{round(value, 6):.9g}' for value in point)})"


def _figures(data: Data) -> dict[str, str]:
    figures = {}
    if data["time"] is not None:
        figures["Time"] = f"{data['time']:,} step{'' if data['time'] == 1 else 's'}"
        if (seconds := data.get("duration_seconds")) is not None:
            figures["Time"] += f" ({timedelta(seconds=round(min(seconds, 1e13)))})"
    if data["ped"] is not None:
        figures["PED"] = _chance(data["ped"], data["log_ped"])
    if data.get("interruption") is not None:
        figures["Interruption"] = f"{data['interruption']:.4g}"
        if (estimate := data.get("interruption_estimate")) not in (None, data["interruption"]):
            figures["Estimate for this route"] = f"{estimate:.4g}"
    for name in ("cost", "distance", "ascent"):
        if data.get(name) is not None:
            figures[name.capitalize()] = f"{data[name]:,.6g}"
    if data.get("gap"):
        figures["Gap"] = f"{data['gap']:.2%}"
    return figures


def _chance(ped: float, log_ped: float | None) -> str:
    """Return a PED as text that never rounds to a false 0 or 1."""
    if log_ped and ped == 0 and math.isfinite(log_ped):
        return f"about 1e{log_ped / math.log(10):.0f}"
    return f"1 - {-math.expm1(log_ped):.2g}" if log_ped and ped > 0.9999 else f"{ped:.4g}"


def _doings(agent: Data) -> Iterator[str]:
    path = agent["path"]
    yield f"from {point_text(path[0])} to {point_text(path[-1])}"
    yield from (f"{action['type']} at {_step(action['time'])}" for action in agent["actions"])


def _step(step: int | None) -> str:
    return "" if step is None else f"step {step}"


def _row(cells: Sequence[object], tag: str) -> str:
    tags = ["th", *[tag] * (len(cells) - 1)]
    pairs = zip(tags, cells, strict=True)
    return f"<tr>{''.join(f'<{t} {_CELL}>{_text(cell)}</{t}>' for t, cell in pairs)}</tr>"


def _text(value: object) -> str:
    text = printable(str(value))
    return escape(text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…")
