"""Edits the stages of a sensor's tour, which is the page's word for a `cycle`."""

from collections.abc import Mapping, Sequence
from typing import Any

from sidestep.scenario.schema import Sensor
from sidestep.scenario.schema.base import plain
from sidestep.scenario.schema.sensors import first_pose, stage_sensors
from sidestep.support.errors import InputError
from sidestep.web.editor.draft import Changes, Draft, Tag, new_identity
from sidestep.web.editor.objects import ObjectRef
from sidestep.world import World

Data = dict[str, Any]

USUAL_OPENING = 90
USUAL_SECTOR = {"bearing": 0, "field_of_view": USUAL_OPENING}

_KINDS = ("hold", "move")
_USUAL_TURN = 90


def split(stage: Mapping[str, Any]) -> Data:
    """Return the plain data of a stage as its form has it, with a `kind` and a `time`.

    >>> split({"move": 3, "radius": 2})
    {'kind': 'move', 'time': 3, 'live': True, 'radius': 2}
    """
    kind = "hold" if stage.get("hold") else "move"
    rest = {key: value for key, value in stage.items() if key not in _KINDS}
    return {"kind": kind, "time": stage.get(kind), "live": True} | rest


def joined(fields: Mapping[str, Any]) -> Data:
    """Return the plain data of a stage, given what `split` returns."""
    pose = {k: v for k, v in fields.items() if k not in ("kind", "time", "live") and v is not None}
    return {fields["kind"]: fields["time"], **pose} | ({} if fields["live"] else {"live": False})


def identities(tag: Tag, count: int) -> list[int]:
    """Return a number for each stage of an object, which stays with it when stages are moved."""
    return list(tag.stages if len(tag.stages) == count else range(count))


def usual_tour(world: World, sensor: Sensor) -> list[Data]:
    """Return the first tour of a still sensor. A sector turns, and any other switches off."""
    time = "15 s" if world.step_seconds else 5
    if sensor.bearing is None:
        return [{"hold": time}, {"hold": time, "live": False}]
    return [{"hold": time}, {"hold": time, "bearing": (sensor.bearing + _USUAL_TURN) % 360}]


def with_another(draft: Draft, ref: ObjectRef) -> Draft:
    """Return the draft with a stage added. It is like the last live one, but turned further."""
    sensor = _touring(draft, ref)
    stages, last = plain(sensor.cycle), max(n for n, own in enumerate(sensor.cycle) if own.live)
    bearing = stage_sensors(sensor)[last].bearing
    new = stages[last] | ({} if bearing is None else {"bearing": (bearing + _USUAL_TURN) % 360})
    known = [*identities(draft.tag(ref), len(stages)), new_identity()]
    return draft.changed({f"{ref.key}.cycle": [*stages, new]}).retagged(ref, stages=known)


def edited(draft: Draft, ref: ObjectRef, number: int, name: str, value: Any) -> Draft:
    """Return the draft with a field of one stage set, or that stage moved up, down or removed."""
    sensor = _touring(draft, ref)
    stages = plain(sensor.cycle)
    if number >= len(stages):
        raise InputError("that stage is no longer in the tour; pick another")
    is_last_live = [n for n, stage in enumerate(sensor.cycle) if stage.live] == [number]
    if is_last_live and (name == "remove" or (name == "live" and not value)):
        raise InputError("a tour needs a live stage; untick “Tour” to have the sensor stay still")
    if name in ("up", "down", "remove"):
        order, known = _order(len(stages), number, name), identities(draft.tag(ref), len(stages))
        after = draft.changed({f"{ref.key}.cycle": [stages[n] for n in order]})
        return after.retagged(ref, stages=[known[n] for n in order])
    if name == "time" and value is None:
        raise InputError("a stage needs a time; give one, or remove the stage")
    fields = split(stages[number]) | {name: value}
    if name in USUAL_SECTOR and not (sensor.lens or getattr(sensor, "bearings", None)):
        # A sector needs both a bearing and a field of view, from the stage or from the sensor.
        (other,) = USUAL_SECTOR.keys() - {name}
        if value is None and getattr(sensor, name) is None and getattr(sensor, other) is None:
            fields[other] = None
        elif value is not None and fields.get(other) is None and getattr(sensor, other) is None:
            fields[other] = USUAL_SECTOR[other]
    return draft.changed({f"{ref.key}.cycle.{number}": joined(fields)})


def aimed(ref: ObjectRef, sensor: Sensor, radius: float, bearing: float) -> Changes:
    """Return the changes that give a sensor this radius and bearing when it is first live.

    Its other stages turn as far, and grow by the same factor. A circle does not turn, and a lens
    decides how far it sees unless a radius caps that.
    """
    first, changes = first_pose(sensor), Changes()
    parts: Sequence[tuple[str, Any]] = [
        (ref.key, sensor),
        *((f"{ref.key}.cycle.{n}", stage) for n, stage in enumerate(sensor.cycle or ())),
    ]
    for key, part in parts:
        if part.radius is not None and first.radius is not None:
            grown = part.radius * radius / first.radius if first.radius else part.radius or radius
            changes[f"{key}.radius"] = float(f"{grown:.4g}")
        if part.bearing is not None and first.bearing is not None:
            changes[f"{key}.bearing"] = round((part.bearing - first.bearing + bearing) % 360, 9)
    return changes


def _touring(draft: Draft, ref: ObjectRef) -> Any:
    if (sensor := ref.part_of(draft.scenario)).cycle is None:
        raise InputError(f"“{ref.name_in(draft.scenario)}” no longer has a tour; switch it on")
    return sensor


def _order(count: int, number: int, verb: str) -> list[int]:
    """Return the old index of each stage once one is removed or moved. A tour is a ring."""
    order = list(range(count))
    if verb == "remove":
        del order[number]
    else:
        other = (number + (1 if verb == "down" else -1)) % count
        order[number], order[other] = other, number
    return order
