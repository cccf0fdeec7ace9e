"""Turns a GIS layer into obstacles or zones: one for each shape, or one for a large layer."""

from pathlib import PurePosixPath
from typing import Any

import shapely

from sidestep.readers.import_log import ImportLog
from sidestep.readers.vector.layers import Pieces, kinds_text
from sidestep.scenario.importers.shape_columns import ShapeColumns
from sidestep.web.editor import tools
from sidestep.web.editor.objects import ObjectKind, unused_names
from sidestep.web.editor.tools import Fields
from sidestep.world import World

_MOST_SHAPES_LISTED = 200
_COLUMNS = {"obstacle": ("name", "height", "delay"), "zone": ("name", "factor")}


def shapes_listed(
    world: World, kind: ObjectKind, pieces: Pieces, log: ImportLog
) -> list[Fields] | None:
    """Return the fields of an object for each shape, which must be in user coordinates.

    The result is None if the shapes are too many, or if any is a point or has a hole.
    """
    shapes = pieces.shapes
    is_plain = (shapely.get_dimensions(shapes) > 0) & (shapely.get_num_interior_rings(shapes) == 0)
    if len(shapes) > _MOST_SHAPES_LISTED or not is_plain.all():
        return None
    names = {
        stem: unused_names(world.scenario, kind, stem) for stem in ("Zone", "Building", "Fence")
    }
    log.took(kinds_text(shapes))
    table = ShapeColumns(pieces.attributes, _COLUMNS[kind], log)
    table.log_columns(are_obstacles=kind == "obstacle")
    values = {field: table.cells(field) for field in table.columns}
    if "height" in values:
        values["height"] = table.heights(range(len(shapes)))
    parts = []
    for row, shape in enumerate(shapes):
        corners, is_area = shapely.get_coordinates(shape).tolist(), bool(shape.area)
        own = {field: cells[row] for field, cells in values.items() if cells[row] is not None}
        stem = "Zone" if kind == "zone" else "Building" if is_area else "Fence"
        form = {"polygon": corners[:-1]} if is_area else {"line": corners}
        usual = _usual(world, kind, is_area, own, log)
        parts.append({"name": own.get("name") or next(names[stem]), **form, **usual, **own})
    return parts


def layer_named(
    world: World, kind: ObjectKind, file: str, pieces: Pieces, log: ImportLog
) -> Fields:
    """Return the fields of one object that stands for a whole file.

    If the layer has any polygon, it is taken for buildings, so its lines are solid walls too.
    """
    columns = ShapeColumns(pieces.attributes, _COLUMNS[kind], log).columns
    own = {"height": columns["height"].header} if "height" in columns else {}
    log.note("its shapes stay in the file, as one object")
    usual = _usual(world, kind, bool(shapely.area(pieces.shapes).any()), own, log)
    return {"name": PurePosixPath(file).stem, "file": file, **usual, **own}


def _usual(world: World, kind: ObjectKind, is_area: bool, own: Fields, log: ImportLog) -> Fields:
    """Return the value that the drawing tools would give a shape, and log it if it is needed."""
    value: Any
    if kind == "zone":
        key, value, words = "factor", tools.usual_pace(world), "the pace in them is {} of the speed"
    elif is_area:
        key, value, words = "height", tools.BUILDING_HEIGHT, "polygons are buildings, {} m high"
    elif world.step_seconds:
        key, value, words = "delay", tools.FENCE_DELAY, "lines are fences that take {} to cross"
    else:
        return {}
    if key not in own:
        log.note(f"where it does not say, {words.format(value)}")
    return {key: value}
