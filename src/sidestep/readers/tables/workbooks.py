"""Reads xlsx workbooks as they look on the screen, which is not always what their cells store."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.tables.cells import Quantity
from sidestep.readers.tables.rows import IsHeader, Row, Table, fullest, top_of, trimmed
from sidestep.support.errors import Code, Fault, InputError, choose_from
from sidestep.support.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from sidestep.support.text import check_size
from sidestep.support.warning_capture import diverted_warnings

_ROWS_IN_A_SHEET = 1_048_576
# These are found in the XML, because openpyxl's streaming reader skips them, and its other reader
# makes an object for each cell of a merged range, however large.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^<>]*?ref=[\"']([A-Z0-9:]+)")
_HIDDEN = re.compile(rb"<(?:\w+:)?row(?=[^<>]* hidden=[\"'][1t])[^<>]* r=[\"'](\d+)")
_UNCALCULATED = re.compile(rb"fullCalcOnLoad=[\"'][1t]")
_AFTER_THE_DIGITS = re.compile(r'[^;]*(?:[0#?]|General)(,*)((?:"[^"]*"|[^;0#?"])*)(;|$)')
_NOT_CODES = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|([^\W\d]|°)')


def read_workbook(
    content: bytes, file: str, is_header: IsHeader, sheet: str | None, log: ImportLog
) -> Table:
    """Return the table on the named sheet, or else on the first visible one with a header."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which are read here.
        with zipfile.ZipFile(io.BytesIO(content)) as archive, diverted_warnings(UserWarning):
            check_size(sum(member.file_size for member in archive.infolist()), file)
            return _Workbook(content, archive).table(is_header, sheet, log)
    except InputError as error:
        raise InputError(replace(error.faults[0], file=file, line=None)) from None
    except MemoryError:
        raise  # the import log names this cause
    except Exception as error:  # a damaged workbook fails in many ways, deep in the library
        message = f"is not a readable xlsx workbook ({error}); save it again as .xlsx or as CSV"
        raise InputError(Fault(message, file=file)) from None


class _Workbook:
    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._values, self._formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        self._uncalculated = any(_UNCALCULATED.search(archive.read(name)) for name in books)
        self._struck_out: set[tuple[str, int]] = set()

    def table(self, is_header: IsHeader, sheet: str | None, log: ImportLog) -> Table:
        sheets = self._values.worksheets
        names = [each.title for each in sheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"has no sheet {sheet!r}; {choose_from(sheet, names)}")
        wanted = [sheet] if sheet else [s.title for s in sheets if s.sheet_state == "visible"]
        seen: list[Row] = []
        for name in wanted:
            rows = self._rows(name)
            titles, header = top_of(rows, is_header)
            if header:
                body = list(islice((row for row in rows if row.filled), MAX_TABLE_ROWS + 1))
                self._log_rows(name, body, log)
                others = [other for other in names if other != name]
                self._log_sheets(others, None if sheet else is_header, log)
                return Table(header, body, titles=titles)
            seen += titles
        return Table(fullest(seen))

    def _log_rows(self, name: str, rows: list[Row], log: ImportLog) -> None:
        log.took(f"sheet {name!r}")
        hidden = set(map(int, _HIDDEN.findall(self._markup(name))))
        struck_out = {line for sheet, line in self._struck_out if sheet == name}
        for how, marked in (("hidden", hidden), ("struck-out", struck_out)):
            if lines := [row.line for row in rows if row.line in marked]:
                log.warn(f"read the {how} {listed('row', lines)} too; delete what is not meant")

    def _log_sheets(self, names: list[str], is_header: IsHeader | None, log: ImportLog) -> None:
        tops = {name: top_of(self._rows(name), is_header or bool) for name in names}
        alike = [name for name, (_, header) in tops.items() if header and is_header]
        if alike:
            hint = "choose one with sheet:, or put all rows on one"
            found = f"{listed('sheet', alike)}, with coordinates too"
            log.left(Fault(found, hint=hint, code=Code.FILE_OPTION), warn=True)
        if rest := [name for name, top in tops.items() if any(top) and name not in alike]:
            log.left(listed("sheet", rest))

    def _rows(self, name: str) -> Iterator[Row]:
        """Yield the rows of a sheet. A cell that is merged downwards is repeated in each row."""
        merged: dict[int, list[tuple[int, int]]] = {}
        for cells in _MERGED.findall(self._markup(name)):
            left, top, _, bottom = range_boundaries(cells.decode())
            if left <= MAX_TABLE_COLUMNS:
                merged.setdefault(top, []).append((left - 1, bottom))
        carried: dict[int, tuple[Any, int]] = {}
        for line, cells in self._shown_rows(name):
            carried = {column: held for column, held in carried.items() if line <= held[1]}
            row = Row(line, cells)
            if carried and row.filled:
                cells += [""] * (max(carried) + 1 - len(cells))
                for column, (value, _) in carried.items():
                    cells[column] = value
            carried |= {column: (row.cell(column), last) for column, last in merged.get(line, ())}
            yield row

    def _shown_rows(self, name: str) -> Iterator[tuple[int, list[Any]]]:
        values, formulas = self._values[name], self._formulas[name]
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # some programs record them wrongly
        pairs = zip(values.rows, formulas.values, strict=True)
        for line, (cells, entries) in enumerate(islice(pairs, _ROWS_IN_A_SHEET), start=1):
            both = list(islice(zip(cells, entries, strict=True), MAX_TABLE_COLUMNS + 1))
            if any(cell.value is not None and cell.font.strike for cell, _ in both):
                self._struck_out.add((name, line))
            yield line, [trimmed(self._shown(cell, entry)) for cell, entry in both]

    def _shown(self, cell: Any, entry: Any) -> Any:
        """Return what a cell shows. A formula that was never calculated is returned as its text."""
        if cell.value is None:
            stand_in = cell.data_type != "str"
        else:
            stand_in = self._uncalculated and cell.value == 0 and entry != 0
        if stand_in:
            return getattr(entry, "text", entry)  # an array formula is an object
        if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
            return _with_unit(cell.value, cell.number_format)
        return cell.value

    def _markup(self, name: str) -> bytes:
        return self._archive.read(self._values[name]._worksheet_path)


def _with_unit(value: float, number_format: str) -> Any:
    """Return a number, as a Quantity if its format writes a unit after it.

    Each comma between the digits and the unit divides the number by 1,000, and a % sign that is
    not in quotes multiplies it by 100.

    >>> _with_unit(40, '0.0" ft"'), _with_unit(2500, '0.0,"km"'), _with_unit(7, "#,##0.00")
    (Quantity(value=40, unit='ft'), Quantity(value=2.5, unit='km'), 7)
    """
    if "%" in _NOT_CODES.sub("", number_format[:255]).partition(";")[0]:
        return Quantity(value * 100, "%")
    match = _AFTER_THE_DIGITS.match(number_format[:255])
    if match is None:
        return value
    unit = "".join("".join(parts) for parts in _LITERAL.findall(match[2])).strip(" ()-")
    return Quantity(value / 1000 ** len(match[1]) if match[1] else value, unit) if unit else value
