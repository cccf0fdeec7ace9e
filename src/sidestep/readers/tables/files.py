"""Reads CSV files and workbooks as people save them, with titles, remarks and any delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from sidestep.readers.import_log import ImportLog, import_log_of, listed
from sidestep.readers.tables.rows import IsHeader, Row, Table, fullest, top_of, trimmed
from sidestep.support.errors import Fault, InputError
from sidestep.support.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from sidestep.support.text import decode, read_bytes

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 10_000_000  # the WKT of a long shore
_OTHER_UNITS = re.compile(r"(?i)\b(feet|foot|ft|yards|miles|km|kilomet(re|er)s|mils|magnetic)\b")


def read_table(path: Path, is_header: IsHeader, sheet: str | None, encoding: str | None) -> Table:
    """Return the table under the first row that `is_header` accepts, in any delimiter or sheet.

    If no row is accepted, the table has the likeliest header and no rows.
    """
    content, file = read_bytes(path), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        message = "is an old or locked workbook; save it as .xlsx with no password, or as CSV"
        raise InputError(Fault(message, file=file))
    with import_log_of(path) as log:
        if content.startswith(b"PK\x03\x04"):
            from sidestep.readers.tables.workbooks import read_workbook

            table = read_workbook(content, file, is_header, sheet, log)
        else:
            table = _read_csv(decode(content, file, encoding), file, is_header, log)
        if len(table.rows) > MAX_TABLE_ROWS:
            message = f"has over {MAX_TABLE_ROWS:,} rows, the limit; leave out what is far off"
            raise InputError(Fault(message, file=file))
        _log_surroundings(table, log)
        return table._replace(rows=_body(table, log))


def crs_beside(path: Path) -> str | None:
    """Return the system in the .prj file beside a table, unless that belongs to another file."""
    beside = path.with_suffix(".prj")
    others = (path.with_suffix(suffix) for suffix in (".shp", ".asc", ".bil", ".flt", ".sdat"))
    if not beside.is_file() or any(other.is_file() for other in others):
        return None
    return decode(read_bytes(beside), str(beside)).strip() or None


def _read_csv(text: str, file: str, is_header: IsHeader, log: ImportLog) -> Table:
    seen: list[Row] = []
    for delimiter in _DELIMITERS:
        rows = _csv_rows(text, delimiter, file)
        titles, header = top_of(rows, is_header)
        if header:
            body = list(islice((row for row in rows if row.filled), MAX_TABLE_ROWS + 1))
            table = Table(header, body, delimiter, titles)
            _look_for_swallowed_rows(table, log)
            return table
        seen += titles
    if text.lstrip().startswith(("<", "{")):
        message = "is neither a table nor a layer of a known format; export it as a GeoPackage"
        raise InputError(Fault(message, file=file))
    return Table(fullest(seen))


def _csv_rows(text: str, delimiter: str, file: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [trimmed(cell) for cell in cells[: MAX_TABLE_COLUMNS + 1]])
            line = reader.line_num + 1
    except csv.Error as error:
        message = f"not valid CSV ({error}); look for a quote that is not closed"
        raise InputError(Fault(message, file=file, line=line)) from None


def _look_for_swallowed_rows(table: Table, log: ImportLog) -> None:
    """Warn if a quote that was left open has made one cell out of the rows after it."""
    assert table.delimiter
    least = max(len(table.header.filled) - 2, 1)
    for row in (table.header, *table.rows):
        later = (line for cell in row.cells if "\n" in cell for line in cell.split("\n")[1:])
        if any(line.count(table.delimiter) >= least for line in later):
            found = f"a cell of row {row.line} runs on over what look like further rows"
            log.warn(f"{found}; look for a quote that is not closed")
            return


def _log_surroundings(table: Table, log: ImportLog) -> None:
    """Log the titles above the header, and the columns beyond the limit."""
    if len(table.header.filled) > MAX_TABLE_COLUMNS:
        log.left(f"the columns after the first {MAX_TABLE_COLUMNS:,}", warn=True)
    titles = [row for row in table.titles if not str(row.cells[0]).startswith("sep=")]
    if not titles:
        return
    text = " ".join(str(cell) for row in titles for cell in row.filled)
    what = f"{listed('row', (row.line for row in titles))}, above the header"
    if unit := _OTHER_UNITS.search(text):
        hint = "put a unit in the header of its column, as in radius (ft)"
        log.left(f"{what}, where {unit[0]!r} stands; {hint}", warn=True)
    else:
        like_data = any(len(row.filled) >= len(table.header.filled) > 1 for row in titles)
        log.left(what, warn=like_data)


def _body(table: Table, log: ImportLog) -> list[Row]:
    """Return the rows of a table, without repeats of the header and remarks that begin with #."""
    rows, remarks = [], []
    for row in table.rows:
        if str(row.cells[0]).startswith("#") and len(row.filled) == 1:
            remarks.append(row.line)
        elif row.cells != table.header.cells:
            rows.append(row)
    if remarks:
        log.left(f"the remarks in {listed('row', remarks)}")
    return rows
