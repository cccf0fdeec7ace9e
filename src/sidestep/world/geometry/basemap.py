"""Where on earth a scenario lies: its coordinate systems, its raster and its uncut network."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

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
from sidestep.scenario.model import Scenario, error_at, file_named, source_of
from sidestep.scenario.schema import Mesh, Place, Point
from sidestep.scenario.validate.diagnostics import blamed_on, warn_at
from sidestep.support.errors import NO_CRS, Fault, FieldPath, InputError
from sidestep.support.limits import MAX_VERTICES
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice

if TYPE_CHECKING:
    from pyproj import CRS

    from sidestep.readers.raster.elevation import Elevation

ELEVATION = ("terrain", "elevation")

_NOTICEABLE_DISTORTION = 0.01


@dataclass(frozen=True, eq=False)
class Basemap:
    """`extent` is the working box that the network was asked to cover."""

    frame: Frame
    network: Network
    extent: Bounds
    raster: "Elevation | None"

    @property
    def pole(self) -> bool:
        """Whether the map holds one."""
        if self.frame.projected_crs is None:
            return False
        longitudes = systems.degrees(systems.boundary(self.extent), self.frame.projected_crs)[:, 0]
        return bool(np.ptp(np.unwrap(longitudes, period=360)) > 180)

    def point_of(self, place: Place) -> Point:
        """Return the position of a place in the projected CRS, without snapping it to a vertex."""
        if isinstance(place, str):
            assert isinstance(self.network, NamedGraph)
            x, y = self.network.points(self.network.numbers[place]).tolist()
        else:
            x, y = self.frame.to_projected(place).tolist() if self.frame.converts else place
        return x, y

    def why_off(self, points: Floats) -> str | None:
        """The common mistake, if there is one, that puts typed points off a real map."""
        if not (self.frame.user_crs or self.raster):
            return None
        return why_elsewhere(points, self.frame.user_crs, self.extent, self.frame.projected_crs)


def basemap_of(scenario: Scenario) -> Basemap:
    typed, raster = systems_of(scenario) if scenario.crs or scenario.terrain else (None, None)
    field, outline = _outline(scenario, typed, raster)
    frame = Frame()
    if typed:
        with blamed_on(scenario, field):
            frame = _frame(typed, outline)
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
    for key in source_of(scenario).tables.keys() - {"graph"}:
        _check_sensor_file(scenario, basemap, key)


def systems_of(scenario: Scenario) -> tuple["CRS | None", "Elevation | None"]:
    """The typed system and the raster. If only one of them has a CRS, the other shares it."""
    with blamed_on(scenario, ("crs",)):
        typed = systems.parse(scenario.crs) if scenario.crs else None
    terrain = scenario.terrain
    if terrain is None:
        return typed, None
    from sidestep.readers.raster.elevation import joined, open_tile

    with blamed_on(scenario, ("terrain", "crs")):
        stated = systems.parse(terrain.crs) if terrain.crs else None
    tiles = []
    for field, name in elevation_files(scenario):
        with blamed_on(scenario, field, name):
            path = file_named(scenario, name, field)
            tiles.append(open_tile(path, stated, typed, terrain.height_unit))
    with blamed_on(scenario, ELEVATION):
        raster = joined(tiles, terrain.nodata)
    return typed or raster.crs, raster


def doubt_degrees(basemap: Basemap, points: Floats, file_crs: str | None) -> Fault | None:
    """A file in degrees may happen to land on a map without a system, in a heap by its corner."""
    left, bottom, right, top = basemap.extent
    if basemap.frame.user_crs or file_crs != systems.WGS84 or max(right - left, top - bottom) < 50:
        return None
    doubt = NO_CRS.after("looks to be in degrees, but ")
    return doubt if looks_like_degrees(points) else None


def _check_sensor_file(scenario: Scenario, basemap: Basemap, key: str) -> None:
    """Without a system, a file's numbers are taken as they stand, and must then make sense."""
    origin, sensors = source_of(scenario).tables[key], getattr(scenario, key)
    placed = [sensor for sensor in sensors if isinstance(sensor.at, tuple)]
    if basemap.frame.user_crs or not placed:
        return
    points = np.array([sensor.at for sensor in placed], np.float64)
    reaches = (systems.grown(basemap.extent, sensor.radius or 0) for sensor in placed)
    if not any(map(systems.holds, reaches, points)):
        cause = why_elsewhere(points, None, basemap.extent, None)
        if cause or origin.crs not in (None, systems.WGS84):
            cause = cause or "the file names its system but the scenario has none; add crs"
            found = f"{origin.path.name} lies wholly off the map, at {span_text(points)}"
            raise error_at(scenario, (key,), f"{found}: {cause}")
    if doubt := doubt_degrees(basemap, points, origin.crs):
        warn_at(scenario, (key,), doubt.after(f"{origin.path.name} "))


def _outline(
    scenario: Scenario, typed: "CRS | None", raster: "Elevation | None"
) -> tuple[FieldPath, Floats]:
    """Typed points that fix the network's place, and the field that they come from."""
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
            return ELEVATION, systems.convert(raster.boundary, raster.crs, typed)
    cause = why_impossible(points, typed)
    if raster:
        with blamed_on(scenario, field):
            covered = systems.bounds_of(raster.boundary)
            cause = why_elsewhere(points, typed, covered, raster.crs)
            if not (cause or mesh.size or meets(points, typed, covered, raster.crs)):
                there = span_text(systems.convert(raster.boundary, raster.crs, typed))
                cause = f"that is wholly off the raster; stay within {there}, or check the crs"
    if cause:
        raise error_at(scenario, field, f"found {span_text(points)}: {cause}")
    return field, points


def _frame(typed: "CRS", outline: Floats) -> Frame:
    if not np.isfinite(systems.degrees(outline, typed)).all():
        raise InputError(f"the map has no place in {systems.name_of(typed)}; check the crs")
    return Frame(typed, systems.projected_system(typed, outline))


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
