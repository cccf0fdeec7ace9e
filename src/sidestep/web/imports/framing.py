"""Chooses the coordinate system and the edges of the map for a drop.

Both depend only on what the site holds in the end, so the order of the files does not matter.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.text.words import distance_text
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import Bounds
from sidestep.support.errors import InputError
from sidestep.web.editor import scaling, site_setup
from sidestep.web.editor.coordinates import span
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.objects import ObjectRef
from sidestep.web.imports.contents import Contents, Destination
from sidestep.web.imports.places import Place, is_geographic, system_that_fits
from sidestep.web.imports.rasters import PictureContents, RasterContents
from sidestep.web.imports.report import Report
from sidestep.world import World, build_world

_NO_POINTS = np.empty((0, 2))
_LARGEST_ABSTRACT_MAP = 50  # on a smaller one, numbers with many decimals are just its own
_MOST_GROWTH = 4


class Framing:
    """The map of a site while a drop is applied. `crs` and `edges` are those it will have."""

    def __init__(self, draft: Draft, world: World, report: Report) -> None:
        self._draft, self._world, self._report = draft, world, report
        self.crs = self._own_crs = site_setup.crs_of(world)
        self.edges = site_setup.edges_of(world)
        has_a_scaled_picture = draft.scenario.underlay and draft.edges == "own"
        self.is_movable = site_setup.is_blank(draft) and not has_a_scaled_picture
        self.may_take_degrees = bool(
            self.is_movable or self.crs or span(world) > _LARGEST_ABSTRACT_MAP
        )
        self.old_outlines: list[Floats] = []

    def choose_system(self, places: Sequence[Place]) -> None:
        """Set `crs` for a site that is to hold these places.

        A map grid is preferred to degrees, as long as only files have placed the site.
        """
        on_earth = [place for place in places if place.crs]
        if not on_earth:
            return
        best = min(on_earth, key=lambda place: (is_geographic(place.crs), str(place.crs)))
        is_from_files = self._draft.edges == "fitted" and not self._draft.scenario.underlay
        if self.is_movable:
            self.crs = best.crs
        elif self._own_crs is None:
            guess = system_that_fits(systems.boundary(self.edges), best)
            if self._draft.edges == "own" and not is_geographic(best.crs):
                guess = None  # its numbers can be taken as they stand
            label = "Coordinate system of this site"
            self.crs = self._report.choice("crs", label, guess or "") or None
        elif is_from_files and is_geographic(self._own_crs) and not is_geographic(best.crs):
            self.crs = best.crs if self.is_near(best) else self.crs

    def is_near(self, place: Place) -> bool:
        """Return whether a place could belong to the site as it stands."""
        site = Place(systems.boundary(self.edges), self._own_crs or self.crs)
        if site.crs is None:
            return not (is_geographic(place.crs) or Place(place.points, None).distance_from(site))
        # A file in no known system, or with a slip in it, is better refused than given a new site.
        return not (place.crs and place.distance_from(site)) or bool(place.slip_against(site))

    def locate(self, contents: Sequence[Contents]) -> None:
        """Settle the system of each portion that has a place, and refuse one that is far off."""
        placed = [each for each in contents if len(each.place.points)]
        site = self.anchor([each.place for each in placed])
        for each in placed:
            with each.report.catching():
                if self.crs is None and is_geographic(each.place.crs):
                    hint = "put it on a new site, or give this site's coordinate system"
                    raise InputError(f"lies on the earth, but this site is only a plan; {hint}")
                each.settle_system(site)
                if each.place.crs and self.crs:
                    each.place.check_near(site)

    def anchor(self, places: Sequence[Place]) -> Place:
        """Return the site's map as a place, or for a blank site the place that most lie near."""
        if not self.is_movable:
            return Place(systems.boundary(self.edges), self.crs)
        known = [place for place in places if bool(place.crs) == bool(self.crs)]

        def support(place: Place) -> tuple[int, int]:
            return sum(not other.distance_from(place) for other in known), len(place.points)

        return max(known, key=support, default=Place(_NO_POINTS, self.crs))

    def converted(self) -> tuple[Draft, World]:
        """Return the site with what it already holds put into `crs`, and its world."""
        draft, old = self._draft, self._own_crs
        if self.crs != old and not self.is_movable:
            assert self.crs
            source, target = systems.parse(old or self.crs), systems.parse(self.crs)

            def move(points: Floats) -> Floats:
                return systems.convert(points, source, target)

            files = [ref for ref, part, _ in draft.objects("obstacle", "zone") if part.file]
            unstated = [ref for ref in files if not ref.part_of(draft.scenario).crs]
            changes = {"crs": self.crs, **{f"{ref.key}.crs": old or self.crs for ref in unstated}}
            if old:
                everything = [ref for ref, _, _ in draft.objects()]
                draft = scaling.transformed(draft, everything, move)
                self.edges = site_setup.surrounding(move(systems.boundary(self.edges)), self.crs, 0)
            draft = draft.changed(changes | ({"mesh.bounds": self.edges} if old else {}))
            self._draft, self._world = draft, build_world(draft.scenario)
            self._report.log.warn(f"the site's coordinates are now in {systems.name_of(target)}")
        if not self.is_movable:
            self.old_outlines = site_setup.outlines_on(draft, self._world)
        return self._draft, self._world

    def fitted(
        self, draft: Draft, replaced: Collection[ObjectRef], contents: Sequence[Contents]
    ) -> Draft:
        """Return a draft that has the drop's objects with a map that holds them."""
        rasters = [each for each in contents if isinstance(each, RasterContents)]
        new = _points_of([each for each in contents if each not in rasters])
        covered = _points_of([each for each in rasters if len(new) == 0 or each.role == "underlay"])
        if draft.scenario.mesh is None or len(new) + len(covered) == 0:
            return draft
        is_off = bool(site_setup.widened(self.edges, np.concatenate([new, covered]), None))
        if self.is_movable and (is_off or self.crs or len(new) == 0):
            return self._moved(draft, self._edges_round(draft, new, rasters))
        if draft.edges == "fitted" or (is_off and draft.edges == "blank"):
            if self._agrees_to("Fit it to the site", guess=True):
                staying = (ref for ref, _, _ in self._draft.objects() if ref not in replaced)
                old = [site_setup.points_of(self._draft, self._world, ref) for ref in staying]
                return self._fitted_to(
                    draft, self._edges_round(draft, np.concatenate([new, *old]), rasters)
                )
        elif len(new) and (edges := site_setup.widened(self.edges, new, self.crs)):
            after, before = (max(site_setup.size_of(box, self.crs)) for box in (edges, self.edges))
            is_modest = bool(after <= _MOST_GROWTH * before and draft.scenario.mesh.bounds)
            if self._agrees_to("Widen it to hold these", guess=is_modest):
                spacing = site_setup.spacing_within(self._world, edges, self.crs)
                return self._with_edges(draft, edges, spacing)
        low, high = np.reshape(self.edges, (2, 2))
        if outside := np.count_nonzero(((new < low) | (new > high)).any(axis=1)):
            self._report.log.warn(f"{outside:,} of the {len(new):,} new points are off the map")
        return draft

    def with_picture(
        self, draft: Draft, picture: PictureContents, destination: Destination
    ) -> Draft:
        """Return the draft with a dropped picture under its map.

        What the site already holds was not traced from a new picture, and so becomes surveyed.
        """
        old, path, log = draft.scenario.underlay, picture.portion.path, picture.report.log
        if is_placed := not picture.needs_a_scale:
            name, bounds = picture.straightened(destination)
        else:
            name, size = destination.keep(path), picture.image.size
            is_namesake = old and PurePosixPath(old.file).name == path.name
            if old and is_namesake and self._has_shape(old.bounds, size):
                picture.needs_a_scale = False
                log.note("takes the place and the scale of the picture of that name")
                return draft.changed({"underlay.file": name})
            bounds = scaling.picture_within(self.edges, self.crs, size)
            log.note("mark two points on it, a known distance apart, to set its scale")
        if old:
            log.note(f"takes the place of {PurePosixPath(old.file).name}")
        if not self.is_movable:
            surveyed = partial(replace, is_surveyed=True)
            draft = draft.changed(
                {}, {k: list(map(surveyed, own)) for k, own in draft.tags.items()}
            )
        draft = draft.changed({"underlay": {"file": name, "bounds": bounds}})
        return draft.retagged(ObjectRef("underlay"), is_surveyed=is_placed)

    def _edges_round(
        self, draft: Draft, points: Floats, rasters: Sequence[RasterContents]
    ) -> Bounds:
        """Return edges round the points of a site's objects, or else round its rasters."""
        pictures = [each.boundary for each in rasters if each.role == "underlay"]
        underlay = draft.scenario.underlay
        if underlay and not pictures and draft.tags["underlay"][0].is_surveyed:
            pictures = [np.reshape(underlay.bounds, (2, 2))]
        if not draft.scenario.obstacles:  # the rest of the site is still to be traced from it
            points = np.concatenate([points, *pictures])
        if len(points) == 0:
            return site_setup.surrounding(_points_of(rasters), self.crs, -0.01)
        return site_setup.surrounding(points, self.crs, site_setup.padding_for(draft))

    def _moved(self, draft: Draft, edges: Bounds) -> Draft:
        """Return a blank site at new edges. Its picture goes with it, and so may its target."""
        target, underlay = draft.scenario.target, draft.scenario.underlay
        stays = self.crs is None and not isinstance(target, str) and systems.holds(edges, target)
        if draft.target_placed and not stays:
            self._report.log.warn(
                "the site moves to where the files lie, so place the target again"
            )
            draft = replace(draft, target_placed=False)
        if underlay:
            size = np.subtract(underlay.bounds[2:], underlay.bounds[:2]).tolist()
            draft = draft.changed(
                {"underlay.bounds": scaling.picture_within(edges, self.crs, size)}
            )
        return self._fitted_to(draft.changed({"crs": self.crs}), edges)

    def _fitted_to(self, draft: Draft, edges: Bounds) -> Draft:
        spacing = site_setup.spacing_for(site_setup.size_of(edges, self.crs))
        return replace(self._with_edges(draft, edges, spacing), edges="fitted")

    def _with_edges(self, draft: Draft, edges: Bounds, spacing: float) -> Draft:
        width, height = map(distance_text, site_setup.size_of(edges, self.crs))
        self.edges = edges
        self._report.log.note(
            f"the map is now {width} by {height}, and routes turn on a grid of {spacing:g} m"
        )
        return draft.changed(site_setup.with_edges(edges, spacing))

    def _agrees_to(self, change: str, *, guess: bool) -> bool:
        return self._report.agrees("fit", "The map", change, "Keep its edges", guess=guess)

    def _has_shape(self, bounds: Bounds, pixels: tuple[int, int]) -> bool:
        width, height = site_setup.size_of(bounds, self.crs)
        return abs(width / height * pixels[1] / pixels[0] - 1) < 0.01


def _points_of(contents: Sequence[Contents]) -> Floats:
    outlines = [outline for each in contents for outline in each.report.outlines]
    return np.asarray(shapely.get_coordinates(outlines)).reshape(-1, 2)
