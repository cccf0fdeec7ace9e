"""Shows a scenario's values in the fields of a form, and turns what is typed into changes."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from sidestep.output.text.words import Units
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.base import plain
from sidestep.scenario.schema.units import metres_a_second
from sidestep.scenario.validate.timing import times_in
from sidestep.support.errors import InputError, shown
from sidestep.web.editor.coordinates import points_in, points_text, user_points
from sidestep.web.editor.edits import existing
from sidestep.web.editor.objects import ObjectRef, value_at
from sidestep.web.editor.site_setup import metres_in
from sidestep.web.editor.tools import USUAL_OPENING, usual_radius, usual_time
from sidestep.web.forms.fields import INSPECTORS, SETTINGS, Field
from sidestep.world import World

Changes = dict[str, Any]

_USUAL_SECTOR = {"bearing": 0, "field_of_view": USUAL_OPENING}
_USUAL_SPEED = "5 km/h"
_USUAL_LOOK = "30 s"


def form_message(world: World, fields: Sequence[Field], ref: ObjectRef | None) -> list[Any]:
    """Return the fields of a form that apply now, with their contents, as data for the browser."""
    scenario = world.scenario
    part = ref and ref.part_of(scenario)
    return [
        {
            "key": field.key,
            "label": field.label + _unit(world, field),
            "help": field.help,
            "kind": field.kind,
            "empty": field.empty,
            "choices": dict(field.choices),
            "content": _content(world, field, value_at(scenario, _key(field.key, ref))),
        }
        for field in fields
        if field.when(scenario, part)
    ]


def entered(world: World, key: str, ref: ObjectRef | None, content: str | bool) -> Scenario:
    """Return the scenario after `content` is entered in a field of `ref`, or of the settings."""
    if ref:
        existing(world, ref)
    forms = [INSPECTORS[ref.kind]] if ref else SETTINGS.values()
    field = next(field for form in forms for field in form if field.key == key)
    value = content if isinstance(content, bool) else _parsed(world, field, content.strip())
    return changed_quietly(world.scenario, _changes(world, _key(key, ref), value))


def _key(key: str, ref: ObjectRef | None) -> str:
    return key.replace("@", ref.key) if ref else key


def _unit(world: World, field: Field) -> str:
    if field.kind == "length" and Units.of(world).in_metres:
        return " (m)"
    return " (steps)" if field.kind == "time" and not world.step_seconds else ""


def _content(world: World, field: Field, value: Any) -> str | bool:
    """Return a value as its field shows it."""
    if field.kind == "switch":
        return bool(value)
    if value is None or isinstance(value, str):
        return value or (field.empty if field.choices else "")
    if field.kind in ("place", "points"):
        return points_text(value if field.kind == "points" else [value])
    if not isinstance(value, int | float):
        return "a function" if callable(value) else json.dumps(plain(value))
    if field.kind == "time" and world.step_seconds:
        return f"{value * world.step_seconds:.12g} s"
    return f"{100 * value:.10g}%" if field.kind == "chance" else f"{value:.12g}"


def _parsed(world: World, field: Field, text: str) -> Any:
    """Return the value that the text of a field stands for. Empty text removes the value."""
    graph = world.scenario.graph
    if field.kind == "points":
        return points_in(text)
    if not text:
        return None
    if field.kind == "name" or (field.kind == "place" and graph and text in graph.vertices):
        return text
    if field.kind == "place" and re.search(r"\d[ ,]", text):
        text = f"[{', '.join(re.findall(r'[^][(), ]+', text))}]"
    if field.kind == "length" and re.fullmatch(r"[\d.]*[1-9][\d.]*\s*[a-zA-Z]+", text):
        return metres_in(text)
    percent = field.kind == "chance" and re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(%?)", text)
    if percent and (percent[2] or float(percent[1]) > 1):
        if float(percent[1]) > 100:
            raise InputError(f"found {text}; give a chance from 0% to 100%")
        return round(float(percent[1]) / 100, 12)
    try:
        value = read_yaml(text, field.label)
    except InputError:
        raise InputError(f"found {shown(text)}, which cannot be read; give a number") from None
    if field.kind == "time" and world.step_seconds and value and isinstance(value, int | float):
        raise InputError(f"found {text}; add a unit, as in {text} s or {text} min")
    return value


def _changes(world: World, key: str, value: Any) -> Changes:
    """Return the change of one field, with the others that make it valid and useful."""
    scenario, (owner, _, last) = world.scenario, key.rpartition(".")
    if key in ("knockout", "confusion"):
        return _action(world, key) if value else {key: None}
    if key == "travel":
        return dict(_with_travel(world) if value else _without_travel(world))
    if key == "response.time" and value is None:
        return {"response": None}
    if key == "detection.model" and value == "probabilistic":
        return _by_chance(scenario)
    if key.startswith("mesh.bounds") and value is None:
        raise InputError("the map needs its edges; give a number")
    if last == "border":
        start = world.problem.agents[int(key.split(".")[1])].starts[0]
        return {
            owner: {last: True} if value else user_points(world, world.ground.network.points(start))
        }
    changes = {key: value}
    # A sector needs both a bearing and a field of view, so they are set and removed together.
    if last in _USUAL_SECTOR and not value_at(scenario, f"{owner}.bearings"):
        for name, usual in _USUAL_SECTOR.items():
            if value is None or value_at(scenario, f"{owner}.{name}") is None:
                changes.setdefault(f"{owner}.{name}", None if value is None else usual)
    return changes


def _action(world: World, kind: str) -> Changes:
    """Return the changes that switch on a kind of action, with default terms and a budget."""
    changes: Changes = {} if world.scenario.budget else {"budget": 1}
    duration = usual_time(world, "1 min", 10)
    if kind == "knockout":
        reach = float(f"{1.25 * usual_radius(world):.3g}")
        return changes | {kind: {"range": reach, "duration": duration}}
    return changes | {kind: {"factor": 0.1, "duration": duration}} | _by_chance(world.scenario)


def _by_chance(scenario: Scenario) -> Changes:
    """Return the changes that make detection probabilistic."""
    changes: Changes = {"detection.model": "probabilistic"}
    if scenario.travel and scenario.detection.model == "binary":
        changes["detection.look_every"] = scenario.detection.look_every or _USUAL_LOOK
    return changes


def _with_travel(world: World) -> Iterator[tuple[str, Any]]:
    """Yield the changes that switch on `travel`. Each number of steps becomes a length of time."""
    scenario, spacing = world.scenario, world.ground.network.spacing
    speed = round(spacing / world.step_seconds, 3) if world.step_seconds else None
    seconds = world.step_seconds or spacing / metres_a_second(_USUAL_SPEED)
    yield "travel", {"speed": f"{speed:g} m/s" if speed else _USUAL_SPEED}
    yield "step_seconds", None
    for field, time in times_in(scenario):
        if time and isinstance(time, int):
            yield ".".join(map(str, field)), f"{time * seconds:.6g} s"
    if scenario.detection.model == "probabilistic" and not scenario.detection.look_every:
        yield "detection.look_every", f"{seconds / scenario.detection.looks_per_step:.6g} s"
        yield "detection.looks_per_step", None


def _without_travel(world: World) -> Iterator[tuple[str, Any]]:
    """Yield the changes that switch off `travel`, keeping every length of time as it is.

    A step becomes the time of one move on level ground.
    """
    scenario = world.scenario
    if not (scenario.travel and world.step_seconds):
        return
    seconds = world.ground.network.spacing / metres_a_second(scenario.travel.speed)
    yield from {"travel": None, "mesh.directions": None}.items()
    yield "step_seconds", float(f"{seconds:.4g}")
    for field, time in times_in(scenario):
        if time and isinstance(time, int):
            yield ".".join(map(str, field)), f"{time * world.step_seconds:.6g} s"
