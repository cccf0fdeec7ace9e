"""The types in which the readers return tables, and the search for a table's header."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from sidestep.readers.tables.cells import is_blank

MOST_TITLE_ROWS = 100


class Row(NamedTuple):
    """A row's line number in its file, if it has one, and its cells.

    Text is trimmed, an empty cell is "", and other values keep their types.
    """

    line: int | None
    cells: Sequence[Any]

    def cell(self, position: int) -> Any:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]


class Table(NamedTuple):
    """A header, the rows under it and the `titles` above it. Only a CSV file has a `delimiter`."""

    header: Row
    rows: Sequence[Row] = ()
    delimiter: str | None = None
    titles: Sequence[Row] = ()

    def headers(self) -> list[str]:
        """Return the header of each column, which is "" where a row runs on past the header."""
        width = max(len(row.cells) for row in (self.header, *self.rows))
        return [str(self.header.cell(position)) for position in range(width)]

    def column(self, position: int) -> list[Any]:
        return [row.cell(position) for row in self.rows]

    def values(self, position: int) -> list[str]:
        """Return the text of the cells in a column that are not blank."""
        return [str(cell) for cell in self.column(position) if not is_blank(cell)]


class AttributeTable:
    """The attributes of some features, as columns that can be read like those of a `Table`.

    Only filled cells are stored, because each feature may have just a few of very many attributes.
    """

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        columns: dict[str, dict[int, Any]] = {}
        for index, row in enumerate(rows):
            for header, cell in row.items():
                cells = columns.setdefault(header, {})
                if not is_blank(cell):
                    cells[index] = cell
        self._headers, self._columns = list(columns), list(columns.values())
        self._length = len(rows)

    def headers(self) -> list[str]:
        return self._headers

    def column(self, position: int) -> list[Any]:
        return list(map(self._columns[position].get, range(self._length)))

    def values(self, position: int) -> list[str]:
        return list(map(str, self._columns[position].values()))

    def __len__(self) -> int:
        return self._length


IsHeader = Callable[[Row], bool]


def top_of(rows: Iterator[Row], is_header: IsHeader) -> tuple[list[Row], Row | None]:
    """Return the filled rows above the header, and the header if there is one.

    The rows under the header are left in the iterator.
    """
    titles: list[Row] = []
    for row in islice((row for row in rows if row.filled), MOST_TITLE_ROWS + 1):
        if is_header(row):
            return titles, row
        titles.append(row)
    return titles, None


def fullest(rows: Sequence[Row]) -> Row:
    """Return the row with the most filled cells, which was probably meant as the header."""
    return max(rows, key=lambda row: len(row.filled), default=Row(None, ()))


def trimmed(cell: Any) -> Any:
    """Return a cell without surrounding spaces or invisible marks. None becomes ""."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    return "" if cell is None else cell
