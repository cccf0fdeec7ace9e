"""Turns lines and polygons into buildings, fences, gates or zones."""

import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees
from sidestep.readers.crs.reprojection import Plane, shapes_on
from sidestep.readers.import_log import counted
from sidestep.readers.tables.cells import is_blank
from sidestep.readers.units import DURATION
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.readers.vector.layers import Pieces
from sidestep.scenario.importers.shape_columns import ShapeColumns
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Obstacle, Zone
from sidestep.support.errors import Fault, InputError, needs_travel, shown
from sidestep.web.editor import tools
from sidestep.web.editor.site_setup import metres_in
from sidestep.web.imports.contents import Arrival, Contents, Destination, cell_fault
from sidestep.web.imports.places import are_degrees

_MOST_SHAPES_LISTED = 200
_MOST_FAULTS = 5
_LABELS = {"name": "Name", "height": "Height", "delay": "Time to cross", "factor": "Pace"}
_STEMS = {"buildings": "Building", "fences": "Fence", "gates": "Gate", "zones": "Zone"}
_DRAWING_UNITS = {"": "As the file says"} | {unit: unit for unit in ("m", "cm", "mm", "ft", "in")}
_TIME_UNITS = {"": "(not known)", "s": "seconds", "min": "minutes"}
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
_ANY_LINE = ((0, 0), (1, 0))


class LayerContents(Contents):
    """The contents of a portion of a GIS layer or a drawing."""

    @property
    def pieces(self) -> Pieces:
        if self.portion.pieces is None:
            raise InputError("holds no lines or polygons; give it another role")
        return self.portion.pieces

    def coordinates(self, scenario: Scenario) -> tuple[Floats, str | None]:
        points, crs = shapely.get_coordinates(self.pieces.shapes), self.pieces.crs
        is_on_earth = (scenario.crs or scenario.terrain) and could_be_degrees(points)
        if crs == systems.WGS84 and not (is_on_earth or are_degrees(points)):
            crs = None
        return points, crs

    def fault_at(self, point: int, words: str) -> Fault:
        _, owners = shapely.get_coordinates(self.pieces.shapes, return_index=True)
        return cell_fault(words, self.row_name(owners[point]))

    def row_name(self, row: int) -> str:
        """Return words for the feature of one of the pieces, as in "feature 3 (“Shed”)"."""
        attributes = self.pieces.attributes[row]
        name = next((value for key, value in attributes.items() if key.casefold() == "name"), None)
        return f"feature {self.portion.features[row]}{f' (“{name}”)' if name else ''}"

    def converted(self, pieces: Pieces, destination: Destination) -> Shapes:
        """Return some of the file's shapes in the site's coordinates."""
        unit = ""
        if self.portion.path.suffix.lower() == ".dxf":
            unit = self.report.choice("unit", "Drawn in", "", _DRAWING_UNITS)
        pieces = pieces._replace(crs=self.crs_for(destination))
        stated = pieces.crs if self.report.chosen("crs") else None
        plane = Plane(destination.crs, metric=True)
        return shapes_on(plane, pieces, stated, self.report.log, unit or None)


class ShapeContents(LayerContents):
    """Reads each shape as an object that can be edited.

    Shapes go to a file of their own, as one object, if they are very many or have holes. That file
    is written here, in the site's coordinates, so it holds exactly what the preview showed.
    """

    def arrivals(self, destination: Destination) -> list[Arrival]:
        shapes = self.report.outlines = self.converted(self.pieces, destination)
        rows = self._stated_fields(destination.scenario)
        usual = self._usual(destination.scenario, rows)
        if self.role in ("fences", "gates"):
            outlines = np.where(
                shapely.get_num_interior_rings(shapes), shapely.boundary(shapes), shapes
            )
            shapes, owners = single_parts(outlines)
            rows = [rows[owner] for owner in owners]
        else:
            shapes = np.array([_filled(shape) for shape in shapes], object)
        if len(shapes) > _MOST_SHAPES_LISTED:
            self.report.log.note(
                "its shapes are too many to edit one by one, so they stay together"
            )
            return list(self._together(shapes, rows, usual, destination))
        arrivals = []
        for shape, own in zip(shapes, rows, strict=True):
            corners = shapely.get_coordinates(shape).tolist()
            form = (
                {"polygon": corners[:-1]}
                if shapely.get_dimensions(shape) == 2
                else {"line": corners}
            )
            if shapely.get_num_interior_rings(shape):
                self.report.log.note(
                    "a shape with a courtyard or other hole cannot be reshaped here"
                )
                form = self._file_of([shape], [{}], destination)
            arrivals.append(self._arrival(own | form, usual))
        return arrivals

    def _arrival(self, stated: dict[str, Any], usual: dict[str, Any]) -> Arrival:
        return Arrival(
            "zone" if self.role == "zones" else "obstacle", _STEMS[self.role], stated, usual
        )

    def _together(
        self,
        shapes: Shapes,
        rows: list[dict[str, Any]],
        usual: dict[str, Any],
        destination: Destination,
    ) -> Iterator[Arrival]:
        """Yield one object for all the shapes that share a delay or a pace. Heights may differ."""
        key = "factor" if self.role == "zones" else "delay"
        groups: dict[Any, list[int]] = {}
        for index, row in enumerate(rows):
            groups.setdefault(row.get(key), []).append(index)
        for value, members in groups.items():
            heights = [{"height": (usual | rows[n]).get("height", 0)} for n in members]
            name = f"{self.portion.layer or self.portion.path.stem} {self.role}"
            stated = {"name": name, **self._file_of(shapes[members], heights, destination)}
            stated |= {} if value is None else {key: value}
            stated |= {"height": "height"} if any("height" in rows[n] for n in members) else {}
            yield self._arrival(stated, usual)

    def _file_of(
        self, shapes: Any, rows: list[dict[str, Any]], destination: Destination
    ) -> dict[str, Any]:
        """Store shapes as a GeoJSON file, and return the fields of an object that names it."""
        features = [
            {"type": "Feature", "geometry": shape.__geo_interface__, "properties": row}
            for shape, row in zip(shapes, rows, strict=True)
        ]
        document: dict[str, Any] = {"type": "FeatureCollection", "features": features}
        if destination.crs not in (None, systems.WGS84):
            document["crs"] = {"type": "name", "properties": {"name": destination.crs}}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"{self.portion.path.stem}-{self.role}.geojson")
            path.write_text(json.dumps(document))
            return {"file": destination.keep(path)}

    def _usual(self, scenario: Scenario, rows: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the value for the shapes that state none, which the user may change."""
        if self.role == "zones" and not scenario.travel:
            raise InputError(needs_travel("a zone changes the pace"))
        has_seconds = scenario.travel or scenario.step_seconds
        key, guess = {
            "buildings": ("height", f"{tools.BUILDING_HEIGHT} m"),
            "fences": ("delay", tools.FENCE_DELAY if has_seconds else ""),
            "gates": ("delay", tools.GATE_DELAY if has_seconds else "2"),
            "zones": ("factor", f"{tools.ZONE_PACE}"),
        }[self.role]
        if all(key in row for row in rows):
            return {}
        label = f"{_LABELS[key]}, where it does not say"
        text = self.report.choice(f"usual.{self.role}", label, guess)
        try:
            value = metres_in(text) if key == "height" else _checked(key, text, scenario, "")
        except InputError as error:
            raise InputError(cell_fault(error.faults[0], f"“{label}”")) from None
        found = f"the {_LABELS[key].lower()} is {text}" if text else "a line is a solid wall"
        self.report.log.note(f"where it does not say, {found}")
        return {key: value} if text else {}

    def _stated_fields(self, scenario: Scenario) -> list[dict[str, Any]]:
        """Return the fields that the columns give each shape. A bad cell is an `InputError`."""
        rows, log = self.pieces.attributes, self.report.log
        fields = ("name", "factor") if self.role == "zones" else ("name", "height", "delay")
        fitting = ShapeColumns(rows, fields, log)
        headers = [h for n, h in enumerate(fitting.table.headers()) if fitting.table.values(n)]
        stated: list[dict[str, Any]] = [{} for _ in rows]
        used = set()
        for field in fields:
            known = fitting.columns.get(field) if field == "height" else None
            guess = known or next(
                iter(fitting.fitting.get(field, ()) if field != "height" else ()), None
            )
            guessed = guess.header if guess and guess.header in headers else None
            if header := self.report.column(field, _LABELS[field], guessed, headers):
                used.add(header)
                for own, value in zip(stated, self._column(field, header, scenario), strict=True):
                    own.update({} if value is None else {field: value})
            elif guessed:
                used.add(guessed)
                log.left(f"column {shown(guessed)}")
        others = [{key: row[key] for key in row if key not in used} for row in rows]
        wants_heights = self.role == "buildings" and not any("height" in own for own in stated)
        ShapeColumns(others, (), log).log_columns(are_obstacles=wants_heights)
        log.took(counted(len(rows), _STEMS[self.role].lower()))
        return stated

    def _column(self, field: str, header: str, scenario: Scenario) -> list[Any]:
        """Return a field's value for each shape, which is None where the cell is blank."""
        rows = self.pieces.attributes
        cells = [None if is_blank(cell := row.get(header)) else cell for row in rows]
        if field == "name":
            return [None if cell is None else str(cell) for cell in cells]
        if field == "height":
            return self._heights(header)
        unit = ""
        if field == "delay" and any(_NUMBER.fullmatch(str(cell)) for cell in cells):
            ending = re.split(r"[\W_]+", header.strip(" )]"))[-1]
            guess = {1.0: "s", 60.0: "min"}.get(DURATION.size_of(ending) or 0, "")
            unit = self.report.choice("time unit", "Bare times are in", guess, _TIME_UNITS)
        values, faults = [], []
        for row, cell in enumerate(cells):
            try:
                values.append(None if cell is None else _checked(field, str(cell), scenario, unit))
            except InputError as error:
                faults.append(cell_fault(error.faults[0], self.row_name(row), header))
        if faults:
            raise InputError(*faults[:_MOST_FAULTS])
        return values

    def _heights(self, header: str) -> list[float | None]:
        rows = iter(range(count := len(self.pieces.attributes)))
        try:
            return ShapeColumns(
                self.pieces.attributes, ["height"], self.report.log, header
            ).heights(rows)
        except InputError:
            row = count - len(list(rows)) - 1  # the last that was read
            found = f"found {shown(self.pieces.attributes[row][header])}"
            words = f"{found}; give metres above the ground, or choose another column"
            raise InputError(cell_fault(words, self.row_name(row), header)) from None


def _checked(field: str, text: str, scenario: Scenario, unit: str) -> Any:
    """Return the delay or the pace in a text, or raise if it is none. `unit` is for bare times."""
    if not text:
        return None
    value: Any = float(text) if _NUMBER.fullmatch(text) else text
    if field == "delay" and isinstance(value, float):
        if value and not unit and scenario.travel:
            hint = f"write it as in {value:g} s, or say what “Bare times are in”"
            raise InputError(f"found {value:g}, a time with no unit; {hint}")
        value = f"{value:g} {unit}" if unit else int(value) if value.is_integer() else value
    (Zone if field == "factor" else Obstacle)(line=_ANY_LINE, **{field: value})
    return value


def _filled(shape: Any) -> Any:
    """Return a closed line as the area within it, since drawings give buildings and zones so."""
    is_ring = shapely.get_dimensions(shape) == 1 and shape.is_closed and len(shape.coords) > 3
    return shapely.Polygon(shape) if is_ring else shape
