"""The rows of a table, as the data of sensors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from sidestep.readers.crs.reprojection import Plane, metres_per_unit
from sidestep.readers.import_log import ImportLog, counted
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.tables.rows import Row, Table
from sidestep.readers.units import ANGLE, PROBABILITY
from sidestep.scenario.importers.columns import Column, Vocabulary
from sidestep.scenario.importers.sensor_columns import (
    chosen_columns,
    clashes,
    log_columns,
    position_fields,
)
from sidestep.scenario.importers.sensor_places import Places
from sidestep.scenario.importers.sensor_values import own_fields, value_of
from sidestep.scenario.importers.table_body import records_of, with_row_of_units
from sidestep.scenario.schema import SensorFile
from sidestep.support.errors import Fault, InputError, choose_from, shown

_SECTOR = ("sector_start", "sector_end")


class Record(NamedTuple):
    """`place` is [x, y] in the file's system, [the name of a vertex] or [a shape]."""

    line: int | None
    place: list[Any]
    fields: dict[str, Any]


class SensorRows:
    """Reads a table. Faults in a column that is sure raise InputError; other columns give way."""

    def __init__(
        self,
        table: Table,
        options: SensorFile,
        vocabulary: Vocabulary,
        plane: Plane,
        stated_crs: str | None,
        log: ImportLog,
    ) -> None:
        self._options, self._plane, self._log = options, plane, log
        self._vocabulary, self._header = vocabulary, table.header
        self._fitting = vocabulary.columns(table.header.cells, options.columns)
        from_layer = table.header.line is None and "wkt" in self._fitting
        by_shape = from_layer and not {"x", "lon"} & options.columns.keys()
        self.position = ("wkt",) if by_shape else position_fields(self._fitting, options.columns)
        columns = chosen_columns(table, self._fitting, self.position)
        if faults := list(self._header_faults(table, clashes(table, self._fitting, columns))):
            raise InputError(*faults)
        table, self.columns = with_row_of_units(table, columns)
        if "radius" in self.columns and options.radius is None:
            self.columns["radius"] = replace(self.columns["radius"], sure=True)
        numeric = [c for f, c in self.columns.items() if f not in ("name", "at", "site", "wkt")]
        cells = (row.cell(column.position) for row in table.rows for column in numeric)
        self._numbers = Numbers(cells, table.delimiter)
        placing = {field: self.columns[field] for field in self.position}
        if not from_layer:
            table = records_of(table, list(placing.values()), self._numbers, log)
        self.table = table
        self.places = Places(placing, self._numbers, plane, stated_crs, log)
        self._left_out: set[int] = set()
        self._values: dict[str, list[Any]] = {}
        if faults := list(self._overfull_rows()) or self._read_columns():
            raise InputError(*sorted(faults, key=lambda fault: fault.line or 0))
        if len(halves := [field for field in _SECTOR if field in self.columns]) == 1:
            self.leave_out(halves[0], "a sector needs its other side too")

    def records(self) -> Iterator[Record]:
        for index, row in enumerate(self.table.rows):
            values = {field: self._values[field][index] for field in self.columns}
            place = [values.pop(field) for field in self.position]
            yield Record(row.line, place, own_fields(values, self.columns))

    def spare_degrees(self) -> tuple[Column, Column] | None:
        """The columns of longitude and latitude, if x and y are read instead."""
        if self.position != ("x", "y") or not {"lon", "lat"} <= self._fitting.keys():
            return None
        return self._fitting["lon"][0], self._fitting["lat"][0]

    def leave_out(self, field: str, reason: str) -> bool:
        """Leave out a column that was only likely to hold a field. False if there is none."""
        if field not in self.columns or self.columns[field].sure:
            return False
        column = self.columns.pop(field)
        self._left_out.add(column.position)
        self._log.left(f"column {shown(column.header)}: {reason}", warn=True)
        return True

    def log_columns(self, file_crs: str | None) -> None:
        log = self._log
        uses = (f"{field} from {shown(column.header)}" for field, column in self.columns.items())
        if own := [use for use in uses if not use.startswith("wkt") or self._header.line]:
            log.took(", ".join(own))
        log_columns(self.table, self._fitting, self.columns, self._left_out, log)
        for field in ("height", "probability"):
            blank = self._values[field].count(None) if field in self.columns else 0
            if blank and getattr(self._options, field) is None:
                log.note(f"the default {field} stands in {counted(blank, 'row')} with none")
        bare = [self.columns[f].header for f in ("radius", "height") if self._is_bare(f)]
        for field in ("radius", "height"):
            if (column := self.columns.get(field)) and self._vocabulary.is_cut_short(column):
                log.note(f"read {column.header!r} as metres; any unit in its name was cut off")
        unit = self.places.unit or (
            self._plane.crs and metres_per_unit(file_crs or self._plane.crs)
        )
        if bare and self._plane.metric and unit and unit < 0.99:
            found = f"read {' and '.join(map(shown, bare))} as metres, unlike the coordinates"
            log.warn(f"{found}; put the unit in the header, as in radius_ft or radius_m")

    def fault(self, line: int | None, message: str, field: str | None = None) -> Fault:
        column = (f"column {self.columns[field].header}",) if field else ()
        return Fault(message, column, str(self._log.file), line)

    def _header_faults(self, table: Table, clashing: Iterator[str]) -> Iterator[Fault]:
        line, cells = table.header
        if not self.position:
            found = f"found the columns {shown(cells)}" if cells else "found no rows"
            hint = "add a header with x and y, easting and northing, lon and lat, or WKT"
            yield self.fault(line, f"{found}; {hint}, or name yours under columns:")
            return
        for field, name in self._options.columns.items():
            if field not in self._fitting:
                hint = choose_from(name, [str(cell) for cell in cells])
                yield self.fault(line, f"has no column {name!r}; {hint}")
        for field in clashing:
            named = self._options.columns.get(field)
            if [column.header for column in self._fitting[field]].count(named or "") != 1:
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
            if own and not self.leave_out(field, own[0].message):
                faults += own
        return faults

    def _read_column(self, field: str) -> Iterator[Fault]:
        size = self._size(field)
        if size is None:
            measure = self._vocabulary.fields[field].measure
            assert measure
            found = f"is not in {measure.base}, and the unit {shown(self.columns[field].unit)}"
            hint = "convert it, or name the column under columns: to take it as it is"
            yield self.fault(self._header.line, f"{found} is not known; {hint}", field)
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
        value = value_of(field, cell, self._vocabulary.fields[field].measure, size, self._numbers)
        if field == "radius" and isinstance(value, float) and (unit := self._plane_unit):
            return float(f"{value / unit:.15g}")
        return value

    @property
    def _plane_unit(self) -> float | None:
        """A plane with no unit of its own takes that of the table's coordinates."""
        return None if self._plane.metric else self.places.unit

    def _size(self, field: str) -> float | None:
        """That of a column's unit, or None if it is not known."""
        column, measure = self.columns[field], self._vocabulary.fields[field].measure
        if measure is None or not column.unit:
            return (self._plane_unit or 1) if field == "radius" else 1
        size, is_named = measure.size_of(column.unit), field in self._options.columns
        unitless = not (self._plane.metric or self.places.unit or measure in (ANGLE, PROBABILITY))
        shared = field == "radius" and column.unit == self.columns[self.position[0]].unit
        if size is None and shared and not self._plane.metric:
            return 1
        is_free = is_named or (measure is PROBABILITY and column.sure)
        if (size is None and is_free) or (size != 1 and is_named and unitless):
            self._log.warn(f"took column {shown(column.header)} as it stands, unconverted")
            return 1
        return size

    def _is_bare(self, field: str) -> bool:
        """Whether any value of a field has no unit, in its header or its cell."""
        column = self.columns.get(field)
        if column is None or column.unit:
            return False
        pairs = zip(self.table.rows, self._values[field], strict=True)
        cells = (row.cell(column.position) for row, value in pairs if value is not None)
        return any(not self._numbers.quantity(cell).unit for cell in cells)
