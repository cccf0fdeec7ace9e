"""Where on earth a scenario lies: its coordinate systems, its raster and its uncut network."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sidestep.gis import crs as systems
from sidestep.gis.crs import Bounds
from sidestep.gis.diagnosis import could_be_degrees, meets, span_text, why_elsewhere, why_impossible
from sidestep.model.problem import TOLERANCE, Floats
from sidestep.scenario.model import Scenario, error_at, file_named
from sidestep.scenario.parts import Mesh
from sidestep.support.errors import FieldPath, InputError
from sidestep.support.limits import MAX_VERTICES
from sidestep.world.complaints import blamed_on, warn_at
from sidestep.world.frame import Frame
from sidestep.world.lattice import ROW_HEIGHT, Lattice
from sidestep.world.network import NamedGraph, Network

if TYPE_CHECKING:
    from pyproj import CRS

    from sidestep.gis.raster import Raster

ELEVATION = ("terrain", "elevation")

_NOTICEABLE_DISTORTION = 0.01


@dataclass(frozen=True, eq=False)
class Site:
    """`extent` is the working box that the network was asked to cover."""

    frame: Frame
    network: Network
    extent: Bounds
    raster: "Raster | None"

    def why_off(self, points: Floats) -> str | None:
        """The common mistake, if there is one, that puts typed points off a real map."""
        if not (self.frame.typed or self.raster):
            return None
        return why_elsewhere(points, self.frame.typed, self.extent, self.frame.working)


def site_of(scenario: Scenario) -> Site:
    typed, raster = systems_of(scenario) if scenario.crs or scenario.terrain else (None, None)
    field, outline = _outline(scenario, typed, raster)
    frame = Frame()
    if typed:
        with blamed_on(scenario, field):
            frame = _frame(typed, outline)
            outline = frame.to_working(outline)
    network: Network
    if scenario.graph:
        network = NamedGraph(list(scenario.graph.vertices), outline, scenario.graph.edges, frame)
        extent = network.bounds
    else:
        network, extent = _lattice(scenario, frame, raster, outline)
    if frame.working:
        error = systems.scale_error(frame.working, systems.rim(extent))
        if error > _NOTICEABLE_DISTORTION:
            warn_at(scenario, field, f"the map is so wide that lengths are up to {error:.0%} out")
    return Site(frame, network, extent, raster)


def systems_of(scenario: Scenario) -> tuple["CRS | None", "Raster | None"]:
    """The typed system and the raster. If only one of them has a CRS, the other shares it."""
    with blamed_on(scenario, ("crs",)):
        typed = systems.parse(scenario.crs) if scenario.crs else None
    terrain = scenario.terrain
    if terrain is None:
        return typed, None
    from sidestep.gis.raster import open_raster

    with blamed_on(scenario, ("terrain", "crs")):
        stated = systems.parse(terrain.crs) if terrain.crs else None
    with blamed_on(scenario, ELEVATION, terrain.elevation):
        raster = open_raster(file_named(scenario, terrain.elevation, ELEVATION))
        crs = stated or raster.crs or typed
        if cause := why_impossible(raster.rim, crs):
            raise InputError(cause.replace("set crs", "set terrain.crs"))
        in_degrees = crs is not None and crs.is_geographic
        if not in_degrees and could_be_degrees(raster.rim) and raster.cell_size < 0.01:
            found = f"its cells of {raster.cell_size:.3g} look like degrees"
            raise InputError(f"{found}; set terrain.crs to its system, such as EPSG:4326")
    height_unit = terrain.height_unit or raster.height_unit
    return typed or crs, replace(raster, crs=crs, height_unit=height_unit)


def _outline(
    scenario: Scenario, typed: "CRS | None", raster: "Raster | None"
) -> tuple[FieldPath, Floats]:
    """Typed points that fix the network's place, and the field that they come from."""
    mesh = scenario.mesh or Mesh()
    field: FieldPath
    if scenario.graph:
        field, points = ("graph", "vertices"), np.array(list(scenario.graph.vertices.values()))
    elif mesh.bounds:
        field, points = ("mesh", "bounds"), systems.rim(mesh.bounds)
    elif raster is None or (mesh.size and "origin" in mesh.model_fields_set):
        field, points = ("mesh", "origin"), np.array([mesh.origin], np.float64)
    else:
        with blamed_on(scenario, ("crs",)):
            return ELEVATION, systems.convert(raster.rim, raster.crs, typed)
    cause = why_impossible(points, typed)
    if raster:
        with blamed_on(scenario, field):
            covered = systems.bounds_of(raster.rim)
            cause = why_elsewhere(points, typed, covered, raster.crs)
            if not (cause or mesh.size or meets(points, typed, covered, raster.crs)):
                there = span_text(systems.convert(raster.rim, raster.crs, typed))
                cause = f"that is wholly off the raster; stay within {there}, or check the crs"
    if cause:
        raise error_at(scenario, field, f"found {span_text(points)}: {cause}")
    return field, points


def _frame(typed: "CRS", outline: Floats) -> Frame:
    if not np.isfinite(systems.degrees(outline, typed)).all():
        raise InputError(f"the map has no place in {systems.name_of(typed)}; check the crs")
    return Frame(typed, systems.working_system(typed, outline))


def _lattice(
    scenario: Scenario, frame: Frame, raster: "Raster | None", outline: Floats
) -> tuple[Lattice, Bounds]:
    mesh = scenario.mesh
    assert mesh
    spacing = mesh.spacing
    extent = left, bottom, right, top = systems.bounds_of(outline)
    if raster and "spacing" not in mesh.model_fields_set:
        spacing = float(f"{raster.cell_metres(frame.working, extent):.3g}")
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
        mend = "use a smaller one, or set the crs if the map is in degrees"
        raise error_at(scenario, ("mesh", "spacing"), f"{found}; {mend}")
