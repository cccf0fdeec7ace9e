"""Reads shapes from a table that has a column of well-known text (WKT)."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.readers.tables.cells import is_blank
from sidestep.readers.tables.files import crs_beside, read_table
from sidestep.readers.tables.rows import Row
from sidestep.readers.vector.features import Feature, Layer
from sidestep.support.errors import InputError, shown
from sidestep.support.limits import MAX_NESTING

WKT_HEADERS = ("wkt", "wkt_geom", "geometry", "geom", "the_geom", "shape", "geometry_wkt")

_SRID = re.compile(r"(?i)SRID=(\d+);")


def read_wkt_table(path: Path, sheet: str | None) -> Layer:
    """Return a feature for each row of a table, with its other columns as attributes."""
    table = read_table(path, lambda row: _position(row) is not None, sheet, None)
    position, headers = _position(table.header), [str(cell) for cell in table.header.cells]
    if position is None:
        raise InputError(f"found the columns {shown(headers)}; add one called WKT with the shapes")
    features, systems = [], set()
    for row in table.rows:
        try:
            if table.delimiter and any(row.cells[len(headers) :]):
                raise ValueError("found more cells than headers; put quotes around the WKT")
            shape, crs = shape_in(row.cell(position))
        except ValueError as error:
            raise InputError(f"row {row.line}: {error}") from None
        systems.add(crs)
        own = {name: row.cell(i) for i, name in enumerate(headers) if i != position}
        features.append(Feature(shape, own))
    return Layer(features, one_system(systems) or crs_beside(path))


def shape_in(cell: Any) -> tuple[Any, str | None]:
    """Return the shape in a cell (None if it is blank), and the system that its SRID names.

    A ValueError is raised if the cell is not WKT.
    """
    if is_blank(cell):
        return None, None
    text = str(cell)
    srid = _SRID.match(text)
    text = text[srid.end() :] if srid else text
    # GEOS reads collections by recursion, and Shapely has no curves.
    plain = text.upper().count("COLLECTION") < MAX_NESTING and not re.search("(?i)CURVE|CIRC", text)
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text, on_invalid="fix") if plain else None
    except (NotImplementedError, shapely.errors.ShapelyError):
        shape = None
    if shape is None:
        raise ValueError(f"found {shown(text)}; give WKT such as POINT (9.01 47.01)")
    return shape, f"EPSG:{srid[1]}" if srid else None


def one_system(named: set[str | None]) -> str | None:
    """Return the one system that the rows name, if any. Several systems are an InputError."""
    systems = sorted(filter(None, named))
    if len(systems) > 1:
        raise InputError(f"its rows are in {' and '.join(systems[:2])}; put all in one system")
    return systems[0] if systems else None


def _position(header: Row) -> int | None:
    words = [str(cell).casefold() for cell in header.cells]
    return next((words.index(word) for word in WKT_HEADERS if word in words), None)
