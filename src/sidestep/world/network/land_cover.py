"""Turns a raster of land cover into a grid of factors on the speed."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Flags, Floats
from sidestep.readers.crs import systems
from sidestep.readers.import_log import import_log_of
from sidestep.scenario.io.named_files import cover_files
from sidestep.scenario.model import Scenario, error_at, file_named
from sidestep.scenario.schema import Cover
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import NO_CRS, InputError, mention
from sidestep.support.threads import in_parallel
from sidestep.world.geometry.basemap import Basemap

if TYPE_CHECKING:
    from sidestep.readers.raster.mosaic import Mosaic

FIELD = ("travel", "cover")

_MOST_CLASSES_SHOWN = 40
# Points are moved by these fractions of a cell. An edge that ran exactly through a corner could
# otherwise pass between two slow cells that touch there, without entering either.
_OFF_CORNERS = (1.0e-7, 1.7e-7)


class CoverGrid(NamedTuple):
    """The part of the land cover that lies under the map, as factors on the speed.

    `factors` has one for each cell, by row and column, and `blank` holds beyond those cells.
    `spots` has the pixel coordinates, as (column, row), of each vertex and bend of the edges.
    """

    factors: Annotated[NDArray[np.float32], 2] = np.empty((0, 0), np.float32)
    spots: Annotated[Floats, 2] = np.empty((0, 2))
    blank: float = 1.0


def cover_of(
    scenario: Scenario, basemap: Basemap, points: Floats, used: Flags, is_whole_map: bool = True
) -> CoverGrid:
    """Return the land cover under some points, which are in the projected CRS.

    `used` flags the points that an agent could reach. If they are those of the whole map, there is
    a warning if some have no class, and an InputError if none of them is on the raster.
    """
    assert scenario.travel
    cover = scenario.travel.cover
    assert cover
    raster = _mosaic(scenario, basemap, cover)
    name = cover.file if isinstance(cover.file, str) else raster.name
    with blamed_on(scenario, (*FIELD, "file"), name):
        spots = np.empty_like(points)

        def place(part: slice) -> None:
            spots[part] = raster.spots(
                systems.convert(points[part], basemap.frame.projected_crs, raster.crs)
            )

        in_parallel(place, len(points), 100_000)
        window = raster.window_round(spots)
        with import_log_of(raster.rasters[0].path):
            classes = raster.read(window)
        spots = np.clip(np.nan_to_num(spots - window[:2], nan=-1), -1e6, 1e9)
        size = np.array(classes.shape[::-1])
        on_raster = ((spots > -1e-6) & (spots < size + 1e-6)).all(axis=1) & bool(classes.size)
        if is_whole_map and used.any() and not (on_raster & used).any():
            there = basemap.frame.user_span(basemap.extent)
            raise InputError(f"lies wholly off the map, which spans {there}; check its crs")
    spots += _OFF_CORNERS
    spots[on_raster] = np.clip(spots[on_raster], _OFF_CORNERS, size - np.array(_OFF_CORNERS))
    blank = cover.factors.get("nodata", 1.0)
    if not (on_raster & used).any():
        return CoverGrid(blank=float(blank))
    factors = _factors(scenario, cover, name, classes, blank, spots[on_raster & used])
    columns, rows = spots[on_raster & used].astype(np.intp).T
    unknown = 1 - np.count_nonzero(~np.isnan(classes[rows, columns])) / np.count_nonzero(used)
    if is_whole_map and unknown and "nodata" not in cover.factors:
        found = f"{name} has no class for {max(unknown, 0.001):.1%} of the map"
        hint = "to say otherwise, add nodata to its factors"
        warn_at(scenario, FIELD, f"{found}, which is taken as open ground; {hint}")
    return CoverGrid(factors, spots, float(blank))


def _mosaic(scenario: Scenario, basemap: Basemap, cover: Cover) -> "Mosaic":
    """Return the land cover's tiles. If the scenario has no CRS, they are not reprojected."""
    from sidestep.readers.raster.mosaic import Mosaic
    from sidestep.readers.raster.windows import open_raster

    user_crs, rasters = basemap.frame.user_crs, []
    for field, name in cover_files(scenario):
        with blamed_on(scenario, field, name):
            raster = open_raster(file_named(scenario, name, field))
            if cover.crs and not user_crs:
                raise InputError(NO_CRS.after(f"is in {cover.crs}, but "))
            crs = systems.parse(cover.crs) if cover.crs else raster.crs or user_crs
        rasters.append(replace(raster, crs=crs if user_crs else None))
    with blamed_on(scenario, (*FIELD, "file"), rasters[0].path.name):
        return Mosaic.of(rasters, mention(*FIELD, "crs"))


def _factors(
    scenario: Scenario,
    cover: Cover,
    file: str,
    classes: NDArray[np.floating[Any]],
    blank: float,
    spots: Floats,
) -> NDArray[np.float32]:
    """Return the factor for each cell's class, or `blank` for a cell that has no class.

    Each class within the rectangle round the `spots` must have a factor in the scenario.
    """
    factors = np.full(classes.shape, math.nan, np.float32)
    factors[np.isnan(classes)] = blank
    for name, factor in cover.factors.items():
        if name != "nodata":
            factors[classes == classes.dtype.type(name)] = factor
    (left, top), (right, bottom) = spots.min(axis=0).astype(int), spots.max(axis=0).astype(int)
    under = np.s_[top : bottom + 1, left : right + 1]
    if (lacking := np.isnan(factors[under])).any():
        found = f"{file} holds the classes {_listed(classes[under])} under the map"
        hint = f"add a factor for {_listed(classes[under][lacking])}"
        raise error_at(scenario, (*FIELD, "factors"), f"{found}; {hint}")
    factors[np.isnan(factors)] = blank
    return factors


def _listed(classes: NDArray[np.floating[Any]]) -> str:
    """Return the distinct classes of some cells, as a list for a message."""
    found = np.unique(classes[~np.isnan(classes)])
    listed = ", ".join(
        np.format_float_positional(value, trim="-") for value in found[:_MOST_CLASSES_SHOWN]
    )
    more = len(found) - _MOST_CLASSES_SHOWN
    return f"{listed} and {more:,} more" if more > 0 else listed
