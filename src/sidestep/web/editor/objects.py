"""The objects that can be selected on the map, and what they are called."""

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import Any, Literal, NamedTuple, get_args

from sidestep.scenario.model import Scenario, sensor_name
from sidestep.scenario.schema import Entry, Obstacle

ObjectKind = Literal[
    "target", "exit", "agent", "obstacle", "link", "zone", "sensor", "candidate", "underlay"
]

KINDS: tuple[ObjectKind, ...] = get_args(ObjectKind)

LISTS: dict[ObjectKind, str] = {
    "agent": "agents",
    "obstacle": "obstacles",
    "link": "links",
    "zone": "travel.zones",
    "sensor": "sensors",
    "candidate": "candidates",
}
"""The key of the scenario's list for each kind of object of which there may be several."""

_ATTRIBUTES = {"from": "tail", "to": "head"}
_HEADINGS: dict[str, tuple[ObjectKind, ...]] = {
    "Mission": ("target", "exit", "agent"),
    "Buildings, fences and gates": ("obstacle",),
    "Links": ("link",),
    "Ground": ("zone", "underlay"),
    "Sensors": ("sensor",),
    "Candidates": ("candidate",),
}


class ObjectRef(NamedTuple):
    """The place of an object in one scenario: its kind, and its index in that kind's list.

    `number` is 0 for the kinds of which a scenario has only one, such as the target. An edit may
    change the place, so whatever outlives an edit uses the object's identity in the `Draft`.
    """

    kind: ObjectKind
    number: int = 0

    @property
    def key(self) -> str:
        """The path of the object in a scenario, as in "sensors.2"."""
        return f"{LISTS[self.kind]}.{self.number}" if self.kind in LISTS else self.kind

    def part_of(self, scenario: Scenario) -> Any:
        """Return the object itself, or None if the scenario does not have it."""
        parts = parts_of(scenario, self.kind)
        return parts[self.number] if 0 <= self.number < len(parts) else None

    def name_in(self, scenario: Scenario) -> str:
        """Return the object's own name, or else one made from its kind and number."""
        part = self.part_of(scenario)
        if self.kind == "sensor" and part:
            return sensor_name(scenario, self.number)
        number = f" {self.number + 1}" if self.kind in LISTS else ""
        return getattr(part, "name", None) or self.kind.capitalize() + number

    def noun_in(self, scenario: Scenario) -> str:
        """Return the everyday word for this sort of object, such as "building" or "barrier"."""
        part = self.part_of(scenario)
        if isinstance(part, Obstacle) and part.delay is not None:
            return "barrier"
        if isinstance(part, Obstacle) and not part.file:
            return "wall" if part.line else "building" if part.height else "obstacle"
        if self.kind == "sensor" and part.patrol:
            return "patrol"
        return "line sensor" if self.kind == "sensor" and part.is_line else self.kind


def host_name(part: Any) -> str | None:
    """Return the name of the barrier that an object says it is part of, if any."""
    return getattr(part, "part_of", None)


def value_at(scenario: Scenario, key: str) -> Any:
    """Return the value at a dotted key, or None if a section on the way to it is missing."""
    value: Any = scenario
    for step in key.split("."):
        if value is None:
            break
        value = (
            value[int(step)]
            if step.isdecimal()
            else getattr(value, _ATTRIBUTES.get(step, step), None)
        )
    return value


def parts_of(scenario: Scenario, kind: ObjectKind) -> Sequence[Any]:
    """Return all the objects of one kind."""
    found = value_at(scenario, LISTS.get(kind, kind))
    return () if found is None else found if kind in LISTS else [found]


def newest(scenario: Scenario, kind: ObjectKind) -> ObjectRef:
    """Return a reference to the last object of a kind, which is the one added most recently."""
    return ObjectRef(kind, len(parts_of(scenario, kind)) - 1)


def unused_names(taken: Collection[str | None], stem: str) -> Iterator[str]:
    """Yield the names "`stem` 1", "`stem` 2" and so on that are not `taken`."""
    return (name for number in count(1) if (name := f"{stem} {number}") not in taken)


def names_of(scenario: Scenario, kind: ObjectKind) -> set[str | None]:
    return {part.name for part in parts_of(scenario, kind)}


def corners_of(scenario: Scenario, ref: ObjectRef) -> tuple[str, Sequence[tuple[float, float]]]:
    """Return the key of an object's line, polygon or route, and its points in user coordinates.

    The points are empty if the object has none of these.
    """
    key, part = ref.key, ref.part_of(scenario)
    if isinstance(start := getattr(part, "start", None), Entry):
        key, part = f"{key}.start", start
    if patrol := getattr(part, "patrol", None):
        return f"{key}.patrol.route", patrol.route
    form = next(
        (form for form in ("along", "over", "line") if getattr(part, form, None)), "polygon"
    )
    return f"{key}.{form}", getattr(part, form, None) or ()


def listing(scenario: Scenario) -> dict[str, list[tuple[ObjectRef, str]]]:
    """Return every object with its name, grouped under the headings of the side panel."""
    listed = {
        heading: [
            (ref, ref.name_in(scenario))
            for kind in kinds
            for ref in (ObjectRef(kind, n) for n in range(len(parts_of(scenario, kind))))
        ]
        for heading, kinds in _HEADINGS.items()
    }
    return {heading: refs for heading, refs in listed.items() if refs}
