"""Switches settings on and off. One that is switched off keeps its data on the draft's shelf.

Switching one on brings back what was kept, or else usual values and whatever else it needs.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sidestep.scenario.model import Scenario, area_of
from sidestep.scenario.schema.base import plain
from sidestep.scenario.schema.lens import Lens
from sidestep.scenario.schema.units import metres_a_second
from sidestep.scenario.validate.timing import times_in
from sidestep.web.editor.coordinates import user_points
from sidestep.web.editor.draft import Changes, Draft, Tag, Tags
from sidestep.web.editor.objects import ObjectRef, value_at
from sidestep.web.editor.stages import USUAL_OPENING, USUAL_SECTOR
from sidestep.web.editor.tools import usual_radius, usual_time
from sidestep.web.forms import changing
from sidestep.world import World

_ACTIONS = ("knockout", "confusion")
_TIMES = ("duration", "cooldown", "dwell", "time", "spread", "hold", "move", "every", "phase")
_USUAL_SPEED = "5 km/h"
_WIDEST_LENS = 120
_USUAL_LOOK = "30 s"


def for_setting(draft: Draft, world: World, key: str, value: Any) -> Draft | None:
    """Return the draft with a setting switched, or None if this value switches nothing."""
    scenario = draft.scenario
    if key in (*_ACTIONS, "travel") and bool(value) == bool(getattr(scenario, key)):
        return draft  # another tab has been quicker
    if key in _ACTIONS:
        return _action_on(draft, world, key) if value else _action_off(draft, key)
    if key == "travel":
        return _travel_on(draft, world) if value else _travel_off(draft, world)
    if key == "step_seconds" and not scenario.travel:
        seconds = value if isinstance(value, int | float) and value > 0 else None
        is_valid = seconds or value is None
        return _with_speeds(draft, world.step_seconds, seconds, {key: value}) if is_valid else None
    if key == "response.time" and value is None and scenario.response:
        return _response_off(draft)
    if key == "response.time" and value is not None and not scenario.response:
        return _response_on(draft, value)
    if key == "detection.model" and value == "probabilistic":
        return draft.changed(_by_chance(scenario))
    return None


def for_object(draft: Draft, world: World, ref: ObjectRef, name: str, value: Any) -> Draft | None:
    """Return the draft with an object's field switched, or None if the value switches nothing."""
    part, shelf = ref.part_of(draft.scenario), draft.tag(ref).shelf

    def switched(changes: Changes, key: str, kept: Any) -> Draft:
        own = {f"{ref.key}.{field}": new for field, new in changes.items()}
        return draft.changed(own).retagged(ref, shelf=_with(shelf, key, kept))

    if name in _ACTIONS:
        terms = getattr(part, name)
        if bool(value) == (terms is not False):
            return draft
        if value:
            return switched({name: shelf.get(name)}, name, None)
        return switched({name: False}, name, shelf.get(name) if terms is True else plain(terms))
    if name == "start.border":
        if bool(value) == bool(getattr(part.start, "border", None)):
            return draft
        if value:
            return switched({"start": {"border": True}}, "start", plain(part.start))
        first = world.ground.network.points(world.problem.agents[ref.number].starts[0])
        return switched({"start": shelf.get("start") or user_points(world, first)}, "start", None)
    if name in ("cycle", "patrol"):
        return changing.switched(draft, world, ref, name, bool(value))
    if name == "patrol.loops":
        return changing.with_route_closed(draft, ref, bool(value))
    if name == "one_way":
        if bool(value) == (part.back is False):
            return draft
        return (
            switched({"back": False}, "back", part.back)
            if value
            else switched({"back": shelf.get("back")}, "back", None)
        )
    if name == "lens":
        if bool(value) == bool(part.lens):
            return draft
        # The fields of whichever form is switched off are kept.
        own = {key: plain(getattr(part, key)) for key in ("lens", "radius", "field_of_view")}
        other = _other_form(draft.scenario, part)
        return switched(other | shelf.get("lens", {}), "lens", own)
    # A sector needs both a bearing and a field of view, so they are set and removed together.
    if name in USUAL_SECTOR and not _is_aimed_otherwise(part, name, value):
        own = {key: getattr(part, key) for key in USUAL_SECTOR if getattr(part, key) is not None}
        if value is None:
            return switched(dict.fromkeys(USUAL_SECTOR), "sector", own or shelf.get("sector"))
        return switched(
            USUAL_SECTOR | shelf.get("sector", {}) | own | {name: value}, "sector", None
        )
    return None


def _is_aimed_otherwise(sensor: Any, name: str, value: Any) -> bool:
    """Return whether a sensor's bearing or field of view can change without the other."""
    if sensor.lens or sensor.patrol or getattr(sensor, "bearings", None):
        return True
    (needed,) = {name} if value is None else USUAL_SECTOR.keys() - {name}
    live = [stage for stage in sensor.cycle or () if stage.live]
    return bool(live) and all(getattr(stage, needed) is not None for stage in live)


def _other_form(scenario: Scenario, sensor: Any) -> Changes:
    """Return a camera's lens as a plain sector, or a sector as a lens that sees about as wide."""
    if sensor.lens:
        area = area_of(scenario, sensor)
        sizes = {key: float(f"{getattr(area, key):.4g}") for key in ("radius", "field_of_view")}
        return {"lens": None, **sizes}
    half = math.radians(min(sensor.field_of_view or USUAL_OPENING, _WIDEST_LENS)) / 2
    width = Lens.model_fields["sensor_width"].default
    faces = sensor.patrol or getattr(sensor, "bearings", None)
    aimed = {} if faces else {"bearing": sensor.bearing or 0}
    lens = {"focal_length": float(f"{width / 2 / math.tan(half):.2g}")}
    return {"lens": lens, "radius": None, "field_of_view": None, **aimed}


def _with(shelf: Mapping[str, Any], key: str, kept: Any) -> dict[str, Any]:
    """Return a shelf that keeps a value under a key, or nothing there if the value is None."""
    return {name: own for name, own in {**shelf, key: kept}.items() if own is not None}


def _shelving(draft: Draft, key: str, kept: Any) -> Draft:
    return replace(draft, shelf=_with(draft.shelf, key, kept))


def _response_off(draft: Draft) -> Draft:
    """Return the draft without a response. `weakest` needs one, so that becomes `safest`."""
    scenario, changes = draft.scenario, Changes(response=None)
    if scenario.goal.objective == "weakest":
        draft = _shelving(draft, "objective", "weakest")
        changes["goal.objective"] = "safest"
    return _shelving(draft.changed(changes), "response", plain(scenario.response))


def _response_on(draft: Draft, time: Any) -> Draft:
    changes: Changes = {"response": draft.shelf.get("response", {}) | {"time": time}}
    if draft.scenario.goal.objective == "safest" and "objective" in draft.shelf:
        changes["goal.objective"] = draft.shelf["objective"]
    return _shelving(_shelving(draft.changed(changes), "response", None), "objective", None)


def _action_off(draft: Draft, kind: str) -> Draft:
    """Return the draft without a kind of action, not even for agents with terms of their own."""
    scenario, changes = draft.scenario, Changes({kind: None})
    for ref, agent, tag in draft.objects("agent"):
        if not isinstance(terms := getattr(agent, kind), bool):
            changes[f"{ref.key}.{kind}"] = None
            draft = draft.retagged(ref, shelf=_with(tag.shelf, kind, plain(terms)))
    draft = _shelving(draft.changed(changes), kind, plain(getattr(scenario, kind)))
    owners = [draft.scenario, *draft.scenario.agents]
    has_actions = any(getattr(o, a) not in (None, True, False) for o in owners for a in _ACTIONS)
    if scenario.budget and not has_actions:
        return _shelving(draft.changed({"budget": None}), "budget", scenario.budget)
    return draft


def _action_on(draft: Draft, world: World, kind: str) -> Draft:
    scenario, duration = draft.scenario, usual_time(world, "1 min", 10)
    usual = (
        {"factor": 0.1}
        if kind == "confusion"
        else {"range": float(f"{1.25 * usual_radius(world):.3g}")}
    )
    changes: Changes = {kind: draft.shelf.get(kind) or usual | {"duration": duration}}
    if not scenario.budget:
        changes["budget"] = draft.shelf.get("budget", 1)
    for ref, agent, tag in draft.objects("agent"):
        if getattr(agent, kind) is True and kind in tag.shelf:
            changes[f"{ref.key}.{kind}"] = tag.shelf[kind]
            draft = draft.retagged(ref, shelf=_with(tag.shelf, kind, None))
    changes |= _by_chance(scenario) if kind == "confusion" else {}
    return _shelving(_shelving(draft.changed(changes), kind, None), "budget", None)


def _by_chance(scenario: Scenario) -> Changes:
    """Return the changes that make detection probabilistic."""
    changes: Changes = {"detection.model": "probabilistic"}
    if scenario.travel and scenario.detection.model == "binary":
        changes["detection.look_every"] = scenario.detection.look_every or _USUAL_LOOK
    return changes


def _travel_on(draft: Draft, world: World) -> Draft:
    """Return the draft with `travel`. Each number of steps becomes a length of time."""
    scenario, spacing, kept = (
        draft.scenario,
        world.ground.network.spacing,
        draft.shelf.get("travel", {}),
    )
    speed = round(spacing / world.step_seconds, 3) if world.step_seconds else None
    seconds = world.step_seconds or spacing / metres_a_second(_USUAL_SPEED)
    changes: Changes = {
        "travel": kept.get("travel") or {"speed": f"{speed:g} m/s" if speed else _USUAL_SPEED},
        "step_seconds": kept.get("step_seconds"),
        **({"mesh.directions": kept.get("directions")} if scenario.mesh else {}),
        **dict(_steps_as_times(scenario, seconds)),
    }
    if scenario.detection.model == "probabilistic" and not scenario.detection.look_every:
        changes["detection.look_every"] = f"{seconds / scenario.detection.looks_per_step:.6g} s"
        changes["detection.looks_per_step"] = None
    zones = [Tag(**tag) for tag in kept.get("tags", ())]
    draft = _with_speeds(draft, world.step_seconds, seconds, changes, {"zone": zones})
    return _with_shelves_timed(_shelving(draft, "travel", None), seconds)


def _travel_off(draft: Draft, world: World) -> Draft:
    """Return the draft without `travel`, and with every length of time as it is.

    A step becomes the time of one move on level ground.
    """
    scenario = draft.scenario
    assert scenario.travel and world.step_seconds  # noqa: PT018
    seconds = world.ground.network.spacing / metres_a_second(scenario.travel.speed)
    changes = {"travel": None, "mesh.directions": None, "step_seconds": float(f"{seconds:.4g}")}
    kept = {
        "travel": plain(scenario.travel),
        "step_seconds": scenario.step_seconds,
        "directions": value_at(scenario, "mesh.directions"),
        "tags": [vars(tag) for tag in draft.tags["zone"]],
    }
    draft = draft.changed(changes | dict(_steps_as_times(scenario, world.step_seconds)))
    return _shelving(_with_shelves_timed(draft, world.step_seconds), "travel", kept)


def _with_speeds(
    draft: Draft,
    before: float | None,
    after: float | None,
    changes: Changes,
    tags: Tags | None = None,
) -> Draft:
    """Return the draft with some changes that alter the seconds in a step. Patrols keep pace."""

    def paced(patrol: Mapping[str, Any]) -> dict[str, Any]:
        return {**patrol, "speed": changing.speed_for(patrol["speed"], before, after)}

    speeds = Changes()
    for ref, sensor, tag in draft.objects("sensor", "candidate"):
        if sensor.patrol:
            speeds[f"{ref.key}.patrol.speed"] = paced(plain(sensor.patrol))["speed"]
        elif kept := tag.shelf.get("patrol"):
            own = kept | {"patrol": paced(kept["patrol"])}
            draft = draft.retagged(ref, shelf=_with(tag.shelf, "patrol", own))
    return draft.changed(changes | speeds, tags)


def _with_shelves_timed(draft: Draft, step_seconds: float) -> Draft:
    """Return the draft with each number of steps that is set aside as a length of time."""
    tags = {
        kind: tuple(replace(tag, shelf=_with_times(tag.shelf, step_seconds)) for tag in own)
        for kind, own in draft.tags.items()
    }
    return replace(draft, tags=tags, shelf=_with_times(draft.shelf, step_seconds))


def _steps_as_times(scenario: Scenario, step_seconds: float) -> Iterator[tuple[str, str]]:
    for field, time in times_in(scenario):
        if time and isinstance(time, int):
            yield ".".join(map(str, field)), f"{time * step_seconds:.6g} s"


def _with_times(kept: Any, step_seconds: float) -> Any:
    """Return a shelf's data with each number of steps as a length of time, as travel needs it."""
    if isinstance(kept, list):
        return [_with_times(own, step_seconds) for own in kept]
    if not isinstance(kept, Mapping):
        return kept
    return {
        key: f"{own * step_seconds:.6g} s"
        if key in _TIMES and own and isinstance(own, int)
        else _with_times(own, step_seconds)
        for key, own in kept.items()
    }
