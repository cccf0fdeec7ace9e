"""The fields of the side panel: what each shows of a scenario, and what typing in it changes."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sidestep.scenario.base import plain
from sidestep.scenario.documents import read_yaml
from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario
from sidestep.web.edits import usual_radius
from sidestep.world import World

_USUAL_DURATION = 10
_USUAL_SECTOR = {"bearing": 0, "field_of_view": 90}


@dataclass(frozen=True, eq=False)
class Field:
    """A `@` in `key` stands for the selected thing, and `when` says if the field is on show.

    A field with `choices`, which map values to words, is a menu.
    """

    key: str
    label: str
    kind: Literal["value", "name", "place", "switch"] = "value"
    empty: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    when: Callable[[Scenario, Any], object] = lambda scenario, selected: True


Rows = list[list[Field]]


def _given(key: str) -> Callable[[Scenario, Any], object]:
    return lambda scenario, _: value_at(scenario, key) is not None


def _probabilistic(scenario: Scenario, _: object) -> bool:
    return scenario.detection.model == "probabilistic"


def _round(_: Scenario, sensor: Any) -> bool:
    return sensor.radius is not None


def _shared_action(kind: str, title: str, strength: str) -> Rows:
    def term(key: str) -> Field:
        return Field(f"{kind}.{key}", key.capitalize(), when=_given(kind))

    terms = [term(key) for key in (strength, "duration", "cost", "cooldown", "dwell")]
    return [[Field(kind, title, "switch")], terms[:3], terms[3:]]


def _own_action(kind: str, title: str, strength: str) -> Rows:
    def offered(scenario: Scenario, agent: Any) -> bool:
        return bool(getattr(scenario, kind)) or not isinstance(getattr(agent, kind), bool)

    def able(scenario: Scenario, agent: Any) -> bool:
        return offered(scenario, agent) and getattr(agent, kind) is not False

    keys = (strength, "duration", "cost")
    terms = [Field(f"@.{kind}.{key}", key.capitalize(), empty="shared", when=able) for key in keys]
    return [[Field(f"@.{kind}", title, "switch", when=offered)], terms]


SETTINGS: dict[str, Rows] = {
    "Goal": [
        [
            Field("goal.objective", "Find the", choices={"fastest": "Fastest", "safest": "Safest"}),
            Field("goal.min_ped", "Least PED (0 to 1)", when=_probabilistic),
        ],
        [
            Field("goal.deadline", "Finish by step", empty="any"),
            Field("goal.arrive_at", "Arrive at step", empty="any"),
        ],
    ],
    "Actions": [
        [Field("budget", "Budget for all actions")],
        *_shared_action("knockout", "Knockout: disables nearby sensors", "range"),
        *_shared_action("confusion", "Confusion: weakens all sensors", "factor"),
        [Field("single_agent", "Only one agent leaves", "switch")],
    ],
    "Detection": [
        [
            Field(
                "detection.model",
                "Sensors see",
                choices={"binary": "Always", "probabilistic": "By chance"},
            ),
            Field("detection.threshold", "Sensors to detect"),
        ],
        [
            Field("detection.margin", "Safety margin"),
            Field("detection.looks_per_step", "Looks a step", when=_probabilistic),
        ],
        [Field("detection.at_destination", "Sensors watch the destination", "switch")],
    ],
    "Map": [
        [Field("name", "Title", "name")],
        [
            Field("mesh.size", "Columns, rows", "place", when=_given("mesh.size")),
            Field("mesh.spacing", "Spacing", when=_given("mesh")),
        ],
        [Field("terrain.max_slope", "Steepest slope (°)", empty="any", when=_given("terrain"))],
    ],
}

INSPECTORS: dict[str, Rows] = {
    "sensor": [
        [Field("@.name", "Name", "name"), Field("@.radius", "Radius", when=_round)],
        [Field("@.at", "Position", "place")],
        [
            Field("@.bearing", "Bearing (°)", empty="all round", when=_round),
            Field("@.field_of_view", "Field of view (°)", empty="all round", when=_round),
        ],
        [
            Field("@.probability", "Chance to see", empty="by distance", when=_probabilistic),
            Field("@.height", "Height (m)", when=_given("terrain")),
        ],
    ],
    "agent": [
        [Field("@.name", "Name", "name"), Field("@.start", "Start", "place")],
        *_own_action("knockout", "Can knock out", "range"),
        *_own_action("confusion", "Can confuse", "factor"),
    ],
    "obstacle": [
        [Field("@.name", "Name", "name")],
        [Field("@.buffer", "Grow by"), Field("@.height", "Height", empty="see-through")],
    ],
    "target": [[Field("target", "Position", "place")]],
    "exit": [[Field("exit", "Position", "place")]],
}


MEANINGS = {
    "min_ped": "The least acceptable probability of evading detection.",
    "deadline": "A step, or 'shortest' for the least time with sensors ignored.",
    "arrive_at": "Finish at exactly this step, and not before.",
    "range": "How far from the agent sensors are disabled.",
    "factor": "Every sensor's chance of seeing is multiplied by this.",
    "duration": "How many steps it lasts, after the one in which it is taken.",
    "cooldown": "How many steps must pass before the agent does it again.",
    "dwell": "How many steps the agent must then stay put.",
    "single_agent": "The agents are alternative starts, and do not help each other.",
    "threshold": "How many sensors must see an agent in the same step.",
    "margin": "Plan as if every sensor's area were larger by this distance.",
    "looks_per_step": "How many independent looks sensors get in a step. More looks lower PED.",
    "bearing": "Where it points, clockwise from north.",
    "probability": "A constant from 0 to 1, or [[distance, chance], ...].",
}
"""Tooltips, by the last part of a field's key."""


def value_at(scenario: Scenario, key: str) -> Any:
    value: Any = scenario
    for step in key.split("."):
        value = value[int(step)] if step.isdecimal() else getattr(value, step, None)
    return value


def content_of(field: Field, value: Any) -> str | bool:
    """What the widget of a field shows for a value."""
    if field.kind == "switch":
        return bool(value)
    if value is None or isinstance(value, str):
        return value or ""
    if field.kind == "place":
        return ", ".join(f"{number:.9g}" for number in value)
    return f"{value:.12g}" if isinstance(value, int | float) else json.dumps(plain(value))


def entered(world: World, field: Field, key: str, content: str | bool) -> Scenario:
    """The scenario once `content` has been put into the field that stands for `key`."""
    value = content if isinstance(content, bool) else _parsed(world, field, content)
    if key in ("knockout", "confusion"):
        return changed(world.scenario, _action(world, key) if value else {key: None})
    changes = {key: value}
    sensor, _, last = key.rpartition(".")
    if last in _USUAL_SECTOR:  # one is no use without the other
        for name, usual in _USUAL_SECTOR.items():
            if value is None or value_at(world.scenario, f"{sensor}.{name}") is None:
                changes.setdefault(f"{sensor}.{name}", None if value is None else usual)
    return changed(world.scenario, changes)


def _parsed(world: World, field: Field, text: str) -> Any:
    graph = world.scenario.graph
    if not text.strip():
        return None
    if field.kind == "name" or (field.kind == "place" and graph and text in graph.vertices):
        return text
    if field.kind == "place" and "," in text:
        text = f"[{text.strip(' []()')}]"
    return read_yaml(text, field.label)


def _action(world: World, kind: str) -> dict[str, Any]:
    """Switching an action on also brings what it needs to be of any use."""
    changes: dict[str, Any] = {} if world.scenario.budget else {"budget": 1}
    if kind == "knockout":
        reach = float(f"{1.25 * usual_radius(world):.3g}")
        return changes | {kind: {"range": reach, "duration": _USUAL_DURATION}}
    terms = {"factor": 0.1, "duration": _USUAL_DURATION}
    return changes | {kind: terms, "detection.model": "probabilistic"}
