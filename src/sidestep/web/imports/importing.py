"""Works out what a drop does to a site. The preview and the edit itself run this same code."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.bokeh.view import title_of
from sidestep.output.text.words import distance_text, listed
from sidestep.readers.import_log import ImportLog, counted
from sidestep.support.errors import Fault, InputError, InputWarning
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor import site_setup, tools
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.edits import with_a_way_in
from sidestep.web.editor.objects import LISTS, ObjectRef
from sidestep.web.file_store import FileStore
from sidestep.web.imports import documents, merging
from sidestep.web.imports.contents import Contents, Destination
from sidestep.web.imports.framing import Framing
from sidestep.web.imports.places import Place
from sidestep.web.imports.portions import LEFT_OUT, ROLES, Portion
from sidestep.web.imports.rasters import ElevationContents, PictureContents
from sidestep.web.imports.report import Choices, Report
from sidestep.web.imports.sensors import PointContents, TableContents
from sidestep.web.imports.shapes import ShapeContents
from sidestep.world import World, build_world
from sidestep.world.geometry.basemap import basemap_of

_RADIUS_ON_THE_EARTH = 50
_NEW_SITE_SIZE = 400, 300


class RefusedDropError(InputError):
    """A drop that cannot be applied. The reports of its `Import` hold the reasons."""


class Import:
    """One attempt to apply the portions of a drop, with the choices that the user has made so far.

    Afterwards `reports` has what there is to say of each portion, and `overall` of the whole drop.
    `draft` and `world` are as far as it got.
    `results` holds the name and the data of any plans that should then be shown. Unless it
    `may_start_afresh`, files that lie far from the site are refused rather than given a new one.
    With `only_layer`, what the files' other layers brought before is left alone.
    """

    def __init__(
        self,
        portions: Sequence[Portion],
        store: FileStore,
        choices: Choices,
        *,
        only_layer: str | None = None,
        may_start_afresh: bool = True,
    ) -> None:
        self.portions, self._store, self._may_start_afresh = portions, store, may_start_afresh
        self._only_layer = only_layer
        self.overall = Report(choices, ImportLog(Path()))
        self.reports = [
            Report(choices, ImportLog(portion.path), f"{number}.")
            for number, portion in enumerate(portions)
        ]
        self.roles = [
            report.choice("role", "Becomes", portion.roles[0], _role_options(portion))
            for portion, report in zip(portions, self.reports, strict=True)
        ]
        self.results: tuple[str, Mapping[str, Any]] | None = None
        self.framing: Framing | None = None
        self.draft: Draft | None = None
        self.world: World | None = None
        self.has_a_picture_to_scale = False

    def into(self, draft: Draft, world: World) -> Draft:
        """Return the draft with the whole drop applied, or raise `RefusedDropError`.

        The files that the new draft names are kept only if it succeeds.
        """
        with self._store.on_trial(), diverted_warnings(InputWarning):
            with self.overall.catching():
                draft = self._applied(draft, world)
            if faults := [fault for each in (*self.reports, self.overall) for fault in each.faults]:
                raise RefusedDropError(*faults)
        return draft

    def _applied(self, draft: Draft, world: World) -> Draft:
        draft, world = self._with_the_scenario(draft, world)
        if contents := self._contents():
            draft, world = self._with_data(draft, world, contents)
        elif set(self.roles) == {LEFT_OUT}:
            raise InputError("nothing would be added; give one of these a role")
        self._stop_at_faults()
        self.draft, self.world = draft, world
        for portion, report in zip(self.portions, self.reports, strict=True):
            if self.results and portion.path.name == self.results[0]:
                with report.catching():
                    _, plans = documents.judged_results(world, self.results[1], self.results[0])
                    report.log.note(f"shows {counted(len(plans), 'plan')}, checked on the site")
        return draft

    def _with_the_scenario(self, draft: Draft, world: World) -> tuple[Draft, World]:
        """Open the drop's scenario, if it has one. The files that it names are then spoken for."""
        opened = None
        for number, (portion, report) in enumerate(zip(self.portions, self.reports, strict=True)):
            if self.roles[number] != "scenario":
                continue
            with report.catching():
                if data := documents.results_in(portion.path):
                    if self.results:
                        raise InputError("only one file of plans can be shown; leave one out")
                    self.results = portion.path.name, data
                    continue
                if opened:
                    raise InputError("only one scenario can be open; leave one out")
                others = list(dict.fromkeys(each.path for each in self.portions))
                opened, used = documents.opened_scenario(portion.path, others, self._store)
                before, draft = draft, Draft.of(opened, is_work=True)
                world = build_world(opened)
                kept = ", which stays under “Kept sites”" if before.is_work else ""
                report.log.note(
                    f"opens “{title_of(opened)}” in place of “{title_of(before.scenario)}”{kept}"
                )
                self._mark_as_named(used, portion.path.name)
        self._stop_at_faults()
        return draft, world

    def _mark_as_named(self, paths: set[Path], scenario_name: str) -> None:
        for number, portion in enumerate(self.portions):
            if portion.path in paths:
                self.roles[number] = "named"
                self.reports[number].controls.clear()
                self.reports[number].log.note(f"is read as {scenario_name} says")

    def _contents(self) -> list[Contents]:
        """Return a reader for each portion of data that is not left out."""
        contents, noted = [], set()
        for portion, role, report in zip(self.portions, self.roles, self.reports, strict=True):
            if role == portion.roles[0] and portion.reason:
                report.log.warn(portion.reason)
            if role in (LEFT_OUT, "named", "scenario"):
                continue
            if portion.error:
                report.faults += portion.error.faults
                continue
            if id(portion.log) not in noted:  # the portions of a layer share its log
                noted.add(id(portion.log))
                report.log.warnings += portion.log.warnings
                report.log.omissions += portion.log.omissions
            contents.append(_reader_for(portion, role)(portion, role, report))
        return contents

    def _with_data(
        self, draft: Draft, world: World, contents: list[Contents]
    ) -> tuple[Draft, World]:
        draft, world, framing = self._framed(draft, world, contents)
        self.framing = framing
        radius = _RADIUS_ON_THE_EARTH if framing.crs else tools.usual_radius(world)
        kept: list[str] = []

        def keep(path: Path) -> str:
            kept.append(self._store.keep(path))
            return kept[-1]

        destination, incoming = Destination(draft.scenario, framing.crs, radius, keep), []
        for each in contents:
            if not each.report.faults:
                with each.report.catching():
                    arrivals = each.arrivals(destination)
                    incoming += [merging.Incoming(new, each.portion.origin) for new in arrivals]
        self._refuse_what_lies_far_off(framing, contents)
        self._stop_at_faults()
        before, replaced = draft, self._replaced(draft, incoming)
        files = self._rasters(contents, destination)
        if kept or any(isinstance(each, PictureContents) for each in contents):
            draft = replace(draft, scenario=self._store.adopted(draft.scenario))
        draft = merging.merged(draft, world, incoming, replaced).changed(files)
        draft = framing.fitted(draft, replaced, contents)
        for each in contents:
            if isinstance(each, PictureContents):
                draft = framing.with_picture(draft, before, each, destination)
                self.has_a_picture_to_scale = len(each.place.points) == 0
        return self._built(draft)

    def _framed(
        self, draft: Draft, world: World, contents: list[Contents]
    ) -> tuple[Draft, World, Framing]:
        """Return the site that the files go to, in the coordinate system that suits them all."""
        framing = Framing(draft, world, self.overall)
        for each in contents:
            with each.report.catching():
                each.find_place(draft.scenario, may_be_degrees=framing.may_take_degrees)
        places = [each.place for each in contents if len(each.place.points)]
        framing.choose_system(places)
        if self._may_start_afresh and not framing.is_movable and "scenario" not in self.roles:
            is_elsewhere = bool(places) and not any(map(framing.is_near, places))
            here = f"“{title_of(draft.scenario)}”"
            if not self.overall.agrees(
                "here", "Add to", here, "A new site", guess=not is_elsewhere
            ):
                if is_elsewhere:
                    self.overall.log.warn(
                        f"these files do not lie on {here}, so they start a new site"
                    )
                self.overall.controls.pop("crs", None)
                name = max(
                    contents, key=lambda each: isinstance(each, ShapeContents)
                ).portion.path.stem
                draft = site_setup.new_site(name, *_NEW_SITE_SIZE, self._store.folder)
                draft, world = replace(draft, is_work=True), build_world(draft.scenario)
                framing = Framing(draft, world, self.overall)
                framing.choose_system(places)
        draft, world = framing.converted()
        site = framing.anchor(places)
        for each in contents:
            with each.report.catching():
                if len(each.place.points):
                    framing.check_on_the_same_earth(each.place)
                    each.settle_system(site)
                    if each.place.crs and framing.crs:
                        _check_near(each.place, site)
        return draft, world, framing

    def _refuse_what_lies_far_off(self, framing: Framing, contents: list[Contents]) -> None:
        """Refuse what is far from the site, now that drawings have been scaled to its units."""
        read = {each: _points_of(each) for each in contents if not each.report.faults}
        places = {each: Place(points, framing.crs) for each, points in read.items() if len(points)}
        site = framing.anchor(list(places.values()))
        for each, place in places.items():
            with each.report.catching():
                _check_near(place, site)

    def _replaced(self, draft: Draft, incoming: list[merging.Incoming]) -> list[ObjectRef]:
        pairs = zip(self.portions, self.roles, strict=True)
        left_out: set[merging.Origin] = {
            portion.origin for portion, role in pairs if role == LEFT_OUT
        }
        if self._only_layer:
            origins = (tuple(tag.origin) for _, _, tag in draft.objects() if tag.origin)
            left_out |= {origin for origin in origins if origin[1] != self._only_layer}
        replaced = merging.superseded(draft, incoming, left_out)
        if not replaced:
            return []
        names = listed([ref.name_in(draft.scenario) for ref in replaced])
        kinds = {ref.kind for ref in replaced}
        count = counted(len(replaced), kinds.pop() if len(kinds) == 1 else "object")
        label = f"{count} from before"
        if not self.overall.agrees("replace", label, "Replace", "Keep beside the new", guess=True):
            return []
        self.overall.log.note(f"replaced {count}: {names}")
        return replaced

    def _rasters(self, contents: list[Contents], destination: Destination) -> Changes:
        """Return the changes that make the drop's grids of heights the site's terrain."""
        pictures = [each for each in contents if isinstance(each, PictureContents)]
        if pictures[1:]:
            raise InputError("only one picture can lie under the map; leave the others out")
        tiles = [each for each in contents if isinstance(each, ElevationContents)]
        if not tiles:
            return {}
        if destination.scenario.terrain:
            tiles[0].report.log.note("takes the place of the site's terrain")
        names = [destination.keep(tile.portion.path) for tile in tiles]
        stated = tiles[0].place.crs if tiles[0].place.crs != tiles[0].own_crs else None
        forgotten = dict.fromkeys(("terrain.height_unit", "terrain.nodata"))
        elevation = names if len(names) > 1 else names[0]
        return {"terrain.elevation": elevation, "terrain.crs": stated, **forgotten}

    def _built(self, draft: Draft) -> tuple[Draft, World]:
        """Return the draft with its target and its gates settled, and its world."""
        self.draft = draft
        try:
            with diverted_warnings(InputWarning) as warnings:
                if draft.target_placed:
                    draft = with_a_way_in(draft, basemap_of(draft.scenario).frame)
                else:
                    draft = site_setup.target_in_the_open(draft)
                world = build_world(draft.scenario)
                if changes := self._seated(draft, world):
                    warnings.clear()
                    draft = draft.changed(changes)
                    world = build_world(draft.scenario, like=world)
        except InputError as error:
            for fault in error.faults:
                self._report_for(draft, fault).faults.append(fault)
            raise RefusedDropError() from None
        for fault in (fault for warning in warnings for fault in warning.faults):
            self._report_for(draft, fault).log.warnings.append(fault)
        return draft, world

    def _seated(self, draft: Draft, world: World) -> Changes:
        """Return the changes that make dropped gates and line sensors parts of their barriers."""
        attachments, changes = Attachments(draft, world), Changes()
        lines = zip(self.portions, self.roles, self.reports, strict=True)
        reports: dict[merging.Origin, Report] = {
            p.origin: report for p, role, report in lines if role in ("gates", "line sensors")
        }
        for ref, _, tag in draft.objects("obstacle", "sensor"):
            report, line = reports.get(tuple(tag.origin)), attachments.line_of(ref)
            if report is None or line is None:
                continue
            if host := attachments.barrier_under(line, ref, attachments.reach):
                changes |= attachments.seated(ref, host, host.outline.interval_of(line))
            elif ref.kind == "obstacle":
                report.log.note(
                    f"“{ref.name_in(draft.scenario)}” lies on no fence, and stands alone"
                )
        return changes

    def _report_for(self, draft: Draft, fault: Fault) -> Report:
        """Return the report of the portion that brought what a fault of the site is about."""
        key = ".".join(map(str, fault.field)) + "."
        origin = next(
            (
                tuple(t.origin)
                for ref, _, t in draft.objects(*LISTS)
                if key.startswith(f"{ref.key}.")
            ),
            None,
        )
        for portion, role, report in zip(self.portions, self.roles, self.reports, strict=True):
            if portion.origin == origin or (role, *fault.field[:1]) == ("elevation", "terrain"):
                return report
        return self.overall

    def _stop_at_faults(self) -> None:
        if any(report.faults for report in self.reports):
            raise RefusedDropError()


def _role_options(portion: Portion) -> dict[str, str]:
    return {role: ROLES.get(role, "(cannot be read)") for role in portion.roles}


def _reader_for(portion: Portion, role: str) -> type[Contents]:
    if role in ("underlay", "elevation"):
        return PictureContents if role == "underlay" else ElevationContents
    if role in ("sensors", "candidates", "line sensors"):
        return PointContents if portion.pieces else TableContents
    return ShapeContents


def _points_of(contents: Contents) -> Floats:
    return np.asarray(shapely.get_coordinates(list(contents.report.outlines)))


def _check_near(place: Place, site: Place) -> None:
    if len(site.points) and (gap := place.distance_from(site)):
        found = f"lies wholly off this map, {distance_text(gap)} from the site"
        if slip := place.slip_against(site):
            raise InputError(f"{found}: {slip}; correct that in the file")
        raise InputError(f"{found}; check its “Coordinate system”, or put it on a new site")
