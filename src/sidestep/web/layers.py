"""A dropped GIS layer as obstacles or zones: shape by shape if it is small, or else as a whole."""

from pathlib import PurePosixPath
from typing import Any

import shapely

from sidestep.gis.accounts import Account, listed
from sidestep.gis.cells import is_blank
from sidestep.gis.layers import Pieces, kinds_text
from sidestep.web import tools
from sidestep.web.things import ThingKind, unused_names
from sidestep.web.tools import Fields
from sidestep.world import World

_MOST_SHAPES_LISTED = 200
_COLUMNS = {"obstacle": ("name", "height", "delay"), "zone": ("name", "factor")}


def shapes_listed(
    world: World, kind: ThingKind, pieces: Pieces, account: Account
) -> list[Fields] | None:
    """None if the typed shapes are too many, or of a kind that cannot be typed."""
    shapes = pieces.shapes
    is_plain = (shapely.get_dimensions(shapes) > 0) & (shapely.get_num_interior_rings(shapes) == 0)
    if len(shapes) > _MOST_SHAPES_LISTED or not is_plain.all():
        return None
    names = {
        stem: unused_names(world.scenario, kind, stem) for stem in ("Zone", "Building", "Fence")
    }
    account.took(kinds_text(shapes))
    if others := [name for name in pieces.columns() if name.casefold() not in _COLUMNS[kind]]:
        account.left(listed("column", others))
    parts = []
    for shape, row in zip(shapes, pieces.attributes, strict=True):
        corners, is_area = shapely.get_coordinates(shape).tolist(), bool(shape.area)
        own = {key.casefold(): value for key, value in row.items() if not is_blank(value)}
        own = {key: own[key] for key in _COLUMNS[kind] if key in own}
        stem = "Zone" if kind == "zone" else "Building" if is_area else "Fence"
        form = {"polygon": corners[:-1]} if is_area else {"line": corners}
        usual = _usual(world, kind, is_area, own, account)
        parts.append({"name": own.get("name") or next(names[stem]), **form, **usual, **own})
    return parts


def layer_named(
    world: World, kind: ThingKind, file: str, pieces: Pieces, account: Account
) -> Fields:
    """One entry for a whole file. With any polygon in it, its lines are walls too."""
    heights = [name for name in pieces.columns() if name.casefold() == "height"]
    own = {"height": heights[0]} if heights and kind == "obstacle" else {}
    account.note("its shapes stay in the file, as one object")
    usual = _usual(world, kind, bool(shapely.area(pieces.shapes).any()), own, account)
    return {"name": PurePosixPath(file).stem, "file": file, **usual, **own}


def _usual(world: World, kind: ThingKind, is_area: bool, own: Fields, account: Account) -> Fields:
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
        account.note(f"where it does not say, {words.format(value)}")
    return {key: value}
