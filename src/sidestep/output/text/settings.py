"""Words every value of a scenario, for a report's table of assumptions and its list of upgrades."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sidestep.output.text.words import Units, count_text, duration_text, in_metres, obstacle_name
from sidestep.scenario.model import Scenario, area_of, link_name, sensor_name
from sidestep.scenario.schema import Edge, Sensor, Stage
from sidestep.scenario.schema.base import Part, plain
from sidestep.scenario.schema.units import seconds_in
from sidestep.support.errors import shown


class Setting(NamedTuple):
    """One value of a scenario. `item` is the name of its owner in a list, and is otherwise empty.

    `section` is the dotted key of that list or part, such as "travel.zones".
    """

    section: str
    item: str
    field: str

    @property
    def quantity(self) -> str:
        """The plain name of what is set, such as "time to cross"."""
        return _ASSUMED.get((self.section, self.field)) or self.field.replace("_", " ")

    @property
    def is_assumed(self) -> bool:
        """Whether this is a time, a chance or a pace, rather than a shape or a place."""
        return (self.section, self.field) in _ASSUMED

    @property
    def subject(self) -> str:
        """The name of what has this value."""
        return self.item or TOPICS.get(self.section, self.section).lower()


TOPICS = {
    "response": "Response",
    "": "Intruder",
    "travel": "Travel",
    "travel.zones": "Travel",
    "travel.cover": "Travel",
    "knockout": "Knockouts",
    "confusion": "Confusion",
    "agents": "Agents",
    "obstacles": "Barriers",
    "links": "Links",
    "graph.edges": "Edges",
    "detection": "Detection",
    "sensors": "Sensors",
}
"""The heading of each section, in the order of the table."""

_ASSUMED = {
    ("response", "time"): "time to arrive",
    ("response", "spread"): "spread of that time (standard deviation)",
    ("response", "communication"): "chance that an alarm gets through",
    ("", "task"): "time needed at the target",
    ("", "budget"): "budget for actions",
    ("", "start_time"): "start time on the sensors' clock",
    ("travel", "speed"): "speed",
    ("travel.zones", "factor"): "factor on the speed",
    ("travel.cover", "factors"): "factors on the speed, by land cover",
    **{
        (action, field): field
        for action in ("knockout", "confusion")
        for field in ("duration", "cost", "cooldown", "dwell", "range", "factor")
    },
    ("agents", "knockout"): "own terms for knockouts",
    ("agents", "confusion"): "own terms for confusion",
    ("obstacles", "delay"): "time to cross",
    **{
        (section, field): words
        for section in ("links", "graph.edges")
        for field, words in (
            ("time", "time to pass"),
            ("back", "time to pass back"),
            ("probability", "chance of an alarm"),
        )
    },
    ("detection", "look_every"): "time between a sensor's looks",
    ("detection", "looks_per_step"): "looks in a step",
    ("detection", "threshold"): "sensors needed for an alarm",
    ("sensors", "probability"): "chance of detection in one look or crossing",
    ("sensors", "radius"): "range",
    ("sensors", "look_every"): "time between looks",
    ("sensors", "cycle"): "cycle",
    ("sensors", "patrol"): "round",
    ("sensors", "phase"): "phase",
}
_TIMES = (
    *("time", "spread", "task", "duration", "cooldown", "dwell", "delay", "back", "look_every"),
    *("hold", "move", "every", "phase"),
)
_LENGTHS = ("radius", "range", "min_radius", "height", "margin", "buffer")
_ANGLES = ("bearing", "field_of_view")
_PARTS = ("response", "travel", "knockout", "confusion", "detection", "goal")
_MOST_DISTANCES = _MOST_STAGES = 8


def settings_of(scenario: Scenario) -> dict[Setting, str]:
    """Return each value that a scenario gives, in words. Those of its candidates are left out."""
    units = Units(scenario.step_seconds, in_metres=in_metres(scenario))
    return {
        Setting(section, item, field): _value_text(field, value, units)
        for section, item, fields in _owners(scenario)
        for field, value in fields.items()
        if value is not None and field not in ("name", "zones", "cover")
    }


def keys_of(scenario: Scenario) -> dict[tuple[str, str], str]:
    """Return the key by position, such as "links.0", of each item, given its section and name."""
    counts: dict[str, int] = {}
    keys = {}
    for section, item, _ in _owners(scenario):
        counts[section] = counts.get(section, -1) + 1
        keys[section, item] = f"{section}.{counts[section]}" if item else section
    return keys


def _owners(scenario: Scenario) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Yield the section, the name and the fields of each part and item. No name comes twice."""
    seen: dict[tuple[str, str], int] = {}
    for section, item, fields in _parts_and_items(scenario):
        count = seen[section, item] = seen.get((section, item), 0) + 1
        yield section, f"{item} ({count})" if count > 1 else item, fields


def _parts_and_items(scenario: Scenario) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    own: dict[str, Any] = {"task": scenario.task or None, "budget": scenario.budget or None}
    if any(sensor.changes for sensor in scenario.sensors):
        own["start_time"] = scenario.start_time
    yield "", "", own | {"target": scenario.target, "exit": scenario.exit}
    for section in _PARTS:
        yield section, "", plain(getattr(scenario, section)) or {}
    if travel := scenario.travel:
        yield "travel.cover", "", plain(travel.cover) or {}
        for number, zone in enumerate(travel.zones, 1):
            yield "travel.zones", zone.name or f"zone {number}", plain(zone)
    for agent in scenario.agents:
        yield "agents", agent.name, plain(agent)
    for index, obstacle in enumerate(scenario.obstacles):
        yield "obstacles", obstacle_name(scenario, index), plain(obstacle)
    for index, link in enumerate(scenario.links):
        yield "links", link_name(scenario, index), plain(link)
    for edge in scenario.graph.edges if scenario.graph else ():
        ends = ("from", "to", "time")
        fields = plain(edge) if isinstance(edge, Edge) else dict(zip(ends, edge, strict=False))
        yield "graph.edges", f"{fields['from']} to {fields['to']}", fields
    for index, sensor in enumerate(scenario.sensors):
        yield "sensors", sensor_name(scenario, index), _sensor_fields(scenario, sensor)


def _sensor_fields(scenario: Scenario, sensor: Sensor) -> dict[str, Any]:
    """Return a sensor's fields, with the range that its lens gives and its chance spelt out."""
    radius, units = area_of(scenario, sensor).radius, Units(in_metres=in_metres(scenario))
    chance = sensor.probability
    if callable(chance):
        words = "given by a function"
    elif isinstance(chance, Mapping):
        least, most = (_percent(pick(chance.values(), default=0)) for pick in (min, max))
        words = f"from {least} to {most}, by vertex"
    elif isinstance(chance, Sequence):
        rows = [f"{_percent(p)} at {units.length(distance)}" for distance, p in sorted(chance)]
        if len(rows) > _MOST_DISTANCES:
            rows[_MOST_DISTANCES - 1 : -1] = ["…"]
        words = ", ".join(rows)
    elif chance is None and radius and scenario.detection.model == "probabilistic":
        words = "from 100% close by to 50% at its range"
    else:
        words = _percent(1 if chance is None else chance)
    fields = {**plain(sensor), "probability": words, "radius": radius}
    if sensor.cycle:
        stages = [_stage_text(stage, units) for stage in sensor.cycle]
        if len(stages) > _MOST_STAGES:
            stages[_MOST_STAGES - 1 :] = [f"and {len(stages) - _MOST_STAGES + 1:,} more stages"]
        fields["cycle"] = "; ".join(stages)
        if all("probability" in stage.pose for stage in sensor.cycle if stage.live):
            fields["probability"] = "as in its cycle"
    if sensor.patrol:
        route = {"route": f"of {len(sensor.patrol.route):,} points"}
        fields["patrol"] = _value_text("patrol", plain(sensor.patrol) | route, units)
    return fields


def _stage_text(stage: Stage, units: Units) -> str:
    return (
        _value_text("cycle", stage, units)
        if stage.live
        else f"off for {_value_text('hold', stage.time, units)}"
    )


def _value_text(field: str, value: Any, units: Units) -> str:
    if isinstance(value, Part | Mapping):
        pairs = plain(value).items()
        return ", ".join(f"{key} {_value_text(key, own, units)}" for key, own in pairs)
    if isinstance(value, bool):
        return "yes" if value else "one way" if field == "back" else "no"
    if field in _TIMES and isinstance(value, str):
        return _exact_duration(seconds_in(value))
    if not isinstance(value, int | float):
        return (
            value if isinstance(value, str) else "a function" if callable(value) else shown(value)
        )
    if field in _TIMES:
        return units.span(int(value)) if units.step_seconds else count_text(int(value), "step")
    if field in ("probability", "communication"):
        return _percent(value)
    if field in _LENGTHS:
        return units.length(value)
    return f"{value:g}" + ("°" if field in _ANGLES else " m/s" if field == "speed" else "")


def _exact_duration(seconds: float) -> str:
    """Return a time as it was assumed, with no rounding."""
    is_round = seconds % (1 if seconds < 3600 else 60) == 0
    return duration_text(seconds) if is_round else f"{seconds:g} s"


def _percent(chance: float) -> str:
    return f"{100 * chance:.6g}%"
