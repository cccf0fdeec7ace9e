"""A sweep's table as CSV or JSON Lines, read back even after a spreadsheet has saved it."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sidestep.model.findings import Row
from sidestep.output.cells import spreadsheet_text
from sidestep.support.errors import Fault, InputError
from sidestep.support.text import decode, read_bytes

VERSION = 1
VERSION_COLUMN = "sweep_version"
FIGURES = ("status", "time", "ped", "log_ped", "cost", "bound", "solver", "seconds", "reason")
LATER_FIGURES = (
    *("gap", "step_seconds", "duration_seconds", "distance", "ascent"),
    *("interruption", "interruption_estimate", "last_timely_step"),
)
"""Fields of a result that the first release's tables lack."""
COLUMNS = (
    *FIGURES,
    *("error", "warning", "time_limit", "memory_limit"),
    *LATER_FIGURES,
    *("key", "fingerprint", VERSION_COLUMN),
)
"""They follow `scenario` and the varied keys. The version comes last and marks a whole row."""

_MARKS = {"key", "fingerprint", VERSION_COLUMN}
_TEXT_COLUMNS = {"scenario", "status", "solver", "reason", "error", "warning", "key", "fingerprint"}
# A comma is a decimal mark, unless it might set off thousands.
_NUMBER = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}$)(0|[1-9]\d{0,17})([.,]\d+)?([eE][-+]?\d+)?")


@dataclass
class Sheet:
    """`titles` are the lines above the header. `torn` means that a crash left half a line."""

    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    torn: bool = False


def format_of(path: Path) -> "Csv | JsonLines":
    match path.suffix.lower():
        case ".csv":
            return Csv()
        case ".jsonl" | ".ndjson":
            return JsonLines()
    message = f"found the extension {path.suffix!r}; a sweep's table is .csv or .jsonl"
    raise InputError(Fault(message, file=str(path)))


class JsonLines:
    def head(self, columns: Sequence[str], titles: Sequence[Sequence[str]]) -> bytes:
        return b""

    def line(self, columns: Sequence[str], row: Row) -> bytes:
        return f"{json.dumps(row)}\n".encode()

    def read(self, path: Path) -> Sheet:
        sheet = Sheet()
        lines = _text(path).split("\n")
        for number, line in enumerate(lines, start=1):
            if not line.strip():
                continue
            try:
                row = json.loads(line)
            except (ValueError, RecursionError):
                row = None
            if isinstance(row, dict) and isinstance(row.get("key", ""), str):
                sheet.rows.append(row)
            elif number == len(lines) and '{"scenario": '.startswith(line[:13]):
                sheet.torn = True
            elif sheet.rows:
                message = f"found {line[:30]!r}, which is not a row; mend or remove this line"
                raise InputError(Fault(message, file=str(path), line=number))
            else:
                raise _not_a_table(path)
        if sheet.rows and not any(row.keys() >= _MARKS for row in sheet.rows):
            raise _not_a_table(path)
        return _of_known_version(sheet, path)


class Csv:
    def head(self, columns: Sequence[str], titles: Sequence[Sequence[str]]) -> bytes:
        return b"".join(map(_csv_line, [*titles, columns]))

    def line(self, columns: Sequence[str], row: Row) -> bytes:
        return _csv_line([_written(row.get(name)) for name in columns])

    def read(self, path: Path) -> Sheet:
        if not (text := _text(path)).strip():
            return Sheet()
        titles, header, records = _split_at_header(text, path)
        sheet = Sheet(_names(header, max(map(len, records), default=0)), titles=titles)
        last_of_ours = sheet.columns.index(VERSION_COLUMN)
        if records and not text.endswith("\n") and not any(records[-1][last_of_ours:]):
            sheet.torn = len(records[-1]) <= last_of_ours + 1
        for cells in records[: -1 if sheet.torn else None]:
            if any(cell.strip() for cell in cells):
                pairs = zip(sheet.columns, cells, strict=False)
                sheet.rows.append({name: _value(name, cell) for name, cell in pairs})
        return _of_known_version(sheet, path)


class _Verbatim(str):
    """Text as it was read from a cell, which goes back as it came: a user's formula stays one."""

    cell: str


def _text(path: Path) -> str:
    if not path.exists():
        return ""
    content = read_bytes(path)
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and b"\0" not in content:
            content = content[: error.start]  # torn within a character
    return decode(content, str(path))


def _split_at_header(text: str, path: Path) -> tuple[list[list[str]], list[str], list[list[str]]]:
    text = re.sub(r"\Asep=.\n", "", text)
    for delimiter in ",;\t|":
        try:
            records = list(csv.reader(io.StringIO(text), delimiter=delimiter))
        except csv.Error:
            continue
        for index, cells in enumerate(records):
            if set(map(_name, cells)) >= _MARKS:
                return records[:index], cells, records[index + 1 :]
    raise _not_a_table(path)


def _name(heading: str) -> str:
    """Our own columns are known whatever their case and spacing."""
    folded = re.sub(r"[\s_-]+", "_", heading.strip().lower())
    return folded if folded in ("scenario", *COLUMNS) else heading.strip()


def _names(header: Sequence[str], width: int) -> list[str]:
    """A distinct name for every column, so that no cell is lost."""
    # In a table from before our later columns, a `distance` or `gap` is the user's own.
    is_early = not {"interruption_estimate", "last_timely_step"} & set(map(_name, header))
    reserved = set(LATER_FIGURES) - {"step_seconds"} if is_early else set()  # a key to vary
    names: list[str] = []
    for number, heading in enumerate([*header, *[""] * (width - len(header))], start=1):
        name = _name(heading)
        is_free = name and name not in names and name not in reserved
        names.append(name if is_free else f"{name or 'column'} {number}")
    return names


def _value(column: str, cell: str) -> Any:
    text = cell.strip()
    if not text:
        return None
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
        return int(text) if text.lstrip("+-").isdigit() else number
    verbatim = _Verbatim(text.removeprefix("'"))
    verbatim.cell = cell
    return verbatim


def _written(value: Any) -> str:
    if isinstance(value, _Verbatim):
        return value.cell
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None else json.dumps(value)


def _csv_line(cells: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode(errors="backslashreplace")


def _of_known_version(sheet: Sheet, path: Path) -> Sheet:
    for row in sheet.rows:
        version = row.get(VERSION_COLUMN)
        if row.get("key") and isinstance(version, int | float) and version > VERSION:
            message = f"has format version {version}, and this Sidestep knows {VERSION}; upgrade it"
            raise InputError(Fault(f"{message}, or choose another file", file=str(path)))
    return sheet


def _not_a_table(path: Path) -> InputError:
    marks = ", ".join(sorted(_MARKS))
    message = f"is not a sweep's table (those have the columns {marks}); choose another file"
    return InputError(Fault(message, file=str(path)))
