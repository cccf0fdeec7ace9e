"""The generator's densely covered families. Each is hard for the search in a different way.

Agents cross from the west side to the east. The values here apply to a mesh of 120 x 120, and
distances and times scale with the mesh.
"""

import math
from dataclasses import dataclass, field
from random import Random
from typing import Any

HARD_SIZE = 120
_DURATION = 15
_FADING = {"model": "probabilistic", "threshold": 1}
_SAFEST_IN_TIME = {"objective": "safest", "deadline": 156}
_GROWS_WITH_THE_MESH = {"duration", "cooldown", "dwell", "deadline"}


@dataclass(frozen=True, kw_only=True)
class HardField:
    """The default numbers and the rules of one family."""

    sensors: int
    agents: int
    radius: float
    """The mean radius of the sensors. Each one's radius is within a fifth of it."""
    knockout_range: float
    knockout_terms: dict[str, int] = field(default_factory=dict)
    other_rules: dict[str, Any]

    def positions(
        self, rng: Random, size: int, sensors: int, agents: int, widening: float
    ) -> dict[str, Any]:
        """Return a target, random sensors and random starts, as the fields of a scenario.

        The starts are drawn last, so that the number of agents moves nothing else.
        """
        height = size * math.sqrt(3) / 2
        radius = self.radius * size / HARD_SIZE * widening

        def between(low: float, high: float) -> float:
            return round(low + (high - low) * rng.random(), 2)

        return {
            "target": (size - 1, round(0.4 * size, 2)),
            "sensors": [
                {
                    "at": (between(0.15 * size, 0.85 * size), between(0, height)),
                    "radius": between(0.8 * radius, 1.2 * radius),
                }
                for _ in range(sensors)
            ],
            "agents": [
                {"name": f"A{n + 1}", "start": (1, between(0.05 * height, 0.92 * height))}
                for n in range(agents)
            ],
        }

    def with_rules(self, positions: dict[str, Any], size: int) -> dict[str, Any]:
        """Return the fields from `positions`, together with the family's own rules."""
        scale = size / HARD_SIZE
        reach = round(self.knockout_range * scale, 6)
        knockout = {"range": reach, "duration": _DURATION, **self.knockout_terms}
        data = positions | _scaled({"knockout": knockout, **self.other_rules}, scale)
        if data.get("detection") == _FADING:
            data["sensors"] = [
                {**sensor, "probability": [(0, 0.1), (sensor["radius"], 0.01)]}
                for sensor in data["sensors"]
            ]
        return data


def _scaled(rules: dict[str, Any], scale: float) -> dict[str, Any]:
    def scaled(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _scaled(value, scale)
        return math.ceil(round(value * scale, 6)) if key in _GROWS_WITH_THE_MESH else value

    return {key: scaled(key, value) for key, value in rules.items()}


HARD_FIELDS = {
    "dense": HardField(
        sensors=150,
        agents=1,
        radius=8.4,
        knockout_range=7.2,
        other_rules={"detection": _FADING, "budget": 4, "goal": _SAFEST_IN_TIME},
    ),
    "mixed": HardField(
        sensors=80,
        agents=2,
        radius=12,
        knockout_range=9.6,
        other_rules={
            "detection": _FADING,
            "confusion": {"factor": 0.2, "duration": 12},
            "budget": 3,
            "goal": _SAFEST_IN_TIME,
        },
    ),
    "crowd": HardField(
        sensors=60,
        agents=16,
        radius=10.2,
        knockout_range=13.2,
        knockout_terms={"dwell": 3},
        other_rules={"budget": 3},
    ),
    "free": HardField(
        sensors=60,
        agents=3,
        radius=10.2,
        knockout_range=13.2,
        knockout_terms={"cost": 0, "cooldown": 40},
        other_rules={},
    ),
    "loop": HardField(
        sensors=60,
        agents=2,
        radius=12,
        knockout_range=9.6,
        other_rules={
            "detection": _FADING,
            "budget": 2,
            "exit": (1, 1),
            "goal": {"objective": "safest"},
        },
    ),
    "rich": HardField(
        sensors=200, agents=3, radius=6.6, knockout_range=8.4, other_rules={"budget": 8}
    ),
}
