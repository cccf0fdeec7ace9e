"""Places and scales the picture under the map, together with what was traced over it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import Bounds
from sidestep.scenario.schema import Point
from sidestep.scenario.schema.base import plain
from sidestep.support.errors import InputError
from sidestep.web.editor import site_setup
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import exact_points
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef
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

    Positions that are set aside, like the zones of a travel that is switched off, go with them. The
    lengths that were drawn rather than typed are multiplied by `factor`.
    """
    changes, tags = Changes(), {kind: list(own) for kind, own in draft.tags.items()}
    for ref in refs:
        tag, part = draft.tag(ref), plain(ref.part_of(draft.scenario))
        fields = site_setup.with_points_moved({"at": part}, move)["at"]
        for key in _DRAWN_LENGTHS if isinstance(fields, dict) and factor != 1 else ():
            if fields.get(key) and key not in tag.typed and "lens" not in fields:
                fields[key] = float(f"{factor * fields[key]:.4g}")
        changes[ref.key] = fields
        tags[ref.kind][ref.number] = replace(
            tag, shelf=site_setup.with_points_moved(tag.shelf, move)
        )
    shelf = site_setup.with_points_moved(draft.shelf, move) if changes else draft.shelf
    return replace(draft.changed(changes, tags), shelf=shelf)


def _is_traced(draft: Draft, attachments: Attachments, ref: ObjectRef) -> bool:
    """Return whether an object follows the picture. One on a barrier does if the barrier does."""
    for _ in draft.scenario.obstacles:  # a loop of hosts would otherwise never end
        if (host := attachments.host_of(ref)) is None:
            break
        ref = host.ref
    return not (draft.tag(ref).is_surveyed or getattr(ref.part_of(draft.scenario), "file", None))


def _points_of(draft: Draft, world: World, refs: Iterable[ObjectRef]) -> list[Floats]:
    return [own for ref in refs if len(own := site_setup.points_of(draft, world, ref))]
