"""`sensors: {file: ...}`: the rows of a table or the points of a GIS layer, as sensors."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sidestep.gis.sensors import LAYER_SUFFIXES, read_sensor_layer, reproject
from sidestep.gis.tables import Numbers, Row, Table, read_table
from sidestep.scenario.base import given
from sidestep.scenario.columns import HEADERS, columns_of, position_fields, split_header
from sidestep.scenario.parts import Sensor, SensorFile
from sidestep.scenario.source import Source
from sidestep.support.errors import Fault, InputError, InputWarning, choose_from, shown, suggestion

_WORDS = ("name", "at", "line_of_sight")
_NO_VALUE = ("", "-", "n/a", "na", "null", "none")
_METRES = ("", "m", "metres", "meters")
_DEGREES = ("", "deg", "degrees", "°")
_OWN_UNITS = {"radius": _METRES, "height": _METRES, "bearing": _DEGREES, "field_of_view": _DEGREES}


def read_sensors(
    data: Mapping[str, Any], crs: object, source: Source
) -> tuple[list[dict[str, Any]], Source]:
    """The data of each sensor in the scenario's `crs`, and a source that knows its row."""
    options = _options(data, source)
    path = source.path_of(options.file, ("sensors", "file"))
    scenario_crs = None if crs is None else str(crs)
    is_layer = path.suffix.lower() in LAYER_SUFFIXES
    table = _layer(path, options, scenario_crs) if is_layer else _table(path, options)
    reader = _SensorRows(table, options, str(path))
    rows = [row for row in table.rows if reader.is_sensor(row)]
    if faults := list(reader.header_faults()) or [f for row in rows for f in reader.faults(row)]:
        raise source.error(*faults)
    sensors = [reader.sensor(row) for row in rows]
    for doubt in reader.doubts():
        warnings.warn(str(doubt), InputWarning, stacklevel=2)
    file_crs = options.crs or ("EPSG:4326" if "lon" in reader.position else None)
    if file_crs and not is_layer and "at" not in reader.position:
        _reproject(sensors, file_crs, scenario_crs, path)
    return sensors, replace(source, table=path, table_lines=tuple(row.line for row in rows))


def _options(data: Mapping[str, Any], source: Source) -> SensorFile:
    if "file" not in data and "at" in data:
        message = "found one sensor; make a list, with a dash before each sensor"
        raise source.error(Fault(message, ("sensors",)))
    try:
        options = SensorFile(**{str(key): value for key, value in data.items()})
    except InputError as error:
        faults = (replace(fault, field=("sensors", *fault.field)) for fault in error.faults)
        raise source.error(*faults) from None
    for field in options.columns:
        if field not in HEADERS:
            message = f"unknown key; {choose_from(field, HEADERS)}"
            raise source.error(Fault(message, ("sensors", "columns", field)))
    return options


def _table(path: Path, options: SensorFile) -> Table:
    def is_header(row: Row) -> bool:
        return bool(position_fields(columns_of(row.cells, options.columns)))

    return read_table(path, is_header, options.sheet, options.encoding)


def _layer(path: Path, options: SensorFile, scenario_crs: str | None) -> Table:
    features = read_sensor_layer(path, options.layer, options.crs, scenario_crs)
    header = list(dict.fromkeys(["x", "y", *(key for feature in features for key in feature)]))
    rows = [Row(None, [_attribute(feature.get(key)) for key in header]) for feature in features]
    return Table(Row(None, header), rows)


def _attribute(value: Any) -> Any:
    missing = value is None or (isinstance(value, float) and math.isnan(value))
    return "" if missing else value.strip() if isinstance(value, str) else value


def _reproject(sensors: list[dict[str, Any]], file_crs: str, crs: str | None, path: Path) -> None:
    try:
        points = reproject([sensor["at"] for sensor in sensors], file_crs, crs)
    except InputError as error:
        raise InputError(*(replace(f, file=f.file or str(path)) for f in error.faults)) from None
    for sensor, (x, y) in zip(sensors, points, strict=True):
        sensor["at"] = [float(x), float(y)]


class _SensorRows:
    def __init__(self, table: Table, options: SensorFile, file: str) -> None:
        self.table, self.options, self.file = table, options, file
        self.matches = columns_of(table.header.cells, options.columns)
        self.position = position_fields(self.matches)
        self.columns = {
            field: columns[0]
            for field, columns in self.matches.items()
            if field in self.position or field not in ("x", "y", "lon", "lat", "at")
        }
        self.defaults = {
            key: value
            for key, value in given(options).items()
            if key in Sensor.model_fields and value is not None
        }
        numeric = [field for field in self.columns if field not in _WORDS]
        cells = (self._cell(row, field) for row in table.rows for field in numeric)
        self.numbers = Numbers(cells, table.delimiter)

    def is_sensor(self, row: Row) -> bool:
        """Not a repeat of the header, nor a remark after a #."""
        remark = str(row.cells[0]).startswith("#") and not any(row.cells[1:])
        return not remark and row.cells != self.table.header.cells

    def sensor(self, row: Row) -> dict[str, Any]:
        own = {f: value for f in self.columns if (value := self._value(row, f)) is not None}
        place = [own.pop(field) for field in self.position]
        sensor = {"at": place if len(place) == 2 else place[0], **self.defaults, **own}
        if "bearing" not in sensor and "field_of_view" not in own:
            sensor.pop("field_of_view", None)  # a default opening is for the sensors that point
        return sensor

    def header_faults(self) -> Iterator[Fault]:
        header = self.table.header
        found = f"found the columns {shown(header.cells)}" if header.cells else "found no rows"
        if not self.position:
            mend = "add a header with x and y, easting and northing, or lon and lat"
            yield self._fault(header, f"{found}; {mend}, or name yours under sensors.columns")
            return
        for field, name in self.options.columns.items():
            if field not in self.matches:
                mend = choose_from(name, [str(cell) for cell in header.cells])
                yield self._fault(header, f"has no column {name!r}; {mend}")
        for field, column in self.columns.items():
            if len(self.matches[field]) > 1:
                yield self._fault(header, f"two columns give {field}; rename one", column.header)
            elif self._has_strange_unit(field):
                mend = "convert it, or name the column under sensors.columns to take it as it is"
                wanted = _OWN_UNITS[field][2]
                yield self._fault(header, f"is not in {wanted}; {mend}", column.header)
        if "radius" not in self.columns and "radius" not in self.defaults and self.table.rows:
            yield self._fault(header, f"{found}; add one called radius, or give sensors.radius")

    def faults(self, row: Row) -> Iterator[Fault]:
        width = len(self.table.header.cells)
        if self.table.delimiter and any(row.cells[width:]):
            mend = f"put quotes around cells that hold {self.table.delimiter!r}"
            yield self._fault(row, f"has {len(row.cells)} cells under {width} headers; {mend}")
            return
        for field, column in self.columns.items():
            try:
                needed = field in (*self.position, "radius") and field not in self.defaults
                if self._value(row, field) is None and needed:
                    message = f"found {self._cell(row, field) or 'nothing'}; fill it in"
                    yield self._fault(row, f"{message} or remove the row", column.header)
            except ValueError as error:
                yield self._fault(row, str(error), column.header)

    def doubts(self) -> Iterator[Fault]:
        header = self.table.header
        if header.line and not self.table.rows:  # a layer has no lines, and warns by itself
            yield self._fault(header, "holds no sensors")
        for row in self.table.rows[-1:]:
            if {"total", "sum"} & {str(cell).casefold() for cell in row.cells}:
                yield self._fault(row, "is read as a sensor; remove a row of totals")
        absent = [field for field in (*_OWN_UNITS, "probability") if field not in self.columns]
        for cell in header.cells:
            word = split_header(str(cell))[0]
            if not columns_of([cell], self.options.columns) and (meant := suggestion(word, absent)):
                yield self._fault(header, f"is ignored; did you mean {meant!r}?", str(cell))

    def _has_strange_unit(self, field: str) -> bool:
        """Lengths may be in any unit if the coordinates are in the same one."""
        unit = self.columns[field].unit
        if field not in _OWN_UNITS or field in self.options.columns or unit in _OWN_UNITS[field]:
            return False
        return field != "radius" or unit != self.columns[self.position[0]].unit

    def _cell(self, row: Row, field: str) -> Any:
        position = self.columns[field].position
        return row.cells[position] if position < len(row.cells) else ""

    def _value(self, row: Row, field: str) -> Any:
        """None for an empty cell. Raises ValueError where a number is due and is not there."""
        cell = self._cell(row, field)
        if field in _WORDS:
            return None if cell == "" else cell
        scale = 100 if field == "probability" and self.columns[field].unit in ("%", "pct") else 1
        if isinstance(cell, str):
            if cell.casefold() in _NO_VALUE:
                return None
            if field == "probability" and cell.endswith("%"):
                cell, scale = cell[:-1].strip(), 100
            cell = self.numbers.read(cell.removesuffix("°"))
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            raise ValueError(f"found {shown(str(cell))}; give a plain number")
        return cell / scale

    def _fault(self, row: Row, message: str, column: str | None = None) -> Fault:
        return Fault(message, (f"column {column}",) if column else (), self.file, row.line)
