"""Turns the rows of a table, or the points and lines of a layer, into sensors or candidates."""

import csv
import html
import re
import tempfile
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.archives import ARCHIVE_ERRORS
from sidestep.readers.crs import systems
from sidestep.readers.import_log import ImportLog, collected, counted, import_log_of
from sidestep.readers.tables.files import crs_beside, read_table
from sidestep.readers.tables.rows import Row
from sidestep.readers.vector.features import Use
from sidestep.readers.vector.layers import Pieces, read_layer
from sidestep.readers.vector.wkt import WKT_HEADERS
from sidestep.scenario.importers.data_files import with_files_read
from sidestep.scenario.importers.sensor_columns import VOCABULARIES, position_fields
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Candidate, Sensor
from sidestep.scenario.schema.base import given
from sidestep.support.errors import Code, Fault, InputError
from sidestep.web.editor import tools
from sidestep.web.editor.site_setup import metres_in
from sidestep.web.imports.contents import Arrival, Contents, Destination, cell_fault
from sidestep.web.imports.report import Report
from sidestep.web.imports.shapes import LayerContents

_MOST_FAULTS = 8
_LABELS = {
    "x": "East, or x",
    "y": "North, or y",
    "lon": "Longitude",
    "lat": "Latitude",
    "name": "Name",
    "radius": "Radius",
    "bearing": "Bearing",
    "field_of_view": "Field of view",
    "height": "Height",
    "probability": "Chance to see",
    "focal_length": "Focal length",
    "tilt": "Tilt",
    "min_radius": "Blind within",
    "cost": "Cost",
}
_LIKE_A_NAME = re.compile(r"(?i)(cam(era)?|device|tag)[\W_]*(name|id|no|number)?\W*")
_POSITION_FIELDS = ("x", "y", "lon", "lat")
_RADIUS_LABEL = "Radius, where it does not say"


class SensorTable:
    """A table of sensors on disk, which is read with the columns that the user has chosen.

    `row_names` gives the words for each line after the header, if the table stands for a layer.
    """

    def __init__(
        self,
        path: Path,
        role: str,
        report: Report,
        sheet: str | None = None,
        row_names: Sequence[str] = (),
    ) -> None:
        self._path, self._report, self._row_names = path, report, row_names
        self._key = "candidates" if role == "candidates" else "sensors"
        self._options: dict[str, Any] = {"file": path.name, "sheet": sheet}
        self.headers: dict[str, str] = {}
        self.position: tuple[str, ...] = ()
        self.lines: Sequence[int | None] = ()
        self._choose_columns()

    def sensors(
        self, scenario: Scenario, crs: str | None, file_crs: str | None, radius: float | None
    ) -> tuple[list[dict[str, Any]], Sequence[ImportLog]]:
        """Return the fields of each sensor in the system `crs`, and the logs of reading them."""
        fields = {"crs": crs, "travel": scenario.travel, "detection": given(scenario.detection)}
        fields[self._key] = self._options | {"crs": file_crs, "radius": radius}
        try:
            with collected() as logs:
                read, source = with_files_read(fields, Source(self._path.parent, confined=True))
        except InputError as error:
            raise InputError(*map(self._located, error.faults)) from None
        self.lines = source.tables[self._key][0].lines
        return list(read[self._key]), logs

    def arrivals(self, destination: Destination, file_crs: str | None) -> list[Arrival]:
        """Return the sensors as objects. A bad cell is an `InputError` that names it."""
        scenario, report = destination.scenario, self._report
        try:
            sensors, logs = self.sensors(scenario, destination.crs, file_crs, None)
        except InputError as error:
            if not error.has(Code.NO_RADIUS):
                raise
            radii = [sensor.radius for sensor in scenario.sensors if sensor.radius]
            guess = f"{median(radii) if radii else destination.radius:g}"
            radius = metres_in(report.choice("radius", _RADIUS_LABEL, guess))
            sensors, logs = self.sensors(scenario, destination.crs, file_crs, radius)
            report.log.warn(f"where it gives no radius, {radius:g} is assumed")
        report.log.took(counted(len(sensors), self._key.removesuffix("s")))
        for log in logs:
            report.log.warnings += log.warnings
            report.log.omissions += log.omissions
        self._check(sensors)
        places = (sensor.get("line") or [sensor["at"]] for sensor in sensors)
        report.outlines = [
            shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
            for points in places
            if not isinstance(points[0], str)
        ]
        return [self._arrival(sensor, scenario) for sensor in sensors]

    def fault(self, words: Fault | str, line: int | None, *fields: str) -> Fault:
        """Return a fault that names a line of the table, and the columns of some fields."""
        headers = [self.headers[field] for field in fields if field in self.headers]
        return self._in_a_cell(words, line, headers)

    def _arrival(self, sensor: dict[str, Any], scenario: Scenario) -> Arrival:
        if self._key == "candidates":
            return Arrival("candidate", "Candidate", sensor, {})
        if "line" not in sensor:
            return Arrival("sensor", "Sensor", sensor, {})
        by_chance = scenario.detection.model == "probabilistic"
        usual = {"probability": tools.LINE_SENSOR_PROBABILITY} if by_chance else {}
        if usual and "probability" not in sensor:
            self._report.log.note(f"a line sensor sees {usual['probability']:.0%} of crossings")
        return Arrival("sensor", "Line sensor", sensor, usual)

    def _choose_columns(self) -> None:
        """Put a menu of the table's columns in the preview for each field, and note the choices."""
        vocabulary, report = VOCABULARIES[self._key], self._report
        named = {field: header for field in _LABELS if (header := report.chosen(f"column.{field}"))}
        named |= {"wkt": "WKT"} if self._row_names else {}

        def is_header(row: Row) -> bool:
            return bool(position_fields(vocabulary.columns(row.cells, named), named))

        table = read_table(self._path, is_header, self._options["sheet"], None)
        headers = [
            header for header in table.headers() if not (self._row_names and header == "WKT")
        ]
        fitting = vocabulary.columns(table.headers(), named)
        guess = next(filter(_LIKE_A_NAME.fullmatch, headers), None)
        if guess and "name" not in fitting and report.chosen("column.name") is None:
            fitting = vocabulary.columns(table.headers(), named := named | {"name": guess})
        self.position = position_fields(fitting, named) or ("x", "y")
        columns: dict[str, str | bool] = dict(named)
        for field, label in _LABELS.items():
            if field not in vocabulary.fields or (
                field in _POSITION_FIELDS and field not in self.position
            ):
                continue
            own = fitting.get(field, [])
            best = next((c for c in own if table.values(c.position)), own[0] if own else None)
            if header := report.column(field, label, best.header if best else None, headers):
                self.headers[field] = header
            elif best:
                columns[field] = False
        self._options["columns"] = columns

    def _check(self, sensors: list[dict[str, Any]]) -> None:
        faults = []
        for sensor, line in zip(sensors, self.lines, strict=True):
            try:
                (Candidate if self._key == "candidates" else Sensor)(**sensor)
            except InputError as error:
                for fault in error.faults:
                    fields = map(str, fault.field[:1] or ("bearing", "field_of_view"))
                    faults.append(self.fault(fault, line, *fields))
        if faults:
            more = [Fault(f"and {len(faults) - _MOST_FAULTS:,} more")] * (
                len(faults) > _MOST_FAULTS
            )
            raise InputError(*faults[:_MOST_FAULTS], *more)

    def _located(self, fault: Fault) -> Fault:
        """Return a fault of the reader, which gives a column as its field, with that in words."""
        columns = [str(key).removeprefix("column ") for key in fault.field[:1] if fault.line]
        return self._in_a_cell(fault, fault.line, columns)

    def _in_a_cell(self, words: Fault | str, line: int | None, headers: list[str]) -> Fault:
        if self._row_names:
            row = self._row_names[line - 2] if line and line > 1 else ""
            return cell_fault(words, row, *headers)
        return cell_fault(words, f"row {line}" if line else "", *headers, line=line)


class TableContents(Contents):
    """The contents of a spreadsheet."""

    def coordinates(self, scenario: Scenario) -> tuple[Floats, str | None]:
        path = self.portion.path
        self._table = SensorTable(path, self.role, self.report, self._sheet())
        crs = None
        try:
            sensors, _ = self._table.sensors(scenario, None, None, 1)
        except InputError as error:
            if not error.has(Code.NO_CRS):
                raise
            sensors, _ = self._table.sensors(scenario, crs := systems.WGS84, None, 1)
        self._is_converted = crs is not None  # its reader knows its system, and needs no telling
        places = [sensor.get("line") or [sensor["at"]] for sensor in sensors]
        rows = zip(self._table.lines, places, strict=True)
        placed = [(line, p) for line, points in rows for p in points if not isinstance(p, str)]
        self._lines = [line for line, _ in placed]
        points = np.array([point for _, point in placed], np.float64).reshape(-1, 2)
        return points, crs or crs_beside(path)

    def _sheet(self) -> str | None:
        """Return the sheet that the user has chosen, and give a choice if there are several."""
        names = _sheets_of(self.portion.path)
        if not names[1:]:
            return self.portion.layer
        options = {"": "The first with positions"} | {name: name for name in names}
        return self.report.choice("sheet", "Sheet", self.portion.layer or "", options) or None

    def fault_at(self, point: int, words: str) -> Fault:
        return self._table.fault(words, self._lines[point], *self._table.position)

    def arrivals(self, destination: Destination) -> list[Arrival]:
        needs_telling = self.report.chosen("crs") or not self._is_converted
        return self._table.arrivals(
            destination, self.crs_for(destination) if needs_telling else None
        )


class PointContents(LayerContents):
    """The contents of a layer whose points or lines are sensors.

    They are written out as a table, so that one reader takes sensors from every kind of file.
    """

    def arrivals(self, destination: Destination) -> list[Arrival]:
        pieces, names = self.pieces, list(map(self.row_name, range(len(self.pieces.shapes))))
        if self.role != "line sensors" and self.portion.path.suffix.lower() == ".dxf":
            pieces = self._symbols()
            names = [f"symbol {number + 1}" for number in range(len(pieces.shapes))]
        shapes = self.converted(pieces, destination)
        keys = dict.fromkeys(key for row in pieces.attributes for key in row)
        headers = [key for key in keys if key.casefold() not in WKT_HEADERS]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "layer.csv")
            with path.open("w", encoding="utf-8", newline="") as stream:
                table = csv.writer(stream)
                table.writerow(["WKT", *map(_one_line, headers)])
                for shape, row in zip(shapes, pieces.attributes, strict=True):
                    table.writerow([shape.wkt, *(_one_line(row.get(key)) for key in headers)])
            sensors = SensorTable(path, self.role, self.report, row_names=names)
            return sensors.arrivals(destination, None)

    def _symbols(self) -> Pieces:
        """Return the points of a drawing's layer, with each block as the point where it stands."""
        with import_log_of(self.portion.path):
            pieces = read_layer(self.portion.path, self.portion.layer, Use.POINTS)
        rows = np.flatnonzero(shapely.get_dimensions(pieces.shapes) == 0)
        if len(rows) == 0:
            raise InputError("holds no points or symbols; give it another role")
        attributes = [pieces.attributes[row] for row in rows]
        return pieces._replace(shapes=pieces.shapes[rows], attributes=attributes, features=())


def _sheets_of(path: Path) -> list[str]:
    """Return the names of a workbook's sheets. The table's reader reports a damaged one."""
    with suppress(*ARCHIVE_ERRORS, KeyError), zipfile.ZipFile(path) as archive:
        with archive.open("xl/workbook.xml") as stream:
            index = stream.read(1_000_000).decode()
        return list(
            map(html.unescape, re.findall(r'<(?:\w+:)?sheet\b[^>]*?\bname="([^"]*)"', index))
        )
    return []


def _one_line(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).splitlines())
