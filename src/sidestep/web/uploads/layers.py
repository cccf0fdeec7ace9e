"""A dropped GIS layer as obstacles or zones: shape by shape if it is small, or else as a whole."""

from pathlib import PurePosixPath
from typing import Any

import shapely

from sidestep.readers.import_log import ImportLog
from sidestep.readers.tables.cells import Numbers, is_blank
from sidestep.readers.units import HEIGHT
from sidestep.readers.vector.layers import Pieces, kinds_text
from sidestep.scenario.importers.columns import split_header
from sidestep.web.editor import tools
from sidestep.web.editor.objects import ThingKind, unused_names
from sidestep.web.editor.tools import Fields
from sidestep.world import World
from sidestep.world.geometry.shapes import height_in_metres, log_columns

_MOST_SHAPES_LISTED = 200
_COLUMNS = {"obstacle": ("name", "height", "delay"), "zone": ("name", "factor")}


def shapes_listed(
    world: World, kind: ThingKind, pieces: Pieces, log: ImportLog
) -> list[Fields] | None:
    """None if the typed shapes are too many, or of a kind that cannot be typed."""
    shapes = pieces.shapes
    is_plain = (shapely.get_dimensions(shapes) > 0) & (shapely.get_num_interior_rings(shapes) == 0)
    if len(shapes) > _MOST_SHAPES_LISTED or not is_plain.all():
        return None
    names = {
        stem: unused_names(world.scenario, kind, stem) for stem in ("Zone", "Building", "Fence")
    }
    log.took(kinds_text(shapes))
    columns = _columns_for(kind, pieces)
    others = [name for name in pieces.columns() if name not in columns.values()]
    log_columns(others, kind == "obstacle" and "height" not in columns, log)
    numbers = Numbers(row.get(columns.get("height", "")) for row in pieces.attributes)
    size, parts = HEIGHT.size_of(split_header(columns.get("height", ""))[1]) or 1, []
    for shape, row in zip(shapes, pieces.attributes, strict=True):
        corners, is_area = shapely.get_coordinates(shape).tolist(), bool(shape.area)
        own = {key: row[name] for key, name in columns.items() if not is_blank(row.get(name))}
        if "height" in own:
            own["height"] = height_in_metres(own["height"], columns["height"], size, numbers)
        stem = "Zone" if kind == "zone" else "Building" if is_area else "Fence"
        form = {"polygon": corners[:-1]} if is_area else {"line": corners}
        usual = _usual(world, kind, is_area, own, log)
        parts.append({"name": own.get("name") or next(names[stem]), **form, **usual, **own})
    return parts


def layer_named(world: World, kind: ThingKind, file: str, pieces: Pieces, log: ImportLog) -> Fields:
    """One entry for a whole file. With any polygon in it, its lines are walls too."""
    own = {key: name for key, name in _columns_for(kind, pieces).items() if key == "height"}
    log.note("its shapes stay in the file, as one object")
    usual = _usual(world, kind, bool(shapely.area(pieces.shapes).any()), own, log)
    return {"name": PurePosixPath(file).stem, "file": file, **usual, **own}


def _columns_for(kind: ThingKind, pieces: Pieces) -> dict[str, str]:
    """The column of each field. A height may have a known unit in its header."""
    columns: dict[str, str] = {}
    for name in pieces.columns():
        word, unit = split_header(name)
        if word in _COLUMNS[kind] and (not unit or (word == "height" and HEIGHT.size_of(unit))):
            columns.setdefault(word, name)
    return columns


def _usual(world: World, kind: ThingKind, is_area: bool, own: Fields, log: ImportLog) -> Fields:
    """What the drawing tools would give it, where the file is silent."""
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
