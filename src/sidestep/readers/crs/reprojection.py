"""Converts the coordinates of a file to the user CRS, in which the scenario is written."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import why_impossible
from sidestep.readers.import_log import ImportLog
from sidestep.readers.units import LENGTH
from sidestep.readers.vector.features import DEFAULT_INCHES, THICKNESS, Shapes
from sidestep.readers.vector.layers import Pieces
from sidestep.support.errors import NO_CRS, Code, Fault, InputError, shown

_WIDEST_GRID = 4e7  # metres


class Plane(NamedTuple):
    """The coordinates in which a scenario is written.

    `crs` is the user CRS, if there is one. Lengths have no unit unless the plane is `metric`.
    """

    crs: str | None
    metric: bool


def shapes_on(
    plane: Plane, pieces: Pieces, stated_crs: str | None, log: ImportLog, unit: str | None = None
) -> Shapes:
    """Return a layer's shapes in the user CRS. `stated_crs` and `unit` overrule the file's own."""
    shapes, crs = layer_system(pieces, stated_crs, plane.crs, log, unit)
    return np.asarray(shapely.transform(shapes, lambda points: reproject(points, crs, plane.crs)))


def layer_system(
    pieces: Pieces,
    stated_crs: str | None,
    scenario_crs: str | None,
    log: ImportLog,
    unit: str | None = None,
) -> tuple[Shapes, str | None]:
    """Return a layer's shapes and their system, which is None if they are in the user CRS.

    Coordinates in another `unit`, or in one that a drawing names, are scaled to that system's.
    The thicknesses among the attributes are then marked with that unit, in place.
    """
    if stated_crs and not scenario_crs:
        raise InputError(NO_CRS.after(f"is in {stated_crs}, but "))
    crs = (stated_crs or pieces.crs) if scenario_crs else None
    if crs:
        log.took(f"coordinates in {systems.name_of(systems.parse(crs))}")
    elif scenario_crs:
        log.note("names no coordinate system, so it is taken to be in the scenario's")
    elif pieces.crs not in (None, systems.WGS84):
        _warn_unless_in_metres(pieces, log)
    if unit and metres_per_unit(crs or scenario_crs) is None:
        raise InputError(f"is read in degrees, so it cannot be in {unit}; remove unit:, or set crs")
    if unit:
        scale = scale_into(crs or scenario_crs, LENGTH.size_of(unit))
    else:
        scale = _scale_of_drawing(pieces, crs or scenario_crs, log, is_stated=bool(stated_crs))
    if scale == 1:
        return pieces.shapes, crs
    for row in pieces.attributes:
        if isinstance(thickness := row.get(THICKNESS), float):
            row[THICKNESS] = f"{thickness:.10g} {unit or pieces.unit}"
    return shapely.transform(pieces.shapes, lambda points: points * scale), crs


def _scale_of_drawing(pieces: Pieces, crs: str | None, log: ImportLog, *, is_stated: bool) -> float:
    """Return the factor that converts a drawing's coordinates to the unit of a system."""
    if pieces.unit is None:
        return 1.0
    if pieces.unit == DEFAULT_INCHES:
        found = "says that it is in inches, as many programs do by default, and was not scaled"
        (log.note if crs else log.warn)(
            _of_a_unit(found, "give its unit, as in unit: in or unit: m")
        )
        return 1.0
    scale = scale_into(crs, LENGTH.size_of(pieces.unit))
    if scale == 1:
        return 1.0
    # Millimetres are a template's default, and on a map's grid they would make far larger numbers.
    on_grid = np.abs(shapely.get_coordinates(pieces.shapes)).max(initial=0) < _WIDEST_GRID
    if is_stated or (crs and scale < 0.01 and on_grid):
        found = f"says that it is in {pieces.unit}, but is read in the unit of its system"
        (log.note if scale < 0.01 else log.warn)(_of_a_unit(found))
        return 1.0
    log.warn(_of_a_unit(f"is drawn in {pieces.unit} and was scaled to fit"))
    return scale


def _of_a_unit(found: str, hint: str = "unit: confirms or corrects that") -> Fault:
    return Fault(found, hint=hint, code=Code.FILE_UNIT)


def metres_per_unit(crs: str | None) -> float | None:
    """Return the metres in one unit of a system: 1 for no system, and None for degrees."""
    system = systems.parse(crs) if crs else None
    if system and system.is_geographic:
        return None
    return system.axis_info[0].unit_conversion_factor if system else 1.0


def scale_into(crs: str | None, metres: float | None) -> float:
    """Return the factor that converts coordinates in a unit of so many `metres` to a system's.

    The international and the survey foot count as equal, since "ft" means the system's own foot.
    """
    unit = metres_per_unit(crs)
    if unit is None or metres is None or math.isclose(unit, metres, rel_tol=1e-5):
        return 1.0
    return metres / unit


def reproject(points: ArrayLike, file_crs: str | None, scenario_crs: str | None) -> Floats:
    """Return points as an (n, 2) array in the user CRS. No `file_crs` means that they are in it."""
    points = np.asarray(points, np.float64).reshape(-1, 2)
    if file_crs is None:
        return points
    if scenario_crs is None:
        raise InputError(NO_CRS.after(f"is in {file_crs}, but "))
    source, target = systems.parse(file_crs), systems.parse(scenario_crs)
    if cause := why_impossible(points, source):
        raise InputError(f"found {shown(points[np.abs(points[:, 1]).argmax()].tolist())}: {cause}")
    converted = systems.convert(points, source, target)
    lost = ~np.isfinite(converted).all(axis=1)
    if lost.any():
        found = f"{shown(points[lost][0].tolist())} has no place in {systems.name_of(target)}"
        raise InputError(f"{found}; check the crs, and that latitude and longitude are not swapped")
    return converted


def _warn_unless_in_metres(pieces: Pieces, log: ImportLog) -> None:
    """Warn if a layer is not in ground metres, in a scenario that has no system.

    Radii and buffers are then in the file's unit, such as a foot, a Mercator metre or a degree.
    """
    assert pieces.crs
    try:
        system = systems.parse(pieces.crs)
    except InputError:
        return  # such a scenario needs neither the gis extra nor a system that exists
    points = shapely.get_coordinates(pieces.shapes[:1])
    if len(points):
        found = f"is in {systems.name_of(system)}, but the scenario has no crs"
        if system.is_geographic or systems.scale_error(system, points) > 0.01:
            log.warn(f"{found}, so lengths are not ground metres; add one")
        else:
            log.note(f"{found}, so its numbers are taken as they stand")
