"""Reads the columns of a layer of obstacles or zones."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from sidestep.readers.import_log import ImportLog
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.tables.rows import AttributeTable
from sidestep.readers.units import HEIGHT
from sidestep.scenario.importers.columns import (
    ColumnReader,
    FieldHeaders,
    Vocabulary,
    is_harmless,
    split_header,
)
from sidestep.support.errors import InputError, shown

_HEADERS = {
    "name": FieldHeaders("name"),
    "height": FieldHeaders("height", measure=HEIGHT),
    "delay": FieldHeaders("delay"),
    "factor": FieldHeaders("factor"),
}
_LIKE_A_HEIGHT = re.compile(
    r"heig|hgt|^(thickness|h|ht|hoehe|höhe|hauteur|floors?|storeys)$|levels"
)
_DESCRIBES_SHAPE = re.compile(
    r"(?i)z|z_order|area|perimeter|len(gth)?|building(:.*)?|(addr|name|roof|source|ref)[:_].*|wiki\w+"
)
_LIKE_A_VALUE = re.compile(r"width|buffer|radius|delay|factor|speed")


class ShapeColumns(ColumnReader[AttributeTable]):
    """The columns that hold some of the `fields` name, height, delay and factor for each shape.

    `height` is the header of the column of heights, if the user has named one. A column that the
    user has not named is used only if the unit in its header is understood.
    """

    def __init__(
        self,
        rows: Sequence[Mapping[str, Any]],
        fields: Collection[str],
        log: ImportLog,
        height: str | None = None,
    ) -> None:
        vocabulary = Vocabulary({field: _HEADERS[field] for field in fields})
        super().__init__(
            AttributeTable(rows), vocabulary, {"height": height} if height else {}, log
        )
        self.columns = {
            field: column
            for field, column in self.columns.items()
            if field in self.named
            or (self.table.values(column.position) and self._has_known_unit(field))
        }

    def heights(
        self, rows: Iterable[int], *, coordinates_in_feet: bool = False
    ) -> list[float | None]:
        """Return the height in each of some rows, in metres above the ground; None if blank."""
        column, cells = self.columns["height"], self.cells("height")
        size, numbers = self.unit_size("height"), Numbers(cells)
        found = f"read {column.header!r} as metres"
        if size is None:
            self.log.warn(f"{found} above the ground, as {column.unit!r} is no known unit")
        elif coordinates_in_feet and not column.unit:
            hint = "put the unit in the header, as in height_ft or height_m"
            self.log.warn(f"{found}, unlike the coordinates; {hint}")
        self.log.took(f"heights from {column.header!r}")

        def metres(cell: Any) -> float:
            try:
                value = numbers.measured(cell, HEIGHT, size or 1)
            except ValueError:
                value = math.nan
            if not 0 <= value < math.inf:
                found = f"found {shown(cell)} under {column.header!r}"
                raise InputError(f"{found}; give metres above the ground")
            return value

        return [None if cells[row] is None else metres(cells[row]) for row in rows]

    def log_columns(self, *, are_obstacles: bool) -> None:
        """Name the unused columns in the import log. Heights matter only to obstacles."""

        def hint_for(header: str, values: list[str]) -> str | None:
            if _LIKE_A_HEIGHT.search(split_header(header)[0]):
                could_hide = are_obstacles and "height" not in self.columns
                hint = "shapes hide as much as height: says, which may name a column of metres"
                return hint if could_hide else None
            if _LIKE_A_VALUE.search(header.casefold()):
                return "the scenario's one value holds for all its shapes"
            if is_harmless(header) or _DESCRIBES_SHAPE.fullmatch(header):
                return None
            return (
                "all its shapes are treated alike, so put any that differ in a layer of their own"
            )

        self.log_unused(hint_for)

    def _has_known_unit(self, field: str) -> bool:
        return not self.columns[field].unit or (field == "height" and bool(self.unit_size(field)))
