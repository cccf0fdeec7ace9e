"""Reads sensors or candidates from the rows of a table or the features of a GIS layer."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.readers.crs.reprojection import Plane, reproject, shapes_on
from sidestep.readers.crs.systems import name_of, parse
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.tables.files import crs_beside, read_table
from sidestep.readers.tables.rows import Row, Table, trimmed
from sidestep.readers.vector.features import Use, single_parts
from sidestep.readers.vector.layers import LAYER_SUFFIXES, kinds_text, read_layer
from sidestep.scenario.importers.columns import Vocabulary, numbered_apart
from sidestep.scenario.importers.sensor_columns import position_fields
from sidestep.scenario.importers.sensor_places import compare_with_degrees
from sidestep.scenario.importers.sensor_rows import Record, SensorRows
from sidestep.scenario.io.source import TableOrigin
from sidestep.scenario.schema import Lens, Sensor, SensorFile
from sidestep.scenario.schema.base import given, plain
from sidestep.support.errors import BINARY_MODEL, Code, Fault, InputError, mention, shown
from sidestep.support.limits import MAX_SENSORS

_AREA_FIELDS = (
    *("radius", "bearing", "field_of_view", "height", "line_of_sight"),
    *("min_radius", "look_every", "lens"),
)
_SECTOR_FIELDS = ("bearing", "field_of_view", "sector_start", "sector_end")
_READING_OPTIONS = ("file", "sheet", "layer", "crs", "encoding", "columns", "lines", "unit")


def read_sensors(
    path: Path,
    options: SensorFile,
    vocabulary: Vocabulary,
    plane: Plane,
    probabilistic: bool,
    log: ImportLog,
) -> tuple[list[dict[str, Any]], TableOrigin]:
    """Return the fields of each sensor, in the user CRS, and the row that each came from."""
    is_layer = path.suffix.lower() in LAYER_SUFFIXES
    if is_layer:
        table, file_crs = _layer(path, options, plane, log)
        rows = SensorRows(table, options, vocabulary, plane, None, log)
    else:
        table = _table(path, options, vocabulary, log)
        fitting = vocabulary.columns(table.header.cells, options.columns)
        position = position_fields(fitting, options.columns)
        stated_crs = options.crs or (
            crs_beside(path) if plane.crs and "lon" not in position else None
        )
        rows = SensorRows(table, options, vocabulary, plane, stated_crs, log)
        file_crs = None if rows.position == ("at",) else rows.places.crs
        if file_crs and plane.crs:
            log.took(f"coordinates in {name_of(parse(file_crs))}")
    if not probabilistic:
        for field in ("probability", "look_every"):
            rows.leave_out_if_unsure(field, BINARY_MODEL)
    placed = _placed(rows, options, None if is_layer else file_crs, plane, log)
    if plane.crs and (spare := rows.spare_degrees()):
        points = [place["at"] for _, place in placed]
        compare_with_degrees(points, plane.crs, rows.table, spare, log)
    sensors = _sensors(rows, placed, options)
    while _leaves_out_a_column(rows, sensors):
        sensors = _sensors(rows, placed, options)
    _check_radii(rows, placed, sensors)
    _log_unused_lenses(rows, placed, sensors)
    _log_result(sensors, log)
    rows.log_columns(options.crs or file_crs)
    lines = tuple(rows.table.rows[index].line for index, _ in placed)
    return sensors, TableOrigin(path, lines, file_crs)


def _table(path: Path, options: SensorFile, vocabulary: Vocabulary, log: ImportLog) -> Table:
    def is_header(row: Row) -> bool:
        fields = position_fields(vocabulary.columns(row.cells, options.columns), options.columns)
        # A title that holds one word such as "geometry" is no header.
        return bool(fields) and (fields != ("wkt",) or not _is_title(row))

    if options.layer:
        log.warn(f"is a table, so layer: {options.layer} has no effect; use sheet:")
    if options.unit:
        log.warn(f"is a table, so unit: {options.unit} has no effect; put it in the headers")
    return read_table(path, is_header, options.sheet, options.encoding)


def _is_title(row: Row) -> bool:
    return len(row.filled) == 1 and str(row.filled[0]).casefold() != "wkt"


def _layer(
    path: Path, options: SensorFile, plane: Plane, log: ImportLog
) -> tuple[Table, str | None]:
    """Return a layer as a table with its shapes in the first column, and the file's own system."""
    pieces = read_layer(path, options.layer, Use.LINES if options.lines else Use.POINTS)
    if options.sheet:
        log.warn(f"is a layer, so sheet: {options.sheet} has no effect; use layer:")
    shapes = shapes_on(plane, pieces, options.crs, log, options.unit)
    header = list(dict.fromkeys(key for attributes in pieces.attributes for key in attributes))
    rows = [
        Row(None, [shape, *(trimmed(attributes.get(key)) for key in header)])
        for shape, attributes in zip(shapes, pieces.attributes, strict=True)
    ]
    return Table(Row(None, ["WKT", *header]), rows), pieces.crs


def _placed(
    rows: SensorRows, options: SensorFile, file_crs: str | None, plane: Plane, log: ImportLog
) -> list[tuple[int, dict[str, Any]]]:
    """Return the row of each sensor, and its `at` or `line`. Each part of a shape is a sensor."""
    places = [record.place for record in rows.records()]
    if rows.position == ("at",):
        return [(index, {"at": name}) for index, (name,) in enumerate(places)]
    if rows.position != ("wkt",):
        points = reproject(places, file_crs, plane.crs).tolist()
        return [(index, {"at": point}) for index, point in enumerate(points)]
    shapes, owners = single_parts(np.array([shape for (shape,) in places], object))
    kinds = shapely.get_dimensions(shapes)
    if np.nan_to_num(shapely.get_coordinates(shapes, include_z=True)[:, 2]).any():
        log.left("the Z values of its shapes", warn="height" not in rows.columns)
    only_lines = not (kinds == 0).any() and options.radius is None and "radius" not in rows.columns
    kept = kinds <= (only_lines if options.lines is None else options.lines)
    if len(shapes) and not kept.any():
        hint = "give each sensor as a point, or add lines: true for sensors that are crossed"
        raise InputError(f"holds only {kinds_text(shapes)}; {hint}")
    if not kept.all():
        hint = "; lines: true makes a sensor of each line" if (kinds[~kept] == 1).any() else ""
        log.left(f"{kinds_text(shapes[~kept])}{hint}", warn=options.lines is not False)
    if kept.sum() > MAX_SENSORS:
        raise InputError(f"has over {MAX_SENSORS:,} sensors, the limit; leave out what is far off")
    shapes = shapely.transform(shapes[kept], lambda points: reproject(points, file_crs, plane.crs))
    outlines = (shapely.get_coordinates(shape).tolist() for shape in shapes)
    return [
        (owner, {"at": points[0]} if len(points) == 1 else {"line": points})
        for owner, points in zip(owners[kept].tolist(), outlines, strict=True)
    ]


def _sensors(
    rows: SensorRows, placed: list[tuple[int, dict[str, Any]]], options: SensorFile
) -> list[dict[str, Any]]:
    records = list(rows.records())
    defaults = {
        key: value
        for key, value in given(options).items()
        if key not in _READING_OPTIONS and value is not None
    }
    return [_sensor(place, records[index], defaults) for index, place in placed]


def _sensor(place: dict[str, Any], record: Record, defaults: dict[str, Any]) -> dict[str, Any]:
    sensor = {**place, **defaults, **record.fields}
    if "line" in place:
        return {key: value for key, value in sensor.items() if key not in _AREA_FIELDS}
    lens = plain(defaults.get("lens", {})) | record.fields.get("lens", {})
    has_own_opening = "field_of_view" in record.fields
    is_whole = "radius" in sensor and (has_own_opening or "bearing" not in sensor)
    if lens.get("focal_length") is not None and not is_whole:
        sensor["lens"] = lens
    else:
        sensor.pop("lens", None)
    if not has_own_opening and ("lens" in sensor or "bearing" not in sensor):
        sensor.pop("field_of_view", None)  # the default is only for sectors with no lens
    return sensor


def _leaves_out_a_column(rows: SensorRows, sensors: list[dict[str, Any]]) -> bool:
    """Leave out one unsure column that makes a sensor invalid, and return whether there was one."""
    if all(column.sure for column in rows.columns.values()):
        return False
    for field, reason in _objections(sensors):
        suspects = _SECTOR_FIELDS if field in _SECTOR_FIELDS else [field]
        if [suspect for suspect in suspects if rows.leave_out_if_unsure(suspect, reason)]:
            return True
    return False


def _objections(sensors: list[dict[str, Any]]) -> Iterator[tuple[str, Fault]]:
    """Yield each fault that the schema finds in the sensors, with the field that it concerns."""
    for sensor in sensors:
        try:
            Sensor(**{key: value for key, value in sensor.items() if key in Sensor.model_fields})
        except InputError as error:
            for fault in error.faults:
                keys = [key for key in fault.field if key != "lens"]
                yield str(keys[0]) if keys else "bearing", fault


def _check_radii(
    rows: SensorRows, placed: list[tuple[int, dict[str, Any]]], sensors: list[dict[str, Any]]
) -> None:
    pairs = zip(placed, sensors, strict=True)
    lacking = [index for (index, _), own in pairs if not own.keys() & {"line", "radius", "lens"}]
    column = next((field for field in ("radius", "focal_length") if field in rows.columns), None)
    if lacking and column is None:
        line, cells = rows.table.header
        found = f"found the columns {shown(cells[line is None :])}"
        hint = ("add one called radius, or give ", mention("sensors", "radius"))
        raise InputError(rows.fault(line, Fault(found, hint=hint, code=Code.NO_RADIUS)))
    if lacking:
        advice = "fill it in, remove the row, or give a default radius"
        fault = Fault("found nothing", hint=advice, code=Code.NO_RADIUS)
        lines = (rows.table.rows[index].line for index in lacking)
        raise InputError(*(rows.fault(line, fault, column) for line in lines))


def _log_unused_lenses(
    rows: SensorRows, placed: list[tuple[int, dict[str, Any]]], sensors: list[dict[str, Any]]
) -> None:
    has_lens = ["lens" in record.fields for record in rows.records()]
    pairs = zip(placed, sensors, strict=True)
    if unused := sum(has_lens[index] and "lens" not in own for (index, _), own in pairs):
        headers = [
            rows.columns[field].header for field in Lens.model_fields if field in rows.columns
        ]
        found = f"{listed('column', headers)} in {counted(unused, 'row')}"
        hint = "a lens needs a focal_length and a bearing, and no field_of_view"
        rows.log.left(f"{found}; {hint}", warn=True)


def _log_result(sensors: list[dict[str, Any]], log: ImportLog) -> None:
    lines = sum("line" in sensor for sensor in sensors)
    log.took(counted(len(sensors), "sensor") + (f", {lines:,} on lines" if lines else ""))
    if not sensors:
        log.warn("holds no sensors")
    if twins := len(sensors) - len(set(map(repr, sensors))):
        found = f"{counted(twins, 'sensor')} the same as another in every field"
        log.warn(f"has {found}; each counts, so remove any that is there by mistake")
    if repeated := numbered_apart(sensors):
        log.note(f"numbered apart the sensors that share the {listed('name', repeated)}")
