"""Turns a browser's request for an edit into a change of the draft.

A request names an object by its identity, and a change looks that up only when its turn comes. So
it reaches the object that the user meant, whatever other edits were queued before it.
"""

import math
from collections.abc import Mapping
from typing import Any

from sidestep.web.editor import edits, scaling, site_setup, tools
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import coordinates_are_metres, points_in
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.recovery import SpareCopies
from sidestep.web.editor.state import Change
from sidestep.web.file_store import FileStore
from sidestep.web.forms import studies
from sidestep.web.forms.entries import entered
from sidestep.web.studies.spreading import copied, spread
from sidestep.world import World


def change_for(request: Mapping[str, Any], store: FileStore, copies: SpareCopies) -> Change | None:
    """Return the edit that a request asks for, or None if it asks for none."""
    match request:
        case {"add": "scale", "distance": distance}:
            alone = bool(request.get("alone"))

            def scaled(draft: Draft, world: World) -> Draft:
                points = _points(draft, world, request)
                after = scaling.scaled(draft, world, points, distance, alone=alone)
                return spread(draft, after, world, None)  # all cases have one scale

            return scaled
        case {"add": tool}:
            return lambda draft, world: tools.added(
                draft, world, tool, _points(draft, world, request)
            )
        case {"move": identity}:
            return lambda draft, world: edits.moved(draft, world, identity, _drag(request))
        case {"nudge": identity}:
            return lambda draft, world: edits.nudged(draft, world, identity, _drag(request))
        case {"reshape": identity}:
            return lambda draft, world: edits.reshaped(draft, world, identity, _drag(request))
        case {"delete": identity}:
            return lambda draft, world: edits.deleted(draft, world, identity)
        case {"enter": key, "content": content} if ":" in key:
            return lambda draft, _: studies.entered(draft, key, str(content).strip())
        case {"enter": key, "of": identity, "content": content}:
            return lambda draft, world: entered(draft, world, key, identity, content)
        case {"copy": key, "of": identity, "to": axes}:

            def with_the_value(draft: Draft, _: World) -> Draft:
                own = key if identity is None else key.replace("@", draft.existing(identity).key)
                return copied(draft, own, tuple(axis for axis in axes if axis in draft.case))

            return with_the_value
        case {"new": name, "width": width, "height": height}:
            metres = site_setup.metres_in
            return lambda *_: site_setup.new_site(name, metres(width), metres(height), store.folder)
        case {"example": name}:
            return lambda *_: Draft.of(store.example(name))
        case {"restore": name}:
            return lambda *_: copies.opened(name)
    return None


def _drag(request: Mapping[str, Any]) -> edits.Drag:
    return edits.Drag(request["start"], request["end"], request.get("pixel", math.inf))


def _points(draft: Draft, world: World, request: Mapping[str, Any]) -> Any:
    """Return a request's points in user coordinates, whether they were typed or clicked."""
    if text := request.get("typed"):
        points = points_in(text, in_metres=coordinates_are_metres(world))
        return tools.typed_shape(request["add"], points)
    pixel = request.get("pixel", math.inf)
    return edits.clicked_points(Attachments(draft, world), world, request["points"], pixel)
