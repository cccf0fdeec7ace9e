"""Places and scales the picture under the map, together with what was traced over it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import Bounds
from sidestep.scenario.keys import keys_of
from sidestep.scenario.schema import Point
from sidestep.support.errors import InputError
from sidestep.web.editor import site_setup
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import exact_points
from sidestep.web.editor.draft import Draft, Tag
from sidestep.web.editor.objects import KINDS, LISTS, ObjectKind, ObjectRef
from sidestep.web.studies.case_data import Data, at, counterparts, put
from sidestep.web.studies.upgrades import target_of
from sidestep.world import World

Move = Callable[[Floats], Any]

_DRAWN_LENGTHS = ("radius", "buffer")


def picture_within(bounds: Bounds, crs: str | None, pixels: tuple[int, int]) -> Bounds:
    """Return the edges of a picture of so many pixels, centred in a box and as large as fits."""
    low, high = np.reshape(bounds, (2, 2))
    metres = np.maximum(site_setup.size_of(bounds, crs), 1e-9)
    half = (high - low) * np.multiply(pixels, (metres / pixels).min()) / metres / 2
    return systems.bounds_of(np.round([(low + high) / 2 - half, (low + high) / 2 + half], 9))


def scaled(
    draft: Draft, world: World, points: Sequence[Point], distance: str, *, alone: bool = False
) -> Draft:
    """Return the draft with its picture resized so that two points are `distance` apart.

    The points are in user coordinates. Whatever was traced keeps its place on the picture, unless
    the picture is to be scaled `alone`. If the whole site is a tracing, the map is scaled too.
    Otherwise the first point stays where it is, and so does every object that is surveyed.
    """
    scenario, frame = draft.scenario, world.ground.frame
    if scenario.underlay is None:
        raise InputError("there is no picture to scale; add a plan or photograph first")
    if len(points) != 2 or points[0] == points[1]:
        raise InputError("mark two different points on the picture, a known distance apart")
    first, second = frame.to_projected(points)
    factor = site_setup.metres_in(distance) / math.dist(first, second)
    corners = frame.to_projected(np.reshape(scenario.underlay.bounds, (2, 2)))
    objects = [ref for ref, _, _ in draft.objects() if ref.kind != "underlay"]
    attachments = Attachments(draft, world)
    traced = [ref for ref in objects if not alone and _is_traced(draft, attachments, ref)]
    is_tracing = traced == objects and scenario.mesh and not (frame.user_crs or scenario.terrain)
    if not (is_tracing or draft.target_placed):
        traced = [ref for ref in traced if ref.kind != "target"]
    pivot, goal = (corners[0], np.zeros(2)) if is_tracing else (first, first)

    def move(user: Floats) -> Any:
        return exact_points(frame, goal + factor * (frame.to_projected(user) - pivot))

    def moved_box(box: Bounds) -> Floats:
        """The edges of a tracing's map and picture are read by the user, so they are rounded."""
        return np.array(move(np.reshape(box, (2, 2)))).round(2 if is_tracing else 11)

    picture = systems.bounds_of(moved_box(scenario.underlay.bounds))
    after = transformed(draft, traced, move, factor).changed({"underlay.bounds": picture})
    old_edges = site_setup.edges_of(world)
    placed = [np.array(move(own)) for own in _points_of(draft, world, traced)]
    if is_tracing:
        has_a_drawing = draft.edges == "own"
        covered = [moved_box(old_edges)] if has_a_drawing else placed
        edges = systems.bounds_of(np.concatenate([np.reshape(picture, (2, 2)), *covered]))
        spacing = site_setup.spacing_for(site_setup.size_of(edges, None))
        after = replace(after.changed(site_setup.with_edges(edges, spacing)), edges="own")
        return after if draft.target_placed else site_setup.target_in_the_open(after)
    crs = site_setup.crs_of(world)
    wider = site_setup.widened(old_edges, np.concatenate(placed), crs) if placed else None
    if scenario.mesh is None or wider is None:
        return after
    return after.changed(site_setup.with_edges(wider, site_setup.spacing_within(world, wider, crs)))


def transformed(draft: Draft, refs: Iterable[ObjectRef], move: Move, factor: float = 1) -> Draft:
    """Return the draft with every position of some objects passed through a function.

    They move in every case of a study. What only other cases or upgrades have goes with them, and
    so do positions that are set aside, like the zones of a travel that is switched off. The lengths
    that were drawn rather than typed are multiplied by `factor`.
    """
    if not (moving := {ref: draft.tag(ref) for ref in refs}):
        return draft
    transform = _Transform(draft.scenario.to_dict(), moving, move, factor)
    after = draft.throughout(transform.of_case)
    for ref, tag in moving.items():
        shelf = site_setup.with_points_moved(tag.shelf, move)
        if "cycle" in shelf:
            transform.resize(shelf["cycle"], tag)
        after = after.retagged(ref, shelf=shelf)
    return replace(after, shelf=site_setup.with_points_moved(draft.shelf, move))


@dataclass(frozen=True)
class _Transform:
    """A move of some objects, whose tags are given by their places in the case that is `shown`."""

    shown: Data
    moving: Mapping[ObjectRef, Tag]
    move: Move
    factor: float

    def of_case(self, data: Data) -> Data:
        """Return the data of any case, with those objects moved in it and in its upgrades."""
        tags: dict[str, list[Tag | None]] = {}
        for kind in KINDS:
            if kind in LISTS and (parts := at(data, home := LISTS[kind])):
                numbers = counterparts(parts, at(self.shown, home) or [])
                tags[home] = [self._tag(kind, number) for number in numbers]
                data = put(data, home, list(map(self._of_part, parts, tags[home])))
            elif kind in data:
                tag = self._tag(kind, 0 if kind in self.shown else None)
                data = data | {kind: self._of_part(data[kind], tag)}
        upgrades = [dict(upgrade) for upgrade in data.get("upgrades", ())]
        for upgrade in upgrades:
            if "add" in upgrade:
                upgrade["add"] = self._of_parts(upgrade["add"])
            if "set" in upgrade:
                values = upgrade["set"].items()
                upgrade["set"] = {k: self._of_setting(k, v, data, tags) for k, v in values}
        return data | {"upgrades": upgrades} if upgrades else data

    def _tag(self, kind: ObjectKind, number: int | None) -> Tag | None:
        return Tag() if number is None else self.moving.get(ObjectRef(kind, number))

    def _of_part(self, part: Any, tag: Tag | None) -> Any:
        if tag is None:
            return part
        fields = site_setup.with_points_moved({"at": part}, self.move)["at"]
        if isinstance(fields, dict):
            self.resize(fields, tag)
        return fields

    def resize(self, fields: Data, tag: Tag) -> None:
        """Multiply, in place, the lengths of an object and of its stages that were not typed."""
        if self.factor == 1 or "lens" in fields:
            return
        for prefix, part in [("", fields), *(("cycle.", own) for own in fields.get("cycle") or ())]:
            for key in _DRAWN_LENGTHS:
                if part.get(key) and prefix + key not in tag.typed:
                    part[key] = float(f"{self.factor * part[key]:.4g}")

    def _of_parts(self, parts: Any) -> Any:
        if isinstance(parts, dict):
            return {key: self._of_parts(own) for key, own in parts.items()}
        return [self._of_part(part, Tag()) for part in parts] if isinstance(parts, list) else parts

    def _of_setting(
        self, key: str, value: Any, data: Data, tags: Mapping[str, Sequence[Tag | None]]
    ) -> Any:
        """Return the value that an upgrade sets, moved if the object that it is set on moves."""
        *_, outer, last = "", *keys_of(key)
        target = target_of(key, data)
        tag = tags[target.home][target.number] if target else Tag()
        if last in ("target", "exit") or (last.isdecimal() and outer in site_setup.LINE_KEYS):
            return self._of_part(value, tag)
        if key in LISTS.values():
            return self._of_parts(value)
        if target and not target.rest:
            return self._of_part(value, tag)
        own = at(data, target.home)[target.number] if target else {}
        return self._of_part(
            {last: value} | {k: own[k] for k in own.keys() & {"lens"} - {last}}, tag
        )[last]


def _is_traced(draft: Draft, attachments: Attachments, ref: ObjectRef) -> bool:
    """Return whether an object follows the picture. One on a barrier does if the barrier does."""
    for _ in draft.scenario.obstacles:  # a loop of hosts would otherwise never end
        if (host := attachments.host_of(ref)) is None:
            break
        ref = host.ref
    return not (draft.tag(ref).is_surveyed or getattr(ref.part_of(draft.scenario), "file", None))


def _points_of(draft: Draft, world: World, refs: Iterable[ObjectRef]) -> list[Floats]:
    return [own for ref in refs if len(own := site_setup.points_of(draft, world, ref))]
