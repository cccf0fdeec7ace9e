"""Reads the position of each row of a sensor table, from coordinates, a vertex's name or WKT."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from sidestep.readers.crs.reprojection import Plane, scale_into
from sidestep.readers.crs.systems import WGS84, convert, parse, unwrapped
from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.tables.cells import Numbers, degrees_in, is_blank
from sidestep.readers.tables.rows import Table
from sidestep.readers.units import ANGLE, LENGTH
from sidestep.readers.vector.noding import scale_at
from sidestep.readers.vector.wkt import one_system, shape_in
from sidestep.scenario.importers.columns import Column
from sidestep.support.errors import Code, Fault, shown

_SIDES = {"x": "EW", "lon": "EW", "y": "NS", "lat": "NS"}
_QUALIFIERS = re.compile(r"wgs\W?(19)?84|epsg\W?4326|utm|°|\b(deg(rees)?|dd|dms|decimal)\b")
_GRID_LETTER = re.compile(r"^[EN]\s*(?=\d)|(?<=[\dm])\s*[EN]$")
_SAME_PLACE = 20  # metres; degrees are often cut to four decimals


class Places:
    """Reads positions in the file's own system, which `crs` names once all have been read."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        numbers: Numbers,
        plane: Plane,
        stated_crs: str | None,
        log: ImportLog,
    ) -> None:
        self._numbers, self._stated_crs = numbers, stated_crs
        self._grid = stated_crs or plane.crs
        self._named: set[str | None] = {WGS84} if "lon" in columns else set()
        self._qualifiers = {
            f: _QUALIFIERS.sub("", column.unit).strip(" ,") for f, column in columns.items()
        }
        self.unit = LENGTH.size_of(self._qualifiers["x"]) if self._qualifiers.get("x") else None
        """The metres in a unit of the coordinates, if their header says."""
        self._on_earth = plane.metric or bool(stated_crs)
        for field, qualifier in self._qualifiers.items():
            known = LENGTH.size_of(qualifier) if field in ("x", "y") else not qualifier
            if field in _SIDES and not (known or stated_crs or qualifier.upper() in _SIDES[field]):
                found = f"column {columns[field].header}: {shown(qualifier)} is not understood"
                hint = "if it is another system, name that with crs:"
                log.warn(Fault(found, hint=hint, code=Code.FILE_CRS))

    @property
    def crs(self) -> str | None:
        """The system of the positions, or None if they are in the user CRS."""
        return self._stated_crs or one_system(self._named)

    def read(self, field: str, cell: Any) -> Any:
        """Return the coordinate, vertex name or shape in a cell. A bad cell raises ValueError."""
        if isinstance(cell, shapely.Geometry):
            return cell
        if cell == "" or (field != "at" and is_blank(cell)):
            raise ValueError(f"found {cell or 'nothing'}; fill it in or remove the row")
        if field == "at":
            return cell
        if field == "wkt":
            shape, crs = shape_in(cell)
            if shape.is_empty or not np.isfinite(shapely.get_coordinates(shape)).all():
                raise ValueError(f"found {shown(cell)}; fill it in or remove the row")
            self._named.add(crs)
            return shape
        return self._coordinate(field, cell)

    def _coordinate(self, field: str, cell: Any) -> float:
        on_grid = field in ("x", "y")
        try:
            value, unit = self._numbers.quantity(cell)
        except ValueError:
            if not (degrees_in(cell) or _GRID_LETTER.search(str(cell))) or _is_bare(cell, on_grid):
                raise
            value, unit = 0, "?"
        if not unit or ANGLE.size_of(unit) == 1:
            return self._in_the_headers_unit(field, value)
        if angle := degrees_in(cell):
            if angle[1] not in _SIDES[field]:
                raise ValueError(f"found {shown(cell)}; latitude and longitude look swapped")
            self._named.add(WGS84)
            return angle[0] if angle[1] else self._in_the_headers_unit(field, angle[0])
        plain = _GRID_LETTER.sub("", cell) if isinstance(cell, str) else cell
        value, unit = self._numbers.quantity(plain)
        size = LENGTH.size_of(unit)
        if not on_grid or size is None:
            raise ValueError(f"found {shown(cell)}; give {'a number' if on_grid else 'degrees'}")
        if not unit:
            return self._in_the_headers_unit(field, value)
        return value * (scale_into(self._grid, size) if self._on_earth else size / (self.unit or 1))

    def _in_the_headers_unit(self, field: str, value: float) -> float:
        qualifier = self._qualifiers[field]
        if qualifier in ("w", "s"):
            return -abs(value)
        if qualifier and self._on_earth and field in ("x", "y"):
            return value * scale_into(self._grid, LENGTH.size_of(qualifier))
        return value


def compare_with_degrees(
    points: Sequence[Any], crs: str, table: Table, spare: tuple[Column, Column], log: ImportLog
) -> None:
    """Warn where the `spare` columns of longitude and latitude disagree with the points read.

    When a table has two pairs of coordinates, one may be stale or in another system.
    """
    apart = []
    places = zip(table.rows, convert(points, parse(crs), parse(WGS84)), strict=True)
    for number, (row, here) in enumerate(places, 1):
        lon, lat = (degrees_in(str(row.cell(column.position))) for column in spare)
        if lon and lat:
            gap = (unwrapped(here, lon[0]) - (lon[0], lat[0])) * scale_at(lat[0])
            apart += [] if np.hypot(*gap) <= _SAME_PLACE else [row.line or number]
    if apart:
        lon_header, lat_header = (shown(column.header) for column in spare)
        found = f"read x and y, but {lon_header} and {lat_header} give other places"
        hint = f"to read those, add columns: {{lon: {lon_header}, lat: {lat_header}}}"
        log.warn(Fault(f"{found} in {listed('row', apart)}", hint=hint, code=Code.FILE_COLUMNS))


def _is_bare(cell: Any, on_grid: bool) -> bool:
    """Return whether a cell that is not a number also lacks any mark of being an angle.

    In a column of degrees, spaces between the digits are such a mark.
    """
    return not re.search(r"[^\d\s.,+-]" if on_grid else r"[^\d.,+-]", str(cell))
