"""Works out what a drop does to a site. The preview and the edit itself run this same code."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely

from sidestep.output.bokeh.view import title_of
from sidestep.output.text.words import listed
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
from sidestep.web.imports.portions import LEFT_OUT, Portion
from sidestep.web.imports.rasters import ElevationContents, PictureContents
from sidestep.web.imports.report import NAMED, Choices, Report, Row
from sidestep.web.imports.sensors import PointContents, TableContents
from sidestep.web.imports.shapes import ShapeContents
from sidestep.web.studies.spreading import spread
from sidestep.world import World, build_world
from sidestep.world.geometry.basemap import basemap_of

_RADIUS_ON_THE_EARTH = 50
_NEW_SITE_SIZE = 400, 300


class RefusedDropError(InputError):
    """A drop that cannot be applied. The reports of its `Import` hold the reasons."""


class Import:
    """One attempt to apply the portions of a drop, with the choices that the user has made so far.

    Afterwards `rows` has what there is to say of each portion, and `overall` of the whole drop.
    `framing`, `draft` and `world` are set as far as it got. `results` holds the name and the data
    of any plans that should then be shown.

    Unless it `may_start_afresh`, files that lie far from the site are refused rather than given a
    new one. With `only_layer`, what the files' other layers brought before is left alone.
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
        self._store, self._only_layer, self._may_start_afresh = store, only_layer, may_start_afresh
        self.rows = [Row(portion, number, choices) for number, portion in enumerate(portions)]
        self.overall = Report(choices, ImportLog(Path()))
        self.results: tuple[str, Mapping[str, Any]] | None = None
        self.framing: Framing | None = None
        self.draft: Draft | None = None
        self.world: World | None = None
        self.has_a_picture_to_scale = False
        self._lasting_warnings: list[InputWarning] = []

    def into(self, draft: Draft, world: World) -> Draft:
        """Return the draft with the whole drop applied, or raise `RefusedDropError`.

        The files that the new draft names are kept only if it succeeds.
        """
        with self._store.on_trial(), diverted_warnings(InputWarning):
            with self.overall.catching():
                draft = self._applied(draft, world)
            if faults := [fault for each in (*self.rows, self.overall) for fault in each.faults]:
                raise RefusedDropError(*faults)
        for warning in self._lasting_warnings:
            warnings.warn(warning, stacklevel=1)
        return draft

    def _applied(self, draft: Draft, world: World) -> Draft:
        if all(row.role == LEFT_OUT for row in self.rows):
            raise InputError("nothing would be added; give one of these a role")
        plans = None
        for row in (row for row in self.rows if row.role == "scenario"):
            with row.catching():
                if (data := documents.results_in(row.portion.path)) is None:
                    draft, world = self._opened(row, draft)
                elif plans:
                    raise InputError("only one file of plans can be shown; leave one out")
                else:
                    plans, self.results = row, (row.portion.path.name, data)
        self._stop_at_faults()
        if contents := self._contents():
            after, after_world = self._with_data(draft, world, contents)
            with diverted_warnings(InputWarning) as of_upgrades:
                draft, world = spread(draft, after, world, None), after_world
            self.overall.log.warnings += (fault for each in of_upgrades for fault in each.faults)
            self._lasting_warnings += of_upgrades
        self._stop_at_faults()
        self.draft, self.world = draft, world
        if plans and self.results:
            with plans.catching():
                _, judged = documents.judged_results(world, self.results[1], self.results[0])
                plans.log.note(f"shows {counted(len(judged), 'plan')}, checked on the site")
        return draft

    def _opened(self, row: Row, before: Draft) -> tuple[Draft, World]:
        """Return the site in a dropped scenario. The files that it names are then spoken for."""
        if self.draft:
            raise InputError("only one scenario can be open; leave one out")
        path, others = row.portion.path, dict.fromkeys(each.portion.path for each in self.rows)
        with diverted_warnings(InputWarning) as self._lasting_warnings:
            study, named = documents.opened_study(path, list(others), self._store)
        row.log.warnings += map(Fault, map(str, self._lasting_warnings))
        self.draft = Draft.of(study, is_work=True)
        world = build_world(scenario := self.draft.scenario)
        kept = ", which stays under “Kept sites”" if before.is_work else ""
        row.log.note(
            f"opens “{title_of(scenario)}” in place of “{title_of(before.scenario)}”{kept}"
        )
        for other in (other for other in self.rows if other.portion.path in named):
            other.role = NAMED
            other.controls.clear()
            other.log.note(f"is read as {path.name} says")
        return self.draft, world

    def _contents(self) -> list[Contents]:
        """Return a reader for each portion of data that is not left out."""
        contents, noted = [], set()
        for row in self.rows:
            portion = row.portion
            if row.role == portion.roles[0] and portion.reason:
                row.log.warn(portion.reason)
            if row.role in (LEFT_OUT, NAMED, "scenario"):
                continue
            if portion.error:
                row.faults += portion.error.faults
                continue
            if id(portion.log) not in noted:  # the portions of a layer share its log
                noted.add(id(portion.log))
                row.log.warnings += portion.log.warnings
                row.log.omissions += portion.log.omissions
            contents.append(_reader_for(row)(row))
        return contents

    def _with_data(
        self, draft: Draft, world: World, contents: list[Contents]
    ) -> tuple[Draft, World]:
        framing = self.framing = self._framing_for(draft, world, contents)
        before, world = framing.converted()
        framing.locate(contents)
        stored: list[str] = []

        def keep(path: Path) -> str:
            stored.append(self._store.keep(path))
            return stored[-1]

        radius = _RADIUS_ON_THE_EARTH if framing.crs else tools.usual_radius(world)
        destination = Destination(before.scenario, framing.crs, radius, keep)
        incoming = self._incoming(contents, destination, framing)
        replaced, terrain = self._replaced(before, incoming), _terrain(contents, destination)
        pictures = [each for each in contents if isinstance(each, PictureContents)]
        if pictures[1:]:
            raise InputError("only one picture can lie under the map; leave the others out")
        draft = before
        if (stored or pictures) and not draft.study:  # an example's files must move beside them
            draft = replace(draft, scenario=self._store.adopted(draft.whole).scenario())
        draft = merging.merged(draft, world, incoming, replaced, self.overall.log).changed(terrain)
        draft = framing.fitted(draft, replaced, contents)
        for picture in pictures:
            draft = framing.with_picture(draft, picture, destination)
            self.has_a_picture_to_scale = picture.needs_a_scale
        return self._built(draft)

    def _framing_for(self, draft: Draft, world: World, contents: list[Contents]) -> Framing:
        """Return the framing of the site that the files go to: this one, or a new one."""
        framing = Framing(draft, world, self.overall)
        for each in contents:
            with each.report.catching():
                each.find_place(draft.scenario, may_be_degrees=framing.may_take_degrees)
        places = [each.place for each in contents if len(each.place.points)]
        framing.choose_system(places)
        if framing.is_movable or self.draft or not self._may_start_afresh:
            return framing
        is_elsewhere = bool(places) and not any(map(framing.is_near, places))
        here = f"“{title_of(draft.scenario)}”"
        if self.overall.agrees("here", "Add to", here, "A new site", guess=not is_elsewhere):
            return framing
        if is_elsewhere:
            self.overall.log.warn(f"these files do not lie on {here}, so they start a new site")
        self.overall.controls.pop("crs", None)
        namesake = max(contents, key=lambda each: isinstance(each, ShapeContents))
        new = site_setup.new_site(namesake.portion.path.stem, *_NEW_SITE_SIZE, self._store.folder)
        framing = Framing(replace(new, is_work=True), build_world(new.scenario), self.overall)
        framing.choose_system(places)
        return framing

    def _incoming(
        self, contents: list[Contents], destination: Destination, framing: Framing
    ) -> list[merging.Incoming]:
        """Return the objects of all the portions, or raise if any portion has a fault."""
        incoming, places = [], {}
        for each in (each for each in contents if not each.report.faults):
            with each.report.catching():
                arrivals = each.arrivals(destination)
                incoming += [merging.Incoming(new, each.portion.origin) for new in arrivals]
                if len(points := shapely.get_coordinates(list(each.report.outlines))):
                    places[each] = Place(points, framing.crs)
        # Only now are drawings in the site's units, and so can be compared with it.
        site = framing.anchor(list(places.values()))
        for each, place in places.items():
            with each.report.catching():
                place.check_near(site)
        self._stop_at_faults()
        return incoming

    def _replaced(self, draft: Draft, incoming: list[merging.Incoming]) -> list[ObjectRef]:
        left_out: set[merging.Origin] = {r.portion.origin for r in self.rows if r.role == LEFT_OUT}
        if self._only_layer:
            origins = (tuple(tag.origin) for _, _, tag in draft.objects() if tag.origin)
            left_out |= {origin for origin in origins if origin[1] != self._only_layer}
        if not (replaced := merging.superseded(draft, incoming, left_out)):
            return []
        kinds = {ref.kind for ref in replaced}
        count = counted(len(replaced), kinds.pop() if len(kinds) == 1 else "object")
        label = f"{count} from before"
        if not self.overall.agrees("replace", label, "Replace", "Keep beside the new", guess=True):
            return []
        names = listed([ref.name_in(draft.scenario) for ref in replaced])
        self.overall.log.note(f"replaced {count}: {names}")
        return replaced

    def _built(self, draft: Draft) -> tuple[Draft, World]:
        """Return the draft with its target and its gates settled, and its world."""
        self.draft = draft
        try:
            with diverted_warnings(InputWarning) as of_the_target:
                if draft.target_placed:
                    draft = with_a_way_in(draft, basemap_of(draft.scenario).frame)
                else:
                    draft = site_setup.target_in_the_open(draft)
            unseated = build_world(draft.scenario)
            draft = draft.changed(_seated(draft, unseated))
            with diverted_warnings(InputWarning) as of_the_site:
                world = build_world(draft.scenario, like=unseated)
        except InputError as error:
            for fault in error.faults:
                self._report_for(draft, fault).faults.append(fault)
            raise RefusedDropError() from None
        for fault in (fault for each in (*of_the_target, *of_the_site) for fault in each.faults):
            self._report_for(draft, fault).log.warnings.append(fault)
        return draft, world

    def _report_for(self, draft: Draft, fault: Fault) -> Report:
        """Return the row of the portion that brought what a fault of the site is about."""
        key = ".".join(map(str, fault.field)) + "."
        origins = [
            tuple(t.origin) for ref, _, t in draft.objects(*LISTS) if key.startswith(f"{ref.key}.")
        ]
        for row in self.rows:
            if row.portion.origin in origins or (
                row.role == "elevation" and key.startswith("terrain.")
            ):
                return row
        return self.overall

    def _stop_at_faults(self) -> None:
        if any(row.faults for row in self.rows):
            raise RefusedDropError()


def _reader_for(row: Row) -> type[Contents]:
    if row.role in ("underlay", "elevation"):
        return PictureContents if row.role == "underlay" else ElevationContents
    if row.role in ("sensors", "candidates", "line sensors"):
        return PointContents if row.portion.pieces else TableContents
    return ShapeContents


def _terrain(contents: list[Contents], destination: Destination) -> Changes:
    """Return the changes that make the drop's grids of heights the site's terrain."""
    if not (tiles := [each for each in contents if isinstance(each, ElevationContents)]):
        return {}
    if destination.scenario.terrain:
        tiles[0].report.log.note("takes the place of the site's terrain")
    names = [destination.keep(tile.portion.path) for tile in tiles]
    return {
        "terrain.elevation": names if names[1:] else names[0],
        "terrain.crs": tiles[0].place.crs if tiles[0].place.crs != tiles[0].own_crs else None,
        "terrain.height_unit": None,
        "terrain.nodata": None,
    }


def _seated(draft: Draft, world: World) -> Changes:
    """Return the changes that put dropped gates and cables on the barriers that they lie along."""
    attachments, changes = Attachments(draft, world), Changes()
    for ref, part, tag in draft.objects("obstacle", "sensor"):
        line = attachments.line_of(ref) if tag.seeks_a_host and not part.part_of else None
        if line is None or attachments.is_set_free(ref):
            continue
        if host := attachments.barrier_under(line, ref, attachments.reach):
            changes |= attachments.seated(ref, host, host.outline.interval_of(line))
    return changes
