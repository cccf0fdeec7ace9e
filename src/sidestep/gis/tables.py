"""Rows of cells from CSV files and workbooks, as people save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.support.errors import Fault, InputError, choose_from
from sidestep.support.limits import MAX_SENSORS, MAX_TABLE_COLUMNS
from sidestep.support.text import check_size, decode, read_bytes

MOST_TITLE_ROWS = 100

_DELIMITERS = ",;\t|"
_ROWS_IN_A_SHEET = 1_048_576
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]\d+)?"
)


class Row(NamedTuple):
    """Text is trimmed and an empty cell is "". A workbook's other values keep their types."""

    line: int | None
    cells: Sequence[Any]


class Table(NamedTuple):
    """`header` is the fullest row if none was recognised. `delimiter` is None outside CSV."""

    header: Row
    rows: Sequence[Row]
    delimiter: str | None = None


def read_table(
    path: Path, is_header: Callable[[Row], bool], sheet: str | None, encoding: str | None
) -> Table:
    """The rows under the first header that is recognised, whatever the delimiter or sheet."""
    content, file = read_bytes(path), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = "is an old or locked workbook; save it as .xlsx with no password, or as CSV"
        raise InputError(Fault(message, file=file))
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, file, is_header, sheet)
    text = decode(content, file, encoding)
    readings = [(_csv_rows(text, delimiter, file), delimiter) for delimiter in _DELIMITERS]
    return _first_with_header(readings, is_header, file)


class Numbers:
    """Reads a table's numbers. Whether 1,234 has decimals depends on the table's other cells.

    >>> Numbers(["4,330", "2,4"], ";").read("4,330")
    4.33
    """

    def __init__(self, cells: Iterable[Any], delimiter: str | None) -> None:
        readings = [_readings(cell) for cell in cells if isinstance(cell, str)]
        clear = [options[0] for options in readings if len(options) == 1]
        self._groups = {reading.group for reading in clear}
        self._decimals = {reading.decimal for reading in clear if reading.decimal}
        if not self._decimals and delimiter == ";":
            self._decimals = {reading.decimal for options in readings for reading in options}
        self._decimals = self._decimals or {"."}

    def read(self, cell: Any) -> Any:
        """The number in a cell, or else the cell as it is. Raises ValueError if it is ambiguous."""
        readings = _readings(cell) if isinstance(cell, str) else []
        if len(readings) < 2:
            return readings[0].value if readings else cell
        small, large = readings
        if large.group in self._groups:
            return large.value
        if small.decimal in self._decimals:
            return small.value
        mend = "use one decimal mark throughout, and none for thousands"
        raise ValueError(f"found {cell!r}, which may be {small.value:g} or {large.value:g}; {mend}")


class _Reading(NamedTuple):
    value: float
    decimal: str = ""
    group: str = ""


def _readings(cell: str) -> list[_Reading]:
    """What a cell may mean: with no thousands mark, then with one."""
    text = cell.replace("\u2212", "-").removeprefix("'")
    readings = []
    if _PLAIN_NUMBER.fullmatch(text):
        decimal = "," if "," in text else "." if "." in text else ""
        readings.append(_Reading(float(text.replace(",", ".")), decimal))
    if match := _GROUPED_NUMBER.fullmatch(text):
        group, decimal = match[1], (match[3] or "")[:1]
        if group != decimal:
            value = float(text.replace(group, "").replace(",", "."))
            readings.append(_Reading(value, decimal, group))
    return readings


def _first_with_header(
    readings: Iterable[tuple[Iterator[Row], str | None]],
    is_header: Callable[[Row], bool],
    file: str,
) -> Table:
    widest = Row(None, ())
    for rows, delimiter in readings:
        filled = (row for row in rows if any(cell != "" for cell in row.cells))
        for row in islice(filled, MOST_TITLE_ROWS + 1):
            if is_header(row):
                return Table(row, _limited(filled, file), delimiter)
            widest = max(widest, row, key=lambda row: sum(cell != "" for cell in row.cells))
    return Table(widest, ())


def _limited(rows: Iterator[Row], file: str) -> list[Row]:
    kept = list(islice(rows, MAX_SENSORS + 1))
    if len(kept) > MAX_SENSORS:
        message = (
            f"has over {MAX_SENSORS:,} rows, the limit; leave out the sensors that are far off"
        )
        raise InputError(Fault(message, file=file))
    return kept


def _csv_rows(text: str, delimiter: str, file: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [_trimmed(cell) for cell in cells[:MAX_TABLE_COLUMNS]])
            line = reader.line_num + 1
    except csv.Error as error:
        message = f"not valid CSV ({error}); look for a quote that is not closed"
        raise InputError(Fault(message, file=file, line=line)) from None


def _read_workbook(
    content: bytes, file: str, is_header: Callable[[Row], bool], sheet: str | None
) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), file)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and the like
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            names = _sheet_names(values, sheet, file)
            readings = [(_sheet_rows(values[name], formulas[name]), None) for name in names]
            return _first_with_header(readings, is_header, file)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, deep in the library
        message = f"is not a readable xlsx workbook ({error}); save it again as .xlsx or as CSV"
        raise InputError(Fault(message, file=file)) from None


def _sheet_names(workbook: Any, sheet: str | None, file: str) -> list[str]:
    if sheet is None:
        return [each.title for each in workbook.worksheets if each.sheet_state == "visible"]
    if sheet not in workbook.sheetnames:
        message = f"has no sheet {sheet!r}; {choose_from(sheet, workbook.sheetnames)}"
        raise InputError(Fault(message, file=file))
    return [sheet]


def _sheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    """A formula that was never calculated shows as itself, rather than as an empty cell."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs record them wrongly
    pairs = zip(values.rows, formulas.values, strict=True)
    for line, (cells, typed) in enumerate(islice(pairs, _ROWS_IN_A_SHEET), start=1):
        both = islice(zip(cells, typed, strict=True), MAX_TABLE_COLUMNS)
        yield Row(line, [_trimmed(c.value if _is_calculated(c) else t) for c, t in both])


def _is_calculated(cell: Any) -> bool:
    return cell.value is not None or cell.data_type == "str"


def _trimmed(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    return "" if cell is None else cell
