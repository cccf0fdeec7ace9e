"""Sensors, and when they detect an agent."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from sidestep.scenario.schema.base import NOT_A_FLAG, Part
from sidestep.scenario.schema.cycles import POSE_FIELDS, Patrol, Stage
from sidestep.scenario.schema.lens import Lens, detection_range, field_of_view, ground_in_frame
from sidestep.scenario.schema.units import PositiveTime, Time
from sidestep.scenario.schema.values import (
    BarrierName,
    Bearing,
    Length,
    Name,
    Opening,
    Place,
    Point,
    Probability,
    Ring,
)
from sidestep.support.errors import Fault, Piece, mention, shown
from sidestep.support.limits import MAX_STAGES, MAX_STEPS

_SECTOR: dict[str, Piece] = {
    "radius": "radius",
    "bearing": "bearing",
    "field_of_view": mention("field_of_view"),
}

_STILL: dict[str, Any] = {"cycle": None, "patrol": None, "phase": 0}


class Area(Part):
    """A circle or a sector centred on the sensor, a polygon, or a list of vertices."""

    _FORMS: ClassVar[tuple[str, ...]] = ("radius", "polygon", "vertices")

    radius: Length | None = None
    """The radius of a circle or sector. A point at exactly this distance is inside."""
    bearing: Bearing | None = None
    """The direction in which a sector faces, in degrees clockwise from north (+y)."""
    field_of_view: Opening | None = None
    """The whole angle of a sector, in degrees."""
    polygon: Ring | None = None
    """The corners of a polygon, in order."""
    vertices: Sequence[Place] | None = None
    """The vertices that make up the area, by position or by name."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of(*self._FORMS)
        if self.bearing is not None or self.field_of_view not in (None, 360):
            missing = [piece for key, piece in _SECTOR.items() if getattr(self, key) is None]
            if missing:
                listed = [piece for each in missing for piece in (" and ", each)][1:]
                yield Fault("found part of a sector", hint=("add its ", *listed))


class Sensor(Area):
    """A sensor and the area that it covers, or the line that it guards."""

    _FORMS = (*Area._FORMS, "line")

    at: Place | None = None
    """Its position, which need not be a vertex. Only a line sensor may go without."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """The points of a cable or beam. It looks once at each crossing, and can detect alone."""
    part_of: Name | None = None
    """The name of the barrier that it guards, which makes it a line sensor.

    Its `line` is projected onto that barrier. Without one, it guards all of it but the doors.
    """
    name: Name | None = None
    probability: Probability | None = None
    """The chance that it sees an agent within its area in one look.

    Give a constant, rows of [distance, probability], a value for each vertex by name, or in Python
    a function f(x, y, distance).
    """
    knockout_area: Area | Literal[False] | None = None
    """The area from which it can be knocked out, in place of the agent's range.

    False makes it immune to knockouts.
    """
    height: Length = 2
    """Its height above the ground in metres, for line of sight."""
    line_of_sight: bool = True
    """Whether hills and walls block its view. False lets it sense through them."""
    min_radius: Length | None = None
    """The radius of a blind disc round the sensor. A point at exactly this distance is seen."""
    look_every: PositiveTime | None = None
    """The time between its own independent looks, if that is not the scenario's."""
    lens: Lens | None = None
    """A camera's lens, which gives its field of view and range. A `radius` caps that range."""
    cycle: Annotated[Sequence[Stage], Field(max_length=MAX_STAGES)] | None = None
    """The stages through which it goes, again and again."""
    patrol: Patrol | None = None
    """The round that it walks, instead of standing `at` one place."""
    phase: Time = 0
    """How far into its cycle or round it is when the clock reads 0."""

    @property
    def changes(self) -> bool:
        """Whether it has a cycle or a patrol."""
        return bool(self.cycle or self.patrol)

    @property
    def moves(self) -> bool:
        """Whether its position changes."""
        places = {stage.at or self.at for stage in self.cycle or ()} - {None}
        return bool(self.patrol) or len(places) > 1

    @property
    def is_line(self) -> bool:
        """Whether it is a line sensor, by its own `line` or as part of a barrier."""
        return bool(self.line or self.part_of)

    @property
    def place(self) -> Place:
        """Its position. A line sensor with no `at` is taken to stand halfway along its line.

        For a sensor that changes, this is where it is when it is first live.
        """
        if self.changes:
            return first_pose(self).place
        if self.at is not None:
            return self.at
        return _halfway(self.line) if self.line else BarrierName(self.part_of)

    def _faults(self) -> Iterator[Fault]:
        if self.patrol:
            yield from _patrol_faults(self)
        elif self.cycle is not None:
            yield from _cycle_faults(self)
        elif self.phase:
            found = "found no cycle or patrol for it to shift"
            yield Fault(found, ("phase",), hint="add one, or remove the phase")
        else:
            yield from self._still_faults()

    def _still_faults(self) -> Iterator[Fault]:
        if self.at is None and not self.is_line:
            yield Fault("is missing; add its position, which need not be a vertex", ("at",))
        if self.part_of:
            yield from self._part_faults()
        else:
            yield from self._lens_faults() if self.lens else super()._faults()
        yield from self._blind_disc_faults()
        if self.is_line and self.look_every:
            yield Fault("a line sensor looks once at each crossing; remove it", ("look_every",))
        if self.is_line and not isinstance(self.probability, float | int | None):
            yield Fault("a line sensor has one probability; give a number", ("probability",))
        if isinstance(self.probability, Sequence):
            distances = [distance for distance, _ in self.probability]
            if len(set(distances)) < len(distances):
                message = f"found the distances {shown(distances)}; give each only once"
                yield Fault(message, ("probability",))

    def _part_faults(self) -> Iterator[Fault]:
        for key in (*Area.model_fields, "lens"):
            if getattr(self, key) is not None:
                found = f"found part_of and {key}, but a part of a barrier is a line sensor"
                yield Fault(found, (key,), hint="keep only one")
                return

    def _lens_faults(self) -> Iterator[Fault]:
        others = [key for key in self._FORMS if key != "radius" and getattr(self, key) is not None]
        if others:
            yield Fault(f"found lens and {others[0]}; keep only one", ("lens",))
        elif self.field_of_view is not None:
            yield Fault("the lens gives the field of view; keep only one", ("field_of_view",))
        elif self.bearing is None:
            yield Fault("is missing; add the direction in which the lens points", ("bearing",))

    def _blind_disc_faults(self) -> Iterator[Fault]:
        if not self.min_radius:
            return
        if self.is_line or self.vertices is not None:
            message = "only a circle, a sector or a polygon has a blind disc; remove it"
            yield Fault(message, ("min_radius",))
        elif self.radius is not None and self.min_radius >= self.radius:
            found = (
                f"found {self.min_radius:g}, which leaves nothing of a radius of {self.radius:g}"
            )
            yield Fault(found, ("min_radius",), hint="give less")


def stage_sensors(sensor: Sensor) -> list[Sensor]:
    """Return the still sensor of each stage of a cycle.

    A stage that is not live need not say where the sensor is or faces. If neither it nor the
    sensor does, it stays as in the stage before, which is where a `move` then sets out from.
    """
    stages, own, poses = sensor.cycle or (), _STILL | _pose_of(sensor), []
    if sensor.is_line and any(stage.probability is not None for stage in stages):
        own.setdefault("probability", 1.0)  # its default, from which a `move` can then set out
    given: dict[str, Any] = {}
    for stage in (*stages, *stages):  # the first stage follows the last
        given = (own if stage.live else given | own) | stage.pose
        poses.append(given)
    return [sensor.model_copy(update=pose) for pose in poses[len(stages) :]]


def first_pose(sensor: Sensor) -> Sensor:
    """Return a sensor as it is when it is first live. A still sensor is returned as it is."""
    if patrol := sensor.patrol:
        (x, y), bearing = patrol.route[0], None
        if sensor.lens or sensor.field_of_view not in (None, 360):
            ahead = next(point for point in patrol.route if point != (x, y))
            bearing = math.degrees(math.atan2(ahead[0] - x, ahead[1] - y)) % 360
        return sensor.model_copy(update=_STILL | {"at": (x, y), "bearing": bearing})
    if not sensor.cycle:
        return sensor
    stage = next((stage for stage in sensor.cycle if stage.live), sensor.cycle[0])
    return sensor.model_copy(update=_STILL | stage.pose)


def _pose_of(sensor: Sensor) -> dict[str, Any]:
    return {key: value for key in POSE_FIELDS if (value := getattr(sensor, key)) is not None}


def _patrol_faults(sensor: Sensor) -> Iterator[Fault]:
    reasons = {
        "cycle": "a sensor has either a cycle or a patrol",
        "at": "the route says where a patrol is",
        "bearing": "a patrol faces the way that it walks",
        **dict.fromkeys(("polygon", "vertices", "line", "part_of"), "a patrol has a radius"),
    }
    if others := [key for key in reasons if getattr(sensor, key) is not None]:
        found = f"found patrol and {others[0]}, but {reasons[others[0]]}"
        yield Fault(found, (others[0],), hint="remove one")
    elif sensor.radius is None and sensor.lens is None:
        yield Fault("is missing; add the distance to which the patrol sees", ("radius",))
    else:
        yield from first_pose(sensor)._still_faults()


def _cycle_faults(sensor: Sensor) -> Iterator[Fault]:
    stages, stills = sensor.cycle or (), stage_sensors(sensor)
    if not any(stage.live for stage in stages):
        found = "no stage is live" if stages else "found no stage"
        yield Fault(found, ("cycle",), hint="give stages such as {hold: 15 s, bearing: 90}")
    for number, (stage, still) in enumerate(zip(stages, stills, strict=True)):
        field, allowed = ("cycle", number), set(POSE_FIELDS)
        if sensor.is_line or sensor.polygon or sensor.vertices is not None:
            allowed = {"probability"}
        if extra := [key for key in stage.pose if key not in allowed]:
            found = "only a circle or a sector can move, turn or change its size"
            yield Fault(found, (*field, extra[0]), hint="change only live and probability")
            return
        if faults := list(still._still_faults()) if stage.live else []:
            is_own = len(stages) > 1 and any(other.pose for other in stages)
            yield from (replace(f, field=(*field, *f.field)) if is_own else f for f in faults)
            return
        chances = stills[number - 1].probability, still.probability
        can_blend = all(isinstance(chance, float | int | Sequence) for chance in chances)
        if stage.move and stage.live and chances[0] != chances[1] and not can_blend:
            found = "only a number or a table can change evenly"
            hint = "give one as the probability of this stage and of the one before"
            yield Fault(found, (*field, "move"), hint=hint)


def without_lens(sensor: Sensor, agent_height: float) -> Sensor:
    """Return a sensor with the radius, field of view and blind disc that its lens stands for.

    If the lens sees no ground, the blind disc is at least as large as the radius.
    """
    if sensor.lens is None:
        return sensor
    radius = min(detection_range(sensor.lens), math.inf if sensor.radius is None else sensor.radius)
    nearest, furthest = ground_in_frame(sensor.lens, sensor.height - agent_height) or (0.0, 0.0)
    return sensor.model_copy(
        update={
            "lens": None,
            "radius": min(radius, furthest),
            "min_radius": max(nearest, sensor.min_radius or 0) or None,
            "field_of_view": field_of_view(sensor.lens),
        }
    )


def _halfway(line: Sequence[Point]) -> Point:
    """Return the point halfway along a line."""
    if any(300 < abs(a[0] - b[0]) <= 360 and a[0] * b[0] < 0 for a, b in pairwise(line)):
        # The line may be in degrees and cross the 180th meridian. A corner is on it in any case.
        return line[len(line) // 2]
    left = sum(math.dist(*leg) for leg in pairwise(line)) / 2
    for here, there in pairwise(line):
        if left < (length := math.dist(here, there)):
            fraction = left / length
            return here[0] + fraction * (there[0] - here[0]), here[1] + fraction * (
                there[1] - here[1]
            )
        left -= length
    return line[0]


class Detection(Part):
    """The rules that say when an agent counts as detected."""

    model: Literal["binary", "probabilistic"] = "binary"
    """Whether a sensor always sees what it covers, or only with some probability."""
    threshold: Annotated[int, Field(ge=1, le=MAX_STEPS), NOT_A_FLAG] = 2
    """The number of live sensors that must see an agent in the same step."""
    at_destination: bool = False
    """Whether sensors can detect an agent on the last vertex: the exit, or else the target."""
    margin: Length = 0
    """A safety margin. Every sensor's area is grown by this distance."""
    looks_per_step: Annotated[float, Field(gt=0, le=MAX_STEPS), NOT_A_FLAG] = 1
    """The number of independent looks in a step. Use 1/k on a mesh that is k times finer."""
    look_every: PositiveTime | None = None
    """The time between a sensor's independent looks, instead of looks_per_step."""
    evasion: SkipJsonSchema[Callable[[float, float, Sequence[float]], float] | None] = None
    """A function f(x, y, probabilities) that gives the chance of evading one look.

    The probabilities are those of the live sensors that cover the point.
    """

    def _faults(self) -> Iterator[Fault]:
        if self.look_every and self.looks_per_step != 1:
            one, other = (
                mention("detection", k, short=True) for k in ("look_every", "looks_per_step")
            )
            yield Fault(("found ", one, " and ", other), ("looks_per_step",), hint="keep only one")
