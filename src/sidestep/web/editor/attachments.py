"""Keeps gates and line sensors on the barrier that they belong to, which is called their host.

An object belongs to the barrier that it names in `part_of`. One that names none belongs to the
shortest barrier that it lies on, since scenario files need not say so.
"""

import math
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.text.words import in_metres
from sidestep.scenario.schema import Obstacle
from sidestep.support.errors import InputError
from sidestep.web.editor.coordinates import exact_points, span
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef, host_name, names_of, unused_names
from sidestep.web.editor.outlines import Interval, Outline
from sidestep.world import World
from sidestep.world.geometry.overlay import outlines_of

_REACH_METRES = 1.0  # as far as `part_of` may be from its barrier


class Host(NamedTuple):
    """An obstacle, and one of its outlines."""

    ref: ObjectRef
    outline: Outline


class Attachments:
    """The obstacles of a draft as outlines, and the gates and line sensors on each.

    `world` gives the projection. It need not be the draft's own, but obstacles that stay in a file
    have outlines only if it is.
    """

    def __init__(self, draft: Draft, world: World) -> None:
        self._draft, self._world, self._frame = draft, world, world.ground.frame
        self._tolerance = world.ground.tolerance

    @property
    def reach(self) -> float:
        """How near a line must run to a barrier to be meant as lying on it."""
        usual = _REACH_METRES if in_metres(self._draft.scenario) else self._tolerance
        return min(usual, span(self._world) / 100)

    @cached_property
    def walls(self) -> list[Host]:
        """Every outline of every obstacle, solid or not, the shortest first."""
        refs = (ref for ref, _, _ in self._draft.objects("obstacle"))
        walls = [Host(ref, outline) for ref in refs for outline in self._outlines_of(ref)]
        return sorted(walls, key=lambda wall: wall.outline.length)

    @cached_property
    def barriers(self) -> list[Host]:
        """The outlines of the obstacles that can be crossed, the shortest first."""
        return [wall for wall in self.walls if self._part(wall.ref).delay is not None]

    def line_of(self, ref: ObjectRef) -> Floats | None:
        """Return the projected line of an object that could have a host, or None for any other."""
        part = self._part(ref)
        line = getattr(part, "line", None)
        is_gate = ref.kind == "obstacle" and line and part.delay is not None and line[0] != line[-1]
        could_have_host = is_gate or (line and ref.kind in ("sensor", "candidate"))
        return self._frame.to_projected(line) if line and could_have_host else None

    def host_of(self, ref: ObjectRef) -> Host | None:
        """Return the barrier that an object belongs to, if any."""
        line = self.line_of(ref)
        if name := host_name(self._part(ref)):
            named = [each for each in self.barriers if self._part(each.ref).name == name]
            by_gap = (lambda each: 0) if line is None else (lambda each: each.outline.gap_to(line))
            return min(named, key=by_gap, default=None)
        if line is None or self.is_set_free(ref):
            return None
        return self.barrier_under(line, ref, self._tolerance)

    def is_set_free(self, ref: ObjectRef) -> bool:
        """Return whether the user has said that an object is part of nothing."""
        return "part_of" in self._draft.tag(ref).typed and not host_name(self._part(ref))

    def barrier_under(self, line: Floats, ref: ObjectRef, reach: float) -> Host | None:
        """Return the shortest barrier that the line of an object runs along, within `reach`."""
        return next((h for h in self.hosts_for(line, ref) if h.outline.holds(line, reach)), None)

    def hosts_for(self, line: Floats, ref: ObjectRef) -> Iterator[Host]:
        """Yield the barriers that are long enough to carry the line of an object."""
        length = shapely.LineString(line).length
        least = length + self._tolerance if ref.kind == "obstacle" else length - 2 * self.reach
        return (each for each in self.barriers if each.outline.length >= least and each.ref != ref)

    @staticmethod
    def nearest_interval(line: Floats, host: Host) -> Interval:
        """Return the interval of a barrier that is as long as a line, and nearest to its middle."""
        own = Outline(line)
        (middle, _) = own.points_of(Interval(own.length / 2, own.length / 2))
        return host.outline.centred(Interval(0, own.length), host.outline.distance_of(middle))

    def parts_on(self, host: ObjectRef) -> list[ObjectRef]:
        """Return the objects that belong to a barrier, with its gates first."""
        outlines, name = self._outlines_of(host), self._part(host).name

        def may_belong(ref: ObjectRef, part: Any) -> bool:
            if host_name(part):
                return bool(host_name(part) == name)
            line = self.line_of(ref)
            return line is not None and any(o.gap_to(line) <= self._tolerance for o in outlines)

        objects = self._draft.objects("obstacle", "sensor", "candidate")
        near = (ref for ref, part, _ in objects if ref != host and may_belong(ref, part))
        return [ref for ref in near if (own := self.host_of(ref)) and own.ref == host]

    def seated(self, ref: ObjectRef, host: Host, interval: Interval) -> Changes:
        """Return the changes that put an object on an interval of a barrier, as a part of it."""
        line = exact_points(self._frame, host.outline.points_of(interval))
        return {f"{ref.key}.line": line, **self.joined(ref, host.ref)}

    def joined(self, ref: ObjectRef, host: ObjectRef) -> Changes:
        """Return the changes that make an object a part of a barrier, which needs its own name."""
        scenario, name = self._draft.scenario, self._part(host).name
        if name and sum(each.name == name for each in scenario.obstacles) == 1:
            return {f"{ref.key}.part_of": name}
        name = next(unused_names(names_of(scenario, "obstacle"), name or "Barrier"))
        return {f"{host.key}.name": name, f"{ref.key}.part_of": name}

    def renamed(self, host: ObjectRef, name: str | None) -> Changes:
        """Return the changes that rename an obstacle, also where its parts name it."""
        old, obstacles = self._part(host).name, self._draft.scenario.obstacles
        objects = list(self._draft.objects("obstacle", "sensor", "candidate"))
        parts = [ref for ref, part, _ in objects if old and host_name(part) == old]
        is_taken = name != old and any(each.name == name for each in obstacles)
        if is_taken and name and (parts or any(host_name(part) == name for _, part, _ in objects)):
            raise InputError(f"“{name}” is taken, and gates and sensors go by it; give another")
        if parts and not name:
            raise InputError("the gates and sensors on it go by its name; give it one")
        return {f"{host.key}.name": name, **{f"{ref.key}.part_of": name for ref in parts}}

    def released(self, ref: ObjectRef) -> Changes:
        """Return the changes that leave an object where it is, but a part of nothing."""
        part, host = self._part(ref), self.host_of(ref)
        changes: Changes = {f"{ref.key}.part_of": None} if host_name(part) else {}
        if host and not part.line:
            changes[f"{ref.key}.line"] = exact_points(self._frame, host.outline.corners)
        return changes

    def released_from(self, hosts: Collection[ObjectRef]) -> Changes:
        """Return the changes that let some barriers be removed, and keep what was on them."""
        names = {self._part(host).name for host in hosts if host.kind == "obstacle"} - {None}
        objects = self._draft.objects("obstacle", "sensor", "candidate")
        on_them = (ref for ref, part, _ in objects if host_name(part) in names)
        return {key: value for ref in on_them for key, value in self.released(ref).items()}

    def followed(self, after: Draft) -> Draft:
        """Return a later draft with each gate and line sensor carried along with its host.

        An object whose own line is new in that draft stays as it is.
        """
        now = {tag.identity: (ref, part) for ref, part, tag in after.objects()}
        later, changes = Attachments(after, self._world), Changes()

        def carry(host: ObjectRef, old: Outline, new: Outline) -> None:
            gates: list[tuple[Interval, Interval]] = []
            for ref in [*self.parts_on(host), *self._gates_in_the_gap_of(old)]:
                place, part = now.get(self._draft.tag(ref).identity, (ref, None))
                line = self.line_of(ref)
                if line is None or part is None or part.line != self._part(ref).line:
                    continue
                points = self._carried(ref, line, old, new, gates)
                changes[f"{place.key}.line"] = exact_points(self._frame, points)
                if ref.kind == "obstacle":
                    carry(ref, Outline(line), Outline(points))

        for ref, part, tag in self._draft.objects("obstacle"):
            place, changed = now.get(tag.identity, (ref, part))
            if part.delay is not None and _shape_fields(changed) != _shape_fields(part):
                old, new = self._outlines_of(ref), later._outlines_of(place)
                if len(old) == len(new) == 1:
                    carry(ref, old[0], new[0])
        return after.changed(changes)

    def _carried(
        self,
        ref: ObjectRef,
        line: Floats,
        old: Outline,
        new: Outline,
        gates: list[tuple[Interval, Interval]],
    ) -> Floats:
        """Return an object's line on a changed host. A gate keeps its width, and joins `gates`.

        A line sensor that ended at one of those gates still does, so no unguarded gap opens.
        """
        if self._fills_the_gap(line, old):
            is_forwards = math.dist(line[0], old.corners[0]) < math.dist(line[0], old.corners[-1])
            return new.corners[[0, -1] if is_forwards else [-1, 0]]
        before = old.interval_of(line)
        if ref.kind != "obstacle":
            return new.points_of(old.carried(before, new, gates))
        gates.append((before, new.centred(before, old.carried(before, new).middle)))
        return new.points_of(gates[-1][1])

    def _gates_in_the_gap_of(self, outline: Outline) -> Iterator[ObjectRef]:
        """Yield the straight gates that join the two ends of an open barrier."""
        for ref, _, _ in self._draft.objects("obstacle"):
            if (line := self.line_of(ref)) is not None and self._fills_the_gap(line, outline):
                yield ref

    def _fills_the_gap(self, line: Floats, outline: Outline) -> bool:
        ends = outline.corners[[0, -1]]
        if len(line) != 2 or math.dist(*line) > outline.length / 2:
            return False
        return any(np.abs(line - own).max() <= self._tolerance for own in (ends, ends[::-1]))

    def _outlines_of(self, ref: ObjectRef) -> list[Outline]:
        part = self._part(ref)
        if part.file:
            is_own_world = self._world.scenario is self._draft.scenario
            shape = self._world.ground.obstacles[ref.number] if is_own_world else None
        elif part.polygon:
            shape = shapely.Polygon(self._frame.to_projected(part.polygon))
            shape = shape.buffer(part.buffer) if part.buffer else shape
        else:
            shape = part.line and shapely.LineString(self._frame.to_projected(part.line))
        lines = outlines_of(shapely.get_parts(shape))[0] if shape else ()
        return [Outline(shapely.get_coordinates(line)) for line in lines if line.length]

    def _part(self, ref: ObjectRef) -> Any:
        return ref.part_of(self._draft.scenario)


def _shape_fields(part: Obstacle) -> tuple[object, ...]:
    return part.polygon, part.line, part.buffer
