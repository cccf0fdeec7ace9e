"""Switches a sensor between standing still, a tour and a patrol.

Whichever is switched off stays on the object's shelf, and comes back as it was.
"""

import math
from collections.abc import Mapping
from typing import Any

from sidestep.scenario.schema import Sensor
from sidestep.scenario.schema.base import plain
from sidestep.scenario.schema.sensors import first_pose
from sidestep.scenario.schema.units import metres_a_second
from sidestep.web.editor import stages, tools
from sidestep.web.editor.coordinates import user_points
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef
from sidestep.world import World
from sidestep.world.network.ground import point_of


def switched(draft: Draft, world: World, ref: ObjectRef, name: str, is_on: bool) -> Draft:
    """Return the draft with a sensor's `cycle` or `patrol` switched on or off."""
    sensor = ref.part_of(draft.scenario)
    if is_on == bool(getattr(sensor, name)):
        return draft
    draft = _still(draft, ref) if sensor.changes else draft
    if not is_on:
        return draft
    sensor, shelf = ref.part_of(draft.scenario), dict(draft.tag(ref).shelf)
    kept = dict(shelf.pop(name, {}))
    if name == "cycle":
        lent = kept.pop("lent", {})
        # A drag rounds the sensor's position and the one on the shelf differently.
        same = {key for key in lent if plain(getattr(sensor, key)) == lent[key]}
        fields = dict.fromkeys(same | (lent.keys() & {"at"} - set(draft.tag(ref).typed)))
        fields |= kept or {"cycle": stages.usual_tour(world, sensor)}
    else:
        shelf["post"] = {"at": plain(sensor.at), "bearing": sensor.bearing}
        fields = {"at": None, "bearing": None} | (kept or {"patrol": _usual_patrol(world, sensor)})
    return _with_fields(draft, ref, fields, shelf)


def with_route_closed(draft: Draft, ref: ObjectRef, is_closed: bool) -> Draft:
    """Return the draft with a patrol that loops, or one that goes there and back."""
    patrol = ref.part_of(draft.scenario).patrol
    if patrol is None or is_closed == (patrol.route[0] == patrol.route[-1]):
        return draft
    route = [*patrol.route, patrol.route[0]] if is_closed else patrol.route[:-1]
    return draft.changed({f"{ref.key}.patrol.route": route})


def speed_for(speed: float | str, before: float | None, after: float | None) -> float | str:
    """Return a patrol's speed when steps gain a length in seconds, or lose it.

    Without a length, a speed is the distance in one step. That distance stays the same.

    >>> speed_for(3, None, 2), speed_for("1.5 m/s", 2, None), speed_for(3, 2, 5)
    ('1.5 m/s', 3.0, 3)
    """
    if after and not before:
        return f"{metres_a_second(speed) / after:.9g} m/s"
    return float(f"{metres_a_second(speed) * before:.8g}") if before and not after else speed


def _still(draft: Draft, ref: ObjectRef) -> Draft:
    """Return the draft with a changing sensor made still.

    It takes from its first pose whatever it cannot do without, such as a bearing that only its
    stages give. The shelf notes what a tour has `lent` it, and the `post` of one that was still.
    """
    sensor, shelf = ref.part_of(draft.scenario), dict(draft.tag(ref).shelf)
    name, data = "patrol" if sensor.patrol else "cycle", plain(sensor)
    kept = {key: data[key] for key in (name, "phase") if key in data}
    first, post = first_pose(sensor), shelf.pop("post", {}) if sensor.patrol else {}
    lent = {}
    for key in _needs(sensor):
        value = post[key] if post.get(key) is not None else plain(getattr(first, key))
        if getattr(sensor, key) is None and value is not None:
            lent[key] = value
    shelf[name] = kept if sensor.patrol else kept | {"lent": lent}
    return _with_fields(draft, ref, dict.fromkeys(kept) | lent, shelf)


def _needs(sensor: Any) -> list[str]:
    """Return the fields of a pose that a sensor must have in order to stand still."""
    has_bearings = getattr(sensor, "bearings", None)
    is_aimed = has_bearings or sensor.bearing is not None or sensor.field_of_view is not None
    needs = {
        "at": not getattr(sensor, "every", None),
        "radius": not sensor.lens,
        "bearing": (is_aimed or sensor.lens) and not has_bearings,
        "field_of_view": is_aimed and not sensor.lens,
    }
    return [key for key, is_needed in needs.items() if is_needed]


def _usual_patrol(world: World, sensor: Sensor) -> dict[str, Any]:
    """Return a patrol that walks ahead from where a sensor stands, for the user to reshape."""
    x, y = point_of(world.ground, sensor.place)
    bearing = 90 if sensor.bearing is None else sensor.bearing
    angle = math.radians(world.ground.frame.grid_bearing(bearing, (x, y)))
    reach = max(sensor.radius or tools.usual_radius(world), 2 * world.ground.network.spacing)
    ends = [(x, y), (x + reach * math.sin(angle), y + reach * math.cos(angle))]
    return {"route": user_points(world, ends), "speed": tools.usual_patrol_speed(world)}


def _with_fields(draft: Draft, ref: ObjectRef, fields: Changes, shelf: Mapping[str, Any]) -> Draft:
    own = {f"{ref.key}.{key}": value for key, value in fields.items()}
    return draft.changed(own).retagged(ref, shelf=shelf)
