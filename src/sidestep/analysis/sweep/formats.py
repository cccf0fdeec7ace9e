"""Writes a sweep's table as CSV or JSON Lines, and reads it even after a spreadsheet saved it."""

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
from sidestep.output.text.tables import spreadsheet_text
from sidestep.support.errors import Fault, InputError
from sidestep.support.text import decode, read_bytes

VERSION = 1
VERSION_COLUMN = "sweep_version"
FIGURES = ("status", "time", "ped", "log_ped", "cost", "bound", "solver", "seconds", "reason")
LATER_FIGURES = (
    *("gap", "step_seconds", "duration_seconds", "distance", "ascent"),
    *("interruption", "interruption_estimate", "last_timely_step", "start_time"),
)
"""Fields of a result that the first release's tables lack."""
ALSO_KEYS = ("step_seconds", "start_time")
"""Figures that are also fields of a scenario. If one is varied, its column holds the setting."""
COLUMNS = (
    *FIGURES,
    *("error", "warning", "time_limit", "memory_limit"),
    *LATER_FIGURES,
    *("key", "fingerprint", VERSION_COLUMN),
)
"""The columns after `scenario` and the varied keys. The version is last, and marks a whole row."""

_REQUIRED_COLUMNS = {"key", "fingerprint", VERSION_COLUMN}
_TEXT_COLUMNS = {"scenario", "status", "solver", "reason", "error", "warning", "key", "fingerprint"}
# A comma is a decimal mark, unless it might set off thousands.
_NUMBER = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}$)(0|[1-9]\d{0,17})([.,]\d+)?([eE][-+]?\d+)?")


@dataclass
class Contents:
    """What a table's file holds.

    `titles` are the lines above the header. `is_truncated` means that a crash left half a last
    line.
    """

    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    is_truncated: bool = False


def format_of(path: Path) -> "Csv | JsonLines":
    """Return the reader and writer for a table with this file's extension."""
    match path.suffix.lower():
        case ".csv":
            return Csv()
        case ".jsonl" | ".ndjson":
            return JsonLines()
    message = f"found the extension {path.suffix!r}; a sweep's table is .csv or .jsonl"
    raise InputError(Fault(message, file=str(path)))


class JsonLines:
    """A table with one JSON object on each line."""

    def head(self, columns: Sequence[str], titles: Sequence[Sequence[str]]) -> bytes:
        return b""

    def line(self, columns: Sequence[str], row: Row) -> bytes:
        return f"{json.dumps(row)}\n".encode()

    def read(self, path: Path) -> Contents:
        contents = Contents()
        lines = _text(path).split("\n")
        for number, line in enumerate(lines, start=1):
            if not line.strip():
                continue
            try:
                row = json.loads(line)
            except (ValueError, RecursionError):
                row = None
            if isinstance(row, dict) and isinstance(row.get("key", ""), str):
                contents.rows.append(row)
            elif number == len(lines) and '{"scenario": '.startswith(line[:13]):
                contents.is_truncated = True
            elif contents.rows:
                message = f"found {line[:30]!r}, which is not a row; mend or remove this line"
                raise InputError(Fault(message, file=str(path), line=number))
            else:
                raise _not_a_table(path)
        if contents.rows and not any(row.keys() >= _REQUIRED_COLUMNS for row in contents.rows):
            raise _not_a_table(path)
        return _of_known_version(contents, path)


class Csv:
    """A table in CSV. It is read with any of the usual delimiters, and written with commas."""

    def head(self, columns: Sequence[str], titles: Sequence[Sequence[str]]) -> bytes:
        return b"".join(map(_csv_line, [*titles, columns]))

    def line(self, columns: Sequence[str], row: Row) -> bytes:
        return _csv_line([_written(row.get(name)) for name in columns])

    def read(self, path: Path) -> Contents:
        if not (text := _text(path)).strip():
            return Contents()
        titles, header, records = _split_at_header(text, path)
        contents = Contents(_names(header, max(map(len, records), default=0)), titles=titles)
        last_of_ours = contents.columns.index(VERSION_COLUMN)
        if records and not text.endswith("\n") and not any(records[-1][last_of_ours:]):
            contents.is_truncated = len(records[-1]) <= last_of_ours + 1
        for cells in records[: -1 if contents.is_truncated else None]:
            if any(cell.strip() for cell in cells):
                pairs = zip(contents.columns, cells, strict=False)
                contents.rows.append({name: _value(name, cell) for name, cell in pairs})
        return _of_known_version(contents, path)


class _Verbatim(str):
    """Text from a cell that is written back exactly as it was read, so that a formula stays one."""

    cell: str


def _text(path: Path) -> str:
    if not path.exists():
        return ""
    content = read_bytes(path)
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and b"\0" not in content:
            content = content[: error.start]  # the file ends within a character
    return decode(content, str(path))


def _split_at_header(text: str, path: Path) -> tuple[list[list[str]], list[str], list[list[str]]]:
    """Return the records above the header, the header, and the records below it."""
    text = re.sub(r"\Asep=.\n", "", text)
    for delimiter in ",;\t|":
        try:
            records = list(csv.reader(io.StringIO(text), delimiter=delimiter))
        except csv.Error:
            continue
        for index, cells in enumerate(records):
            if set(map(_name, cells)) >= _REQUIRED_COLUMNS:
                return records[:index], cells, records[index + 1 :]
    raise _not_a_table(path)


def _name(heading: str) -> str:
    """Return a column's name. A sweep's own columns are recognised in any case and spacing."""
    folded = re.sub(r"[\s_-]+", "_", heading.strip().lower())
    return folded if folded in ("scenario", *COLUMNS) else heading.strip()


def _names(header: Sequence[str], width: int) -> list[str]:
    """Return a distinct name for every column, so that no cell is lost."""
    # In a table from before `LATER_FIGURES`, a `distance` or `gap` column is the user's own.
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


def _of_known_version(contents: Contents, path: Path) -> Contents:
    for row in contents.rows:
        version = row.get(VERSION_COLUMN)
        if row.get("key") and isinstance(version, int | float) and version > VERSION:
            message = f"has format version {version}, and this Sidestep knows {VERSION}; upgrade it"
            raise InputError(Fault(f"{message}, or choose another file", file=str(path)))
    return contents


def _not_a_table(path: Path) -> InputError:
    required = ", ".join(sorted(_REQUIRED_COLUMNS))
    message = f"is not a sweep's table (those have the columns {required}); choose another file"
    return InputError(Fault(message, file=str(path)))
