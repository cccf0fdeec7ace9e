"""Shows a scenario's values in the fields of a form, and turns what is typed into changes."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.words import Units
from sidestep.readers.import_log import counted
from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Sensor
from sidestep.scenario.schema.base import plain
from sidestep.scenario.schema.cycles import POSE_FIELDS
from sidestep.support.errors import InputError, shown
from sidestep.web.editor import edits, site_setup, stages
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import (
    coordinates_are_metres,
    numbers_in,
    points_in,
    points_text,
)
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef, value_at
from sidestep.web.forms import switches
from sidestep.web.forms.fields import INSPECTORS, SETTINGS, STAGE, Field
from sidestep.web.forms.studies import Variation
from sidestep.world import World

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)")
_OF_A_STAGE = re.compile(r"@\.cycle\.(\d+)\.(\w+)")


def form_message(
    draft: Draft, world: World, fields: Sequence[Field], ref: ObjectRef | None, variation: Variation
) -> list[Any]:
    """Return the fields of a form that apply now, with their contents, as data for the browser."""
    scenario = draft.scenario
    part: Any = ref and ref.part_of(scenario)
    return [
        {
            "key": field.key,
            "label": field.label + _unit(world, field),
            "help": _lens_text(world, part) if field.key == "@.lens" and part.lens else field.help,
            "kind": field.kind,
            "empty": field.empty,
            "choices": _choices(draft, world, field, ref),
            "content": _content(world, field, _value(draft, world, field, ref)),
            **variation.of_field(field.key, ref, partial(_brief, world, field)),
            **({"rows": _rows(draft, world, ref, variation)} if field.kind == "stages" else {}),
        }
        for field in fields
        if field.when(scenario, part)
    ]


def entered(
    draft: Draft, world: World, key: str, identity: int | None, content: str | bool
) -> Draft:
    """Return the draft after `content` is entered in a field of an object, or of the settings."""
    ref = None if identity is None else draft.existing(identity)
    forms = [INSPECTORS[ref.kind]] if ref else SETTINGS.values()
    stage = _OF_A_STAGE.fullmatch(key)
    forms = [_fields_of_stage(int(stage[1]))] if stage else forms
    field = next(field for form in forms for field in form if field.key == key)
    value: Any = content if isinstance(content, bool) else _parsed(world, field, content.strip())
    if ref is None:
        return _with_setting(draft, world, key, value)
    if ref.kind in ("target", "exit") and isinstance(value, tuple):
        return edits.placed(draft, world, ref, (value[0], value[1]))
    name, attachments = key.removeprefix("@."), Attachments(draft, world)
    if field.kind == "host":
        return _with_host(attachments, draft, ref, value)
    if stage:
        after: Draft | None = stages.edited(draft, ref, int(stage[1]), stage[2], value)
    elif field.kind == "stages":
        after = stages.with_another(draft, ref)
    else:
        after = switches.for_object(draft, world, ref, name, value)
    after = after or draft.changed(_object_changes(attachments, draft, ref, _key(key, ref), value))
    if after.scenario == draft.scenario or after.find(identity) is None:
        return after
    before, now = (plain(ref.part_of(each.scenario)) for each in (draft, after))
    keys = (
        [key for key in before | now if before.get(key) != now.get(key)]
        if isinstance(now, dict)
        else []
    )
    if name in ("cycle", "patrol"):  # what a switch fills in was not typed
        keys = [name]
    typed = dict.fromkeys([*after.tag(ref).typed, *keys, *([f"cycle.{stage[2]}"] if stage else [])])
    return attachments.followed(after.retagged(ref, typed=tuple(typed)))


def set_aside_text(draft: Draft) -> str:
    """Return a sentence on the zones that are kept while travel is off, or "" if there are none."""
    if zones := draft.shelf.get("travel", {}).get("travel", {}).get("zones"):
        found = f"{counted(len(zones), 'zone')} set aside while “Real distances” is off"
        return f"{found}, and in no download until it is on again."
    return ""


def _fields_of_stage(number: int) -> list[Field]:
    return [replace(field, key=field.key.replace("#", str(number))) for field in STAGE]


def _rows(draft: Draft, world: World, ref: ObjectRef | None, variation: Variation) -> list[Any]:
    """Return the fields of each stage of a tour. An empty one shows the sensor's own value."""
    assert ref
    sensor, rows = ref.part_of(draft.scenario), []
    for number in range(len(sensor.cycle)):
        fields = [
            replace(field, empty=str(_content(world, field, getattr(sensor, name))))
            if (name := field.key.rpartition(".")[2]) in POSE_FIELDS
            else field
            for field in _fields_of_stage(number)
        ]
        rows.append(form_message(draft, world, fields, ref, variation))
    return rows


def _with_setting(draft: Draft, world: World, key: str, value: Any) -> Draft:
    if key == "mesh.fit":
        return site_setup.fitted(draft, world)
    if key.startswith("mesh.bounds"):
        return _with_edge(draft, world, int(key[-1]), value)
    after = switches.for_setting(draft, world, key, value) or draft.changed({key: value})
    is_of_the_map = key.startswith("mesh.") and after.scenario != draft.scenario
    return replace(after, edges="own") if is_of_the_map else after


def _with_edge(draft: Draft, world: World, side: int, value: float | None) -> Draft:
    """Return the draft with one edge of its map moved. The grid suits the new size if need be."""
    if value is None:
        raise InputError("the map needs its edges; give a number")
    edges = list(site_setup.edges_of(world))
    if value == float(f"{edges[side]:.12g}"):
        return draft
    edges[side] = value
    left, bottom, right, top = edges
    if left >= right or bottom >= top:
        raise InputError(f"found {value:.12g}, which is beyond the opposite edge; move that first")
    box, crs = (left, bottom, right, top), site_setup.crs_of(world)
    spacing = site_setup.spacing_within(world, box, crs)
    usual = site_setup.spacing_for(site_setup.size_of(site_setup.edges_of(world), crs))
    if world.scenario.travel and world.ground.network.spacing == usual:  # the page chose it
        spacing = site_setup.spacing_for(site_setup.size_of(box, crs))
    return replace(draft.changed(site_setup.with_edges(box, spacing)), edges="own")


def _object_changes(
    attachments: Attachments, draft: Draft, ref: ObjectRef, key: str, value: Any
) -> Changes:
    """Return the change of one field of an object, with those that keep its parts attached."""
    if ref.kind == "obstacle" and key.endswith(".name"):
        return attachments.renamed(ref, value)
    return {key: value}


def _with_host(attachments: Attachments, draft: Draft, ref: ObjectRef, name: str | None) -> Draft:
    """Return the draft with an object on the barrier of this name, or with None on no barrier."""
    typed, line = (
        [key for key in draft.tag(ref).typed if key != "part_of"],
        attachments.line_of(ref),
    )
    if name is None:
        return draft.changed(attachments.released(ref)).retagged(ref, typed=(*typed, "part_of"))
    hosts = [each for each in attachments.barriers if each.ref.name_in(draft.scenario) == name]
    if not hosts:
        raise InputError(f"“{name}” is no longer a barrier; pick another")
    if line is None:
        changes = attachments.joined(ref, hosts[0].ref)
    else:
        host = min(hosts, key=lambda each: each.outline.gap_to(line))
        changes = attachments.seated(ref, host, attachments.nearest_interval(line, host))
    return draft.changed(changes).retagged(ref, typed=tuple(typed))


def _choices(draft: Draft, world: World, field: Field, ref: ObjectRef | None) -> dict[str, str]:
    if field.kind != "host" or ref is None:
        return {
            **field.choices,
            **(field.defenders_choices if is_for_defenders(draft.scenario) else {}),
        }
    attachments = Attachments(draft, world)
    line, own = attachments.line_of(ref), attachments.host_of(ref)
    hosts = attachments.barriers if line is None else attachments.hosts_for(line, ref)
    names = sorted({host.ref.name_in(draft.scenario) for host in (*hosts, *filter(None, [own]))})
    return {"": "Nothing"} | {name: name for name in names}


def _lens_text(world: World, sensor: Sensor) -> str:
    """Return a sentence on the ground that a camera's lens sees."""
    area, length = area_of(world.scenario, sensor), Units.of(world).length
    nearest, furthest = area.min_radius or 0, area.radius or 0
    if nearest >= furthest:
        return "At this tilt and height it sees nobody."
    return f"It sees {area.field_of_view:.3g}° wide, from {length(nearest)} to {length(furthest)}."


def _value(draft: Draft, world: World, field: Field, ref: ObjectRef | None) -> Any:
    if field.kind == "edge":
        return site_setup.edges_of(world)[int(field.key[-1])]
    if ref and field.kind == "host":
        host = Attachments(draft, world).host_of(ref)
        return host.ref.name_in(draft.scenario) if host else None
    if ref and field.key == "@.one_way":
        return ref.part_of(draft.scenario).back is False
    if ref and field.key == "@.patrol.loops":
        route = ref.part_of(draft.scenario).patrol.route
        return route[0] == route[-1]
    if ref and (stage := _OF_A_STAGE.fullmatch(field.key)) and stage[2] == "kind":
        return "hold" if ref.part_of(draft.scenario).cycle[int(stage[1])].hold else "move"
    return value_at(world.scenario, _key(field.key, ref))


def _key(key: str, ref: ObjectRef | None) -> str:
    return key.replace("@", ref.key) if ref else key


def _unit(world: World, field: Field) -> str:
    is_in_metres = field.kind == "edge" and coordinates_are_metres(world)
    if is_in_metres or (field.kind == "length" and Units.of(world).in_metres):
        return " (m)"
    if field.kind == "speed" and not world.step_seconds:
        return " (a step)"
    return " (steps)" if field.kind == "time" and not world.step_seconds else ""


def _content(world: World, field: Field, value: Any) -> str | bool:
    """Return a value as its field shows it."""
    if field.kind in ("switch", "button"):
        return bool(value)
    if value is None or isinstance(value, str):
        return value or (field.empty if field.choices else "")
    if field.kind == "speed" and world.step_seconds:
        return f"{value:.12g} m/s"
    if field.kind in ("place", "points", "box", "size"):
        return points_text(value if field.kind == "points" else [value])
    if not isinstance(value, int | float):
        return "a function" if callable(value) else json.dumps(plain(value))
    if field.kind == "time" and world.step_seconds:
        return f"{value * world.step_seconds:.12g} s"
    return f"{100 * value:.10g}%" if field.kind == "chance" else f"{value:.12g}"


def _brief(world: World, field: Field, value: Any) -> str:
    """Return the plain value of a field in another case, in few words, or "" if it has none."""
    if field.kind == "switch":
        return "" if isinstance(value, dict | list) else "on" if value else "off"
    if field.kind in ("points", "place") and value is not None:
        return ""
    return str(_content(world, field, value)) or field.empty or "not set"


def _parsed(world: World, field: Field, text: str) -> Any:
    """Return the value that the text of a field stands for. Empty text removes the value."""
    graph, in_metres = world.scenario.graph, coordinates_are_metres(world)
    if field.kind == "points":
        return points_in(text, in_metres=in_metres)
    if not text:
        return None
    if field.kind in ("name", "host") or (
        field.kind == "place" and graph and text in graph.vertices
    ):
        return text
    if field.kind == "place" and (re.search(r"\d", text) or not graph):
        return tuple(numbers_in(text, 2, "x, y, as in 120, 45.5", in_metres=in_metres))
    if field.kind == "size":
        return numbers_in(
            re.sub("[x\N{MULTIPLICATION SIGN}]", ",", text), 2, "two whole numbers", in_metres=False
        )
    if field.kind == "box":
        return numbers_in(text, 4, "four numbers, as in 0, 0, 400, 300", in_metres=in_metres)
    if field.kind == "edge":
        return numbers_in(text, 1, "a number", in_metres=in_metres)[0]
    if field.kind == "time" and (clock := _CLOCK.fullmatch(text)):
        amounts = zip(clock.groups(), ("h", "min", "s"), strict=True)
        return " ".join(f"{float(n):g} {unit}" for n, unit in amounts if n and float(n)) or "0 s"
    if field.key == "start_time" and not re.search(r"\d", text):
        if text.lower() not in ("best", "random"):
            raise InputError(f"found {shown(text)}; give “best”, “random” or a time")
        return text.lower()
    if field.kind == "length" and re.fullmatch(r"[\d.]*[1-9][\d.]*\s*[a-zA-Z]+", text):
        return site_setup.metres_in(text)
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
