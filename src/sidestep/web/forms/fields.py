"""The forms of the side panel: each field's label, its line of help, and when it is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Entry
from sidestep.web.editor.objects import ObjectKind, value_at

Condition = Callable[[Scenario, Any], object]
"""Says whether a field is shown, given the scenario and the selected object."""


@dataclass(frozen=True, eq=False)
class Field:
    """One field of a form, which edits the value at `key`.

    A `@` in the key stands for the selected object. `kind` says how the value is shown and read,
    and `empty` says what it means to leave the field empty. A field with `choices`, which map
    values to their labels, is a menu. The field is shown only `when` its condition holds.
    """

    key: str
    label: str
    help: str
    kind: Literal["value", "name", "length", "time", "chance", "place", "points", "switch"] = (
        "value"
    )
    empty: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    when: Condition = lambda scenario, part: True


def _given(key: str) -> Condition:
    """Return the condition that the scenario has a value at this key."""
    return lambda scenario, _: value_at(scenario, key) is not None


def _has(name: str) -> Condition:
    """Return the condition that the selected object, or an agent's start, has this field."""
    return lambda _, part: getattr(getattr(part, "start", part), name, None) is not None


def _by_chance(scenario: Scenario, _: object) -> bool:
    return scenario.detection.model == "probabilistic"


def _looks_by_the_clock(scenario: Scenario, part: object) -> bool:
    return _by_chance(scenario, part) and bool(scenario.travel or scenario.detection.look_every)


def _is_flat_box(scenario: Scenario, _: object) -> bool:
    return bool(scenario.mesh and scenario.mesh.bounds and not (scenario.crs or scenario.terrain))


def _has_slopes(scenario: Scenario, _: object) -> bool:
    travel = scenario.travel
    return bool(scenario.terrain and travel and isinstance(travel.slope, str | None))


_TERMS: dict[str, dict[str, Any]] = {
    "range": {"label": "Range", "help": "How far from the agent it works.", "kind": "length"},
    "factor": {"label": "Share left", "help": "Of each sensor's chance to see.", "kind": "chance"},
    "duration": {"label": "Duration", "help": "How long it lasts.", "kind": "time"},
    "cost": {"label": "Cost", "help": "What each use takes from the budget."},
    "cooldown": {"label": "Cooldown", "help": "The wait before the next use.", "kind": "time"},
    "dwell": {"label": "Dwell", "help": "How long the agent must then stay put.", "kind": "time"},
}  # fmt: skip


def _shared_action(kind: str, help: str, strength: str) -> list[Field]:
    """Return the switch and the terms of a kind of action, for the settings."""
    keys = (strength, "duration", "cost", "cooldown", "dwell")
    terms = [Field(f"{kind}.{key}", **_TERMS[key], when=_given(kind)) for key in keys]
    return [Field(kind, kind.capitalize(), help, "switch"), *terms]


def _own_action(kind: str, label: str, strength: str) -> list[Field]:
    """Return the switch and the terms of a kind of action, for one agent."""

    def has_terms(scenario: Scenario, agent: Any) -> bool:
        return bool(getattr(scenario, kind)) or not isinstance(getattr(agent, kind), bool)

    def able(scenario: Scenario, agent: Any) -> bool:
        return has_terms(scenario, agent) and getattr(agent, kind) is not False

    keys = (strength, "duration", "cost")
    terms = [Field(f"@.{kind}.{key}", **_TERMS[key], empty="shared", when=able) for key in keys]
    help = "On the shared terms, unless they are given here."
    return [Field(f"@.{kind}", label, help, "switch", when=has_terms), *terms]


# fmt: off
SETTINGS: dict[str, list[Field]] = {
    "Goal": [
        Field("goal.objective", "Find the", "The quickest acceptable way, or the least risky.",
              choices={"fastest": "Fastest", "safest": "Safest"}),
        Field("goal.min_ped", "Least chance unseen", "Plans that are riskier are ruled out.",
              "chance", when=_by_chance),
        Field("goal.deadline", "Finish within", "Or “shortest”: no slower than with no sensors.",
              "time", "any time"),
        Field("goal.arrive_at", "Arrive at", "Finish just then, and not before.",
              "time", "any time"),
    ],
    "Response": [
        Field("response.time", "Response time",
              "From an alarm until guards can step in. A later alarm does not count.",
              "time", "no response"),
        Field("task", "Time at the target", "How long the job takes once there.", "time"),
        Field("response.spread", "Give or take", "The standard deviation of the response time.",
              "time", when=_given("response")),
        Field("response.communication", "Alarm gets through", "The chance that guards hear of it.",
              "chance", when=_given("response")),
    ],
    "Travel": [
        Field("travel", "Real distances", "Time each move by its length and its ground.", "switch"),
        Field("travel.speed", "Speed", "On level, open ground: 5 km/h, 2 m/s or 3 mph.",
              when=_given("travel")),
        Field("travel.slope", "Pace on slopes", "How hills slow a walker.", empty="tobler",
              choices={"tobler": "Tobler's rule", "langmuir": "Langmuir's rule", "none": "Level"},
              when=_has_slopes),
        Field("terrain.max_slope", "Steepest slope (°)", "Steeper ground cannot be walked.",
              empty="any", when=_given("terrain")),
        Field("step_seconds", "Seconds a step", "Each move then takes this long.", empty="not set",
              when=lambda scenario, _: scenario.step_seconds or not scenario.travel),
    ],
    "Detection": [
        Field("detection.model", "Sensors see", "All that they cover, or each look may miss.",
              choices={"binary": "Always", "probabilistic": "By chance"}),
        Field("detection.look_every", "A fresh look every",
              "A camera's tour or a radar's turn. More looks find more.",
              "time", when=_looks_by_the_clock),
        Field("detection.looks_per_step", "Looks a step", "More looks find more.",
              when=lambda s, part: _by_chance(s, part) and not _looks_by_the_clock(s, part)),
        Field("detection.threshold", "Sensors to detect", "How many must see an agent at once."),
        Field("detection.margin", "Safety margin", "Plan as if sensors reached this much further.",
              "length"),
        Field("detection.at_destination", "Watch the destination",
              "Whether sensors count on the very last spot.", "switch"),
    ],
    "Actions": [
        Field("budget", "Budget", "What all actions together may cost."),
        *_shared_action("knockout", "An agent can disable nearby sensors for a while.", "range"),
        *_shared_action("confusion", "An agent can weaken all sensors for a while.", "factor"),
        Field("single_agent", "Only one agent leaves", "The others are alternatives, not helpers.",
              "switch"),
    ],
    "Site": [
        Field("name", "Title", "Heads the report.", "name"),
        Field("mesh.bounds.2", "East edge", "The map's greatest x.", "length", when=_is_flat_box),
        Field("mesh.bounds.3", "North edge", "The map's greatest y.", "length", when=_is_flat_box),
        Field("mesh.size", "Columns, rows", "The size of the mesh.", "place",
              when=_given("mesh.size")),
        Field("mesh.spacing", "Spacing", "Routes turn on a grid this fine. Finer is slower.",
              "length", when=_given("mesh")),
    ],
}

_NAME = Field("@.name", "Name", "On the map and in the report.", "name")
_SHAPE = [
    Field("@.polygon", "Corners", "One x, y to a line.", "points", when=_has("polygon")),
    Field("@.line", "Points", "One x, y to a line.", "points", when=_has("line")),
]
_BUFFER = Field("@.buffer", "Grow by", "Widens it on every side.", "length")
_SENSOR = [
    _NAME,
    Field("@.at", "Position", "As x, y.", "place", when=_has("at")),
    Field("@.radius", "Radius", "How far it sees.", "length", when=_has("radius")),
    Field("@.bearing", "Bearing (°)", "Where it points, clockwise from north.", empty="all round",
          when=lambda _, part: part.radius is not None and not getattr(part, "bearings", None)),
    Field("@.field_of_view", "Field of view (°)", "The whole angle that it covers.",
          empty="all round", when=_has("radius")),
    Field("@.probability", "Chance to see", "In one look or crossing; or [[distance, 0.9], …].",
          "chance", "by distance", when=_by_chance),
    Field("@.height", "Height", "It sees over what is lower.", "length",
          when=lambda s, sensor: not sensor.line and (s.terrain or s.obstacles)),
    *_SHAPE,
]

INSPECTORS: dict[ObjectKind, list[Field]] = {
    "sensor": _SENSOR,
    "candidate": [
        *_SENSOR,
        Field("@.along", "Posts along", "One x, y to a line.", "points", when=_has("along")),
        Field("@.over", "Posts within", "One x, y to a line.", "points", when=_has("over")),
        Field("@.every", "A post every", "How far apart they are.", "length", when=_has("every")),
        Field("@.bearings", "Ways to face", "How many, or their bearings, as in [45, 135].",
              when=_has("bearings")),
        Field("@.cost", "Cost", "What it takes from the spend on new sensors."),
        Field("@.site", "Mount", "At most one candidate on a mount is chosen.", "name", "its own"),
    ],
    "agent": [
        _NAME,
        Field("@.start.border", "Starts anywhere", "On the edge of the map, wherever suits it.",
              "switch", when=_given("mesh")),
        Field("@.start", "Start", "As x, y.", "place",
              when=lambda _, agent: not isinstance(agent.start, Entry)),
        Field("@.start.polygon", "Starts within", "One x, y to a line.", "points",
              when=_has("polygon")),
        Field("@.start.line", "Starts along", "One x, y to a line.", "points", when=_has("line")),
        *_own_action("knockout", "Can knock out", "range"),
        *_own_action("confusion", "Can confuse", "factor"),
    ],
    "obstacle": [
        _NAME,
        Field("@.delay", "Time to cross", "To climb, cut or force it. Left empty, it is solid.",
              "time", "solid"),
        Field("@.height", "Height", "It blocks the view up to here.", "length", "see-through"),
        *_SHAPE,
        _BUFFER,
    ],
    "zone": [
        _NAME,
        Field("@.factor", "Pace", "Times the speed: 0.5 in a marsh, 1.3 on a road, 0 in a lake."),
        *_SHAPE,
        _BUFFER,
    ],
    "target": [Field("target", "Position", "As x, y.", "place")],
    "exit": [Field("exit", "Position", "To be reached after the target, as x, y.", "place")],
    "underlay": [Field("underlay.bounds", "Edges", "West, south, east and north.", "place")],
}
# fmt: on
