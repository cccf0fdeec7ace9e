"""Adds the content of a dropped data file to a scenario, and reports how the file was read."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.scene.underlay import read_picture
from sidestep.readers.crs import systems
from sidestep.readers.crs.reprojection import Plane, shapes_on
from sidestep.readers.import_log import collected, counted, import_log_of
from sidestep.readers.raster.windows import open_raster
from sidestep.readers.vector.features import Use
from sidestep.readers.vector.layers import Pieces, read_layer
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.importers.data_files import with_files_read
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.base import given
from sidestep.support.errors import Code, Fault, InputError
from sidestep.web.editor import site_setup, tools
from sidestep.web.editor.objects import LISTS, ObjectKind, parts_of, value_at
from sidestep.web.forms.wording import fault_sentence
from sidestep.web.uploads.file_roles import ROLES, peek
from sidestep.web.uploads.file_store import FileStore
from sidestep.web.uploads.layers import layer_named, shapes_listed
from sidestep.world import World, build_world

_ON_THE_EARTH = "lies on the earth, but this site is only a plan; drop it on a new site"


class Import:
    """The import of one file in one role. A blank site moves to wherever the file lies.

    After `into` has succeeded, `understood` holds the lines that tell the user how it was read.
    """

    def __init__(self, store: FileStore, path: Path, role: str, layer: str | None) -> None:
        self._store, self._path, self._role = store, path, role
        self._layer = {"layer": layer} if layer else {}
        self._notes: list[str] = []
        self.understood: list[str] = []

    def into(self, world: World) -> Scenario:
        """Return the scenario of a world with the file's content added."""
        pieces = peek(self._path, self._layer.get("layer")) if self._role != "elevation" else None
        try:
            with self._store.on_trial(), collected() as logs:
                scenario = self._added(world, _crs_for(world, pieces))
                build_world(scenario)  # so that a refused file is not kept
        except InputError as error:
            raise InputError(*(self._worded(f, world.scenario) for f in error.faults)) from None
        own = (entry for log in logs if log.file.name == self._path.name for entry in log.entries())
        entries = [*own, *map(Fault, self._notes)]
        lines = dict.fromkeys(fault_sentence(entry, scenario) for entry in entries)
        self.understood = [f"{self._path.name}, read as {ROLES[self._role][0].lower()}:", *lines]
        return scenario

    def _worded(self, fault: Fault, scenario: Scenario) -> Fault:
        """Return a fault in the page's words, blamed on the file rather than on a field."""
        words = fault_sentence(fault, scenario, name_field=False)
        return Fault(words, file=self._path.name, line=fault.line)

    def _added(self, world: World, crs: str | None) -> Scenario:
        if self._role == "underlay":
            size = read_picture(self._path).size
            self._notes.append("mark two points on it, a known distance apart, to set its scale")
            return site_setup.with_underlay(world, *self._kept(world.scenario), size)
        if self._role == "elevation":
            return self._with_elevation(world.scenario)
        if self._role in ("sensors", "candidates"):
            return self._with_sensors(
                world, crs, "sensor" if self._role == "sensors" else "candidate"
            )
        return self._with_shapes(world, crs, "obstacle" if self._role == "obstacles" else "zone")

    def _kept(self, scenario: Scenario) -> tuple[Scenario, str]:
        """Copy the file into the store, and return the adopted scenario and the file's new name."""
        return self._store.adopted(scenario), self._store.keep(self._path)

    def _with_elevation(self, scenario: Scenario) -> Scenario:
        raster = open_raster(self._path)
        if is_blank := site_setup.is_blank(scenario):
            crs = raster.crs.to_string() if raster.crs else None
            scenario = self._moved(scenario, raster.boundary, crs, padding=-0.01)
        elif raster.crs and not (scenario.crs or scenario.terrain):
            raise InputError(_ON_THE_EARTH)
        scenario, name = self._kept(scenario)
        scenario = changed_quietly(scenario, {"terrain.elevation": name})
        return site_setup.target_in_the_open(scenario) if is_blank else scenario

    def _with_sensors(self, world: World, crs: str | None, kind: ObjectKind) -> Scenario:
        """Add sensors. They replace those with the same names, so a file can be dropped again."""
        scenario, is_blank = world.scenario, site_setup.is_blank(world.scenario)
        try:
            new = self._read_sensors(world, crs)
        except InputError as error:
            if not (is_blank and error.has(Code.NO_CRS)):
                raise
            new = self._read_sensors(world, crs := systems.WGS84)
        names = {sensor.get("name") for sensor in new} - {None}
        old = [part for part in parts_of(scenario, kind) if part.name not in names]
        if replaced := len(parts_of(scenario, kind)) - len(old):
            self._notes.append(f"replaced {counted(replaced, kind)} of the same name")
        places = (place for sensor in new for place in sensor.get("line") or [sensor["at"]])
        points = np.array([p for p in places if not isinstance(p, str)], float).reshape(-1, 2)
        outside = 0 if is_blank and crs else site_setup.count_outside(world, points)
        if is_blank and len(points) and (crs or outside):
            scenario = self._moved(scenario, points, crs, padding=0.2)
        elif outside:
            self._notes.append(
                f"warning: {outside:,} of its {len(points):,} points are off the map"
            )
        return changed_quietly(scenario, {LISTS[kind]: [*old, *new]})

    def _read_sensors(self, world: World, crs: str | None) -> list[dict[str, Any]]:
        """Return the fields of the file's sensors, with a default radius for those without one."""
        key, source = self._role, Source(self._path.parent, confined=True)
        fields = {
            "crs": crs,
            "travel": world.scenario.travel,
            "detection": given(world.scenario.detection),
        }
        file: dict[str, Any] = {"file": self._path.name, **self._layer}
        try:
            return list(with_files_read(fields | {key: file}, source)[0][key])
        except InputError as error:
            if not error.has(Code.NO_RADIUS):
                raise
        radius = file["radius"] = tools.usual_radius(world)
        read = with_files_read(fields | {key: file}, source)[0][key]
        self._notes.append(f"warning: where it gives no radius, {radius:g} is assumed")
        return list(read)

    def _with_shapes(self, world: World, crs: str | None, kind: ObjectKind) -> Scenario:
        """Add a layer's shapes. A few simple ones become objects; others stay in their file."""
        scenario, is_blank = world.scenario, site_setup.is_blank(world.scenario)
        with import_log_of(self._path) as log:
            use = Use.AREAS if kind == "zone" else Use.SOLIDS
            pieces = read_layer(self._path, self._layer.get("layer"), use)
            shapes = shapes_on(Plane(crs, metric=True), pieces, None, log)
            points = shapely.get_coordinates(shapes[shapely.get_dimensions(shapes) > 0])
            if len(points) == 0:
                raise InputError("holds no lines or polygons")
            if is_blank and (crs or site_setup.count_outside(world, points)):
                scenario = self._moved(scenario, points, crs, padding=0.1)
            elif not site_setup.overlaps_map(world, points):
                raise InputError("lies wholly off this map; to start from it, use a new site")
            new = shapes_listed(world, kind, pieces._replace(shapes=shapes), log)
            if new is None:
                scenario, name = self._kept(scenario)
                new = [layer_named(world, kind, name, pieces, log) | self._layer]
        scenario = changed_quietly(scenario, {LISTS[kind]: [*parts_of(scenario, kind), *new]})
        return site_setup.target_in_the_open(scenario) if is_blank else scenario

    def _moved(
        self, scenario: Scenario, points: Floats, crs: str | None, padding: float
    ) -> Scenario:
        if crs and scenario.underlay:
            raise InputError(_ON_THE_EARTH)
        scenario = site_setup.moved_to(scenario, points, crs, padding)
        grid = f"routes turn on a grid of {value_at(scenario, 'mesh.spacing'):g} m"
        self._notes.append(f"the site now lies where the file does, and {grid}")
        return scenario


def _crs_for(world: World, pieces: Pieces | None) -> str | None:
    """Return the scenario's CRS, or the one that a blank site should take from a layer."""
    if user_crs := world.ground.frame.user_crs:
        return user_crs.to_string()
    if pieces is None or (
        pieces.crs == systems.WGS84 and not site_setup.are_degrees(pieces.shapes)
    ):
        return None
    if site_setup.is_blank(world.scenario):
        return pieces.crs
    if pieces.crs == systems.WGS84:
        raise InputError(_ON_THE_EARTH)
    return None
