"""Reads the rows of a table as the fields of sensors, in the scenario's units."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from sidestep.readers.crs.reprojection import Plane, metres_per_unit
from sidestep.readers.import_log import ImportLog, counted
from sidestep.readers.tables.cells import Numbers, Quantity, is_blank
from sidestep.readers.tables.rows import Row, Table
from sidestep.readers.units import ANGLE, DURATION, PROBABILITY, Measure
from sidestep.scenario.importers.columns import Column, ColumnReader, Vocabulary
from sidestep.scenario.importers.sensor_columns import (
    PLACE_FIELDS,
    clashes,
    hint_for_column,
    position_fields,
)
from sidestep.scenario.importers.sensor_places import Places
from sidestep.scenario.importers.table_body import records_of, with_row_of_units
from sidestep.scenario.schema import Lens, SensorFile
from sidestep.support.errors import Code, Fault, InputError, Text, as_fault, shown

_ALL_ROUND = ("omni", "omnidirectional", "all", "all round", "all-round")
_SECTOR = ("sector_start", "sector_end")
_RADII = ("radius", "min_radius")
_NOT_NUMBERS = ("name", "at", "site", "wkt", "pixels")
_PIXELS = re.compile(
    r"[\[(]?(\d{1,7})\s*[x\N{MULTIPLICATION SIGN}*,]\s*(\d{1,7})[\])]?(?:\s*px)?", re.I
)


class Record(NamedTuple):
    """One row's values. `place` is [x, y] in the file's system, [a vertex's name] or [a shape]."""

    line: int | None
    place: list[Any]
    fields: dict[str, Any]


class SensorRows(ColumnReader[Table]):
    """The rows of a sensor table.

    A bad value in a column that is sure raises InputError. Any other column with a bad value is
    left out, with a warning.
    """

    def __init__(
        self,
        table: Table,
        options: SensorFile,
        vocabulary: Vocabulary,
        plane: Plane,
        stated_crs: str | None,
        log: ImportLog,
    ) -> None:
        super().__init__(table, vocabulary, options.columns, log)
        self._options, self._plane, self._header = options, plane, table.header
        from_layer = table.header.line is None and "wkt" in self.fitting
        by_shape = from_layer and not {"x", "lon"} & self.named.keys()
        self.position = ("wkt",) if by_shape else position_fields(self.fitting, options.columns)
        columns = {
            field: replace(column, sure=True) if field in self.position else column
            for field, column in self.columns.items()
            if field in self.position or field not in PLACE_FIELDS
        }
        if faults := list(self._header_faults(table, clashes(table, self.fitting, columns))):
            raise InputError(*faults)
        table, self.columns = with_row_of_units(table, columns)
        if "radius" in self.columns and options.radius is None:
            self.columns["radius"] = replace(self.columns["radius"], sure=True)
        if options.lens or not ("radius" in self.columns or options.radius is not None):
            for field in self.columns.keys() & Lens.model_fields:  # nothing else gives an area
                self.columns[field] = replace(self.columns[field], sure=True)
        numeric = [c for f, c in self.columns.items() if f not in _NOT_NUMBERS]
        cells = (row.cell(column.position) for row in table.rows for column in numeric)
        self._numbers = Numbers(cells, table.delimiter)
        placing = {field: self.columns[field] for field in self.position}
        if not from_layer:
            table = records_of(table, list(placing.values()), self._numbers, log)
        self.table = table
        self.places = Places(placing, self._numbers, plane, stated_crs, log)
        self._values: dict[str, list[Any]] = {}
        if faults := list(self._overfull_rows()) or self._read_columns():
            raise InputError(*sorted(faults, key=lambda fault: fault.line or 0))
        if len(halves := [field for field in _SECTOR if field in self.columns]) == 1:
            self.leave_out_if_unsure(halves[0], "a sector needs its other side too")

    def records(self) -> Iterator[Record]:
        for index, row in enumerate(self.table.rows):
            values = {field: self._values[field][index] for field in self.columns}
            place = [values.pop(field) for field in self.position]
            yield Record(row.line, place, _own_fields(values, self.columns))

    def spare_degrees(self) -> tuple[Column, Column] | None:
        """Return the columns of longitude and latitude, if x and y were read in their place."""
        if self.position != ("x", "y") or not {"lon", "lat"} <= self.fitting.keys():
            return None
        return self.fitting["lon"][0], self.fitting["lat"][0]

    def leave_out_if_unsure(self, field: str, reason: Fault | Text) -> bool:
        """Leave out a column that was only likely to hold a field, and return whether it did."""
        if field not in self.columns or self.columns[field].sure:
            return False
        self.leave_out(field, reason)
        return True

    def log_columns(self, file_crs: str | None) -> None:
        """Write to the import log which columns were used, and what was assumed of their units."""
        log = self.log
        # The column of a layer's shapes is not one of the file's own.
        own = {f: c for f, c in self.columns.items() if f != "wkt" or self._header.line}
        if own:
            log.took(", ".join(f"{field} from {shown(c.header)}" for field, c in own.items()))
        spares = {
            c.header for field in (*PLACE_FIELDS, "name") for c in self.fitting.get(field, ())
        }
        self.log_unused(
            lambda header, values: (
                None if header in spares else hint_for_column(header, values, self.columns)
            )
        )
        for field in ("height", "probability"):
            blank = self._values[field].count(None) if field in self.columns else 0
            if blank and getattr(self._options, field) is None:
                log.note(f"the default {field} stands in {counted(blank, 'row')} with none")
        if self._are_fractions_under_percent():
            found = f"read {self.columns['probability'].header!r} as percentages, all of 1% or less"
            log.warn(f"{found}; if 0.8 means 80%, remove the % from the header")
        bare = [self.columns[f].header for f in (*_RADII, "height") if self._is_bare(f)]
        for field in (*_RADII, "height"):
            if (column := self.columns.get(field)) and self.vocabulary.is_cut_short(column):
                log.note(f"read {column.header!r} as metres; any unit in its name was cut off")
        unit = self.places.unit or (
            self._plane.crs and metres_per_unit(file_crs or self._plane.crs)
        )
        if bare and self._plane.metric and unit and unit < 0.99:
            found = f"read {' and '.join(map(shown, bare))} as metres, unlike the coordinates"
            log.warn(f"{found}; put the unit in the header, as in radius_ft or radius_m")

    def fault(self, line: int | None, message: Fault | Text, field: str | None = None) -> Fault:
        """Return a fault at a line of the file, and in the column of a field if one is given."""
        column = (f"column {self.columns[field].header}",) if field else ()
        return replace(as_fault(message), field=column, file=str(self.log.file), line=line)

    def _header_faults(self, table: Table, clashing: Iterator[str]) -> Iterator[Fault]:
        line, cells = table.header
        if not self.position:
            found = f"found the columns {shown(cells)}" if cells else "found no rows"
            hint = "add a header with x and y, easting and northing, lon and lat, or WKT"
            hint += ", or name yours under columns:"
            yield self.fault(line, Fault(found, hint=hint, code=Code.FILE_COLUMNS))
            return
        yield from (self.fault(line, message) for message in self.missing_columns())
        for field in clashing:
            named = self.named.get(field)
            if [column.header for column in self.fitting[field]].count(named or "") != 1:
                yield self.fault(line, f"two columns give {field}; rename one")

    def _overfull_rows(self) -> Iterator[Fault]:
        width, delimiter = len(self._header.cells), self.table.delimiter
        for row in self.table.rows if delimiter else ():
            if any(row.cells[width:]):
                found = f"has {len(row.cells)} cells under {width} headers"
                yield self.fault(
                    row.line, f"{found}; put quotes around cells that hold {delimiter!r}"
                )

    def _read_columns(self) -> list[Fault]:
        faults = []
        for field in list(self.columns):
            own = list(self._read_column(field))
            if own and not self.leave_out_if_unsure(field, own[0]):
                faults += own
        return faults

    def _read_column(self, field: str) -> Iterator[Fault]:
        size = self._size(field)
        if size is None:
            measure = self.vocabulary.fields[field].measure
            assert measure
            found = f"is not in {measure.base}, and the unit {shown(self.columns[field].unit)}"
            hint = "convert it, or name the column under columns: to take it as it is"
            fault = Fault(f"{found} is not known", hint=hint, code=Code.FILE_COLUMNS)
            yield self.fault(self._header.line, fault, field)
            return
        values = self._values[field] = []
        for row in self.table.rows:
            try:
                values.append(self._value(field, row, size))
            except ValueError as error:
                yield self.fault(row.line, str(error), field)

    def _value(self, field: str, row: Row, size: float) -> Any:
        cell = row.cell(self.columns[field].position)
        if field in self.position:
            return self.places.read(field, cell)
        if field == "look_every" and not is_blank(cell):
            return _time_of(cell, self.columns[field].unit, self._numbers)
        value = _value_of(field, cell, self.vocabulary.fields[field].measure, size, self._numbers)
        if field in _RADII and isinstance(value, float) and (unit := self._plane_unit):
            return float(f"{value / unit:.15g}")
        return value

    @property
    def _plane_unit(self) -> float | None:
        """The metres in the unit of x and y, if the scenario has no unit and so takes that one."""
        return None if self._plane.metric else self.places.unit

    def _size(self, field: str) -> float | None:
        """Return the factor for a column's bare numbers, or None if its unit is unknown."""
        column, measure = self.columns[field], self.vocabulary.fields[field].measure
        if measure is None or not column.unit:
            return (self._plane_unit or 1) if field in _RADII else 1
        size, is_named = self.unit_size(field), field in self.named
        unitless = field in (*_RADII, "height") and not (self._plane.metric or self.places.unit)
        shared = field in _RADII and column.unit == self.columns[self.position[0]].unit
        if size is None and shared and not self._plane.metric:
            return 1
        is_free = is_named or (measure is PROBABILITY and column.sure)
        if (size is None and is_free) or (size != 1 and is_named and unitless):
            self.log.warn(f"took column {shown(column.header)} as it stands, unconverted")
            return 1
        return size

    def _are_fractions_under_percent(self) -> bool:
        """Return whether a column of percentages has only bare numbers that could be fractions."""
        if "probability" not in self.columns or self.unit_size("probability") != 0.01:
            return False
        cells = [self._numbers.quantity(c) for c in self.cells("probability") if not is_blank(c)]
        return 0 < max((math.inf if unit else value for value, unit in cells), default=0) <= 1

    def _is_bare(self, field: str) -> bool:
        """Return whether any value of a field has no unit, either in its header or in its cell."""
        column = self.columns.get(field)
        if column is None or column.unit:
            return False
        pairs = zip(self.table.rows, self._values[field], strict=True)
        cells = (row.cell(column.position) for row, value in pairs if value is not None)
        return any(not self._numbers.quantity(cell).unit for cell in cells)


def _value_of(
    field: str, cell: Any, measure: Measure | None, size: float, numbers: Numbers
) -> float | str | bool | list[int] | None:
    """Return a cell's value, or None if it is blank. `size` is that of the column's unit.

    A bad cell raises ValueError.
    """
    if field in ("name", "site"):
        return None if cell == "" else _as_name(cell)
    if is_blank(cell):
        return None
    if field == "cost":
        return numbers.quantity(cell.lstrip("$£¥€ ") if isinstance(cell, str) else cell).value
    if field == "pixels":
        if not (match := _PIXELS.fullmatch(str(cell))):
            raise ValueError(f"found {shown(cell)}; give the width and height, as in 1920x1080")
        return [int(match[1]), int(match[2])]
    if measure is None:
        return cell  # type: ignore[no-any-return]
    if measure is not ANGLE or field == "tilt":
        return numbers.measured(cell, measure, size)
    if str(cell).casefold() in _ALL_ROUND:
        return 360 if field == "field_of_view" else None
    if field == "field_of_view" and isinstance(cell, str) and cell.isalpha():
        return numbers.measured(cell, ANGLE)  # a compass point is not a field of view
    return numbers.angle(cell, size)


def _time_of(cell: Any, column_unit: str, numbers: Numbers) -> str | float:
    """Return a time as a scenario gives it: with its unit, or else as a number of steps."""
    value, unit = numbers.quantity(cell)
    if not (unit or column_unit):
        return value
    return f"{numbers.measured(cell, DURATION, DURATION.size_of(column_unit) or 1):.15g} s"


def _own_fields(values: dict[str, Any], columns: dict[str, Column]) -> dict[str, Any]:
    """Return a row's values as the fields of a sensor, with a sector's sides as its bearing."""
    own = {field: value for field, value in values.items() if value is not None}
    start, end = own.pop("sector_start", None), own.pop("sector_end", None)
    if start is not None and end is not None:
        opening = (end - start) % 360
        sector = {"bearing": (start + opening / 2) % 360} if opening else {}
        own = {**sector, "field_of_view": opening or 360, **own}
    # ArcGIS marks a horizontal distance with a minus, and all distances here are horizontal.
    for field in own.keys() & _RADII:
        if columns[field].header.casefold() in ("radius1", "radius2"):
            own[field] = abs(own[field])
    if lens := {field: own.pop(field) for field in Lens.model_fields if field in own}:
        own["lens"] = lens
    return own


def _as_name(cell: Any) -> str:
    value = cell.value if isinstance(cell, Quantity) else cell
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
