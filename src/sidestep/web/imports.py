"""What a dropped data file adds to a scenario, and an account of what was understood."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.gis import crs as systems
from sidestep.gis.accounts import account_of, collected, counted
from sidestep.gis.layers import LAYER_SUFFIXES, read_layer
from sidestep.gis.placing import Plane, shapes_on
from sidestep.gis.raster import RASTER_SUFFIXES, open_raster
from sidestep.gis.tables import TABLE_SUFFIXES
from sidestep.model.problem import Floats
from sidestep.output.underlay import PICTURE_SUFFIXES, read_picture
from sidestep.scenario.base import given
from sidestep.scenario.data_files import with_files_read
from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario
from sidestep.scenario.source import Source
from sidestep.support.errors import Fault, InputError
from sidestep.web import sites, tools
from sidestep.web.layers import layer_named, shapes_listed
from sidestep.web.things import LISTS, ThingKind, parts_of
from sidestep.web.wording import plain_words, sentence, words_for
from sidestep.web.workspace import Workspace
from sidestep.world import World, build_world
from sidestep.world.complaints import quietly

BUNDLED_SCENARIO = "scenario.yaml"

ROLES = {
    "underlay": ("Plan or photograph", "PNG or JPEG, to draw over"),
    "sensors": ("Sensors", "a spreadsheet or a layer of points"),
    "candidates": ("Candidates", "sensors that could be added"),
    "obstacles": ("Buildings and fences", "a layer of polygons and lines"),
    "zones": ("Slow or quick zones", "a layer of polygons or lines"),
    "elevation": ("Elevation", "a GeoTIFF or other grid of heights"),
}

_GEOJSON = re.compile(rb'"type"\s*:\s*"(Feature|Geometry|(Multi)?(Point|LineString|Polygon))')


def role_of(path: Path) -> str:
    """One of the `ROLES`, or "scenario" for a scenario, a bundle or a result."""
    suffix = path.suffix.lower()
    if suffix in PICTURE_SUFFIXES:
        return "underlay"
    if suffix == ".pdf":
        raise InputError(Fault("is a PDF; save its page as PNG, and drop that", file=path.name))
    if (suffix == ".json" and not _GEOJSON.search(path.read_bytes())) or _is_bundle(path):
        return "scenario"
    with quietly(), suppress(InputError):
        if suffix in (*LAYER_SUFFIXES, *TABLE_SUFFIXES):
            is_points = not shapely.get_dimensions(read_layer(path, None).shapes).any()
            return "sensors" if is_points else "obstacles"
    with quietly(), suppress(InputError):
        if suffix in (*RASTER_SUFFIXES, *LAYER_SUFFIXES) and not open_raster(path).is_picture:
            return "elevation"
    if suffix in (".tif", ".tiff"):
        with suppress(InputError):
            read_picture(path)
            return "underlay"
    known = {"sensors": TABLE_SUFFIXES, "obstacles": LAYER_SUFFIXES, "elevation": RASTER_SUFFIXES}
    return next((role for role, suffixes in known.items() if suffix in suffixes), "scenario")


def _is_bundle(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return BUNDLED_SCENARIO in archive.namelist()
    return False


class Import:
    """One file in one role. A blank site moves to wherever the file lies."""

    def __init__(self, workspace: Workspace, path: Path, role: str) -> None:
        self._workspace, self._path, self._role = workspace, path, role
        self._notes: list[str] = []
        self.understood: list[str] = []

    def into(self, world: World) -> Scenario:
        try:
            with self._workspace.on_trial(), collected() as accounts:
                scenario = self._added(world)
                build_world(scenario)  # so that a refused file is not kept
        except InputError as error:
            faults = (
                Fault(words_for(InputError(f), world.scenario, "@"), (), self._path.name, f.line)
                for f in error.faults
            )
            raise InputError(*faults) from None
        own = (line for a in accounts if a.file.name == self._path.name for line in a.lines())
        told = dict.fromkeys([*own, *self._notes])
        lines = (sentence(plain_words(line, scenario)) for line in told)
        self.understood = [f"{self._path.name}, read as {ROLES[self._role][0].lower()}:", *lines]
        return scenario

    def _added(self, world: World) -> Scenario:
        if self._role == "underlay":
            size = read_picture(self._path).size
            self._notes.append("mark two points on it, a known distance apart, to set its scale")
            return sites.with_underlay(world, *self._kept(world.scenario), size)
        if self._role == "elevation":
            return self._with_elevation(world.scenario)
        if self._role in ("sensors", "candidates"):
            return self._with_sensors(world, "sensor" if self._role == "sensors" else "candidate")
        return self._with_shapes(world, "obstacle" if self._role == "obstacles" else "zone")

    def _kept(self, scenario: Scenario) -> tuple[Scenario, str]:
        return self._workspace.adopted(scenario), self._workspace.keep(self._path)

    def _with_elevation(self, scenario: Scenario) -> Scenario:
        raster = open_raster(self._path)
        if is_blank := sites.is_blank(scenario):
            crs = raster.crs.to_string() if raster.crs else None
            scenario = self._moved(scenario, raster.rim, crs, rim=-0.01)
        elif raster.crs and not (scenario.crs or scenario.terrain):
            raise InputError("lies on the earth, but this site does not; drop it on a new site")
        self._notes.append(f"heights on {raster.columns:,} by {raster.rows:,} cells")
        scenario, name = self._kept(scenario)
        scenario = changed(scenario, {"terrain.elevation": name})
        return sites.target_in_the_open(scenario) if is_blank else scenario

    def _with_sensors(self, world: World, kind: ThingKind) -> Scenario:
        """They take the place of those with their names, so a sheet can be dropped again."""
        scenario, crs = world.scenario, None
        try:
            new = self._read_sensors(world, {})
        except InputError as error:
            if not (sites.is_blank(scenario) and "has no crs" in str(error)):
                raise
            new = self._read_sensors(world, {"crs": (crs := systems.WGS84)})
        names = {sensor.get("name") for sensor in new} - {None}
        old = [part for part in parts_of(scenario, kind) if part.name not in names]
        if replaced := len(parts_of(scenario, kind)) - len(old):
            self._notes.append(f"replaced {counted(replaced, kind)} of the same name")
        places = (place for sensor in new for place in sensor.get("line") or [sensor["at"]])
        points = np.array([p for p in places if not isinstance(p, str)], float).reshape(-1, 2)
        outside = 0 if crs else sites.count_outside(world, points)
        if sites.is_blank(scenario) and len(points) and (crs or outside):
            scenario = self._moved(scenario, points, crs, rim=0.2)
        elif outside:
            self._notes.append(
                f"warning: {outside:,} of its {len(points):,} points are off the map"
            )
        return changed(scenario, {LISTS[kind]: [*old, *new]})

    def _read_sensors(self, world: World, overrides: dict[str, Any]) -> list[dict[str, Any]]:
        key, source = self._role, Source(self._path.parent, confined=True)
        fields = {
            "crs": _crs_of(world),
            "travel": world.scenario.travel,
            "detection": given(world.scenario.detection),
            **overrides,
        }
        try:
            return list(with_files_read(fields | {key: {"file": self._path.name}}, source)[0][key])
        except InputError as error:
            if "radius" not in str(error):
                raise
        radius = tools.usual_radius(world)
        file = {"file": self._path.name, "radius": radius}
        read = with_files_read(fields | {key: file}, source)[0][key]
        self._notes.append(f"warning: where it gives no radius, {radius:g} is assumed")
        return list(read)

    def _with_shapes(self, world: World, kind: ThingKind) -> Scenario:
        """A few plain shapes are listed, and can then be edited. Others stay in their file."""
        scenario, is_blank = world.scenario, sites.is_blank(world.scenario)
        with account_of(self._path) as account:
            pieces, crs = read_layer(self._path, None), _crs_of(world)
            if is_blank and (pieces.crs != systems.WGS84 or sites.are_degrees(pieces.shapes)):
                crs = pieces.crs
            shapes = shapes_on(Plane(crs, metric=True), pieces, None, account)
            points = shapely.get_coordinates(shapes[shapely.get_dimensions(shapes) > 0])
            if len(points) == 0:
                raise InputError("holds no lines or polygons")
            if is_blank and (crs or sites.count_outside(world, points)):
                scenario = self._moved(scenario, points, crs, rim=0.1)
            elif not sites.meets(world, points):
                raise InputError("lies wholly off this map; to start from it, use a new site")
            new = shapes_listed(world, kind, pieces._replace(shapes=shapes), account)
            if new is None:
                scenario, name = self._kept(scenario)
                new = [layer_named(world, kind, name, pieces, account)]
        scenario = changed(scenario, {LISTS[kind]: [*parts_of(scenario, kind), *new]})
        return sites.target_in_the_open(scenario) if is_blank else scenario

    def _moved(self, scenario: Scenario, points: Floats, crs: str | None, rim: float) -> Scenario:
        if crs and scenario.underlay:
            raise InputError("lies on the earth, but the picture does not; drop it on a new site")
        self._notes.append("the site now lies where the file does")
        return sites.moved_to(scenario, points, crs, rim)


def _crs_of(world: World) -> str | None:
    typed = world.ground.frame.typed
    return typed.to_string() if typed else None
