"""Compares what a network's columns say of its lines' ends and lengths with the lines as drawn.

Routing tools save a network as a layer with the id of each line's two ends, and with its length.
Those usually agree with the geometry, and then they add nothing.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.import_log import ImportLog, counted
from sidestep.readers.tables.cells import is_blank
from sidestep.readers.units import LENGTH
from sidestep.readers.vector.features import Shapes
from sidestep.readers.vector.osm import NodeIds
from sidestep.support.errors import shown

Rows = Sequence[Mapping[str, Any]]

_END_COLUMNS = (("u", "v"), ("source", "target"))  # as OSMnx and pgRouting name them
_LENGTH_COLUMNS = ("length", "length_m")
_LENGTH_UNITS = ("m", "ft", "km", "mi")


def nodes_by_id(shapes: Shapes, rows: Rows, by_position: NodeIds, log: ImportLog) -> NodeIds | None:
    """Return a node for each coordinate of some lines, so that they join where their ids agree.

    `by_position` has the nodes that the positions alone would give. The result is None, and those
    should be used, unless the ids fit the positions and also keep apart some ends that touch.
    """
    columns = next((pair for pair in _END_COLUMNS if _all_have(rows, pair)), None)
    if columns is None:
        return None
    ids = [[str(row[column]) for column in columns] for row in rows]
    stops = np.cumsum(counts := shapely.get_num_coordinates(shapes))
    ends = np.column_stack([stops - counts, stops - 1])
    # A line may be drawn from its second id to its first, so each id may be at either end.
    possible: dict[str, set[int]] = {}
    for pair, places in zip(ids, by_position[ends].tolist(), strict=True):
        for name in pair:
            possible.setdefault(name, set(places)).intersection_update(places)
    found = f"its columns {columns[0]!r} and {columns[1]!r}"
    if astray := [name for name, places in possible.items() if not places]:
        where = f"{counted(len(astray), 'node')}, such as {shown(astray[0])}"
        log.warn(f"{found} join lines that do not touch, at {where}; snap: closes such gaps")
        return None
    if len(possible) <= len(np.unique(by_position[ends])):
        return None
    numbers = {name: -1 - number for number, name in enumerate(possible)}
    nodes = np.arange(len(by_position), dtype=np.int64)
    for (tail, head), (start, stop) in zip(ids, ends.tolist(), strict=True):
        is_forward = by_position[start] in possible[tail] and by_position[stop] in possible[head]
        nodes[[start, stop] if is_forward else [stop, start]] = numbers[tail], numbers[head]
    log.warn(f"kept apart some lines that touch, as {found} say; snap: joins their loose ends")
    return nodes


def check_lengths(rows: Rows, metres: Floats, log: ImportLog) -> None:
    """Warn if a column of lengths is far from the lines' drawn `metres`, in every usual unit."""
    column = next((name for name in _LENGTH_COLUMNS if any(name in row for row in rows)), None)
    if column is None:
        return
    stated = np.array([_number(row.get(column)) for row in rows])
    gaps = (np.abs(stated * (LENGTH.size_of(unit) or 1) - metres) for unit in _LENGTH_UNITS)
    if count := min(int(np.count_nonzero(gap > 2 + metres / 10)) for gap in gaps):
        found = f"its column {column!r} differs from the drawn length of {counted(count, 'line')}"
        log.warn(f"{found}; the drawn length counts, unless a line has a time")


def _all_have(rows: Rows, columns: Sequence[str]) -> bool:
    return not any(is_blank(row.get(column)) for row in rows for column in columns)


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
