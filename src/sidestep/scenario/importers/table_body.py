"""Finds the rows of a table that are not records: a row of units, totals, and footnotes."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.tables.rows import Row, Table
from sidestep.readers.units import ANGLE, HEIGHT, PROBABILITY
from sidestep.scenario.importers.columns import Column

_MEASURES = (HEIGHT, ANGLE, PROBABILITY)
_UNMEASURED = {"cost", "site", "line_of_sight"}  # a row of units may say anything of these
_SUMMARY = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|average|avg|mean|count"
    r"|min(imum)?|max(imum)?|median)( \(?\w+\)?)?:?|.* total"
)


def with_row_of_units(
    table: Table, columns: Mapping[str, Column]
) -> tuple[Table, dict[str, Column]]:
    """Return the table without its row of units, if it has one, and the columns with those units.

    Surveys often give the units in a row of their own, straight under the header.
    """
    first = table.rows[0] if table.rows and "at" not in columns else Row(None, ())
    cells = {f: str(first.cell(column.position)).strip("()[]- ") for f, column in columns.items()}
    name = cells.pop("name", "")
    units = {field: cell for field, cell in cells.items() if cell}
    known = {f for f, unit in units.items() if any(m.size_of(unit) for m in _MEASURES)}
    # If both coordinates have a unit in place of a number, the other cells must be units too.
    has_units = (
        known >= units.keys() - _UNMEASURED or known >= {"x", "y"} or known >= {"lon", "lat"}
    )
    has_numbers = any(unit.replace(".", "", 1).isdecimal() for unit in units.values())
    says_none = not name and all(first.cell(columns[field].position) for field in cells)
    if first.line is None or has_numbers or not has_units or not (known or says_none):
        return table, dict(columns)
    stated = {f: replace(c, unit=units.get(f, c.unit).casefold()) for f, c in columns.items()}
    return table._replace(rows=table.rows[1:]), stated


def records_of(table: Table, places: Sequence[Column], numbers: Numbers, log: ImportLog) -> Table:
    """Return the table without totals and footnotes. `places` are the columns of the position."""
    rows, notes = list(table.rows), list[int | None]()
    while len(rows) > 1 and len(table.header.filled) > 2 and _is_note(rows[-1], places):
        notes.insert(0, rows.pop().line)
    records: list[Row] = []
    above, in_block = ([_Figures() for _ in places] for _ in range(2))
    summaries, suspects = [], []
    for row in rows:
        place = [_number(row.cell(column.position), numbers) for column in places]
        adds_up = any(all(map(_Figures.give, figures, place)) for figures in (above, in_block))
        is_labelled = any(isinstance(c, str) and _SUMMARY.fullmatch(c[:40]) for c in row.filled[:1])
        is_placed = all(row.cell(column.position) != "" for column in places)
        is_numeric = len(places) == 2
        if is_labelled and (not is_placed or (is_numeric and (adds_up or None in place))):
            summaries.append(row.line)
            in_block = [_Figures() for _ in places]
            continue
        if is_labelled or (row is rows[-1] and _is_bare_sum(row, records, numbers)):
            suspects.append(row.line)
        records.append(row)
        for figures, value in zip(above + in_block, place * 2, strict=True):
            figures.add(value)
    if summaries:
        log.left(f"the totals in {listed('row', summaries)}", warn=True)
    if suspects:
        log.warn(f"read {listed('row', suspects)} like any other; remove it if it is a total")
    if notes:
        log.left(f"{listed('row', notes)}, with only a note", warn=True)
    return table._replace(rows=records)


class _Figures:
    """The sum, count, least and greatest of a column's values so far."""

    def __init__(self) -> None:
        self._sum, self._count, self._least, self._most = 0.0, 0, math.inf, -math.inf

    def add(self, value: float | None) -> None:
        if value is not None:
            self._sum, self._count = self._sum + value, self._count + 1
            self._least, self._most = min(self._least, value), max(self._most, value)

    def give(self, value: float | None) -> bool:
        """Return whether a row of totals could show this value for the column."""
        if value is None or not self._count:
            return False
        figures = (self._sum, self._sum / self._count, self._count, self._least, self._most)
        rounding = 0.6 / 10 ** max(len(repr(value).partition(".")[2]), 2)
        return any(math.isclose(value, each, rel_tol=1e-9, abs_tol=rounding) for each in figures)


def _is_note(row: Row, places: Sequence[Column]) -> bool:
    """Return whether a row holds several words in its first cell, and nothing else."""
    if all(column.position == 0 for column in places):
        return False
    first = row.cells[0]
    return len(row.filled) == 1 and isinstance(first, str) and " " in first and first[0].isalpha()


def _is_bare_sum(row: Row, records: list[Row], numbers: Numbers) -> bool:
    """Return whether every filled cell of a row is the sum of the cells above it."""
    own = {
        position: _number(cell, numbers) for position, cell in enumerate(row.cells) if cell != ""
    }
    return len(records) > 1 and all(
        value is not None
        and math.isclose(value, sum(_number(r.cell(position), numbers) or 0 for r in records))
        for position, value in own.items()
    )


def _number(cell: object, numbers: Numbers) -> float | None:
    try:
        return numbers.quantity(cell).value
    except ValueError:
        return None
