"""The forms of the side panel: each field's label, its line of help, and when it is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Entry, Sensor
from sidestep.scenario.schema.sensors import first_pose
from sidestep.web.editor.objects import ObjectKind, value_at

FieldKind = Literal[
    "value", "name", "length", "speed", "time", "chance", "place", "points", "edge", "box", "size",
    "switch", "button", "host", "stages",
]  # fmt: skip

Condition = Callable[[Scenario, Any], object]
"""Says whether a field is shown, given the scenario and the selected object."""


@dataclass(frozen=True, eq=False)
class Field:
    """One field of a form, which edits the value at `key`.

    A `@` in the key stands for the selected object. `kind` says how the value is shown and read,
    and `empty` says what it means to leave the field empty, or is a button's word. A field with
    `choices`, which map values to their labels, is a menu, and on a site it has the
    `defenders_choices`. The field is shown only `when` its condition holds.
    """

    key: str
    label: str
    help: str
    kind: FieldKind = "value"
    empty: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    defenders_choices: Mapping[str, str] = field(default_factory=dict)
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


def _is_round(_: Scenario, sensor: Any) -> bool:
    return first_pose(sensor).radius is not None or sensor.lens is not None


def _may_patrol(scenario: Scenario, sensor: Any) -> bool:
    return _is_round(scenario, sensor) and not getattr(sensor, "is_rule", False)


def _may_set_the_step(scenario: Scenario, _: object) -> bool:
    """Return whether to show the step's length. `travel` picks one, which may not suit a tour."""
    has_a_cycle = any(sensor.changes for sensor in scenario.sensors)
    return bool(scenario.step_seconds or not scenario.travel or has_a_cycle)


def _has_a_clock(scenario: Scenario, _: object) -> bool:
    """Return whether a sensor changes, or one that could be bought may."""
    sensors = *scenario.sensors, *scenario.candidates
    return bool(scenario.upgrades) or any(sensor.changes for sensor in sensors)


def _may_have_a_host(_: Scenario, part: Any) -> bool:
    """Return whether an object is a line sensor, or an open line that can be crossed."""
    if isinstance(part, Sensor):
        return part.is_line
    return bool(part.line and part.line[0] != part.line[-1] and part.delay is not None)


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


_EDGES = {"West": "least x", "South": "least y", "East": "greatest x", "North": "greatest y"}

# fmt: off
SETTINGS: dict[str, list[Field]] = {
    "Goal": [
        Field("goal.objective", "Find the",
              "The quickest acceptable way, or the least risky. Only the weakest allows for the "
              "response's “Give or take”, and it needs a response time.",
              choices={"fastest": "Fastest", "safest": "Safest", "weakest": "Weakest"},
              defenders_choices={"fastest": "Quickest way in", "safest": "Least detected way in",
                                 "weakest": "Weakest way in"}),
        Field("goal.min_ped", "Least chance unseen", "Plans that are riskier are ruled out.",
              "chance", when=_by_chance),
        Field("goal.deadline", "Finish within", "Or “shortest”: no slower than with no sensors.",
              "time", "any time"),
        Field("goal.arrive_at", "Arrive at", "Finish just then, and not before.",
              "time", "any time"),
        Field("start_time", "Start time",
              "“best” for agents who time the sensors that change, “random” for those who cannot, "
              "or a time on the sensors' clock.",
              "time", "best", when=lambda s, _: _has_a_clock(s, _) or s.start_time != "best"),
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
              "speed", when=_given("travel")),
        Field("travel.slope", "Pace on slopes", "How hills slow a walker.", empty="tobler",
              choices={"tobler": "Tobler's rule", "langmuir": "Langmuir's rule", "none": "Level"},
              when=_has_slopes),
        Field("terrain.max_slope", "Steepest slope (°)", "Steeper ground cannot be walked.",
              empty="any", when=_given("terrain")),
        Field("step_seconds", "Seconds a step", "Without real distances, each move takes one step.",
              empty="not set", when=_may_set_the_step),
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
        *(Field(f"mesh.bounds.{number}", f"{side} edge", f"The map's {words}.", "edge",
                when=_given("mesh"))
          for number, (side, words) in enumerate(_EDGES.items())),
        Field("mesh.fit", "Fit the map to the site", "Puts the edges just outside all objects.",
              "button", "Fit", when=_given("mesh")),
        Field("mesh.size", "Columns, rows", "The size of the mesh.", "size",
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
_HOST = Field("@.part_of", "Part of", "It slides along that barrier, and follows it.", "host",
              when=_may_have_a_host)
_LENS = [
    Field("@.lens", "Camera lens", "Work out what it sees from its data sheet.", "switch",
          when=_is_round),
    Field("@.lens.focal_length", "Focal length (mm)", "A longer lens sees further, and less wide.",
          when=_has("lens")),
    Field("@.lens.sensor_width", "Image sensor (mm)", "The width of its chip.", when=_has("lens")),
    Field("@.lens.pixels", "Pixels", "Across and down, as in 1920, 1080.", "size",
          when=_has("lens")),
    Field("@.lens.tilt", "Tilt (°)", "Above level, so a camera that looks down has a minus.",
          empty="no limit", when=_has("lens")),
    Field("@.lens.density", "Pixels a metre", "What it takes to detect a person.",
          when=_has("lens")),
]
_CHANGE = [
    Field("@.cycle", "Tour", "It turns, moves or switches off in stages, again and again.",
          "switch"),
    Field("@.stages", "Stages",
          "“Hold” keeps a pose, and “Move” goes evenly to it from the stage before. An empty field "
          "is as the sensor's own.", "stages", when=_has("cycle")),
    Field("@.patrol", "Patrol", "It walks a route, and faces the way that it goes.", "switch",
          when=_may_patrol),
    Field("@.patrol.route", "Route", "One x, y to a line.", "points", when=_has("patrol")),
    Field("@.patrol.loops", "Loops", "If not, it goes there and back.", "switch",
          when=_has("patrol")),
    Field("@.patrol.speed", "Walks at", "As in 1.2 m/s, or a distance if a step has no length.",
          "speed", when=_has("patrol")),
    Field("@.patrol.every", "A round every", "It is off duty between rounds.", "time", "no rest",
          when=_has("patrol")),
    Field("@.phase", "Phase", "How far into its tour or round it is when the clock reads 0.",
          "time", when=lambda _, sensor: sensor.changes),
]

STAGE = [
    Field("@.cycle.#.kind", "Kind", "", choices={"hold": "Hold", "move": "Move"}),
    Field("@.cycle.#.time", "Time", "", "time"),
    Field("@.cycle.#.live", "Live", "", "switch"),
    Field("@.cycle.#.up", "Earlier", "", "button", "↑"),
    Field("@.cycle.#.down", "Later", "", "button", "↓"),
    Field("@.cycle.#.remove", "Remove", "", "button", "\N{MULTIPLICATION SIGN}"),
    Field("@.cycle.#.bearing", "Bearing (°)", "", when=_is_round),
    Field("@.cycle.#.field_of_view", "Field of view (°)", "",
          when=lambda s, part: _is_round(s, part) and not part.lens),
    Field("@.cycle.#.radius", "Radius", "", "length", when=_is_round),
    Field("@.cycle.#.probability", "Chance to see", "", "chance", when=_by_chance),
    Field("@.cycle.#.at", "Position", "", "place",
          when=lambda s, part: _is_round(s, part) and not getattr(part, "every", None)),
]
"""The row of each stage in the table of a tour. A `#` stands for the stage's index."""

_SENSOR = [
    _NAME,
    _HOST,
    Field("@.at", "Position", "As x, y.", "place",
          when=lambda _, part: part.at is not None or any(s.at for s in part.cycle or ())),
    Field("@.radius", "Radius", "How far it sees.", "length", "by its lens", when=_is_round),
    Field("@.bearing", "Bearing (°)", "Where it points, clockwise from north.", empty="all round",
          when=lambda s, part: _is_round(s, part) and not getattr(part, "bearings", None)
          and not part.patrol),
    Field("@.field_of_view", "Field of view (°)", "The whole angle that it covers.",
          empty="all round", when=lambda s, part: _is_round(s, part) and not part.lens),
    Field("@.probability", "Chance to see", "In one look or crossing; or [[distance, 0.9], …].",
          "chance", "by distance", when=_by_chance),
    *_CHANGE,
    Field("@.height", "Height", "It sees over what is lower.", "length",
          when=lambda s, part: not part.is_line and (s.terrain or s.obstacles or part.lens)),
    Field("@.min_radius", "Blind within", "It sees nothing nearer than this.", "length",
          when=lambda _, part: not part.is_line and part.vertices is None),
    Field("@.look_every", "A fresh look every", "If its tour or turn differs from the others'.",
          "time", "as the others", when=lambda s, part: _by_chance(s, part) and not part.is_line),
    *_LENS,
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
        _HOST,
        Field("@.delay", "Time to cross", "To climb, cut or force it. Left empty, it is solid.",
              "time", "solid"),
        Field("@.height", "Height", "It blocks the view up to here.", "length", "see-through"),
        *_SHAPE,
        _BUFFER,
    ],
    "link": [
        _NAME,
        Field("@.from", "From", "As x, y.", "place"),
        Field("@.to", "To", "As x, y.", "place"),
        Field("@.time", "Time to pass", "Nothing on the map sees an agent inside it.", "time"),
        Field("@.one_way", "One way only", "It cannot be taken backwards.", "switch"),
        Field("@.back", "Time back", "If the other direction takes more or less.", "time",
              "the same", when=lambda _, link: link.back is not False),
        Field("@.probability", "Chance of an alarm", "From its own sensor, as an agent enters.",
              "chance", "none"),
    ],
    "zone": [
        _NAME,
        Field("@.factor", "Pace", "Times the speed: 0.5 in a marsh, 1.3 on a road, 0 in a lake."),
        *_SHAPE,
        _BUFFER,
    ],
    "target": [Field("target", "Position", "As x, y.", "place")],
    "exit": [Field("exit", "Position", "To be reached after the target, as x, y.", "place")],
    "underlay": [Field("underlay.bounds", "Edges", "West, south, east and north.", "box")],
}
# fmt: on
