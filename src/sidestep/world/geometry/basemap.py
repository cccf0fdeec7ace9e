"""Where on earth a scenario lies: its coordinate systems, its raster and its uncut network."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import (
    looks_like_degrees,
    meets,
    span_text,
    why_elsewhere,
    why_impossible,
)
from sidestep.readers.crs.systems import Bounds
from sidestep.scenario.io.named_files import elevation_files
from sidestep.scenario.io.source import TableOrigin
from sidestep.scenario.model import Scenario, area_of, error_at, file_named, source_of
from sidestep.scenario.schema import Mesh, Place, Point
from sidestep.scenario.schema.values import BarrierName
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import NO_CRS, Fault, FieldPath, InputError
from sidestep.support.limits import MAX_VERTICES
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice

if TYPE_CHECKING:
    from pyproj import CRS
    from shapely import Geometry

    from sidestep.readers.raster.elevation import Elevation
    from sidestep.readers.vector.features import Shapes

ELEVATION = ("terrain", "elevation")

_NOTICEABLE_DISTORTION = 0.01


class NamedBarrier(NamedTuple):
    """The shapes of a barrier, and what is left of its lines on the map without its doors."""

    shapes: "Shapes"
    without_doors: "Geometry | None"


@dataclass(frozen=True, eq=False)
class Basemap:
    """The frame, the uncut network and the elevation raster of a scenario.

    `extent` is the box, in the projected CRS, that the network was asked to cover. The basemap
    of a ground also knows the `barriers` that a sensor may name as its place.
    """

    frame: Frame
    network: Network
    extent: Bounds
    raster: "Elevation | None"
    barriers: Mapping[str, NamedBarrier] | None = None

    @property
    def pole(self) -> bool:
        """Whether the map holds the North or South Pole."""
        if self.frame.projected_crs is None:
            return False
        longitudes = systems.degrees(systems.boundary(self.extent), self.frame.projected_crs)[:, 0]
        return bool(np.ptp(np.unwrap(longitudes, period=360)) > 180)

    def point_of(self, place: Place) -> Point:
        """Return the position of a place in the projected CRS, without snapping it to a vertex."""
        if isinstance(place, BarrierName):
            x, y = self.lines_of(place).interpolate(0.5, normalized=True).coords[0]
        elif isinstance(place, str):
            assert isinstance(self.network, NamedGraph)
            x, y = self.network.points(self.network.numbers[place]).tolist()
        else:
            x, y = self.frame.to_projected(place).tolist() if self.frame.converts else place
        return x, y

    def lines_of(self, name: str) -> "Geometry":
        """Return the lines that a sensor guards if it is part of a barrier, and has no line."""
        import shapely

        assert self.barriers
        nowhere = shapely.LineString([self.extent[:2]] * 2)  # the barrier may be off the map
        return self.barriers[name].without_doors or nowhere

    def why_off(self, points: Floats) -> str | None:
        """Return the common mistake that puts a user's points off a real map, if there is one."""
        if not (self.frame.user_crs or self.raster):
            return None
        return why_elsewhere(points, self.frame.user_crs, self.extent, self.frame.projected_crs)


def basemap_of(scenario: Scenario) -> Basemap:
    """Return the basemap of a scenario. Its raster is opened, but no heights are read yet."""
    user_crs, raster = systems_of(scenario) if scenario.crs or scenario.terrain else (None, None)
    field, outline = _outline(scenario, user_crs, raster)
    frame = Frame()
    if user_crs:
        with blamed_on(scenario, field):
            frame = _frame(user_crs, outline)
            outline = frame.to_projected(outline)
        if raster:
            middle = systems.convert(outline.mean(axis=0), frame.projected_crs, raster.crs)
            raster = raster.centred_on(middle[0])
    network: Network
    if scenario.graph:
        network = NamedGraph(list(scenario.graph.vertices), outline, scenario.graph.edges, frame)
        extent = network.bounds
    else:
        network, extent = _lattice(scenario, frame, raster, outline)
    if frame.projected_crs:
        error = systems.scale_error(frame.projected_crs, systems.boundary(extent))
        if error > _NOTICEABLE_DISTORTION:
            warn_at(scenario, field, f"the map is so wide that lengths are up to {error:.0%} out")
    basemap = Basemap(frame, network, extent, raster)
    if raster and raster.crs and raster.crs.is_geographic and basemap.pole:
        hint = "reproject it to a polar system, such as EPSG:3413 or EPSG:3031"
        raise error_at(scenario, ELEVATION, f"is in degrees, which fail at a pole; {hint}")
    return basemap


def check_sensor_files(scenario: Scenario, basemap: Basemap) -> None:
    """Raise an error or warn if a file of sensors or candidates seems to be in another CRS."""
    tables = source_of(scenario).tables
    for key in ("sensors", "candidates"):
        for origin in tables.get(key, ()):
            _check_sensor_file(scenario, basemap, key, origin)


def systems_of(scenario: Scenario) -> tuple["CRS | None", "Elevation | None"]:
    """Return the user CRS and the raster. If only one of them names a CRS, the other shares it."""
    with blamed_on(scenario, ("crs",)):
        user_crs = systems.parse(scenario.crs) if scenario.crs else None
    terrain = scenario.terrain
    if terrain is None:
        return user_crs, None
    from sidestep.readers.raster.elevation import joined, open_tile

    with blamed_on(scenario, ("terrain", "crs")):
        stated = systems.parse(terrain.crs) if terrain.crs else None
    tiles = []
    for field, name in elevation_files(scenario):
        with blamed_on(scenario, field, name):
            path = file_named(scenario, name, field)
            tiles.append(open_tile(path, stated, user_crs, terrain.height_unit))
    with blamed_on(scenario, ELEVATION):
        raster = joined(tiles, terrain.nodata)
    return user_crs or raster.crs, raster


def degrees_warning(basemap: Basemap, points: Floats, file_crs: str | None) -> Fault | None:
    """Return a warning if a file seems to be in degrees while the map has no CRS.

    Such a file may happen to land on the map, in a heap by its corner.
    """
    left, bottom, right, top = basemap.extent
    if basemap.frame.user_crs or file_crs != systems.WGS84 or max(right - left, top - bottom) < 50:
        return None
    warning = NO_CRS.after("looks to be in degrees, but ")
    return warning if looks_like_degrees(points) else None


def _check_sensor_file(scenario: Scenario, basemap: Basemap, key: str, origin: TableOrigin) -> None:
    """Check that a file's numbers make sense as they stand, where the map has no CRS."""
    sensors = getattr(scenario, key)[origin.items.start : origin.items.stop]
    placed = [sensor for sensor in sensors if isinstance(sensor.at, tuple)]
    if basemap.frame.user_crs or not placed:
        return
    points = np.array([sensor.at for sensor in placed], np.float64)
    reaches = (systems.grown(basemap.extent, area_of(scenario, one).radius or 0) for one in placed)
    if not any(map(systems.holds, reaches, points)):
        cause = why_elsewhere(points, None, basemap.extent, None)
        if cause or origin.crs not in (None, systems.WGS84):
            cause = cause or "the file names its system but the scenario has none; add crs"
            found = f"{origin.path.name} lies wholly off the map, at {span_text(points)}"
            raise error_at(scenario, (key,), f"{found}: {cause}")
    if warning := degrees_warning(basemap, points, origin.crs):
        warn_at(scenario, (key,), warning.after(f"{origin.path.name} "))


def _outline(
    scenario: Scenario, user_crs: "CRS | None", raster: "Elevation | None"
) -> tuple[FieldPath, Floats]:
    """Return the field that fixes the network's place, and its points in the user CRS."""
    mesh = scenario.mesh or Mesh()
    field: FieldPath
    if scenario.graph:
        field, points = ("graph", "vertices"), np.array(list(scenario.graph.vertices.values()))
    elif mesh.bounds:
        field, points = ("mesh", "bounds"), systems.boundary(mesh.bounds)
    elif raster is None or (mesh.size and "origin" in mesh.model_fields_set):
        field, points = ("mesh", "origin"), np.array([mesh.origin], np.float64)
    else:
        with blamed_on(scenario, ("crs",)):
            return ELEVATION, systems.convert(raster.boundary, raster.crs, user_crs)
    cause = why_impossible(points, user_crs)
    if raster:
        with blamed_on(scenario, field):
            covered = systems.bounds_of(raster.boundary)
            cause = why_elsewhere(points, user_crs, covered, raster.crs)
            if not (cause or mesh.size or meets(points, user_crs, covered, raster.crs)):
                there = span_text(systems.convert(raster.boundary, raster.crs, user_crs))
                cause = f"that is wholly off the raster; stay within {there}, or check the crs"
    if cause:
        raise error_at(scenario, field, f"found {span_text(points)}: {cause}")
    return field, points


def _frame(user_crs: "CRS", outline: Floats) -> Frame:
    if not np.isfinite(systems.degrees(outline, user_crs)).all():
        raise InputError(f"the map has no place in {systems.name_of(user_crs)}; check the crs")
    return Frame(user_crs, systems.projected_system(user_crs, outline))


def _lattice(
    scenario: Scenario, frame: Frame, raster: "Elevation | None", outline: Floats
) -> tuple[Lattice, Bounds]:
    mesh = scenario.mesh
    assert mesh
    spacing = mesh.spacing
    extent = left, bottom, right, top = systems.bounds_of(outline)
    if raster and "spacing" not in mesh.model_fields_set:
        spacing = float(f"{raster.cell_metres(frame.projected_crs, extent):.3g}")
    if mesh.size:
        lattice = Lattice(mesh.size[0] + 1, mesh.size[1] + 1, spacing, (left, bottom))
        extent = lattice.bounds
    else:
        if not mesh.bounds:
            # Keep off the very edge, or agents could slip round a river that ends on it.
            left, bottom, right, top = systems.grown(extent, -spacing / 4)
        across, up = (right - left) / spacing, (top - bottom) / spacing / ROW_HEIGHT
        columns, rows = (math.floor(steps * (1 + TOLERANCE)) + 1 for steps in (across, up))
        lattice = Lattice(max(columns, 1), max(rows, 1), spacing, (left, bottom))
    _check_size(scenario, lattice, extent)
    return lattice, extent


def _check_size(scenario: Scenario, lattice: Lattice, extent: Bounds) -> None:
    on_earth = scenario.crs or scenario.terrain
    if lattice.count > MAX_VERTICES:
        found = f"has {lattice.count:,} vertices, over the limit of {MAX_VERTICES:,}"
        unit = " (spacing is in metres)" if on_earth else ""
        raise error_at(scenario, ("mesh",), f"{found}; use a coarser or smaller mesh{unit}")
    if on_earth and lattice.count == 1:
        found = f"{lattice.spacing:g} m leaves one vertex on a map {extent[2] - extent[0]:g} m wide"
        hint = "use a smaller one, or set the crs if the map is in degrees"
        raise error_at(scenario, ("mesh", "spacing"), f"{found}; {hint}")
