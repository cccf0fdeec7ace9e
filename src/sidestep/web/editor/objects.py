"""The things on the map that can be picked, and what they are called."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, Literal, NamedTuple

from sidestep.scenario.model import Scenario, sensor_name
from sidestep.scenario.schema import Entry, Obstacle

ObjectKind = Literal[
    "target", "exit", "agent", "obstacle", "zone", "sensor", "candidate", "underlay"
]

LISTS: dict[ObjectKind, str] = {
    "agent": "agents",
    "obstacle": "obstacles",
    "zone": "travel.zones",
    "sensor": "sensors",
    "candidate": "candidates",
}
"""Where a scenario keeps the kinds of which there may be several."""

_HEADINGS: dict[str, tuple[ObjectKind, ...]] = {
    "Mission": ("target", "exit", "agent"),
    "Buildings, fences and gates": ("obstacle",),
    "Ground": ("zone", "underlay"),
    "Sensors": ("sensor",),
    "Candidates": ("candidate",),
}


class ObjectRef(NamedTuple):
    """`number` is its place in the scenario's list, if it has one."""

    kind: ObjectKind
    number: int = 0

    @property
    def key(self) -> str:
        return f"{LISTS[self.kind]}.{self.number}" if self.kind in LISTS else self.kind

    def part_of(self, scenario: Scenario) -> Any:
        """None if the scenario does not have it."""
        parts = parts_of(scenario, self.kind)
        return parts[self.number] if 0 <= self.number < len(parts) else None

    def name_in(self, scenario: Scenario) -> str:
        part = self.part_of(scenario)
        if self.kind == "sensor" and part:
            return sensor_name(scenario, self.number)
        number = f" {self.number + 1}" if self.kind in LISTS else ""
        return getattr(part, "name", None) or self.kind.capitalize() + number

    def noun_in(self, scenario: Scenario) -> str:
        """What sort of thing it is."""
        part = self.part_of(scenario)
        if isinstance(part, Obstacle) and part.delay is not None:
            return "barrier"
        if isinstance(part, Obstacle) and not part.file:
            return "wall" if part.line else "building" if part.height else "obstacle"
        return "line sensor" if self.kind == "sensor" and part.line else self.kind


def value_at(scenario: Scenario, key: str) -> Any:
    """None where the scenario stops short of the key."""
    value: Any = scenario
    for step in key.split("."):
        value = value[int(step)] if step.isdecimal() else getattr(value, step, None)
    return value


def parts_of(scenario: Scenario, kind: ObjectKind) -> Sequence[Any]:
    found = value_at(scenario, LISTS.get(kind, kind))
    return () if found is None else found if kind in LISTS else [found]


def newest(scenario: Scenario, kind: ObjectKind) -> ObjectRef:
    return ObjectRef(kind, len(parts_of(scenario, kind)) - 1)


def unused_names(scenario: Scenario, kind: ObjectKind, stem: str) -> Iterator[str]:
    taken = {part.name for part in parts_of(scenario, kind)}
    return (name for number in count(1) if (name := f"{stem} {number}") not in taken)


def corners_of(scenario: Scenario, ref: ObjectRef) -> tuple[str, Sequence[tuple[float, float]]]:
    """The key of a thing's line or polygon, and its typed points; none if it has neither."""
    key, part = ref.key, ref.part_of(scenario)
    if isinstance(start := getattr(part, "start", None), Entry):
        key, part = f"{key}.start", start
    form = next(
        (form for form in ("along", "over", "line") if getattr(part, form, None)), "polygon"
    )
    return f"{key}.{form}", getattr(part, form, None) or ()


def listing(scenario: Scenario) -> dict[str, list[tuple[ObjectRef, str]]]:
    """Every thing with its name, under headings."""
    listed = {
        heading: [
            (ref, ref.name_in(scenario))
            for kind in kinds
            for ref in (ObjectRef(kind, n) for n in range(len(parts_of(scenario, kind))))
        ]
        for heading, kinds in _HEADINGS.items()
    }
    return {heading: refs for heading, refs in listed.items() if refs}
