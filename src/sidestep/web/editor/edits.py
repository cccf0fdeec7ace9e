"""Moves, reshapes and deletes objects. All points here are in projected coordinates."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Agent, Entry, Link, Point, Sensor, Underlay
from sidestep.scenario.schema.sensors import first_pose
from sidestep.support.errors import InputError, InputWarning
from sidestep.web.editor import site_setup, stages
from sidestep.web.editor.attachments import Attachments, Host
from sidestep.web.editor.coordinates import exact_points, place_at, span, user_points
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef, corners_of, host_name
from sidestep.web.editor.outlines import Interval
from sidestep.world import World
from sidestep.world.geometry.frame import Frame
from sidestep.world.network.ground import point_of

_MOST_HANDLES = 200
_PIXELS_TO_ANOTHER_BARRIER = 12


class Drag(NamedTuple):
    """A drag on the map, and the width of a pixel there."""

    start: Point
    end: Point
    pixel: float = math.inf

    @property
    def shift(self) -> Floats:
        return np.subtract(self.end, self.start, dtype=np.float64)


def deleted(draft: Draft, world: World, identity: int) -> Draft:
    """Return the draft without an object. The gates and line sensors on it stay where they are.

    The target and the last agent cannot be deleted.
    """
    ref = draft.existing(identity)
    if ref.kind == "target":
        raise InputError("a mission needs its target; drag it elsewhere instead")
    if ref.kind == "agent" and len(draft.scenario.agents) == 1:
        raise InputError("a mission needs an agent; add another before deleting this one")
    others = [tag for tag in draft.tags[ref.kind] if tag.identity != identity]
    changes = Attachments(draft, world).released_from([ref]) | {ref.key: None}
    return draft.changed(changes, {ref.kind: others})


def moved(draft: Draft, world: World, identity: int, drag: Drag) -> Draft:
    """Return the draft with an object, and all that belongs to it, shifted by a drag.

    A gate or line sensor slides along its barrier, or goes over to one that it is dropped on.
    """
    ref, attachments = draft.existing(identity), Attachments(draft, world)
    part = ref.part_of(draft.scenario)
    if is_fixed(part):
        raise InputError(f"“{ref.name_in(draft.scenario)}” has no shape of its own to move")
    if is_on_a_vertex(ref, part):
        return placed(draft, world, ref, user_points(world, drag.end, drag.pixel))
    changes = _shifted_fields(world, ref, drag)
    if (line := attachments.line_of(ref)) is not None:
        changes |= _slid(attachments, ref, line, drag)
    if isinstance(part, Sensor):  # a tour or a patrol that is switched off goes along too
        shelf = draft.tag(ref).shelf
        shelf = site_setup.with_points_moved(shelf, lambda own: _shifted(world, own, drag))
        draft = draft.retagged(ref, shelf=shelf)
    return attachments.followed(draft.changed(changes))


def nudged(draft: Draft, world: World, identity: int, drag: Drag) -> Draft:
    """Return what `moved` does, except that what stands on a vertex goes at least to the next."""
    ref = draft.existing(identity)
    if is_on_a_vertex(ref, part := ref.part_of(draft.scenario)) and drag.shift.any():
        network, shift = world.ground.network, drag.shift
        (vertex,) = network.nearest(
            np.array([point_of(world.ground, getattr(part, "start", part))])
        )
        here = network.points(vertex)
        while network.nearest((here + shift)[None])[0] == vertex and np.hypot(*shift) < span(world):
            shift *= 1.5
        x, y = network.points(network.nearest((here + shift)[None])[0]).tolist()
        drag = drag._replace(end=(x, y))
    return moved(draft, world, identity, drag)


def placed(draft: Draft, world: World, ref: ObjectRef, point: Point) -> Draft:
    """Return the draft with the target, the exit or a start at a point in user coordinates."""
    key = f"{ref.key}.start" if ref.kind == "agent" else ref.key
    draft = draft.changed({key: place_at(world, point)}).retagged(ref, is_surveyed=False)
    if ref.kind != "target":
        return draft
    return with_a_way_in(replace(draft, target_placed=True), world.ground.frame)


def with_a_way_in(draft: Draft, frame: Frame) -> Draft:
    """Return the draft with a time to cross for each solid building that has the target inside."""
    scenario, changes = draft.scenario, Changes()
    if isinstance(scenario.target, str):
        return draft
    target = frame.to_projected(scenario.target)
    for ref, part, _ in draft.objects("obstacle"):
        is_solid_building = part.polygon and part.height and part.delay is None
        outline = is_solid_building and shapely.Polygon(frame.to_projected(part.polygon))
        if outline and shapely.intersects_xy(outline, *target):
            delay = "3 min" if scenario.travel or scenario.step_seconds else 30
            changes[f"{ref.key}.delay"] = delay
            found = f"the target is inside “{ref.name_in(scenario)}”, so its walls now take"
            words = f"{found} {delay}{' steps' * isinstance(delay, int)} to cross"
            warnings.warn(InputWarning(f"{words}; you can change that under Objects"), stacklevel=1)
    return draft.changed(changes)


def handles(draft: Draft, world: World, ref: ObjectRef) -> list[list[float]]:
    """Return the points by which an object is reshaped: its corners, or one point on its circle.

    An object that is part of a barrier bends where that does, so it has only its two ends.
    """
    part = ref.part_of(world.scenario)
    if isinstance(part, Link):
        return [list(point_of(world.ground, end)) for end in (part.tail, part.head)]
    if _is_round(part):
        part = area_of(world.scenario, part)
        x, y = point_of(world.ground, part.place)
        bearing = 90 if part.bearing is None else part.bearing
        angle = math.radians(world.ground.frame.grid_bearing(bearing, (x, y)))
        radius = part.radius or 0
        return [[x + radius * math.sin(angle), y + radius * math.cos(angle)]]
    _, corners = corners_of(world.scenario, ref)
    if corners and Attachments(draft, world).host_of(ref):
        corners = [corners[0], corners[-1]]
    if not 0 < len(corners) <= _MOST_HANDLES:
        return []
    return list(world.ground.frame.to_projected(corners).tolist())


def reshaped(draft: Draft, world: World, identity: int, drag: Drag) -> Draft:
    """Return the draft with the handle of an object that is at the start of a drag at its end.

    Moving the handle of a sector also turns the sector, and the whole of its tour. Corners that
    coincide move together, so a closed fence or patrol stays closed.
    """
    ref, attachments = draft.existing(identity), Attachments(draft, world)
    part = ref.part_of(draft.scenario)
    if _is_round(part):
        radius, bearing = range_and_bearing(world, point_of(world.ground, part.place), drag.end)
        return draft.changed(stages.aimed(ref, part, radius, bearing))
    if isinstance(part, Link):
        tail, head = (math.dist(end, drag.start) for end in handles(draft, world, ref))
        place = place_at(world, user_points(world, drag.end, drag.pixel))
        return draft.changed({f"{ref.key}.{'from' if tail < head else 'to'}": place})
    key, corners = corners_of(draft.scenario, ref)
    if not corners:
        raise InputError(f"“{ref.name_in(draft.scenario)}” has no corners to move")
    projected = world.ground.frame.to_projected(corners)
    held = corners[np.hypot(*(projected - drag.start).T).argmin()]
    if host := attachments.host_of(ref):
        changes = attachments.seated(ref, host, _with_an_end_moved(host, projected, drag))
    else:
        (point,) = clicked_points(attachments, world, [drag.end], drag.pixel)
        changes = {f"{key}.{n}": point for n, corner in enumerate(corners) if corner == held}
    return attachments.followed(draft.changed(changes))


def clicked_points(attachments: Attachments, world: World, points: Any, pixel: float) -> Any:
    """Return points on the map in user coordinates, rounded unless they were put on an obstacle.

    Rounding would take such a point off a slanted wall, and leave a gap or an overlap there.
    """

    def is_on_a_wall(point: Point) -> bool:
        spot, epsilon = np.array([point]), 1e-6 * span(world)
        return any(wall.outline.gap_to(spot) <= epsilon for wall in attachments.walls)

    frame = world.ground.frame
    return [
        exact_points(frame, point) if is_on_a_wall(point) else user_points(world, point, pixel)
        for point in points
    ]


def range_and_bearing(world: World, centre: Point, end: Point) -> tuple[float, int]:
    """Return the distance and the true bearing from `centre` to `end`, both rounded."""
    east, north = np.subtract(end, centre).tolist()
    bearing = math.degrees(math.atan2(east, north)) - world.ground.frame.grid_bearing(0, centre)
    return float(f"{math.hypot(east, north):.3g}"), round(bearing) % 360


def is_fixed(part: Any) -> bool:
    """Return whether an object has no shape to move, since that is in a file or is another's."""
    is_in_a_file = getattr(part, "file", None) and not isinstance(part, Underlay)
    is_on_the_border = getattr(getattr(part, "start", None), "border", None)
    return bool(is_in_a_file or is_on_the_border or (host_name(part) and not part.line))


def is_on_a_vertex(ref: ObjectRef, part: Any) -> bool:
    """Return whether an object is the target, the exit, or an agent with one place to start."""
    is_start = isinstance(part, Agent) and not isinstance(part.start, Entry)
    return is_start or ref.kind in ("target", "exit")


def _is_round(part: Any) -> bool:
    """Return whether a part is reshaped by its radius. A patrol or many candidates are not."""
    if not isinstance(part, Sensor) or part.patrol or getattr(part, "every", None):
        return False
    return first_pose(part).radius is not None or part.lens is not None


def _shifted_fields(world: World, ref: ObjectRef, drag: Drag) -> Changes:
    """Return the changes that shift every shape of an object, with no regard for a host."""
    part, (key, corners) = ref.part_of(world.scenario), corners_of(world.scenario, ref)
    changes: Changes = {key: _shifted(world, corners, drag)} if corners else {}
    if isinstance(part, Sensor):
        places = {f"cycle.{n}.at": stage.at for n, stage in enumerate(part.cycle or ())}
        for own, at in ({"at": part.at} | places).items():
            if at is not None:
                shifted = point_of(world.ground, at) + drag.shift
                changes[f"{ref.key}.{own}"] = user_points(world, shifted, drag.pixel)
        if part.knockout_area and (polygon := part.knockout_area.polygon):
            changes[f"{ref.key}.knockout_area.polygon"] = _shifted(world, polygon, drag)
    elif isinstance(part, Link):
        for end, place in (("from", part.tail), ("to", part.head)):
            point = user_points(world, point_of(world.ground, place) + drag.shift, drag.pixel)
            changes[f"{ref.key}.{end}"] = place_at(world, point)
    elif isinstance(part, Underlay):
        low, high = _shifted(world, [part.bounds[:2], part.bounds[2:]], drag)
        changes["underlay.bounds"] = [*low, *high]
    return changes


def _shifted(world: World, corners: Any, drag: Drag) -> Any:
    """Return corners in user coordinates, moved by a drag.

    Where both systems are the same, the shift is rounded rather than each corner, so that the shape
    stays exactly as it was. Otherwise the corners are not rounded.
    """
    frame = world.ground.frame
    if frame.converts:
        return exact_points(frame, frame.to_projected(corners) + drag.shift)
    return np.add(corners, user_points(world, drag.shift, drag.pixel)).round(9).tolist()


def _slid(attachments: Attachments, ref: ObjectRef, line: Floats, drag: Drag) -> Changes:
    """Return the changes that keep a dragged line on its barrier, or put it on another.

    A line that belongs to no barrier joins one only if it is dropped right along it.
    """
    if (host := attachments.host_of(ref)) is None:
        dropped = line + drag.shift
        is_free = attachments.is_set_free(ref)
        host = None if is_free else attachments.barrier_under(dropped, ref, attachments.reach)
        return attachments.seated(ref, host, host.outline.interval_of(dropped)) if host else {}
    interval = host.outline.interval_of(line)
    goal = host.outline.points_of(Interval(interval.middle, interval.middle))[:1] + drag.shift
    within = _PIXELS_TO_ANOTHER_BARRIER * drag.pixel if drag.pixel < math.inf else attachments.reach
    if host.outline.gap_to(goal) > within:
        others = attachments.hosts_for(line, ref)
        nearest = min(others, key=lambda other: other.outline.gap_to(goal), default=host)
        host = nearest if nearest.outline.gap_to(goal) <= within else host
    interval = host.outline.centred(interval, host.outline.distance_of(goal[0]))
    return attachments.seated(ref, host, interval)


def _with_an_end_moved(host: Host, line: Floats, drag: Drag) -> Interval:
    """Return the interval of a line on its host, once the end nearest to a drag has followed it."""
    outline = host.outline
    start, end = outline.interval_of(line)
    moves_start = math.dist(line[0], drag.start) < math.dist(line[-1], drag.start)
    goal = outline.distance_of(np.array(drag.end))
    goal = outline.shortest_between(start if moves_start else end, goal).end
    start, end = (goal, end) if moves_start else (start, goal)
    if abs(end - start) < 1e-6 * outline.length:
        raise InputError("that would leave it no length; keep its two ends apart")
    return Interval(start, start + min(max(end - start, -outline.length), outline.length))
