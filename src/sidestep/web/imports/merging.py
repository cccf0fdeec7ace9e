"""Adds the objects of a drop to a site, in place of those that the same files brought before."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sidestep.readers.import_log import ImportLog
from sidestep.scenario.schema.base import plain
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.draft import Draft, Tag
from sidestep.web.editor.objects import LISTS, ObjectKind, ObjectRef, unused_names
from sidestep.web.imports.contents import Arrival
from sidestep.world import World

Origin = tuple[str, ...]

_SHAPE_FIELDS = ("at", "line", "polygon")
_TOUR_FIELDS = ("cycle", "phase", "bearing", "field_of_view")
_PATROL_FIELDS = ("patrol", "phase")


class Incoming(NamedTuple):
    """An object on its way to the site, and the portion that brings it."""

    arrival: Arrival
    origin: Origin


def superseded(
    draft: Draft, incoming: Sequence[Incoming], left_out: Collection[Origin]
) -> list[ObjectRef]:
    """Return the objects that a drop would replace.

    Those are the objects that its files brought before, except by portions that are `left_out` now.
    A scenario file does not record where its objects came from, so an object also counts if it has
    the same name or the very same shape as a new one.
    """
    files = {origin[0] for _, origin in incoming}
    names = {(new.kind, new.stated["name"]) for new, _ in incoming if new.stated.get("name")}
    shapes = {_shape_key(new.kind, new.stated) for new, _ in incoming}
    kinds = dict.fromkeys(new.kind for new, _ in incoming)

    def is_superseded(kind: ObjectKind, part: Any, tag: Tag) -> bool:
        if tag.origin and tag.origin[0] in files:
            return tuple(tag.origin) not in left_out
        # Two layers may well each have an "Office", but no two sensors can share a name.
        goes_by_name = not tag.origin or kind in ("sensor", "candidate")
        is_namesake = goes_by_name and (kind, part.name) in names
        return kind in kinds and (is_namesake or _shape_key(kind, plain(part)) in shapes)

    objects = draft.objects("obstacle", "zone", "sensor", "candidate")
    return [ref for ref, part, tag in objects if is_superseded(ref.kind, part, tag)]


def merged(
    draft: Draft,
    world: World,
    incoming: Sequence[Incoming],
    replaced: Collection[ObjectRef],
    log: ImportLog,
) -> Draft:
    """Return the draft with the incoming objects, and without those that they replace.

    A new object that has the name of a replaced one takes over its identity, its place in the list,
    the gates and sensors on it, and whatever the file does not state that the user typed for it or
    that varies by case. It also keeps a tour. A patrol is set aside, since the file gives a post.
    """
    attachments, changes, tags, gone = Attachments(draft, world), {}, {}, []
    kinds = dict.fromkeys([*(new.kind for new, _ in incoming), *(ref.kind for ref in replaced)])
    lists = {}
    for kind in kinds:
        old = {ref: (part, tag) for ref, part, tag in draft.objects(kind)}
        leaving = {ref for ref in replaced if ref.kind == kind}
        heirs = {old[ref][0].name: ref for ref in sorted(leaving, reverse=True)}
        taken = {part.name for ref, (part, _) in old.items() if ref not in leaving}
        taken |= draft.names(kind) - {part.name for part, _ in old.values()}
        rows: dict[Any, tuple[Any, Tag]] = {}
        for name, (new, origin) in _named([i for i in incoming if i.arrival.kind == kind], taken):
            part, tag = old[heirs[name]] if name in heirs else (None, Tag())
            own = (*tag.typed, *draft.varying(heirs[name])) if part else ()
            typed = {key: plain(part).get(key) for key in own if key not in _SHAPE_FIELDS}
            if getattr(part, "cycle", None):  # its stages may rely on the sensor's own pose
                typed |= _fields_of(part, _TOUR_FIELDS)
            elif getattr(part, "patrol", None):
                patrol = _fields_of(part, _PATROL_FIELDS)
                tag = replace(tag, shelf={**tag.shelf, "patrol": patrol})
                typed |= dict.fromkeys([*_PATROL_FIELDS, "bearing", "field_of_view"])
                found = f"“{name}” now stands where the file puts it"
                hint = "tick “Patrol” under Objects to have it walk its round again"
                log.warn(f"{found}; {hint}")
            fields = new.usual | typed | new.stated | {"name": name}
            if fields.get("lens"):
                fields.pop("field_of_view", None)
            fields = {key: value for key, value in fields.items() if value is not None}
            rows[heirs.get(name, name)] = (
                fields,
                replace(
                    tag,
                    origin=origin,
                    is_surveyed=True,
                    seeks_a_host=new.stem in ("Gate", "Line sensor"),
                ),
            )
        gone += [ref for ref in leaving if ref not in rows]
        lists[kind] = rows
    released = draft.changed(attachments.released_from(gone))
    for kind, rows in lists.items():
        kept = {ref: (part, tag) for ref, part, tag in released.objects(kind) if ref not in gone}
        changes[LISTS[kind]] = [part for part, _ in (kept | rows).values()]
        tags[kind] = [tag for _, tag in (kept | rows).values()]
    return attachments.followed(released.changed(changes, tags))


def _fields_of(part: Any, keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in plain(part).items() if key in keys}


def _named(incoming: Sequence[Incoming], taken: set[str | None]) -> Iterator[tuple[str, Incoming]]:
    """Yield each incoming object with a name of its own: the file's, numbered apart if need be."""
    reserved = taken | {each.arrival.stated.get("name") for each in incoming}
    numbered: dict[str, Iterator[str]] = {}
    for each in incoming:
        name = each.arrival.stated.get("name")
        if not name or name in taken:
            stem = name or each.arrival.stem
            name = next(numbered.setdefault(stem, unused_names(reserved, stem)))
        taken.add(name)
        reserved.add(name)
        yield name, each


def _shape_key(kind: ObjectKind, fields: dict[str, Any]) -> tuple[Any, ...]:
    """Return a key that is equal for two objects of the same shape and, for sensors, aim."""
    shapes = [fields.get(key) for key in _SHAPE_FIELDS]
    rounded = [
        np.round(np.array(s, np.float64), 7).tobytes() if isinstance(s, list) else s for s in shapes
    ]
    return kind, *rounded, *map(fields.get, ("file", "bearing", "radius"))
