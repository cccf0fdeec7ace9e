"""Tables as every reader hands them back, and the search for their header."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

MOST_TITLE_ROWS = 100


class Row(NamedTuple):
    """Text is trimmed and an empty cell is "". Other values keep their types."""

    line: int | None
    cells: Sequence[Any]

    def cell(self, position: int) -> Any:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]


class Table(NamedTuple):
    """`delimiter` is None outside CSV. `titles` stand above the header."""

    header: Row
    rows: Sequence[Row] = ()
    delimiter: str | None = None
    titles: Sequence[Row] = ()


IsHeader = Callable[[Row], bool]


def top_of(rows: Iterator[Row], is_header: IsHeader) -> tuple[list[Row], Row | None]:
    """The filled rows above the header, and the header if there is one. The rest stay unread."""
    titles: list[Row] = []
    for row in islice((row for row in rows if row.filled), MOST_TITLE_ROWS + 1):
        if is_header(row):
            return titles, row
        titles.append(row)
    return titles, None


def fullest(rows: Sequence[Row]) -> Row:
    """What was most likely meant as the header, where none was recognised."""
    return max(rows, key=lambda row: len(row.filled), default=Row(None, ()))


def trimmed(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    return "" if cell is None else cell
