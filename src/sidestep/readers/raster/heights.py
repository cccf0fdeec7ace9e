"""Interprets a raster's values as heights: finds their unit, and the values that mean no data."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sidestep.readers.import_log import ImportLog, counted
from sidestep.readers.raster.windows import Heights, Raster
from sidestep.readers.units import ELEVATION
from sidestep.support.errors import Fault, InputError, mention, shown

if TYPE_CHECKING:
    from pyproj import CRS

HEIGHT_UNIT = mention("terrain", "height_unit")

_LOWEST_LAND, _HIGHEST_LAND = -450, 8900  # metres
_LEAP = 400  # metres between one height and the next, which no real ground leaves unfilled
_STEP = 100  # the same, for a value that is a well-known mark for no data
_MARKS = (-999, -999.9, -999.99, 9999, 32767, 65535, 99999)
_POSSIBLE_MARKS = (0, -1, -99, -100, 255, 999)


def height_unit(raster: Raster, stated_crs: "CRS | None", log: ImportLog) -> float | None:
    """Return the metres in a unit of height (negative for depths), or None if nothing says."""
    if stated := _vertical_unit(stated_crs):
        return stated
    in_system = _vertical_unit(raster.crs)
    if not ELEVATION.bare(raster.unit):
        return in_system
    # An old .prj file may give the number of units in a metre.
    per_metre = float(raster.unit) if raster.unit.replace(".", "", 1).isdecimal() else 0
    in_band = 1 / per_metre if per_metre else ELEVATION.size_of(raster.unit)
    if in_band is None and in_system:
        log.warn(f"its band is in {shown(raster.unit)}; the unit of its system is believed")
        return in_system
    if in_band is None:
        found = f"its values are in {shown(raster.unit)}, which is no known unit of height"
        raise InputError(Fault(found, hint=("set ", HEIGHT_UNIT, " to the metres in one")))
    if in_system and not math.isclose(in_band, abs(in_system), rel_tol=1e-4):
        found = f"its band is in {raster.unit}, but its system in units of {abs(in_system):g} m"
        log.warn(Fault(found, hint=("the band is believed, unless ", HEIGHT_UNIT, " is set")))
    return math.copysign(in_band, in_system or 1)


def to_metres(values: Heights, raster: Raster, unit: float, log: ImportLog) -> None:
    """Convert a raster's values to metres in place, and set any mark for no height to NaN."""
    if holes := int(np.count_nonzero(np.isnan(values))):
        log.note(
            Fault("by the map with no data cannot be crossed").after(f"{counted(holes, 'cell')} ")
        )
    _blank(values, (values < -9998) | (values > 1e6 / min(abs(unit), 1)), log)
    for end in _ends(values):
        is_mark = any(math.isclose(end, mark, abs_tol=1e-3) for mark in _MARKS)
        if is_mark and _gap(values, end) * abs(unit) > _STEP:
            _blank(values, values == end, log)
    for end in _ends(values):
        if end in _POSSIBLE_MARKS and _STEP < _gap(values, end) * abs(unit) < math.inf:
            _warn_of_holes(values, end, raster, log)
    values *= unit
    if ends := _ends(values):
        _blank_spikes(values, ends[0], ends[1], log)


def _vertical_unit(crs: "CRS | None") -> float | None:
    signs = {"up": 1, "down": -1}
    axes = [axis for axis in crs.axis_info if axis.direction in signs] if crs else []
    return axes[0].unit_conversion_factor * signs[axes[0].direction] if axes else None


def _ends(values: Heights) -> list[float]:
    """Return the least and the greatest value, or an empty list if there are no values."""
    ends = [float(pick.reduce(values, axis=None, initial=np.nan)) for pick in (np.fmin, np.fmax)]
    return [] if math.isnan(ends[0]) else ends


def _gap(values: Heights, end: float) -> float:
    """Return the difference between the least or greatest value and the value nearest to it."""
    above = values.min(initial=np.inf, where=values > end) - end
    return float(min(above, end - values.max(initial=-np.inf, where=values < end)))


def _warn_of_holes(values: Heights, mark: float, raster: Raster, log: ImportLog) -> None:
    count = int(np.count_nonzero(values == mark))
    if count < values.size / 2:
        stored = (mark - raster.offset) / (raster.scale or 1)
        hint = ("if they are holes, set ", mention("terrain", "nodata"), f" to {stored:g}")
        log.warn(
            Fault(f"{mark:g}, far from every other height", hint=hint).after(_cells_hold(count))
        )


def _blank_spikes(metres: Heights, least: float, greatest: float, log: ImportLog) -> None:
    """Set heights that no land has to NaN, unless other heights lead gradually to them."""
    if least >= _LOWEST_LAND and greatest <= _HIGHEST_LAND:
        return
    on_land = (metres >= _LOWEST_LAND) & (metres <= _HIGHEST_LAND)
    for sign, limit in ((1, _HIGHEST_LAND), (-1, -_LOWEST_LAND)) if on_land.any() else ():
        signed = sign * metres
        levels = np.append(signed[on_land].max(), np.unique(signed[signed > limit]))
        if len(leaps := np.flatnonzero(np.diff(levels) > _LEAP)):
            _blank(metres, signed > levels[leaps[0]], log)
    least, greatest = _ends(metres)
    if greatest > _HIGHEST_LAND:
        fault = Fault("above any on earth", hint=("if they are not in metres, set ", HEIGHT_UNIT))
        log.warn(fault.after(f"its heights reach {greatest:,.0f} m, "))
    if least < _LOWEST_LAND:
        fault = Fault("below any land", hint="agents may go there")
        log.warn(fault.after(f"its heights fall to {least:,.0f} m, "))


def _blank(values: Heights, absurd: np.ndarray, log: ImportLog) -> None:
    if absurd.any():
        found = f"values such as {values[absurd][0]:g}, which are taken to mean no data"
        log.warn(Fault(found).after(_cells_hold(int(absurd.sum()))))
        values[absurd] = np.nan


def _cells_hold(count: int) -> str:
    return "1 cell holds " if count == 1 else f"{count:,} cells hold "
